//! Timings of the kernels, for `sqrtk bench`. No part of the stable interface.

use std::time::Instant;

use super::any_preconditioner::AnyPreconditioner;
use super::choices::Preconditioner;
use super::engine::Engine;
use super::serial::Solver;
use crate::error::Error;
use crate::kernel::{Buffer, Simd, Threads, Workers, memory, vector};
use crate::matrix::input::AsMatrix;
use crate::method::probe::Probe;
use crate::method::{ConjugateGradient, Iteration, System};
use crate::precond::jacobi::Jacobi;

/// Each kernel is repeated for this long, in at least this many batches.
const SECONDS: f64 = 0.25;
const BATCHES: usize = 5;

/// One run of a kernel.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The median over the batches.
    pub seconds: f64,
    /// Additions and multiplications, without those on padding.
    pub flops: f64,
    /// The matrix as it is laid out, and each vector once for each pass that reads or writes it.
    pub bytes: f64,
}

/// The kernels on one matrix.
#[derive(Clone, Copy, Debug)]
pub struct Kernels {
    /// y = Ax.
    pub product: Timing,
    /// One step of CG with Jacobi.
    pub step: Timing,
    /// The threads that ran, which is 1 if the matrix is too small for more to pay.
    pub threads: usize,
}

/// The instruction set that the kernels use on this CPU.
pub fn simd() -> &'static str {
    Simd::best().name()
}

/// Times the product and the CG step as a solver on `threads` threads runs them.
pub fn kernels(matrix: &(impl AsMatrix + ?Sized), threads: usize) -> Result<Kernels, Error> {
    /// Few enough that no residual underflows.
    const STEPS: usize = 8;
    let builder = Solver::builder().preconditioner(Preconditioner::Jacobi).threads(threads);
    let mut solver = builder.build(matrix)?;
    solver.on_threads(|exec, Engine { prepared, vectors: v, .. }| {
        let (layout, m) = (&prepared.matrix.own, &mut prepared.preconditioning.current);
        let (n, entries) = (layout.height() as f64, layout.nonzeros() as f64);
        // A diagonal that varies is read in two passes, and multiplies in three places.
        let varying =
            if matches!(m, AnyPreconditioner::Jacobi(Jacobi::Varying(_))) { 1.0 } else { 0.0 };
        let moved = |vectors: f64| layout.bytes() as f64 + 8.0 * n * vectors;
        Probe::randomise(&mut v.b, 0);
        let product = repeated(|| {
            let start = Instant::now();
            (0..STEPS).for_each(|_| layout.multiply(exec, &v.b, &mut v.q));
            start.elapsed().as_secs_f64() / STEPS as f64
        });
        let (mut operator, mut cg) = (layout, ConjugateGradient::new(0));
        let step = repeated(|| {
            let mut system = System::new(exec, &mut operator, m.seam());
            vector::copy(exec, &mut v.r, &v.b);
            cg.reset();
            // The first step has a pass more than the others.
            _ = cg.step(&mut system, v);
            let start = Instant::now();
            let steps = (0..STEPS).take_while(|_| cg.step(&mut system, v).is_ok()).count();
            if steps == 0 { f64::NAN } else { start.elapsed().as_secs_f64() / steps as f64 }
        });
        let step_flops = 2.0 * entries + (11.0 + 3.0 * varying) * n;
        Ok(Kernels {
            product: Timing { seconds: product, flops: 2.0 * entries, bytes: moved(2.0) },
            step: Timing { seconds: step, flops: step_flops, bytes: moved(10.0 + 2.0 * varying) },
            threads: exec.threads,
        })
    })
}

/// Times STREAM's triad, a = b + 3c, on arrays of 128 MB, or less where memory is short.
pub fn triad(threads: usize) -> Result<Timing, Error> {
    let len = memory::available().map_or(usize::MAX, |bytes| bytes / 48).min(1 << 24);
    let new = || Buffer::<f64>::zeroed(len);
    let (mut a, mut b, mut c) = (new()?, new()?, new()?);
    let seconds = Workers::new(Threads::from_count(threads)).run(len, |exec| {
        [&mut a, &mut b, &mut c].into_iter().for_each(|v| vector::fill(exec, v, 1.0));
        repeated(|| {
            let start = Instant::now();
            exec.pass(
                len,
                &mut a[..],
                #[inline(always)]
                |rows, a: &mut [f64]| {
                    let operands = b[rows.clone()].iter().zip(&c[rows]);
                    a.iter_mut().zip(operands).for_each(|(a, (b, c))| *a = b + 3.0 * c);
                },
            );
            std::hint::black_box(&mut a);
            start.elapsed().as_secs_f64()
        })
    })?;
    Ok(Timing { seconds, flops: 2.0 * len as f64, bytes: 24.0 * len as f64 })
}

fn repeated(mut batch: impl FnMut() -> f64) -> f64 {
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.len() < BATCHES || start.elapsed().as_secs_f64() < SECONDS {
        times.push(batch());
    }
    median(&mut times)
}

/// The middle one of the times, or NaN of none.
pub fn median(times: &mut [f64]) -> f64 {
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).copied().unwrap_or(f64::NAN)
}

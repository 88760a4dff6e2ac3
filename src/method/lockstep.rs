//! The recurrences of CG for several right-hand sides in step, which share each pass over the
//! matrix and the preconditioner.
//!
//! Nothing is decided here. A column stops when its recurrence says so or goes wrong, and its x is
//! then the first guess of an ordinary run, which verifies it and carries on if need be.

use std::ops::ControlFlow;

use super::lanczos::Tridiagonal;
use super::seams::ColumnsPreconditioner;
use crate::kernel::columns::{self, Lanes, WIDTH};
use crate::kernel::{Buffer, Exec, Layout, OutOfMemory};

/// A column whose residual has risen this far above its least is left to the ordinary run, which
/// can tell why.
const MOST_RISE: f64 = 1e3;

/// The iterates, their residuals, the directions, and in turn z and A times the directions.
pub(crate) struct Block {
    pub x: Buffer<f64>,
    pub r: Buffer<f64>,
    pub p: Buffer<f64>,
    pub q: Buffer<f64>,
}

impl Block {
    pub fn new(n: usize) -> Result<Self, OutOfMemory> {
        let new = || Buffer::zeroed(n * WIDTH);
        Ok(Self { x: new()?, r: new()?, p: new()?, q: new()? })
    }
}

/// Where one column stands.
pub(crate) struct Column {
    pub steps: usize,
    /// ‖r‖ now, before the last step, and at its least.
    pub residual: f64,
    pub previous: f64,
    least: f64,
    target: f64,
    pub lanczos: Tridiagonal,
    pub is_interrupted: bool,
    is_active: bool,
}

impl Column {
    pub fn new(residual: f64, target: f64, most_steps: usize) -> Self {
        let (lanczos, is_active) = (Tridiagonal::new(most_steps), residual > target);
        Self {
            steps: 0,
            residual,
            previous: residual,
            least: residual,
            target,
            lanczos,
            is_interrupted: false,
            is_active,
        }
    }
}

pub(crate) struct Lockstep<'a> {
    pub exec: Exec,
    pub matrix: &'a Layout,
    pub preconditioner: &'a mut dyn ColumnsPreconditioner,
    /// Sees each column at its start and after each of its steps, and may stop it.
    pub watch: &'a mut dyn FnMut(usize, &Column) -> ControlFlow<()>,
}

impl Lockstep<'_> {
    /// Advances x from its residual r. Lanes beyond the columns hold zeros.
    pub fn run(mut self, block: &mut Block, columns: &mut [Column], most_steps: usize) {
        let Block { x, r, p, q } = block;
        let [x, r, p, q] = [x, r, p, q].map(|v| v.as_chunks_mut::<WIDTH>().0);
        let (exec, mut last_rz, mut alpha) = (self.exec, [0.0; WIDTH], [0.0; WIDTH]);
        (0..columns.len()).for_each(|c| self.show(c, &mut columns[c]));
        for _ in 0..most_steps {
            if !columns.iter().any(|column| column.is_active) {
                break;
            }
            let sizes =
                std::array::from_fn(|c| columns.get(c).map_or(1.0, |column| column.residual));
            let rz = self.preconditioner.apply(exec, r, sizes, q); // z = M⁻¹r
            let beta = quotients(rz, std::mem::replace(&mut last_rz, rz));
            advance(exec, x, alpha, p, q, beta); // x += αp, p = z + βp
            let p = &*p;
            let curvature = self.matrix.product_interleaved(
                exec,
                p,
                &mut *q,
                #[inline(always)]
                |rows, ap, q: &mut [Lanes]| {
                    q.copy_from_slice(ap);
                    columns::block_dots(&p[rows], ap)
                },
            );
            alpha = quotients(rz, curvature);
            for (c, alpha) in alpha.iter_mut().enumerate() {
                let column = columns.get_mut(c).filter(|column| column.is_active);
                *alpha *= f64::from(column.is_some());
                column.into_iter().for_each(|column| column.is_active = *alpha > 0.0);
            }
            let squares = subtract(exec, r, alpha, q); // r −= αq
            for (c, column) in columns.iter_mut().enumerate().filter(|column| column.1.is_active) {
                column.lanczos.push(alpha[c], beta[c], rz[c]);
                column.previous = std::mem::replace(&mut column.residual, squares[c].sqrt());
                (column.steps, column.least) =
                    (column.steps + 1, column.least.min(column.residual));
                column.is_active =
                    column.residual > column.target && column.residual < MOST_RISE * column.least;
                self.show(c, column);
            }
        }
        advance(exec, x, alpha, p, q, [0.0; WIDTH]);
    }

    fn show(&mut self, c: usize, column: &mut Column) {
        column.is_interrupted = (self.watch)(c, column).is_break();
        column.is_active &= !column.is_interrupted;
    }
}

/// a/b where both are positive and that is finite, and else 0.
fn quotients(a: Lanes, b: Lanes) -> Lanes {
    std::array::from_fn(|c| {
        Some(a[c] / b[c]).filter(|q| a[c] > 0.0 && *q > 0.0 && q.is_finite()).unwrap_or(0.0)
    })
}

/// x += αp, then p = z + βp. A coefficient of zero ignores p, whatever that holds.
fn advance(exec: Exec, x: &mut [Lanes], alpha: Lanes, p: &mut [Lanes], z: &[Lanes], beta: Lanes) {
    let times = |factor: f64, p: f64| if factor == 0.0 { 0.0 } else { factor * p };
    exec.pass(
        x.len(),
        (x, p),
        #[inline(always)]
        |rows, (x, p): (&mut [Lanes], &mut [Lanes])| {
            for ((x, p), z) in x.iter_mut().zip(p).zip(&z[rows]) {
                columns::keep_rows_apart();
                *x = std::array::from_fn(|c| x[c] + times(alpha[c], p[c]));
                *p = std::array::from_fn(|c| z[c] + times(beta[c], p[c]));
            }
        },
    );
}

/// r −= αq. Returns rᵀr.
fn subtract(exec: Exec, r: &mut [Lanes], alpha: Lanes, q: &[Lanes]) -> Lanes {
    exec.pass(
        r.len(),
        r,
        #[inline(always)]
        |rows, r: &mut [Lanes]| {
            let mut squares = [0.0; WIDTH];
            for (r, q) in r.iter_mut().zip(&q[rows]) {
                *r = std::array::from_fn(|c| r[c] - alpha[c] * q[c]);
                squares = std::array::from_fn(|c| squares[c] + r[c] * r[c]);
            }
            squares
        },
    )
}

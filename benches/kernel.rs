//! The product and the CG step, in nonzeros a second, on one thread and on all.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, Throughput};
use sqrtk::{CsrMatrix, Preconditioner, Progress, Solver, gallery};

/// Steps in one timed solve: too few for any of the systems to converge.
const STEPS: usize = 50;

type Make = fn() -> Result<CsrMatrix, sqrtk::Error>;

const SYSTEMS: [(&str, Make); 6] = [
    ("small", || gallery::poisson(2, 100)),
    ("poisson2d", || gallery::poisson(2, 1000)),
    ("poisson3d", || gallery::poisson(3, 100)),
    ("stencil27", || gallery::stencil27(80)),
    ("variable3d", || gallery::variable(3, 100, 1e4, 0)),
    ("irregular", irregular),
];

/// A grid with a random weight on each coupling and a fifth of them missing, so that rows share
/// neither values nor offsets, as on an unstructured mesh.
fn irregular() -> Result<CsrMatrix, sqrtk::Error> {
    let grid = gallery::poisson(3, 100)?;
    let draws = gallery::random_vector(grid.nnz(), 2)?;
    let mut a = sprs::TriMatI::new(grid.shape());
    for ((_, (i, j)), draw) in grid.iter().zip(draws) {
        let (i, j, weight) = (i as usize, j as usize, 1.0 + draw);
        if i == j {
            a.add_triplet(i, i, 1e-4);
        } else if i < j && weight > 0.4 {
            for (row, other) in [(i, j), (j, i)] {
                a.add_triplet(row, row, weight);
                a.add_triplet(row, other, -weight);
            }
        }
    }
    Ok(a.to_csr())
}

/// The mean time of a step, between the first and the last, so without the solve's start and end.
fn step_time(solver: &mut Solver, b: &[f64], x: &mut [f64]) -> Duration {
    let mut marks = [None; STEPS + 1];
    let mut stopwatch = |progress: &Progress| {
        marks[progress.iteration].get_or_insert_with(Instant::now);
        if progress.iteration < STEPS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    x.fill(0.0);
    let report = solver.solve_observed(b, x, &mut stopwatch).unwrap();
    assert_eq!(report.iterations(), STEPS);
    (marks[STEPS].unwrap() - marks[1].unwrap()) / (STEPS as u32 - 1)
}

fn kernel(criterion: &mut Criterion) {
    let mut counts = vec![1, std::thread::available_parallelism().map_or(1, usize::from)];
    counts.dedup();
    for (name, make) in SYSTEMS {
        let a = make().unwrap();
        let (v, mut out) = (gallery::random_vector(a.rows(), 1).unwrap(), vec![0.0; a.rows()]);
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(a.nnz() as u64));
        for &threads in &counts {
            let builder = Solver::builder().preconditioner(Preconditioner::Jacobi).threads(threads);
            let mut solver = builder.build(&a).unwrap();
            group.bench_function(BenchmarkId::new("product", threads), |bencher| {
                bencher.iter(|| solver.multiply(black_box(&v), &mut out).unwrap());
            });
            group.bench_function(BenchmarkId::new("cg_step", threads), |bencher| {
                bencher.iter_custom(|steps| {
                    let solves = steps.div_ceil(STEPS as u64);
                    let sum: Duration =
                        (0..solves).map(|_| step_time(&mut solver, &v, &mut out)).sum();
                    sum.mul_f64(steps as f64 / solves as f64)
                });
            });
        }
        group.finish();
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    kernel(&mut criterion);
    criterion.final_summary();
}

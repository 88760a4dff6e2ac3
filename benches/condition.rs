//! The time of each method against the condition number, on matrices of one size and pattern.

use criterion::{BenchmarkId, Criterion, SamplingMode};
use sqrtk::gallery::{Spread, conditioned, random_vector};
use sqrtk::{Method, Preconditioner, Solver};

const UNKNOWNS: usize = 4000;

fn against_kappa(criterion: &mut Criterion) {
    let (b, mut x) = (random_vector(UNKNOWNS, 1).unwrap(), vec![0.0; UNKNOWNS]);
    let methods = Method::NAMES.iter().map(|name| name.parse::<Method>().unwrap());
    for method in methods.filter(|&method| method != Method::Direct) {
        let mut group = criterion.benchmark_group(method.name());
        group.sampling_mode(SamplingMode::Flat).sample_size(10);
        for kappa in [1e1, 1e2, 1e3, 1e4] {
            let a = conditioned(UNKNOWNS, kappa, Spread::Chebyshev).unwrap();
            let builder = Solver::builder().method(method).preconditioner(Preconditioner::None);
            let mut solver = builder.eigenvalue_bounds(1.0, kappa).rtol(1e-6).build(&a).unwrap();
            group.bench_function(BenchmarkId::new("kappa", kappa), |bencher| {
                bencher.iter(|| assert!(solver.solve(&b, &mut x).unwrap().converged()));
            });
        }
        group.finish();
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    against_kappa(&mut criterion);
    criterion.final_summary();
}

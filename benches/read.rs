//! Reading and writing files that the page cache holds.

use std::fs;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use sqrtk::{gallery, io};

const SIDE: usize = 100;

fn files(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let stencil = gallery::poisson(3, SIDE).unwrap();
    // The same pattern, with all the digits that a simulation's values have.
    let digits = stencil.map(|value| value * std::f64::consts::PI);
    let vector = gallery::random_vector(stencil.rows(), 1).unwrap();

    let mut group = criterion.benchmark_group("read");
    group.throughput(Throughput::Elements(stencil.nnz() as u64));
    for (name, matrix) in
        [("stencil.mtx", &stencil), ("digits.mtx", &digits), ("digits.mtx.gz", &digits)]
    {
        io::write_matrix(path(name), matrix).unwrap();
        group.bench_function(name, |b| b.iter(|| io::read_matrix(path(name)).unwrap()));
    }
    io::write_petsc(path("petsc"), &digits, None).unwrap();
    group.bench_function("digits.petsc", |b| b.iter(|| io::read_matrix(path("petsc")).unwrap()));
    io::write_vector(path("vector"), &vector).unwrap();
    group.throughput(Throughput::Elements(vector.len() as u64));
    group.bench_function("vector.mtx", |b| b.iter(|| io::read_vector(path("vector")).unwrap()));
    group.finish();

    // To a new file, since replacing one waits for the disk.
    criterion.bench_function("write/vector.mtx", |b| {
        b.iter(|| {
            io::write_vector(path("new"), &vector).unwrap();
            fs::remove_file(path("new")).unwrap();
        })
    });
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3))
        .configure_from_args();
    files(&mut criterion);
    criterion.final_summary();
}

use faer::linalg::solvers::Solve;
use sqrtk::{Builder, CsrMatrix, Preconditioner, Report, Solver, gallery};

pub(crate) use crate::team::{AnySolver, build, cases, is_alone, own_part};

/// Every preconditioner that runs here: a complete factor needs one process.
pub fn every() -> impl Iterator<Item = Preconditioner> {
    use Preconditioner::*;
    [Auto, None, Jacobi, Ic, Fsai, Amg].into_iter().chain(is_alone().then_some(Cholesky))
}

pub type Entry = (usize, usize, f64);

pub fn with(preconditioner: Preconditioner) -> Builder {
    Solver::builder().preconditioner(preconditioner)
}

pub fn noise(n: usize, seed: u64) -> Vec<f64> {
    gallery::random_vector(n, seed).unwrap()
}

pub fn grid(dimensions: usize, size: usize) -> CsrMatrix {
    gallery::poisson(dimensions, size).unwrap()
}

pub fn entries(a: &CsrMatrix) -> impl Iterator<Item = Entry> {
    a.iter().map(|(&value, (i, j))| (i as usize, j as usize, value))
}

pub fn assemble(n: usize, entries: impl IntoIterator<Item = Entry>) -> CsrMatrix {
    let mut triplets = sprs::TriMatI::<f64, u32>::new((n, n));
    entries.into_iter().for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    triplets.to_csr()
}

pub fn dense<const N: usize>(rows: [[f64; N]; N]) -> CsrMatrix {
    let all = (0..N * N).map(|k| (k / N, k % N, rows[k / N][k % N]));
    assemble(N, all.filter(|entry| entry.2 != 0.0))
}

/// The same pattern with each value replaced.
pub fn mapped(a: &CsrMatrix, new: impl Fn(usize, usize, f64) -> f64) -> CsrMatrix {
    assemble(a.rows(), entries(a).map(|(i, j, value)| (i, j, new(i, j, value))))
}

/// The same matrix under a seeded random numbering.
pub fn shuffled(a: &CsrMatrix) -> CsrMatrix {
    let keys = noise(a.rows(), 9);
    let mut order: Vec<usize> = (0..a.rows()).collect();
    order.sort_by(|&i, &j| keys[i].total_cmp(&keys[j]));
    assemble(a.rows(), entries(a).map(|(i, j, value)| (order[i], order[j], value)))
}

pub fn times(a: &CsrMatrix, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.rows()];
    entries(a).for_each(|(i, j, value)| y[i] += value * x[j]);
    y
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// ‖found − expected‖/‖expected‖, at any scale.
pub fn distance(found: &[f64], expected: &[f64]) -> f64 {
    let difference = found.iter().zip(expected).map(|(a, b)| a - b).fold(0.0, f64::hypot);
    difference / expected.iter().copied().fold(0.0, f64::hypot)
}

pub fn dense_solve(a: &CsrMatrix, b: &[f64]) -> Vec<f64> {
    let mut full = faer::Mat::<f64>::zeros(a.rows(), a.rows());
    entries(a).for_each(|(i, j, value)| full[(i, j)] = value);
    let x = full.partial_piv_lu().solve(faer::ColRef::from_slice(b));
    x.iter().copied().collect()
}

pub fn run(options: &Builder, a: &CsrMatrix, b: &[f64]) -> (Vec<f64>, Report) {
    let mut x = vec![f64::NAN; b.len()];
    let report = build(options, a).unwrap().solve(b, &mut x).unwrap();
    (x, report)
}

/// Solves, and checks the claim of convergence against a plain product.
#[track_caller]
pub fn solved(options: &Builder, a: &CsrMatrix, b: &[f64]) -> (Vec<f64>, Report) {
    let (x, report) = run(options, a, b);
    assert!(report.converged(), "{report}");
    let residual = distance(&times(a, &x), b);
    assert!(residual <= 1.01e-8, "the true residual is {residual:e}: {report}");
    assert!((residual - report.relative_residual()).abs() <= 1e-9, "{residual:e}: {report}");
    (x, report)
}

pub fn mentions(report: &Report, words: &str) -> bool {
    report.notes().iter().any(|note| note.contains(words))
}

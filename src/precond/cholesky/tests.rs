//! The factor against the matrix itself: A times the solution must give b back.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Mutex;

use super::factor::{Cholesky, Settings};
use super::failure::Failure;
use super::plan::Plan;
use crate::kernel::columns::{Lanes, WIDTH};
use crate::kernel::progress::UNWATCHED;
use crate::kernel::random::Random;
use crate::kernel::vector::Lazy;
use crate::kernel::{Csr, Exec, Simd};
use crate::method::Preconditioner;
use crate::precond::Source;

const DOUBLE: Settings = Settings { is_single: false, is_shifted: false, slack: 0.0 };
const SINGLE: Settings = Settings { is_single: true, is_shifted: false, slack: 0.0 };

/// A number in [0, 1) that depends on the seed alone.
fn uniform(seed: usize) -> f64 {
    0.5 + 0.5 * Random::new(7).skip(seed as u64).signed()
}

struct Matrix {
    csr: Csr<'static>,
    diagonal: Vec<f64>,
}

impl Matrix {
    /// Entries at one place add up.
    fn new(n: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let mut rows = vec![BTreeMap::new(); n];
        entries
            .into_iter()
            .for_each(|(i, j, value)| *rows[i].entry(j as u32).or_insert(0.0) += value);
        let ends =
            rows.iter().scan(0, |end, row| Some(*end + row.len()).inspect(|new| *end = *new));
        let offsets: Vec<_> = std::iter::once(0).chain(ends).collect();
        let (columns, values): (Vec<u32>, Vec<f64>) =
            rows.iter().flatten().map(|(&j, &v)| (j, v)).unzip();
        let diagonal = rows.iter().zip(0..).map(|(row, i)| row[&i]).collect();
        Self { csr: Csr::new(n, offsets, columns, values), diagonal }
    }

    /// A Laplacian with uneven weights, plus `shift` on the diagonal.
    fn laplacian(n: usize, edges: &[[usize; 2]], shift: f64) -> Self {
        let couplings = edges.iter().enumerate().flat_map(|(k, &[i, j])| {
            let weight = 0.5 + uniform(k);
            [(i, i, weight), (j, j, weight), (i, j, -weight), (j, i, -weight)]
        });
        Self::new(n, couplings.chain((0..n).map(|i| (i, i, shift))))
    }

    fn dense<const N: usize>(rows: [[f64; N]; N]) -> Self {
        Self::new(N, (0..N * N).map(|k| (k / N, k % N, rows[k / N][k % N])))
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.diagonal.len()).flat_map(|i| self.csr.entries(i).map(move |(j, v)| (i, j, v)))
    }

    /// The Kronecker product with a dense 3×3 block, with its rows numbered by `row`.
    fn in_blocks(&self, row: impl Fn(usize, usize) -> usize) -> Self {
        let entry = |(i, j, value): (usize, usize, f64), k: usize| {
            (row(i, k / 3), row(j, k % 3), value * if k / 3 == k % 3 { 1.0 } else { 0.3 })
        };
        let entries = self.entries().flat_map(|e| (0..9).map(move |k| entry(e, k)));
        Self::new(3 * self.diagonal.len(), entries)
    }

    fn source(&self) -> Source<'_> {
        Source { matrix: &self.csr, diagonal: &self.diagonal, anchors: &[] }
    }

    fn plan(&self, exec: Exec) -> Plan<'_> {
        Plan::new(exec, self.source(), UNWATCHED).unwrap()
    }

    fn factor(&self, exec: Exec, settings: Settings) -> Result<Cholesky, Failure> {
        self.plan(exec).factor(settings, UNWATCHED)
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len()).map(|i| self.csr.entries(i).map(|(j, v)| v * x[j]).sum()).collect()
    }

    /// A right-hand side in the range.
    fn load(&self) -> Vec<f64> {
        self.times(&(0..self.diagonal.len()).map(uniform).collect::<Vec<_>>())
    }

    fn residual(&self, exec: Exec, factor: &mut Cholesky) -> f64 {
        let b = self.load();
        difference(&self.times(&solve(exec, factor, &b)), &b)
    }
}

fn solve(exec: Exec, factor: &mut Cholesky, b: &[f64]) -> Vec<f64> {
    factor.apply(exec, b, 1.0);
    let Lazy::Scaled(1.0, z) = factor.z(b) else { panic!("a factor stores its z") };
    z.to_vec()
}

fn difference(found: &[f64], wanted: &[f64]) -> f64 {
    let error: f64 = found.iter().zip(wanted).map(|(a, b)| (a - b).powi(2)).sum();
    (error / wanted.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

fn grid(sides: [usize; 3]) -> Vec<[usize; 2]> {
    let strides = [1, sides[0], sides[0] * sides[1]];
    let edges = (0..sides.iter().product()).flat_map(|i| (0..3).map(move |axis| (i, axis)));
    let inside = edges.filter(|&(i, axis)| i / strides[axis] % sides[axis] + 1 < sides[axis]);
    inside.map(|(i, axis)| [i, i + strides[axis]]).collect()
}

/// Each node hangs on an earlier one.
fn tree(n: usize) -> Vec<[usize; 2]> {
    (1..n).map(|i| [i, (uniform(i) * i as f64) as usize]).collect()
}

fn random_edges(n: usize, count: usize) -> Vec<[usize; 2]> {
    let node = |seed| (uniform(seed) * n as f64) as usize;
    (0..count).map(|k| [node(2 * k), node(2 * k + 1)]).collect()
}

/// One matrix for each way through the ordering.
fn every_kind() -> Vec<(&'static str, Matrix)> {
    let plane = || Matrix::laplacian(900, &grid([30, 30, 1]), 0.1);
    let mut torn = grid([70, 70, 1]);
    torn.retain(|edge| uniform(edge[0] + 7 * edge[1]) < 0.7);
    let hub = grid([40, 40, 1]).into_iter().chain((1..1600).map(|i| [0, i])).collect::<Vec<_>>();
    let clique: Vec<_> = (0..300).flat_map(|i| (0..i).map(move |j| [i, j])).collect();
    let band: Vec<_> = (20..900).flat_map(|i| (i - 20..i).map(move |j| [i, j])).collect();
    let one_sided = random_edges(900, 60).into_iter().map(|[i, j]| (i, j, 0.0));
    vec![
        ("one row", Matrix::dense([[3.0]])),
        ("diagonal", Matrix::laplacian(700, &[], 2.0)),
        ("chain", Matrix::laplacian(3000, &grid([3000, 1, 1]), 0.1)),
        ("solid", Matrix::laplacian(4913, &grid([17, 17, 17]), 0.1)),
        ("torn plane", Matrix::laplacian(4900, &torn, 0.1)),
        ("tree", Matrix::laplacian(3000, &tree(3000), 0.1)),
        ("expander", Matrix::laplacian(1200, &random_edges(1200, 4000), 0.1)),
        ("hub", Matrix::laplacian(1600, &hub, 0.1)),
        ("clique", Matrix::laplacian(300, &clique, 30.0)),
        ("band", Matrix::laplacian(900, &band, 0.1)),
        ("by nodes", plane().in_blocks(|node, k| 3 * node + k)),
        ("by fields", plane().in_blocks(|node, k| node + 900 * k)),
        ("zeros on one side", Matrix::new(900, plane().entries().chain(one_sided))),
    ]
}

#[test]
fn solves_every_kind_of_graph_in_both_precisions_on_every_path() {
    for (name, matrix) in every_kind() {
        for exec in Simd::available().map(|simd| Exec { simd, threads: 1 }) {
            for (settings, tolerance) in [(DOUBLE, 1e-13), (SINGLE, 1e-4)] {
                let mut factor = matrix.factor(exec, settings).unwrap();
                assert_eq!(factor.is_single_precision(), settings.is_single, "{name}");
                assert_eq!(factor.replaced_pivots(), 0, "{name}");
                let residual = matrix.residual(exec, &mut factor);
                assert!(residual < tolerance, "{name}, {exec:?}, {settings:?}: {residual:e}");
            }
        }
    }
}

#[test]
fn solves_small_random_patterns() {
    for n in 1..120 {
        let matrix = Matrix::laplacian(n, &random_edges(n, n * (n % 7)), 0.5);
        let mut factor = matrix.factor(Exec::serial(), DOUBLE).unwrap();
        assert!(matrix.residual(Exec::serial(), &mut factor) < 1e-13, "{n} rows");
    }
}

#[test]
fn has_the_same_bits_on_any_number_of_threads() {
    let matrix =
        Matrix::laplacian(1728, &grid([12, 12, 12]), 0.1).in_blocks(|node, k| 3 * node + k);
    for settings in [DOUBLE, SINGLE] {
        let [one, three] = [1, 3].map(|threads| {
            let exec = Exec { threads, ..Exec::serial() };
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                solve(exec, &mut matrix.factor(exec, settings).unwrap(), &matrix.load())
            })
        });
        assert!(one == three);
    }
}

#[test]
fn many_columns_agree_with_one_at_a_time() {
    let (n, matrix) = (2400, Matrix::laplacian(2400, &grid([20, 20, 6]), 0.1));
    for exec in Simd::available().map(|simd| Exec { simd, threads: 1 }) {
        for settings in [DOUBLE, SINGLE] {
            let mut factor = matrix.factor(exec, settings).unwrap();
            let r: Vec<Lanes> =
                (0..n).map(|i| std::array::from_fn(|c| uniform(i + c * n))).collect();
            let mut z = vec![[0.0; WIDTH]; n];
            let dots = factor.for_columns().unwrap().unwrap().apply(exec, &r, [1.0; WIDTH], &mut z);
            for (c, dot) in dots.into_iter().enumerate() {
                let column = |all: &[Lanes]| all.iter().map(|row| row[c]).collect::<Vec<_>>();
                assert!(difference(&column(&z), &solve(exec, &mut factor, &column(&r))) < 1e-13);
                assert!(difference(&[dot], &[factor.apply(exec, &column(&r), 1.0)]) < 1e-13);
            }
        }
    }
}

#[test]
fn fill_is_within_what_theory_allows() {
    let entries = |matrix: Matrix| matrix.plan(Exec::serial()).entries;
    // George's dissection of a k×k grid has 31/4·k²·log₂k entries, and the natural order k³.
    assert!(
        entries(Matrix::laplacian(16384, &grid([128, 128, 1]), 0.1)) < 0.7 * 7.75 * 16384.0 * 7.0
    );
    // A tree has an order without fill, so only the zeros of merged fronts remain.
    assert!(entries(Matrix::laplacian(20_000, &tree(20_000), 0.1)) < 12.0 * 20_000.0);
    assert!(entries(Matrix::laplacian(20_000, &grid([20_000, 1, 1]), 0.1)) < 12.0 * 20_000.0);
    let dense = Matrix::dense([[4.0, 1.0, 1.0], [1.0, 4.0, 1.0], [1.0, 1.0, 4.0]]);
    let plan = dense.plan(Exec::serial());
    assert_eq!((plan.entries, plan.operations), (6.0, 4.0));
    assert!(!plan.suits_single_precision());
}

#[test]
fn a_zero_pivot_is_replaced_for_each_floating_part() {
    let mut edges = grid([40, 40, 1]);
    edges.extend(grid([9, 9, 9]).iter().map(|edge| edge.map(|i| i + 1600)));
    let matrix = Matrix::laplacian(1600 + 729, &edges, 0.0);
    for settings in [DOUBLE, SINGLE] {
        let mut factor = matrix.factor(Exec::serial(), settings).unwrap();
        assert_eq!((factor.replaced_pivots(), factor.is_single_precision()), (2, false));
        assert!(matrix.residual(Exec::serial(), &mut factor) < 1e-12);
        let response = solve(Exec::serial(), &mut factor, &vec![1.0; 2329]);
        assert!(response.iter().all(|&x| 0.0 < x && x < 1e5));
    }
}

#[test]
fn a_small_true_pivot_is_kept() {
    let matrix = Matrix::dense([[1e13 + 1.0, -1e13], [-1e13, 1e13 + 1.0]]);
    let mut factor = matrix.factor(Exec::serial(), SINGLE).unwrap();
    assert_eq!(factor.replaced_pivots(), 0);
    assert!(difference(factor.solve(|b| b.fill(1.0)), &[1.0, 1.0]) < 1e-2);
}

#[test]
fn stiff_springs_keep_their_pivots_in_a_large_body() {
    let body = Matrix::laplacian(6400, &grid([80, 80, 1]), 0.1);
    let ties = (0..6400)
        .step_by(2)
        .flat_map(|i| [(i, i, 1e13), (i + 1, i + 1, 1e13), (i, i + 1, -1e13), (i + 1, i, -1e13)]);
    let mut factor =
        Matrix::new(6400, body.entries().chain(ties)).factor(Exec::serial(), DOUBLE).unwrap();
    assert_eq!(factor.replaced_pivots(), 0);
    assert!(difference(factor.solve(|b| b.fill(0.1)), &[1.0; 6400]) < 0.1);
}

#[test]
fn noise_of_either_sign_is_replaced() {
    // The same error in every row adds up to far more than ε in the last pivot.
    for shift in [-2e-16, 0.0, 1e-16, 2e-16] {
        let plane = Matrix::laplacian(6400, &grid([80, 80, 1]), 0.0);
        let blurred =
            plane.entries().map(|(i, j, v)| (i, j, if i == j { v + v * shift } else { v }));
        let factor = Matrix::new(6400, blurred).factor(Exec::serial(), DOUBLE).unwrap();
        assert_eq!(factor.replaced_pivots(), 1, "{shift:e}");
    }
}

#[test]
fn a_clearly_negative_pivot_is_refused() {
    let barely = Matrix::dense([[1.0, 1.00001], [1.00001, 1.0]]);
    for matrix in [&barely, &Matrix::laplacian(3600, &grid([60, 60, 1]), -0.05)] {
        assert_eq!(matrix.factor(Exec::serial(), SINGLE).err(), Some(Failure::Pivot));
    }
    assert!(barely.factor(Exec::serial(), Settings { slack: 1e-3, ..DOUBLE }).is_ok());
}

#[test]
fn rows_in_very_different_units_fit_single_precision() {
    let unit = |i: usize| 10f64.powf(200.0 * uniform(i) - 100.0);
    let plain = Matrix::laplacian(900, &grid([30, 30, 1]), 0.1);
    let scaled = Matrix::new(900, plain.entries().map(|(i, j, v)| (i, j, v * (unit(i) * unit(j)))));
    let mut factor = scaled.factor(Exec::serial(), SINGLE).unwrap();
    assert!(factor.is_single_precision());
    let rescaled = |v: &[f64]| v.iter().enumerate().map(|(i, v)| v * unit(i)).collect::<Vec<_>>();
    let x = rescaled(&solve(Exec::serial(), &mut factor, &rescaled(&plain.load())));
    assert!(difference(&plain.times(&x), &plain.load()) < 1e-4);
}

#[test]
fn refreshes_new_values_and_notices_a_new_pattern() {
    let (exec, mut edges) = (Exec::serial(), grid([30, 30, 1]));
    let mut factor = Matrix::laplacian(900, &edges, 0.1).factor(exec, SINGLE).unwrap();
    let other = Matrix::laplacian(900, &edges, 3.0);
    factor.refresh(exec, other.source(), UNWATCHED).unwrap();
    assert!(other.residual(exec, &mut factor) < 1e-5);
    let nearly_singular = Matrix::laplacian(900, &edges, 1e-10);
    factor.refresh(exec, nearly_singular.source(), UNWATCHED).unwrap();
    assert!(!factor.is_single_precision() && nearly_singular.residual(exec, &mut factor) < 1e-13);
    edges.extend(random_edges(900, 20));
    let wider = Matrix::laplacian(900, &edges, 3.0);
    assert_eq!(factor.refresh(exec, wider.source(), UNWATCHED), Err(Failure::Pattern));
}

#[test]
fn reports_progress_and_stops_when_told() {
    let (exec, matrix) = (Exec::serial(), Matrix::laplacian(8000, &grid([20, 20, 20]), 0.1));
    let shares = Mutex::new(Vec::new());
    let record = |share| {
        shares.lock().unwrap().push(share);
        ControlFlow::Continue(())
    };
    let check = || {
        let shares = std::mem::take(&mut *shares.lock().unwrap());
        assert!(shares.len() > 8 && shares.is_sorted() && shares[shares.len() - 1] > 0.9);
    };
    let plan = Plan::new(exec, matrix.source(), &record).unwrap();
    check();
    plan.factor(DOUBLE, &record).unwrap();
    check();
    let halfway =
        |share| if share < 0.5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    assert_eq!(Plan::new(exec, matrix.source(), &halfway).err(), Some(Failure::Interrupted));
    assert_eq!(matrix.plan(exec).factor(SINGLE, &halfway).err(), Some(Failure::Interrupted));
}

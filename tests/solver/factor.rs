//! The precision of a Cholesky factor, and what it tells of a singular matrix.

use sqrtk::Preconditioner::{Auto, Cholesky};
use sqrtk::{CsrMatrix, Status};

use crate::support::*;

#[test]
fn a_chosen_factor_starts_in_single_precision_and_leaves_it_when_used_often() {
    let a: CsrMatrix = &grid(3, 18) * &grid(3, 18);
    let (b, mut solver) =
        (times(&a, &noise(a.rows(), 1)), with(Auto).rtol(1e-12).build(&a).unwrap());
    let reports: Vec<_> =
        (0..10).map(|_| solver.solve(&b, &mut vec![0.0; b.len()]).unwrap()).collect();
    assert!(reports.iter().all(|report| report.status() == Status::Converged));
    let (first, last) = (&reports[0], &reports[9]);
    assert!(first.preconditioner() == Cholesky && first.iterations() > 1, "{first}");
    assert!(!mentions(first, "double precision"), "{first}");
    assert!(mentions(last, "factor moved to double precision") && last.iterations() == 1, "{last}");
}

#[test]
fn the_factor_of_a_singular_matrix_solves_a_load_in_its_range() {
    // A scaled Laplacian of a ring, whose null vector is not constant.
    let (n, scale) = (500, |i: usize| 1.0 + (i % 7) as f64);
    let ring = (0..n).flat_map(|i| [(i, i, 2.0), (i, (i + 1) % n, -1.0), ((i + 1) % n, i, -1.0)]);
    let a = assemble(n, ring.map(|(i, j, value)| (i, j, value * scale(i) * scale(j))));
    let (_, report) = solved(&with(Cholesky), &a, &times(&a, &noise(n, 1)));
    assert!(report.iterations() <= 2 && mentions(&report, "1 of the factor's pivots"), "{report}");
}

#[test]
fn a_factor_solves_consistent_systems_with_very_many_null_vectors() {
    for (seed, rank) in [(1, 400), (2, 600), (3, 800), (4, 500), (5, 700)] {
        let (n, values) = (rank * 3 / 2, noise(6 * rank, seed));
        let place = |k: usize| ((values[k] + 1.0) * 1e9) as usize % n;
        let g = assemble(n, (0..6 * rank).map(|k| (k / 6, place(k), values[k].abs())));
        let a: CsrMatrix = &g.transpose_view().to_csr() * &g;
        _ = solved(&with(Cholesky), &a, &times(&a, &noise(n, seed)));
    }
}

#[test]
fn a_diagonal_with_a_dense_border_is_factored_without_fill() {
    // As one dense front, these rows would take 160 GB.
    let (n, border) = (200_000, 5);
    let couplings = (0..n - border).flat_map(|i| (n - border..n).map(move |j| (i, j)));
    let couplings = couplings.flat_map(|(i, j)| [(i, j, 1.0), (j, i, 1.0)]);
    let diagonal = (0..n).map(|i| (i, i, if i < n - border { 10.0 } else { 2.0 * n as f64 }));
    _ = solved(&with(Cholesky), &assemble(n, couplings.chain(diagonal)), &noise(n, 1));
}

//! The automatic choice, and the preconditioners for matrices that are unlike a Laplacian.

use sqrtk::Preconditioner::{Amg, Auto, Cholesky, Fsai, Jacobi};
use sqrtk::{CsrMatrix, GraphKind, Report, Solver};

use crate::support::*;

/// The Laplacian on a cube of triquadratic elements in the hierarchical basis, vertex functions
/// first, with a multiple of the mass matrix.
fn hierarchical(cells: usize, shift: f64) -> CsrMatrix {
    // On a unit cell: the two hats, and the bubble 4t(1 − t).
    let stiffness = [[1.0, -1.0, 0.0], [-1.0, 1.0, 0.0], [0.0, 0.0, 16.0 / 3.0]];
    let mass = [[2.0, 1.0, 2.0], [1.0, 2.0, 2.0], [2.0, 2.0, 3.2]].map(|row| row.map(|m| m / 6.0));
    let side = 2 * cells + 1;
    let digits = |k: usize, base: usize| [k % base, k / base % base, k / base / base];
    let mut order: Vec<usize> = (0..side.pow(3)).collect();
    order.sort_by_key(|&k| digits(k, side).iter().any(|digit| digit % 2 == 1));
    let mut numbers = vec![0; order.len()];
    order.iter().enumerate().for_each(|(number, &k)| numbers[k] = number);
    let entry = |cell: usize, pair: usize| {
        let (corner, [p, q]) = (digits(cell, cells), [pair / 27, pair % 27].map(|k| digits(k, 3)));
        let number = |local: [usize; 3]| {
            numbers[(0..3).rev().fold(0, |k, d| k * side + 2 * corner[d] + [0, 2, 1][local[d]])]
        };
        let term = |along: usize| -> f64 {
            (0..3)
                .map(|d| if d == along { stiffness[p[d]][q[d]] } else { mass[p[d]][q[d]] })
                .product()
        };
        (number(p), number(q), term(0) + term(1) + term(2) + shift * term(3))
    };
    assemble(order.len(), (0..729 * cells.pow(3)).map(|k| entry(k / 729, k % 729)))
}

/// A graph Laplacian with four random edges a row, and a small shift.
fn network(n: usize) -> CsrMatrix {
    let ends = noise(4 * n, 1);
    let edge = |i: usize, j: usize| [(i, j, -1.0), (j, i, -1.0), (i, i, 1.0), (j, j, 1.0)];
    let edges = (0..4 * n).flat_map(|k| edge(k / 4, ((ends[k] + 1.0) * 1e9) as usize % n));
    let shift = (0..n).map(|i| (i, i, if i % 2 == 0 { 1e-4 } else { 0.0 }));
    assemble(n, edges.chain(shift))
}

fn route(report: &Report) -> Vec<sqrtk::Preconditioner> {
    let stages = report.route();
    assert_eq!(stages.iter().map(|stage| stage.iterations).sum::<usize>(), report.iterations());
    stages.iter().map(|stage| stage.preconditioner).collect()
}

#[test]
fn the_kind_of_graph_does_not_depend_on_the_numbering() {
    let graphs = [
        (grid(1, 5000), GraphKind::Slender),
        (grid(2, 100), GraphKind::Planar),
        (grid(3, 25), GraphKind::Solid),
        (network(5000), GraphKind::Expander),
    ];
    for (a, kind) in graphs {
        for a in [shuffled(&a), a] {
            assert_eq!(with(Jacobi).build(&a).unwrap().graph_kind().unwrap(), kind);
        }
    }
}

#[test]
fn the_first_choice_is_the_last_on_a_plate_a_network_and_a_hierarchical_basis() {
    let plate: CsrMatrix = &grid(2, 50) * &grid(2, 50);
    for (a, kind) in [(plate, Cholesky), (network(20_000), Jacobi), (hierarchical(14, 1e-4), Amg)] {
        let (_, report) = solved(&with(Auto), &a, &times(&a, &noise(a.rows(), 1)));
        assert_eq!(route(&report), [kind], "{report}");
    }
}

#[test]
fn multigrid_on_a_hierarchical_basis_does_not_slow_with_size() {
    let steps = |kind, cells| {
        let a = hierarchical(cells, 1e-4);
        solved(&with(kind).rtol(1e-9), &a, &times(&a, &noise(a.rows(), 1))).1.iterations()
    };
    let (small, large, jacobi) = (steps(Amg, 6), steps(Amg, 12), steps(Jacobi, 12));
    assert!(4 * large <= 5 * small && 2 * large < jacobi, "{small}, {large}, {jacobi}");
}

#[test]
fn a_hierarchical_basis_with_no_boundary_condition_takes_no_more_steps() {
    let steps = |shift, seed| {
        let a = hierarchical(9, shift);
        solved(&with(Amg), &a, &times(&a, &noise(a.rows(), seed))).1.iterations()
    };
    (1..4).for_each(|seed| assert!(steps(0.0, seed) <= steps(1e-4, seed) + 3));
}

#[test]
fn a_vector_field_in_a_hierarchical_basis_gets_multigrid_on_its_vertices() {
    let steps = |cells| {
        let scalar = hierarchical(cells, 1e-4);
        let (n, coupling) = (scalar.rows(), |c: usize, d: usize| if c == d { 1.0 } else { 0.2 });
        let block = |k: usize| {
            let (c, d) = (k / 3, k % 3);
            entries(&scalar)
                .map(move |(i, j, value)| (c * n + i, d * n + j, coupling(c, d) * value))
        };
        let a = assemble(3 * n, (0..9).flat_map(block));
        let (_, report) = solved(&with(Amg), &a, &times(&a, &noise(3 * n, 1)));
        assert!(mentions(&report, "hierarchical"), "{report}");
        report.iterations()
    };
    let (small, large) = (steps(5), steps(10));
    assert!(4 * large <= 5 * small, "{small}, {large}");
}

#[test]
fn fsai_is_the_inverse_of_a_small_dense_matrix_and_beats_jacobi() {
    let a = dense([
        [4.0, 1.0, -2.0, 1.0],
        [1.0, 3e6, 1.0, 9e2],
        [-2.0, 1.0, 5.0, 0.5],
        [1.0, 9e2, 0.5, 2.0],
    ]);
    let (b, mut z) = (noise(4, 1), [0.0; 4]);
    with(Fsai).build(&a).unwrap().precondition(&b, &mut z).unwrap();
    assert!(distance(&z, &dense_solve(&a, &b)) < 1e-5);

    let (a, b) = (grid(2, 60), noise(3600, 1));
    let steps = |kind| solved(&with(kind), &a, &b).1.iterations();
    assert!(3 * steps(Fsai) < 2 * steps(Jacobi));
}

/// Curl-curl on the edges of a solid grid with two materials, and a small mass term.
fn curl_curl(side: usize) -> CsrMatrix {
    let (n, step) = (side.pow(3), [1, side, side * side]);
    let inner = (0..n).filter(|k| step.iter().all(|step| k / step % side + 1 < side));
    let faces = inner.flat_map(|k| {
        [(0, 1), (1, 2), (2, 0)].map(|(p, q)| {
            let edges = [
                (3 * k + p, 1.0),
                (3 * (k + step[p]) + q, 1.0),
                (3 * (k + step[q]) + p, -1.0),
                (3 * k + q, -1.0),
            ];
            (edges, if k % side < 6 { 1e-2 } else { 1.0 })
        })
    });
    let curl = faces.flat_map(|(edges, weight)| {
        (0..16).map(move |k| {
            (edges[k / 4].0, edges[k % 4].0, weight * edges[k / 4].1 * edges[k % 4].1)
        })
    });
    assemble(3 * n, curl.chain((0..3 * n).map(|i| (i, i, 1e-6))))
}

#[test]
fn curl_curl_is_not_taken_for_nodes() {
    let solver = Solver::new(&curl_curl(26)).unwrap();
    assert_eq!((solver.preconditioner(), solver.block_size()), (Jacobi, 1), "{:?}", solver.notes());
}

#[test]
fn auto_steps_down_from_a_multigrid_that_misses_the_slow_error() {
    // A large and easy Laplacian beside it makes curl-curl look like one.
    let (curl, easy) = (curl_curl(13), grid(3, 30));
    let n = curl.rows();
    let curl =
        entries(&curl).map(|(i, j, value)| (i, j, if i == j { value + 1e-4 } else { value }));
    let a =
        assemble(n + 27_000, curl.chain(entries(&easy).map(|(i, j, value)| (n + i, n + j, value))));
    let b = noise(a.rows(), 1);
    let (x, report) = solved(&Solver::builder(), &a, &b);
    assert!(route(&report)[0] == Amg && report.preconditioner() != Amg, "{report}");
    assert_eq!(x, solved(&Solver::builder(), &a, &b).0);
}

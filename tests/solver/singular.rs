//! Neumann problems, graphs and other null spaces.

use sqrtk::{CsrMatrix, Error, Preconditioner, Solver, Status, gallery};

use crate::support::*;

fn neumann(dimensions: usize, size: usize) -> CsrMatrix {
    gallery::neumann(dimensions, size).unwrap()
}

fn centred(mut v: Vec<f64>) -> Vec<f64> {
    let mean = v.iter().sum::<f64>() / v.len() as f64;
    v.iter_mut().for_each(|v| *v -= mean);
    v
}

fn the_solution_has_zero_mean_and_rounding_in_b_is_forgiven() {
    let (a, expected) = (neumann(2, 40), centred(noise(1600, 1)));
    let b: Vec<f64> = times(&a, &expected).iter().map(|b| b + 1e-14).collect();
    for kind in every() {
        let (x, report) = solved(&with(kind), &a, &b);
        assert!(distance(&x, &expected) < 1e-5 && mentions(&report, "zero mean"), "{report}");
        assert_eq!(run(&with(kind).rtol(0.0), &a, &b).1.status(), Status::AccuracyLimit);
    }
}

fn the_level_of_a_first_guess_does_not_matter() {
    let (a, b, mut x) = (neumann(2, 30), centred(noise(900, 1)), vec![1e15; 900]);
    let report = build(&Solver::builder(), &a).unwrap().solve_from(&b, &mut x).unwrap();
    assert!(report.converged() && distance(&times(&a, &x), &b) <= 1e-8, "{report}");
}

fn multigrid_is_as_fast_as_on_the_dirichlet_problem() {
    for (dimensions, size) in [(2, 250), (3, 40)] {
        let b = centred(noise(usize::pow(size, dimensions as u32), 1));
        let steps = |a| solved(&Solver::builder(), &a, &b).1.iterations();
        assert!(steps(neumann(dimensions, size)) <= steps(grid(dimensions, size)) + 2);
    }
}

fn a_net_source_is_inconsistent_unless_projected_out() {
    let (a, expected) = (neumann(2, 30), centred(noise(900, 1)));
    let b: Vec<f64> = times(&a, &expected).iter().map(|b| b + 1.0).collect();
    let share = format!("{:.2e}", 30.0 / dot(&b, &b).sqrt());
    for kind in every() {
        let (_, report) = run(&with(kind), &a, &b);
        assert!(report.status() == Status::Inconsistent && mentions(&report, &share), "{report}");
        let (x, report) = run(&with(kind).project_rhs(true), &a, &b);
        assert!(report.converged() && distance(&x, &expected) < 1e-5, "{report}");
        // Nothing is left of a constant b.
        let (x, report) = run(&with(kind).project_rhs(true), &a, &[0.1; 900]);
        assert!(report.converged() && x.iter().all(|x| x.abs() < 1e-12), "{report}");
    }
}

fn each_component_is_judged_on_its_own() {
    // Floating squares of many sizes, then an empty row, then a regular square.
    let mut blocks: Vec<_> =
        [2, 30, 3, 9].repeat(6).into_iter().map(|side| neumann(2, side)).collect();
    let mut expected: Vec<f64> = blocks.iter().flat_map(|a| centred(noise(a.rows(), 1))).collect();
    blocks.extend([assemble(1, []), grid(2, 4)]);
    expected.extend([0.0].into_iter().chain(noise(16, 1)));
    let (mut all, mut first) = (Vec::new(), 0);
    for block in &blocks {
        all.extend(entries(block).map(|(i, j, value)| (first + i, first + j, value)));
        first += block.rows();
    }
    let a = assemble(first, all);
    let mut b = times(&a, &expected);
    for kind in every() {
        let (x, report) = solved(&with(kind), &a, &b);
        assert!(distance(&x, &expected) < 1e-5, "{report}");
        assert!(kind != Preconditioner::Amg || report.iterations() <= 16, "{report}");
    }
    (b[0], b[10]) = (b[0] + 1.0, b[10] - 1.0);
    assert_eq!(run(&Solver::builder(), &a, &b).1.status(), Status::Inconsistent);
}

fn a_small_shift_makes_the_matrix_regular() {
    let a = mapped(&neumann(2, 40), |i, j, value| if i == j { value + 1e-6 } else { value });
    for kind in every() {
        assert!(!mentions(&solved(&with(kind), &a, &noise(1600, 1)).1, "singular"));
    }
}

fn assembly_error_in_one_row_does_not() {
    let a = mapped(
        &neumann(2, 40),
        |i, j, value| if i == 50 && j == 50 { value + 2e-13 } else { value },
    );
    assert_eq!(run(&Solver::builder(), &a, &[1.0; 1600]).1.status(), Status::Inconsistent);
}

fn a_laplacian_printed_with_few_digits_is_still_singular() {
    let weights = noise(1600, 2);
    let faces = entries(&neumann(2, 40))
        .filter(|e| e.0 != e.1)
        .map(|(i, j, _)| (i, j, 3.0 + weights[i] + weights[j]))
        .collect::<Vec<_>>();
    let exact = assemble(1600, faces.into_iter().flat_map(|(i, j, w)| [(i, j, -w), (i, i, w)]));
    let a = mapped(&exact, |_, _, value| format!("{value:.5e}").parse().unwrap());
    let expected = centred(noise(1600, 1));
    for kind in every() {
        let (x, report) = solved(&with(kind), &a, &times(&a, &expected));
        assert!(distance(&x, &expected) < 1e-5, "{report}");
    }
}

fn a_stencil_whose_rows_all_round_upward_is_still_singular() {
    let a = mapped(&neumann(2, 40), |_, _, value| format!("{:.13e}", value / 7.0).parse().unwrap());
    let (x, _) = solved(&Solver::builder(), &a, &centred(noise(1600, 1)));
    assert!(x.iter().sum::<f64>().abs() < 1e-8);
}

fn a_source_on_a_component_in_small_units_is_noticed() {
    let (stiff, free) = (grid(2, 10), neumann(2, 10));
    let stiff = entries(&stiff).map(|(i, j, value)| (100 + i, 100 + j, 1e10 * value));
    let a = assemble(200, entries(&free).chain(stiff));
    let b: Vec<f64> = (0..200).map(|i| if i < 100 { 1.0 } else { 1e10 }).collect();
    assert_eq!(run(&Solver::builder(), &a, &b).1.status(), Status::Inconsistent);
}

fn the_caller_can_supply_another_null_space() {
    // Scaling rows and columns by d turns the constant null vector into 1/d.
    let d: Vec<f64> = noise(900, 2).iter().map(|v| 2.0 + v).collect();
    let a = mapped(&neumann(2, 30), |i, j, value| value * (d[i] * d[j]));
    let null: Vec<f64> = d.iter().map(|d| d.recip()).collect();
    let b = times(&a, &noise(900, 1));
    for kind in every() {
        let options = with(kind).null_vector(own_part(&null)).null_vector(own_part(&null));
        let (x, _) = solved(&options, &a, &b);
        assert!(dot(&x, &null).abs() < 1e-10);
        assert_eq!(run(&options, &a, &null).1.status(), Status::Inconsistent);
    }
    assert!(matches!(
        build(&Solver::builder().null_vector(own_part(&d)), &a),
        Err(Error::InvalidOption(_))
    ));
}

cases!(
    the_solution_has_zero_mean_and_rounding_in_b_is_forgiven,
    the_level_of_a_first_guess_does_not_matter,
    multigrid_is_as_fast_as_on_the_dirichlet_problem,
    a_net_source_is_inconsistent_unless_projected_out,
    each_component_is_judged_on_its_own,
    a_small_shift_makes_the_matrix_regular,
    assembly_error_in_one_row_does_not,
    a_laplacian_printed_with_few_digits_is_still_singular,
    a_stencil_whose_rows_all_round_upward_is_still_singular,
    a_source_on_a_component_in_small_units_is_noticed,
    the_caller_can_supply_another_null_space
);

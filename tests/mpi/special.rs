//! Systems that the analysis adjusts: each must end as it does in one process.

use sqrtk::{Builder, CsrMatrix, Preconditioner, Status, gallery};

use crate::ranks::{World, alone, defaults, edited, on_ranks, random, shuffled};
use crate::support::{distance, entries, matrix, product};

/// Asserts the status, the notes and the x of one process.
#[track_caller]
fn as_alone(world: &World, options: &Builder, a: &CsrMatrix, b: &[f64], status: Status) {
    let mut solver = world.solver(options, a);
    let (report, x) = world.solve(&mut solver, b);
    assert_eq!(report.status(), status, "{report}");
    assert!(solver.step_traffic().is_none_or(|sent| sent.reductions == 2));
    if world.rank() > 0 {
        return;
    }
    let (expected, expected_x) = alone(options, a, b);
    assert_eq!(expected.status(), status, "{expected}");
    let is_common = |note: &String| !note.starts_with("auto") && !note.ends_with("for locality");
    let notes =
        |report: &sqrtk::Report| report.notes().into_iter().filter(is_common).collect::<Vec<_>>();
    assert_eq!(notes(&report), notes(&expected));
    if status != Status::NotPositiveDefinite {
        let unit = expected_x.iter().fold(0.0, |top, x| x.abs().max(top));
        let scaled = |x: &[f64]| x.iter().map(|x| x / unit).collect::<Vec<_>>();
        let gap = distance(&scaled(&x), &scaled(&expected_x));
        assert!(
            gap < 1e-5 && report.iterations() <= 2 * expected.iterations() + 2,
            "{gap:e}: {report}; {expected}"
        );
    }
}

fn amg() -> Builder {
    defaults().preconditioner(Preconditioner::Amg)
}

#[test]
fn scale_and_sign_do_not_matter() {
    on_ranks(&[5], |world| {
        let a = gallery::poisson(2, 50).unwrap();
        for (of_a, of_b) in [(-1.0, 1.0), (1e200, 1e150), (-1e-200, 1e-170), (1e-150, 1e120)] {
            let b: Vec<_> = random(2500).iter().map(|b| b * of_b).collect();
            as_alone(world, &amg(), &a.map(|value| value * of_a), &b, Status::Converged);
        }
        let unit = |i: usize| if i < 700 { 1e6 } else { 1.0 };
        let uneven = edited(&a, |i, j, value| Some(unit(i) * value * unit(j)));
        let options = defaults().preconditioner(Preconditioner::Jacobi);
        as_alone(world, &options, &uneven, &product(&uneven, &random(2500)), Status::Converged);
    });
}

#[test]
fn multigrid_undoes_the_units_of_each_row() {
    on_ranks(&[4], |world| {
        let units: Vec<_> =
            random(2500).iter().map(|exponent| (8.0 * exponent).round().exp2()).collect();
        let a = edited(&gallery::poisson(2, 50).unwrap(), |i, j, v| Some(units[i] * v * units[j]));
        let (_, report, _) = world.converges(&amg(), &a, &units);
        assert!(report.iterations() <= 20, "{report}");
    });
}

#[test]
fn dirichlet_rows_may_be_lone_or_penalties() {
    on_ranks(&[4], |world| {
        let (a, mut b) = (gallery::neumann(2, 50).unwrap(), random(2500));
        // A whole rank's first rows, so that their columns lie on the rank before.
        let is_fixed = |i: usize| i < 50 || (543..600).contains(&i);
        let lone =
            edited(&a, |i, j, v| if is_fixed(i) { (i == j).then_some(1.0) } else { Some(v) });
        as_alone(world, &amg(), &lone, &b, Status::Converged);
        as_alone(world, &amg(), &shuffled(&lone), &b, Status::Converged);
        _ = world.converges(&amg(), &lone, &b);

        let penalty = edited(&a, |i, j, v| Some(if i == j && is_fixed(i) { 1e30 } else { v }));
        (0..2500).filter(|&i| is_fixed(i)).for_each(|i| b[i] *= 1e30);
        as_alone(world, &amg(), &penalty, &b, Status::Converged);
        as_alone(
            world,
            &defaults().preconditioner(Preconditioner::None),
            &penalty,
            &b,
            Status::Converged,
        );
    });
}

#[test]
fn floating_components_are_found_across_ranks() {
    on_ranks(&[2, 7], |world| {
        // Two large floating blocks, a grounded one, many small ones, and an empty row.
        let (big, small) = (gallery::neumann(3, 16).unwrap(), gallery::neumann(1, 3).unwrap());
        let grounded = gallery::poisson(2, 40).unwrap();
        let blocks = [&big, &grounded].into_iter().chain([&small; 50]).chain([&big]);
        let (mut n, mut all) = (1, Vec::new());
        for block in blocks {
            all.extend(entries(block).map(|(i, j, value)| (n + i, n + j, value)));
            n += block.rows();
        }
        let a = matrix(n, all);
        for a in [shuffled(&a), a] {
            as_alone(world, &amg(), &a, &product(&a, &random(n)), Status::Converged);
            as_alone(world, &amg(), &a, &random(n), Status::Inconsistent);
            as_alone(world, &amg().project_rhs(true), &a, &random(n), Status::Converged);
        }
    });
}

#[test]
fn a_null_space_that_holds_to_a_few_digits_costs_no_third_reduction() {
    on_ranks(&[4], |world| {
        let (a, noise) = (gallery::neumann(2, 40).unwrap(), random(1600));
        let a = edited(&a, |i, j, v| Some(if i == j { v * (1.0 + 1e-7 * noise[i]) } else { v }));
        let options = amg().project_rhs(true).rtol(1e-6);
        as_alone(world, &options, &a, &product(&a, &noise), Status::Converged);
    });
}

#[test]
fn a_rounded_laplacian_does_not_drift_along_its_null_space() {
    on_ranks(&[1, 5], |world| {
        let (grid, noise) = (gallery::neumann(2, 40).unwrap(), random(3200));
        let mut all = Vec::new();
        // Two components. Of five ranks, some hold a part of both and some of neither.
        for (i, j, _) in entries(&grid).filter(|(i, j, _)| i < j) {
            for (i, j) in [(i, j), (i + 1600, j + 1600)] {
                let w = 1.25 + 0.75 * noise[(i + 7 * j) % 3200];
                all.extend([(i, i, w), (j, j, w), (i, j, -w), (j, i, -w)]);
            }
        }
        let a = matrix(3200, all).map(|value| format!("{value:.5e}").parse().unwrap());
        let mut solver = world.solver(&amg(), &a);
        let mut own = noise[world.rows(3200)].to_vec();
        solver.project(&mut own).unwrap();
        let b = product(&a, &world.whole(3200, &own));
        for options in [amg(), defaults().preconditioner(Preconditioner::Jacobi)] {
            as_alone(world, &options, &a, &b, Status::Converged);
            _ = world.converges(&options, &a, &b);
        }
    });
}

#[test]
fn a_barely_grounded_component_gets_a_note() {
    on_ranks(&[3], |world| {
        let grid = gallery::neumann(2, 20).unwrap();
        let a = edited(&grid, |i, j, v| Some(if i == j { v * (1.0 + 1e-11) } else { v }));
        let solver = world.solver(&amg(), &a);
        assert!(solver.notes().iter().any(|note| note.contains("all on one side")));
    });
}

#[test]
fn a_huge_penalty_may_have_either_sign() {
    on_ranks(&[5], |world| {
        let (grid, is_fixed) = (gallery::neumann(2, 30).unwrap(), |i: usize| i < 30 || i == 700);
        let with = |penalty: f64| {
            edited(&grid, |i, j, v| Some(if i == j && is_fixed(i) { penalty } else { -v }))
        };
        let mut b = random(900);
        (0..900).filter(|&i| is_fixed(i)).for_each(|i| b[i] *= 1e30);
        as_alone(world, &amg(), &with(1e30), &b, Status::Converged);
        _ = world.converges(&amg(), &with(1e30), &b);

        // One rank alone has a penalty that is too small for its sign not to matter.
        let weak = edited(&with(1e30), |i, j, v| Some(if (i, j) == (700, 700) { 1e10 } else { v }));
        as_alone(world, &amg(), &weak, &b, Status::NotPositiveDefinite);
    });
}

#[test]
fn rows_in_small_units_are_not_lost() {
    on_ranks(&[5], |world| {
        let mut d: Vec<_> = random(100).iter().map(|d| 1.0 + d * d).collect();
        d[99] = 1e30;
        let a = matrix(100, d.iter().enumerate().map(|(i, &d)| (i, i, d)));
        let plain = defaults().preconditioner(Preconditioner::None);
        let (report, x) = world.solve(&mut world.solver(&plain, &a), &d);
        assert!(report.converged() && distance(&x, &[1.0; 100]) < 1e-6, "{report}");

        // A net source on a floating component, beside a grounded one in far larger units.
        let (large, small) = (gallery::poisson(2, 20).unwrap(), gallery::neumann(2, 20).unwrap());
        let large = entries(&large).map(|(i, j, value)| (i, j, 1e9 * value));
        let a = matrix(800, large.chain(entries(&small).map(|(i, j, v)| (i + 400, j + 400, v))));
        let b: Vec<_> = random(400).iter().map(|b| 1e9 * b).chain([1.0; 400]).collect();
        as_alone(world, &amg(), &a, &b, Status::Inconsistent);
    });
}

#[test]
fn one_triangle_and_last_digits_are_accepted() {
    on_ranks(&[3], |world| {
        let (a, b) = (gallery::variable(2, 30, 10.0, 1).unwrap(), random(900));
        let upper = edited(&a, |i, j, value| (i <= j).then_some(value));
        as_alone(world, &amg().mirror(true), &upper, &b, Status::Converged);
        let rough =
            edited(&a, |i, j, value| Some(if j == i + 30 { value * (1.0 + 2e-12) } else { value }));
        as_alone(world, &amg(), &rough, &b, Status::Converged);
    });
}

#[test]
fn an_indefinite_matrix_is_a_status_on_every_rank() {
    on_ranks(&[4], |world| {
        let (a, b) = (gallery::poisson(2, 40).unwrap(), random(1600));
        let mixed =
            edited(&a, |i, j, value| Some(if (i, j) == (1500, 1500) { -4.0 } else { value }));
        let shifted = edited(&a, |i, j, value| Some(if i == j { 3.5 } else { value }));
        as_alone(world, &amg(), &mixed, &b, Status::NotPositiveDefinite);
        as_alone(world, &amg(), &shifted, &b, Status::NotPositiveDefinite);
        let jacobi = defaults().preconditioner(Preconditioner::Jacobi);
        as_alone(world, &jacobi, &shifted, &b, Status::NotPositiveDefinite);
    });
}

#[test]
fn a_useless_guess_on_one_rank_is_dropped_on_all() {
    on_ranks(&[4], |world| {
        let (a, b) = (gallery::variable(2, 60, 100.0, 1).unwrap(), random(3600));
        let (mut solver, _, from_zero) = world.converges(&amg(), &a, &b);
        let (own, size) = (&b[world.rows(3600)], if world.rank() == 2 { 1e300 } else { 1.0 });
        let mut x: Vec<_> = own.iter().map(|b| size * b).collect();
        let report = solver.solve_from(own, &mut x).unwrap();
        assert!(report.notes().iter().any(|note| note.ends_with("was dropped")), "{report}");
        assert!(report.converged() && distance(&world.whole(3600, &x), &from_zero) < 1e-6);
    });
}

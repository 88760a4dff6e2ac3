//! Systems with several unknowns a node.

use sqrtk::{Builder, Preconditioner, Report, Reuse, Status, gallery};

use crate::bodies::{Body, Mesh, Unknown, frame, mesh};
use crate::support::*;

cases!(
    nodes_are_found_in_every_numbering,
    supports_that_hold_single_unknowns_cost_few_steps,
    hard_bodies_take_few_steps,
    rotations_save_most_steps_on_a_slender_body,
    frames_have_six_unknowns_a_node,
    a_scalar_problem_takes_near_null_vectors,
    wrong_hints_cost_time_and_never_the_answer,
    a_body_without_supports_is_singular,
    supports_may_leave_some_motions_free,
    a_refresh_follows_a_changing_design,
    bad_hints_are_refused,
);

fn amg() -> Builder {
    with(Preconditioner::Amg)
}

#[track_caller]
fn solved_in(most: usize, options: &Builder, body: &Body) -> Report {
    let report = solved(options, &body.a, &noise(body.a.rows(), 1)).1;
    assert!(report.iterations() <= most, "{report} {:?}", report.notes());
    report
}

#[track_caller]
fn check_found(body: &Body, words: &str) {
    let report = solved_in(25, &body.located(amg()), body);
    assert!(mentions(&report, words) && mentions(&report, "rigid-body"), "{:?}", report.notes());
    let report = solved_in(70, &amg(), body);
    assert!(mentions(&report, words) && mentions(&report, "translations"), "{:?}", report.notes());
}

fn nodes_are_found_in_every_numbering() {
    for cells in [&[40, 25][..], &[10, 7, 7]] {
        let (body, nodes) =
            (mesh(cells).body().clamped(), format!("nodes of {} unknowns", cells.len()));
        let scattered = body
            .sorted_by(|Unknown { point: [x, y, z], .. }| (x * 12.9 + y * 78.2 + z * 37.7).sin());
        for body in [body.thinned(), scattered, body] {
            check_found(&body, &format!("{nodes}, interleaved"));
            check_found(&body.sorted_by(|u| u.component as f64), &format!("{nodes}, grouped"));
        }
    }
}

fn supports_that_hold_single_unknowns_cost_few_steps() {
    for cells in [&[40, 25][..], &[10, 9, 8]] {
        let (free, on_a_plane) = (mesh(cells).body(), |u: Unknown| u.point[u.component] == 0.0);
        let (body, nodes) =
            (free.without(on_a_plane), format!("nodes of {} unknowns", cells.len()));
        check_found(&body, "some with fewer");
        check_found(&body.thinned(), "some with fewer");
        if is_alone() {
            check_found(&body.sorted_by(|u| u.component as f64), "some with fewer");
            let report = solved_in(25, &amg().coordinates(cells.len(), &body.node_points()), &body);
            assert!(mentions(&report, "rigid-body"));
        }
        let is_held = |i: usize| on_a_plane(free.unknowns[i]);
        let lone =
            mapped(
                &free.a,
                |i, j, value| if is_held(i) || is_held(j) { f64::from(i == j) } else { value },
            );
        let penalised =
            mapped(&free.a, |i, j, value| if i == j && is_held(i) { 1e20 } else { value });
        check_found(&Body { a: lone, ..free.clone() }, &nodes);
        let report = run(&free.located(amg()), &penalised, &noise(free.a.rows(), 1)).1;
        assert!(report.converged() && report.iterations() <= 25, "{report}");
    }
}

fn hard_bodies_take_few_steps() {
    let inclusions = |cell: [usize; 3]| if cell.iter().all(|at| at % 4 >= 2) { 1e5 } else { 1.0 };
    let bodies = [
        (35, Mesh { young: &inclusions, ..mesh(&[12, 9, 9]) }),
        (90, Mesh { poisson_ratio: 0.49, ..mesh(&[10, 8, 8]) }),
        (50, Mesh { spacing: [1.0, 1.0, 0.2], ..mesh(&[16, 16, 3]) }),
        (40, Mesh { degree: 2, ..mesh(&[5, 4, 4]) }),
        (35, Mesh { degree: 2, ..mesh(&[30, 12]) }),
    ];
    for (most, mesh) in bodies {
        let body = mesh.body().clamped();
        _ = solved_in(most, &body.located(amg()), &body);
    }
    let truss = |[x, y, _]: [usize; 3]| if x % 20 >= 16 || y % 18 < 4 { 1.0 } else { 1e-9 };
    let body = Mesh { young: &truss, ..mesh(&[80, 40]) }.body().clamped();
    let load: Vec<_> =
        body.unknowns.iter().map(|u| f64::from(u.point == [80.0, 0.0, 0.0])).collect();
    assert!(solved(&body.located(amg()), &body.a, &load).1.iterations() <= 35);
}

fn rotations_save_most_steps_on_a_slender_body() {
    let body = mesh(&[60, 4, 4]).body().clamped();
    let steps = solved_in(30, &body.located(amg()), &body).iterations();
    assert!(solved_in(400, &amg(), &body).iterations() > 2 * steps);
    let given =
        body.rigid_motions().iter().fold(amg(), |options, v| options.near_null_vector(own_part(v)));
    _ = solved_in(steps + 1, &given, &body);
}

fn frames_have_six_unknowns_a_node() {
    let body = frame([12, 8, 8]).clamped();
    let report = solved_in(45, &body.located(amg()), &body);
    assert!(mentions(&report, "nodes of 6") && mentions(&report, "6 rigid-body"));
    assert!(mentions(&solved_in(120, &amg(), &body), "nodes of 6"));
}

fn a_scalar_problem_takes_near_null_vectors() {
    // Flipping signs at random hides the constant from every method that is not told.
    let (plain, b) = (grid(2, 60), noise(3600, 1));
    let signs: Vec<_> = noise(3600, 2).iter().map(|v| v.signum()).collect();
    let a = mapped(&plain, |i, j, value| signs[i] * value * signs[j]);
    let (steps, told) =
        (solved(&amg(), &plain, &b).1.iterations(), amg().near_null_vector(own_part(&signs)));
    assert!(solved(&told, &a, &b).1.iterations() <= steps + 2);
    let slope: Vec<_> = signs.iter().enumerate().map(|(i, sign)| sign * (i % 60) as f64).collect();
    assert!(solved(&told.near_null_vector(own_part(&slope)), &a, &b).1.iterations() <= 2 * steps);
    assert!(solved(&amg(), &a, &b).1.iterations() > 3 * steps);
    assert!(!mentions(&solved(&amg(), &gallery::stencil27(12).unwrap(), &b[..1728]).1, "nodes"));
}

fn wrong_hints_cost_time_and_never_the_answer() {
    let body = mesh(&[8, 5, 4]).body().clamped();
    let (n, b) = (body.a.rows(), noise(body.a.rows(), 1));
    let exact = dense_solve(&body.a, &b);
    let misplaced = body.sorted_by(|u| (u.point[0] * 5.3 + u.point[1] * 9.1 + u.point[2]).sin());
    let coincident = amg().coordinates(3, &vec![7.0; 3 * own_part(&b).len()]);
    for options in [misplaced.located(amg()), coincident] {
        assert!(mentions(&solved(&options, &body.a, &b).1, "coordinates are not used"));
    }
    let wrong = [1, 2, 4, 5, 8].map(|size| amg().block_size(size));
    for options in wrong.iter().chain([&amg().near_null_vector(own_part(&noise(n, 3)))]) {
        assert!(distance(&solved(options, &body.a, &b).0, &exact) < 1e-6);
    }
}

/// Solves for a balanced load, and refuses one that would set the body in motion.
#[track_caller]
fn check_singular(body: &Body, free: &[Vec<f64>]) {
    let (options, mut b) = (body.located(amg()), times(&body.a, &noise(body.a.rows(), 1)));
    let (x, report) = solved(&options, &body.a, &b);
    assert!(report.iterations() <= 30, "{report}");
    assert!(mentions(&report, &format!("dimension is {}", free.len())), "{:?}", report.notes());
    assert!(free.iter().all(|v| dot(v, &x).abs() <= 1e-9 * (dot(v, v) * dot(&x, &x)).sqrt()));
    b.iter_mut().zip(&free[free.len() - 1]).for_each(|(b, v)| *b += 1e-3 * v);
    assert_eq!(run(&options, &body.a, &b).1.status(), Status::Inconsistent);
    assert!(run(&options.project_rhs(true), &body.a, &b).1.converged());
}

fn a_body_without_supports_is_singular() {
    for cells in [&[30, 20][..], &[9, 7, 6], &[3, 2, 2]] {
        let body = mesh(cells).body();
        check_singular(&body, &body.rigid_motions());
        _ = solved(&amg(), &body.a, &times(&body.a, &noise(body.a.rows(), 1)));
    }
    // A gap parts the right half from the clamp.
    let cut = Mesh { young: &|cell| f64::from(cell[0] != 20), ..mesh(&[40, 15]) }.body().clamped();
    let on_the_right = |v: &Vec<f64>| {
        v.iter().zip(&cut.unknowns).map(|(v, u)| v * f64::from(u.point[0] > 20.0)).collect()
    };
    check_singular(&cut, &cut.rigid_motions().iter().map(on_the_right).collect::<Vec<_>>());
}

fn supports_may_leave_some_motions_free() {
    let free = mesh(&[9, 8, 7]).body();
    let sliding = free.without(|u| u.component == 2 && u.point[2] == 0.0);
    check_singular(&sliding, &[0, 1, 3].map(|k| sliding.rigid_motions().swap_remove(k)));
    let pinned = free.without(|u| u.point == [0.0; 3]);
    check_singular(&pinned, &pinned.rigid_motions()[3..]);
    let on_springs =
        Body { a: mapped(&free.a, |i, j, value| value + f64::from(i == j) * 1e-6), ..free };
    assert!(!mentions(&solved_in(40, &on_springs.located(amg()), &on_springs), "singular"));
}

fn a_refresh_follows_a_changing_design() {
    let design = |power: f64| {
        let young = |[x, y, _]: [usize; 3]| {
            (0.55 + 0.45 * (x as f64 / 5.0).sin() * (y as f64 / 4.0).cos()).powf(power)
        };
        Mesh { young: &young, ..mesh(&[50, 25]) }.body().clamped()
    };
    let first = design(1.0);
    let (mut solver, b) =
        (build(&first.located(amg()), &first.a).unwrap(), noise(first.a.rows(), 1));
    for power in [1.3, 1.6, 2.0] {
        let (a, mut x) = (design(power).a, vec![0.0; b.len()]);
        assert_eq!(solver.update_with(&a, Reuse::Refresh).unwrap(), Reuse::Refresh);
        let report = solver.solve(&b, &mut x).unwrap();
        assert!(report.iterations() <= 25 && distance(&times(&a, &x), &b) <= 1.01e-8, "{report}");
    }
}

fn bad_hints_are_refused() {
    let body = mesh(&[7, 4]).body().clamped();
    let (v, mut nan) = (noise(70, 1), noise(70, 1));
    nan[0] = f64::NAN;
    let (v, twice) = (own_part(&v), own_part(&v).iter().map(|v| 2.0 * v).collect::<Vec<_>>());
    let refusals = [
        (amg().block_size(0), "block_size is 0"),
        (amg().block_size(9), "from 1 to 8"),
        (amg().block_size(3), "does not divide the 70 rows"),
        (amg().coordinates(4, &[0.0; 8]), "2 or 3"),
        (amg().coordinates(2, &[0.0; 7]), "7 values"),
        (amg().coordinates(2, &[0.0; 6]), "70 unknowns in 35 nodes"),
        (amg().coordinates(2, &[0.0, 0.0, 0.0, f64::INFINITY]), "inf at point 2, axis 2"),
        (amg().near_null_vector(&[1.0; 71]), "a near-null vector has length"),
        (amg().near_null_vector(own_part(&nan)), "NaN at row 1"),
        (amg().near_null_vector(&vec![0.0; v.len()]), "vector 1 is zero"),
        (amg().near_null_vector(v).near_null_vector(&twice), "vector 2 is a combination"),
        ((0..9).fold(amg(), |options, _| options.near_null_vector(v)), "the most is 8"),
    ];
    for (options, words) in refusals {
        let message = build(&options, &body.a).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_gallery_matches_an_assembly_by_elements() {
    for cells in [&[5, 4][..], &[4, 3, 3]] {
        let body = Mesh { poisson_ratio: 0.2, ..mesh(cells) }.body().clamped();
        let model = gallery::elasticity(cells.len(), cells[0], 0.2).unwrap();
        let x = noise(body.a.rows(), 1);
        assert!(distance(&times(&model.matrix, &x), &times(&body.a, &x)) < 1e-14);
        assert_eq!(model.coordinates, body.node_points());
    }
}

#[test]
fn threads_and_company_change_no_bit() {
    let model = gallery::elasticity(3, 18, 0.3).unwrap();
    let (options, n) = (amg().coordinates(3, &model.coordinates), model.matrix.rows());
    let b = noise(4 * n, 1);
    let [one, three] =
        [1, 3].map(|threads| solved(&options.clone().threads(threads), &model.matrix, &b[..n]));
    assert_eq!(one.0, three.0);
    let mut x = vec![0.0; 4 * n];
    let reports = options.build(&model.matrix).unwrap().solve_columns(4, &b, &mut x).unwrap();
    assert!(
        reports
            .iter()
            .all(|report| report.converged() && report.iterations() <= one.1.iterations() + 1)
    );
    assert!(distance(&x[..n], &one.0) < 1e-6);
}

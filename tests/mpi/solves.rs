//! Ordinary systems.

use std::ops::ControlFlow::{Break, Continue};

use sqrtk::distributed::mpi::traits::Communicator;
use sqrtk::{Method, Preconditioner, Progress, Status, WithIterate, gallery};

use crate::ranks::{World, alone, defaults, edited, on_ranks, random, shuffled};
use crate::support::{distance, matrix, product};

#[test]
fn multigrid_keeps_the_pace_of_one_process() {
    on_ranks(&[1, 2, 4, 7], |world| {
        let jumps = gallery::variable(3, 40, 1e4, 1).unwrap();
        let scattered = shuffled(&gallery::poisson(3, 40).unwrap());
        for (a, is_scattered) in [(jumps, false), (scattered, true)] {
            let b = random(a.rows());
            let (solver, report, _) = world.converges(&defaults(), &a, &b);
            world.keeps_pace(&report, &defaults(), &a, &b);
            let moved = solver.notes().iter().any(|note| note.contains("moved rows"));
            assert_eq!(moved, is_scattered && world.size() > 1);
            assert_eq!(solver.step_traffic().unwrap().reductions, 2);

            let (holders, hierarchy) = (solver.ranks_by_level(), solver.hierarchy().unwrap());
            assert_eq!(hierarchy.levels().next(), Some((a.rows(), a.nnz())));
            assert!(holders.is_sorted_by(|fine, coarse| fine >= coarse), "{holders:?}");
            assert!(holders[0] == world.size() && holders.ends_with(&[1]), "{holders:?}");
            assert!(holders[1] >= world.size().min(2), "{holders:?}");
        }
    });
}

#[test]
fn strong_couplings_that_cross_ranks_are_still_coarsened() {
    on_ranks(&[4], |world| {
        // Stiff lines of four cells that lie across the ranks, weakly tied to each other.
        let (plane, n) = (1000, 4000);
        let chain = (0..n - plane).flat_map(|i| [(i, i + plane, 1.0), (i + 1, i, 1e-3)]);
        let edges = chain.flat_map(|(i, j, w)| [(i, i, w), (j, j, w), (i, j, -w), (j, i, -w)]);
        let a = matrix(n, edges.chain([(0, 0, 1.0)]));
        let (_, report, _) = world.converges(&defaults(), &a, &product(&a, &random(n)));
        assert!(report.iterations() <= 30, "{report}");
    });
}

#[test]
fn the_methods_take_the_steps_that_they_take_in_one_process() {
    on_ranks(&[2, 5], |world| {
        let a = gallery::variable(2, 12, 10.0, 3).unwrap();
        let b = random(a.rows());
        for method in [Method::Cg, Method::SteepestDescent] {
            for preconditioner in [Preconditioner::None, Preconditioner::Jacobi] {
                let options = defaults().method(method).preconditioner(preconditioner);
                let (solver, ..) = world.converges(&options, &a, &b);
                assert_eq!(solver.step_traffic().unwrap().reductions, 2);

                let options = options.max_iterations(15);
                let (report, x) = world.solve(&mut world.solver(&options, &a), &b);
                assert_eq!((report.status(), report.iterations()), (Status::MaxIterations, 15));
                assert!(distance(&x, &alone(&options, &a, &b).1) < 1e-10);
            }
        }
    });
}

#[test]
fn a_jacobi_step_sends_one_line_of_the_grid_to_each_neighbour() {
    on_ranks(&[4], |world| {
        let (a, options) =
            (gallery::poisson(2, 60).unwrap(), defaults().preconditioner(Preconditioner::Jacobi));
        let sent = world.converges(&options, &a, &random(3600)).0.step_traffic().unwrap();
        let neighbours = if matches!(world.rank(), 0 | 3) { 1 } else { 2 };
        assert_eq!((sent.messages, sent.bytes), (neighbours, neighbours * 60 * 8));
    });
}

#[test]
fn ranks_may_have_few_rows_or_none() {
    on_ranks(&[3, 5], |world| {
        for (dimensions, side) in [(1, 1), (1, 2), (1, 7), (2, 15), (1, 3000), (3, 28)] {
            let a = gallery::poisson(dimensions, side).unwrap();
            for a in [shuffled(&a), a] {
                let (_, report, _) =
                    world.converges(&defaults(), &a, &product(&a, &random(a.rows())));
                assert!(report.iterations() <= 25, "{side}: {report}");
            }
        }
        let mut empty = world.solver(&defaults(), &matrix(0, []));
        assert!(empty.solve(&[], &mut []).unwrap().converged());
    });
}

#[test]
fn rows_may_be_unsorted_and_hold_duplicates() {
    on_ranks(&[3], |world| {
        let a = gallery::variable(2, 30, 100.0, 2).unwrap();
        let mut block = world.block(&a);
        for ends in block.offsets.windows(2) {
            block.columns[ends[0] as usize..ends[1] as usize].reverse();
            block.values[ends[0] as usize..ends[1] as usize].reverse();
        }
        block.offsets.iter_mut().for_each(|offset| *offset *= 2);
        block.columns = block.columns.iter().flat_map(|&j| [j, j]).collect();
        block.values = block.values.iter().flat_map(|&value| [value / 2.0; 2]).collect();
        let mut solver = world.build(&defaults(), &block).unwrap();
        assert_eq!(solver.nonzeros(), a.nnz());

        let (x, mut y) = (random(900), vec![0.0; world.rows(900).len()]);
        solver.multiply(&x[world.rows(900)], &mut y).unwrap();
        assert!(distance(&world.whole(900, &y), &product(&a, &x)) < 1e-15);
    });
}

#[test]
fn threads_change_no_bit_and_by_default_do_not_oversubscribe() {
    on_ranks(&[2], |world| {
        let a = gallery::variable(3, 48, 100.0, 1).unwrap();
        let b = random(a.rows());
        let (solver, _, x) = world.converges(&defaults().threads(3), &a, &b);
        assert_eq!(solver.threads(), 3);
        let names = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let names = names.map(|task| std::fs::read_to_string(task.path().join("comm")).unwrap());
        assert_eq!(names.filter(|name| name.starts_with("sqrtk-")).count(), 3);
        assert!(x == world.converges(&defaults().threads(1), &a, &b).2);

        let cores = std::thread::available_parallelism().unwrap().get();
        let threads = world.solver(&defaults(), &gallery::poisson(1, 9).unwrap()).threads();
        assert_eq!(threads, (cores / 2).max(1));
    });
}

#[test]
fn one_observer_stops_all_ranks_and_a_warm_start_goes_on() {
    on_ranks(&[4], |world| {
        let a = shuffled(&gallery::poisson(2, 80).unwrap());
        let (b, rows) = (random(6400), world.rows(6400));
        let mut solver = world.solver(&defaults(), &a);
        let (mut x, mut seen) = (vec![0.0; rows.len()], Vec::new());
        let report = if world.rank() == 2 {
            let mut observer = WithIterate(|progress: &Progress| {
                seen = progress.iterate.unwrap().to_vec();
                if progress.iteration == 3 { Break(()) } else { Continue(()) }
            });
            solver.solve_observed(&b[rows.clone()], &mut x, &mut observer)
        } else {
            solver.solve_from(&b[rows.clone()], &mut x)
        };
        let report = report.unwrap();
        assert_eq!((report.status(), report.iterations()), (Status::Interrupted, 4));
        assert!(world.rank() != 2 || seen == x);
        assert_eq!(solver.step_traffic().unwrap().reductions, 2);

        let rest = solver.solve_from(&b[rows], &mut x).unwrap();
        assert!(distance(&product(&a, &world.whole(6400, &x)), &b) <= 1e-8);
        assert!(rest.iterations() < world.solve(&mut solver, &b).0.iterations());
    });
}

#[test]
fn halves_of_a_communicator_solve_their_own_systems() {
    on_ranks(&[4], |world| {
        let colour = sqrtk::distributed::mpi::topology::Color::with_value(world.rank() as i32 % 2);
        let half = World(world.0.split_by_color(colour).unwrap());
        let a = gallery::poisson(2, 30 + 20 * (world.rank() % 2)).unwrap();
        assert_eq!(half.converges(&defaults(), &a, &random(a.rows())).0.distribution().ranks(), 2);
    });
}

#[test]
fn every_iteration_converges_and_auto_changes_its_choice() {
    on_ranks(&[3], |world| {
        let (a, b) = (gallery::poisson(2, 16).unwrap(), random(256));
        for method in [Method::FixedStep, Method::HeavyBall, Method::Nesterov] {
            for preconditioner in [Preconditioner::None, Preconditioner::Ic] {
                _ = world.converges(
                    &defaults().method(method).preconditioner(preconditioner),
                    &a,
                    &b,
                );
            }
        }
        // Barely dominant in most rows, so that Jacobi is tried first and proves slow.
        let shift = |i: usize| if i < 3000 { 1.0 } else { 1e-4 };
        let a = edited(&gallery::poisson(2, 100).unwrap(), |i, j, v| {
            Some(if i == j { v + shift(i) } else { v })
        });
        let (solver, report, _) = world.converges(&defaults(), &a, &random(10_000));
        assert!(report.to_string().contains("auto moved from jacobi to amg"), "{report}");
        assert!(solver.ranks_by_level().len() > 1);
    });
}

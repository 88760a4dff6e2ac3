//! Bad input on one rank gives the same error on all, and leaves them able to go on.

use sqrtk::{Error, Method, Preconditioner, gallery};

use crate::ranks::{Block, defaults, edited, on_ranks, random};

#[track_caller]
fn says<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "no {words:?} in {message:?}");
}

#[test]
fn a_bad_block_on_any_one_rank_fails_on_all() {
    on_ranks(&[4], |world| {
        let a = gallery::poisson(2, 23).unwrap();
        for (culprit, first) in [(0, 0), (2, 253), (3, 414)] {
            let with = |spoil: fn(&mut Block)| {
                let mut block = world.block(&a);
                if world.rank() == culprit {
                    spoil(&mut block);
                }
                world.build(&defaults(), &block)
            };
            says(
                with(|block| block.columns[3] = 529),
                &format!("rank {culprit}, columns[3] is 529"),
            );
            says(with(|block| block.columns[0] = -1), "columns[0] is -1");
            says(with(|block| block.columns[0] += 1 << 32), "must be from 0 to below 529");
            says(with(|block| block.offsets[2] = 0), &format!("rank {culprit}, offsets[2] is 0"));
            says(with(|block| block.offsets.clear()), "there are no offsets");
            says(with(|block| _ = block.values.pop()), "columns but");
            says(
                with(|block| block.first += 1),
                &format!("row of rank {culprit} is {}", first + 1),
            );
            says(
                with(|block| block.values[0] = f64::NAN),
                &format!("holds NaN at row {},", first + 1),
            );
        }
        _ = world.converges(&defaults(), &a, &random(529));
    });
}

#[test]
fn asymmetry_is_found_within_a_rank_and_between_two() {
    on_ranks(&[4], |world| {
        let a = gallery::poisson(2, 23).unwrap();
        let build = |a| world.build(&defaults(), &world.block(&a));
        for place in [(300, 301), (252, 275), (253, 230)] {
            for replacement in [Some(-1.5), None] {
                let result = build(edited(
                    &a,
                    |i, j, v| if (i, j) == place { replacement } else { Some(v) },
                ));
                let Err(Error::NotSymmetric { row, column, value, mirrored }) = result else {
                    panic!("{place:?} gave {result:?}")
                };
                let found =
                    if (row, column) == place { (value, mirrored) } else { (mirrored, value) };
                assert!(place == (row, column) || place == (column, row));
                assert_eq!(found, (replacement.unwrap_or(0.0), -1.0));
            }
        }
        says(build(edited(&a, |i, j, value| (i >= j).then_some(value))), "only its lower triangle");
    });
}

#[test]
fn bad_options_and_vectors_fail_on_all() {
    on_ranks(&[3], |world| {
        let (a, is_last) = (gallery::poisson(2, 20).unwrap(), world.rank() == 2);
        let build = |options| world.build(&options, &world.block(&a));
        says(build(defaults().rtol(if is_last { -1.0 } else { 1e-8 })), "rtol is -1");
        says(build(defaults().rtol(if is_last { 1e-6 } else { 1e-8 })), "ranks 0 and 2");
        says(build(defaults().method(Method::Direct)), "direct does not run over MPI");
        says(build(defaults().preconditioner(Preconditioner::Cholesky)), "cholesky does not run");
        says(build(defaults().null_vector(&[1.0])), "a null space vector has length 1");

        let (mut solver, n) = (build(defaults()).unwrap(), world.rows(400).len());
        let (good, mut bad, mut x) = (vec![1.0; n], vec![1.0; n], vec![5.0; n]);
        if is_last {
            bad[n - 1] = f64::INFINITY;
        }
        says(solver.solve(&bad, &mut x), "the right-hand side holds inf at row 400");
        says(solver.solve_from(&good, &mut bad), "the first guess holds inf at row 400");
        says(solver.solve(&good, &mut x[usize::from(is_last)..]), "x has length 233");
        assert!(x.iter().all(|&x| x == 5.0));
        assert!(solver.solve(&good, &mut x).unwrap().converged());
    });
}

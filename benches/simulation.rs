//! What reusing a solver saves, on a million unknowns.
//!
//! `cargo bench --bench simulation -- [refresh] [heat] [solve]`; all three by default. A run takes
//! too long for Criterion's ten samples.

#[path = "../examples/heat/model.rs"]
mod model;

use std::time::Instant;

use model::{Model, TIME_STEP};
use sqrtk::{Error, Reuse, Solver, gallery};

const SIDE: usize = 100;
const STEPS: u32 = 50;

fn timed<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<(T, f64), Error> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

/// A full set-up beside each kind of update, on two successive matrices of the heat example.
fn refresh() -> Result<(), Error> {
    let [before, after] = [1.0, 2.0].map(|step| {
        let mut model = Model::new(SIDE);
        model.assemble(&model.exact(0.0), step * TIME_STEP);
        model
    });
    let mut updates = [Reuse::Keep, Reuse::Refresh, Reuse::Rebuild].map(|r| (r, f64::INFINITY));
    let mut setup = f64::INFINITY;
    for _ in 0..5 {
        let (mut solver, seconds) = timed(|| Solver::new(&before.matrix()?))?;
        setup = setup.min(seconds);
        for ((reuse, least), model) in updates.iter_mut().zip([&after, &before, &after]) {
            let (done, seconds) = timed(|| solver.update_with(&model.matrix()?, *reuse))?;
            assert_eq!(done, *reuse);
            *least = least.min(seconds);
        }
    }
    println!("full set-up     {setup:.4} s");
    for (reuse, seconds) in updates {
        println!("update, {reuse:7} {seconds:.4} s, {:.0}% of it", 100.0 * seconds / setup);
    }
    Ok(())
}

/// The seconds that the heat example spends in the solver, which leaves out assembly.
fn heat_steps(name: &str, updates: bool, starts_warm: bool) -> Result<f64, Error> {
    let mut model = Model::new(SIDE);
    let mut u = model.exact(0.0);
    let (mut kept, mut iterations, mut preparing, mut solving) = (None::<Solver>, 0, 0.0, 0.0);
    for step in 1..=STEPS {
        model.assemble(&u, f64::from(step) * TIME_STEP);
        let (mut solver, seconds) = timed(|| match kept.take().filter(|_| updates) {
            Some(mut solver) => solver.update(&model.matrix()?).map(|_| solver),
            None => Solver::new(&model.matrix()?),
        })?;
        preparing += seconds;
        let solve = if starts_warm { Solver::solve_from } else { Solver::solve };
        let (report, seconds) = timed(|| solve(&mut solver, &model.rhs, &mut u))?;
        assert!(report.converged(), "{report}");
        (kept, iterations, solving) =
            (Some(solver), iterations + report.iterations(), solving + seconds);
    }
    assert!(model.error(&u, f64::from(STEPS) * TIME_STEP) < 1e-6);
    println!("{name:24} {preparing:.2} s set-up + {solving:.2} s for {iterations} iterations");
    Ok(preparing + solving)
}

fn heat() -> Result<(), Error> {
    let updated = heat_steps("update, warm start", true, true)?;
    let warm = heat_steps("new solver, warm start", false, true)?;
    let cold = heat_steps("new solver, from zero", false, false)?;
    println!("update is {:.2} and {:.2} times as fast", warm / updated, cold / updated);
    Ok(())
}

/// The one-call solve, on the systems of benches/peers/python.py, which reads these lines.
fn solve() -> Result<(), Error> {
    for (dimensions, side) in [(2, 1000), (3, 100)] {
        let a = gallery::poisson(dimensions, side)?;
        let b: Vec<f64> = (0..a.rows() as u64).map(|i| (i * i % 1009) as f64).collect();
        let (mut least, mut iterations) = (f64::INFINITY, 0);
        for _ in 0..5 {
            let (solution, seconds) = timed(|| sqrtk::solve(&a, &b))?;
            (least, iterations) = (least.min(seconds), solution.report.iterations());
        }
        println!("poisson{dimensions}d {least:.4} s, {iterations} iterations");
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let (flags, names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    // `cargo test --benches` runs this too, unoptimised and without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return Ok(());
    }
    let parts = [("refresh", refresh as fn() -> _), ("heat", heat), ("solve", solve)];
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    parts.iter().filter(|(name, _)| is_wanted(name)).try_for_each(|(_, run)| run())
}

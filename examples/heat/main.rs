//! Implicit heat conduction with a changing conductivity: one solver, updated at each time step.

mod model;

use model::{Model, TIME_STEP};
use sqrtk::{Error, Solver};

const STEPS: u32 = 50;

fn main() -> Result<(), Error> {
    let mut model = Model::new(32);
    let mut u = model.exact(0.0);
    model.assemble(&u, 0.0);
    let mut solver = Solver::new(&model.matrix()?)?;

    for step in 1..=STEPS {
        model.assemble(&u, f64::from(step) * TIME_STEP);
        let reuse = solver.update(&model.matrix()?)?;
        let report = solver.solve_from(&model.rhs, &mut u)?;
        assert!(report.converged(), "{report}");
        println!("step {step:2}: {reuse:7} {:2} iterations", report.iterations());
    }

    let error = model.error(&u, f64::from(STEPS) * TIME_STEP);
    println!("largest relative error {error:.1e}");
    assert!(error < 1e-6);
    Ok(())
}

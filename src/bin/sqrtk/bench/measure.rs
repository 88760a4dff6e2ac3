//! The timings on one thread count.

use std::time::Instant;

use sqrtk::benchmark::{self, Kernels, Timing};
use sqrtk::{CsrMatrix, Error, Report, Solver, gallery};

use super::options::Args;

pub struct Row {
    pub threads: usize,
    pub kernels: Kernels,
    pub triad: Timing,
    /// The seconds of each run, in order.
    pub setups: Vec<f64>,
    pub solves: Vec<f64>,
    pub report: Report,
}

/// The solves are for b = Ax with a random x, so that a singular matrix can produce b.
pub fn measure(matrix: &CsrMatrix, threads: usize, args: &Args) -> Result<Row, Error> {
    let builder = args.stopping.apply(Solver::builder().preconditioner(args.precond));
    let builder = builder.threads(threads);
    let (known, n) = (gallery::random_vector(matrix.cols(), 1)?, matrix.rows());
    let (mut b, mut x, mut setups, mut solves) = (vec![0.0; n], vec![0.0; n], vec![], vec![]);
    let report = loop {
        let start = Instant::now();
        let mut solver = builder.build(matrix)?;
        setups.push(start.elapsed().as_secs_f64());
        solver.multiply(&known, &mut b)?;
        let start = Instant::now();
        let report = solver.solve(&b, &mut x)?;
        solves.push(start.elapsed().as_secs_f64());
        if solves.len() == args.repeat as usize {
            break report;
        }
    };
    let (kernels, triad) = (benchmark::kernels(matrix, threads)?, benchmark::triad(threads)?);
    Ok(Row { threads, kernels, triad, setups, solves, report })
}

//! Solving a whole system on ranks, and judging the result.

use sqrtk::distributed::Solver;
use sqrtk::{Builder, CsrMatrix, Error, Report, gallery};

pub use crate::launch::{Block, World, mpirun, on_ranks};
use crate::support::{distance, entries, matrix, product};

impl World {
    pub fn build(&self, options: &Builder, block: &Block) -> Result<Solver, Error> {
        options.build_distributed(self.matrix(block)?)
    }

    pub fn solver(&self, options: &Builder, a: &CsrMatrix) -> Solver {
        self.build(options, &self.block(a)).unwrap()
    }

    /// The report and the whole x, from the whole b.
    pub fn solve(&self, solver: &mut Solver, b: &[f64]) -> (Report, Vec<f64>) {
        let own = &b[self.rows(b.len())];
        let mut x = vec![f64::NAN; own.len()];
        let report = solver.solve(own, &mut x).unwrap();
        (report, self.whole(b.len(), &x))
    }

    /// Solves, and checks the residual with the whole matrix.
    #[track_caller]
    pub fn converges(
        &self,
        options: &Builder,
        a: &CsrMatrix,
        b: &[f64],
    ) -> (Solver, Report, Vec<f64>) {
        let mut solver = self.solver(options, a);
        let (report, x) = self.solve(&mut solver, b);
        let truth = distance(&product(a, &x), b);
        assert!(report.converged() && truth <= 1.001e-8, "{report}, but truly {truth:e}");
        assert!(
            (report.relative_residual() - truth).abs() <= 1e-11,
            "{report}, but truly {truth:e}"
        );
        (solver, report, x)
    }

    /// Asserts on rank 0 that a solve took at most 1.3 times the steps of one process.
    #[track_caller]
    pub fn keeps_pace(&self, report: &Report, options: &Builder, a: &CsrMatrix, b: &[f64]) {
        if self.rank() == 0 {
            let alone = alone(options, a, b).0;
            assert!(10 * report.iterations() <= 13 * alone.iterations(), "{report}; alone {alone}");
        }
    }
}

pub fn alone(options: &Builder, a: &CsrMatrix, b: &[f64]) -> (Report, Vec<f64>) {
    let mut x = vec![0.0; b.len()];
    let report = options.clone().threads(1).build(a).unwrap().solve(b, &mut x).unwrap();
    (report, x)
}

pub fn defaults() -> Builder {
    sqrtk::Solver::builder()
}

pub fn random(n: usize) -> Vec<f64> {
    gallery::random_vector(n, 7).unwrap()
}

/// The same matrix in a numbering without any locality.
pub fn shuffled(a: &CsrMatrix) -> CsrMatrix {
    let (keys, mut place) = (random(a.rows()), (0..a.rows()).collect::<Vec<_>>());
    place.sort_by(|&i, &j| keys[i].total_cmp(&keys[j]));
    matrix(a.rows(), entries(a).map(|(i, j, value)| (place[i], place[j], value)))
}

/// A with each entry replaced, or left out for `None`.
pub fn edited(a: &CsrMatrix, edit: impl Fn(usize, usize, f64) -> Option<f64>) -> CsrMatrix {
    matrix(a.rows(), entries(a).filter_map(|(i, j, value)| Some((i, j, edit(i, j, value)?))))
}

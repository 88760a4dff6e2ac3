//! One list of cases, run in one process and, with the feature `mpi`, again on three ranks.
//!
//! A case builds its solvers with [`build`], and gives and gets whole vectors either way.

use sqrtk::{Builder, CsrMatrix, Error, Report, Reuse};

/// Makes a test of each function named, and one more that runs them all on ranks.
macro_rules! cases {
    ($($case:ident),* $(,)?) => {
        mod alone {
            $(#[test] fn $case() { super::$case() })*
        }

        #[cfg(feature = "mpi")]
        #[test]
        fn on_ranks() {
            crate::team::ranks::run(&[$($case),*]);
        }
    };
}
pub(crate) use cases;

/// What the cases ask of a solver.
pub trait AnySolver: std::fmt::Debug {
    fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error>;
    fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error>;
    fn update_with(&mut self, a: &CsrMatrix, reuse: Reuse) -> Result<Reuse, Error>;

    fn update(&mut self, a: &CsrMatrix) -> Result<Reuse, Error> {
        self.update_with(a, Reuse::Auto)
    }
}

impl AnySolver for sqrtk::Solver {
    fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.solve_from(b, x)
    }

    fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.solve(b, x)
    }

    fn update_with(&mut self, a: &CsrMatrix, reuse: Reuse) -> Result<Reuse, Error> {
        self.update_with(a, reuse)
    }
}

pub fn build(options: &Builder, a: &CsrMatrix) -> Result<Box<dyn AnySolver>, Error> {
    #[cfg(feature = "mpi")]
    if let Some(world) = ranks::world() {
        return ranks::build(world, options, a);
    }
    Ok(Box::new(options.build(a)?))
}

/// This process's part of a vector that is given to a builder.
pub fn own_part(v: &[f64]) -> &[f64] {
    #[cfg(feature = "mpi")]
    if let Some(world) = ranks::world() {
        return &v[world.rows(v.len())];
    }
    v
}

pub fn is_alone() -> bool {
    own_part(&[0.0; 100]).len() == 100
}

#[cfg(feature = "mpi")]
pub mod ranks {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use sqrtk::distributed::Solver;
    use sqrtk::distributed::mpi::topology::SimpleCommunicator;

    use super::*;
    use crate::launch::{World, on_ranks};

    static IS_A_RANK: AtomicBool = AtomicBool::new(false);

    pub fn run(cases: &[fn()]) {
        on_ranks(&[3], |_| {
            IS_A_RANK.store(true, Relaxed);
            cases.iter().for_each(|case| case());
        });
    }

    pub fn world() -> Option<World> {
        IS_A_RANK.load(Relaxed).then(|| World(SimpleCommunicator::world()))
    }

    pub fn build(
        world: World,
        options: &Builder,
        a: &CsrMatrix,
    ) -> Result<Box<dyn AnySolver>, Error> {
        Ok(Box::new(options.build_distributed(world.matrix(&world.block(a))?)?))
    }

    /// Runs `solve` on this rank's parts, and gathers x.
    fn on_parts(
        b: &[f64],
        x: &mut [f64],
        solve: impl FnOnce(&[f64], &mut [f64]) -> Result<Report, Error>,
    ) -> Result<Report, Error> {
        let mut own = own_part(x).to_vec();
        let report = solve(own_part(b), &mut own)?;
        x.copy_from_slice(&world().unwrap().whole(x.len(), &own));
        Ok(report)
    }

    impl AnySolver for Solver {
        fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
            on_parts(b, x, |b, x| self.solve_from(b, x))
        }

        fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
            on_parts(b, x, |b, x| self.solve(b, x))
        }

        fn update_with(&mut self, a: &CsrMatrix, reuse: Reuse) -> Result<Reuse, Error> {
            let world = world().unwrap();
            self.update_with(world.matrix(&world.block(a))?, reuse)
        }
    }
}

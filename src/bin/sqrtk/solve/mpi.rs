//! `sqrtk solve --mpi`: every rank runs the subcommand on its own rows, and rank 0 speaks for all.

use std::path::Path;

use sqrtk::distributed::mpi::collective::SystemOperation;
use sqrtk::distributed::mpi::topology::SimpleCommunicator;
use sqrtk::distributed::mpi::traits::{Communicator, CommunicatorCollectives};
use sqrtk::distributed::{self, Matrix, Solver, mpi};
use sqrtk::io::Columns;
use sqrtk::{Error, Observer, Report};

use super::any_solver::{AnySolver, Description, Ranks};
use super::inputs::{self, Inputs};
use super::options::Args;
use super::steps;
use crate::failure::{Failure, Outcome, written};
use crate::progress::Meter;

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
        .ok_or_else(|| Failure::new("MPI could not be initialised"))?;
    let world = universe.world();
    let outcome = solve(&world, args).unwrap_or_else(|failure| {
        if world.rank() == 0 {
            failure.print();
        }
        Outcome::Refused
    });
    // Once one rank has ended with a failure, mpirun kills the rest, whatever they have yet to say.
    world.barrier();
    Ok(outcome)
}

fn solve(world: &SimpleCommunicator, args: &Args) -> Result<Outcome, Failure> {
    let stdout_is_taken = on_first(world, || steps::check(args))?;
    let mut meter = if world.rank() == 0 { Meter::new() } else { Meter::hidden() };
    let mut rows = None;
    let (x, account) = steps::compute(
        args,
        &mut meter,
        || read(world, args),
        |matrix, builder, _| {
            rows = Some(matrix.distribution());
            Ok(Box::new(builder.build_distributed(matrix)?))
        },
    )?;
    drop(meter);
    if let Some((path, rows)) = args.output.path.as_ref().zip(rows) {
        match rows.write_columns_as(path, &x, args.output.format()) {
            Err(Error::File(error)) => written(Err(error))?,
            other => other?,
        }
    }
    on_first(world, || {
        steps::write_histories(args, &account)?;
        steps::tell(args, &account, stdout_is_taken)
    })?;
    Ok(account.outcome())
}

fn read(world: &SimpleCommunicator, args: &Args) -> Result<Inputs<Matrix>, Failure> {
    let threads = args.threads.count;
    let in_file = |path: &Path, error| match error {
        Error::File(error) => error.into(),
        other => Failure::of_matrix(path, other),
    };
    let system = distributed::read_system_with(world, &args.matrix, &inputs::reader(args))
        .map_err(|error| in_file(&args.matrix, error))?;
    let rows = system.matrix.distribution();
    let vectors = |path: &Path, _: &str| {
        rows.read_columns(path, threads).map_err(|error| in_file(path, error))
    };
    let zeros = || rows.agree(Columns::zeros(rows.local_size(), 1));
    let mut inputs = inputs::complete(args, system, vectors, zeros)?;
    if args.nodes.coordinates.as_deref() == Some(Path::new("-")) {
        return Err(Failure::new(
            "with --mpi, --coordinates needs a file that every rank can read",
        ));
    }
    // A rank takes the same share of the points as it has of the rows.
    let share = |points: usize| {
        let place =
            |row: u64| (points as u128 * u128::from(row) / u128::from(rows.size().max(1))) as usize;
        place(rows.rows().start)..place(rows.rows().end)
    };
    let points = args.nodes.points(&args.threads.reader(), share);
    inputs.nodes.points = rows.agree(points.map_err(Failure::into_error))?;
    Ok(inputs)
}

/// Runs `work` on rank 0, and fails on all if it fails.
fn on_first<T: Default>(
    world: &SimpleCommunicator,
    work: impl FnOnce() -> Result<T, Failure>,
) -> Result<T, Failure> {
    let result = if world.rank() == 0 { work() } else { Ok(T::default()) };
    Ok(distributed::agree(world, result.map_err(Failure::into_error))?)
}

impl AnySolver for Solver {
    fn solve(
        &mut self,
        columns: usize,
        b: &[f64],
        x: &mut [f64],
        watch: &mut dyn Observer,
    ) -> Result<Vec<Report>, Error> {
        self.solve_columns_observed(columns, b, x, watch)
    }

    fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        Solver::multiply(self, x, y)
    }

    fn random_solution(&mut self, seed: u64) -> Result<Vec<f64>, Error> {
        let rows = self.distribution();
        let mut x = rows.agree(rows.random_vector(seed))?;
        self.project(&mut x).map(|()| x)
    }

    fn describe(&self) -> Description {
        let step = self.step_traffic().map(|sent| {
            let (own, mut most) = ([sent.messages, sent.bytes, sent.reductions], [0; 3]);
            SimpleCommunicator::world().all_reduce_into(
                &own[..],
                &mut most[..],
                SystemOperation::max(),
            );
            most
        });
        let (count, by_level) = (self.distribution().ranks(), self.ranks_by_level().to_vec());
        Description {
            size: self.distribution().size() as usize,
            nonzeros: self.nonzeros(),
            threads: self.threads(),
            preconditioner: self.preconditioner(),
            notes: self.notes().to_vec(),
            hierarchy: self.hierarchy(),
            ranks: Some(Ranks { count, by_level, step }),
        }
    }

    fn total(&self, own: f64) -> f64 {
        let mut total = 0.0;
        SimpleCommunicator::world().all_reduce_into(&own, &mut total, SystemOperation::sum());
        total
    }

    fn everywhere(&self, own: Result<Columns, Failure>) -> Result<Columns, Failure> {
        Ok(self.distribution().agree(own.map_err(Failure::into_error))?)
    }
}

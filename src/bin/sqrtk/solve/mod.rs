//! `sqrtk solve`: reads a system, sets up once, and solves for each right-hand side.

mod any_solver;
pub mod curve;
pub mod inputs;
mod manufactured;
#[cfg(feature = "mpi")]
mod mpi;
mod nodes;
mod options;
mod report;
mod steps;
pub mod watch;

pub use self::options::Args;
use self::steps::{check, compute, tell, write_histories};
use crate::failure::{Failure, Outcome};
use crate::progress::Meter;

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    if args.mpi {
        #[cfg(feature = "mpi")]
        return mpi::run(args);
        #[cfg(not(feature = "mpi"))]
        return Err(Failure::new(
            "this sqrtk was built without MPI; install an MPI library and libclang \
             (on Debian: libopenmpi-dev openmpi-bin libclang-dev), then rebuild it with \
             `cargo install --path . --features mpi`",
        ));
    }
    let stdout_is_taken = check(args)?;
    let mut meter = Meter::new();
    let (x, account) = compute(
        args,
        &mut meter,
        || inputs::read(args),
        |matrix, builder, watch| Ok(Box::new(builder.build_consuming(matrix, watch)?)),
    )?;
    meter.stage("writing");
    let meter = (!stdout_is_taken).then_some(meter);
    args.output.write(&x)?;
    write_histories(args, &account)?;
    drop(meter);
    tell(args, &account, stdout_is_taken)?;
    Ok(account.outcome())
}

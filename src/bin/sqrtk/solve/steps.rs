//! The steps of `sqrtk solve` that one process and MPI ranks share.

use std::time::Instant;

use sqrtk::io::Columns;
use sqrtk::{Builder, Method, Observer, Status};

use super::any_solver::AnySolver;
use super::curve;
use super::inputs::{self, Inputs, Rhs};
use super::manufactured::Manufactured;
use super::options::Args;
use super::report::{self, Account, Run, Seconds};
use super::watch::Watch;
use crate::failure::Failure;
use crate::progress::Meter;
use crate::{history, interrupt, outputs, print};

/// Refuses what the arguments alone show. Returns whether an output takes standard output.
pub fn check(args: &Args) -> Result<bool, Failure> {
    if args.format.json {
        interrupt::report_on_quit(report::abandoned(args));
    }
    let stdout_is_taken = outputs::take_stdout(&args.outputs(), args.format.json)?;
    let is_tuned = matches!(args.method, Method::FixedStep | Method::HeavyBall | Method::Nesterov);
    if args.lambda_min.is_some() && !is_tuned {
        return Err(Failure::new(
            "--lambda-min and --lambda-max are for fixed-step, heavy-ball and nesterov",
        ));
    }
    inputs::check_names(args)?;
    args.output.hint();
    Ok(stdout_is_taken)
}

pub fn tell(args: &Args, account: &Account, stdout_is_taken: bool) -> Result<(), Failure> {
    interrupt::disarm();
    if account.source == inputs::Source::Substitute {
        print::aside(format_args!("warning: {}", print::with_flags(&account.reader_notes[0])));
    }
    if args.format.json {
        print::json(&account.json(args))?;
    } else {
        print::summary(account.text(args), stdout_is_taken)?;
    }
    Ok(())
}

/// Everything from opening the matrix to holding x, each moment counted in one of the three times.
pub fn compute<M>(
    args: &Args,
    meter: &mut Meter,
    read: impl FnOnce() -> Result<Inputs<M>, Failure>,
    build: impl FnOnce(M, Builder, &mut dyn Observer) -> Result<Box<dyn AnySolver>, sqrtk::Error>,
) -> Result<(Columns, Account), Failure> {
    let mut since = Instant::now();
    let mut lap = || {
        let start = std::mem::replace(&mut since, Instant::now());
        (since - start).as_secs_f64()
    };
    meter.stage("reading");
    let Inputs { matrix, rhs, source, guess, null_space, nodes, notes } = read()?;
    let mut read = lap();

    meter.stage("setting up");
    let vectors = null_space.iter().flat_map(|v| (0..v.columns()).map(|j| v.column(j)));
    let builder = vectors.fold(args.builder(), Builder::null_vector);
    let builder = nodes.apply(builder);
    drop(null_space);
    let mut solver = build(matrix, builder, &mut Watch::new(args.stopping, false, meter, 0))
        .map_err(|error| Failure::of_matrix(&args.matrix, error))?;
    let setup = lap();

    let (b, known) = match rhs {
        Rhs::Given(b) => (b, None),
        Rhs::Manufactured => {
            let (known, b) = Manufactured::new(&mut *solver)?;
            (b, Some(known))
        }
    };
    read += lap();

    let (rows, columns) = (b.rows(), b.columns());
    let mut x = solver.everywhere(inputs::start(guess, rows, columns))?.into_values();
    let mut watch = Watch::new(args.stopping, args.keeps_history(), meter, columns);
    interrupt::defer();
    let reports = solver.solve(columns, b.values(), &mut x, &mut watch)?;
    let x = Columns::new(rows, columns, x)?;
    let runs = reports.into_iter().zip(watch.into_histories());
    let runs: Vec<_> = runs.map(|(report, history)| Run { report, history }).collect();
    let seconds = Seconds { read, setup, solve: lap() };

    // An indefinite matrix gives no norm, and its x is no answer.
    let known = known.filter(|_| runs[0].report.status() != Status::NotPositiveDefinite);
    let true_error = known.map(|known| known.error(&mut *solver, b, x.column(0))).transpose()?;
    let solver = solver.describe();
    Ok((x, Account { solver, source, runs, true_error, reader_notes: notes, seconds }))
}

pub fn write_histories(args: &Args, account: &Account) -> Result<(), Failure> {
    let histories: Vec<_> = account.runs.iter().map(|run| &run.history).collect();
    if let Some(path) = &args.history {
        history::write_csv(path, &histories)?;
    }
    if let Some(path) = &args.plot {
        curve::figure(args, account).write(path)?;
    }
    Ok(())
}

//! `sqrtk fit`: least squares or the LASSO, for each right-hand side.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};
use sqrtk::CsrMatrix;
use sqrtk::io::{self, Columns, System};
use sqrtk::minimize::{FitReport, Minimizer, Status};

use crate::args::{Format, Stopping, Threads, non_negative};
use crate::failure::{EXIT_CODES, Failure, Outcome};
use crate::formats::Output;
use crate::history::{self, History};
use crate::plot::{Figure, Pen, Stroke};
use crate::print::{self, Summary, counted, duration};
use crate::progress::Meter;
use crate::solve::curve::{Curve, Quantity, curves};
use crate::solve::inputs::{check_files, check_guess, fitted, start};
use crate::solve::watch::Watch;
use crate::{interrupt, outputs};

const RTOL: &str = "With r = b − Ax, least squares converges when ‖Aᵀr‖ ≤ RTOL·‖Aᵀb‖, and the \
                    LASSO when its duality gap is at most RTOL·½‖b‖² and its optimality \
                    conditions hold to √RTOL·λ";
const ATOL: &str = "Converge also when ‖Aᵀr‖, or the LASSO's duality gap, is at most ATOL";

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
#[command(mut_arg("rtol", |arg| arg.help(RTOL)), mut_arg("atol", |arg| arg.help(ATOL)))]
pub struct Args {
    /// The matrix A, of any shape and in any format that solve reads; - is standard input
    matrix: PathBuf,
    /// The data b, in one or more columns [default: the one in the matrix's file]
    #[arg(long, value_name = "FILE|ones")]
    rhs: Option<PathBuf>,
    /// The weight λ in ½‖Ax − b‖² + λ‖x‖₁; 0 is least squares
    #[arg(long, value_name = "WEIGHT", default_value = "0", value_parser = non_negative)]
    #[arg(allow_hyphen_values = true)]
    l1: f64,
    /// The first guess: one column, or one for each of b [default: zero]
    #[arg(long, value_name = "FILE")]
    x0: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    stopping: Stopping,
    #[command(flatten)]
    threads: Threads,
    /// Write ‖Aᵀr‖, or the duality gap, of each iteration here
    #[arg(long, value_name = "CSV")]
    history: Option<PathBuf>,
    /// Draw the convergence curve here
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
}

impl Args {
    fn rhs_file(&self) -> Option<&Path> {
        self.rhs.as_deref().filter(|word| word.as_os_str() != "ones")
    }

    fn method(&self) -> &'static str {
        if self.l1 > 0.0 { "lasso" } else { "least-squares" }
    }

    fn minimizer<'a>(&self) -> Minimizer<'a> {
        let Stopping { rtol, atol, max_iter } = self.stopping;
        Minimizer::new().rtol(rtol).atol(atol).max_iterations(max_iter).threads(self.threads.count)
    }
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    if args.format.json {
        interrupt::report_on_quit(abandoned(args));
    }
    let (x_file, history_file) = (args.output.path.as_deref(), args.history.as_deref());
    let files: Vec<_> =
        x_file.into_iter().chain(history_file).chain(args.plot.as_deref()).collect();
    let stdout_is_taken = outputs::take_stdout(&files, args.format.json)?;
    check_files(&[Some(&args.matrix), args.rhs_file()], args.x0.as_deref(), x_file, &files)?;
    args.output.hint();

    let mut meter = Meter::new();
    let fits = Fits::compute(args, &mut meter)?;
    meter.stage("writing");
    let meter = (!stdout_is_taken).then_some(meter);
    args.output.write(&fits.x)?;
    let histories: Vec<_> = fits.histories.iter().collect();
    history_file.map_or(Ok(()), |path| history::write_csv(path, &histories))?;
    args.plot.as_ref().map_or(Ok(()), |path| fits.figure(args).write(path))?;
    drop(meter);

    interrupt::disarm();
    match (args.format.json, stdout_is_taken) {
        (true, _) => print::json(&fits.json(args))?,
        (false, true) => print::aside(fits.summary(args)),
        (false, false) => print::line(fits.summary(args))?,
    }
    Ok(Outcome::from_converged(fits.status() == Status::Converged))
}

/// A, b, the x to start from, and the reader's notes.
fn read(args: &Args) -> Result<(CsrMatrix, Columns, Columns, Vec<String>), Failure> {
    let reader = args.threads.reader().without_rhs(args.rhs.is_some());
    let System { matrix, rhs: own, notes, is_rhs_left_out, .. } = reader.system(&args.matrix)?;
    let (m, n) = matrix.shape();
    let b = match (args.rhs_file(), &args.rhs) {
        (Some(path), _) => fitted(reader.columns(path)?, m, path, "the right-hand side")?,
        (None, Some(_)) => {
            let mut ones = Columns::zeros(m, 1)?;
            ones.column_mut(0).fill(1.0);
            ones
        }
        (None, None) => own.ok_or_else(|| {
            let cause =
                if is_rhs_left_out { &notes[0] } else { "this file holds no right-hand side" };
            Failure::in_file(&args.matrix, format_args!("{cause}; give --rhs FILE"))
        })?,
    };
    let guess = args.x0.as_deref().map(|path| read_guess(&reader, path, n)).transpose()?;
    check_guess(args.x0.as_deref(), guess.as_ref(), b.columns())?;
    let x = start(guess, n, b.columns())?;
    Ok((matrix, b, x, notes))
}

fn read_guess(reader: &io::Reader, path: &Path, n: usize) -> Result<Columns, Failure> {
    let block = reader.columns(path)?;
    let (found, needed) = (counted(block.rows(), "row"), counted(n, "column"));
    let cause = format!("the first guess has {found}, but the matrix has {needed}");
    fitted(block, n, path, "the first guess").or(Err(Failure::in_file(path, cause)))
}

/// The fit of each column of b; there is at least one.
struct Fits {
    shape: (usize, usize),
    nonzeros: usize,
    threads: usize,
    x: Columns,
    reports: Vec<FitReport>,
    histories: Vec<History>,
    notes: Vec<String>,
    /// Of reading, set-up and the fits.
    seconds: [f64; 3],
}

impl Fits {
    fn compute(args: &Args, meter: &mut Meter) -> Result<Self, Failure> {
        let began = Instant::now();
        meter.stage("reading");
        let (matrix, b, mut x, mut notes) = read(args)?;
        let has_read = began.elapsed();

        meter.stage("setting up");
        let design = args.minimizer().design(&matrix);
        let design = design.map_err(|error| Failure::of_matrix(&args.matrix, error))?;
        let is_set_up = began.elapsed();

        let mut reports = Vec::new();
        let keeps_history = args.history.is_some() || args.plot.is_some();
        let mut watch = Watch::new(args.stopping, keeps_history, meter, b.columns());
        interrupt::defer();
        for j in 0..b.columns() {
            watch.first_column = j;
            let mut minimizer = args.minimizer().observer(&mut watch);
            let report = minimizer.fit(&design, b.column(j), args.l1, x.column_mut(j))?;
            let lead = if b.columns() > 1 { format!("column {}: ", j + 1) } else { String::new() };
            notes.extend(report.notes().iter().map(|note| format!("{lead}{note}")));
            reports.push(report);
        }
        let histories = watch.into_histories();
        let notes = notes.iter().map(|note| print::with_flags(note)).collect();
        let times = [has_read, is_set_up - has_read, began.elapsed() - is_set_up];
        let (shape, nonzeros, threads) = (design.shape(), design.nonzeros(), design.threads());
        let seconds = times.map(|t| t.as_secs_f64());
        Ok(Self { shape, nonzeros, threads, x, reports, histories, notes, seconds })
    }

    /// The column that speaks for all: an interrupted one, or else the first that failed, or else
    /// the one furthest from optimal.
    fn worst(&self) -> usize {
        let all = || self.reports.iter().enumerate();
        let failed = all().filter(|(_, report)| !report.converged());
        let failed = failed.min_by_key(|(_, report)| report.status() != Status::Interrupted);
        let furthest = all().max_by(|a, b| a.1.optimality().total_cmp(&b.1.optimality()));
        failed.or(furthest).map_or(0, |(j, _)| j)
    }

    fn status(&self) -> Status {
        self.reports[self.worst()].status()
    }

    /// The entries of a column of x that are not zero.
    fn support(&self, j: usize) -> usize {
        self.x.column(j).iter().filter(|&&x| x != 0.0).count()
    }

    fn column_json(&self, j: usize) -> Value {
        let report = &self.reports[j];
        json!({
            "status": report.status().name(),
            "iterations": report.iterations(),
            "relative_residual": report.relative_residual(),
            "objective": report.value(),
            "optimality": report.optimality(),
            "duality_gap": report.duality_gap(),
            "relative_gap": report.relative_gap(),
            "condition": report.condition(),
            "support": self.support(j),
        })
    }

    fn json(&self, args: &Args) -> Value {
        let (mut object, [read, setup, solve]) = (self.column_json(self.worst()), self.seconds);
        object["method"] = args.method().into();
        object["l1"] = args.l1.into();
        object["m"] = self.shape.0.into();
        object["n"] = self.shape.1.into();
        object["nonzeros"] = self.nonzeros.into();
        object["threads"] = self.threads.into();
        object["notes"] = json!(self.notes);
        object["seconds"] = json!({ "read": read, "setup": setup, "solve": solve });
        if self.reports.len() > 1 {
            object["columns"] = (0..self.reports.len()).map(|j| self.column_json(j)).collect();
        }
        object
    }

    fn figure(&self, args: &Args) -> Figure {
        let end = |report: &FitReport| {
            (report.iterations() as f64, report.relative_gap().unwrap_or(report.optimality()))
        };
        let runs = self.histories.iter().zip(&self.reports);
        let runs: Vec<_> =
            runs.map(|(history, report)| Curve { history, end: end(report), route: &[] }).collect();
        let (name, axis) = if args.l1 > 0.0 {
            ("duality gap", "duality gap over ½‖b‖²")
        } else {
            ("residual of the normal equations", "‖Aᵀr‖/‖Aᵀb‖")
        };
        // The colour that none of the five iterations has.
        let quantity = Quantity { name, axis, pen: Pen(Some(5), Stroke::Line) };
        let title = format!("{}: {}", args.method(), self.status());
        curves(&args.matrix, title, quantity, args.stopping.rtol, &runs)
    }

    fn summary(&self, args: &Args) -> Summary {
        let (mut rows, (m, n)) = (Summary::default(), self.shape);
        let (name, size) = (print::input_name(&args.matrix), print::size(n, self.nonzeros));
        rows.row("matrix", format_args!("{name}: {}, {size}", counted(m, "row")));
        let weight =
            if args.l1 > 0.0 { format!(" with λ = {:?}", args.l1) } else { String::new() };
        let threads = counted(self.threads, "thread");
        rows.row("method", format_args!("{}{weight}, {threads}", args.method()));
        for (j, report) in self.reports.iter().enumerate() {
            let label =
                if self.reports.len() > 1 { format!("column {}", j + 1) } else { "status".into() };
            let (status, steps) = (report.status(), counted(report.iterations(), "iteration"));
            let gap = report.duality_gap().map(|gap| format!(", duality gap {gap:.2e}"));
            let condition = report.condition().map(|kappa| format!(", condition ≥ {kappa:.1e}"));
            let (optimality, more) = (report.optimality(), gap.or(condition).unwrap_or_default());
            rows.row(
                label,
                format_args!("{status} after {steps}, optimality {optimality:.2e}{more}"),
            );
            let (value, misfit) = (report.value(), report.relative_residual());
            let fit = format!("objective {value:.8e}, relative residual {misfit:.2e}");
            rows.row("fit", format_args!("{fit}, {} of {n} unknowns not zero", self.support(j)));
        }
        let [read, setup, solve] = self.seconds.map(duration);
        rows.row("time", format_args!("read {read}, set-up {setup}, solve {solve}"));
        self.notes.iter().for_each(|note| rows.row("note", note));
        let place = args.output.path.as_ref().map(|path| format!("written to {}", path.display()));
        rows.row("x", place.as_deref().unwrap_or("not written; use -o FILE"));
        rows
    }
}

/// The object for a run that Ctrl-C ends on the spot.
fn abandoned(args: &Args) -> Value {
    json!({
        "status": Status::Interrupted.name(),
        "method": args.method(),
        "l1": args.l1,
        "notes": [print::ABANDONED],
    })
}

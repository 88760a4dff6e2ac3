//! What `sqrtk solve` prints: a short summary, or one JSON object.

use serde_json::{Value, json};
use sqrtk::{Hierarchy, Report, Stage, Status};

use super::any_solver::{Description, Ranks};
use super::inputs::Source;
use super::manufactured::TrueError;
use super::options::Args;
use crate::failure::Outcome;
use crate::history::History;
use crate::print::{self, Summary, counted, duration};

/// The solve for one right-hand side.
pub struct Run {
    pub report: Report,
    pub history: History,
}

#[derive(Clone, Copy, Debug)]
pub struct Seconds {
    pub read: f64,
    pub setup: f64,
    pub solve: f64,
}

/// All that there is to tell.
pub struct Account {
    pub solver: Description,
    pub source: Source,
    /// At least one.
    pub runs: Vec<Run>,
    pub true_error: Option<TrueError>,
    pub reader_notes: Vec<String>,
    pub seconds: Seconds,
}

impl Account {
    pub fn json(&self, args: &Args) -> Value {
        let Seconds { read, setup, solve } = self.seconds;
        let source = match self.source {
            Source::File => "file",
            Source::MatrixFile => "matrix_file",
            Source::Ones => "ones",
            Source::Manufactured | Source::Substitute => "manufactured",
        };
        let mut object = json!({
            "status": self.status().name(),
            "iterations": self.longest().iterations(),
            "relative_residual": self.worst(|report| Some(report.relative_residual())),
            "method": args.method.name(),
            "preconditioner": self.solver.preconditioner.name(),
            "route": route_json(self.longest()),
            "n": self.solver.size,
            "nonzeros": self.solver.nonzeros,
            "threads": self.solver.threads,
            "rhs": source,
            "true_error": self.true_error.map(|error| error.euclidean),
            "true_energy_error": self.true_error.map(|error| error.energy),
            "condition_estimate": self.worst(Report::condition_estimate),
            "error_estimate": self.worst(Report::error_estimate),
            "notes": self.notes(args),
            "seconds": { "read": read, "setup": setup, "solve": solve },
        });
        if self.runs.len() > 1 {
            object["columns"] = self.reports().map(column_json).collect();
        }
        if args.hierarchy {
            object["hierarchy"] = self.solver.hierarchy.as_ref().map(hierarchy_json).into();
        }
        if let Some(Ranks { count, by_level, step }) = &self.solver.ranks {
            let step = step.map(|[messages, bytes, reductions]| json!({ "messages": messages, "bytes": bytes, "reductions": reductions }));
            (object["ranks"], object["step"]) = (json!(count), json!(step));
            object["ranks_by_level"] = json!(by_level);
        }
        object
    }

    pub fn outcome(&self) -> Outcome {
        Outcome::from_converged(self.reports().all(Report::converged))
    }

    pub fn text(&self, args: &Args) -> String {
        let (solver, mut rows) = (&self.solver, Summary::default());
        let size = print::size(solver.size, solver.nonzeros);
        rows.row("matrix", format_args!("{}: {size}", print::input_name(&args.matrix)));
        rows.row("b", self.source_text(args));
        let (preconditioner, threads) = (solver.preconditioner, counted(solver.threads, "thread"));
        rows.row(
            "method",
            format_args!("{}, preconditioner {preconditioner}, {threads}", args.method),
        );
        if let Some(Ranks { count, step, .. }) = &solver.ranks {
            let step = step.map(|[messages, bytes, reductions]| {
                format!("; in a step, each sends up to {messages} messages of {bytes} bytes in all, and joins {reductions} reductions")
            });
            rows.row("ranks", format_args!("{count}{}", step.unwrap_or_default()));
        }
        self.result_rows(&mut rows);
        let [read, setup, solve] =
            [self.seconds.read, self.seconds.setup, self.seconds.solve].map(duration);
        rows.row("time", format_args!("read {read}, set-up {setup}, solve {solve}"));
        self.notes(args).iter().for_each(|note| rows.row("note", note));
        match &args.output.path {
            Some(path) => rows.row("x", format_args!("written to {}", path.display())),
            None => rows.row("x", "not written; use -o FILE"),
        }
        match solver.hierarchy.as_ref().filter(|_| args.hierarchy) {
            Some(hierarchy) => format!("{rows}\n\n{hierarchy}"),
            None => rows.to_string(),
        }
    }

    fn source_text(&self, args: &Args) -> String {
        match (self.source, &args.rhs) {
            (Source::File, Some(path)) => print::input_name(path),
            (Source::File | Source::MatrixFile, _) => "from the matrix's file".into(),
            (Source::Ones, _) => "all ones".into(),
            (Source::Manufactured, _) => {
                "manufactured as Ax for a random x; give your own with --rhs".into()
            }
            (Source::Substitute, _) => "manufactured, NOT taken from the matrix's file".into(),
        }
    }

    fn result_rows(&self, rows: &mut Summary) {
        if let [run] = &self.runs[..] {
            rows.row("status", ending(&run.report));
            route_rows(rows, "route", &run.report);
        } else {
            let (done, all) = (self.reports().filter(|r| r.converged()).count(), self.runs.len());
            rows.row(
                "status",
                format_args!("{}: {done} of {all} columns converged", self.status()),
            );
            for (j, report) in self.reports().enumerate() {
                rows.row(format_args!("column {}", j + 1), ending(report));
                route_rows(rows, "  route", report);
            }
        }
        if let Some(TrueError { euclidean, energy }) = self.true_error {
            let energy = energy.is_finite().then(|| format!(", {energy:.1e} in the A-norm"));
            let energy = energy.unwrap_or_default();
            rows.row("true error", format_args!("{euclidean:.1e} in the 2-norm{energy}"));
        }
        if let Some(condition) = self.worst(Report::condition_estimate) {
            let error = self.worst(Report::error_estimate);
            let error =
                error.map_or(String::new(), |e| format!("error about {e:.0e} in the A-norm, "));
            let of = match self.solver.preconditioner {
                sqrtk::Preconditioner::None => "",
                _ => " after preconditioning",
            };
            rows.row(
                "estimates",
                format_args!("{error}condition number about {condition:.1e}{of}"),
            );
        }
    }

    fn reports(&self) -> impl Iterator<Item = &Report> {
        self.runs.iter().map(|run| &run.report)
    }

    /// An interruption, or else the first failure.
    pub fn status(&self) -> Status {
        let failures = self.reports().map(Report::status).filter(|&s| s != Status::Converged);
        failures.min_by_key(|&status| status != Status::Interrupted).unwrap_or(Status::Converged)
    }

    /// The first of the columns that took the most steps.
    fn longest(&self) -> &Report {
        let longest = self.reports().min_by_key(|report| std::cmp::Reverse(report.iterations()));
        longest.expect("there is at least one run")
    }

    /// The largest over the columns, where a NaN of either sign counts as larger than any number.
    fn worst(&self, figure: impl Fn(&Report) -> Option<f64>) -> Option<f64> {
        self.reports().filter_map(figure).map(f64::abs).max_by(f64::total_cmp)
    }

    /// The notes on the files, on set-up, and then on single columns.
    fn notes(&self, args: &Args) -> Vec<String> {
        let shared = &self.solver.notes[..];
        let mut notes = [&self.reader_notes, shared].concat();
        for (j, report) in self.reports().enumerate() {
            let own = report.notes().into_iter().filter(|note| !shared.contains(note));
            let lead =
                if self.runs.len() > 1 { format!("column {}: ", j + 1) } else { String::new() };
            notes.extend(own.map(|note| format!("{lead}{note}")));
        }
        if args.hierarchy && self.solver.hierarchy.is_none() {
            notes.push("multigrid was not used, so there is no hierarchy to print; --precond amg builds one".into());
        }
        notes.iter().map(|note| print::with_flags(note)).collect()
    }
}

fn ending(report: &Report) -> String {
    let (status, residual) = (report.status(), report.relative_residual());
    let steps = counted(report.iterations(), "iteration");
    format!("{status} after {steps}, relative residual {residual:.2e}")
}

/// One line for the stages, if the preconditioner changed on the way.
fn route_rows(rows: &mut Summary, label: &str, report: &Report) {
    let text = |(k, stage): (usize, &Stage)| {
        let built = format!(" (built in {})", duration(stage.setup_seconds));
        let (built, steps) =
            (if k > 0 { &built } else { "" }, counted(stage.iterations, "iteration"));
        format!("{}{built} for {steps} in {}", stage.preconditioner, duration(stage.seconds))
    };
    if report.route().len() > 1 {
        let stages: Vec<_> = report.route().iter().enumerate().map(text).collect();
        rows.row(label, stages.join(", then "));
    }
}

fn route_json(report: &Report) -> Value {
    let stage = |stage: &Stage| {
        json!({
            "preconditioner": stage.preconditioner.name(),
            "iterations": stage.iterations,
            "setup_seconds": stage.setup_seconds,
            "seconds": stage.seconds,
        })
    };
    report.route().iter().map(stage).collect()
}

fn column_json(report: &Report) -> Value {
    json!({
        "status": report.status().name(),
        "iterations": report.iterations(),
        "relative_residual": report.relative_residual(),
        "preconditioner": report.preconditioner().name(),
        "route": route_json(report),
        "condition_estimate": report.condition_estimate(),
        "error_estimate": report.error_estimate(),
    })
}

fn hierarchy_json(hierarchy: &Hierarchy) -> Value {
    let level = |(rows, nonzeros)| json!({ "rows": rows, "nonzeros": nonzeros });
    json!({
        "levels": hierarchy.levels().map(level).collect::<Value>(),
        "operator_complexity": hierarchy.operator_complexity(),
        "grid_complexity": hierarchy.grid_complexity(),
        "bytes": hierarchy.bytes(),
    })
}

/// The object for a run that Ctrl-C ends on the spot, with `null` for what is not known.
pub fn abandoned(args: &Args) -> Value {
    json!({
        "status": Status::Interrupted.name(),
        "iterations": null,
        "relative_residual": null,
        "method": args.method.name(),
        "preconditioner": args.precond.name(),
        "route": null,
        "n": null,
        "nonzeros": null,
        "threads": null,
        "notes": [print::ABANDONED],
        "seconds": { "read": null, "setup": null, "solve": null },
    })
}

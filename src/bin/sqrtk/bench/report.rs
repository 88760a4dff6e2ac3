//! What `sqrtk bench` prints: a table, or one JSON object.

use serde_json::{Value, json};
use sqrtk::benchmark::{self, Kernels, Timing};

use super::measure::Row;
use super::options::{Args, cores};
use crate::print::{self, Summary, counted, duration};
use crate::table::Table;

/// What is timed: its name in JSON and in words.
pub const TASKS: [(&str, &str); 4] =
    [("product", "product"), ("cg_step", "CG step"), ("setup", "set-up"), ("solve", "solve")];

impl Row {
    /// In the order of [`TASKS`].
    pub fn seconds(&self) -> [f64; 4] {
        let median = |runs: &[f64]| benchmark::median(&mut runs.to_vec());
        let Kernels { product, step, .. } = self.kernels;
        [product.seconds, step.seconds, median(&self.setups), median(&self.solves)]
    }

    /// The seconds of each run, for the tasks that `--repeat` repeats.
    fn runs(&self, task: usize) -> Option<&[f64]> {
        [None, None, Some(&self.setups[..]), Some(&self.solves[..])][task]
    }

    /// The counts of operations and bytes, for the tasks that have them.
    pub fn timing(&self, task: usize) -> Option<Timing> {
        [self.kernels.product, self.kernels.step].get(task).copied()
    }
}

pub fn gigabytes_a_second(timing: Timing) -> f64 {
    1e-9 * timing.bytes / timing.seconds
}

fn gigaflops(timing: Timing) -> f64 {
    1e-9 * timing.flops / timing.seconds
}

pub struct Account<'a> {
    pub args: &'a Args,
    pub n: usize,
    pub nonzeros: usize,
    /// At least one.
    pub rows: Vec<Row>,
}

impl Account<'_> {
    pub fn speedup(&self, row: &Row, task: usize) -> f64 {
        self.rows[0].seconds()[task] / row.seconds()[task]
    }

    pub fn json(&self) -> Value {
        let row_json = |row: &Row| {
            let mut object = json!({
                "threads": row.threads,
                "threads_used": row.kernels.threads,
                "status": row.report.status().name(),
                "iterations": row.report.iterations(),
                "preconditioner": row.report.preconditioner().name(),
                "triad_gb_per_s": gigabytes_a_second(row.triad),
            });
            for (task, (name, _)) in TASKS.into_iter().enumerate() {
                let (seconds, speedup) = (row.seconds()[task], self.speedup(row, task));
                object[name] = json!({ "seconds": seconds, "speedup": speedup });
                if let Some(runs) = row.runs(task) {
                    object[name]["runs"] = runs.into();
                }
                if let Some(timing) = row.timing(task) {
                    object[name]["gflops"] = gigaflops(timing).into();
                    object[name]["bytes"] = (timing.bytes as u64).into();
                    object[name]["gb_per_s"] = gigabytes_a_second(timing).into();
                }
            }
            object
        };
        json!({
            "matrix": print::input_name(&self.args.matrix),
            "n": self.n,
            "nonzeros": self.nonzeros,
            "rhs": "manufactured",
            "cpu": cpu(),
            "cores": cores(),
            "simd": benchmark::simd(),
            "rows": self.rows.iter().map(row_json).collect::<Value>(),
            "notes": self.notes(),
        })
    }

    pub fn text(&self) -> String {
        let (report, name) = (&self.rows[0].report, print::input_name(&self.args.matrix));
        let (preconditioner, status) = (report.preconditioner(), report.status());
        let steps = counted(report.iterations(), "iteration");
        let bytes = self.rows[0].kernels.product.bytes / self.nonzeros as f64;
        let mut head = Summary::default();
        head.row("matrix", format_args!("{name}: {}", print::size(self.n, self.nonzeros)));
        head.row(
            "cpu",
            format_args!("{}, {}, {}", cpu(), counted(cores(), "core"), benchmark::simd()),
        );
        head.row("product", format_args!("moves {bytes:.1} bytes a nonzero, vectors included"));
        head.row("CG step", "with Jacobi");
        head.row("b", "A times a random x; another b, such as all ones, can take more iterations");
        head.row("solve", format_args!("cg with {preconditioner}: {status} after {steps}"));
        let runs = counted(self.args.repeat as usize, "run");
        head.row("time", format_args!("the median; set-up and solve had {runs}"));
        self.notes().into_iter().for_each(|note| head.row("note", note));

        let figures =
            ["threads", "time", "fastest", "slowest", "speed-up", "GFLOP/s", "GB/s", "triad GB/s"];
        let mut table = Table::new(&[""], &figures);
        for (task, (_, words)) in TASKS.into_iter().enumerate() {
            for row in &self.rows {
                let rates = row.timing(task).map_or_else(<[String; 3]>::default, |timing| {
                    let rates = [
                        gigaflops(timing),
                        gigabytes_a_second(timing),
                        gigabytes_a_second(row.triad),
                    ];
                    rates.map(|rate| format!("{rate:.1}"))
                });
                let (time, speedup) = (short(row.seconds()[task]), self.speedup(row, task));
                let [fastest, slowest] = [f64::min, f64::max].map(|pick| {
                    let runs = row.runs(task).unwrap_or_default();
                    runs.iter().copied().reduce(pick).map_or(String::new(), short)
                });
                let (threads, speedup) = (row.threads.to_string(), format!("{speedup:.2}"));
                let cells = [words.to_owned(), threads, time, fastest, slowest, speedup];
                table.row(cells.into_iter().chain(rates));
            }
        }
        format!("{head}\n\n{table}")
    }

    fn notes(&self) -> Vec<&'static str> {
        let any = |holds: fn(&Row) -> bool| self.rows.iter().any(holds);
        let notes = [
            (
                any(|row| row.kernels.threads < row.threads),
                "the matrix is too small for threads to pay, so the solver used one",
            ),
            (any(|row| row.threads > cores()), "some counts are above the number of cores"),
            (
                any(|row| gigabytes_a_second(row.kernels.step) > gigabytes_a_second(row.triad)),
                "a rate above the memory bandwidth (the triad) means that the cache holds some of the data",
            ),
            (
                any(|row| row.kernels.step.seconds.is_nan()),
                "CG ends or breaks down at once, so it has no step to time",
            ),
        ];
        notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
    }
}

/// A time that may be far below a millisecond.
fn short(seconds: f64) -> String {
    match seconds {
        ..0.9995e-3 => duration(1e3 * seconds).replace("ms", "µs"),
        _ if seconds.is_nan() => "-".into(),
        _ => duration(seconds),
    }
}

/// The processor's name where the system tells it, or else its architecture.
pub fn cpu() -> String {
    let about = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = about.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}

//! The results of a study: the fitted exponents, and the rows as text, JSON and CSV.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};
use sqrtk::spectrum::error_bound;
use sqrtk::{Method, Preconditioner};

use super::case::Case;
use super::options::Args;
use super::trial::Row;
use crate::table::{Table, figure};

/// The runs of one method under one preconditioner, by rising κ.
pub struct Series<'a> {
    pub method: Method,
    pub preconditioner: Preconditioner,
    pub label: String,
    pub rows: Vec<Row<'a>>,
}

impl Series<'_> {
    /// The slope of the least-squares line through (ln κ, ln steps), over the complete runs.
    pub fn exponent(&self) -> Option<f64> {
        let counts = |row: &&Row| {
            row.is_complete() && row.iterations > 0 && !row.is_direct && row.case.bounds.is_certain
        };
        let point = |row: &Row| (row.case.kappa.ln(), (row.iterations as f64).ln());
        let points: Vec<_> = self.rows.iter().filter(counts).map(point).collect();
        let mean = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
        let spread: f64 = points.iter().map(|(x, _)| (x - mean).powi(2)).sum();
        let rise: f64 = points.iter().map(|(x, y)| (x - mean) * (y - points[0].1)).sum();
        (spread > 1e-9).then(|| rise / spread)
    }

    /// The exponent of the bound, if there is no preconditioner to change it.
    pub fn theory(&self) -> Option<f64> {
        let exponent = if self.pays_kappa() { 1.0 } else { 0.5 };
        (self.preconditioner == Preconditioner::None).then_some(exponent)
    }

    /// Whether the steps grow as κ rather than as √κ.
    pub fn pays_kappa(&self) -> bool {
        matches!(self.method, Method::SteepestDescent | Method::FixedStep)
    }
}

pub struct Study<'a> {
    pub subject: String,
    pub epsilon: f64,
    pub cases: &'a [Case],
    pub series: Vec<Series<'a>>,
}

impl<'a> Study<'a> {
    pub fn new(args: &Args, subject: String, cases: &'a [Case], mut rows: Vec<Row<'a>>) -> Self {
        let (preconditioners, mut series) = (args.preconditioners(), Vec::new());
        for method in args.methods() {
            for &preconditioner in &preconditioners {
                let label = match preconditioners[..] {
                    [Preconditioner::None] => method.to_string(),
                    _ => format!("{method} + {preconditioner}"),
                };
                let belongs =
                    |row: &mut Row| (row.method, row.preconditioner) == (method, preconditioner);
                let rows = rows.extract_if(.., belongs).collect();
                series.push(Series { method, preconditioner, label, rows });
            }
        }
        Self { subject, epsilon: args.epsilon, cases, series }
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row<'a>> {
        self.series.iter().flat_map(|series| &series.rows)
    }

    /// Each once, after the name of its matrix.
    fn notes(&self) -> Vec<String> {
        let of = |row: &'_ Row| -> Vec<_> {
            row.notes
                .iter()
                .map(|note| format!("{}: {}", row.case.name, crate::print::with_flags(note)))
                .collect()
        };
        let mut seen = HashSet::new();
        self.rows().flat_map(of).filter(|note| seen.insert(note.clone())).collect()
    }

    pub fn text(&self, files: &[PathBuf]) -> String {
        let heads = self.cases.iter().map(|case| case.name.as_str()).chain(["exponent", "theory"]);
        let mut table = Table::new(&[""], &heads.collect::<Vec<_>>());
        if !self.cases.iter().all(|case| case.name.starts_with("κ =")) {
            let kappa =
                |case: &Case| format!("{}{}", at_least(case.bounds.is_certain), figure(case.kappa));
            let cells = self.cases.iter().map(kappa).chain([String::new(), String::new()]);
            table.row(["κ".to_owned()].into_iter().chain(cells));
        }
        for series in &self.series {
            let slopes = [series.exponent(), series.theory()]
                .map(|slope| slope.map_or("-".into(), |slope| format!("{slope:.2}")));
            table.row(
                [series.label.clone()]
                    .into_iter()
                    .chain(series.rows.iter().map(cell))
                    .chain(slopes),
            );
        }
        let Self { subject, epsilon, .. } = self;
        let mut text = format!(
            "Steps until the A-norm error has fallen by {epsilon:e}, with the prediction in brackets; \
             {subject}\n\n{table}\n\n"
        );
        let mut endings: Vec<_> =
            self.rows().filter(|row| !row.is_complete()).map(|row| row.status.name()).collect();
        endings.sort_unstable();
        endings.dedup();
        if !endings.is_empty() {
            text += &format!(
                "> marks a run that stopped short ({}); it is left out of the fit\n",
                endings.join(", ")
            );
        }
        self.notes().iter().for_each(|note| text += &format!("note on {note}\n"));
        if files.is_empty() {
            return text + "-o DIR writes the tables and the plots";
        }
        let names: Vec<_> = files.iter().map(|path| path.display().to_string()).collect();
        text + "wrote " + &names.join(", ")
    }

    pub fn json(&self, files: &[PathBuf]) -> Value {
        let fit = |series: &Series| {
            json!({
                "method": series.method.name(),
                "preconditioner": series.preconditioner.name(),
                "exponent": series.exponent(),
                "theory": series.theory(),
            })
        };
        json!({
            "subject": self.subject,
            "epsilon": self.epsilon,
            "rows": self.rows().map(row_json).collect::<Value>(),
            "fits": self.series.iter().map(fit).collect::<Value>(),
            "notes": self.notes(),
            "files": files.iter().map(|path| path.display().to_string()).collect::<Value>(),
        })
    }

    /// The same rows and fields as in JSON.
    pub fn write_counts(&self, out: &mut dyn Write) -> io::Result<()> {
        let field = |value: &Value| match value {
            Value::String(text) => csv_text(text),
            Value::Null => String::new(),
            number => number.to_string(),
        };
        for (k, row) in self.rows().map(row_json).enumerate() {
            let Value::Object(fields) = row else { continue };
            if k == 0 {
                writeln!(out, "{}", fields.keys().cloned().collect::<Vec<_>>().join(","))?;
            }
            writeln!(out, "{}", fields.values().map(field).collect::<Vec<_>>().join(","))?;
        }
        Ok(())
    }

    pub fn write_errors(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "method,preconditioner,matrix,kappa,iteration,error,bound")?;
        for Row { case, method, preconditioner, bounds, curve, .. } in self.rows() {
            let run =
                format!("{method},{preconditioner},{},{:e}", csv_text(&case.name), case.kappa);
            for &(step, error) in curve {
                let bound = error_bound(*method, bounds.kappa(), step as u64);
                writeln!(out, "{run},{step},{error:.6e},{bound:.6e}")?;
            }
        }
        Ok(())
    }
}

fn at_least(is_certain: bool) -> &'static str {
    if is_certain { "" } else { "≥" }
}

fn cell(row: &Row) -> String {
    let predicted = match row.predicted {
        Some(steps @ ..10_000_000) => steps.to_string(),
        Some(steps) => format!("{steps:.1e}"),
        None => "-".into(),
    };
    let mark = if row.is_complete() { "" } else { ">" };
    format!("{mark}{} ({}{predicted})", row.iterations, at_least(row.bounds.is_certain))
}

fn row_json(row: &Row) -> Value {
    json!({
        "method": row.method.name(),
        "preconditioner": row.preconditioner.name(),
        "matrix": row.case.name,
        "n": row.case.matrix.rows(),
        "kappa": row.case.kappa,
        "iterations": row.iterations,
        "predicted": row.predicted,
        "status": row.status.name(),
        "error": row.curve.last().map(|last| last.1),
        "predicted_from_kappa": row.bounds.kappa(),
        "kappa_settled": row.bounds.is_certain,
    })
}

/// Quoted where need be, and kept from being taken for a formula by a spreadsheet.
fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

//! What `sqrtk inspect` prints: a summary, or one JSON object.

use serde_json::{Value, json};
use sqrtk::spectrum::{Estimate, Spectrum, predicted_steps};
use sqrtk::{CsrMatrix, Method};

use super::diagnosis::{Definiteness, Diagnosis, Trial};
use super::options::Args;
use crate::args::ITERATIONS;
use crate::print::{self, Summary, counted};
use crate::structure::{Structure, Symmetry};
use crate::table::figure;

/// The label that sets the width of both parts of the summary.
const LONGEST_LABEL: &str = "predicted steps";

/// What is known before any solve.
pub struct Account<'a> {
    pub args: &'a Args,
    pub matrix: &'a CsrMatrix,
    pub structure: Structure,
    /// From the reader.
    pub notes: Vec<String>,
}

/// How the work on the spectrum ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Complete,
    Skipped,
    Interrupted,
}

impl Ending {
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Skipped => "structure_only",
            Self::Interrupted => "interrupted",
        }
    }
}

impl Account<'_> {
    /// All that is left to print after the structure: the JSON object, or the summary's second part.
    pub fn rest(&self, diagnosis: &Diagnosis, ending: Ending) -> String {
        if self.args.format.json {
            format!("{:#}", self.json(diagnosis, ending))
        } else {
            self.spectrum_text(diagnosis, ending)
        }
    }

    fn json(&self, diagnosis: &Diagnosis, ending: Ending) -> Value {
        let Self { matrix, structure, .. } = self;
        let (condition, effective) = (diagnosis.condition(), diagnosis.effective_condition());
        let predicted = |kappa: Estimate| {
            let steps = self.predictions(kappa).map(|(method, steps)| (method.name(), steps));
            steps.collect::<Value>()
        };
        let preconditioned = |found: Spectrum| {
            json!({
                "preconditioner": self.args.precond.map(|named| named.name()),
                "eigenvalues": spectrum_json(found),
                "condition_estimate": found.condition().value(),
                "condition_settled": found.condition().is_settled(),
                "predicted": predicted(found.condition()),
            })
        };
        let ((shortest, longest), (below, above)) = (structure.row_lengths, structure.bandwidth);
        json!({
            "status": ending.name(),
            "n": matrix.rows(),
            "columns": matrix.cols(),
            "nonzeros": matrix.nnz(),
            "row_lengths": { "least": shortest, "mean": self.mean_length(), "greatest": longest },
            "empty_rows": structure.empty_rows,
            "bandwidth": below.max(above),
            "lower_bandwidth": below,
            "upper_bandwidth": above,
            "components": structure.components,
            "block_size": diagnosis.shape.map(|shape| shape.0),
            "graph": diagnosis.shape.map(|shape| shape.1.name()),
            "symmetry": self.symmetry(diagnosis).0,
            "asymmetry": structure.asymmetry,
            "definiteness": diagnosis.definiteness.name(),
            "nullity": diagnosis.nullity,
            "eigenvalues": diagnosis.eigenvalues.map(spectrum_json),
            "singular_values": diagnosis.singular_values.map(spectrum_json),
            "condition_estimate": condition.map(Estimate::value),
            "condition_settled": condition.map(Estimate::is_settled),
            "effective_condition_estimate": effective.map(Estimate::value),
            "epsilon": self.args.epsilon,
            "predicted": effective.map(predicted),
            "preconditioned": diagnosis.preconditioned.map(preconditioned),
            "auto": diagnosis.trial.as_ref().map(trial_json),
            "notes": self.all_notes(diagnosis),
        })
    }

    /// The summary's first part, which is printed at once.
    pub fn structure_text(&self, diagnosis: &Diagnosis) -> String {
        let Self { args, matrix, structure, .. } = self;
        let ((shortest, longest), (below, above)) = (structure.row_lengths, structure.bandwidth);
        let (name, (height, width)) = (print::input_name(&args.matrix), matrix.shape());
        let mut rows = Summary::aligned_to(LONGEST_LABEL);
        rows.row(
            "matrix",
            format_args!("{name}: {height} x {width}, {}", counted(matrix.nnz(), "nonzero")),
        );
        let empty = (structure.empty_rows > 0).then(|| format!("; {} empty", structure.empty_rows));
        let (mean, empty) = (self.mean_length(), empty.unwrap_or_default());
        rows.row("row lengths", format_args!("{shortest} to {longest}, mean {mean:.1}{empty}"));
        rows.row("bandwidth", format_args!("{below} below the diagonal, {above} above"));
        rows.row("components", structure.components);
        rows.row("symmetry", self.symmetry(diagnosis).1);
        if let Some((block_size, graph)) = diagnosis.shape {
            rows.row("nodes", format_args!("{} a node", counted(block_size, "unknown")));
            rows.row("graph", graph.name());
        }
        rows.to_string()
    }

    fn spectrum_text(&self, diagnosis: &Diagnosis, ending: Ending) -> String {
        let mut rows = Summary::aligned_to(LONGEST_LABEL);
        let is_found = diagnosis.eigenvalues.or(diagnosis.singular_values).is_some();
        if is_found || diagnosis.definiteness == Definiteness::Zero {
            spectrum_rows(diagnosis, &mut rows);
        }
        if let Some(kappa) = diagnosis.effective_condition() {
            rows.row(LONGEST_LABEL, self.predictions_text(kappa));
        }
        if let (Some(found), Some(named)) = (diagnosis.preconditioned, self.args.precond) {
            let (ends, kappa) = (ends_text(found), bounded("at least", found.condition()));
            rows.row(format_args!("with {named}"), format_args!("eigenvalues {ends}; κ {kappa}"));
            rows.row("", self.predictions_text(found.condition()));
        }
        if let Some(trial) = &diagnosis.trial {
            rows.row("auto", trial_text(trial));
        }
        self.all_notes(diagnosis).iter().for_each(|note| rows.row("note", note));
        match ending {
            Ending::Complete => {}
            Ending::Skipped => rows.row("spectrum", "skipped, as --no-spectrum asks"),
            Ending::Interrupted => rows.row("status", "interrupted; this is all that was found"),
        }
        rows.to_string()
    }

    fn mean_length(&self) -> f64 {
        self.matrix.nnz() as f64 / self.matrix.rows().max(1) as f64
    }

    /// The name in JSON, and the words.
    fn symmetry(&self, diagnosis: &Diagnosis) -> (&'static str, String) {
        let gap = self.structure.asymmetry.unwrap_or(0.0);
        let gap = format!("max |aᵢⱼ − aⱼᵢ| is {gap:.1e} of the largest entry");
        let is_accepted = diagnosis.definiteness != Definiteness::NotSymmetric;
        match self.structure.symmetry {
            Symmetry::Exact => ("symmetric", "symmetric".into()),
            _ if is_accepted => (
                "nearly_symmetric",
                format!(
                    "symmetric except for rounding or Dirichlet rows, which solve accepts; {gap}"
                ),
            ),
            Symmetry::Skew => ("skew_symmetric", "skew-symmetric".into()),
            Symmetry::Triangular => ("triangular", "triangular".into()),
            Symmetry::Broken => ("nonsymmetric", format!("not symmetric; {gap}")),
            Symmetry::Rectangular => ("rectangular", "not square".into()),
        }
    }

    fn predictions(&self, kappa: Estimate) -> impl Iterator<Item = (Method, Option<u64>)> {
        let steps = move |method| predicted_steps(method, kappa.value(), self.args.epsilon);
        ITERATIONS.into_iter().map(move |method| (method, steps(method)))
    }

    fn predictions_text(&self, kappa: Estimate) -> String {
        let each = |(method, steps): (Method, Option<u64>)| {
            format!("{method} {}", steps.map_or("over 1e19".into(), |steps| figure(steps as f64)))
        };
        let list: Vec<_> = self.predictions(kappa).map(each).collect();
        let doubt = if kappa.is_settled() { "" } else { ", or more if κ is higher" };
        format!(
            "{} (for the A-norm error to fall by {:e}{doubt})",
            list.join(", "),
            self.args.epsilon
        )
    }

    fn all_notes(&self, diagnosis: &Diagnosis) -> Vec<String> {
        self.notes.iter().chain(&diagnosis.notes).map(|note| print::with_flags(note)).collect()
    }
}

fn spectrum_rows(diagnosis: &Diagnosis, rows: &mut Summary) {
    let Diagnosis { definiteness, eigenvalues, singular_values, .. } = *diagnosis;
    let words = definiteness.name().replace('_', " ");
    let is_singular = matches!(definiteness, Definiteness::Semidefinite { .. });
    match diagnosis.nullity {
        _ if definiteness == Definiteness::NotSymmetric => {}
        Some(nullity @ 1..) => rows
            .row("definiteness", format_args!("{words}, with a null space of dimension {nullity}")),
        _ if is_singular => rows.row("definiteness", words + ": singular to working precision"),
        _ => rows.row("definiteness", words),
    }
    if let Some(found) = eigenvalues {
        let besides = if found.nullity() > 0 { "0, and " } else { "" };
        rows.row("eigenvalues", format_args!("{besides}{}", ends_text(found)));
    }
    if let Some(found) = singular_values {
        rows.row("singular values", ends_text(found));
    }
    let condition = match (diagnosis.condition(), diagnosis.effective_condition()) {
        (Some(kappa), _) => bounded("at least", kappa),
        (None, Some(kappa)) if diagnosis.nullity > Some(0) => {
            format!("infinite; {} without the null space", bounded("at least", kappa))
        }
        _ if diagnosis.nullity == Some(0) => "beyond the range of a double".into(),
        _ => "infinite".into(),
    };
    rows.row("condition κ", condition);
}

/// The figure, or that it is only a bound on this `side`.
fn bounded(side: &str, estimate: Estimate) -> String {
    let value = figure(estimate.value());
    if estimate.is_settled() { value } else { format!("{side} {value} (not settled)") }
}

fn ends_text(found: Spectrum) -> String {
    format!(
        "from {} to {}",
        bounded("at most", found.least()),
        bounded("at least", found.greatest())
    )
}

fn spectrum_json(found: Spectrum) -> Value {
    json!({
        "least": found.least().value(),
        "least_settled": found.least().is_settled(),
        "greatest": found.greatest().value(),
        "greatest_settled": found.greatest().is_settled(),
    })
}

fn trial_text(Trial { first_choice, report }: &Trial) -> String {
    let (last, status) = (report.preconditioner(), report.status());
    let moved = if last == *first_choice { String::new() } else { format!(", then {last}") };
    let kappa = report.condition_estimate().map(figure);
    let kappa = kappa.map_or(String::new(), |kappa| format!("; κ(M⁻¹A) is at least {kappa}"));
    let steps = counted(report.iterations(), "iteration");
    format!("cg with {first_choice}{moved}: {status} after {steps} on a random b{kappa}")
}

fn trial_json(Trial { first_choice, report }: &Trial) -> Value {
    json!({
        "first_choice": first_choice.name(),
        "preconditioner": report.preconditioner().name(),
        "status": report.status().name(),
        "iterations": report.iterations(),
        "condition_estimate": report.condition_estimate(),
    })
}

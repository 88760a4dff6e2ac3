//! Definiteness and the spectrum, by whichever means the matrix allows.

use sqrtk::spectrum::{self, Estimate, Spectrum};
use sqrtk::{Builder, CsrMatrix, Error, Preconditioner, Report, Solver, Status, gallery};

use super::Args;

/// No solve of an inspection goes on for longer.
const MOST_STEPS: usize = 10_000;

/// A matrix that this share of its diagonal makes definite is semidefinite, to working precision.
const NUDGE: f64 = 1e-10;

/// From here on, rounding the entries could have made a singular matrix look regular.
const HOPELESS_KAPPA: f64 = 1e14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definiteness {
    Definite {
        is_negative: bool,
    },
    Semidefinite {
        is_negative: bool,
    },
    Indefinite,
    /// All entries are zero, or there are none.
    Zero,
    /// The solves neither converged nor found a direction of the wrong curvature.
    Unknown,
    NotSymmetric,
}

impl Definiteness {
    pub fn name(self) -> &'static str {
        match self {
            Self::Definite { is_negative: false } => "positive_definite",
            Self::Definite { is_negative: true } => "negative_definite",
            Self::Semidefinite { is_negative: false } => "positive_semidefinite",
            Self::Semidefinite { is_negative: true } => "negative_semidefinite",
            Self::Indefinite => "indefinite",
            Self::Zero => "zero",
            Self::Unknown => "unknown",
            Self::NotSymmetric => "not_symmetric",
        }
    }
}

/// What `auto` chooses at first, and how a solve on the defaults then goes for a random b.
pub struct Trial {
    pub first_choice: Preconditioner,
    pub report: Report,
}

pub struct Diagnosis {
    pub definiteness: Definiteness,
    pub eigenvalues: Option<Spectrum>,
    /// Only where the eigenvalues do not give κ.
    pub singular_values: Option<Spectrum>,
    pub preconditioned: Option<Spectrum>,
    /// Only for a matrix whose spectrum the solver found.
    pub trial: Option<Trial>,
    pub notes: Vec<String>,
}

impl Diagnosis {
    pub fn of(a: &CsrMatrix, args: &Args) -> Result<Self, Error> {
        let builder = Solver::builder().threads(args.threads.count).project_rhs(true);
        let builder = builder.max_iterations(MOST_STEPS);
        let mut solver = match builder.build(a) {
            Err(
                refusal @ (Error::NotSquare { .. }
                | Error::NotSymmetric { .. }
                | Error::OneTriangle { .. }),
            ) => {
                let singular_values = Some(spectrum::singular_values(a)?);
                let notes = vec![format!("sqrtk solve refuses it: {refusal}")];
                return Ok(Self {
                    singular_values,
                    notes,
                    ..Self::bare(Definiteness::NotSymmetric)
                });
            }
            built => built?,
        };
        if a.data().iter().all(|&value| value == 0.0) {
            return Ok(Self::bare(Definiteness::Zero));
        }
        let trial =
            Trial { first_choice: solver.preconditioner(), report: random_solve(&mut solver)? };
        let notes = trial.report.notes().into_iter().filter(|note| !note.contains("net source"));
        let notes = notes.collect();
        let is_refuted = trial.report.status() == Status::NotPositiveDefinite;
        let found = if is_refuted { None } else { solver.spectrum()? };
        drop(solver);
        let Some(found) = found else {
            return Ok(Self { notes, ..Self::not_definite(a, &builder)? });
        };
        let definiteness = judge(&found, trial.report.converged());
        let preconditioned = match args.precond {
            Some(named) => builder.preconditioner(named).build(a)?.preconditioned_spectrum()?,
            None => None,
        };
        // Fixed rows of the other sign do not hinder the solver, but they hide κ.
        let is_mixed = definiteness == Definiteness::Indefinite;
        let singular_values = is_mixed.then(|| spectrum::singular_values(a)).transpose()?;
        let (eigenvalues, trial) = (Some(found), Some(trial));
        Ok(Self { definiteness, eigenvalues, singular_values, preconditioned, trial, notes })
    }

    fn bare(definiteness: Definiteness) -> Self {
        let (eigenvalues, singular_values, preconditioned) = (None, None, None);
        Self {
            definiteness,
            eigenvalues,
            singular_values,
            preconditioned,
            trial: None,
            notes: vec![],
        }
    }

    /// For a symmetric matrix that is indefinite, or singular in a way that the solver cannot see.
    fn not_definite(a: &CsrMatrix, builder: &Builder) -> Result<Self, Error> {
        let eigenvalues = spectrum::eigenvalues(a)?;
        let [least, greatest] = [eigenvalues.least(), eigenvalues.greatest()].map(Estimate::value);
        let definiteness = if (-least).min(greatest) > 1e-7 * (greatest - least) {
            Definiteness::Indefinite
        } else {
            let mut nudged = a.clone();
            nudged.diag_iter_mut().flatten().for_each(|value| *value *= 1.0 + NUDGE);
            match random_solve(&mut builder.clone().rtol(1e-3).build(&nudged)?)?.status() {
                Status::Converged => Definiteness::Semidefinite { is_negative: -least > greatest },
                Status::NotPositiveDefinite => Definiteness::Indefinite,
                _ => Definiteness::Unknown,
            }
        };
        let is_singular = matches!(definiteness, Definiteness::Semidefinite { .. });
        let singular_values = (!is_singular).then(|| spectrum::singular_values(a)).transpose()?;
        Ok(Self { eigenvalues: Some(eigenvalues), singular_values, ..Self::bare(definiteness) })
    }

    /// κ in the 2-norm, unless the matrix is singular.
    pub fn condition(&self) -> Option<Estimate> {
        if matches!(self.definiteness, Definiteness::Semidefinite { .. }) {
            return None;
        }
        let condition = self.singular_values.or(self.eigenvalues)?.condition();
        condition.value().is_finite().then_some(condition)
    }

    /// The κ that the methods feel, which leaves out a known null space.
    pub fn effective_condition(&self) -> Option<Estimate> {
        let condition = self.trial.as_ref().and(self.eigenvalues)?.condition();
        match self.definiteness {
            Definiteness::Indefinite => None,
            // The least eigenvalue found may be one more zero.
            Definiteness::Semidefinite { .. } if !condition.is_settled() => None,
            _ => Some(condition),
        }
    }
}

fn judge(found: &Spectrum, solve_converged: bool) -> Definiteness {
    let (is_negative, condition) = (found.least().value() < 0.0, found.condition());
    // CG cannot converge from a random b if any eigenvalue is zero or has the wrong sign.
    let is_proved = solve_converged || condition.is_settled();
    match () {
        () if is_negative && found.greatest().value() > 0.0 => Definiteness::Indefinite,
        () if !is_proved && condition.value() < HOPELESS_KAPPA => Definiteness::Unknown,
        () if !is_proved || found.nullity() > 0 => Definiteness::Semidefinite { is_negative },
        () => Definiteness::Definite { is_negative },
    }
}

fn random_solve(solver: &mut Solver) -> Result<Report, Error> {
    let b = gallery::random_vector(solver.size(), 1)?;
    solver.solve(&b, &mut vec![0.0; b.len()])
}

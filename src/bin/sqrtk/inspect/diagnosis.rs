//! Definiteness and the spectrum, by whichever means the matrix allows.

use sqrtk::spectrum::{self, Estimate, Spectrum};
use sqrtk::{
    Builder, CsrMatrix, Error, GraphKind, Preconditioner, Report, Solver, Status, gallery,
};

use super::options::Args;
use super::watch::{Budget, Watch};

/// No solve of an inspection goes on for longer.
const MOST_STEPS: usize = 10_000;

/// A matrix that this share of its diagonal makes definite is semidefinite, to working precision.
const NUDGE: f64 = 1e-10;

/// From here on, rounding the entries could have made a singular matrix look regular.
const HOPELESS_KAPPA: f64 = 1e14;

/// A random b has at least this share of the mean part along each eigenvector, but for once in a
/// thousand times.
const LEAST_PART: f64 = 1e-3;

const UNSETTLED: &str = "the work on the eigenvalues was cut short to save time, so a figure that \
                         has not settled is only a bound; --settle lets it go on";
const HIDDEN_NULL_SPACE: &str = "the solver does not find this null space by itself: sqrtk solve \
                                 needs a b in the range of A, or --null-space with --project-rhs";
const BARELY_INDEFINITE: &str = "no large eigenvalue of the wrong sign was found, so this may be a \
                                 singular matrix whose entries were rounded";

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
    /// No solve has converged or found a direction of the wrong curvature.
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

/// What is known so far. It is true at every stage, so that Ctrl-C can print it.
pub struct Diagnosis {
    pub definiteness: Definiteness,
    /// The unknowns of a node and the kind of graph, as `auto` sees them, if the solver takes it.
    pub shape: Option<(usize, GraphKind)>,
    /// The dimension of the null space, where it is known.
    pub nullity: Option<usize>,
    pub eigenvalues: Option<Spectrum>,
    /// Only where the eigenvalues do not give κ.
    pub singular_values: Option<Spectrum>,
    pub preconditioned: Option<Spectrum>,
    /// Only for a matrix that the solver has not found to be indefinite or singular.
    pub trial: Option<Trial>,
    pub notes: Vec<String>,
}

/// Is shown the diagnosis each time that it has grown.
type Keep<'a> = &'a (dyn Fn(&Diagnosis) + Sync);

impl Diagnosis {
    /// What the solver's analysis shows, with no preconditioner built and no step taken.
    pub fn at_a_glance(a: &CsrMatrix, args: &Args) -> Result<Self, Error> {
        let (mut notes, mut shape) = (Vec::new(), None);
        let definiteness = match builder(args).preconditioner(Preconditioner::None).build(a) {
            Err(
                refusal @ (Error::NotSquare { .. }
                | Error::NotSymmetric { .. }
                | Error::OneTriangle { .. }),
            ) => {
                notes.push(format!("sqrtk solve refuses it: {refusal}"));
                Definiteness::NotSymmetric
            }
            Err(error) => return Err(error),
            Ok(_) if a.data().iter().all(|&value| value == 0.0) => Definiteness::Zero,
            Ok(mut solver) => {
                shape = Some((solver.block_size(), solver.graph_kind()?));
                Definiteness::Unknown
            }
        };
        let (nullity, eigenvalues, singular_values, preconditioned, trial) = Default::default();
        Ok(Self {
            definiteness,
            shape,
            nullity,
            eigenvalues,
            singular_values,
            preconditioned,
            trial,
            notes,
        })
    }

    /// Adds what takes solves or Lanczos steps. After an error, what was found until then remains.
    pub fn deepen(
        &mut self,
        a: &CsrMatrix,
        args: &Args,
        watch: &mut Watch,
        keep: Keep,
    ) -> Result<(), Error> {
        if self.definiteness == Definiteness::Unknown && !self.by_solving(a, args, watch, keep)? {
            self.trial = None;
            keep(self);
            self.not_definite(a, args, watch, keep)?;
        }
        let needs_singular_values = match self.definiteness {
            Definiteness::NotSymmetric | Definiteness::Indefinite => true,
            Definiteness::Unknown => self.trial.is_none(),
            _ => false,
        };
        if needs_singular_values {
            keep(self);
            watch.begin("estimating the singular values", None)?;
            self.singular_values = Some(spectrum::singular_values(a)?);
        }
        Ok(())
    }

    /// Returns false if the solver finds that the matrix is not definite.
    fn by_solving(
        &mut self,
        a: &CsrMatrix,
        args: &Args,
        watch: &mut Watch,
        keep: Keep,
    ) -> Result<bool, Error> {
        watch.begin("solving for a random b", None)?;
        let mut solver = builder(args).build_observed(a, watch)?;
        let (first_choice, report) = (solver.preconditioner(), random_solve(&mut solver, watch)?);
        self.notes = solver.notes().to_vec();
        // b has no part in the known null space, so an inconsistent solve has met a further one.
        if matches!(report.status(), Status::NotPositiveDefinite | Status::Inconsistent) {
            return Ok(false);
        }
        let budget = Budget::after(&report, a, !args.settle);
        let is_solved = report.converged()
            || report.relative_residual() * (a.rows() as f64).sqrt() < LEAST_PART;
        self.trial = Some(Trial { first_choice, report });
        keep(self);

        watch.begin("estimating the eigenvalues", Some(budget))?;
        let Some(found) = solver.spectrum_observed(watch)? else { return Ok(false) };
        // CG cannot solve for a random b if any eigenvalue is zero or has the wrong sign.
        let is_proved = is_solved || found.condition().is_settled();
        (self.definiteness, self.eigenvalues) = (judge(&found, is_proved), Some(found));
        let has_one_sign = self.definiteness != Definiteness::Indefinite;
        self.nullity = (is_proved && has_one_sign).then_some(found.nullity());
        self.note_budget(watch, Some(found));
        keep(self);
        drop(solver);

        if let Some(named) = args.precond {
            watch.begin("estimating the eigenvalues of M⁻¹A", Some(budget.under(named)))?;
            let mut solver = builder(args).preconditioner(named).build_observed(a, watch)?;
            self.preconditioned = solver.preconditioned_spectrum_observed(watch)?;
            self.note_budget(watch, self.preconditioned);
        }
        Ok(true)
    }

    fn note_budget(&mut self, watch: &Watch, found: Option<Spectrum>) {
        let is_bound = found.is_some_and(|found| !found.condition().is_settled());
        if is_bound && watch.is_spent() && self.notes.iter().all(|note| note != UNSETTLED) {
            self.notes.push(UNSETTLED.into());
        }
    }

    /// For a symmetric matrix that is indefinite, or singular in a way that the solver cannot see.
    fn not_definite(
        &mut self,
        a: &CsrMatrix,
        args: &Args,
        watch: &mut Watch,
        keep: Keep,
    ) -> Result<(), Error> {
        watch.begin("estimating the eigenvalues", None)?;
        let found = *self.eigenvalues.insert(spectrum::eigenvalues(a)?);
        let [least, greatest] = [found.least(), found.greatest()].map(Estimate::value);
        if (-least).min(greatest) > 1e-7 * (greatest - least) {
            self.definiteness = Definiteness::Indefinite;
            return Ok(());
        }
        keep(self);
        watch.begin("telling singular from indefinite", None)?;
        let mut nudged = a.clone();
        nudged.diag_iter_mut().flatten().for_each(|value| *value *= 1.0 + NUDGE);
        let mut solver = builder(args).rtol(1e-3).build_observed(&nudged, watch)?;
        let (definiteness, note) = match random_solve(&mut solver, watch)?.status() {
            Status::Converged => {
                (Definiteness::Semidefinite { is_negative: -least > greatest }, HIDDEN_NULL_SPACE)
            }
            Status::NotPositiveDefinite => (Definiteness::Indefinite, BARELY_INDEFINITE),
            _ => return Ok(()),
        };
        self.definiteness = definiteness;
        self.notes.push(note.into());
        Ok(())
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
            Definiteness::Semidefinite { .. } if self.nullity.is_none() => None,
            _ => Some(condition),
        }
    }
}

fn judge(found: &Spectrum, is_proved: bool) -> Definiteness {
    let (is_negative, condition) = (found.least().value() < 0.0, found.condition());
    match () {
        // Fixed rows of the other sign do not hinder the solver.
        () if is_negative && found.greatest().value() > 0.0 => Definiteness::Indefinite,
        () if !is_proved && condition.value() < HOPELESS_KAPPA => Definiteness::Unknown,
        () if !is_proved || found.nullity() > 0 => Definiteness::Semidefinite { is_negative },
        () => Definiteness::Definite { is_negative },
    }
}

fn builder(args: &Args) -> Builder {
    Solver::builder().threads(args.threads.count).project_rhs(true).max_iterations(MOST_STEPS)
}

fn random_solve(solver: &mut Solver, watch: &mut Watch) -> Result<Report, Error> {
    let b = gallery::random_vector(solver.size(), 1)?;
    solver.solve_observed(&b, &mut vec![0.0; b.len()], watch)
}

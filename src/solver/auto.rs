//! The first choice of preconditioner, from facts that cost about one pass over the matrix.

use super::any_preconditioner::Working;
use super::choices::Preconditioner as Kind;
use super::costs::FSAI_ROW;
use crate::error::Error;
use crate::matrix::graph;
use crate::matrix::scan::Facts;
use crate::team::Team;

/// With κ(D⁻¹A) proved below this, Jacobi ends before multigrid has been set up.
const EASY_CONDITION: f64 = 300.0;

/// Up to this many rows, even a dense factor takes about a millisecond.
const TINY: usize = 400;

/// From this many rows, a factor of a plane mesh costs clearly more than a multigrid that works.
const LARGE: usize = 100_000;

/// With positive couplings beyond this share of the diagonal, a matrix is no longer like a Laplacian.
const MOST_POSITIVE: f64 = 0.8;

/// With a diagonal that spans more than this, the heavy edges of a network need not expand.
const EVEN_WEIGHTS: f64 = 1e8;

/// A factor that costs no more Jacobi steps than this is not worth a trial of Jacobi first.
const CHEAP_FACTOR: f64 = 500.0;

pub(super) struct Choice {
    pub kind: Kind,
    pub reason: String,
    /// Whether it was chosen only because it is cheap to try.
    pub is_trial: bool,
}

pub(super) fn first_choice<C: Team>(working: &Working<C>) -> Result<Choice, Error> {
    let (facts, team, a) = (working.facts, working.level.rows.team(), &working.level.rows.local);
    let costs = working.costs;
    let firm = |kind, reason: &str| Ok(Choice { kind, reason: reason.into(), is_trial: false });
    let trial = |kind, reason: &str| Ok(Choice { kind, reason: reason.into(), is_trial: true });
    if let Some(bound) = easy_condition(facts) {
        return firm(
            Kind::Jacobi,
            &format!("the diagonal dominates, which bounds κ by {bound:.1}"),
        );
    }
    if facts.rows <= TINY {
        // Multigrid gathers so small a matrix onto one rank, and factors it there.
        return firm(
            if team.is_alone() { Kind::Cholesky } else { Kind::Amg },
            "the matrix is small",
        );
    }
    let (balance, positive) = (facts.balance(), facts.positive_coupling());
    if balance + 2.0 * positive < 0.95 && facts.radius < 1.0 && facts.balanced_rows == 0 {
        return trial(Kind::Jacobi, "the matrix is diagonally dominant");
    }
    let has_modes = working.nodal.is_some();
    let expands =
        facts.greatest_diagonal <= EVEN_WEIGHTS * facts.least_diagonal && graph::is_expander(a)?;
    if !team.any(!expands && a.height() > 0)? && facts.has_laplacian_signs() {
        return trial(
            Kind::Jacobi,
            "the matrix is the Laplacian of a well-connected network, on which Jacobi is usually fast",
        );
    }
    // Couplings that cancel the diagonal leave small eigenvalues, as a differential operator has.
    let is_like_laplacian =
        balance >= 0.8 && positive <= MOST_POSITIVE && !facts.has_local_null_vectors;
    if is_like_laplacian && facts.has_laplacian_signs() {
        return firm(Kind::Amg, "the matrix is like a Laplacian");
    }
    let is_hierarchical = working.vertices.is_some();
    // Bilinear and quadratic elements have some positive couplings by nature, which multigrid bears.
    // In the shorter rows of linear triangles they come from anisotropy, which it does not.
    let is_mild = positive <= 0.5 && costs.mean_row() >= 8.0 && !is_hierarchical && !has_modes;
    if is_like_laplacian && is_mild && facts.rows >= LARGE {
        return firm(Kind::Amg, "the matrix is like a Laplacian");
    }
    let suits_multigrid = is_like_laplacian || is_hierarchical || has_modes;
    // A mass matrix has positive couplings, and is solved before any factor is.
    if team.is_alone() && (suits_multigrid || balance >= -0.3) {
        let steps = if balance >= 0.3 { CHEAP_FACTOR } else { CHEAP_FACTOR / 3.0 };
        let rival =
            if suits_multigrid { costs.multigrid() } else { steps * costs.step(Kind::Jacobi) };
        if graph::factor_size(a, |size| costs.direct(size) > rival)?.is_some() {
            return firm(
                Kind::Cholesky,
                "the problem is small, thin or two-dimensional, so a factor should cost less than iterating",
            );
        }
    }
    match () {
        () if has_modes => {
            firm(Kind::Amg, "the matrix has several unknowns a node, or a given near-null space")
        }
        () if facts.has_local_null_vectors => {
            trial(Kind::Jacobi, "the matrix is like curl-curl, on which multigrid gains nothing")
        }
        () if is_hierarchical => {
            firm(Kind::Amg, "the matrix is like a Laplacian in a hierarchical basis")
        }
        () if is_like_laplacian => firm(Kind::Amg, "the matrix is like a Laplacian"),
        () if balance >= 0.3 && costs.mean_row() >= FSAI_ROW => {
            trial(Kind::Fsai, "the matrix is unlike a Laplacian, and its rows are long")
        }
        () => trial(
            Kind::Jacobi,
            "the matrix is unlike a Laplacian, so the cheapest preconditioner is tried first",
        ),
    }
}

/// Gershgorin's bound on κ(D⁻¹A), if it is low.
fn easy_condition(facts: &Facts) -> Option<f64> {
    let bound = (1.0 + facts.radius) / (1.0 - facts.radius);
    (facts.radius < 1.0 && bound <= EASY_CONDITION).then_some(bound)
}

//! The textbook bounds on the A-norm error.

use crate::kernel::float_environment::FloatGuard;
use crate::solver::choices::Method;

/// The most that ‖eₖ‖_A/‖e₀‖_A can be after `steps` steps with the best parameters, when the matrix,
/// or M⁻¹A under a preconditioner, has the condition number `kappa`. NaN unless κ is finite and at
/// least 1.
///
/// | Method | Bound, with γ = (√κ − 1)/(√κ + 1) |
/// |---|---|
/// | steepest descent, fixed step | ((κ − 1)/(κ + 1))ᵏ |
/// | CG | 2γᵏ |
/// | heavy ball | (1 + k(1 + γ))γᵏ |
/// | Nesterov | (1 + k/√κ)(1 − 1/√κ)ᵏ |
/// | direct | 0 after one step |
pub fn error_bound(method: Method, kappa: f64, steps: u64) -> f64 {
    let _environment = FloatGuard::hold();
    if !(1.0..f64::INFINITY).contains(&kappa) {
        return f64::NAN;
    }
    let (k, root) = (steps as f64, kappa.sqrt());
    // Each rate is 1 − gap, which a large κ would round to 1.
    let power = |gap: f64| if steps == 0 { 1.0 } else { (k * (-gap).ln_1p()).exp() };
    let gap = 2.0 / (root + 1.0);
    match method {
        Method::SteepestDescent | Method::FixedStep => power(2.0 / (kappa + 1.0)),
        Method::Cg => 2.0 * power(gap),
        Method::HeavyBall => (1.0 + k * (2.0 - gap)) * power(gap),
        Method::Nesterov => (1.0 + k / root) * power(1.0 / root),
        Method::Direct => power(1.0),
    }
}

/// The fewest steps after which [`error_bound`] is at most `epsilon`.
///
/// `None` unless κ is finite and at least 1 and ε lies strictly between 0 and 1, and if the count
/// does not fit in 64 bits.
pub fn predicted_steps(method: Method, kappa: f64, epsilon: f64) -> Option<u64> {
    let _environment = FloatGuard::hold();
    let suffices = |steps| error_bound(method, kappa, steps) <= epsilon;
    if !(epsilon > 0.0 && epsilon < 1.0 && suffices(u64::MAX)) {
        return None;
    }
    // A bound may rise at first, but once below 1 it only falls.
    let (mut too_few, mut enough) = (0, u64::MAX);
    while enough - too_few > 1 {
        let middle = too_few.midpoint(enough);
        *(if suffices(middle) { &mut enough } else { &mut too_few }) = middle;
    }
    Some(enough)
}

//! Minimisation beyond quadratics: smooth and non-smooth objectives, nonlinear equations, least
//! squares and the LASSO.
//!
//! A [`Minimizer`] holds the options and has one function for each method. Each starts from the x
//! given and leaves its result there. Input that is refused gives an [`Error`](crate::Error); a run
//! that starts ends with a [`Status`] in its report.
//!
//! ```
//! use sqrtk::minimize::Minimizer;
//!
//! // J(x) = Σ exp(xᵢ) − 2xᵢ is least at xᵢ = ln 2.
//! let mut objective = |x: &[f64], gradient: &mut [f64]| {
//!     gradient.iter_mut().zip(x).for_each(|(g, x)| *g = x.exp() - 2.0);
//!     x.iter().map(|x| x.exp() - 2.0 * x).sum::<f64>()
//! };
//! let mut x = [0.0, 1.0, 2.0];
//! let report = Minimizer::new().nonlinear_cg(&mut objective, &mut x)?;
//! assert!(report.converged());
//! assert!(x.iter().all(|x| (x - 2_f64.ln()).abs() < 1e-7));
//! # Ok::<(), sqrtk::Error>(())
//! ```

mod check;
mod driver;
mod fit;
mod fixed_step;
mod gauss_newton;
mod heavy_ball;
mod inner;
mod line_search;
mod lu;
mod nesterov;
mod newton;
mod newton_zero;
mod nonlinear_cg;
mod optimal_step;
mod options;
mod passes;
mod problem;
mod proximal;
mod report;
mod run;
mod stochastic;
mod stop;
mod subgradient;

pub use check::{Mismatch, check_gradient};
pub use fit::{Design, FitReport};
pub use options::Minimizer;
pub use problem::{Derivative, Equations, Objective, Proximal, Terms};
pub use proximal::SoftThreshold;
pub use report::{Report, Status};

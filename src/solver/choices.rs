//! The choices that a caller makes by name.

/// Gives an enum of choices the names that the command line, the reports and the bindings use.
macro_rules! named {
    ($choice:ident, $what:literal: $($variant:ident = $name:literal),* $(,)?) => {
        impl $choice {
            /// Every name that [`str::parse`] accepts.
            pub const NAMES: &[&str] = &[$($name),*];

            /// The name on the command line and in reports.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),*
                }
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl $choice {
            pub(super) const WHAT: &str = $what;
            pub(super) const ALL: &[Self] = &[$(Self::$variant),*];
        }
    };
}

/// How the system is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Conjugate gradient: steps grow as √κ.
    #[default]
    Cg,
    /// Optimal-step steepest descent: steps grow as κ.
    SteepestDescent,
    /// The gradient method with the best fixed step: steps grow as κ.
    FixedStep,
    /// Polyak's heavy ball: steps grow as √κ.
    HeavyBall,
    /// Nesterov's accelerated gradient: steps grow as √κ.
    Nesterov,
    /// A sparse Cholesky factor, refined by CG steps until the tolerance is met.
    Direct,
}
named!(Method, "method":
    Cg = "cg", SteepestDescent = "steepest-descent", FixedStep = "fixed-step",
    HeavyBall = "heavy-ball", Nesterov = "nesterov", Direct = "direct");

/// The approximate inverse that the method works through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Preconditioner {
    /// For CG, the best of Jacobi, FSAI, multigrid and Cholesky, moving to another if progress is
    /// poor. For the other iterations, none.
    #[default]
    Auto,
    /// The textbook form of the method.
    None,
    /// The inverse of the diagonal.
    Jacobi,
    /// Incomplete Cholesky without fill.
    Ic,
    /// Algebraic multigrid.
    Amg,
    /// A complete sparse Cholesky factor.
    Cholesky,
    /// A factorised sparse approximate inverse: stronger than Jacobi, and as parallel.
    Fsai,
}
named!(Preconditioner, "preconditioner":
    Auto = "auto", None = "none", Jacobi = "jacobi", Ic = "ic", Amg = "amg", Cholesky = "cholesky", Fsai = "fsai");

/// What [`Solver::update_with`](crate::Solver::update_with) does with the preconditioner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reuse {
    /// Keep it until the extra steps have cost as much as a refresh; rebuild if that does not help.
    #[default]
    Auto,
    /// Leave it as it is.
    Keep,
    /// Recompute its numbers and keep its structure: multigrid's transfers, Cholesky's ordering.
    Refresh,
    /// Build it anew.
    Rebuild,
}
named!(Reuse, "reuse": Auto = "auto", Keep = "keep", Refresh = "refresh", Rebuild = "rebuild");

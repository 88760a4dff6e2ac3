//! Arguments that several subcommands take. Each group is added with `#[command(flatten)]`.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sqrtk::{Builder, Method};

/// The five iterations, the slow ones first.
pub const ITERATIONS: [Method; 5] =
    [Method::SteepestDescent, Method::FixedStep, Method::Cg, Method::HeavyBall, Method::Nesterov];
pub const ITERATION_NAMES: &[&str] =
    &["steepest-descent", "fixed-step", "cg", "heavy-ball", "nesterov"];

/// All but `auto`.
pub const NAMED_PRECONDITIONERS: &[&str] = &["none", "jacobi", "ic", "fsai", "amg", "cholesky"];

/// When to stop.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Stopping {
    /// Converge when ‖b − Ax‖ ≤ max(RTOL·‖b‖, ATOL)
    #[arg(long, default_value = "1e-8", value_parser = non_negative, allow_hyphen_values = true)]
    pub rtol: f64,
    /// The absolute tolerance; see --rtol
    #[arg(long, default_value = "0", value_parser = non_negative, allow_hyphen_values = true)]
    pub atol: f64,
    /// Stop after this many iterations
    #[arg(long, value_name = "N", default_value = "100000", value_parser = count)]
    #[arg(allow_negative_numbers = true)]
    pub max_iter: usize,
}

impl Stopping {
    pub fn apply(self, builder: Builder) -> Builder {
        builder.rtol(self.rtol).atol(self.atol).max_iterations(self.max_iter)
    }
}

/// How many threads to use.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Threads {
    /// The number of threads; 0 means one a core
    #[arg(long = "threads", id = "threads", value_name = "N", default_value = "0")]
    #[arg(value_parser = count, allow_negative_numbers = true)]
    pub count: usize,
}

impl Threads {
    pub fn reader(self) -> sqrtk::io::Reader {
        sqrtk::io::Reader::new().threads(self.count)
    }
}

/// The form of the report.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Format {
    /// Print the report as one JSON object
    #[arg(long)]
    pub json: bool,
}

/// Parses one of the library's named choices, and lists `names` in the help.
pub fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = sqrtk::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse())
}

pub fn non_negative(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("expected a finite number that is not negative")
}

pub fn fraction(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|&value: &f64| value > 0.0 && value < 1.0);
    value.ok_or("expected a number above 0 and below 1")
}

/// A whole number, which may be written as `1e6`.
pub fn count(text: &str) -> Result<usize, &'static str> {
    let is_whole = |value: &f64| value.fract() == 0.0 && *value < usize::MAX as f64;
    let scientific = || non_negative(text).ok().filter(is_whole).map(|value| value as usize);
    text.parse().ok().or_else(scientific).ok_or("expected a whole number that is not negative")
}

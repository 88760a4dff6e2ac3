//! What a caller supplies. A closure satisfies each trait, once its arguments have their types.

use crate::error::Error;
use crate::matrix::input::AsMatrix;

/// A function J with its gradient: `|x: &[f64], gradient: &mut [f64]| -> f64`.
pub trait Objective: Send {
    /// Writes every entry of ∇J(x), or of a subgradient, and returns J(x). Outside the domain of J
    /// it returns NaN or +∞, from which a line search steps back.
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> f64;
}

impl<F: FnMut(&[f64], &mut [f64]) -> f64 + Send> Objective for F {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self(x, gradient)
    }
}

/// A vector function F: `|x: &[f64], f: &mut [f64]|`.
pub trait Equations: Send {
    /// Writes every entry of F(x).
    fn evaluate(&mut self, x: &[f64], f: &mut [f64]);
}

impl<F: FnMut(&[f64], &mut [f64]) + Send> Equations for F {
    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) {
        self(x, f);
    }
}

/// A sparse Hessian or Jacobian: `|x: &[f64]| Ok(matrix)`, for any [`AsMatrix`].
///
/// A type that refills one matrix in place implements this itself, and returns
/// `Ok(Box::new(&self.matrix))`. Set-up is reused for as long as the pattern stays the same.
pub trait Derivative: Send {
    /// The matrix at x. An error ends the run and is handed back to its caller.
    fn at(&mut self, x: &[f64]) -> Result<Box<dyn AsMatrix + '_>, Error>;
}

impl<M: AsMatrix + 'static, F: FnMut(&[f64]) -> Result<M, Error> + Send> Derivative for F {
    fn at(&mut self, x: &[f64]) -> Result<Box<dyn AsMatrix + '_>, Error> {
        Ok(Box::new(self(x)?))
    }
}

/// The terms of a mean (1/n)Σfᵢ: `|i: usize, x: &[f64], gradient: &mut Vec<(usize, f64)>| -> f64`.
pub trait Terms: Send {
    /// Appends the entries of ∇fᵢ(x) as (index, value), and returns fᵢ(x). Zeros may be left out,
    /// so that a step costs what its terms touch; entries with one index are summed.
    fn evaluate(&mut self, i: usize, x: &[f64], gradient: &mut Vec<(usize, f64)>) -> f64;
}

impl<F: FnMut(usize, &[f64], &mut Vec<(usize, f64)>) -> f64 + Send> Terms for F {
    fn evaluate(&mut self, i: usize, x: &[f64], gradient: &mut Vec<(usize, f64)>) -> f64 {
        self(i, x, gradient)
    }
}

/// A convex function J₂, known by its proximal map: `|step: f64, v: &mut [f64]|`.
pub trait Proximal: Send {
    /// Replaces v by the x that minimises step·J₂(x) + ½‖x − v‖². For a constraint, that is the
    /// projection onto it.
    fn apply(&mut self, step: f64, v: &mut [f64]);

    /// J₂(x), which only the report's value uses. A closure gives 0, as a constraint does.
    fn value(&mut self, _x: &[f64]) -> f64 {
        0.0
    }
}

impl<F: FnMut(f64, &mut [f64]) + Send> Proximal for F {
    fn apply(&mut self, step: f64, v: &mut [f64]) {
        self(step, v);
    }
}

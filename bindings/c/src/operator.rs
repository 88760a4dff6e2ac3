//! A matrix that is known only by a C function.

use std::ffi::c_void;

use sqrtk::{Builder, Error, LinearOperator, MatrixFreeSolver};

/// The caller's linear map. It overwrites all n values of y, and may write a NaN to end the solve
/// as SQRTK_STATUS_DIVERGED. It must return, without a `longjmp` or an exception.
pub type Apply =
    Option<unsafe extern "C" fn(context: *mut c_void, n: i64, x: *const f64, y: *mut f64)>;

#[derive(Clone, Copy)]
pub(crate) struct Callback {
    function: unsafe extern "C" fn(*mut c_void, i64, *const f64, *mut f64),
    context: *mut c_void,
}

// SAFETY: the solver has one thread, so a callback runs on the thread that asked for the solve.
unsafe impl Send for Callback {}

impl Callback {
    pub fn new(function: Apply, context: *mut c_void) -> Option<Self> {
        function.map(|function| Self { function, context })
    }
}

impl LinearOperator for Callback {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) {
        // SAFETY: both vectors have this length, and the rest is the header's contract.
        unsafe { (self.function)(self.context, x.len() as i64, x.as_ptr(), y.as_mut_ptr()) }
    }
}

/// All that the solver is made from.
#[derive(Clone)]
pub(crate) struct Definition {
    pub builder: Builder,
    pub n: usize,
    pub apply: Callback,
    pub precondition: Option<Callback>,
}

pub(crate) struct Operator {
    pub solver: MatrixFreeSolver<'static>,
    definition: Definition,
}

impl Operator {
    pub fn new(definition: Definition) -> Result<Self, Error> {
        // C and Fortran functions count on their own thread: its stack, OpenMP and MPI.
        let builder = definition.builder.clone().threads(1);
        let mut solver = builder.build_matrix_free(definition.n, definition.apply)?;
        if let Some(inverse) = definition.precondition {
            solver = solver.with_preconditioner(inverse);
        }
        Ok(Self { solver, definition })
    }

    /// Makes the solver anew with other options. It has no set-up to lose, only the solutions that
    /// it may remember.
    pub fn change(&mut self, change: impl FnOnce(Builder) -> Builder) -> Result<(), Error> {
        let builder = change(self.definition.builder.clone());
        *self = Self::new(Definition { builder, ..self.definition })?;
        Ok(())
    }
}

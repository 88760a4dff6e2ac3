//! The options handle.

use std::borrow::Cow;
use std::ffi::{c_char, c_int};

use sqrtk::Builder;

use crate::boundary::{array, choice, count, create, destroy, guard, object};
use crate::status::{Failure, Status};

/// The choices for a solver. A solver copies them, so they may be destroyed once it is created.
#[derive(Clone, Default)]
pub struct Options {
    pub(crate) builder: Builder,
    pub(crate) by_columns: bool,
}

impl Options {
    /// The options behind a handle, or the defaults for null.
    ///
    /// # Safety
    /// `options` is null or a handle that lives during `'a`.
    pub(crate) unsafe fn or_default<'a>(options: *const Self) -> Cow<'a, Self> {
        // SAFETY: the caller's promise.
        unsafe { options.as_ref() }.map_or_else(Cow::default, Cow::Borrowed)
    }
}

/// Applies one setter. One that fails leaves the options as they were.
unsafe fn set(
    options: *mut Options,
    change: impl FnOnce(Builder) -> Result<Builder, Failure>,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let Options { builder, .. } = unsafe { object("options", options) }?;
        *builder = change(builder.clone())?;
        Ok(())
    })
}

/// Creates the default options: CG with the automatic preconditioner, to a residual of 1e-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_create(options: *mut *mut Options) -> Status {
    // SAFETY: the header's contract.
    unsafe { create("options", options, || Ok(Options::default())) }
}

/// Frees the options. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_destroy(options: *mut Options) {
    // SAFETY: the header's contract.
    unsafe { destroy(options) }
}

/// The method, by its name on the command line, such as "cg" or "direct".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_method(
    options: *mut Options,
    name: *const c_char,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.method(choice(name)?))) }
}

/// The preconditioner, by its name on the command line, such as "auto", "jacobi" or "amg".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_preconditioner(
    options: *mut Options,
    name: *const c_char,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.preconditioner(choice(name)?))) }
}

/// A solve converges when |b - Ax| <= max(rtol |b|, atol) in the 2-norm. The defaults are 1e-8
/// and 0. The values are checked when a solver is created.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_tolerance(
    options: *mut Options,
    rtol: f64,
    atol: f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.rtol(rtol).atol(atol))) }
}

/// The residual must also fall to this share of the first guess's, as far as rounding allows. In a
/// time loop, this keeps a field with a large offset from freezing. It is checked as the tolerance is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_reduce(options: *mut Options, factor: f64) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.reduce(factor))) }
}

/// Keeps up to this many earlier solutions, and improves each first guess with them. The default
/// is 0, and 8 is a good number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_remember(
    options: *mut Options,
    solutions: c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.remember(count("solutions", solutions.into())?))) }
}

/// The most steps of one solve; 100000 by default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_max_iterations(
    options: *mut Options,
    limit: i64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.max_iterations(count("limit", limit)?))) }
}

/// The number of threads; 0, the default, means one a core.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_threads(
    options: *mut Options,
    threads: c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.threads(count("threads", threads.into())?))) }
}

/// If not 0, keeps the preconditioner in double precision. Set this to use
/// `sqrtk_solver_precondition` in GMRES or MINRES, which need it to be linear to the last digits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_double_precision(
    options: *mut Options,
    is_double: c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.double_precision(is_double != 0))) }
}

/// If not 0, accepts a matrix that holds one triangle, and takes the other to mirror it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_mirror(options: *mut Options, mirror: c_int) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.mirror(mirror != 0))) }
}

/// If not 0, the arrays of a matrix hold its compressed columns, at creation and in updates. This
/// matters where A is not quite symmetric, as when a Dirichlet row was cleared and not its column.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_by_columns(
    options: *mut Options,
    by_columns: c_int,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        unsafe { object("options", options) }?.by_columns = by_columns != 0;
        Ok(())
    })
}

/// If not 0, removes from b the part that a singular matrix cannot produce, where otherwise the
/// solve would end as SQRTK_STATUS_INCONSISTENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_project_rhs(
    options: *mut Options,
    project: c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.project_rhs(project != 0))) }
}

/// Adds a copy of a vector of n values to the null space. Vectors that are constant on a
/// component, as in Neumann and periodic problems, are found without this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_add_null_vector(
    options: *mut Options,
    n: i64,
    vector: *const f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        set(options, |builder| Ok(builder.null_vector(array("vector", vector, count("n", n)?)?)))
    }
}

/// Copies the places of the nodes of an elastic body, from which multigrid learns its rotations.
/// `values` has 2 or 3 `dimensions` for one point after another, and there is a point for each node
/// or for each unknown.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_coordinates(
    options: *mut Options,
    dimensions: c_int,
    points: i64,
    values: *const f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        set(options, |builder| {
            let dimensions = count("dimensions", dimensions.into())?;
            let length = count("points", points)?.saturating_mul(dimensions);
            Ok(builder.coordinates(dimensions, array("values", values, length)?))
        })
    }
}

/// Adds a copy of a vector of n values that the matrix nearly annihilates, for multigrid to keep on
/// its coarse levels. There may be up to 8, and they take the place of the coordinates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_add_near_null_vector(
    options: *mut Options,
    n: i64,
    vector: *const f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        set(options, |builder| {
            Ok(builder.near_null_vector(array("vector", vector, count("n", n)?)?))
        })
    }
}

/// The unknowns a node, from 1 to 8, in place of what is found from the matrix.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_options_set_block_size(
    options: *mut Options,
    size: c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { set(options, |builder| Ok(builder.block_size(count("size", size.into())?))) }
}

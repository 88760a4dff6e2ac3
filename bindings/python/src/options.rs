//! The options that all solves share.

use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use sqrtk::{Builder, Error};

use crate::error::exception;
use crate::matrix::Vector;

/// `None` stands for the library's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options<'py> {
    method: Option<String>,
    preconditioner: Option<String>,
    rtol: Option<f64>,
    atol: Option<f64>,
    reduce: Option<f64>,
    remember: Option<usize>,
    maxiter: Option<usize>,
    threads: Option<usize>,
    mirror: Option<bool>,
    project_rhs: Option<bool>,
    block_size: Option<usize>,
    double_precision: Option<bool>,
    null_space: Vec<Vector<'py>>,
    near_null_space: Vec<Vector<'py>>,
    coordinates: Option<PyReadonlyArray2<'py, f64>>,
}

impl Options<'_> {
    pub fn builder(&self) -> PyResult<Builder> {
        fn set<T>(builder: Builder, setter: fn(Builder, T) -> Builder, to: Option<T>) -> Builder {
            to.into_iter().fold(builder, setter)
        }
        fn named<T: std::str::FromStr<Err = Error>>(name: &Option<String>) -> PyResult<Option<T>> {
            name.as_deref().map(str::parse).transpose().map_err(exception)
        }
        let mut builder = set(Builder::default(), Builder::method, named(&self.method)?);
        builder = set(builder, Builder::preconditioner, named(&self.preconditioner)?);
        builder = set(builder, Builder::rtol, self.rtol);
        builder = set(builder, Builder::atol, self.atol);
        builder = set(builder, Builder::reduce, self.reduce);
        builder = set(builder, Builder::remember, self.remember);
        builder = set(builder, Builder::max_iterations, self.maxiter);
        builder = set(builder, Builder::threads, self.threads);
        builder = set(builder, Builder::mirror, self.mirror);
        builder = set(builder, Builder::project_rhs, self.project_rhs);
        builder = set(builder, Builder::block_size, self.block_size);
        builder = set(builder, Builder::double_precision, self.double_precision);
        for vector in &self.null_space {
            builder = builder.null_vector(vector.as_slice()?);
        }
        for vector in &self.near_null_space {
            builder = builder.near_null_vector(vector.as_slice()?);
        }
        if let Some(points) = &self.coordinates {
            builder = builder.coordinates(points.shape()[1], points.as_slice()?);
        }
        Ok(builder)
    }
}

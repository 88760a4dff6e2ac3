//! The library's errors as Python exceptions.

use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::{PyErr, import_exception};
use sqrtk::{Error, io};

import_exception!(sqrtk._results, NotFiniteError);
import_exception!(sqrtk._results, NotSymmetricError);
import_exception!(sqrtk._results, PatternChangedError);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::NotSymmetric { .. } | Error::OneTriangle { .. } => {
            NotSymmetricError::new_err(message)
        }
        Error::NotFinite { .. } => NotFiniteError::new_err(message),
        Error::PatternChanged => PatternChangedError::new_err(message),
        Error::FactorTooLarge { .. } | Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        Error::Threads(_) => PyRuntimeError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

pub fn file_exception(error: io::Error) -> PyErr {
    let message = error.to_string();
    match (error.kind(), error.os_error()) {
        // From the number, Python picks the subclass, such as FileNotFoundError.
        (_, Some(cause)) => match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, message)),
            None => std::io::Error::new(cause.kind(), message).into(),
        },
        (io::ErrorKind::OutOfMemory, _) => PyMemoryError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

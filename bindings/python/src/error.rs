//! The library's errors as Python exceptions.

use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::{PyErr, import_exception};
use sqrtk::{Error, io};

import_exception!(sqrtk._results, NotFiniteError);
import_exception!(sqrtk._results, NotSymmetricError);
import_exception!(sqrtk._results, PatternChangedError);

/// The library's names of the options that Python names otherwise.
const KEYWORDS: [(&str, &str); 3] = [
    ("option null_vector", "option null_space"),
    ("option near_null_vector", "option near_null_space"),
    ("option max_iterations", "option maxiter"),
];

pub fn in_python_terms(message: &str) -> String {
    KEYWORDS.iter().fold(message.into(), |message, (name, keyword)| message.replace(name, keyword))
}

pub fn exception(error: Error) -> PyErr {
    let message = in_python_terms(&error.to_string());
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
            // Windows has numbers of its own. Python takes them as `winerror`, and derives `errno`.
            Some(number) if cfg!(windows) => PyOSError::new_err((0, message, None::<&str>, number)),
            Some(number) => PyOSError::new_err((number, message)),
            None => std::io::Error::new(cause.kind(), message).into(),
        },
        (io::ErrorKind::OutOfMemory, _) => PyMemoryError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

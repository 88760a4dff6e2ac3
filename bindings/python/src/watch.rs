//! Runs a solve without the GIL, while Ctrl-C and the caller's callback still reach Python.
//!
//! Python handles signals on its main thread alone, and a callback expects its caller's thread. A
//! large solve observes from a pool, so it runs beside the calling thread and relays each iterate.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sqrtk::{Observer, Phase, Progress};

/// Each look for a signal takes the GIL, which can mean a wait of 5 ms.
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

/// The Python side of one solve.
pub struct Caller {
    callback: Option<Py<PyAny>>,
    /// The first exception, after which no more Python code is run.
    raised: OnceLock<PyErr>,
}

impl Caller {
    pub fn new(callback: Option<Py<PyAny>>) -> Self {
        Self { callback, raised: OnceLock::new() }
    }

    /// Runs `code` with the GIL, and keeps what it raises. Returns whether all is still well.
    pub fn call(&self, code: impl FnOnce(Python<'_>) -> PyResult<()>) -> bool {
        self.raised.get().is_none()
            && Python::attach(|py| py.check_signals().and_then(|()| code(py)))
                .map_err(|error| self.raised.set(error))
                .is_ok()
    }

    fn show(&self, iterate: Vec<f64>) {
        if let Some(callback) = &self.callback {
            self.call(|py| callback.call1(py, (iterate.into_pyarray(py),)).map(drop));
        }
    }

    fn look_for_signals(&self) {
        self.call(|_| Ok(()));
    }

    /// Runs `solve` with an observer for it to use. If it `is_serial` it observes from its own thread.
    pub fn watch<R: Send>(
        &self,
        py: Python<'_>,
        is_serial: bool,
        solve: impl FnOnce(&mut dyn Observer) -> R + Send,
    ) -> PyResult<R> {
        let result = py.detach(|| match is_serial {
            true => Ok(solve(&mut Watcher(self, Route::Direct(Instant::now())))),
            false => self.beside(solve),
        })?;
        self.unless_raised(py, result)
    }

    /// [`watch`](Self::watch) for a solve that cannot leave this thread, and so keeps the GIL.
    #[cfg(feature = "mpi")]
    pub fn watch_here<R>(
        &self,
        py: Python<'_>,
        solve: impl FnOnce(&mut dyn Observer) -> R,
    ) -> PyResult<R> {
        self.unless_raised(py, solve(&mut Watcher(self, Route::Direct(Instant::now()))))
    }

    fn unless_raised<R>(&self, py: Python<'_>, result: R) -> PyResult<R> {
        self.raised.get().map_or(Ok(result), |error| Err(error.clone_ref(py)))
    }

    fn beside<R: Send>(
        &self,
        solve: impl FnOnce(&mut dyn Observer) -> R + Send,
    ) -> std::io::Result<R> {
        std::thread::scope(|scope| {
            let ((send, iterates), (reply, replies)) = (channel(), channel());
            let run = || solve(&mut Watcher(self, Route::Relayed(send, replies)));
            let solving = std::thread::Builder::new().spawn_scoped(scope, run)?;
            loop {
                match iterates.recv_timeout(BETWEEN_LOOKS) {
                    Ok(iterate) => {
                        self.show(iterate);
                        let _ = reply.send(());
                    }
                    Err(RecvTimeoutError::Timeout) => self.look_for_signals(),
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            Ok(solving.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }
}

enum Route {
    /// On the calling thread, which last looked for signals at this time.
    Direct(Instant),
    /// On another: it sends an iterate and waits until that has been shown.
    Relayed(Sender<Vec<f64>>, Receiver<()>),
}

struct Watcher<'a>(&'a Caller, Route);

impl Observer for Watcher<'_> {
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        let Self(caller, route) = self;
        // As in SciPy, a callback follows each step and does not see the start.
        match (route, progress.iterate.filter(|_| progress.iteration > 0)) {
            (Route::Direct(_), Some(x)) => caller.show(x.to_vec()),
            (Route::Relayed(send, replies), Some(x)) if send.send(x.to_vec()).is_ok() => {
                let _ = replies.recv();
            }
            _ => {}
        }
        self.estimating()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        let Self(caller, route) = self;
        if let Route::Direct(looked) = route
            && looked.elapsed() > BETWEEN_LOOKS
        {
            caller.look_for_signals();
            *looked = Instant::now();
        }
        caller.raised.get().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }

    fn preparing(&mut self, _: Phase, _: f64) -> ControlFlow<()> {
        self.estimating()
    }

    fn wants_iterate(&self) -> bool {
        self.0.callback.is_some()
    }
}

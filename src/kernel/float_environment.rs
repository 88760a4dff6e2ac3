//! The floating-point environment: traps, rounding, flushing to zero, and the exception flags.
//!
//! The library lets infinities and NaNs arise and looks for them afterwards, so it needs IEEE's
//! defaults. A host may have set others, as `gfortran -ffpe-trap` and `-ffast-math` do. We switch
//! to the defaults on entry, and the host gets its own back on return and during its callbacks.

use std::cell::Cell;
use std::hint::black_box;
use std::marker::PhantomData;

use self::registers::Environment;

thread_local! {
    /// The host's environment, while this thread runs in ours.
    static CALLERS: Cell<Option<Environment>> = const { Cell::new(None) };
}

/// Keeps this thread in the default floating-point environment until it is dropped.
#[derive(Debug)]
#[must_use = "the environment is given back when this is dropped"]
pub struct FloatGuard {
    is_outermost: bool,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl FloatGuard {
    /// Switches to the defaults. Within another guard it costs one load.
    pub fn hold() -> Self {
        let is_outermost = CALLERS.get().is_none();
        if is_outermost {
            enter();
        }
        Self { is_outermost, stays_on_its_thread: PhantomData }
    }
}

impl Drop for FloatGuard {
    fn drop(&mut self) {
        if self.is_outermost {
            leave();
        }
    }
}

fn enter() {
    let callers = Environment::read();
    CALLERS.set(Some(callers));
    switch(callers, callers.with_default_modes());
}

/// Returns whether the thread was in our environment.
fn leave() -> bool {
    CALLERS.take().map(|callers| switch(Environment::read(), callers)).is_some()
}

/// A write stalls the processor, and an ordinary host needs none.
fn switch(from: Environment, to: Environment) {
    if from != to {
        to.write();
    }
}

/// The compiler takes arithmetic for pure, and could otherwise move it across a switch.
#[inline(never)]
fn fenced<R>(work: impl FnOnce() -> R) -> R {
    black_box(black_box(work)())
}

/// Runs our own work, on any thread, in the default environment.
pub(crate) fn with_default_environment<R>(work: impl FnOnce() -> R) -> R {
    let _guard = FloatGuard::hold();
    fenced(work)
}

/// Runs a caller's function in the caller's environment. The flags that it raises stay raised.
pub(crate) fn with_callers_environment<R>(callback: impl FnOnce() -> R) -> R {
    struct Return(bool);
    impl Drop for Return {
        fn drop(&mut self) {
            if self.0 {
                enter();
            }
        }
    }
    let _return = Return(leave());
    fenced(callback)
}

/// Runs `work` on a thread of `pool`, whose callbacks then see the environment of this thread's
/// caller.
pub(super) fn install<R: Send>(pool: &rayon::ThreadPool, work: impl FnOnce() -> R + Send) -> R {
    struct Restore(Option<Environment>);
    impl Drop for Restore {
        fn drop(&mut self) {
            CALLERS.set(self.0);
        }
    }
    let _guard = FloatGuard::hold();
    let callers = CALLERS.get();
    let (result, callers) = pool.install(|| {
        let _guard = FloatGuard::hold();
        let _restore = Restore(CALLERS.replace(callers));
        (fenced(work), CALLERS.get())
    });
    CALLERS.set(callers);
    result
}

/// For the start of one of our own threads, which inherits the environment of its creator.
pub(super) fn reset_thread() {
    Environment::read().with_default_modes().write();
}

#[cfg(target_arch = "x86_64")]
mod registers {
    use std::arch::asm;

    /// MXCSR. The x87 unit has its own state, but no arithmetic of ours runs there.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Environment(pub u32);

    impl Environment {
        /// The low six bits are the flags.
        pub fn with_default_modes(self) -> Self {
            Self(0x1f80 | self.0 & 0x3f)
        }

        pub fn read() -> Self {
            let mut bits = 0_u32;
            // SAFETY: this stores four bytes at the address of `bits`.
            unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack)) };
            Self(bits)
        }

        pub fn write(self) {
            // SAFETY: the bits are the defaults, which Rust assumes, or the host's own.
            unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const self.0, options(nostack)) };
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod registers {
    use std::arch::asm;

    /// FPCR and FPSR.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Environment {
        control: u64,
        status: u64,
    }

    impl Environment {
        pub fn with_default_modes(self) -> Self {
            Self { control: 0, ..self }
        }

        pub fn read() -> Self {
            let (control, status);
            // SAFETY: this only reads two registers.
            unsafe { asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status) };
            Self { control, status }
        }

        pub fn write(self) {
            let Self { control, status } = self;
            // SAFETY: the bits are the defaults, which Rust assumes, or the host's own.
            unsafe { asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) control, in(reg) status) };
        }
    }
}

/// On other processors the host's environment stays in force.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod registers {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Environment;

    impl Environment {
        pub fn with_default_modes(self) -> Self {
            self
        }

        pub fn read() -> Self {
            Self
        }

        pub fn write(self) {}
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::kernel::workers::{Threads, Workers};

    /// Traps on invalid operations, division by zero and overflow, and flushes to zero.
    const TRAPPING: Environment = Environment(0x1f80 & !0x0680 | 0x8040);
    const INEXACT: u32 = 0x20;

    fn needs_the_defaults() -> bool {
        (black_box(0.0_f64) / black_box(0.0)).is_nan() && black_box(f64::MIN_POSITIVE) / 2.0 > 0.0
    }

    #[test]
    fn a_trapping_host_survives_on_any_threads_and_keeps_only_its_own_flags() {
        let pool = rayon::ThreadPoolBuilder::new().start_handler(|_| TRAPPING.write());
        let pool = Arc::new(pool.num_threads(3).build().unwrap());
        for threads in [Threads::Count(1), Threads::Count(3), Threads::Pool(pool.clone())] {
            TRAPPING.write();
            let ran = Workers::new(threads).run(usize::MAX, |exec| {
                let slowly = |()| {
                    std::thread::sleep(std::time::Duration::from_millis(1));
                    needs_the_defaults()
                };
                let before = exec.map(vec![(); 24], slowly).into_iter().all(|holds| holds);
                let seen = with_callers_environment(Environment::read);
                with_callers_environment(|| black_box(1.0_f64) / 3.0);
                (before && needs_the_defaults(), seen)
            });
            let after = Environment::read();
            after.with_default_modes().write();
            assert_eq!(ran.unwrap(), (true, TRAPPING));
            assert_eq!(after, Environment(TRAPPING.0 | INEXACT));
        }
        assert!(
            pool.broadcast(|_| Environment::read().0 & !INEXACT).iter().all(|&e| e == TRAPPING.0)
        );
    }

    #[test]
    fn a_solve_shows_its_observer_the_callers_environment() {
        let a = crate::gallery::poisson(2, 250).unwrap();
        let (b, mut x, mut seen) = (vec![1.0; a.rows()], vec![0.0; a.rows()], Vec::new());
        let mut observer = |_: &crate::Progress| {
            seen.push(Environment::read());
            std::ops::ControlFlow::Continue(())
        };
        TRAPPING.write();
        let solver = crate::Solver::builder().threads(2).build(&a);
        let report = solver.and_then(|mut s| s.solve_observed(&b, &mut x, &mut observer));
        let after = Environment::read();
        after.with_default_modes().write();
        assert!(report.unwrap().converged());
        assert!(after == TRAPPING && seen.len() > 2 && seen.iter().all(|&seen| seen == TRAPPING));
    }

    #[test]
    fn a_panic_in_a_callback_gives_the_environment_back() {
        TRAPPING.write();
        let fail = || with_callers_environment(|| std::panic::resume_unwind(Box::new(())));
        let caught = std::panic::catch_unwind(|| with_default_environment::<()>(fail));
        let after = Environment::read();
        after.with_default_modes().write();
        assert!(caught.is_err() && CALLERS.get().is_none());
        assert_eq!(after, TRAPPING);
    }
}

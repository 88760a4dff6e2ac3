//! The thread pool of one solver or reader. The global rayon pool is never started or changed.

use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

#[cfg(feature = "mpi")]
use super::exec::LENT;
use super::float_environment::{self, with_default_environment};
use super::{Exec, Simd, census};

/// Below this many entries and rows, waking threads costs more than they save.
const WORK_FOR_THREADS: usize = 300_000;

/// More threads than this are a typing mistake, and starting them would look like a hang.
const MOST_THREADS: usize = 1024;

/// The caller's wish.
#[derive(Clone, Debug, Default)]
pub(crate) enum Threads {
    /// The rayon pool that the call is made from, if any; otherwise one thread a core.
    #[default]
    Auto,
    Count(usize),
    Pool(Arc<ThreadPool>),
}

impl Threads {
    /// A count, where 0 means `Auto`.
    pub fn from_count(count: usize) -> Self {
        if count == 0 { Self::Auto } else { Self::Count(count.min(MOST_THREADS)) }
    }

    /// How many threads a call from here may use.
    pub fn count(&self) -> usize {
        match self {
            Self::Count(count) => *count,
            Self::Pool(pool) => pool.current_num_threads(),
            Self::Auto if in_a_pool() => rayon::current_num_threads(),
            Self::Auto => std::env::var("RAYON_NUM_THREADS")
                .ok()
                .and_then(|text| text.parse::<usize>().ok())
                .filter(|&count| count > 0)
                .or_else(|| std::thread::available_parallelism().ok().map(Into::into))
                .map_or(1, |count| count.min(MOST_THREADS)),
        }
    }
}

fn in_a_pool() -> bool {
    rayon::current_thread_index().is_some()
}

/// Runs work on the threads that the caller asked for, starting them when first needed.
#[derive(Debug)]
pub(crate) struct Workers {
    wish: Threads,
    /// Found when first needed: asking the system takes longer than a small solve.
    count: OnceLock<usize>,
    pool: Option<Arc<ThreadPool>>,
    /// The process that owns the pool: a child of `fork` inherits it without its threads.
    process: u32,
}

impl Workers {
    pub fn new(wish: Threads) -> Self {
        let pool = if let Threads::Pool(pool) = &wish { Some(pool.clone()) } else { None };
        Self { count: OnceLock::new(), wish, pool, process: std::process::id() }
    }

    pub fn count(&self) -> usize {
        *self.count.get_or_init(|| self.wish.count())
    }

    /// Whether work of this size stays on the calling thread.
    pub fn is_serial(&self, size: usize) -> bool {
        size < WORK_FOR_THREADS || self.count() == 1
    }

    /// Enters the pool once for the whole of `work`, or stays on this thread if `size`, the entries
    /// and rows that one pass touches, is small. The work runs in the default floating-point
    /// environment.
    pub fn run<R: Send>(
        &mut self,
        size: usize,
        work: impl FnOnce(Exec) -> R + Send,
    ) -> Result<R, ThreadPoolBuildError> {
        let (exec, pool) = self.choose(size)?;
        Ok(match pool {
            Some(pool) => float_environment::install(pool, || work(exec)),
            None => with_default_environment(|| work(exec)),
        })
    }

    /// [`run`](Self::run) for work that must stay on this thread, as calls to MPI must. Each of its
    /// parallel loops enters the pool on its own.
    #[cfg(feature = "mpi")]
    pub fn run_here<R>(
        &mut self,
        size: usize,
        work: impl FnOnce(Exec) -> R,
    ) -> Result<R, ThreadPoolBuildError> {
        struct Restore(Option<Arc<ThreadPool>>);
        impl Drop for Restore {
            fn drop(&mut self) {
                LENT.set(self.0.take());
            }
        }
        let (exec, pool) = self.choose(size)?;
        let _restore = Restore(LENT.replace(pool.cloned()));
        Ok(with_default_environment(|| work(exec)))
    }

    /// How work of this size runs, and the pool to enter for it.
    fn choose(
        &mut self,
        size: usize,
    ) -> Result<(Exec, Option<&Arc<ThreadPool>>), ThreadPoolBuildError> {
        let on = |threads| Exec { simd: Simd::best(), threads };
        if census::is_recording() {
            return Ok((on(census::THREADS), None));
        }
        if self.is_serial(size) {
            return Ok((on(1), None));
        }
        if matches!(self.wish, Threads::Auto) && in_a_pool() {
            return Ok((on(rayon::current_num_threads()), None));
        }
        self.forget_inherited_pool();
        let count = self.count();
        let pool = match &mut self.pool {
            Some(pool) => pool,
            none => {
                let builder = ThreadPoolBuilder::new()
                    .thread_name(|k| format!("sqrtk-{k}"))
                    .start_handler(|_| float_environment::reset_thread());
                none.insert(Arc::new(builder.num_threads(count).build()?))
            }
        };
        Ok((on(count), Some(pool)))
    }

    /// Dropping an inherited pool would take locks that its vanished threads may hold.
    fn forget_inherited_pool(&mut self) {
        if self.pool.is_none() || self.process != std::process::id() {
            std::mem::forget(self.pool.take());
            self.process = std::process::id();
        }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.forget_inherited_pool();
    }
}

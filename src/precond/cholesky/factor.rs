//! A finished factor, and solves with it.

use super::numeric::{self, Numbers};
use super::progress::{Failure, UNWATCHED, Watcher};
use super::solve::Substitution;
use super::symbolic::Symbolic;
use crate::kernel::dense::line::WIDE;
use crate::kernel::dense::shape::SLACK;
use crate::kernel::memory::{self, Buffer, OutOfMemory};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, prefetch};
use crate::method::{ColumnsPreconditioner, Preconditioner};
use crate::precond::Source;

/// How to factor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    /// Whether to try `f32` first. If a pivot is lost in its rounding, `f64` takes over.
    pub is_single: bool,
    /// A pivot that is negative by up to this share of its diagonal counts as zero too.
    pub slack: f64,
}

#[derive(Debug)]
enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// What substitution works in, for some number of right-hand sides.
#[derive(Debug)]
struct Workspace {
    x: Buffer<f64>,
    room: Buffer<f64>,
}

impl Workspace {
    fn new(symbolic: &Symbolic, width: usize) -> Result<Self, OutOfMemory> {
        let size = symbolic.root.size;
        Ok(Self { x: Buffer::zeroed(size.rows * width)?, room: Buffer::zeroed(size.room * width)? })
    }
}

#[derive(Debug)]
pub(crate) struct Cholesky {
    symbolic: Symbolic,
    values: Values,
    scales: Vec<f64>,
    slack: f64,
    replaced: usize,
    workspace: Workspace,
    z: Vec<f64>,
    pub operations: f64,
}

impl Cholesky {
    pub(super) fn new(
        exec: Exec,
        symbolic: Symbolic,
        source: Source,
        settings: Settings,
        watcher: Watcher,
    ) -> Result<Self, Failure> {
        let (n, len) = (symbolic.root.size.rows, symbolic.root.size.entries + SLACK);
        let mut factor = Self {
            values: match settings.is_single {
                true => Values::Single(memory::zeroed(len)?),
                false => Values::Double(memory::zeroed(len)?),
            },
            scales: memory::zeroed(n)?,
            slack: settings.slack,
            replaced: 0,
            workspace: Workspace::new(&symbolic, 1)?,
            z: memory::zeroed(n)?,
            operations: symbolic.root.size.operations,
            symbolic,
        };
        factor.refactor(exec, source, watcher)?;
        Ok(factor)
    }

    pub fn entries(&self) -> usize {
        self.symbolic.root.size.entries
    }

    pub fn is_single_precision(&self) -> bool {
        matches!(self.values, Values::Single(_))
    }

    /// How many pivots were zero to rounding. Each was replaced by about its row's diagonal.
    #[cfg_attr(not(test), allow(dead_code))]
    pub fn replaced_pivots(&self) -> usize {
        self.replaced
    }

    /// Factors new values on the same pattern. If that fails, the factor is spoilt.
    pub fn refactor(
        &mut self,
        exec: Exec,
        source: Source,
        watcher: Watcher,
    ) -> Result<(), Failure> {
        let Self { symbolic, scales, slack, .. } = self;
        if source.diagonal.len() != scales.len() {
            return Err(Failure::Pattern);
        }
        let outcome = match &mut self.values {
            Values::Single(values) => {
                numeric::factor(exec, source, symbolic, Numbers { values, scales }, *slack, watcher)
            }
            Values::Double(values) => {
                numeric::factor(exec, source, symbolic, Numbers { values, scales }, *slack, watcher)
            }
        };
        if outcome == Err(Failure::Pivot) && self.is_single_precision() {
            return self.raise_precision(exec, source, watcher);
        }
        self.replaced = outcome?;
        Ok(())
    }

    /// Factors again, in `f64` from now on. If that fails, the factor is spoilt.
    pub fn raise_precision(
        &mut self,
        exec: Exec,
        source: Source,
        watcher: Watcher,
    ) -> Result<(), Failure> {
        // Fresh pages take no memory until they are written, by when the old ones are free.
        self.values = Values::Double(memory::zeroed(self.entries() + SLACK)?);
        self.refactor(exec, source, watcher)
    }

    /// [`refactor`](Self::refactor), unwatched. False if the factor must be built anew.
    pub fn refresh(&mut self, exec: Exec, source: Source) -> Result<bool, OutOfMemory> {
        match self.refactor(exec, source, UNWATCHED) {
            Err(Failure::OutOfMemory(error)) => Err(error),
            outcome => Ok(outcome.is_ok()),
        }
    }

    /// Solves, on this thread, for the right-hand side that `fill` writes.
    pub fn solve(&mut self, fill: impl FnOnce(&mut [f64])) -> &[f64] {
        let (exec, mut z) = (Exec::serial(), std::mem::take(&mut self.z));
        fill(&mut z);
        self.substitute::<1, 1>(exec, &z);
        restore::<1, 1>(exec, &self.symbolic.new_of_old, &self.workspace.x, &mut z);
        self.z = z;
        &self.z
    }

    /// Solves for `B` interleaved right-hand sides in rows of `W`, and leaves x in the work space.
    fn substitute<const B: usize, const W: usize>(&mut self, exec: Exec, b: &[f64]) {
        let (symbolic, scales, b) = (&self.symbolic, &self.scales[..], b.as_chunks::<B>().0);
        let x = &mut self.workspace.x.as_chunks_mut::<W>().0[..b.len()];
        let room = &mut self.workspace.room.as_chunks_mut::<W>().0[..symbolic.root.size.room];
        match &self.values {
            Values::Single(values) => {
                Substitution { exec, symbolic, values, scales }.run(b, x, room)
            }
            Values::Double(values) => {
                Substitution { exec, symbolic, values, scales }.run(b, x, room)
            }
        }
    }

    /// z = M⁻¹r for `width` interleaved columns, which is 4, 8 or 16. The factor is read once for all.
    pub fn apply_many(
        &mut self,
        exec: Exec,
        width: usize,
        r: &[f64],
        z: &mut [f64],
    ) -> Result<(), OutOfMemory> {
        if self.workspace.x.len() < self.z.len() * width.max(WIDE) {
            self.workspace = Workspace::new(&self.symbolic, width.max(WIDE))?;
        }
        match width {
            4 => self.apply_columns::<4, 8>(exec, r, z),
            8 => self.apply_columns::<8, 8>(exec, r, z),
            16 => self.apply_columns::<16, 16>(exec, r, z),
            _ => unreachable!("columns are solved in groups of 4, 8 or 16"),
        }
        Ok(())
    }

    fn apply_columns<const B: usize, const W: usize>(
        &mut self,
        exec: Exec,
        r: &[f64],
        z: &mut [f64],
    ) {
        self.substitute::<B, W>(exec, r);
        restore::<B, W>(exec, &self.symbolic.new_of_old, &self.workspace.x, z);
    }
}

/// Brings the solution back to the old numbering.
fn restore<const B: usize, const W: usize>(
    exec: Exec,
    new_of_old: &[u32],
    x: &[f64],
    z: &mut [f64],
) {
    let exec = Exec { simd: exec.simd.for_gathers(), ..exec };
    exec.pass(
        new_of_old.len(),
        z.as_chunks_mut::<B>().0,
        #[inline(always)]
        |rows, z: &mut [[f64; B]]| {
            for (i, z) in rows.zip(z) {
                if W > 1 {
                    let ahead = new_of_old[(i + 12).min(new_of_old.len() - 1)] as usize;
                    (0..B).step_by(8).for_each(|c| prefetch(x, ahead * W + c));
                }
                z.copy_from_slice(&x[new_of_old[i] as usize * W..][..B]);
            }
        },
    );
}

impl Preconditioner for Cholesky {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        self.substitute::<1, 1>(exec, r);
        restore::<1, 1>(exec, &self.symbolic.new_of_old, &self.workspace.x, &mut self.z);
        vector::dot(exec, r, &self.z)
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        Lazy::Scaled(1.0, &self.z)
    }

    fn for_columns(&mut self) -> Result<Option<Box<dyn ColumnsPreconditioner + '_>>, OutOfMemory> {
        Ok(Some(Box::new(self)))
    }
}

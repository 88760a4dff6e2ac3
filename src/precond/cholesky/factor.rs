//! A finished factor, and solves with it.

use std::ops::Range;

use super::failure::Failure;
use super::numeric::{self, Numbers};
use super::pivots::{self, PivotRule, Replaced};
use super::solve::Substitution;
use super::symbolic::Symbolic;
use crate::kernel::columns::{Lanes, WIDTH, block_dots};
use crate::kernel::dense::shape::SLACK;
use crate::kernel::exec::Total;
use crate::kernel::memory::{self, Buffer, OutOfMemory};
use crate::kernel::progress::Watcher;
use crate::kernel::random::Random;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, prefetch};
use crate::method::{ColumnsPreconditioner, Preconditioner};
use crate::precond::Source;

/// How to factor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    /// Whether to try `f32` first. If a pivot is lost in its rounding, `f64` takes over.
    pub is_single: bool,
    /// Whether to raise the diagonal a little. That is done anyway after a negative pivot in `f64`.
    pub is_shifted: bool,
    /// A pivot that is negative by up to this share of its diagonal counts as zero too.
    pub slack: f64,
}

#[derive(Debug)]
enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// L, where LLᵀ = SAS in the new numbering and the diagonal matrix S holds the scales.
#[derive(Debug)]
struct Triangle {
    symbolic: Symbolic,
    values: Values,
    scales: Vec<f64>,
}

/// What substitution works in, for `W` right-hand sides.
#[derive(Debug)]
struct Workspace<const W: usize> {
    x: Buffer<f64>,
    room: Buffer<f64>,
}

#[derive(Debug)]
pub(crate) struct Cholesky {
    triangle: Triangle,
    is_shifted: bool,
    slack: f64,
    replaced: usize,
    /// Since it was last computed.
    applications: usize,
    workspace: Workspace<1>,
    columns: Option<Workspace<WIDTH>>,
    z: Vec<f64>,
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
        let values = match settings.is_single {
            true => Values::Single(memory::zeroed(len)?),
            false => Values::Double(memory::zeroed(len)?),
        };
        let mut factor = Self {
            workspace: Workspace::new(&symbolic)?,
            triangle: Triangle { symbolic, values, scales: memory::zeroed(n)? },
            is_shifted: settings.is_shifted,
            slack: settings.slack,
            replaced: 0,
            applications: 0,
            columns: None,
            z: memory::zeroed(n)?,
        };
        factor.refresh(exec, source, watcher)?;
        Ok(factor)
    }

    pub fn entries(&self) -> usize {
        self.triangle.symbolic.root.size.entries
    }

    /// The multiply-adds that computed it.
    pub fn operations(&self) -> f64 {
        self.triangle.symbolic.root.size.operations
    }

    /// How often it has been applied since it was computed.
    pub fn applications(&self) -> usize {
        self.applications
    }

    pub fn is_single_precision(&self) -> bool {
        matches!(self.triangle.values, Values::Single(_))
    }

    pub fn is_shifted(&self) -> bool {
        self.is_shifted
    }

    /// How many pivots were zero to rounding. Each was replaced by about its row's diagonal.
    pub fn replaced_pivots(&self) -> usize {
        self.replaced
    }

    /// Factors new values on the same pattern. If that fails, the factor is spoilt.
    pub fn refresh(&mut self, exec: Exec, source: Source, watcher: Watcher) -> Result<(), Failure> {
        if source.diagonal.len() != self.z.len() {
            return Err(Failure::Pattern);
        }
        let (is_single, is_shifted) = (self.is_single_precision(), self.is_shifted);
        let rule = PivotRule { is_single, is_shifted, keeps_small: is_shifted, slack: self.slack };
        let mut replaced = match self.triangle.compute(exec, source, rule, watcher) {
            Err(Failure::Pivot) if is_single => {
                // Fresh pages take no memory until they are written, by when the old ones are free.
                self.triangle.values = Values::Double(memory::zeroed(self.entries() + SLACK)?);
                return self.refresh(exec, source, watcher);
            }
            Err(Failure::Pivot) if !is_shifted => {
                self.is_shifted = true;
                return self.refresh(exec, source, watcher);
            }
            outcome => outcome?,
        };
        if pivots::is_in_doubt(&replaced)
            && pivots::were_true(&replaced, self.triangle.probe(exec)?.as_chunks().0)
        {
            let rule = PivotRule { keeps_small: true, ..rule };
            replaced = self.triangle.compute(exec, source, rule, watcher)?;
        }
        (self.replaced, self.applications) = (replaced.len(), 0);
        Ok(())
    }

    /// Solves, on this thread, for the right-hand side that `fill` writes.
    pub fn solve(&mut self, fill: impl FnOnce(&mut [f64])) -> &[f64] {
        let (exec, Self { triangle, workspace, z, .. }) = (Exec::serial(), self);
        fill(z);
        triangle.substitute(exec, z.as_chunks().0, workspace, false);
        triangle.restore(exec, workspace, z.as_chunks_mut().0, |_, _| ());
        z
    }
}

impl<const W: usize> Workspace<W> {
    fn new(symbolic: &Symbolic) -> Result<Self, OutOfMemory> {
        let size = symbolic.root.size;
        Ok(Self { x: Buffer::zeroed(size.rows * W)?, room: Buffer::zeroed(size.room * W)? })
    }
}

impl Triangle {
    fn compute(
        &mut self,
        exec: Exec,
        source: Source,
        rule: PivotRule,
        watcher: Watcher,
    ) -> Result<Vec<Replaced>, Failure> {
        let Self { symbolic, values, scales } = self;
        match values {
            Values::Single(values) => {
                numeric::factor(exec, source, symbolic, Numbers { values, scales }, rule, watcher)
            }
            Values::Double(values) => {
                numeric::factor(exec, source, symbolic, Numbers { values, scales }, rule, watcher)
            }
        }
    }

    /// L⁻¹g for interleaved columns g of random signs.
    fn probe(&self, exec: Exec) -> Result<Buffer<f64>, OutOfMemory> {
        let noise = |&new: &u32| -> Lanes {
            let (signs, size) =
                (Random::new(1).skip(new.into()).bits(), 1.0 / self.scales[new as usize]);
            std::array::from_fn(|c| if signs >> c & 1 == 0 { size } else { -size })
        };
        let b = memory::collect(self.symbolic.new_of_old.iter().map(noise))?;
        let mut workspace = Workspace::new(&self.symbolic)?;
        self.substitute(exec, &b, &mut workspace, true);
        Ok(workspace.x)
    }

    /// Solves for b, and leaves x in the work space, in the new numbering.
    fn substitute<const W: usize>(
        &self,
        exec: Exec,
        b: &[[f64; W]],
        workspace: &mut Workspace<W>,
        is_forward_only: bool,
    ) {
        let Self { symbolic, values, scales } = self;
        let (x, room) = (workspace.x.as_chunks_mut().0, workspace.room.as_chunks_mut().0);
        match values {
            Values::Single(values) => {
                Substitution { exec, symbolic, values, scales, b }.run(x, room, is_forward_only)
            }
            Values::Double(values) => {
                Substitution { exec, symbolic, values, scales, b }.run(x, room, is_forward_only)
            }
        }
    }

    /// Writes x in the old numbering, and adds up what `finish` makes of each block of it.
    fn restore<const W: usize, S: Total>(
        &self,
        exec: Exec,
        workspace: &Workspace<W>,
        z: &mut [[f64; W]],
        finish: impl Fn(Range<usize>, &[[f64; W]]) -> S + Sync,
    ) -> S {
        let (new_of_old, x) = (&self.symbolic.new_of_old[..], workspace.x.as_chunks().0);
        Exec { simd: exec.simd.for_gathers(), ..exec }.pass(
            z.len(),
            z,
            #[inline(always)]
            |rows, z: &mut [[f64; W]]| {
                for (i, z) in rows.clone().zip(&mut *z) {
                    prefetch(x, new_of_old[(i + 16).min(new_of_old.len() - 1)] as usize);
                    *z = x[new_of_old[i] as usize];
                }
                finish(rows, z)
            },
        )
    }
}

impl Preconditioner for Cholesky {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        let Self { triangle, workspace, z, .. } = self;
        triangle.substitute(exec, r.as_chunks().0, workspace, false);
        triangle.restore(exec, workspace, z.as_chunks_mut().0, |_, _| ());
        self.applications += 1;
        vector::dot(exec, r, z)
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        Lazy::Scaled(1.0, &self.z)
    }

    fn for_columns(&mut self) -> Result<Option<Box<dyn ColumnsPreconditioner + '_>>, OutOfMemory> {
        let Self { triangle, columns, applications, .. } = self;
        let workspace = match columns {
            Some(workspace) => workspace,
            none => none.insert(Workspace::new(&triangle.symbolic)?),
        };
        Ok(Some(Box::new(Columns { triangle, workspace, applications })))
    }
}

/// A factor that is read once for several right-hand sides.
struct Columns<'a> {
    triangle: &'a Triangle,
    workspace: &'a mut Workspace<WIDTH>,
    applications: &'a mut usize,
}

impl ColumnsPreconditioner for Columns<'_> {
    fn apply(&mut self, exec: Exec, r: &[Lanes], _: Lanes, z: &mut [Lanes]) -> Lanes {
        self.triangle.substitute(exec, r, self.workspace, false);
        *self.applications += 1;
        self.triangle.restore(
            exec,
            self.workspace,
            z,
            #[inline(always)]
            |rows, z| block_dots(&r[rows], z),
        )
    }
}

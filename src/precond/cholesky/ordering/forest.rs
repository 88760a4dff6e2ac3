//! The assembly forest, and how the steps of an elimination are merged into its fronts.

use crate::kernel::memory::{self, OutOfMemory};
use crate::precond::cholesky::pool::{extend, push};

pub(super) const NONE: u32 = u32::MAX;

/// A front costs as much as this many stored zeros, and an entry of its update as much as this many.
const FRONT_COST: f32 = 100.0;
const UPDATE_COST: f32 = 0.05;

/// Nodes that are eliminated together, as one dense block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Supernode {
    pub nodes: u32,
    pub children: u32,
}

/// Supernodes in postorder: each one's children are the latest subtrees that have no parent yet.
#[derive(Debug, Default)]
pub(crate) struct Forest {
    pub supernodes: Vec<Supernode>,
    roots: u32,
}

/// A step of an elimination. Its parent is a later step, or [`NONE`].
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub nodes: u32,
    pub border: u32,
    pub parent: u32,
}

/// What merging makes of a step.
#[derive(Clone, Copy, Default)]
struct Merged {
    is_absorbed: bool,
    children: u32,
    /// Those that merging has stored in its front.
    zeros: f32,
    /// The sizes of the subtree at first; later, the ends of the places that are still free in it.
    nodes: u32,
    supernodes: u32,
    /// Where its next own node goes, or the step that has absorbed it.
    place: u32,
}

impl Forest {
    pub fn append(&mut self, other: Self) -> Result<(), OutOfMemory> {
        self.roots += other.roots;
        extend(&mut self.supernodes, other.supernodes.into_iter())
    }

    /// Puts a supernode above all the roots.
    pub fn crown(&mut self, nodes: usize) -> Result<(), OutOfMemory> {
        if nodes == 0 {
            return Ok(());
        }
        let children = std::mem::replace(&mut self.roots, 1);
        push(&mut self.supernodes, Supernode { nodes: nodes as u32, children })
    }

    /// Merges each step into its parent where the zeros cost less than a front of its own. `places`
    /// holds each node's step, and is left holding its place in the postorder.
    pub(super) fn from_steps(
        steps: &mut [Step],
        rows_per_node: f32,
        places: &mut [u32],
    ) -> Result<Self, OutOfMemory> {
        let mut merged = memory::filled(Merged::default(), steps.len())?;
        let front_cost = FRONT_COST / (rows_per_node * rows_per_node);
        let mut whole = Merged::default();
        for k in 0..steps.len() {
            let (step, mut own) = (steps[k], merged[k]);
            own.is_absorbed = steps.get(step.parent as usize).is_some_and(|parent| {
                let new_rows = (parent.nodes + parent.border) as f32 - step.border as f32;
                own.zeros += step.nodes as f32 * new_rows;
                own.zeros <= front_cost + UPDATE_COST * (step.border as f32).powi(2)
            });
            let above = merged.get_mut(step.parent as usize).unwrap_or(&mut whole);
            if own.is_absorbed {
                steps[step.parent as usize].nodes += step.nodes;
                above.children += own.children;
                above.zeros += own.zeros;
            } else {
                (own.nodes, own.supernodes) = (own.nodes + step.nodes, own.supernodes + 1);
                above.children += 1;
            }
            above.nodes += own.nodes;
            above.supernodes += own.supernodes;
            merged[k] = own;
        }

        let empty = Supernode { nodes: 0, children: 0 };
        let mut supernodes = memory::filled(empty, whole.supernodes as usize)?;
        let keeper = |merged: &[Merged], step: u32| match merged.get(step as usize) {
            Some(step) if step.is_absorbed => step.place,
            _ => step,
        };
        for (k, step) in steps.iter().enumerate().rev() {
            let (own, parent) = (merged[k], keeper(&merged, step.parent));
            if own.is_absorbed {
                merged[k].place = parent;
                continue;
            }
            let above = merged.get_mut(parent as usize).unwrap_or(&mut whole);
            let (nodes, index) = (above.nodes - step.nodes, above.supernodes - 1);
            above.nodes -= own.nodes;
            above.supernodes -= own.supernodes;
            supernodes[index as usize] = Supernode { nodes: step.nodes, children: own.children };
            merged[k] = Merged { nodes, supernodes: index, place: nodes, ..own };
        }
        for place in places {
            let step = keeper(&merged, *place) as usize;
            *place = merged[step].place;
            merged[step].place += 1;
        }
        Ok(Self { supernodes, roots: whole.children })
    }
}

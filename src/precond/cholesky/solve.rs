//! Substitution up the tree and down again, for `W` right-hand sides at once.
//!
//! Like the updates of the factorization, the border rows of each front pass to and from its parent
//! on a stack. So tasks share no sums, and the order of every sum is fixed.

use super::symbolic::Symbolic;
use super::tree::Task;
use crate::kernel::dense::line::{Float, WIDE};
use crate::kernel::dense::shape::Shape;
use crate::kernel::dense::{substitute, substitute_many};
use crate::kernel::{Exec, prefetch};

/// `W` is 1 or [`WIDE`].
pub(super) struct Substitution<'a, T, const W: usize> {
    pub exec: Exec,
    pub symbolic: &'a Symbolic,
    pub values: &'a [T],
    pub scales: &'a [f64],
    pub b: &'a [[f64; W]],
}

/// A task with its share of everything.
struct Share<'a, const W: usize> {
    task: &'a Task,
    row: usize,
    entry: usize,
    /// Its rows of the solution, in the new numbering.
    x: &'a mut [[f64; W]],
    /// The stack from the bottom, and the front at hand at the top.
    room: &'a mut [[f64; W]],
}

impl<const W: usize> Share<'_, W> {
    fn halves(&mut self) -> Option<[Share<'_, W>; 2]> {
        let [first, second] = &self.task.halves[..] else { return None };
        let (first_x, x) = self.x.split_at_mut(first.size.rows);
        let (first_room, room) = self.room.split_at_mut(first.size.room);
        let (row, entry) = (self.row + first.size.rows, self.entry + first.size.entries);
        let (x, room) = (&mut x[..second.size.rows], &mut room[..second.size.room]);
        Some([
            Share { task: first, row: self.row, entry: self.entry, x: first_x, room: first_room },
            Share { task: second, row, entry, x, room },
        ])
    }
}

impl<T: Float, const W: usize> Substitution<'_, T, W> {
    /// Leaves x in the new numbering: the solution, or L⁻¹Sb if `is_forward_only`.
    pub fn run(&self, x: &mut [[f64; W]], room: &mut [[f64; W]], is_forward_only: bool) {
        let task = &self.symbolic.root;
        self.forward(Share { task, row: 0, entry: 0, x, room });
        if !is_forward_only {
            self.backward(Share { task, row: 0, entry: 0, x, room });
        }
    }

    fn forward(&self, mut share: Share<W>) {
        if let Some([first, second]) = share.halves() {
            self.exec.join(|| self.forward(first), || self.forward(second));
        }
        let Share { task, row: first_row, mut entry, x, room } = share;
        let (mut row, mut top) = (0, 0);
        for (half, start) in
            task.halves.iter().zip([0, task.halves.first().map_or(0, |h| h.size.room)])
        {
            room.copy_within(start..start + half.size.left_over, top);
            (row, entry, top) =
                (row + half.size.rows, entry + half.size.entries, top + half.size.left_over);
        }
        let (olds, scales) = (&self.symbolic.old_of_new[first_row..], &self.scales[first_row..]);
        let mut all_positions = &task.positions[..];
        self.exec.simd.for_gathers().run(
            #[inline(always)]
            || {
                for front in &task.fronts {
                    let shape = front.shape();
                    let positions;
                    (positions, all_positions) = all_positions.split_at(front.inherited);
                    let (stack, own) = room.split_at_mut(room.len() - shape.positions());
                    own.fill([0.0; W]);
                    for (i, own) in (row..).zip(&mut own[..shape.pivots]) {
                        prefetch(self.b, olds[(i + 16).min(olds.len() - 1)] as usize);
                        let given = self.b[olds[i] as usize];
                        *own = std::array::from_fn(|c| scales[i] * given[c]);
                    }
                    top -= front.inherited;
                    for (&position, &from) in positions.iter().zip(&stack[top..]) {
                        let to = &mut own[position as usize];
                        *to = std::array::from_fn(|c| to[c] + from[c]);
                    }
                    self.substitute(shape, entry, own, true);
                    x[row..][..shape.pivots].copy_from_slice(&own[..shape.pivots]);
                    stack[top..][..shape.border]
                        .copy_from_slice(&own[shape.border_start()..][..shape.border]);
                    (row, entry, top) =
                        (row + shape.pivots, entry + shape.entries(), top + shape.border);
                }
            },
        );
    }

    fn backward(&self, mut share: Share<W>) {
        let Share { task, row: first_row, entry, ref mut x, ref mut room } = share;
        let (mut row, mut entry, mut top) =
            (task.size.rows, entry + task.size.entries, task.size.left_over);
        let (scales, mut all_positions) = (&self.scales[first_row..], &task.positions[..]);
        self.exec.simd.for_gathers().run(
            #[inline(always)]
            || {
                for front in task.fronts.iter().rev() {
                    let shape = front.shape();
                    let positions;
                    (all_positions, positions) =
                        all_positions.split_at(all_positions.len() - front.inherited);
                    (row, entry, top) =
                        (row - shape.pivots, entry - shape.entries(), top - shape.border);
                    let (stack, own) = room.split_at_mut(room.len() - shape.positions());
                    let x = &mut x[row..][..shape.pivots];
                    own.fill([0.0; W]);
                    own[..shape.pivots].copy_from_slice(x);
                    own[shape.border_start()..][..shape.border]
                        .copy_from_slice(&stack[top..][..shape.border]);
                    self.substitute(shape, entry, own, false);
                    for ((x, own), scale) in x.iter_mut().zip(&*own).zip(&scales[row..]) {
                        *x = std::array::from_fn(|c| scale * own[c]);
                    }
                    for (&position, to) in positions.iter().zip(&mut stack[top..]) {
                        *to = own[position as usize];
                    }
                    top += front.inherited;
                }
            },
        );
        if let [first, _] = &task.halves[..] {
            room.copy_within(first.size.left_over..top, first.size.room);
        }
        if let Some([first, second]) = share.halves() {
            self.exec.join(|| self.backward(second), || self.backward(first));
        }
    }

    #[inline(always)]
    fn substitute(&self, shape: Shape, entry: usize, own: &mut [[f64; W]], is_forward: bool) {
        let (simd, front, own) = (self.exec.simd, &self.values[entry..], own.as_flattened_mut());
        const { assert!(W == 1 || W == WIDE) };
        match (W, is_forward) {
            (1, true) => substitute::forward(simd, shape, front, own),
            (1, false) => substitute::backward(simd, shape, front, own),
            (_, true) => substitute_many::forward(simd, shape, front, own),
            (_, false) => substitute_many::backward(simd, shape, front, own),
        }
    }
}

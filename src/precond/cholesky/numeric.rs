//! The multifrontal method (Duff and Reid, 1983): each front gathers its columns of the matrix and
//! the updates of its children, eliminates its pivots, and leaves an update to its parent.

use super::buffers::{Buffers, SharedBuffers};
use super::failure::{Failure, both};
use super::front::{Elimination, Update};
use super::pivots::{PivotRule, Replaced};
use super::pool::{Pool, extend, push};
use super::symbolic::Symbolic;
use super::tree::{ENTRY_WORK, Task};
use crate::kernel::dense::eliminate::SmallPivots;
use crate::kernel::dense::line::Float;
use crate::kernel::dense::shape::Shape;
use crate::kernel::progress::{Progress, Watcher};
use crate::kernel::{Exec, memory, prefetch, vector};
use crate::precond::Source;

/// The work of small fronts between two reports.
const REPORT_EVERY: f64 = 2e7;

struct Workspace<'a, T> {
    /// One more than each row's position in the front at hand; zero between fronts.
    positions: Vec<u32>,
    buffers: Buffers<'a, T>,
}

/// What a task leaves: the updates of its roots, and the pivots that it replaced.
struct Outcome<T> {
    updates: Vec<Update<T>>,
    replaced: Vec<Replaced>,
}

struct Numeric<'a, T> {
    exec: Exec,
    source: Source<'a>,
    symbolic: &'a Symbolic,
    scales: &'a [f64],
    /// In the new numbering, rising.
    anchors: Vec<u32>,
    rule: PivotRule,
    shared: &'a SharedBuffers<T>,
    workspaces: Pool<Workspace<'a, T>>,
    progress: Progress<'a>,
}

/// The numbers of a factor of SAS, where the diagonal matrix S holds the scales.
pub(super) struct Numbers<'a, T> {
    pub values: &'a mut [T],
    pub scales: &'a mut [f64],
}

/// A power of two s, which scales without rounding, such that s²·diagonal is in [1/2, 2).
fn unit_scale(diagonal: f64) -> f64 {
    let exponent = (diagonal.to_bits() >> 52 & 0x7ff) as i64 - 1023;
    f64::from_bits(((1023 - ((exponent + 1) >> 1)) as u64) << 52)
}

/// Factors, and returns the pivots that were replaced.
pub(super) fn factor<T: Float>(
    exec: Exec,
    source: Source,
    symbolic: &Symbolic,
    numbers: Numbers<T>,
    rule: PivotRule,
    watcher: Watcher,
) -> Result<Vec<Replaced>, Failure> {
    let Numbers { values, scales } = numbers;
    let Symbolic { old_of_new, new_of_old, root } = symbolic;
    vector::update(exec, scales, old_of_new, |_, old| unit_scale(source.diagonal[old as usize]));
    let mut anchors = memory::collect(source.anchors.iter().map(|&i| new_of_old[i as usize]))?;
    anchors.sort_unstable();
    let shared = SharedBuffers::default();
    let numeric = Numeric {
        exec,
        source,
        symbolic,
        scales,
        anchors,
        rule,
        shared: &shared,
        workspaces: Pool::default(),
        progress: Progress::new(watcher, root.size.work()),
    };
    Ok(numeric.task(root, 0, &mut values[..root.size.entries])?.replaced)
}

impl<T: Float> Numeric<'_, T> {
    /// Factors the task whose rows start at `row` into `values`.
    fn task(
        &self,
        task: &Task,
        mut row: usize,
        mut values: &mut [T],
    ) -> Result<Outcome<T>, Failure> {
        let mut outcome = Outcome { updates: Vec::new(), replaced: Vec::new() };
        if let [first, second] = &task.halves[..] {
            let (first_values, rest) = values.split_at_mut(first.size.entries);
            let (second_values, rest) = rest.split_at_mut(second.size.entries);
            let other;
            (outcome, other) = both(self.exec.join(
                || self.task(first, row, first_values),
                || self.task(second, row + first.size.rows, second_values),
            ))?;
            extend(&mut outcome.updates, other.updates.into_iter())?;
            extend(&mut outcome.replaced, other.replaced.into_iter())?;
            (row, values) = (row + first.size.rows + second.size.rows, rest);
        }
        let make = || {
            let positions = memory::zeroed(self.scales.len())?;
            Ok(Workspace { positions, buffers: Buffers::new(self.shared) })
        };
        let done =
            self.workspaces.lend(make, |space| self.run(task, row, values, &mut outcome, space));
        done.map(|()| outcome).inspect_err(|_| self.progress.stop())
    }

    fn run(
        &self,
        task: &Task,
        mut row: usize,
        mut values: &mut [T],
        outcome: &mut Outcome<T>,
        space: &mut Workspace<T>,
    ) -> Result<(), Failure> {
        let (mut borders, mut all_positions, mut work) =
            (&task.borders[..], &task.positions[..], 0.0);
        for &front in &task.fronts {
            let shape = front.shape();
            let (border, positions);
            (border, borders) = borders.split_at(shape.border);
            (positions, all_positions) = all_positions.split_at(front.inherited);
            let first_child = outcome.updates.len() - front.children as usize;
            let (children, progress) = (&outcome.updates[first_child..], &self.progress);
            let elimination = Elimination { exec: self.exec, shape, children, positions, progress };

            let panel_len = elimination.panel_len();
            let mut panel = space.buffers.take(panel_len + 1)?;
            elimination.clear(&mut panel[..panel_len])?;
            self.assemble(shape, row, border, &mut panel[..=panel_len], &mut space.positions)?;
            let (rows, mut noted) = (f64::from(front.subtree), Ok(()));
            let may_replace = &mut |j: usize, value: f64| {
                noted = push(&mut outcome.replaced, Replaced { row: row + j, value });
                noted.is_ok() && self.rule.may_replace(value, rows)
            };
            let small = SmallPivots { limit: self.rule.limit(rows), may_replace };
            let factored = elimination.factor(&mut panel[..panel_len], small);
            noted?;
            factored?;
            let mut update = Update { values: Default::default(), rows: shape.border };
            if shape.border > 0 {
                update.values = space.buffers.take(elimination.update_len())?;
                elimination.update(&panel, &mut update.values)?;
            }
            elimination.store(&panel, values)?;

            work += ENTRY_WORK * shape.entries() as f64;
            work += if elimination.is_large() { 0.0 } else { shape.operations() };
            if work >= REPORT_EVERY {
                self.progress.advance(std::mem::take(&mut work))?;
            }
            space.buffers.give(panel);
            let used = outcome.updates.drain(first_child..).filter(|child| child.rows > 0);
            used.for_each(|child| space.buffers.give(child.values));
            push(&mut outcome.updates, update)?;
            (row, values) = (row + shape.pivots, &mut values[shape.entries()..]);
        }
        Ok(self.progress.advance(work)?)
    }

    /// Writes the scaled entries of the pivot columns, from `first` on, into a cleared panel. The
    /// entries above the diagonal go to its spare last place, which saves a branch.
    fn assemble(
        &self,
        shape: Shape,
        first: usize,
        border: &[u32],
        panel: &mut [T],
        positions: &mut [u32],
    ) -> Result<(), Failure> {
        let Symbolic { old_of_new, new_of_old, .. } = self.symbolic;
        let (matrix, pivots) = (self.source.matrix, first..first + shape.pivots);
        let (offsets, columns, values) = (matrix.offsets(), matrix.columns(), matrix.values());
        positions[pivots.clone()].iter_mut().zip(1..).for_each(|(position, k)| *position = k);
        let border_start = shape.border_start() as u32 + 1;
        border.iter().zip(border_start..).for_each(|(&row, k)| positions[row as usize] = k);
        let (stride, spare) = (shape.stride::<T>(), panel.len() - 1);
        let place =
            |position: usize| (position / T::LINE).wrapping_mul(stride) + position % T::LINE;
        let mut is_missing = false;
        for (j, own) in pivots.clone().enumerate() {
            let old = |steps: usize| old_of_new[(own + steps).min(old_of_new.len() - 1)] as usize;
            prefetch(offsets, old(16));
            prefetch(self.source.diagonal, old(16));
            let ahead = offsets[old(8)]..offsets[old(8) + 1];
            for entry in ahead.clone().step_by(8).take(8).chain([ahead.end]) {
                prefetch(columns, entry);
                prefetch(values, entry);
            }
            let (span, scale) = (offsets[old(0)]..offsets[old(0) + 1], self.scales[own]);
            for (&other, &value) in columns[span.clone()].iter().zip(&values[span]) {
                let other = (new_of_old[other as usize] as usize).max(own);
                let position = positions[other] as usize;
                is_missing |= (position == 0) & (value != 0.0);
                let to = place(position.saturating_sub(1)) + j * T::LINE;
                let value = value * scale * self.scales[other];
                let is_negligible = value.abs() < T::NEGLIGIBLE.to_f64();
                panel[std::hint::select_unpredictable(is_negligible, spare, to)] =
                    T::from_f64(value);
            }
            let is_anchor = self.anchors.binary_search(&(own as u32)).is_ok();
            let diagonal = self.source.diagonal[old(0)] * scale * scale * self.rule.lift();
            panel[place(j) + j * T::LINE] =
                T::from_f64(if is_anchor { 2.0 * diagonal } else { diagonal });
        }
        positions[pivots].fill(0);
        border.iter().for_each(|&row| positions[row as usize] = 0);
        if is_missing { Err(Failure::Pattern) } else { Ok(()) }
    }
}

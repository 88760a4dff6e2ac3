//! Trying each way in which unknowns may form nodes, cheapest first.

use super::evidence::convinces;
use super::irregular::{self, Irregular};
use super::regular::{Order, Regular};
use crate::error::Error;
use crate::kernel::{Exec, memory};
use crate::team::Team;
use crate::team::rows::Rows;

/// Shells and frames come first, since a regular frame also passes as a solid.
pub(super) const USUAL_SIZES: [usize; 3] = [6, 3, 2];

/// The rows that each rank samples to refute a guess, and to choose between two that hold.
const FEW: usize = 24;
const MANY: usize = 400;

/// The node and the component of each of the caller's rows.
pub(super) struct Labels {
    pub size: usize,
    /// node·size + component. Nodes are numbered over all ranks, perhaps with gaps.
    pub of_row: Vec<u64>,
    /// The order, if every node is whole.
    pub order: Option<Order>,
}

impl Labels {
    pub fn regular<C: Team>(guess: &Regular<C>) -> Result<Self, Error> {
        let (first, rows) = (guess.a.halo.partition.own().start, 0..guess.a.local.height());
        let of_row = memory::collect(rows.map(|i| guess.label(first + i as u64)))?;
        Ok(Self { size: guess.size, of_row, order: Some(guess.order) })
    }
}

pub(super) struct Search<'a, C> {
    pub a: &'a Rows<'a, C>,
    /// The numbers of unknowns a node to try.
    pub sizes: &'a [usize],
    /// The point of each row, if the caller gave one for each unknown.
    pub points: Option<&'a [[f64; 3]]>,
    /// Whether the components must be right. The caller's own vectors need only the nodes.
    pub needs_components: bool,
}

impl<C: Team> Search<'_, C> {
    pub fn run(&self, exec: Exec) -> Result<Option<Labels>, Error> {
        let (a, team) = (self.a, self.a.team());
        let orders = [Order::Interleaved, Order::Grouped, Order::GroupedOnEachRank];
        let guesses =
            self.sizes.iter().flat_map(|&size| orders.map(|order| Regular { a, size, order }));
        let mut best: Option<(Regular<C>, usize)> = None;
        for guess in guesses.filter(Regular::fits) {
            let tally = team.count(guess.tally(FEW))?;
            // Rows that ranks hold by component say little of their nodes, so many such guesses pass.
            let is_better =
                |best: &(Regular<C>, usize)| best.0.order == Order::Grouped && tally[0] > best.1;
            if convinces(tally) && best.as_ref().is_none_or(is_better) {
                best = Some((guess, tally[0]));
            }
        }
        if let Some((guess, _)) = best {
            if guess.order == Order::Interleaved && team.any(guess.slips(MANY))? {
                let [passed, made] = team.count(guess.tally(MANY))?;
                if let Some(labels) = self.irregular(exec, guess.size, made - passed)? {
                    return Ok(Some(labels));
                }
            }
            return Labels::regular(&guess).map(Some);
        }
        // In a scalar diffusion problem few couplings are positive, and the search ends here.
        if self.needs_components && !convinces(team.count(irregular::glance_at_signs(&a.local))?) {
            return Ok(None);
        }
        for &size in self.sizes {
            if let Some(labels) = self.irregular(exec, size, usize::MAX)? {
                return Ok(Some(labels));
            }
        }
        Ok(None)
    }

    /// Nodes of up to `size` unknowns, if fewer than `failures` sampled ones fail the test.
    fn irregular(&self, exec: Exec, size: usize, failures: usize) -> Result<Option<Labels>, Error> {
        let (a, team) = (&self.a.local, self.a.team());
        let is_common = |tally| team.count(tally).map(|[found, sampled]| 3 * found > sampled);
        let judged = |leaders, is_sure: bool| {
            let nodes = Irregular::new(a, size, leaders)?;
            let tally = team.count(nodes.tally(a, MANY))?;
            if !(is_sure || convinces(tally) && tally[1] - tally[0] < failures) {
                return Ok::<_, Error>(None);
            }
            let of_row = memory::collect(nodes.labels(self.a.halo.partition.own().start))?;
            Ok(Some(Labels { size, of_row, order: None }))
        };
        if let Some(points) = self.points
            && let Some(labels) = judged(irregular::by_points(points, size)?, false)?
        {
            return Ok(Some(labels));
        }
        let has_twins = is_common(irregular::glance_at_twins(a, size))?;
        if is_common(irregular::glance_at_runs(a, size))? {
            return judged(irregular::by_runs(exec, a, size)?, has_twins && !self.needs_components);
        }
        if has_twins {
            judged(irregular::by_twins(a, size)?, !self.needs_components)
        } else {
            Ok(None)
        }
    }
}

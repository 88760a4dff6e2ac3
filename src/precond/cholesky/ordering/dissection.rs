//! Nested dissection: order the two sides of a small separator, side by side, and then the separator.

use super::flow::{Side, smallest_separator};
use super::forest::Forest;
use super::graph::Graph;
use super::landmarks::{LANDMARKS, Level, Point, best_level, survey};
use super::leaf::{LEAF, Leaf};
use super::minimum_degree;
use crate::kernel::Exec;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::progress::Progress;
use crate::precond::cholesky::failure::{Failure, both};
use crate::precond::cholesky::pool::Pool;

/// The levels, beside one, of the band that measures how rough they are.
const PROBE_WIDTH: u16 = 2;

/// A band has this many levels for each unit of roughness, and at most that many, times the root of
/// the separator's rows.
const WIDENING: f32 = 4.0;
const WIDEST: f32 = 0.9;

/// A part may gain from landmarks of its own if its levels are rougher than this, or if they make it
/// look this many times stouter than the part in which they were measured.
const ROUGH: f32 = 0.3;
const STOUTER: f32 = 1.5;

/// A part gets new landmarks only once it is this many times smaller than when it last did, and if
/// the cube of its separator's rows is more than this many times its nodes.
const LEAST_SHRINKING: f32 = 8.0;
const SURVEY_COST: f32 = 100.0;

/// What the part in which the distances were measured was like.
#[derive(Clone, Copy)]
struct Survey {
    nodes: usize,
    slenderness: f32,
    /// The share of a level that a better separator close by saves: none on a grid.
    roughness: f32,
}

/// In a plane, the length of a part across a level over the length of that level.
fn slenderness(points: &[Point], level: Level) -> f32 {
    points.len() as f32 / (level.size.max(1) as f32).powi(2)
}

pub(super) struct Workspace {
    /// A number for each node of the graph, which is zero between uses.
    local: Vec<u32>,
    leaf: Leaf,
}

pub(super) struct Dissection<'a> {
    pub exec: Exec,
    pub graph: &'a Graph<'a>,
    pub rows_per_node: f32,
    pub progress: &'a Progress<'a>,
    pub workspaces: Pool<Workspace>,
}

/// Moves the points that pass the test to the front, and returns how many they are.
fn partition(points: &mut [Point], test: impl Fn(&Point) -> bool) -> usize {
    let mut passed = 0;
    for k in 0..points.len() {
        let passes = test(&points[k]);
        points.swap(k, passed);
        passed += usize::from(passes);
    }
    passed
}

fn rearrange(points: &mut [Point], places: &[u32]) -> Result<(), OutOfMemory> {
    let before = memory::collect(points.iter().copied())?;
    before.iter().zip(places).for_each(|(&point, &place)| points[place as usize] = point);
    Ok(())
}

impl Dissection<'_> {
    fn with_workspace<R>(
        &self,
        work: impl FnOnce(&mut Workspace) -> Result<R, OutOfMemory>,
    ) -> Result<R, OutOfMemory> {
        let make =
            || Ok(Workspace { local: memory::zeroed(self.graph.nodes())?, leaf: Leaf::default() });
        self.workspaces.lend(make, work)
    }

    fn graph_among(&self, points: &[Point]) -> Result<Graph<'static>, OutOfMemory> {
        self.with_workspace(|space| self.graph.among(points, |point| point.node, &mut space.local))
    }

    /// Puts points that have no distances yet in their order of elimination.
    pub fn order(&self, points: &mut [Point]) -> Result<Forest, Failure> {
        if points.len() <= LEAF {
            return self.order_leaf(points);
        }
        let components = if points.len() == self.graph.nodes() {
            survey(self.exec, self.graph, points, self.progress)?
        } else {
            survey(self.exec, &self.graph_among(points)?, points, self.progress)?
        };
        if let Some(ends) = components {
            return self.order_components(points, &ends);
        }
        let Some(level) = best_level(points)? else { return self.order_by_degree(points) };
        let [_, separator] = self.separate(points, level, PROBE_WIDTH)?;
        let survey = Survey {
            nodes: points.len(),
            slenderness: slenderness(points, level),
            roughness: 1.0 - separator as f32 / level.size.max(1) as f32,
        };
        self.cut(points, level, survey)
    }

    /// The same by minimum degree alone.
    pub fn order_by_degree(&self, points: &mut [Point]) -> Result<Forest, Failure> {
        let graph = self.graph_among(points)?;
        let (forest, places) = minimum_degree::order(&graph, self.rows_per_node, self.progress)?;
        rearrange(points, &places)?;
        Ok(forest)
    }

    fn order_leaf(&self, points: &mut [Point]) -> Result<Forest, Failure> {
        let mut places = memory::collect(points.iter().map(|point| point.node))?;
        let forest = self.with_workspace(|Workspace { local, leaf }| {
            leaf.order(self.exec.simd, self.graph, &mut places, local, self.rows_per_node)
        })?;
        rearrange(points, &places)?;
        self.progress.advance(points.len() as f64)?;
        Ok(forest)
    }

    /// The points are whole components, which end at `ends`, counted from some earlier point.
    fn order_components(&self, points: &mut [Point], ends: &[usize]) -> Result<Forest, Failure> {
        if ends.len() == 1 || points.len() <= LEAF {
            return self.order(points);
        }
        let start = ends[ends.len() - 1] - points.len();
        let (first_ends, second_ends) = ends.split_at(ends.len() / 2);
        let (first, second) = points.split_at_mut(first_ends[first_ends.len() - 1] - start);
        let (mut forest, other) = both(self.exec.join(
            || self.order_components(first, first_ends),
            || self.order_components(second, second_ends),
        ))?;
        forest.append(other)?;
        Ok(forest)
    }

    /// Orders points whose distances were measured in a larger part, unless those have gone stale.
    fn dissect(&self, points: &mut [Point], survey: Survey) -> Result<Forest, Failure> {
        if points.len() <= LEAF {
            return self.order_leaf(points);
        }
        let is_good = |level: &Level| {
            let (size, rows) = (points.len() as f32, level.size as f32 * self.rows_per_node);
            let is_suspect = survey.roughness > ROUGH
                || STOUTER * slenderness(points, *level) < survey.slenderness;
            !is_suspect
                || LEAST_SHRINKING * size > survey.nodes as f32
                || rows.powi(3) < SURVEY_COST * size
        };
        match best_level(points)?.filter(is_good) {
            Some(level) => self.cut(points, level, survey),
            None => self.order(points),
        }
    }

    fn cut(&self, points: &mut [Point], level: Level, survey: Survey) -> Result<Forest, Failure> {
        // The gain grows faster with the separator than the cost of a band does.
        let rows = level.size as f32 * self.rows_per_node;
        let width = (WIDENING * survey.roughness).min(WIDEST) * rows.sqrt();
        let [near, separator] = self.separate(points, level, width as u16)?;
        self.progress.advance(separator as f64)?;
        let (near, rest) = points.split_at_mut(near);
        let (far, separator) = rest.split_at_mut(rest.len() - separator);
        sort_along(separator);
        let (mut forest, other) =
            both(self.exec.join(|| self.dissect(near, survey), || self.dissect(far, survey)))?;
        forest.append(other)?;
        forest.crown(separator.len())?;
        Ok(forest)
    }

    /// Sorts the points into the near side, the far side and the best separator in a band about a level.
    /// Returns the sizes of the first and the last.
    fn separate(
        &self,
        points: &mut [Point],
        level: Level,
        width: u16,
    ) -> Result<[usize; 2], Failure> {
        let Level { landmark, distance, .. } = level;
        let nearest = distance.saturating_sub(width / 2).max(level.nearest);
        let farthest = distance.saturating_add(width.div_ceil(2)).min(level.farthest);
        let mut near = partition(points, |point| point.distances[landmark] < nearest);
        let rest = &mut points[near..];
        let far = partition(rest, |point| point.distances[landmark] > farthest);
        let band = &mut rest[far..];
        let mut sides = Vec::new();
        if nearest < farthest {
            let graph = self.graph_among(band)?;
            sides = smallest_separator(&graph, band, landmark, nearest..=farthest, self.progress)?;
        }
        let found = sides.iter().filter(|&&side| side == Side::Separator).count();
        // Of two equal separators the level is the better balanced.
        let is_better = nearest < farthest && found < level.size;
        let side = |k: usize, point: &Point| match point.distances[landmark].cmp(&distance) {
            _ if is_better => sides[k],
            std::cmp::Ordering::Less => Side::Near,
            std::cmp::Ordering::Equal => Side::Separator,
            std::cmp::Ordering::Greater => Side::Far,
        };
        let before = memory::collect(band.iter().copied())?;
        let mut end = points.len() - before.len();
        for wanted in [Side::Near, Side::Far, Side::Separator] {
            for (_, &point) in
                before.iter().enumerate().filter(|(k, point)| side(*k, point) == wanted)
            {
                points[end] = point;
                if wanted == Side::Near {
                    points.swap(near, end);
                    near += 1;
                }
                end += 1;
            }
        }
        Ok([near, if is_better { found } else { level.size }])
    }
}

/// Sorts a separator along its length, so that the part of it that borders a front is contiguous.
fn sort_along(separator: &mut [Point]) {
    let span = |&landmark: &usize| {
        let distances = separator.iter().map(|point| point.distances[landmark]);
        distances.clone().max().unwrap_or(0) - distances.min().unwrap_or(0)
    };
    let along = (0..LANDMARKS).max_by_key(span).unwrap_or(0);
    separator.sort_unstable_by_key(|point| (point.distances[along], point.node));
}

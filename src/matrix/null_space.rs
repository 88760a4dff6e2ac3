//! The null space of a singular system: constants on floating components, and the caller's vectors.

use std::ops::Range;

use super::components::{Components, REGULAR};
use super::scan::Scan;
use crate::error::Error;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, memory};
use crate::team::Team;
use crate::team::rows::Rows;

/// A supplied vector v is refused if ‖Av‖ is above this share of ‖|A||v|‖.
const NULL_TOLERANCE: f64 = 1e-8;

/// An orthogonal basis of the null space.
pub(crate) struct NullSpace<C> {
    team: C,
    components: Components,
    /// Consecutive rows that lie in one floating component, and its number.
    segments: Vec<(Range<usize>, usize)>,
    /// Room for one sum a component.
    sums: Vec<f64>,
    /// The caller's vectors, orthonormal and with zero mean on each component.
    vectors: Vec<Vec<f64>>,
    /// How many of them, the first, are rigid motions that the analysis found.
    motions: usize,
}

impl<C: Team> NullSpace<C> {
    pub fn none(team: &C) -> Self {
        let (components, segments, sums, vectors) = Default::default();
        Self { team: team.clone(), components, segments, sums, vectors, motions: 0 }
    }

    /// The constants on the components whose rows all sum to zero; each of `empty_rows` is one too.
    pub fn find(exec: Exec, a: &Rows<C>, scan: &Scan, empty_rows: &[u32]) -> Result<Self, Error> {
        let mut components = Components::find(exec, a, scan, empty_rows)?;
        let (mut segments, mut start) = (Vec::new(), 0);
        for run in std::mem::take(&mut components.labels).chunk_by(|a, b| a == b) {
            segments
                .extend((run[0] != REGULAR).then_some((start..start + run.len(), run[0] as usize)));
            start += run.len();
        }
        let sums = memory::zeroed(components.sizes.len())?;
        Ok(Self { components, segments, sums, ..Self::none(a.team()) })
    }

    /// Over all ranks.
    pub fn dimension(&self) -> usize {
        self.components.total + self.vectors.len()
    }

    /// Whether A maps the basis to zero only roughly, so that products must be projected.
    pub fn is_inexact(&self) -> bool {
        self.components.is_inexact
    }

    /// Rows, one for each dimension over all ranks, such that adding to their diagonals makes A
    /// regular. The inverse of that matrix is a generalised inverse of A.
    pub fn anchors(&self) -> &[u32] {
        &self.components.anchors
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        let Components { total, is_barely_grounded, .. } = self.components;
        let notes = [
            (total > 0 && self.motions == 0)
                .then(|| format!("the matrix is singular: its rows sum to zero on {total} of its connected parts, and x has zero mean on each")),
            (self.motions > 0).then(|| format!(
                "the matrix is singular, since the supports leave rigid motions free; x is orthogonal \
                 to its null space, whose dimension is {}",
                self.dimension()
            )),
            (self.vectors.len() > self.motions).then(|| "x is orthogonal to the supplied null space".into()),
            is_barely_grounded.then(|| {
                "the row sums of a connected part are tiny but all on one side of zero, so it is \
                 treated as regular; the mean of x on it is sensitive to rounding"
                    .into()
            }),
        ];
        notes.into_iter().flatten()
    }

    /// Adds the caller's vectors, once A is seen to map them to zero.
    pub fn extend(
        &mut self,
        exec: Exec,
        a: &Rows<C>,
        supplied: Vec<Vec<f64>>,
    ) -> Result<(), Error> {
        for (k, v) in supplied.into_iter().enumerate() {
            let share = share_of_product(exec, a, &v)?;
            if share > NULL_TOLERANCE {
                return Err(Error::InvalidOption(format!(
                    "null space vector {} is not in the null space: \
                     the product Av is {share:.1e} of the size of its terms",
                    k + 1
                )));
            }
            self.add(exec, v);
        }
        self.anchor_vectors(exec)
    }

    /// Adds a rigid motion that is known to be free. The caller's vectors come after these.
    pub(super) fn add_motion(&mut self, exec: Exec, v: Vec<f64>) {
        self.add(exec, v);
        self.motions = self.vectors.len();
    }

    /// For each of `n` rows, its floating component of several rows, counted from 1 over all ranks,
    /// or 0; and their number. If there are more than `most`, there are taken to be none.
    pub(super) fn floating_parts(&self, n: usize, most: usize) -> Result<(Vec<u8>, usize), Error> {
        let Components { sizes, shared, .. } = &self.components;
        let own: Vec<_> =
            (*shared..sizes.len()).filter(|&k| sizes[k] > 1.0).take(most + 1).collect();
        let (counts, mut parts) = (self.team.gather(own.len())?, memory::zeroed(n)?);
        let before = |rank: usize| shared + counts[..rank].iter().sum::<usize>();
        if before(counts.len()) > most {
            return Ok((parts, 0));
        }
        for (rows, component) in &self.segments {
            let unshared =
                own.iter().position(|k| k == component).map(|k| before(self.team.rank()) + k);
            let part = if component < shared { Some(*component) } else { unshared };
            parts[rows.clone()].fill(part.map_or(0, |part| part as u8 + 1));
        }
        Ok((parts, before(counts.len())))
    }

    /// Adds a vector, unless it is spanned already.
    pub fn add(&mut self, exec: Exec, mut v: Vec<f64>) {
        let scale = vector::unit_scale(self.team.max_abs(exec, &v));
        vector::map(exec, &mut v, move |v| scale * v);
        let before = self.team.norm(exec, &v);
        self.project_fully(exec, &mut v);
        let after = self.team.norm(exec, &v);
        if after > 1e-7 * before {
            vector::map(exec, &mut v, move |v| v / after);
            self.vectors.push(v);
            self.components.is_inexact = true;
        }
    }

    /// Picks a row for each supplied vector by Gaussian elimination with pivoting.
    fn anchor_vectors(&mut self, exec: Exec) -> Result<(), Error> {
        let team = self.team.clone();
        // Each pivot's row, on the rank that has it, and its eliminated vector.
        let mut pivots: Vec<(Option<usize>, Vec<f64>)> = Vec::new();
        for k in 0..self.vectors.len() {
            let mut v = memory::collect(self.vectors[k].iter().copied())?;
            team.checkpoint()?;
            self.sums.fill(0.0);
            for row in self.components.anchors.iter().map(|&row| row as usize) {
                let segment = self.segments.partition_point(|segment| segment.0.end <= row);
                self.sums[self.segments[segment].1] = v[row];
            }
            team.add_up(&mut self.sums[..self.components.shared]);
            for (rows, component) in &self.segments {
                v[rows.clone()].iter_mut().for_each(|v| *v -= self.sums[*component]);
            }
            for (row, earlier) in &pivots {
                let [factor] = team.sum([row.map_or(0.0, |row| v[row] / earlier[row])]);
                vector::axpy(exec, &mut v, -factor, earlier);
            }
            let largest = team.max_abs(exec, &v);
            let row = v.iter().rposition(|v| v.abs() == largest);
            let owner = team.greatest(row.map_or(-1.0, |_| team.rank() as f64));
            pivots.push((row.filter(|_| owner == team.rank() as f64), v));
        }
        self.components.anchors.extend(pivots.iter().filter_map(|pivot| Some(pivot.0? as u32)));
        Ok(())
    }

    /// [`project`](Self::project) twice, since once leaves a v that lay mostly in the null space
    /// with an error that lies there too. Returns the norm of the part removed.
    pub fn project_fully(&mut self, exec: Exec, v: &mut [f64]) -> f64 {
        if self.dimension() == 0 {
            return 0.0;
        }
        let removed = self.project(exec, v);
        self.project(exec, v);
        self.team.sum([removed])[0].sqrt()
    }

    /// Removes from v its part in the null space. Returns this rank's share of its squared norm.
    pub fn project(&mut self, exec: Exec, v: &mut [f64]) -> f64 {
        self.add_up(exec, Lazy::Scaled(1.0, v));
        if self.components.shared > 0 {
            self.team.add_up(&mut self.sums[..self.components.shared]);
        }
        self.subtract(exec, v)
    }

    /// This rank's share of the sums of v on the components that reach over several ranks. They can
    /// travel with another reduction, and then go to [`project_given`](Self::project_given).
    pub fn shared_sums(&mut self, exec: Exec, v: Lazy) -> &[f64] {
        self.add_up(exec, v);
        &self.sums[..self.components.shared]
    }

    /// How many components reach over several ranks.
    pub fn shared(&self) -> usize {
        self.components.shared
    }

    /// [`project`](Self::project), given the sums of v on the shared components.
    pub fn project_given(&mut self, exec: Exec, v: &mut [f64], shared_sums: &[f64]) {
        if self.sums.len() > shared_sums.len() {
            self.add_up(exec, Lazy::Scaled(1.0, v));
        }
        self.sums[..shared_sums.len()].copy_from_slice(shared_sums);
        self.subtract(exec, v);
    }

    /// Takes the sum of v over this rank's rows of each component.
    fn add_up(&mut self, exec: Exec, v: Lazy) {
        self.sums.fill(0.0);
        for (rows, component) in &self.segments {
            self.sums[*component] += match v {
                Lazy::Scaled(factor, v) => factor * vector::sum(exec, &v[rows.clone()]),
                Lazy::Widened(factor, v) => {
                    factor * v[rows.clone()].iter().map(|&v| f64::from(v)).sum::<f64>()
                }
                Lazy::Product(w, v) => vector::dot(exec, &w[rows.clone()], &v[rows.clone()]),
            };
        }
    }

    /// Subtracts the means that the sums stand for, and then the parts along the supplied vectors.
    fn subtract(&self, exec: Exec, v: &mut [f64]) -> f64 {
        let Components { sizes, shared, .. } = &self.components;
        for (rows, component) in &self.segments {
            let mean = self.sums[*component] / sizes[*component];
            vector::map(exec, &mut v[rows.clone()], move |v| v - mean);
        }
        // The first rank speaks for what all ranks share.
        let is_first = self.team.rank() == 0;
        let squares = self.sums.iter().zip(sizes).map(|(sum, size)| sum * sum / size);
        let mut removed: f64 = squares.skip(if is_first { 0 } else { *shared }).sum();
        for basis in &self.vectors {
            let share = self.team.dot(exec, basis, v);
            vector::axpy(exec, v, -share, basis);
            removed += if is_first { share * share } else { 0.0 };
        }
        removed
    }
}

/// ‖Av‖₁ / ‖|A||v|‖₁.
fn share_of_product<C: Team>(exec: Exec, a: &Rows<C>, v: &[f64]) -> Result<f64, Error> {
    let ghosts = a.halo.pull(|i| v[i])?;
    let scale = vector::unit_scale(a.team().max_abs(exec, v));
    let at = |j: usize| scale * v.get(j).copied().unwrap_or_else(|| ghosts[j - v.len()]);
    let (mut product, mut size) = (0.0, f64::MIN_POSITIVE);
    // An empty row has been given a diagonal, which is not the caller's.
    for i in (0..v.len()).filter(|&i| a.local.span(i).len() > 1) {
        let terms = a.local.entries(i).map(|(j, value)| value * at(j));
        product += terms.clone().sum::<f64>().abs();
        size += terms.map(f64::abs).sum::<f64>();
    }
    let [product, size] = a.team().sum([product, size]);
    Ok(product / size)
}

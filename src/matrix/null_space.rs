//! The null space of a singular system: constants on floating components, and the caller's vectors.

use std::ops::Range;

use super::scan::{Scan, kind};
use crate::error::{Error, check_vector};
use crate::kernel::{Csr, Exec, OutOfMemory, memory, vector};

/// Row sums within this many units in the last place, of the row's size, are rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Assembly, or printing with 14 digits, can leave rows this far from zero, all on one side.
const FAINT: f64 = 1e-13;

/// A supplied vector v is refused if ‖Av‖ is above this share of ‖|A||v|‖.
const NULL_TOLERANCE: f64 = 1e-8;

/// The label of a row in no floating component.
pub(crate) const REGULAR: u32 = u32::MAX;

/// An orthogonal basis of the null space.
#[derive(Debug, Default)]
pub(crate) struct NullSpace {
    /// Consecutive rows that lie in one floating component, and its number.
    segments: Vec<(Range<u32>, u32)>,
    pub sizes: Vec<f64>,
    /// Room for one sum a component.
    pub sums: Vec<f64>,
    /// The caller's vectors, orthonormal and with zero mean on each component.
    vectors: Vec<Vec<f64>>,
    /// Rows, one for each dimension, such that adding to their diagonals makes A regular. The
    /// inverse of that matrix is a generalised inverse of A.
    pub anchors: Vec<u32>,
    /// Whether A maps the basis to zero only roughly, so that products must be projected.
    pub is_inexact: bool,
    /// Components that were taken as regular although every row nearly sums to zero.
    pub barely_grounded: usize,
}

impl NullSpace {
    /// Finds the components on which every row sums to zero; each of `empty_rows` is one too.
    pub fn find(a: &Csr, scan: &Scan, empty_rows: &[u32]) -> Result<Self, OutOfMemory> {
        let mut space = Self::default();
        let mut floating = candidates(a, scan)?;
        if empty_rows.is_empty() && !floating.contains(&UNVISITED) {
            return Ok(space);
        }
        let mut labels = memory::filled(REGULAR, a.height())?;
        let mut members = memory::with_capacity(a.height())?;
        for start in 0..a.height() {
            if floating[start] != UNVISITED || !explore(a, start, &mut floating, &mut members) {
                continue;
            }
            if let Some(exact) = sums_vanish(imbalance(a, &members)) {
                space.is_inexact |= !exact;
                members.iter().for_each(|&i| labels[i as usize] = space.sizes.len() as u32);
                space.sizes.push(members.len() as f64);
                // The stiffest row holds the component most firmly.
                let diagonal = |i: &u32| scan.diagonal[*i as usize];
                let stiffest = members.iter().max_by(|i, j| diagonal(i).total_cmp(&diagonal(j)));
                space.anchors.extend(stiffest);
            } else {
                space.barely_grounded += 1;
            }
        }
        for &row in empty_rows {
            labels[row as usize] = space.sizes.len() as u32;
            space.sizes.push(1.0);
            space.anchors.push(row);
        }
        let Self { sizes, anchors, is_inexact, barely_grounded, .. } = space;
        Ok(Self { barely_grounded, ..Self::labelled(&labels, sizes, anchors, is_inexact) })
    }

    /// The constants on components of these sizes, given the component of each row.
    pub fn labelled(labels: &[u32], sizes: Vec<f64>, anchors: Vec<u32>, is_inexact: bool) -> Self {
        let sums = vec![0.0; sizes.len()];
        let mut space = Self { sizes, sums, anchors, is_inexact, ..Self::default() };
        let mut start = 0;
        for run in labels.chunk_by(|a, b| a == b) {
            let rows = start..start + run.len() as u32;
            start = rows.end;
            space.segments.extend((run[0] != REGULAR).then_some((rows, run[0])));
        }
        space
    }

    pub fn components(&self) -> usize {
        self.sizes.len()
    }

    pub fn dimension(&self) -> usize {
        self.sizes.len() + self.vectors.len()
    }

    /// The span of the caller's vectors, where there is no matrix to check them against.
    pub fn spanned_by(n: usize, supplied: &[impl AsRef<[f64]>]) -> Result<Self, Error> {
        let mut space = Self::default();
        for v in supplied {
            check_vector("a null space vector", v.as_ref(), n)?;
            space.add(Exec::serial(), memory::collect(v.as_ref().iter().copied())?);
        }
        Ok(space)
    }

    /// Adds the caller's vectors, once A is seen to map them to zero.
    pub fn extend(&mut self, exec: Exec, a: &Csr, supplied: Vec<Vec<f64>>) -> Result<(), Error> {
        for (k, v) in supplied.into_iter().enumerate() {
            let share = share_of_product(a, &v, vector::unit_scale(vector::max_abs(exec, &v)));
            if share > NULL_TOLERANCE {
                return Err(Error::InvalidOption(format!(
                    "null space vector {} is not in the null space: \
                     the product Av is {share:.1e} of the size of its terms",
                    k + 1
                )));
            }
            self.add(exec, v);
        }
        Ok(self.anchor_vectors()?)
    }

    /// Adds a vector, unless it is spanned already.
    fn add(&mut self, exec: Exec, mut v: Vec<f64>) {
        let scale = vector::unit_scale(vector::max_abs(exec, &v));
        vector::map(exec, &mut v, move |v| scale * v);
        let before = vector::norm(exec, &v);
        self.project_fully(exec, &mut v);
        let after = vector::norm(exec, &v);
        if after > 1e-7 * before {
            vector::map(exec, &mut v, move |v| v / after);
            self.vectors.push(v);
            self.is_inexact = true;
        }
    }

    /// Picks a row for each supplied vector by Gaussian elimination with pivoting.
    fn anchor_vectors(&mut self) -> Result<(), OutOfMemory> {
        let mut pivots: Vec<(usize, Vec<f64>)> = Vec::new();
        for original in &self.vectors {
            let mut v = memory::collect(original.iter().copied())?;
            for (rows, component) in &self.segments {
                let level = original[self.anchors[*component as usize] as usize];
                v[span(rows)].iter_mut().for_each(|v| *v -= level);
            }
            for (row, earlier) in &pivots {
                let factor = v[*row] / earlier[*row];
                v.iter_mut().zip(earlier).for_each(|(v, earlier)| *v -= factor * earlier);
            }
            let row = (0..v.len()).max_by(|&i, &j| v[i].abs().total_cmp(&v[j].abs())).unwrap_or(0);
            pivots.push((row, v));
        }
        self.anchors.extend(pivots.iter().map(|pivot| pivot.0 as u32));
        Ok(())
    }

    /// [`project`](Self::project) twice, since once leaves a v that lay mostly in the null space
    /// with an error that lies there too.
    pub fn project_fully(&mut self, exec: Exec, v: &mut [f64]) -> f64 {
        let removed = self.project(exec, v);
        self.project(exec, v);
        removed
    }

    /// Removes from v its part in the null space, and returns the norm of that part.
    pub fn project(&mut self, exec: Exec, v: &mut [f64]) -> f64 {
        self.add_up(exec, v);
        self.subtract_means(exec, v);
        let mut removed: f64 = self.squares().sum();
        for basis in &self.vectors {
            let share = vector::dot(exec, basis, v);
            vector::axpy(exec, v, -share, basis);
            removed += share * share;
        }
        removed.sqrt()
    }

    /// Takes the sum of v over each component.
    pub fn add_up(&mut self, exec: Exec, v: &[f64]) {
        self.sums.fill(0.0);
        for (rows, component) in &self.segments {
            self.sums[*component as usize] += vector::sum(exec, &v[span(rows)]);
        }
    }

    /// Subtracts from v, on each component, the mean that its sum stands for.
    pub fn subtract_means(&self, exec: Exec, v: &mut [f64]) {
        for (rows, component) in &self.segments {
            let mean = self.sums[*component as usize] / self.sizes[*component as usize];
            vector::map(exec, &mut v[span(rows)], move |v| v - mean);
        }
    }

    /// The squared norm of each of those means, as a vector.
    pub fn squares(&self) -> impl Iterator<Item = f64> {
        self.sums.iter().zip(&self.sizes).map(|(sum, size)| sum * sum / size)
    }
}

fn span(rows: &Range<u32>) -> Range<usize> {
    rows.start as usize..rows.end as usize
}

const GROUNDED: u8 = 0;
pub(crate) const UNVISITED: u8 = 1;
pub(crate) const VISITED: u8 = 2;

/// Marks the balanced rows that one sweep does not link to an unbalanced one. On a Dirichlet
/// problem that leaves few or none, and spares the search.
pub(crate) fn candidates(a: &Csr, scan: &Scan) -> Result<Vec<u8>, OutOfMemory> {
    if scan.facts.balanced_rows == 0 {
        return memory::zeroed(a.height());
    }
    let state = |&kind: &u8| if kind == kind::BALANCED { UNVISITED } else { GROUNDED };
    let mut states = memory::collect(scan.kinds.iter().map(state))?;
    for i in 0..a.height() {
        if a.entries(i).any(|(j, value)| states[j] == GROUNDED && value != 0.0) {
            states[i] = GROUNDED;
        }
    }
    Ok(states)
}

/// Collects the unvisited rows connected to `start`. Returns whether none touches a grounded row.
pub(crate) fn explore(a: &Csr, start: usize, states: &mut [u8], members: &mut Vec<u32>) -> bool {
    members.clear();
    members.push(start as u32);
    states[start] = VISITED;
    let (mut head, mut floats) = (0, true);
    while let Some(&i) = members.get(head) {
        for (j, _) in a.entries(i as usize).filter(|entry| entry.1 != 0.0) {
            floats &= states[j] != GROUNDED;
            if states[j] == UNVISITED {
                states[j] = VISITED;
                members.push(j as u32);
            }
        }
        head += 1;
    }
    // In row order, the later passes stream through the matrix.
    if members.len() == a.height() {
        members.iter_mut().enumerate().for_each(|(i, member)| *member = i as u32);
    }
    floats
}

/// `Some(true)` if each row sums to zero within rounding, and `Some(false)` if the sums are small
/// and of both signs, as when the entries were printed with few digits. A shift or a weak boundary
/// condition makes them one-sided, and the component regular.
pub(crate) fn sums_vanish([above, below, marked]: Imbalance) -> Option<bool> {
    (marked == 0.0 || below >= 0.25 * above).then_some(above + below == 0.0)
}

/// Over the row sums that are more than rounding: the size of the positive ones and of the negative
/// ones, and how many are more than faint. Each item adds up over the pieces of a component.
pub(crate) type Imbalance = [f64; 3];

pub(crate) fn imbalance(a: &Csr, rows: &[u32]) -> Imbalance {
    let [mut above, mut below, mut marked] = [0.0; 3];
    for &i in rows {
        let values = a.row(i as usize).1;
        let (sum, size) =
            values.iter().fold((0.0, 0.0), |(sum, size), v| (sum + v, size + v.abs()));
        if sum.abs() > ROUNDING * size * (values.len() as f64 / 4.0).sqrt().max(1.0) {
            *(if sum > 0.0 { &mut above } else { &mut below }) += sum.abs();
            marked += f64::from(sum.abs() > FAINT * size);
        }
    }
    [above, below, marked]
}

/// ‖Av‖₁ / ‖|A||v|‖₁.
fn share_of_product(a: &Csr, v: &[f64], scale: f64) -> f64 {
    let (mut product, mut size) = (0.0, f64::MIN_POSITIVE);
    // An empty row has been given a diagonal, which is not the caller's.
    for i in (0..a.height()).filter(|&i| a.span(i).len() > 1) {
        let terms = a.entries(i).map(|(j, value)| value * (scale * v[j]));
        product += terms.clone().sum::<f64>().abs();
        size += terms.map(f64::abs).sum::<f64>();
    }
    product / size
}

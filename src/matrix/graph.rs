//! What the growth of breadth-first levels tells of a matrix's graph.
//!
//! A ball of v rows has about √v on its boundary in a plane, v^⅔ in a solid, and a fixed share of v
//! in an expander. That boundary is also the front of a piece of v rows in a nested dissection, so
//! one search estimates a Cholesky factor without ordering. Only this rank's rows are searched.

use crate::kernel::{Csr, OutOfMemory, memory};

/// In an expander each level is at least this many times the one before, which in a mesh ends
/// after a few levels.
const EXPANSION: f64 = 1.7;

/// The separators of a good ordering over the breadth-first levels, in width.
const SEPARATOR_SHARE: f64 = 0.72;

/// The kind of graph that a matrix has, as the automatic choice sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GraphKind {
    /// A line, a strip, or a set of small pieces: a Cholesky factor has hardly any fill.
    Slender,
    /// A two-dimensional mesh, a surface or a thin plate: a factor is affordable.
    Planar,
    /// A three-dimensional mesh: a factor is dear, and multigrid does well.
    Solid,
    /// A network in which a few steps reach most rows: a factor fills in, but Jacobi converges fast.
    Expander,
}

impl GraphKind {
    /// The name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Slender => "slender",
            Self::Planar => "planar",
            Self::Solid => "solid",
            Self::Expander => "expander",
        }
    }
}

/// The entries of a Cholesky factor, and the multiply-adds that compute them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FactorSize {
    pub entries: f64,
    pub operations: f64,
}

/// The state of a row in the level being found, and of one in an earlier level.
const FRESH: u8 = 1;
const REACHED: u8 = 3;

struct Search<'a> {
    a: &'a Csr<'a>,
    /// 0 for a row that has not been seen.
    seen: Vec<u8>,
    queue: Vec<u32>,
    /// Where each level of the component in hand ends in the queue, after where it starts.
    ends: Vec<usize>,
    /// The rows of each finished level that touch the next. With elements of high order, they are
    /// far fewer than the level.
    separators: Vec<usize>,
    /// A longer row is dense: an ordering puts it last, and the search does not pass through it.
    longest: usize,
}

impl<'a> Search<'a> {
    fn new(a: &'a Csr) -> Result<Self, OutOfMemory> {
        let (mut seen, queue) = (memory::zeroed(a.width())?, memory::zeroed(a.height() + 1)?);
        seen[a.height()..].fill(REACHED);
        Ok(Self {
            a,
            seen,
            queue,
            ends: vec![0],
            separators: vec![],
            longest: 16 + 10 * a.height().isqrt(),
        })
    }

    /// A short row, which is likely on the boundary.
    fn corner(&self) -> Option<usize> {
        let (a, stride) = (self.a, self.a.height() / 4096 + 1);
        (0..a.height())
            .step_by(stride)
            .filter(|&i| a.span(i).len() > 1)
            .min_by_key(|&i| a.span(i).len())
    }

    /// Begins another component, unless the row has been reached.
    fn start(&mut self, row: usize) -> bool {
        let is_new = self.seen[row] == 0;
        if is_new {
            self.seen[row] = REACHED;
            self.separators.clear();
            let first = self.ends[self.ends.len() - 1];
            self.queue[first] = row as u32;
            self.ends.splice(.., [first, first + 1]);
        }
        is_new
    }

    /// Adds a level, and returns its width unless the component is complete.
    fn grow(&mut self) -> Option<usize> {
        let [first, last] = *self.ends.last_chunk()?;
        let (mut tail, mut separator) = (last, 0);
        for k in first..last {
            let (columns, mut touches) = (self.a.row(self.queue[k] as usize).0, false);
            for &j in if columns.len() > self.longest { &[] } else { columns } {
                let state = &mut self.seen[j as usize];
                self.queue[tail] = j;
                tail += usize::from(*state == 0);
                touches |= *state != REACHED;
                *state |= FRESH;
            }
            separator += usize::from(touches);
        }
        self.queue[last..tail].iter().for_each(|&j| self.seen[j as usize] = REACHED);
        self.separators.push(separator);
        self.ends.extend((tail > last).then_some(tail));
        (tail > last).then_some(tail - last)
    }

    /// The rows reached in this component.
    fn volume(&self) -> usize {
        self.ends[self.ends.len() - 1] - self.ends[0]
    }

    /// The separator round a ball of this many rows, interpolated within the level that holds it.
    fn width_at(&self, volume: usize) -> f64 {
        let level = self.ends.partition_point(|&end| end < self.ends[0] + volume).max(1);
        let share = volume as f64 / (self.ends[level] - self.ends[0]) as f64;
        self.separators[(level - 1).min(self.separators.len() - 1)].max(1) as f64 * share.powf(0.75)
    }

    /// Adds the factor of a component of `rows` rows, cut into pieces no larger than the ball.
    fn add_factor(&self, rows: usize, size: &mut FactorSize) {
        let pieces = std::iter::successors(Some(rows / 2), |volume| Some(volume / 2));
        for volume in
            pieces.take_while(|&volume| volume > 0).filter(|&volume| volume <= self.volume())
        {
            let (count, front) = ((rows / volume) as f64, SEPARATOR_SHARE * self.width_at(volume));
            size.entries += count * front * front;
            size.operations += count * front * front * front;
        }
    }
}

/// Whether the levels multiply until they hold a tenth of all rows. A mesh is dismissed at once.
pub(crate) fn is_expander(a: &Csr) -> Result<bool, OutOfMemory> {
    /// Below this, the first levels of a solid would pass.
    const LEAST_ROWS: usize = 2000;
    let mut search = Search::new(a)?;
    let Some(corner) = search.corner().filter(|_| a.height() >= LEAST_ROWS) else {
        return Ok(false);
    };
    search.start(corner);
    let mut last = 1;
    while let Some(width) = search.grow() {
        if search.volume() > 100 && (width as f64) < EXPANSION * last as f64 {
            break;
        } else if 10 * search.volume() >= a.height() {
            return Ok(true);
        }
        last = width;
    }
    Ok(false)
}

/// An estimate of the factor. `None` as soon as what has been seen is enough for `is_too_large`.
pub(crate) fn factor_size(
    a: &Csr,
    is_too_large: impl Fn(FactorSize) -> bool,
) -> Result<Option<FactorSize>, OutOfMemory> {
    let (mut search, n) = (Search::new(a)?, a.height());
    let mut size = FactorSize { entries: (a.nonzeros() / 2) as f64, operations: 0.0 };
    for row in search.corner().into_iter().chain(0..n) {
        if !search.start(row) {
            continue;
        }
        let mut judge_at = n / 64;
        while search.grow().is_some() {
            if search.volume() > judge_at {
                let mut least = size;
                search.add_factor(n - search.ends[0], &mut least);
                if is_too_large(least) {
                    return Ok(None);
                }
                judge_at = 2 * search.volume();
            }
        }
        search.add_factor(search.volume(), &mut size);
    }
    Ok(Some(size).filter(|&size| !is_too_large(size)))
}

/// The kind of the component that holds a corner, from the exponent with which its balls grow.
pub(crate) fn kind(a: &Csr) -> Result<GraphKind, OutOfMemory> {
    if is_expander(a)? {
        return Ok(GraphKind::Expander);
    }
    let mut search = Search::new(a)?;
    if search.corner().is_some_and(|corner| search.start(corner)) {
        while search.grow().is_some() {}
    }
    let (near, far) = (search.volume() / 64, search.volume() / 4);
    if near == 0 {
        return Ok(GraphKind::Slender);
    }
    Ok(
        match (search.width_at(far) / search.width_at(near)).ln() / (far as f64 / near as f64).ln()
        {
            ..0.2 => GraphKind::Slender,
            ..0.585 => GraphKind::Planar,
            _ => GraphKind::Solid,
        },
    )
}

//! What can be seen of any matrix without solving.

use sqrtk::CsrMatrix;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    Exact,
    Skew,
    /// Everything off the diagonal is on one side of it.
    Triangular,
    /// Square, and none of the above.
    Broken,
    Rectangular,
}

#[derive(Clone, Copy, Debug)]
pub struct Structure {
    /// The fewest and the most stored entries in a row.
    pub row_lengths: (usize, usize),
    pub empty_rows: usize,
    /// How far below and above the diagonal the nonzeros reach.
    pub bandwidth: (usize, usize),
    pub symmetry: Symmetry,
    /// The greatest |aᵢⱼ − aⱼᵢ| over the greatest |aᵢⱼ|, for a square matrix.
    pub asymmetry: Option<f64>,
    /// Of the graph with an edge for each nonzero. A rectangular matrix has rows and columns as
    /// separate vertices.
    pub components: usize,
}

/// Row, column and value of each entry that is not zero.
pub fn nonzeros(a: &CsrMatrix) -> impl Iterator<Item = (usize, usize, f64)> {
    a.iter().filter(|entry| *entry.0 != 0.0).map(|(&value, (i, j))| (i as usize, j as usize, value))
}

impl Structure {
    pub fn of(a: &CsrMatrix) -> Self {
        let lengths = || a.outer_iterator().map(|row| row.nnz());
        let bandwidth = bandwidth(a);
        let differences = (a.rows() == a.cols()).then(|| differences(a));
        let symmetry = match differences {
            None => Symmetry::Rectangular,
            Some([0.0, ..]) => Symmetry::Exact,
            Some([_, 0.0, _]) => Symmetry::Skew,
            _ if bandwidth.0.min(bandwidth.1) == 0 => Symmetry::Triangular,
            _ => Symmetry::Broken,
        };
        Self {
            row_lengths: (lengths().min().unwrap_or(0), lengths().max().unwrap_or(0)),
            empty_rows: lengths().filter(|&length| length == 0).count(),
            bandwidth,
            symmetry,
            asymmetry: differences.map(|[gap, _, size]| if gap == 0.0 { 0.0 } else { gap / size }),
            components: components(a),
        }
    }
}

fn bandwidth(a: &CsrMatrix) -> (usize, usize) {
    nonzeros(a).fold((0, 0), |(below, above), (i, j, _)| {
        (below.max(i.saturating_sub(j)), above.max(j.saturating_sub(i)))
    })
}

/// The greatest |aᵢⱼ − aⱼᵢ|, |aᵢⱼ + aⱼᵢ| and |aᵢⱼ|.
fn differences(a: &CsrMatrix) -> [f64; 3] {
    nonzeros(a).fold([0.0; 3], |greatest, (i, j, value)| {
        let mirrored = a.get(j, i).copied().unwrap_or(0.0);
        let sizes = [value - mirrored, value + mirrored, value];
        std::array::from_fn(|k| sizes[k].abs().max(greatest[k]))
    })
}

/// Union–find with path halving.
fn components(a: &CsrMatrix) -> usize {
    let offset = if a.rows() == a.cols() { 0 } else { a.rows() };
    let mut parents: Vec<usize> = (0..offset + a.cols()).collect();
    let mut count = parents.len();
    for (i, j, _) in nonzeros(a) {
        let [i, j] = [i, offset + j].map(|mut vertex| {
            while parents[vertex] != vertex {
                parents[vertex] = parents[parents[vertex]];
                vertex = parents[vertex];
            }
            vertex
        });
        count -= usize::from(i != j);
        parents[i.max(j)] = i.min(j);
    }
    count
}

/// The symmetric matrix that one triangle stands for. Any other matrix stays as it is.
pub fn mirrored(a: CsrMatrix) -> CsrMatrix {
    let (below, above) = bandwidth(&a);
    if a.rows() != a.cols() || below.min(above) > 0 {
        return a;
    }
    let mut other = a.transpose_view().to_csr();
    other.diag_iter_mut().flatten().for_each(|value| *value = 0.0);
    &a + &other
}

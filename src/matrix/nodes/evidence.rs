//! Tests, on a few sampled rows, of a guess at the nodes.
//!
//! A translation strains nothing. So away from the supports, a row's entries sum to zero over the
//! columns of each component, whatever zeros were dropped. The row's own component need only nearly
//! do so, since a mass or a spring adds to it.

use std::cmp::Ordering;

use crate::kernel::Csr;
use crate::kernel::block::dense::MOST;

/// A sum vanishes below this share of its terms, which allows for entries printed with six digits.
const VANISHES: f64 = 1e-4;

/// Components are coupled if their entries reach this share of the row's.
const COUPLED: f64 = 1e-6;

/// A row's own component may sum to this share of its terms. Beyond it, Jacobi is enough anyway.
const MASS: f64 = 0.1;

/// A longer row is no part of a mesh, and would make a test dear.
const LONGEST_ROW: usize = 4000;

/// About `count` rows spread over the matrix, without a period that a mesh could share.
pub(super) fn samples(a: &Csr, count: usize) -> impl Iterator<Item = usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let (n, count) = (a.height(), count.min(a.height()));
    let place = move |k: usize| (k as f64 + (k as f64 * GOLDEN).fract()) / count as f64;
    let rows = (0..count).map(move |k| ((place(k) * n as f64) as usize).min(n - 1));
    rows.filter(|&i| (2..=LONGEST_ROW).contains(&a.span(i).len()))
}

/// The share of their columns that two sorted rows have in common.
pub(super) fn likeness(a: &Csr, i: usize, j: usize) -> f32 {
    let (one, other) = (a.row(i).0, a.row(j).0);
    if one == other {
        return 1.0;
    }
    let (mut k, mut l, mut shared) = (0, 0, 0);
    while k < one.len() && l < other.len() {
        let order = one[k].cmp(&other[l]);
        shared += usize::from(order == Ordering::Equal);
        k += usize::from(order != Ordering::Greater);
        l += usize::from(order != Ordering::Less);
    }
    shared as f32 / (one.len() + other.len() - shared) as f32
}

pub(super) fn is_balanced(a: &Csr, i: usize) -> bool {
    let values = a.row(i).1.iter();
    values.clone().sum::<f64>().abs() <= VANISHES * values.map(|value| value.abs()).sum::<f64>()
}

/// Whether these rows behave as one node of `size` unknowns; `None` if they cannot tell.
/// `component` gives that of a column, where it is known.
pub(super) fn is_node(
    a: &Csr,
    size: usize,
    rows: &[usize],
    component: impl Fn(usize) -> Option<usize>,
) -> Option<bool> {
    // The last unknowns of a frame or a shell are rotations, whose columns do not sum to zero.
    let translations = match size {
        3 => 2,
        6 => 3,
        _ => size,
    };
    let mut is_coupled = false;
    for &i in rows {
        if !(2..=LONGEST_ROW).contains(&a.span(i).len()) {
            return None;
        }
        let (mut sums, mut sizes) = ([0.0; MOST], [0.0; MOST]);
        for (j, value) in a.entries(i) {
            let c = component(j)?;
            sums[c] += value;
            sizes[c] += value.abs();
        }
        let (own, total) = (component(i)?, sizes.iter().sum::<f64>());
        if own < translations && sums[own].abs() > MASS * sizes[own] {
            return Some(false);
        }
        for c in (0..translations).filter(|&c| c != own && sizes[c] > COUPLED * total) {
            if sums[c].abs() > VANISHES * sizes[c] {
                return Some(false);
            }
            is_coupled = true;
        }
    }
    let is_near = |k: usize| rows[..k].iter().any(|&i| likeness(a, i, rows[k]) > 0.0);
    Some(is_coupled && (1..rows.len()).all(is_near))
}

/// How many tests passed, and how many were made.
pub(super) fn tally(results: impl Iterator<Item = Option<bool>>) -> [usize; 2] {
    results.flatten().fold([0; 2], |[passed, made], ok| [passed + usize::from(ok), made + 1])
}

/// Whether a tally bears a guess out. Nodes beside a support fail, and a small body has many.
pub(super) fn convinces([passed, made]: [usize; 2]) -> bool {
    passed > 0 && 4 * passed >= made
}

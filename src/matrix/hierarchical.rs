//! Recognising a hierarchical basis of high order.
//!
//! In such a basis the constant function is 1 on the vertex functions and 0 on all others, so each
//! row sums to zero over the vertex columns alone. Finite element codes number the vertex functions
//! first. A row's partial sum then vanishes after its diagonal if the row is a vertex's, and before
//! its diagonal if not.

use crate::kernel::Csr;

/// A partial sum vanishes if it is below this share of its terms, which allows for a mass term.
const VANISHING: f64 = 5e-3;

/// The search ends once this many more rows have spoken against going on than for it.
const DISSENT: i64 = 32;

/// How many of the first rows are vertex functions, if the basis is hierarchical. Rows are sorted.
pub(crate) fn vertex_rows(a: &Csr) -> Option<usize> {
    let (mut score, mut best, mut end) = (0, 0, 0);
    for i in 0..a.height() / 2 {
        score += is_vertex(a, i).map_or(0, |is_vertex| if is_vertex { 1 } else { -1 });
        if score > best {
            (best, end) = (score, i + 1);
        }
        // Rows beside a Dirichlet boundary say nothing, but they are a minority.
        if score <= best - DISSENT || i > 1000 + 8 * best as usize {
            return (best >= DISSENT.max(end as i64 / 4) && holds_elsewhere(a, end)).then_some(end);
        }
    }
    None
}

/// `None` if no partial sum vanishes with entries still to come.
fn is_vertex(a: &Csr, i: usize) -> Option<bool> {
    let (mut sum, mut size) = (0.0, 0.0);
    let mut found = None;
    for (j, value) in a.entries(i).take(a.span(i).len().saturating_sub(1)) {
        (sum, size) = (sum + value, size + value.abs());
        // On a regular mesh, two of a vertex's couplings may cancel before its diagonal too.
        if sum.abs() < VANISHING * size {
            found = Some(j >= i);
        }
    }
    found
}

/// Whether most later rows that reach the first `end` columns sum to zero over them, and not as a
/// whole. In a vector field that is numbered by components, they would do both.
fn holds_elsewhere(a: &Csr, end: usize) -> bool {
    let (mut agree, mut reach) = (0, 0);
    for i in (end..a.height()).step_by(a.height() / 256 + 1) {
        let (columns, values) = a.row(i);
        let (sum, size) = sum_and_size(&values[..columns.partition_point(|&j| (j as usize) < end)]);
        // A bubble can be orthogonal to the vertex functions, and then has only rounding there.
        if size > 1e-8 * a.entries(i).fold(0.0, |top, entry| entry.1.abs().max(top)) {
            let (whole, whole_size) = sum_and_size(a.row(i).1);
            agree +=
                usize::from(sum.abs() < VANISHING * size && whole.abs() > VANISHING * whole_size);
            reach += 1;
        }
    }
    3 * agree > 2 * reach
}

fn sum_and_size(values: &[f64]) -> (f64, f64) {
    values.iter().fold((0.0, 0.0), |(sum, size), value| (sum + value, size + value.abs()))
}

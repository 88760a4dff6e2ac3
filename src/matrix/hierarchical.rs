//! Recognising a hierarchical basis of high order.
//!
//! In such a basis the constant function is 1 on the vertex functions and 0 on all others, so each
//! row sums to zero over the vertex columns alone. Finite element codes number the vertex functions
//! first. A row's partial sum then vanishes after its diagonal if the row is a vertex's, and before
//! its diagonal if not. A vector field that is numbered by components shows the same in the
//! diagonal block of each.

use std::ops::Range;

use super::placement::Placement;
use crate::error::Error;
use crate::kernel::{Csr, Exec, memory};
use crate::team::Team;

/// A partial sum vanishes if it is below this share of its terms, which allows for a mass term.
const VANISHING: f64 = 5e-3;

/// The search ends once this many more rows have spoken against going on than for it.
const DISSENT: i64 = 32;

/// A hierarchical basis, in the caller's numbering.
#[derive(Clone, Copy)]
pub(crate) struct Basis {
    components: usize,
    /// How many of the first rows of each component are vertex functions.
    vertices: usize,
}

/// The working rows of the vertex functions, vertex by vertex.
pub(crate) struct Vertices {
    pub components: usize,
    pub rows: Vec<u32>,
}

impl Basis {
    /// The rows of `a` are sorted.
    pub fn find(a: &Csr) -> Option<Self> {
        let mut counts = [3, 2, 1].into_iter().filter(|&count| a.height().is_multiple_of(count));
        counts.find_map(|components| {
            let len = a.height() / components;
            let field = |k: usize| Field { a, rows: k * len..(k + 1) * len };
            let vertices = count_vertices(&field(0))?;
            let holds = (0..components).all(|k| holds_elsewhere(&field(k), vertices));
            holds.then_some(Self { components, vertices })
        })
    }

    pub fn place<C: Team>(self, exec: Exec, placement: &Placement<C>) -> Result<Vertices, Error> {
        let (Self { components, vertices }, n) = (self, placement.partition().own_len());
        let (callers, mut working) =
            (placement.carry(exec, memory::collect(0..n as u32)?)?, memory::zeroed(n)?);
        (0..).zip(&callers).for_each(|(row, &i)| working[i as usize] = row);
        let mut rows = memory::with_capacity(components * vertices)?;
        for vertex in callers.iter().map(|&i| i as usize).filter(|&i| i < vertices) {
            rows.extend((0..components).map(|k| working[vertex + k * (n / components)]));
        }
        Ok(Vertices { components, rows })
    }
}

/// The diagonal block of one component.
struct Field<'a> {
    a: &'a Csr<'a>,
    rows: Range<usize>,
}

impl Field<'_> {
    /// The entries of row i before the column `end`, with both counted from the block's first.
    fn entries(&self, i: usize, end: usize) -> (&[u32], &[f64]) {
        let (columns, values) = self.a.row(self.rows.start + i);
        let place = |j: usize| columns.partition_point(|&k| (k as usize) < self.rows.start + j);
        let span = place(0)..place(end);
        (&columns[span.clone()], &values[span])
    }
}

/// How many of the first rows seem to be vertex functions. The block must be the first.
fn count_vertices(field: &Field) -> Option<usize> {
    let (mut score, mut best, mut end) = (0, 0, 0);
    for i in 0..field.rows.len() / 2 {
        score += is_vertex(field, i).map_or(0, |is_vertex| if is_vertex { 1 } else { -1 });
        if score > best {
            (best, end) = (score, i + 1);
        }
        // Rows beside a Dirichlet boundary say nothing, but they are a minority.
        if score <= best - DISSENT || i > 1000 + 8 * best as usize {
            return (best >= DISSENT.max(end as i64 / 4)).then_some(end);
        }
    }
    None
}

/// `None` if no partial sum vanishes with entries still to come.
fn is_vertex(field: &Field, i: usize) -> Option<bool> {
    let (mut sum, mut size) = (0.0, 0.0);
    let mut found = None;
    let (columns, values) = field.entries(i, field.rows.len());
    for (&j, value) in columns.iter().zip(values).take(columns.len().saturating_sub(1)) {
        (sum, size) = (sum + value, size + value.abs());
        // On a regular mesh, two of a vertex's couplings may cancel before its diagonal too.
        if sum.abs() < VANISHING * size {
            found = Some(j as usize >= i);
        }
    }
    found
}

/// Whether most later rows that reach the first `end` columns sum to zero over them, and not as a
/// whole. In a vector field that is numbered by components, they would do both.
fn holds_elsewhere(field: &Field, end: usize) -> bool {
    let (mut agree, mut reach, n) = (0, 0, field.rows.len());
    for i in (end..n).step_by(n / 256 + 1) {
        let (sum, size) = sum_and_size(field.entries(i, end).1);
        let (whole, whole_size) = sum_and_size(field.entries(i, n).1);
        // A bubble can be orthogonal to the vertex functions, and then has only rounding there.
        if size > 1e-8 * whole_size {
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

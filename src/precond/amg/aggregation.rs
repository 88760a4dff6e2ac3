//! Grouping rows into aggregates, each a root with its strong neighbours.
//!
//! Only couplings that are strong both ways found an aggregate. Otherwise a soft cell between two
//! stiff regions would tie them together.

use std::ops::Range;

use crate::kernel::{Csr, Exec, OutOfMemory, memory, vector};

/// The aggregate of a row that is in none.
pub(crate) const NONE: u32 = u32::MAX;

/// Rows are searched for roots in about this many blocks, of at least `LEAST_BLOCK` rows. The seams
/// between blocks cost a little quality.
const BLOCKS: usize = 8;
const LEAST_BLOCK: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct Aggregates {
    pub of_row: Vec<u32>,
    pub count: usize,
}

/// Every aggregate has two rows or more. Columns beyond the last row are ignored.
pub(crate) fn aggregate(exec: Exec, strong: &Csr<f32>) -> Result<Aggregates, OutOfMemory> {
    let n = strong.height();
    // Until the end, an aggregate goes by the row of its root.
    let mut founders = memory::zeroed::<u32>(n)?;
    let block = n.div_ceil(BLOCKS).max(LEAST_BLOCK);
    let search = |rows: Range<usize>, roots: &mut [u32]| {
        roots.fill(NONE);
        let is_put_off = |&i: &usize| !try_root(strong, i, &rows, roots);
        rows.clone().filter(is_put_off).collect::<Vec<_>>()
    };
    let at_seams = exec.reduce(0..n, block, &mut founders[..], &search, &concatenate);
    for i in at_seams {
        try_root(strong, i, &(0..n), &mut founders);
    }

    let mut roots = memory::zeroed::<u32>(n)?;
    let join = |rows: Range<usize>, roots: &mut [u32]| {
        let mut left_over = Vec::new();
        for (i, root) in rows.zip(roots) {
            *root = if founders[i] == NONE { nearest(strong, i, &founders) } else { founders[i] };
            if *root == NONE && has_strong(strong, i) {
                left_over.push(i);
            }
        }
        left_over
    };
    for i in exec.reduce(0..n, crate::kernel::BLOCK, &mut roots[..], &join, &concatenate) {
        place_left_over(strong, i, &mut roots);
    }

    let (mut numbers, mut count) = (founders, 0);
    for (i, (number, &root)) in numbers.iter_mut().zip(&roots).enumerate() {
        *number = count;
        count += u32::from(root as usize == i);
    }
    let mut of_row = memory::zeroed(n)?;
    vector::update(exec, &mut of_row, &roots, |_, root| {
        *numbers.get(root as usize).unwrap_or(&NONE)
    });
    Ok(Aggregates { of_row, count: count as usize })
}

fn has_strong(strong: &Csr<f32>, i: usize) -> bool {
    strong.row(i).1.iter().any(|&weight| weight != 0.0)
}

fn concatenate(mut first: Vec<usize>, second: Vec<usize>) -> Vec<usize> {
    first.extend(second);
    first
}

/// Makes row i a root if it and its mutual neighbours are all free. `roots` covers `rows`; false
/// means that the answer depends on rows beyond them.
#[inline(always)]
fn try_root(strong: &Csr<f32>, i: usize, rows: &Range<usize>, roots: &mut [u32]) -> bool {
    if roots[i - rows.start] != NONE {
        return true;
    }
    let mutual = || strong.entries(i).filter(|&(j, weight)| weight > 0.0 && j < strong.height());
    let (mut neighbours, mut inside) = (0, true);
    for (j, _) in mutual() {
        match roots.get(j.wrapping_sub(rows.start)) {
            Some(&NONE) => neighbours += 1,
            Some(_) => return true,
            None => inside = false,
        }
    }
    if inside && neighbours > 0 {
        mutual().for_each(|(j, _)| roots[j - rows.start] = i as u32);
        roots[i - rows.start] = i as u32;
    }
    inside
}

/// The aggregate of the strongest neighbour that has one.
#[inline(always)]
fn nearest(strong: &Csr<f32>, i: usize, roots: &[u32]) -> u32 {
    // The weight's bits above the root's: positive floats order as their bits do.
    let ranked = strong.entries(i).map(|(j, weight)| {
        let root = *roots.get(j).unwrap_or(&NONE);
        let rank = u64::from(weight.abs().to_bits()) << 32 | u64::from(!root);
        std::hint::select_unpredictable((root == NONE) | (weight == 0.0), 0, rank)
    });
    !(ranked.fold(0, u64::max) as u32)
}

/// A row whose strong couplings are all one-sided joins a neighbour, or pairs with a free one.
fn place_left_over(strong: &Csr<f32>, i: usize, roots: &mut [u32]) {
    if roots[i] == NONE {
        roots[i] = nearest(strong, i, roots);
    }
    if roots[i] == NONE {
        let coarsens =
            |&(j, weight): &(usize, f32)| weight != 0.0 && j < roots.len() && has_strong(strong, j);
        let partner =
            strong.entries(i).filter(coarsens).max_by_key(|entry| entry.1.abs().to_bits());
        if let Some((j, _)) = partner {
            (roots[i], roots[j]) = (i as u32, i as u32);
        }
    }
}

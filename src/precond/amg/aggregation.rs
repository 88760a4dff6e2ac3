//! Grouping rows into aggregates, each a root with its strong neighbours.
//!
//! Only couplings that are strong both ways found an aggregate. Otherwise a soft cell between two
//! stiff regions would tie them together.

use std::ops::Range;

use super::strength::Couplings;
use crate::kernel::{Exec, OutOfMemory, memory};

/// The aggregate of a row that is in none.
pub(crate) const NONE: u32 = u32::MAX;

/// Rows are searched for roots in about this many blocks, of at least `LEAST_BLOCK` rows. The seams
/// between blocks cost quality: with 30 blocks, rotated anisotropy takes a sixth more steps.
const BLOCKS: usize = 8;
const LEAST_BLOCK: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct Aggregates {
    pub of_row: Vec<u32>,
    pub count: usize,
}

/// Every aggregate has two rows or more. Columns beyond the last row are ignored.
pub(crate) fn aggregate(exec: Exec, strong: &impl Couplings) -> Result<Aggregates, OutOfMemory> {
    let n = strong.height();
    // Until the end, an aggregate goes by the row of its root.
    let founders = search_roots(exec, strong)?;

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

    let mut roots_so_far = founders;
    let count = exec.running_totals(&mut roots_so_far, |i| u32::from(roots[i] as usize == i));
    let number = |root: u32| roots_so_far.get(root as usize).map_or(NONE, |count| count - 1);
    exec.pass(n, &mut roots[..], |_, roots: &mut [u32]| {
        roots.iter_mut().for_each(|root| *root = number(*root));
    });
    Ok(Aggregates { of_row: roots, count: count as usize })
}

/// The root of each row that is one or is next to one. Blocks are searched side by side, then the
/// seams between them, and last the few rows that reach further.
fn search_roots(exec: Exec, strong: &impl Couplings) -> Result<Vec<u32>, OutOfMemory> {
    let n = strong.height();
    let block = n.div_ceil(BLOCKS).max(LEAST_BLOCK);
    let mut roots = memory::zeroed::<u32>(n)?;
    let search = |rows: Range<usize>, roots: &mut [u32]| {
        roots.fill(NONE);
        rows.clone().filter(|&i| !try_root(strong, i, &rows, roots)).collect::<Vec<_>>()
    };
    let put_off = exec.reduce(0..n, block, &mut roots[..], &search, &concatenate);
    let search_seam = |rows: Range<usize>, roots: &mut [u32]| {
        let place = |row: usize| put_off.partition_point(|&i| i < row);
        let waiting = put_off[place(rows.start)..place(rows.end)].iter().copied();
        waiting.filter(|&i| !try_root(strong, i, &rows, roots)).collect::<Vec<_>>()
    };
    let middle = n.min(block / 2);
    let mut left = search_seam(0..middle, &mut roots[..middle]);
    left.extend(exec.reduce(middle..n, block, &mut roots[middle..], &search_seam, &concatenate));
    for i in left {
        try_root(strong, i, &(0..n), &mut roots);
    }
    Ok(roots)
}

fn has_strong(strong: &impl Couplings, i: usize) -> bool {
    strong.strong(i).next().is_some()
}

fn concatenate(mut first: Vec<usize>, second: Vec<usize>) -> Vec<usize> {
    first.extend(second);
    first
}

/// Makes row i a root if it and its mutual neighbours are all free. `roots` covers `rows`; false
/// means that the answer depends on rows beyond them.
#[inline(always)]
fn try_root(strong: &impl Couplings, i: usize, rows: &Range<usize>, roots: &mut [u32]) -> bool {
    if roots[i - rows.start] != NONE {
        return true;
    }
    let mutual = || strong.mutual(i).filter(|&j| j < strong.height());
    let (mut neighbours, mut inside) = (0, true);
    for j in mutual() {
        match roots.get(j.wrapping_sub(rows.start)) {
            Some(&NONE) => neighbours += 1,
            Some(_) => return true,
            None => inside = false,
        }
    }
    if inside && neighbours > 0 {
        mutual().for_each(|j| roots[j - rows.start] = i as u32);
        roots[i - rows.start] = i as u32;
    }
    inside
}

/// The aggregate of the strongest neighbour that has one.
#[inline(always)]
fn nearest(strong: &impl Couplings, i: usize, roots: &[u32]) -> u32 {
    // The weight's bits above the root's: positive floats order as their bits do.
    let ranked = strong.weights(i).map(|(j, weight)| {
        let root = *roots.get(j).unwrap_or(&NONE);
        let rank = u64::from(weight.to_bits()) << 32 | u64::from(!root);
        std::hint::select_unpredictable((root == NONE) | (weight == 0.0), 0, rank)
    });
    !(ranked.fold(0, u64::max) as u32)
}

/// A row whose strong couplings are all one-sided joins a neighbour, or pairs with a free one.
fn place_left_over(strong: &impl Couplings, i: usize, roots: &mut [u32]) {
    if roots[i] == NONE {
        roots[i] = nearest(strong, i, roots);
    }
    if roots[i] == NONE {
        let coarsens =
            |&(j, weight): &(usize, f32)| weight != 0.0 && j < roots.len() && has_strong(strong, j);
        let partner = strong.weights(i).filter(coarsens).max_by_key(|entry| entry.1.to_bits());
        if let Some((j, _)) = partner {
            (roots[i], roots[j]) = (i as u32, i as u32);
        }
    }
}

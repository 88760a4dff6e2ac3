//! The rigid motions that no support prevents, which make the matrix singular.

use super::found::Nodes;
use crate::error::Error;
use crate::kernel::block::dense::{self, MOST};
use crate::kernel::{Exec, memory};
use crate::matrix::null_space::NullSpace;
use crate::matrix::scan::{Scan, kind};
use crate::team::Team;
use crate::team::rows::Rows;

/// A motion is free if it leaves no row a force above this share of its diagonal.
const FREE: f64 = 1e-12;

/// The supports hold a mode unless the earlier ones explain all but this share of its squared force.
const HELD: f64 = 1e-11;

/// Each free motion takes a whole vector, so only this many floating parts are looked at singly.
const MOST_PARTS: usize = 16;

/// Adds the free motions to the null space.
pub(crate) fn add<C: Team>(
    exec: Exec,
    a: &Rows<C>,
    scan: &Scan,
    nodes: &Nodes,
    null: &mut NullSpace<C>,
) -> Result<(), Error> {
    let (n, count) = (a.local.height(), nodes.modes.count);
    let own = |i: usize| nodes.modes.at(nodes.slots[i] as usize);
    let ghosts =
        a.halo.pull(|i| std::array::from_fn::<_, MOST, _>(|k| *own(i).get(k).unwrap_or(&0.0)))?;
    let modes = |j: usize| if j < n { own(j) } else { &ghosts[j - n][..count] };
    let forces = |i: usize| {
        let mut forces = [0.0; MOST];
        for (j, value) in a.local.entries(i) {
            forces.iter_mut().zip(modes(j)).for_each(|(force, mode)| *force += value * mode);
        }
        // A fixed row takes any force; the rows beside it show that it holds.
        let weight =
            if own(i).iter().all(|&mode| mode == 0.0) { 0.0 } else { scan.diagonal[i].recip() };
        forces.map(|force| force * weight)
    };
    a.team().checkpoint()?;
    let size = a.team().max_abs(exec, &nodes.modes.values);
    let (part_of, parts) = null.floating_parts(n, MOST_PARTS)?;

    for part in 0..=parts {
        let rows = || (0..n).filter(|&i| usize::from(part_of[i]) == part);
        let suspects = rows().filter(|&i| scan.kinds[i] != kind::BALANCED);
        let mut gram = held_directions(count, suspects.map(forces), FREE * size);
        a.team().checkpoint()?;
        a.team().add_up(&mut gram);
        for weights in unheld_combinations(count, &gram, FREE * size) {
            let combine =
                |values: &[f64]| values.iter().zip(weights).map(|(v, w)| v * w).sum::<f64>();
            let mut v = memory::zeroed(n)?;
            rows().for_each(|i| v[i] = combine(own(i)));
            a.team().checkpoint()?;
            let extent = a.team().max_abs(exec, &v);
            let is_strained = |i: usize| combine(&forces(i)).abs() > FREE * size.max(extent);
            if extent > FREE.sqrt() * size && !a.team().any(rows().any(is_strained))? {
                null.add_motion(exec, v);
            }
        }
    }
    Ok(())
}

/// Σ ffᵀ over the forces above `noise`, or over enough of them to hold every mode.
fn held_directions(
    count: usize,
    forces: impl Iterator<Item = [f64; MOST]>,
    noise: f64,
) -> [f64; MOST * MOST] {
    let mut gram = [0.0; MOST * MOST];
    for (seen, force) in forces.filter(|force| force.iter().any(|f| f.abs() > noise)).enumerate() {
        (0..count * count).for_each(|k| gram[k] += force[k / count] * force[k % count]);
        if seen % 64 == 63 && unheld_combinations(count, &gram, noise).is_empty() {
            break;
        }
    }
    gram
}

/// The null vectors of such a sum.
fn unheld_combinations(count: usize, gram: &[f64], noise: f64) -> Vec<[f64; MOST]> {
    let is_held = |k: usize, pivot: f64| pivot > HELD * gram[k * count + k] + noise * noise;
    let r = dense::cholesky(count, gram, |k, pivot| if is_held(k, pivot) { pivot } else { 0.0 });
    let inverse = dense::invert_triangle(count, &r);
    let combination = |k: usize| {
        let explained = |m: usize| (0..k).map(|l| inverse[m][l] * r[l][k]).sum::<f64>();
        std::array::from_fn(|m| if m == k { 1.0 } else { -explained(m) })
    };
    (0..count).filter(|&k| r[k][k] == 0.0).map(combination).collect()
}

//! The scan of a whole distributed matrix.

use super::rows::Rows;
use crate::Error;
use crate::kernel::Exec;
use crate::matrix::scan::{Facts, Scan, mix, scan, skew_hash};

/// The diagonal and kind of the rank's rows and of its ghosts, and the facts of all ranks' rows.
pub(super) fn survey(exec: Exec, a: &Rows) -> Result<Scan, Error> {
    let mut found = scan(exec, &a.local)?;
    a.halo.extend(&mut found.diagonal)?;
    a.halo.extend(&mut found.kinds)?;
    // A pair within the rank has cancelled already. One that crosses can do so only by the global
    // indices, and only in the sum over all ranks.
    let global = a.halo.globals();
    for entry in a.crossings()? {
        let (i, j) = (global(entry.row), global(entry.column));
        let place = mix(i.min(j) ^ 0x1319_8a2e_0370_7344, i.max(j) ^ 0xa409_3822_299f_31d0);
        let hash = mix(place, entry.value.to_bits());
        let counted = skew_hash(entry.row as u64, entry.column as u64, entry.value.to_bits());
        let change = if i > j { hash } else { hash.wrapping_neg() }.wrapping_sub(counted);
        found.facts.asymmetry = found.facts.asymmetry.wrapping_add(change);
    }
    let all = a.comm().gather(pack(found.facts))?;
    found.facts = all.into_iter().map(unpack).fold(Facts::EMPTY, Facts::merge);
    Ok(found)
}

/// The facts that distributed rows use, as their counts and their sizes.
fn fields(facts: &mut Facts) -> ([&mut usize; 4], [&mut f64; 6]) {
    let Facts {
        rows,
        lone_rows,
        dominant_rows,
        balanced_rows,
        least_diagonal,
        greatest_diagonal,
        radius,
        coupling,
        signed_coupling,
        overweight,
        sorted: _,
        finite: _,
        asymmetry: _,
        pattern: _,
    } = facts;
    (
        [rows, lone_rows, dominant_rows, balanced_rows],
        [least_diagonal, greatest_diagonal, radius, coupling, signed_coupling, overweight],
    )
}

fn pack(mut facts: Facts) -> [u64; 11] {
    let mut words = [facts.asymmetry; 11];
    let (counts, sizes) = fields(&mut facts);
    words[..4].copy_from_slice(&counts.map(|count| *count as u64));
    words[4..10].copy_from_slice(&sizes.map(|size| size.to_bits()));
    words
}

fn unpack(words: [u64; 11]) -> Facts {
    let mut facts = Facts { asymmetry: words[10], ..Facts::EMPTY };
    let (counts, sizes) = fields(&mut facts);
    counts.into_iter().zip(words).for_each(|(count, word)| *count = word as usize);
    sizes.into_iter().zip(&words[4..]).for_each(|(size, &word)| *size = f64::from_bits(word));
    facts
}

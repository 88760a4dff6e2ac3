//! Aggregates that are large enough to be worth their coarse unknowns.

use crate::kernel::{Csr, Exec, OutOfMemory, memory};
use crate::precond::amg::aggregation::{Aggregates, NONE, aggregate};

/// Aggregates of about `least` nodes or more. Where strong couplings run along lines, as across a
/// thin part, the first ones are too short, and are aggregated in their turn.
pub(super) fn of_at_least(
    exec: Exec,
    strong: &Csr<f32>,
    least: f64,
) -> Result<Aggregates, OutOfMemory> {
    let mut first = aggregate(exec, strong)?;
    let members = first.of_row.iter().filter(|&&aggregate| aggregate != NONE).count();
    if members as f64 >= least * first.count as f64 {
        return Ok(first);
    }
    let mut second = aggregate(exec, &between(exec, strong, &first)?)?;
    for alone in second.of_row.iter_mut().filter(|aggregate| **aggregate == NONE) {
        (*alone, second.count) = (second.count as u32, second.count + 1);
    }
    for aggregate in first.of_row.iter_mut().filter(|aggregate| **aggregate != NONE) {
        *aggregate = second.of_row[*aggregate as usize];
    }
    Ok(Aggregates { count: second.count, ..first })
}

/// The strongest mutual coupling between each pair of aggregates.
fn between(
    exec: Exec,
    strong: &Csr<f32>,
    aggregates: &Aggregates,
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let Aggregates { of_row, count } = aggregates;
    let mut nodes = memory::collect(0..of_row.len())?;
    nodes.sort_by_key(|&i| of_row[i]);
    let groups: Vec<_> = nodes.chunk_by(|&i, &j| of_row[i] == of_row[j]).collect();
    Csr::build(exec, (*count, *count), 4 * count, |rows, sink| {
        let mut row = Vec::new();
        rows.into_iter().try_for_each(|own| {
            let couplings = groups[own].iter().flat_map(|&i| strong.entries(i));
            let ends = couplings.map(|(j, weight)| (*of_row.get(j).unwrap_or(&NONE), weight));
            row.clear();
            row.extend(ends.filter(|&(k, weight)| weight > 0.0 && k != NONE && k as usize != own));
            row.sort_unstable_by(|one, other| one.0.cmp(&other.0).then(other.1.total_cmp(&one.1)));
            row.dedup_by_key(|entry| entry.0);
            sink.push_entries(&row)
        })
    })
}

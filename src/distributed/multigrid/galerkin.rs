//! The coarse matrix PᵀAP. Each rank forms the terms of its own fine rows, and sends those that
//! fall in another rank's coarse rows there. Gathering a level is the case in which all of them do.

use crate::Error;
use crate::distributed::halo::Halo;
use crate::distributed::partition::Numbering;
use crate::distributed::rows::{Rows, append, ship};
use crate::kernel::{Csr, Exec, Triple, memory};

/// Interpolation P, with the rows of the fine level's ghosts after the rank's own.
pub(super) struct Interpolation {
    reaching: Csr<'static, f32>,
    numbering: Numbering,
    /// The coarse ghosts of the own rows, and the transpose of those rows.
    pub halo: Halo,
    pub r: Csr<'static, f32>,
}

impl Interpolation {
    pub fn new(exec: Exec, a: &Rows, Rows { local: p, halo }: Rows<f32>) -> Result<Self, Error> {
        let (r, global) = (p.transpose(exec)?, halo.globals());
        let mut numbering = Numbering::extending(&halo)?;
        let row = |i: usize| p.entries(i).map(move |(j, weight)| (global(j), weight));
        let rows = a.halo.read_by().map(|(rank, i)| (rank, row(i)));
        let beyond = ship(a.comm(), rows, &mut numbering)?;
        let mut parts = p.into_parts()?;
        append(&mut parts, &beyond)?;
        let reaching = Csr::new(numbering.width(), parts.0, parts.1, parts.2);
        Ok(Self { reaching, numbering, halo, r })
    }

    pub fn triple<'a>(&'a self, a: &'a Rows) -> Triple<'a> {
        Triple { r: &self.r, a: &a.local, p: &self.reaching }
    }

    /// PᵀAP, with P's own rows and their transpose. `expected` is a guess at this rank's terms.
    pub fn coarsen(
        self,
        exec: Exec,
        a: &Rows,
        expected: usize,
    ) -> Result<(Rows, Rows<f32>, Csr<'static, f32>), Error> {
        let terms = self.triple(a).product(exec, expected)?;
        let Self { reaching, mut numbering, halo, r } = self;
        let (mut offsets, mut columns, mut values) = reaching.into_parts()?;
        offsets.truncate(r.width() + 1);
        columns.truncate(r.nonzeros());
        values.truncate(r.nonzeros());

        let (own, known) = (halo.partition.own_len(), numbering.clone());
        let row = |k: usize| terms.entries(own + k).map(|(j, value)| (known.global(j), value));
        let rows = halo.owners().enumerate().map(|(k, rank)| (rank, row(k)));
        let came = ship(a.comm(), rows, &mut numbering)?;
        let coarse = add_rows(terms, own, (&halo.shared, &came))?;
        let p = Rows { local: Csr::new(r.height(), offsets, columns, values), halo };
        Ok((Rows::new(numbering, coarse)?, p, r))
    }
}

/// The first `height` rows of `terms`, with row k of `more` added to row `targets[k]`.
fn add_rows(
    terms: Csr<'static>,
    height: usize,
    (targets, more): (&[u32], &Csr),
) -> Result<crate::distributed::rows::Parts<f64>, Error> {
    let mut order = memory::collect(0..targets.len())?;
    order.sort_by_key(|&k| targets[k]);
    let groups = || order.chunk_by(|&k, &l| targets[k] == targets[l]);

    // The sums, for each row that changes: its own entries in their order, then any new ones.
    let mut places = memory::filled(usize::MAX, more.width())?;
    let (mut sums, mut changed) = (Vec::<(u32, f64)>::new(), memory::with_capacity(order.len())?);
    let mut growth = 0;
    for group in groups() {
        let (i, start) = (targets[group[0]] as usize, sums.len());
        for (j, value) in terms.entries(i).chain(group.iter().flat_map(|&k| more.entries(k))) {
            if (start..sums.len()).contains(&places[j]) {
                sums[places[j]].1 += value;
            } else {
                places[j] = sums.len();
                memory::reserve(&mut sums, 1)?;
                sums.push((j as u32, value));
            }
        }
        growth += sums.len() - start - terms.span(i).len();
        changed.push((i, start..sums.len()));
    }

    // From the end, the rows move up in place to make room.
    let (mut offsets, mut columns, mut values) = terms.into_parts()?;
    let (mut end, mut last_row) = (offsets[height], height);
    offsets.truncate(height + 1);
    memory::reserve(&mut columns, growth)?;
    memory::reserve(&mut values, growth)?;
    columns.resize(end + growth, 0);
    values.resize(end + growth, 0.0);
    for (i, span) in changed.into_iter().rev() {
        let (start, after) = (offsets[i], offsets[i + 1]);
        columns.copy_within(after..end, after + growth);
        values.copy_within(after..end, after + growth);
        offsets[i + 1..=last_row].iter_mut().for_each(|offset| *offset += growth);
        growth -= span.len() - (after - start);
        for (k, &(j, value)) in (start + growth..).zip(&sums[span]) {
            (columns[k], values[k]) = (j, value);
        }
        (end, last_row) = (start, i);
    }
    Ok((offsets, columns, values))
}

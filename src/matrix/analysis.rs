//! From the caller's matrix to the working matrix: the one analysis that every entry point shares.

use std::sync::Arc;

use super::diagonal::{self, scale_for};
use super::fixed::FixedRows;
use super::hierarchical::{Basis, Vertices};
use super::input::sort_and_sum;
use super::local_null;
use super::nodes::found::{Found, Nodes};
use super::nodes::free_motions;
use super::nodes::options::NodeOptions;
use super::null_space::NullSpace;
use super::placement::Placement;
use super::scan::{Scan, kind, survey};
use super::symmetry;
use super::transform::{Fixed, Transform};
use crate::error::{Error, subject};
use crate::kernel::{Csr, Exec, OutOfMemory, census, memory};
use crate::team::Team;
use crate::team::rows::Rows;

/// Local null vectors are looked for from this much positive coupling, and this many rows.
const LOCAL_NULL_COUPLING: f64 = 0.5;
const LOCAL_NULL_ROWS: usize = 5000;

/// What the caller says about the matrix. Vectors are this rank's part.
#[derive(Clone, Debug, Default)]
pub(crate) struct MatrixOptions {
    pub mirror: bool,
    pub null_space: Vec<Arc<[f64]>>,
    pub nodes: NodeOptions,
}

/// This rank's rows of a square matrix.
pub(crate) struct Input<'a, C> {
    pub rows: Rows<'a, C>,
    /// Whether they are its columns instead, which only one process can give.
    pub by_columns: bool,
}

/// The working matrix is symmetric with a positive diagonal of moderate size, and well placed.
pub(crate) struct Analysis<'a, C> {
    pub matrix: Rows<'a, C>,
    pub scan: Scan,
    pub transform: Transform<C>,
    pub null: NullSpace<C>,
    /// `None` unless the basis is hierarchical.
    pub vertices: Option<Vertices>,
    /// `None` for a scalar problem.
    pub nodes: Option<Nodes>,
    /// A hash of where the caller's entries stand on this rank, and their number on all ranks.
    pub pattern: u64,
    pub nonzeros: usize,
    /// Why the matrix cannot be definite, if its diagonal shows that.
    pub defect: Option<String>,
    pub notes: Vec<String>,
}

/// What is kept from a matrix whose pattern the next one must have.
pub(crate) struct Earlier<'a, C> {
    pub pattern: u64,
    pub placement: &'a Placement<C>,
}

pub(crate) fn analyse<'a, C: Team>(
    exec: Exec,
    input: Input<'a, C>,
    options: &MatrixOptions,
    earlier: Option<Earlier<C>>,
) -> Result<Analysis<'a, C>, Error> {
    let (team, mut notes) = (input.rows.team().clone(), Vec::new());
    census::phase("analysis");
    let (a, found) = canonical(exec, input)?;
    let pattern = found.facts.pattern;
    if let Some(Earlier { pattern: old, placement }) = earlier
        && team.any(old != pattern || placement.partition().own() != a.halo.partition.own())?
    {
        return Err(Error::PatternChanged);
    }
    let (mut a, mut found) = symmetric(exec, a, found, options.mirror, &mut notes)?;

    let (lone, penalty) = (FixedRows::lone(&a.local, &found)?, FixedRows::penalty(&a, &found)?);
    let empty_rows = empty_rows(&a.local, &found);
    let own = [
        a.local.nonzeros(),
        lone.rows.len(),
        lone.couplings.len(),
        penalty.rows.len(),
        empty_rows.len(),
    ];
    let [nonzeros, lone_rows, lone_couplings, penalty_rows, empty] = team.count(own)?;
    let huge_rows = if penalty_rows > 0 { penalty.count_huge(&team, &found)? } else { 0 };
    if penalty_rows > 0
        && let Some(reversed) = with_penalties_reversed(&a, &found, &penalty)?
    {
        a.local = a.local.with_values(reversed);
        found = survey(exec, &a)?;
    }
    let (scale, typical, defect) = match diagonal::of_one_sign(&a.halo, &found)? {
        Ok((least, greatest)) => (scale_for(least, greatest), least, None),
        Err(defect) => (1.0, 1.0, Some(defect)),
    };
    if scale != 1.0 || lone_rows + empty > 0 {
        a.local = rewrite(exec, &a.local, &found, scale, typical)?;
        found = survey(exec, &a)?;
    }

    if found.facts.positive_coupling() >= LOCAL_NULL_COUPLING && found.facts.rows >= LOCAL_NULL_ROWS
    {
        let [null, sampled] = team.count(local_null::tally(&a.local, &found.diagonal))?;
        found.facts.has_local_null_vectors = 2 * null > sampled;
    }
    // The many null vectors of curl-curl would bear out any guess at nodes or at a basis.
    let may_guess = !found.facts.has_local_null_vectors;
    let mut nodes = None;
    if may_guess || options.nodes.is_given() {
        nodes = Found::search(exec, &a, &options.nodes, &mut notes)?;
    }
    let basis =
        (may_guess && team.is_alone() && nodes.is_none() && !found.facts.has_laplacian_signs())
            .then(|| Basis::find(&a.local))
            .flatten();
    let fixed = Fixed::new(lone, penalty, a.halo.clone())?;
    census::phase("renumbering");
    let slots = || nodes.as_ref().map(Found::slots).transpose();
    let (a, placement) = Placement::find(exec, a, earlier.map(|earlier| earlier.placement), slots)?;
    if !placement.is_identity() {
        found.diagonal = placement.carry(exec, found.diagonal)?;
        found.kinds = placement.carry(exec, found.kinds)?;
        a.halo.extend(&mut found.diagonal)?;
        a.halo.extend(&mut found.kinds)?;
    }
    let vertices = basis.map(|basis| basis.place(exec, &placement)).transpose()?;
    let transform = Transform::new(exec, scale, placement, fixed, &empty_rows)?;
    let nodes = nodes.map(|nodes| nodes.place(exec, &transform)).transpose()?;
    let mut null = NullSpace::none(&team);
    if defect.is_none() {
        census::phase("components");
        null = NullSpace::find(exec, &a, &found, &transform.empty_rows)?;
        if let Some(nodes) = nodes.as_ref().filter(|nodes| nodes.is_informed) {
            free_motions::add(exec, &a, &found, nodes, &mut null)?;
        }
        null.extend(exec, &a, supplied(exec, &transform.placement, &options.null_space)?)?;
    }

    let exponent = scale.abs().log2();
    let columns = if lone_couplings == 0 { "" } else { ", and their columns were moved to b" };
    let adjustments = [
        (scale < 0.0).then(|| "the diagonal is negative, so the system was solved as -Ax = -b".into()),
        (exponent != 0.0).then(|| format!("scaled the matrix by 2^{exponent} to stay in range")),
        (lone_rows > 0).then(|| format!(
            "rows that hold only a diagonal entry: {lone_rows}; they were taken as Dirichlet values{columns}"
        )),
        (huge_rows > 0).then(|| format!(
            "penalty rows, with a diagonal far above all others: {huge_rows}; they were taken as \
             Dirichlet values, so that their large entries of b do not loosen the tolerance"
        )),
        transform.placement.note().map(String::from),
    ];
    notes.extend(adjustments.into_iter().flatten().chain(null.notes()));
    Ok(Analysis {
        matrix: a,
        scan: found,
        transform,
        null,
        vertices,
        nodes,
        pattern,
        nonzeros,
        defect,
        notes,
    })
}

/// The caller's null vectors on the working rows.
pub(crate) fn supplied<C: Team>(
    exec: Exec,
    placement: &Placement<C>,
    vectors: &[Arc<[f64]>],
) -> Result<Vec<Vec<f64>>, Error> {
    let carry = |v: &Arc<[f64]>| {
        placement.partition().check(subject::NULL_VECTOR, v)?;
        placement.carry(exec, memory::collect(v.iter().copied())?)
    };
    vectors.iter().map(carry).collect()
}

/// A finite matrix by sorted rows.
fn canonical<C: Team>(exec: Exec, input: Input<'_, C>) -> Result<(Rows<'_, C>, Scan), Error> {
    let mut a = input.rows;
    let mut found = survey(exec, &a)?;
    if !found.facts.sorted {
        a.local = sort_and_sum(exec, &a.local)?;
        found = survey(exec, &a)?;
    }
    if input.by_columns && (found.facts.asymmetry != 0 || !found.facts.finite) {
        a.local = a.local.transpose(exec)?;
        found = survey(exec, &a)?;
    }
    // A row's sum may overflow although its entries are finite; scaling mends that.
    for i in (0..a.local.height()).take_while(|_| !found.facts.finite) {
        if let Some((j, value)) = a.local.entries(i).find(|entry| !entry.1.is_finite()) {
            let [row, column] = [i, j].map(|local| a.halo.globals()(local) as usize);
            return Err(Error::NotFinite {
                what: subject::MATRIX,
                row,
                column: Some(column),
                value,
            });
        }
    }
    Ok((a, found))
}

/// The matrix, mirrored if need be, once it is known to be symmetric but for its lone rows.
fn symmetric<'a, C: Team>(
    exec: Exec,
    a: Rows<'a, C>,
    found: Scan,
    mirror: bool,
    notes: &mut Vec<String>,
) -> Result<(Rows<'a, C>, Scan), Error> {
    if found.facts.asymmetry == 0 {
        return Ok((a, found));
    }
    match symmetry::lone_triangle(&a)? {
        Some(lower) if mirror => {
            notes.push(format!("mirrored the {} triangle", if lower { "lower" } else { "upper" }));
            canonical(exec, Input { rows: symmetry::mirror(exec, &a, lower)?, by_columns: false })
        }
        Some(lower) => Err(Error::OneTriangle { lower }),
        None => {
            let difference = symmetry::check(exec, &a, &found)?;
            if difference > 0.0 {
                notes.push(format!(
                    "the matrix is symmetric only to {difference:.0e}, and is used as it is"
                ));
            }
            Ok((a, found))
        }
    }
}

fn empty_rows(a: &Csr, found: &Scan) -> Vec<u32> {
    let is_empty =
        |&i: &u32| found.kinds[i as usize] == kind::LONE && found.diagonal[i as usize] == 0.0;
    let searched = if found.facts.lone_rows > 0 { a.height() } else { 0 };
    (0..searched as u32).filter(is_empty).collect()
}

/// The values with each penalty given the sign of the ordinary diagonals, as is needed when +10³⁰
/// is put into ∇². `None` if all have one sign, or a penalty of the other sign is not huge.
fn with_penalties_reversed<C: Team>(
    a: &Rows<C>,
    found: &Scan,
    penalty: &FixedRows,
) -> Result<Option<Vec<f64>>, Error> {
    const HUGE: f64 = 1e14;
    if found.facts.least_diagonal > 0.0 || found.facts.greatest_diagonal < 0.0 {
        return Ok(None);
    }
    let (team, a) = (a.team(), &a.local);
    let (mut values, mut is_small) = (memory::collect(a.values().iter().copied())?, false);
    for fixed in penalty.opposed_to(diagonal::least_in_size(team, found)?) {
        let i = fixed.row as usize;
        is_small |=
            a.entries(i).any(|(j, value)| j != i && HUGE * value.abs() > fixed.diagonal.abs());
        a.span(i).filter(|&k| a.columns()[k] == fixed.row).for_each(|k| values[k] = -values[k]);
    }
    Ok((!team.any(is_small)?).then_some(values))
}

/// `scale`·A with each lone or empty row cut loose: `typical` on its diagonal, zeros in its column.
fn rewrite(
    exec: Exec,
    a: &Csr,
    found: &Scan,
    scale: f64,
    typical: f64,
) -> Result<Csr<'static>, OutOfMemory> {
    let is_diagonal = found.facts.is_diagonal();
    let is_loose =
        |i: usize| found.kinds[i] == kind::LONE && (!is_diagonal || found.diagonal[i] == 0.0);
    let length = |i| if is_loose(i) { 1 } else { a.span(i).len() };
    Csr::with_lengths(exec, (a.height(), a.width()), length, |i, columns, values| {
        if is_loose(i) {
            (columns[0], values[0]) = (i as u32, scale * typical);
            return;
        }
        for ((column, scaled), (j, value)) in columns.iter_mut().zip(values).zip(a.entries(i)) {
            (*column, *scaled) = (j as u32, if is_loose(j) { 0.0 } else { scale * value });
        }
    })
}

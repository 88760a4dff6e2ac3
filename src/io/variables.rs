//! The choice among the named arrays of a .mat or .npz file.

use std::path::Path;

use super::array::Array;
use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::request::{Request, Want};

/// More arrays than this are no one's workspace.
pub(super) const MOST_VARIABLES: usize = 100_000;

/// What a right-hand side is called, in the order of preference.
pub(super) const RHS_NAMES: [&str; 7] = ["b", "rhs", "f", "Rhs", "RHS", "F", "B"];

/// A named array of numbers.
pub(super) struct Variable<'a> {
    /// A field of a structure is named like `Problem.A`.
    pub name: String,
    pub shape: (usize, usize),
    pub is_sparse: bool,
    /// Called only if the variable is chosen, so that the faults of the others do not matter.
    pub load: Box<dyn FnOnce() -> Result<Array, Error> + 'a>,
}

/// Splits `FILE:NAME`, unless the whole of it names a file.
pub fn file_and_variable(path: &Path) -> (&Path, Option<&str>) {
    match path.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, name)) if !path.exists() && Path::new(file).is_file() => {
            (Path::new(file), Some(name))
        }
        _ => (path, None),
    }
}

impl Variable<'_> {
    fn is_vector(&self) -> bool {
        self.shape.0.min(self.shape.1) == 1
    }

    /// Whether it has `rows` rows, or is one row of so many values.
    fn fits(&self, rows: usize) -> bool {
        self.shape.0 == rows || self.shape == (1, rows)
    }

    /// The structure that holds it, and its own name.
    fn path(&self) -> (&str, &str) {
        self.name.rsplit_once('.').unwrap_or(("", &self.name))
    }

    fn rank_as_rhs(&self) -> Option<usize> {
        // A sparse `B` is more often a matrix of constraints.
        let (is_square, name) = (self.shape.0 == self.shape.1, self.path().1);
        let is_operator = self.is_sparse && (is_square || name == "B") && !self.is_vector();
        let rank = RHS_NAMES.iter().position(|&known| known == name);
        rank.filter(|_| !is_operator)
    }

    fn label(&self) -> String {
        format!("`{}` ({} x {})", self.name.escape_debug(), self.shape.0, self.shape.1)
    }

    fn read<T>(self, convert: impl FnOnce(Array) -> Result<T, Error>) -> Result<T, Error> {
        (self.load)().and_then(convert).map_err(|error| error.in_member(&self.name))
    }

    /// MATLAB and SciPy make rows of plain lists, so a single row is taken as a column.
    fn into_columns(self, rows: Option<usize>) -> Result<Columns, Error> {
        let block = self.read(Array::into_columns)?;
        Ok(if block.rows() == 1 && rows != Some(1) { block.into_values().into() } else { block })
    }
}

pub(super) fn read(mut all: Vec<Variable>, request: Request) -> Result<Contents, Error> {
    all.retain(|variable| variable.shape.0.min(variable.shape.1) > 0);
    if all.is_empty() {
        return Err(Error::unsupported("the file holds no array of numbers"));
    }
    let find = |name: &str| all.iter().position(|variable| variable.name == name);
    let named = match request.variable {
        Some(name) => Some(find(name).ok_or_else(|| {
            let (name, held) = (name.escape_debug(), list(all.iter()));
            Error::unsupported(format!("there is no array of numbers named `{name}`, only {held}"))
        })?),
        None => None,
    };
    let lone = named.or((all.len() == 1).then_some(0));
    let matrices = lone.or(find("Problem.A")).map_or_else(|| matrices(&all), |only| vec![only]);
    let is_block = |&k: &usize| {
        let (rows, columns) = all[k].shape;
        rows != columns
            && (!all[k].is_sparse || all[k].is_vector())
            && (lone.is_some() || rhs_of(&all, k).is_none())
    };
    let as_vectors = match request.want {
        Want::Either => matrices.iter().all(is_block),
        want => want == Want::Columns,
    };
    if as_vectors {
        let chosen = lone.map_or_else(|| vectors(&all, &matrices), Ok)?;
        return all.swap_remove(chosen).into_columns(None).map(Contents::Columns);
    }
    let chosen = only(&all, &matrices, "matrix")?;
    let (rhs, matrix) = (rhs_of(&all, chosen), &all[chosen]);
    let mut notes = Vec::new();
    if all.len() > 1 && named.is_none() && !matrix.name.starts_with("Problem.") {
        notes.push(format!("the matrix is the variable {}", matrix.label()));
    }
    let rows = matrix.shape.0;
    let may_be_rhs = |&(k, other): &(usize, &Variable)| {
        let is_block = other.is_vector() || !other.is_sparse && other.shape.0 != other.shape.1;
        let (is_beside, is_named) =
            (other.path().0 == matrix.path().0, other.rank_as_rhs().is_some());
        k != chosen
            && (is_beside && is_named || (is_beside || is_named) && is_block && other.fits(rows))
    };
    let mut unused = all.iter().enumerate().filter(may_be_rhs).map(|at| at.1).peekable();
    let unused = (rhs.is_none() && unused.peek().is_some()).then(|| list(unused));

    let mut slots: Vec<_> = all.into_iter().map(Some).collect();
    let matrix = slots[chosen].take().expect("it was chosen from these");
    let mut system = System::of(matrix.read(|array| array.into_matrix(request))?);
    system.notes = notes;
    if request.want != Want::Matrix {
        if let Some(rhs) = rhs.and_then(|k| slots[k].take()) {
            system.notes.push(format!("the right-hand side is the variable {}", rhs.label()));
            system.rhs = Some(rhs.into_columns(Some(rows))?);
        } else if let Some(unused) = unused {
            system.leave_out_rhs(format!(
                "the file also holds {unused}, not used as the right-hand side; \
                 FILE:NAME reads a variable by its name"
            ));
        }
    }
    Ok(Contents::System(system))
}

/// The variables that may be the matrix. Beside a sparse one, a dense array must be square and as
/// large, since it is otherwise a list of nodes or the like.
fn matrices(all: &[Variable]) -> Vec<usize> {
    let wide = || all.iter().enumerate().filter(|(_, variable)| !variable.is_vector());
    let order = wide().filter(|at| at.1.is_sparse).map(|at| at.1.shape.0).max();
    let is_matrix = |variable: &Variable| match (variable.is_sparse, order) {
        (false, Some(order)) => variable.shape.0 == variable.shape.1 && variable.shape.0 >= order,
        _ => true,
    };
    let mut found: Vec<_> = wide().filter(|at| is_matrix(at.1)).map(|at| at.0).collect();
    let is_rhs = |k: usize| all[k].rank_as_rhs().is_some() && all[k].shape.0 != all[k].shape.1;
    if !found.iter().all(|&k| is_rhs(k)) {
        found.retain(|&k| !is_rhs(k));
    }
    found
}

/// The variable beside the matrix that is named as a right-hand side and fits.
fn rhs_of(all: &[Variable], matrix: usize) -> Option<usize> {
    let (holder, rows) = (all[matrix].path().0, all[matrix].shape.0);
    let fitting = (0..all.len()).filter(|&k| k != matrix && all[k].fits(rows));
    let beside = fitting.filter(|&k| all[k].path().0 == holder);
    beside.filter_map(|k| Some((all[k].rank_as_rhs()?, k))).min().map(|ranked| ranked.1)
}

/// The right-hand side of a whole system, or else the only array that is no matrix and no scalar.
fn vectors(all: &[Variable], matrices: &[usize]) -> Result<usize, Error> {
    let is_operator = |k: usize| all[k].shape.0 == all[k].shape.1 || all[k].is_sparse;
    let rhs = matrices.first().filter(|&&k| is_operator(k)).and_then(|&k| rhs_of(all, k));
    let is_block = |&k: &usize| all[k].shape != (1, 1) && (all[k].is_vector() || !is_operator(k));
    rhs.map_or_else(
        || only(all, &(0..all.len()).filter(is_block).collect::<Vec<_>>(), "vector"),
        Ok,
    )
}

fn only(all: &[Variable], candidates: &[usize], what: &str) -> Result<usize, Error> {
    match *candidates {
        [only] => Ok(only),
        [] => {
            Err(Error::unsupported(format!("the file holds no {what}, only {}", list(all.iter()))))
        }
        [first, ..] => Err(Error::ambiguous(format!(
            "several variables could be the {what}: {}; \
             choose one by adding its name to that of the file, as in FILE:{}",
            list(candidates.iter().map(|&k| &all[k])),
            all[first].name.escape_debug()
        ))),
    }
}

fn list<'a, 'b: 'a>(mut variables: impl Iterator<Item = &'a Variable<'b>>) -> String {
    const MOST_SHOWN: usize = 12;
    let shown: Vec<_> = variables.by_ref().take(MOST_SHOWN).map(Variable::label).collect();
    match variables.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

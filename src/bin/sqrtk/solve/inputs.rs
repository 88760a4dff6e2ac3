//! The files of one solve, read and checked against each other before set-up starts.

use std::path::Path;

use sqrtk::CsrMatrix;
use sqrtk::io::{Columns, Reader, System, file_and_variable};

use super::nodes::Nodes;
use super::options::Args;
use crate::failure::Failure;
use crate::outputs;
use crate::print::counted;

/// Where b comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    File,
    MatrixFile,
    Ones,
    Manufactured,
    /// Manufactured, though the matrix's file may hold a b. The first note tells of it.
    Substitute,
}

impl Source {
    /// What `--rhs` asks for; the matrix's file may turn out to hold none.
    fn asked(args: &Args) -> Self {
        match &args.rhs {
            None => Self::MatrixFile,
            Some(word) if word.as_os_str() == "ones" => Self::Ones,
            Some(word) if word.as_os_str() == "manufactured" => Self::Manufactured,
            Some(_) => Self::File,
        }
    }
}

pub enum Rhs {
    Given(Columns),
    /// To be made once the solver knows what the matrix stands for.
    Manufactured,
}

pub struct Inputs<M = CsrMatrix> {
    pub matrix: M,
    pub rhs: Rhs,
    pub source: Source,
    pub guess: Option<Columns>,
    pub null_space: Option<Columns>,
    pub nodes: Nodes,
    pub notes: Vec<String>,
}

fn rhs_file(args: &Args) -> Option<&Path> {
    args.rhs.as_deref().filter(|_| Source::asked(args) == Source::File)
}

/// Refuses what can be seen from the names alone, before a large matrix is read in vain.
pub fn check_names(args: &Args) -> Result<(), Failure> {
    let kept = [
        Some(args.matrix.as_path()),
        rhs_file(args),
        args.null_space.as_deref(),
        args.nodes.coordinates.as_deref(),
        args.nodes.near_null_space.as_deref(),
    ];
    check_files(&kept, args.x0.as_deref(), args.output.path.as_deref(), &args.outputs())
}

/// The same for any subcommand with inputs to keep, a first guess, and `outputs` that include `x`.
pub fn check_files(
    kept: &[Option<&Path>],
    x0: Option<&Path>,
    x: Option<&Path>,
    outputs: &[&Path],
) -> Result<(), Failure> {
    let kept: Vec<_> = kept.iter().copied().flatten().collect();
    let all = kept.iter().copied().chain(x0);
    let (piped, files): (Vec<_>, Vec<_>) = all.partition(|&path| path == Path::new("-"));
    if piped.len() > 1 {
        return Err(Failure::new("only one input can come from standard input"));
    }
    for path in files {
        std::fs::metadata(file_and_variable(path).0)
            .map_err(|error| Failure::in_file(path, error))?;
    }
    // x may replace the first guess: that is how a run is resumed. No other output may.
    let others = outputs.iter().copied().filter(|&path| Some(path) != x);
    outputs::check(outputs, &kept)?;
    outputs::check(&others.collect::<Vec<_>>(), x0.as_slice())
}

/// The reader for the matrix, which looks for a right-hand side only if none is given.
pub fn reader(args: &Args) -> Reader {
    args.threads.reader().for_mirroring(args.mirror).without_rhs(args.rhs.is_some())
}

pub fn read(args: &Args) -> Result<Inputs, Failure> {
    let system = reader(args).system(&args.matrix)?;
    let (reader, (n, columns)) = (args.threads.reader(), system.matrix.shape());
    if n != columns {
        return Err(Failure::in_file(&args.matrix, sqrtk::Error::NotSquare { rows: n, columns }));
    }
    let vectors = |path: &Path, what: &str| fitted(reader.columns(path)?, n, path, what);
    let mut inputs = complete(args, system, vectors, || Columns::zeros(n, 1))?;
    inputs.nodes.points = args.nodes.points(&reader, |points| 0..points)?;
    Ok(inputs)
}

/// Adds the vectors to a matrix, which comes with its file's right-hand side and notes. `read` gets
/// this process's rows of a file, and `zeros` those of a zero vector.
pub fn complete<M>(
    args: &Args,
    system: System<M>,
    read: impl Fn(&Path, &str) -> Result<Columns, Failure>,
    zeros: impl FnOnce() -> Result<Columns, sqrtk::Error>,
) -> Result<Inputs<M>, Failure> {
    let vectors = |path: Option<&Path>, what| path.map(|path| read(path, what)).transpose();
    let System { matrix, rhs: own, mut notes, is_rhs_left_out, .. } = system;
    let source = Source::asked(args);
    let given = match source {
        Source::File => vectors(rhs_file(args), "the right-hand side")?,
        Source::MatrixFile => own,
        Source::Ones => {
            let mut ones = zeros()?;
            ones.column_mut(0).fill(1.0);
            Some(ones)
        }
        Source::Manufactured | Source::Substitute => None,
    };
    let guess = vectors(args.x0.as_deref(), "the first guess")?;
    check_guess(args.x0.as_deref(), guess.as_ref(), given.as_ref().map_or(1, Columns::columns))?;
    let null_space = vectors(args.null_space.as_deref(), "the null space")?;
    let near_null_space = vectors(args.nodes.near_null_space.as_deref(), "the near-null space")?;
    let nodes = Nodes { points: None, near_null_space, block_size: args.nodes.block_size };
    let (rhs, source) = match given {
        Some(b) => (Rhs::Given(b), source),
        None if is_rhs_left_out => {
            notes[0].insert_str(0, "x is for a random b, since no --rhs was given and ");
            (Rhs::Manufactured, Source::Substitute)
        }
        None => (Rhs::Manufactured, Source::Manufactured),
    };
    Ok(Inputs { matrix, rhs, source, guess, null_space, nodes, notes })
}

/// Refuses a first guess that has neither one column nor the `needed` number.
pub fn check_guess(
    path: Option<&Path>,
    guess: Option<&Columns>,
    needed: usize,
) -> Result<(), Failure> {
    if let Some((path, found)) = path.zip(guess.map(Columns::columns))
        && found != 1
        && found != needed
    {
        let cause =
            format!("the first guess has {found} columns, but the right-hand side {needed}");
        return Err(Failure::in_file(path, cause));
    }
    Ok(())
}

/// Columns of `n` rows. One row of `n` numbers is taken as a column.
pub fn fitted(block: Columns, n: usize, path: &Path, what: &str) -> Result<Columns, Failure> {
    match (block.rows(), block.columns()) {
        (rows, 1..) if rows == n => Ok(block),
        (1, columns) if columns == n => Ok(block.into_values().into()),
        (rows, columns) => {
            let found = format!("{} and {}", counted(rows, "row"), counted(columns, "column"));
            let cause = format!("{what} has {found}, but the matrix has {}", counted(n, "row"));
            Err(Failure::in_file(path, cause))
        }
    }
}

/// The x to start from. A single guess serves every column.
pub fn start(guess: Option<Columns>, rows: usize, columns: usize) -> Result<Columns, Failure> {
    match guess {
        Some(guess) if guess.columns() == columns => Ok(guess),
        guess => {
            let mut x = Columns::zeros(rows, columns)?;
            if let Some(guess) = guess {
                (0..columns).for_each(|j| x.column_mut(j).copy_from_slice(guess.column(0)));
            }
            Ok(x)
        }
    }
}

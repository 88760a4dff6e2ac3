//! `sqrtk solve --mpi`.

use std::fmt::Write;

use sqrtk::io::{self, Columns};
use sqrtk::{CsrMatrix, gallery};

use crate::ranks::{mpirun, random, shuffled};
use crate::support::{Folder, Ran, distance, entries, number, product};

const SQRTK: &str = env!("CARGO_BIN_EXE_sqrtk");

fn run(folder: &Folder, ranks: usize, arguments: &str) -> Ran {
    let mut command = mpirun();
    command.current_dir(folder.path("")).args(["-np", &ranks.to_string(), SQRTK, "solve", "--mpi"]);
    command.args(arguments.split_whitespace()).output().unwrap().into()
}

#[track_caller]
fn check_x(folder: &Folder, a: &CsrMatrix, columns: &[&[f64]]) {
    let x = folder.columns("x.mtx");
    assert_eq!(x.columns(), columns.len());
    for (j, b) in columns.iter().enumerate() {
        assert!(distance(&product(a, x.column(j)), b) <= 1e-8);
    }
}

#[test]
fn ranks_share_the_files_and_write_one_x() {
    let a = shuffled(&gallery::variable(2, 380, 100.0, 1).unwrap());
    let (folder, b) = (Folder::with_matrix(&a), random(a.rows()));
    let other: Vec<_> = b.iter().map(|b| b * b).collect();
    folder.write_columns("b.mtx", &[&b, &other]);
    let report =
        run(&folder, 2, "a.mtx --rhs b.mtx -o x.mtx --history h.csv --json").exited(0).json();
    check_x(&folder, &a, &[&b, &other]);
    assert_eq!([&report["n"], &report["nonzeros"], &report["ranks"]], [a.rows(), a.nnz(), 2]);
    assert_eq!(report["step"]["reductions"], 2);
    assert!(folder.text("h.csv").starts_with("column,iteration"));

    let report = run(&folder, 3, "a.mtx --rhs b.mtx --x0 x.mtx --json").exited(0).json();
    assert_eq!(report["iterations"], 0);
}

#[test]
fn every_kind_of_input_gives_the_same_system() {
    let a = gallery::variable(2, 17, 100.0, 1).unwrap();
    let (folder, b) = (Folder::with_matrix(&a), random(289));
    let block = Columns::from(b.clone());
    io::write_petsc(folder.path("a.petsc"), &a, Some(&block)).unwrap();
    io::write_petsc_columns(folder.path("b.petsc"), &block).unwrap();
    io::write_columns(folder.path("b.mtx.gz"), &block).unwrap();
    // A byte order mark, comments, CRLF, duplicates, and no end to the last line.
    let mut text =
        format!("\u{feff}%%MatrixMarket matrix coordinate real general\r\n289 289 {}", 2 * a.nnz());
    for (i, j, value) in entries(&a).chain(entries(&a)) {
        write!(text, "\r\n% a half\r\n{} {} {}", j + 1, i + 1, value / 2.0).unwrap();
    }
    folder.write("odd.mtx", &text);
    for (ranks, arguments) in
        [(4, "a.petsc"), (7, "odd.mtx --rhs b.petsc"), (3, "a.mtx --rhs b.mtx.gz")]
    {
        let ran = run(&folder, ranks, &format!("{arguments} -o x.mtx")).exited(0);
        assert_eq!(ran.stdout.matches("converged after").count(), 1);
        check_x(&folder, &a, &[&b]);
    }
    let both = Columns::new(289, 2, [&b[..], &[1.0; 289]].concat()).unwrap();
    io::write_petsc(folder.path("a.petsc"), &a, Some(&both)).unwrap();
    run(&folder, 3, "a.petsc -o x.mtx").exited(0);
    check_x(&folder, &a, &[&b, &[1.0; 289]]);
}

#[test]
fn a_manufactured_system_is_that_of_one_process() {
    let folder = Folder::with_matrix(&gallery::neumann(2, 30).unwrap());
    let options = "--precond jacobi --max-iter 10";
    let report = run(&folder, 4, &format!("a.mtx --json {options}")).exited(1).json();
    let alone = folder.solve(options, 1);
    assert_eq!(report["status"], "max_iterations");
    for field in ["true_error", "true_energy_error", "relative_residual", "error_estimate"] {
        assert!((number(&report[field]) / number(&alone[field]) - 1.0).abs() < 1e-9, "{field}");
    }
    folder.write("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n1 1 1\n1 1 4\n");
    run(&folder, 3, "a.mtx --rhs ones -o x.mtx").exited(0);
    assert_eq!(folder.columns("x.mtx").values(), [0.25]);
}

/// Runs each rank in a shell that notes its exit status, and returns the one message.
#[track_caller]
fn refusal(folder: &Folder, arguments: &str) -> String {
    let (before, script) =
        (folder.snapshot(), format!("\"$0\" solve --mpi {arguments}; echo exit $?"));
    let mut command = mpirun();
    command.current_dir(folder.path("")).args(["-np", "3", "sh", "-c", &script, SQRTK]);
    let ran = Ran::from(command.output().unwrap()).exited(0);
    assert_eq!(ran.stdout, "exit 2\n".repeat(3), "{ran:?}");
    assert!(ran.stderr.matches("error:").count() == 1 && folder.snapshot() == before, "{ran:?}");
    ran.stderr
}

#[test]
fn a_damaged_file_gets_the_message_of_one_process() {
    let folder = Folder::with_matrix(&gallery::poisson(2, 20).unwrap());
    let text = folder.text("a.mtx");
    for (from, to) in [
        ("\n390 390 4\n", "\n390 390 nan\n"),
        ("\n200 200 4\n", "\n200 401 4\n"),
        ("\n399 399 4\n", "\n"),
        ("400 400 1160", "400 400 700"),
        ("\n399 399 4\n", "\n1 2 -1\n"),
        ("real symmetric", "real general"),
    ] {
        assert!(text.contains(from));
        folder.write("bad.mtx", &text.replace(from, to));
        let alone = folder.run("solve bad.mtx").exited(2).stderr;
        assert_eq!(refusal(&folder, "bad.mtx -o x.mtx"), alone);
    }
}

#[test]
fn other_bad_input_ends_every_rank() {
    let a = gallery::poisson(2, 20).unwrap();
    let folder = Folder::with_matrix(&a);
    io::write_matrix(folder.path("a.mtx.gz"), &a).unwrap();
    io::write_petsc(folder.path("a.petsc"), &a, None).unwrap();
    let bytes = std::fs::read(folder.path("a.petsc")).unwrap();
    std::fs::write(folder.path("cut.petsc"), &bytes[..bytes.len() - 8]).unwrap();
    for rank in 0..2 {
        std::fs::write(folder.path(&format!("{rank}.petsc")), &bytes).unwrap();
    }
    folder.write_columns("short.mtx", &[&[1.0; 399]]);
    for (arguments, words) in [
        ("$OMPI_COMM_WORLD_RANK.petsc", "2.petsc: No such file"),
        ("a.mtx.gz", "`sqrtk convert` makes one"),
        ("cut.petsc", "is truncated"),
        ("a.mtx --rhs short.mtx", "short.mtx: the file has 399 rows"),
        ("a.mtx -o nowhere/x.mtx", "cannot write"),
        ("a.mtx -o /dev/full", "cannot write"),
        ("a.mtx --precond cholesky", "does not run over MPI"),
    ] {
        let message = refusal(&folder, arguments);
        assert!(message.contains(words), "{arguments}: {message}");
    }
}

/// A PETSc matrix of `columns` columns from its rows, whose count has overflowed.
fn uncounted(columns: usize, rows: &[Vec<(usize, f64)>]) -> Vec<u8> {
    let head = [1_211_216, rows.len(), columns, i32::MAX as usize].into_iter();
    let integers =
        head.chain(rows.iter().map(Vec::len)).chain(rows.iter().flatten().map(|it| it.0));
    let values = rows.iter().flatten().flat_map(|entry| entry.1.to_be_bytes());
    integers.flat_map(|integer| (integer as i32).to_be_bytes()).chain(values).collect()
}

#[test]
fn ranks_read_and_write_the_files_of_other_tools() {
    let a = gallery::variable(2, 10, 100.0, 1).unwrap();
    let (folder, b) = (Folder::with_matrix(&a), random(100));
    // SBAIJ with blocks of 4, which the shares of 3 ranks cut through; an index set; a dense B.
    let mut upper = vec![Vec::new(); 100];
    entries(&a).filter(|&(i, j, _)| j / 4 >= i / 4).for_each(|(i, j, v)| upper[i].push((j, v)));
    let both: Vec<_> = b.iter().map(|&b| vec![(0, b), (1, 1.0)]).collect();
    let set = [1_211_218, 1, 7].map(i32::to_be_bytes).concat();
    let write = |parts: &[Vec<u8>]| std::fs::write(folder.path("s"), parts.concat()).unwrap();
    write(&[set.clone(), uncounted(100, &upper), set, uncounted(2, &both)]);
    for format in ["csv", "npy"] {
        run(&folder, 3, &format!("s --mirror -o x.mtx --to {format}")).exited(0);
        assert!(!std::fs::read(folder.path("x.mtx")).unwrap().starts_with(b"%%"));
        check_x(&folder, &a, &[&b, &[1.0; 100]]);
    }

    write(&[uncounted(100, &upper), uncounted(2, &both[1..])]);
    let warning = run(&folder, 2, "s --mirror").exited(0).stderr;
    assert!(warning.contains("99 x 2, is not used"), "{warning}");
    assert_eq!(warning, folder.run("solve s --mirror").exited(0).stderr);

    folder.write_columns("b.mtx", &[&b]);
    folder.run("convert a.mtx s.mat --rhs b.mtx").exited(0);
    run(&folder, 2, "s --mirror --rhs s.mat:b -o x.mtx").exited(0);
    check_x(&folder, &a, &[&b]);
}

#[test]
fn four_ranks_share_the_coordinates_of_nodes_that_they_cut() {
    let folder = Folder::new();
    folder.run("generate elasticity3d --size 17 -o a.mtx").exited(0);
    let options = "--rhs ones --precond amg --coordinates a_xyz.mtx";
    let alone = number(&folder.solve(options, 0)["iterations"]);
    let report = run(&folder, 4, &format!("a.mtx {options} --json")).exited(0).json();
    assert!(report["notes"].to_string().contains("6 rigid-body modes"), "{report}");
    assert!(number(&report["iterations"]) <= 1.3 * alone, "{report}");
}

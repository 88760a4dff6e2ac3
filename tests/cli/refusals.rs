//! Bad input exits with 2, names its cause, and changes no file.

use sqrtk::gallery::poisson;

use crate::support::Folder;

/// A good 3 x 3 matrix, and outputs of an earlier run.
fn folder() -> Folder {
    let folder = Folder::with_matrix(&poisson(1, 3).unwrap());
    folder.write("x.mtx", "an earlier solution");
    folder.write("h.csv", "an earlier history");
    folder
}

const OUTPUTS: &str = "-o x.mtx --history h.csv --json";

#[test]
fn bad_matrices() {
    let folder = folder();
    for (body, cause) in [
        ("2 3 1\n1 1 1\n", "not square"),
        ("2 2 2\n1 1 nan\n2 2 1\n", "finite"),
        ("2 2 2\n1 1 1\n2 2 one\n", "line 4"),
        ("2 2 2\n1 1 1\n3 2 1\n", "line 4"),
        ("2 2 3\n1 1 1\n2 2 1\n", "3"),
        ("2 2 4\n1 1 4\n1 2 1\n2 1 2\n2 2 4\n", "not symmetric"),
        ("2 2 3\n1 1 4\n2 1 1\n2 2 4\n", "--mirror"),
    ] {
        folder.write("bad.mtx", &format!("%%MatrixMarket matrix coordinate real general\n{body}"));
        folder.refuses(&format!("solve bad.mtx {OUTPUTS}"), &["bad.mtx", cause]);
    }
    folder.refuses(&format!("solve absent.mtx {OUTPUTS}"), &["absent.mtx"]);
    folder.refuses(&format!("solve - {OUTPUTS}"), &["standard input", "empty"]);
}

#[test]
fn bad_vectors() {
    let folder = folder();
    for option in ["--rhs", "--x0", "--null-space"] {
        let arguments = format!("solve a.mtx {option} v.txt {OUTPUTS}");
        for (text, cause) in [("1\n2\n", "2 rows"), ("1\ninf\n3\n", "finite"), ("", "empty")] {
            folder.write("v.txt", text);
            folder.refuses(&arguments, &["v.txt", cause]);
        }
        folder.refuses(&arguments.replace("v.txt", "absent.txt"), &["absent.txt"]);
    }
    folder.write("v.txt", "1 2\n3 4\n5 6\n");
    folder.refuses(&format!("solve a.mtx --x0 v.txt {OUTPUTS}"), &["v.txt", "2 columns"]);
    folder
        .refuses(&format!("solve a.mtx --null-space v.txt {OUTPUTS}"), &["not in the null space"]);
    folder.refuses("solve - --rhs -", &["only one input"]);
}

#[test]
fn bad_options() {
    let folder = folder();
    for (options, words) in [
        ("--rtol -1e-8", ["--rtol", "not negative"]),
        ("--atol nan", ["--atol", "finite"]),
        ("--max-iter 1.5", ["--max-iter", "whole"]),
        ("--threads -1", ["--threads", "whole"]),
        ("--method gmres", ["gmres", "steepest-descent"]),
        ("--precond ilu", ["ilu", "amg"]),
        ("--method direct --precond amg", ["direct", "amg"]),
    ] {
        folder.refuses(&format!("solve a.mtx {options} {OUTPUTS}"), &words);
    }
    folder.refuses("solve", &["MATRIX"]);
    folder.refuses("", &["solve", "generate"]);
}

#[test]
fn bad_outputs_are_found_before_the_matrix_is_read() {
    let folder = folder();
    folder.write("bad.mtx", "not a matrix");
    std::fs::create_dir(folder.path("folder")).unwrap();
    for (options, cause) in [
        ("-o absent/x.mtx", "cannot write"),
        ("-o absent/", "cannot write"),
        ("-o folder", "cannot write"),
        ("-o x.mtx --history absent/h.csv", "cannot write"),
        ("-o ./bad.mtx", "overwrite an input"),
        ("--rhs x.mtx -o x.mtx", "overwrite an input"),
        ("--x0 x.mtx --history x.mtx", "overwrite an input"),
        ("-o new.mtx --history folder/../new.mtx", "two outputs"),
        ("-o - --history -", "only one output"),
        ("-o - --json", "--json"),
    ] {
        folder.refuses(&format!("solve bad.mtx {options}"), &[cause]);
    }
}

#[test]
fn bad_model_problems() {
    let folder = folder();
    for (arguments, cause) in [
        ("poisson2d --size 0", "at least 1"),
        ("poisson2d --size -3", "whole"),
        ("poisson3d --size 100000", "limit"),
        ("poisson2d --size 18446744073709551615", "limit"),
        ("poisson4d --size 3", "poisson3d"),
        ("poisson2d --size 3 --epsilon 0.1", "--epsilon is for"),
        ("stencil27 --size 3 --seed 1", "--seed"),
        ("anisotropic2d --size 3 --epsilon -1", "epsilon"),
        ("variable3d --size 3 --contrast nan", "contrast"),
    ] {
        folder.refuses(&format!("generate {arguments} -o x.mtx"), &[cause]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_model_problem_beyond_the_memory() {
    let folder = folder();
    let script = "ulimit -d 500000; exec \"$0\" generate poisson3d --size 300 -o x.mtx";
    let mut command = std::process::Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_sqrtk")]).current_dir(folder.path("."));
    let ran = crate::support::Ran::from(command.output().unwrap()).exited(2);
    assert!(ran.stderr.contains("out of memory"), "{ran:?}");
    assert_eq!(folder.text("x.mtx"), "an earlier solution");
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_how_to_get_it() {
    Folder::new().refuses("solve a.mtx --mpi", &["--features mpi", "libopenmpi-dev"]);
}

//! `sqrtk fit`.

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::distance;

/// A folder in which the columns of a.mtx are (1, 1, 0) and (0, 0, 1), and b is (1, 3, ½).
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 2 3\n1 1 1\n2 1 1\n3 2 1\n"),
        ("b.mtx", "%%MatrixMarket matrix array real general\n3 1\n1\n3\n0.5\n"),
        ("two.mtx", "%%MatrixMarket matrix array real general\n3 2\n1\n3\n0.5\n4\n4\n-3\n"),
        ("short.mtx", "%%MatrixMarket matrix array real general\n2 1\n1\n3\n"),
    ];
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn fit(folder: &TempDir, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sqrtk"));
    command.current_dir(folder).arg("fit").args(arguments.split(' ')).output().unwrap()
}

/// The report and x of a run that must exit with `code`.
fn report(folder: &TempDir, arguments: &str, code: i32) -> (Value, Vec<f64>) {
    let output = fit(folder, &format!("a.mtx -o x.mtx --json {arguments}"));
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    let x = sqrtk::io::read_columns(folder.path().join("x.mtx")).unwrap();
    (serde_json::from_slice(&output.stdout).unwrap(), x.into_values())
}

#[test]
fn fits_each_column_and_reports_it() {
    let folder = folder();
    let (object, x) = report(&folder, "--rhs b.mtx", 0);
    assert!(distance(&x, &[2.0, 0.5]) < 1e-12);
    assert!(object["status"] == "converged" && object["method"] == "least-squares");
    assert!(object["m"] == 3 && object["n"] == 2 && object["seconds"]["setup"].is_f64());
    assert!((object["objective"].as_f64().unwrap() - 1.0).abs() < 1e-12);

    let (object, x) = report(&folder, "--rhs two.mtx --l1 1 --history h.csv --plot p.svg", 0);
    assert!(distance(&x, &[1.5, 0.0, 3.5, -2.0]) < 1e-7 && x[1] == 0.0);
    assert!(object["columns"][0]["support"] == 1 && object["columns"][1]["support"] == 2);
    assert!(object["duality_gap"].as_f64().unwrap() < 1e-7);
    let history = std::fs::read_to_string(folder.path().join("h.csv")).unwrap();
    assert!(history.starts_with("column,iteration,") && history.contains("\n2,1,"));
    let plot = std::fs::read_to_string(folder.path().join("p.svg")).unwrap();
    assert!(plot.contains("lasso: converged") && plot.contains("duality gap"));

    let text = String::from_utf8(fit(&folder, "a.mtx --rhs ones --l1 5").stdout).unwrap();
    assert!(text.contains("converged after 0 iterations") && text.contains("x is zero"), "{text}");
}

#[test]
fn a_fit_that_falls_short_exits_with_1_and_can_be_resumed() {
    let folder = folder();
    let (object, x) = report(&folder, "--rhs b.mtx --max-iter 1", 1);
    assert!(object["status"] == "max_iterations" && x[0] > 1.0);
    assert!(distance(&report(&folder, "--rhs b.mtx --x0 x.mtx", 0).1, &[2.0, 0.5]) < 1e-12);
}

#[test]
fn bad_input_exits_with_2_and_touches_no_file() {
    let folder = folder();
    for (arguments, cause) in [
        ("a.mtx -o x.mtx", "give --rhs"),
        ("a.mtx -o x.mtx --rhs short.mtx", "the matrix has 3 rows"),
        ("a.mtx -o x.mtx --rhs b.mtx --x0 b.mtx", "the matrix has 2 columns"),
        ("a.mtx -o x.mtx --rhs b.mtx --l1 -1", "not negative"),
        ("a.mtx -o x.mtx --rhs b.mtx --l1 nan", "finite"),
        ("a.mtx -o b.mtx --rhs b.mtx", "overwrite an input"),
        ("none.mtx -o x.mtx --rhs b.mtx", "none.mtx"),
    ] {
        let output = fit(&folder, arguments);
        assert!(output.status.code() == Some(2) && output.stdout.is_empty(), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{output:?}");
        assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 4);
    }
}

//! `sqrtk solve` on good input.

use std::fs::File;

use serde_json::Value;
use sqrtk::gallery::{neumann, poisson, random_vector};
use sqrtk::{Method, Preconditioner, io};

use crate::support::{Folder, Ran, distance, entries, matrix, number, product};

fn has_note(report: &Value, words: &str) -> bool {
    report["notes"].as_array().unwrap().iter().any(|note| note.as_str().unwrap().contains(words))
}

#[test]
fn the_json_report_describes_the_x_that_was_written() {
    let (a, b) = (poisson(2, 20).unwrap(), random_vector(400, 7).unwrap());
    let folder = Folder::with_matrix(&a);
    folder.write_columns("b.mtx", &[&b]);
    let report = folder.solve("--rhs b.mtx -o x.mtx --precond jacobi --threads 3", 0);

    let residual = distance(&product(&a, folder.columns("x.mtx").values()), &b);
    assert!(residual <= 1e-8);
    assert!((number(&report["relative_residual"]) / residual - 1.0).abs() < 1e-4);
    assert!(folder.text("x.mtx").starts_with("%%MatrixMarket matrix array real general\n400 1\n"));
    let names =
        [("status", "converged"), ("method", "cg"), ("preconditioner", "jacobi"), ("rhs", "file")];
    names.iter().for_each(|(field, name)| assert_eq!(report[field], *name));
    let counts = [("n", 400), ("nonzeros", 1920), ("threads", 3)];
    counts.iter().for_each(|(field, count)| assert_eq!(report[field], *count));
    assert!(report["iterations"].is_u64() && report["notes"].is_array());
    assert!(report["true_error"].is_null());
    assert!(["read", "setup", "solve"].iter().all(|stage| number(&report["seconds"][stage]) > 0.0));
    let kappa = (std::f64::consts::PI / 42.0).tan().powi(-2);
    assert!((number(&report["condition_estimate"]) / kappa - 1.0).abs() < 0.05);
}

#[test]
fn the_summary_is_short_and_labels_its_estimates() {
    let ran =
        Folder::with_matrix(&poisson(2, 20).unwrap()).run("solve a.mtx --precond ic").exited(0);
    for words in ["400 unknowns", "manufactured", "converged after", "true error", "estimates"] {
        assert!(ran.stdout.contains(words), "no {words:?} in {}", ran.stdout);
    }
    assert!(ran.stdout.lines().count() <= 12);
    assert_eq!(ran.stderr, "", "there is no progress bar off a terminal");
}

#[test]
fn what_is_asked_for_by_name_runs() {
    let folder = Folder::with_matrix(&poisson(2, 8).unwrap());
    for name in Method::NAMES {
        assert_eq!(folder.solve(&format!("--method {name}"), 0)["method"], *name);
    }
    for name in Preconditioner::NAMES.iter().filter(|&&name| name != "auto") {
        assert_eq!(folder.solve(&format!("--precond {name}"), 0)["preconditioner"], *name);
    }
    assert_eq!(folder.solve("--method steepest-descent", 0)["preconditioner"], "none");
}

#[test]
fn the_true_error_is_the_distance_to_the_solution() {
    let a = poisson(2, 20).unwrap();
    let folder = Folder::with_matrix(&a);
    folder.solve("--rtol 1e-13 -o exact.mtx", 0);
    let report = folder.solve("--precond none --max-iter 5 -o x.mtx", 1);
    let [x, exact] = ["x.mtx", "exact.mtx"].map(|name| folder.columns(name).into_values());
    assert!((number(&report["true_error"]) / distance(&x, &exact) - 1.0).abs() < 1e-6);

    let energy = |v: &[f64]| product(&a, v).iter().zip(v).map(|(av, v)| av * v).sum::<f64>();
    let error: Vec<_> = x.iter().zip(&exact).map(|(x, exact)| x - exact).collect();
    let expected = (energy(&error) / energy(&exact)).sqrt();
    assert!((number(&report["true_energy_error"]) / expected - 1.0).abs() < 1e-6);
}

#[test]
fn a_manufactured_system_is_that_of_the_matrix_as_it_is_meant() {
    let (a, free) = (poisson(2, 12).unwrap(), neumann(2, 12).unwrap());
    let scaled = |by: f64| a.map(|value| by * value);
    let pinned = entries(&a).filter(|entry| entry.0 % 12 != 0 || entry.0 == entry.1);
    let cases = [
        ("singular", free.clone(), ""),
        ("empty rows", matrix(146, entries(&free)), ""),
        ("lower", matrix(144, entries(&a).filter(|entry| entry.0 >= entry.1)), "--mirror"),
        (
            "singular upper",
            matrix(144, entries(&free).filter(|entry| entry.0 <= entry.1)),
            "--mirror",
        ),
        ("fixed rows", matrix(144, pinned), ""),
        ("negative", scaled(-1.0), ""),
        ("huge", scaled(1e200), ""),
        ("tiny", scaled(1e-200), ""),
    ];
    for (name, a, options) in cases {
        let report = Folder::with_matrix(&a).solve(&format!("--rtol 1e-11 {options}"), 0);
        assert_eq!(report["rhs"], "manufactured");
        assert!(number(&report["true_error"]) < 1e-8, "{name}: {report}");
        assert!(number(&report["true_energy_error"]) < 1e-8, "{name}: {report}");
    }
}

#[test]
fn b_comes_from_the_option_or_else_from_the_matrix_file() {
    let folder = Folder::new();
    let b = vec![2.0, 0.0, 2.0].into();
    io::write_petsc(folder.path("a.mtx"), &poisson(1, 3).unwrap(), Some(&b)).unwrap();
    folder.write("row.txt", "1 0 1\n");
    for (options, source, x) in [
        ("", "matrix_file", [2.0; 3]),
        ("--rhs ones", "ones", [1.5, 2.0, 1.5]),
        ("--rhs row.txt", "file", [1.0; 3]),
    ] {
        assert_eq!(folder.solve(&format!("{options} -o x.mtx"), 0)["rhs"], source);
        assert!(distance(folder.columns("x.mtx").values(), &x) < 1e-7);
    }
    assert_eq!(folder.solve("--rhs manufactured", 0)["rhs"], "manufactured");
}

#[test]
fn an_unfinished_run_writes_its_iterate_and_can_be_resumed() {
    let a = poisson(2, 20).unwrap();
    let folder = Folder::with_matrix(&a);
    let report = folder.solve("--rhs ones --precond none --max-iter 1e1 -o x.mtx", 1);
    assert_eq!((&report["status"], &report["iterations"]), (&"max_iterations".into(), &10.into()));
    let residual = distance(&product(&a, folder.columns("x.mtx").values()), &[1.0; 400]);
    assert!((number(&report["relative_residual"]) / residual - 1.0).abs() < 1e-9);

    folder.solve("--rhs ones --x0 x.mtx -o x.mtx", 0);
    assert_eq!(folder.solve("--rhs ones --x0 x.mtx", 0)["iterations"], 0);
    assert_eq!(folder.solve("--rhs ones --rtol 0 --atol 21", 0)["iterations"], 0);
}

#[test]
fn the_history_has_a_line_for_the_start_and_for_each_iteration() {
    let folder = Folder::with_matrix(&poisson(2, 20).unwrap());
    let report = folder.solve("--rhs ones --precond none --history h.csv", 0);
    assert!(folder.text("h.csv").starts_with("iteration,residual,relative_residual\n0,2e1,1e0\n"));
    let history = folder.text("h.csv");
    let field = |k: usize| -> Vec<f64> {
        history
            .lines()
            .skip(1)
            .map(|line| line.split(',').nth(k).unwrap().parse().unwrap())
            .collect()
    };
    let steps = 0..=report["iterations"].as_u64().unwrap();
    assert_eq!(field(0), steps.map(|k| k as f64).collect::<Vec<_>>());
    let residuals = field(2);
    let (last, earlier) = residuals.split_last().unwrap();
    assert!(*last <= 1e-8 && earlier.iter().all(|&residual| residual > 1e-8));
}

#[test]
fn each_column_gets_its_own_guess_result_and_history() {
    let folder = Folder::with_matrix(&neumann(1, 3).unwrap());
    let balanced = [1.0, 0.0, -1.0];
    folder.write_columns("b.mtx", &[&balanced, &[2.0, 1.0, 0.0], &[2.0, 0.0, -2.0]]);
    let report = folder.solve("--rhs b.mtx -o x.mtx --history h.csv", 1);
    let of_columns = |report: &Value, field: &str| -> Vec<Value> {
        report["columns"].as_array().unwrap().iter().map(|column| column[field].clone()).collect()
    };
    assert_eq!(report["status"], "inconsistent");
    assert_eq!(of_columns(&report, "status"), ["converged", "inconsistent", "converged"]);
    assert!(has_note(&report, "column 2: b has a net source"));
    assert!(distance(folder.columns("x.mtx").column(2), &[2.0, 0.0, -2.0]) < 1e-7);
    assert!(folder.text("h.csv").starts_with("column,iteration,"));
    let mut numbers = folder.columns("h.csv").column(0).to_vec();
    numbers.dedup();
    assert_eq!(numbers, [1.0, 2.0, 3.0]);

    let resumed = folder.solve("--rhs b.mtx --x0 x.mtx --project-rhs", 0);
    assert_eq!(of_columns(&resumed, "iterations"), [0, 0, 0]);
    folder.write_columns("guess.mtx", &[&balanced]);
    let shared = folder.solve("--rhs b.mtx --x0 guess.mtx --project-rhs", 0);
    assert_eq!(of_columns(&shared, "iterations"), [0, 0, 1]);
}

#[test]
fn x_is_orthogonal_to_a_supplied_null_space() {
    let sign = |i: usize| if i.is_multiple_of(2) { 1.0 } else { -1.0 };
    let line = neumann(1, 30).unwrap();
    let folder = Folder::with_matrix(&line.map(|value| value.abs()));
    let null: Vec<_> = (0..30).map(sign).collect();
    folder.write_columns("null.mtx", &[&null]);
    let report = folder.solve("--null-space null.mtx --rtol 1e-12 -o x.mtx", 0);
    assert!(number(&report["true_error"]) < 1e-8 && has_note(&report, "null space"));
    let overlap: f64 = folder.columns("x.mtx").values().iter().zip(&null).map(|(x, v)| x * v).sum();
    assert!(overlap.abs() < 1e-10);
}

#[test]
fn the_hierarchy_is_printed_on_request() {
    let folder = Folder::with_matrix(&poisson(2, 80).unwrap());
    let report = folder.solve("--precond amg --hierarchy", 0);
    let levels = report["hierarchy"]["levels"].as_array().unwrap();
    assert_eq!(levels[0]["rows"], 6400);
    assert!(number(&levels[1]["rows"]) < 3200.0);
    assert!(
        folder.run("solve a.mtx --precond amg --hierarchy").stdout.contains("operator complexity")
    );
    let without = folder.solve("--precond jacobi --hierarchy", 0);
    assert!(without["hierarchy"].is_null() && has_note(&without, "no hierarchy"));
}

#[test]
fn notes_on_the_file_are_passed_on() {
    let folder = Folder::new();
    let mut archive = tar::Builder::new(File::create(folder.path("a.mtx")).unwrap());
    io::write_matrix(folder.path("m.mtx"), &poisson(1, 3).unwrap()).unwrap();
    folder.write_columns("m_b.mtx", &[&[1.0, 2.0]]);
    for name in ["m.mtx", "m_b.mtx"] {
        archive.append_path_with_name(folder.path(name), format!("m/{name}")).unwrap();
    }
    archive.finish().unwrap();
    let report = folder.solve("", 0);
    assert!(report["rhs"] == "manufactured" && has_note(&report, "is not used"), "{report}");
}

#[test]
fn numbers_beyond_a_double_leave_the_json_valid() {
    let folder = Folder::with_matrix(&poisson(1, 3).unwrap().map(|value| 1e-300 * value));
    folder.write_columns("b.mtx", &[&[1e300; 3]]);
    let report = folder.solve("--rhs b.mtx", 1);
    assert!(report["status"] != "converged" && report["relative_residual"].is_null(), "{report}");
}

#[test]
fn an_indefinite_matrix_is_a_result_and_not_bad_input() {
    let saddle = matrix(2, [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 2.0), (1, 1, 1.0)]);
    let report = Folder::with_matrix(&saddle).solve("--method direct", 1);
    assert_eq!(report["status"], "not_positive_definite");
    assert!(report["true_energy_error"].is_null() && has_note(&report, "definite"), "{report}");
}

#[test]
fn it_works_between_pipes() {
    let folder = Folder::with_matrix(&poisson(1, 3).unwrap());
    let mut command = folder.command("solve - --rhs ones -o -");
    let output = command.stdin(File::open(folder.path("a.mtx")).unwrap()).output().unwrap();
    let ran = Ran::from(output).exited(0);
    let x = io::Reader::new().columns_from(ran.stdout.as_bytes()).unwrap();
    assert!(distance(x.values(), &[1.5, 2.0, 1.5]) < 1e-7);
    assert!(ran.stderr.contains("converged"));
}

#[test]
fn a_closed_pipe_leaves_the_exit_code_alone() {
    let folder = Folder::with_matrix(&poisson(2, 8).unwrap());
    for (arguments, code) in [
        ("solve a.mtx", 0),
        ("solve a.mtx -o -", 0),
        ("solve a.mtx --json --max-iter 0", 1),
        ("solve absent.mtx", 2),
        ("generate poisson2d --size 9 -o -", 0),
    ] {
        let closed = || std::io::pipe().unwrap().1;
        let status = folder.command(arguments).stdout(closed()).stderr(closed()).status().unwrap();
        assert_eq!(status.code(), Some(code), "{arguments}");
    }
}

#[test]
fn the_route_tells_each_preconditioner_that_ran() {
    // With these signs a plate looks like a mass matrix, so Jacobi is tried first.
    let (grid, signs) = (poisson(2, 50).unwrap(), random_vector(2500, 2).unwrap());
    let plate = &grid * &grid;
    let signed = entries(&plate).map(|(i, j, a)| (i, j, a.abs()));
    let folder = Folder::with_matrix(&matrix(2500, signed));
    folder.write_columns("b.mtx", &[&[0.0; 2500], &[1.0; 2500], &signs]);
    let report = folder.solve("--rhs b.mtx --history h.csv --plot p.svg", 0);
    let (columns, history) = (report["columns"].as_array().unwrap(), folder.columns("h.csv"));
    let mut seconds = 0.0;
    for (j, column) in columns.iter().enumerate() {
        let route = column["route"].as_array().unwrap();
        let total = |field: &str| route.iter().map(|stage| number(&stage[field])).sum::<f64>();
        assert_eq!(route.len() > 1, j == 1, "{report}");
        assert_eq!(route.last().unwrap()["preconditioner"], column["preconditioner"]);
        assert_eq!(total("iterations"), number(&column["iterations"]));
        let recorded = history.column(0).iter().filter(|&&k| k == (j + 1) as f64).count();
        assert_eq!(recorded as f64, total("iterations") + 1.0);
        seconds += total("setup_seconds") + total("seconds");
    }
    assert!(seconds <= number(&report["seconds"]["solve"]));
    let route = &report["route"];
    assert!(*route == columns[1]["route"] && number(&route[1]["setup_seconds"]) > 0.0, "{report}");

    let [first, second] = [0, 1].map(|k| route[k]["preconditioner"].as_str().unwrap());
    let steps = &route[0]["iterations"];
    assert!(folder.text("p.svg").contains(&format!("{second} from iteration {steps}")));
    let text = folder.run("solve a.mtx --rhs ones").exited(0).stdout;
    assert!(text.contains(&format!("{first} for {steps} iterations")), "{text}");
    assert!(!folder.run("solve a.mtx --precond cholesky").exited(0).stdout.contains("route"));
}

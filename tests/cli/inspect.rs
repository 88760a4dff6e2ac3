//! `sqrtk inspect`.

use serde_json::{Value, json};
use sqrtk::{CsrMatrix, gallery};

use crate::support::{Folder, Ran, entries, matrix, number};

fn inspect(a: &CsrMatrix, options: &str) -> Value {
    let folder = Folder::with_matrix(a);
    assert!(
        folder.run(&format!("inspect a.mtx {options}")).exited(0).stdout.contains("condition κ")
    );
    folder.run(&format!("inspect a.mtx --json {options}")).exited(0).json()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64) {
    assert!((number(found) / expected - 1.0).abs() < 0.04, "{found} is not {expected}");
}

#[test]
fn a_poisson_matrix() {
    let report = inspect(&gallery::poisson(2, 60).unwrap(), "--precond jacobi");
    let (least, greatest) = gallery::poisson_extremes(2, 60).unwrap();
    assert_near(&report["condition_estimate"], greatest / least);
    assert_near(&report["preconditioned"]["eigenvalues"]["least"], least / 4.0);
    assert_near(&report["predicted"]["cg"], 0.5 * (greatest / least).sqrt() * 2e6_f64.ln());
    let facts = ["n", "bandwidth", "components", "symmetry", "definiteness", "condition_settled"];
    assert_eq!(
        json!(facts.map(|key| &report[key])),
        json!([3600, 60, 1, "symmetric", "positive_definite", true])
    );
    assert!(report["row_lengths"]["least"] == 3 && report["row_lengths"]["greatest"] == 5);
    assert_eq!(report["auto"]["first_choice"], "amg");
}

#[test]
fn each_kind_of_definiteness() {
    let (line, free) = (gallery::poisson(1, 30).unwrap(), gallery::neumann(1, 30).unwrap());
    let shifted = |by: f64| matrix(30, entries(&line).chain((0..30).map(|i| (i, i, by))));
    // Its null vector is not constant, so the solver does not know of it.
    let hidden =
        matrix(30, entries(&free).map(|(i, j, value)| (i, j, value * ((1 + i) * (1 + j)) as f64)));
    let barely = -gallery::poisson_extremes(1, 30).unwrap().0 - 1e-8;
    for (a, expected) in [
        (line.map(|value| -value), "negative_definite"),
        (free.map(|value| -value), "negative_semidefinite"),
        (hidden, "positive_semidefinite"),
        (matrix(2, [(0, 0, 1.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0)]), "positive_semidefinite"),
        (shifted(-1.0), "indefinite"),
        (shifted(barely), "indefinite"),
        (matrix(31, entries(&line).chain([(30, 30, -1.0)])), "indefinite"),
        (matrix(3, []), "zero"),
    ] {
        let report = inspect(&a, "");
        assert_eq!(report["definiteness"], expected, "{report}");
        assert_eq!(
            report["condition_estimate"].is_null(),
            expected.ends_with("semidefinite") || expected == "zero"
        );
    }
}

#[test]
fn a_singular_matrix_has_the_kappa_of_the_rest() {
    let free = gallery::neumann(1, 3).unwrap();
    let report = inspect(
        &matrix(6, entries(&free).flat_map(|(i, j, v)| [(i, j, v), (i + 3, j + 3, v)])),
        "",
    );
    assert!(report["components"] == 2 && report["nullity"] == 2, "{report}");
    assert_near(&report["effective_condition_estimate"], 3.0);
}

#[test]
fn matrices_that_no_solver_takes() {
    let skew = inspect(&matrix(2, [(0, 1, 3.0), (1, 0, -3.0)]), "");
    assert!(skew["symmetry"] == "skew_symmetric" && skew["predicted"].is_null());
    assert_near(&skew["condition_estimate"], 1.0);

    let triangle = matrix(2, [(0, 0, 2.0), (1, 0, -1.0), (1, 1, 2.0)]);
    assert_eq!(inspect(&triangle, "")["symmetry"], "triangular");
    assert_near(&inspect(&triangle, "--mirror")["condition_estimate"], 3.0);

    let folder = Folder::new();
    folder.write(
        "p.mtx",
        "%%MatrixMarket matrix coordinate pattern general\n2 5 5\n1 1\n1 2\n1 3\n1 4\n2 5\n",
    );
    let pattern = folder.run("inspect p.mtx --json --plot p.svg").exited(0).json();
    assert!(pattern["symmetry"] == "rectangular" && pattern["components"] == 2, "{pattern}");
    assert_near(&pattern["condition_estimate"], 2.0);
    assert_eq!(
        folder.text("p.svg").matches("fill=\"#2B7FE3\"").count(),
        2,
        "one box a run of entries"
    );
    folder.refuses("inspect p.mtx --plot p.mtx", &["overwrite"]);
}

#[test]
fn nonzeros_that_are_spread_evenly_are_drawn_pale_beside_the_diagonal() {
    let n = 3200;
    let spread = (0..n).flat_map(|i| (1..9).map(move |k| (i, (i * 37 + k * 401) % n, 0.01)));
    let folder = Folder::with_matrix(&matrix(n, spread.chain((0..n).map(|i| (i, i, 1.0)))));
    folder.run("inspect a.mtx --plot a.svg").exited(0);
    let svg = folder.text("a.svg");
    let opacities = svg.lines().filter(|line| line.contains("fill=\"#2B7FE3\"")).map(|line| {
        line.split("opacity=\"").nth(1).unwrap().split('"').next().unwrap().parse::<f64>().unwrap()
    });
    let (dark, pale): (Vec<_>, Vec<_>) = opacities.partition(|&opacity| opacity > 0.5);
    assert!(dark.len() >= 160 && dark.len() < 200 && pale.len() > 1000, "{}", dark.len());
}

#[test]
fn an_estimate_that_has_not_settled_says_so() {
    let a = matrix(3, [(0, 1, 1.0), (1, 2, 1e-9), (2, 0, 2.0)]);
    assert_eq!(inspect(&a, "")["condition_settled"], false);
    let text = Folder::with_matrix(&a).run("inspect a.mtx").stdout;
    assert!(text.contains("at least") && text.contains("not settled"), "{text}");
}

#[test]
#[cfg(target_os = "linux")]
fn one_thread_is_one_even_where_no_solver_runs() {
    let n = 200_000;
    let entries = (0..n).flat_map(|i| [(i, i, 2.0), (i, (i + 1) % n, 1.0)]);
    let folder = Folder::with_matrix(&matrix(n, entries));
    let mut child = folder.command("inspect a.mtx --threads 1 --json").spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        let tasks = std::fs::read_dir(format!("/proc/{}/task", child.id()));
        for task in tasks.into_iter().flatten().flatten() {
            let name = std::fs::read_to_string(task.path().join("comm")).unwrap_or_default();
            assert_ne!(name.trim(), "sqrtk-1");
        }
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    let report = Ran::from(child.wait_with_output().unwrap()).exited(0).json();
    assert!((number(&report["condition_estimate"]) / 3.0 - 1.0).abs() < 0.04, "{report}");
}

#[test]
fn without_the_spectrum_the_structure_and_the_fields_are_the_same() {
    let folder = Folder::with_matrix(&gallery::poisson(2, 30).unwrap());
    let run = |options: &str| folder.run(&format!("inspect a.mtx {options}")).exited(0);
    let (whole, part) = (run("--json").json(), run("--json --no-spectrum").json());
    assert!(whole.as_object().unwrap().keys().eq(part.as_object().unwrap().keys()));
    assert!(whole["status"] == "complete" && part["status"] == "structure_only");
    assert!(part["bandwidth"] == 30 && part["definiteness"] == "unknown", "{part}");
    assert!(part["auto"].is_null() && part["condition_estimate"].is_null(), "{part}");
    assert_eq!(run("--json --settle").json(), whole);

    let text = run("--no-spectrum").stdout;
    let (structure, last) = text.trim_end().rsplit_once('\n').unwrap();
    assert!(run("").stdout.starts_with(structure) && last.contains("skipped"), "{text}");
    folder.refuses("inspect a.mtx --no-spectrum --precond ic", &["--no-spectrum"]);
}

#[test]
fn a_large_matrix_with_a_null_vector_that_the_solver_does_not_know() {
    // So large that the part of a random b along one vector is under a hundredth.
    let (free, scales) =
        (gallery::neumann(2, 120).unwrap(), gallery::random_vector(14_400, 3).unwrap());
    let scaled =
        entries(&free).map(|(i, j, a)| (i, j, a * ((2.0 + scales[i]) * (2.0 + scales[j]))));
    let folder = Folder::with_matrix(&matrix(14_400, scaled));
    let report = folder.run("inspect a.mtx --json").exited(0).json();
    assert_eq!(report["definiteness"], "positive_semidefinite", "{report}");
    assert!(report["condition_estimate"].is_null() && report["predicted"].is_null(), "{report}");
}

//! `sqrtk study`.

use serde_json::Value;
use sqrtk::gallery;

use crate::support::{Folder, matrix, number};

fn list<'a>(report: &'a Value, key: &str) -> &'a [Value] {
    report[key].as_array().unwrap()
}

#[test]
fn descent_pays_kappa_and_the_others_its_root() {
    let report =
        Folder::new().run("study --kappa 1e1,1e2,1e3,1e4 --size 1500 --json").exited(0).json();
    assert_eq!((list(&report, "rows").len(), list(&report, "fits").len()), (20, 5));
    for (fit, rows) in list(&report, "fits").iter().zip(list(&report, "rows").chunks(4)) {
        let method = fit["method"].as_str().unwrap();
        let theory = if matches!(method, "steepest-descent" | "fixed-step") { 1.0 } else { 0.5 };
        let slope = (number(&rows[3]["iterations"]) / number(&rows[0]["iterations"])).log10() / 3.0;
        assert!(
            (slope - theory).abs() < 0.07 && (number(&fit["exponent"]) - slope).abs() < 0.01,
            "{fit}"
        );
        for row in rows {
            let share = number(&row["iterations"]) / number(&row["predicted"]);
            assert!(row["method"] == method && (0.6..=1.0).contains(&share), "{row}");
        }
    }
}

#[test]
fn cg_takes_one_step_a_cluster() {
    let report =
        Folder::new().run("study --spectrum clusters=4 --method cg --json").exited(0).json();
    assert!(list(&report, "rows").iter().all(|row| row["iterations"] == 4), "{report}");
}

#[test]
fn a_run_at_the_limit_is_marked_and_left_out_of_the_fit() {
    let (folder, command) = (Folder::new(), "study --size 500 --method fixed-step --max-iter 700");
    let report = folder.run(&format!("{command} --json")).exited(0).json();
    let statuses: Vec<_> = list(&report, "rows").iter().map(|row| &row["status"]).collect();
    assert_eq!(statuses, ["converged", "converged", "max_iterations", "max_iterations"]);
    assert!((number(&report["fits"][0]["exponent"]) - 1.0).abs() < 0.05);
    assert!(folder.run(command).exited(0).stdout.contains(">700 (6908)"));
}

#[test]
fn multigrid_is_nearly_flat_on_poisson_grids() {
    let report = Folder::new().run("study --poisson --size 40,80,160 --json").exited(0).json();
    let exponent = |k: usize| number(&report["fits"][k]["exponent"]);
    assert_eq!(report["fits"][3]["preconditioner"], "amg");
    assert!((exponent(0) - 0.5).abs() < 0.07 && exponent(3) < 0.25, "{report}");
    let is_within = |row: &Value| number(&row["iterations"]) <= number(&row["predicted"]);
    assert!(list(&report, "rows").iter().all(is_within), "{report}");
}

#[test]
fn a_grid_that_multigrid_solves_directly_is_left_out_of_the_fit() {
    let command = "study --poisson --size 8,64,128 --precond amg --json";
    let report = Folder::new().run(command).exited(0).json();
    assert!(number(&report["fits"][0]["exponent"]) < 0.2, "{report}");
    assert!(matches!(list(&report, "notes"), [note] if note.to_string().contains("8 × 8: amg")));
}

#[test]
fn rescaled_penalty_rows_are_noted() {
    let mut a = gallery::poisson(2, 8).unwrap();
    *a.get_mut(0, 0).unwrap() = 1e12;
    let ran = Folder::with_matrix(&a).run("study a.mtx --method cg").exited(0);
    assert!(ran.stdout.contains("note on a.mtx") && ran.stdout.contains("penalty"));
}

#[test]
fn files_are_studied_and_their_names_stay_text() {
    let (folder, name) = (Folder::new(), "=<a>&\"b,.mtx");
    let negated = gallery::neumann(2, 8).unwrap().map(|value| -value);
    sqrtk::io::write_matrix(folder.path(name), &negated).unwrap();
    let report = folder.run(&format!("study {name} -o out/new --json")).exited(0).json();
    for row in list(&report, "rows") {
        assert!(
            row["status"] == "converged" && number(&row["iterations"]) <= number(&row["predicted"])
        );
        assert!((number(&row["kappa"]) / 50.55 - 1.0).abs() < 0.04, "{row}");
    }
    let counts = folder.text("out/new/study.csv");
    assert!(counts.starts_with("method,preconditioner,matrix,n,kappa,iterations,predicted,"));
    assert_eq!(counts.matches(",\"'=<a>&\"\"b,.mtx\",64,").count(), 5);
    for line in folder.text("out/new/errors.csv").lines().skip(1) {
        let last: Vec<f64> = line.rsplit(',').take(2).map(|field| field.parse().unwrap()).collect();
        assert!(last[1] <= last[0], "{line}");
    }
    assert!(folder.text("out/new/errors.svg").contains("=&lt;a&gt;&amp;"));
    assert!(folder.text("out/new/kappa.svg").contains("condition number κ"));
    assert!(folder.text("out/new/ellipses.svg").contains("steps against 2"));
}

#[test]
fn a_method_has_one_colour_whatever_else_is_studied() {
    let folder = Folder::with_matrix(&gallery::poisson(2, 8).unwrap());
    let (blue, purple) = ("#2B7FE3", "#8F6BE0");
    folder.run("study a.mtx --method nesterov --precond none,jacobi,ic -o one").exited(0);
    folder.run("study --kappa 10,100 --size 200 --method nesterov,cg -o two").exited(0);
    for name in ["kappa.svg", "errors.svg"] {
        let [one, two] = ["one", "two"].map(|out| folder.text(&format!("{out}/{name}")));
        assert!(one.contains(purple) && !one.contains(blue), "{name}");
        assert!(two.contains(purple) && two.contains(blue), "{name}");
    }
    let panels = folder.text("one/errors.svg").matches("relative A-norm error").count();
    assert_eq!(panels, 3, "one for each preconditioner");
}

#[test]
fn bad_input_is_refused_before_any_work() {
    let folder =
        Folder::with_matrix(&matrix(2, [(0, 0, 1.0), (1, 1, 1.0), (0, 1, 2.0), (1, 0, 2.0)]));
    for list in ["0.5", "10,-1", "", "10,,100", "nan", "1e13"] {
        folder.refuses(&format!("study -o out --kappa={list}"), &["--kappa"]);
    }
    folder.refuses("study -o a.mtx/out", &["a.mtx/out", "cannot make"]);
    folder.refuses("study -o out/new a.mtx", &["a.mtx", "not definite"]);
    folder.refuses("study -o out missing.mtx", &["missing.mtx"]);
    folder.refuses("study --epsilon 1", &["--epsilon"]);
    folder.refuses("study --spectrum clusters=1", &["clusters"]);
    folder.refuses("study --poisson --size 0", &["size"]);
    folder.refuses("study --method direct", &["--method"]);
}

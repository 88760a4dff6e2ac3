//! `sqrtk solve` with eigenvalue bounds, and its plot.

use sqrtk::gallery::{Spread, conditioned};

use crate::support::{Folder, number};

fn folder() -> Folder {
    Folder::with_matrix(&conditioned(200, 50.0, Spread::Uniform).unwrap())
}

#[test]
fn bounds_are_estimated_or_taken_as_given() {
    let folder = folder();
    for method in ["fixed-step", "heavy-ball", "nesterov"] {
        let with = |bounds: &str, code| folder.solve(&format!("--method {method} {bounds}"), code);
        let estimated = with("", 0);
        assert!(estimated["method"] == method && estimated["preconditioner"] == "none");
        let steps = |bounds| number(&with(bounds, 0)["iterations"]);
        assert!(number(&estimated["iterations"]) < 1.2 * steps("--lambda-min 1 --lambda-max 50"));
        assert!(
            steps("--lambda-min 0.1 --lambda-max 500") > 3.0 * number(&estimated["iterations"])
        );
        assert_eq!(with("--lambda-min 1 --lambda-max 20", 1)["status"], "diverged");
    }
    folder.refuses("solve a.mtx --method nesterov --lambda-min 1", &["--lambda-max"]);
    folder
        .refuses("solve a.mtx --method nesterov --lambda-min 2 --lambda-max 1", &["rising order"]);
    folder.refuses("solve a.mtx --lambda-min 1 --lambda-max 2", &["heavy-ball"]);
}

#[test]
fn every_run_can_be_plotted() {
    let folder = folder();
    folder.write_columns("b.mtx", &[&[0.0; 200], &[1.0; 200]]);
    for (options, code, words) in [
        ("", 0, "tolerance 1e-8"),
        ("--rhs b.mtx", 0, "column 2"),
        ("--max-iter 0 --rtol 0", 1, "max_iterations"),
        ("--method heavy-ball --lambda-min 1 --lambda-max 2", 1, "diverged"),
    ] {
        folder.solve(&format!("--plot c.svg {options}"), code);
        let svg = folder.text("c.svg");
        assert!(
            svg.contains(words) && svg.contains("relative residual") && svg.ends_with("</svg>\n")
        );
    }
    folder.refuses("solve a.mtx --plot missing/c.svg", &["missing/c.svg"]);
}

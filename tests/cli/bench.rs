//! `sqrtk bench`. These check the accounting, and no speed.

use crate::support::{Folder, matrix, number};

#[test]
fn the_rates_follow_from_the_times() {
    let folder = Folder::new();
    let command = "bench poisson2d --size 250 --threads 1,2 --repeat 1 --plot b.svg --json";
    let report = folder.run(command).exited(0).json();
    let (rows, nonzeros) = (report["rows"].as_array().unwrap(), number(&report["nonzeros"]));
    assert_eq!(rows.len(), 2);
    for (row, threads) in rows.iter().zip([1, 2]) {
        assert!(row["threads_used"] == threads && row["status"] == "converged", "{row}");
        let product = |key: &str| number(&row["product"][key]);
        let is_one = |ratio: f64| (ratio - 1.0).abs() < 1e-9;
        assert!(is_one(1e9 * product("gflops") * product("seconds") / (2.0 * nonzeros)));
        assert!(is_one(1e9 * product("gb_per_s") * product("seconds") / product("bytes")));
        // Two vectors, and a stencil that takes far less than in compressed rows.
        assert!((16.0 * 62_500.0..12.0 * nonzeros).contains(&product("bytes")));
        for task in ["product", "cg_step", "setup", "solve"] {
            let scaled = number(&row[task]["speedup"]) * number(&row[task]["seconds"]);
            assert!(is_one(scaled / number(&rows[0][task]["seconds"])));
        }
        assert!(number(&row["triad_gb_per_s"]) > 0.0);
    }
    assert!(folder.text("b.svg").contains("GB/s"));
}

#[test]
fn each_run_is_reported_with_the_median_and_the_right_hand_side() {
    let (folder, command) = (Folder::new(), "bench poisson2d --size 20 --threads 1 --repeat 5");
    let report = folder.run(&format!("{command} --json")).exited(0).json();
    assert_eq!(report["rhs"], "manufactured");
    for task in ["setup", "solve"].map(|task| &report["rows"][0][task]) {
        let mut runs: Vec<_> = task["runs"].as_array().unwrap().iter().map(number).collect();
        runs.sort_by(f64::total_cmp);
        assert!(runs.len() == 5 && runs[2] == number(&task["seconds"]), "{task}");
    }
    let text = folder.run(command).exited(0).stdout;
    assert!(text.contains("A times a random x") && text.contains("slowest"), "{text}");
}

#[test]
fn a_small_indefinite_file_is_timed_with_notes() {
    let folder =
        Folder::with_matrix(&matrix(2, [(0, 0, 1.0), (1, 1, 1.0), (0, 1, 2.0), (1, 0, 2.0)]));
    let text = folder.run("bench a.mtx --threads 2").exited(1).stdout;
    assert!(
        text.contains("not_positive_definite") && text.contains("too small for threads"),
        "{text}"
    );
}

#[test]
fn bad_input_is_refused() {
    let folder =
        Folder::with_matrix(&matrix(2, [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 3.0), (1, 1, 9.0)]));
    for list in ["0", "", "1,x", "-1"] {
        folder.refuses(&format!("bench a.mtx --threads={list}"), &["--threads"]);
    }
    folder.refuses("bench a.mtx --plot b.svg", &["a.mtx", "not symmetric"]);
    folder.refuses("bench poisson2d", &["--size"]);
    folder.refuses("bench a.mtx --size 4", &["--size"]);
    folder.refuses("bench poisson2d --size 4 --plot missing/b.svg", &["missing/b.svg"]);
}

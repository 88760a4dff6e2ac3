//! Too little memory is an error with a message, never an abort.

use std::process::Command;

use sqrtk::gallery;

use crate::support::*;

fn solve_within(folder: &Folder, megabytes: usize, options: &str) -> Ran {
    let script =
        format!("ulimit -d {}; exec \"$0\" solve a.mtx --threads 1 {options}", megabytes << 10);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_sqrtk")]).current_dir(folder.path(""));
    shell.output().unwrap().into()
}

#[test]
fn a_factor_that_would_not_fit_is_refused_before_factoring() {
    let folder = Folder::with_matrix(&gallery::poisson(3, 45).unwrap());
    let refusal = solve_within(&folder, 200, "--method direct").exited(2);
    assert!(refusal.stderr.contains("Cholesky factor needs"), "{refusal:?}");
    solve_within(&folder, 200, "").exited(0);
}

#[test]
fn running_out_at_any_stage_is_reported() {
    let folder = Folder::with_matrix(&gallery::poisson(3, 55).unwrap());
    let mut refused = 0;
    for megabytes in (24..=96).step_by(8) {
        let ran = solve_within(&folder, megabytes, "");
        refused += usize::from(ran.code == Some(2));
        assert!(
            ran.code == Some(0) || ran.code == Some(2) && ran.stderr.contains("memory"),
            "{ran:?}"
        );
    }
    assert!(refused > 0);
}

//! Ctrl-C at each stage of a run.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use sqrtk::gallery::poisson;

use crate::support::{Folder, Ran, distance, number, product};

fn press_ctrl_c(child: &Child) {
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// Polls until `is_done`. The limit only turns a hang into a failure.
fn wait_until(child: &mut Child, mut is_done: impl FnMut(&mut Child) -> bool) {
    let start = Instant::now();
    while !is_done(child) {
        if start.elapsed() > Duration::from_secs(300) {
            child.kill().unwrap();
            panic!("the command hangs");
        }
        sleep(Duration::from_millis(5));
    }
}

fn has_ended(child: &mut Child) -> bool {
    child.try_wait().unwrap().is_some()
}

fn interrupt(mut child: Child) -> Ran {
    press_ctrl_c(&child);
    wait_until(&mut child, has_ended);
    child.wait_with_output().unwrap().into()
}

#[test]
fn during_the_iteration_it_saves_the_iterate() {
    // With κ near 1e8, steepest descent would need a billion steps.
    let (a, ones) = (poisson(1, 20_000).unwrap(), vec![1.0; 20_000]);
    let folder = Folder::with_matrix(&a);
    folder.write_columns("b.mtx", &[&ones, &ones]);
    let arguments = "solve a.mtx --rhs b.mtx --method steepest-descent --max-iter 1e15 \
                     -o x.mtx --history h.csv --json";
    // Nothing shows from outside that the iteration has begun, so wait longer until it has.
    let attempts = (0..9).map(|attempt| {
        let child = folder.command(arguments).spawn().unwrap();
        sleep(Duration::from_millis(100 << attempt));
        interrupt(child)
    });
    let mut reported =
        attempts.filter(|ran| !ran.stdout.is_empty()).map(|ran| ran.exited(1).json());
    let report = reported.find(|report| report["iterations"].as_u64() > Some(0)).unwrap();

    assert_eq!(report["status"], "interrupted");
    let (first, second) = (&report["columns"][0], &report["columns"][1]);
    assert!(second["status"] == "interrupted" && second["iterations"] == 0, "{report}");
    let residual = distance(&product(&a, folder.columns("x.mtx").column(0)), &ones);
    assert!((number(&first["relative_residual"]) / residual - 1.0).abs() < 1e-6);
    assert_eq!(folder.columns("h.csv").rows() as f64, number(&first["iterations"]) + 2.0);
}

#[test]
fn before_there_is_an_iterate_it_quits_and_writes_nothing() {
    let folder = Folder::new();
    folder.write("x.mtx", "an earlier solution");
    let before = folder.snapshot();
    let mut child =
        folder.command("solve - -o x.mtx --json").stdin(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds, so the command is reading by the time it is all taken.
    let mut input = child.stdin.take().unwrap();
    let comments = "% more to come\n".repeat(100_000);
    write!(input, "%%MatrixMarket matrix coordinate real general\n{comments}").unwrap();
    assert_eq!(interrupt(child).exited(1).json()["status"], "interrupted");
    assert_eq!(folder.snapshot(), before);
}

#[test]
fn a_second_one_ends_a_write_that_is_stuck() {
    let folder = Folder::with_matrix(&poisson(1, 100_000).unwrap());
    let mut child = folder.command("solve a.mtx --precond none --max-iter 2 -o -").spawn().unwrap();
    let mut unread = child.stdout.take().unwrap();
    unread.read_exact(&mut [0]).unwrap();
    // Two signals in quick succession may arrive as one.
    wait_until(&mut child, |child| {
        press_ctrl_c(child);
        has_ended(child)
    });
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).exited(1).stderr, "interrupted\n");
}

#[test]
fn a_file_that_is_half_written_is_removed() {
    let folder = Folder::new();
    folder.write("a.mtx.bz2", "an earlier matrix");
    let before = folder.snapshot();
    let mut child = folder.command("generate variable3d --size 100 -o a.mtx.bz2").spawn().unwrap();
    let is_partial = |file: &(_, Vec<u8>)| file.1.len() > 1000;
    wait_until(&mut child, |_| folder.snapshot().iter().any(is_partial));
    interrupt(child).exited(1);
    assert!(folder.snapshot() == before);
}

#[test]
fn an_inspection_prints_what_it_knows() {
    // With κ near 1e10, Lanczos takes all the steps that it may.
    let folder = Folder::with_matrix(&poisson(1, 200_000).unwrap());
    let arguments = "inspect a.mtx --settle --precond none";
    let mut child = folder.command(arguments).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("symmetry")));
    interrupt(child).exited(1);
    assert!(lines.last().unwrap().contains("interrupted"));

    let mut child = folder.command(&format!("{arguments} --json --plot a.svg")).spawn().unwrap();
    wait_until(&mut child, |_| folder.path("a.svg").exists());
    let report = interrupt(child).exited(1).json();
    assert!(report["status"] == "interrupted" && report["n"] == 200_000, "{report}");
}

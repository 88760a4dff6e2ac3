//! How much memory reading takes, and what happens when there is too little. Each test runs again
//! in a process of its own, which it can measure and limit.

use std::io::{BufWriter, Write};
use std::process::Command;

use sqrtk::io::{ErrorKind, Reader};

use crate::samples::*;

/// Whether this is the separate process. If not, runs the test there, after the shell's `limit`.
fn is_alone(test: &str, limit: &str) -> bool {
    const MARK: &str = "SQRTK_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return true;
    }
    let script = format!("{limit}; exec \"$0\" --exact memory::{test}");
    let mut shell = Command::new("sh");
    let output =
        shell.args(["-c", &script]).arg(std::env::current_exe().unwrap()).env(MARK, "1").output();
    let report = String::from_utf8(output.unwrap().stdout).unwrap();
    assert!(report.contains("1 passed"), "{report}");
    false
}

fn peak_bytes() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    1024 * peak.trim_end_matches("kB").trim().parse::<usize>().unwrap()
}

/// Reads long rows in no order, with no triangle to spare, each entry given `copies` times.
fn check_peak(per_row: usize, copies: usize) {
    let n = 40_000;
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let mut out = BufWriter::new(file.as_file_mut());
    let banner = BANNER.replace("symmetric", "general");
    writeln!(out, "{banner}{n} {n} {}", n * per_row * copies).unwrap();
    for k in (0..per_row * copies).rev() {
        (1..=n).for_each(|i| writeln!(out, "{i} {} 1", (i + k % per_row) % n + 1).unwrap());
    }
    drop(out);
    let before = peak_bytes();
    let a = Reader::new().threads(2).matrix(file.path()).unwrap();
    let (taken, size, buffers) = (peak_bytes() - before, 12 * a.nnz() + 8 * a.rows(), 32 << 20);
    assert!(taken < size * 5 / 2 + buffers, "{taken} bytes for a matrix of {size}");
    assert!(a.nnz() == n * per_row && a.data().iter().all(|&sum| sum == copies as f64));
}

#[test]
fn reading_peaks_below_two_and_a_half_times_the_matrix() {
    if is_alone("reading_peaks_below_two_and_a_half_times_the_matrix", "true") {
        check_peak(100, 1);
    }
}

#[test]
fn duplicates_do_not_raise_the_peak() {
    if is_alone("duplicates_do_not_raise_the_peak", "true") {
        check_peak(15, 8);
    }
}

#[test]
fn running_out_of_memory_is_an_error() {
    if !is_alone("running_out_of_memory_is_an_error", "ulimit -d 100000") {
        return;
    }
    let tall = market("general", (16_000_000, 1), &[(0, 0, 1.0)]);
    assert_eq!(refused(matrix(&tall), None, "out of memory"), ErrorKind::OutOfMemory);
    assert_eq!(refused(columns(&tall), None, "out of memory"), ErrorKind::OutOfMemory);
    let promise = gzip(format!("{BANNER}9 9 900000000\n{}", "1 1 1\n".repeat(9000)));
    assert_eq!(refused(matrix(promise), Some(2), "900000000 entries"), ErrorKind::OutOfMemory);
}

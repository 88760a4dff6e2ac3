//! Ctrl-C. It ends the process at once, leaving no temporary file, unless there is an iterate to
//! save: then the first one only asks the run to stop.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::failure::Outcome;
use crate::{print, progress};

static REQUESTED: AtomicBool = AtomicBool::new(false);
static STATE: Mutex<State> =
    Mutex::new(State { is_deferred: false, last_report: None, folders: Vec::new() });

struct State {
    is_deferred: bool,
    last_report: Option<serde_json::Value>,
    folders: Vec<PathBuf>,
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn install() {
    // If this fails, Ctrl-C keeps its usual effect.
    _ = ctrlc::set_handler(|| {
        let state = state();
        if REQUESTED.swap(true, Ordering::Relaxed) || !state.is_deferred {
            quit(&state);
        }
    });
}

/// From now on the first Ctrl-C only sets [`requested`].
pub fn defer() {
    state().is_deferred = true;
}

pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// Sets the JSON object to print if Ctrl-C ends the process.
pub fn report_on_quit(object: serde_json::Value) {
    state().last_report = Some(object);
}

/// Withdraws that object, before the real report is printed. If the process is already quitting,
/// this does not return.
pub fn disarm() {
    state().last_report = None;
}

/// Names a folder in which a temporary file may stand when Ctrl-C ends the process.
pub fn tidy_on_quit(folder: PathBuf) {
    state().folders.push(folder);
}

fn quit(state: &State) -> ! {
    progress::clear();
    print::aside("interrupted");
    if let Some(object) = &state.last_report {
        _ = print::json(object);
    }
    // The names that `write_atomically` uses. Last, so that no other can appear before the exit.
    let prefix = format!(".sqrtk-{}-", std::process::id());
    for entry in state.folders.iter().flat_map(std::fs::read_dir).flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()) {
            _ = std::fs::remove_file(entry.path());
        }
    }
    std::process::exit(Outcome::NotConverged as i32)
}

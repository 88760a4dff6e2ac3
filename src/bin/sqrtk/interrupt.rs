//! Ctrl-C. It ends the process at once, leaving no temporary file, unless there are results to
//! save: then the first one only asks the run to stop.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::failure::Outcome;
use crate::{print, progress};

/// How long [`defer_briefly`] waits.
const GRACE: Duration = Duration::from_millis(500);

static REQUESTED: AtomicBool = AtomicBool::new(false);
static STATE: Mutex<State> =
    Mutex::new(State { wait: Wait::Never, last_report: None, folders: Vec::new() });

struct State {
    wait: Wait,
    last_report: Option<Box<dyn Fn() + Send>>,
    folders: Vec<PathBuf>,
}

/// How long the first Ctrl-C waits for the run to stop by itself.
#[derive(Clone, Copy)]
enum Wait {
    Never,
    Briefly,
    ToTheEnd,
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn install() {
    // If this fails, Ctrl-C keeps its usual effect.
    _ = ctrlc::set_handler(|| {
        let now = state();
        match (REQUESTED.swap(true, Ordering::Relaxed), now.wait) {
            (true, _) | (_, Wait::Never) => quit(&now),
            (_, Wait::ToTheEnd) => progress::announce("stopping (Ctrl-C again quits without x): "),
            (_, Wait::Briefly) => {
                drop(now);
                std::thread::sleep(GRACE);
                // Without a last report, the run is printing its own.
                let later = state();
                if later.last_report.is_some() {
                    quit(&later);
                }
            }
        }
    });
}

/// From now on the first Ctrl-C only sets [`requested`].
pub fn defer() {
    state().wait = Wait::ToTheEnd;
}

/// The same, but a run that has not stopped a moment later is ended with its last report.
pub fn defer_briefly() {
    state().wait = Wait::Briefly;
}

pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// [`requested`], as an observer's answer.
pub fn wish() -> ControlFlow<()> {
    if requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// Sets the JSON object to print if Ctrl-C ends the process.
pub fn report_on_quit(object: serde_json::Value) {
    print_on_quit(move || _ = print::json(&object));
}

/// Sets what prints the last report if Ctrl-C ends the process.
pub fn print_on_quit(print: impl Fn() + Send + 'static) {
    state().last_report = Some(Box::new(print));
}

/// Withdraws that report, before the real one is printed. If the process is already quitting, this
/// does not return.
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
    if let Some(print) = &state.last_report {
        print();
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

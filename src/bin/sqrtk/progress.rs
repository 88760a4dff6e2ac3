//! The progress line on a terminal. Elsewhere it costs nothing and prints nothing.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use sqrtk::Phase;

const TICK: Duration = Duration::from_millis(100);
const LENGTH: u64 = 1000;

/// The line on the screen, for Ctrl-C to clear.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

pub fn clear() {
    if let Some(bar) = SHOWN.lock().ok().and_then(|mut shown| shown.take()) {
        bar.finish_and_clear();
    }
}

/// Puts a text before the line's own, whatever the work is doing.
pub fn announce(text: &'static str) {
    if let Some(bar) = SHOWN.lock().ok().and_then(|shown| shown.clone()) {
        bar.set_prefix(text);
    }
}

/// A line on standard error, which disappears when this is dropped.
pub struct Meter {
    bar: Option<ProgressBar>,
    drawn: Option<Instant>,
    /// The phase that the bar shows, if it shows one.
    phase: Option<Phase>,
}

impl Meter {
    pub fn new() -> Self {
        let bar = std::io::stderr().is_terminal().then(|| ProgressBar::new(LENGTH));
        if let (Some(bar), Ok(mut shown)) = (&bar, SHOWN.lock()) {
            bar.set_style(style(""));
            bar.enable_steady_tick(TICK);
            *shown = Some(bar.clone());
        }
        Self { bar, drawn: None, phase: None }
    }

    #[cfg(feature = "mpi")]
    pub fn hidden() -> Self {
        Self { bar: None, drawn: None, phase: None }
    }

    /// Shows work of unknown length.
    pub fn stage(&mut self, name: &'static str) {
        if let Some(bar) = &self.bar {
            bar.set_style(style("{spinner} {elapsed:>3} {prefix}{wide_msg}"));
            bar.set_message(name);
            self.drawn = None;
        }
    }

    /// Shows a bar. `state` gives the share that is done and a text; it is called only when a new
    /// frame is due, so this suits an inner loop.
    pub fn advance(&mut self, state: impl FnOnce() -> (f64, String)) {
        self.draw(None, state);
    }

    /// Shows how far a phase has come, after the text from `occasion`.
    pub fn phase(&mut self, phase: Phase, done: f64, occasion: impl FnOnce() -> String) {
        self.draw(Some(phase), || (done, format!("{}: {phase}, {:.0}%", occasion(), 100.0 * done)));
    }

    /// Takes the line off the screen while `print` runs.
    pub fn suspend<R>(&self, print: impl FnOnce() -> R) -> R {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn draw(&mut self, phase: Option<Phase>, state: impl FnOnce() -> (f64, String)) {
        let Some(bar) = &self.bar else { return };
        // A new phase is shown at once, since its next word may be long in coming.
        let is_same = std::mem::replace(&mut self.phase, phase) == phase;
        match self.drawn {
            Some(then) if is_same && then.elapsed() < TICK => return,
            Some(_) => {}
            None => bar.set_style(style("{spinner} {elapsed:>3} [{bar:16}] {prefix}{wide_msg}")),
        }
        let (share, text) = state();
        bar.set_position((share.clamp(0.0, 1.0) * LENGTH as f64) as u64);
        bar.set_message(text);
        self.drawn = Some(Instant::now());
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        clear();
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

//! The progress bar of a long run.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use exprcol::job::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::terminal;

const DELAY: Duration = Duration::from_secs(1);
const STEPS: u64 = 1000;

/// Stays hidden for the first second, and for ever unless standard error is a terminal.
#[derive(Clone)]
pub struct Bar {
    bar: ProgressBar,
    start: Instant,
    is_wanted: bool,
}

impl Bar {
    pub fn new(is_wanted: bool) -> Bar {
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::hidden());
        Bar { bar, start: Instant::now(), is_wanted: is_wanted && std::io::stderr().is_terminal() }
    }

    pub fn update(&self, progress: Progress) {
        if !self.is_wanted || self.start.elapsed() < DELAY {
            return;
        }
        let template = if progress.fraction.is_some() {
            "{msg} {wide_bar} {percent:>3}%"
        } else {
            "{spinner} {msg}"
        };
        self.bar.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        let stage = match (progress.pass, progress.passes) {
            (0, _) => "finding types, ".to_owned(),
            (_, 1) => String::new(),
            (pass, passes) => format!("pass {pass} of {passes}, "),
        };
        let rounds = match progress.rounds {
            0 => String::new(),
            rounds => format!(", round {} of a loop", terminal::grouped(rounds)),
        };
        self.bar.set_message(format!("{stage}{} rows{rounds}", terminal::grouped(progress.rows)));
        self.bar.set_position((progress.fraction.unwrap_or(0.0) * STEPS as f64) as u64);
        if self.bar.is_hidden() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr_with_hz(10));
        }
    }

    /// Writes to standard error without the bar getting in the way.
    pub fn say(&self, text: &str) {
        self.suspend(|| terminal::say(text));
    }

    pub fn suspend(&self, write: impl FnOnce()) {
        self.bar.suspend(write);
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

//! Errors and notes about files.

use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::error::{Error, ErrorKind, Result, Warning, shell_word};

pub fn data(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Data, message)
}

pub fn argument(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Argument, message)
}

pub fn on_line(line: u64, message: impl Into<String>) -> Error {
    let mut error = data(message);
    error.0.line = Some(line);
    error
}

pub fn check_width(columns: usize, name: &str) -> Result<()> {
    if columns > 100_000 {
        Err(data(format!("{name} has more columns than the limit of 100,000")))
    } else {
        Ok(())
    }
}

/// Says what was being done to which file, and keeps the cause's kind.
pub fn failed(action: &str, name: &str, cause: io::Error) -> io::Error {
    let text = cause.to_string();
    let text = text.split(" (os error").next().unwrap_or_default();
    io::Error::new(cause.kind(), format!("cannot {action} {name}: {text}"))
}

/// Runs a decoder of a binary format. Those crates panic on some damaged files, so that is an error
/// here too.
pub fn decode<T, E: Display>(
    name: &str,
    format: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(cause)) => cause.to_string(),
        Err(_) => "its contents contradict each other".to_owned(),
    };
    Err(data(format!("cannot read {name} as {format}; it may be truncated or corrupt ({cause})")))
}

/// A cell's text for a message: quoted, on one line, and not too long.
pub fn excerpt(text: &[u8]) -> String {
    const LONGEST: usize = 60;
    let text = String::from_utf8_lossy(text);
    let mut shown = String::from('"');
    for letter in text.chars().take(LONGEST) {
        if letter.is_control() { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    shown + if text.chars().nth(LONGEST).is_some() { "…\"" } else { "\"" }
}

/// The flag that gives a column a type.
pub fn type_flag(column: &str, column_type: &str) -> String {
    format!("--type {}", shell_word(&format!("{column}={column_type}")))
}

/// Locks state that stays valid whatever a panicking thread left undone.
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A message, after the file that it is about.
type Note = (Option<Arc<str>>, String);

/// The guesses made in reading a file. Each is told once, however many passes make it.
#[derive(Clone, Default)]
pub struct Notes {
    all: Arc<Mutex<Vec<Note>>>,
    file: Option<Arc<str>>,
    /// The first line that was taken as a header, though it looks like data.
    doubtful_header: Arc<OnceLock<u64>>,
}

impl Notes {
    /// The same list, for notes about one file among several. A note names the first file that
    /// draws it.
    pub fn about(&self, file: &Arc<str>) -> Notes {
        Notes { file: Some(file.clone()), ..self.clone() }
    }

    pub fn doubt_header(&self, line: u64) {
        self.doubtful_header.get_or_init(|| line);
    }

    pub fn doubtful_header(&self) -> Option<u64> {
        self.doubtful_header.get().copied()
    }

    pub fn add(&self, message: impl Into<String>) {
        const MOST_ABOUT_FILES: usize = 50;
        let (mut message, mut file, mut notes) =
            (message.into(), self.file.clone(), lock(&self.all));
        let is_new = |message: &String| notes.iter().all(|note| note.1 != *message);
        if file.is_some() && notes.len() >= MOST_ABOUT_FILES && is_new(&message) {
            (message, file) = ("further notes about single files are left out".to_owned(), None);
        }
        if is_new(&message) {
            notes.push((file, message));
        }
    }

    pub fn all(&self) -> Vec<Warning> {
        let text = |(file, message): &Note| {
            file.as_ref().map_or(message.clone(), |file| format!("{file}: {message}"))
        };
        lock(&self.all).iter().map(|note| Warning::new(text(note), None)).collect()
    }
}

pub fn has_types(name: &str) -> Error {
    argument(format!("--type and --null do not apply to {name}, which has types"))
        .with_help("convert a column with a formula, such as `x := float(x)`")
}

//! A stream that can be peeked at, and that tells when its writer pauses, as `tail -f` does.

use std::fs::File;
use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::view::Bytes;
use crate::io::fault::lock;

/// Types are guessed from what comes before the first pause, so a mere hiccup must not count.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
/// A writer that never pauses has its lines passed on after this long.
const MOST_DELAY: Duration = Duration::from_secs(3);

pub struct Pipe {
    /// What was peeked at, and is yet to be given to the real reading.
    seen: Vec<u8>,
    /// `None` once `seen` holds everything.
    pub rest: Option<Bytes>,
    pub is_spent: bool,
    /// The same stream, if the system can tell whether it has more.
    watched: Option<File>,
    pub is_followed: bool,
    pub has_paused: Arc<AtomicBool>,
    /// How long its readers have waited for it so far.
    waited: Duration,
}

impl Pipe {
    pub fn new(rest: Option<Bytes>, watched: Option<File>) -> Arc<Mutex<Pipe>> {
        let (seen, has_paused, waited) = Default::default();
        Arc::new(Mutex::new(Pipe {
            seen,
            rest,
            is_spent: false,
            watched,
            is_followed: false,
            has_paused,
            waited,
        }))
    }

    fn is_pausing(&mut self) -> bool {
        let has_rows = memchr::memchr_iter(b'\n', &self.seen).nth(1).is_some() || self.is_spent;
        let Some(file) = self.watched.as_ref().filter(|_| self.is_followed && has_rows) else {
            return false;
        };
        let patience = if self.has_paused.load(Relaxed) { Duration::ZERO } else { FIRST_PAUSE };
        let start = std::time::Instant::now();
        let has_more = has_more_within(file, patience.min(MOST_DELAY.saturating_sub(self.waited)));
        self.waited += start.elapsed();
        self.has_paused.fetch_or(!has_more, Relaxed);
        !has_more
    }
}

#[cfg(target_os = "linux")]
fn has_more_within(file: &File, patience: Duration) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(file, PollFlags::IN)], Timespec::try_from(patience).ok().as_ref())
        != Ok(0)
}

#[cfg(not(target_os = "linux"))]
fn has_more_within(_: &File, _: Duration) -> bool {
    true
}

#[derive(Debug)]
pub struct Pause;

impl std::fmt::Display for Pause {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("the writer has paused")
    }
}

impl std::error::Error for Pause {}

/// One reading of a pipe, from its start.
pub struct PipeView {
    pipe: Arc<Mutex<Pipe>>,
    position: usize,
    peeking: bool,
    pauses: bool,
    /// Whether a line has ended since the last pause, and nothing has come after it.
    has_ended_line: bool,
}

impl PipeView {
    pub fn new(pipe: Arc<Mutex<Pipe>>, peeking: bool, pauses: bool) -> PipeView {
        PipeView { pipe, position: 0, peeking, pauses, has_ended_line: false }
    }
}

impl Read for PipeView {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let pipe = &mut *lock(&self.pipe);
        let must_wait = self.position >= pipe.seen.len() && pipe.rest.is_some();
        if self.pauses && must_wait && std::mem::take(&mut self.has_ended_line) && pipe.is_pausing()
        {
            return Err(io::Error::new(io::ErrorKind::TimedOut, Pause));
        }
        let count = match (pipe.seen.get(self.position..).unwrap_or_default(), &mut pipe.rest) {
            ([], Some(rest)) if !buffer.is_empty() => {
                let count = rest.read(buffer)?;
                match (self.peeking, count) {
                    (true, 0) => pipe.rest = None,
                    (true, _) => pipe.seen.extend_from_slice(&buffer[..count]),
                    (false, _) => pipe.is_spent = true,
                }
                count
            }
            (mut seen, _) => seen.read(buffer)?,
        };
        self.position = self.position.saturating_add(count);
        self.has_ended_line = buffer[..count].ends_with(b"\n");
        Ok(count)
    }
}

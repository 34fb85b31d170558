//! Runs work on other threads, while the caller's is free of the GIL and listens for Ctrl-C.

use std::num::NonZeroUsize;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use exprcol::Cancellation;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// The pool of this process with this many threads. A forked child has none of its parent's
/// threads, so it would wait for ever on the parent's pool or on rayon's global one.
pub fn pool(threads: Option<NonZeroUsize>) -> PyResult<&'static ThreadPool> {
    static POOLS: Mutex<Vec<((u32, usize), &ThreadPool)>> = Mutex::new(Vec::new());
    let key = (std::process::id(), threads.map_or(0, NonZeroUsize::get));
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(&(_, pool)) = pools.iter().find(|known| known.0 == key) {
        return Ok(pool);
    }
    let built = ThreadPoolBuilder::new()
        .num_threads(key.1)
        .thread_name(|index| format!("exprcol-{index}"))
        .build();
    let pool =
        &*Box::leak(Box::new(built.map_err(|error| PyRuntimeError::new_err(error.to_string()))?));
    pools.push((key, pool));
    Ok(pool)
}

/// If a signal handler raises, the work is cancelled, and that exception is the result.
pub fn interruptible<T: Send>(
    py: Python,
    threads: Option<NonZeroUsize>,
    cancellation: &Cancellation,
    work: impl FnOnce() -> T + Send,
) -> PyResult<T> {
    // Under the GIL, so that no fork copies the lock while it is held.
    let pool = pool(threads)?;
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            // Nobody listens after an interrupt.
            scope.spawn(move |_| drop(sender.send(work())));
            loop {
                match receiver.recv_timeout(BETWEEN_SIGNAL_CHECKS) {
                    Ok(result) => return Ok(result),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals())
                            .inspect_err(|_| cancellation.cancel())?;
                    }
                    // The work has panicked, and the scope passes that on instead.
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the run was lost"));
                    }
                }
            }
        })
    })
}

/// Does work that is over sooner than another thread would wake up. The caller's thread becomes a
/// pool of one, so that nothing in the work waits for a pool that a fork has left without threads.
pub fn here<T>(work: impl FnOnce() -> T) -> T {
    thread_local! {
        static OWN: Option<ThreadPool> = ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().ok();
    }
    OWN.with(|_| work())
}

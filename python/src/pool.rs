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
/// threads, so it would wait for ever on the parent's pool or on rayon's global one. Holding the
/// GIL keeps a fork from copying the lock held.
fn pool(_gil: Python, threads: Option<NonZeroUsize>) -> PyResult<&'static ThreadPool> {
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
    work: impl FnOnce(Cancellation) -> T + Send,
) -> PyResult<T> {
    let (pool, cancellation) = (pool(py, threads)?, Cancellation::new());
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let ((sender, receiver), switch) = (channel(), cancellation.clone());
            // Nobody listens after an interrupt.
            scope.spawn(move |_| drop(sender.send(work(switch))));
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

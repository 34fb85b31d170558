//! Chooses between small and huge pages, which mimalloc would always ask for.
//!
//! A huge page is far cheaper than its small ones, but it is cleared whole. And the host of a
//! virtual machine may take free ones back, after which it costs four times what those do. So a job
//! starts on small pages, and keeps to huge ones later only while they prove cheap.

use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// A job that takes no more stays on small pages.
const SHORT_JOB_BYTES: usize = 32 << 20;
/// About what small pages cost in a virtual machine.
const BYTES_A_MICROSECOND: usize = 2 << 10;

static TAKEN_BYTES: AtomicUsize = AtomicUsize::new(0);
static ARE_HUGE: AtomicBool = AtomicBool::new(false);
/// The microseconds that huge pages may yet lose against small ones.
static CREDIT: AtomicIsize = AtomicIsize::new(2000);

/// For the memory that is first touched from now on.
pub fn use_huge(on: bool) {
    ARE_HUGE.store(on, Relaxed);
    #[cfg(target_os = "linux")]
    // SAFETY: it only sets a flag of this process.
    unsafe {
        libc::prctl(libc::PR_SET_THP_DISABLE, libc::c_ulong::from(!on), 0usize, 0usize, 0usize)
    };
}

/// Counts memory that the job takes.
pub fn count(bytes: usize) {
    let before = TAKEN_BYTES.fetch_add(bytes, Relaxed);
    if (before..before + bytes).contains(&SHORT_JOB_BYTES) {
        use_huge(true);
    }
}

/// [`count`], where `touch` writes to the new memory, and so shows what a huge page costs.
pub fn count_touched(bytes: usize, touch: impl FnOnce()) {
    let start = Instant::now();
    touch();
    let gain = (bytes / BYTES_A_MICROSECOND) as isize - start.elapsed().as_micros() as isize;
    if ARE_HUGE.load(Relaxed) && CREDIT.fetch_add(gain, Relaxed) + gain < 0 {
        use_huge(false);
    }
    count(bytes);
}

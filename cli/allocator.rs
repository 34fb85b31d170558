//! mimalloc, but the memory of a very large block goes back to the system at once. mimalloc would
//! keep it for a second, and a value that keeps growing leaves a trail of such blocks.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

pub struct Allocator;

/// Rust would abort, with a signal for a status. Nothing here may allocate or take a lock that the
/// failing thread could hold.
#[inline]
fn or_stop(block: *mut u8) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if block.is_null() {
        const MESSAGE: &str = "error: the job needs more memory than there is\n";
        // SAFETY: the pointer and the length are those of the message.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    block
}

// SAFETY: every block is mimalloc's, and the arguments are passed on as they are.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        or_stop(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        or_stop(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as the caller promises.
        or_stop(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        #[cfg(target_os = "linux")]
        if layout.size() >= 24 << 20 {
            // A multiple of every size of page.
            const PAGE: usize = 2 << 20;
            let skipped = block.align_offset(PAGE);
            let len = (layout.size() - skipped) / PAGE * PAGE;
            let advice = rustix::mm::Advice::LinuxDontNeed;
            // SAFETY: these pages lie within the block, whose bytes nothing reads any more.
            let _ = unsafe { rustix::mm::madvise(block.add(skipped).cast(), len, advice) };
        }
        // SAFETY: as the caller promises.
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

/// zstd takes its memory from the C library, anew for each column of a Parquet file. glibc would
/// give it back to the system each time, which is a quarter of the time of many small files.
pub fn keep_freed_c_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for threshold in [libc::M_TRIM_THRESHOLD, libc::M_MMAP_THRESHOLD] {
        // SAFETY: it only sets a number, and no other thread has started.
        unsafe { libc::mallopt(threshold, 16 << 20) };
    }
}

//! mimalloc, with a pool for the blocks of batches. The memory of a very large block goes back to the
//! system at once: mimalloc would keep it for a second, and a value that keeps growing leaves a
//! trail of such blocks.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::NonNull;

use mimalloc::MiMalloc;

use super::block_pool::{BlockPool, LARGEST};
use super::pages;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Until the command starts, this is plain mimalloc, as a library must not end its process.
pub struct Allocator;

static SERVES_COMMAND: AtomicBool = AtomicBool::new(false);

static POOL: BlockPool = BlockPool::new();

/// Rust would abort, with a signal for a status. Nothing here may allocate or take a lock that the
/// failing thread could hold.
#[inline]
fn or_stop(block: *mut u8) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if block.is_null() && SERVES_COMMAND.load(Relaxed) {
        const MESSAGE: &str = "error: the job needs more memory than there is\n";
        // SAFETY: the pointer and the length are those of the message.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    block
}

#[inline]
fn pooled(layout: Layout) -> Option<NonNull<u8>> {
    SERVES_COMMAND.load(Relaxed).then_some(())?;
    if layout.size() >= LARGEST {
        pages::count(layout.size());
    }
    POOL.acquire(layout)
}

// SAFETY: a block goes back to the pool if it lies there, and else to mimalloc, with its layout.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        pooled(layout).map_or_else(|| or_stop(unsafe { MiMalloc.alloc(layout) }), NonNull::as_ptr)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if let Some(block) = pooled(layout) {
            // SAFETY: the block has at least that size.
            unsafe { block.write_bytes(0, layout.size()) };
            return block.as_ptr();
        }
        // SAFETY: as the caller promises.
        or_stop(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that this size is valid with the alignment.
        let new = unsafe { Layout::from_size_align_unchecked(size, layout.align()) };
        let moved = match POOL.find(block, layout) {
            // SAFETY: as the caller promises.
            Some(own) if let Some(resized) = unsafe { own.resize(new) } => return resized.as_ptr(),
            // SAFETY: as the caller promises.
            Some(_) => unsafe { self.alloc(new) },
            None => match pooled(new) {
                Some(moved) => moved.as_ptr(),
                // SAFETY: as the caller promises.
                None => return or_stop(unsafe { MiMalloc.realloc(block, layout, size) }),
            },
        };
        if !moved.is_null() {
            // SAFETY: the blocks are two, and each has at least so many bytes.
            unsafe {
                moved.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
        }
        moved
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if let Some(own) = POOL.find(block, layout) {
            // SAFETY: as the caller promises.
            return unsafe { own.release() };
        }
        #[cfg(target_os = "linux")]
        if layout.size() >= LARGEST && SERVES_COMMAND.load(Relaxed) {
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

pub fn serve_command() {
    SERVES_COMMAND.store(true, Relaxed);
    pages::use_huge(false);
    // zstd takes its memory from the C library, anew for each column of a Parquet file. glibc would
    // give it back to the system each time, which is a quarter of the time of many small files.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for threshold in [libc::M_TRIM_THRESHOLD, libc::M_MMAP_THRESHOLD] {
        // SAFETY: it only sets a number, and no other thread has started.
        unsafe { libc::mallopt(threshold, 16 << 20) };
    }
}

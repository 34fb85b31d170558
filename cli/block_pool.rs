//! Reuses the blocks that batches are made of, the last freed first.
//!
//! mimalloc gives each size of block 4 MB for each thread, and goes through all of that before it
//! reuses any. So a batch lands in memory that has left the cache, and even a short job touches
//! 100 MB of fresh pages.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use mimalloc::MiMalloc;

const SMALLEST: usize = 8 << 10;
const LARGEST: usize = 2 << 20;
const CLASSES_A_DOUBLING: usize = 2;
const CLASSES: usize = (LARGEST / SMALLEST).ilog2() as usize * CLASSES_A_DOUBLING;
/// The pool never gives memory back, so a job that holds more gets the rest from mimalloc.
const CAPACITY: usize = 32 << 20;
const ALIGNMENT: usize = 128;
/// A thread frees to its own shard and looks there first, as those blocks are in its cache.
const SHARDS: usize = 8;

pub struct BlockPool {
    /// The address of the pool's memory, or 0 if there was none to be had.
    start: OnceLock<usize>,
    used: AtomicUsize,
    shards: [Shard; SHARDS],
}

/// For each class, the first free block. Each starts with a pointer to the next.
#[repr(align(128))]
struct Shard(Mutex<[*mut u8; CLASSES]>);

// SAFETY: the pointers are to free blocks, which only the holder of the lock touches.
unsafe impl Sync for Shard {}

impl Shard {
    fn lock(&self) -> MutexGuard<'_, [*mut u8; CLASSES]> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pop(&self, class: usize) -> Option<NonNull<u8>> {
        let first = &mut self.lock()[class];
        let block = NonNull::new(*first)?;
        // SAFETY: `release` has put the pointer there.
        *first = unsafe { block.cast().read() };
        Some(block)
    }
}

/// The class of a block that the pool may serve, and the size of that class.
#[inline]
fn class_of(layout: Layout) -> Option<(usize, usize)> {
    ((SMALLEST + 1..=LARGEST).contains(&layout.size()) && layout.align() <= ALIGNMENT).then(|| {
        let below = (layout.size() - 1).ilog2();
        let step = (1 << below) / CLASSES_A_DOUBLING;
        let steps = (layout.size() - 1) / step;
        let doublings = (below - SMALLEST.ilog2()) as usize;
        (doublings * CLASSES_A_DOUBLING + steps - CLASSES_A_DOUBLING, (steps + 1) * step)
    })
}

fn own_shard() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static SHARD: Cell<Option<usize>> = const { Cell::new(None) });
    let shard = SHARD.get().unwrap_or_else(|| THREADS.fetch_add(1, Relaxed) % SHARDS);
    SHARD.set(Some(shard));
    shard
}

impl BlockPool {
    pub const fn new() -> BlockPool {
        BlockPool {
            start: OnceLock::new(),
            used: AtomicUsize::new(0),
            shards: [const { Shard(Mutex::new([null_mut(); CLASSES])) }; SHARDS],
        }
    }

    #[inline]
    pub fn acquire(&self, layout: Layout) -> Option<NonNull<u8>> {
        let (class, size) = class_of(layout)?;
        let own = own_shard();
        let mut shards = (own..own + SHARDS).map(|shard| &self.shards[shard % SHARDS]);
        shards.find_map(|shard| shard.pop(class)).or_else(|| self.fresh(size))
    }

    fn fresh(&self, size: usize) -> Option<NonNull<u8>> {
        let whole = Layout::from_size_align(CAPACITY, ALIGNMENT).ok()?;
        // SAFETY: the size is not zero.
        let reserve = || unsafe { MiMalloc.alloc(whole) }.expose_provenance();
        let start = Some(*self.start.get_or_init(reserve)).filter(|&start| start != 0)?;
        // The gap keeps the columns of a batch from competing for the same lines of the cache.
        let take = |used: usize| Some(used + size + ALIGNMENT).filter(|&end| end <= CAPACITY);
        let offset = self.used.fetch_update(Relaxed, Relaxed, take).ok()?;
        NonNull::new(std::ptr::with_exposed_provenance_mut(start + offset))
    }

    #[inline]
    pub fn owns(&self, block: *mut u8) -> bool {
        self.start
            .get()
            .is_some_and(|&start| start != 0 && block.addr().wrapping_sub(start) < CAPACITY)
    }

    /// Whether a block of the pool with the `old` layout serves for the `new` one as it is.
    pub fn fits(old: Layout, new: Layout) -> bool {
        class_of(old) == class_of(new)
    }

    /// # Safety
    /// The block must have been acquired with a layout that [fits](Self::fits) this one, and must not
    /// be used again.
    pub unsafe fn release(&self, block: *mut u8, layout: Layout) {
        let Some((class, _)) = class_of(layout) else { return };
        let first = &mut self.shards[own_shard()].lock()[class];
        // SAFETY: the block is ours again, aligned, and larger than a pointer.
        unsafe { block.cast::<*mut u8>().write(*first) };
        *first = block;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_in_use_never_overlap_on_any_thread() {
        let pool = BlockPool::new();
        let work = |mark: u8| {
            let (mut random, mut held) = (fastrand::Rng::with_seed(mark.into()), Vec::new());
            for _ in 0..300 {
                let layout = Layout::array::<u8>(random.usize(SMALLEST + 1..100_000)).unwrap();
                let block = pool.acquire(layout).unwrap().as_ptr();
                // SAFETY: the block has that size, and is this thread's.
                unsafe { block.write_bytes(mark, layout.size()) };
                held.push((block, layout));
                if held.len() > 9 {
                    let (block, layout) = held.swap_remove(random.usize(..held.len()));
                    // SAFETY: as above.
                    let bytes = unsafe { std::slice::from_raw_parts(block, layout.size()) };
                    assert!(pool.owns(block) && bytes == vec![mark; layout.size()]);
                    // SAFETY: it is held no more.
                    unsafe { pool.release(block, layout) };
                }
            }
        };
        std::thread::scope(|scope| (1..5).for_each(|mark| _ = scope.spawn(move || work(mark))));
    }

    #[test]
    fn a_full_pool_gives_nothing() {
        let (pool, layout) = (BlockPool::new(), Layout::array::<u8>(LARGEST).unwrap());
        assert_eq!(std::iter::from_fn(|| pool.acquire(layout)).count(), CAPACITY / LARGEST - 1);
    }
}

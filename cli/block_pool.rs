//! Serves the blocks that batches are made of from as little memory as it can.
//!
//! mimalloc gives each size of block 4 MB for each thread, and goes through all of that before it
//! reuses any. So a batch lands in memory that has left the cache, and even a short job touches
//! 100 MB of fresh pages. Here a freed block joins its neighbours, and serves any size.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use mimalloc::MiMalloc;

const SMALLEST: usize = 8 << 10;
pub const LARGEST: usize = 24 << 20;
/// An arena never gives memory back, so a job that holds more gets the rest from mimalloc.
const ARENA_BYTES: usize = 64 << 20;
const GROWTH_BYTES: usize = 256 << 10;
const ALIGNMENT: usize = 64;
/// A thread takes from its own, as the blocks that it had last are in its cache.
const ARENAS: usize = 8;

/// Only with classes for blocks of any size does it join new memory to the old.
type Heap =
    rlsf::Tlsf<'static, usize, u16, { (usize::BITS - rlsf::GRANULARITY.ilog2()) as usize }, 16>;

pub struct BlockPool([Arena; ARENAS]);

#[repr(align(128))]
struct Arena {
    /// The address of its memory, or 0 if there was none to be had.
    start: OnceLock<usize>,
    /// With how much of the memory it has been given.
    heap: Mutex<(Heap, usize)>,
}

impl Arena {
    fn lock(&self) -> MutexGuard<'_, (Heap, usize)> {
        self.heap.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The heap gets its memory a little at a time, as it writes to the end of what it has.
    #[cold]
    fn grow_for(&self, layout: Layout) -> Option<NonNull<u8>> {
        let whole = Layout::from_size_align(ARENA_BYTES, ALIGNMENT).ok()?;
        // SAFETY: the size is not zero.
        let reserve = || unsafe { MiMalloc.alloc(whole) }.expose_provenance();
        let start = Some(*self.start.get_or_init(reserve)).filter(|&start| start != 0)?;
        let (heap, given) = &mut *self.lock();
        while *given < ARENA_BYTES {
            let page = NonNull::new(std::ptr::with_exposed_provenance_mut(start + *given))?;
            let page = NonNull::slice_from_raw_parts(page, GROWTH_BYTES);
            // SAFETY: the memory is new, is never freed, and follows all that the heap has.
            super::pages::count_touched(GROWTH_BYTES, || unsafe {
                match *given {
                    0 => _ = heap.insert_free_block_ptr(page),
                    _ => _ = heap.append_free_block_ptr(page),
                }
            });
            *given += GROWTH_BYTES;
            if let Some(block) = heap.allocate(layout) {
                return Some(block);
            }
        }
        None
    }

    #[inline]
    fn owns(&self, block: *mut u8) -> bool {
        let has = |&start: &usize| start != 0 && block.addr().wrapping_sub(start) < ARENA_BYTES;
        self.start.get().is_some_and(has)
    }
}

/// As the pool asks for it, if it may serve such a block.
#[inline]
fn pooled(layout: Layout) -> Option<Layout> {
    let suits = (SMALLEST + 1..LARGEST).contains(&layout.size()) && layout.align() <= ALIGNMENT;
    suits.then(|| layout.align_to(ALIGNMENT).ok())?
}

fn own_arena() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static ARENA: Cell<Option<usize>> = const { Cell::new(None) });
    let next = || THREADS.fetch_add(1, Relaxed) % ARENAS;
    let arena = ARENA.get().unwrap_or_else(next);
    ARENA.set(Some(arena));
    arena
}

/// A block of the pool.
pub struct Pooled<'p>(&'p Arena, NonNull<u8>);

impl BlockPool {
    pub const fn new() -> BlockPool {
        BlockPool(
            [const { Arena { start: OnceLock::new(), heap: Mutex::new((Heap::new(), 0)) } };
                ARENAS],
        )
    }

    #[inline]
    pub fn acquire(&self, layout: Layout) -> Option<NonNull<u8>> {
        let (layout, arena) = (pooled(layout)?, &self.0[own_arena()]);
        let block = arena.lock().0.allocate(layout);
        block.or_else(|| arena.grow_for(layout))
    }

    /// Nothing if the block with this layout is not one of the pool's.
    #[inline]
    pub fn find(&self, block: *mut u8, layout: Layout) -> Option<Pooled<'_>> {
        let arena = pooled(layout).and_then(|_| self.0.iter().find(|arena| arena.owns(block)))?;
        Some(Pooled(arena, NonNull::new(block)?))
    }
}

impl Pooled<'_> {
    /// Nothing if the pool cannot serve that. The block then stays as it is.
    ///
    /// # Safety
    /// It must have been acquired, and if this succeeds, must not be used again.
    pub unsafe fn resize(&self, new: Layout) -> Option<NonNull<u8>> {
        let new = pooled(new)?;
        // SAFETY: as the caller promises, and all blocks have one alignment.
        unsafe { self.0.lock().0.reallocate(self.1, new) }
    }

    /// # Safety
    /// It must have been acquired, and must not be used again.
    pub unsafe fn release(self) {
        // SAFETY: as the caller promises, and all blocks have one alignment.
        unsafe { self.0.lock().0.deallocate(self.1, ALIGNMENT) }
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
            let mut refusals = 0;
            for _ in 0..300 {
                let [first, layout] = [(); 2]
                    .map(|()| Layout::array::<u8>(random.usize(SMALLEST + 1..100_000)).unwrap());
                let block = pool.acquire(first).unwrap().as_ptr();
                // SAFETY: it was acquired, and only the new one is used.
                let resized = unsafe { pool.find(block, first).unwrap().resize(layout) };
                // Only a block that outgrows what its heap has so far may be refused.
                assert!(resized.is_some() || layout.size() > first.size());
                refusals += usize::from(resized.is_none());
                let (block, layout) = resized.map_or((block, first), |own| (own.as_ptr(), layout));
                // SAFETY: the block has that size, and is this thread's.
                unsafe { block.write_bytes(mark, layout.size()) };
                held.push((block, layout));
                if held.len() > 9 {
                    let (block, layout) = held.swap_remove(random.usize(..held.len()));
                    // SAFETY: as above.
                    let bytes = unsafe { std::slice::from_raw_parts(block, layout.size()) };
                    assert!(bytes == vec![mark; layout.size()]);
                    // SAFETY: it is held no more.
                    unsafe { pool.find(block, layout).unwrap().release() };
                }
            }
            assert!(refusals < 30, "{refusals}");
        };
        std::thread::scope(|scope| (1..7).for_each(|mark| _ = scope.spawn(move || work(mark))));
    }

    #[test]
    fn a_block_may_span_pages() {
        assert!(BlockPool::new().acquire(Layout::array::<u8>(LARGEST - 1).unwrap()).is_some());
    }

    #[test]
    fn a_full_pool_gives_nothing() {
        let (pool, layout) = (BlockPool::new(), Layout::array::<u8>(2 << 20).unwrap());
        assert_eq!(std::iter::from_fn(|| pool.acquire(layout)).count(), (ARENA_BYTES >> 21) - 1);
    }
}

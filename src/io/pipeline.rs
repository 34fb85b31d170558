//! Takes a table through five stages, which overlap without barriers:
//!
//! read → *open* → compute → *encode* → write
//!
//! Opening and encoding run on any number of threads. The other three take the table in order, on
//! one thread at a time, and each time all that is ready for them. A thread that ends a step takes
//! the one that is furthest along, which is mostly the next of the same rows: so they stay in its
//! cache, and little waits. No thread blocks, so an idle one helps a stage that splits its own
//! work.

use std::collections::VecDeque;
use std::sync::Mutex;

use rayon::Scope;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::fault::lock;
use super::input::block::Chunk;
use crate::error::{Error, Result};

/// How much of the input may wait before computing, and how much before writing.
pub const BYTES_A_THREAD: usize = 512 << 10;
/// Bounds memory on machines with many cores.
const MOST_THREADS: usize = 32;

/// Takes what was opened, in order, and `None` after the last.
pub type Compute<'a, A, B> = dyn FnMut(Option<Vec<Result<A>>>) -> Result<Advance<B>> + Send + 'a;

/// What computing gives.
pub enum Advance<B> {
    Gives(Vec<B>),
    /// These are the last, and the rest of the table is not needed.
    Ends(Vec<B>),
}

/// The first three stages.
pub struct Pipeline<'a, T, A, B> {
    pub read: &'a mut (dyn Iterator<Item = Vec<Chunk<T>>> + Send),
    pub open: &'a (dyn Fn(T) -> Result<A> + Sync),
    pub compute: &'a mut Compute<'a, A, B>,
}

type Write<'a, C> = dyn FnMut(Vec<C>) -> Result<()> + Send + 'a;

impl<T: Send, A: Send, B: Send> Pipeline<'_, T, A, B> {
    /// What was computed before a failure is still written. So the error is that of the latest
    /// stage, which has the earliest rows.
    pub fn deliver<C: Send>(
        self,
        encode: &(dyn Fn(B) -> Result<C> + Sync),
        write: &mut Write<'_, C>,
    ) -> Result<()> {
        let threads = rayon::current_num_threads();
        let state = PipelineState {
            read: Some(self.read),
            opening: Queue::default(),
            compute: Some(self.compute),
            encoding: Queue::default(),
            write: Some(write),
            is_read: false,
            is_computed: false,
            failure: None,
            idle_threads: threads,
            most_bytes: BYTES_A_THREAD * threads.min(MOST_THREADS),
            most_pieces: 4 * threads.min(MOST_THREADS),
        };
        let workers = Workers { state: Mutex::new(state), open: self.open, encode };
        rayon::scope(|scope| workers.go_on(scope, |_| {}));
        lock(&workers.state).failure.take().map_or(Ok(()), Err)
    }
}

impl<T: Send, A: Send> Pipeline<'_, T, A, ()> {
    /// For a pass that writes nothing.
    pub fn run(self) -> Result<()> {
        self.deliver(&Ok, &mut |_| Ok(()))
    }
}

/// Items that are worked on in any order, and leave in the order in which they came.
struct Queue<I, O> {
    unbegun: VecDeque<I>,
    /// One for each item, begun or not, with its share of the input's bytes.
    outcomes: VecDeque<(usize, Option<O>)>,
    /// How many have left.
    gone: usize,
    bytes: usize,
}

impl<I, O> Default for Queue<I, O> {
    fn default() -> Self {
        Queue { unbegun: VecDeque::new(), outcomes: VecDeque::new(), gone: 0, bytes: 0 }
    }
}

impl<I, O> Queue<I, O> {
    fn push(&mut self, item: I, bytes: usize) {
        self.unbegun.push_back(item);
        self.outcomes.push_back((bytes, None));
        self.bytes += bytes;
    }

    fn begun(&self) -> usize {
        self.outcomes.len() - self.unbegun.len()
    }

    /// The next item, with the number to [`end`](Self::end) it by.
    fn begin(&mut self) -> Option<(usize, I)> {
        Some((self.gone + self.begun(), self.unbegun.pop_front()?))
    }

    fn end(&mut self, number: usize, outcome: O) {
        self.outcomes[number - self.gone].1 = Some(outcome);
    }

    /// The outcomes up to the first that is missing, and their bytes.
    fn take_ready(&mut self) -> Option<(Vec<O>, usize)> {
        let (mut ready, before) = (Vec::new(), self.bytes);
        while let Some((bytes, outcome)) = self.outcomes.pop_front_if(|slot| slot.1.is_some()) {
            ready.extend(outcome);
            (self.gone, self.bytes) = (self.gone + 1, self.bytes - bytes);
        }
        (!ready.is_empty()).then_some((ready, before - self.bytes))
    }
}

/// A stage that goes in order is `None` while a thread has it, and for good after a failure.
struct PipelineState<'a, T, A, B, C> {
    read: Option<&'a mut (dyn Iterator<Item = Vec<Chunk<T>>> + Send)>,
    opening: Queue<Vec<Chunk<T>>, Vec<Result<A>>>,
    compute: Option<&'a mut Compute<'a, A, B>>,
    encoding: Queue<B, Result<C>>,
    write: Option<&'a mut Write<'a, C>>,
    is_read: bool,
    /// Whether no more of the table is wanted.
    is_computed: bool,
    failure: Option<Error>,
    idle_threads: usize,
    most_bytes: usize,
    /// The most that are encoded ahead of writing.
    most_pieces: usize,
}

enum Work<'a, T, A, B, C> {
    Read(&'a mut (dyn Iterator<Item = Vec<Chunk<T>>> + Send)),
    Open(usize, Vec<Chunk<T>>),
    Compute(&'a mut Compute<'a, A, B>, Option<(Vec<Vec<Result<A>>>, usize)>),
    Encode(usize, B),
    Write(&'a mut Write<'a, C>, Vec<Result<C>>),
}

impl<'a, T, A, B, C> PipelineState<'a, T, A, B, C> {
    fn next_work(&mut self) -> Option<Work<'a, T, A, B, C>> {
        if self.write.is_some()
            && let Some((pieces, _)) = self.encoding.take_ready()
        {
            return Some(Work::Write(self.write.take()?, pieces));
        }
        if self.encoding.begun() < self.most_pieces
            && let Some((number, item)) = self.encoding.begin()
        {
            return Some(Work::Encode(number, item));
        }
        if self.is_computed {
            return None;
        }
        if self.compute.is_some() && self.encoding.bytes < self.most_bytes {
            let chunk_stream = self.opening.take_ready();
            if chunk_stream.is_some() || self.is_read && self.opening.outcomes.is_empty() {
                return Some(Work::Compute(self.compute.take()?, chunk_stream));
            }
        }
        if let Some((number, wave)) = self.opening.begin() {
            return Some(Work::Open(number, wave));
        }
        // However large the waves are, one is read while another is opened.
        let has_room = self.opening.bytes < self.most_bytes || self.opening.outcomes.len() < 2;
        self.read.take_if(|_| has_room).map(Work::Read)
    }
}

struct Workers<'a, T, A, B, C> {
    state: Mutex<PipelineState<'a, T, A, B, C>>,
    open: &'a (dyn Fn(T) -> Result<A> + Sync),
    encode: &'a (dyn Fn(B) -> Result<C> + Sync),
}

impl<'a, T: Send, A: Send, B: Send, C: Send> Workers<'a, T, A, B, C> {
    /// Records the end of a step, and starts as many as there are threads for.
    fn go_on<'s>(
        &'s self,
        scope: &Scope<'s>,
        record: impl FnOnce(&mut PipelineState<'a, T, A, B, C>),
    ) {
        let mut works = SmallVec::<[_; 2]>::new();
        {
            let state = &mut *lock(&self.state);
            record(state);
            while state.idle_threads > 0
                && let Some(work) = state.next_work()
            {
                state.idle_threads -= 1;
                works.push(work);
            }
        }
        // This thread takes the last itself. A stage that goes in order should not wait until
        // another has woken up.
        works.sort_by_key(|work| !matches!(work, Work::Open(..) | Work::Encode(..)));
        for work in works {
            scope.spawn(move |scope| self.work(scope, work));
        }
    }

    fn end<'s>(
        &'s self,
        scope: &Scope<'s>,
        record: impl FnOnce(&mut PipelineState<'a, T, A, B, C>),
    ) {
        self.go_on(scope, |state| {
            state.idle_threads += 1;
            record(state);
        })
    }

    fn work<'s>(&'s self, scope: &Scope<'s>, work: Work<'a, T, A, B, C>) {
        match work {
            Work::Read(read) => match read.next() {
                Some(wave) => self.end(scope, |state| {
                    let bytes = wave.iter().map(|chunk| chunk.bytes).sum();
                    state.opening.push(wave, bytes);
                    state.read = Some(read);
                }),
                None => self.end(scope, |state| state.is_read = true),
            },
            Work::Open(number, wave) => {
                let open = |chunk: Chunk<T>| chunk.open().and_then(self.open);
                let opened = wave.into_par_iter().with_max_len(1).map(open).collect();
                self.end(scope, |state| state.opening.end(number, opened));
            }
            Work::Compute(compute, chunk_stream) => {
                let (chunk_stream, bytes) = chunk_stream.unzip();
                let step = compute(
                    chunk_stream.map(|chunk_stream| chunk_stream.into_iter().flatten().collect()),
                );
                let is_end = bytes.is_none() || matches!(step, Ok(Advance::Ends(_)));
                self.end(scope, |state| match step {
                    Ok(Advance::Gives(items) | Advance::Ends(items)) if !state.is_computed => {
                        let share = bytes.unwrap_or(0) / items.len().max(1);
                        items.into_iter().for_each(|item| state.encoding.push(item, share));
                        (state.compute, state.is_computed) = (Some(compute), is_end);
                    }
                    other => {
                        state.is_computed = true;
                        state.failure = state.failure.take().or(other.err());
                    }
                });
            }
            Work::Encode(number, item) => {
                let piece = (self.encode)(item);
                self.end(scope, |state| state.encoding.end(number, piece));
            }
            Work::Write(write, pieces) => {
                let mut fault = Ok(());
                let sound = pieces
                    .into_iter()
                    .map_while(|piece| piece.map_err(|error| fault = Err(error)).ok());
                let outcome = write(sound.collect()).and(fault);
                self.end(scope, |state| match outcome {
                    Ok(()) => state.write = Some(write),
                    Err(error) => {
                        (state.failure, state.is_computed, state.most_pieces) =
                            (Some(error), true, 0)
                    }
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;
    use crate::io::fault;

    const ITEMS: usize = 400;
    const NEVER: usize = usize::MAX;

    struct Trace {
        written: Vec<usize>,
        outcome: Result<()>,
        read: usize,
        /// The most items that were read and not yet written.
        most_on_the_way: usize,
    }

    /// Sends numbers through, with uneven delays. The last four stages fail at these numbers.
    fn trace(threads: usize, faults: [usize; 4]) -> Trace {
        let pass = |stage: usize, item: usize| {
            if fastrand::Rng::with_seed((5 * item + stage) as u64).u8(..12) == 0 {
                std::thread::sleep(std::time::Duration::from_micros(200));
            }
            if faults[stage] == item { Err(fault::data(format!("{stage}"))) } else { Ok(item) }
        };
        let (read, mut written, mut most_on_the_way) = (AtomicUsize::new(0), Vec::new(), 0);
        let mut chunk_stream = (0..ITEMS).map(|item| {
            read.fetch_add(1, SeqCst);
            vec![Chunk::ready(Ok(item), BYTES_A_THREAD / 2)]
        });
        // Like a lead, it answers for each item only when it has the next.
        let mut held = None;
        let mut compute = |items: Option<Vec<Result<usize>>>| {
            let Some(items) = items else {
                return Ok(Advance::Gives(Vec::from_iter(held.take())));
            };
            let items: Vec<_> =
                items.into_iter().map(|item| pass(1, item?)).collect::<Result<_>>()?;
            Ok(Advance::Gives(items.into_iter().filter_map(|item| held.replace(item)).collect()))
        };
        let mut write = |items: Vec<usize>| {
            most_on_the_way = most_on_the_way.max(read.load(SeqCst) - written.len());
            items.into_iter().try_for_each(|item| pass(3, item).map(|item| written.push(item)))
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let outcome = pool.install(|| {
            Pipeline { read: &mut chunk_stream, open: &|item| pass(0, item), compute: &mut compute }
                .deliver(&|item| pass(2, item), &mut write)
        });
        Trace { written, outcome, read: read.into_inner(), most_on_the_way }
    }

    #[test]
    fn everything_arrives_in_order_and_little_is_on_the_way() {
        for threads in [1, 2, 5] {
            let Trace { written, outcome, most_on_the_way, .. } = trace(threads, [NEVER; 4]);
            assert!(outcome.is_ok() && written.into_iter().eq(0..ITEMS));
            assert!(most_on_the_way <= 12 * threads, "{most_on_the_way} on {threads} threads");
        }
    }

    #[test]
    fn a_failure_in_any_stage_ends_the_reading_and_nothing_after_it_is_written() {
        for (threads, stage) in [1, 2, 5].into_iter().flat_map(|n| [0, 1, 2, 3].map(|s| (n, s))) {
            let mut faults = [150; 4];
            faults[stage] = 100;
            let Trace { written, outcome, read, .. } = trace(threads, faults);
            assert_eq!(outcome.unwrap_err().message(), stage.to_string());
            assert!(read < 200 && written.iter().copied().eq(0..written.len()));
            assert!(if stage < 2 { written.len() < 100 } else { written.len() == 100 });
        }
    }
}

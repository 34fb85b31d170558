//! Machine code in memory, and the one way to call it.
//!
//! The code touches only its frame, its constants, and the buffers in the ways that its [`FrameLayout`]
//! lists. A call checks each buffer against those, and the code checks the position of every item.

use std::mem::offset_of;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::allocate::{ARGUMENT_SLOTS, Allocation, MachineOp, Placement};
use super::interleave::{MOST_VECTORS, interleaved};
use super::routine::{At, Buffer, MOST_LANES, Op, Packing, Routine, Validity};
use crate::kernels::bits::TILE;
use crate::kernels::fill::Unwritten;
use crate::kernels::isa::Isa;
use crate::kernels::kernel::{Form, Kernel};

/// The words of one vector register.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct LaneBlock(pub [u64; MOST_LANES]);

/// The start of a frame.
#[repr(C)]
pub struct Header<'a> {
    pub constants: *const LaneBlock,
    pub groups: *const u32,
    /// The first row of the last that are computed together.
    pub last_start: usize,
    /// The rounds of loops that rows may take, and the fewest that any has left over.
    pub rounds: u64,
    pub rounds_left: u64,
    isa: Isa,
    may_go_on: &'a dyn Fn() -> bool,
}

/// What code does with its frame and its buffers.
pub struct FrameLayout {
    pub is_scalar: bool,
    /// The words of each vector.
    pub lanes: usize,
    /// How many are interleaved.
    pub vectors: usize,
    pub has_loops: bool,
    pub streams: bool,
    /// Each use of a buffer. One without a place is of an item.
    uses: Vec<(Buffer, Option<At>)>,
    pub buffers: Vec<Buffer>,
    /// For each buffer that is read, and each that is written, its place among those.
    places: [Vec<Option<usize>>; 2],
    slots: usize,
}

#[inline]
fn side_and_index(buffer: Buffer) -> (usize, usize) {
    match buffer {
        Buffer::Read(index) => (0, index),
        Buffer::Written(index) => (1, index),
    }
}

impl FrameLayout {
    fn of(
        allocation: &Allocation,
        &Routine { is_scalar, streams, .. }: &Routine,
        lanes: usize,
        vectors: usize,
    ) -> FrameLayout {
        let (mut uses, mut buffers) = (Vec::new(), Vec::new());
        for step in &allocation.steps {
            let used = match *step {
                MachineOp::Compute(Op::Item(buffer) | Op::ItemInside(buffer), ..) => (buffer, None),
                MachineOp::StoreItem(buffer, ..) => (Buffer::Written(buffer), None),
                MachineOp::Compute(.., Placement::Input(buffer, at))
                | MachineOp::Fetch(_, Placement::Input(buffer, at)) => {
                    (Buffer::Read(buffer), Some(at))
                }
                MachineOp::Load(_, buffer, at) | MachineOp::Store(buffer, at, _) => {
                    (Buffer::Written(buffer), Some(at))
                }
                _ => continue,
            };
            let is_vector = matches!(
                used,
                (_, Some(At::Row | At::Packed(_))) | (Buffer::Read(_), Some(At::First))
            );
            assert!(
                if is_scalar { !matches!(used.1, Some(At::Packed(_))) } else { is_vector },
                "{used:?}"
            );
            uses.extend((!uses.contains(&used)).then_some(used));
            buffers.extend((!buffers.contains(&used.0)).then_some(used.0));
        }
        let has_loops = allocation
            .steps
            .iter()
            .any(|step| matches!(step, MachineOp::End { is_over_rows: false, .. }));
        let mut places = [Vec::new(), Vec::new()];
        for (place, &buffer) in buffers.iter().enumerate() {
            let (side, index) = side_and_index(buffer);
            places[side].resize(places[side].len().max(index + 1), None);
            places[side][index] = Some(place);
        }
        FrameLayout {
            places,
            is_scalar,
            lanes,
            vectors,
            has_loops,
            streams,
            uses,
            buffers,
            slots: allocation.slots as usize,
        }
    }

    /// Whether its vectors are those of AVX-512.
    #[cfg(target_arch = "x86_64")]
    pub fn is_wide(&self) -> bool {
        self.lanes == MOST_LANES
    }

    /// The rows that are computed together.
    pub fn width(&self) -> usize {
        if self.is_scalar { 1 } else { self.lanes * self.vectors }
    }

    /// Where in the frame a buffer's start is. Its length follows.
    pub fn entry(&self, buffer: Buffer) -> usize {
        size_of::<Header>() + 16 * self.position(buffer)
    }

    pub fn position(&self, buffer: Buffer) -> usize {
        self.find(buffer).expect("it is used")
    }

    #[inline]
    fn find(&self, buffer: Buffer) -> Option<usize> {
        let (side, index) = side_and_index(buffer);
        *self.places[side].get(index)?
    }

    fn slots_start(&self) -> usize {
        (size_of::<Header>() + 16 * self.buffers.len()).next_multiple_of(size_of::<LaneBlock>())
    }

    /// Where in the frame a slot is, for one of the vectors.
    pub fn slot(&self, slot: u32, vector: usize) -> i32 {
        let place = slot as usize * self.vectors + vector;
        (self.slots_start() + size_of::<LaneBlock>() * place) as i32
    }

    /// The words of as many inputs as are worth prefetching.
    pub fn prefetched(&self) -> Vec<(Buffer, At)> {
        let values = self.uses.iter().filter_map(|&used| match used {
            (_, Some(At::Packed(Packing::HighHalf))) => None,
            (Buffer::Read(index), Some(at)) if index % 2 == 0 && at.stride() > 0 => {
                Some((used.0, at))
            }
            (Buffer::Written(_), Some(At::Row)) if self.is_scalar => Some((used.0, At::Row)),
            _ => None,
        });
        values.take(8).collect()
    }
}

pub struct Code {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    memory: dynasmrt::ExecutableBuffer,
    constants: Vec<LaneBlock>,
    layout: FrameLayout,
    isa: Isa,
    pub validities: Vec<Validity>,
    has_done_rows: AtomicBool,
}

/// Room for a frame, which is kept from call to call.
#[derive(Default)]
pub struct Scratch(Vec<LaneBlock>);

pub enum Written<'a> {
    Words(&'a mut [f64]),
    /// It grows by a word for each row that is done.
    Appended(&'a mut Vec<f64>),
    /// It goes on by the whole tiles that are done.
    Part(&'a mut dyn Unwritten),
    Bytes(&'a mut [u8]),
}

impl Written<'_> {
    /// Its start and its bytes.
    fn room(&mut self, rows: usize, at: Option<At>) -> (*mut u8, usize) {
        let check = |bytes: usize| {
            assert!(
                at.is_some_and(|at| at.stride() == 8 * bytes),
                "new room is only written, row by row"
            )
        };
        match self {
            Written::Words(words) => (words.as_mut_ptr().cast(), 8 * words.len()),
            Written::Bytes(bytes) => (bytes.as_mut_ptr(), bytes.len()),
            Written::Appended(words) => {
                check(8);
                words.reserve(rows);
                (words.spare_capacity_mut().as_mut_ptr().cast(), 8 * rows)
            }
            Written::Part(part) => {
                let (start, len, size) = part.room();
                check(size);
                (start, len * size)
            }
        }
    }

    /// # Safety
    /// So many rows of its [`Written::room`] must have been written.
    unsafe fn advance(&mut self, rows: usize) {
        match self {
            Written::Words(_) | Written::Bytes(_) => {}
            // SAFETY: as the caller promises.
            Written::Appended(words) => unsafe { words.set_len(words.len() + rows) },
            // SAFETY: likewise.
            Written::Part(part) => unsafe { part.assume_written(rows - rows % TILE) },
        }
    }
}

pub struct Arguments<'a, 'b> {
    pub rows: usize,
    pub read: &'a [&'b [u8]],
    pub written: &'a mut [Written<'b>],
    pub groups: &'a [u32],
    /// Of loops, for each row. Afterwards, as many as any row may have taken.
    pub rounds: &'a mut u64,
    /// Long loops ask this now and then.
    pub may_go_on: &'a dyn Fn() -> bool,
}

impl Code {
    /// The most rows that any code computes together.
    pub const WIDEST: usize = MOST_LANES * MOST_VECTORS;

    /// Nothing if the system refuses executable memory. `isa` must be above the baseline.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    pub fn new(routine: Routine, isa: Isa) -> Option<Code> {
        use crate::kernels::isa::Tier;
        assert!(isa.tier() != Tier::Baseline);
        #[cfg(target_arch = "aarch64")]
        use super::aarch64::Emitter;
        #[cfg(target_arch = "x86_64")]
        use super::x86::Emitter;
        // Decimals take twice the bytes, so memory bounds their code at any width.
        let is_wide = isa.words() == MOST_LANES && !routine.is_scalar && !routine.has_decimals;
        let lanes = if is_wide { MOST_LANES } else { 4 };
        let (allocation, vectors) = interleaved(&routine, lanes);
        let layout = FrameLayout::of(&allocation, &routine, lanes, vectors);
        let (bytes, constants) = super::backend::emit::<Emitter>(&allocation, &layout)?;

        let mut memory = dynasmrt::mmap::MutableBuffer::new(bytes.len()).ok()?;
        memory.set_len(bytes.len());
        memory.copy_from_slice(&bytes);
        // The pages are never writable and executable at once, which macOS forbids. On ARM, the
        // instruction cache does not see the new bytes by itself.
        dynasmrt::cache_control::synchronize_icache(&memory);
        Some(Code {
            memory: memory.make_exec().ok()?,
            constants: constants.0,
            layout,
            isa,
            validities: routine.validities,
            has_done_rows: AtomicBool::new(false),
        })
    }

    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    pub fn new(_: Routine, _: Isa) -> Option<Code> {
        None
    }

    pub fn has_done_rows(&self) -> bool {
        self.has_done_rows.load(Relaxed)
    }

    pub fn reads(&self, buffer: usize) -> bool {
        self.layout.find(Buffer::Read(buffer)).is_some()
    }

    /// Gives the number of rows that it did before it gave up, or all.
    ///
    /// # Panics
    /// If a buffer is too short, or there are fewer rows than go together.
    pub fn run(&self, Scratch(frame): &mut Scratch, arguments: Arguments) -> usize {
        let (Arguments { rows, read, written, groups, rounds, may_go_on }, layout) =
            (arguments, &self.layout);
        let last_start = rows.checked_sub(layout.width()).expect("there are enough rows");
        frame.resize(
            frame
                .len()
                .max(layout.slots_start() / size_of::<LaneBlock>() + layout.slots * layout.vectors),
            LaneBlock::default(),
        );
        let (start, mut group_count) = (frame.as_mut_ptr().cast::<u8>(), None);
        for &(buffer, at) in &layout.uses {
            let (bytes, len) = match buffer {
                Buffer::Read(index) => (read[index].as_ptr().cast_mut(), read[index].len()),
                Buffer::Written(index) => written[index].room(rows, at),
            };
            let needed = match at {
                Some(At::First) => 8 * layout.width().min(layout.lanes),
                Some(At::Group) => {
                    8 * *group_count.get_or_insert_with(|| {
                        groups[..rows].iter().fold(0, |most, &group| most.max(group)) as usize + 1
                    })
                }
                Some(at) => (rows * at.stride()).div_ceil(8),
                None => 0,
            };
            assert!(len >= needed, "a buffer is too short for native code");
            if let (true, Buffer::Written(_), Some(at @ (At::Row | At::Packed(Packing::Decimal)))) =
                (layout.streams, buffer, at)
            {
                let alignment = if at == At::Row { 8 * layout.lanes } else { 16 };
                assert!(
                    bytes.addr().is_multiple_of(alignment) && rows.is_multiple_of(layout.lanes),
                    "a stream is not aligned"
                );
            }
            // SAFETY: the frame has an aligned entry for each buffer.
            unsafe {
                start
                    .add(layout.entry(buffer))
                    .cast::<[usize; 2]>()
                    .write([bytes.expose_provenance(), len / 8])
            };
        }
        let (constants, groups, isa) = (self.constants.as_ptr(), groups.as_ptr(), self.isa);
        let header = Header {
            constants,
            groups,
            last_start,
            rounds: *rounds,
            rounds_left: *rounds,
            isa,
            may_go_on,
        };
        // SAFETY: the frame has room for the header, the entries and the slots. The code keeps to
        // its layout, which the buffers have been checked against, and the processor has its `isa`.
        let (done, rounds_left) = unsafe {
            start.cast::<Header>().write(header);
            (self.enter(start), start.add(offset_of!(Header, rounds_left)).cast::<u64>().read())
        };
        *rounds -= rounds_left;
        // Threads only read it from then on, so that they do not fight over its cache line.
        if done > 0 && !self.has_done_rows() {
            self.has_done_rows.store(true, Relaxed);
        }
        for (index, written) in written.iter_mut().enumerate() {
            if layout.find(Buffer::Written(index)).is_some() {
                // SAFETY: the code has stored a value for each row that it did, in the room that it
                // was given.
                unsafe { written.advance(done) };
            }
        }
        done
    }

    /// # Safety
    /// `frame` must be as [`Code::run`] makes it.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe fn enter(&self, frame: *mut u8) -> usize {
        // Another thread may have written the code.
        dynasmrt::cache_control::prepare_for_execution(&self.memory);
        // SAFETY: the memory holds a whole function of this type, and cannot be written any more.
        unsafe { std::mem::transmute::<*const u8, Entry>(self.memory.as_ptr())(frame) }
    }

    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    unsafe fn enter(&self, _: *mut u8) -> usize {
        0
    }
}

/// The functions that cross between Rust and the code, in the convention that its emitter follows.
macro_rules! boundary {
    ($abi:literal) => {
        type Entry = extern $abi fn(*mut u8) -> usize;

        pub extern $abi fn may_go_on(header: &Header) -> bool {
            (header.may_go_on)()
        }

        /// Leaves the result in the first slot, unless it is null.
        pub extern $abi fn call_kernel(
            header: &Header,
            kernel: &Kernel,
            slots: &mut [LaneBlock; ARGUMENT_SLOTS as usize],
        ) -> bool {
            let ([a, b, c, d], mut out) = (slots.map(|slot| f64::from_bits(slot.0[0])), [0.0]);
            match (kernel.form, kernel.lane) {
                (Form::Unary(code), _) => code(header.isa, &[a], &mut out),
                (Form::Binary(code), _) => code(header.isa, &[a], &[b], &mut out),
                (_, Some(lane)) if let Some(word) = lane(a, b, c, d) => out = [word],
                _ => return false,
            }
            slots[0].0[0] = out[0].to_bits();
            true
        }
    };
}
#[cfg(target_arch = "x86_64")]
boundary!("sysv64");
#[cfg(target_arch = "aarch64")]
boundary!("C");

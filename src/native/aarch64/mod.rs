//! Steps as aarch64 instructions with NEON.
//!
//! A vector of four words is a pair of registers, so there are as many as with AVX2, and the same
//! allocation serves. Scalar code has the one row's word in both lanes of the first of the pair.
//!
//! | register | holds |
//! |---|---|
//! | `x19` | the row |
//! | `x20` | the frame: a [`Header`], the start and length of each buffer, and the slots |
//! | `x21` | the constants |
//! | `x22`, `x23` | the rounds left for these rows, and until the next look at the time |
//! | `x0` to `x7` | the starts of the first buffers |
//! | `x9` | the address of the step under way |
//! | `x10` to `x12`, `v31` | scratch |
//! | `v30` | an operand that was in memory |
//!
//! `x18` is left alone, as macOS and Windows reserve it.

#![expect(clippy::useless_conversion, reason = "the assembler converts each register's number")]

use std::mem::offset_of;

use dynasmrt::aarch64::Aarch64Relocation;
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, VecAssembler, dynasm};

use self::operands::{Address, FRAME};
use crate::kernels::kernel::Kernel;
use crate::native::allocate::{Allocation, MachineOp, Register};
use crate::native::backend::{Backend, Constants, PREFETCH_BYTES, ROUNDS_BETWEEN_CHECKS};
use crate::native::code::{FrameLayout, Header, call_kernel, may_go_on};
use crate::native::routine::Buffer;

macro_rules! asm {
    ($emitter:expr $(; $($text:tt)*)?) => {
        dynasm!($emitter.out ; .arch aarch64 $(; $($text)*)?)
    };
}

macro_rules! field {
    ($name:ident) => {
        offset_of!(Header, $name) as u32
    };
}

// These come after the macros, which they use.
mod operands;
mod scalar;
mod vector;

pub struct Emitter<'l> {
    out: VecAssembler<Aarch64Relocation>,
    layout: &'l FrameLayout,
    constants: Constants,
    /// The address that the step under way has for its first vector.
    first: Address,
    /// The start and the end of each open loop.
    loops: Vec<[DynamicLabel; 2]>,
}

impl<'l> Backend<'l> for Emitter<'l> {
    fn new(_: &Allocation, layout: &'l FrameLayout) -> Self {
        let (out, constants, first) =
            (VecAssembler::new(0), Constants::default(), Address(FRAME, 0));
        let mut emitter = Emitter { out, layout, constants, first, loops: Vec::new() };
        asm!(emitter
            ; stp x29, x30, [sp, -128]!
            ; mov x29, sp
            ; stp x19, x20, [sp, 16]
            ; stp x21, x22, [sp, 32]
            ; str x23, [sp, 48]
            ; stp d8, d9, [sp, 64]
            ; stp d10, d11, [sp, 80]
            ; stp d12, d13, [sp, 96]
            ; stp d14, d15, [sp, 112]
            ; mov x20, x0
            ; mov x19, xzr
            ; ldr x21, [x20, field!(constants)]
        );
        emitter.set(23, ROUNDS_BETWEEN_CHECKS.into());
        emitter.load_bases();
        emitter
    }

    fn begin_rows(&mut self) {
        let [start, _] = self.open_loop();
        asm!(self; =>start);
        if self.layout.has_loops {
            asm!(self; ldr x22, [x20, field!(rounds)]);
        }
        for (buffer, at) in self.layout.prefetched() {
            let Address(base, _) = self.address(buffer, at);
            for line in 0..(self.layout.width() * at.stride()).div_ceil(512) as u32 {
                // `prfm pldl1keep`, which the assembler lacks.
                let words = PREFETCH_BYTES as u32 / 8 + 8 * line;
                self.out.push_u32(0xf980_0000 | words << 10 | u32::from(base) << 5);
            }
        }
    }

    fn next_rows(&mut self) {
        let ([start, _], width) =
            (self.loops.pop().expect("a loop is open"), self.layout.width() as u32);
        if self.layout.has_loops {
            asm!(self
                ; ldr x10, [x20, field!(rounds_left)]
                ; cmp x22, x10
                ; csel x10, x22, x10, lo
                ; str x10, [x20, field!(rounds_left)]
            );
        }
        asm!(self
            ; ldr x10, [x20, field!(last_start)]
            ; add x19, x19, width
            ; cmp x19, x10
            ; b.ls =>start
            ; sub x11, x19, width
            ; cmp x11, x10
            ; b.eq ->stop
            ; mov x19, x10
            ; b =>start
        );
    }

    fn test(&mut self, mask: Register) {
        let first = self.register(mask, 0);
        if self.layout.is_scalar {
            return asm!(self; fmov x10, D(first); tst x10, 1 << 63);
        }
        let mut any = first;
        for other in first + 1..first + 2 * self.layout.vectors as u8 {
            asm!(self; orr v31.b16, V(any).b16, V(other).b16);
            any = 31;
        }
        asm!(self; uzp2 v31.s4, v31.s4, v31.s4; fmov x10, d31; tst x10, 0x8000_0000_8000_0000);
    }

    fn give_up_if_held(&mut self) {
        asm!(self; b.ne ->stop);
    }

    fn begin_loop(&mut self, is_tested: bool) {
        let [start, end] = self.open_loop();
        if is_tested {
            asm!(self; b.eq =>end);
        }
        asm!(self
            ; b =>start
            ; check:
            ; bl ->check_time
            ; cbnz w10, >checked
            ; b ->stop
            ; =>start
            ; subs x23, x23, 1
            ; b.eq <check
            ; checked:
            ; subs x22, x22, 1
            ; b.lo ->stop
        );
    }

    fn repeat_if_held(&mut self) {
        let [start, end] = self.loops.pop().expect("a loop is open");
        asm!(self; b.ne =>start; =>end);
    }

    fn store_item(&mut self, buffer: Buffer, position: Register, word: Register, is_tested: bool) {
        if is_tested {
            asm!(self; b.eq >outside);
        }
        let (position, word) = (self.register(position, 0), self.register(word, 0));
        let base = self.find_item(buffer, position);
        asm!(self; b.hs >outside; str D(word), [XSP(base), x11, lsl 3]; outside:);
    }

    fn call(&mut self, result: Register, kernel: &'static Kernel) {
        let (result, slots) = (self.register(result, 0), self.layout.slot(0, 0));
        self.set(1, std::ptr::from_ref(kernel).expose_provenance() as u64);
        self.set(2, slots as u64);
        self.set(10, call_kernel as *const () as u64);
        asm!(self; mov x0, x20; add x2, x20, x2; blr x10; tst w0, 0xff; b.eq ->stop);
        self.load_word(result, Address(FRAME, slots));
        self.load_bases();
    }

    fn on_vector(&mut self, step: &MachineOp, vector: usize) {
        self.vector_step(step, vector);
    }

    fn finish(mut self) -> Option<(Vec<u8>, Constants)> {
        asm!(self
            ; ->stop:
            ; mov x0, x19
            ; ldp x19, x20, [sp, 16]
            ; ldp x21, x22, [sp, 32]
            ; ldr x23, [sp, 48]
            ; ldp d8, d9, [sp, 64]
            ; ldp d10, d11, [sp, 80]
            ; ldp d12, d13, [sp, 96]
            ; ldp d14, d15, [sp, 112]
            ; ldp x29, x30, [sp], 128
            ; ret
        );
        self.time_check();
        Some((self.out.finalize().ok()?, self.constants))
    }
}

impl Emitter<'_> {
    fn open_loop(&mut self) -> [DynamicLabel; 2] {
        let labels = [(); 2].map(|()| self.out.new_dynamic_label());
        self.loops.push(labels);
        labels
    }

    /// A subroutine that keeps the vector registers, and leaves in `w10` whether to go on.
    fn time_check(&mut self) {
        let pairs = || (0..30).step_by(2);
        asm!(self; ->check_time:; stp x29, x30, [sp, -16]!);
        pairs().for_each(|pair: u8| asm!(self; stp Q(pair), Q(pair + 1), [sp, -32]!));
        self.set(10, may_go_on as *const () as u64);
        asm!(self; mov x0, x20; blr x10; and w12, w0, 0xff);
        pairs().rev().for_each(|pair: u8| asm!(self; ldp Q(pair), Q(pair + 1), [sp], 32));
        self.load_bases();
        self.set(23, ROUNDS_BETWEEN_CHECKS.into());
        asm!(self; mov w10, w12; ldp x29, x30, [sp], 16; ret);
    }
}

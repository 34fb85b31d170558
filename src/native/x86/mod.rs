//! Steps as x86-64 instructions with AVX2 or AVX-512.
//!
//! Each step is emitted once for each of the interleaved vectors, on registers of their own, so
//! that one's latency hides behind the others. Scalar code has the one row's words in all four
//! lanes.
//!
//! | register | holds |
//! |---|---|
//! | `rbp` | the frame: a [`Header`], the start and length of each buffer, and the slots |
//! | `rbx` | the row |
//! | `r12` | the constants |
//! | `rsi`, `rdi`, `r8` to `r11` | the starts of the first buffers |
//! | `r13`, `ymm15` | the position and word of the last item stored, to spare a load the wait |
//! | the last vector register, in vector code | scratch |
//! | `r14`, `r15` | the rounds left for these rows, and until the next look at the time |

#![expect(clippy::useless_conversion, reason = "the assembler converts each register's number")]

use std::mem::offset_of;

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, VecAssembler, dynasm};

use self::encoding::{LOAD, STORE};
use self::operands::{Operand, RSP};
use self::scalar::keeps_conversion;
use crate::kernels::kernel::Kernel;
use crate::native::allocate::{Allocation, MachineOp, Register};
use crate::native::backend::{Backend, Constants, PREFETCH_BYTES, ROUNDS_BETWEEN_CHECKS};
use crate::native::code::{FrameLayout, Header, LaneBlock, call_kernel, may_go_on};
use crate::native::routine::Buffer;

macro_rules! asm {
    ($emitter:expr $(; $($text:tt)*)?) => { dynasm!($emitter.out ; .arch x64 $(; $($text)*)?) };
}

macro_rules! field {
    ($name:ident) => {
        offset_of!(Header, $name) as i32
    };
}

/// An instruction with an [`Operand`] in memory between two lists of others.
macro_rules! at {
    ($emitter:ident, $name:ident ($($before:tt)*) $operand:ident ($($after:tt)*)) => {
        match $operand {
            Operand::Memory(base, offset) => {
                asm!($emitter; $name $($before)* [Rq(base) + offset] $($after)*)
            }
            Operand::Row(base, offset) => {
                asm!($emitter; $name $($before)* [Rq(base) + rbx * 8 + offset] $($after)*)
            }
            Operand::Register(_) => unreachable!("it is in memory"),
        }
    };
}

// These come after the macros, which they use.
mod encoding;
mod operands;
mod scalar;
mod vector;

pub struct Emitter<'l> {
    out: VecAssembler<X64Relocation>,
    layout: &'l FrameLayout,
    constants: Constants,
    /// The address that the step under way has for its first vector.
    first: Operand,
    /// The register whose float `rcx` has as an integer.
    converted: Option<u8>,
    /// The buffer that that is known to be inside.
    inside: Option<Buffer>,
    /// The buffer whose last item stored is kept at hand.
    forwarded: Option<Buffer>,
    /// The start and the end of each open loop.
    loops: Vec<[DynamicLabel; 2]>,
}

impl<'l> Backend<'l> for Emitter<'l> {
    fn new(allocation: &Allocation, layout: &'l FrameLayout) -> Self {
        let mut emitter = Emitter {
            out: VecAssembler::new(0),
            layout,
            constants: Constants::default(),
            first: Operand::Register(0),
            converted: None,
            inside: None,
            forwarded: allocation.steps.iter().find_map(|step| match *step {
                MachineOp::StoreItem(buffer, ..) => Some(Buffer::Written(buffer)),
                _ => None,
            }),
            loops: Vec::new(),
        };
        asm!(emitter
            ; push rbp; push rbx; push r12; push r13; push r14; push r15; push rax
            ; mov rbp, rdi
            ; xor ebx, ebx
            ; mov r13, -1
            ; mov r12, [rbp + field!(constants)]
            ; mov r15d, ROUNDS_BETWEEN_CHECKS.into()
        );
        emitter.load_bases();
        emitter
    }

    fn begin_rows(&mut self) {
        let [start, _] = self.open_loop();
        asm!(self; .align 32; =>start);
        if self.layout.has_loops {
            asm!(self; mov r14, [rbp + field!(rounds)]);
        }
        for (buffer, at) in self.layout.prefetched() {
            let first = self.address(buffer, at);
            for line in 0..(self.layout.width() * at.stride()).div_ceil(512) as i32 {
                let ahead = first.further(PREFETCH_BYTES + 64 * line);
                at!(self, prefetcht0 () ahead ());
            }
        }
    }

    fn next_rows(&mut self) {
        let ([start, _], width) =
            (self.loops.pop().expect("a loop is open"), self.layout.width() as i32);
        if self.layout.has_loops {
            asm!(self
                ; cmp r14, [rbp + field!(rounds_left)]
                ; jae >more
                ; mov [rbp + field!(rounds_left)], r14
                ; more:
            );
        }
        asm!(self
            ; add rbx, width
            ; cmp rbx, [rbp + field!(last_start)]
            ; jbe =>start
            ; lea rax, [rbx - width]
            ; cmp rax, [rbp + field!(last_start)]
            ; je ->stop
            ; mov rbx, [rbp + field!(last_start)]
            ; jmp =>start
        );
    }

    fn test(&mut self, mask: Register) {
        self.test_mask(mask);
    }

    fn give_up_if_held(&mut self) {
        asm!(self; jnz ->stop);
    }

    fn begin_loop(&mut self, is_tested: bool) {
        let [start, end] = self.open_loop();
        if is_tested {
            asm!(self; jz =>end);
        }
        asm!(self
            ; jmp =>start
            ; check:
            ; call ->check_time
            ; test al, al
            ; jnz >checked
            ; jmp ->stop
            ; .align 32
            ; =>start
            ; dec r15d
            ; jz <check
            ; checked:
            ; sub r14, 1
            ; jb ->stop
        );
    }

    fn repeat_if_held(&mut self) {
        let [start, end] = self.loops.pop().expect("a loop is open");
        asm!(self; jnz =>start; =>end);
    }

    fn store_item(&mut self, buffer: Buffer, position: Register, word: Register, is_tested: bool) {
        if is_tested {
            asm!(self; jz >outside);
        }

        let base = self.find_item(buffer, position, false);
        asm!(self; vmovsd [Rq(base) + rcx * 8], Rx(word));
        if self.forwarded == Some(buffer) {
            asm!(self; mov r13, rcx; vmovapd ymm15, Ry(word));
        }
        asm!(self; outside:);
    }

    fn call(&mut self, result: Register, kernel: &'static Kernel) {
        asm!(self
            ; vzeroupper
            ; mov rdi, rbp
            ; mov rsi, QWORD std::ptr::from_ref(kernel).expose_provenance() as i64
            ; lea rdx, [rbp + self.layout.slot(0, 0)]
            ; mov rax, QWORD call_kernel as *const () as i64
            ; call rax
            ; test al, al
            ; jz ->stop
            ; mov r13, -1
            ; vbroadcastsd Ry(result), QWORD [rbp + self.layout.slot(0, 0)]
        );
        self.load_bases();
    }

    fn on_vector(&mut self, step: &MachineOp, vector: usize) {
        self.vector_step(step, vector);
    }

    fn after(&mut self, step: &MachineOp) {
        self.converted.take_if(|&mut register| !keeps_conversion(step, register));
    }

    fn finish(mut self) -> Option<(Vec<u8>, Constants)> {
        asm!(self; ->stop:);
        if self.layout.streams {
            asm!(self; sfence);
        }
        asm!(self
            ; mov rax, rbx
            ; vzeroupper
            ; pop rcx; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp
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

    /// A subroutine that keeps the vector registers, and leaves in `al` whether to go on.
    fn time_check(&mut self) {
        let place = |register: u8| {
            Operand::Memory(RSP, size_of::<LaneBlock>() as i32 * i32::from(register))
        };
        let room = size_of::<LaneBlock>() as i32 * (i32::from(self.scratch()) + 1) + 8;
        asm!(self; ->check_time:; sub rsp, room);
        (0..=self.scratch()).for_each(|register| self.encode(STORE, register, 0, place(register)));
        asm!(self
            ; vzeroupper
            ; mov rdi, rbp
            ; mov rax, QWORD may_go_on as *const () as i64
            ; call rax
        );
        (0..=self.scratch()).for_each(|register| self.encode(LOAD, register, 0, place(register)));
        self.load_bases();
        asm!(self; mov r15d, ROUNDS_BETWEEN_CHECKS.into(); add rsp, room; ret);
    }
}

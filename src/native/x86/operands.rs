//! Where an instruction finds a value.

use std::mem::offset_of;

use dynasmrt::{DynasmApi, dynasm};

use super::Emitter;
use crate::native::allocate::{Placement, Register};
use crate::native::code::Header;
use crate::native::interleave::registers;
use crate::native::routine::{At, Buffer};

const RAX: u8 = 0;
pub const RSP: u8 = 4;
pub const RBP: u8 = 5;
const R12: u8 = 12;
const BASES: [u8; 6] = [6, 7, 8, 9, 10, 11];

#[derive(Clone, Copy)]
pub enum Operand {
    Register(u8),
    /// An offset from a register.
    Memory(u8, i32),
    /// The same, and eight bytes further for each row.
    Row(u8, i32),
}

impl Operand {
    pub fn further(self, bytes: i32) -> Operand {
        match self {
            Operand::Register(_) => self,
            Operand::Memory(base, at) => Operand::Memory(base, at + bytes),
            Operand::Row(base, at) => Operand::Row(base, at + bytes),
        }
    }
}

impl Emitter<'_> {
    pub fn register(&self, register: Register, vector: usize) -> u8 {
        register * self.layout.vectors as u8 + vector as u8
    }

    pub fn scratch(&self) -> u8 {
        registers(self.layout.lanes) as u8
    }

    pub fn load_bases(&mut self) {
        for (base, &buffer) in BASES.into_iter().zip(&self.layout.buffers) {
            asm!(self; mov Rq(base), [rbp + self.layout.entry(buffer) as i32]);
        }
    }

    /// The register with a buffer's start, which is `rax` if it has none of its own.
    pub fn base(&mut self, buffer: Buffer) -> u8 {
        BASES.get(self.layout.position(buffer)).copied().unwrap_or_else(|| {
            asm!(self; mov rax, [rbp + self.layout.entry(buffer) as i32]);
            RAX
        })
    }

    /// Where the first vector's values are. It may use `rax` and `rcx`.
    pub fn address(&mut self, buffer: Buffer, at: At) -> Operand {
        let base = self.base(buffer);
        self.converted.take_if(|_| !matches!(at, At::First | At::Row));
        match (at, at.stride()) {
            (At::First, _) => return Operand::Memory(base, 0),
            (At::Row, _) => return Operand::Row(base, 0),
            (At::Group, _) => asm!(self
                ; mov rcx, [rbp + field!(groups)]
                ; mov ecx, [rcx + rbx * 4]
                ; lea rax, [Rq(base) + rcx * 8]
            ),
            (_, 2) => asm!(self; mov rcx, rbx; shr rcx, 2; lea rax, [Rq(base) + rcx]),
            (_, 8) => asm!(self; lea rax, [Rq(base) + rbx]),
            (_, 16) => asm!(self; lea rax, [Rq(base) + rbx * 2]),
            (_, 32) => asm!(self; lea rax, [Rq(base) + rbx * 4]),
            _ => asm!(self; lea rcx, [rbx + rbx]; lea rax, [Rq(base) + rcx * 8]),
        }
        Operand::Memory(RAX, 0)
    }

    /// The vectors of a step must be asked for in order.
    pub fn in_buffer(&mut self, buffer: Buffer, at: At, vector: usize) -> Operand {
        if vector == 0 {
            self.first = self.address(buffer, at);
        }
        self.first.further((vector * self.layout.lanes * at.stride() / 8) as i32)
    }

    pub fn operand(&mut self, place: Placement, vector: usize) -> Operand {
        match place {
            Placement::Register(register) => Operand::Register(self.register(register, vector)),
            Placement::Slot(slot) => Operand::Memory(RBP, self.layout.slot(slot, vector)),
            Placement::Constant(bits) => Operand::Memory(R12, self.constants.offset(bits)),
            Placement::Input(buffer, at) => self.in_buffer(Buffer::Read(buffer), at, vector),
        }
    }
}

//! Where an instruction finds a value. Nothing here changes the flags.

use std::mem::offset_of;

use dynasmrt::{DynasmApi, dynasm};

use super::Emitter;
use crate::native::allocate::{Placement, Register};
use crate::native::code::Header;
use crate::native::routine::{At, Buffer};

pub const FRAME: u8 = 20;
const CONSTANTS: u8 = 21;
const BASES: usize = 8;

/// An offset from a general register.
#[derive(Clone, Copy)]
pub struct Address(pub u8, pub i32);

impl Address {
    pub fn further(self, bytes: i32) -> Address {
        Address(self.0, self.1 + bytes)
    }
}

impl Emitter<'_> {
    /// The first of its pair.
    pub fn register(&self, register: Register, vector: usize) -> u8 {
        2 * (register * self.layout.vectors as u8 + vector as u8)
    }

    /// Of a general register.
    pub fn set(&mut self, to: u8, value: u64) {
        let part = |at: u32| u32::from((value >> at) as u16);
        asm!(self; movz X(to), part(0));
        for at in [16, 32, 48].into_iter().filter(|&at| part(at) != 0) {
            asm!(self; movk X(to), part(at), lsl at);
        }
    }

    /// The same place with an offset below `reach`, by way of `x10` if need be.
    pub fn within(&mut self, Address(base, offset): Address, reach: i32) -> (u8, u32) {
        if offset < reach {
            return (base, offset as u32);
        }
        self.set(10, offset as u64);
        asm!(self; add x10, X(base), x10);
        (10, 0)
    }

    pub fn load_general(&mut self, to: u8, from: Address) {
        let (base, offset) = self.within(from, 8 << 12);
        asm!(self; ldr X(to), [XSP(base), offset]);
    }

    pub fn load(&mut self, to: u8, from: Address) {
        let (base, offset) = self.within(from, 16 << 12);
        asm!(self; ldr Q(to), [XSP(base), offset]);
    }

    pub fn store(&mut self, from: u8, to: Address) {
        let (base, offset) = self.within(to, 16 << 12);
        asm!(self; str Q(from), [XSP(base), offset]);
    }

    /// Into both lanes.
    pub fn load_word(&mut self, to: u8, from: Address) {
        let (base, _) = self.within(from, 1);
        asm!(self; ld1r {V(to).d2 * 1}, [XSP(base)]);
    }

    pub fn load_bases(&mut self) {
        for (base, &buffer) in (0..).zip(self.layout.buffers.iter().take(BASES)) {
            self.load_general(base, Address(FRAME, self.layout.entry(buffer) as i32));
        }
    }

    /// The register with a buffer's start, which is `x9` if it has none of its own.
    pub fn base(&mut self, buffer: Buffer) -> u8 {
        match self.layout.position(buffer) {
            place @ ..BASES => place as u8,
            _ => {
                self.load_general(9, Address(FRAME, self.layout.entry(buffer) as i32));
                9
            }
        }
    }

    /// Where the first vector's values are.
    pub fn address(&mut self, buffer: Buffer, at: At) -> Address {
        let base = self.base(buffer);
        match (at, at.stride()) {
            (At::First, _) => return Address(base, 0),
            (At::Group, _) => asm!(self
                ; ldr x10, [x20, field!(groups)]
                ; ldr w10, [x10, x19, lsl 2]
                ; add x9, X(base), x10, lsl 3
            ),
            (_, bits @ ..8) => asm!(self; add x9, X(base), x19, lsr 3 - bits.ilog2()),
            (_, bits) => asm!(self; add x9, X(base), x19, lsl bits.ilog2() - 3),
        }
        Address(9, 0)
    }

    /// The vectors of a step must be asked for in order.
    pub fn in_buffer(&mut self, buffer: Buffer, at: At, vector: usize) -> Address {
        if vector == 0 {
            self.first = self.address(buffer, at);
        }
        self.first.further((vector * self.layout.lanes * at.stride() / 8) as i32)
    }

    /// Of a place that is no register.
    pub fn in_memory(&mut self, place: Placement, vector: usize) -> Address {
        match place {
            Placement::Slot(slot) => Address(FRAME, self.layout.slot(slot, vector)),
            Placement::Constant(bits) => Address(CONSTANTS, self.constants.offset(bits)),
            Placement::Input(buffer, at) => self.in_buffer(Buffer::Read(buffer), at, vector),
            Placement::Register(_) => unreachable!("it is in memory"),
        }
    }
}

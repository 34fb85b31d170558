//! What only scalar code does, by way of the general registers.

use dynasmrt::{DynasmApi, DynasmLabelApi, dynasm};

use super::Emitter;
use crate::native::allocate::MachineOp;
use crate::native::routine::{Buffer, Op};

/// Whether `rcx` still has the float of a register after this step.
pub fn keeps_conversion(step: &MachineOp, register: u8) -> bool {
    match *step {
        MachineOp::Compute(Op::MulInt | Op::RemInt, ..) | MachineOp::StoreItem(.., true) => false,
        MachineOp::Compute(_, to, ..) | MachineOp::Fetch(to, _) => to != register,
        MachineOp::Save(..)
        | MachineOp::Test(_)
        | MachineOp::GiveUp(_)
        | MachineOp::StoreItem(..) => true,
        _ => false,
    }
}

impl Emitter<'_> {
    pub fn scalar(&mut self, op: Op, to: u8, a: u8, last: u8) {
        match op {
            Op::Item(buffer) | Op::ItemInside(buffer) => {
                return self.item(buffer, op == Op::ItemInside(buffer), to, last);
            }
            Op::CheckInside => {
                self.convert(a);
                return asm!(self; vcvttsd2si rax, Rx(last); cmp rcx, rax; jae ->stop);
            }
            Op::MulInt => {
                asm!(self; vmovq rdx, Rx(a); vmovq rcx, Rx(last); imul rdx, rcx; jo ->stop)
            }
            // Dividing by 0 traps, and by -1 it may.
            _ => asm!(self
                ; vmovq rcx, Rx(last)
                ; xor edx, edx
                ; lea rax, [rcx + 1]
                ; cmp rax, 1
                ; jbe >done
                ; vmovq rax, Rx(a)
                ; cqo
                ; idiv rcx
                ; done:
            ),
        }
        asm!(self; vmovq Rx(to), rdx; vbroadcastsd Ry(to), Rx(to));
    }

    fn item(&mut self, buffer: Buffer, gives_up: bool, to: u8, position: u8) {
        let base = self.find_item(buffer, position, gives_up);
        if self.forwarded == Some(buffer) {
            asm!(self; vmovapd Ry(to), ymm15; cmp rcx, r13; je >done);
        }
        asm!(self; vbroadcastsd Ry(to), QWORD [Rq(base) + rcx * 8]);
        if !gives_up {
            asm!(self; jmp >done; outside:; vxorpd Ry(to), Ry(to), Ry(to));
        }
        asm!(self; done:);
    }

    /// Gives the register with its buffer's start and leaves its position in `rcx`, or gives up or
    /// jumps to the next `outside`. A float that is no integer of 64 bits becomes the least, which
    /// is beyond any length as an unsigned one.
    pub fn find_item(&mut self, buffer: Buffer, position: u8, gives_up: bool) -> u8 {
        self.convert(position);
        if self.inside != Some(buffer) {
            asm!(self; cmp rcx, [rbp + self.layout.entry(buffer) as i32 + 8]);
            if gives_up {
                asm!(self; jae ->stop);
                self.inside = Some(buffer);
            } else {
                asm!(self; jae >outside);
            }
        }
        self.base(buffer)
    }

    fn convert(&mut self, position: u8) {
        if self.converted.replace(position) != Some(position) {
            asm!(self; vcvttsd2si rcx, Rx(position));
            self.inside = None;
        }
    }
}

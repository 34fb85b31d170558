//! What only scalar code does, by way of the general registers.

use dynasmrt::{DynasmApi, DynasmLabelApi, dynasm};

use super::Emitter;
use crate::native::allocate::Step;
use crate::native::routine::{Buffer, Op};

/// Whether `rcx` still has the float of a register after this step.
pub fn keeps_conversion(step: &Step, register: u8) -> bool {
    match *step {
        Step::Compute(Op::MulInt | Op::RemInt, ..) | Step::StoreItem(.., true) => false,
        Step::Compute(_, to, ..) | Step::Fetch(to, _) => to != register,
        Step::Save(..) | Step::Test(_) | Step::GiveUp(_) | Step::StoreItem(..) => true,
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
        self.item_address(buffer, position, gives_up);
        if let Buffer::Written(_) = buffer {
            asm!(self; vmovapd Ry(to), ymm15; cmp rax, r13; je >done);
        }
        asm!(self; vbroadcastsd Ry(to), QWORD [rax]);
        if !gives_up {
            asm!(self; jmp >done; outside:; vxorpd Ry(to), Ry(to), Ry(to));
        }
        asm!(self; done:);
    }

    /// Leaves it in `rax`, or gives up or jumps to the next `outside`. A float that is no integer
    /// of 64 bits becomes the least, which is beyond any length as an unsigned one.
    pub fn item_address(&mut self, buffer: Buffer, position: u8, gives_up: bool) {
        let entry = self.layout.entry(buffer) as i32;
        self.convert(position);
        asm!(self; cmp rcx, [rbp + entry + 8]);
        if gives_up {
            asm!(self; jae ->stop)
        } else {
            asm!(self; jae >outside)
        }
        let base = self.base(buffer);
        asm!(self; lea rax, [Rq(base) + rcx * 8]);
    }

    fn convert(&mut self, position: u8) {
        if self.converted.replace(position) != Some(position) {
            asm!(self; vcvttsd2si rcx, Rx(position));
        }
    }
}

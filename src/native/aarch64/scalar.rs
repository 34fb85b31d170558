//! What only scalar code does, by way of the general registers.

use dynasmrt::{DynasmApi, DynasmLabelApi, dynasm};

use super::Emitter;
use super::operands::{Address, FRAME};
use crate::native::routine::{Buffer, Op};

impl Emitter<'_> {
    pub fn scalar(&mut self, op: Op, to: u8, a: u8, last: u8) {
        match op {
            Op::ItemInside(buffer) => {
                let base = self.find_item(buffer, last);
                asm!(self; b.hs ->stop; add x10, X(base), x11, lsl 3);
                return self.load_word(to, Address(10, 0));
            }
            Op::Item(buffer) => {
                let base = self.find_item(buffer, last);
                asm!(self; mov x10, xzr; b.hs >outside; ldr x10, [XSP(base), x11, lsl 3]; outside:);
            }
            Op::CheckInside => {
                self.convert(11, a);
                self.convert(12, last);
                return asm!(self; cmp x11, x12; b.hs ->stop);
            }
            Op::MulInt => asm!(self
                ; fmov x11, D(a)
                ; fmov x12, D(last)
                ; mul x10, x11, x12
                ; smulh x11, x11, x12
                ; cmp x11, x10, asr 63
                ; b.ne ->stop
            ),
            _ => asm!(self
                ; fmov x11, D(a)
                ; fmov x12, D(last)
                ; sdiv x10, x11, x12
                ; msub x10, x10, x12, x11
                ; cmp x12, xzr
                ; csel x10, x10, xzr, ne
            ),
        }
        asm!(self; dup V(to).d2, x10);
    }

    /// Gives the register with its buffer's start, leaves its position in `x11`, and compares that
    /// with the length.
    pub fn find_item(&mut self, buffer: Buffer, position: u8) -> u8 {
        self.convert(11, position);
        self.load_general(12, Address(FRAME, self.layout.entry(buffer) as i32 + 8));
        asm!(self; cmp x11, x12);
        self.base(buffer)
    }

    /// NaN would become 0 here. It becomes -1, which is beyond any length as an unsigned integer.
    fn convert(&mut self, to: u8, float: u8) {
        asm!(self; fcvtzs X(to), D(float); fcmp D(float), D(float); csinv X(to), X(to), xzr, vc);
    }
}

//! The instructions on whole vectors.

use dynasmrt::{DynasmApi, dynasm};

use super::Emitter;
use super::operands::{Address, FRAME};
use crate::native::allocate::{MachineOp, Placement};
use crate::native::routine::{At, Buffer, Op, Packing};

const OPERAND: u8 = 30;
/// The offsets of an instruction on a pair of registers are below this.
const PAIR_REACH: i32 = 1024;

impl Emitter<'_> {
    fn halves(&self) -> std::ops::Range<u8> {
        0..if self.layout.is_scalar { 1 } else { 2 }
    }

    pub fn vector_step(&mut self, step: &MachineOp, vector: usize) {
        match *step {
            MachineOp::Compute(op, result, ref operands, last) => {
                let operand =
                    |at: usize| operands.get(at).map_or(0, |&own| self.register(own, vector));
                let (result, a, b) = (self.register(result, vector), operand(0), operand(1));
                let address =
                    (!matches!(last, Placement::Register(_))).then(|| self.in_memory(last, vector));
                for half in self.halves() {
                    let last = match (last, address) {
                        (Placement::Register(own), _) => self.register(own, vector) + half,
                        // One load serves all the vectors.
                        (Placement::Constant(_), _) if vector > 0 || half > 0 => OPERAND,
                        _ => {
                            address.inspect(|own| {
                                self.load(OPERAND, own.further(16 * i32::from(half)))
                            });
                            OPERAND
                        }
                    };
                    self.compute(op, result + half, a + half, b + half, last);
                }
            }
            MachineOp::Fetch(to, Placement::Register(from)) => {
                let (to, from) = (self.register(to, vector), self.register(from, vector));
                self.halves().for_each(|half| self.copy(to + half, from + half));
            }
            MachineOp::Fetch(to, place) => {
                let (to, from) = (self.register(to, vector), self.in_memory(place, vector));
                match place {
                    Placement::Input(_, At::Packed(packing)) => self.unpack(packing, to, from),
                    Placement::Input(..) if self.layout.is_scalar => self.load_word(to, from),
                    _ if self.layout.is_scalar => self.load(to, from),
                    _ => self.load_pair(to, from),
                }
            }
            MachineOp::Save(slot, from) => {
                let (to, from) =
                    (Address(FRAME, self.layout.slot(slot, vector)), self.register(from, vector));
                if self.layout.is_scalar {
                    self.store(from, to)
                } else {
                    self.store_pair(from, to, false)
                }
            }
            MachineOp::Load(to, buffer, at) => {
                let from = self.address(Buffer::Written(buffer), at);
                self.load_word(self.register(to, 0), from);
            }
            MachineOp::Store(buffer, at, from) => {
                let (to, from) = (
                    self.in_buffer(Buffer::Written(buffer), at, vector),
                    self.register(from, vector),
                );
                match at {
                    At::Packed(packing) => self.pack(packing, to, from),
                    _ if self.layout.is_scalar => asm!(self; str D(from), [XSP(to.0)]),
                    _ => self.store_pair(from, to, self.layout.streams),
                }
            }
            _ => unreachable!("the others are for all vectors at once"),
        }
    }

    fn copy(&mut self, to: u8, from: u8) {
        asm!(self; orr V(to).b16, V(from).b16, V(from).b16);
    }

    fn load_pair(&mut self, to: u8, from: Address) {
        let (base, offset) = self.within(from, PAIR_REACH);
        asm!(self; ldp Q(to), Q(to + 1), [XSP(base), offset as i32]);
    }

    fn store_pair(&mut self, from: u8, to: Address, streams: bool) {
        let (base, offset) = self.within(to, PAIR_REACH);
        if streams {
            asm!(self; stnp Q(from), Q(from + 1), [XSP(base), offset as i32]);
        } else {
            asm!(self; stp Q(from), Q(from + 1), [XSP(base), offset as i32]);
        }
    }

    fn compute(&mut self, op: Op, to: u8, a: u8, b: u8, last: u8) {
        macro_rules! on {
            ($name:ident $lanes:ident: $($register:expr),*) => {
                asm!(self; $name V(to).$lanes $(, V($register).$lanes)*)
            };
        }
        match op {
            Op::Add => on!(fadd d2: a, last),
            Op::Sub => on!(fsub d2: a, last),
            Op::Mul => on!(fmul d2: a, last),
            Op::Div => on!(fdiv d2: a, last),
            Op::MulAdd => on!(fmla d2: b, last),
            Op::And => on!(and b16: a, last),
            Op::AndNot => on!(bic b16: last, a),
            Op::Or => on!(orr b16: a, last),
            Op::Xor => on!(eor b16: a, last),
            Op::AddInt => on!(add d2: a, last),
            Op::SubInt => on!(sub d2: a, last),
            Op::ShiftLeft => on!(ushl d2: a, last),
            Op::Sqrt => on!(fsqrt d2: last),
            Op::Floor => on!(frintm d2: last),
            Op::Ceil => on!(frintp d2: last),
            Op::Trunc => on!(frintz d2: last),
            Op::Equal => on!(fcmeq d2: a, last),
            Op::Less => on!(fcmgt d2: last, a),
            Op::AtMost => on!(fcmge d2: last, a),
            Op::Greater => on!(fcmgt d2: a, last),
            Op::AtLeast => on!(fcmge d2: a, last),
            Op::GreaterInt => on!(cmgt d2: a, last),
            Op::EqualInt => on!(cmeq d2: a, last),
            Op::Unequal => {
                on!(fcmeq d2: a, last);
                on!(not b16: to);
            }
            Op::ShiftRight => {
                asm!(self; neg v31.d2, V(last).d2);
                on!(ushl d2: a, 31u8);
            }
            Op::MulHalves => asm!(self
                ; xtn v31.s2, V(last).d2
                ; xtn V(to).s2, V(a).d2
                ; umull V(to).d2, V(to).s2, v31.s2
            ),
            // `fmin` and `fmax` treat NaN and the zeros otherwise.
            Op::Min | Op::Max => {
                let (high, low) = if op == Op::Min { (last, a) } else { (a, last) };
                asm!(self; fcmgt v31.d2, V(high).d2, V(low).d2);
                self.compute(Op::Blend, to, 31, last, a);
            }
            Op::Blend if to == b => on!(bit b16: last, a),
            Op::Blend if to == last => on!(bif b16: b, a),
            Op::Blend => {
                if to != a {
                    self.copy(to, a);
                }
                on!(bsl b16: last, b);
            }
            Op::MulInt | Op::RemInt | Op::Item(_) | Op::ItemInside(_) | Op::CheckInside => {
                self.scalar(op, to, a, last)
            }
        }
    }

    fn unpack(&mut self, packing: Packing, to: u8, from: Address) {
        use Packing::*;
        let (base, offset) = (from.0, from.1 as u32);
        match packing {
            Int8 => asm!(self; ldr s31, [XSP(base), offset]; sxtl v31.h8, v31.b8),
            UInt8 => asm!(self; ldr s31, [XSP(base), offset]; uxtl v31.h8, v31.b8),
            Int16 | UInt16 => asm!(self; ldr d31, [XSP(base), offset]),
            Int32 | UInt32 | Float32 => self.load(31, from),
            Decimal | HighHalf => {
                for half in 0..2 {
                    self.load_pair(30, from.further(32 * i32::from(half)));
                    match packing {
                        Decimal => asm!(self; zip1 V(to + half).d2, v30.d2, v31.d2),
                        _ => asm!(self; zip2 V(to + half).d2, v30.d2, v31.d2),
                    }
                }
                return;
            }
            Flags => unreachable!("flags are only written"),
        }
        match packing {
            Int8 | Int16 => asm!(self; sxtl v31.s4, v31.h4),
            UInt8 | UInt16 => asm!(self; uxtl v31.s4, v31.h4),
            _ => {}
        }
        match packing {
            Int8 | Int16 | Int32 => asm!(self; sxtl V(to).d2, v31.s2; sxtl2 V(to + 1).d2, v31.s4),
            Float32 => asm!(self; fcvtl V(to).d2, v31.s2; fcvtl2 V(to + 1).d2, v31.s4),
            _ => asm!(self; uxtl V(to).d2, v31.s2; uxtl2 V(to + 1).d2, v31.s4),
        }
    }

    fn pack(&mut self, packing: Packing, to: Address, from: u8) {
        if packing == Packing::Flags {
            // Each two top bits meet in the low byte of a word.
            return asm!(self
                ; uzp2 v31.s4, V(from).s4, V(from + 1).s4
                ; ushr v31.s4, v31.s4, 31
                ; usra v31.d2, v31.d2, 31
                ; umov w10, v31.b[0]
                ; umov w11, v31.b[8]
                ; orr w10, w10, w11, lsl 2
                ; strb w10, [XSP(to.0), to.1 as u32]
            );
        }
        for half in 0..2 {
            asm!(self
                ; cmlt v31.d2, V(from + half).d2, 0
                ; zip1 v30.d2, V(from + half).d2, v31.d2
                ; zip2 v31.d2, V(from + half).d2, v31.d2
            );
            self.store_pair(30, to.further(32 * i32::from(half)), self.layout.streams);
        }
    }
}

//! The instructions on whole vectors.

use dynasmrt::{DynasmApi, dynasm};

use super::Emitter;
use super::encoding::*;
use super::operands::{Operand, RBP};
use crate::native::allocate::{MachineOp, Placement, Register};
use crate::native::routine::{At, Buffer, Op, Packing};

const RDX: u8 = 2;

impl Emitter<'_> {
    pub fn vector_step(&mut self, step: &MachineOp, vector: usize) {
        match *step {
            MachineOp::Compute(op, result, ref operands, last) => {
                let operand = |at: usize| {
                    operands.get(at).map_or(0, |&operand| self.register(operand, vector))
                };
                let (result, a, b) = (self.register(result, vector), operand(0), operand(1));
                let last = match last {
                    // One load serves all the vectors.
                    Placement::Constant(_) if self.layout.vectors > 2 => {
                        if vector == 0 {
                            let constant = self.operand(last, 0);
                            self.encode(LOAD, self.scratch(), 0, constant);
                        }
                        Operand::Register(self.scratch())
                    }
                    _ => self.operand(last, vector),
                };
                self.compute(op, result, a, b, last);
            }
            MachineOp::Fetch(to, place) => {
                let (to, from) = (self.register(to, vector), self.operand(place, vector));
                match place {
                    Placement::Input(_, At::Packed(packing)) => self.unpack(packing, to, from),
                    Placement::Input(..) if self.layout.is_scalar => {
                        at!(self, vbroadcastsd (Ry(to), QWORD) from ())
                    }
                    _ => self.encode(LOAD, to, 0, from),
                }
            }
            MachineOp::Save(slot, from) => {
                let (slot, from) = (self.layout.slot(slot, vector), self.register(from, vector));
                self.encode(STORE, from, 0, Operand::Memory(RBP, slot));
            }
            MachineOp::Load(to, buffer, at) => {
                let from = self.address(Buffer::Written(buffer), at);
                at!(self, vbroadcastsd (Ry(to), QWORD) from ());
            }
            MachineOp::Store(buffer, at, from) => {
                let (to, from) = (
                    self.in_buffer(Buffer::Written(buffer), at, vector),
                    self.register(from, vector),
                );
                match at {
                    At::Packed(packing) => self.pack(packing, to, from),
                    _ if self.layout.is_scalar => at!(self, vmovsd () to (, Rx(from))),
                    _ if self.layout.streams => self.encode(STREAM, from, 0, to),
                    _ => self.encode(STORE, from, 0, to),
                }
            }
            _ => unreachable!("the others are for all vectors at once"),
        }
    }

    fn compute(&mut self, op: Op, to: u8, a: u8, b: u8, last: Operand) {
        let (encoding, second) = match op {
            Op::Add => (VADDPD, a),
            Op::Sub => (VSUBPD, a),
            Op::Mul => (VMULPD, a),
            Op::Div => (VDIVPD, a),
            Op::Min => (VMINPD, a),
            Op::Max => (VMAXPD, a),
            Op::And => (VANDPD, a),
            Op::AndNot => (VANDNPD, a),
            Op::Or => (VORPD, a),
            Op::Xor => (VXORPD, a),
            Op::AddInt => (VPADDQ, a),
            Op::SubInt => (VPSUBQ, a),
            Op::MulHalves => (VPMULUDQ, a),
            Op::ShiftLeft => (VPSLLVQ, a),
            Op::ShiftRight => (VPSRLVQ, a),
            Op::Sqrt => (VSQRTPD, 0),
            Op::Floor => (VROUNDPD.with(9), 0),
            Op::Ceil => (VROUNDPD.with(10), 0),
            Op::Trunc => (VROUNDPD.with(11), 0),
            Op::MulAdd => (VFMADD231PD, b),
            Op::Equal => return self.compare(VCMPPD.with(0), to, a, last),
            Op::Less => return self.compare(VCMPPD.with(1), to, a, last),
            Op::AtMost => return self.compare(VCMPPD.with(2), to, a, last),
            Op::Unequal => return self.compare(VCMPPD.with(4), to, a, last),
            Op::AtLeast => return self.compare(VCMPPD.with(13), to, a, last),
            Op::Greater => return self.compare(VCMPPD.with(14), to, a, last),
            Op::GreaterInt => return self.compare(VPCMPGTQ, to, a, last),
            Op::EqualInt => return self.compare(VPCMPEQQ, to, a, last),
            Op::Blend => return self.blend(to, a, b, last),
            Op::MulInt | Op::RemInt | Op::Item(_) | Op::ItemInside(_) | Op::CheckInside => {
                let Operand::Register(last) = last else { unreachable!("these take registers") };
                return self.scalar(op, to, a, last);
            }
        };
        self.encode(encoding, to, second, last);
    }

    /// AVX-512 compares into a mask register, of which there are too few to hold values.
    fn compare(&mut self, encoding: Encoding, to: u8, a: u8, last: Operand) {
        if !self.layout.is_wide() {
            return self.encode(encoding, to, a, last);
        }
        self.encode(encoding, K1, a, last);
        self.encode(VPMOVM2Q, to, 0, Operand::Register(K1));
    }

    fn blend(&mut self, to: u8, mask: u8, no: u8, yes: Operand) {
        if !self.layout.is_wide() {
            return self.encode(VBLENDVPD.with(mask << 4), to, no, yes);
        }
        // The columns of a truth table, for the result's own register and the two other operands.
        let [own, second, last] = [0xf0, 0xcc, 0xaa];
        let choice = |mask: u8, no: u8, yes: u8| VPTERNLOGQ.with(mask & yes | !mask & no);
        match yes {
            _ if to == no => self.encode(choice(second, own, last), to, mask, yes),
            Operand::Register(yes) if to == yes => {
                self.encode(choice(second, last, own), to, mask, Operand::Register(no));
            }
            _ => {
                if to != mask {
                    self.encode(LOAD, to, 0, Operand::Register(mask));
                }
                self.encode(choice(own, second, last), to, no, yes);
            }
        }
    }

    /// Clears the zero flag if the mask holds in any lane.
    pub fn test_mask(&mut self, mask: Register) {
        let first = self.register(mask, 0);
        let mut any = first;
        for other in first + 1..first + self.layout.vectors as u8 {
            self.encode(VORPD, self.scratch(), any, Operand::Register(other));
            any = self.scratch();
        }
        if !self.layout.is_wide() {
            return asm!(self; vtestpd Ry(any), Ry(any));
        }
        self.encode(VPMOVQ2M, K1, 0, Operand::Register(any));
        self.out.extend(KORTESTB_K1_K1);
    }

    fn unpack(&mut self, packing: Packing, to: u8, from: Operand) {
        match packing {
            Packing::Int8 => self.encode(VPMOVSXBQ, to, 0, from),
            Packing::Int16 => self.encode(VPMOVSXWQ, to, 0, from),
            Packing::Int32 => self.encode(VPMOVSXDQ, to, 0, from),
            Packing::UInt8 => self.encode(VPMOVZXBQ, to, 0, from),
            Packing::UInt16 => self.encode(VPMOVZXWQ, to, 0, from),
            Packing::UInt32 => self.encode(VPMOVZXDQ, to, 0, from),
            Packing::Float32 => self.encode(VCVTPS2PD, to, 0, from),
            Packing::Decimal | Packing::HighHalf => {
                let halves = if packing == Packing::Decimal { VUNPCKLPD } else { VUNPCKHPD };
                self.encode(LOAD, to, 0, from);
                self.encode(halves, to, to, from.further(32));
                self.encode(VPERMPD.with(0b11_01_10_00), to, 0, Operand::Register(to));
            }
            Packing::Flags => unreachable!("flags are only written"),
        }
    }

    fn pack(&mut self, packing: Packing, to: Operand, from: u8) {
        if packing == Packing::Flags && self.layout.is_wide() {
            self.encode(VPMOVQ2M, K1, 0, Operand::Register(from));
            self.out.extend(KMOVB_EDX_K1);
            // Each four bits get a byte.
            asm!(self; shl edx, 4; shr dl, 4);
            return at!(self, mov () to (, dx));
        }
        if packing == Packing::Flags {
            self.encode(VMOVMSKPD, RDX, 0, Operand::Register(from));
            return at!(self, mov () to (, dl));
        }
        for lane in [0, 2, 1, 3] {
            // Each half of the scratch register becomes one integer with its sign.
            if lane < 2 {
                asm!(self; vxorpd ymm15, ymm15, ymm15; vpcmpgtq ymm15, ymm15, Ry(from));
            }
            match lane {
                0 => asm!(self; vunpcklpd ymm15, Ry(from), ymm15),
                1 => asm!(self; vunpckhpd ymm15, Ry(from), ymm15),
                _ => asm!(self; vperm2f128 ymm15, ymm15, ymm15, 1),
            }
            let to = to.further(16 * lane);
            if self.layout.streams {
                at!(self, vmovntpd () to (, xmm15))
            } else {
                at!(self, vmovupd () to (, xmm15))
            }
        }
    }
}

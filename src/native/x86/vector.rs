//! The instructions on whole vectors.

use dynasmrt::{DynasmApi, dynasm};

use super::Emitter;
use super::operands::Operand;
use crate::native::allocate::{Place, Step};
use crate::native::routine::{At, Buffer, Op, Packing};

const RDX: u8 = 2;

/// An instruction that the assembler lacks for whole vectors, or encodes as another.
struct Encoding {
    map: u8,
    /// The bits W, L and pp of its prefix.
    flags: u8,
    opcode: u8,
}

const VFMADD231PD: Encoding = Encoding { map: 2, flags: 0x85, opcode: 0xb8 };
const VMOVMSKPD: Encoding = Encoding { map: 1, flags: 0x05, opcode: 0x50 };
const VPERMPD: Encoding = Encoding { map: 3, flags: 0x85, opcode: 0x01 };
const VCVTPS2PD: Encoding = Encoding { map: 1, flags: 0x04, opcode: 0x5a };
const VPMOVSXBQ: Encoding = Encoding { map: 2, flags: 0x05, opcode: 0x22 };
const VPMOVSXWQ: Encoding = Encoding { map: 2, flags: 0x05, opcode: 0x24 };
const VPMOVSXDQ: Encoding = Encoding { map: 2, flags: 0x05, opcode: 0x25 };
const VPMOVZXBQ: Encoding = Encoding { map: 2, flags: 0x05, opcode: 0x32 };
const VPMOVZXWQ: Encoding = Encoding { map: 2, flags: 0x05, opcode: 0x34 };
const VPMOVZXDQ: Encoding = Encoding { map: 2, flags: 0x05, opcode: 0x35 };

impl Emitter<'_> {
    pub fn on_vector(&mut self, step: &Step, vector: usize) {
        match *step {
            Step::Compute(op, result, ref operands, last) => {
                let operand = |at: usize| {
                    operands.get(at).map_or(0, |&operand| self.register(operand, vector))
                };
                let (result, a, b) = (self.register(result, vector), operand(0), operand(1));
                let last = match last {
                    // One load serves all the vectors.
                    Place::Constant(_) if self.layout.vectors > 2 => {
                        if vector == 0 {
                            let constant = self.operand(last, 0);
                            at!(self, vmovupd (ymm15,) constant ());
                        }
                        Operand::Register(15)
                    }
                    _ => self.operand(last, vector),
                };
                self.compute(op, result, a, b, last);
            }
            Step::Fetch(to, place) => {
                let (to, from) = (self.register(to, vector), self.operand(place, vector));
                match place {
                    Place::Input(_, At::Packed(packing)) => self.unpack(packing, to, from),
                    Place::Input(..) if self.layout.is_scalar => {
                        at!(self, vbroadcastsd (Ry(to), QWORD) from ())
                    }
                    _ => with!(self, vmovupd (Ry(to),) from ()),
                }
            }
            Step::Save(slot, from) => {
                let (slot, from) = (self.slot(slot, vector), self.register(from, vector));
                asm!(self; vmovupd [rbp + slot], Ry(from));
            }
            Step::Load(to, buffer, at) => {
                let from = self.address(Buffer::Written(buffer), at);
                at!(self, vbroadcastsd (Ry(to), QWORD) from ());
            }
            Step::Store(buffer, at, from) => {
                let (to, from) = (
                    self.in_buffer(Buffer::Written(buffer), at, vector),
                    self.register(from, vector),
                );
                match at {
                    At::Packed(packing) => self.pack(packing, to, from),
                    _ if self.layout.is_scalar => at!(self, vmovsd () to (, Rx(from))),
                    _ if self.layout.streams => at!(self, vmovntpd () to (, Ry(from))),
                    _ => at!(self, vmovupd () to (, Ry(from))),
                }
            }
            _ => unreachable!("the others are for all vectors at once"),
        }
    }

    fn compute(&mut self, op: Op, to: u8, a: u8, b: u8, last: Operand) {
        macro_rules! binary {
            ($name:ident) => {
                with!(self, $name (Ry(to), Ry(a),) last ())
            };
        }
        match op {
            Op::Add => binary!(vaddpd),
            Op::Sub => binary!(vsubpd),
            Op::Mul => binary!(vmulpd),
            Op::Div => binary!(vdivpd),
            Op::Min => binary!(vminpd),
            Op::Max => binary!(vmaxpd),
            Op::And => binary!(vandpd),
            Op::AndNot => binary!(vandnpd),
            Op::Or => binary!(vorpd),
            Op::Xor => binary!(vxorpd),
            Op::Less => binary!(vcmpltpd),
            Op::AtMost => binary!(vcmplepd),
            Op::Greater => binary!(vcmpgtpd),
            Op::AtLeast => binary!(vcmpgepd),
            Op::Equal => binary!(vcmpeqpd),
            Op::Unequal => binary!(vcmpneqpd),
            Op::AddInt => binary!(vpaddq),
            Op::SubInt => binary!(vpsubq),
            Op::MulHalves => binary!(vpmuludq),
            Op::GreaterInt => binary!(vpcmpgtq),
            Op::EqualInt => binary!(vpcmpeqq),
            Op::ShiftLeft => binary!(vpsllvq),
            Op::ShiftRight => binary!(vpsrlvq),
            Op::Sqrt => with!(self, vsqrtpd (Ry(to),) last ()),
            Op::Floor => with!(self, vroundpd (Ry(to),) last (, 9)),
            Op::Ceil => with!(self, vroundpd (Ry(to),) last (, 10)),
            Op::Trunc => with!(self, vroundpd (Ry(to),) last (, 11)),
            Op::Blend => with!(self, vblendvpd (Ry(to), Ry(b),) last (, Ry(a))),
            Op::MulAdd => self.encode(&VFMADD231PD, to, b, last),
            Op::MulInt | Op::RemInt | Op::Item(_) | Op::ItemInside(_) | Op::CheckInside => {
                let Operand::Register(last) = last else { unreachable!("these take registers") };
                self.scalar(op, to, a, last);
            }
        }
    }

    fn unpack(&mut self, packing: Packing, to: u8, from: Operand) {
        match packing {
            Packing::Int8 => self.encode(&VPMOVSXBQ, to, 0, from),
            Packing::Int16 => self.encode(&VPMOVSXWQ, to, 0, from),
            Packing::Int32 => self.encode(&VPMOVSXDQ, to, 0, from),
            Packing::UInt8 => self.encode(&VPMOVZXBQ, to, 0, from),
            Packing::UInt16 => self.encode(&VPMOVZXWQ, to, 0, from),
            Packing::UInt32 => self.encode(&VPMOVZXDQ, to, 0, from),
            Packing::Float32 => self.encode(&VCVTPS2PD, to, 0, from),
            Packing::Decimal | Packing::HighHalf => {
                let rest = from.further(32);
                at!(self, vmovupd (Ry(to),) from ());
                if packing == Packing::Decimal {
                    at!(self, vunpcklpd (Ry(to), Ry(to),) rest ())
                } else {
                    at!(self, vunpckhpd (Ry(to), Ry(to),) rest ())
                }
                self.encode(&VPERMPD, to, 0, Operand::Register(to));
                self.out.push(0b11_01_10_00);
            }
            Packing::Flags => unreachable!("flags are only written"),
        }
    }

    fn pack(&mut self, packing: Packing, to: Operand, from: u8) {
        if packing == Packing::Flags {
            self.encode(&VMOVMSKPD, RDX, 0, Operand::Register(from));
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

    /// With the prefix of three bytes, on whole vectors. An unused `second` register is 0.
    fn encode(
        &mut self,
        &Encoding { map, flags, opcode }: &Encoding,
        first: u8,
        second: u8,
        last: Operand,
    ) {
        let (Operand::Register(base) | Operand::Memory(base, _) | Operand::Row(base, _)) = last;
        let extensions = !(first >> 3 << 7 | base >> 3 << 5) & 0xe0;
        self.out.extend([0xc4, extensions | map, flags | (!second & 15) << 3, opcode]);
        let (first, base) = ((first & 7) << 3, base & 7);
        let (index, offset) = match last {
            Operand::Register(_) => return self.out.push(0xc0 | first | base),
            Operand::Memory(_, offset) => (0x20, offset),
            Operand::Row(_, offset) => (0xd8, offset),
        };
        self.out.extend([0x84 | first, index | base].into_iter().chain(offset.to_le_bytes()));
    }
}

//! The bytes of the instructions on whole vectors, which have a VEX prefix for four lanes and an
//! EVEX prefix for eight. The assembler has no EVEX.

use super::Emitter;
use super::operands::Operand;

#[derive(Clone, Copy)]
pub struct Encoding {
    map: u8,
    /// The bits W and pp of the prefix.
    flags: u8,
    opcode: u8,
    immediate: Option<u8>,
}

impl Encoding {
    /// One on 64-bit lanes, as most are.
    const fn of_words(map: u8, opcode: u8) -> Encoding {
        Encoding { map, flags: 0x81, opcode, immediate: None }
    }

    const fn flagged(flags: u8, map: u8, opcode: u8) -> Encoding {
        Encoding { flags, ..Encoding::of_words(map, opcode) }
    }

    pub const fn with(self, immediate: u8) -> Encoding {
        Encoding { immediate: Some(immediate), ..self }
    }
}

pub const LOAD: Encoding = Encoding::of_words(1, 0x10);
pub const STORE: Encoding = Encoding::of_words(1, 0x11);
pub const STREAM: Encoding = Encoding::of_words(1, 0x2b);
pub const VSQRTPD: Encoding = Encoding::of_words(1, 0x51);
pub const VANDPD: Encoding = Encoding::of_words(1, 0x54);
pub const VANDNPD: Encoding = Encoding::of_words(1, 0x55);
pub const VORPD: Encoding = Encoding::of_words(1, 0x56);
pub const VXORPD: Encoding = Encoding::of_words(1, 0x57);
pub const VADDPD: Encoding = Encoding::of_words(1, 0x58);
pub const VMULPD: Encoding = Encoding::of_words(1, 0x59);
pub const VSUBPD: Encoding = Encoding::of_words(1, 0x5c);
pub const VMINPD: Encoding = Encoding::of_words(1, 0x5d);
pub const VDIVPD: Encoding = Encoding::of_words(1, 0x5e);
pub const VMAXPD: Encoding = Encoding::of_words(1, 0x5f);
pub const VCMPPD: Encoding = Encoding::of_words(1, 0xc2);
pub const VPADDQ: Encoding = Encoding::of_words(1, 0xd4);
pub const VPMULUDQ: Encoding = Encoding::of_words(1, 0xf4);
pub const VPSUBQ: Encoding = Encoding::of_words(1, 0xfb);
pub const VPCMPEQQ: Encoding = Encoding::of_words(2, 0x29);
pub const VPCMPGTQ: Encoding = Encoding::of_words(2, 0x37);
pub const VPSRLVQ: Encoding = Encoding::of_words(2, 0x45);
pub const VPSLLVQ: Encoding = Encoding::of_words(2, 0x47);
pub const VFMADD231PD: Encoding = Encoding::of_words(2, 0xb8);
pub const VROUNDPD: Encoding = Encoding::of_words(3, 0x09);
pub const VCVTPS2PD: Encoding = Encoding::flagged(0, 1, 0x5a);
pub const VPMOVSXBQ: Encoding = Encoding::flagged(1, 2, 0x22);
pub const VPMOVSXWQ: Encoding = Encoding::flagged(1, 2, 0x24);
pub const VPMOVSXDQ: Encoding = Encoding::flagged(1, 2, 0x25);
pub const VPMOVZXBQ: Encoding = Encoding::flagged(1, 2, 0x32);
pub const VPMOVZXWQ: Encoding = Encoding::flagged(1, 2, 0x34);
pub const VPMOVZXDQ: Encoding = Encoding::flagged(1, 2, 0x35);

// For four lanes alone.
pub const VUNPCKLPD: Encoding = Encoding::of_words(1, 0x14);
pub const VUNPCKHPD: Encoding = Encoding::of_words(1, 0x15);
pub const VPERMPD: Encoding = Encoding::of_words(3, 0x01);
pub const VMOVMSKPD: Encoding = Encoding::flagged(1, 1, 0x50);
pub const VBLENDVPD: Encoding = Encoding::flagged(1, 3, 0x4b);

// For eight lanes alone.
pub const VPTERNLOGQ: Encoding = Encoding::of_words(3, 0x25);
pub const VPMOVM2Q: Encoding = Encoding::flagged(0x82, 2, 0x38);
pub const VPMOVQ2M: Encoding = Encoding::flagged(0x82, 2, 0x39);
pub const K1: u8 = 1;
pub const KMOVB_EDX_K1: [u8; 4] = [0xc5, 0xf9, 0x93, 0xd1];
pub const KORTESTB_K1_K1: [u8; 4] = [0xc5, 0xf9, 0x98, 0xc9];

impl Emitter<'_> {
    /// An unused `second` register is 0.
    pub fn encode(&mut self, encoding: Encoding, first: u8, second: u8, last: Operand) {
        let Encoding { map, flags, opcode, immediate } = encoding;
        let (Operand::Register(base) | Operand::Memory(base, _) | Operand::Row(base, _)) = last;
        // A prefix has the high bits of each register's number, inverted.
        let inverted = |register: u8, from: u8, to: u8| (!register >> from & 1) << to;
        let extensions = inverted(first, 3, 7) | inverted(base, 4, 6) | inverted(base, 3, 5) | map;
        let operands = flags | (!second & 15) << 3 | 4;
        if self.layout.is_wide() {
            let length = 0x40 | inverted(second, 4, 3);
            self.out.extend([0x62, extensions | inverted(first, 4, 4), operands, length, opcode]);
        } else {
            self.out.extend([0xc4, extensions, operands, opcode]);
        }
        let (first, base) = ((first & 7) << 3, base & 7);
        match last {
            Operand::Register(_) => self.out.extend([0xc0 | first | base]),
            Operand::Memory(_, offset) | Operand::Row(_, offset) => {
                let index = if matches!(last, Operand::Row(..)) { 0xd8 } else { 0x20 };
                self.out.extend([0x84 | first, index | base]);
                self.out.extend(offset.to_le_bytes());
            }
        }
        self.out.extend(immediate);
    }
}

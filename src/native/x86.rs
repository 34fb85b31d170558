//! Steps as x86-64 instructions with AVX2.
//!
//! Each step is emitted once for each of the interleaved vectors, on registers of their own, so that
//! one's latency hides behind the others. Scalar code has the one row's words in all four lanes.
//!
//! | register | holds |
//! |---|---|
//! | `rbp` | the frame: a [`Header`], the start and length of each buffer, and the slots |
//! | `rbx` | the row |
//! | `r12` | the constants |
//! | `rsi`, `rdi`, `r8` to `r11` | the starts of the first buffers |
//! | `r13`, `ymm15` | the address and the word of the last item stored, which a load need not wait for |
//! | `ymm15` in vector code | scratch |
//! | `r14`, `r15` | the rounds left for these rows, and until the next look at the time |

use std::mem::offset_of;

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, VecAssembler, dynasm};

use super::allocate::{Allocation, Place, Register, Step};
use super::code::{Block, Header, Layout, call_kernel, may_go_on};
use super::routine::{At, Buffer, Op, Packing};

const ROUNDS_BETWEEN_CHECKS: i32 = 1 << 14;
/// How many bytes ahead of their use inputs are asked for.
const AHEAD: i32 = 2048;
const RAX: u8 = 0;

const RDX: u8 = 2;
const RBP: u8 = 5;
const R12: u8 = 12;
const BASES: [u8; 6] = [6, 7, 8, 9, 10, 11];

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

macro_rules! asm {
    ($emitter:expr $(; $($text:tt)*)?) => { dynasm!($emitter.out ; .arch x64 $(; $($text)*)?) };
}

macro_rules! field {
    ($name:ident) => {
        offset_of!(Header, $name) as i32
    };
}

#[derive(Clone, Copy)]
enum Operand {
    Register(u8),
    /// An offset from a register.
    Memory(u8, i32),
    /// The same, and eight bytes further for each row.
    Row(u8, i32),
}

impl Operand {
    fn further(self, bytes: i32) -> Operand {
        match self {
            Operand::Register(_) => self,
            Operand::Memory(base, at) => Operand::Memory(base, at + bytes),
            Operand::Row(base, at) => Operand::Row(base, at + bytes),
        }
    }
}

/// An instruction with an [`Operand`] between two lists of others.
macro_rules! with {
    ($emitter:ident, $name:ident ($($before:tt)*) $operand:ident ($($after:tt)*)) => {
        match $operand {
            Operand::Register(own) => asm!($emitter; $name $($before)* Ry(own) $($after)*),
            memory => at!($emitter, $name ($($before)*) memory ($($after)*)),
        }
    };
}

/// The same for one in memory.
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

struct Emitter<'l> {
    out: VecAssembler<X64Relocation>,
    layout: &'l Layout,
    constants: Vec<u64>,
    /// The address that the step under way has for its first vector.
    first: Operand,
    /// The register whose float `rcx` has as an integer.
    converted: Option<u8>,
    /// The start and the end of each open loop.
    loops: Vec<[DynamicLabel; 2]>,
}

/// The code, and its constants. It takes the frame, and gives the row at which it stopped.
pub fn emit(allocation: &Allocation, layout: &Layout) -> Option<(Vec<u8>, Vec<Block>)> {
    let mut emitter = Emitter {
        out: VecAssembler::new(0),
        layout,
        constants: Vec::new(),
        first: Operand::Register(0),
        converted: None,
        loops: Vec::new(),
    };
    asm!(emitter
        ; push rbp; push rbx; push r12; push r13; push r14; push r15; push rax
        ; mov rbp, rdi
        ; xor ebx, ebx
        ; xor r13d, r13d
        ; mov r12, [rbp + field!(constants)]
        ; mov r15d, ROUNDS_BETWEEN_CHECKS
    );
    emitter.load_bases();
    for step in &allocation.steps {
        emitter.step(step);
        emitter.converted.take_if(|&mut register| !keeps_conversion(step, register));
    }
    asm!(emitter; ->stop:);
    if layout.streams {
        asm!(emitter; sfence);
    }
    asm!(emitter
        ; mov rax, rbx
        ; vzeroupper
        ; pop rcx; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp
        ; ret
    );
    emitter.time_check();
    let constants = emitter.constants.iter().map(|&bits| Block([bits; 4])).collect();
    Some((emitter.out.finalize().ok()?, constants))
}

/// Whether `rcx` still has the float of a register after this step.
fn keeps_conversion(step: &Step, register: u8) -> bool {
    match *step {
        Step::Compute(Op::MulInt | Op::RemInt, ..) | Step::StoreItem(.., true) => false,
        Step::Compute(_, to, ..) | Step::Fetch(to, _) => to != register,
        Step::Save(..) | Step::Test(_) | Step::GiveUp(_) | Step::StoreItem(..) => true,
        _ => false,
    }
}

impl Emitter<'_> {
    fn register(&self, register: Register, vector: usize) -> u8 {
        register * self.layout.vectors as u8 + vector as u8
    }

    fn slot(&self, slot: u32, vector: usize) -> i32 {
        (self.layout.slots_start() + 32 * (slot as usize * self.layout.vectors + vector)) as i32
    }

    fn load_bases(&mut self) {
        for (base, &buffer) in BASES.into_iter().zip(&self.layout.buffers) {
            asm!(self; mov Rq(base), [rbp + self.layout.entry(buffer) as i32]);
        }
    }

    /// The register with a buffer's start, which is `rax` if it has none of its own.
    fn base(&mut self, buffer: Buffer) -> u8 {
        BASES.get(self.layout.position(buffer)).copied().unwrap_or_else(|| {
            asm!(self; mov rax, [rbp + self.layout.entry(buffer) as i32]);
            RAX
        })
    }

    /// Where the first vector's values are. It may use `rax` and `rcx`.
    fn address(&mut self, buffer: Buffer, at: At) -> Operand {
        let base = self.base(buffer);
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
    fn in_buffer(&mut self, buffer: Buffer, at: At, vector: usize) -> Operand {
        if vector == 0 {
            self.first = self.address(buffer, at);
        }
        self.first.further((vector * at.stride() / 2) as i32)
    }

    fn operand(&mut self, place: Place, vector: usize) -> Operand {
        match place {
            Place::Register(register) => Operand::Register(self.register(register, vector)),
            Place::Slot(slot) => Operand::Memory(RBP, self.slot(slot, vector)),
            Place::Constant(bits) => {
                let known = self.constants.iter().position(|&known| known == bits);
                let at = known.unwrap_or(self.constants.len());
                self.constants.extend(known.is_none().then_some(bits));
                Operand::Memory(R12, 32 * at as i32)
            }
            Place::Input(buffer, at) => self.in_buffer(Buffer::Read(buffer), at, vector),
        }
    }

    fn step(&mut self, step: &Step) {
        match *step {
            Step::Begin { is_over_rows, is_tested } => self.begin(is_over_rows, is_tested),
            Step::End { is_over_rows: true, .. } => self.next_rows(),
            Step::End { .. } => {
                let [start, end] = self.loops.pop().expect("a loop is open");
                asm!(self; jnz =>start; =>end);
            }
            Step::Test(mask) => self.test(mask),
            Step::GiveUp(mask) => {
                self.test(mask);
                asm!(self; jnz ->stop);
            }
            Step::StoreItem(buffer, [position, word], is_tested) => {
                if is_tested {
                    asm!(self; jz >outside);
                }
                self.item_address(Buffer::Written(buffer), position, false);
                asm!(self
                    ; vmovsd [rax], Rx(word)
                    ; prefetcht0 [rax + AHEAD]
                    ; mov r13, rax
                    ; vmovapd ymm15, Ry(word)
                    ; outside:
                );
            }
            Step::Call(result, kernel) => {
                asm!(self
                    ; vzeroupper
                    ; mov rdi, rbp
                    ; mov rsi, QWORD std::ptr::from_ref(kernel).expose_provenance() as i64
                    ; lea rdx, [rbp + self.slot(0, 0)]
                    ; mov rax, QWORD call_kernel as *const () as i64
                    ; call rax
                    ; test al, al
                    ; jz ->stop
                    ; xor r13d, r13d
                    ; vbroadcastsd Ry(result), QWORD [rbp + self.slot(0, 0)]
                );
                self.load_bases();
            }
            _ => (0..self.layout.vectors).for_each(|vector| self.on_vector(step, vector)),
        }
    }

    fn begin(&mut self, is_over_rows: bool, is_tested: bool) {
        let [start, end] = [(); 2].map(|()| self.out.new_dynamic_label());
        self.loops.push([start, end]);
        if is_tested {
            asm!(self; jz =>end);
        }
        if !is_over_rows {
            return asm!(self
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
        asm!(self; .align 32; =>start);
        if self.layout.has_loops {
            asm!(self; mov r14, [rbp + field!(rounds)]);
        }
        for (buffer, at) in self.layout.prefetched() {
            let first = self.address(buffer, at);
            for line in 0..(self.layout.width() * at.stride()).div_ceil(512) as i32 {
                let ahead = first.further(AHEAD + 64 * line);
                at!(self, prefetcht0 () ahead ());
            }
        }
    }

    /// The last rows overlap those before them, which gives the same again.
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

    /// Clears the zero flag if the mask holds in any lane.
    fn test(&mut self, mask: Register) {
        let first = self.register(mask, 0);
        let mut any = first;
        for other in first + 1..first + self.layout.vectors as u8 {
            asm!(self; vorpd ymm15, Ry(any), Ry(other));
            any = 15;
        }
        asm!(self; vtestpd Ry(any), Ry(any));
    }

    fn convert(&mut self, position: u8) {
        if self.converted.replace(position) != Some(position) {
            asm!(self; vcvttsd2si rcx, Rx(position));
        }
    }

    /// Leaves it in `rax`, or gives up or jumps to the next `outside`. A float that is no integer of 64 bits
    /// becomes the least, which is beyond any length as an unsigned one.
    fn item_address(&mut self, buffer: Buffer, position: u8, gives_up: bool) {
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

    fn on_vector(&mut self, step: &Step, vector: usize) {
        match *step {
            Step::Compute(op, result, ref operands, last) => {
                let operand = |at: usize| {
                    operands.get(at).map_or(0, |&operand| self.register(operand, vector))
                };
                let (result, a, b) = (self.register(result, vector), operand(0), operand(1));
                let last = self.operand(last, vector);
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

    fn scalar(&mut self, op: Op, to: u8, a: u8, last: u8) {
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

    /// A subroutine that keeps the vector registers, and leaves in `al` whether to go on.
    fn time_check(&mut self) {
        const ROOM: i32 = 16 * 32 + 8;
        asm!(self; ->check_time:; sub rsp, ROOM);
        (0..16).for_each(
            |register: u8| asm!(self; vmovupd [rsp + 32 * i32::from(register)], Ry(register)),
        );
        asm!(self
            ; vzeroupper
            ; mov rdi, rbp
            ; mov rax, QWORD may_go_on as *const () as i64
            ; call rax
        );
        (0..16).for_each(
            |register: u8| asm!(self; vmovupd Ry(register), [rsp + 32 * i32::from(register)]),
        );
        self.load_bases();
        asm!(self; mov r15d, ROUNDS_BETWEEN_CHECKS; add rsp, ROOM; ret);
    }
}

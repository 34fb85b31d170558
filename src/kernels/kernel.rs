//! The form of a kernel: code that computes one tile from others, and what is known of it.

use super::bits::Mask;
use super::column::SLACK;
use super::column::Word;
use super::column::{Heap, LONGEST_TEXT, decimal_word, text_word};
use super::isa::Isa;
use super::text::lanes::Texts;
use super::tile::{Tile, padded};

pub type Unary = fn(Isa, &[Word], &mut [Word]);
pub type Binary = fn(Isa, &[Word], &[Word], &mut [Word]);
pub type Ternary = fn(Isa, &[Word], &[Word], &[Word], &mut [Word]);
pub type Quaternary = fn(Isa, &[Word], &[Word], &[Word], &[Word], &mut [Word]);
pub type General = fn(&Call, &mut Tile) -> Outcome;
/// One lane of a kernel on up to four words, none of them null.
pub type Lane = fn(Word, Word, Word, Word) -> Option<Word>;

/// How a kernel is called.
#[derive(Clone, Copy)]
pub enum Form {
    /// These four see only words, and give null where any argument is null.
    Unary(Unary),
    Binary(Binary),
    Ternary(Ternary),
    Quaternary(Quaternary),
    General(General),
    /// Finds its first argument in the output tile, and only the others in the call. It changes
    /// only the lanes where the second is true.
    InPlace(General),
}

/// What a plan may assume of a kernel.
#[derive(Clone, Copy)]
pub struct Properties {
    /// Worth skipping where no lane needs its result.
    pub costly: bool,
    /// Its result is the same for any order of its vectors' items.
    pub ignores_order: bool,
    /// A boolean argument. Where that is not true, those after it are not looked at.
    pub gate: Option<usize>,
    /// More than its result shows that it ran.
    pub has_effects: bool,
}

impl Properties {
    pub const CHEAP: Properties =
        Properties { costly: false, ignores_order: false, gate: None, has_effects: false };
    pub const COSTLY: Properties = Properties { costly: true, ..Properties::CHEAP };
    pub const OF_UNORDERED: Properties = Properties { ignores_order: true, ..Properties::COSTLY };
}

pub struct Kernel {
    /// For people.
    pub name: &'static str,
    pub form: Form,
    pub properties: Properties,
    /// For work that is sequential by nature, where a call for a tile would cost more than its one
    /// lane.
    pub lane: Option<Lane>,
    /// A simpler kernel that gives the same for plain words, none of which is null.
    pub without_nulls: Option<&'static Kernel>,
}

impl Kernel {
    pub const fn new(name: &'static str, form: Form) -> Kernel {
        let gate = if let Form::InPlace(_) = form { Some(1) } else { None };
        let properties = Properties { gate, ..Properties::CHEAP };
        Kernel { name, form, properties, lane: None, without_nulls: None }
    }

    pub const fn costly(name: &'static str, form: Form) -> Kernel {
        Kernel::new(name, form).with(Properties::COSTLY)
    }

    pub const fn with(self, properties: Properties) -> Kernel {
        Kernel { properties, ..self }
    }

    pub const fn with_lane(self, lane: Lane) -> Kernel {
        Kernel { lane: Some(lane), ..self }
    }

    /// A kernel that has its own rule for nulls, in `general`.
    pub const fn null_aware(
        name: &'static str,
        without_nulls: &'static Kernel,
        general: General,
    ) -> Kernel {
        Kernel { without_nulls: Some(without_nulls), ..Kernel::new(name, Form::General(general)) }
    }

    #[inline]
    pub fn run(&self, call: &Call, out: &mut Tile) -> Outcome {
        let len = padded(call.len);
        let words = |index: usize| call.args[index].words(len);
        match self.form {
            Form::Unary(kernel) => kernel(call.isa, words(0), out.words_mut(len)),
            Form::Binary(kernel) => kernel(call.isa, words(0), words(1), out.words_mut(len)),
            Form::Ternary(kernel) => {
                kernel(call.isa, words(0), words(1), words(2), out.words_mut(len))
            }
            Form::Quaternary(kernel) => {
                kernel(call.isa, words(0), words(1), words(2), words(3), out.words_mut(len))
            }
            Form::General(kernel) | Form::InPlace(kernel) => return kernel(call, out),
        }
        out.valid = call.all_valid();
        Ok(())
    }
}

/// Why a kernel would not allocate.
#[derive(Clone, Copy, Debug)]
pub enum Refusal {
    /// The lanes together need too much; fewer at a time would do.
    Crowded,
    /// One value is over the limit.
    TooBig,
}

pub type Outcome = Result<(), Refusal>;

/// Bytes that one operation may allocate.
#[derive(Clone, Copy)]
pub struct Budget {
    pub tile: usize,
    pub value: usize,
}

pub struct Call<'a> {
    pub isa: Isa,
    pub len: usize,
    pub args: &'a [&'a Tile],
    pub budget: Budget,
    /// False once the run is out of time, or cancelled.
    pub may_go_on: &'a dyn Fn() -> bool,
}

impl<'a> Call<'a> {
    /// For a kernel whose lanes may each go through a long vector, before each. It gives the tile back
    /// if the run is to stop, and the caller then finds why.
    #[inline]
    pub fn check_time(&self, lane: usize) -> Outcome {
        if lane % 16 == 15 && !(self.may_go_on)() { Err(Refusal::Crowded) } else { Ok(()) }
    }

    #[inline]
    pub fn text_arg(&self, arg: usize) -> Texts<'a> {
        Texts::of(self.isa, self.args[arg], self.len)
    }

    /// Computes a boolean for every lane.
    #[inline(always)]
    pub fn truths(&self, out: &mut Tile, mut holds: impl FnMut(usize) -> bool) -> Outcome {
        for (lane, out) in out.words_mut(self.len).iter_mut().enumerate() {
            // By its bits, as a choice between floats would be a branch.
            *out = f64::from_bits(1f64.to_bits() & u64::from(holds(lane)).wrapping_neg());
        }
        out.valid = Mask::ALL;
        Ok(())
    }

    /// The lanes where no argument is null.
    #[inline]
    pub fn all_valid(&self) -> Mask {
        self.args.iter().fold(Mask::ALL, |valid, arg| valid & arg.valid)
    }

    /// Asks for `bytes` for the whole tile.
    #[inline]
    pub fn claim(&self, bytes: usize) -> Outcome {
        if bytes > self.budget.tile { Err(Refusal::Crowded) } else { Ok(()) }
    }

    /// Asks for `bytes` for one text, on top of `so_far` for the tile.
    #[inline]
    pub fn claim_text(&self, so_far: usize, bytes: usize) -> Outcome {
        self.claim(so_far.saturating_add(bytes))?;
        if bytes > self.budget.value.min(LONGEST_TEXT) { Err(Refusal::TooBig) } else { Ok(()) }
    }

    /// Computes a word for each of `lanes`. The others are null.
    #[inline]
    pub fn words_in(
        &self,
        lanes: Mask,
        out: &mut Tile,
        mut word_of: impl FnMut(usize) -> Option<Word>,
    ) -> Outcome {
        let (mut valid, is_full) = (lanes, lanes.covers(self.len));
        for (lane, out) in out.words_mut(self.len).iter_mut().enumerate() {
            if is_full || lanes.get(lane) {
                match word_of(lane) {
                    Some(word) => *out = word,
                    None => valid.set(lane, false),
                }
            }
        }
        out.valid = valid;
        Ok(())
    }

    /// Computes a word for each lane where no argument is null.
    #[inline]
    pub fn words(&self, out: &mut Tile, word_of: impl FnMut(usize) -> Option<Word>) -> Outcome {
        self.words_in(self.all_valid(), out, word_of)
    }

    /// Computes a decimal's digits for each lane where no argument is null.
    #[inline]
    pub fn decimals(
        &self,
        out: &mut Tile,
        mut digits_of: impl FnMut(usize) -> Option<i128>,
    ) -> Outcome {
        let mut wide = Vec::new();
        self.words(out, |lane| Some(decimal_word(digits_of(lane)?, &mut wide)))?;
        out.heap = Heap::wide(wide);
        Ok(())
    }

    /// Computes a text for each of `lanes`: `write` appends it, and says whether there is one. The
    /// others are null.
    #[inline]
    pub fn texts_in(
        &self,
        lanes: Mask,
        out: &mut Tile,
        mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool, Refusal>,
    ) -> Outcome {
        let (mut bytes, mut valid) = (Vec::with_capacity(self.len * 24 + SLACK), lanes);
        for (lane, out) in out.words_mut(self.len).iter_mut().enumerate() {
            let start = bytes.len();
            if lanes.get(lane) && !write(lane, &mut bytes)? {
                valid.set(lane, false);
            }
            self.claim_text(start, bytes.len() - start)?;
            *out = text_word(start..bytes.len());
        }
        (out.valid, out.heap) = (valid, Heap::of_texts(bytes));
        Ok(())
    }

    /// Computes a text for each lane where no argument is null.
    #[inline]
    pub fn texts(
        &self,
        out: &mut Tile,
        write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool, Refusal>,
    ) -> Outcome {
        self.texts_in(self.all_valid(), out, write)
    }
}

/// Applies `each` to every lane, eight at a time: a tile is short, so the compiler's deeper
/// unrolling would leave much of it to the remainder loop.
#[inline(always)]
pub fn lanewise<const N: usize>(
    args: [&[Word]; N],
    out: &mut [Word],
    each: impl Fn([Word; N]) -> Word,
) {
    let len = out.len();
    let args = args.map(|arg| &arg[..len]);
    let (eights, rest) = out.as_chunks_mut::<8>();
    let whole = args.map(|arg| &arg.as_chunks::<8>().0[..eights.len()]);
    for (index, out) in eights.iter_mut().enumerate() {
        let values: [[Word; 8]; N] = std::array::from_fn(|arg| whole[arg][index]);
        for lane in 0..8 {
            out[lane] = each(std::array::from_fn(|arg| values[arg][lane]));
        }
        // Keeps the compiler from vectorising across the eights, with gathers.
        std::hint::black_box(());
    }
    let done = len - rest.len();
    for (lane, out) in rest.iter_mut().enumerate() {
        *out = each(std::array::from_fn(|arg| args[arg][done + lane]));
    }
}

/// A [`Kernel`] from the scalar definition of one lane, compiled for every instruction set.
macro_rules! lane_kernel {
    ($name:expr, |$a:ident| $body:expr) => {
        $crate::kernels::kernel::lane_kernel!(@ Unary, $name, $a; $body)
            .with_lane(|$a, _, _, _| Some($body))
    };
    ($name:expr, |$a:ident, $b:ident| $body:expr) => {
        $crate::kernels::kernel::lane_kernel!(@ Binary, $name, $a $b; $body)
            .with_lane(|$a, $b, _, _| Some($body))
    };
    ($name:expr, |$a:ident, $b:ident, $c:ident| $body:expr) => {
        $crate::kernels::kernel::lane_kernel!(@ Ternary, $name, $a $b $c; $body)
            .with_lane(|$a, $b, $c, _| Some($body))
    };
    ($name:expr, |$a:ident, $b:ident, $c:ident, $d:ident| $body:expr) => {
        $crate::kernels::kernel::lane_kernel!(@ Quaternary, $name, $a $b $c $d; $body)
            .with_lane(|$a, $b, $c, $d| Some($body))
    };
    (@ $arity:ident, $name:expr, $($arg:ident)*; $body:expr) => {{
        $crate::kernels::isa::multiversion! {
            fn kernel($($arg: &[$crate::kernels::column::Word],)* out: &mut [$crate::kernels::column::Word]) {
                $crate::kernels::kernel::lanewise([$($arg),*], out,
                    #[inline(always)] |[$($arg),*]| $body)
            }
        }
        $crate::kernels::kernel::Kernel::new($name, $crate::kernels::kernel::Form::$arity(kernel))
    }};
}
pub(crate) use lane_kernel;

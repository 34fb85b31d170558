//! Machine code for regions of a plan. It is x86-64 with AVX2 or AVX-512, or aarch64 with NEON, and
//! elsewhere there is none.
//!
//! | stage | gives |
//! |---|---|
//! | `traversal`, `lower`, `loops`, `primitives` | ops that are one instruction each |
//! | `allocate`, `interleave` | those on registers, and how many vectors go together |
//! | `backend`, with `x86` or `aarch64` | bytes, in which several vectors are interleaved |
//! | `code` | those in memory that can be run but not written, behind a safe call |
//!
//! Code gives the tile machine's bits or gives up, and then the tile machine does those rows.

#![cfg_attr(
    not(any(target_arch = "x86_64", target_arch = "aarch64")),
    allow(dead_code, reason = "other processors have no emitter")
)]

#[cfg(target_arch = "aarch64")]
mod aarch64;
mod allocate;
mod backend;
mod code;
mod interleave;
mod loops;
mod lower;
mod primitives;
mod routine;
mod traversal;
mod uniform;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub use code::{Arguments, Code, Scratch, Written};
pub use routine::{At, MOST_LANES, Packing, Validity};
pub use traversal::{Buffers, Specialisation, Traversal, changed_vectors};

use crate::kernels::isa::{Isa, Tier};
use crate::plan::program::Region;

/// The ops on rows that take about as long as compiling does.
const WORK_THAT_PAYS: usize = 1 << 18;

/// When formulas are compiled to machine code. The results are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NativeCode {
    /// Once a plan has seen enough work. This is the default, unless `EXPRCOL_NATIVE` is `off` or
    /// `always`.
    WhenItPays,
    /// From the first row.
    Always,
    /// No memory is ever made executable.
    Never,
}

impl Default for NativeCode {
    fn default() -> NativeCode {
        static CHOSEN: OnceLock<NativeCode> = OnceLock::new();
        *CHOSEN.get_or_init(|| match std::env::var("EXPRCOL_NATIVE").as_deref() {
            Ok("off") => NativeCode::Never,
            Ok("always") => NativeCode::Always,
            _ => NativeCode::WhenItPays,
        })
    }
}

impl NativeCode {
    pub(crate) fn runs_on(self, isa: Isa) -> bool {
        self != NativeCode::Never && isa.tier() != Tier::Baseline
    }
}

/// The code of one plan, which goes with it.
pub struct CodeCache {
    regions: Vec<RegionCode>,
}

#[derive(Default)]
struct RegionCode {
    work: AtomicUsize,
    /// By whether it is scalar, and whether it takes nulls. Nothing where memory was refused.
    variants: [[Variant; 2]; 2],
    /// For whole columns, by whether it streams and takes nulls. Each is for the buffers that it
    /// first met.
    on_columns: [[(OnceLock<Box<Buffers>>, Variant); 2]; 2],
}

type Variant = OnceLock<Option<Box<Code>>>;

impl CodeCache {
    pub fn new(regions: usize) -> CodeCache {
        CodeCache { regions: std::iter::repeat_with(RegionCode::default).take(regions).collect() }
    }

    /// Whether any of its code has computed a row without giving up.
    pub fn has_done_rows(&self) -> bool {
        let variants = self.regions.iter().flat_map(|region| {
            let on_columns = region.on_columns.iter().flatten().map(|known| &known.1);
            region.variants.iter().flatten().chain(on_columns)
        });
        variants.filter_map(|variant| variant.get()?.as_deref()).any(Code::has_done_rows)
    }

    /// The code for `rows` more rows of a region, if it pays by now. A loop may be any amount of
    /// work, so it always does. All calls for one region have the same course, but for its width.
    pub fn code(
        &self,
        region: &Region,
        shape: Specialisation,
        when: NativeCode,
        isa: Isa,
        rows: usize,
    ) -> Option<&Code> {
        let RegionCode { work, variants, on_columns } = &self.regions[region.number];
        let variant = if let Traversal::Columns(buffers) = shape.traversal {
            let (known, variant) =
                &on_columns[usize::from(buffers.streams)][usize::from(shape.takes_nulls)];
            (**known.get_or_init(|| Box::new(buffers.clone())) == *buffers).then_some(variant)?
        } else {
            &variants[usize::from(shape.is_scalar())][usize::from(shape.takes_nulls)]
        };
        if let Some(code) = variant.get() {
            return code.as_deref();
        }
        // A row at a time, the tile machine takes far longer for each op.
        let cost = rows * region.needs.ops.max(1) * if shape.is_scalar() { 32 } else { 1 };
        let pays = when == NativeCode::Always
            || region.needs.loops
            || work.fetch_add(cost, Ordering::Relaxed) + cost >= WORK_THAT_PAYS;
        let compile = || Code::new(traversal::lower(&region.ssa, shape), isa).map(Box::new);
        pays.then(|| variant.get_or_init(compile).as_deref())?
    }
}

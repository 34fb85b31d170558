//! The spreadsheet dialect, whole. The rest of the crate knows it only by the two names here.
//!
//! `lower` turns cells and ranges into nodes of the same graph as every other formula, `functions`
//! is the vocabulary, and `kernels` computes on cells. A cell is one word beside an optional text:
//! booleans, error values and the mark of a text are NaNs with a payload. So plain arithmetic runs
//! over a whole tile, and only lanes that come out as NaN need a second look.

mod functions;
mod kernels;
mod lower;

use crate::check::FrontEnd;
use crate::check::registry::Vocabulary;
use crate::syntax::Dialect;

pub static VOCABULARY: Vocabulary = Vocabulary::new(Dialect::Sheet, functions::FAMILIES, "");

pub fn front_end() -> Box<dyn FrontEnd> {
    Box::new(lower::FillDown::default())
}

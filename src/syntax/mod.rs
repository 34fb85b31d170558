//! Text to a tree with spans. One lexer and one Pratt parser serve every dialect, which differ by
//! the tables in `grammar`.
//!
//! Nothing here knows Arrow or what a name stands for. Every node has the span of its text, so
//! that a later error can point at it.

mod grammar;
mod lexer;
mod parser;
mod references;
mod sheet;
mod sql;
mod statements;
pub mod tree;

pub use grammar::Dialect;
#[cfg(feature = "io")]
pub(crate) use grammar::is_keyword;
pub use parser::{IMPLIED_MULTIPLICATION, ParseOptions, names, parse, parse_prefix};
pub use references::{column_letters, reference};

//! Text to a tree with spans. One lexer and one Pratt parser serve every dialect. Nothing here
//! knows Arrow.

mod grammar;
mod lexer;
mod parser;
mod references;
mod sheet;
mod statements;
pub mod tree;

pub use grammar::Dialect;
pub use parser::{IMPLIED_MULTIPLICATION, ParseOptions, names, parse, parse_prefix};
pub use references::{column_letters, reference};

//! The graph to passes of programs. It knows no text and no data.
//!
//! `schedule` cuts the graph into passes, and each piece then goes through the same stages:
//!
//! | stage | gives |
//! |---|---|
//! | `ssa` | typed statements, each of which defines one value |
//! | `guards` | for each costly statement, the lanes that need it |
//! | `fusion` | fewer statements, with the same roundings unless contraction is allowed |
//! | `registers` | a program for the tile machine |
//! | `backend` | how that program is to be run |

pub mod backend;
mod dependence;
mod explain;
mod fusion;
pub mod guards;
mod keeping;
pub mod passes;
pub mod program;
mod registers;
mod schedule;
mod ssa;

pub use dependence::Dependence;
pub use explain::explain;
pub use schedule::schedule;

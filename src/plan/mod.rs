//! The graph to passes of programs. It knows no text and no data.
//!
//! `schedule` cuts the graph into passes, and each piece then goes through the same stages:
//!
//! | stage | gives |
//! |---|---|
//! | `ssa` | typed statements, each of which defines one value |
//! | `guards` | for each costly statement, the lanes that need it |
//! | `regions` | the runs of statements that native code can stand in for |
//! | `fusion` | fewer statements, with the same roundings |
//! | `registers` | a program for the tile machine |
//! | `backend` | how that program is to be run |

pub mod backend;
pub mod conditions;
mod dependence;
mod explain;
mod fusion;
pub mod guards;
pub mod masking;
mod materialisation;
pub mod passes;
pub mod program;
pub mod regions;
mod registers;
mod schedule;
pub mod ssa;

pub use dependence::Dependence;
pub use explain::explain;
pub use schedule::{Allowed, schedule};

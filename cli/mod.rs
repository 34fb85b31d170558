//! The exprcol command, which the binary and the Python package both start.

mod allocator;
mod args;
mod argument_files;
mod bindings;
mod block_pool;
mod functions;
mod pages;
mod progress;
mod report;
mod run;
mod schema;
mod summary;
mod table;
mod terminal;

use std::ffi::OsString;
use std::panic;
use std::sync::Mutex;

pub use allocator::Allocator;

/// Takes the process over: its signals, its panics and its threads. The first of the `arguments` is
/// the program's name. Gives the exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    allocator::serve_command();
    // The library turns a decoder's panic on a damaged file into an error, so only one that gets
    // here is shown.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|cause| {
        LAST_PANIC.lock().into_iter().for_each(|mut last| *last = cause.to_string())
    }));
    panic::catch_unwind(|| run::main(&args::Args::from_command_line(arguments))).unwrap_or_else(
        |_| {
            let cause = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
            terminal::say(&format!("error: this is a bug in exprcol, which {cause}\n"));
            101
        },
    )
}

//! The exprcol command.

mod allocator;
mod args;
mod argument_files;
mod bindings;
mod block_pool;
mod functions;
mod progress;
mod report;
mod run;
mod schema;
mod summary;
mod table;
mod terminal;

use std::panic;
use std::process::ExitCode;
use std::sync::Mutex;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn main() -> ExitCode {
    allocator::keep_freed_c_memory();
    // The library turns a decoder's panic on a damaged file into an error, so only one that gets
    // here is shown.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|cause| {
        LAST_PANIC.lock().into_iter().for_each(|mut last| *last = cause.to_string())
    }));
    panic::catch_unwind(|| run::main(&args::Args::from_command_line())).unwrap_or_else(|_| {
        let cause = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
        terminal::say(&format!("error: this is a bug in exprcol, which {cause}\n"));
        ExitCode::from(101)
    })
}

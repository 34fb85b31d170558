//! The engine beside hand-written loops and Arrow's kernels, as ratios within one run.
//!
//! `cargo bench --bench engine -- WORD…` runs the workloads whose names contain a word. `ROWS` sets
//! the table's length. The word `sweep` times every function instead.

mod across;
mod race;
mod rows;
mod sheet;
mod small;
mod sweep;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    if std::env::args().any(|word| word == "sweep") {
        return sweep::run();
    }
    let len =
        std::env::var("ROWS").map_or(10_000_000, |rows| rows.parse().expect("ROWS is a number"));
    let table = race::Table::new(len);
    println!(
        "{len} rows, {} threads. Medians, and exprcol's time divided by each other's.\n",
        rayon::current_num_threads()
    );
    rows::run(&table);
    across::run(&table);
    sheet::run();
    small::run(&table);
}

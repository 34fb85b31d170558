//! Work so small that the overhead is all of it.

use std::hint::black_box;

use exprcol::Compiler;

use crate::race::{Table, is_wanted, medians, ours, race, rival};
use crate::rows::muladd_in_arrow;

pub fn run(table: &Table) {
    let batch = table.batch.project(&[0, 1]).unwrap().slice(0, 1024.min(table.len()));
    if is_wanted("small: compile") {
        let compile =
            || drop(black_box(Compiler::new().compile("x*y+3", batch.schema_ref()).unwrap()));
        println!("{:28}{:9.2} µs", "small: compile", medians(&[&compile])[0] * 1e6);
    }
    let contenders =
        [ours("", Compiler::new(), "x*y+3", &batch), rival("arrow", || muladd_in_arrow(&batch))];
    race("small: 1,024 rows", batch.num_rows(), &contenders);
}

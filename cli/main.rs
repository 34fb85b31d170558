//! The exprcol command.

fn main() {}

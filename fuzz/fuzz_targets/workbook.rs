//! Any XML in a workbook gives a table or an error, also when the workbook gains a column.
//! The input is the parts of `PARTS`, with a zero byte between them.

#![no_main]

mod job;

use std::io::{Cursor, Write};

use exprcol::io::{Format, ReadOptions, WriteOptions};
use zip::write::SimpleFileOptions;

const PARTS: &str = include_str!("../workbook_parts.txt");

fn zipped(data: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, content) in PARTS.lines().zip(data.split(|&byte| byte == 0)) {
        archive.start_file(name, stored).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (book, options) = (zipped(data), || ReadOptions::new().format(Format::Xlsx));
    let _ = job::read(&book, options());
    let _ = job::run(&book, options(), "=A2 & SUM(Sales[Qty], Fee, Rates!B:B)", Format::Csv);
    // This also reads the workbook's own formulas.
    let _ = job::run(&book, options().recalculate_stale(true), "=SUBTOTAL(109,B:B)", Format::Csv);
    let kept = WriteOptions::new().format(Format::Xlsx).keep_workbook(true);
    if let Ok(extended) = job::write(&book, options(), "added := date('2024-03-01')", &kept) {
        let _ = job::read(&extended, options());
    }
});

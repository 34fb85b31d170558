//! Any bytes give a table or an error, and a table that the `csv` crate wrote passes through byte
//! for byte.

#![no_main]

use std::io::{Cursor, Write};
use std::sync::{Arc, Mutex};

use exprcol::Compiler;
use exprcol::io::{Destination, Format, ReadOptions, Reader, Source, WriteOptions};
use exprcol::job::Job;

#[derive(Clone, Default)]
struct Output(Arc<Mutex<Vec<u8>>>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn open(bytes: &[u8], options: ReadOptions) -> exprcol::Result<Reader> {
    Reader::open(Source::stream("input", Cursor::new(bytes.to_vec())), &options.format(Format::Csv))
}

fn run(bytes: &[u8], options: ReadOptions, formula: &str) -> exprcol::Result<Vec<u8>> {
    let output = Output::default();
    let mut job = Job::new(Compiler::new(), [formula], open(bytes, options)?);
    job.write(Destination::stream("output", output.clone()), &WriteOptions::new())?;
    Ok(std::mem::take(&mut output.0.lock().unwrap()))
}

/// Numbered rows of two texts, and with `counted` the number again.
fn table(text: &str, counted: bool) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let width = 3 + usize::from(counted);
    writer.write_record(&["n", "a", "b", "result"][..width]).unwrap();
    for (number, row) in text.split('~').enumerate() {
        let (number, (a, b)) = (number.to_string(), row.split_once('^').unwrap_or((row, "")));
        writer.write_record(&[&number, a, b, &number][..width]).unwrap();
    }
    writer.into_inner().unwrap()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = open(data, ReadOptions::new()).and_then(Reader::read_all);
    if let Ok(output) = run(data, ReadOptions::new(), "text($1) + text(coalesce($2, $2))") {
        assert!(str::from_utf8(&output).is_ok());
    }
    if let Some(text) = str::from_utf8(data).ok().filter(|text| !text.contains('\0')) {
        let options = ReadOptions::new().delimiter(b',').skip_rows(0).encoding("utf-8");
        let output = run(&table(text, false), options, "n + 0 * (a + '' + b)[]").unwrap();
        assert_eq!(
            String::from_utf8(output).unwrap(),
            String::from_utf8(table(text, true)).unwrap()
        );
    }
});

//! Reads and jobs from bytes to bytes.

use std::io::{Cursor, Write};
use std::sync::{Arc, Mutex};

use exprcol::arrow::array::RecordBatch;
use exprcol::io::{Destination, Format, ReadOptions, Reader, Source, WriteOptions};
use exprcol::job::Job;
use exprcol::{Compiler, Result};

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

fn open(bytes: &[u8], options: ReadOptions) -> Result<Reader> {
    Reader::open(Source::stream("input", Cursor::new(bytes.to_vec())), &options)
}

pub fn read(bytes: &[u8], options: ReadOptions) -> Result<RecordBatch> {
    open(bytes, options)?.read_all()
}

pub fn write(bytes: &[u8], from: ReadOptions, formula: &str, to: &WriteOptions) -> Result<Vec<u8>> {
    let output = Output::default();
    let mut job = Job::new(Compiler::new(), [formula], open(bytes, from)?);
    job.write(Destination::stream("output", output.clone()), to)?;
    Ok(std::mem::take(&mut output.0.lock().unwrap()))
}

pub fn run(bytes: &[u8], from: ReadOptions, formula: &str, to: Format) -> Result<Vec<u8>> {
    write(bytes, from, formula, &WriteOptions::new().format(to))
}

//! Any bytes give a table or an error, and what `serde_json` wrote comes through with its values.

#![no_main]

mod job;

use exprcol::io::{Format, ReadOptions};
use serde_json::{Value, json};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let options = || ReadOptions::new().format(Format::JsonLines);
    let _ = job::read(data, options());
    for formula in ["text($1) + json(text($1), 'a.b[0]')", "text(a.b) + text(sum(c))"] {
        let _ = job::run(data, options(), formula, Format::Csv);
    }
    if let Ok(value) = serde_json::from_slice::<Value>(data) {
        let line = json!({"n": 1, "a": {"b": value, "c": 2}}).to_string();
        let output = job::run(line.as_bytes(), options(), "n + a.c", Format::JsonLines).unwrap();
        let start = line.strip_suffix('}').unwrap();
        assert_eq!(String::from_utf8(output).unwrap(), format!("{start},\"result\":3}}\n"));
    }
});

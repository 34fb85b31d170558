//! Any bytes give a table or an error, and a table that the `csv` crate wrote passes through byte
//! for byte.

#![no_main]

mod job;

use exprcol::io::{Format, ReadOptions};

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
    let options = || ReadOptions::new().format(Format::Csv);
    let _ = job::read(data, options());
    if let Ok(output) = job::run(data, options(), "text($1) + text(coalesce($2, $2))", Format::Csv)
    {
        assert!(str::from_utf8(&output).is_ok());
    }
    if let Some(text) = str::from_utf8(data).ok().filter(|text| !text.contains('\0')) {
        let options = options().delimiter(b',').skip_rows(0).encoding("utf-8");
        let output =
            job::run(&table(text, false), options, "n + 0 * (a + '' + b)[]", Format::Csv).unwrap();
        assert_eq!(
            String::from_utf8(output).unwrap(),
            String::from_utf8(table(text, true)).unwrap()
        );
    }
});

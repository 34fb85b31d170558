//! Floats as decimal text.

/// Appends the shortest text that reads back as `value`: `6`, `0.1`, `1e-7`, `NaN`, `inf`.
#[inline]
pub fn write_shortest(value: f64, out: &mut Vec<u8>) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(value).as_bytes();
    out.extend_from_slice(text.strip_suffix(b".0").unwrap_or(text));
}

/// [`write_shortest`] as a string, for messages.
pub fn shortest(value: f64) -> String {
    let mut out = Vec::new();
    write_shortest(value, &mut out);
    String::from_utf8_lossy(&out).into_owned()
}

//! Floats as decimal text.

/// Appends the shortest text that reads back as `value`: `6`, `0.1`, `1e-7`, `NaN`, `inf`.
#[inline]
pub fn write_shortest(value: f64, out: &mut Vec<u8>) {
    out.extend_from_slice(spelled(value, &mut zmij::Buffer::new()).as_bytes());
}

#[inline(always)]
fn spelled(value: f64, buffer: &mut zmij::Buffer) -> &str {
    let text = buffer.format(value);
    text.strip_suffix(".0").unwrap_or(text)
}

/// [`write_shortest`] to a string.
#[inline]
pub fn push_shortest(value: f64, out: &mut String) {
    out.push_str(spelled(value, &mut zmij::Buffer::new()));
}

pub fn shortest(value: f64) -> String {
    let mut out = String::new();
    push_shortest(value, &mut out);
    out
}

/// Appends `value` with exactly `places` digits after the point, correctly rounded. Zero has no
/// sign.
#[cfg(feature = "io")]
pub fn write_fixed(value: f64, places: usize, out: &mut Vec<u8>) {
    use std::io::Write;

    let scaled =
        10u64.checked_pow(places as u32).map_or(f64::NAN, |scale| value.abs() * scale as f64);
    let whole = (scaled + 0.5) as u64;
    // Below 2^40 the product is off by far less than this margin, so it rounds as the exact one
    // does.
    if scaled < (1u64 << 40) as f64 && (scaled - whole as f64).abs() < 0.499 {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(whole).as_bytes();
        let (before, after) = digits.split_at(digits.len().saturating_sub(places));
        if value < 0.0 && whole != 0 {
            out.push(b'-');
        }
        out.extend_from_slice(if before.is_empty() { b"0" } else { before });
        if places > 0 {
            out.push(b'.');
            out.resize(out.len() + places - after.len(), b'0');
            out.extend_from_slice(after);
        }
        return;
    }
    let start = out.len();
    write!(out, "{value:.places$}").expect("a vector takes every write");
    if out[start] == b'-' && out[start + 1..].iter().all(|byte| b"0.".contains(byte)) {
        out.remove(start);
    }
}

#[cfg(all(test, feature = "io"))]
mod tests {
    use super::*;

    fn fixed(value: f64, places: usize) -> String {
        let mut out = Vec::new();
        write_fixed(value, places, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn fixed_places_round_as_the_standard_library_does() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let value = random.u64(..10_000_000) as f64 / 10f64.powi(random.i32(-8..10));
            let places = random.usize(..24);
            assert_eq!(fixed(value, places), format!("{value:.places$}"));
        }
    }

    #[test]
    fn fixed_places_keep_signs_except_on_zero() {
        let printed = [(-1.256, 2), (-0.001, 2), (-0.5, 0), (f64::NEG_INFINITY, 1), (f64::NAN, 1)];
        assert_eq!(
            printed.map(|(value, places)| fixed(value, places)),
            ["-1.26", "0.00", "0", "-inf", "NaN"]
        );
    }
}

/// The double that prints as `value` does. Widening would show 0.1 as 0.10000000149011612.
pub fn single_as_written(value: f32) -> f64 {
    fast_float2::parse(zmij::Buffer::new().format(value)).unwrap_or(value.into())
}

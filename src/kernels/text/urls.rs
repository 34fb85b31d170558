//! The percent signs of URLs.

/// Appends `text` with each `%41` as its byte, and each `+` as `plus`. Any other `%` stays.
pub fn decode(mut text: &[u8], plus: u8, out: &mut Vec<u8>) {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    while let Some(at) = memchr::memchr2(b'%', b'+', text) {
        out.extend_from_slice(&text[..at]);
        let (byte, len) = match text[at..] {
            [b'%', high, low, ..] if let (Some(high), Some(low)) = (digit(high), digit(low)) => {
                ((high << 4 | low) as u8, 3)
            }
            [b'+', ..] => (plus, 1),
            _ => (b'%', 1),
        };
        out.push(byte);
        text = &text[at + len..];
    }
    out.extend_from_slice(text);
}

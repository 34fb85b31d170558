//! The percent signs of URLs.

use std::borrow::Cow;

use crate::kernels::kernel::{Form, Kernel};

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

/// As in a query, a `+` is a space. Bytes that are not UTF-8 become U+FFFD.
pub static DECODE: Kernel = Kernel::costly(
    "url_decode",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        call.texts(out, |lane, bytes| {
            let start = bytes.len();
            decode(texts.get(lane), b' ', bytes);
            if !bytes[start..].is_ascii()
                && let Cow::Owned(mended) = String::from_utf8_lossy(&bytes[start..])
            {
                bytes.splice(start.., mended.into_bytes());
            }
            Ok(true)
        })
    }),
);

/// Everything but letters, digits and `-._~`.
pub static ENCODE: Kernel = Kernel::costly(
    "url_encode",
    Form::General(|call, out| {
        const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
        let texts = call.text_arg(0);
        call.texts(out, |lane, bytes| {
            for &byte in texts.get(lane) {
                if byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~') {
                    bytes.push(byte);
                } else {
                    bytes.extend([
                        b'%',
                        DIGITS[usize::from(byte >> 4)],
                        DIGITS[usize::from(byte & 15)],
                    ]);
                }
            }
            Ok(true)
        })
    }),
);

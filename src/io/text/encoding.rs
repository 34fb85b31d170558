//! Turns bytes into UTF-8, by a byte-order mark, else by the encoding that the caller names.
//! Without either they must be UTF-8 already. Nothing is guessed.

use std::io::{self, BufReader, Read};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_rw::{DecodingReader, MalformedError};

use crate::error::{Error, Result};
use crate::io::bytes::view::Bytes;
use crate::io::cells::count_lines;
use crate::io::fault;

#[derive(Clone, Copy)]
pub struct Decoder {
    encoding: &'static Encoding,
    mark_len: usize,
}

impl Decoder {
    /// `head` is the start of the file.
    pub fn new(head: &[u8], label: Option<&str>) -> Result<Decoder> {
        let named = label.map_or(Ok(UTF_8), by_label)?;
        let (encoding, mark_len) = Encoding::for_bom(head).unwrap_or((named, 0));
        Ok(Decoder { encoding, mark_len })
    }

    /// Whether a UTF-8 copy needs a byte-order mark, for a spreadsheet to open it as it did the
    /// original.
    pub fn needs_mark(self) -> bool {
        self.mark_len > 0 || self.encoding != UTF_8
    }

    /// The text after the byte-order mark. What claims to be UTF-8 is passed on unseen, as its
    /// readers have only the chunks that are not ASCII [checked](Self::check).
    pub fn open(self, mut bytes: Bytes) -> io::Result<Bytes> {
        bytes.read_exact(&mut [0; 3][..self.mark_len])?;
        if self.encoding == UTF_8 {
            return Ok(bytes);
        }
        let decoder = self.encoding.new_decoder_without_bom_handling();
        Ok(Box::new(DecodingReader::new(BufReader::with_capacity(1 << 16, bytes), decoder)))
    }

    /// Fails unless these whole lines, which start on `line`, are UTF-8.
    pub fn check(self, text: &[u8], line: u64) -> Result<()> {
        match simdutf8::compat::from_utf8(text) {
            Ok(_) => Ok(()),
            Err(cause) => Err(self.malformed(line + count_lines(&text[..cause.valid_up_to()]))),
        }
    }

    /// The error for a failure to read on after `text`, which starts on `line`.
    pub fn failure(self, cause: io::Error, text: &[u8], line: u64) -> Error {
        match MalformedError::wrapped_in(&cause) {
            Some(_) => self.malformed(line + count_lines(text)),
            None => cause.into(),
        }
    }

    pub fn malformed(self, line: u64) -> Error {
        fault::on_line(line, format!("the text is not valid {}", self.encoding.name()))
            .with_help("name the file's encoding with --encoding, such as windows-1252 or utf-16le")
    }
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    let lower = label.to_ascii_lowercase();
    // The names that Python and Windows use, where the web's differ.
    let known = match lower.replace(['-', '_'], "").as_str() {
        "utf8sig" => "utf-8",
        "utf16" | "utf16le" => "utf-16le",
        "utf16be" => "utf-16be",
        "latin1" => "latin1",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" | "euckr" => "euc-kr",
        "eucjp" => "euc-jp",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "macroman" => "macintosh",
        _ => &lower,
    };
    Encoding::for_label_no_replacement(known.as_bytes()).ok_or_else(|| {
        fault::argument(format!("`{label}` is not a known encoding"))
            .with_help("examples are utf-8, utf-16le, windows-1252, iso-8859-2, shift_jis and gbk")
    })
}

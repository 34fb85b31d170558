//! Turns text in any encoding into UTF-8.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::Result;
use crate::io::fault::{self, Notes};
use crate::io::source::Bytes;
use crate::kernels::delimited::delimiters::{Punctuation, separators};
use crate::kernels::isa::Isa;

/// Whether a UTF-8 copy of a file needs a byte-order mark for a spreadsheet to open it as it did
/// the original. It may become so on the file's last line.
#[derive(Clone, Debug, Default)]
pub struct NeedsMark(Arc<AtomicBool>);

impl NeedsMark {
    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// The encoding of a file, which stays open for as long as the text is ASCII.
#[derive(Clone)]
pub struct Decoder {
    encoding: Option<&'static Encoding>,
    mark_len: usize,
    pub needs_mark: NeedsMark,
    notes: Notes,
}

impl Decoder {
    /// Goes by a byte-order mark, else by `label`, else by the zero bytes of UTF-16.
    pub fn new(head: &[u8], label: Option<&str>, notes: Notes) -> Result<Decoder> {
        let named = label.map(by_label).transpose()?;
        let (encoding, mark_len) = match Encoding::for_bom(head) {
            Some((encoding, len)) => (Some(encoding), len),
            None => (named.or_else(|| unmarked_utf16(head)), 0),
        };
        let needs_mark = NeedsMark(Arc::new(
            (mark_len > 0 || encoding.is_some_and(|found| found != UTF_8)).into(),
        ));
        Ok(Decoder { encoding, mark_len, needs_mark, notes })
    }

    /// Drops the byte-order mark, and makes sure that line ends and quotes are single ASCII bytes.
    pub fn open(&self, mut bytes: Bytes) -> io::Result<Bytes> {
        bytes.read_exact(&mut [0; 3][..self.mark_len])?;
        Ok(match self.encoding.filter(|encoding| !encoding.is_ascii_compatible()) {
            Some(encoding) => Box::new(Transcoder {
                bytes: BufReader::with_capacity(1 << 16, bytes),
                decoder: Some(encoding.new_decoder_without_bom_handling()),
                text: io::Cursor::default(),
            }),
            None => bytes,
        })
    }

    /// Makes UTF-8 of whole lines from [`open`](Self::open), which start on `line`.
    pub fn decode(&mut self, bytes: Vec<u8>, line: u64) -> Result<Vec<u8>> {
        if bytes.is_ascii() || self.encoding.is_some_and(|encoding| !encoding.is_ascii_compatible())
        {
            return Ok(bytes);
        }
        let is_utf8 = simdutf8::basic::from_utf8(&bytes).is_ok();
        let encoding = *self
            .encoding
            .get_or_insert_with(|| if is_utf8 { UTF_8 } else { guess(&bytes, &self.notes) });
        if encoding == UTF_8 {
            return Ok(if is_utf8 { bytes } else { self.mend(&bytes) });
        }
        self.needs_mark.set();
        let decode = |bytes| encoding.decode_without_bom_handling_and_without_replacement(bytes);
        decode(&bytes).map(|text| text.into_owned().into_bytes()).ok_or_else(|| {
            let good = bytes
                .split(|&byte| byte == b'\n')
                .take_while(|line| decode(line).is_some())
                .count();
            fault::on_line(line + good as u64, format!("the text is not valid {}", encoding.name()))
                .with_help("name the file's encoding with --encoding")
        })
    }

    /// Drops the byte-order marks that start lines, as where files were appended. Those within the
    /// quotes of this punctuation stay.
    pub fn drop_marks(&self, text: &mut Vec<u8>, punctuation: Option<Punctuation>) {
        const MARK: &[u8] = "\u{feff}".as_bytes();
        let starts_line = |&at: &usize| at == 0 || b"\r\n".contains(&text[at - 1]);
        let mut marks: Vec<usize> =
            memchr::memmem::find_iter(text, MARK).filter(starts_line).collect();
        if let Some(punctuation) = punctuation.filter(|_| !marks.is_empty()) {
            let ends = separators(Isa::best(), text, punctuation).offsets;
            let line_end = |at: usize| at - 1 - usize::from(text[..at].ends_with(b"\r\n"));
            marks.retain(|&at| at == 0 || ends.binary_search(&(line_end(at) as u32)).is_ok());
        }
        for (index, &at) in marks.iter().enumerate() {
            let end = marks.get(index + 1).copied().unwrap_or(text.len());
            text.copy_within(at + MARK.len()..end, at - index * MARK.len());
            self.notes.add("a byte-order mark at the start of a later line is skipped");
        }
        text.truncate(text.len() - marks.len() * MARK.len());
    }

    /// Whether it reads any text that starts as this one does, be it UTF-8 or not.
    pub fn is_open_minded(&self) -> bool {
        self.encoding.is_none_or(|encoding| encoding == UTF_8)
    }

    /// UTF-8 files get stray bytes when they are edited or joined with older tools.
    fn mend(&self, bytes: &[u8]) -> Vec<u8> {
        self.notes.add(
            "some bytes are not UTF-8, and are read as windows-1252 (--encoding overrides this)",
        );
        let mut text = String::with_capacity(bytes.len());
        for piece in bytes.utf8_chunks() {
            text += piece.valid();
            text += &WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0;
        }
        text.into_bytes()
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

fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |start| head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    let is_lopsided = |many: usize, few: usize| many > head.len() / 6 && few * 8 < many;
    let (even, odd) = (zeros(0), zeros(1));
    is_lopsided(odd, even).then_some(UTF_16LE).or(is_lopsided(even, odd).then_some(UTF_16BE))
}

fn guess(bytes: &[u8], notes: &Notes) -> &'static Encoding {
    // A double-byte code page makes valid UTF-8 by chance, but hardly ever for a whole word.
    let words = bytes.split(|byte| b" ,;|\t\r\n".contains(byte)).filter(|word| !word.is_ascii());
    let (valid, invalid): (Vec<_>, Vec<_>) =
        words.partition(|word| std::str::from_utf8(word).is_ok());
    if valid.len() >= invalid.len() {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in
        bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()).take(500)
    {
        detector.feed(line, false);
    }
    // A few accents are too little for the statistics, which then favour rare code pages over the
    // commonest.
    let is_western =
        |word: &&[u8]| !word.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    let guessed = detector.guess(None, Utf8Detection::Deny);
    let is_slight = invalid.len() < 8
        && invalid.iter().all(is_western)
        && invalid.iter().all(|word| reads_as_western(word));
    let encoding = if is_slight { WINDOWS_1252 } else { guessed };
    notes.add(format!(
        "the text is not UTF-8, and is read as {} (--encoding overrides this)",
        encoding.name()
    ));
    encoding
}

/// Whether each byte beyond ASCII is, in windows-1252, a common sign on its own or a letter in a
/// Latin word.
fn reads_as_western(word: &[u8]) -> bool {
    let others = word.iter().filter(|byte| !byte.is_ascii()).count();
    let has_letters = word.iter().filter(|byte| byte.is_ascii_alphabetic()).count() >= others;
    word.iter().all(|byte| match byte {
        0..0x80 => true,
        0xc0.. => has_letters,
        _ => others == 1 && b"\x80\x92\x96\xa0\xa3\xb0\xb5".contains(byte),
    })
}

struct Transcoder {
    bytes: BufReader<Bytes>,
    /// `None` at the end.
    decoder: Option<encoding_rs::Decoder>,
    text: io::Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let input = self.bytes.fill_buf()?;
            let mut text = String::with_capacity(3 * input.len() + 16);
            let (_, used, was_malformed) =
                decoder.decode_to_string(input, &mut text, input.is_empty());
            if was_malformed {
                let name = decoder.encoding().name();
                let message = format!(
                    "the text is not valid {name}; it may be cut short, or need --encoding"
                );
                return Err(io::Error::new(io::ErrorKind::InvalidData, message));
            }
            if input.is_empty() {
                self.decoder = None;
            }
            self.bytes.consume(used);
            self.text = io::Cursor::new(text.into_bytes());
        }
        self.text.read(buffer)
    }
}

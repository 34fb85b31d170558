//! File formats, and how names and first bytes give them away.

use std::path::Path;
use std::str::FromStr;

use super::fault;
use crate::error::{Error, Result};

/// A file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Delimited text. The delimiter is detected in reading, and kept from one CSV file to the
    /// next.
    Csv,
    /// Text delimited by tabs.
    Tsv,
    /// One JSON object on each line.
    JsonLines,
    /// Apache Parquet.
    Parquet,
    /// The Arrow IPC file format, also called Feather.
    Arrow,
    /// The Arrow IPC stream format.
    ArrowStream,
    /// An Excel workbook. In reading, also one in the formats .xls, .xlsb and .ods.
    Xlsx,
    /// A Markdown table, for writing only.
    Markdown,
    /// Plain text, for reading only: one column, `line`.
    Lines,
}

/// Each format's name, and its file extensions.
const NAMES: [(Format, &str, &[&str]); 9] = [
    (Format::Csv, "csv", &["csv"]),
    (Format::Tsv, "tsv", &["tsv", "tab"]),
    (Format::JsonLines, "jsonl", &["jsonl", "ndjson", "json"]),
    (Format::Parquet, "parquet", &["parquet", "parq", "pq"]),
    (Format::Arrow, "arrow", &["arrow", "feather", "ipc"]),
    (Format::ArrowStream, "arrow-stream", &["arrows"]),
    (Format::Xlsx, "xlsx", &["xlsx"]),
    (Format::Markdown, "markdown", &["md", "markdown"]),
    (Format::Lines, "lines", &[]),
];

impl Format {
    /// The format that a file's extension names, looking past `.gz` or `.zst`.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Format> {
        let extension = inner_extension(path.as_ref());
        NAMES
            .iter()
            .find(|(_, _, extensions)| extensions.contains(&extension.as_str()))
            .map(|entry| entry.0)
    }

    pub(crate) fn extension(self) -> &'static str {
        NAMES
            .iter()
            .find(|entry| entry.0 == self)
            .and_then(|entry| entry.2.first())
            .unwrap_or(&"txt")
    }

    pub(crate) fn is_columnar(self) -> bool {
        matches!(self, Format::Parquet | Format::Arrow | Format::ArrowStream)
    }

    /// Whether it holds a table as text.
    pub fn is_text(self) -> bool {
        matches!(self, Format::Csv | Format::Tsv | Format::JsonLines | Format::Markdown)
    }

    /// The binary format that starts with these bytes.
    pub(crate) fn from_signature(head: &[u8]) -> Option<Format> {
        match head {
            // A text file may start with these letters too, but no control character follows them
            // there.
            [b'P', b'A', b'R', b'1', next, ..] if *next < b' ' && !next.is_ascii_whitespace() => {
                Some(Format::Parquet)
            }
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => Some(Format::Arrow),
            [0xff, 0xff, 0xff, 0xff, ..] => Some(Format::ArrowStream),
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => Some(Format::Xlsx),
            _ => None,
        }
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Format> {
        let wanted = text.to_ascii_lowercase();
        let found = NAMES
            .iter()
            .find(|(_, name, extensions)| *name == wanted || extensions.contains(&wanted.as_str()));
        found.map(|entry| entry.0).ok_or_else(|| {
            let names = NAMES.map(|entry| entry.1).join(", ");
            fault::argument(format!("`{text}` is not a format"))
                .with_help(format!("the formats are {names}"))
        })
    }
}

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The extension before any `.gz` or `.zst`.
pub fn inner_extension(path: &Path) -> String {
    extension(Compression::from_path(path).and(path.file_stem()).map_or(path, Path::new))
}

/// What a file is, if it is of a well-known kind that cannot be read.
pub fn unsupported_kind(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
        [b'%', b'P', b'D', b'F', b'-', ..] => "a PDF document",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "text in UTF-32",
        _ if head.starts_with(b"SQLite format 3\0") => "an SQLite database",
        _ => return None,
    })
}

/// Compression of a whole file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub fn from_path(path: &Path) -> Option<Compression> {
        match extension(path).as_str() {
            "gz" | "gzip" => Some(Compression::Gzip),
            "zst" | "zstd" => Some(Compression::Zstd),
            _ => None,
        }
    }

    pub fn from_signature(head: &[u8]) -> Option<Compression> {
        match head {
            [0x1f, 0x8b, ..] => Some(Compression::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Some(Compression::Zstd)
            }
            _ => None,
        }
    }
}

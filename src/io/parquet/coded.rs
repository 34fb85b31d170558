//! A column chunk as a dictionary and a code for each value, and its pages.
//!
//! Most columns repeat their values. The crate's writer hashes each of them; from here they go out
//! as codes that were found more cheaply.

use std::io::Write;

use arrow::buffer::BooleanBuffer;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding, SortOrder, Type};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::{Statistics, ValueStatistics};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::hybrid;

const PAGE_ROWS: usize = 64 << 10;
/// Longer texts would swell the footer, so the crate's writer gets them: it shortens their
/// statistics.
const LONGEST_EXTREME: usize = 4096;

/// A finished column chunk.
pub struct Encoded {
    pub bytes: Bytes,
    pub close: ColumnCloseResult,
}

pub struct Coded<'a> {
    /// As they are stored, but texts without their lengths.
    pub entries: Vec<&'a [u8]>,
    /// One for each row that is present.
    pub codes: Vec<u32>,
    pub present: BooleanBuffer,
}

/// Whether a column is flat, and of a type whose extremes are found here.
pub fn suits(column: &ColumnDescriptor) -> bool {
    let is_ordered = match column.physical_type() {
        Type::INT32 | Type::INT64 => column.sort_order() == SortOrder::SIGNED,
        Type::FLOAT | Type::DOUBLE => true,
        Type::BYTE_ARRAY => column.sort_order() == SortOrder::UNSIGNED,
        _ => false,
    };
    is_ordered && column.path().parts().len() == 1 && column.max_rep_level() == 0
}

pub fn has_codec(codec: Compression) -> bool {
    matches!(
        codec,
        Compression::UNCOMPRESSED
            | Compression::SNAPPY
            | Compression::ZSTD(_)
            | Compression::GZIP(_)
    )
}

fn compress(codec: Compression, bytes: Vec<u8>) -> Result<Bytes> {
    Ok(Bytes::from(match codec {
        Compression::SNAPPY => snap::raw::Encoder::new().compress_vec(&bytes)?,
        Compression::ZSTD(level) => zstd::bulk::compress(&bytes, level.compression_level())?,
        Compression::GZIP(level) => {
            let mut encoder = flate2::write::GzEncoder::new(
                Vec::new(),
                flate2::Compression::new(level.compression_level()),
            );
            encoder.write_all(&bytes).and_then(|()| encoder.finish())?
        }
        _ => bytes,
    }))
}

fn extremes<T: PartialOrd + Copy>(values: impl Iterator<Item = T> + Clone) -> [Option<T>; 2] {
    let values = values.filter(|value| value.partial_cmp(value).is_some());
    [
        values.clone().reduce(|a, b| if b < a { b } else { a }),
        values.reduce(|a, b| if b > a { b } else { a }),
    ]
}

impl Coded<'_> {
    /// For each entry, whether a row has it. `None` if a code has no entry.
    pub fn used(&self) -> Option<Vec<bool>> {
        let mut used = vec![false; self.entries.len()];
        self.codes
            .iter()
            .try_for_each(|&code| used.get_mut(code as usize).map(|used| *used = true))?;
        Some(used)
    }

    pub fn drop_unused(&mut self, used: &[bool]) {
        if !used.contains(&false) {
            return;
        }
        let places: Vec<u32> = used
            .iter()
            .scan(0, |next, &used| Some(std::mem::replace(next, *next + u32::from(used))))
            .collect();
        self.codes.iter_mut().for_each(|code| *code = places[*code as usize]);
        let mut used = used.iter();
        self.entries.retain(|_| used.next() == Some(&true));
    }

    fn statistics(&self, physical: Type, used: Option<&[bool]>) -> Option<Statistics> {
        let entries = self
            .entries
            .iter()
            .enumerate()
            .filter(|(at, _)| used.is_none_or(|used| used[*at]))
            .map(|entry| *entry.1);
        let nulls = Some((self.present.len() - self.codes.len()) as u64);
        macro_rules! of {
            ($variant:ident, $native:ty, $bounds:expr) => {{
                let [least, most] =
                    extremes(entries.filter_map(|entry| {
                        Some(<$native>::from_le_bytes(entry.try_into().ok()?))
                    }));
                let (least, most) = least.zip(most).map($bounds).unzip();
                Statistics::$variant(ValueStatistics::new(least, most, None, nulls, false))
            }};
        }
        // The format asks for a zero to be given as -0 below, and as +0 above.
        Some(match physical {
            Type::INT32 => of!(Int32, i32, |both| both),
            Type::INT64 => of!(Int64, i64, |both| both),
            Type::FLOAT => of!(Float, f32, |(least, most)| (-(0.0 - least), most + 0.0)),
            Type::DOUBLE => of!(Double, f64, |(least, most)| (-(0.0 - least), most + 0.0)),
            _ => {
                let both = extremes(entries);
                both.iter().flatten().all(|text| text.len() <= LONGEST_EXTREME).then_some(())?;
                let [least, most] = both.map(|text| Some(text?.to_vec().into()));
                Statistics::ByteArray(ValueStatistics::new(least, most, None, nulls, false))
            }
        })
    }

    /// `used` says which entries count for the statistics, if not all. `None` leaves the column to
    /// the crate.
    pub fn encode(
        &self,
        column: &ColumnDescPtr,
        codec: Compression,
        used: Option<&[bool]>,
    ) -> Result<Option<Encoded>> {
        let Some(statistics) = self.statistics(column.physical_type(), used) else {
            return Ok(None);
        };
        let mut sink = TrackedWrite::new(Vec::new());
        let (mut writer, mut plain) = (SerializedPageWriter::new(&mut sink), Vec::new());
        for entry in &self.entries {
            if column.physical_type() == Type::BYTE_ARRAY {
                plain.extend((entry.len() as u32).to_le_bytes());
            }
            plain.extend_from_slice(entry);
        }
        let (len, num_values) = (plain.len(), self.entries.len() as u32);
        let page = Page::DictionaryPage {
            buf: compress(codec, plain)?,
            num_values,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        };
        let first = writer.write_page(CompressedPage::new(page, len))?;
        let (mut uncompressed, mut codes) = (first.uncompressed_size, &self.codes[..]);
        let width = (u32::BITS - num_values.saturating_sub(1).leading_zeros()).max(1);
        for start in (0..self.present.len()).step_by(PAGE_ROWS) {
            let (present, mut body) =
                (self.present.slice(start, PAGE_ROWS.min(self.present.len() - start)), Vec::new());
            if column.max_def_level() > 0 {
                let mut levels = Vec::new();
                hybrid::write_bits(&present, &mut levels);
                body = [&(levels.len() as u32).to_le_bytes(), &levels[..]].concat();
            }
            body.push(width as u8);
            hybrid::write(
                codes.split_off(..present.count_set_bits()).unwrap_or_default(),
                width as usize,
                &mut body,
            );
            let len = body.len();
            let page = Page::DataPage {
                buf: compress(codec, body)?,
                num_values: present.len() as u32,
                encoding: Encoding::RLE_DICTIONARY,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            };
            uncompressed += writer.write_page(CompressedPage::new(page, len))?.uncompressed_size;
        }
        let (bytes, rows) = (Bytes::from(sink.into_inner()?), self.present.len());
        let metadata = ColumnChunkMetaData::builder(column.clone())
            .set_compression(codec)
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
            .set_num_values(rows as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(uncompressed as i64)
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(first.bytes_written as i64)
            .set_statistics(statistics)
            .build()?;
        Ok(Some(Encoded { bytes, close: closed(metadata, rows) }))
    }
}

/// What the file's writer must know of a chunk without indexes.
pub fn closed(metadata: ColumnChunkMetaData, rows: usize) -> ColumnCloseResult {
    ColumnCloseResult {
        bytes_written: metadata.compressed_size() as u64,
        rows_written: rows as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    }
}

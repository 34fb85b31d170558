//! Writes the chunk of a flat column page by page: as codes of a dictionary, and from some row on
//! perhaps as plain values.
//!
//! Most columns repeat their values. The crate's writer takes several times as long to find that
//! out, and cannot be handed codes that are known.

use crate::arrow::array::BooleanBufferBuilder;
use crate::arrow::buffer::BooleanBuffer;
use bytes::Bytes;
use parquet::basic::{Compression, ConvertedType, Encoding, SortOrder, Type};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::Length;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};
use rayon::prelude::*;

use super::plain::{self, Entries};
use super::rle;
use super::rope::ByteRope;
use super::statistics::MinMax;
use crate::io::bytes::codecs;

/// A page ends once it has reached either.
const PAGE_ROWS: usize = 32 << 10;
pub const PAGE_BYTES: usize = 1 << 20;

/// A finished column chunk.
pub struct Encoded {
    pub pages: ByteRope,
    pub close: ColumnCloseResult,
}

/// Values go into `codes`, or into `plain` after [`leave_dictionary`](Self::leave_dictionary). Then
/// their rows are [added](Self::add_rows).
pub struct ChunkWriter {
    pub column: ColumnDescPtr,
    codec: Compression,
    pub entries: Entries,
    pub codes: Vec<u32>,
    pub plain: Vec<u8>,
    present: BooleanBufferBuilder,
    is_plain: bool,
    has_coded_pages: bool,
    /// For categories, which rows need not have: whether one has each.
    used: Option<Vec<bool>>,
    extremes: MinMax,
    pages: Vec<Bytes>,
    /// Pages wait until they have so many bytes, and are then compressed side by side.
    pub batch_bytes: usize,
    uncompressed: Vec<Page>,
    uncompressed_bytes: usize,
    /// Of the finished pages.
    rows: usize,
    nulls: usize,
}

/// Whether a column is flat, and of a type whose extremes are found here.
fn suits(column: &ColumnDescriptor) -> bool {
    let is_ordered = match column.physical_type() {
        Type::INT32 | Type::INT64 => column.sort_order() == SortOrder::SIGNED,
        Type::FLOAT | Type::DOUBLE => true,
        Type::FIXED_LEN_BYTE_ARRAY => {
            column.converted_type() == ConvertedType::DECIMAL
                && (1..=16).contains(&column.type_length())
        }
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

/// A page with its header, and the bytes that those would take uncompressed.
fn compressed(codec: Compression, mut page: Page) -> Result<(Bytes, usize)> {
    const HEADER_BYTES: usize = 64;
    let (Page::DataPage { buf, .. }
    | Page::DataPageV2 { buf, .. }
    | Page::DictionaryPage { buf, .. }) = &mut page;
    let len = buf.len();
    match codec {
        Compression::SNAPPY => *buf = codecs::snappy(buf)?.into(),
        Compression::ZSTD(level) => *buf = codecs::zstd(buf, level.compression_level())?.into(),
        Compression::GZIP(level) => *buf = codecs::gzip(buf, level.compression_level())?.into(),
        _ => {}
    }
    let mut sink = TrackedWrite::new(Vec::with_capacity(HEADER_BYTES + buf.len()));
    let written =
        SerializedPageWriter::new(&mut sink).write_page(CompressedPage::new(page, len))?;
    Ok((sink.into_inner()?.into(), written.uncompressed_size))
}

impl ChunkWriter {
    /// `None` leaves the column to the crate.
    pub fn new(column: ColumnDescPtr, codec: Compression, is_categorical: bool) -> Option<Self> {
        (suits(&column) && has_codec(codec)).then(|| ChunkWriter {
            extremes: MinMax::new(&column),
            column,
            codec,
            entries: Entries::default(),
            codes: Vec::new(),
            plain: Vec::new(),
            present: BooleanBufferBuilder::new(0),
            is_plain: false,
            has_coded_pages: false,
            used: is_categorical.then(Vec::new),
            pages: Vec::new(),
            batch_bytes: 0,
            uncompressed: Vec::new(),
            uncompressed_bytes: 0,
            rows: 0,
            nulls: 0,
        })
    }

    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    pub fn is_categorical(&self) -> bool {
        self.used.is_some()
    }

    /// How many rows have a value so far, while they are coded.
    pub fn coded_values(&self) -> usize {
        self.rows - self.nulls + self.codes.len()
    }

    pub fn add_rows(&mut self, present: &BooleanBuffer) -> Result<()> {
        self.present.append_buffer(present);
        let is_full = self.present.len() >= PAGE_ROWS || self.plain.len() >= PAGE_BYTES;
        if is_full { self.end_page() } else { Ok(()) }
    }

    /// A dictionary that no page needs yet is dropped, if its values have little room to repeat.
    pub fn leave_dictionary(&mut self) -> Result<()> {
        let repeats = self.codes.len() > 2 * self.entries.len();
        if self.has_coded_pages || self.is_categorical() || repeats {
            self.end_page()?;
        } else {
            let entries = std::mem::take(&mut self.entries);
            self.codes.drain(..).for_each(|code| self.plain.extend_from_slice(entries.get(code)));
        }
        self.is_plain = true;
        Ok(())
    }

    fn end_page(&mut self) -> Result<()> {
        let present = self.present.finish();
        if present.is_empty() {
            return Ok(());
        }
        let nulls = present.len() - present.count_set_bits();
        (self.rows, self.nulls) = (self.rows + present.len(), self.nulls + nulls);
        let mut body =
            Vec::with_capacity(self.plain.len() + 2 * self.codes.len() + present.len() / 4 + 64);
        if self.column.max_def_level() > 0 {
            let mut levels = Vec::new();
            rle::write_bits(&present, &mut levels);
            plain::push_text(&levels, &mut body);
        } else if nulls > 0 {
            let name = self.column.name();
            return Err(ParquetError::General(format!("column `{name}` may have no empty cell")));
        }
        if self.is_plain {
            self.extremes.see_plain(&self.plain);
            body.append(&mut self.plain);
        } else {
            self.write_codes(&mut body);
        }
        let encoding = if self.is_plain { Encoding::PLAIN } else { Encoding::RLE_DICTIONARY };
        self.add_page(Page::DataPage {
            buf: body.into(),
            num_values: present.len() as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })
    }

    fn write_codes(&mut self, body: &mut Vec<u8>) {
        if let Some(used) = &mut self.used {
            used.resize(self.entries.len(), false);
            self.codes.iter().for_each(|&code| used[code as usize] = true);
        }
        let width = (usize::BITS - self.entries.len().saturating_sub(1).leading_zeros()).max(1);
        body.push(width as u8);
        rle::write(&self.codes, width as usize, body);
        self.codes.clear();
        self.has_coded_pages = true;
    }

    fn add_page(&mut self, page: Page) -> Result<()> {
        self.uncompressed.push(page);
        let waiting: usize = self.uncompressed.iter().map(|page| page.buffer().len()).sum();
        if waiting >= self.batch_bytes { self.compress_pages() } else { Ok(()) }
    }

    fn compress_pages(&mut self) -> Result<()> {
        let pages = self.uncompressed.par_drain(..).with_max_len(1);
        for page in pages.map(|page| compressed(self.codec, page)).collect::<Vec<_>>() {
            let (bytes, uncompressed) = page?;
            self.uncompressed_bytes += uncompressed;
            self.pages.push(bytes);
        }
        Ok(())
    }

    pub fn close(mut self) -> Result<Encoded> {
        self.end_page()?;
        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
        if self.has_coded_pages {
            let entries = std::mem::take(&mut self.entries);
            let is_used = |&code: &u32| {
                self.used.as_ref().is_none_or(|used| used.get(code as usize) == Some(&true))
            };
            let num_values = entries.len() as u32;
            self.extremes.see((0..num_values).filter(is_used).map(|code| entries.get(code)));
            self.add_page(Page::DictionaryPage {
                buf: entries.bytes.into(),
                num_values,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            })?;
            encodings.push(Encoding::RLE_DICTIONARY);
        }
        self.compress_pages()?;
        let dictionary = self.pages.pop_if(|_| self.has_coded_pages);
        let data_offset = dictionary.as_ref().map_or(0, Bytes::len);
        let pages = ByteRope::from_iter(dictionary.into_iter().chain(self.pages));
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(self.codec)
            .set_encodings(encodings)
            .set_num_values(self.rows as i64)
            .set_total_compressed_size(pages.len() as i64)
            .set_total_uncompressed_size(self.uncompressed_bytes as i64)
            .set_dictionary_page_offset(self.has_coded_pages.then_some(0))
            .set_data_page_offset(data_offset as i64)
            .set_statistics(self.extremes.statistics(self.nulls))
            .build()?;
        Ok(Encoded { pages, close: closed(metadata, self.rows) })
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

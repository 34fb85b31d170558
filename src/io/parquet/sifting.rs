//! Keeps some rows of a column chunk in the form in which it is stored, so that every type stays
//! what it was.

use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, BooleanBufferBuilder};
use arrow::buffer::BooleanBuffer;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::Page;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::column::writer::{ColumnWriter, get_column_writer, get_typed_column_writer};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::WriterPropertiesPtr;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::coded::{self, Coded, Encoded};
use super::hybrid;
use super::read::Ranges;

/// The codes of more rows than this would take too much memory.
const MOST_CODED_ROWS: usize = 16 << 20;

pub struct Sieve<'a> {
    pub file: &'a Ranges,
    pub chunk: &'a ColumnChunkMetaData,
    /// The column in the output.
    pub column: ColumnDescPtr,
    pub keep: &'a BooleanBuffer,
    pub properties: &'a WriterPropertiesPtr,
    /// Whether the dictionary holds categories, which stay even if no row has them.
    pub is_categorical: bool,
}

fn bits_where(bits: &BooleanBuffer, keep: &BooleanBuffer) -> Option<BooleanBuffer> {
    if bits.count_set_bits() == bits.len() {
        return Some(BooleanBuffer::new_set(keep.count_set_bits()));
    }
    let [bits, keep] = [bits, keep].map(|bits| BooleanArray::new(bits.clone(), None));
    Some(arrow::compute::filter(&bits, &keep).ok()?.as_boolean().values().clone())
}

impl Sieve<'_> {
    pub fn sift(&self) -> Result<Encoded> {
        let codec = self.properties.compression(self.column.path());
        // Only codes keep the order of categories.
        let codec = if self.is_categorical && !coded::has_codec(codec) {
            Compression::ZSTD(Default::default())
        } else {
            codec
        };
        if coded::suits(&self.column)
            && coded::has_codec(codec)
            && self.keep.count_set_bits() <= MOST_CODED_ROWS
        {
            let mut pages = self.pages()?;
            if let Some(Ok(Page::DictionaryPage { buf, num_values, .. })) = pages.next()
                && let Some(mut coded) = self.codes(&buf, num_values as usize, pages)
                && let Some(used) = coded.used()
            {
                if !self.is_categorical {
                    coded.drop_unused(&used);
                }
                if let Some(encoded) =
                    coded.encode(&self.column, codec, self.is_categorical.then_some(&used))?
                {
                    return Ok(encoded);
                }
            }
        }
        self.values()
    }

    fn pages(&self) -> Result<SerializedPageReader<Ranges>> {
        SerializedPageReader::new(Arc::new(self.file.clone()), self.chunk, self.keep.len(), None)
    }

    fn entries<'d>(&self, mut plain: &'d [u8], count: usize) -> Option<Vec<&'d [u8]>> {
        let entry = |_| {
            let len = match self.column.physical_type() {
                Type::INT32 | Type::FLOAT => 4,
                Type::INT64 | Type::DOUBLE => 8,
                _ => u32::from_le_bytes(plain.split_off(..4)?.try_into().ok()?) as usize,
            };
            plain.split_off(..len)
        };
        (0..count).map(entry).collect()
    }

    /// `None` unless every page is sound and holds codes. The crate's reader then says what is
    /// wrong.
    fn codes<'d>(
        &self,
        dictionary: &'d [u8],
        count: usize,
        pages: SerializedPageReader<Ranges>,
    ) -> Option<Coded<'d>> {
        let (entries, kept) = (self.entries(dictionary, count)?, self.keep.count_set_bits());
        let (mut codes, mut present) = (Vec::with_capacity(kept), BooleanBufferBuilder::new(kept));
        let (mut row, mut all) = (0, Vec::new());
        for page in pages {
            let page = page.ok().filter(|page| {
                matches!(page.encoding(), Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY)
            })?;
            let (mut body, len) = (&page.buffer()[..], page.num_values() as usize);
            let keep = (row + len <= self.keep.len()).then(|| self.keep.slice(row, len))?;
            let levels_len = match page {
                Page::DataPage { .. } if self.column.max_def_level() == 0 => 0,
                Page::DataPage { def_level_encoding: Encoding::RLE, .. } => {
                    u32::from_le_bytes(body.split_off(..4)?.try_into().ok()?)
                }
                Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len: 0, .. } => {
                    def_levels_byte_len
                }
                _ => return None,
            };
            let levels = body.split_off(..levels_len as usize)?;
            let own = if self.column.max_def_level() == 0 {
                BooleanBuffer::new_set(len)
            } else {
                hybrid::read_bits(levels, len)?
            };
            let (&width, body) = body.split_first().unwrap_or((&0, body));
            all.clear();
            hybrid::read(body, width.into(), own.count_set_bits(), &mut all)?;
            let wanted = if all.len() == len { keep.clone() } else { bits_where(&keep, &own)? };
            for (mut bits, all) in wanted.bit_chunks().iter_padded().zip(all.chunks(64)) {
                codes.extend((0..bits.count_ones()).map(|_| {
                    let lowest = bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    all[lowest]
                }));
            }
            present.append_buffer(&bits_where(&own, &keep)?);
            row += len;
        }
        (row == self.keep.len()).then(|| Coded { entries, codes, present: present.finish() })
    }

    fn values(&self) -> Result<Encoded> {
        let mut sink = TrackedWrite::new(Vec::new());
        let writer = get_column_writer(
            self.column.clone(),
            self.properties.clone(),
            Box::new(SerializedPageWriter::new(&mut sink)),
        );
        let close = match get_column_reader(self.chunk.column_descr_ptr(), Box::new(self.pages()?))
        {
            ColumnReader::BoolColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::Int32ColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::Int64ColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::Int96ColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::FloatColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::DoubleColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::ByteArrayColumnReader(reader) => self.copy(reader, writer),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => self.copy(reader, writer),
        }?;
        Ok(Encoded { bytes: Bytes::from(sink.into_inner()?), close })
    }

    fn copy<T: DataType>(
        &self,
        mut reader: ColumnReaderImpl<T>,
        writer: ColumnWriter,
    ) -> Result<parquet::column::writer::ColumnCloseResult> {
        const ROWS_AT_ONCE: usize = 4096;
        let (mut writer, full) =
            (get_typed_column_writer::<T>(writer), self.column.max_def_level());
        for start in (0..self.keep.len()).step_by(ROWS_AT_ONCE) {
            let keep = self.keep.slice(start, ROWS_AT_ONCE.min(self.keep.len() - start));
            let (mut definitions, mut repetitions, mut values) =
                (Vec::new(), Vec::new(), Vec::new());
            let (rows, _, levels) = reader.read_records(
                keep.len(),
                Some(&mut definitions),
                Some(&mut repetitions),
                &mut values,
            )?;
            if rows != keep.len() {
                return Err(ParquetError::General(
                    "a column has the wrong number of rows".to_owned(),
                ));
            }
            let mut seen = 0;
            let is_kept = |level: usize| {
                seen +=
                    usize::from(repetitions.get(level).is_none_or(|&repetition| repetition == 0));
                keep.value(seen.max(1) - 1)
            };
            let kept: Vec<bool> = (0..levels).map(is_kept).collect();
            let mut of_values =
                (0..levels).filter(|&level| definitions.get(level).is_none_or(|&own| own == full));
            values.retain(|_| of_values.next().is_some_and(|level| kept[level]));
            for levels in [&mut definitions, &mut repetitions] {
                let mut kept = kept.iter();
                levels.retain(|_| kept.next() == Some(&true));
            }
            writer.write_batch(
                &values,
                (full > 0).then_some(&definitions),
                (self.column.max_rep_level() > 0).then_some(&repetitions),
            )?;
        }
        writer.close()
    }
}

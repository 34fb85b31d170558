//! Keeps some rows of a column chunk in the form in which it is stored, so that every type stays
//! what it was.

use std::sync::Arc;

use crate::arrow::buffer::BooleanBuffer;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::PageReader;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::column::writer::{ColumnWriter, get_column_writer, get_typed_column_writer};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::WriterPropertiesPtr;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::pages::{self, ChunkWriter, Encoded};
use super::plain::{self, Entries};
use super::ranges::Ranges;
use super::rle;
use super::rope::ByteRope;
use crate::kernels::isa::Isa;
use crate::kernels::picking::pick;
use crate::kernels::selection::extract;

pub struct EncodedFilter<'a> {
    pub file: &'a Ranges,
    pub chunk: &'a ColumnChunkMetaData,
    /// The column in the output.
    pub column: ColumnDescPtr,
    pub keep: &'a BooleanBuffer,
    pub properties: &'a WriterPropertiesPtr,
    /// Whether the dictionary holds categories, which stay even if no row has them.
    pub is_categorical: bool,
}

const UNUSED: u32 = u32::MAX;

/// Numbers the entries of a dictionary anew, so that those which no kept row has are left out.
#[derive(Default)]
struct Recoder<'a> {
    entries: Vec<&'a [u8]>,
    /// The new code of each.
    places: Vec<u32>,
    /// Those of a page.
    codes: Vec<u32>,
}

impl Recoder<'_> {
    #[cold]
    fn enter(&mut self, code: usize, entries: &mut Entries) -> u32 {
        self.places[code] = entries.add(|out| out.extend_from_slice(self.entries[code]));
        self.places[code]
    }

    fn filter_encoded(
        &mut self,
        body: &[u8],
        wanted: &BooleanBuffer,
        to: &mut ChunkWriter,
    ) -> Option<()> {
        let start = to.codes.len();
        self.codes.clear();
        rle::Decoder::new(body)?.read(wanted.len(), &mut self.codes)?;
        pick(Isa::best(), &self.codes, wanted.bit_chunks().iter_padded(), &mut to.codes);
        for code in &mut to.codes[start..] {
            *code = match *self.places.get(*code as usize)? {
                UNUSED => self.enter(*code as usize, &mut to.entries),
                place => place,
            };
        }
        Some(())
    }
}

impl EncodedFilter<'_> {
    pub fn filter_encoded(&self) -> Result<Encoded> {
        let codec = self.properties.compression(self.column.path());
        // Only codes keep the order of categories.
        let codec = if self.is_categorical && !pages::has_codec(codec) {
            Compression::ZSTD(Default::default())
        } else {
            codec
        };
        if let Some(mut writer) = ChunkWriter::new(self.column.clone(), codec, self.is_categorical)
            && self.filter_pages(&mut writer).is_some()
        {
            return writer.close();
        }
        self.values()
    }

    fn pages(&self) -> Result<SerializedPageReader<Ranges>> {
        SerializedPageReader::new(Arc::new(self.file.clone()), self.chunk, self.keep.len(), None)
    }

    /// `None` unless every page is sound, and holds codes or plain values. The crate's reader then
    /// takes the chunk, or says what is wrong.
    fn filter_pages(&self, writer: &mut ChunkWriter) -> Option<()> {
        // One column of texts may be half of a row group's work.
        writer.batch_bytes = 2 * pages::PAGE_BYTES;
        let (mut pages, width) = (self.pages().ok()?, plain::width(&self.column));
        let first =
            pages.peek_next_page().ok()?.filter(|page| page.is_dict).and_then(|_| pages.next());
        let (first, mut recoder) = (first.transpose().ok()?, Recoder::default());
        if let Some(page) = &first {
            let count = page.num_values() as usize;
            recoder.entries = plain::values(width, page.buffer()).take(count).collect();
            (recoder.entries.len() == count).then_some(())?;
            recoder.places = vec![UNUSED; count];
            if self.is_categorical {
                (0..count).for_each(|code| _ = recoder.enter(code, &mut writer.entries));
            }
        }
        let mut row = 0;
        while let Some(next) = pages.peek_next_page().ok()? {
            let is_dropped = |&len: &usize| {
                row + len <= self.keep.len() && self.keep.slice(row, len).count_set_bits() == 0
            };
            if let Some(len) = next.num_levels.filter(is_dropped) {
                pages.skip_next_page().ok()?;
                row += len;
                continue;
            }
            let page = pages.next()?.ok()?;
            let len = page.num_values() as usize;
            let keep = (row + len <= self.keep.len()).then(|| self.keep.slice(row, len))?;
            let (present, body) = rle::split_page(&page, self.column.max_def_level() == 0)?;
            let count = present.count_set_bits();
            let wanted = if count == len { keep.clone() } else { extract(&keep, &present) };
            match page.encoding() {
                Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY if !writer.is_plain() => {
                    recoder.filter_encoded(&body, &wanted, writer)?
                }
                Encoding::PLAIN => {
                    if !writer.is_plain() {
                        writer.leave_dictionary().ok()?;
                    }
                    plain::pick(width, &body, &wanted, &mut writer.plain)?
                }
                _ => return None,
            }
            writer.add_rows(&extract(&present, &keep)).ok()?;
            row += len;
        }
        (row == self.keep.len()).then_some(())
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
        Ok(Encoded { pages: ByteRope::from_iter([sink.into_inner()?.into()]), close })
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

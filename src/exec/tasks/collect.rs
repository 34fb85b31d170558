//! Takes a program's results out of its registers. A result of the plan goes straight into the
//! buffers of its Arrow array, so that the threads share that work too.

use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::{ArrayRef, BooleanArray};
use crate::arrow::buffer::Buffer;
use crate::arrow::datatypes::{DataType, FieldRef};

use super::work::{Lanes, Work};
use crate::error::Result;
use crate::exec::arrays::export::{concatenate, date_too_far, export, lists, primitives};
use crate::exec::batch::{Batch, Stored};
use crate::exec::tiles::frame::LANES;
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, int_of};
use crate::kernels::fill::{Fill, Part};
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::joining::Rope;
use crate::kernels::text::joiner::Joiner;
use crate::kernels::text::lanes::Texts;
use crate::kernels::text::packed::{self, CheckedTexts, PackedLists, PackedTexts};
use crate::kernels::text::views::{ViewWriter, Views};
use crate::kernels::tile::Tile;
use crate::native::{At, Packing, Written};
use crate::types::catalog::Catalog;
use crate::types::{ScalarType, Type};

/// Where one result of one batch goes.
pub enum ResultBuffer {
    Words(Fill),
    Narrow(Fill<i32>),
    Decimals(Fill<i128>),
    Flags,
    Texts(Joiner),
    Views(Views),
    TextLists(FieldRef),
    Columns,
    /// The values of groups may be whole columns, which are not worth copying.
    Tiles,
}

/// A task's share of an [`ResultBuffer`].
pub struct Collector<'f> {
    room: Room<'f>,
    valid: Bits,
    len: usize,
}

enum Room<'f> {
    Words(Part<'f>),
    /// With whether a value did not fit.
    Narrow(Part<'f, i32>, bool),
    Decimals(Part<'f, i128>),
    Flags(Bits),
    /// With the first of its rows.
    Texts(PackedTexts, &'f Joiner, usize),
    Views(ViewWriter<'f>),
    TextLists(PackedLists),
    Column(ColumnBuilder),
    Tiles(Vec<Column>),
}

/// What a collector leaves to be joined.
pub struct TaskOutput {
    valid: Bits,
    values: Values,
}

enum Values {
    InPlace,
    Flags(Bits),
    TextLists(PackedLists<CheckedTexts>),
    Columns(Vec<Column>),
    Array(ArrayRef),
}

impl ResultBuffer {
    pub fn new(ty: Type, work: &Work, batch: &Batch) -> ResultBuffer {
        let (lanes, catalog) = (work.lanes, work.context.catalog);
        let is_plain = !matches!(ty.item, ScalarType::Foreign { .. } | ScalarType::Opaque(_));
        match (lanes == Lanes::FinalRows && is_plain).then(|| catalog.data_type(ty)) {
            Some(DataType::Boolean) => ResultBuffer::Flags,
            Some(DataType::Date32 | DataType::Time32(_)) => {
                ResultBuffer::Narrow(Fill::new(batch.len()))
            }
            Some(DataType::Decimal128(..)) => ResultBuffer::Decimals(Fill::new(batch.len())),
            Some(DataType::Utf8) if work.gives_views => {
                ResultBuffer::Views(Views::new(batch.len()))
            }
            Some(DataType::Utf8) => ResultBuffer::Texts(Joiner::new(batch.len())),
            Some(DataType::List(field)) if *field.data_type() == DataType::Utf8 => {
                ResultBuffer::TextLists(field)
            }
            _ if !ty.has_heap() => ResultBuffer::Words(Fill::aligned(
                batch.len(),
                batch.first_row.wrapping_neg() as usize % TILE,
            )),
            _ if lanes == Lanes::Groups => ResultBuffer::Tiles,
            _ => ResultBuffer::Columns,
        }
    }

    /// One for all the rows, to be split.
    pub fn collector(&mut self) -> Collector<'_> {
        Collector::new(match self {
            ResultBuffer::Words(fill) => Room::Words(fill.part()),
            ResultBuffer::Narrow(fill) => Room::Narrow(fill.part(), false),
            ResultBuffer::Decimals(fill) => Room::Decimals(fill.part()),
            ResultBuffer::Flags => Room::Flags(Bits::FULL),
            ResultBuffer::Texts(joiner) => Room::Texts(PackedTexts::default(), joiner, 0),
            ResultBuffer::Views(views) => Room::Views(views.writer()),
            ResultBuffer::TextLists(_) => Room::TextLists(PackedLists::default()),
            ResultBuffer::Columns => Room::Column(ColumnBuilder::default()),
            ResultBuffer::Tiles => Room::Tiles(Vec::new()),
        })
    }

    /// The result for a batch of `len` rows, from the piece of each of its tasks.
    pub fn join(
        self,
        pieces: impl Iterator<Item = (Range<usize>, TaskOutput)>,
        len: usize,
        data_type: impl FnOnce() -> DataType,
    ) -> Result<Stored> {
        let (mut valid, mut flags, mut text_lists) = (Bits::FULL, Bits::FULL, Vec::new());
        let (mut columns, mut arrays) = (Rope::default(), Vec::new());
        for (rows, piece) in pieces {
            valid.restrict_by(rows.start, &piece.valid, 0, rows.len());
            match piece.values {
                Values::InPlace => {}
                Values::Flags(own) => flags.restrict_by(rows.start, &own, 0, rows.len()),
                Values::TextLists(own) => text_lists.push(own),
                Values::Columns(own) => own.into_iter().for_each(|column| columns.push(column)),
                Values::Array(own) => arrays.push(own),
            }
        }
        Ok(Stored::Array(match self {
            ResultBuffer::Words(fill) => {
                return Ok(Stored::Column(Rope::from_iter([Column::over(
                    fill.into_buffer(),
                    valid,
                )])));
            }
            ResultBuffer::Narrow(fill) => {
                primitives(data_type(), Buffer::from_vec(fill.finish()), valid, len)?
            }
            ResultBuffer::Decimals(fill) => {
                primitives(data_type(), Buffer::from_vec(fill.finish()), valid, len)?
            }
            ResultBuffer::Flags => {
                Arc::new(BooleanArray::new(flags.into_flags(len), valid.into_nulls(len)))
            }
            ResultBuffer::Texts(joiner) => joiner.finish(valid.into_nulls(len)),
            // SAFETY: there is a piece only of a task whose collectors were all finished, and a run
            // that has a task without one does not get here.
            ResultBuffer::Views(views) => unsafe { views.finish(valid.into_nulls(len)) },
            ResultBuffer::TextLists(field) => {
                let (lengths, items) = packed::lists(text_lists);
                lists(
                    &field,
                    lengths.iter().map(|&len| len as usize),
                    items,
                    valid.into_nulls(len),
                )?
            }
            ResultBuffer::Columns | ResultBuffer::Tiles if arrays.is_empty() => {
                return Ok(Stored::Column(columns));
            }
            ResultBuffer::Columns | ResultBuffer::Tiles => concatenate(&arrays, &data_type())?,
        }))
    }
}

impl<'f> Collector<'f> {
    fn new(room: Room<'f>) -> Collector<'f> {
        Collector { room, valid: Bits::FULL, len: 0 }
    }

    /// Splits off the next `len` rows.
    pub fn split(&mut self, len: usize) -> Collector<'f> {
        Collector::new(match &mut self.room {
            Room::Words(part) => Room::Words(part.split(len)),
            Room::Narrow(part, _) => Room::Narrow(part.split(len), false),
            Room::Decimals(part) => Room::Decimals(part.split(len)),
            Room::Flags(_) => Room::Flags(Bits::FULL),
            Room::Texts(_, joiner, first) => Room::Texts(
                PackedTexts::for_rows(len),
                joiner,
                std::mem::replace(first, *first + len),
            ),
            Room::Views(writer) => Room::Views(writer.split(len)),
            Room::TextLists(_) => Room::TextLists(PackedLists::default()),
            Room::Column(_) => Room::Column(ColumnBuilder::with_capacity(len)),
            Room::Tiles(_) => Room::Tiles(Vec::new()),
        })
    }

    /// With `ahead`, words go past the cache, and the first that do prefetch from those columns.
    #[inline]
    pub fn add(&mut self, isa: Isa, tile: &Tile, len: usize, ahead: Option<&mut &[&[Word]]>) {
        let words = tile.words(len);
        match (&mut self.room, ahead) {
            (Room::Words(part), Some(ahead)) => part.stream(isa, words, std::mem::take(ahead)),
            (Room::Words(part), None) => part.push(words),
            (Room::Narrow(part, is_too_far), _) => {
                let is_far = |word: Word| i32::try_from(int_of(word)).is_err();
                *is_too_far |= !narrow(isa, words, part)
                    && (0..len).filter_map(|lane| tile.get(lane)).any(is_far);
            }
            (Room::Decimals(part), _) if tile.heap.is_none() => {
                part.extend(words, |&word| int_of(word).into())
            }
            (Room::Decimals(part), _) => {
                let digits =
                    |&lane: &u8| tile.get(lane.into()).map_or(0, |word| tile.heap.decimal(word));
                part.extend(&LANES[..len], digits);
            }
            (Room::Flags(flags), _) => flags.restrict(self.len, tile.truth(isa, len), len),
            (Room::Texts(texts, ..), _) => texts.extend(&Texts::of(isa, tile, len)),
            (Room::Views(writer), ahead) => {
                writer.extend(&Texts::of(isa, tile, len), ahead.is_some())
            }
            (Room::TextLists(lists), _) => lists.extend(tile, len),
            (Room::Column(built), _) => return tile.append_to(built, len),
            (Room::Tiles(tiles), _) => {
                let mut valid = Bits::FULL;
                valid.restrict(0, tile.valid, len);
                return tiles.push(Column::new(words.to_vec(), valid, tile.heap.clone()));
            }
        }
        self.valid.restrict(self.len, tile.valid, len);
        self.len += len;
    }

    /// How native code would write its values.
    pub fn layout(&self) -> Option<At> {
        match self.room {
            Room::Words(_) => Some(At::Row),
            Room::Decimals(_) => Some(At::Packed(Packing::Decimal)),
            Room::Flags(_) => Some(At::Packed(Packing::Flags)),
            _ => None,
        }
    }

    /// Where it writes the next `len`. Booleans go to `flags`, four to a byte.
    pub fn room<'r>(&'r mut self, flags: &'r mut Vec<u8>, len: usize) -> Written<'r> {
        match &mut self.room {
            Room::Words(part) => Written::Part(part),
            Room::Decimals(part) => Written::Part(part),
            _ => {
                flags.resize(len / 4, 0);
                Written::Bytes(flags)
            }
        }
    }

    /// Counts the whole tiles that it has written, for some `rows` of inputs that are `valid` so.
    pub fn add_written<'v>(
        &mut self,
        flags: &[u8],
        valid: impl Iterator<Item = &'v Bits>,
        rows: Range<usize>,
    ) {
        let len = rows.len();
        valid.for_each(|valid| self.valid.restrict_by(self.len, valid, rows.start, len));
        if let Room::Flags(bits) = &mut self.room {
            for (tile, start) in flags[..len / 4].chunks(TILE / 4).zip((self.len..).step_by(TILE)) {
                bits.restrict(start, Mask::of_nibbles(tile), TILE);
            }
        }
        self.len += len;
    }

    pub fn finish(self, ty: Type, lanes: Lanes, catalog: &Catalog) -> Result<TaskOutput> {
        let values = match self.room {
            Room::Narrow(_, true) => return Err(date_too_far()),
            Room::Words(_) | Room::Narrow(..) | Room::Decimals(_) => Values::InPlace,
            Room::Flags(flags) => Values::Flags(flags),
            Room::Texts(texts, joiner, first) => {
                joiner.add(first, texts.check()?);
                Values::InPlace
            }
            Room::Views(writer) => writer.finish().map(|()| Values::InPlace)?,
            Room::TextLists(lists) => Values::TextLists(lists.check()?),
            Room::Column(built) if lanes == Lanes::FinalRows => {
                Values::Array(export(built.finish(), ty, catalog)?)
            }
            Room::Column(built) => Values::Columns(vec![built.finish()]),
            Room::Tiles(tiles) => Values::Columns(tiles),
        };
        Ok(TaskOutput { valid: self.valid, values })
    }
}

multiversion! {
    /// Whether all the integers fit.
    fn narrow(words: &[Word], out: &mut Part<i32>) -> bool {
        let mut beyond = 0;
        out.extend(words, |&word| {
            beyond |= int_of(word).wrapping_add(1 << 31) >> 32;
            int_of(word) as i32
        });
        beyond == 0
    }
}

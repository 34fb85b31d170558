//! Files of one kind of cells, as if they were one such file. A file with another delimiter than the
//! first is given that one's delimiter and decimal mark.

use std::sync::Arc;

use super::parts::Files;
use super::parts::{FileSchema, First, InputFile};
use super::{Conversion, Names, Union, chunks};
use crate::arrow::array::{Array, StringArray};
use crate::arrow::datatypes::DataType;
use crate::error::Result;
use crate::io::ColumnType;
use crate::io::ReadOptions;
use crate::io::cells::{Grid, Packer, Sample, Syntax, Typing};
use crate::io::cells::{are_padded_numbers, settle_keys};
use crate::io::csv::write_field;
use crate::io::fault::Notes;
use crate::io::input::block::{Block, ChunkStream, Request};
use crate::io::output::print::json_string;
use crate::literals::number::{Mark, Numeral};

struct Grids {
    names: Names,
    syntax: Syntax,
    delimiter: u8,
    /// For each column, the mark of the first file that has numbers in it.
    marks: Vec<Mark>,
}

enum Origin {
    /// A column of the file, and its decimal mark if that is not the table's.
    Own(usize, Option<Mark>),
    Constant(Vec<u8>),
}

pub fn unite(
    files: &Files,
    names: Names,
    first: &First,
    options: &ReadOptions,
    notes: &Notes,
) -> Result<(Arc<dyn Union>, Typing)> {
    const SAMPLE_BYTES: usize = 256 << 10;
    let (syntax, delimiter) =
        (files.shapes[0].syntax.unwrap_or(Syntax::Json), files.shapes[0].delimiter);
    let mark = |places: &Option<usize>| {
        places.and_then(|own| files.shapes[0].marks[own]).unwrap_or(first.mark)
    };
    let union =
        Grids { marks: names.places[0].iter().map(mark).collect(), names, syntax, delimiter };
    let (mut grids, mut bytes, mut is_whole) = (Vec::new(), 0, true);
    let mut is_seen = vec![false; union.names.all.len()];
    for (index, part) in files.parts.iter().enumerate() {
        // A file is sampled if it is among the first, or if it is the first to have a column.
        let places = union.names.places[part.shape].iter().zip(&mut is_seen);
        let is_new = places.fold(false, |is_new, (own, seen)| {
            is_new | (own.is_some() && !std::mem::replace(seen, true))
        });
        if bytes >= SAMPLE_BYTES && !is_new {
            is_whole = false;
            continue;
        }
        for (count, chunk) in
            chunks(files, &union, index, &Request::default()).flatten().enumerate()
        {
            if count > 0 && bytes >= SAMPLE_BYTES {
                is_whole = false;
                break;
            }
            grids.extend(chunk.open()?.into_grid().inspect(|grid| bytes += grid.bytes.len()));
        }
    }
    grids.push(Packer::new(syntax, union.names.all.len()).finish());
    let sample = Sample {
        names: union.names.all.clone(),
        grids,
        is_whole,
        delimiter: syntax.is_csv().then_some(delimiter),
    };
    let mut options = options.clone();
    for &column in union
        .names
        .keys
        .iter()
        .filter(|&&column| union.names.places.iter().all(|own| own[column].is_none()))
    {
        let all = files.parts.iter().chain(&files.skipped);
        let texts = StringArray::from_iter(all.map(|part| union.names.constant(part, column)));
        if *settle_keys(&texts)?.data_type() == DataType::Utf8 && !are_padded_numbers(&texts) {
            options.types.insert(0, (format!("${}", column + 1), ColumnType::Text));
        }
    }
    Ok((Arc::new(union), Typing::new(sample, &options, notes.clone())?))
}

impl Grids {
    fn spell(&self, text: &str, is_key: bool) -> Vec<u8> {
        let mut cell = Vec::new();
        match self.syntax {
            Syntax::Csv { .. } if text.is_empty() => cell.extend(b"\"\""),
            Syntax::Csv { .. } => write_field(b"", text.as_bytes(), self.delimiter, &mut cell),
            _ if is_key && text.parse::<i64>().is_ok_and(|number| number.to_string() == text) => {
                cell.extend(text.bytes())
            }
            Syntax::Json => json_string(text.as_bytes(), &mut cell),
            Syntax::Sheet => cell.extend(format!("\"{text}\"").bytes()),
        }
        cell
    }
}

impl Union for Grids {
    fn read(
        &self,
        part: &InputFile,
        shape: &FileSchema,
        request: &Request,
    ) -> Result<(ChunkStream, Conversion)> {
        let origin = |(column, place): (usize, &Option<usize>)| match *place {
            Some(own) => Origin::Own(
                own,
                shape.marks[own].filter(|&mark| {
                    mark != self.marks[column] && shape.delimiter != self.delimiter
                }),
            ),
            None => {
                Origin::Constant(self.names.constant(part, column).map_or(Vec::new(), |text| {
                    self.spell(&text, self.names.file_column != Some(column))
                }))
            }
        };
        let origins: Vec<Origin> =
            self.names.places[part.shape].iter().enumerate().map(origin).collect();
        let requotes = shape.delimiter != self.delimiter || shape.syntax != Some(self.syntax);
        let is_same = !requotes
            && origins
                .iter()
                .enumerate()
                .all(|(column, origin)| matches!(*origin, Origin::Own(own, None) if own == column));
        let (name, syntax, delimiter) = (part.name.clone(), self.syntax, self.delimiter);
        let convert = move |block| {
            let Block::Grid(grid) = block else { return Ok(block) };
            let grid = if is_same {
                grid
            } else {
                rearranged(&grid, &origins, syntax, delimiter, requotes)
            };
            Ok(Block::Grid(Grid { file: Some(name.clone()), ..grid }))
        };
        Ok((shape.chunk_stream(part, request)?, Arc::new(convert)))
    }
}

fn rearranged(
    grid: &Grid,
    origins: &[Origin],
    syntax: Syntax,
    delimiter: u8,
    requotes: bool,
) -> Grid {
    let mut packer = Packer::new(syntax, origins.len());
    packer.delimiter = delimiter;
    for (row, line) in grid.all_lines().into_iter().enumerate() {
        packer.push_with(line, |column, out| match origins[column] {
            Origin::Constant(ref cell) => out.extend_from_slice(cell),
            Origin::Own(own, None) if !requotes => out.extend_from_slice(grid.raw(row, own)),
            Origin::Own(own, mark) => {
                let mut text = grid.text(row, own).unwrap_or_default();
                if mark.is_some_and(|mark| Numeral::read(&text, mark).is_some()) {
                    text.to_mut()
                        .iter_mut()
                        .filter(|byte| b".,".contains(byte))
                        .for_each(|byte| *byte ^= b'.' ^ b',');
                }
                write_field(b"", &text, delimiter, out);
            }
        });
    }
    packer.finish()
}

//! A program over the items of vectors. The items of all lanes are laid end to end and cut into
//! tiles, so short vectors fill the SIMD lanes as well as long ones, and long ones are spread over
//! the threads.

use std::ops::Range;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::frame::Frame;
use super::machine::{Halt, Machine};
use crate::exec::report::note;
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::{Column, ColumnBuilder, Heap, LONGEST_VECTOR, vector_word};
use crate::kernels::fill::{Fill, Part};
use crate::kernels::joining::concat;
use crate::kernels::kernel::Refusal;
use crate::kernels::tile::Tile;
use crate::kernels::widening::widen_singles;
use crate::plan::program::{Instruction, Nested, Program};

const ITEMS_A_TASK: usize = 1 << 16;

struct Mapping<'m> {
    /// The vectors, then the scalars.
    args: SmallVec<[&'m Tile; 4]>,
    vectors: usize,
    /// Where each lane's items end.
    ends: Vec<usize>,
    /// For each vector whose items lie just as the result's do, where they start.
    aligned: SmallVec<[Option<usize>; 4]>,
    /// How far each lane's row is from the first.
    offsets: SmallVec<[u8; TILE]>,
}

/// The result for some of the items, apart from plain words.
struct Mapped {
    valid: Bits,
    with_heap: ColumnBuilder,
}

impl<'a> Machine<'a> {
    pub fn run_map(
        &mut self,
        nested: &'a Nested,
        instruction: &Instruction,
        outer: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let program = &nested.program;
        let mut spare = outer.spare[nested.index].pop();
        let offsets =
            outer.origin[..len].iter().map(|&origin| self.offsets[usize::from(origin)]).collect();
        let (out, tile) = outer.split(instruction.out);
        let args: SmallVec<[&Tile; 4]> = instruction.args.iter().map(|&arg| tile(arg)).collect();
        let vectors = &args[..program.params];
        let (mut ends, mut total) = (Vec::with_capacity(len), 0);
        for (lane, word) in out.words_mut(len).iter_mut().enumerate() {
            let size = vectors.iter().map(|vector| vector.span(lane).len()).min().unwrap_or(0);
            *word = vector_word(total..total + size);
            total += size;
            ends.push(total);
        }
        out.valid = vectors.iter().fold(Mask::ALL, |valid, vector| valid & vector.valid);
        if total > LONGEST_VECTOR || total * 8 > self.budget().tile {
            return Err(self.refused(Refusal::Crowded));
        }
        let aligned = |vector: &&Tile| {
            let first = vector.span(0).start;
            (1..len).all(|lane| vector.span(lane).start == first + ends[lane - 1]).then_some(first)
        };
        let mapping = Mapping {
            aligned: vectors.iter().map(aligned).collect(),
            vectors: program.params,
            ends,
            offsets,
            args: args.clone(),
        };

        let mut words = Fill::new(total);
        let mut whole = words.part();
        let tasks =
            (0..total).step_by(ITEMS_A_TASK).map(|start| start..total.min(start + ITEMS_A_TASK));
        let tasks: SmallVec<[_; 1]> =
            tasks.map(|items| (whole.split(items.len()), items)).collect();
        drop(whole);
        let (context, first_row, divisible) = (self.context, self.first_row, self.divisible);
        let run = |frame: &mut Frame, (part, items): (Part, Range<usize>)| {
            let mut machine = Machine { first_row, divisible, ..Machine::new(context) };
            let piece = machine.map_items(program, frame, &mapping, items, part);
            (piece, machine.fault, machine.warnings, machine.printed)
        };
        let done: SmallVec<[_; 1]> = if tasks.len() > 1 {
            tasks
                .into_vec()
                .into_par_iter()
                .map_init(|| Frame::new(program), run)
                .collect::<Vec<_>>()
                .into()
        } else {
            tasks
                .into_iter()
                .map(|task| run(spare.get_or_insert_with(|| Frame::new(program)), task))
                .collect()
        };

        let (mut valid, mut with_heaps) = (Bits::FULL, Vec::new());
        for (index, (piece, fault, warnings, printed)) in done.into_iter().enumerate() {
            note(&mut self.warnings, warnings);
            if let Some(fault) =
                fault.filter(|fault| self.precedes(fault.row(), fault.0.unreadable_input.is_some()))
            {
                self.fault = Some(fault);
            }
            printed.into_iter().try_for_each(|(row, text)| self.print(row, text))?;
            let (piece, start) = (piece?, index * ITEMS_A_TASK);
            valid.restrict_by(start, &piece.valid, 0, ITEMS_A_TASK.min(total - start));
            with_heaps.extend((piece.with_heap.len() > 0).then(|| piece.with_heap.finish()));
        }
        let words = words.finish();
        out.heap = Heap::items(if with_heaps.is_empty() {
            Column::new(words, valid, Heap::None)
        } else {
            concat(with_heaps)
        });
        drop((mapping, args, tile));
        outer.spare[nested.index].extend(spare);
        Ok(())
    }

    fn map_items(
        &mut self,
        program: &'a Program,
        frame: &mut Frame,
        mapping: &Mapping,
        items: Range<usize>,
        mut part: Part,
    ) -> Result<Mapped, Halt> {
        self.context.check_time()?;
        let (vectors, scalars) = mapping.args.split_at(mapping.vectors);
        let (params, captures) = frame.tiles.split_at_mut(vectors.len());
        for (tile, vector) in params.iter_mut().zip(vectors) {
            // Floats of 32 bits are widened a tile at a time.
            if vector.items().singles().is_some() {
                tile.detach()
            } else {
                tile.attach(vector.items())
            }
        }
        captures
            .iter_mut()
            .zip(scalars)
            .for_each(|(tile, scalar)| tile.splat(scalar.get(0), &scalar.heap));
        let mut piece = Mapped { valid: Bits::FULL, with_heap: ColumnBuilder::default() };
        for start in items.clone().step_by(TILE) {
            let len = TILE.min(items.end - start);
            self.load_items(program, frame, mapping, start..start + len);
            self.run_tile(program, frame, len)?;
            let result = frame.tile(program.results[0]);
            part.push(result.words(len));
            if program.gives_heap {
                result.append_to(&mut piece.with_heap, len);
                if piece.with_heap.heap_size() > self.budget().tile {
                    return Err(Halt::Crowded);
                }
            } else {
                piece.valid.restrict(start - items.start, result.valid, len);
            }
        }
        frame.tiles[..mapping.args.len()].iter_mut().for_each(Tile::detach);
        Ok(piece)
    }

    fn load_items(
        &mut self,
        program: &Program,
        frame: &mut Frame,
        mapping: &Mapping,
        items: Range<usize>,
    ) {
        let first_lane = mapping.ends.partition_point(|&end| end <= items.start);
        // Each lane that has items here, with their positions in its vector and in the tile.
        let runs = (first_lane..mapping.ends.len()).map_while(|lane| {
            let start = lane.checked_sub(1).map_or(0, |before| mapping.ends[before]);
            let (from, to) = (start.max(items.start), mapping.ends[lane].min(items.end));
            (start < items.end).then(|| (lane, from - start, from - items.start..to - items.start))
        });
        for (index, (tile, arg)) in frame.tiles.iter_mut().zip(&mapping.args).enumerate() {
            let column = arg.items();
            match mapping.aligned.get(index) {
                Some(Some(first)) if let Some(singles) = column.singles() => {
                    widen_singles(
                        self.context.isa,
                        &singles[first + items.start..],
                        tile.words_mut(items.len()),
                    );
                    tile.valid = column.valid.mask(first + items.start);
                }
                Some(Some(first)) => tile.load(column, first + items.start, items.len()),
                None if program.passed[index].uniform || mapping.ends.len() == 1 => {}
                is_vector => {
                    tile.valid = Mask::ALL;
                    for (lane, skipped, lanes) in runs.clone() {
                        let words = &mut tile.words_mut(lanes.end)[lanes.start..];
                        if is_vector.is_some() {
                            let from = arg.span(lane).start + skipped;
                            words.copy_from_slice(&column.words()[from..from + lanes.len()]);
                            if !column.valid.is_full() {
                                lanes.zip(from..).for_each(|(to, from)| {
                                    tile.valid.set(to, column.valid.get(from))
                                });
                            }
                        } else if let Some(word) = arg.get(lane) {
                            words.fill(word);
                        } else {
                            lanes.for_each(|to| tile.valid.set(to, false));
                        }
                    }
                }
            }
        }
        if program.instructions.iter().any(Instruction::needs_row) {
            runs.for_each(|(lane, _, lanes)| self.offsets[lanes].fill(mapping.offsets[lane]));
        }
    }
}

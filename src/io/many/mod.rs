//! Several files as one table. Each is opened once to learn its columns, and again in each pass, so
//! few are ever open.

mod arrays;
mod grids;
mod listing;
mod metadata;
mod parts;

pub use listing::{Listing, Partition};

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use self::parts::{FileSchema, InputFile};
use super::bytes::listing::expand;
use super::fault::{self, Notes};
use super::input::block::{Block, Chunk, ChunkStream, Request, TableReader, one_by_one};
use super::input::reader::{Columns, Conventions};
use super::{ReadOptions, Reader, Source};
use crate::error::Result;
use crate::io::many::parts::Files;
use crate::io::parquet::Originals;
use crate::names;

/// Makes a file's blocks those of the table.
type Conversion = Arc<dyn Fn(Block) -> Result<Block> + Send + Sync>;

/// How the blocks of one kind of files are brought together.
trait Union: Send + Sync {
    /// The blocks of a file, and what to do with each.
    fn read(
        &self,
        part: &InputFile,
        shape: &FileSchema,
        request: &Request,
    ) -> Result<(ChunkStream, Conversion)>;

    /// For each column of the table, that of the `first` shape, if they all have the table's types.
    fn stored_places(&self, _first: &FileSchema) -> Option<Vec<Option<usize>>> {
        None
    }
}

struct ManyFiles {
    files: Arc<Files>,
    union: Arc<dyn Union>,
}

/// The names of the table's columns, and where each file has them.
struct Names {
    all: Vec<String>,
    /// For each shape and each column of the table, the shape's own.
    places: Vec<Vec<Option<usize>>>,
    /// The columns that come from the paths.
    keys: Vec<usize>,
    file_column: Option<usize>,
}

impl Names {
    /// Names match as in formulas, but exactly where a file has two that differ only in case. A name
    /// that a file repeats matches the same repetition in another.
    fn new(files: &Files, file_column: Option<&String>) -> Result<Names> {
        let mut ambiguous = foldhash::HashSet::default();
        for shape in &files.shapes {
            let mut spellings = foldhash::HashMap::default();
            for name in &shape.names {
                if spellings.insert(names::key(name), name).is_some_and(|other| other != name) {
                    ambiguous.insert(names::key(name));
                }
            }
        }
        let (mut all, mut known) = (Vec::new(), foldhash::HashMap::default());
        let mut find = |name: &String, repeats: usize| {
            let key = Some(names::key(name)).filter(|key| !ambiguous.contains(key));
            *known.entry((key.ok_or_else(|| name.clone()), repeats)).or_insert_with(|| {
                all.push(name.clone());
                all.len() - 1
            })
        };
        let mut columns_of = |shape: &FileSchema| {
            let mut seen = foldhash::HashMap::default();
            let mut repeats = |name| *seen.entry(name).and_modify(|count| *count += 1).or_insert(0);
            Vec::from_iter(shape.names.iter().map(|name| find(name, repeats(name))))
        };
        let columns: Vec<_> = files.shapes.iter().map(&mut columns_of).collect();
        let mut keys = Vec::new();
        for (key, _) in files.parts.iter().chain(&files.skipped).flat_map(|file| &*file.partitions)
        {
            let column = find(key, 0);
            keys.extend((!keys.contains(&column)).then_some(column));
        }
        if let Some(name) = file_column.filter(|name| all.contains(name)) {
            return Err(fault::argument(format!("the table has a column `{name}` already"))
                .with_help("give --file-column another name"));
        }
        all.extend(file_column.cloned());
        fault::check_width(all.len(), "the table")?;
        let places = |own: &Vec<usize>| {
            let mut places = vec![None; all.len()];
            own.iter().enumerate().for_each(|(place, &column)| places[column] = Some(place));
            places
        };
        Ok(Names {
            places: columns.iter().map(places).collect(),
            keys,
            file_column: file_column.map(|_| all.len() - 1),
            all,
        })
    }

    /// What a file's path says of a column.
    fn constant(&self, part: &InputFile, column: usize) -> Option<String> {
        if self.file_column == Some(column) {
            return Some(part.name.to_string());
        }
        self.keys.contains(&column).then(|| part.partition(&self.all[column])?.clone())?
    }
}

/// See [`Reader::open_all`].
pub fn open(paths: &[PathBuf], options: &ReadOptions) -> Result<Reader> {
    let (notes, mut found) = (Notes::default(), Vec::new());
    let is_stdin = |path: &Path| path.as_os_str() == "-";
    for path in paths {
        found.extend(expand(path, &options.except, &notes)?);
    }
    let is_plain = paths.len() == 1 && found == paths;
    match &found[..] {
        [] => Err(fault::argument("there are no files to read")),
        [path] if is_plain && is_stdin(path) => Reader::open(Source::stdin(), options),
        [path] if is_plain => {
            let reader = Reader::open(Source::file(path)?, options)?;
            let file = path
                .is_file()
                .then(|| InputFile::at(path))
                .transpose()?
                .filter(|file| !file.partitions.is_empty());
            Ok(Reader {
                partition: file.map(|file| Partition { file, options: options.clone() }),
                ..reader
            })
        }
        _ => {
            let part = |path: &PathBuf| {
                if is_stdin(path) { InputFile::held(Source::stdin()) } else { InputFile::at(path) }
            };
            let parts: Vec<_> = found.par_iter().map(part).collect();
            let mut parts: Vec<InputFile> = parts.into_iter().collect::<Result<_>>()?;
            parts::drop_strangers(&mut parts, paths, options, &notes);
            if parts.len() > 1 && parts.iter().all(|part| !part.partitions.is_empty()) {
                return Listing::open(parts, options, notes);
            }
            Ok(join(parts, Vec::new(), options, notes)?.0)
        }
    }
}

/// One source, for the sake of its [file column](ReadOptions::file_column).
pub fn of_one(source: Source, options: &ReadOptions) -> Result<Reader> {
    Ok(join(vec![InputFile::held(source)?], Vec::new(), options, Notes::default())?.0)
}

/// Also gives the names of the first file's own columns.
fn join(
    parts: Vec<InputFile>,
    skipped: Vec<InputFile>,
    options: &ReadOptions,
    notes: Notes,
) -> Result<(Reader, Vec<String>)> {
    let (files, first) = parts::survey(parts, options, &notes)?;
    let (own_columns, files) = (files.shapes[0].names.clone(), Files { skipped, ..files });
    let (names, files) = (Names::new(&files, options.file_column.as_ref())?, Arc::new(files));
    let (union, columns) = match files.shapes[0].syntax {
        Some(own)
            if files.shapes.iter().all(|shape| {
                shape.syntax.is_some_and(|other| other == own || other.is_csv() && own.is_csv())
            }) =>
        {
            let (union, typing) = grids::unite(&files, names, &first, options, &notes)?;
            (union, Columns::Cells(typing))
        }
        _ => {
            let (union, schema) = arrays::unite(&files, names, options)?;
            (union, Columns::Typed(schema))
        }
    };
    let conventions = match first.conventions {
        Conventions::Csv(style) => Conventions::Csv(style.without_remarks()),
        conventions => conventions,
    };
    let parts = files.parts.iter().filter_map(|part| part.path.clone()).collect();
    let source = Source::of_nothing(format!("the table of {}", files.parts[0].name));
    let reader = Reader {
        listing: None,
        partition: None,
        stamps: files.parts.iter().filter_map(|part| part.stamp.clone()).collect(),
        workbook: None,
        source,
        columns,
        conventions,
        notes,
        parts,
        is_joined: true,
        skip_footer: options.skip_footer,
        format: first.format,
        table: Arc::new(ManyFiles { files, union }),
    };
    Ok((reader, own_columns))
}

/// The waves of one file.
fn chunks(
    files: &Files,
    union: &dyn Union,
    index: usize,
    request: &Request,
) -> impl Iterator<Item = Vec<Chunk>> + Send + use<> {
    let part = &files.parts[index];
    let (chunk_stream, convert): (ChunkStream, Conversion) =
        match union.read(part, &files.shapes[part.shape], request) {
            Ok(both) => both,
            Err(error) => (one_by_one([Chunk::ready(Err(error), 0)]), Arc::new(Ok)),
        };
    let name = part.name.clone();
    chunk_stream.map(move |wave| {
        let converted = |chunk: Chunk| -> Chunk {
            let (convert, name) = (convert.clone(), name.clone());
            Chunk::new(chunk.bytes, move || {
                chunk.open().and_then(&*convert).map_err(|error| error.in_file(Some(&name)))
            })
        };
        wave.into_iter().map(converted).collect()
    })
}

impl TableReader for ManyFiles {
    fn originals(&self) -> Option<Originals> {
        /// Smaller files have too few rows, and need not be opened to see that.
        const FEWEST_BYTES: u64 = 16 << 10;
        let (files, count) = (self.files.clone(), self.files.parts.len() as u64);
        let bytes: u64 = files.parts.iter().map(|part| part.len).sum();
        let names = Vec::from_iter(files.parts.iter().map(|part| part.name.clone()));
        let places = self.union.stored_places(&files.shapes[0])?;
        let open = move |file: usize| {
            let part = &files.parts[file];
            match files.shapes[part.shape].reader(part, None)? {
                Reader {
                    conventions: Conventions::Parquet(table),
                    skip_footer: None | Some(0),
                    ..
                } => Ok(table),
                _ => Err(fault::data(format!("{} is not Parquet", part.name))),
            }
        };
        (count == 1 || bytes >= FEWEST_BYTES * count)
            .then(|| Originals::of_many(&names, places, Box::new(open)))?
    }

    fn may_end_with_totals(&self) -> bool {
        self.files.parts.par_iter().any(|part| {
            let shape = &self.files.shapes[part.shape];
            shape.schema.is_none()
                || shape.reader(part, None).is_ok_and(|reader| reader.table.may_end_with_totals())
        })
    }
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        /// Small files share a wave, up to this many bytes of them.
        const WAVE_BYTES: u64 = 1 << 20;
        const WAVE_FILES: usize = 64;
        let (files, union, request, meter) =
            (self.files.clone(), self.union.clone(), request.clone(), source.meter.clone());
        meter.start(files.parts.iter().map(|part| part.len).sum());
        let (mut next, mut large) = (0, None::<ChunkStream>);
        Ok(Box::new(std::iter::from_fn(move || {
            loop {
                if let Some(wave) = large.as_mut().and_then(Iterator::next) {
                    return Some(wave);
                }
                let (mut bytes, first) = (0, next);
                let fits = |part: &&InputFile| {
                    bytes += part.len;
                    bytes <= WAVE_BYTES
                };
                let count = files
                    .parts
                    .get(first..)
                    .filter(|rest| !rest.is_empty())?
                    .iter()
                    .take(WAVE_FILES)
                    .take_while(fits)
                    .count();
                next += count.max(1);
                meter.advance(files.parts[first..next].iter().map(|part| part.len).sum());
                if count < 2 {
                    large = Some(Box::new(chunks(&files, &*union, first, &request)));
                    continue;
                }
                // A small file may expand to any size, so only its first two waves are read here.
                // Chunks that are not decoded yet would keep all these files open.
                let request = Request { decodes_on_opening: false, ..request.clone() };
                let start = |index| {
                    let mut rest = chunks(&files, &*union, index, &request);
                    let read: Vec<_> = rest.by_ref().take(2).collect();
                    let has_more = read.len() == 2;
                    (read, has_more.then_some(rest))
                };
                let started: Vec<_> = (first..next).into_par_iter().map(start).collect();
                if started.iter().all(|file| file.1.is_none()) {
                    return Some(started.into_iter().flat_map(|file| file.0).flatten().collect());
                }
                large =
                    Some(Box::new(started.into_iter().flat_map(|(read, rest)| {
                        read.into_iter().chain(rest.into_iter().flatten())
                    })));
            }
        })))
    }
}

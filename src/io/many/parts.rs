//! The files of a table, and the shapes that they come in.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::arrow::datatypes::SchemaRef;
use rayon::prelude::*;

use crate::error::Result;
use crate::io::bytes::listing;
use crate::io::bytes::stamp::Stamp;
use crate::io::cells::Syntax;
use crate::io::fault::{self, Notes};
use crate::io::format;
use crate::io::input::block::{ChunkStream, Request, TableReader};
use crate::io::input::reader::{Columns, Conventions};
use crate::io::{Format, ReadOptions, Reader, Source};
use crate::literals::number::Mark;
use crate::names;

/// Beyond this many files, one that starts with the header of a file before it is taken to be like
/// that.
const FILES_TO_STUDY: usize = 100;

#[derive(Clone)]
pub struct InputFile {
    pub name: Arc<str>,
    pub path: Option<PathBuf>,
    pub len: u64,
    pub stamp: Option<Stamp>,
    /// What its folders say: names, and values unless those are missing.
    pub partitions: Arc<[(String, Option<String>)]>,
    /// What cannot be opened again, such as a pipe.
    held: Option<Arc<Source>>,
    pub shape: usize,
}

/// What it takes to read a file, or several that are alike.
pub struct FileSchema {
    pub names: Vec<String>,
    /// For a typed file, its columns. Else the syntax of its cells, and the decimal mark of each
    /// column of numbers.
    pub schema: Option<SchemaRef>,
    pub syntax: Option<Syntax>,
    pub marks: Vec<Option<Mark>>,
    /// The decimal mark that its cells leave no doubt of.
    pub evident_mark: Option<Mark>,
    pub delimiter: u8,
    /// Only of text: the others hold their file open.
    table: Option<Arc<dyn TableReader>>,
    signature: Option<Vec<u8>>,
    /// The first file that has it.
    pub first: usize,
    options: Arc<ReadOptions>,
    notes: Notes,
}

impl InputFile {
    pub fn at(path: &Path) -> Result<InputFile> {
        let name = path.display().to_string();
        match path.metadata().map_err(|cause| fault::failed("open", &name, cause))? {
            facts if facts.is_file() => Ok(InputFile {
                name: name.into(),
                path: Some(path.to_owned()),
                len: facts.len(),
                held: None,
                shape: 0,
                stamp: Some(Stamp::new(path, &facts)),
                partitions: listing::partitions(path).into(),
            }),
            _ => InputFile::held(Source::file(path)?),
        }
    }

    pub fn held(mut source: Source) -> Result<InputFile> {
        source.make_repeatable()?;
        Ok(InputFile {
            name: source.name.as_str().into(),
            path: source.path.clone(),
            len: u64::from(u32::MAX),
            held: Some(Arc::new(source)),
            shape: 0,
            stamp: None,
            partitions: Arc::default(),
        })
    }

    /// Its value of a partition's column, if it has that.
    pub fn partition(&self, column: &str) -> Option<&Option<String>> {
        let is_it = |key: &str| key == column || names::key(key) == names::key(column);
        self.partitions.iter().rfind(|own| is_it(&own.0)).map(|own| &own.1)
    }

    fn source(&self) -> Result<Source> {
        match (&self.held, &self.path) {
            (Some(source), _) => Ok(source.again()),
            (None, path) => {
                let source = Source::file(path.clone().unwrap_or_default())?;
                self.stamp.iter().try_for_each(Stamp::check).map(|()| source)
            }
        }
    }

    fn open(&self, options: &ReadOptions, notes: &Notes) -> Result<Reader> {
        Reader::open_noting(self.source()?, options, notes.about(&self.name))
            .map_err(|error| error.in_file(Some(&self.name)))
    }

    fn starts_with_line(&self, line: &[u8]) -> bool {
        let head = self.source().and_then(|mut source| source.head_of(line.len() + 1));
        head.is_ok_and(|head| matches!(head.strip_prefix(line), Some([b'\r' | b'\n', ..])))
    }
}

impl FileSchema {
    fn of(reader: &Reader, first: usize, options: &Arc<ReadOptions>, notes: &Notes) -> FileSchema {
        let names: Vec<String> =
            reader.schema().fields().iter().map(|field| field.name().clone()).collect();
        let (schema, syntax, marks) = match &reader.columns {
            Columns::Typed(schema) => (Some(schema.clone()), None, Vec::new()),
            Columns::Cells(typing) => (
                None,
                Some(typing.syntax),
                (0..names.len()).map(|column| typing.number_mark(column)).collect(),
            ),
        };
        let (delimiter, signature) = match &reader.conventions {
            Conventions::Csv(style) => (style.delimiter, style.signature.clone()),
            _ => (b',', None),
        };
        let table = reader.format.is_text().then(|| reader.table.clone());
        FileSchema {
            names,
            schema,
            syntax,
            marks,
            evident_mark: reader.columns.typing().and_then(|typing| typing.evident_mark()),
            delimiter,
            table,
            signature,
            first,
            options: options.clone(),
            notes: notes.clone(),
        }
    }

    /// With other `types` than the caller gave, which are for the whole table.
    pub fn reader(&self, part: &InputFile, options: Option<&ReadOptions>) -> Result<Reader> {
        let reader = part.open(options.unwrap_or(&self.options), &self.notes)?;
        let is_same = match (&reader.columns, &self.schema) {
            (Columns::Typed(now), Some(then)) => now.fields() == then.fields(),
            _ => reader.schema().fields().iter().map(|field| field.name()).eq(&self.names),
        };
        if is_same {
            Ok(reader)
        } else {
            Err(fault::data(format!("{} changed while it was being read", part.name)))
        }
    }

    pub fn chunk_stream(&self, part: &InputFile, request: &Request) -> Result<ChunkStream> {
        let Some(table) = &self.table else {
            return self.reader(part, None)?.chunk_stream(request);
        };
        let mut source = part.source()?;
        source.head_of(0)?;
        table.chunk_stream(&source, request)
    }

    pub fn options(&self) -> &ReadOptions {
        &self.options
    }
}

/// What the table takes over from its first file.
pub struct First {
    pub format: Format,
    pub conventions: Conventions,
    pub mark: Mark,
}

/// Beside tables, a file without an extension may be a README, and a .json a manifest. It is one if it
/// has none of their columns.
pub fn drop_strangers(
    parts: &mut Vec<InputFile>,
    named: &[PathBuf],
    options: &ReadOptions,
    notes: &Notes,
) {
    let extension = |part: &InputFile| {
        part.path
            .as_deref()
            .filter(|path| !named.iter().any(|own| own == path))
            .map(format::inner_extension)
    };
    let is_doubtful =
        |part: &InputFile| part.len > 0 && matches!(extension(part).as_deref(), Some("" | "json"));
    if !parts.iter().any(is_doubtful) {
        return;
    }
    let options = ReadOptions { types: Vec::new(), file_column: None, ..options.clone() };
    let columns = |part: &InputFile| {
        let schema = part.open(&options, &Notes::default()).ok()?.schema();
        Some(Vec::from_iter(schema.fields().iter().map(|field| names::key(field.name()))))
    };
    let is_sure = |part: &&InputFile| !is_doubtful(part);
    let models = parts.iter().filter(is_sure).chain(
        parts
            .iter()
            .filter(|part| extension(part).as_deref() == Some("json"))
            .take(usize::from(!parts.iter().any(|part| is_sure(&part)))),
    );
    let known: foldhash::HashSet<String> =
        models.take(FILES_TO_STUDY).filter_map(columns).flatten().collect();
    let has_only_json = !parts.iter().any(|part| is_sure(&part));
    let is_stranger = |part: &mut InputFile| {
        is_doubtful(part)
            && !(has_only_json && extension(part).as_deref() == Some("json"))
            && !known.is_empty()
            && columns(part).is_some_and(|own| !own.iter().any(|name| known.contains(name)))
    };
    for stranger in parts.extract_if(.., is_stranger) {
        notes.about(&stranger.name).add(
            "a file that is not named as a table and has none of the table's columns is skipped",
        );
    }
}

/// Finds each file's shape.
pub fn survey(
    mut parts: Vec<InputFile>,
    options: &ReadOptions,
    notes: &Notes,
) -> Result<(Files, First)> {
    if parts.iter().any(|part| part.len > 0) {
        for empty in parts.extract_if(.., |part| part.len == 0) {
            notes.about(&empty.name).add("an empty file is skipped");
        }
    }
    let options = Arc::new(ReadOptions {
        types: Vec::new(),
        file_column: None,
        follows: false,
        ..options.clone()
    });
    let reader = parts[0].open(&options, notes)?;
    let mut shapes = vec![FileSchema::of(&reader, 0, &options, notes)];
    for start in (1..parts.len()).step_by(FILES_TO_STUDY) {
        let last = parts[start - 1].shape;
        let signature = shapes[last].signature.as_ref().filter(|_| start > 1);
        let study = |index: usize| match signature {
            Some(line) if parts[index].starts_with_line(line) => Ok(None),
            _ => Ok(Some(FileSchema::of(
                &parts[index].open(&options, notes)?,
                index,
                &options,
                notes,
            ))),
        };
        let found: Vec<Result<_>> =
            (start..parts.len().min(start + FILES_TO_STUDY)).into_par_iter().map(study).collect();
        for (index, shape) in (start..).zip(found) {
            let before = parts[index - 1].shape;
            parts[index].shape = match shape? {
                None => last,
                Some(shape) if shape.schema.is_some() && shape.schema == shapes[before].schema => {
                    before
                }
                Some(shape) => {
                    shapes.push(shape);
                    shapes.len() - 1
                }
            };
        }
    }
    let mark = if let Columns::Cells(typing) = &reader.columns {
        typing.output_mark()
    } else {
        Mark::Point
    };
    Ok((
        Files { parts, shapes, skipped: Vec::new() },
        First { format: reader.format, conventions: reader.conventions, mark },
    ))
}

pub struct Files {
    pub parts: Vec<InputFile>,
    pub shapes: Vec<FileSchema>,
    /// Those that a filter has ruled out. Their paths still have a say in the partitions' types.
    pub skipped: Vec<InputFile>,
}

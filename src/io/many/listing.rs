//! The files of a partitioned table, of which a job opens only those that its filter lets pass.

use std::path::PathBuf;

use crate::arrow::array::{ArrayRef, StringArray};
use crate::arrow::buffer::BooleanBuffer;

use super::join;
use super::parts::InputFile;
use crate::error::Result;
use crate::io::cells::settle_keys;
use crate::io::fault::Notes;
use crate::io::{ReadOptions, Reader};

#[derive(Clone)]
pub struct Listing {
    files: Vec<InputFile>,
    options: ReadOptions,
    /// The file that stands for the table until some are chosen, and if none is.
    model: usize,
    /// The names of that file's own columns.
    own_columns: Vec<String>,
    pub chosen: Option<BooleanBuffer>,
}

impl Listing {
    /// The table as the first file has it that can be opened.
    pub fn open(files: Vec<InputFile>, options: &ReadOptions, notes: Notes) -> Result<Reader> {
        let mut listing = Listing {
            files,
            options: options.clone(),
            model: 0,
            own_columns: Vec::new(),
            chosen: None,
        };
        for model in 0..listing.files.len() {
            let only = BooleanBuffer::collect_bool(listing.files.len(), |file| file == model);
            if let Ok((reader, own_columns)) = listing.join(&only, Notes::default()) {
                (listing.model, listing.own_columns) = (model, own_columns);
                return Ok(Reader { notes, listing: Some(listing), ..reader });
            }
        }
        Ok(listing.join(&BooleanBuffer::new_set(listing.files.len()), notes)?.0)
    }

    fn join(&self, chosen: &BooleanBuffer, notes: Notes) -> Result<(Reader, Vec<String>)> {
        let files = |is_chosen: bool| {
            let files = self.files.iter().zip(chosen).filter(|file| file.1 == is_chosen);
            files.map(|file| file.0.clone()).collect()
        };
        let (reader, names) = join(files(true), files(false), &self.options, notes)?;
        let parts: Vec<PathBuf> = self.files.iter().filter_map(|file| file.path.clone()).collect();
        Ok((Reader { parts, ..reader }, names))
    }

    /// Each file's value of a column that only the paths give.
    pub fn partition_values(&self, column: &str) -> Option<ArrayRef> {
        let value = |file: &InputFile| file.partition(column).cloned();
        let texts: Vec<Option<String>> = self.files.iter().map(value).collect::<Option<_>>()?;
        let is_in_file = self
            .own_columns
            .iter()
            .any(|name| crate::names::key(name) == crate::names::key(column));
        (!is_in_file).then(|| settle_keys(&StringArray::from(texts)).ok())?
    }

    pub fn len(&self) -> usize {
        self.files.len()
    }
}

impl Reader {
    /// Opens these files of a partitioned table, or all.
    pub(crate) fn choose_files(&mut self, files: Option<BooleanBuffer>) -> Result<()> {
        let Some(listing) = &self.listing else { return Ok(()) };
        let chosen = match files {
            None => BooleanBuffer::new_set(listing.len()),
            Some(files) if files.count_set_bits() > 0 => files,
            Some(_) => BooleanBuffer::collect_bool(listing.len(), |file| file == listing.model),
        };
        if listing.chosen.as_ref() == Some(&chosen) {
            return Ok(());
        }
        let (mut reader, _) = listing.join(&chosen, self.notes.clone())?;
        reader.listing =
            self.listing.take().map(|listing| Listing { chosen: Some(chosen), ..listing });
        self.replace_by(reader);
        Ok(())
    }
}

/// A single file in folders named `key=value`. Those give columns only to a job that names them.
pub struct Partition {
    pub(super) file: InputFile,
    pub(super) options: ReadOptions,
}

impl Reader {
    pub(crate) fn add_partition_columns(&mut self, is_named: &dyn Fn(&str) -> bool) -> Result<()> {
        let Some(Partition { file, options }) = self.partition.take() else { return Ok(()) };
        let schema = self.schema();
        let is_own = |key: &str| {
            schema
                .fields()
                .iter()
                .any(|field| crate::names::key(field.name()) == crate::names::key(key))
        };
        let partitions: std::sync::Arc<[_]> = file
            .partitions
            .iter()
            .filter(|own| is_named(&own.0) && !is_own(&own.0))
            .cloned()
            .collect();
        if partitions.is_empty() {
            return Ok(());
        }
        let mut file = file;
        file.partitions = partitions;
        self.replace_by(join(vec![file], Vec::new(), &options, self.notes.clone())?.0);
        Ok(())
    }

    /// The same table, opened anew.
    fn replace_by(&mut self, mut reader: Reader) {
        if self.columns.typing().is_some_and(|typing| typing.exact) {
            reader.make_exact();
        }
        reader.source.meter = self.source.meter.clone();
        *self = reader;
    }
}

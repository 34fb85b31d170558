//! The Parquet files that an output copies column chunks from. All store their columns alike.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use parquet::file::metadata::RowGroupMetaData;
use rayon::prelude::*;

use super::ParquetTable;
use crate::arrow::datatypes::DataType;
use crate::error::Result;
use crate::io::fault::lock;

/// The output has the same row groups. Those of several files must be worth keeping apart.
const FEWEST_ROWS_A_GROUP: usize = 8 << 10;
/// So many files stay open.
const RECENT: usize = 8;

type Open = dyn Fn(usize) -> Result<ParquetTable> + Send + Sync;

pub struct Originals {
    /// The first file.
    pub model: Arc<ParquetTable>,
    /// For each column of the table, the files' own, unless their paths give it.
    places: Vec<Option<usize>>,
    /// Those that have rows, in the order of the table.
    pub groups: Vec<RowGroup>,
    /// The row of the table that each of several files starts at, by its name.
    first_rows: foldhash::HashMap<Arc<str>, u64>,
    open: Option<Box<Open>>,
    recent: Mutex<VecDeque<(usize, Arc<ParquetTable>)>>,
}

#[derive(Clone, Copy, Default)]
pub struct RowGroup {
    pub file: usize,
    pub index: usize,
    pub len: usize,
}

fn groups_of(file: usize, table: &ParquetTable) -> Vec<RowGroup> {
    let groups = table.footer().row_groups().iter().enumerate();
    let group = |(index, own): (usize, &RowGroupMetaData)| RowGroup {
        file,
        index,
        len: own.num_rows() as usize,
    };
    groups.map(group).filter(|group| group.len > 0).collect()
}

impl Originals {
    pub fn of_one(table: &ParquetTable) -> Option<Originals> {
        table.is_copyable().then(|| Originals {
            model: table.clone().into(),
            places: (0..table.stored_fields().len()).map(Some).collect(),
            groups: groups_of(0, table),
            first_rows: Default::default(),
            open: None,
            recent: Mutex::default(),
        })
    }

    /// `open` gives the file with that place among the `names`.
    pub fn of_many(
        names: &[Arc<str>],
        places: Vec<Option<usize>>,
        open: Box<Open>,
    ) -> Option<Originals> {
        let first = Originals::of_one(&open(0).ok()?)?;
        let fields = first.model.schema_ref().fields();
        // Each file may have other categories, which the table unites.
        let has_categories = || {
            let mut leaves = first.model.schema_ref().flattened_fields().into_iter();
            leaves.any(|field| matches!(field.data_type(), DataType::Dictionary(..)))
        };
        let study = |file: usize| {
            let table = open(file).ok()?;
            let is_alike = table.stored_fields() == first.model.stored_fields()
                && table.schema_ref().fields() == fields;
            (is_alike && table.is_copyable()).then(|| groups_of(file, &table))
        };
        (names.len() == 1 || !has_categories()).then_some(())?;
        let later: Vec<_> = (1..names.len()).into_par_iter().map(study).collect::<Option<_>>()?;
        let (mut first_rows, mut rows) = (foldhash::HashMap::default(), 0);
        for (name, groups) in names.iter().zip([&first.groups].into_iter().chain(&later)) {
            // Rows are known by the name of their file.
            first_rows.insert(name.clone(), rows as u64).is_none().then_some(())?;
            rows += groups.iter().map(|group| group.len).sum::<usize>();
        }
        let groups = [first.groups, later.concat()].concat();
        (names.len() == 1 || rows >= FEWEST_ROWS_A_GROUP * groups.len()).then(|| Originals {
            places,
            groups,
            first_rows,
            open: Some(open),
            ..first
        })
    }

    /// Where the files have a column of the table.
    pub fn place(&self, column: usize) -> Option<usize> {
        *self.places.get(column)?
    }

    pub fn is_one_file(&self) -> bool {
        self.first_rows.len() <= 1
    }

    /// The row of the table that a block's file starts at.
    pub fn first_row(&self, file: Option<&Arc<str>>) -> u64 {
        file.and_then(|name| self.first_rows.get(name).copied()).unwrap_or(0)
    }

    pub fn file(&self, file: usize) -> Result<Arc<ParquetTable>> {
        let Some(open) = self.open.as_ref().filter(|_| file > 0) else {
            return Ok(self.model.clone());
        };
        if let Some((_, table)) = lock(&self.recent).iter().find(|known| known.0 == file) {
            return Ok(table.clone());
        }
        let table = Arc::new(open(file)?);
        let mut recent = lock(&self.recent);
        recent.truncate(RECENT - 1);
        recent.push_front((file, table.clone()));
        Ok(table)
    }
}

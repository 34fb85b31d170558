//! Gives a table a hidden column for each field within its columns that a job names.

use std::sync::Arc;

use crate::arrow::datatypes::Schema;

use super::block::{Block, Chunk, ChunkStream, Request, TableReader};
use super::reader::{Columns, Reader};
use super::skipping::RowFilter;
use crate::error::Result;
use crate::io::bytes::source::Source;
use crate::io::cells::Syntax;
use crate::io::jsonl::members::{find_path, widened};
use crate::io::parquet::Originals;
use crate::members::{self, Member};

struct WithMembers {
    table: Arc<dyn TableReader>,
    /// The names of the table's own columns.
    names: Vec<String>,
    members: Arc<[Member]>,
}

impl TableReader for WithMembers {
    fn originals(&self) -> Option<Originals> {
        self.table.originals()
    }

    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let (own, hidden) = request
            .columns
            .split_at(request.columns.partition_point(|&column| column < self.names.len()));
        let wanted: Arc<[bool]> =
            (0..self.members.len()).map(|at| hidden.contains(&(self.names.len() + at))).collect();
        let partly: Vec<&Member> = hidden
            .iter()
            .map(|column| &self.members[column - self.names.len()])
            .filter(|member| !own.contains(&member.root))
            .collect();
        let mut columns: Vec<usize> =
            own.iter().copied().chain(partly.iter().map(|member| member.root)).collect();
        columns.sort_unstable();
        columns.dedup();
        let paths = partly
            .iter()
            .map(|member| [&self.names[member.root..=member.root], &member.path].concat())
            .collect();
        let is_own = |filter: &Arc<dyn RowFilter>| {
            filter.columns().iter().all(|&column| column < self.names.len())
        };
        let filter = request.filter.clone().filter(is_own);
        let (members, chunk_stream) = (
            self.members.clone(),
            self.table
                .chunk_stream(source, &Request { columns, paths, filter, ..request.clone() })?,
        );
        let widen = move |chunk: Chunk| -> Chunk {
            let (members, wanted) = (members.clone(), wanted.clone());
            chunk.then(move |block| with_members(block, &members, &wanted))
        };
        Ok(Box::new(chunk_stream.map(move |wave| wave.into_iter().map(&widen).collect())))
    }
}

fn with_members(block: Block, members: &[Member], wanted: &[bool]) -> Result<Block> {
    let values = |(member, &is_wanted): (&Member, &bool)| {
        is_wanted.then(|| Ok(member.values(&block.array(member.root)?)?)).transpose()
    };
    let added = if let Block::Arrays { .. } = block {
        members.iter().zip(wanted).map(values).collect::<Result<_>>()?
    } else {
        Vec::new()
    };
    Ok(match block {
        Block::Grid(grid) => Block::Grid(widened(grid, members, wanted)),
        Block::Arrays { len, columns, file, selected } => {
            Block::Arrays { len, columns: [columns, added].concat(), file, selected }
        }
    })
}

impl Reader {
    /// Adds those of `names` that are fields within its columns.
    pub(crate) fn add_members(&mut self, names: &[String]) -> Result<()> {
        let schema = self.schema();
        if members::own_width(&schema) < schema.fields().len() {
            return Ok(());
        }
        let members: Vec<Member> = match &self.columns {
            Columns::Typed(_) => {
                let Some(extended) = members::extended(&schema, names) else { return Ok(()) };
                let members =
                    extended.fields().iter().filter_map(|field| Member::of(field)).collect();
                self.columns = Columns::Typed(Arc::new(extended));
                members
            }
            Columns::Cells(typing) if typing.syntax == Syntax::Json => {
                self.add_json_members(names, &schema)?
            }
            Columns::Cells(_) => Vec::new(),
        };
        if !members.is_empty() {
            let names = schema.fields().iter().map(|field| field.name().clone()).collect();
            self.table =
                Arc::new(WithMembers { table: self.table.clone(), names, members: members.into() });
        }
        Ok(())
    }

    /// A field may first appear on any line. The rows around that place are its sample.
    fn add_json_members(&mut self, names: &[String], schema: &Schema) -> Result<Vec<Member>> {
        let mut sought: Vec<_> =
            names.iter().filter_map(|name| Some((name, members::root_of(name, schema)?))).collect();
        let mut added = Vec::new();
        let mut grids =
            (!sought.is_empty()).then(|| self.grids()).transpose()?.into_iter().flatten();
        while !sought.is_empty()
            && let Some(grid) = grids.next().transpose()?
        {
            sought.retain(|&(name, (root, rest))| {
                let mut found =
                    (0..grid.len()).filter_map(|row| find_path(grid.raw(row, root), rest, 0));
                let Some(first) = found.next() else { return true };
                // Of keys that differ in case, the exact one may be in a later row.
                let is_exact = |(path, _): &(Vec<String>, bool)| path.join(".") == rest;
                let (path, is_gathered) =
                    if is_exact(&first) { first } else { found.find(is_exact).unwrap_or(first) };
                added.push(Member { root, path });
                if let Columns::Cells(typing) = &mut self.columns {
                    typing.add_member(
                        name,
                        &added[added.len() - 1],
                        &widened(grid.clone(), &added[added.len() - 1..], &[true]),
                        is_gathered,
                    );
                }
                false
            });
        }
        Ok(added)
    }
}

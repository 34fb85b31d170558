//! Fields within JSON values, as further columns of a grid.

use std::ops::Range;

use crate::io::cells::Grid;
use crate::io::output::print::bracketed;
use crate::kernels::text::json::{self, Object};
use crate::kernels::text::json_skeleton::Skeletons;
use crate::members::{Member, first_step};

/// Arrays within arrays.
const DEEPEST: usize = 64;

/// The path that `name` spells within a value, if it has such a field, and whether that leads
/// through an array.
pub fn find_path(value: &[u8], name: &str, depth: usize) -> Option<(Vec<String>, bool)> {
    if value.starts_with(b"[") && depth < DEEPEST {
        return json::items_of(value)?
            .into_iter()
            .find_map(|item| find_path(&value[item], name, depth + 1))
            .map(|(path, _)| (path, true));
    }
    let (mut object, mut keys, mut values) = (Object::open(value, 0).ok()?, Vec::new(), Vec::new());
    while let Some(member) = object.next_member(None).ok()? {
        let mut key = Vec::new();
        json::unquote(member.key?, &mut key);
        keys.push(String::from_utf8(key).ok()?);
        values.push(&value[member.value]);
    }
    let (step, rest) = first_step(name, &Vec::from_iter(keys.iter().map(String::as_str)))?;
    let (mut path, is_gathered) =
        rest.map_or(Some(Default::default()), |rest| find_path(values[step], rest, depth))?;
    path.insert(0, keys.swap_remove(step));
    Some((path, is_gathered))
}

/// Appends the value at the end of a path. In an array, that is an array of what each item has
/// there.
fn gather(value: &[u8], path: &[String], depth: usize, out: &mut Vec<u8>) {
    let Some((name, rest)) = path.split_first() else { return out.extend_from_slice(value) };
    if let Some(member) = json::member_of(value, value.len(), std::slice::from_ref(name)) {
        gather(&value[member], rest, depth, out);
    } else if let Some(items) = json::items_of(value).filter(|_| depth > 0) {
        bracketed(b"[]", items, out, |item, out| gather(&value[item], path, depth - 1, out));
    } else {
        out.extend_from_slice(b"null");
    }
}

/// The grid with a column more for each member. Those that are not `wanted` are empty.
pub fn widened(mut grid: Grid, members: &[Member], wanted: &[bool]) -> Grid {
    let (own, width) = (grid.width, grid.width + members.len());
    let (mut starts, mut ends, mut added) =
        (vec![0; grid.len() * width], vec![0; grid.len() * width], Vec::new());
    for (row, (starts, ends)) in starts.chunks_mut(width).zip(ends.chunks_mut(width)).enumerate() {
        for column in 0..own {
            Range { start: starts[column], end: ends[column] } = grid.span(row, column, column);
        }
    }
    let mut columns =
        Vec::from_iter((own..).zip(members).zip(wanted).filter(|pair| *pair.1).map(|pair| pair.0));
    columns.sort_by_key(|(_, member)| member.root);
    for columns in columns.chunk_by(|a, b| a.1.root == b.1.root) {
        let (root, mut skeletons) = (columns[0].1.root, Skeletons::default());
        for (starts, ends) in starts.chunks_mut(width).zip(ends.chunks_mut(width)) {
            let (start, end) = (starts[root] as usize, ends[root] as usize);
            let value = &grid.bytes[start..end];
            let mut place = |&(column, member): &(usize, &Member), found: Option<Range<usize>>| {
                let cell = found.unwrap_or_else(|| {
                    let first = grid.bytes.len() + added.len();
                    gather(value, &member.path, DEEPEST, &mut added);
                    first..grid.bytes.len() + added.len()
                });
                (starts[column], ends[column]) = (cell.start as u32, cell.end as u32);
            };
            if let Some((_, parts)) = skeletons.fit(&grid.bytes, start).filter(|fit| fit.0 == end) {
                columns.iter().zip(parts).for_each(|(column, part)| place(column, part));
                continue;
            }
            columns.iter().for_each(|column| place(column, None));
            skeletons.learn(
                value,
                columns.iter().map(|(_, member)| json::member_of(value, value.len(), &member.path)),
            );
        }
    }
    grid.bytes.extend(added.into_iter().chain([0; Grid::PADDING]));
    Grid { width, hidden: members.len(), cell_starts: starts, ends, ..grid }
}

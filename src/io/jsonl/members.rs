//! Fields within JSON values, as further columns of a grid.

use crate::io::cells::Grid;
use crate::io::output::print::bracketed;
use crate::kernels::text::json::{self, Object};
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
    let (mut starts, mut ends, mut added) = (
        Vec::with_capacity(grid.len() * width),
        Vec::with_capacity(grid.len() * width),
        Vec::new(),
    );
    for row in 0..grid.len() {
        starts.extend((0..own).map(|column| grid.span(row, column, column).start));
        ends.extend_from_slice(&grid.ends[row * own..][..own]);
        for (member, &is_wanted) in members.iter().zip(wanted) {
            starts.push((grid.bytes.len() + added.len()) as u32);
            if is_wanted {
                gather(grid.raw(row, member.root), &member.path, DEEPEST, &mut added);
            }
            ends.push((grid.bytes.len() + added.len()) as u32);
        }
    }
    grid.bytes.extend(added.into_iter().chain([0; Grid::PADDING]));
    Grid { width, hidden: members.len(), cell_starts: starts, ends, ..grid }
}

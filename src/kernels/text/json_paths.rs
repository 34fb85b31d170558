//! A field of JSON text, by a path such as `geo.tags[0]`.

use std::ops::Range;

use super::json;
use crate::kernels::configured::Configured;

#[derive(PartialEq, Hash)]
pub enum PathSegment {
    /// One within the other. They are read in one go, which recurses.
    Members(Vec<String>),
    /// From the end if it is negative.
    ScalarType(i64),
}

/// A leading `$` is passed over, and a name may be in double quotes.
pub fn parse(path: &str) -> Option<Vec<PathSegment>> {
    let (mut rest, mut steps) = (
        path.strip_prefix('$')
            .filter(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
            .unwrap_or(path),
        Vec::new(),
    );
    while !rest.is_empty() {
        let (step, after) = if let Some(inner) = rest.strip_prefix('[') {
            let (number, after) = inner.split_once(']')?;
            (PathSegment::ScalarType(number.trim().parse().ok()?), after)
        } else {
            let name = rest.strip_prefix('.').or(steps.is_empty().then_some(rest))?;
            let (name, after) = match name.strip_prefix('"') {
                Some(quoted) => quoted.split_once('"')?,
                None => Some(name.split_at(name.find(['.', '[']).unwrap_or(name.len())))
                    .filter(|split| !split.0.is_empty())?,
            };
            let earlier = steps
                .pop_if(|last| matches!(last, PathSegment::Members(names) if names.len() < 16));
            let mut names =
                if let Some(PathSegment::Members(names)) = earlier { names } else { Vec::new() };
            names.push(name.to_owned());
            (PathSegment::Members(names), after)
        };
        steps.push(step);
        rest = after;
    }
    (!steps.is_empty()).then_some(steps)
}

/// The part of `within` that a step leads to.
fn follow(heap: &[u8], within: Range<usize>, step: &PathSegment) -> Option<Range<usize>> {
    let span = match *step {
        PathSegment::Members(ref names) => {
            json::member_of(&heap[within.start..], within.len(), names)?
        }
        PathSegment::ScalarType(at) => {
            let items = json::items_of(&heap[within.clone()])?;
            items
                .get(usize::try_from(if at < 0 { at + items.len() as i64 } else { at }).ok()?)?
                .clone()
        }
    };
    Some(within.start + span.start..within.start + span.end)
}

/// `(text)`: a string's text, or any other value as it is written. Null where there is none, or the
/// text is no JSON.
pub fn field(steps: Vec<PathSegment>) -> Configured {
    Configured::new("json", steps, |steps, call, out| {
        let texts = call.text_arg(0);
        call.texts(out, |lane, bytes| {
            let found = steps
                .iter()
                .try_fold(texts.span(lane), |span, step| follow(texts.heap, span, step));
            match found.map(|span| &texts.heap[span]) {
                None | Some(b"null") => return Ok(false),
                Some(string @ [b'"', ..]) => json::unquote(string, bytes),
                Some(other) => bytes.extend_from_slice(other),
            }
            Ok(true)
        })
    })
}

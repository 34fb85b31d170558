//! Runs a kernel once for each different text, where a tile has few: those of a dictionary, or of
//! a choice among constants.

use smallvec::SmallVec;

use crate::kernels::bits::TILE;
use crate::kernels::column::{Heap, text_span};
use crate::kernels::kernel::{Call, Outcome};
use crate::kernels::tile::Tile;

/// A tile's texts in so few bytes are likely to repeat.
pub const SMALL_HEAP: usize = 1024;

/// `kernel` must be pure.
pub fn once_for_each(
    call: &Call,
    out: &mut Tile,
    kernel: impl Fn(&Call, &mut Tile) -> Outcome,
) -> Outcome {
    let is_small =
        |tile: &&Tile| matches!(&tile.heap, Heap::Text(bytes) if bytes.len() <= SMALL_HEAP);
    if call.len < TILE / 2 || !call.args.iter().any(is_small) {
        return kernel(call, out);
    }
    let mut varying = (0..call.args.len()).filter(|&arg| !call.args[arg].is_uniform(call.len));
    let (Some(arg), None) = (varying.next(), varying.next()) else { return kernel(call, out) };
    let Some((firsts, places)) =
        Some(call.args[arg]).filter(is_small).and_then(|texts| distinct(texts, call.len))
    else {
        return kernel(call, out);
    };
    let (mut texts, mut results) = (Tile::default(), Tile::default());
    texts.pack_from(call.args[arg], &firsts, call.len);
    let mut args = SmallVec::<[&Tile; 4]>::from_slice(call.args);
    args[arg] = &texts;
    kernel(&Call { len: firsts.len(), args: &args, ..*call }, &mut results)?;
    out.pack_from(&results, &places[..call.len], firsts.len());
    out.heap = results.heap.shared();
    Ok(())
}

/// The first lane of each different word, and each lane's place among those. Nothing if they are
/// many, or two start alike.
fn distinct(texts: &Tile, len: usize) -> Option<(Vec<u8>, [u8; TILE])> {
    const NULL: usize = SMALL_HEAP + 1;
    let (mut by_start, mut firsts, mut places) = ([u8::MAX; NULL + 1], Vec::new(), [0; TILE]);
    let words = texts.words(len);
    for (lane, (place, &word)) in places.iter_mut().zip(words).enumerate() {
        let start = if texts.valid.get(lane) { text_span(word).start } else { NULL };
        let known = by_start.get_mut(start)?;
        if *known == u8::MAX {
            *known = Some(firsts.len()).filter(|&count| count < len / 3)? as u8;
            firsts.push(lane as u8);
        } else if start != NULL
            && words[usize::from(firsts[usize::from(*known)])].to_bits() != word.to_bits()
        {
            return None;
        }
        *place = *known;
    }
    Some((firsts, places))
}

//! Texts in loops: going through one and adding to one, each step in constant time.

use super::starts_char;
use crate::kernels::bits::Mask;
use crate::kernels::column::SLACK;
use crate::kernels::column::{Heap, LONGEST_TEXT, text_span, text_word};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;
use crate::kernels::vectors;

/// From here on, a look at all of a text costs more than a call.
pub const LONG_TEXT: usize = 1 << 10;

/// `(text)`: the byte at which each character starts, or nothing if each is one byte.
pub static CHARACTER_STARTS: Kernel = Kernel::new(
    "character_starts",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        let odd =
            |lane: usize| Some(texts.get(lane)).filter(|text| !text.is_ascii()).unwrap_or_default();
        vectors::build(
            call,
            Mask::ALL,
            (0..call.len).map(|lane| odd(lane).len()).sum(),
            out,
            |lane, built| {
                let starts = odd(lane).iter().enumerate().filter(|(_, byte)| starts_char(byte));
                built.plain_words().extend(starts.map(|(at, _)| at as f64));
            },
        )
    }),
);

/// [`super::SUBSTRING`] with the [`CHARACTER_STARTS`] as a fourth argument.
pub static SUBSTRING: Kernel = Kernel::new(
    "substring_by_starts",
    Form::General(|call, out| {
        let [texts, firsts, ends, starts] = [0, 1, 2, 3].map(|arg| call.args[arg]);
        out.heap = texts.heap.clone();
        call.words(out, |lane| {
            let (whole, starts) =
                (text_span(texts.word(lane)), &starts.items().words()[starts.span(lane)]);
            let [first, end] = [firsts, ends].map(|places| match places.word(lane) as usize {
                place if starts.is_empty() => place.min(whole.len()),
                place => starts.get(place).map_or(whole.len(), |&start| start as usize),
            });
            Some(text_word(whole.start + first..whole.start + end.max(first)))
        })
    }),
);

/// Ends a heap in which zeros are room to grow into, and no text has one. No other heap of texts
/// can end so, as it is not UTF-8.
const HAS_ROOM: u8 = 0xff;

/// Ends such a heap if it is all ASCII, which spares a loop a look at the whole text in each round.
const HAS_ASCII: [u8; 8] = [0xfe, 0xfd, 0xfe, 0xfc, 0xfe, 0xfb, 0xfe, HAS_ROOM];

#[inline]
pub fn is_known_ascii(heap: &[u8]) -> bool {
    heap.last_chunk() == Some(&HAS_ASCII)
}

/// In place on a text: `(where, end)`. A null reads as empty.
pub static APPEND: Kernel = Kernel::new("append", Form::InPlace(append));

/// For one text. Without a bound, a runaway's room would double what it takes.
const MOST_ROOM: usize = 16 << 20;

fn append(call: &Call, texts: &mut Tile) -> Outcome {
    let (lanes, ends) = (call.args[0].truth(call.isa, call.len), call.args[1]);
    let end_of = |lane: usize| if lanes.get(lane) { ends.bytes(lane) } else { &[] };
    let length = |texts: &Tile, lane: usize| {
        texts.get(lane).map_or(0, |word| text_span(word).len()) + end_of(lane).len()
    };
    let (total, longest) = (0..call.len)
        .map(|lane| length(texts, lane))
        .fold((0, 0), |(total, longest), len| (total + len, longest.max(len)));
    call.claim_text(total - longest, longest)?;
    let fits = |lane: usize| {
        let (end, from) = (end_of(lane), texts.get(lane).map(|word| text_span(word).end));
        let room = from.and_then(|from| texts.heap.bytes().get(from..from + end.len()));
        !lanes.get(lane)
            || !end.contains(&0) && room.is_some_and(|room| room.iter().all(|&byte| byte == 0))
    };
    let mut done = 0;
    if texts.heap.bytes().last() == Some(&HAS_ROOM)
        && (0..call.len).all(fits)
        && let Heap::Text(shared) = std::mem::take(&mut texts.heap)
    {
        texts.heap = match shared.into_vec::<u8>() {
            Ok(mut bytes) => {
                while done < call.len {
                    if lanes.get(done) {
                        let (span, end) = (text_span(texts.word(done)), end_of(done));
                        let room = &mut bytes[span.end..span.end + end.len()];
                        // Two lanes may have had one text, and so one room.
                        if room.iter().any(|&byte| byte != 0) {
                            break;
                        }
                        room.copy_from_slice(end);
                        if !end.is_ascii() && is_known_ascii(&bytes) {
                            let mark = bytes.len() - 2;
                            bytes[mark] = 0;
                        }
                        texts.set(done, Some(text_word(span.start..span.end + end.len())));
                    }
                    done += 1;
                }
                Heap::Text(bytes.into())
            }
            Err(shared) => Heap::Text(shared),
        };
    }
    if done < call.len {
        spread_out(call, texts, total, lanes, |lane| if lane < done { &[] } else { end_of(lane) });
    }
    Ok(())
}

/// Joins each text with its end in a new heap, with room in proportion to it and to the others.
fn spread_out<'e>(
    call: &Call,
    texts: &mut Tile,
    total: usize,
    joined: Mask,
    end_of: impl Fn(usize) -> &'e [u8],
) {
    let (len, mut has_zero, mut is_ascii) = (call.len, false, true);
    // A long text that is alone gets addresses for the longest, so that it is never there twice.
    let is_long = len == 1 && total > MOST_ROOM;
    let most =
        if is_long { call.budget.value.min(LONGEST_TEXT) + MOST_ROOM } else { total + total / 2 };
    let mut bytes = if is_long { take_only_text(texts) } else { Vec::new() };
    let is_there = !bytes.is_empty();
    bytes.reserve_exact(most + (len + 10) * SLACK - bytes.len());
    for lane in 0..len {
        let start = if is_there { 0 } else { bytes.len() };
        if !is_there {
            bytes.extend_from_slice(texts.bytes(lane));
        }
        bytes.extend_from_slice(end_of(lane));
        let end = bytes.len();
        has_zero |= bytes[start..].contains(&0);
        is_ascii &= bytes[start..].is_ascii();
        let room = ((end - start + total / len) / 4).min(MOST_ROOM);
        // Room that another such end would not fit into is wasted.
        bytes.resize(end + if end_of(lane).len() > room { 0 } else { room } + SLACK, 0);
        texts.set(lane, (texts.valid.get(lane) || joined.get(lane)).then(|| text_word(start..end)));
    }
    // A heap this long is never swept whole, so its last byte is not taken for text.
    bytes.resize(bytes.len() + 9 * SLACK, 0);
    match has_zero {
        true => {}
        false if is_ascii => bytes.extend(HAS_ASCII),
        false => bytes.push(HAS_ROOM),
    }
    texts.heap = Heap::Text(bytes.into());
}

/// The heap as the bytes of the first lane's text, if it starts with that and is not shared.
fn take_only_text(texts: &mut Tile) -> Vec<u8> {
    let span = texts.get(0).map(text_span).filter(|span| span.start == 0 && span.end > 0);
    let (Some(span), Heap::Text(shared)) = (span, &mut texts.heap) else { return Vec::new() };
    match std::mem::take(shared).into_vec() {
        Ok(mut bytes) => {
            bytes.truncate(span.end);
            bytes
        }
        Err(bytes) => {
            *shared = bytes;
            Vec::new()
        }
    }
}

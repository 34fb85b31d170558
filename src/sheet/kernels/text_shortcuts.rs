//! The [shortcuts](super::shortcut) of the commonest functions on texts.

use std::ops::Range;

use super::criteria::has_wildcards;
use super::number_format::Format;
use super::shortcut::Plain;
use super::value::{Code, Value, truth};
use crate::kernels::column::{Heap, text_word};
use crate::kernels::text::lanes::Texts;
use crate::kernels::text::search::{Needles, Searcher};
use crate::kernels::text::{self, case, conversions, editing};
use crate::kernels::tile::Tile;

fn texts_of<'t>(plain: &Plain, tile: &'t Tile) -> Texts<'t> {
    Texts::of(plain.call.isa, tile, plain.call.len)
}

pub fn length(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let texts = plain.texts(0)?;
    plain.run_into(&text::LENGTH, &[&texts], out)
}

/// The second argument, or else 1.
fn counts(plain: &mut Plain) -> Option<Tile> {
    let mut counts = Tile::default();
    match plain.first().count() {
        1 => counts.splat(Some(1.0), &Heap::None),
        _ => counts.copy_from(plain.whole(1, 0.0)?, plain.call.len),
    }
    Some(counts)
}

pub fn left(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let (texts, counts) = (plain.texts(0)?, counts(plain)?);
    plain.run_into(
        &text::SUBSTRING,
        &[&texts, &plain.map(&counts, &counts, |_, _| 0.0), &counts],
        out,
    )
}

pub fn right(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let (texts, counts) = (plain.texts(0)?, counts(plain)?);
    let lengths = plain.run(&text::LENGTH, &[&texts])?;
    let starts = plain.map(&lengths, &counts, |length, count| length - count);
    plain.run_into(&text::SUBSTRING, &[&texts, &starts, &lengths], out)
}

pub fn middle(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let (texts, firsts, counts) = (plain.texts(0)?, plain.whole(1, 1.0)?, plain.whole(2, 0.0)?);
    let starts = plain.map(firsts, firsts, |first, _| first - 1.0);
    let ends = plain.map(&starts, counts, |start, count| start + count);
    plain.run_into(&text::SUBSTRING, &[&texts, &starts, &ends], out)
}

pub fn upper(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let texts = plain.texts(0)?;
    plain.run_into(&case::UPPER, &[&texts], out)
}

pub fn lower(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let texts = plain.texts(0)?;
    plain.run_into(&case::LOWER, &[&texts], out)
}

/// For texts that have no two spaces between their words.
pub fn trim(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let tile = plain.texts(0)?;
    let texts = texts_of(plain, &tile);
    let doubled = Searcher::new(&texts, b"  ");
    out.heap = tile.heap.clone();
    let trimmed = |lane| {
        let (mut span, text) = (texts.span(lane), texts.get(lane));
        span.end -= text.iter().rev().take_while(|&&byte| byte == b' ').count();
        span.start += text[..span.len()].iter().take_while(|&&byte| byte == b' ').count();
        (!doubled.occurs(span.clone())).then(|| text_word(span))
    };
    plain.call.words_in(tile.valid, out, trimmed).ok()
}

pub fn join(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let parts: Vec<_> =
        (0..plain.first().count()).map(|at| plain.texts(at)).collect::<Option<_>>()?;
    plain.run_into(&text::CONCAT, &Vec::from_iter(parts.iter().map(|part| &**part)), out)
}

pub fn substitute(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    (!plain.first().has(3)).then_some(())?;
    let (texts, olds, news) = (plain.texts(0)?, plain.texts(1)?, plain.texts(2)?);
    plain.run_into(&editing::REPLACE, &[&texts, &olds, &news], out)
}

/// The cells that say whether texts are the same, or else whether they differ.
fn equality(plain: &Plain, sides: [&Tile; 2], wanted: bool, out: &mut Tile) -> Option<()> {
    let same = plain.run(&text::comparing::EQ, &sides)?;
    out.take_from(&mut plain.map(&same, &same, |same, _| truth((same != 0.0) == wanted)));
    Some(())
}

pub fn exact(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let (a, b) = (plain.texts(0)?, plain.texts(1)?);
    equality(plain, [&a, &b], true, out)
}

/// `=` or, without `WANTED`, `<>`.
pub fn equal<const WANTED: bool>(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let (a, b) = (plain.strictly_texts(0)?, plain.strictly_texts(1)?);
    equality(plain, [&in_one_case(plain, a)?, &in_one_case(plain, b)?], WANTED, out)
}

fn in_one_case(plain: &Plain, texts: &Tile) -> Option<Tile> {
    plain.run(&case::FOLD_CASE, &[texts])
}

/// Where in texts of ASCII some others first stand.
fn place(plain: &Plain, wanted: &Tile, texts: &Tile, out: &mut Tile) -> Option<()> {
    let texts = texts_of(plain, texts);
    texts.ascii_hull()?;
    let needles = Needles::new(&texts, texts_of(plain, wanted));
    let place = |lane| match needles.find(lane, texts.span(lane)) {
        Some(found) => Some(f64::from((found.start - texts.span(lane).start) as i32 + 1)),
        None => Some(Code::Value.word()),
    };
    plain.call.words_in(texts.valid, out, place).ok()
}

pub fn find(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    (!plain.first().has(2)).then_some(())?;
    let (wanted, texts) = (plain.texts(0)?, plain.texts(1)?);
    place(plain, &wanted, &texts, out)
}

pub fn search(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let first = plain.first();
    let is_literal = first.is_uniform(0, plain.call.len) && !has_wildcards(&first.text(0).ok()?);
    (is_literal && !first.has(2)).then_some(())?;
    let (wanted, texts) = (plain.texts(0)?, plain.texts(1)?);
    place(plain, &in_one_case(plain, &wanted)?, &in_one_case(plain, &texts)?, out)
}

/// For one separator. `side` gets a text and where that first stands in it.
fn beside(
    plain: &mut Plain,
    out: &mut Tile,
    side: impl Fn(Range<usize>, Range<usize>) -> Range<usize>,
) -> Option<()> {
    let first = plain.first();
    (first.count() == 2 && first.is_uniform(1, plain.call.len) && first.list(1).len() == 1)
        .then_some(())?;
    let (separator, tile) = (first.list(1).text(0).ok()?, plain.texts(0)?);
    let texts = texts_of(plain, &tile);
    let search = Searcher::new(&texts, separator.as_bytes());
    out.heap = tile.heap.clone();
    let part = |lane| {
        let start = search.find(texts.span(lane))?;
        Some(text_word(side(texts.span(lane), start..start + search.len())))
    };
    plain.call.words_in(tile.valid, out, part).ok()
}

pub fn before(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    beside(plain, out, |text, found| text.start..found.start)
}

pub fn after(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    beside(plain, out, |text, found| found.end..text.end)
}

pub fn value(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let texts = plain.strictly_texts(0)?;
    plain.run_into(&conversions::TO_FLOAT, &[texts], out)?;
    plain.require(plain.lanes(out, f64::is_finite))
}

/// `TEXT`, with the format read once.
pub fn formatted(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let code =
        plain.first().is_uniform(1, plain.call.len).then(|| plain.first().text(1).ok())??;
    let (format, numbers, mut text) = (Format::read(&code).ok()?, plain.numbers(0)?, String::new());
    let write = |lane, bytes: &mut Vec<u8>| {
        text.clear();
        let written = format.write(Value::Number(numbers.word(lane)), &mut text);
        bytes.extend_from_slice(text.as_bytes());
        Ok(written.is_ok())
    };
    plain.call.texts_in(!plain.odd, out, write).ok()
}

/// Texts as they are.
pub fn unchanged(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    out.copy_from(plain.strictly_texts(0)?, plain.call.len);
    Some(())
}

//! Dates and timestamps in `strptime` and `strftime` formats.
//!
//! A format of plain numbers is a *layout* of fixed width, which needs no more than moving digits.
//! Whatever does not fit one is left to jiff.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::Offset;

use super::date::{self, Moment};
use super::words;
use crate::kernels::column::as_str;
use crate::kernels::column::{bool_word, int_of, int_word};
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::{Form, Kernel};
use crate::kernels::time::calendar::{Clock, Wall};
use crate::kernels::time::civil::{Civil, SECONDS_A_DAY};

/// A `strptime` that takes an offset in any spelling for `%z`, and no short year for `%Y`.
pub fn strptime(format: &str, text: &[u8]) -> Option<BrokenDownTime> {
    let read = |format: &str| strtime::parse(format, text).ok();
    let in_utc = |name: &str| {
        let mut parts = read(&format.replace("%:z", name).replace("%z", name))?;
        parts.set_offset(Some(Offset::UTC));
        Some(parts)
    };
    let has_offset = format.contains("%z") || format.contains("%:z");
    let other_spelling = || {
        ["%:z", "%::z"]
            .iter()
            .find_map(|own| read(&format.replace("%z", own)))
            .or_else(|| in_utc("Z"))
    };
    let parts = read(format).or_else(|| has_offset.then(other_spelling)?)?;
    let is_short = |year: i16| {
        (0..100).contains(&year)
            && memchr::memmem::find(text, format!("{year:04}").as_bytes()).is_none()
    };
    let wants_long = || format.contains("%Y") || format.contains("%F");
    (!(parts.year().is_some_and(is_short) && wants_long())).then_some(parts)
}

/// Reads a text in the given format, or else in any spelling that leaves no doubt.
pub fn read(text: &str, format: Option<&str>) -> Option<Wall> {
    let text = words::trim(text.as_bytes());
    let moment = match format {
        Some(format) => date::read_formatted(text, format),
        None => date::read_unambiguous(text),
    };
    moment.map(Moment::wall)
}

/// The pairs of digits that a layout can hold, in the order of [`Layout::places`].
const PAIRS: [char; 7] = ['C', 'y', 'm', 'd', 'H', 'M', 'S'];
const WIDEST: usize = 32;
const DIGIT_PAIRS: [[u8; 2]; 100] = {
    let (mut pairs, mut pair) = ([[0; 2]; 100], 0);
    while pair < 100 {
        pairs[pair as usize] = [b'0' + pair / 10, b'0' + pair % 10];
        pair += 1;
    }
    pairs
};

#[derive(Clone)]
struct Layout {
    /// With zeros for the digits.
    template: [u8; WIDEST],
    len: usize,
    /// Where each pair stands.
    places: [Option<u8>; PAIRS.len()],
    /// How far each byte may be above the template's: 9 for a digit, and any amount past the end.
    leeway: [u8; WIDEST],
    /// It fits only times that have no fraction of a second.
    whole_seconds: bool,
}

impl Layout {
    fn of(format: &str) -> Option<Layout> {
        let spelled =
            format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%R", "%H:%M");
        let whole = spelled.replace("%Y", "%C%y").replace("%.f", "");
        let mut layout = Layout {
            template: [0; WIDEST],
            len: 0,
            places: [None; PAIRS.len()],
            leeway: [u8::MAX; WIDEST],
            whole_seconds: format.contains("%.f"),
        };
        let mut bytes = whole.bytes();
        while let Some(byte) = bytes.next().filter(|_| !format.contains("%%")) {
            if byte == b'%' {
                let letter = char::from(bytes.next()?);
                let place = &mut layout.places[PAIRS.iter().position(|&pair| pair == letter)?];
                place.replace(layout.len as u8).is_none().then_some(())?;
                layout.template.get_mut(layout.len..layout.len + 2)?.fill(b'0');
                layout.leeway[layout.len..layout.len + 2].fill(9);
                layout.len += 2;
            } else {
                *layout.template.get_mut(layout.len)? = byte;
                layout.leeway[layout.len] = 0;
                layout.len += 1;
            }
        }
        (layout.len > 0).then_some(layout)
    }

    #[inline(always)]
    fn read(&self, text: &[u8; WIDEST]) -> Option<Wall> {
        let beyond =
            |at: usize| text[at].wrapping_sub(self.template[at]).saturating_sub(self.leeway[at]);
        if (0..WIDEST).fold(0, |any, at| any | beyond(at)) != 0 {
            return None;
        }
        let digit = |at: u8| text[usize::from(at) % WIDEST] & 15;
        let pair =
            |which: usize| self.places[which].map(|at| i64::from(digit(at) * 10 + digit(at + 1)));
        let (century, year, month, day) = (pair(0), pair(1), pair(2), pair(3));
        let (hour, minute, second) = (pair(4), pair(5), pair(6));
        let days = Civil::new(century? * 100 + year?, month?, day?)?.days();
        let (hour, minute, second) = match (hour, minute, second) {
            (None, None, None) => (0, 0, 0),
            _ => (hour?, minute?, second.unwrap_or(0)),
        };
        let seconds = days * SECONDS_A_DAY + hour * 3_600 + minute * 60 + second;
        (hour < 24 && minute < 60 && second < 60).then_some(Wall {
            seconds,
            nanos: 0,
            offset: None,
        })
    }

    /// False if it does not fit.
    #[inline(always)]
    fn write(&self, wall: Wall, out: &mut Vec<u8>) -> bool {
        /// Those of the years that have four digits.
        const DAYS: std::ops::RangeInclusive<i64> = -719_528..=2_932_896;
        if !DAYS.contains(&wall.days()) || self.whole_seconds && wall.nanos != 0 {
            return false;
        }
        let (Civil { year, month, day }, second) =
            (Civil::of(wall.days()), wall.second_of_day() as u32);
        let start = out.len();
        out.extend_from_slice(&self.template);
        let text = &mut out[start..][..WIDEST];
        let mut put = |which: usize, pair: u32| {
            if let Some(at) = self.places[which] {
                text[usize::from(at)..][..2].copy_from_slice(&DIGIT_PAIRS[pair as usize]);
            }
        };
        put(0, year as u32 / 100);
        put(1, year as u32 % 100);
        put(2, month);
        put(3, day);
        put(4, second / 3_600);
        put(5, second / 60 % 60);
        put(6, second % 60);
        out.truncate(start + self.len);
        true
    }
}

/// `(text)` or `(text, format)`: whether it has digits finer than a microsecond.
pub static IS_FINER_THAN_MICROS: Kernel = Kernel::costly(
    "has_nanoseconds",
    Form::General(|call, out| {
        call.words(out, |lane| {
            let is_long = call.args[0].bytes(lane).len() > 20;
            let wall = || {
                read(call.args[0].text(lane), call.args.get(1).map(|formats| formats.text(lane)))
            };
            Some(bool_word(is_long && wall().is_some_and(|wall| wall.nanos % 1_000 != 0)))
        })
    }),
);

impl Clock {
    /// `(text)` or `(text, format)`. `known` is the format, if that is the same for all rows.
    pub fn parser(self, known: Option<Arc<str>>) -> Configured {
        let iso = ["%F", "%F %T", "%FT%T"];
        let layouts = Prepared::new(known, |known| {
            known.as_deref().into_iter().filter_map(Layout::of).collect::<Vec<_>>()
        });
        let iso =
            Prepared::new((), |()| iso.into_iter().filter_map(Layout::of).collect::<Vec<_>>());
        Configured::new("parse_date", (self, layouts, iso), |(clock, layouts, iso), call, out| {
            clock.prepare(call);
            let (texts, formats) = (call.text_arg(0), call.args.get(1));
            let layouts = if formats.is_some() { &**layouts } else { &**iso };
            call.words(out, |lane| {
                let span = texts.span(lane);
                let text = texts.heap[span.start..].first_chunk();
                let laid_out =
                    layouts.iter().filter(|layout| layout.len == span.len()).find_map(|layout| {
                        match text {
                            Some(text) => layout.read(text),
                            None => layout.read(&std::array::from_fn(|at| {
                                texts.get(lane).get(at).copied().unwrap_or(0)
                            })),
                        }
                    });
                let wall = laid_out.or_else(|| {
                    read(as_str(texts.get(lane)), formats.map(|formats| formats.text(lane)))
                })?;
                clock.ticks(wall).map(int_word)
            })
        })
    }

    /// `(ticks, format)`. `known` is the format, if that is the same for all rows.
    pub fn printer(self, known: Option<Arc<str>>) -> Configured {
        let layout = Prepared::new(known, |known| Layout::of(known.as_deref()?));
        Configured::new("format_date", (self, layout), |(clock, layout), call, out| {
            clock.prepare(call);
            let ticks = call.args[0].words(call.len);
            call.texts(out, |lane, bytes| {
                let wall = clock.wall(int_of(ticks[lane]));
                let in_general = |bytes: &mut Vec<u8>| {
                    clock.parts(wall)?.format(call.args[1].text(lane), bytes).ok()
                };
                Ok(layout.as_ref().is_some_and(|layout| layout.write(wall, bytes))
                    || in_general(bytes).is_some())
            })
        })
    }

    fn parts(&self, wall: Wall) -> Option<BrokenDownTime> {
        let utc = wall.seconds.checked_sub(wall.offset.unwrap_or(0).into())?;
        if let (Some(zone), Ok(instant)) = (&self.zone, Timestamp::new(utc, wall.nanos as i32)) {
            return Some(BrokenDownTime::from(&jiff::ZonedDateTime::new(
                instant,
                zone.rules.clone(),
            )));
        }
        // jiff's instants end a day before its calendar does.
        let mut parts = BrokenDownTime::from(wall.date_time()?);
        parts.set_offset(wall.offset.and_then(|offset| Offset::from_seconds(offset).ok()));
        parts.set_timestamp(Timestamp::new(utc, wall.nanos as i32).ok());
        Some(parts)
    }
}

/// What Arrow calls the zone that is so many seconds east of UTC.
pub fn offset_name(seconds: i32) -> String {
    let (sign, minutes) = (if seconds < 0 { '-' } else { '+' }, seconds.abs() / 60);
    if seconds == 0 {
        "UTC".to_owned()
    } else {
        format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)
    }
}

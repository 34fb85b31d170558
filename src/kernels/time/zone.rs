//! A time zone's offsets, for any instant. All times here are in seconds since 1970.

use std::sync::OnceLock;

use jiff::Timestamp;
use jiff::fmt::strtime;
use jiff::tz::TimeZone;

use super::civil::{DAYS_IN_400_YEARS, SECONDS_A_DAY};

/// The table cuts the years from 1901 to 2106 into stretches of 24 days.
const FIRST: i64 = -(1 << 31);
const STRETCH_BITS: u32 = 21;
const STRETCHES: i64 = 3 << (31 - STRETCH_BITS);

#[derive(Debug)]
pub struct Zone {
    pub rules: TimeZone,
    fixed: Option<i32>,
    /// Nothing for a stretch with several changes.
    table: OnceLock<Vec<Option<Stretch>>>,
}

#[derive(Clone, Copy, Debug)]
struct Stretch {
    change: i64,
    before: i32,
    after: i32,
}

impl Zone {
    /// From a name such as `Europe/Paris`, or an offset.
    pub fn named(name: &str) -> Option<Zone> {
        let offset = || strtime::parse("%:z", name).or_else(|_| strtime::parse("%z", name));
        let rules =
            TimeZone::get(name).ok().or_else(|| offset().ok()?.offset().map(TimeZone::fixed))?;
        Some(Zone {
            fixed: rules.to_fixed_offset().ok().map(|offset| offset.seconds()),
            rules,
            table: OnceLock::new(),
        })
    }

    pub fn is_utc(&self) -> bool {
        self.fixed == Some(0)
    }

    /// Makes later look-ups fast, which is worth it from a few hundred on.
    pub fn prepare(&self) {
        if self.fixed.is_some() {
            return;
        }
        self.table.get_or_init(|| {
            let changes = self.rules.following(instant(FIRST));
            let mut changes = changes
                .map(|change| (change.timestamp().as_second(), change.offset().seconds()))
                .peekable();
            let mut offset = self.rules.to_offset(instant(FIRST)).seconds();
            let stretch = |number: i64| {
                let (end, before) = (FIRST + ((number + 1) << STRETCH_BITS), offset);
                let (mut change, mut count) = (end, 0);
                while let Some(next) = changes.next_if(|next| next.0 < end) {
                    ((change, offset), count) = (next, count + 1);
                }
                (count < 2).then_some(Stretch { change, before, after: offset })
            };
            (0..STRETCHES).map(stretch).collect()
        });
    }

    /// How far the zone's clocks are ahead of UTC.
    #[inline]
    pub fn offset_at(&self, utc: i64) -> i32 {
        let stretch =
            || *self.table.get()?.get((utc.wrapping_sub(FIRST) >> STRETCH_BITS) as usize)?;
        match (self.fixed, stretch()) {
            (Some(offset), _) => offset,
            (_, Some(Stretch { change, before, after })) => {
                if utc < change {
                    before
                } else {
                    after
                }
            }
            _ => self.rules.to_offset(instant(utc)).seconds(),
        }
    }

    /// The offset at which the clocks show `local`. Where they do twice, it is the `preferred` or
    /// else the earlier. A time that they skip counts from before the change.
    #[inline]
    pub fn offset_of_local(&self, local: i64, preferred: Option<i32>) -> i32 {
        let [before, after] =
            [-SECONDS_A_DAY, SECONDS_A_DAY].map(|day| self.offset_at(local.saturating_add(day)));
        let holds = |&offset: &i32| self.offset_at(local.saturating_sub(offset.into())) == offset;
        if before == after {
            before
        } else {
            preferred.into_iter().chain([before, after]).find(holds).unwrap_or(before)
        }
    }
}

/// One that jiff can hold, and that has the same offset: far from now, the rules repeat.
fn instant(utc: i64) -> Timestamp {
    const CYCLE: i64 = DAYS_IN_400_YEARS * SECONDS_A_DAY;
    let near = if utc.unsigned_abs() > 10 * CYCLE as u64 {
        utc % CYCLE + 5 * CYCLE * utc.signum()
    } else {
        utc
    };
    Timestamp::from_second(near).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_agrees_with_the_rules() {
        for name in ["America/New_York", "Africa/Casablanca", "Africa/Cairo", "Australia/Lord_Howe"]
        {
            let zone = Zone::named(name).unwrap();
            zone.prepare();
            for change in zone.rules.following(instant(2 * FIRST)).take(500) {
                for utc in
                    [-90_000, -1, 0, 1, 90_000].map(|step| change.timestamp().as_second() + step)
                {
                    let offset = zone.rules.to_offset(instant(utc)).seconds();
                    assert_eq!(zone.offset_at(utc), offset, "{name} at {utc}");
                    assert_eq!(zone.offset_of_local(utc + i64::from(offset), Some(offset)), offset);
                }
            }
        }
    }
}

//! Annuities, rates of return and depreciation. Money that is paid out is negative.

use super::value::{Answer, Code, divide};

#[derive(Clone, Copy)]
pub struct Annuity {
    pub rate: f64,
    pub periods: f64,
    /// Whether payments fall at the start of each period.
    pub in_advance: bool,
}

impl Annuity {
    fn growth(self) -> f64 {
        (1.0 + self.rate).powf(self.periods)
    }

    /// What a payment of 1 in each period comes to.
    fn accumulated(self) -> f64 {
        let gain = if self.rate > -1.0 {
            (self.periods * self.rate.ln_1p()).exp_m1()
        } else {
            self.growth() - 1.0
        };
        if self.rate == 0.0 {
            self.periods
        } else {
            gain / self.rate * if self.in_advance { 1.0 + self.rate } else { 1.0 }
        }
    }

    pub fn future_value(self, payment: f64, present: f64) -> f64 {
        -(present * self.growth() + payment * self.accumulated())
    }

    pub fn present_value(self, payment: f64, future: f64) -> f64 {
        -(future + payment * self.accumulated()) / self.growth()
    }

    pub fn payment(self, present: f64, future: f64) -> f64 {
        -(future + present * self.growth()) / self.accumulated()
    }

    /// The principal that the first so many payments repay.
    pub fn repaid(self, payments: f64, present: f64, future: f64) -> f64 {
        let owed = -Annuity { periods: payments, ..self }
            .future_value(self.payment(present, future), present);
        if self.in_advance && payments > 0.0 {
            owed / (1.0 + self.rate) - present
        } else {
            owed - present
        }
    }

    /// The interest in the payment of a period, from 1.
    pub fn interest(self, period: f64, present: f64, future: f64) -> Answer {
        Code::Number.unless(period >= 1.0 && period <= self.periods)?;
        let owed = present + self.repaid(period - 1.0, present, future);
        Ok(if self.in_advance && period == 1.0 { 0.0 } else { -owed * self.rate })
    }
}

pub fn periods(rate: f64, payment: f64, present: f64, future: f64, in_advance: bool) -> Answer {
    if rate == 0.0 {
        return divide(-(present + future), payment);
    }
    let perpetuity = payment * if in_advance { 1.0 + rate } else { 1.0 } / rate;
    Ok(((perpetuity - future) / (perpetuity + present)).ln() / rate.ln_1p())
}

/// The value now of amounts, each with its time in periods.
pub fn discounted(rate: f64, flows: impl Iterator<Item = (f64, f64)>) -> f64 {
    flows.map(|(amount, time)| amount / (1.0 + rate).powf(time)).sum()
}

/// The rate above -100% nearest to `guess` at which `value` is zero.
pub fn rate_where_zero(guess: f64, value: impl Fn(f64) -> f64) -> Answer {
    Code::Number.unless(guess > -1.0)?;
    let (centre, at) = (guess.ln_1p(), |growth: f64| value(growth.exp_m1()));
    let first = at(centre);
    if first == 0.0 {
        return Ok(guess);
    }
    let steps =
        (0..44).flat_map(|step| [-1.0, 1.0].map(|side| centre + side * 0.005 * 1.2f64.powi(step)));
    let has_crossed = |growth: &f64| at(*growth) * first.signum() <= 0.0;
    let (mut near, mut far) = (
        centre,
        steps.into_iter().find(has_crossed).filter(|_| !first.is_nan()).ok_or(Code::Number)?,
    );
    for _ in 0..58 {
        let middle = (near + far) / 2.0;
        if has_crossed(&middle) { far = middle } else { near = middle }
    }
    Ok(if far.abs() < 1e-15 { 0.0 } else { far.exp_m1() })
}

/// `DB`: the rate is rounded to three decimals, and the first year has only `months`.
pub fn fixed_declining(cost: f64, salvage: f64, life: f64, period: f64, months: f64) -> Answer {
    Code::Number.unless(
        cost > 0.0
            && salvage >= 0.0
            && life > 0.0
            && (1.0..=life + 1.0).contains(&period)
            && (1.0..=12.0).contains(&months),
    )?;
    let rate = ((1.0 - (salvage / cost).powf(1.0 / life)) * 1000.0).round() / 1000.0;
    let first = cost * rate * months / 12.0;
    let later = (cost - first) * (1.0 - rate).powf(period - 2.0) * rate;
    Ok(match period {
        1.0 => first,
        _ if period > life => later * (12.0 - months) / 12.0,
        _ => later,
    })
}

/// `DDB`
pub fn declining(cost: f64, salvage: f64, life: f64, period: f64, factor: f64) -> Answer {
    Code::Number
        .unless(cost >= 0.0 && salvage >= 0.0 && factor > 0.0 && period > 0.0 && period <= life)?;
    let left = |periods: f64| cost * (1.0 - factor / life).max(0.0).powf(periods);
    Ok((left(period - 1.0) - left(period).max(salvage)).max(0.0))
}

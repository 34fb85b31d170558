//! Loans, investments and depreciation.

use super::{entry, number};
use crate::check::registry::Family;
use crate::sheet::kernels::finance::{self, Annuity, discounted, rate_where_zero};
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::{Answer, Code, divide};

pub static FINANCE: Family = Family {
    title: "Finance",
    entries: &[
        entry!(
            "pmt",
            "rate, periods, present[, future[, in_advance]]",
            "The payment in each period. Money paid out is negative.",
            "=PMT(5%/12, 36, -1000) => 29.97",
            number(|a| Ok(annuity(a, 1, 4)?.payment(a.number(2)?, a.number(3)?))),
        ),
        entry!(
            "pv",
            "rate, periods, payment[, future[, in_advance]]",
            "The present value.",
            "=PV(5%, 10, -100) => 772.17",
            number(|a| Ok(annuity(a, 1, 4)?.present_value(a.number(2)?, a.number(3)?))),
        ),
        entry!(
            "fv",
            "rate, periods, payment[, present[, in_advance]]",
            "The future value.",
            "=FV(5%, 10, -100) => 1257.79",
            number(|a| Ok(annuity(a, 1, 4)?.future_value(a.number(2)?, a.number(3)?))),
        ),
        entry!(
            "nper",
            "rate, payment, present[, future[, in_advance]]",
            "The number of periods.",
            "=NPER(5%, -100, 772.17) => 10.00",
            number(|a| {
                let [rate, payment, present, future] = a.numbers()?;
                finance::periods(rate, payment, present, future, a.flag_or(4, false)?)
            }),
        ),
        entry!(
            "rate",
            "periods, payment, present[, future[, in_advance[, guess]]]",
            "The rate for each period.",
            "=RATE(10, -100, 772.17) => 0.0500",
            number(|a| {
                let ([periods, payment, present, future], in_advance) =
                    (a.numbers()?, a.flag_or(4, false)?);
                Code::Number.unless(periods > 0.0)?;
                rate_where_zero(a.number_or(5, 0.1)?, |rate| {
                    Annuity { rate, periods, in_advance }.future_value(payment, present) - future
                })
            }),
        ),
        entry!(
            "ipmt",
            "rate, period, periods, present[, future[, in_advance]]",
            "The interest in one period's payment.",
            "=IPMT(5%, 1, 10, -1000) => 50",
            number(interest),
        ),
        entry!(
            "ppmt",
            "rate, period, periods, present[, future[, in_advance]]",
            "The principal in it.",
            "=PPMT(5%, 1, 10, -1000) => 79.50",
            number(|a| Ok(annuity(a, 2, 5)?.payment(a.number(3)?, a.number(4)?) - interest(a)?)),
        ),
        entry!(
            "cumipmt",
            "rate, periods, present, first, last, in_advance",
            "The interest paid from one period to another.",
            "=CUMIPMT(5%, 10, 1000, 1, 10, 0) => -295.05",
            number(|a| paid(a).map(|[all, principal]| all - principal)),
        ),
        entry!(
            "cumprinc",
            "rate, periods, present, first, last, in_advance",
            "The principal repaid in them.",
            "=CUMPRINC(5%, 10, 1000, 1, 10, 0) => -1000.0",
            number(|a| paid(a).map(|[_, principal]| principal)),
        ),
        entry!(
            "ispmt",
            "rate, period, periods, present",
            "The interest of a period, where the principal is repaid evenly.",
            "=ISPMT(5%, 1, 10, -1000) => 45.0",
            number(|a| {
                let [rate, period, periods, present] = a.numbers()?;
                Ok(present * rate * (divide(period, periods)? - 1.0))
            }),
        ),
        entry!(
            "npv",
            "rate, value, ...",
            "The present value of amounts at the ends of periods.",
            "=NPV(10%, 110, 121) => 200.0",
            number(|a| {
                Code::DivisionByZero.unless(a.number(0)? != -1.0)?;
                Ok(discounted(a.number(0)?, timed(&a.list(1).numbers()?, 1.0)))
            })
            .taking("cn"),
        ),
        entry!(
            "irr",
            "values[, guess]",
            "The rate at which their present value is zero.",
            "=IRR({-100, 60, 60}) => 0.1307",
            number(|a| {
                let amounts = mixed(a.list(0).numbers()?)?;
                rate_where_zero(a.number_or(1, 0.1)?, |rate| discounted(rate, timed(&amounts, 0.0)))
            })
            .taking("rc"),
        ),
        entry!(
            "mirr",
            "values, finance_rate, reinvest_rate",
            "The rate of return, where costs and gains have rates of their own.",
            "=MIRR({-100, 60, 60}, 10%, 10%) => 0.1225",
            number(|a| {
                let amounts = a.list(0).numbers()?;
                Code::DivisionByZero
                    .unless(amounts.len() > 1 && amounts.iter().any(|&amount| amount < 0.0))?;
                let side = |rate: f64, sign: f64| {
                    discounted(rate, timed(&amounts, 0.0).filter(|flow| flow.0 * sign > 0.0))
                };
                let (finance, reinvest) = (a.number(1)?, a.number(2)?);
                Ok((-side(reinvest, 1.0) / side(finance, -1.0))
                    .powf(1.0 / (amounts.len() as f64 - 1.0))
                    * (1.0 + reinvest)
                    - 1.0)
            })
            .taking("rcc"),
        ),
        entry!(
            "xnpv",
            "rate, values, dates",
            "The value at the first date of amounts on dates.",
            "=XNPV(10%, A:A, E:E) => 5.9618",
            number(|a| Ok(discounted(a.number(0)?, dated(a, 1)?.into_iter()))).taking("crr"),
        ),
        entry!(
            "xirr",
            "values, dates[, guess]",
            "The yearly rate at which that value is zero.",
            "=XIRR({-100, 110}, {45000, 45365}) => 0.1000",
            number(|a| {
                let flows = mixed(a.list(0).numbers()?).and(dated(a, 0))?;
                rate_where_zero(a.number_or(2, 0.1)?, |rate| {
                    discounted(rate, flows.iter().copied())
                })
            })
            .taking("rrc"),
        ),
        entry!(
            "fvschedule",
            "present, rates",
            "The future value after a series of rates.",
            "=FVSCHEDULE(100, {0.1, 0.2}) => 132.0",
            number(|a| {
                Ok(a.list(1)
                    .numbers()?
                    .iter()
                    .fold(a.number(0)?, |value, rate| value * (1.0 + rate)))
            })
            .taking("cr"),
        ),
        entry!(
            "effect",
            "nominal, periods",
            "The effective yearly rate.",
            "=EFFECT(12%, 12) => 0.1268",
            number(|a| {
                compounded(a).map(|[rate, periods]| (periods * (rate / periods).ln_1p()).exp_m1())
            }),
        ),
        entry!(
            "nominal",
            "effective, periods",
            "The nominal yearly rate.",
            "=NOMINAL(12.68%, 12) => 0.120",
            number(|a| {
                compounded(a).map(|[rate, periods]| periods * (rate.ln_1p() / periods).exp_m1())
            }),
        ),
        entry!(
            "rri",
            "periods, present, future",
            "The rate that turns one value into another.",
            "=RRI(2, 100, 121) => 0.100",
            number(|a| {
                let [periods, present, future] = a.numbers()?;
                Code::Number
                    .unless(periods > 0.0)
                    .map(|()| (future / present).powf(1.0 / periods) - 1.0)
            }),
        ),
        entry!(
            "pduration",
            "rate, present, future",
            "The periods that this takes.",
            "=PDURATION(10%, 100, 121) => 2.00",
            number(|a| {
                let [rate, present, future] = a.numbers()?;
                Code::Number
                    .unless(rate > 0.0 && present > 0.0)
                    .map(|()| (future / present).ln() / rate.ln_1p())
            }),
        ),
        entry!(
            "sln",
            "cost, salvage, life",
            "Straight-line depreciation for one period.",
            "=SLN(1000, 100, 9) => 100",
            number(|a| divide(a.number(0)? - a.number(1)?, a.number(2)?)),
        ),
        entry!(
            "syd",
            "cost, salvage, life, period",
            "Depreciation by the sum of the years' digits.",
            "=SYD(1000, 100, 9, 1) => 180",
            number(|a| {
                let [cost, salvage, life, period] = a.numbers()?;
                Code::Number.unless(period > 0.0 && period <= life)?;
                Ok((cost - salvage) * (life - period + 1.0) * 2.0 / (life * (life + 1.0)))
            }),
        ),
        entry!(
            "db",
            "cost, salvage, life, period[, months]",
            "Depreciation by a fixed declining balance.",
            "=DB(1000, 100, 5, 1) => 369.0",
            number(|a| {
                finance::fixed_declining(
                    a.number(0)?,
                    a.number(1)?,
                    a.number(2)?,
                    a.whole(3)?,
                    a.whole_or(4, 12.0)?,
                )
            }),
        ),
        entry!(
            "ddb",
            "cost, salvage, life, period[, factor]",
            "Depreciation by a declining balance, by default at twice the straight-line rate.",
            "=DDB(1000, 100, 5, 2) => 240.0",
            number(|a| {
                finance::declining(
                    a.number(0)?,
                    a.number(1)?,
                    a.number(2)?,
                    a.number(3)?,
                    a.number_or(4, 2.0)?,
                )
            }),
        ),
        entry!(
            "dollarde",
            "price, parts",
            "A price whose decimals count parts, such as 32nds, as a plain number.",
            "=DOLLARDE(1.02, 16) => 1.125",
            number(|a| quoted(a).map(|[price, scale]| price.trunc() + price.fract() * scale)),
        ),
        entry!(
            "dollarfr",
            "price, parts",
            "The reverse.",
            "=DOLLARFR(1.125, 16) => 1.02",
            number(|a| quoted(a).map(|[price, scale]| price.trunc() + price.fract() / scale)),
        ),
    ],
};

/// A price, and what its decimals are worth against plain ones.
fn quoted(a: &Args) -> Answer<[f64; 2]> {
    let parts = a.whole(1)?;
    Code::Number.unless(parts >= 0.0)?;
    Ok([a.number(0)?, divide(10f64.powf(parts.log10().ceil()), parts)?])
}

/// The rate is the first argument, and these are the places of the other two.
fn annuity(a: &Args, periods: usize, in_advance: usize) -> Answer<Annuity> {
    Ok(Annuity {
        rate: a.number(0)?,
        periods: a.number(periods)?,
        in_advance: a.number(in_advance)? != 0.0,
    })
}

fn interest(a: &Args) -> Answer {
    annuity(a, 2, 5)?.interest(a.number(1)?, a.number(3)?, a.number(4)?)
}

/// What is paid in some periods, and the principal in that.
fn paid(a: &Args) -> Answer<[f64; 2]> {
    let (loan, present, first, last) =
        (annuity(a, 1, 5)?, a.number(2)?, a.number(3)?.ceil(), a.whole(4)?);
    Code::Number.unless([0.0, 1.0].contains(&a.number(5)?))?;
    Code::Number.unless(
        loan.rate > 0.0 && present > 0.0 && 1.0 <= first && first <= last && last <= loan.periods,
    )?;
    let principal = loan.repaid(last, present, 0.0) - loan.repaid(first - 1.0, present, 0.0);
    Ok([loan.payment(present, 0.0) * (last - first + 1.0), principal])
}

fn timed(amounts: &[f64], first: f64) -> impl Iterator<Item = (f64, f64)> {
    amounts.iter().enumerate().map(move |(period, &amount)| (amount, period as f64 + first))
}

/// A rate of return needs a cost and a gain.
fn mixed(amounts: Vec<f64>) -> Answer<Vec<f64>> {
    Code::Number
        .unless([1.0, -1.0].iter().all(|sign| amounts.iter().any(|amount| amount * sign > 0.0)))
        .map(|()| amounts)
}

/// Each amount with its years from the first date. The dates are the argument after the amounts.
fn dated(a: &Args, amounts: usize) -> Answer<Vec<(f64, f64)>> {
    let (amounts, dates) = (a.list(amounts).numbers()?, a.list(amounts + 1).numbers()?);
    Code::Number.unless(amounts.len() == dates.len() && dates.iter().all(|&date| date >= 0.0))?;
    Ok(amounts
        .into_iter()
        .zip(&dates)
        .map(|(amount, date)| (amount, (date.floor() - dates[0].floor()) / 365.0))
        .collect())
}

fn compounded(a: &Args) -> Answer<[f64; 2]> {
    let (rate, periods) = (a.number(0)?, a.whole(1)?);
    Code::Number.unless(rate > 0.0 && periods >= 1.0).map(|()| [rate, periods])
}

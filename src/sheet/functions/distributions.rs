//! Probability distributions.

use libm::lgamma;

use super::{entry, number};
use crate::check::registry::Family;
use crate::sheet::kernels::distributions::{
    beta, beta_density, gamma_density, gamma_tails, least_where, log_power, normal, normal_density,
    normal_inverse, student_tail,
};
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::Value;
use crate::sheet::kernels::value::{Answer, Code};

pub static DISTRIBUTIONS: Family = Family {
    title: "Distributions",
    entries: &[
        entry!(
            "norm.s.dist/normsdist",
            "z[, cumulative]",
            "The standard normal distribution, or with FALSE its density.",
            "=NORM.S.DIST(1.96, TRUE) => 0.975",
            number(|a| either(a, 1, a.number(0)?, normal, normal_density)),
        ),
        entry!(
            "norm.s.inv/normsinv",
            "probability",
            "Its inverse.",
            "=NORM.S.INV(0.975) => 1.96",
            number(|a| normal_inverse(a.number(0)?)),
        ),
        entry!(
            "norm.dist/normdist",
            "x, mean, deviation[, cumulative]",
            "The normal distribution.",
            "=NORM.DIST(110, 100, 15, TRUE) => 0.7475",
            number(|a| {
                let deviation = positive(a, 2)?;
                either(a, 3, score(a, a.number(0)?)?, normal, |z| normal_density(z) / deviation)
            }),
        ),
        entry!(
            "norm.inv/norminv",
            "probability, mean, deviation",
            "Its inverse.",
            "=NORM.INV(0.9, 100, 15) => 119.22",
            number(normal_quantile),
        ),
        entry!(
            "standardize",
            "x, mean, deviation",
            "How many deviations x is from the mean.",
            "=STANDARDIZE(130, 100, 15) => 2",
            number(|a| score(a, a.number(0)?)),
        ),
        entry!(
            "phi",
            "z",
            "The standard normal density.",
            "=PHI(0) => 0.3989",
            number(|a| a.number(0).map(normal_density)),
        ),
        entry!(
            "gauss",
            "z",
            "The probability between 0 and z.",
            "=GAUSS(1) => 0.3413",
            number(|a| Ok(normal(a.number(0)?) - 0.5)),
        ),
        entry!(
            "confidence.norm/confidence",
            "alpha, deviation, size",
            "Half the width of the confidence interval of a mean.",
            "=CONFIDENCE.NORM(0.05, 2, 100) => 0.392",
            number(|a| {
                Ok(-normal_inverse(probability(a)? / 2.0)? * positive(a, 1)?
                    / freedom(a, 2)?.sqrt())
            }),
        ),
        entry!(
            "lognorm.dist/lognormdist",
            "x, mean, deviation[, cumulative]",
            "The log-normal distribution.",
            "=LOGNORM.DIST(2, 0, 1, TRUE) => 0.7559",
            number(|a| {
                let (x, deviation) = (positive(a, 0)?, positive(a, 2)?);
                either(a, 3, score(a, x.ln())?, normal, |z| normal_density(z) / deviation / x)
            }),
        ),
        entry!(
            "lognorm.inv/loginv",
            "probability, mean, deviation",
            "Its inverse.",
            "=LOGNORM.INV(0.5, 1, 1) => 2.7183",
            number(|a| normal_quantile(a).map(f64::exp)),
        ),
        entry!(
            "t.dist",
            "t, freedom, cumulative",
            "Student's distribution.",
            "=T.DIST(2, 10, TRUE) => 0.9633",
            number(|a| {
                let n = freedom(a, 1)?;
                let scale = (lgamma((n + 1.0) / 2.0) - lgamma(n / 2.0)).exp()
                    / (n * std::f64::consts::PI).sqrt();
                either(
                    a,
                    2,
                    a.number(0)?,
                    |t| student_tail(-t, n),
                    |t| scale * (1.0 + t * t / n).powf(-(n + 1.0) / 2.0),
                )
            }),
        ),
        entry!(
            "t.dist.rt",
            "t, freedom",
            "Its right tail.",
            "=T.DIST.RT(2, 10) => 0.0367",
            number(|a| Ok(student_tail(a.number(0)?, freedom(a, 1)?))),
        ),
        entry!(
            "t.dist.2t/tdist",
            "t, freedom[, tails]",
            "Both of its tails, or one.",
            "=T.DIST.2T(2, 10) => 0.0734",
            number(|a| {
                let tails = a.whole_or(2, 2.0)?;
                Code::Number.unless(tails == 1.0 || tails == 2.0)?;
                Ok(tails * student_tail(not_negative(a)?, freedom(a, 1)?))
            }),
        ),
        entry!(
            "t.inv",
            "probability, freedom",
            "The inverse of `T.DIST`.",
            "=T.INV(0.975, 10) => 2.2281",
            number(|a| {
                let (p, n) = (probability(a)?, freedom(a, 1)?);
                Ok(student_quantile(p.min(1.0 - p), n).copysign(p - 0.5))
            }),
        ),
        entry!(
            "t.inv.2t/tinv",
            "probability, freedom",
            "The inverse of `T.DIST.2T`.",
            "=T.INV.2T(0.05, 10) => 2.2281",
            number(|a| Ok(student_quantile(probability(a)? / 2.0, freedom(a, 1)?))),
        ),
        entry!(
            "chisq.dist",
            "x, freedom, cumulative",
            "The chi-squared distribution.",
            "=CHISQ.DIST(3, 2, TRUE) => 0.7769",
            number(|a| gamma(a, freedom(a, 1)? / 2.0, 2.0, 2)),
        ),
        entry!(
            "chisq.dist.rt/chidist",
            "x, freedom",
            "Its right tail.",
            "=CHISQ.DIST.RT(3, 2) => 0.2231",
            number(|a| Ok(gamma_tails(not_negative(a)? / 2.0, freedom(a, 1)? / 2.0)[1])),
        ),
        entry!(
            "chisq.inv",
            "probability, freedom",
            "The inverse of `CHISQ.DIST`.",
            "=CHISQ.INV(0.95, 2) => 5.9915",
            number(|a| Ok(2.0 * gamma_quantile(below_one(a)?, freedom(a, 1)? / 2.0))),
        ),
        entry!(
            "chisq.inv.rt/chiinv",
            "probability, freedom",
            "The inverse of its right tail.",
            "=CHISQ.INV.RT(0.05, 2) => 5.9915",
            number(|a| {
                let (p, n) = (probability(a)?, freedom(a, 1)?);
                Ok(2.0 * least_where(|x| gamma_tails(x, n / 2.0)[1] <= p))
            }),
        ),
        entry!(
            "f.dist",
            "x, freedom, freedom2, cumulative",
            "The F distribution.",
            "=F.DIST(2, 5, 10, TRUE) => 0.8358",
            number(|a| {
                let (x, m, n) = (not_negative(a)?, freedom(a, 1)?, freedom(a, 2)?);
                let density = |share: f64| {
                    beta_density(share, m / 2.0, n / 2.0) * m * n / (m * x + n).powi(2)
                };
                either(a, 3, m * x / (m * x + n), |share| beta(share, m / 2.0, n / 2.0), density)
            }),
        ),
        entry!(
            "f.dist.rt/fdist",
            "x, freedom, freedom2",
            "Its right tail.",
            "=F.DIST.RT(2, 5, 10) => 0.1642",
            number(|a| Ok(fisher_tail(not_negative(a)?, freedom(a, 1)?, freedom(a, 2)?))),
        ),
        entry!(
            "f.inv",
            "probability, freedom, freedom2",
            "The inverse of `F.DIST`.",
            "=F.INV(0.95, 5, 10) => 3.3258",
            number(|a| fisher_quantile(a, 1.0 - probability(a)?)),
        ),
        entry!(
            "f.inv.rt/finv",
            "probability, freedom, freedom2",
            "The inverse of its right tail.",
            "=F.INV.RT(0.05, 5, 10) => 3.3258",
            number(|a| fisher_quantile(a, probability(a)?)),
        ),
        entry!(
            "gamma.dist/gammadist",
            "x, shape, scale, cumulative",
            "The gamma distribution.",
            "=GAMMA.DIST(2, 3, 1, TRUE) => 0.3233",
            number(|a| gamma(a, positive(a, 1)?, positive(a, 2)?, 3)),
        ),
        entry!(
            "gamma.inv/gammainv",
            "probability, shape, scale",
            "Its inverse.",
            "=GAMMA.INV(0.5, 3, 1) => 2.6741",
            number(|a| Ok(gamma_quantile(below_one(a)?, positive(a, 1)?) * positive(a, 2)?)),
        ),
        entry!(
            "beta.dist",
            "x, alpha, beta[, cumulative[, low[, high]]]",
            "The beta distribution, by default from 0 to 1.",
            "=BETA.DIST(0.5, 2, 3, TRUE) => 0.6875",
            number(|a| {
                let (p, q) = (positive(a, 1)?, positive(a, 2)?);
                let [low, length] = interval(a, 4)?;
                let x = (a.number(0)? - low) / length;
                either(
                    a,
                    3,
                    checked(x, (0.0..=1.0).contains(&x))?,
                    |x| beta(x, p, q),
                    |x| beta_density(x, p, q) / length,
                )
            }),
        ),
        entry!(
            "betadist",
            "x, alpha, beta[, low[, high]]",
            "The same, cumulative.",
            "=BETADIST(5, 2, 3, 0, 10) => 0.6875",
            number(|a| {
                // A boolean here picks the function, as in `BETA.DIST`.
                let is_switch = matches!(a.value(3), Value::Bool(_));
                let ([low, length], p, q) = (
                    if is_switch { [0.0, 1.0] } else { interval(a, 3)? },
                    positive(a, 1)?,
                    positive(a, 2)?,
                );
                let x = (a.number(0)? - low) / length;
                either(
                    a,
                    if is_switch { 3 } else { 5 },
                    checked(x, (0.0..=1.0).contains(&x))?,
                    |x| beta(x, p, q),
                    |x| beta_density(x, p, q),
                )
            }),
        ),
        entry!(
            "beta.inv/betainv",
            "probability, alpha, beta[, low[, high]]",
            "Its inverse.",
            "=BETA.INV(0.6875, 2, 3) => 0.5",
            number(|a| {
                let (wanted, p, q) = (probability(a)?, positive(a, 1)?, positive(a, 2)?);
                let [low, length] = interval(a, 3)?;
                Ok(low + length * least_where(|x| x >= 1.0 || beta(x, p, q) >= wanted))
            }),
        ),
        entry!(
            "expon.dist/expondist",
            "x, rate, cumulative",
            "The exponential distribution.",
            "=EXPON.DIST(1, 2, TRUE) => 0.8647",
            number(|a| gamma(a, 1.0, 1.0 / positive(a, 1)?, 2)),
        ),
        entry!(
            "weibull.dist/weibull",
            "x, shape, scale, cumulative",
            "The Weibull distribution.",
            "=WEIBULL.DIST(1, 2, 1, TRUE) => 0.6321",
            number(|a| {
                let (shape, scale) = (positive(a, 1)?, positive(a, 2)?);
                let density = |x: f64| shape / scale * x.powf(shape - 1.0) * (-x.powf(shape)).exp();
                either(a, 3, not_negative(a)? / scale, |x| -(-x.powf(shape)).exp_m1(), density)
            }),
        ),
        entry!(
            "poisson.dist/poisson",
            "count, mean[, cumulative]",
            "The Poisson distribution.",
            "=POISSON.DIST(2, 3, FALSE) => 0.224",
            number(|a| {
                let mean = a.number(1).and_then(|mean| checked(mean, mean >= 0.0))?;
                either(
                    a,
                    2,
                    not_negative(a)?.trunc() + 1.0,
                    |shape| gamma_tails(mean, shape)[1],
                    |shape| gamma_density(mean, shape),
                )
            }),
        ),
        entry!(
            "binom.dist/binomdist",
            "successes, trials, probability, cumulative",
            "The binomial distribution.",
            "=BINOM.DIST(2, 4, 0.5, FALSE) => 0.375",
            number(binomial),
        ),
        entry!(
            "binom.inv/critbinom",
            "trials, probability, share",
            "The fewest successes whose cumulative probability reaches the share.",
            "=BINOM.INV(10, 0.5, 0.9) => 7",
            number(|a| {
                let (n, p, wanted) = (not_negative(a)?.trunc(), share(a, 1)?, share(a, 2)?);
                Code::Number.unless([p, wanted].iter().all(|&share| share > 0.0 && share < 1.0))?;
                Ok(least_where(|k| k >= n || binomial_tail(k.floor(), n, p) >= wanted).floor())
            }),
        ),
        entry!(
            "negbinom.dist/negbinomdist",
            "failures, successes, probability[, cumulative]",
            "The negative binomial distribution.",
            "=NEGBINOM.DIST(2, 3, 0.5, FALSE) => 0.1875",
            number(|a| {
                let (k, n, p) = (not_negative(a)?.trunc(), freedom(a, 1)?, share(a, 2)?);
                Code::Number.unless(p > 0.0 && p < 1.0)?;
                let density =
                    (log_ways(k + n - 1.0, k) + log_power(p, n) + log_power(1.0 - p, k)).exp();
                Ok(if a.flag_or(3, false)? { beta(p, n, k + 1.0) } else { density })
            }),
        ),
        entry!(
            "hypgeom.dist/hypgeomdist",
            "successes, draws, all_successes, population[, cumulative]",
            "The hypergeometric distribution.",
            "=HYPGEOM.DIST(1, 4, 8, 20, FALSE) => 0.3633",
            number(hypergeometric),
        ),
        entry!(
            "confidence.t",
            "alpha, deviation, size",
            "`CONFIDENCE.NORM` for Student's distribution.",
            "=CONFIDENCE.T(0.05, 2, 11) => 1.3436",
            number(|a| {
                let size = freedom(a, 2)?;
                Code::DivisionByZero.unless(size > 1.0)?;
                Ok(student_quantile(probability(a)? / 2.0, size - 1.0) * positive(a, 1)?
                    / size.sqrt())
            }),
        ),
    ],
};

fn checked(number: f64, holds: bool) -> Answer {
    Code::Number.unless(holds).map(|()| number)
}

fn positive(a: &Args, index: usize) -> Answer {
    a.number(index).and_then(|number| checked(number, number > 0.0))
}

fn not_negative(a: &Args) -> Answer {
    a.number(0).and_then(|number| checked(number, number >= 0.0))
}

fn freedom(a: &Args, index: usize) -> Answer {
    a.whole(index).and_then(|count| checked(count, (1.0..=1e8).contains(&count)))
}

fn probability(a: &Args) -> Answer {
    a.number(0).and_then(|number| checked(number, number > 0.0 && number < 1.0))
}

fn below_one(a: &Args) -> Answer {
    a.number(0).and_then(|number| checked(number, (0.0..1.0).contains(&number)))
}

/// The start and the length of the beta distribution, from the argument at `first` and the next.
fn interval(a: &Args, first: usize) -> Answer<[f64; 2]> {
    let (low, high) = (a.number(first)?, a.number_or(first + 1, 1.0)?);
    Ok([low, checked(high - low, high > low)?])
}

fn share(a: &Args, index: usize) -> Answer {
    a.number(index).and_then(|number| checked(number, (0.0..=1.0).contains(&number)))
}

/// The argument at `switch` picks between the two functions.
fn either(
    a: &Args,
    switch: usize,
    x: f64,
    cumulative: impl Fn(f64) -> f64,
    density: impl Fn(f64) -> f64,
) -> Answer {
    Ok(if switch >= a.count() || a.value(switch).flag()? { cumulative(x) } else { density(x) })
}

fn score(a: &Args, x: f64) -> Answer {
    Ok((x - a.number(1)?) / positive(a, 2)?)
}

fn normal_quantile(a: &Args) -> Answer {
    Ok(normal_inverse(a.number(0)?)? * positive(a, 2)? + a.number(1)?)
}

fn student_quantile(tail: f64, freedom: f64) -> f64 {
    least_where(|t| student_tail(t, freedom) <= tail)
}

fn gamma(a: &Args, shape: f64, scale: f64, switch: usize) -> Answer {
    either(
        a,
        switch,
        not_negative(a)? / scale,
        |x| gamma_tails(x, shape)[0],
        |x| gamma_density(x, shape) / scale,
    )
}

fn gamma_quantile(probability: f64, shape: f64) -> f64 {
    least_where(|x| gamma_tails(x, shape)[0] >= probability)
}

fn fisher_tail(x: f64, m: f64, n: f64) -> f64 {
    beta(n / (n + m * x), n / 2.0, m / 2.0)
}

fn fisher_quantile(a: &Args, tail: f64) -> Answer {
    let (m, n) = (freedom(a, 1)?, freedom(a, 2)?);
    Ok(least_where(|x| fisher_tail(x, m, n) <= tail))
}

/// The logarithm of the ways to choose `k` of `n`.
fn log_ways(n: f64, k: f64) -> f64 {
    lgamma(n + 1.0) - lgamma(k + 1.0) - lgamma(n - k + 1.0)
}

fn binomial_tail(k: f64, n: f64, p: f64) -> f64 {
    if k == n { 1.0 } else { beta(1.0 - p, n - k, k + 1.0) }
}

fn binomial(a: &Args) -> Answer {
    let (k, n, p) = (not_negative(a)?.trunc(), a.whole(1)?, share(a, 2)?);
    let density = |k: f64| (log_ways(n, k) + log_power(p, k) + log_power(1.0 - p, n - k)).exp();
    either(a, 3, checked(k, k <= n)?, |k| binomial_tail(k, n, p), density)
}

fn hypergeometric(a: &Args) -> Answer {
    let [k, draws, marked, all] = a.numbers()?.map(f64::trunc);
    let fewest = (draws + marked - all).max(0.0);
    Code::Number
        .unless(fewest <= k && k <= draws.min(marked).min(1e6) && draws.max(marked) <= all)?;
    let density = |k: f64| {
        (log_ways(marked, k) + log_ways(all - marked, draws - k) - log_ways(all, draws)).exp()
    };
    Ok(if a.flag_or(4, false)? {
        (fewest as u32..=k as u32).map(f64::from).map(density).sum()
    } else {
        density(k)
    })
}

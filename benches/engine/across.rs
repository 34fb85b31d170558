//! Running forms, windows, groups, recurrences and text.

use exprcol::Compiler;
use exprcol::arrow::array::AsArray;
use exprcol::arrow::datatypes::Int64Type;

use crate::race::{Table, array, ours, race, rival};

pub fn run(table: &Table) {
    let (x, y, len) = (table.floats("x"), table.floats("y"), table.len());
    let formula = |name, formula| ours(name, Compiler::new(), formula, &table.batch);
    let running_total = || {
        let mut total = 0.0;
        array(
            x.iter()
                .map(|x| {
                    total += x;
                    total
                })
                .collect(),
        )
    };
    race("cumsum", len, &[formula("", "cumsum(x)"), rival("loop", running_total)]);
    race(
        "rolling_avg 10,000",
        len,
        &[formula("", "rolling_avg(x, 10000)"), formula("n = 10", "rolling_avg(x, 10)")],
    );
    let stock = || {
        let mut stock = 100.0;
        array(
            x.iter()
                .zip(y)
                .map(|(x, y)| {
                    stock = stock * 0.99 + x - y;
                    stock
                })
                .collect(),
        )
    };
    race(
        "prev",
        len,
        &[formula("", "stock := prev(stock, 100) * 0.99 + x - y"), rival("loop", stock)],
    );
    for (name, key) in [("share by 1,000", "few"), ("share by 1,000,000", "many")] {
        let keys = table.batch[key].as_primitive::<Int64Type>().values();
        let shares = || {
            let mut totals = foldhash::HashMap::<i64, f64>::default();
            keys.iter().zip(x).for_each(|(&key, x)| *totals.entry(key).or_default() += x);
            array(keys.iter().zip(x).map(|(key, x)| x / totals[key]).collect())
        };
        race(
            name,
            len,
            &[
                ours("", Compiler::new().by([key]), "x / sum(x)", &table.batch),
                rival("loop", shares),
            ],
        );
    }
    race("like", len, &[formula("", "s like '*ab*'"), formula("'a*b'", "s like 'a*b'")]);
}

//! Native code gives the tile machine's bits, errors and limits.

use std::sync::Arc;
use std::time::Duration;

use exprcol::arrow::array::{
    ArrayRef, AsArray, Date32Array, Float64Array, Int64Array, RecordBatch,
};
use exprcol::arrow::compute::cast;
use exprcol::arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type};
use exprcol::{Cancellation, Compiler, Dialect, ErrorKind, Limits, NativeCode, OnError, Plan};
use fastrand::Rng;

use crate::tables::{floats, shown, table};

/// `x`, `y`, `i` and `j` have odd values and nulls in about so many of a thousand rows.
fn rows(rng: &mut Rng, len: usize, odd: u32, nulls: u32) -> RecordBatch {
    const FLOATS: [f64; 8] = [0.0, -0.0, 0.5, -2.5, 1e308, 5e-324, f64::NAN, f64::NEG_INFINITY];
    const INTEGERS: [i64; 8] = [0, -1, 63, 1 << 31, -1 << 31, 1 << 53, i64::MIN, i64::MAX];
    let mut column = |is_float: bool| -> ArrayRef {
        let cell = |_| {
            let odd = (rng.u32(..1000) < odd).then(|| rng.usize(..8));
            (rng.u32(..1000) >= nulls).then(|| (odd, rng.i32(-60..60)))
        };
        let cells = (0..len).map(cell);
        if is_float {
            let float = |(odd, usual): (Option<usize>, i32)| {
                odd.map_or(f64::from(usual) / 10.0, |at| FLOATS[at])
            };
            Arc::new(Float64Array::from_iter(cells.map(|cell| cell.map(float))))
        } else {
            let int =
                |(odd, usual): (Option<usize>, i32)| odd.map_or(usual.into(), |at| INTEGERS[at]);
            Arc::new(Int64Array::from_iter(cells.map(|cell| cell.map(int))))
        }
    };
    let [x, y, i, j] = [true, true, false, false].map(&mut column);
    let key = Arc::new(Int64Array::from_iter_values((0..len).map(|_| rng.i64(..7))));
    table([("x", x), ("y", y), ("i", i), ("j", j), ("key", key)])
}

/// The cells, in which all NaNs are alike, or the error with its row.
fn outcome(plan: &Plan, rows: &RecordBatch) -> Vec<String> {
    let cells = |column: &ArrayRef| match column.as_primitive_opt::<Float64Type>() {
        Some(floats) => floats.iter().map(|float| format!("{float:?}")).collect(),
        None => shown(column),
    };
    match plan.evaluate(rows) {
        Ok(out) => out.columns().iter().skip(rows.num_columns()).flat_map(cells).collect(),
        Err(error) => {
            vec![format!("{:?} in row {:?}: {}", error.kind(), error.row(), error.message())]
        }
    }
}

/// Compares native code with the tile machine, and counts how often that compared anything.
#[derive(Default)]
struct Comparisons {
    all: usize,
    native: usize,
}

impl Comparisons {
    /// Code may give up at once, as at a null or an overflow, and many inputs are made for that.
    #[track_caller]
    fn ran_natively(self) {
        let Comparisons { all, native } = self;
        let is_as_expected = if can_run_native_code() { 5 * native > all } else { native == 0 };
        assert!(is_as_expected, "native code ran in {native} of {all} runs");
    }

    #[track_caller]
    fn agree(&mut self, compiler: &Compiler, formula: &str, rows: &RecordBatch) -> Vec<String> {
        let plans = [NativeCode::Never, NativeCode::Always].map(|when| {
            let plan = compiler.clone().native_code(when).compile(formula, rows.schema_ref());
            plan.unwrap_or_else(|error| panic!("{formula}: {error}"))
        });
        let [tiles, native] = plans.each_ref().map(|plan| outcome(plan, rows));
        assert!(!plans[0].has_run_native_code());
        self.all += 1;
        self.native += usize::from(plans[1].has_run_native_code());
        let differs =
            (0..tiles.len().max(native.len())).find(|&at| tiles.get(at) != native.get(at));
        if let Some(at) = differs {
            let row = rows.slice(at % rows.num_rows(), 1);
            let inputs: Vec<_> = row.columns().iter().flat_map(|column| shown(column)).collect();
            panic!(
                "{formula}\ncell {at} of {} rows, {inputs:?}: {:?}, not {:?}",
                rows.num_rows(),
                native.get(at),
                tiles.get(at)
            );
        }
        tiles
    }
}

/// Random formulas of the ops that native code has.
struct Writer {
    rng: Rng,
    floats: Vec<String>,
    integers: Vec<String>,
}

impl Writer {
    /// `F`, `I` and `B` in a form stand for a float, an integer and a boolean.
    fn write(&mut self, kind: char, depth: u32) -> String {
        const FLOATS: &str = "F+F|F-F|F*F|F/F|F*F+F|-F|abs(F)|sqrt(abs(F))|floor(F)|ceil(F)|\
            trunc(F)|round(F)|min(F,F)|max(F,F)|F%F|B?F:F|I*0.5|coalesce(F,F)|clamp(F,F+x,F)|B*F|\
            sum(F,F,F)|sin(F)";
        const INTEGERS: &str = "I+I|I-I|I*I|I%I|-I|abs(I)|min(I,I)|max(I,I)|B?I:I|int(F)|\
            coalesce(I,I)|shl(I,I%9)|shr(I,I)|I*3000000000";
        const BOOLEANS: &str = "F<F|F<=F|F==F|F!=F|I<I|I>=I|I==I|I!=I|B and B|B or B|B xor B|\
            not(B)|is_null(F)|isnan(F)";
        let forms = match (kind, depth) {
            ('F', 0) => return self.rng.choice(&self.floats).unwrap().clone(),
            ('I', 0) => return self.rng.choice(&self.integers).unwrap().clone(),
            ('B', 0) => "F<F|I<I",
            ('F', _) => FLOATS,
            ('I', _) => INTEGERS,
            ('B', _) => BOOLEANS,
            _ => return kind.into(),
        };
        let form = self.rng.choice(Vec::from_iter(forms.split('|'))).unwrap();
        format!("({})", self.fill(form, depth.saturating_sub(1)))
    }

    fn fill(&mut self, form: &str, depth: u32) -> String {
        let part = |letter| {
            let own = self.rng.u32(depth / 2..=depth);
            self.write(letter, own)
        };
        form.chars().map(part).collect()
    }

    /// Up to 24 variables live at once, which is more than there are registers.
    fn program(seed: u64) -> String {
        let names = |names: &str| names.split(' ').map(String::from).collect();
        let mut writer = Writer {
            rng: Rng::with_seed(seed),
            floats: names("x y x y 0.3 2.5"),
            integers: names("i j i j int(7)"),
        };
        let (mut text, count) = (String::new(), [1, 3, 8, 24][writer.rng.usize(..4)]);
        if seed % 3 == 2 {
            writer.floats.extend(names("prev(r,0.5) prev(r)"));
        }
        for at in 0..count {
            text += &format!("var v{at} := {};", writer.write('F', 2));
            writer.floats.push(format!("v{at}"));
        }
        if seed % 2 == 1 {
            let rounds = ["3", "abs(j) % 6", "y"][writer.rng.usize(..3)];
            text += &format!("for (var n := 0; n < 9 and n < {rounds}; n += 1) {{");
            for at in 0..count {
                let form = [
                    "# := F;",
                    "# := v0;",
                    "if (B) { # += F };",
                    "if (B) { break }; # := F;",
                    "for (var m := 0; m < n and B; m += 1) { # -= F };",
                ][writer.rng.usize(..5)];
                text += &writer.fill(form, 1).replace('#', &format!("v{at}"));
            }
            text += "};";
        }
        let all = Vec::from_iter((0..count).map(|at| format!("coalesce(clamp(-9, v{at}, 9), 1)")))
            .join("+");
        text + &writer.fill("r := F; whole := I; flag := B;", 3)
            + &format!("all := {all}; last := v{}", count - 1)
    }
}

/// `PROGRAMS=5000` looks further.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("PROGRAMS").ok().and_then(|count| count.parse().ok()).unwrap_or(usual)
}

#[test]
fn random_programs_give_the_same_bits_and_errors() {
    let mut runs = Comparisons::default();
    for seed in seeds(90) {
        let (program, mut rng) = (Writer::program(seed), Rng::with_seed(seed));
        for (len, odd, nulls) in [(800, 1, 0), (530, 3, 100), (21, 300, 0), (5, 100, 100)] {
            let compiler = Compiler::new()
                .on_error(if rng.u8(..4) == 0 { OnError::Stop } else { OnError::Null })
                .by((rng.u8(..3) == 0).then_some("key"));
            runs.agree(&compiler, &program, &rows(&mut rng, len, odd, nulls));
        }
    }
    runs.ran_natively();
}

#[test]
fn random_spreadsheet_formulas_give_the_same_cells() {
    fn formula(rng: &mut Rng, depth: u32) -> String {
        const FORMS: &str = "#+#|#-#|#*#|#/#|#*#+#|-#|#%|#^2|ABS(#)|SQRT(ABS(#))|IF(#<#,#,#)|\
            IF(#=#,#,#)|IF(#>=#,#,#)|(#<>#)*1|(#<=#)+(#>#)|IFERROR(#/#,#)|ISNUMBER(#)*#|\
            IFNA(#,#)|A2+0.1-A2-0.1";
        let forms = if depth == 0 { "A2|B2|C2|A2|B2|0.3" } else { FORMS };
        let form = rng.choice(Vec::from_iter(forms.split('|'))).unwrap();
        let part =
            |letter| if letter == '#' { formula(rng, depth - 1) } else { String::from(letter) };
        format!("({})", form.chars().map(part).collect::<String>())
    }
    let mut runs = Comparisons::default();
    let compiler = Compiler::new().dialect(Dialect::Sheet);
    for seed in seeds(100) {
        let mut rng = Rng::with_seed(seed);
        let formula = format!("={}", formula(&mut rng, 2 + seed as u32 % 2));
        for (len, odd, nulls) in [(300, 0, 0), (600, 1, 0), (300, 0, 20)] {
            runs.agree(&compiler, &formula, &rows(&mut rng, len, odd, nulls));
        }
    }
    runs.ran_natively();
}

#[test]
fn narrow_columns_decimals_and_dates_agree() {
    use DataType::*;
    let mut runs = Comparisons::default();
    let (mut rng, compiler) = (Rng::with_seed(2), Compiler::new().on_error(OnError::Null));
    let mut column = |data_type: &DataType, bits: u32, nulls: u8| {
        let cell = |_| (rng.u8(..) >= nulls).then(|| rng.i64(..) >> (64 - bits));
        let integers = Int64Array::from_iter((0..600).map(cell));
        let values = match data_type {
            Date32 => cast(&integers, &Int32).unwrap(),
            UInt8 | UInt16 | UInt32 => {
                Arc::new(integers.unary::<_, Int64Type>(|value| value & ((1 << bits) - 1)))
            }
            &Decimal128(digits, scale) => Arc::new(
                integers
                    .unary::<_, Decimal128Type>(|value| i128::from(value) << (bits / 64))
                    .with_precision_and_scale(digits, scale)
                    .unwrap(),
            ),
            _ => Arc::new(integers),
        };
        cast(&values, data_type).unwrap()
    };
    let (money, numbers) = (
        Decimal128(30, 2),
        &[
            "a*3 + b",
            "a*b",
            "a < b",
            "a > 1 ? -a : abs(b) - 0.125",
            "a / 8 + b",
            "a*b*b*a",
            "a*0.5 - b",
            "a*0.5 < b or b > 0",
        ][..],
    );
    let dates = &["year(a)*100 + month(b)", "day(a) + 0*day(b)", "weekday(a) == weekday(b)"][..];
    for (data_type, bits) in [
        (Int8, 8),
        (Int16, 16),
        (Int32, 32),
        (UInt8, 8),
        (UInt16, 16),
        (UInt32, 32),
        (Int64, 33),
        (Int64, 54),
        (Float32, 30),
        (money.clone(), 14),
        (money.clone(), 33),
        (money.clone(), 63),
        (money, 64),
        (Date32, 12),
        (Date32, 22),
        (Date32, 24),
    ] {
        for (nulls, is_exact) in [(0, false), (0, true), (30, true)] {
            let rows = table(["a", "b"].map(|name| (name, column(&data_type, bits, nulls))));
            for formula in if data_type == Date32 { dates } else { numbers } {
                runs.agree(&compiler.clone().exact(is_exact), formula, &rows);
            }
        }
    }
    runs.ran_natively();
}

/// Results of over two million rows go past the cache.
#[test]
fn long_columns_agree() {
    let days: ArrayRef = Arc::new(Date32Array::from_iter_values(-1_000_000..1_100_003));
    let rows = table([("d", days)]);
    let formula =
        "date := (year(d)*100 + month(d))*100 + day(d); money := decimal(weekday(d), 2) * 3";
    let [tiles, native] = [NativeCode::Never, NativeCode::Always].map(|when| {
        let plan = Compiler::new().native_code(when).compile(formula, rows.schema_ref()).unwrap();
        let results = plan.evaluate_all(&[rows.slice(0, 7), rows.slice(7, rows.num_rows() - 7)]);
        assert_eq!(plan.has_run_native_code(), when == NativeCode::Always && can_run_native_code());
        results.unwrap().batches
    });
    assert!(tiles == native);
}

/// The first forgets its past and the second does not. The others seem to, and guess wrongly.
#[test]
fn long_recurrences_give_the_same_bits_on_one_thread_and_on_several() {
    let mut rng = Rng::with_seed(4);
    let rows = table([("x", floats((0..400_000).map(|_| rng.f64() * 10.0)))]);
    let pieces = [rows.slice(0, 100), rows.slice(100, 133_000), rows.slice(133_100, 266_900)];
    for formula in [
        "r := clamp(0, prev(r, 0) + x - 5, 20)",
        "r := prev(r, 0) + x",
        "r := max(prev(r, 0), x > 9.99999 ? x : 0)",
        "r := prev(r, 0) + (x > 9.99995)",
    ] {
        let [one, several] = [1, 3].map(|threads| {
            let pool =
                Arc::new(rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
            let plan =
                Compiler::new().thread_pool(pool).compile(formula, rows.schema_ref()).unwrap();
            plan.evaluate_all(&pieces).unwrap().batches
        });
        assert!(one == several, "{formula}");
    }
}

#[test]
fn loops_over_vectors_check_every_index() {
    let mut runs = Comparisons::default();
    let mut rng = Rng::with_seed(1);
    for body in [
        "u[n] += 0.5*u[n-1]",
        "u[n] := u[n+1]",
        "u[n+1] := u[n]",
        "u[n*1e18] := 1",
        "u[n] := y[-n]",
        "u[n] := u[y[n]] + exp(u[n-1] / 9)",
        "if (u[n] < u[n-1]) { u[n] <=> u[n-1] }",
        "for (var m := 0; m < min(n, 4); m += 1) { u[m] += u[n] * y[m] }",
    ] {
        let whole =
            format!("var u[x[]] := x; for (var n := 1; n < u[]; n += 1) {{ {body} }}; r := u");
        let own = format!(
            "var u[5] := [x]; for (var n := 1; n < 5; n += 1) {{ {} }}; r := u",
            body.replace("y[", "u[")
        );
        for (formula, on_error) in
            [(&whole, OnError::Stop), (&whole, OnError::Null), (&own, OnError::Null)]
        {
            for (odd, nulls) in [(0, 0), (100, 0), (0, 50)] {
                runs.agree(
                    &Compiler::new().on_error(on_error),
                    formula,
                    &rows(&mut rng, 70, odd, nulls),
                );
            }
        }
    }
    runs.ran_natively();
}

#[test]
fn the_limit_on_rounds_is_reached_in_the_same_row() {
    let mut runs = Comparisons::default();
    let rows = table([("x", floats((0..600).map(|row| f64::from(row % 300))))]);
    let two_loops = "var n := 0; while (n < x) { n += 1 }; \
        var m := sin(n); while (m < 300 - x) { m += 1 }; n + m";
    let nested = "var t := 0; for (var n := 0; n < x; n += 1) { \
        for (var m := 0; m < 2; m += 1) { t += m } }; t";
    let recurrence = "var n := prev(r, 0) % 1; while (n < x) { n += 1 }; r := n";
    let mut stopped = 0;
    for formula in ["var n := 0; while (n < x) { n += 1 }; n", two_loops, nested, recurrence] {
        for iterations in [0, 100, 297, 298, 299, 300, 301, 302, 896, 897, 898] {
            let mut limits = Limits::default();
            limits.iterations = iterations;
            let cells = runs.agree(&Compiler::new().limits(limits), formula, &rows);
            stopped += usize::from(cells[0].starts_with("Limit"));
        }
    }
    assert!((10..35).contains(&stopped), "{stopped}");
    runs.ran_natively();
}

#[test]
fn an_endless_loop_ends_at_the_timeout_or_when_it_is_cancelled() {
    let rows = table([("x", floats((0..40).map(f64::from)))]);
    for formula in [
        "var n := x; while (n >= 0) { n += 1 }; n",
        "var n := prev(r, 0); while (n >= 0) { n += x }; r := n",
        "var u[x[]] := x; while (u[1] >= 0) { u[1] += 1 }; r := u",
    ] {
        for timeout in [Some(Duration::from_millis(20)), None] {
            let (mut limits, cancellation) = (Limits::default(), Cancellation::new());
            (limits.iterations, limits.timeout) = (u64::MAX, timeout);
            let compiler = Compiler::new().native_code(NativeCode::Always).limits(limits);
            let plan = compiler
                .cancellation(cancellation.clone())
                .compile(formula, rows.schema_ref())
                .unwrap();
            if timeout.is_none() {
                std::thread::spawn(move || {
                    std::thread::sleep(Duration::from_millis(20));
                    cancellation.cancel();
                });
            }
            assert_eq!(plan.evaluate(&rows).unwrap_err().kind(), ErrorKind::Cancelled, "{formula}");
        }
    }
}

fn can_run_native_code() -> bool {
    let has_vectors = std::cfg_select! {
        target_arch = "x86_64" => { std::is_x86_feature_detected!("avx2") }
        _ => { cfg!(target_arch = "aarch64") }
    };
    has_vectors && std::env::var("EXPRCOL_SIMD").as_deref() != Ok("baseline")
}

pub fn has_native_code() -> bool {
    can_run_native_code() && NativeCode::default() != NativeCode::Never
}

#[test]
fn explain_shows_what_is_native() {
    let rows = table([("x", floats([1.0]))]);
    let can_run = has_native_code();
    for (dialect, formula) in [
        (Dialect::Exprtk, "(x+1)*(x-2)/x"),
        (Dialect::Exprtk, "r := prev(r, 0) * 0.5 + x"),
        (Dialect::Sheet, "=IF(A2>1, A2*2, -A2)"),
    ] {
        for (when, is_native) in [(NativeCode::default(), can_run), (NativeCode::Never, false)] {
            let plan = Compiler::new()
                .dialect(dialect)
                .native_code(when)
                .compile(formula, rows.schema_ref());
            let text = plan.unwrap().explain();
            assert!(text.contains("native") == is_native, "{text}");
        }
    }
}

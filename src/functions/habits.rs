//! What people bring from SQL, pandas, Polars and NumPy, and what it is here.

use crate::check::Checker;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;

/// Their functions, with spaces between the names, and ours.
const FUNCTIONS: &[(&str, &str)] = &[
    ("mean average nanmean", "avg(x)"),
    ("std stdev sd stddev_samp", "stddev(x)"),
    ("var_samp", "variance(x)"),
    ("cov covar_samp", "covar(x, y)"),
    ("prod product", "mul(x)"),
    ("greatest maximum fmax max_horizontal", "max(a, b)"),
    ("least minimum fmin min_horizontal", "min(a, b)"),
    ("percentile percentile_cont quantile_cont", "quantile(x, 0.9)"),
    ("nunique n_unique ndistinct", "count_distinct(x)"),
    ("size nrow nrows n", "count()"),
    ("count_if", "count(x > 0)"),
    ("any bool_or", "any_true(x)"),
    ("all every bool_and", "all_true(x)"),
    ("argmax max_by idxmax", "arg_max(value, by)"),
    ("argmin min_by idxmin", "arg_min(value, by)"),
    ("first_value any_value", "first(x)"),
    ("last_value", "last(x)"),
    ("row_number rownum", "row() + 1"),
    ("dense_rank", "rank(x, 'dense')"),
    ("shift", "lag(x, 1)"),
    ("pct_change", "x / lag(x) - 1"),
    ("cum_sum running_sum", "cumsum(x)"),
    ("cum_max", "cummax(x)"),
    ("cum_min", "cummin(x)"),
    ("cum_prod", "cumprod(x)"),
    ("rolling rolling_mean moving_avg sma", "rolling_avg(x, 7)"),
    ("rolling_std", "rolling_stddev(x, 7)"),
    ("ewm ewm_mean ema", "ewma(x, 0.1)"),
    ("ffill forward_fill", "fill_forward(x)"),
    ("bfill backward_fill", "fill_backward(x)"),
    ("ifnull nvl fillna fill_null", "coalesce(x, 0)"),
    ("isnull isna", "is_null(x)"),
    ("notnull notna is_not_null", "not(is_null(x))"),
    ("is_nan", "isnan(x)"),
    ("where iif iff ifelse if_else", "if(condition, a, b)"),
    ("when case_when", "case when a > 1 then x else y end"),
    ("qcut", "ntile(x, 4)"),
    ("unique", "distinct(x)"),
    ("time_bucket", "date_trunc('15 minutes', t)"),
    ("try_cast", "try(int(x))"),
    ("clip", "clamp(low, x, high)"),
    ("between is_between", "inrange(low, x, high)"),
    ("isin is_in", "x in (1, 5)"),
    ("round", "roundn(x, 2)"),
    ("ceiling", "ceil(x)"),
    ("sign signum", "sgn(x)"),
    ("fabs", "abs(x)"),
    ("power", "x^y"),
    ("square", "x^2"),
    ("cbrt", "root(x, 3)"),
    ("ln", "log(x)"),
    ("log", "logn(x, base)"),
    ("radians", "deg2rad(x)"),
    ("degrees", "rad2deg(x)"),
    ("arcsin", "asin(x)"),
    ("arccos", "acos(x)"),
    ("arctan", "atan(x)"),
    ("arctan2", "atan2(y, x)"),
    ("rand", "random()"),
    ("bitand bitwise_and", "bit_and(a, b)"),
    ("bitor bitwise_or", "bit_or(a, b)"),
    ("bitxor bitwise_xor", "bit_xor(a, b)"),
    ("length strlen char_length len_chars", "len(s)"),
    ("ucase toupper to_uppercase", "upper(s)"),
    ("lcase tolower to_lowercase", "lower(s)"),
    ("strip strip_chars btrim", "trim(s)"),
    ("substring slice mid", "substr(s, start, length)"),
    ("concat", "a + b"),
    ("contains", "'part' in s"),
    ("startswith", "starts_with(s, 'a')"),
    ("endswith", "ends_with(s, 'a')"),
    ("lpad zfill rjust", "pad_left(s, 5, '0')"),
    ("rpad ljust", "pad_right(s, 5)"),
    ("regexp_matches regexp_like rlike", "matches(s, '[a-z]+')"),
    ("regexp_extract", "extract(s, '[a-z]+')"),
    ("regexp_extract_all findall", "extract_all(s, '[a-z]+')"),
    ("regexp_replace gsub sub replace_all", "replace_regex(s, '[a-z]+', '_')"),
    ("string_split str_split", "split(s, ',')"),
    ("string_agg group_concat listagg array_to_string", "join(v, ',')"),
    ("json_extract json_extract_string json_value get_json_object", "json(text, 'a.b[0]')"),
    ("str string to_string tostring", "text(x)"),
    ("cast astype to_number to_numeric double", "number(x)"),
    ("to_date", "date(text, '%d/%m/%Y')"),
    ("to_datetime to_timestamp strptime", "timestamp(text, '%d/%m/%Y %H:%M')"),
    ("strftime to_char date_format", "format_date(t, '%Y-%m')"),
    ("datediff timestampdiff", "date_diff('day', a, b)"),
    ("dateadd offset_by", "date_add('day', t, 1)"),
    ("datetrunc truncate", "date_trunc('month', t)"),
    ("dayofweek isodow", "weekday(t)"),
    ("weekofyear isoweek", "week(t)"),
    ("epoch unix_timestamp", "to_unix(t)"),
    ("from_unixtime from_epoch", "from_unix(n)"),
    ("tz_convert tz_localize convert_time_zone convert_tz timezone", "at_zone(t, 'Europe/Paris')"),
    ("getdate current_timestamp", "now()"),
    ("curdate current_date", "today()"),
];

/// The same for words that stand without brackets.
const WORDS: &[(&str, &str)] = &[
    ("between", "x between low and high"),
    ("is", "x is null"),
    ("not", "not(x > 1)"),
    ("as", "name := …"),
    ("then when", "case when a > 1 then x else y end"),
    ("none", "null"),
    ("current_date", "today()"),
    ("current_timestamp", "now()"),
    ("interval", "date_add('day', t, 1)"),
    ("distinct", "count_distinct(x)` or `sum(distinct(x))"),
    ("over partition", "over(sum(x), key)"),
];

/// What to write in place of a name in lower case.
pub fn advice(name: &str, is_call: bool) -> Option<String> {
    let known = if is_call { FUNCTIONS } else { WORDS };
    known
        .iter()
        .find(|(theirs, _)| theirs.split(' ').any(|own| own == name))
        .map(|(_, ours)| format!("write it as in `{ours}`"))
}

/// `like 'A%'`
pub fn check_wildcards(c: &mut Checker, pattern: Id) -> Result<()> {
    if !c
        .ir
        .known_text(pattern)
        .is_some_and(|pattern| pattern.contains('%') && !pattern.contains(['*', '?']))
    {
        return Ok(());
    }
    let help = "any characters are `*`, and one is `?`; to find the sign itself, write `'%' in s` or use `==`";
    c.habit(type_error("`%` stands for itself in a pattern").with_help(help))
}

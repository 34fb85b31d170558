//! Reads the values of flags.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use exprcol::Value;
use exprcol::arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray};
use exprcol::io::ColumnType;

fn split<'a>(text: &'a str, example: &str) -> Result<(String, &'a str), String> {
    match text.split_once('=') {
        Some((name, value)) if !name.trim().is_empty() => Ok((name.trim().to_owned(), value)),
        _ => Err(format!("write it as {example}")),
    }
}

fn unquoted(text: &str) -> Option<&str> {
    ['\'', '"'].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))
}

/// A number is a float, as in a formula, unless only an integer keeps its digits. Quotes make
/// anything text.
pub fn constant(text: &str) -> Result<(String, Value), String> {
    let (name, value) = split(text, "rate=0.2")?;
    let bare = value.trim();
    let value =
        match (bare.parse::<i64>(), bare.parse::<f64>(), bare.to_ascii_lowercase().parse::<bool>())
        {
            (Ok(integer), _, _) if integer.unsigned_abs() > 1 << 53 => integer.into(),
            (_, Ok(float), _) => float.into(),
            (_, _, Ok(boolean)) => boolean.into(),
            _ => unquoted(bare).unwrap_or(value).into(),
        };
    Ok((name, value))
}

/// Numbers, with nothing between two commas for null; or text, if no item is a number.
pub fn vector(text: &str) -> Result<(String, ArrayRef), String> {
    let (name, list) = split(text, "k=1,2,3")?;
    let list = list.trim().trim_start_matches(['[', '{']).trim_end_matches([']', '}']);
    if list.is_empty() {
        return Err("the vector has no items".to_owned());
    }
    let items = list
        .split(',')
        .map(|item| Some(item.trim()).filter(|item| !item.is_empty() && *item != "null"));
    let is_number = |item: &&str| item.parse::<f64>().is_ok();
    let array: ArrayRef = match items.clone().flatten().find(|item| !is_number(item)) {
        None if items.clone().flatten().all(|item| item.parse::<i64>().is_ok())
            && items.clone().flatten().any(|item| {
                item.parse::<i64>().is_ok_and(|whole| whole.unsigned_abs() > 1 << 53)
            }) =>
        {
            Arc::new(items.map(|item| item?.parse().ok()).collect::<Int64Array>())
        }
        None => Arc::new(items.map(|item| item?.parse().ok()).collect::<Float64Array>()),
        Some(word) if items.clone().flatten().any(|item| is_number(&item)) => {
            return Err(format!("`{word}` is not a number"));
        }
        Some(_) => Arc::new(
            items
                .map(|item| item.map(|item| unquoted(item).unwrap_or(item)))
                .collect::<StringArray>(),
        ),
    };
    Ok((name, array))
}

/// Without a name, the table is named after its file.
pub fn table(text: &str) -> Result<(String, PathBuf), String> {
    split(text, "rates=rates.csv").map(|(name, path)| (name, path.into())).or_else(|advice| {
        let stem = Path::new(text)
            .file_prefix()
            .and_then(|stem| stem.to_str())
            .filter(|_| Path::new(text).is_file());
        stem.map(|stem| (stem.to_owned(), text.into())).ok_or(advice)
    })
}

pub fn column_type(text: &str) -> Result<(String, ColumnType), String> {
    let (_, first) = split(text, "zip=text")?;
    // Both a column's name and a date's format may hold `=`.
    let parse = |(at, _)| Some((text[..at].to_owned(), text[at + 1..].parse().ok()?));
    text.match_indices('=').find_map(parse).ok_or_else(|| {
        first.parse::<ColumnType>().map_or_else(|e| e.to_string(), |_| String::new())
    })
}

pub fn delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"TAB" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] => Ok(byte),
        _ => Err("give one ASCII character, or `tab`".to_owned()),
    }
}

pub fn count(text: &str) -> Result<NonZeroUsize, String> {
    text.parse().map_err(|_| "give a whole number from 1".to_owned())
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let units = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("", 1.0)];
    let seconds = units
        .into_iter()
        .find_map(|(unit, seconds)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * seconds));
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "give a time such as 30, 500ms or 2m".to_owned())
}

/// The names in lists such as ``region,`size, net` ``.
pub fn names(lists: &[String]) -> Vec<String> {
    let mut names = Vec::new();
    for list in lists {
        let mut is_quoted = false;
        let parts = list.split(|letter| {
            is_quoted ^= letter == '`';
            letter == ',' && !is_quoted
        });
        names.extend(parts.map(|name| name.trim().trim_matches('`').to_owned()));
    }
    names
}

pub fn renaming(text: &str) -> Result<(String, String), String> {
    match split(text, "old=new")? {
        (old, new) if !new.trim().is_empty() => Ok((old, new.trim().trim_matches('`').to_owned())),
        _ => Err("the new name is empty".to_owned()),
    }
}

pub fn placeholder(text: &str) -> Result<(String, Vec<String>), String> {
    split(text, "c=day_*").map(|(name, columns)| {
        (name.trim_matches(['{', '}']).to_owned(), names(&[columns.to_owned()]))
    })
}

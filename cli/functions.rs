//! `--functions`: the reference, from the library's registry.

use exprcol::{Dialect, FunctionDoc};
use unicode_width::UnicodeWidthStr;

use crate::report::Failure;

/// Signatures longer than this get a line of their own.
const SIGNATURE_WIDTH: usize = 34;

/// Every function of the dialect if `wanted` is empty; else the entries with that name, or of that family.
pub fn reference(wanted: &str, dialect: Option<Dialect>, width: Option<usize>) -> Result<String, Failure> {
    let mut all = exprcol::functions();
    let usual = dialect.unwrap_or(Dialect::Exprtk);
    if (wanted.is_empty() || dialect.is_some()) && all.iter().any(|function| function.dialect() == usual) {
        all.retain(|function| function.dialect() == usual);
    }
    if wanted.is_empty() {
        return Ok(list(&all, width) + "\n--functions NAME describes one; --dialect NAME lists another dialect's.\n");
    }
    let named: Vec<_> = all.iter().filter(|function| function.name().eq_ignore_ascii_case(wanted)).map(entry).collect();
    if !named.is_empty() {
        return Ok(named.join("\n"));
    }
    let lower = wanted.to_lowercase();
    if all.iter().any(|function| function.family().to_lowercase() == lower) {
        all.retain(|function| function.family().to_lowercase() == lower);
        return Ok(list(&all, width));
    }
    let distance = |function: &FunctionDoc| strsim::osa_distance(&function.name().to_lowercase(), &lower);
    let help = match all.iter().min_by_key(|function| distance(function)).filter(|function| distance(function) <= 2) {
        Some(nearest) => format!("did you mean `{}`?", nearest.name()),
        None => "--functions lists them all".to_owned(),
    };
    Err(Failure::usage(format!("there is no function `{wanted}`"), help))
}

fn entry(function: &FunctionDoc) -> String {
    let dialect = if function.dialect() == Dialect::Exprtk {
        String::new()
    } else {
        format!("  ({})", function.dialect().name())
    };
    format!("{}{dialect}\n  {}\n  {}\n", function.signature(), function.description(), example(function))
}

fn example(function: &FunctionDoc) -> String {
    format!("{}  →  {}", function.example(), function.result())
}

fn list(functions: &[FunctionDoc], width: Option<usize>) -> String {
    let mut families: Vec<&str> = Vec::new();
    for function in functions {
        families.extend(Some(function.family()).filter(|family| !families.contains(family)));
    }
    let width = width.unwrap_or(120);
    let indent = if width < 80 { 6 } else { SIGNATURE_WIDTH + 4 };
    let section = |family: &&str| {
        let mut text = format!("{family}\n");
        for function in functions.iter().filter(|function| function.family() == *family) {
            let mut lines = wrap(function.description(), width.saturating_sub(indent));
            lines.push(example(function));
            let mut lead = format!("  {}", function.signature());
            if lead.width() + 2 > indent {
                text += &(std::mem::take(&mut lead) + "\n");
            }
            for line in lines {
                text += &format!("{:indent$}{line}\n", std::mem::take(&mut lead));
            }
        }
        text
    };
    families.iter().map(section).collect::<Vec<_>>().join("\n")
}

fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.width() + 1 + word.width() <= width) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}

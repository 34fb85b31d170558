//! `--functions`: the reference, from the library's registry.

use exprcol::{Dialect, FunctionDoc};
use unicode_width::UnicodeWidthStr;

use super::report::Failure;

/// Signatures longer than this get a line of their own.
const SIGNATURE_WIDTH: usize = 34;

/// What the registry's examples are computed on.
const EXAMPLE_TABLE: &str =
    "x,y,gap,s,day\n3,2,1,fig,2024-01-31\n-1,5,,Kiwi,2024-02-29\n4,0.5,3,plum,2024-03-15\n";

/// Every function of the dialect if `wanted` is empty; else the entries with that name, or of that
/// family.
pub fn reference(
    wanted: &str,
    dialect: Option<Dialect>,
    width: Option<usize>,
) -> Result<String, Failure> {
    let (all, width) = (exprcol::functions(), width.unwrap_or(120));
    let matching = |test: &dyn Fn(&FunctionDoc) -> bool| {
        let found: Vec<FunctionDoc> = all.iter().copied().filter(test).collect();
        // What a dialect shares with the default one is listed only there.
        let of = |dialect| {
            Some(Vec::from_iter(found.iter().copied().filter(|f| f.dialect() == dialect)))
        };
        let own = |dialect| of(dialect).filter(|own| !own.is_empty());
        dialect.and_then(|dialect| own(dialect).or_else(|| own(Dialect::Exprtk))).unwrap_or(found)
    };
    let named = matching(&|function| names(function).any(|name| name.eq_ignore_ascii_case(wanted)));
    let family = matching(&|function| function.family().eq_ignore_ascii_case(wanted));
    let (text, advice) = if wanted.is_empty() {
        let listed =
            matching(&|function| dialect.is_some() || function.dialect() == Dialect::Exprtk);
        let advice = "--functions NAME describes a function or a family. \
                      --dialect NAME lists what another dialect has of its own.";
        (list(&listed, width), advice)
    } else if !named.is_empty() {
        (named.iter().map(|function| entry(function, width)).collect::<Vec<_>>().join("\n"), "")
    } else if !family.is_empty() {
        (list(&family, width), "")
    } else {
        return Err(unknown(wanted, &all));
    };
    let table: String = EXAMPLE_TABLE.lines().map(|line| format!("  {line}\n")).collect();
    let advice: String = wrap(advice, width).iter().map(|line| format!("{line}\n")).collect();
    Ok(format!("{text}\nThe examples run on this table:\n{table}{advice}"))
}

fn names(function: &FunctionDoc) -> impl Iterator<Item = &'static str> + use<> {
    [function.name()].into_iter().chain(function.aliases())
}

fn unknown(wanted: &str, all: &[FunctionDoc]) -> Failure {
    let distance = |name: &&str| strsim::osa_distance(&name.to_lowercase(), &wanted.to_lowercase());
    let help =
        match all.iter().flat_map(names).min_by_key(distance).filter(|name| distance(name) <= 2) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => "--functions lists them all".to_owned(),
        };
    Failure::usage(format!("there is no function `{wanted}`"), help)
}

fn entry(function: &FunctionDoc, width: usize) -> String {
    let mut text = function.signature();
    if function.dialect() != Dialect::Exprtk {
        text += &format!("  ({})", function.dialect().name());
    }
    details(function, width.saturating_sub(2))
        .iter()
        .fold(text + "\n", |text, line| text + "  " + line + "\n")
}

/// The description, the other names and the example, in lines of `width`.
fn details(function: &FunctionDoc, width: usize) -> Vec<String> {
    let mut description = function.description().to_owned();
    if !function.aliases().is_empty() {
        description += &format!(" Also `{}`.", function.aliases().join("`, `"));
    }
    let (mut lines, example) =
        (wrap(&description, width), format!("{}  →  {}", function.example(), function.result()));
    if example.width() <= width {
        lines.push(example);
    } else {
        lines.extend([function.example().to_owned(), format!("  →  {}", function.result())]);
    }
    lines
}

fn list(functions: &[FunctionDoc], width: usize) -> String {
    let mut families: Vec<&str> = Vec::new();
    for function in functions {
        families.extend(Some(function.family()).filter(|family| !families.contains(family)));
    }
    let indent = if width < 80 { 6 } else { SIGNATURE_WIDTH + 4 };
    let section = |family: &&str| {
        let mut text = format!("{family}\n");
        for function in functions.iter().filter(|function| function.family() == *family) {
            let mut lead = format!("  {}", function.signature());
            if lead.width() + 2 > indent {
                text += &(std::mem::take(&mut lead) + "\n");
            }
            for line in details(function, width.saturating_sub(indent)) {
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

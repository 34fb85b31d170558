//! The function reference: its examples hold, and docs/functions.md is what the registry says.

use exprcol::{Dialect, FunctionDoc};
use rayon::prelude::*;

use crate::cases::columns;
use crate::command::pipe;
use crate::manual::expect_file;

const TABLE: &str =
    "x,y,gap,s,day\n3,2,1,fig,2024-01-31\n-1,5,,Kiwi,2024-02-29\n4,0.5,3,plum,2024-03-15\n";

/// A number with decimals may be rounded to them.
fn reads_as(cell: &str, shown: &str) -> bool {
    let rounded = || {
        let places = shown.split_once('.')?.1.len() as i32;
        Some(
            (cell.parse::<f64>().ok()? - shown.parse::<f64>().ok()?).abs()
                <= 0.500_001 * 10f64.powi(-places),
        )
    };
    cell == shown || cell.is_empty() && shown == "null" || rounded() == Some(true)
}

fn fault(function: &FunctionDoc) -> Option<String> {
    let outcome =
        pipe(TABLE, &["--dialect", function.dialect().name(), "--only", "-e", function.example()]);
    let cells =
        columns(&String::from_utf8_lossy(&outcome.stdout), b',').pop().unwrap_or_default().1;
    let shown: Vec<_> = function.result().split(", ").collect();
    let same_in_all =
        !cells.is_empty() && cells.iter().all(|cell| reads_as(cell, function.result()));
    let each = cells.len() == shown.len()
        && cells.iter().zip(shown).all(|(cell, shown)| reads_as(cell, shown));
    (!same_in_all && !each).then(|| {
        format!(
            "{} gives {cells:?}, not {} {}",
            function.example(),
            function.result(),
            outcome.stderr
        )
    })
}

#[test]
fn every_example_gives_its_result() {
    let faults: Vec<_> = exprcol::functions().par_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn code(text: &str) -> String {
    if text.contains('`') { format!("`` {text} ``") } else { format!("`{text}`") }
}

fn row(function: &FunctionDoc) -> String {
    let spelled = |alias: &str| {
        if function.dialect() == Dialect::Sheet { alias.to_uppercase() } else { alias.into() }
    };
    let aliases: String =
        function.aliases().iter().map(|alias| format!(", {}", code(&spelled(alias)))).collect();
    let cells = [
        code(&function.signature()) + &aliases,
        function.description().into(),
        code(function.example()),
        function.result().into(),
    ];
    format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "))
}

#[test]
fn the_page_is_up_to_date() {
    let mut page = format!(
        "# Functions\n\n<!-- Generated from src/functions/ by `UPDATE_DOCS=1 cargo test \
         reference`. -->\n\n\
         `exprcol --functions NAME` shows the same. `r0, r1` is a closed range of positions, from \
         0. The examples run on this\n\
         table, and show their last result: one value if all rows agree, and with long decimals \
         rounded.\n\n```csv\n{TABLE}```\n"
    );
    for dialect in exprcol::functions().chunk_by(|a, b| a.dialect() == b.dialect()) {
        page += &format!("\n## The {} dialect\n", dialect[0].dialect());
        for family in dialect.chunk_by(|a, b| a.family() == b.family()) {
            page += &format!(
                "\n### {}\n\n| | | example | result |\n|---|---|---|---|\n",
                family[0].family()
            );
            page.extend(family.iter().map(row));
        }
    }
    expect_file("docs/functions.md", &page);
}

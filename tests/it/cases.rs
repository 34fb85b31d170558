//! Runs the cases of tests/cases/ through the binary.

use std::process::{Command, Stdio};

use rayon::prelude::*;
use serde_json::{Value, json};

use crate::command::{Folder, checked_in};

fn texts(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        other => other.as_str().into_iter().collect(),
    }
}

fn encoded(text: &str, encoding: Option<&str>) -> Vec<u8> {
    match encoding {
        None => text.into(),
        Some("utf-16") => {
            [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
        }
        Some(label) => {
            encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(text).0.into_owned()
        }
    }
}

/// How far a number may be from the wanted one. Either bound is enough.
#[derive(Clone, Copy)]
struct Tolerance {
    relative: f64,
    absolute: f64,
}

impl Tolerance {
    fn of(case: &Value) -> Tolerance {
        Tolerance {
            relative: case["tolerance"].as_f64().unwrap_or(1e-9),
            absolute: case["absolute"].as_f64().unwrap_or(0.0),
        }
    }

    fn allows(self, got: f64, wanted: f64) -> bool {
        (got - wanted).abs() <= self.absolute.max(self.relative * wanted.abs())
    }
}

fn agrees(cell: &str, wanted: &Value, tolerance: Tolerance) -> bool {
    match wanted {
        Value::Null => cell.is_empty(),
        Value::String(text) => cell == text,
        Value::Array(items) => serde_json::from_str::<Vec<Value>>(cell).is_ok_and(|got| {
            got.len() == items.len()
                && got
                    .iter()
                    .zip(items)
                    .all(|(got, item)| agrees(&got.to_string(), item, tolerance))
        }),
        _ => {
            let wanted = wanted.as_f64().unwrap_or_else(|| f64::from(wanted == true));
            let got = cell.to_lowercase().parse::<bool>().map(f64::from).or_else(|_| cell.parse());
            got.is_ok_and(|got| tolerance.allows(got, wanted))
        }
    }
}

/// The cells of each column. A blank line is a row, as it is for a table of one column.
pub fn columns(output: &str, delimiter: u8) -> Vec<(String, Vec<String>)> {
    let one_column = !output.lines().next().unwrap_or_default().contains(char::from(delimiter));
    let output = if one_column {
        output
            .lines()
            .map(|line| if line.is_empty() { "\"\"" } else { line })
            .collect::<Vec<_>>()
            .join("\n")
    } else {
        output.into()
    };
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .from_reader(output.as_bytes());
    let names = reader.headers().unwrap().clone();
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    let cells =
        |index| rows.iter().map(|row| row.get(index).unwrap_or_default().to_owned()).collect();
    names.iter().enumerate().map(|(index, name)| (name.to_owned(), cells(index))).collect()
}

fn fault(case: &Value, native: &str) -> Option<String> {
    let folder = Folder::with(
        "input.csv",
        encoded(case["csv"].as_str().unwrap_or_default(), case["encoding"].as_str()),
    );
    let mut command = Command::new(env!("CARGO_BIN_EXE_exprcol"));
    command
        .current_dir(checked_in("tests/cases/tables"))
        .stdin(Stdio::null())
        .env("EXPRCOL_NATIVE", native);
    command.arg("--input").arg(case["table"].as_str().map_or(folder.path("input.csv"), Into::into));
    let formulas = texts(&case["expr"]).into_iter().flat_map(|formula| ["--expr", formula]);
    let output = command.args(formulas).args(texts(&case["args"])).output().unwrap();
    let (stdout, stderr) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    if case["fails"] == true && texts(&case["stderr"]).is_empty() {
        return Some("a case that fails must say with which message".to_owned());
    }
    let statuses: &[i32] = if case["fails"] == true { &[1, 2] } else { &[0] };
    if !output.status.code().is_some_and(|status| statuses.contains(&status)) {
        return Some(format!("{}: {stderr}{stdout}", output.status));
    }
    if let Some(text) = texts(&case["stderr"])
        .iter()
        .find(|text| !stderr.to_lowercase().contains(&text.to_lowercase()))
    {
        return Some(format!("{text:?} is not in: {stderr}"));
    }
    if case["stdout"].as_str().is_some_and(|wanted| wanted != stdout) {
        return Some(format!("got {stdout:?}, wanted {}", case["stdout"]));
    }
    let wanted = case["want"].as_object()?;
    let table = columns(&stdout, case["delimiter"].as_str().unwrap_or(",").as_bytes()[0]);
    let tolerance = Tolerance::of(case);
    wanted.iter().find_map(|(name, values)| {
        let (cells, values) = (
            table.iter().rfind(|column| column.0 == *name).map(|column| &column.1),
            values.as_array().unwrap(),
        );
        let right = |cells: &Vec<String>| {
            cells.len() == values.len()
                && cells.iter().zip(values).all(|(cell, value)| agrees(cell, value, tolerance))
        };
        (!cells.is_some_and(right))
            .then(|| format!("{name}: got {cells:?}, wanted {}", wanted[name]))
    })
}

#[test]
fn numbers_match_relatively_unless_a_case_gives_an_absolute_bound() {
    for (cell, wanted, case, matches) in [
        ("0", json!(4e-23), json!({}), false),
        ("4.1e-23", json!(4e-23), json!({}), false),
        ("4.000000001e-23", json!(4e-23), json!({}), true),
        ("-4e-23", json!(4e-23), json!({}), false),
        ("1000000000001", json!(1e12), json!({}), true),
        ("1000000002000", json!(1e12), json!({}), false),
        ("1e-300", json!(0), json!({}), false),
        ("-0", json!(0), json!({}), true),
        ("NaN", json!(0), json!({"absolute": 1}), false),
        ("", json!(0), json!({"absolute": 1}), false),
        ("[1,0]", json!([1, 4e-23]), json!({}), false),
        ("0.5001", json!(0.5), json!({"tolerance": 1e-3}), true),
        ("1e-4", json!(0), json!({"tolerance": 1e-3}), false),
        ("1e-16", json!(0), json!({"absolute": 1e-15}), true),
        ("1e-14", json!(0), json!({"absolute": 1e-15}), false),
        ("1000000000001", json!(1e12), json!({"absolute": 1e-15}), true),
    ] {
        let agreed = agrees(cell, &wanted, Tolerance::of(&case));
        assert_eq!(agreed, matches, "{cell:?} for {wanted} with {case}");
    }
}

#[test]
fn every_case_holds() {
    let (prefix, mut cases) = (std::env::var("CASES").unwrap_or_default(), Vec::new());
    for entry in std::fs::read_dir(checked_in("tests/cases")).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if name.ends_with(".jsonl") && name.starts_with(&prefix) {
            let text = std::fs::read_to_string(entry.path()).unwrap();
            cases.extend(text.lines().zip(1..).map(|(line, number)| {
                (format!("{name}:{number}"), serde_json::from_str::<Value>(line).unwrap())
            }));
        }
    }
    assert!(!cases.is_empty());
    let report = |(place, case): &(String, Value)| {
        ["off", "always"].into_iter().find_map(|native| {
            let fault = fault(case, native)?;
            Some(format!("{place} {}, with native code {native}\n    {fault}", case["expr"]))
        })
    };
    let faults: Vec<String> = cases.par_iter().filter_map(report).collect();
    assert!(
        faults.is_empty(),
        "{} of {} cases fail:\n{}",
        faults.len(),
        cases.len(),
        faults.join("\n")
    );
}

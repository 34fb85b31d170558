//! The `console` blocks of the README and docs/ show what their commands print.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::command::{Folder, checked_in};

/// With `UPDATE_DOCS=1`, rewrites the file instead.
pub fn expect_file(path: &str, wanted: &str) {
    let found = std::fs::read_to_string(checked_in(path)).unwrap_or_default();
    if found != wanted && std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(checked_in(path), wanted).unwrap();
    }
    let difference = found.lines().zip(wanted.lines()).find(|(found, wanted)| found != wanted);
    assert!(found == wanted, "{path} is out of date (UPDATE_DOCS=1 rewrites it): {difference:?}");
}

/// Standard output and standard error together.
fn printed_by(command: &str, folder: &Folder) -> String {
    let binaries = Path::new(env!("CARGO_BIN_EXE_exprcol")).parent().unwrap().display();
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1; {command}")]).current_dir(folder.path(""));
    shell
        .env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()))
        .stdin(Stdio::null());
    String::from_utf8(shell.output().unwrap().stdout).unwrap()
}

/// The page with fresh output after each command, and the number of commands.
#[cfg(unix)]
fn refreshed(page: &str) -> (String, usize) {
    let folder = Folder::new();
    std::os::unix::fs::symlink(checked_in("datasets"), folder.path("datasets")).unwrap();
    let (mut fresh, mut in_block, mut command, mut commands) =
        (String::new(), false, String::new(), 0);
    for line in page.split_inclusive('\n') {
        let is_command = in_block && (line.starts_with("$ ") || !command.is_empty());
        if line.starts_with("```") {
            in_block = line == "```console\n";
        }
        if is_command || !in_block || line.starts_with("```") {
            fresh += line;
        }
        if is_command {
            command += line;
            // A backslash or an open quote continues it.
            let quotes = command
                .split('"')
                .step_by(2)
                .map(|outside| outside.matches('\'').count())
                .sum::<usize>();
            if !line.ends_with("\\\n") && quotes % 2 == 0 {
                fresh += &printed_by(&std::mem::take(&mut command)[2..], &folder);
                commands += 1;
            }
        }
    }
    (fresh, commands)
}

#[cfg(unix)]
#[test]
fn commands_print_what_is_shown() {
    let docs = std::fs::read_dir(checked_in("docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let mut commands = 0;
    for path in docs
        .chain(["README.md".into()])
        .filter(|path| path.ends_with(".md") && path != "docs/functions.md")
    {
        let (fresh, count) = refreshed(&std::fs::read_to_string(checked_in(&path)).unwrap());
        expect_file(&path, &fresh);
        commands += count;
    }
    assert!(commands > 0);
}

/// What each line of the table in from-sql.md gives last, for [`SALES`].
const TRANSLATED: [&str; 30] = [
    "3 _ 20",
    "ash",
    "ash ash",
    "few few many",
    "1 0 5",
    "true _ true",
    "true false true",
    "3 2.5 4",
    "2 _ 4",
    "6 _",
    "3.5 2.54 3.5",
    "1 _ 1",
    "2 1 2",
    "2.54 _ 3",
    "1 _ 6",
    "1 _ 5",
    "2 1 3",
    "ash ash ash",
    "1 3 5",
    "2024-01-01T00:00:00Z 2024-01-01T00:00:00Z 2024-02-01T00:00:00Z",
    "2024-02-29T09:00:00Z 2024-02-28T09:00:00Z 2024-03-20T09:00:00Z",
    "2024-01-31T18:00:00+09:00 2024-01-28T18:00:00+09:00 2024-02-20T18:00:00+09:00",
    "_sh _lm _sh",
    "ROME OSLO BERN",
    "0.2 0.1 0.2",
    "0.2 _ _",
    "0.2 0.1 0.2",
    "4 4 4",
    "4 2.54 9",
    "3 4.04 6.02",
];

const SALES: &str = r#"{"qty":1,"price":3,"ts":"2024-01-31T09:00:00Z","buyer":{"city":"Rome"},"shop":"ash"}
{"qty":null,"price":2.54,"ts":"2024-01-28T09:00:00Z","buyer":{"city":"Oslo"},"shop":"elm"}
{"qty":5,"price":4,"ts":"2024-02-20T09:00:00Z","buyer":{"city":"Bern"},"shop":"ash"}
"#;

#[cfg(unix)]
#[test]
fn translations_from_other_tools_give_their_values() {
    let folder = Folder::new();
    std::fs::write(folder.path("sales.jsonl"), SALES).unwrap();
    std::fs::write(folder.path("shops.csv"), "shop,floor,vat\nelm,0,0.1\nash,3,0.2\n").unwrap();
    let page = std::fs::read_to_string(checked_in("docs/from-sql.md")).unwrap();
    let flags =
        page.lines().filter_map(|line| Some(line.strip_suffix("` |")?.rsplit_once("| `-")?.1));
    let last_column = |flags: &str| {
        let printed = printed_by(&format!("exprcol sales.jsonl --to tsv -{flags}"), &folder);
        let cells = printed.lines().skip(1).filter_map(|line| line.rsplit('\t').next());
        Vec::from_iter(cells.map(|cell| if cell.is_empty() { "_" } else { cell })).join(" ")
    };
    assert_eq!(Vec::from_iter(flags.map(last_column)), TRANSLATED);
}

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

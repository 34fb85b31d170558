//! `@job.args` stands for the arguments in that file, which are quoted as in a shell.

use std::ffi::OsString;
use std::path::Path;

use clap::error::ErrorKind;
use clap::{Arg, Command, Error};

use super::run::read_script;

pub fn expanded(
    given: impl Iterator<Item = OsString>,
    command: &Command,
) -> Result<Vec<OsString>, Error> {
    let takes_value = |flag: &OsString| {
        let spellings = |arg: &Arg| {
            [
                arg.get_long().map(|long| format!("--{long}")),
                arg.get_short().map(|short| format!("-{short}")),
            ]
        };
        command.get_arguments().any(|arg| {
            arg.get_action().takes_values()
                && spellings(arg).iter().flatten().any(|own| flag == own.as_str())
        })
    };
    let mut all: Vec<OsString> = Vec::new();
    for argument in given {
        let is_plain =
            || all.last().is_none_or(takes_value) || all.iter().any(|earlier| earlier == "--");
        let Some(path) =
            argument.to_str().and_then(|text| text.strip_prefix('@')).filter(|_| !is_plain())
        else {
            all.push(argument);
            continue;
        };
        let failed = |cause: &dyn std::fmt::Display| {
            Error::raw(ErrorKind::Io, format!("cannot read the arguments in {path}: {cause}\n"))
        };
        let text = read_script(Path::new(path)).map_err(|cause| failed(&cause))?;
        let words = shlex::split(&text.replace("\r\n", "\n"))
            .ok_or_else(|| failed(&"a quote is never closed"))?;
        all.extend(words.into_iter().map(OsString::from));
    }
    Ok(all)
}

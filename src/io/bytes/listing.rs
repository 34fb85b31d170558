//! Finds the files that folders and patterns stand for.
//!
//! The `glob` crate follows a link to a parent folder over and over, and so would repeat rows.

use std::io;
use std::path::{Component, Path, PathBuf};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::io::Format;
use crate::io::fault::{self, Notes};
use crate::io::format::{self, Compression};
use crate::kernels::text::wildcard;

pub fn is_pattern(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().iter().any(|byte| b"*?".contains(byte))
        && path.symlink_metadata().is_err()
}

#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(not(unix))]
type Identity = PathBuf;

/// What all paths to a file or a folder have in common.
fn identity(path: &Path) -> io::Result<Identity> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        path.metadata().map(|facts| (facts.dev(), facts.ino()))
    }
    #[cfg(not(unix))]
    path.canonicalize()
}

/// A test of whether a path leads to that file. Nothing if there is no such file.
pub fn leads_to(file: &Path) -> Option<impl Fn(&Path) -> bool> {
    let known = identity(file).ok()?;
    Some(move |path: &Path| identity(path).is_ok_and(|own| own == known))
}

/// Fails for a table format whose log tells which of its files count.
pub fn refuse_logged_table(folder: &Path) -> io::Result<()> {
    let has = |name: &str| folder.join(name).is_dir();
    let is_snapshot =
        |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().contains(".metadata.json");
    let has_snapshots =
        || folder.join("metadata").read_dir().is_ok_and(|all| all.flatten().any(is_snapshot));
    let (kind, package) = match () {
        _ if has("_delta_log") => ("a Delta", "deltalake"),
        _ if has(".hoodie") => ("a Hudi", "hudi"),
        _ if has_snapshots() => ("an Iceberg", "pyiceberg"),
        _ => return Ok(()),
    };
    Err(io::Error::other(format!(
        "{} is {kind} table, and only its log tells which of its files count; open it with the \
         {package} package, and give its rows to the Python module",
        folder.display()
    )))
}

struct Search<'a> {
    found: Vec<PathBuf>,
    notes: &'a Notes,
    /// The folders that the search is within, which a link must not lead back to.
    above: Vec<Identity>,
}

/// The files that `path` stands for, by name. A plain file stands for itself.
pub fn expand(path: &Path, except: &[PathBuf], notes: &Notes) -> Result<Vec<PathBuf>> {
    let is_scheme = |scheme: &str| {
        scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+')
    };
    if let Some((scheme, _)) =
        path.to_string_lossy().split_once("://").filter(|url| is_scheme(url.0) && !path.exists())
    {
        // The rest of a URL may hold a password or a token.
        return Err(fault::argument(format!(
            "{scheme}://… is a URL, and only local files are read"
        ))
        .with_help(
            "open it with pyarrow.dataset or Polars, and give its rows to the Python module",
        ));
    }
    if !path.is_dir() && !is_pattern(path) {
        return Ok(vec![path.to_owned()]);
    }
    // A part of such a table has removed rows too.
    let is_part = |folder: &&Path| {
        folder
            .file_name()
            .is_some_and(|name| name == "data" || name.to_string_lossy().contains(['=', '*', '?']))
    };
    path.ancestors()
        .take_while(is_part)
        .filter_map(Path::parent)
        .try_for_each(refuse_logged_table)?;
    let mut search = Search { found: Vec::new(), notes, above: Vec::new() };
    if path.is_dir() {
        search.folder(path)?
    } else {
        search.pattern(Path::new(""), &path.components().collect::<Vec<_>>())?
    }
    let mut found = search.found;
    found.sort_unstable();
    found.dedup();
    for is_output in
        except.iter().filter(|output| output.is_file()).filter_map(|output| leads_to(output))
    {
        for own in found.extract_if(.., |file| is_output(file)) {
            notes.add(format!("{} is the output, and is not read", own.display()));
        }
    }
    if found.is_empty() {
        let problem = if path.is_dir() { "there are no files in" } else { "no file matches" };
        return Err(Error::from(io::Error::new(
            io::ErrorKind::NotFound,
            format!("{problem} {}", path.display()),
        )));
    }
    Ok(found)
}

/// Each with whether it is a folder.
fn entries(folder: &Path) -> io::Result<Vec<(PathBuf, bool)>> {
    let failed = |cause| fault::failed("list", &folder.display().to_string(), cause);
    let mut entries = Vec::new();
    for entry in Path::new(".").join(folder).read_dir().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let (name, kind) = (entry.file_name(), entry.file_type().map_err(failed)?);
        if name == "_delta_log" || name == ".hoodie" || name == "metadata" {
            refuse_logged_table(folder)?;
        }
        let path = folder.join(&name);
        let is_folder = kind.is_dir() || kind.is_symlink() && path.is_dir();
        let is_hidden = match name.as_encoded_bytes() {
            [b'.', ..] | [b'~', b'$', ..] => true,
            [b'_', rest @ ..] => !(is_folder && rest.contains(&b'=')),
            _ => false,
        };
        entries.extend((!is_hidden).then_some((path, is_folder)));
    }
    Ok(entries)
}

/// The files at any depth. `above` has the folders that a link must not lead back to.
fn all_below(folder: &Path, above: &[Identity]) -> io::Result<Vec<PathBuf>> {
    let real = identity(&Path::new(".").join(folder))?;
    if above.contains(&real) {
        return Ok(Vec::new());
    }
    let (above, (folders, files)): (_, (Vec<_>, Vec<_>)) =
        ([above, &[real]].concat(), entries(folder)?.into_iter().partition(|entry| entry.1));
    let below: Vec<_> = folders.par_iter().map(|(path, _)| all_below(path, &above)).collect();
    let mut found = Vec::from_iter(files.into_iter().map(|entry| entry.0));
    below.into_iter().try_for_each(|files| files.map(|files| found.extend(files)))?;
    Ok(found)
}

impl Search<'_> {
    fn within(
        &mut self,
        folder: &Path,
        search: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<()> {
        let real = identity(&Path::new(".").join(folder))?;
        if self.above.contains(&real) {
            return Ok(());
        }
        self.above.push(real);
        search(self).inspect(|()| _ = self.above.pop())
    }

    /// Beside tables, a folder may have files that say they are something else.
    fn folder(&mut self, folder: &Path) -> io::Result<()> {
        let start = self.found.len();
        self.found.extend(all_below(folder, &self.above)?);
        let is_table = |path: &PathBuf| {
            Format::from_path(path).is_some_and(|format| format != Format::Markdown)
        };
        let may_be_table = |path: &PathBuf| {
            Compression::from_path(path).is_some()
                || matches!(
                    format::extension(path).as_str(),
                    "" | "zip" | "xls" | "xlsb" | "xlsm" | "ods"
                )
        };
        if self.found[start..].iter().any(is_table) {
            let others: Vec<_> = self
                .found
                .extract_if(start.., |path| !is_table(path) && !may_be_table(path))
                .collect();
            if let Some(first) = others.iter().min() {
                let more = if others.len() > 1 {
                    format!(", nor are {} more", others.len() - 1)
                } else {
                    String::new()
                };
                self.notes.add(format!(
                    "{} is not named as a table and is not read{more}",
                    first.display()
                ));
            }
        }
        Ok(())
    }

    fn pattern(&mut self, base: &Path, parts: &[Component]) -> io::Result<()> {
        let is_folder = Path::new(".").join(base).is_dir();
        let Some((part, rest)) = parts.split_first() else {
            if is_folder {
                return self.folder(base);
            }
            self.found.extend(base.exists().then(|| base.to_owned()));
            return Ok(());
        };
        match &*part.as_os_str().to_string_lossy() {
            _ if !is_folder => Ok(()),
            "**" if rest.is_empty() => self.folder(base),
            "**" => {
                self.pattern(base, rest)?;
                self.within(base, |search| {
                    entries(base)?
                        .iter()
                        .filter(|entry| entry.1)
                        .try_for_each(|entry| search.pattern(&entry.0, parts))
                })
            }
            name if name.contains(['*', '?']) => {
                let fits = |entry: &&(PathBuf, bool)| {
                    wildcard::matches(
                        &entry.0.file_name().unwrap_or_default().to_string_lossy(),
                        name,
                    )
                };
                entries(base)?
                    .iter()
                    .filter(fits)
                    .try_for_each(|entry| self.pattern(&entry.0, rest))
            }
            _ => self.pattern(&base.join(part), rest),
        }
    }
}

pub const MISSING_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// The `key=value` folders on the way to a file. Hive spells some bytes as `%3A`, and has a word
/// for a missing value.
pub fn partitions(file: &Path) -> Vec<(String, Option<String>)> {
    let decode = |text: &str| {
        let mut bytes = Vec::new();
        crate::kernels::text::urls::decode(text.as_bytes(), b'+', &mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    };
    let folders = file
        .parent()
        .into_iter()
        .flat_map(Path::iter)
        .filter_map(|name| name.to_str()?.split_once('='));
    let value = |text: &str| (text != MISSING_PARTITION).then(|| decode(text));
    folders
        .filter(|(key, _)| !key.is_empty())
        .map(|(key, text)| (decode(key), value(text)))
        .collect()
}

/// The name of a partition's folder, with Hive's escapes. It never has a separator, and never starts
/// with a dot.
pub fn partition_name(key: &str, value: Option<&str>) -> String {
    let escaped = |text: &str, escapes_first: bool| {
        let letter = |(at, letter): (usize, char)| match letter.is_ascii_control()
            || "\"#%'*/:=?\\{[]^".contains(letter)
            || at == 0 && escapes_first
        {
            true => format!("%{:02X}", u32::from(letter)),
            false => letter.to_string(),
        };
        text.char_indices().map(letter).collect::<String>()
    };
    let value = value
        .map_or(MISSING_PARTITION.to_owned(), |value| escaped(value, value == MISSING_PARTITION));
    format!("{}={value}", escaped(key, key.starts_with('.')))
}

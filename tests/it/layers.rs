//! The modules import each other as docs/architecture.md says.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::command::checked_in;

/// The name after each `crate::` in the code of a module, with the file that has it.
fn imports(path: &Path, found: &mut BTreeSet<(String, String)>) {
    if path.is_dir() {
        return path.read_dir().unwrap().for_each(|entry| imports(&entry.unwrap().path(), found));
    }
    let text = std::fs::read_to_string(path).unwrap();
    for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
        for rest in line.split("crate::").skip(1) {
            // rustfmt joins the imports of whole modules.
            let list = rest.strip_prefix('{').map_or(rest, |list| list.split('}').next().unwrap());
            for item in list.split(", ").take(if rest.starts_with('{') { usize::MAX } else { 1 }) {
                let name =
                    item.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next();
                found.insert((name.unwrap().to_owned(), path.display().to_string()));
            }
        }
    }
}

#[test]
fn each_module_imports_only_those_that_the_page_lists_above_it() {
    let page = std::fs::read_to_string(checked_in("docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| module |")).skip(2);
    let (source, mut above) = (PathBuf::from(checked_in("src")), BTreeSet::new());
    for row in rows.take_while(|line| line.starts_with('|')) {
        let quoted = |cell: usize| row.split('|').nth(cell).unwrap().split('`').skip(1).step_by(2);
        for module in quoted(1) {
            let (folder, mut found) = (source.join(module), BTreeSet::new());
            imports(
                &if folder.is_dir() { folder } else { folder.with_extension("rs") },
                &mut found,
            );
            above.insert(module.to_owned());
            for (name, file) in found {
                let is_allowed = above.contains(&name) && quoted(3).all(|banned| banned != name);
                assert!(is_allowed, "{file} imports `crate::{name}`");
            }
        }
    }
    let stem = |entry: std::fs::DirEntry| entry.path().file_stem().unwrap().display().to_string();
    above.insert("lib".to_owned());
    assert_eq!(above, source.read_dir().unwrap().flatten().map(stem).collect());
}

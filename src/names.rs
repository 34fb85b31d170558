//! How a name that people write finds a column.

use unicode_normalization::UnicodeNormalization;

use crate::kernels::text::wildcard;

/// What two names have in common if they differ only in letter case, Unicode normal form or kind of
/// space.
pub fn key(name: &str) -> String {
    if name.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()) {
        return name.to_ascii_lowercase();
    }
    let spaced = name.nfc().map(|letter| if letter.is_whitespace() { ' ' } else { letter });
    spaced.collect::<String>().to_lowercase()
}

/// The places of the names that fit a pattern in which `*` is any characters, and `?` is one. There
/// is at least one.
pub fn matching(pattern: &str, names: &[&str]) -> Result<Vec<usize>, String> {
    let wanted = key(pattern);
    let fits = |&index: &usize| wildcard::matches(&key(names[index]), &wanted);
    let found: Vec<usize> = (0..names.len()).filter(fits).collect();
    if found.is_empty() { Err(format!("no column matches `{pattern}`")) } else { Ok(found) }
}

/// Names that need no backticks, and differ from each other: `unit_price` for `Unit Price`.
#[cfg(feature = "io")]
pub fn cleaned(names: &[&str]) -> Vec<String> {
    use unicode_normalization::char::is_combining_mark;
    let clean = |(index, name): (usize, &&str)| {
        // Only Latin letters lose their accents. In other scripts, marks tell words apart.
        let mut last = ' ';
        let is_kept = |&letter: &char| {
            let is_accent = is_combining_mark(letter) && last.is_ascii();
            last = if is_accent { last } else { letter };
            !is_accent
        };
        let plain = name.nfd().filter(is_kept).nfc().collect::<String>().to_lowercase();
        let words =
            plain.split(|letter: char| !letter.is_alphanumeric() && !is_combining_mark(letter));
        match Vec::from_iter(words.filter(|word| !word.is_empty())).join("_") {
            name if name.is_empty() => format!("column_{}", index + 1),
            name if name.starts_with(char::is_numeric) || crate::syntax::is_keyword(&name) => {
                format!("_{name}")
            }
            name => name,
        }
    };
    let mut cleaned = Vec::from_iter(names.iter().enumerate().map(clean));
    make_unique(&mut cleaned);
    cleaned
}

/// Renames the repetitions of a name to `v_2`, `v_3` and so on.
#[cfg(feature = "io")]
pub fn make_unique(names: &mut [String]) {
    let mut taken: foldhash::HashSet<String> = names.iter().cloned().collect();
    let mut last_suffixes = foldhash::HashMap::default();
    for name in names {
        let suffix = last_suffixes.entry(name.clone()).or_insert(0);
        *suffix += 1;
        if *suffix > 1 {
            while !taken.insert(format!("{name}_{suffix}")) {
                *suffix += 1;
            }
            *name = format!("{name}_{suffix}");
        }
    }
}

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

//! The standard streams: what they lead to, and text that is safe to show on them.

use std::io::{IsTerminal, Write};

use terminal_size::{Width, terminal_size_of};

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn say(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

/// Spells out the characters that would move the cursor, change colours or reorder the line.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            escaped.extend(letter.escape_default());
        } else {
            escaped.push(letter);
        }
    }
    escaped
}

/// As [`escape`], for text that is laid out with line ends and tabs.
pub fn escape_lines(text: &str) -> String {
    let escape_line = |line: &str| line.split('\t').map(escape).collect::<Vec<_>>().join("\t");
    text.split('\n').map(escape_line).collect::<Vec<_>>().join("\n")
}

/// `None` if standard output is not a terminal.
pub fn output_width() -> Option<usize> {
    let width = || terminal_size_of(std::io::stdout()).map_or(80, |(Width(width), _)| width.into());
    std::io::stdout().is_terminal().then(width)
}

pub fn error_width() -> Option<usize> {
    terminal_size_of(std::io::stderr()).map(|(Width(width), _)| width.into())
}

pub fn colours_errors() -> bool {
    std::io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Whether standard input is a terminal or /dev/null.
pub fn has_no_input() -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{FileTypeExt, MetadataExt};
        if let (Some(input), Ok(null)) =
            (metadata(std::io::stdin()), std::fs::metadata("/dev/null"))
            && input.file_type().is_char_device()
            && input.rdev() == null.rdev()
        {
            return true;
        }
    }
    std::io::stdin().is_terminal()
}

/// Whether standard output was redirected to a file.
pub fn writes_to_file() -> bool {
    #[cfg(unix)]
    return metadata(std::io::stdout()).is_some_and(|output| output.is_file());
    #[cfg(not(unix))]
    false
}

#[cfg(unix)]
fn metadata(stream: impl std::os::fd::AsFd) -> Option<std::fs::Metadata> {
    std::fs::File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

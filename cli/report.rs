//! Shows errors, warnings and notes on standard error.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use exprcol::{Error, ErrorKind, Span, Warning};

use super::terminal;

#[derive(Clone)]
pub struct Formula {
    pub text: String,
    /// The script's path or the flag, where the text alone would not say which formula it is.
    pub origin: Option<String>,
}

/// Why the command stops.
pub struct Failure {
    /// 0 for a closed pipe, which is nobody's fault.
    pub status: u8,
    message: String,
    helps: Vec<String>,
    span: Option<Span>,
}

impl Failure {
    pub fn usage(message: impl Into<String>, help: impl Into<String>) -> Failure {
        Failure { status: 2, message: message.into(), helps: vec![help.into()], span: None }
    }

    /// An error from reading `input` or computing its rows. `None` if there is no table.
    pub fn in_table(error: Error, input: Option<&str>) -> Failure {
        let input = error.file().or(input);
        let place = match (input, error.line(), error.row()) {
            (Some(file), None, Some(row)) if error.file().is_some() => {
                format!("{file} (row {} of the table): ", row + 1)
            }
            (Some(file), None, None)
                if error.file().is_some() && !error.message().contains(file) =>
            {
                format!("{file}: ")
            }
            (Some(input), Some(line), Some(row)) => {
                format!("{input}, line {line} (row {}): ", row + 1)
            }
            (Some(input), Some(line), None) => format!("{input}, line {line}: "),
            (Some(input), None, Some(row)) => format!("{input}, row {}: ", row + 1),
            _ => String::new(),
        };
        let status = match error.kind() {
            _ if error.io_kind() == Some(std::io::ErrorKind::BrokenPipe) => 0,
            ErrorKind::Syntax
            | ErrorKind::Name
            | ErrorKind::Type
            | ErrorKind::Forbidden
            | ErrorKind::Argument => 2,
            _ => 1,
        };
        let mut helps = Vec::from_iter(error.help().map(str::to_owned));
        if error.kind() == ErrorKind::Row && input.is_some() {
            helps.push("to give such rows a null result and go on, use --on-error null".to_owned());
        }
        Failure { status, message: place + error.message(), helps, span: error.span() }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::in_table(error, None)
    }
}

#[derive(Clone)]
pub struct Reporter {
    /// In the order that spans count them.
    pub formulas: Vec<Formula>,
    pub quiet: bool,
}

impl Reporter {
    pub fn failure(&self, failure: &Failure) {
        if failure.status != 0 {
            self.show(Level::ERROR, &failure.message, failure.span, &failure.helps);
        }
    }

    pub fn warnings(&self, warnings: &[Warning]) {
        for warning in warnings.iter().filter(|_| !self.quiet) {
            self.show(Level::WARNING, warning.message(), warning.span(), &[]);
        }
    }

    pub fn notes(&self, notes: &[Warning], prefix: &str) {
        for note in notes.iter().filter(|_| !self.quiet) {
            self.show(Level::NOTE, &format!("{prefix}{note}"), None, &[]);
        }
    }

    fn show(&self, level: Level, message: &str, span: Option<Span>, helps: &[String]) {
        let mut group = Group::with_title(level.primary_title(terminal::escape(message)));
        if let Some((span, formula)) =
            span.and_then(|span| Some((span, self.formulas.get(span.formula())?)))
        {
            let (text, first_line, bytes) = surroundings(&formula.text, span.bytes());
            let path = formula.origin.as_deref().map(terminal::escape);
            let snippet = Snippet::source(text).line_start(first_line).path(path);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(bytes)));
        }
        group =
            group.elements(helps.iter().map(|help| Level::HELP.message(terminal::escape(help))));
        let renderer =
            if terminal::colours_errors() { Renderer::styled() } else { Renderer::plain() };
        terminal::say(
            &(renderer.term_width(terminal::error_width().unwrap_or(120).max(30)).render(&[group])
                + "\n"),
        );
    }
}

/// The part of a formula around a span, with its first line's number and the span within it.
/// A formula may be megabytes on one line, which the renderer should not have to lay out.
fn surroundings(text: &str, span: Range<usize>) -> (&str, usize, Range<usize>) {
    const REACH: usize = 2000;
    let start = text.floor_char_boundary(span.start);
    let end = text.ceil_char_boundary(span.end.clamp(start, start + REACH));
    let from = text.floor_char_boundary(start.saturating_sub(REACH));
    let first_line = 1 + text[..from].matches('\n').count();
    (&text[from..text.ceil_char_boundary(end + REACH)], first_line, start - from..end - from)
}

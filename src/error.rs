//! The one error type, and warnings.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of fault an [`Error`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The formula cannot be parsed.
    Syntax,
    /// A name is unknown, ambiguous or declared twice.
    Name,
    /// A value has the wrong type or shape for its place, or a call has the wrong arguments.
    Type,
    /// The formula uses something that was switched off.
    Forbidden,
    /// An option is invalid, or does not fit the table.
    Argument,
    /// A row cannot be computed: an unreadable cell, overflow, an index out of range, a failed
    /// `assert`.
    Row,
    /// A limit was reached.
    Limit,
    /// The run was cancelled, or ran out of time.
    Cancelled,
    /// The input is malformed or ambiguous, or does not fit the plan or the output format.
    Data,
    /// Reading or writing failed.
    Io,
}

/// A place in a formula.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    formula: u32,
    start: u32,
    end: u32,
}

impl Span {
    pub(crate) fn new(formula: usize, bytes: Range<usize>) -> Span {
        Span { formula: formula as u32, start: bytes.start as u32, end: bytes.end as u32 }
    }

    /// Which of the formulas that were compiled together, from 0.
    pub fn formula(self) -> usize {
        self.formula as usize
    }

    /// The bytes of that formula's text.
    pub fn bytes(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of this span to the end of `last`.
    pub(crate) fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }
}

/// Why a formula was refused, or a run stopped.
#[derive(Clone, Debug)]
pub struct Error(pub(crate) Box<Details>);

#[derive(Clone, Debug)]
pub(crate) struct Details {
    pub kind: ErrorKind,
    pub message: String,
    pub help: Option<String>,
    pub span: Option<Span>,
    pub row: Option<u64>,
    pub line: Option<u64>,
    pub file: Option<Arc<str>>,
    /// For an unreadable cell: its position in the plan's inputs. Only the reader knows the cell's
    /// text.
    pub unreadable_input: Option<usize>,
    pub io_kind: Option<std::io::ErrorKind>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            kind,
            message: message.into(),
            help: None,
            span: None,
            row: None,
            line: None,
            file: None,
            unreadable_input: None,
            io_kind: None,
        }))
    }

    /// Sets the place in the formula, unless a narrower one is known already.
    pub(crate) fn at(mut self, span: Span) -> Error {
        self.0.span.get_or_insert(span);
        self
    }

    pub(crate) fn without_span(mut self) -> Error {
        self.0.span = None;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Error {
        self.0.help = Some(help.into());
        self
    }

    pub(crate) fn in_row(mut self, row: u64) -> Error {
        self.0.row = Some(row);
        self
    }

    /// For a failure in a row that is not the input's.
    pub(crate) fn in_other_table(mut self, row: u64) -> Error {
        self.0.row = None;
        self.0.message = format!("row {row} of the other table: {}", self.message());
        self
    }

    /// Names the file, unless one is named already.
    #[cfg(feature = "io")]
    pub(crate) fn in_file(mut self, file: Option<&Arc<str>>) -> Error {
        self.0.file = self.0.file.take().or(file.cloned());
        self
    }

    /// The file with the fault, if the table is made of several.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The kind of fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without its place or the advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Advice on what to change.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The place in the formula.
    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// The row of the table, from 0.
    pub fn row(&self) -> Option<u64> {
        self.0.row
    }

    /// The line of the input file, from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// What the operating system reported, for an error of kind [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.io_kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = self.file().filter(|file| !self.message().contains(file)) {
            write!(f, "{file}: ")?;
        }
        match (self.line(), self.row()) {
            (Some(line), Some(row)) => write!(f, "line {line} (row {row}): ")?,
            (Some(line), None) => write!(f, "line {line}: ")?,
            (None, Some(row)) => write!(f, "row {row}: ")?,
            (None, None) => {}
        }
        f.write_str(self.message())?;
        self.help().map_or(Ok(()), |help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Error {}

impl From<crate::arrow::error::ArrowError> for Error {
    fn from(error: crate::arrow::error::ArrowError) -> Error {
        match error {
            crate::arrow::error::ArrowError::IoError(_, cause) => cause.into(),
            crate::arrow::error::ArrowError::SchemaError(message) => {
                Error::new(ErrorKind::Data, message)
            }
            crate::arrow::error::ArrowError::ExternalError(ref cause)
                if let Some(own) = cause.downcast_ref::<Error>() =>
            {
                own.clone()
            }
            other => Error::new(ErrorKind::Data, other.to_string()),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Error {
        let mut error = Error::new(ErrorKind::Io, cause.to_string());
        error.0.io_kind = Some(cause.kind());
        error
    }
}

/// Something the user should know, which did not stop the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    message: String,
    span: Option<Span>,
}

impl Warning {
    pub(crate) fn new(message: impl Into<String>, span: Option<Span>) -> Warning {
        Warning { message: message.into(), span }
    }

    /// What happened.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The place in the formula.
    pub fn span(&self) -> Option<Span> {
        self.span
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// Text as one word of a command line, for advice that can be pasted.
pub(crate) fn shell_word(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

pub(crate) fn name_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Name, message)
}

pub(crate) fn type_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Type, message)
}

//! Errors and warnings as plain values, from which the Python half makes what users see.

use exprcol::{Error, Span, Warning};
use pyo3::exceptions::PyException;
use pyo3::{PyErr, create_exception};

create_exception!(
    exprcol._native,
    Failure,
    PyException,
    "Its arguments are the kind, message, place and row."
);

/// The formula's number, and the start and end in its UTF-8 bytes.
type Place = (usize, usize, usize);
pub type Note = (String, Option<Place>);

fn place(span: Span) -> Place {
    (span.formula(), span.bytes().start, span.bytes().end)
}

pub fn failure(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let kind = format!("{:?}", error.kind()).to_lowercase();
    Failure::new_err((kind, error.to_string(), error.span().map(place), error.row()))
}

pub fn notes(warnings: &[Warning]) -> Vec<Note> {
    warnings.iter().map(|warning| (warning.to_string(), warning.span().map(place))).collect()
}

//! Writes a Markdown table.

use super::batch::{OutputBatch, OutputColumn};
use super::print::Printer;
use crate::error::Result;
use crate::io::text::RowEncoder;

pub struct MarkdownEncoder(pub Vec<OutputColumn>);

impl RowEncoder for MarkdownEncoder {
    fn header(&self) -> Vec<u8> {
        let mut out = Vec::new();
        write_row(self.0.iter().map(|column| column.field.name().clone()), &mut out);
        let rule = |column: &OutputColumn| {
            if column.field.data_type().is_numeric() { "---:" } else { "---" }.to_owned()
        };
        write_row(self.0.iter().map(rule), &mut out);
        out
    }

    fn encode(&self, output: &OutputBatch, out: &mut Vec<u8>) -> Result<()> {
        output.with_cells(&self.0, |cells| {
            for row in output.rows() {
                let columns = cells.iter().zip(&self.0);
                write_row(
                    columns
                        .map(|(cells, column)| Printer::new(column.decimals).string(&cells(row))),
                    out,
                );
            }
            Ok(())
        })
    }
}

fn write_row(cells: impl Iterator<Item = String>, out: &mut Vec<u8>) {
    for cell in cells {
        out.extend_from_slice(b"| ");
        out.extend_from_slice(escape(&cell).as_bytes());
        out.push(b' ');
    }
    out.extend_from_slice(b"|\n");
}

/// Keeps text from being read as markup or as the end of its cell.
fn escape(text: &str) -> String {
    let text = text.replace("\r\n", "\n");
    let mut escaped = String::with_capacity(text.len());
    for (offset, letter) in text.char_indices() {
        let rest = &text[offset + letter.len_utf8()..];
        let is_markup = match letter {
            '_' => {
                !(text[..offset].ends_with(char::is_alphanumeric)
                    && rest.starts_with(char::is_alphanumeric))
            }
            ']' => rest.starts_with(['(', '[']),
            '&' => rest.starts_with(|next: char| next == '#' || next.is_alphabetic()),
            _ => "\\|*`<~".contains(letter),
        };
        match letter {
            '\n' | '\r' => escaped += "<br>",
            _ if letter.is_control() => escaped.extend(letter.escape_default()),
            _ if is_markup => escaped.extend(['\\', letter]),
            _ => escaped.push(letter),
        }
    }
    escaped
}

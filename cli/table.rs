//! Draws a table for people to read.

use exprcol::arrow::datatypes::DataType;
use exprcol::io::Preview;
use tabled::builder::Builder;
use tabled::settings::object::Columns;
use tabled::settings::{Alignment, Style};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::terminal;

/// The rows that a terminal shows at each end of a table.
pub const END_ROWS: usize = 10;
/// What a column takes beside its text: a border and two spaces.
const FRAME: usize = 3;
/// Text is cut no shorter than this before whole columns are left out.
pub const SHORT_TEXT: usize = 16;
const GAP: &str = "…";

#[derive(Clone)]
pub struct ShownColumn {
    /// The name, and then the cells.
    pub texts: Vec<String>,
    pub is_numeric: bool,
}

impl ShownColumn {
    fn width(&self) -> usize {
        self.texts.iter().map(|text| text.width()).max().unwrap_or(0)
    }

    /// The width with text cut to `longest`. A number that is cut would mislead, so only its name
    /// is.
    fn width_within(&self, longest: usize) -> usize {
        let numbers = self.texts[1..].iter().filter(|_| self.is_numeric).map(|text| text.width());
        self.width().min(numbers.fold(longest, usize::max))
    }

    fn cut(&mut self, width: usize) {
        self.texts.iter_mut().for_each(|text| cut(text, width));
    }
}

/// Ends a text that is wider than `width` with an ellipsis.
pub fn cut(text: &mut String, width: usize) {
    let mut used = GAP.width();
    let fits = |letter: &char| {
        used += letter.width().unwrap_or(0);
        used <= width
    };
    if text.width() > width {
        *text = text.chars().take_while(fits).chain(GAP.chars()).collect();
    }
}

/// `width` is that of the terminal; without one, nothing is cut.
pub fn of_preview(preview: &Preview, width: Option<usize>) -> String {
    let has_gap = ((preview.head.len() + preview.tail.len()) as u64) < preview.rows;
    let columns = preview.fields.iter().enumerate().map(|(index, field)| {
        let head = preview.head.iter().map(|row| row[index].as_str());
        let cells = head
            .chain(has_gap.then_some(GAP))
            .chain(preview.tail.iter().map(|row| row[index].as_str()));
        let is_numeric = field.data_type().is_numeric() || *field.data_type() == DataType::Null;
        ShownColumn {
            texts: [field.name().as_str()].into_iter().chain(cells).map(str::to_owned).collect(),
            is_numeric,
        }
    });
    let mut columns: Vec<_> = columns.collect();
    if width.is_some_and(|width| total_width(&columns, usize::MAX) > width) {
        columns
            .iter_mut()
            .filter(|column| column.is_numeric)
            .flat_map(|column| &mut column.texts[1..])
            .for_each(round);
    }
    let (mut text, lacks_columns) = draw(columns, width);
    if has_gap || lacks_columns {
        let count = |count, noun| {
            format!("{} {noun}{}", terminal::grouped(count), if count == 1 { "" } else { "s" })
        };
        text += &format!(
            "{}, {}\n",
            count(preview.rows, "row"),
            count(preview.fields.len() as u64, "column")
        );
    }
    text
}

/// Shortens a float that has more digits than people read.
fn round(text: &mut String) {
    if let Some(value) = text.parse().ok().filter(|_| text.contains('.') && text.len() > 12) {
        *text = super::summary::number(value, None);
    }
}

fn total_width(columns: &[ShownColumn], longest: usize) -> usize {
    1 + columns.iter().map(|column| column.width_within(longest) + FRAME).sum::<usize>()
}

/// Also says whether columns were left out to fit `width`.
pub fn draw(mut columns: Vec<ShownColumn>, width: Option<usize>) -> (String, bool) {
    columns
        .iter_mut()
        .flat_map(|column| &mut column.texts)
        .for_each(|text| *text = terminal::escape(text));
    let lacks_columns = width.is_some_and(|width| fit(&mut columns, width));
    let mut builder = Builder::new();
    for row in 0..columns.first().map_or(0, |column| column.texts.len()) {
        builder
            .push_record(columns.iter_mut().map(|column| std::mem::take(&mut column.texts[row])));
    }
    let mut table = builder.build();
    if table.count_rows() > 1 {
        table.with(Style::rounded());
    } else {
        table.with(Style::rounded().remove_horizontals());
    }
    for index in (0..columns.len()).filter(|&index| columns[index].is_numeric) {
        table.modify(Columns::one(index), Alignment::right());
    }
    (format!("{table}\n"), lacks_columns)
}

/// Cuts long text, and then leaves out the columns in the middle: the results are the last.
fn fit(columns: &mut Vec<ShownColumn>, width: usize) -> bool {
    let is_too_wide = columns.len() > 1 && total_width(columns, SHORT_TEXT) > width;
    if is_too_wide {
        let mut room = width.saturating_sub(1 + GAP.width() + FRAME);
        let (mut left, mut right) = (0, columns.len());
        let mut takes = |column: &ShownColumn| {
            room.checked_sub(column.width_within(SHORT_TEXT) + FRAME)
                .inspect(|&rest| room = rest)
                .is_some()
        };
        loop {
            let takes_right =
                left < right && (takes(&columns[right - 1]) || right == columns.len());
            right -= usize::from(takes_right);
            let takes_left = left < right && takes(&columns[left]);
            left += usize::from(takes_left);
            if !takes_left && !takes_right {
                break;
            }
        }
        let gap =
            ShownColumn { texts: vec![GAP.to_owned(); columns[0].texts.len()], is_numeric: false };
        columns.splice(left..right, [gap]);
    }
    let longest =
        (4..=width).rev().find(|&longest| total_width(columns, longest) <= width).unwrap_or(4);
    columns.iter_mut().for_each(|column| column.cut(column.width_within(longest)));
    is_too_wide
}

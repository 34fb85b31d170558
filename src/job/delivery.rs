//! Decides the format of a job's output, and what that takes over from the input.

use std::path::Path;

use super::draft::{JobSpec, OutputForm, Typed};
use super::workbook;
use crate::error::Result;
use crate::io::bytes::listing::leads_to;
use crate::io::output::writer::named_format;
use crate::io::{Destination, Format, Reader, WriteOptions, fault, format};

#[derive(Clone, Copy, Debug)]
pub struct Delivery {
    pub format: Format,
    pub replaces_input: bool,
    /// Whether the results are added to the input workbook.
    pub keeps_workbook: bool,
}

impl Delivery {
    pub fn new(
        spec: &JobSpec,
        reader: &Reader,
        destination: &Destination,
        options: &WriteOptions,
    ) -> Result<Delivery> {
        let (input, path) = (reader.format(), destination.path());
        if let Some(path) = path
            && leads_to(path).is_some_and(|is_it| reader.parts.iter().any(|part| is_it(part)))
        {
            let message =
                format!("{} is both the output and one of the files to read", path.display());
            return Err(fault::argument(message).with_help("write to another file"));
        }
        let replaces_input = path.is_some_and(|path| reader.source.is_at(path));
        let keeps_workbook =
            options.keep_workbook || options.live || replaces_input && input == Format::Xlsx;
        if keeps_workbook {
            let others = [
                ("--rejects", spec.compiler.settings.lists_failed_rows),
                ("--clean-names", spec.cleans_names),
                ("--partition-by", !options.partition_by.is_empty()),
            ];
            workbook::check_keepable(
                reader,
                spec.flag_on_rows()
                    .or(spec.selection.flag())
                    .or(others.into_iter().find(|flag| flag.1).map(|flag| flag.0)),
                path,
            )?;
        }
        let is_named_as_input = |path: &Path| {
            keeps_workbook && format::extension(path) == "xlsm" && options.format.is_none()
        };
        let named = if path.is_some_and(is_named_as_input) {
            None
        } else {
            named_format(destination, options)?
        };
        let format = match named {
            _ if replaces_input && options.format.is_none() && !input.is_text() => input,
            Some(named) => named,
            None if keeps_workbook || replaces_input || input.is_text() => input,
            None => Format::Csv,
        };
        if keeps_workbook && format != Format::Xlsx {
            return Err(fault::argument("a workbook can only be kept as a workbook")
                .with_help("write to a file that ends in .xlsx"));
        }
        Ok(Delivery { format, replaces_input, keeps_workbook })
    }

    pub fn is_columnar(self) -> bool {
        self.format.is_columnar()
    }

    pub fn form(self, input: Format, options: &WriteOptions) -> OutputForm {
        let typed = match (self.format, input) {
            _ if self.is_columnar() => Typed::All,
            _ if self.keeps_workbook => Typed::None,
            (Format::JsonLines | Format::Xlsx, Format::Csv | Format::Tsv) => Typed::All,
            // The cells of JSON and of workbooks have a type each already.
            (Format::JsonLines | Format::Xlsx, _) => Typed::Declared,
            _ => Typed::None,
        };
        OutputForm {
            mixes_kinds: !self.is_columnar(),
            typed,
            decimals: options.decimals,
            is_text: self.format.is_text(),
        }
    }
}

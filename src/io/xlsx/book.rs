//! What a workbook has besides its cells: sheets, tables, names, strings and formats.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::cells::{RawCells, SheetRows};
use super::legacy::Legacy;
use super::outline::span_of;
use super::pieces::XmlPieces;
use super::styles::Styles;
use super::xml::{TagKind, Tags};
use crate::error::{Error, Result};
use crate::io::bytes::archive::Archive;
use crate::io::bytes::view::FileView;
use crate::io::fault;
use crate::io::format;
use crate::workbook::{DefinedName, Table, Workbook};

const MAX_BYTES: u64 = 2 << 30;
/// Real workbooks expand about tenfold. One that is this large and expands far more is built to
/// exhaust memory.
const SUSPECT_BYTES: u64 = 64 << 20;
const MAX_EXPANSION: u64 = 200;

/// Gives a copy of a workbook whose formulas are computed. The engine is above this layer.
pub type Recalculator = fn(&Book) -> Result<File>;

pub struct Book {
    pub name: String,
    /// Without sheets that are only a chart.
    pub sheets: Vec<Sheet>,
    pub names: Vec<DefinedName>,
    pub content: SheetContent,
    /// The most bytes that the cells of one sheet may spell.
    pub limit: u64,
    pub recalculator: Option<Recalculator>,
    /// Whether this is the copy that the recalculator gave.
    is_recalculated: bool,
    recalculated: OnceLock<Result<Arc<Book>>>,
}

pub enum SheetContent {
    Xml(Arc<Package>),
    Legacy(Box<Legacy>),
}

pub struct Package {
    pub archive: Archive,
    pub main_part: String,
    pub styles_part: Option<String>,
    pub styles: Styles,
    pub counts_from_1904: bool,
    /// Whether it says that the saved results of its formulas are not to be believed.
    is_marked_stale: bool,
    strings: Vec<u8>,
    string_ends: Vec<u32>,
}

pub struct Sheet {
    pub name: String,
    pub is_visible: bool,
    pub part: String,
    pub tables: Vec<SheetTable>,
}

#[derive(Clone)]
pub struct SheetTable {
    pub name: String,
    pub part: String,
    /// Of the sheet, from 0, with the header and the totals.
    pub rows: Range<u32>,
    pub columns: Range<u32>,
    pub has_header: bool,
    pub has_totals: bool,
    pub titles: Vec<String>,
}

/// A link from one part to another.
struct Relation {
    id: String,
    kind: String,
    target: String,
}

fn text_of(archive: &Archive, name: &str) -> io::Result<Vec<u8>> {
    let part =
        archive.find(name).ok_or_else(|| io::Error::other(format!("it has no part {name}")))?;
    let bytes = archive.read_all(part)?;
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    if is_malformed {
        return Err(io::Error::other(format!("{name} is not valid text")));
    }
    Ok(if text.len() == bytes.len() { bytes } else { text.into_owned().into_bytes() })
}

fn relations(archive: &Archive, part: &str) -> io::Result<Vec<Relation>> {
    let (folder, file) = part.split_at(part.rfind('/').map_or(0, |slash| slash + 1));
    let name = format!("{folder}_rels/{file}.rels");
    let text = if archive.find(&name).is_some() { text_of(archive, &name)? } else { Vec::new() };
    let relations = Tags::new(&text).filter(|tag| tag.starts("Relationship")).filter_map(|tag| {
        let (target, mut steps) = (tag.get("Target")?, Vec::new());
        for step in
            (if target.starts_with('/') { "" } else { folder }).split('/').chain(target.split('/'))
        {
            match step {
                "" | "." => {}
                ".." => _ = steps.pop(),
                _ => steps.push(step),
            }
        }
        Some(Relation {
            id: tag.get("Id")?,
            kind: tag.get("Type")?.rsplit('/').next()?.to_owned(),
            target: steps.join("/"),
        })
    });
    Ok(relations.collect())
}

fn read_table(archive: &Archive, part: String) -> io::Result<Option<SheetTable>> {
    let text = text_of(archive, &part)?;
    let mut tags = Tags::new(&text);
    Ok(tags.find(|tag| tag.starts("table")).and_then(|table| {
        let (rows, columns) = span_of(&table)?;
        Some(SheetTable {
            name: table.get("displayName").or_else(|| table.get("name"))?,
            part,

            has_header: table.number("headerRowCount") != Some(0),
            has_totals: table.number("totalsRowCount") > Some(0) && rows.len() > 1,
            rows,
            columns,
            titles: tags
                .filter(|tag| tag.starts("tableColumn"))
                .filter_map(|tag| tag.get("name"))
                .collect(),
        })
    }))
}

impl Package {
    #[inline]
    pub fn string(&self, index: u32) -> Option<&[u8]> {
        let ends = self.string_ends.get(index as usize..index as usize + 2)?;
        Some(&self.strings[ends[0] as usize..ends[1] as usize])
    }

    pub fn text_of(&self, part: &str) -> io::Result<Vec<u8>> {
        text_of(&self.archive, part)
    }

    fn open(
        archive: Archive,
        main_part: String,
    ) -> io::Result<(Package, Vec<Sheet>, Vec<DefinedName>)> {
        let (text, links) = (text_of(&archive, &main_part)?, relations(&archive, &main_part)?);
        let (mut tags, mut sheets, mut titles, mut names, mut counts_from_1904) =
            (Tags::new(&text), Vec::new(), Vec::new(), Vec::new(), false);
        let mut is_marked_stale = false;
        while let Some(tag) = tags.next() {
            if tag.starts("calcPr") {
                is_marked_stale = tag.is_set("fullCalcOnLoad");
            } else if tag.starts("workbookPr") {
                counts_from_1904 |= tag.is_set("date1904");
            } else if tag.starts("sheet")
                && let Some(name) = tag.get("name")
            {
                titles.push(name.clone());
                let Some(link) = links.iter().find(|link| {
                    Some(&link.id) == tag.get("id").as_ref() && link.kind == "worksheet"
                }) else {
                    continue;
                };
                let tables = relations(&archive, &link.target)?
                    .into_iter()
                    .filter(|link| link.kind == "table");
                let tables = tables
                    .filter_map(|link| read_table(&archive, link.target).transpose())
                    .collect::<io::Result<_>>()?;
                sheets.push(Sheet {
                    name,
                    is_visible: matches!(tag.raw("state"), None | Some(b"visible")),
                    part: link.target.clone(),
                    tables,
                });
            } else if tag.starts("definedName")
                && tag.kind == TagKind::Open
                && let Some(name) = tag.get("name")
            {
                let (mut formula, sheet) = (
                    Vec::new(),
                    tag.number("localSheetId").and_then(|at| titles.get(at as usize).cloned()),
                );
                tags.read_text(&mut formula);
                names.push(DefinedName {
                    name,
                    sheet,
                    formula: String::from_utf8_lossy(&formula).into_owned(),
                });
            }
        }
        let part_of = |kind: &str| {
            let linked =
                links.iter().find(|link| link.kind == kind).map(|link| link.target.clone());
            Some(linked.unwrap_or(format!("xl/{kind}.xml")))
                .filter(|name| archive.find(name).is_some())
        };
        let text_if_any = |part: &Option<String>| {
            part.as_ref().map_or(Ok(Vec::new()), |part| text_of(&archive, part))
        };
        let (styles_part, shared) = (part_of("styles"), text_if_any(&part_of("sharedStrings"))?);
        let (mut tags, mut strings, mut string_ends) = (Tags::new(&shared), Vec::new(), vec![0]);
        while let Some(tag) = tags.find(|tag| tag.starts("si")) {
            tags.read_string(&tag, &mut strings);
            string_ends.push(strings.len() as u32);
        }
        let styles = Styles::read(text_if_any(&styles_part)?);
        Ok((
            Package {
                archive,
                main_part,
                styles_part,
                styles,
                counts_from_1904,
                is_marked_stale,
                strings,
                string_ends,
            },
            sheets,
            names,
        ))
    }
}

pub fn too_large(name: &str) -> Error {
    fault::data(format!(
        "{name} expands past the limit for a workbook: 2 GiB, or 200 times its size beyond 64 MiB"
    ))
}

impl Book {
    /// `is_zipped` is false for the format of Excel 97.
    pub fn open(file: FileView, name: &str, is_zipped: bool) -> Result<Book> {
        let limit = file.len.saturating_mul(MAX_EXPANSION).clamp(SUSPECT_BYTES, MAX_BYTES);
        if is_zipped {
            let archive = fault::decode(name, "a workbook", || Archive::open(file.clone()))?;
            if archive.parts.iter().fold(0u64, |total, part| total.saturating_add(part.len)) > limit
            {
                return Err(too_large(name));
            }
            let links = fault::decode(name, "a workbook", || relations(&archive, ""))?;
            let main = links
                .into_iter()
                .find(|link| link.kind == "officeDocument")
                .map_or("xl/workbook.xml".to_owned(), |link| link.target);
            if !main.ends_with(".bin") && archive.find("mimetype").is_none() {
                let (package, sheets, names) =
                    fault::decode(name, "a workbook", || Package::open(archive, main))?;
                return Ok(Book {
                    names,
                    ..Book::new(name, sheets, SheetContent::Xml(Arc::new(package)), limit)
                });
            }
            // The crate believes the sizes, so they are put to the test first.
            let expand = |part| io::copy(&mut archive.read(part)?, &mut io::sink()).map(drop);
            fault::decode(name, "a workbook", || archive.parts.iter().try_for_each(expand))?;
        }
        let (legacy, sheets) = Legacy::open(file, name)?;
        Ok(Book::new(name, sheets, SheetContent::Legacy(Box::new(legacy)), limit))
    }

    fn new(name: &str, sheets: Vec<Sheet>, content: SheetContent, limit: u64) -> Book {
        let (names, recalculator, is_recalculated, recalculated) = Default::default();
        Book {
            name: name.to_owned(),
            sheets,
            names,
            content,
            limit,
            recalculator,
            is_recalculated,
            recalculated,
        }
    }

    /// Whether these cells have formulas whose results are missing or outdated.
    pub fn is_stale(&self, cells: &RawCells) -> bool {
        let is_marked = self.package().is_some_and(|package| package.is_marked_stale);
        !self.is_recalculated
            && (cells.lacks_results || !cells.formula_columns.is_empty() && is_marked)
    }

    /// A copy whose formulas are computed.
    pub fn recalculated(&self) -> Result<Arc<Book>> {
        if let Some(known) = self.recalculated.get() {
            return known.clone();
        }
        let cause = "the results of the workbook's formulas are missing or marked as outdated";
        let recalculator = self.recalculator.ok_or_else(|| {
            fault::data(format!("{}: {cause}", self.name))
                .with_help("read it with `ReadOptions::recalculate_stale`")
        })?;
        let file = recalculator(self).map_err(|error| {
            fault::data(error.message()).with_help(format!("{cause}; save it from a spreadsheet"))
        })?;
        let len = file.metadata()?.len();
        let copy = Book::open(FileView::new(file, len), &self.name, true)
            .map(|copy| Arc::new(Book { is_recalculated: true, ..copy }));
        self.recalculated.get_or_init(|| copy).clone()
    }

    /// Excel opens a workbook only if its extension says truly whether it may have macros.
    pub fn check_extension(&self, path: &Path) -> Result<()> {
        let types = self.package().and_then(|package| package.text_of("[Content_Types].xml").ok());
        let has_macros =
            types.is_some_and(|text| memchr::memmem::find(&text, b"macroEnabled.main").is_some());
        let (own, other) = if has_macros { ("xlsm", "xlsx") } else { ("xlsx", "xlsm") };
        if format::extension(path) == other {
            return Err(fault::argument(format!(
                "a copy of {} must end in .{own}, or Excel will not open it",
                self.name
            )));
        }
        Ok(())
    }

    /// Its sheets, tables and names.
    pub fn outline(&self) -> Workbook {
        let tables = self.sheets.iter().enumerate().flat_map(|(at, sheet)| {
            sheet.tables.iter().map(move |table| Table {
                name: table.name.clone(),
                sheet: at,
                rows: table.rows.start as usize..table.rows.end as usize,
                left: table.columns.start as usize,
                has_header: table.has_header,
                has_totals: table.has_totals,
                titles: table.titles.clone(),
            })
        });
        Workbook {
            sheets: self.sheets.iter().map(|sheet| sheet.name.clone()).collect(),
            tables: tables.collect(),
            names: self.names.clone(),
            counts_from_1904: self.package().is_some_and(|package| package.counts_from_1904),
            shows_day_first: self.package().is_some_and(|package| package.styles.show_day_first()),
            ..Workbook::default()
        }
    }

    pub fn package(&self) -> Option<&Arc<Package>> {
        if let SheetContent::Xml(package) = &self.content { Some(package) } else { None }
    }

    /// By its name in any letter case, or by its number from 1.
    pub fn find_sheet(&self, wanted: &str) -> Result<usize> {
        let by_name =
            self.sheets.iter().position(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
        by_name
            .or_else(|| {
                wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < self.sheets.len())
            })
            .ok_or_else(|| {
                fault::argument(format!("there is no sheet `{wanted}`"))
                    .with_help(format!("the sheets are {}", self.sheet_names()))
            })
    }

    pub fn sheet_names(&self) -> String {
        Vec::from_iter(self.sheets.iter().map(|sheet| sheet.name.as_str())).join(", ")
    }

    /// A sheet from top to bottom.
    pub fn pieces(&self, sheet: usize) -> Result<Box<dyn Iterator<Item = SheetRows> + Send>> {
        let package = match &self.content {
            SheetContent::Xml(package) => package.clone(),
            SheetContent::Legacy(legacy) => {
                return legacy.pieces(&self.name, &self.sheets[sheet].name);
            }
        };
        let (name, limit): (Arc<str>, _) = (self.name.as_str().into(), self.limit);
        let pieces = fault::decode(&name, "a workbook", || {
            XmlPieces::open(&package, &self.sheets[sheet].part)
        })?;
        Ok(Box::new(pieces.map(move |piece| -> SheetRows {
            let (package, name) = (package.clone(), name.clone());
            Box::new(move || {
                fault::decode(&name, "a workbook", || RawCells::parse(&piece?, &package, limit))?
                    .map(Arc::new)
                    .ok_or_else(|| too_large(&name))
            })
        })))
    }
}

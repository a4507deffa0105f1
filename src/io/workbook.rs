//! A sheet of a workbook, as the tab-separated text of a table.
//!
//! Sheets have titles, headers, index columns and totals as text files do, so one reader serves
//! both. Line n of the text is row n of the sheet, and numbers read back exactly.

use std::fmt::{Display, Write};
use std::io::Seek;

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};

use super::archive::{Seekable, Zip};
use super::columns::{folded, listed};
use super::dataset::Job;
use super::guard::guarded;
use super::number::Decimal;
use super::text::quoted;
use crate::error::{Error, Result};
use crate::linalg::memory::ensure_fits;

/// Of the compound files that hold `.xls` workbooks, and encrypted ones of any age.
pub(super) const XLS_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Xls,
    Xlsx,
    Xlsb,
    Ods,
}

impl Kind {
    pub(super) fn of(zip: &Zip) -> Option<Self> {
        match () {
            () if zip.has("xl/workbook.bin") => Some(Self::Xlsb),
            () if zip.has("[Content_Types].xml") => Some(Self::Xlsx),
            () => (zip.has("content.xml") && zip.has("mimetype")).then_some(Self::Ods),
        }
    }
}

/// The text, and a note if there were other sheets to choose. Numbers get the decimal `mark`.
pub(super) fn read(
    mut reader: Box<dyn Seekable>,
    kind: Kind,
    mark: u8,
    job: &Job,
) -> Result<(String, Option<String>)> {
    reader.rewind().map_err(|cause| job.error(cause))?;
    guarded(job, || {
        let mut book = match kind {
            Kind::Xls => Sheets::Xls(Xls::new(reader).map_err(|e| unreadable(job, e))?),
            Kind::Xlsx => Sheets::Xlsx(Xlsx::new(reader).map_err(|e| unreadable(job, e))?),
            Kind::Xlsb => Sheets::Xlsb(Xlsb::new(reader).map_err(|e| unreadable(job, e))?),
            Kind::Ods => Sheets::Ods(Ods::new(reader).map_err(|e| unreadable(job, e))?),
        };
        let (name, note) = choose_sheet(book.sheets_metadata(), job)?;
        let mut grid = Grid { mark, text: String::new(), cells: Vec::new() };
        // Cell by cell where that can be done, since a range is dense however few cells it has.
        if let Sheets::Xlsx(book) = &mut book {
            let mut cells = book.worksheet_cells_reader(&name).map_err(|e| unreadable(job, e))?;
            while let Some(cell) = cells.next_cell().map_err(|e| unreadable(job, e))? {
                grid.add(cell.get_position(), &cell.get_value().clone().into())?;
            }
        } else {
            let range = book.worksheet_range(&name).map_err(|e| unreadable(job, e))?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, col, value) in range.used_cells() {
                grid.add((top + row as u32, left + col as u32), value)?;
            }
        }
        if grid.cells.is_empty() {
            let others = note.map(|note| format!(" ({note})")).unwrap_or_default();
            return Err(job.error(format!("the sheet {} is empty{others}", quoted(&name))));
        }
        Ok((grid.into_text()?, note))
    })
}

fn unreadable(job: &Job, cause: impl Display) -> Error {
    job.error(format!(
        "this cannot be read as a workbook ({cause}); \
         save it again with no password, or export the data as CSV"
    ))
}

/// The sheet that was asked for, or else the first that the user can see.
fn choose_sheet(sheets: &[calamine::Sheet], job: &Job) -> Result<(String, Option<String>)> {
    let sheets: Vec<_> = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).collect();
    let names: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    if let Some(wanted) = &job.request.sheet {
        let found = (names.iter().find(|name| *name == wanted))
            .or_else(|| names.iter().find(|name| folded(name) == folded(wanted)))
            .or_else(|| names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?));
        return found.map(|name| (name.clone(), None)).ok_or_else(|| {
            job.error(format!("there is no sheet {}; there are {}", quoted(wanted), listed(&names)))
        });
    }
    let first = sheets.iter().position(|sheet| sheet.visible == SheetVisible::Visible);
    let mut others = names;
    if others.is_empty() {
        return Err(job.error("the workbook has no sheet of cells"));
    }
    let name = others.remove(first.unwrap_or(0));
    let note = (!others.is_empty()).then(|| {
        let how = if job.request.has_flags() { "; see --sheet" } else { "" };
        format!("the sheet {} is read, and not {}{how}", quoted(&name), listed(&others))
    });
    Ok((name, note))
}

/// The cells that hold something.
struct Grid {
    mark: u8,
    text: String,
    /// Row and column, and the cell's part of `text`.
    cells: Vec<((u32, u32), std::ops::Range<usize>)>,
}

impl Grid {
    fn add(&mut self, place: (u32, u32), value: &Data) -> Result<()> {
        let start = self.text.len();
        let mut put = |cell: &dyn Display| write!(self.text, "{cell}").unwrap_or_default();
        match value {
            Data::Empty => {}
            Data::Int(value) => put(&value),
            Data::Float(value) if self.mark == b'.' => put(&value),
            Data::Float(value) => put(&Decimal::Comma.spell(*value)),
            Data::Bool(value) => put(if *value { &"True" } else { &"False" }),
            Data::DateTime(time) if time.is_duration() => {
                let seconds = (time.as_f64() * 86_400.0).round() as u64;
                let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
                put(&format_args!("{hours}:{minutes:02}:{:02}", seconds % 60));
            }
            Data::DateTime(time) => {
                let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
                put(&format_args!("{year:04}-{month:02}-{day:02}"));
                if (hour, minute, second) != (0, 0, 0) {
                    put(&format_args!(" {hour:02}:{minute:02}:{second:02}"));
                }
            }
            Data::Error(_) => put(&"\"#N/A\""),
            Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
                let text = text.replace(char::is_control, " ");
                match text.trim() {
                    "" => {}
                    comment if comment.starts_with("# ") && place.1 == 0 => put(&comment),
                    text => put(&format_args!("\"{}\"", text.replace('"', "\"\""))),
                }
            }
        }
        let end = self.text.len();
        if end > start {
            self.cells.push((place, start..end));
            // One shared string can fill any number of cells, so the room is checked as it grows.
            let held = |text: usize, cells: usize| text + cells * size_of_val(&self.cells[0]);
            let (before, now) = (held(start, self.cells.len() - 1), held(end, self.cells.len()));
            if before.leading_zeros() != now.leading_zeros() {
                ensure_fits(2.0 * now as f64, "the rest of the sheet")?;
            }
        }
        Ok(())
    }

    /// Empty columns to the left of all cells are left out.
    fn into_text(mut self) -> Result<String> {
        self.cells.sort_by_key(|cell| cell.0);
        self.cells.dedup_by_key(|cell| cell.0);
        let columns = || self.cells.iter().map(|cell| cell.0.1 as usize);
        let (left, right) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
        let rows = || self.cells.chunk_by(|a, b| a.0.0 == b.0.0);
        let (height, width) = (rows().count(), right - left + 1);
        let last = self.cells.last().map_or(0, |cell| cell.0.0);
        ensure_fits(
            self.text.len() as f64 + f64::from(last) + height as f64 * width as f64,
            format_args!("a sheet of {height} × {width}"),
        )?;
        let (mut text, mut line) = (String::new(), 0);
        let repeat = |text: &mut String, c, count| text.extend(std::iter::repeat_n(c, count));
        for row in rows() {
            let (number, mut at) = (row[0].0.0 as usize, left);
            repeat(&mut text, '\n', number - std::mem::replace(&mut line, number));
            for ((_, col), span) in row {
                let col = *col as usize;
                repeat(&mut text, '\t', col - std::mem::replace(&mut at, col));
                text.push_str(&self.text[span.clone()]);
            }
            repeat(&mut text, '\t', right - at);
        }
        Ok(text + "\n")
    }
}

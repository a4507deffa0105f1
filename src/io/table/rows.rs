//! Finds the rows of data in one quick pass, among comments, empty rows and footnotes.

use super::body::Body;
use super::cursor::{is_empty_row, looks_like_comment, may_leave_quote_open};
use crate::error::Result;
use crate::io::columns::Selection;
use crate::io::number;
use crate::io::text::next_line;
use crate::linalg::memory::ensure_fits;

/// Lines of one kind that the user should hear of.
#[derive(Default)]
struct Tally {
    count: usize,
    first: usize,
}

impl Tally {
    fn add(&mut self, offset: usize) {
        if self.count == 0 {
            self.first = offset;
        }
        self.count += 1;
    }
}

impl Body<'_> {
    /// Each row needs its start and its numbers, and the taken ones twice.
    fn ensure_room(&self) -> Result<()> {
        let (Selection { kept, taken, .. }, width) = (self.selection, self.layout.width);
        let rows = self.text.count(b'\n').min(self.text.content.len() / width);
        ensure_fits(
            8.0 * rows as f64 * (1 + kept + 2 * taken) as f64,
            format_args!("{}: a table of {rows} lines × {width}", self.text.path.display()),
        )
    }

    /// Where each row begins. Unless it `allows_short`, one too short for its cells is an error.
    pub(super) fn find_rows(
        &self,
        allows_short: bool,
        notes: &mut Vec<String>,
    ) -> Result<Vec<usize>> {
        self.ensure_room()?;
        let (content, mut at, mut starts) = (&self.text.content, self.layout.body, Vec::new());
        let footnotes = self.job.request.allows_text.then(|| self.footnotes()).flatten();
        if let Some(start) = footnotes {
            let line = self.text.line_at(start);
            notes.push(format!("the text from line {line} on is skipped as a footnote"));
        }
        let [mut empty, mut comments, mut spanning] = <[Tally; 3]>::default();
        let (mut inner_empty, mut inner_comments) = (0, 0);
        while at < footnotes.unwrap_or(content.len()) {
            let line = &content[at..next_line(content, at)];
            let mut end = at + line.len();
            let is_empty = is_empty_row(line, self.layout.delimiter);
            if is_empty || self.is_comment(at, line) {
                if !starts.is_empty() {
                    if is_empty { &mut empty } else { &mut comments }.add(at);
                }
            } else {
                if may_leave_quote_open(line, self.layout.delimiter) {
                    let mut cursor = self.cursor(at);
                    cursor.by_ref().for_each(drop);
                    if std::mem::replace(&mut end, cursor.at) < end {
                        spanning.add(at);
                    }
                }
                // Caught here, this keeps the matrix in proportion to the file.
                if end - at + 1 < self.layout.width && !allows_short {
                    return Err(self.ragged(at));
                }
                starts.push(at);
                (inner_empty, inner_comments) = (empty.count, comments.count);
            }
            at = end;
        }
        for (count, first, what) in [
            (inner_empty, empty.first, "empty rows skipped among the data"),
            (inner_comments, comments.first, "comments skipped among the data"),
            (spanning.count, spanning.first, "rows with a line break inside quotes"),
        ] {
            if count > 0 {
                notes.push(format!("{what}: {count}, from line {}", self.text.line_at(first)));
            }
        }
        Ok(starts)
    }

    /// Where the text begins that ends the file, a lone cell to a line.
    /// It stands below an empty row, or has no delimiters where a row of data has several.
    fn footnotes(&self) -> Option<usize> {
        let (mut at, mut first, mut found) = (self.text.content.len(), None, None);
        for line in self.text.content[self.layout.body..].split_inclusive('\n').rev() {
            at -= line.len();
            if is_empty_row(line, self.layout.delimiter) {
                found = first;
                continue;
            }
            let mut cursor = self.cursor(at);
            let cell = cursor.next().map_or("", |field| field.text);
            let is_undelimited = cursor.has_ended && self.layout.width > 2;
            let is_text = cell.contains(' ') || cell.ends_with(':');
            let is_alone = cursor.all(|field| field.text.is_empty()) && self.layout.width > 1;
            if !(is_alone && (is_text || is_undelimited && number::plain(cell).is_none())) {
                return found;
            }
            if is_undelimited && found == first {
                found = Some(at);
            }
            first = Some(at);
        }
        None
    }

    /// A row may begin with `#` too, as in `#N/A,2` or `#17,2`.
    fn is_comment(&self, start: usize, line: &str) -> bool {
        let is_cell = || {
            let after = line.trim_start().strip_prefix('#').unwrap_or_default();
            after.starts_with(|c: char| !c.is_whitespace()) && self.has_table_width(start)
        };
        looks_like_comment(line) && !is_cell()
    }
}

//! The second pass over a table that has text or missing cells.

use std::collections::BTreeMap;
use std::sync::Arc;

use memchr::memchr_iter;

use super::body::Body;
use crate::error::Result;
use crate::io::places::Role;
use crate::io::words::{Words, WordsBuilder};
use crate::linalg::memory::ensure_fits;

/// Room for distinct cells is asked for this much at a time.
const STEP: usize = 64 << 20;

impl Body<'_> {
    /// The text of the columns that `have_text`, and of those whose text was asked for.
    pub(super) fn words(
        &self,
        starts: &[usize],
        have_text: &[bool],
    ) -> Result<BTreeMap<Role, Words>> {
        let mut asked = self.job.request.wants_text.clone();
        asked.extend(self.selection.declared.iter().map(|&(role, _)| role));
        if asked.is_empty() && have_text.is_empty() {
            return Ok(BTreeMap::new());
        }
        asked.sort_unstable();
        let is_wanted = |&col: &usize| {
            have_text.get(col) == Some(&true)
                || asked.binary_search(&self.selection.role(col)).is_ok()
        };
        let wanted = (0..self.layout.width).filter(is_wanted);
        let mut columns: Vec<_> = wanted.map(|col| (col, WordsBuilder::default())).collect();
        let what = format!("{}: the text of {} columns", self.text.path.display(), columns.len());
        ensure_fits(8.0 * starts.len() as f64 * columns.len() as f64, &what)?;
        let (mut held, mut granted) = (0, STEP / 4);
        for &start in starts {
            let (mut cursor, mut next) = (self.cursor(start), 0);
            for (col, words) in &mut columns {
                let cell =
                    cursor.nth(*col - next).map(|field| field.unescaped()).unwrap_or_default();
                let bytes = WordsBuilder::BYTES_A_WORD + cell.len();
                held += if words.push(cell) { bytes } else { 0 };
                next = *col + 1;
            }
            if held > granted {
                // About half of what a word takes is allocated only at the end.
                ensure_fits((held + STEP) as f64, &what)?;
                granted = held + STEP;
            }
        }
        Ok(columns
            .into_iter()
            .map(|(col, words)| (self.selection.role(col), words.finish()))
            .collect())
    }

    /// The line on which each row begins.
    pub(super) fn lines(&self, starts: &[usize]) -> Arc<[usize]> {
        let (bytes, mut line, mut at) = (self.text.content.as_bytes(), 1, 0);
        let advance = |&start: &usize| {
            line += memchr_iter(b'\n', &bytes[std::mem::replace(&mut at, start)..start]).count();
            line
        };
        starts.iter().map(advance).collect()
    }
}

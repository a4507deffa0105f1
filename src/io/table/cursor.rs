//! Cuts a row of a table into cells.
//!
//! The `csv` crate writes our tables, but cannot read them as needed. It has no delimiter for runs
//! of spaces and no comment after a cell, and one stray quote makes it swallow the rows that
//! follow. And this parses a number where it lies, from any row on, so that threads share one file.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memrchr};

use crate::io::text::next_line;

/// As a delimiter, any run of spaces and tabs.
pub(super) const SPACES: u8 = b' ';

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    /// Without padding or enclosing quotes. Quotes inside are still doubled.
    pub text: &'a str,
    pub is_quoted: bool,
}

impl<'a> Field<'a> {
    pub(super) fn unescaped(&self) -> Cow<'a, str> {
        match self.is_quoted && self.text.contains('"') {
            true => self.text.replace("\"\"", "\"").into(),
            false => self.text.into(),
        }
    }
}

pub(super) struct Cursor<'a> {
    text: &'a str,
    delimiter: u8,
    /// The start of the next cell or, once the row has ended, of the next line.
    pub at: usize,
    pub has_ended: bool,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a str, at: usize, delimiter: u8) -> Self {
        Self { text, delimiter, at, has_ended: false }
    }

    /// The fast path: takes the next cell only if it is a bare number with a decimal point.
    #[inline(always)]
    pub(super) fn bare_number(&mut self) -> Option<(f64, &'a [u8])> {
        let start = self.after_padding(self.at);
        let rest = &self.text.as_bytes()[start..];
        let (value, length) = fast_float2::parse_partial(rest).ok()?;
        self.close(start + length).then(|| (value, &rest[..length]))
    }

    /// The same for a decimal comma.
    #[inline(always)]
    pub(super) fn bare_comma_number(&mut self) -> Option<f64> {
        let start = self.after_padding(self.at);
        let (mut digits, mut length) = ([0; 32], 0);
        for (digit, &byte) in digits.iter_mut().zip(&self.text.as_bytes()[start..]) {
            *digit = match byte {
                b'0'..=b'9' | b'-' | b'+' | b'e' | b'E' => byte,
                b',' if self.delimiter != b',' => b'.',
                _ => break,
            };
            length += 1;
        }
        let value = fast_float2::parse(&digits[..length]).ok()?;
        self.close(start + length).then_some(value)
    }

    #[inline(always)]
    fn after_padding(&self, mut at: usize) -> usize {
        while let Some(&byte) = self.text.as_bytes().get(at)
            && (byte == b' ' || byte == b'\r' || (byte == b'\t' && self.delimiter != b'\t'))
        {
            at += 1;
        }
        at
    }

    /// Moves on to the next cell, if one can end at `end`.
    #[inline(always)]
    fn close(&mut self, end: usize) -> bool {
        let at = self.after_padding(end);
        match self.text.as_bytes()[at..] {
            [byte, ..] if byte == self.delimiter => self.at = at + 1,
            [b'\n', ..] => (self.at, self.has_ended) = (at + 1, true),
            [] => (self.at, self.has_ended) = (at, true),
            [b'#', b' ', ..] if at > end => {
                (self.at, self.has_ended) = (next_line(self.text, at), true)
            }
            _ if self.delimiter == SPACES && at > end => self.at = at,
            _ => return false,
        }
        true
    }

    /// A quote that does not close at the end of a cell is text, so it cannot swallow rows.
    fn quoted(&mut self, open: usize) -> Option<Field<'a>> {
        let bytes = self.text.as_bytes();
        let mut end = open + 1;
        loop {
            end += memchr(b'"', &bytes[end..])?;
            if bytes.get(end + 1) != Some(&b'"') {
                break;
            }
            end += 2;
        }
        self.close(end + 1)
            .then(|| Field { text: self.text[open + 1..end].trim(), is_quoted: true })
    }
}

impl<'a> Iterator for Cursor<'a> {
    type Item = Field<'a>;

    fn next(&mut self) -> Option<Field<'a>> {
        if self.has_ended {
            return None;
        }
        let start = self.after_padding(self.at);
        let rest = &self.text.as_bytes()[start..];
        if rest.first() == Some(&b'"')
            && let Some(field) = self.quoted(start)
        {
            return Some(field);
        }
        // Tried first so that a comment after a number ends the row on both paths alike.
        let length = self.bare_number().map(|(_, digits)| digits.len()).unwrap_or_else(|| {
            let length = match self.delimiter {
                SPACES => rest.iter().position(|byte| b" \t\r\n".contains(byte)),
                delimiter => memchr2(delimiter, b'\n', rest),
            };
            let length = length.unwrap_or(rest.len());
            self.close(start + length);
            length
        });
        Some(Field { text: self.text[start..start + length].trim(), is_quoted: false })
    }
}

/// A last quote that directly follows text opens no cell, and it ends any that is open.
pub(super) fn may_leave_quote_open(line: &str, delimiter: u8) -> bool {
    let is_text = |&byte: &u8| byte != delimiter && byte != b'"' && !byte.is_ascii_whitespace();
    memrchr(b'"', line.as_bytes())
        .is_some_and(|last| !line.as_bytes()[..last].last().is_some_and(is_text))
}

/// Whether the line holds nothing but delimiters and space.
pub(super) fn is_empty_row(line: &str, delimiter: u8) -> bool {
    line.chars().all(|c| c.is_whitespace() || c == char::from(delimiter))
}

/// A `#` line, or the fence around a table that was copied from Markdown.
pub(super) fn looks_like_comment(line: &str) -> bool {
    let line = line.trim_start_matches(' ');
    line.starts_with('#') || line.starts_with("```")
}

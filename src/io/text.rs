//! The one path from bytes to text, and places in that text.

use std::fmt::Display;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use memchr::{memchr, memchr_iter};

use super::source::Source;
use crate::error::{Error, Result};
use crate::linalg::parallel::{evenly, with_threads};

const EXPORT: &str = "export the data as CSV or .npy";
const UNPACK: &str = "unpack it, or compress it with gzip";
/// Signature, name and remedy.
const FOREIGN_FORMATS: [(&[u8], &str, &str); 11] = [
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "a text file is needed here"),
    (b"PAR1\x15", "a Parquet file", "a text file is needed here"),
    (b"ARROW1\0", "an Arrow file", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"MATLAB 5.0 MAT", "a MATLAB file", EXPORT),
    (b"MATLAB 7.3 MAT", "a MATLAB file", EXPORT),
    (b"\xff\xd8\xff", "a JPEG picture", "a text file is needed here"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"version https://", "a Git LFS pointer", "fetch the data with `git lfs pull`"),
];

/// Decoded text in which every line ends with `\n` or `\r\n`.
pub(super) struct Text<'a> {
    pub path: &'a Path,
    pub content: String,
    pub is_windows_1252: bool,
}

impl<'a> Text<'a> {
    pub(super) fn read(source: Source<'a>) -> Result<Self> {
        if let Some((_, name, remedy)) =
            FOREIGN_FORMATS.iter().find(|format| source.starts_with(format.0))
        {
            return Err(source.error(format!("this is {name}; {remedy}")));
        }
        let (path, packed) = (source.path, source.packed.clone());
        let mut bytes = source.into_bytes()?;
        let marked = Encoding::for_bom(&bytes).map(|(encoding, length)| {
            bytes.drain(..length);
            encoding
        });
        let damaged = |encoding: &'static Encoding| {
            Error::input(
                path,
                None,
                None,
                format!("this is not valid {}; save it again as UTF-8", encoding.name()),
            )
        };
        if let Some(wide) =
            marked.or_else(|| unmarked_utf16(&bytes)).filter(|&encoding| encoding != UTF_8)
        {
            let decoded = wide.decode_without_bom_handling_and_without_replacement(&bytes);
            bytes = decoded.ok_or_else(|| damaged(wide))?.into_owned().into_bytes();
        }
        if memchr(0, &bytes).is_some() {
            return Err(Error::input(
                path,
                None,
                None,
                format!("this is binary data of no known format; {EXPORT}"),
            ));
        }
        // DOS programs end a file with Ctrl-Z.
        bytes.pop_if(|last| *last == 0x1a);
        replace_lone_returns(&mut bytes);
        let (content, is_windows_1252) = match String::from_utf8(bytes) {
            Ok(content) => (content, false),
            Err(_) if marked.is_some() => return Err(damaged(UTF_8)),
            Err(other) => (with_windows_1252(other.as_bytes()), true),
        };
        let text = Self { path, content, is_windows_1252 };
        packed.map_or(Ok(()), |packed| text.refuse_inflated_line(packed.get())).map(|()| text)
    }

    /// A few compressed kilobytes can hold millions of cells in a line, which take long to cut.
    fn refuse_inflated_line(&self, packed: u64) -> Result<()> {
        /// Real tables shrink by less, unless they are nearly all one value.
        const SUSPECT_INFLATION: u64 = 200;
        /// Both leave room for a row of a million zeros as `numpy.savetxt` writes them.
        const MOST_CELLS: usize = 1 << 22;
        const MOST_BYTES: usize = 32 << 20;
        if self.content.len() as u64 <= SUSPECT_INFLATION * packed {
            return Ok(());
        }
        let is_vast = |line: &str| line.len() > MOST_BYTES || count_delimiters(line) > MOST_CELLS;
        let mut long = self.lines(0, self.content.len()).filter(|line| line.1.len() > MOST_CELLS);
        let Some((start, line)) = long.find(|(_, line)| is_vast(line)) else { return Ok(()) };
        let cause = format!(
            "this line is {} MiB long, in a compressed file of {} KiB; \
             if it is data, unpack it first or save it as .npy",
            line.len() >> 20,
            packed.div_ceil(1 << 10)
        );
        Err(self.error(start, None, cause))
    }

    pub(super) fn count(&self, byte: u8) -> usize {
        memchr_iter(byte, self.content.as_bytes()).count()
    }

    /// The line, from 1, that holds the byte at `offset`. Readers count lines only for messages.
    pub(super) fn line_at(&self, offset: usize) -> usize {
        1 + memchr_iter(b'\n', &self.content.as_bytes()[..offset]).count()
    }

    pub(super) fn error(&self, offset: usize, column: Option<usize>, cause: impl Display) -> Error {
        Error::input(self.path, Some(self.line_at(offset)), column, cause)
    }

    /// The lines that begin in `from..to`, each with its offset. `from` must begin a line.
    pub(super) fn lines(&self, from: usize, to: usize) -> impl Iterator<Item = (usize, &str)> {
        let mut next = from;
        std::iter::from_fn(move || {
            let start = next;
            (start < to).then(|| {
                next = next_line(&self.content, start);
                (start, &self.content[start..next])
            })
        })
    }

    /// Folds the lines after `from` in parallel parts, which come back in order.
    /// The earliest error wins.
    pub(super) fn fold_lines<Part: Default + Send>(
        &self,
        from: usize,
        add: impl Fn(&mut Part, usize, &str) -> Result<()> + Sync,
    ) -> Result<Vec<Part>> {
        let length = self.content.len() - from;
        let boundary =
            |at: usize| if at == 0 { from } else { next_line(&self.content, from + at - 1) };
        let fold = |bytes: std::ops::Range<usize>, (), ()| {
            let mut part = Part::default();
            for (offset, line) in self.lines(boundary(bytes.start), boundary(bytes.end)) {
                add(&mut part, offset, line)?;
            }
            Ok(vec![part])
        };
        let join = |left: Result<Vec<Part>>, right: Result<_>| {
            Ok(left?.into_iter().chain(right?).collect())
        };
        with_threads(None, length, || evenly(length, 1).reduce((), (), fold, join))?
    }
}

/// Where the line after the one at `offset` begins.
pub(super) fn next_line(text: &str, offset: usize) -> usize {
    memchr(b'\n', &text.as_bytes()[offset..]).map_or(text.len(), |at| offset + at + 1)
}

/// The bytes in a line that commonly end a cell.
pub(super) fn count_delimiters(line: &str) -> usize {
    line.bytes().filter(|byte| matches!(byte, b',' | b';' | b'|' | b'\t' | b' ')).count()
}

/// A piece of a file as messages quote it: short, and with no control characters.
pub(super) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let shown: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("\"{shown}{}\"", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// Sound UTF-8 is kept, since one pasted byte should not garble every other name.
fn with_windows_1252(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// Digits and separators have one zero byte each in UTF-16, always on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let is_plain = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let mostly = |low: usize| {
        2 * pairs.iter().filter(|pair| is_plain(pair[low]) && pair[1 - low] == 0).count()
            > pairs.len()
    };
    mostly(0).then_some(UTF_16LE).or(mostly(1).then_some(UTF_16BE))
}

/// `\r\r\n`, which a CRLF file gains when written in text mode, stays one line end.
fn replace_lone_returns(bytes: &mut [u8]) {
    let mut from = 0;
    while let Some(found) = memchr(b'\r', &bytes[from..]) {
        from += found + 1;
        if !matches!(bytes[from..], [b'\n', ..] | [b'\r', b'\n', ..]) {
            bytes[from - 1] = b'\n';
        }
    }
}

/// The file's text, unzipped and decoded.
pub(crate) fn read_text(path: impl AsRef<Path>) -> Result<String> {
    Ok(Text::read(Source::open(path.as_ref())?)?.content)
}

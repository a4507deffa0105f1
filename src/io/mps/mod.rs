//! Linear and quadratic programmes in MPS and QPS files, fixed or free.

mod fields;
mod sections;
#[cfg(test)]
mod tests;

use std::path::Path;

use self::fields::{Layout, Section};
use self::sections::Reader;
use super::source::Source;
use super::text::Text;
use crate::error::{Error, Result};
use crate::linalg::memory::ensure_fits;
use crate::model::qp::Qp;

/// A line makes at most two entries or one name, and the tables that find the names.
const BYTES_A_LINE: f64 = 200.0;

/// Reads a programme from an MPS or QPS file, fixed or free, compressed or not.
///
/// Integer variables are refused. What was assumed or left out comes with the notes of its solve.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("least.mps");
/// std::fs::write(&path, "ROWS\n N cost\n G r\nCOLUMNS\n x cost 2 r 1\nRHS\n b r 3\nENDATA\n")?;
/// let optimum = resolvent::io::read_mps(&path)?.solve(&Default::default())?;
/// assert_eq!((optimum.x[0], optimum.objective), (3.0, 6.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_mps(path: impl AsRef<Path>) -> Result<Qp<'static>> {
    let text = Text::read(Source::open(path.as_ref())?)?;
    parse(text.path, &text.content)
}

/// By its name, or by a first line that opens a section.
pub(super) fn is_mps(path: &Path, text: &str) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_named_so = name.split('.').skip(1).any(|suffix| ["mps", "qps"].contains(&suffix));
    let first = text.lines().find(|line| !fields::is_comment(line)).unwrap_or_default();
    (is_named_so && !name.ends_with(".toml"))
        || (Section::opened_by(first).is_some() && !first.contains('='))
}

/// The free layout is tried first. It fails on names with spaces, which only the fixed one allows.
pub(super) fn parse(path: &Path, text: &str) -> Result<Qp<'static>> {
    let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count();
    ensure_fits(BYTES_A_LINE * lines as f64, format_args!("a programme of {lines} lines"))?;
    let read = |layout| Reader::read(text, layout);
    let programme = read(Layout::Free).or_else(|free| {
        // The layout that got further is the file's own.
        read(Layout::Fixed).map_err(|fixed| if fixed.line > free.line { fixed } else { free })
    });
    programme.map_err(|fault| Error::input(path, Some(fault.line), None, fault.cause))
}

//! Matrix Market files of real, integer or pattern entries.

use std::collections::HashSet;
use std::io::{self, Write};

use ndarray::ArrayView2;

use super::columns::{TRIPLET_BYTES, select};
use super::dataset::{Dataset, Format, Job};
use super::number;
use super::text::{Text, quoted};
use crate::error::{Error, Result};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::storage::Storage;

const BANNER: &str = "MatrixMarket";

pub(super) fn recognises(text: &str) -> bool {
    let text = text.trim_start();
    let word = text.trim_start_matches('%').trim_start_matches(' ').get(..BANNER.len());
    text.starts_with('%') && word.is_some_and(|word| word.eq_ignore_ascii_case(BANNER))
}

fn is_blank_or_comment(line: &str) -> bool {
    matches!(line.trim_ascii_start().as_bytes(), [] | [b'%', ..])
}

struct Reader<'a> {
    text: &'a Text<'a>,
    job: &'a Job<'a>,
    is_pattern: bool,
    /// The factor from an entry to its mirror image, when only one triangle is stored.
    mirror: Option<f64>,
    shape: (usize, usize),
    size_line: usize,
    body: usize,
}

pub(super) fn read(text: &Text, job: &Job) -> Result<Dataset> {
    let mut lines = text.lines(0, text.content.len()).filter(|(_, line)| !line.trim().is_empty());
    let (start, banner) = lines.next().unwrap_or_default();
    let refuse = |cause: &str| Err(text.error(start, None, cause));
    let banner = banner.to_ascii_lowercase();
    let words: Vec<_> =
        banner.trim_start().trim_start_matches('%').split_ascii_whitespace().collect();
    let [_, "matrix", layout @ ("array" | "coordinate"), field, symmetry] = words[..] else {
        return refuse(
            "the first line must be like \"%%MatrixMarket matrix coordinate real general\"",
        );
    };
    let is_dense = layout == "array";
    match field {
        "real" | "double" | "integer" | "unsigned-integer" => {}
        "pattern" if !is_dense => {}
        "complex" => {
            return refuse(
                "the matrix is complex; save its real part, or a real form of the problem",
            );
        }
        _ => return refuse("the entries must be real, integer or, in a coordinate file, pattern"),
    }
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => return refuse("the symmetry must be general, symmetric or skew-symmetric"),
    };

    let Some((size_line, line)) = lines.find(|(_, line)| !is_blank_or_comment(line)) else {
        return refuse("no line gives the matrix's size");
    };
    let refuse = |cause: &str| Err(text.error(size_line, None, cause));
    let sizes: Option<Vec<usize>> =
        line.split_ascii_whitespace().map(|word| word.parse().ok()).collect();
    let (rows, cols, entries) = match (sizes.as_deref(), is_dense) {
        (Some(&[rows, cols]), true) => (rows, cols, None),
        (Some(&[rows, cols, entries]), false) => (rows, cols, Some(entries)),
        (_, true) => return refuse("this line must give the numbers of rows and columns"),
        (_, false) => {
            return refuse("this line must give the numbers of rows, columns and entries");
        }
    };
    if rows.max(cols) >= 1 << 31 {
        return refuse("the size is over the limit of 2³¹ − 1 a side");
    }
    if mirror.is_some() && rows != cols {
        return refuse(&format!("a {symmetry} matrix must be square, not {rows} × {cols}"));
    }
    let (is_pattern, body) = (field == "pattern", size_line + line.len());
    let reader = Reader { text, job, is_pattern, mirror, shape: (rows, cols), size_line, body };
    let matrix = entries.map_or_else(|| reader.dense(), |entries| reader.sparse(entries))?;
    let mut dataset = select(matrix, Format::MatrixMarket, job)?;
    let first_entries = lines.find(|(_, line)| !is_blank_or_comment(line));
    let per_line = first_entries.map_or(0, |(_, line)| line.split_ascii_whitespace().count());
    if is_dense && rows.min(cols) > 1 && per_line == cols && mirror.is_none() {
        let note = "its lines look like rows, but a Matrix Market array is read column by column";
        dataset.notes.push(note.into());
    }
    Ok(dataset)
}

// Room grows with the entries that are there, never with the number that the file claims.
impl Reader<'_> {
    /// An entry takes two bytes of text at the least, which bounds a false claim.
    fn ensure_room(&self, claimed: f64, bytes_each: f64) -> Result<()> {
        let entries = claimed.min((self.text.content.len() / 2) as f64);
        let path = self.text.path.display();
        ensure_fits(entries * bytes_each, format_args!("{path}: a matrix of {entries} entries"))
    }

    fn dense(&self) -> Result<Matrix<'static>> {
        self.ensure_room(self.shape.0 as f64 * self.shape.1 as f64, 16.0)?;
        let parts = self.text.fold_lines(self.body, |values: &mut Vec<f64>, offset, line| {
            if !is_blank_or_comment(line) {
                for (place, word) in (1..).zip(line.split_ascii_whitespace()) {
                    values.push(self.value(word, offset, place)?);
                }
            }
            Ok(())
        })?;
        let (rows, cols) = self.shape;
        let Some(factor) = self.mirror else {
            self.check_count(&parts, rows as u64 * cols as u64)?;
            return Ok(Matrix::new(Storage::F64(parts.concat().into()), self.shape, true));
        };
        let below = usize::from(factor < 0.0);
        let side = rows.saturating_sub(below) as u64;
        self.check_count(&parts, side * (side + 1) / 2)?;
        let mut values = vec![0.0; rows * rows];
        let places = (0..rows).flat_map(|j| (j + below..rows).map(move |i| (i, j)));
        for ((i, j), value) in places.zip(parts.into_iter().flatten()) {
            (values[i * rows + j], values[j * rows + i]) = (value, factor * value);
        }
        Ok(Matrix::new(Storage::F64(values.into()), self.shape, false))
    }

    fn sparse(&self, claimed: usize) -> Result<Matrix<'static>> {
        let copies = if self.mirror.is_some() { 2.0 } else { 1.0 };
        self.ensure_room(claimed as f64, copies * TRIPLET_BYTES)?;
        let parts = self.text.fold_lines(self.body, |entries: &mut Vec<_>, offset, line| {
            if !is_blank_or_comment(line) {
                entries.push(self.entry(offset, line)?);
            }
            Ok(())
        })?;
        self.check_count(&parts, claimed as u64)?;
        if self.mirror.is_some() {
            self.refuse_both_triangles(&parts)?;
        }
        let entries = parts.into_iter().flatten().flat_map(|(i, j, value)| {
            let (i, j) = (i as usize, j as usize);
            let image = self.mirror.filter(|_| i != j).map(|factor| (j, i, factor * value));
            std::iter::once((i, j, value)).chain(image)
        });
        Matrix::from_triplets(self.shape, entries)
    }

    /// Each entry also stands for its mirror image, so a written pair would count twice.
    fn refuse_both_triangles(&self, parts: &[Vec<(u32, u32, f64)>]) -> Result<()> {
        let places = || parts.iter().flatten().filter(|entry| entry.2 != 0.0).map(|e| (e.0, e.1));
        if places().all(|(i, j)| i <= j) {
            return Ok(());
        }
        let above: HashSet<_> = places().filter(|(i, j)| i < j).collect();
        let Some((i, j)) = places().find(|&(i, j)| above.contains(&(j, i))) else { return Ok(()) };
        let (i, j) = (i + 1, j + 1);
        Err(self.job.error(format!(
            "it holds both ({i}, {j}) and ({j}, {i}), though its symmetry calls for one triangle; \
             if it is the whole matrix, write \"general\" on the first line"
        )))
    }

    fn entry(&self, offset: usize, line: &str) -> Result<(u32, u32, f64)> {
        let mut words = line.split_ascii_whitespace();
        let mut word = || words.next().ok_or_else(|| self.malformed(offset));
        let index = |word: &str, place: usize, last: usize| match word.parse::<usize>() {
            Ok(index) if (1..=last).contains(&index) => Ok(index as u32 - 1),
            _ => Err(self.text.error(
                offset,
                Some(place),
                format!("{} is not an index from 1 to {last}", quoted(word)),
            )),
        };
        let (i, j) = (index(word()?, 1, self.shape.0)?, index(word()?, 2, self.shape.1)?);
        let value = if self.is_pattern { 1.0 } else { self.value(word()?, offset, 3)? };
        if i == j && value != 0.0 && self.mirror == Some(-1.0) {
            let cause = "a skew-symmetric matrix has only zeros on its diagonal";
            return Err(self.text.error(offset, None, cause));
        }
        match words.next() {
            Some(extra) if !extra.starts_with('%') => Err(self.malformed(offset)),
            _ => Ok((i, j, value)),
        }
    }

    fn malformed(&self, offset: usize) -> Error {
        let parts =
            if self.is_pattern { "a row and a column" } else { "a row, a column and a value" };
        self.text.error(offset, None, format!("an entry must be {parts}"))
    }

    fn value(&self, word: &str, offset: usize, place: usize) -> Result<f64> {
        number::plain(word).filter(|&value| self.job.accepts(value)).ok_or_else(|| {
            self.text.error(
                offset,
                Some(place),
                format!("{} is not a finite number; replace it", quoted(word)),
            )
        })
    }

    fn check_count<T>(&self, parts: &[Vec<T>], claimed: u64) -> Result<()> {
        let found = parts.iter().map(Vec::len).sum::<usize>() as u64;
        let cause = format!("this line calls for {claimed} entries, but the file holds {found}");
        if found == claimed { Ok(()) } else { Err(self.text.error(self.size_line, None, cause)) }
    }
}

pub(super) fn write(out: &mut dyn Write, array: ArrayView2<f64>) -> io::Result<()> {
    writeln!(out, "%%{BANNER} matrix array real general\n{} {}", array.nrows(), array.ncols())?;
    array.t().iter().try_for_each(|value| writeln!(out, "{value:?}"))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use crate::io::Request;
    use crate::io::tests::{read, refusal, strings, values};

    fn file(rest: &str) -> String {
        format!("%%MatrixMarket matrix {rest}")
    }

    #[test]
    fn reads_each_layout_and_symmetry() {
        for (rest, expected) in [
            ("array real general\n% note\n\n2 2\n1\n2\n3\n4D0\n", array![[1.0, 3.0], [2.0, 4.0]]),
            ("array integer symmetric\n2 2\n1\n2\n3\n", array![[1.0, 2.0], [2.0, 3.0]]),
            ("array real skew-symmetric\n2 2\n5\n", array![[0.0, -5.0], [5.0, 0.0]]),
            ("Coordinate Real General\n1 2 3\n1 2 1\n1 1 7\n1 2 .5", array![[7.0, 1.5]]),
            ("coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", array![[1.0, 1.0], [1.0, 0.0]]),
            ("coordinate real skew-symmetric\n2 2 1\n2 1 3\n", array![[0.0, -3.0], [3.0, 0.0]]),
            ("coordinate real general\n1 2 0\n", array![[0.0, 0.0]]),
        ] {
            assert_eq!(values(file(rest)), expected, "{rest}");
        }
    }

    #[test]
    fn columns_can_be_taken_from_either_layout() {
        let request =
            Request { take: strings(&["1"]), drop: strings(&["2"]), ..Request::default() };
        for rest in [
            "array real general\n2 3\n0\n4\n9\n9\n0\n6\n",
            "coordinate real general\n2 3 2\n2 1 4\n2 3 6\n",
        ] {
            let data = read(file(rest), &request).unwrap();
            assert_eq!(data.matrix.is_sparse(), rest.starts_with('c'));
            assert_eq!(
                (data.matrix.to_array(), data.taken),
                (array![[0.0], [6.0]], vec![vec![0.0, 4.0]])
            );
        }
    }

    #[test]
    fn refuses_what_does_not_add_up() {
        refusal(file("coordinate complex general\n1 1 1\n1 1 1 1\n"), &["complex"]);
        refusal(file("array real general\n2000000000 2000000000\n1\n"), &["line 2", "holds 1"]);
        refusal(
            file("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n"),
            &["calls for 1", "holds 2"],
        );
        refusal(
            file("coordinate real general\n2 2 1\n0 1 1\n"),
            &["line 3, column 1", "from 1 to 2"],
        );
        refusal(file("coordinate real general\n2 2 1\n1 1 1 1\n"), &["line 3", "an entry must be"]);
        refusal(file("coordinate real general\n2 2 1\n1 1 nan\n"), &["line 3, column 3", "finite"]);
        refusal(file("coordinate real symmetric\n2 3 0\n"), &["square"]);
        refusal(file("coordinate real symmetric\n2 2 2\n1 2 3\n2 1 3\n"), &["(2, 1) and (1, 2)"]);
        refusal(file("coordinate real skew-symmetric\n2 2 1\n2 2 3\n"), &["line 3", "diagonal"]);
    }

    #[test]
    fn an_array_that_is_laid_out_in_rows_is_noted() {
        let notes = |rest| read(file(rest), &Request::default()).unwrap().notes;
        assert!(notes("array real general\n3 2\n1 2\n3 4\n5 6\n")[0].contains("column by column"));
        assert!(notes("array real general\n3 2\n1 3 5\n2 4 6\n").is_empty());
    }
}

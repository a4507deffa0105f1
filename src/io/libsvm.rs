//! LIBSVM and SVMlight text: a label, then `index:value` pairs.

use super::columns::select;
use super::dataset::{Dataset, Format, Job};
use super::number;
use super::text::{Text, quoted};
use crate::error::{Result, require};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;

const MAX_INDEX: u32 = i32::MAX as u32 - 1;

fn words(line: &str) -> std::str::SplitAsciiWhitespace<'_> {
    memchr::memchr(b'#', line.as_bytes())
        .map_or(line, |comment| &line[..comment])
        .split_ascii_whitespace()
}

/// A row of zeros is a bare label, so the first line that has more decides.
pub(super) fn recognises(text: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_pair = |word: &str| {
        let pair = word.split_once(':');
        pair.is_some_and(|(index, value)| {
            (index == "qid" || is_digits(index)) && !value.contains([':', ',', ';'])
        })
    };
    for line in text.lines().take(10_000) {
        let mut words = words(line);
        let Some(label) = words.next() else { continue };
        let is_number = number::plain(label).is_some();
        match words.next() {
            None if is_number => {}
            None => return false,
            Some(first) => {
                let is_label = is_number || label.split(',').all(is_digits) || is_pair(label);
                return is_label && is_pair(first) && words.next_back().is_none_or(is_pair);
            }
        }
    }
    false
}

#[derive(Default)]
struct Rows {
    labels: Vec<f64>,
    lengths: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    has_queries: bool,
}

pub(super) fn read(text: &Text, job: &Job) -> Result<Dataset> {
    let request = job.request;
    require!(request.index_base.is_none_or(|base| base <= 1), "index base", "must be 0 or 1");
    let (entries, rows) = (text.count(b':'), text.count(b'\n'));
    // An entry takes 12 bytes and a row 16, once in its part and once when the parts are joined.
    ensure_fits(
        2.0 * (12.0 * entries as f64 + 16.0 * rows as f64),
        format_args!("{}: a matrix of {entries} entries", text.path.display()),
    )?;
    let mut parts = text
        .fold_lines(0, |rows: &mut Rows, offset, line| {
            rows.add(line, job).map_err(|(word, cause)| text.error(offset, Some(word), cause))
        })?
        .into_iter();
    let mut all = parts.next().unwrap_or_default();
    for part in parts {
        all.labels.extend(part.labels);
        all.lengths.extend(part.lengths);
        all.indices.extend(part.indices);
        all.values.extend(part.values);
        all.has_queries |= part.has_queries;
    }
    let Rows { labels, lengths, mut indices, values, has_queries } = all;

    let base = request.index_base.unwrap_or_else(|| usize::from(!indices.contains(&0)));
    indices.iter_mut().for_each(|index| *index -= base as u32);
    let mentioned = indices.iter().max().map_or(0, |&last| last as usize + 1);
    let shape = (labels.len(), mentioned.max(request.min_cols.unwrap_or(0)));
    let mut offsets = vec![0];
    lengths.iter().enumerate().for_each(|(row, length)| offsets.push(offsets[row] + length));
    let mut dataset = select(Matrix::csr(shape, offsets, indices, values)?, Format::Libsvm, job)?;
    if base == 0 && request.index_base.is_none() {
        dataset.notes.push("the index 0 occurs, so indices are read as 0-based".into());
    }
    if base == 1 && request.index_base.is_none() && mentioned < shape.1 {
        dataset.notes.push(format!(
            "neither index 0 nor {} occurs, so indices could start at 0 or at 1; \
             they are read as 1-based, unless you pass --index-base 0",
            shape.1
        ));
    }
    if has_queries {
        dataset.notes.push("the qid fields are ignored".into());
    }
    Ok(Dataset { labels: Some(labels), index_base: Some(base), ..dataset })
}

impl Rows {
    /// A fault comes with the number of the word, from 1.
    fn add(&mut self, line: &str, job: &Job) -> Result<(), (usize, String)> {
        let mut words = words(line);
        let Some(label) = words.next() else { return Ok(()) };
        let Some(label) = number::plain(label).filter(|label| label.is_finite()) else {
            return Err((
                1,
                format!("{} is not a label; begin each row with one finite number", quoted(label)),
            ));
        };
        let first = self.indices.len();
        for (place, word) in (2..).zip(words) {
            let fault = |cause: &str| (place, format!("{} {cause}", quoted(word)));
            let colon = word.bytes().position(|byte| byte == b':');
            let colon = colon.ok_or_else(|| fault("is not of the form index:value"))?;
            let (index, value) = (&word[..colon], &word[colon + 1..]);
            if index == "qid" {
                self.has_queries = true;
                continue;
            }
            let index = index.parse().ok().filter(|&index| index <= MAX_INDEX);
            let index = index.ok_or_else(|| fault("needs a whole index from 0 to 2³¹ − 2"))?;
            if index == 0 && job.request.index_base == Some(1) {
                return Err(fault("has the index 0, but indices start at 1; see --index-base"));
            }
            let value = number::plain(value).filter(|&value| job.accepts(value));
            self.values
                .push(value.ok_or_else(|| fault("has no finite value; correct it or remove it"))?);
            self.indices.push(index);
        }
        let row = &self.indices[first..];
        if !row.is_sorted_by(|a, b| a < b) {
            let mut sorted: Vec<_> = row.iter().zip(2..).collect();
            sorted.sort_unstable();
            if let Some(pair) = sorted.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                let place = pair[1].1 + usize::from(line.contains("qid:"));
                return Err((
                    place,
                    format!("the index {} occurs twice in this row; keep one", pair[1].0),
                ));
            }
        }
        self.labels.push(label);
        self.lengths.push(row.len());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use crate::io::tests::{read, refusal};
    use crate::io::{Format, Request};

    #[test]
    fn reads_labels_comments_queries_and_rows_of_zeros() {
        let file = "# made up\n2\n+1 qid:7 3:0.5 1:-2 # first\r\n\n-1\t2:1e2\n";
        let data = read(file, &Request::default()).unwrap();
        assert_eq!((data.format, data.index_base), (Format::Libsvm, Some(1)));
        assert_eq!(data.labels.unwrap(), [2.0, 1.0, -1.0]);
        assert_eq!(
            data.matrix.to_array(),
            array![[0.0, 0.0, 0.0], [-2.0, 0.0, 0.5], [0.0, 100.0, 0.0]]
        );
    }

    #[test]
    fn the_base_is_detected_or_given() {
        let data = read("1 0:5 1:6\n", &Request::default()).unwrap();
        assert_eq!((data.matrix.to_array(), data.index_base), (array![[5.0, 6.0]], Some(0)));
        assert!(data.notes[0].contains("0-based"));
        let request = Request { index_base: Some(0), min_cols: Some(3), ..Request::default() };
        assert_eq!(read("1 1:6\n", &request).unwrap().matrix.to_array(), array![[0.0, 6.0, 0.0]]);
        let request = Request { index_base: Some(1), ..Request::default() };
        assert!(read("1 0:6\n", &request).unwrap_err().to_string().contains("--index-base"));
    }

    #[test]
    fn faults_have_a_place() {
        refusal("1 1:2\n1 1:2 2:nan\n", &["line 2, column 3", "finite"]);
        refusal("1 1:2\n1 2:2 2:3\n", &["line 2, column 3", "twice"]);
        refusal("1 1:2\n1 4\n", &["line 2, column 2", "index:value"]);
        refusal("1,2 1:2\n", &["line 1, column 1", "label"]);
        refusal("1 99999999999:2\n", &["line 1, column 2", "index"]);
    }

    #[test]
    fn parallel_parts_join_in_order() {
        let file: String =
            (0..30_000).map(|row| format!("{row} {}:{row}\n", row % 7 + 1)).collect();
        let data = read(file, &Request::default()).unwrap();
        assert!(data.labels.unwrap().into_iter().eq((0..30_000).map(f64::from)));
        assert!((0..30_000).all(|row| data.matrix.get(row, row % 7) == row as f64));
    }
}

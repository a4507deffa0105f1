//! The `.npy` container: a header, then elements that are read a piece at a time.

use std::io::{self, Write};

use ndarray::ArrayViewD;

use super::dtype::Dtype;
use crate::error::Result;
use crate::io::source::Source;
use crate::linalg::memory::ensure_fits;
use crate::linalg::simd::Real;
use crate::linalg::vector::largest_magnitude;

pub(in crate::io) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: usize = 1 << 20;
/// Elements decoded at a time: few enough to stay in the cache.
const PIECE: usize = 1 << 14;

pub(super) struct Header {
    description: String,
    pub by_column: bool,
    pub shape: Vec<usize>,
}

impl Header {
    pub(super) fn read(source: &mut Source) -> Result<Self> {
        let (mut start, mut length) = ([0; 8], [0; 4]);
        source.fill(&mut start)?;
        match start[6] {
            _ if !start.starts_with(MAGIC) => return Err(source.error("this is not a NumPy array")),
            1 => source.fill(&mut length[..2])?,
            2 | 3 => source.fill(&mut length)?,
            version => {
                return Err(
                    source.error(format!(".npy version {version} is not known; 1 to 3 are"))
                );
            }
        }
        let length = u32::from_le_bytes(length) as usize;
        let mut header = None;
        if length <= MAX_HEADER_BYTES {
            let mut text = vec![0; length];
            source.fill(&mut text)?;
            header = Self::parse(&String::from_utf8_lossy(&text).replace('"', "'"));
        }
        header.ok_or_else(|| source.error("the .npy header is damaged; save the array again"))
    }

    fn parse(dictionary: &str) -> Option<Self> {
        let value = |key: &str| {
            Some(dictionary.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start())
        };
        let description = value("'descr'")?.trim_start_matches('\'').split('\'').next()?.to_owned();
        let by_column = match value("'fortran_order'")? {
            order if order.starts_with("True") => true,
            order if order.starts_with("False") => false,
            _ => return None,
        };
        let sides = value("'shape'")?.strip_prefix('(')?.split_once(')')?.0;
        // Python 2 wrote long integers with an L.
        let sides = sides
            .trim()
            .split_terminator(',')
            .map(|side| side.trim().trim_end_matches('L').parse().ok());
        Some(Self { description, by_column, shape: sides.collect::<Option<_>>()? })
    }
}

pub(super) struct Array<'a> {
    source: Source<'a>,
    pub header: Header,
    pub dtype: Dtype,
    pub length: usize,
    /// Whether all that has been read is finite. A piece is tested while it is in the cache.
    pub is_finite: bool,
    position: usize,
    bytes: Vec<u8>,
    values: Vec<f64>,
}

impl<'a> Array<'a> {
    pub(super) fn open(mut source: Source<'a>) -> Result<Self> {
        let header = Header::read(&mut source)?;
        let dtype = Dtype::parse(&header.description).map_err(|cause| source.error(cause))?;
        let claimed =
            header.shape.iter().try_fold(dtype.size, |bytes, &side| bytes.checked_mul(side));
        let Some(claimed) =
            claimed.filter(|&bytes| bytes as u64 <= source.at_most.unwrap_or(u64::MAX))
        else {
            return Err(source.error(format!(
                "the header claims the shape {:?}, more than the file holds; copy or save it again",
                header.shape
            )));
        };
        let length = claimed / dtype.size;
        Ok(Self {
            source,
            header,
            dtype,
            length,
            is_finite: true,
            position: 0,
            bytes: Vec::new(),
            values: Vec::new(),
        })
    }

    /// Hands over the elements `first..first + count` in pieces, each with its offset from `first`.
    /// Calls must move forward through the file.
    pub(super) fn read(
        &mut self,
        first: usize,
        count: usize,
        mut take: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        self.source.skip(((first - self.position) * self.dtype.size) as u64)?;
        for offset in (0..count).step_by(PIECE) {
            self.bytes.resize(PIECE.min(count - offset) * self.dtype.size, 0);
            self.source.fill(&mut self.bytes)?;
            self.dtype.decode(&mut self.bytes, &mut self.values);
            self.is_finite &= largest_magnitude(&self.values).is_finite();
            take(offset, &self.values);
        }
        self.position = first + count;
        Ok(())
    }

    /// As [`Array::read`], into `out`. Elements that have its type go there with no decoding.
    pub(super) fn read_into<T: Real>(&mut self, first: usize, out: &mut [T]) -> Result<()> {
        if !self.dtype.is_native::<T>() {
            return self.read(first, out.len(), |at, piece| {
                out[at..].iter_mut().zip(piece).for_each(|(to, &from)| *to = T::of(from));
            });
        }
        self.read(first, 0, |_, _| ())?;
        for piece in out.chunks_mut(PIECE) {
            self.source.fill(bytemuck::cast_slice_mut(piece))?;
            self.is_finite &= largest_magnitude(piece).is_finite();
        }
        self.position += out.len();
        Ok(())
    }

    /// The number of bytes that follow the array.
    pub(super) fn finish(mut self) -> Result<u64> {
        self.read(self.length, 0, |_, _| ())?;
        self.source.finish()
    }

    pub(super) fn into_vec<T>(mut self, convert: impl Fn(f64) -> T) -> Result<Vec<T>> {
        ensure_fits(
            self.length as f64 * size_of::<T>() as f64,
            format_args!("reading {}", self.source.path.display()),
        )?;
        let mut all = Vec::with_capacity(self.length);
        self.read(0, self.length, |_, piece| {
            all.extend(piece.iter().map(|&value| convert(value)))
        })?;
        self.finish()?;
        Ok(all)
    }
}

pub(in crate::io) fn write_npy(out: &mut dyn Write, array: ArrayViewD<f64>) -> io::Result<()> {
    let shape: String = array.shape().iter().map(|side| format!("{side},")).collect();
    let dictionary = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}");
    // The elements must begin at a multiple of 64 bytes.
    let padded = (dictionary.len() + 11).next_multiple_of(64) - 11;
    out.write_all(&[MAGIC, &[1, 0], &(padded as u16 + 1).to_le_bytes()].concat())?;
    writeln!(out, "{dictionary:padded$}")?;
    array.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}

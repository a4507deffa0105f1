//! Bytes from a file, a pipe or standard input, with any compression undone.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use super::compression::{Compression, Counted};
use crate::error::{Error, Result};
use crate::linalg::memory::ensure_fits;

/// Deflate cannot expand data by more than this.
pub(super) const MAX_INFLATION: u64 = 1032;
/// Enough to tell the formats apart. A tar file's signature lies furthest in, at byte 257.
const HEAD_BYTES: u64 = 265;
const MAX_LAYERS: usize = 2;

pub(super) enum Stream<'a> {
    File(BufReader<File>),
    Pipe(Box<dyn Read + 'a>),
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(buffer),
            Self::Pipe(pipe) => pipe.read(buffer),
        }
    }
}

pub(super) struct Source<'a> {
    pub path: &'a Path,
    pub stream: Stream<'a>,
    /// No more bytes than this can come. It is exact for a plain file.
    pub at_most: Option<u64>,
    /// The compressed bytes read so far, if the source is compressed.
    pub packed: Option<Rc<Cell<u64>>>,
    /// All the compressed bytes, if they can be counted beforehand.
    packed_size: Option<u64>,
    /// The size that a gzip file records, which is the true one modulo 2³² unless it is damaged.
    recorded_size: u64,
    head: Vec<u8>,
}

/// The path as messages give it.
pub(super) fn shown(path: &Path) -> &Path {
    if path == "-" { Path::new("standard input") } else { path }
}

pub(super) fn failure(path: &Path, cause: io::Error) -> Error {
    let cause = match cause.kind() {
        ErrorKind::NotFound => "there is no such file".into(),
        ErrorKind::UnexpectedEof => "the file ends too soon; copy or export it again".into(),
        ErrorKind::InvalidData | ErrorKind::InvalidInput => {
            format!("the file is damaged ({cause})")
        }
        _ => cause.to_string(),
    };
    Error::input(path, None, None, cause)
}

/// The last four bytes of a file as a number. The file is left at its start.
fn last_word(file: &mut BufReader<File>) -> io::Result<u64> {
    let mut word = [0; 4];
    if file.seek(SeekFrom::End(-4)).is_ok() {
        file.read_exact(&mut word)?;
    }
    file.rewind().map(|()| u32::from_le_bytes(word).into())
}

impl<'a> Source<'a> {
    pub(super) fn open(path: &'a Path) -> Result<Self> {
        if path == "-" {
            return Self::piped(shown(path), io::stdin().lock(), None)?.unzipped();
        }
        if path.is_dir() {
            return Err(Error::input(path, None, None, "this is a folder; name a file in it"));
        }
        let file = File::open(path).map_err(|cause| failure(path, cause))?;
        match file.metadata() {
            Ok(about) if about.is_file() && about.len() > 0 => {
                Self::new(path, Stream::File(BufReader::new(file)), Some(about.len()))?.unzipped()
            }
            _ => Self::piped(path, file, None)?.unzipped(),
        }
    }

    pub(super) fn piped(
        path: &'a Path,
        pipe: impl Read + 'a,
        at_most: Option<u64>,
    ) -> Result<Self> {
        Self::new(path, Stream::Pipe(Box::new(pipe)), at_most)
    }

    fn new(path: &'a Path, mut stream: Stream<'a>, at_most: Option<u64>) -> Result<Self> {
        let mut head = Vec::new();
        stream
            .by_ref()
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|cause| failure(path, cause))?;
        let stream = match stream {
            Stream::File(mut file) => {
                file.seek_relative(-(head.len() as i64)).map_err(|cause| failure(path, cause))?;
                Stream::File(file)
            }
            Stream::Pipe(rest) => Stream::Pipe(Box::new(Cursor::new(head.clone()).chain(rest))),
        };
        Ok(Self { path, stream, at_most, packed: None, packed_size: None, recorded_size: 0, head })
    }

    /// A server may compress a download that was compressed already.
    pub(super) fn unzipped(mut self) -> Result<Self> {
        for _ in 0..MAX_LAYERS {
            let Some(compression) = Compression::of(&self.head) else { break };
            let is_gzip = compression == Compression::Gzip;
            let at_most = self.at_most.filter(|_| is_gzip).map(|n| n.saturating_mul(MAX_INFLATION));
            let recorded = match &mut self.stream {
                Stream::File(file) => last_word(file).map_err(|e| failure(self.path, e))?,
                Stream::Pipe(_) => 0,
            };
            let recorded_size = if Some(recorded) <= at_most { recorded } else { 0 };
            // Only the outermost layer is counted.
            let count = Rc::new(Cell::new(0));
            let packed_size = if self.packed.is_some() { self.packed_size } else { self.at_most };
            let packed = self.packed.or(Some(count.clone()));
            let unpacked = compression.decoder(Counted::new(self.stream, count));
            let unpacked = Self::piped(self.path, unpacked, at_most)?;
            self = Self { packed, packed_size, recorded_size, ..unpacked };
        }
        Ok(self)
    }

    /// A member of an archive, which takes `packed` bytes there and records its own `size`.
    pub(super) fn member(
        path: &'a Path,
        pipe: impl Read + 'a,
        packed: u64,
        size: u64,
    ) -> Result<Self> {
        let size = size.min(packed.saturating_mul(MAX_INFLATION));
        let packed = Some(Rc::new(Cell::new(packed)));
        Ok(Self { packed, recorded_size: size, ..Self::piped(path, pipe, Some(size))? })
    }

    pub(super) fn starts_with(&self, magic: &[u8]) -> bool {
        self.has_at(0, magic)
    }

    pub(super) fn has_at(&self, offset: usize, magic: &[u8]) -> bool {
        self.head.get(offset..).is_some_and(|rest| rest.starts_with(magic))
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        Error::input(self.path, None, None, cause)
    }

    pub(super) fn fill(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.stream.read_exact(buffer).map_err(|cause| failure(self.path, cause))?;
        self.count(buffer.len() as u64);
        Ok(())
    }

    pub(super) fn skip(&mut self, bytes: u64) -> Result<()> {
        let outcome = match &mut self.stream {
            Stream::File(file) => file.seek_relative(bytes as i64),
            Stream::Pipe(pipe) => {
                io::copy(&mut pipe.take(bytes), &mut io::sink()).and_then(|came| {
                    if came == bytes { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
                })
            }
        };
        self.count(bytes);
        outcome.map_err(|cause| failure(self.path, cause))
    }

    fn count(&mut self, bytes: u64) {
        self.at_most = self.at_most.map(|left| left.saturating_sub(bytes));
    }

    /// The number of bytes left unread.
    /// Compressed data has its checksum tested only here, at its end.
    pub(super) fn finish(self) -> Result<u64> {
        match self.stream {
            Stream::File(_) => Ok(self.at_most.unwrap_or(0)),
            Stream::Pipe(mut pipe) => {
                io::copy(&mut pipe, &mut io::sink()).map_err(|cause| failure(self.path, cause))
            }
        }
    }

    pub(super) fn into_bytes(self) -> Result<Vec<u8>> {
        /// After this many bytes, the rate at which a file unpacks is taken to last.
        const FAIR_SAMPLE: usize = 64 << 20;
        let (path, mut bytes) = (self.path, Vec::new());
        ensure_fits(self.recorded_size as f64, format_args!("unpacking {}", path.display()))?;
        let make_room = |bytes: &mut Vec<u8>, more: u64| {
            let so_far = match bytes.len() >> 20 {
                0 => String::new(),
                mib => format!(" past its first {mib} MiB"),
            };
            ensure_fits(
                bytes.len() as f64 + more as f64,
                format_args!("reading {}{so_far}", path.display()),
            )?;
            bytes
                .try_reserve_exact(more as usize)
                .map_err(|cause| Error::input(path, None, None, cause))
        };
        match self.stream {
            Stream::File(mut file) => {
                make_room(&mut bytes, self.at_most.unwrap_or(0))?;
                file.read_to_end(&mut bytes).map_err(|cause| failure(path, cause))?;
            }
            // Gzip's own record of its length is not trusted: room grows with what has arrived.
            Stream::Pipe(mut pipe) => loop {
                let step = (bytes.len() as u64 / 2).max(1 << 16);
                make_room(&mut bytes, step)?;
                let came = pipe.by_ref().take(step).read_to_end(&mut bytes);
                if (came.map_err(|cause| failure(path, cause))? as u64) < step {
                    break;
                }
                // bzip2 and xz can expand a millionfold, and are too slow to run until memory ends.
                if let (Some(read), Some(all)) = (&self.packed, self.packed_size)
                    && bytes.len() as u64 > MAX_INFLATION * read.get()
                    && bytes.len() > FAIR_SAMPLE
                {
                    let projected = bytes.len() as f64 * all as f64 / read.get().max(1) as f64;
                    let what = format_args!("unpacking {}, at its rate so far,", path.display());
                    ensure_fits(projected, what)?;
                }
            },
        }
        Ok(bytes)
    }
}

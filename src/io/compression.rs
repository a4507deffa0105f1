//! The compressed forms that any file may come in.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::rc::Rc;

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// The most memory that an xz file may ask for, in KiB. `xz -9` asks for 65 MiB.
const XZ_MEMORY: u32 = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstandard,
}

impl Compression {
    /// From the first bytes of a file.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] if rest.starts_with(b"1AY&SY") => {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstandard),
            _ => None,
        }
    }

    /// Streams that follow one another are joined, as each format's own program joins them.
    pub(super) fn decoder<'a>(self, packed: impl BufRead + 'a) -> Box<dyn Read + 'a> {
        // One type of source, so that each decoder is compiled once.
        let packed: Box<dyn BufRead + 'a> = Box::new(packed);
        match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, XZ_MEMORY)),
            Self::Zstandard => {
                Box::new(Zstandard { packed, frame: FrameDecoder::new(), is_in_frame: false })
            }
        }
    }
}

/// Counts the bytes that a decoder has used.
pub(super) struct Counted<R>(BufReader<R>, Rc<Cell<u64>>);

impl<R: Read> Counted<R> {
    pub(super) fn new(inner: R, count: Rc<Cell<u64>>) -> Self {
        /// As flate2 buffers its own input.
        const BUFFER: usize = 32 << 10;
        Self(BufReader::with_capacity(BUFFER, inner), count)
    }
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&came| self.1.update(|count| count + came as u64))
    }
}

impl<R: Read> BufRead for Counted<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        self.1.update(|count| count + bytes as u64);
        self.0.consume(bytes);
    }
}

/// `ruzstd`'s own reader ends with the first frame, and compares no checksum.
struct Zstandard<'a> {
    packed: Box<dyn BufRead + 'a>,
    frame: FrameDecoder,
    is_in_frame: bool,
}

impl Read for Zstandard<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |cause: FrameDecoderError| io::Error::new(ErrorKind::InvalidData, cause);
        while self.frame.can_collect() == 0 {
            if !self.is_in_frame {
                if self.packed.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                match self.frame.reset(&mut self.packed) {
                    Ok(()) => self.is_in_frame = true,
                    Err(FrameDecoderError::ReadFrameHeaderError(
                        ReadFrameHeaderError::SkipFrame { length, .. },
                    )) => {
                        io::copy(&mut self.packed.by_ref().take(length.into()), &mut io::sink())?;
                    }
                    Err(cause) => return Err(damaged(cause)),
                }
            } else if self.frame.is_finished() {
                let recorded = self.frame.get_checksum_from_data();
                if recorded.is_some() && recorded != self.frame.get_calculated_checksum() {
                    return Err(io::Error::new(ErrorKind::InvalidData, "its checksum is wrong"));
                }
                self.is_in_frame = false;
            } else {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.packed, one_block).map_err(damaged)?;
            }
        }
        self.frame.read(buffer)
    }
}

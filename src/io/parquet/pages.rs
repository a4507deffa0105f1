//! The pages of one column of one row group, unpacked and checked.
//!
//! Zstandard is undone here, since the `parquet` crate would use a C library for it.

use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression as Codec;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use crate::io::compression::Compression;

pub(super) struct Pages {
    inner: SerializedPageReader<Bytes>,
    is_zstandard: bool,
    /// The size that the file records for all the pages, unpacked.
    size: u64,
}

impl Pages {
    pub(super) fn new(file: &Bytes, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        let is_zstandard = matches!(chunk.compression(), Codec::ZSTD(_));
        let codec = if is_zstandard { Codec::UNCOMPRESSED } else { chunk.compression() };
        let chunk = chunk.clone().into_builder().set_compression(codec).build()?;
        let inner = SerializedPageReader::new(Arc::new(file.clone()), &chunk, rows, None)?;
        Ok(Self { inner, is_zstandard, size: chunk.uncompressed_size().try_into()? })
    }

    /// The first `plain` bytes of a page are never compressed.
    fn unpack(&self, page: &mut Bytes, plain: usize) -> Result<()> {
        let (levels, packed) = page.split_at_checked(plain).ok_or_else(damaged)?;
        let mut bytes = levels.to_vec();
        Compression::Zstandard.decoder(packed).take(self.size + 1).read_to_end(&mut bytes)?;
        if (bytes.len() - plain) as u64 > self.size {
            return Err(damaged());
        }
        *page = bytes.into();
        Ok(())
    }
}

fn damaged() -> ParquetError {
    ParquetError::General("a page does not have the size that it records".into())
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.inner.get_next_page()?;
        match page.as_mut().filter(|_| self.is_zstandard) {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => {
                self.unpack(buf, 0)?;
            }
            Some(Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                is_compressed: true,
                ..
            }) => {
                self.unpack(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?
            }
            Some(Page::DataPageV2 { .. }) | None => {}
        }
        match page {
            // Room for a dictionary is taken on its word, and a value takes at least a bit.
            Some(Page::DictionaryPage { buf, num_values, .. })
                if num_values as usize > 8 * buf.len() =>
            {
                Err(damaged())
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.inner.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.inner.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

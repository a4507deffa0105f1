//! Zip and tar archives, and the one file of data in them.

use std::io::{Cursor, Read, Seek};
use std::path::Path;

use zip::ZipArchive;
use zip::result::ZipError;

use super::columns::listed;
use super::source::{MAX_INFLATION, Source, Stream, failure};
use crate::error::{Error, Result};

pub(super) trait Seekable: Read + Seek {}
impl<R: Read + Seek> Seekable for R {}

/// The source with its length. A pipe is read whole, since it cannot go back.
pub(super) fn seekable(source: Source) -> Result<(Box<dyn Seekable>, u64)> {
    if let (Some(length), Stream::File(file)) = (source.at_most, &source.stream) {
        let mut file = file.get_ref().try_clone().map_err(|cause| failure(source.path, cause))?;
        file.rewind().map_err(|cause| failure(source.path, cause))?;
        return Ok((Box::new(std::io::BufReader::new(file)), length));
    }
    let bytes = source.into_bytes()?;
    let length = bytes.len() as u64;
    Ok((Box::new(Cursor::new(bytes)), length))
}

pub(super) fn is_zip(source: &Source) -> bool {
    source.starts_with(b"PK\x03\x04") || source.starts_with(b"PK\x05\x06")
}

pub(super) fn is_tar(source: &Source) -> bool {
    source.has_at(257, b"ustar\0") || source.has_at(257, b"ustar  \0")
}

pub(super) struct Zip<'a> {
    path: &'a Path,
    archive: ZipArchive<Box<dyn Seekable>>,
    length: u64,
    pub names: Vec<String>,
}

fn damaged(path: &Path, cause: ZipError) -> Error {
    let remedy = match cause {
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => "unpack it",
        _ => "copy or save it again",
    };
    Error::input(path, None, None, format!("the archive cannot be read ({cause}); {remedy}"))
}

impl<'a> Zip<'a> {
    pub(super) fn open(source: Source<'a>) -> Result<Self> {
        let path = source.path;
        let (reader, length) = seekable(source)?;
        let archive = ZipArchive::new(reader).map_err(|cause| damaged(path, cause))?;
        let names = archive.file_names().flatten().map(String::from).collect();
        Ok(Self { path, archive, length, names })
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names.iter().any(|member| member == name)
    }

    pub(super) fn member(&mut self, name: &str) -> Result<Source<'_>> {
        let path = self.path;
        let file = self.archive.by_name(name).map_err(|cause| match cause {
            ZipError::FileNotFound => {
                Error::input(path, None, None, format!("the archive lacks {name}; save it again"))
            }
            cause => damaged(path, cause),
        })?;
        let (packed, size) = (file.compressed_size().min(self.length), file.size());
        Source::member(path, file.take(size.saturating_add(1)), packed, size)
    }

    /// The bytes that all members take once unpacked, as the archive records them.
    pub(super) fn unpacked_size(&self) -> f64 {
        let most = self.length.saturating_mul(MAX_INFLATION);
        self.archive.decompressed_size().map_or(most, |size| size.min(most.into()) as u64) as f64
    }

    pub(super) fn into_reader(self) -> Box<dyn Seekable> {
        self.archive.into_inner()
    }
}

/// A tar file, held whole: which member is wanted is known only once all have been seen.
pub(super) struct Tar<'a> {
    path: &'a Path,
    bytes: Vec<u8>,
    packed: u64,
    pub names: Vec<String>,
    /// Where each named member begins, and its length.
    spans: Vec<(u64, u64)>,
}

impl<'a> Tar<'a> {
    pub(super) fn open(source: Source<'a>) -> Result<Self> {
        let (path, packed) = (source.path, source.packed.clone());
        let bytes = source.into_bytes()?;
        let (mut names, mut spans) = (Vec::new(), Vec::new());
        let damaged = |cause| Error::input(path, None, None, format!("it is damaged ({cause})"));
        for entry in tar::Archive::new(&bytes[..]).entries().map_err(damaged)? {
            let entry = entry.map_err(damaged)?;
            if entry.header().entry_type().is_file() {
                names.push(String::from_utf8_lossy(&entry.path_bytes()).into_owned());
                spans.push((entry.raw_file_position(), entry.size()));
            }
        }
        let packed = packed.map_or(bytes.len() as u64, |count| count.get());
        Ok(Self { path, bytes, packed, names, spans })
    }

    pub(super) fn member(&self, k: usize) -> Result<Source<'_>> {
        let (start, size) = self.spans[k];
        let bytes = self.bytes.get(start as usize..).and_then(|rest| rest.get(..size as usize));
        let bytes =
            bytes.ok_or_else(|| failure(self.path, std::io::ErrorKind::UnexpectedEof.into()))?;
        let mut source = Source::piped(self.path, bytes, Some(size))?;
        source.packed = Some(std::cell::Cell::new(self.packed).into());
        Ok(source)
    }
}

/// Which member holds the data, and a note if it was chosen among others. The error is a cause.
pub(super) fn data_member(names: &[String]) -> Result<(usize, Option<String>), String> {
    let files: Vec<usize> = (0..names.len()).filter(|&k| !is_litter(&names[k])).collect();
    let only = |keeps: fn(&str) -> bool| {
        let mut kept = files.iter().copied().filter(|&k| keeps(&names[k]));
        kept.next().filter(|_| kept.next().is_none())
    };
    let named = |except| {
        let others = files.iter().filter(|&&k| Some(k) != except);
        listed(&others.map(|&k| names[k].clone()).collect::<Vec<_>>())
    };
    match only(|_| true).or(only(is_main_matrix)).or(only(|name| !is_documentation(name))) {
        Some(k) if files.len() == 1 => Ok((k, None)),
        Some(k) => {
            let chosen = listed(&names[k..=k]);
            Ok((k, Some(format!("of the archive, {chosen} is read, and not {}", named(Some(k))))))
        }
        None if files.is_empty() => Err("the archive holds no file".into()),
        None => Err(format!("this archive holds {}; unpack it, and name one", named(None))),
    }
}

fn file_name(name: &str) -> &str {
    name.rsplit(['/', '\\']).next().unwrap_or(name)
}

/// Folders, and what macOS adds to an archive.
fn is_litter(name: &str) -> bool {
    let file = file_name(name);
    file.is_empty() || file.starts_with('.') || name.starts_with("__MACOSX/")
}

/// The SuiteSparse collection keeps a matrix as `name/name.mtx`, beside its right-hand sides.
fn is_main_matrix(name: &str) -> bool {
    let mut parts = name.rsplit('/');
    let stem = parts.next().and_then(|file| file.strip_suffix(".mtx"));
    stem.is_some() && stem == parts.next()
}

fn is_documentation(name: &str) -> bool {
    const STEMS: [&str; 4] = ["readme", "license", "licence", "citation"];
    const ENDINGS: [&str; 7] = [".md", ".pdf", ".html", ".doc", ".docx", ".names", "names.txt"];
    let file = file_name(name).to_lowercase();
    file == "index"
        || STEMS.iter().any(|stem| file.starts_with(stem))
        || ENDINGS.iter().any(|ending| file.ends_with(ending))
}

//! Files made in memory for the readers' tests.

pub(super) mod damage;
mod entry_points;
mod formats;

use std::io::{Cursor, Write};
use std::path::Path;

use ndarray::Array2;
use zip::CompressionMethod;

use super::encoding::{Encoded, Missing, Parts, RawColumn, Survey};
use super::{DataFile, Dataset, Request, Role, source::Source};
use crate::Result;
use crate::linalg::communicator::Communicator;

pub(super) fn read(file: impl AsRef<[u8]>, request: &Request) -> Result<Dataset> {
    let (path, file) = (Path::new("data"), file.as_ref());
    let source = Source::piped(path, file, Some(file.len() as u64))?.unzipped()?;
    DataFile::new(path).read_from(source, request)
}

/// The first of `take` is the response, and the second the weights.
pub(super) fn encode_with(
    file: impl AsRef<[u8]>,
    request: Request,
    missing: Missing,
) -> Result<Encoded> {
    let take = if request.take.is_empty() { strings(&["y"]) } else { request.take.clone() };
    let request = Request { take, allows_text: true, defers_faults: true, ..request };
    let (mut data, path, comm) =
        (read(file, &request)?, Path::new("data"), Communicator::default());
    let response = RawColumn::of(&mut data, Role::Take(0), path);
    let weights = (data.taken.len() > 1).then(|| RawColumn::of(&mut data, Role::Take(1), path));
    let response_column = Some(data.places.column_of(Role::Take(0)));
    let parts = Parts { data, response, response_column, weights, offset: None };
    Survey::new(parts, missing, false, path, &comm)?.encode(true)
}

#[track_caller]
pub(super) fn values(file: impl AsRef<[u8]>) -> Array2<f64> {
    read(file, &Request::default()).unwrap().matrix.to_array()
}

#[track_caller]
pub(super) fn refusal(file: impl AsRef<[u8]>, phrases: &[&str]) {
    refusal_of(file, &Request::default(), phrases);
}

#[track_caller]
pub(super) fn refusal_of(file: impl AsRef<[u8]>, request: &Request, phrases: &[&str]) {
    let message = read(file, request).unwrap_err().to_string();
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{message}");
}

pub(super) fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|&text| text.into()).collect()
}

pub(super) fn on_disk(file: impl AsRef<[u8]>) -> tempfile::TempPath {
    let mut temporary = tempfile::NamedTempFile::new().unwrap();
    temporary.write_all(file.as_ref()).unwrap();
    temporary.into_temp_path()
}

pub(super) fn gzip(file: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(file.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

pub(super) fn npy(dtype: &str, by_column: bool, shape: &str, elements: &[u8]) -> Vec<u8> {
    let order = if by_column { "True" } else { "False" };
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), elements]
        .concat()
}

pub(super) fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub(super) fn zip(members: &[(&str, Vec<u8>)], method: CompressionMethod) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer
            .start_file(*name, zip::write::SimpleFileOptions::default().compression_method(method))
            .unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub(super) fn tar(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    builder.into_inner().unwrap()
}

/// A file in `tests/data/formats`.
pub(super) fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/formats").join(name))
        .unwrap()
}

/// The members of an archive that holds [[0, 0, 5], [6, 7, 0]].
pub(super) fn sparse_members(layout: &str) -> Vec<(&'static str, Vec<u8>)> {
    let bytes = |values: &[u8]| npy("|i1", false, &format!("{},", values.len()), values);
    let mut members = match layout {
        "csc" => vec![
            ("data.npy", bytes(&[6, 7, 5])),
            ("indices.npy", bytes(&[1, 1, 0])),
            ("indptr.npy", bytes(&[0, 1, 2, 3])),
        ],
        "coo" => vec![
            ("data.npy", bytes(&[7, 5, 6])),
            ("row.npy", bytes(&[1, 0, 1])),
            ("col.npy", bytes(&[1, 2, 0])),
        ],
        _ => vec![
            ("data.npy", bytes(&[5, 7, 6])),
            ("indices.npy", bytes(&[2, 1, 0])),
            ("indptr.npy", bytes(&[0, 1, 3])),
        ],
    };
    members.extend([
        ("format.npy", npy("|S3", false, "", layout.as_bytes())),
        ("shape.npy", bytes(&[2, 3])),
    ]);
    members
}

/// One row of two pixels. The palette is red, then white.
pub(super) fn png(colour: png::ColorType, depth: png::BitDepth, samples: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 2, 1);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if colour == png::ColorType::Indexed {
        encoder.set_palette(vec![255, 0, 0, 255, 255, 255]);
    }
    encoder.write_header().unwrap().write_image_data(samples).unwrap();
    file
}

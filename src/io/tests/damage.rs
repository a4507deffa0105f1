//! No reader panics on a damaged file, or returns something inconsistent.

use std::io::{Cursor, Read};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use zip::CompressionMethod::{Deflated, Stored};

use super::{
    doubles, encode_with, gzip, npy, png, read, sample, sparse_members, strings, tar, utf16, zip,
};
use crate::io::Request;
use crate::io::encoding::Missing;

const ROUNDS: usize = 1500;
/// For the formats that other crates read, which tests do not optimise.
const SLOW_ROUNDS: usize = 300;
const SPLINTERS: [&str; 20] = [
    "\"",
    "\"\"",
    "\n",
    "\r",
    "\n\n",
    ",",
    ";",
    "\t",
    " ",
    "#",
    " # ",
    ":",
    "-",
    "0",
    ".",
    "é",
    "\u{a0}",
    "nan",
    "y",
    "18446744073709551615",
];

pub(in crate::io) fn damaged(file: &[u8], random: &mut Xoshiro256PlusPlus) -> Vec<u8> {
    let mut file = file.to_vec();
    for _ in 0..random.random_range(1..5) {
        let at = random.random_range(0..=file.len());
        let end = (at + random.random_range(1..6)).min(file.len());
        match random.random_range(0..8) {
            0 => file.truncate(at),
            1 | 2 => drop(file.drain(at..end)),
            3 | 4 if at < file.len() => file[at] = random.random(),
            _ => drop(
                file.splice(at..at, SPLINTERS[random.random_range(0..SPLINTERS.len())].bytes()),
            ),
        }
    }
    file
}

fn survives(make: impl FnMut(&mut Xoshiro256PlusPlus) -> Vec<u8>) {
    survives_rounds(ROUNDS, make);
}

fn survives_rounds(rounds: usize, mut make: impl FnMut(&mut Xoshiro256PlusPlus) -> Vec<u8>) {
    let plain = Request::default;
    let with_text = || Request { allows_text: true, defers_faults: true, ..plain() };
    let requests = [
        plain(),
        Request { take: strings(&["2"]), drop: strings(&["1"]), ..plain() },
        Request { keep: Some(strings(&["y"])), decimal: Some(b','), ..plain() },
        Request { header: Some(true), index_base: Some(1), ..plain() },
        Request { header: Some(false), delimiter: Some(b' '), ..plain() },
        Request { rows: Some((1, 3)), ..plain() },
        Request { take: strings(&["y"]), ..with_text() },
        Request { take: strings(&["1"]), categorical: strings(&["2"]), ..with_text() },
        Request { take: strings(&["2"]), ..with_text() },
    ];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut refused = 0;
    for round in 0..rounds {
        let file = make(&mut random);
        let request = &requests[round % requests.len()];
        if request.allows_text {
            let missing = [Missing::Mean, Missing::Drop, Missing::Error][random.random_range(0..3)];
            let Ok(table) = encode_with(&file, request.clone(), missing) else { continue };
            let (x, file) = (&table.x, file.escape_ascii());
            assert!(x.is_finite() && table.y.iter().all(|y| y.is_finite()), "{file}");
            assert_eq!(table.y.len(), x.rows(), "{file}");
            assert!(table.features.is_none_or(|names| names.len() == x.cols()), "{file}");
            continue;
        }
        let Ok(data) = read(&file, request) else {
            refused += 1;
            continue;
        };
        let (matrix, file) = (&data.matrix, file.escape_ascii());
        assert!(matrix.require_finite("matrix").is_ok(), "{file}");
        assert!(
            data.taken.iter().chain(&data.labels).all(|column| column.len() == matrix.rows()),
            "{file}"
        );
        assert!(data.names.is_none_or(|names| names.len() == matrix.cols()), "{file}");
    }
    assert!(refused > 0, "the damage went unnoticed");
}

#[test]
fn text_formats_survive_damage() {
    for file in [
        "Title\n\n,x,y\n0,1.5,\"2\"\n1,-3e2,4\n",
        "sep=;\nx;y;\r\n1,5;1.234,5;\r\n2;3;\r\n",
        "\"x\" \"y\"\n\"a\nb\" 1 2\n\"c\" 3 4 # note\n",
        "# x\ty\n0\t1\n2\t3\n",
        "y\n1\n",
        "k,y,c,d\nred,1,$5,1 May 2020\n,2,NA,2020-01-01\nred,?,\"($1,200.5)\",9:30\n\nsee page 2\n",
        "text\n\nData: y x\n1 2\n3\t\t4\n",
        "1 qid:1 1:2 3:4 # note\n-1 2:0.5\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 2\n3 2 -1\n",
        "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    ] {
        survives(|random| damaged(file.as_bytes(), random));
    }
}

#[test]
fn binary_formats_survive_damage() {
    let elements = doubles(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    for file in [
        npy("<f8", false, "3, 2", &elements),
        npy(">f4", true, "4, 3", &elements),
        npy("<f16", false, "3,", &elements),
        gzip(npy("<f8", true, "3, 2", &elements)),
        utf16("\u{feff}x,y\n1,2\n", u16::to_le_bytes),
        zip(&sparse_members("csr"), Deflated),
        zip(&sparse_members("coo"), Stored),
        png(png::ColorType::Indexed, png::BitDepth::Two, &[0x40]),
    ] {
        survives(|random| damaged(&file, random));
    }
}

#[test]
fn damaged_pictures_are_survived() {
    for name in ["colour.jpg", "progressive.jpg", "stack.tif", "colour.tif", "bits.tif"] {
        let file = sample(name);
        survives_rounds(SLOW_ROUNDS, |random| damaged(&file, random));
    }
}

/// Checksums stop most damage to an archive before it reaches the sparse reader.
#[test]
fn sound_archives_of_damaged_arrays_are_survived() {
    for layout in ["csr", "csc", "coo"] {
        survives(|random| {
            let mut members = sparse_members(layout);
            let member = &mut members[random.random_range(0..5)].1;
            let at = member.len() - random.random_range(1..4);
            match random.random() {
                true => member[at] = random.random_range(-1..5_i8) as u8,
                false => *member = damaged(member, random),
            }
            zip(&members, Stored)
        });
    }
}

#[test]
fn compressed_forms_archives_workbooks_and_parquet_survive_damage() {
    let names = "table.csv.bz2 table.csv.xz table.csv.zst table.csv.zip tiny.tar.gz xy.npz \
                 table.xlsx table.xls table.ods snappy.parquet zstd.parquet lz4.parquet";
    let bare_tar = tar(&[("README", vec![]), ("t.csv", b"x,y\n1,2\n".into())]);
    for file in names.split(' ').map(sample).chain([bare_tar]) {
        survives_rounds(SLOW_ROUNDS, |random| damaged(&file, random));
    }
    // Parquet and old workbooks find their parts by offset, so only bytes changed in place get far.
    for file in ["snappy.parquet", "zstd.parquet", "types.parquet", "table.xls"].map(sample) {
        survives_rounds(2 * SLOW_ROUNDS, |random| {
            let mut file = file.clone();
            let at = random.random_range(0..file.len());
            file[at] = random.random();
            file
        });
    }
}

#[test]
fn sound_archives_of_damaged_sheets_blocks_and_diagonals_are_survived() {
    for name in ["table.xlsx", "bsr.npz", "dia.npz", "xy.npz"] {
        let mut archive = zip::ZipArchive::new(Cursor::new(sample(name))).unwrap();
        let names: Vec<String> = archive.file_names().flatten().map(String::from).collect();
        let mut members = Vec::new();
        for name in names.iter().filter(|name| !name.contains("theme")) {
            let mut bytes = Vec::new();
            archive.by_name(name).unwrap().read_to_end(&mut bytes).unwrap();
            members.push((&name[..], bytes));
        }
        survives_rounds(SLOW_ROUNDS, |random| {
            let (mut members, k) = (members.clone(), random.random_range(0..members.len()));
            let member = &mut members[k].1;
            let at = member.len() - random.random_range(1..12);
            match random.random() {
                true => member[at] = random.random_range(-1..5_i8) as u8,
                false => *member = damaged(member, random),
            }
            zip(&members, Stored)
        });
    }
}

//! No reader panics on a damaged file, or returns something inconsistent.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use zip::CompressionMethod::{Deflated, Stored};

use super::{doubles, gzip, npy, png, read, sparse_members, strings, utf16, zip};
use crate::io::Request;

const ROUNDS: usize = 1500;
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

fn damaged(file: &[u8], random: &mut Xoshiro256PlusPlus) -> Vec<u8> {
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

fn survives(mut make: impl FnMut(&mut Xoshiro256PlusPlus) -> Vec<u8>) {
    let plain = Request::default;
    let requests = [
        plain(),
        Request { take: strings(&["2"]), drop: strings(&["1"]), ..plain() },
        Request { keep: Some(strings(&["y"])), decimal: Some(b','), ..plain() },
        Request { header: Some(true), index_base: Some(1), ..plain() },
        Request { header: Some(false), delimiter: Some(b' '), ..plain() },
        Request { rows: Some((1, 3)), ..plain() },
    ];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut refused = 0;
    for round in 0..ROUNDS {
        let file = make(&mut random);
        let Ok(data) = read(&file, &requests[round % requests.len()]) else {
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

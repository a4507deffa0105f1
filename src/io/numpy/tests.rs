use std::path::Path;

use ndarray::{Array2, Axis, array, s};
use zip::CompressionMethod::{Deflated, Stored};

use crate::Error;
use crate::io::tests::*;
use crate::io::{Request, dataset::Job, read_dataset, read_matrix, source::Source};
use crate::linalg::storage::Storage;

#[test]
fn reads_every_real_type() {
    let long_double = [0, 0, 0, 0, 0, 0, 0, 0xa0, 0, 0xc0, 9, 9, 9, 9, 0, 0];
    let cases: [(&str, &[u8], f64); 13] = [
        ("|b1", &[1], 1.0),
        ("|i1", &[0xfe], -2.0),
        (">i2", &[0xff, 0xfd], -3.0),
        ("<i4", &[0, 1, 0, 0], 256.0),
        ("<i8", &[0xff; 8], -1.0),
        ("|u1", &[0xfe], 254.0),
        (">u4", &[0x80, 0, 0, 0], 2_147_483_648.0),
        ("<u8", &[0xff; 8], u64::MAX as f64),
        ("<f2", &[0, 0xc1], -2.5),
        (">f2", &[0, 1], 1.0 / 16_777_216.0),
        (">f4", &1.5_f32.to_be_bytes(), 1.5),
        (">f8", &0.1_f64.to_be_bytes(), 0.1),
        ("<f16", &long_double, -2.5),
    ];
    for (dtype, element, value) in cases {
        let matrix = read(npy(dtype, false, "1,", element), &Request::default()).unwrap().matrix;
        assert_eq!(matrix.to_array(), array![[value]], "{dtype}");
        assert_eq!(matches!(matrix.storage, Storage::F32(_)), dtype == ">f4");
    }
    let quadruple_one = (0x3fff_u128 << 112).to_le_bytes();
    refusal(npy("<f16", false, "1,", &quadruple_one), &["NaN"]);
}

#[test]
fn later_versions_have_a_longer_length() {
    let mut file = npy("<f8", false, "1L, 1L", &doubles(&[4.0]));
    file[6] = 3;
    file.splice(10..10, [0, 0]);
    assert_eq!(values(file), array![[4.0]]);
}

#[test]
fn shares_and_columns_agree_in_either_order() {
    let whole = Array2::from_shape_fn((20_000, 4), |(i, j)| (4 * i + j) as f64);
    for by_column in [false, true] {
        let stored = if by_column { whole.t() } else { whole.view() };
        let file = npy(
            "<f8",
            by_column,
            "20000, 4",
            &doubles(&stored.iter().copied().collect::<Vec<_>>()),
        );
        let path = on_disk(&file);
        assert_eq!(read_matrix(&path).unwrap().to_array(), whole);
        for (rank, rows) in [(0, 0..6666), (1, 6666..13_333), (2, 13_333..20_000)] {
            let share = whole.slice(s![rows, ..]);
            let request = Request { rows: Some((rank, 3)), ..Request::default() };
            assert_eq!(read_dataset(&path, &request).unwrap().matrix.to_array(), share);
            let request =
                Request { take: strings(&["2"]), keep: Some(strings(&["3", "1"])), ..request };
            for data in [read_dataset(&path, &request).unwrap(), read(&file, &request).unwrap()] {
                assert_eq!(data.matrix.to_array(), share.select(Axis(1), &[2, 0]));
                assert_eq!(data.taken, [share.column(1).to_vec()]);
            }
        }
    }
}

#[test]
fn a_nan_is_placed_in_the_file_and_can_be_dropped() {
    let file = npy("<f8", false, "2, 3", &doubles(&[1.0, 2.0, 3.0, 4.0, 5.0, f64::NAN]));
    let dropping =
        |name| Request { drop: strings(&[name]), rows: Some((1, 2)), ..Request::default() };
    refusal_of(&file, &dropping("1"), &["row 2, column 3 is NaN"]);
    assert_eq!(read(&file, &dropping("3")).unwrap().matrix.to_array(), array![[4.0, 5.0]]);
}

#[test]
fn false_claims_are_refused_before_allocation() {
    let file = npy("<f8", false, "100000000, 100000000", &[0; 8]);
    for wrapped in [file.clone(), gzip(&file), zip(&[("x.npy", file.clone())], Deflated)] {
        refusal(wrapped, &["more than the file holds"]);
    }
    let (path, request) = (Path::new("pipe"), Request::default());
    let piped =
        super::read_npy(Source::piped(path, &file[..], None).unwrap(), &Job::new(path, &request));
    assert!(matches!(piped, Err(Error::TooLarge { .. })));
}

#[test]
fn unusable_arrays_come_with_a_remedy() {
    refusal(npy("<c16", false, "1,", &[0; 16]), &["complex"]);
    refusal(npy("|O", false, "1,", &[0; 8]), &["astype(float)"]);
    refusal(npy("|u1", false, "1, 1, 1", &[0]), &["reshape"]);
    refusal(npy("|u1", false, "0, 3", &[]), &["empty"]);
}

#[test]
fn reads_each_sparse_layout() {
    for layout in ["csr", "csc", "coo"] {
        for method in [Stored, Deflated] {
            let file = zip(&sparse_members(layout), method);
            let matrix = read_matrix(on_disk(&file)).unwrap();
            assert!(matrix.is_sparse());
            assert_eq!(matrix.to_array(), array![[0.0, 0.0, 5.0], [6.0, 7.0, 0.0]], "{layout}");
            assert_eq!(values(file), matrix.to_array());
        }
    }
}

#[test]
fn other_archives_are_explained() {
    refusal(zip(&sparse_members("lil"), Stored), &["\"lil\"", ".tocsr()"]);
    refusal(zip(&[("p.npy", vec![]), ("q.npy", vec![])], Stored), &["\"p.npy\", \"q.npy\""]);
    refusal(zip(&[("[Content_Types].xml", vec![])], Stored), &["CSV"]);
    let mut members = sparse_members("csr");
    members[1].1 = npy("|i1", false, "3,", &[2, 0xff, 0]);
    refusal(zip(&members, Stored), &["indices.npy holds -1"]);
}

#[test]
fn a_nan_is_placed_in_either_order_and_type_however_late_it_comes() {
    let mut elements = vec![1.0; 40_000];
    elements[39_998] = f64::NAN;
    let singles = elements.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
    for (dtype, bytes) in [("<f8", doubles(&elements)), ("<f4", singles)] {
        refusal(npy(dtype, false, "10000, 4", &bytes), &["row 10000", "column 3", "NaN"]);
        refusal(npy(dtype, true, "10000, 4", &bytes), &["row 9999", "column 4", "NaN"]);
    }
}

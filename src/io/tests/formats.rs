//! Files that other programs wrote. `tests/reference/formats.py` makes them, and has their content.

use ndarray::{Array2, array};
use zip::CompressionMethod::{Deflated, Stored};

use super::{
    doubles, gzip, npy, on_disk, read, refusal, refusal_of, sample, strings, tar, values, zip,
};
use crate::io::{Request, Role, read_matrix};

fn matrix() -> Array2<f64> {
    let mut matrix = Array2::zeros((4, 6));
    let places = [(0, 0), (0, 1), (1, 1), (2, 4), (3, 4), (3, 5), (0, 5)];
    places.into_iter().zip(1..).for_each(|(place, value)| matrix[place] = value.into());
    matrix
}

#[test]
fn every_compressed_form_gives_the_table() {
    let (text, wanted) = ("x,y\n1.5,2\n3,4\n", array![[1.5, 2.0], [3.0, 4.0]]);
    let packed = ["bz2", "xz", "zst", "zip"].map(|form| sample(&format!("table.csv.{form}")));
    let nested = [
        zip(&[("data/", vec![]), ("data/t.csv.gz", gzip(text))], Stored),
        gzip(tar(&[("t.csv", text.into())])),
    ];
    for file in packed.into_iter().chain(nested) {
        assert_eq!(read_matrix(on_disk(&file)).unwrap().to_array(), wanted);
        assert_eq!(read(&file, &Request::default()).unwrap().notes, [""; 0]);
        refusal(&file[..file.len() - 3], &["data: "]);
    }
}

#[test]
fn an_archive_gives_its_one_file_of_data_or_lists_them() {
    let data = read(sample("tiny.tar.gz"), &Request::default()).unwrap();
    assert_eq!(data.matrix.to_array(), matrix());
    assert!(data.notes[0].contains("\"tiny/tiny.mtx\" is read, and not \"tiny/tiny_b.mtx\""));
    let member = |name| (name, b"1,2\n".to_vec());
    assert_eq!(
        values(zip(&[member("README.txt"), member("a.data")], Deflated)),
        array![[1.0, 2.0]]
    );
    refusal(zip(&[member("a.csv"), member("b.csv")], Stored), &["\"a.csv\", \"b.csv\"", "unpack"]);
    refusal(zip(&[], Stored), &["no file"]);
    refusal(zip(&[("inner.zip", sample("table.csv.zip"))], Stored), &["holds another"]);
}

#[test]
fn blocks_and_diagonals_stay_sparse() {
    for name in ["bsr.npz", "dia.npz"] {
        let found = read(sample(name), &Request::default()).unwrap().matrix;
        assert_eq!((found.to_array(), found.entries()), (matrix(), 7), "{name}");
    }
}

#[test]
fn an_archive_of_x_and_y_carries_its_response() {
    let data = read(sample("xy.npz"), &Request::default()).unwrap();
    assert_eq!((data.matrix.to_array(), data.labels), (matrix(), Some(vec![0.0, 1.0, 2.0, 3.0])));
    let array = |shape, values: &[f64]| npy("<f8", false, shape, &doubles(values));
    let (x, y) = (array("2, 1", &[1.0, 2.0]), array("2,", &[3.0, 4.0]));
    let unnamed = zip(&[("arr_0.npy", x.clone()), ("arr_1.npy", y.clone())], Stored);
    assert_eq!(read(unnamed, &Request::default()).unwrap().labels, Some(vec![3.0, 4.0]));
    refusal(zip(&[("X.npy", x), ("y.npy", array("1,", &[3.0]))], Stored), &["y.npy", "2 rows"]);
    refusal(zip(&[("a.npy", y.clone()), ("b.npy", y)], Stored), &["\"a.npy\", \"b.npy\""]);
}

#[test]
fn workbooks_and_parquet_give_the_same_cells() {
    let request = Request { take: strings(&["y"]), allows_text: true, ..Request::default() };
    let parquet = ["snappy", "gzip", "lz4", "zstd"].map(|codec| format!("{codec}.parquet"));
    for name in ["xlsx", "xls", "ods"].map(|form| format!("table.{form}")).iter().chain(&parquet) {
        let data = read(sample(name), &request).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(data.names, Some(strings(&["size", "colour", "sold", "day"])), "{name}");
        assert_eq!(data.taken, [[2.0, 4.0, 6.0, 8.0]], "{name}");
        let sizes = data.matrix.to_array().column(0).to_vec();
        assert_eq!(format!("{sizes:?}"), "[1.5, NaN, 0.1, -3e-7]", "{name}");
        let text = |k| (0..4).map(|row| data.words[&Role::Keep(k)].cell(row)).collect::<Vec<_>>();
        assert_eq!(text(1), ["red", "a \"b\", c", "red", ""], "{name}");
        assert_eq!(text(2), ["True", "False", "True", "False"], "{name}");
        assert_eq!(text(3)[..2], ["2020-01-31", "2020-02-01"], "{name}");
    }
}

#[test]
fn a_sheet_is_chosen_by_name_or_number_and_its_rows_keep_their_numbers() {
    let on = |sheet: &str| Request { sheet: Some(sheet.into()), ..Request::default() };
    for sheet in ["Numbers", "numbers", "2"] {
        let data = read(sample("table.xlsx"), &on(sheet)).unwrap();
        assert_eq!((data.matrix.to_array(), data.notes), (array![[1.5, 2.0], [3.0, 4.0]], vec![]));
    }
    let commas = Request { decimal: Some(b','), ..on("2") };
    assert_eq!(read(sample("table.xlsx"), &commas).unwrap().matrix.get(0, 0), 1.5);
    refusal_of(sample("table.xlsx"), &on("Costs"), &["\"Costs\"", "\"Sales\", \"Numbers\""]);
    refusal(sample("table.xlsx"), &["line 4", "\"red\""]);
    let first = read(sample("table.xlsx"), &Request { allows_text: true, ..Request::default() });
    let notes = first.unwrap().notes.join("\n");
    assert!(["not \"Numbers\"", "title", "line 9 on"].iter().all(|n| notes.contains(n)), "{notes}");
}

#[test]
fn parquet_types_become_numbers_or_text() {
    let request = Request { allows_text: true, ..Request::default() };
    let data = read(sample("types.parquet"), &request).unwrap();
    let numbers = [4_294_967_295.0, 2_f64.powi(63), -5.0, -2.5, 0.25, -12.34, 1.5];
    assert_eq!(data.matrix.to_array().row(0).to_vec()[..7], numbers);
    assert_eq!(data.words[&Role::Keep(7)].cell(0), "2020-01-31 09:05:00");
    assert_eq!(data.notes, ["lists and records are left out: \"list\""]);
    refusal(sample("types.parquet"), &["row 1", "\"when\"", "not a number"]);
    let taking = Request { take: strings(&["list"]), ..request };
    refusal_of(sample("types.parquet"), &taking, &["\"list\" holds lists"]);
}

//! Vectors, arrays and text from files on disk.

use ndarray::array;

use super::{doubles, gzip, npy, on_disk, refusal, refusal_of, utf16};
use crate::io::{Request, Vector, read_array, read_matrix, read_text, read_vector};

#[test]
fn a_vector_is_one_row_or_one_column() {
    for file in [
        "1\n2.5\n",
        "1,2.5",
        "body mass\n1\n2.5",
        "\"\",\"x\"\n\"1\",1\n\"2\",2.5\n",
        ",0\n0,1\n1,2.5\n",
    ] {
        assert_eq!(read_vector(on_disk(file)).unwrap(), [1.0, 2.5], "{file}");
    }
    let message = read_vector(on_disk(",t,level\n0,1,2\n1,3,4\n")).unwrap_err().to_string();
    assert!(message.contains("(\"t\", \"level\")"), "{message}");
}

#[test]
fn only_bounds_may_be_infinite() {
    let request = Request { allows_infinity: true, ..Request::default() };
    let read_bounds = |path: tempfile::TempPath| Vector::read(&path, &request).map(|v| v.values);
    let bounds = [f64::NEG_INFINITY, 1.0, f64::INFINITY];
    for file in [b"-inf\n1\nInf\n".to_vec(), npy("<f8", false, "3,", &doubles(&bounds))] {
        assert_eq!(read_bounds(on_disk(&file)).unwrap(), bounds);
        assert!(read_vector(on_disk(&file)).is_err());
    }
    assert!(read_bounds(on_disk("nan\n1\n")).is_err());
}

#[test]
fn an_array_keeps_the_axes_that_its_file_states() {
    let elements = doubles(&[1.0, 2.0]);
    assert_eq!(
        read_array(on_disk(npy("<f8", false, "2,", &elements)), false).unwrap(),
        array![1.0, 2.0].into_dyn()
    );
    assert_eq!(
        read_array(on_disk(npy("<f8", true, "1, 2", &elements)), false).unwrap(),
        array![[1.0, 2.0]].into_dyn()
    );
}

#[test]
fn text_is_the_same_in_every_encoding() {
    let (text, marked) = ("name = \"é€\"\nx = 1\n", "\u{feff}name = \"é€\"\nx = 1\n");
    for file in [
        marked.into(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(marked, u16::to_be_bytes),
        gzip(gzip(utf16(marked, u16::to_le_bytes))),
        [gzip("name = \"é€\"\n"), gzip("x = 1\n")].concat(),
        b"name = \"\xc3\xa9\x80\"\nx = 1\n".to_vec(),
        b"name = \"\xe9\x80\"\rx = 1\r\x1a".to_vec(),
    ] {
        assert_eq!(read_text(on_disk(file)).unwrap(), text);
    }
}

#[test]
fn other_files_are_named_for_what_they_are() {
    refusal("", &["empty"]);
    refusal(b"\x89HDF\r\n\x1a\n\0", &["HDF5"]);
    refusal(b"\x01\x02\0\0\0\0\x03\x04", &["binary"]);
    refusal(&gzip("1,2\n3,4\n")[..20], &["ends too soon"]);
    refusal_of(
        "1,2\n",
        &Request { rows: Some((0, 2)), ..Request::default() },
        &["one file per rank"],
    );
    let folder = tempfile::tempdir().unwrap();
    assert!(read_matrix(folder.path()).unwrap_err().to_string().contains("folder"));
    assert!(read_matrix(folder.path().join("x")).unwrap_err().to_string().contains("no such file"));
}

//! `tests/reference/formats.py` writes the samples, with Pillow and tifffile.

use ndarray::{Array, ArrayD, Dimension, array};
use png::{BitDepth::*, ColorType::*};

use crate::io::dataset::Layers;
use crate::io::tests::{png, read, refusal, sample, values};
use crate::io::{Request, as_array, read_array, write_array};
use crate::support::assert_close;

fn layered(file: impl AsRef<[u8]>, layers: Layers) -> (ArrayD<f64>, String) {
    let dataset = read(file, &Request { layers, ..Request::default() }).unwrap();
    (as_array(&dataset).unwrap(), dataset.notes.concat())
}

#[test]
fn every_colour_type_becomes_grey() {
    assert_eq!(values(png(Grayscale, One, &[0b0100_0000])), array![[0.0, 1.0]]);
    assert_eq!(values(png(Grayscale, Four, &[0x3f])), array![[0.2, 1.0]]);
    assert_eq!(values(png(Grayscale, Sixteen, &[0, 1, 255, 255])), array![[1.0 / 65535.0, 1.0]]);
    assert_eq!(values(png(GrayscaleAlpha, Eight, &[51, 9, 0, 255])), array![[0.2, 0.0]]);
    assert_eq!(values(png(Rgb, Eight, &[255, 0, 0, 51, 51, 51])), array![[0.299, 0.2]]);
    assert_eq!(values(png(Rgba, Eight, &[0, 255, 0, 7, 0, 0, 255, 7])), array![[0.587, 0.114]]);
    assert_eq!(values(png(Indexed, Two, &[0b0100_0000])), array![[1.0, 0.299]]);
}

#[test]
fn a_false_size_is_refused() {
    let mut file = png(Grayscale, Eight, &[1, 2]);
    file[16..24].copy_from_slice(&[0, 0, 80, 0, 0, 0, 80, 0]);
    let mut checksum = flate2::Crc::new();
    checksum.update(&file[12..29]);
    file[29..33].copy_from_slice(&checksum.sum().to_be_bytes());
    refusal(file, &["claims 20480 × 20480"]);
}

#[test]
fn only_colours_that_are_lost_get_a_note() {
    let (red, grey) = (png(Rgb, Eight, &[255, 0, 0, 51, 51, 51]), png(Rgb, Eight, &[7; 6]));
    assert!(layered(&red, Layers::Grey).1.contains("read as grey; `colour = true`"));
    assert!(layered(&red, Layers::Matrix).1.ends_with("read as grey"));
    assert_eq!(layered(grey, Layers::Grey).1, "");
    let kept = array![[[1.0, 0.0, 0.0], [0.2, 0.2, 0.2]]].into_dyn();
    assert_eq!(layered(red, Layers::Colour), (kept, String::new()));
}

#[test]
fn other_writers_files_have_their_levels() {
    let (page, row, col, channel) = (100.0, 10.0, 3.0, 40.0);
    for (name, layers, axes, white, tolerance) in [
        ("colour.jpg", Layers::Colour, &[(4, row), (5, col), (3, channel)][..], 255.0, 0.01),
        ("progressive.jpg", Layers::Colour, &[(4, row), (5, col), (1, 0.0)], 255.0, 0.01),
        ("colour.tif", Layers::Colour, &[(4, row), (5, col), (3, channel)], 255.0, 0.0),
        ("stack.tif", Layers::Grey, &[(2, page), (4, row), (5, col)], 65535.0, 0.0),
        ("planes.tif", Layers::Colour, &[(2, page), (4, row), (5, col), (3, channel)], 255.0, 0.0),
    ] {
        let shape: Vec<usize> = axes.iter().map(|axis| axis.0).collect();
        let wanted = ArrayD::from_shape_fn(shape, |index| {
            index.slice().iter().zip(axes).map(|(&k, axis)| k as f64 * axis.1).sum::<f64>() / white
        });
        let (found, notes) = layered(sample(name), layers);
        assert_eq!((found.shape(), &notes[..]), (wanted.shape(), ""), "{name}");
        assert_close(&found, &wanted, tolerance, name);
    }
    let levels = Array::from_shape_fn((4, 5), |(i, j)| row * i as f64 + col * j as f64);
    assert_eq!(values(sample("floats.tif")), &levels - 7.0);
    assert_eq!(values(sample("bits.tif")), levels.mapv(|level| f64::from(level > 15.0)));
    assert!(layered(sample("imagej.tif"), Layers::Grey).1.contains("3 channels, 2 slices"));
    refusal(sample("stack.tif"), &["a stack of 2 pictures"]);
}

#[test]
fn a_file_that_ends_too_soon_is_refused() {
    for (name, kept) in [("colour.jpg", 12), ("floats.tif", 12)] {
        let file = sample(name);
        refusal(&file[..file.len() - kept], &["picture"]);
    }
}

#[test]
fn colours_and_stacks_are_written_and_read_back() {
    let folder = tempfile::tempdir().unwrap();
    let of = |shape: &[usize]| {
        let size: usize = shape.iter().product();
        ArrayD::from_shape_vec(shape, (0..size).map(|k| k as f64 / size as f64).collect()).unwrap()
    };
    for (name, shape, is_colour) in [
        ("a.png", &[2, 4, 3][..], true),
        ("a.tif", &[2, 4, 3], true),
        ("a.tiff", &[3, 2, 4], false),
        ("a.tif", &[2, 4, 5, 3], true),
        ("a.npy", &[2, 4, 5, 2], false),
    ] {
        let (path, array) = (folder.path().join(name), of(shape));
        write_array(&path, array.view()).unwrap();
        let found = read_array(&path, is_colour).unwrap();
        assert_eq!(found.shape(), shape);
        assert_close(&found, &array, 1e-5, name);
    }
    let refused = write_array(folder.path().join("b.png"), of(&[3, 2, 4]).view()).unwrap_err();
    assert!(refused.to_string().contains("needs .npy or .tif"));
}

#[test]
fn a_volume_in_fortran_order_keeps_its_axes() {
    let elements = crate::io::tests::doubles(&(0..12).map(f64::from).collect::<Vec<_>>());
    let found = layered(crate::io::tests::npy("<f8", true, "2, 3, 2", &elements), Layers::Axes).0;
    assert_eq!(
        found,
        Array::from_shape_fn((2, 3, 2), |(i, j, k)| (i + 2 * j + 6 * k) as f64).into_dyn()
    );
}

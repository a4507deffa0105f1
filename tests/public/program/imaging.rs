//! Pictures, volumes and scans through the problem file.

use ndarray::{Array2, Array3};
use resolvent::LinearMap;
use resolvent::io::{read_array, write_array};
use serde_json::json;

use super::Desk;
use crate::numbers;
use crate::support::assert_close;

#[test]
fn a_colour_picture_stays_in_colour_if_asked_and_else_gets_a_note() {
    let desk = Desk::new();
    // Red steps up by 0.6 and green down by 0.8, which is a jump of length 1.
    let levels = |left: [f64; 3], right: [f64; 3]| {
        Array3::from_shape_fn((2, 4, 3), |(_, j, k)| if j < 2 { left[k] } else { right[k] })
            .into_dyn()
    };
    write_array(desk.path("in.png"), levels([0.2, 1.0, 0.4], [0.8, 0.2, 0.4]).view()).unwrap();
    desk.write("tv.toml", "kind = 'tv'\ndata = 'in.png'\nweight = 0.2\ncolour = true\n");
    let report = desk.run("solve tv.toml --tol 1e-10 --out out.png --json").json(0);
    assert_eq!((&report["shape"], &report["notes"]), (&json!([2, 4, 3]), &json!([])));
    let wanted = levels([0.26, 0.92, 0.4], [0.74, 0.28, 0.4]);
    assert_close(&read_array(desk.path("out.png"), true).unwrap(), &wanted, 1e-4, ());

    desk.write("tv.toml", "kind = 'tv'\ndata = 'in.png'\nweight = 0.2\n");
    let report = desk.run("solve tv.toml --json").json(0);
    assert_eq!(report["shape"], json!([2, 4]));
    assert!(report["notes"][0].as_str().unwrap().contains("read as grey"));
}

#[test]
fn a_volume_goes_in_inline_and_comes_out_as_a_stack() {
    let desk = Desk::new();
    let volume = "data = [[[1, 1], [1, 9]], [[1, 1], [1, 1]]]";
    let keys = "weight = 0.5\nloss = 'absolute'\nlower = 1.5\nupper = inf";
    desk.write("tv.toml", &format!("kind = 'tv'\n{volume}\n{keys}\n"));
    assert_eq!(desk.run("solve tv.toml --out x.tif --json").json(0)["shape"], json!([2, 2, 2]));
    assert_close(&read_array(desk.path("x.tif"), false).unwrap(), &[1.5; 8], 1e-4, ());
    desk.run("solve tv.toml --out x.csv").assert_refused(&["needs .npy or .tif"]);
}

#[test]
fn x_takes_its_shape_from_a_scan_or_a_blur() {
    let (desk, picture) = (Desk::new(), Array2::from_shape_fn((5, 6), |(i, j)| f64::from(i > j)));
    let degrees: Vec<f64> = (0..12).map(|k| 15.0 * f64::from(k)).collect();
    let kernel = ndarray::array![[0.1, 0.7], [0.0, 0.2]];
    write_array(desk.path("k.npy"), kernel.view().into_dyn()).unwrap();
    for (map, rows, table) in [
        (LinearMap::radon((5, 6), &degrees, None), 12, "type = 'radon', angles = 12".into()),
        (
            LinearMap::radon((5, 6), &degrees, Some(9)),
            12,
            format!("type = 'radon', angles = {degrees:?}, detectors = 9"),
        ),
        (
            LinearMap::convolution(&[5, 6], kernel.view()),
            5,
            "type = 'convolution', kernel = 'k.npy'".into(),
        ),
    ] {
        let data = map.unwrap().apply(picture.as_slice().unwrap()).unwrap();
        let data = Array2::from_shape_vec((rows, data.len() / rows), data).unwrap();
        write_array(desk.path("data.npy"), data.view().into_dyn()).unwrap();
        let matrix = format!("matrix = {{ {table}, shape = [5, 6] }}");
        desk.write(
            "tv.toml",
            &format!("kind = 'tv'\ndata = 'data.npy'\nweight = 1e-4\n{matrix}\n"),
        );
        let report = desk.run("solve tv.toml --json").json(0);
        assert_eq!(report["shape"], json!([5, 6]));
        assert_close(&numbers(&report["x"]), &picture, 0.01, table);
    }
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let desk = Desk::new();
    for (line, words) in [
        ("loss = 'l1'", "not squared, absolute or poisson"),
        ("colour = 'yes'", "true or false"),
        ("lower = [[0, 0], [0, 0], [0, 0]]", "has the shape [3, 2], and x has [2, 3]"),
        ("upper = [[1, 1, 1], [1, 1]]", "has 2 entries, and the first has 3"),
        ("upper = -inf", "above minus infinity"),
        ("matrix = { type = 'convolution', shape = [2, 3] }", "kernel: is missing"),
        (
            "matrix = { type = 'convolution', shape = [2, 3], kernel = [1] }",
            "a length for each axis",
        ),
        ("matrix = { type = 'radon', shape = 6, angles = 2 }", "[rows, columns]"),
        ("matrix = { type = 'radon', shape = [2, 2], angles = 0.5 }", "a whole number from 1"),
    ] {
        desk.write(
            "tv.toml",
            &format!("kind = 'tv'\ndata = [[1, 2, 3], [4, 5, 6]]\nweight = 1\n{line}\n"),
        );
        desk.run("solve tv.toml").assert_refused(&["line 4", words]);
    }
}

//! Under a limit on memory, what is too large is refused with its size, and the rest still runs.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use super::{Desk, Ran};

/// Half a gibibyte, in the kibibytes that `ulimit` takes.
const LIMIT: usize = 1 << 19;

fn run_limited(desk: &Desk, flag: &str, arguments: &str) -> Ran {
    desk.run_in_shell(&format!("ulimit {flag} {LIMIT}; exec \"$0\" {arguments}"))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A black PNG with one bit to a pixel.
fn picture(side: u32) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, side, side);
    encoder.set_depth(png::BitDepth::One);
    encoder.set_compression(png::Compression::Fastest);
    let pixels = vec![0; (side / 8 * side) as usize];
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
    file
}

#[test]
fn a_small_file_that_claims_much_memory_is_refused() {
    let desk = Desk::new();
    desk.write("wide.svm", "1 1:1\n2 2:1\n3 100000000:1\n");
    std::fs::write(desk.path("black.png"), picture(8000)).unwrap();
    desk.write("tv.toml", "kind = 'tv'\ndata = 'black.png'\nweight = 1\n");
    let blocks = "kind = 'feasibility'\nc = { type = 'ball', size = 1, count = 100000000 }\n\
                  q = { type = 'free' }\n";
    desk.write("game.toml", "kind = 'game'\npayoff = 'wide.svm'\n");
    desk.write("blocks.toml", blocks);
    for flag in ["-v", "-d"] {
        for (arguments, size) in [
            ("fit wide.svm --alpha 1 --drop 1", "100000000 columns"),
            ("solve game.toml", "100000003 unknowns"),
            ("solve tv.toml", "8000 × 8000"),
            ("solve blocks.toml", "100000000 unknowns"),
        ] {
            run_limited(&desk, flag, arguments).assert_refused(&[size, "GiB"]);
        }
    }
}

#[test]
fn gzip_that_unpacks_beyond_the_limit_is_refused() {
    let desk = Desk::new();
    // Members of a gzip file are joined, so this is 1 GiB of rows.
    let member = gzip("0,0\n".repeat(1 << 18).as_bytes());
    std::fs::write(desk.path("rows.gz"), member.repeat(1 << 10)).unwrap();
    run_limited(&desk, "-v", "fit rows.gz --target 1").assert_refused(&["rows.gz", "GiB"]);

    // The size that a file records for itself is heeded before any of it is unpacked.
    let mut file = member.repeat(1 << 10);
    let end = file.len() - 4;
    file[end..].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    std::fs::write(desk.path("rows.gz"), file).unwrap();
    run_limited(&desk, "-v", "fit rows.gz --target 1")
        .assert_refused(&["unpacking rows.gz", "1.0 GiB"]);
}

#[test]
fn other_compressed_forms_that_unpack_beyond_the_limit_are_refused() {
    let desk = Desk::new();
    // A Zstandard frame of run-length blocks: 4 bytes for each 128 KiB of digits, 8 GiB in all.
    let block = [0x02, 0x00, 0x10, b'1'];
    let frame = [&[0x28, 0xb5, 0x2f, 0xfd, 0x00, 0x38][..], &block.repeat(1 << 16)].concat();
    std::fs::write(desk.path("digits.zst"), frame).unwrap();
    run_limited(&desk, "-v", "fit digits.zst --target 1")
        .assert_refused(&["digits.zst", "8.0 GiB"]);
}

#[test]
fn one_vast_line_in_a_small_gzip_is_refused() {
    let desk = Desk::new();
    let file = [gzip(b"a,b\n"), gzip("1,".repeat(1 << 19).as_bytes()).repeat(20)].concat();
    std::fs::write(desk.path("line.gz"), file).unwrap();
    desk.run("fit line.gz --target 1").assert_refused(&["line.gz, line 2", "20 MiB long"]);
}

#[test]
fn threads_that_do_not_fit_are_refused_and_a_small_fit_runs() {
    let desk = Desk::new();
    let fit = "fit houses.csv --target price --alpha 1 --json";
    run_limited(&desk, "-v", &format!("{fit} --threads 4096")).assert_refused(&["threads", "4096"]);
    let limited = run_limited(&desk, "-v", &format!("{fit} --threads 2")).json(0);
    assert_eq!(limited["coef"], desk.run(fit).json(0)["coef"]);
}

#[test]
fn memory_that_runs_out_unforeseen_is_an_error_too() {
    let desk = Desk::new();
    // No estimate covers the parser of TOML, which takes many times the size of its text.
    desk.write("long.toml", &format!("kind = 'tv'\nweight = 1\ndata = [{}]", "0,".repeat(1 << 21)));
    desk.run_in_shell("ulimit -d 65536; exec \"$0\" solve long.toml")
        .assert_refused(&["error: out of memory", "MiB"]);
}

//! No output replaces an input or another output.

use resolvent::io::read_vector;

use super::Desk;
use crate::support::assert_close;

const MATRIX: &str = "2,1\n1,2\n";

/// An LCP with the solution (1, 1).
fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("M.csv", MATRIX);
    desk.write("q.csv", "-3\n-3\n");
    desk.write("x.csv", "0\n0\n");
    let problem = "kind = 'lcp'\nmatrix = 'M.csv'\noffset = { file = 'q.csv' }\nstart = 'x.csv'\n";
    desk.write("lcp.toml", problem);
    desk
}

#[test]
fn no_file_of_a_problem_is_overwritten() {
    let desk = desk();
    std::fs::hard_link(desk.path("M.csv"), desk.path("hard.csv")).unwrap();
    for command in ["solve", "compare"] {
        for output in ["--out M.csv", "--history ./q.csv", "--out hard.csv", "--history lcp.toml"] {
            desk.run(&format!("{command} lcp.toml {output}")).assert_refused(&["is an input"]);
        }
    }
    std::fs::create_dir(desk.path("inner")).unwrap();
    let nested = "kind = 'inclusion'\n[b]\ntype = 'affine'\nmatrix = [[1, 0], [0, 1]]\n\
                  [[a]]\ntype = 'box'\nlower = '../q.csv'\n";
    desk.write("inner/box.toml", nested);
    desk.run("solve inner/box.toml --out q.csv").assert_refused(&["is an input", "../q.csv"]);
    assert_eq!([desk.read("M.csv"), desk.read("q.csv")], [MATRIX, "-3\n-3\n"]);
}

#[test]
fn start_may_be_overwritten_unless_it_is_more_than_the_start() {
    let desk = desk();
    desk.run("solve lcp.toml --tol 1e-10 --out x.csv --json").json(0);
    assert_close(&read_vector(desk.path("x.csv")).unwrap(), &[1.0, 1.0], 1e-8, ());
    desk.write("both.toml", &desk.read("lcp.toml").replace("q.csv", "x.csv"));
    desk.run("solve both.toml --out x.csv").assert_refused(&["is an input"]);
}

#[test]
fn two_outputs_cannot_be_one_file() {
    let desk = desk();
    for command in ["fit houses.csv --target price --alpha 1", "solve lcp.toml"] {
        let ran = desk.run(&format!("{command} --out o.csv --history ./o.csv"));
        ran.assert_refused(&["two outputs", "--out and --history"]);
        assert!(!desk.path("o.csv").exists());
    }
}

#[test]
fn a_shard_is_an_input() {
    let desk = Desk::new();
    desk.write("part-0.csv", "a\n1\n2\n4\n");
    desk.write("y-0.csv", "3\n5\n9\n");
    for output in ["--out part-0.csv", "--history y-0.csv"] {
        desk.run(&format!("fit part-{{rank}}.csv --y y-{{rank}}.csv --alpha 0 {output}"))
            .assert_refused(&["is an input"]);
    }
}

#[cfg(unix)]
#[test]
fn a_redirected_stream_counts_as_its_file() {
    let desk = desk();
    let run = |line: &str| desk.run_in_shell(&format!("\"$0\" {line}"));
    run("fit - --target price --out houses.csv < houses.csv").assert_refused(&["is an input"]);
    run("solve lcp.toml --out - --history o.csv > o.csv").assert_refused(&["two outputs"]);
    assert_eq!(run("solve lcp.toml --out - --history /dev/stdout > o.csv").code, 0);
}

#[test]
fn a_closed_pipe_ends_the_output_quietly() {
    let desk = desk();
    desk.run("fit houses.csv --target price --alpha 1 --out model.json --json").json(0);
    for arguments in [
        "predict model.json houses.csv --out -",
        "predict model.json houses.csv",
        "solve lcp.toml --history -",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = desk.command(super::PROGRAM, arguments).stdout(writer).output().unwrap();
        assert!(ran.status.success() && ran.stderr.is_empty(), "{arguments}: {ran:?}");
    }
}

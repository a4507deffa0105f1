use resolvent::io::{read_matrix, write_array};

use super::Desk;
use crate::numbers;
use crate::support::{Random, assert_close};

#[test]
fn the_shipped_problems_have_the_answers_that_they_state() {
    let desk = Desk::new();
    let solve = |name: &str| {
        desk.copy(&format!("examples/problems/{name}.toml"), "problem.toml");
        desk.run("solve problem.toml --tol 1e-12 --json").json(0)
    };
    assert_close(&numbers(&solve("inclusion")["x"]), &[-0.42, 0.54, 0.0], 1e-9, ());
    assert_close(&numbers(&solve("lcp")["x"]), &[10.0 / 3.0, 7.0 / 3.0, 0.0], 1e-9, ());
    let game = solve("game");
    assert_close(
        &["row", "column", "value"].map(|field| numbers(&game[field])).concat(),
        &[0.25, 0.5, 0.25, 0.25, 0.5, 0.25, 0.0],
        1e-9,
        (),
    );
    let blend = numbers(&solve("feasibility")["x"]);
    assert!(
        66.0 * blend[0] + 58.0 * blend[1] + 45.0 * blend[2] > 60.0 - 1e-9
            && 2.0 * blend[0] + 6.0 * blend[1] + 14.0 * blend[2] < 5.0 + 1e-9
    );
    assert_close(
        &numbers(&solve("tv")["x"]),
        [[0.1; 4], [1.8; 4], [1.1; 4]].as_flattened(),
        1e-6,
        (),
    );
}

#[test]
fn a_version_1_problem_file_opens_whole() {
    let desk = Desk::new();
    desk.copy("tests/data/problem-v1.toml", "problem.toml");
    let wanted = [
        &[2.0, 1.5, 0.0, 0.25][..],
        &[1.0; 4],
        &[1.0, 2.0, 2.0, 2.0, -1.0, 1.5, 1.5],
        &[0.25; 4],
        &[5.0, 2.0, 0.5, 0.5, 3.0],
        &[1.5; 4],
        &[0.5, 1.0],
    ];
    assert_close(
        &numbers(&desk.run("solve problem.toml --tol 1e-11 --json").json(0)["x"]),
        &wanted.concat(),
        1e-9,
        (),
    );
}

#[test]
fn a_mistake_exits_2_with_its_line() {
    let desk = Desk::new();
    desk.copy("examples/problems/inclusion.toml", "good.toml");
    let cases = [
        ("weight = 0.7", "wieght = 0.7", "line 11", "unknown key `wieght`"),
        ("size = 1", "size = 2", "line 18", "add up to 4"),
        ("upper = inf", "upper = -1", "line 16", "above upper"),
        ("[[2, 1, 0], [-1, 2, 1], [0, -1, 1]]", "\"absent.mtx\"", "line 6", "absent.mtx"),
        ("[0, -1, 1]]", "[0, -1]]", "line 6", "row 3"),
        ("-2.2, 2.5]", "-2.2]", "line 7", "2 entries"),
        ("2.5]", "nan]", "line 7", "nan"),
        ("\"l1\"", "\"l2\"", "line 10", "unknown block"),
        ("\"inclusion\"", "inclusion", "line 2", "invalid"),
        ("size = 2", "size = -2", "line 12", "whole number"),
        ("kind =", "format_version = 2\nkind =", "line 2", "upgrade"),
        ("weight = 0.7\n", "", "line 9", "`weight` is missing"),
    ];
    for (old, new, line, cause) in cases {
        desk.write("bad.toml", &desk.read("good.toml").replace(old, new));
        desk.run("solve bad.toml").assert_refused(&["bad.toml", line, cause]);
    }
}

#[test]
fn damaged_problem_and_model_files_never_panic() {
    let (desk, mut random) = (Desk::new(), Random::new(1));
    let pieces = [
        "0",
        "-1",
        "1e308",
        "inf",
        "[]",
        "[[]]",
        "{}",
        "\"\"",
        "99999999999",
        "true",
        "[1, [2]]",
        "é",
    ];
    desk.write("row.csv", "1,2,3\n");
    let problems = ["inclusion", "lcp", "game", "feasibility", "tv"]
        .map(|name| format!("examples/problems/{name}.toml"));
    for name in problems
        .iter()
        .map(String::as_str)
        .chain(["tests/data/problem-v1.toml", "tests/data/model-v1.json"])
    {
        desk.copy(name, "whole");
        let whole = desk.read("whole");
        let lines: Vec<&str> = whole.lines().filter(|line| !line.starts_with('#')).collect();
        for _ in 0..40 {
            let mut words: Vec<&str> =
                lines.iter().flat_map(|line| line.split(' ').chain(["\n"])).collect();
            let (at, piece) = (random.below(words.len()), pieces[random.below(pieces.len())]);
            let replacement =
                if words[at].ends_with(',') { format!("{piece},") } else { piece.to_owned() };
            words[at] = &replacement;
            desk.write("damaged", &words.join(" "));
            let ran = desk.run(if name.ends_with("json") {
                "predict damaged row.csv"
            } else {
                "solve damaged --max-iter 50 --json"
            });
            assert!(
                [0, 2, 3].contains(&ran.code) && !ran.out.contains("null"),
                "{}\n{}{}",
                words.join(" "),
                ran.out,
                ran.err
            );
        }
    }
}

#[test]
fn sets_that_miss_each_other_exit_3() {
    let desk = Desk::new();
    desk.write(
        "apart.toml",
        "kind = 'feasibility'\n[c]\ntype = 'ball'\n[q]\ntype = 'halfspace'\nnormal = [-1, \
         0]\noffset = -3\n",
    );
    let report = desk.run("solve apart.toml --json").json(3);
    assert_eq!(report["feasible"], false);
    assert_close(&numbers(&report["x"]), &[1.0, 0.0], 1e-6, ());
}

#[test]
fn a_picture_goes_in_and_comes_out_and_a_table_is_not_taken_for_one() {
    let desk = Desk::new();
    write_array(
        desk.path("in.png"),
        ndarray::array![[0.0, 0.0, 1.0], [0.0, 0.0, 1.0]].view().into_dyn(),
    )
    .unwrap();
    desk.write("tv.toml", "kind = 'tv'\ndata = 'in.png'\nweight = 0.2\n");
    assert_eq!(
        desk.run("solve tv.toml --tol 1e-10 --out out.png --json").json(0)["shape"],
        serde_json::json!([2, 3])
    );
    assert_close(
        &read_matrix(desk.path("out.png")).unwrap().to_array(),
        &[0.1, 0.1, 0.8, 0.1, 0.1, 0.8],
        1e-4,
        (),
    );
    desk.write("tv.toml", "kind = 'tv'\ndata = 'houses.csv'\nweight = 0.2\n");
    desk.run("solve tv.toml").assert_refused(&["line 2", "`column`"]);
    desk.write("tv.toml", "kind = 'tv'\ndata = 'houses.csv'\ncolumn = 'age'\nweight = 0.2\n");
    assert_eq!(desk.run("solve tv.toml --json").json(0)["shape"], serde_json::json!([120]));
}

#[test]
fn compare_runs_the_methods_that_apply() {
    let desk = Desk::new();
    desk.copy("examples/problems/game.toml", "game.toml");
    let ran = desk.run("compare game.toml --json --plot errors.svg --out table.csv");
    let rows = ran.json(0)["rows"].take();
    assert!(
        rows.as_array().unwrap().len() == 8
            && rows[0]["status"] == "solved"
            && ran.err.contains("fista needs B to be a gradient")
    );
    assert!(
        desk.read("errors.svg").contains("ipcmas1") && desk.read("table.csv").lines().count() == 9
    );
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_writes_the_best_point_and_start_resumes_from_it() {
    use resolvent::io::read_vector;

    use super::{PROGRAM, Ran};

    let desk = Desk::new();
    desk.copy("examples/problems/inclusion.toml", "problem.toml");
    let mut command = desk.command(
        PROGRAM,
        "solve problem.toml --method dipcm --tol 0 --max-iter 100000000000 --out x.npy --json",
    );
    let child = command
        .stdout(std::process::Stdio::piped())
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    // The process's mask of caught signals shows when its handler is in place.
    let catches = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        u64::from_str_radix(
            status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap().trim(),
            16,
        )
        .unwrap()
            & 2
            != 0
    };
    assert!((0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        catches()
    }));
    assert!(
        desk.command("sh", "-c")
            .arg(format!("kill -INT {}", child.id()))
            .status()
            .unwrap()
            .success()
    );
    let stopped = Ran::from(child.wait_with_output().unwrap()).json(3);
    assert!(
        stopped["status"] == "interrupted"
            && read_vector(desk.path("x.npy")).unwrap() == numbers(&stopped["x"])
    );
    desk.write("resume.toml", &format!("start = 'x.npy'\n{}", desk.read("problem.toml")));
    let resumed = desk.run("solve resume.toml --max-iter 0 --tol 0 --json").json(3);
    assert!(resumed["residual"].as_f64() < stopped["residual"].as_f64());
}

#[test]
fn only_a_certificate_makes_a_problem_infeasible() {
    let desk = Desk::new();
    desk.write("lcp.toml", "kind = 'lcp'\nmatrix = [[0, 0], [0, 1]]\noffset = [-1, 1e7]\n");
    let ran = desk.run("solve lcp.toml --json");
    let ray = numbers(&ran.json(3)["certificate"]);
    assert!(ray[0] > 0.0 && ray[1] == 0.0 && ran.err.contains("no solution exists"), "{}", ran.err);

    let sets = "c = { type = 'free' }\nq = { type = 'box', lower = [1, 2], upper = [1, 2] }\n";
    desk.write(
        "near.toml",
        &format!("kind = 'feasibility'\nmatrix = [[1, 1], [1, 1.001]]\n{sets}"),
    );
    assert_eq!(desk.run("solve near.toml --json").json(0)["feasible"], true);
    let short = desk.run("solve near.toml --json --max-iter 100").json(3);
    assert!(short["feasible"].is_null() && short.get("certificate").is_none(), "{short}");
    assert!(desk.run("solve near.toml --max-iter 100").out.contains("feasible = undecided"));
}

#[test]
fn a_member_of_the_catalogue_takes_its_keys_and_their_defaults() {
    let desk = Desk::new();
    let b = "[b]\ntype = 'affine'\nmatrix = { type = 'identity', shape = 2 }\noffset = [-1, 5]\n";
    desk.write(
        "huber.toml",
        &format!("kind = 'inclusion'\na = {{ type = 'huber', delta = [1, 2] }}\n{b}"),
    );
    let x = numbers(&desk.run("solve huber.toml --json").json(0)["x"]);
    crate::support::assert_close(&x, &[0.5, -3.0], 1e-5, ());
    desk.write(
        "bad.toml",
        &format!("kind = 'inclusion'\na = {{ type = 'huber', delta = -1 }}\n{b}"),
    );
    desk.run("solve bad.toml").assert_refused(&["line 2", "delta: must be finite and at least 0"]);
}

#[test]
fn blocks_take_matrices_and_transforms_and_any_kind_an_anchor() {
    let desk = Desk::new();
    let solve = |text: &str| {
        std::fs::write(desk.0.path().join("p.toml"), text).unwrap();
        desk.run("solve p.toml --tol 1e-9 --json")
    };
    let blocks = |a: &str| {
        let b = "type = 'affine', matrix = { type = 'identity', shape = 7 }, offset = -3";
        solve(&format!("kind = 'inclusion'\nb = {{ {b} }}\na = [\n{a}]"))
    };
    let a = "{ type = 'affine-set', matrix = [[1, 2]], target = 4 },
        { type = 'group-l2', weight = 1, dilation = 2, shift = [3, -1], scale = 4, \
          conjugate = true },
        { type = 'power-cone', exponent = 0.5 }";
    assert_close(&numbers(&blocks(a).json(0)["x"]), &[2.0, 1.0, 0.0, 2.0, 3.0, 3.0, 3.0], 1e-7, ());
    blocks(&a.replace("scale = 4", "scale = 0")).assert_refused(&["p.toml", "5", "scale: must be"]);
    blocks(&a.replace("matrix = [[1, 2]], ", "")).assert_refused(&["`matrix` is missing"]);
    for kind in [
        "'lcp'\nmatrix = [[1, 1], [1, 1]]\noffset = -1",
        "'qp'\ncost = [1, 1]\nmatrix = [[1, 1]]\nrow_lower = 1\nlower = 0",
        "'feasibility'\nc = { type = 'nonnegative', size = 2 }\nq = { type = 'simplex' }",
        "'inclusion'\na = { type = 'simplex' }\nb = { type = 'affine', matrix = [[0, 0], [0, 0]] }",
    ] {
        let found = solve(&format!("nearest = true\nanchor = [3, 2.5]\nkind = {kind}")).json(0);
        assert_close(&numbers(&found["x"]), &[0.75, 0.25], 1e-6, kind);
    }
}

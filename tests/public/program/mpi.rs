//! Several ranks on this machine.

use ndarray::{Axis, concatenate, s};
use resolvent::io::write_array;

use super::{Desk, PROGRAM, Ran};
use crate::numbers;
use crate::regression::sample;
use crate::support::{adapter, assert_close};

const ROWS: usize = 61;
const SHARDS: [std::ops::Range<usize>; 3] = [0..7, 7..45, 45..ROWS];

fn mpirun(desk: &Desk, ranks: usize, arguments: &str) -> Ran {
    let local = "--mca pml ob1 --mca btl self,vader \
                 --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1 --bind-to none";
    let options =
        format!("--allow-run-as-root --timeout 120 -np {ranks} --host localhost:{ranks} {local}");
    desk.command("mpirun.openmpi", &options)
        .arg(PROGRAM)
        .args(arguments.split_whitespace())
        .output()
        .unwrap()
        .into()
}

/// The same rows as one `.npy`, and as uneven CSV and LIBSVM shards.
/// Only the last shard uses the last column, and only the second uses index 0.
fn desk() -> Desk {
    let (desk, (mut x, y)) = (Desk::new(), sample(1, ROWS, 9));
    x.slice_mut(s![..45, 8]).fill(0.0);
    x.slice_mut(s![..7, 0]).fill(0.0);
    x.slice_mut(s![45.., 0]).fill(0.0);
    write_array(desk.path("x.npy"), x.view().into_dyn()).unwrap();
    write_array(desk.path("y.npy"), y.view().into_dyn()).unwrap();
    write_array(desk.path("v.npy"), y.abs().view().into_dyn()).unwrap();
    let table = concatenate![Axis(1), x, y.view().insert_axis(Axis(1))];
    let line = |i: usize| {
        (0..9)
            .filter(|&j| x[(i, j)] != 0.0)
            .fold(y[i].to_string(), |line, j| format!("{line} {j}:{}", x[(i, j)]))
            + "\n"
    };
    for (rank, rows) in SHARDS.into_iter().enumerate() {
        write_array(
            desk.path(&format!("part{rank}.csv")),
            table.slice(s![rows.clone(), ..]).into_dyn(),
        )
        .unwrap();
        desk.write(&format!("part{rank}.svm"), &rows.map(line).collect::<String>());
    }
    desk
}

#[test]
fn ranks_give_the_single_process_answer() {
    let (desk, whole) = (desk(), "x.npy --y y.npy");
    let search = "--path --cv 3 --n-alphas 3 --alpha-min-ratio 0.05 --weights v.npy --standardize";
    let cases = [
        (1, whole, "--alpha 0.1"),
        (2, whole, search),
        (3, "part{rank}.svm", search),
        (3, "part0.csv part1.csv part2.csv --target 10", "--alpha 0.1 --no-intercept"),
        (2, whole, "--alpha 0.1 --method ipcmas2"),
    ];
    for device in ["cpu"].into_iter().chain(adapter().map(|_| "gpu")) {
        for (ranks, data, options) in cases {
            let wanted = desk.run(&format!("fit {whole} {options} --tol 1e-14 --json")).json(0);
            let found = mpirun(
                &desk,
                ranks,
                &format!("fit {data} {options} --tol 1e-14 --device {device} --json"),
            )
            .json(0);
            assert!(
                found["ranks"] == ranks
                    && (found["counters"]["dispatches"] == 0) == (device == "cpu")
            );
            for field in ["/coef", "/intercept", "/alpha", "/path/coefs", "/cv/mse"]
                .into_iter()
                .filter(|field| wanted.pointer(field).is_some())
            {
                assert_close(
                    &numbers(found.pointer(field).unwrap()),
                    &numbers(wanted.pointer(field).unwrap()),
                    1e-6,
                    (device, data, options, field),
                );
            }
        }
    }
}

#[test]
fn an_error_on_one_rank_ends_all_with_its_message() {
    let desk = desk();
    desk.write("part1.csv", &(desk.read("part1.csv") + "1,2,3,oops,5,6,7,8,9,10\n"));
    let ran = mpirun(&desk, 3, "fit part{rank}.csv --target 10 --alpha 1");
    ran.assert_refused(&["rank 1: part1.csv, line 39, column 4"]);
    assert_eq!(ran.err.matches("oops").count(), 1);
    mpirun(&desk, 2, "fit x.npy --y y.npy --alpha -1").assert_refused(&["rank 0: alpha"]);
}

#[test]
fn ranks_meet_a_limit_together() {
    let desk = desk();
    for (options, status) in [
        ("--max-iter 2", "iteration_limit"),
        ("--method dipcm --tol 0 --max-iter 1000000000 --time-limit 0.2", "time_limit"),
    ] {
        assert_eq!(
            mpirun(&desk, 2, &format!("fit x.npy --y y.npy --alpha 0.01 {options} --json")).json(3)
                ["status"],
            status
        );
    }
}

#[test]
fn shards_share_one_decimal_mark() {
    let desk = Desk::new();
    // The first pair is read with commas, and the second with points.
    for shards in [
        ["1,5\t3\n1.200\t2400\n", "3\t6\n3.600\t7200\n"],
        ["1,200\t2400\n3\t6\n", "1.5\t3\n4\t8\n"],
    ] {
        for (rank, rows) in shards.iter().enumerate() {
            desk.write(&format!("part{rank}.tsv"), &format!("a\ty\n{rows}"));
        }
        let report = mpirun(&desk, 2, "fit part{rank}.tsv --target y --alpha 0 --json").json(0);
        assert_close(&numbers(&report["coef"]), &[2.0], 1e-8, shards);
    }
    desk.write("y0.csv", "\"1,5\"\n\"1.200\"\n");
    desk.write("y1.csv", "3\n3.600\n");
    mpirun(&desk, 2, "fit part{rank}.tsv --y y{rank}.csv --alpha 0")
        .assert_refused(&["y1.csv", "decimal commas"]);
}

#[test]
fn rank_0_tells_the_notes_and_spares_the_files_of_all() {
    let desk = Desk::new();
    desk.write("part0.csv", ",a,y\n0,1,2\n1,2,4\n");
    desk.write("part1.csv", ",a,y\n2,3,6\n\n3,5,10\n");
    let fit = "fit part{rank}.csv --target y --alpha 0 --json";
    let notes = mpirun(&desk, 2, fit).json(0)["notes"].to_string();
    assert!(notes.contains("part0.csv, part1.csv: the first column"), "{notes}");
    assert!(notes.contains("\"part1.csv: empty rows"), "{notes}");
    mpirun(&desk, 2, &format!("{fit} --out part1.csv")).assert_refused(&["is an input"]);
}

/// The first shard has no missing cell, no level "c", and only digits for codes.
/// The last has rows with no response, and is the only one in which "late" holds anything.
#[test]
fn shards_agree_on_levels_means_and_classes() {
    let desk = Desk::new();
    let row = |i: usize| {
        let size = if i > 9 && i.is_multiple_of(4) { "NA".into() } else { format!("{}%", i % 7) };
        let code = ["01", "02", "x", "x", "x"][if i < 6 { i % 2 } else { i % 5 }];
        let (kind, late) = (["a", "b", "c"][i % (2 + usize::from(i > 9))], ["", "1"][i / 36]);
        let [y, class] = match i < 38 {
            true => [(i * i % 11).to_string(), ["p", "q", "r"][i % (2 + i / 20)].into()],
            false => [String::new(), String::new()],
        };
        format!("u{i},{size},{code},{kind},{late},{y},{class}\n")
    };
    let table = |rows: std::ops::Range<usize>| {
        format!("user,size,code,kind,late,y,class\n{}", rows.map(row).collect::<String>())
    };
    desk.write("all.csv", &table(0..40));
    for (rank, rows) in [0..6, 6..35, 35..40].into_iter().enumerate() {
        desk.write(&format!("part{rank}.csv"), &table(rows));
    }
    for options in ["--target y", "--target class", "--target y --family poisson --drop class"] {
        let options = format!("{options} --alpha 0.3,0.03 --cv 3 --tol 1e-14 --json");
        let wanted = desk.run(&format!("fit all.csv {options} --out all.json")).json(0);
        let found =
            mpirun(&desk, 3, &format!("fit part{{rank}}.csv {options} --out parts.json")).json(0);
        assert!(wanted["features"].as_array().unwrap().contains(&"code=01".into()), "{wanted}");
        for field in ["features", "classes", "rows", "family"] {
            assert_eq!(found[field], wanted[field], "{options}");
        }
        let encoded = |report: &serde_json::Value| {
            report["notes"][0].as_str().unwrap().split_once(": ").unwrap().1.to_owned()
        };
        assert_eq!(encoded(&found), encoded(&wanted));
        let [found, wanted] = [(found, "parts"), (wanted, "all")].map(|(report, model)| {
            let rows = desk.run(&format!("predict {model}.json all.csv --json")).json(0);
            let rows = rows.get("probabilities").unwrap_or(&rows["predictions"]);
            [numbers(&report["cv"]["deviance"]), numbers(rows)].concat()
        });
        assert_close(&found, &wanted, 1e-6, options);
    }
    desk.write("part2.csv", &table(38..40));
    mpirun(&desk, 3, "fit part{rank}.csv --target y").assert_refused(&["part2.csv", "every row"]);
}

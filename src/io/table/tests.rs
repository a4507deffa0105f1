use ndarray::array;

use crate::io::Request;
use crate::io::tests::{read, refusal, refusal_of, strings, values};

fn dropping(names: &[&str]) -> Request {
    Request { drop: strings(names), ..Request::default() }
}

fn with_header(header: bool) -> Request {
    Request { header: Some(header), ..Request::default() }
}

#[test]
fn every_dialect_gives_the_same_table() {
    for (file, note) in [
        ("a,b\n1.5,-2\n3,4000\n", ""),
        ("a\tb\r\n1.5\t-2\r\r\n3\t4000", ""),
        ("a|b\r1.5|−2\r3|4D3\r", ""),
        ("  a    b\n 1.5\t -2 # first\n   3 4e3  \n\n", ""),
        ("\"a\", \"b\"\n\"1.5\", \"-2\"\n3, 4000\n", ""),
        ("a,b,\n1.5,-2,\n3,4000,\n,,\n", ""),
        ("a,b\n1.5,-2,\n3,4000,\n", ""),
        ("```csv\na,b\n1.5,-2\n3,4000\n```\n", ""),
        ("sep=:\na:b\n1.5:-2\n3:4000\n", ""),
        ("a;b\n1,5;-2\n3;4.000\n", "decimal commas"),
        ("a b\n1,5 -2\n3 4000,0\n", "decimal commas"),
        ("a,b\n\"1,5\",-2\n3,4000\n", "decimal commas"),
        ("a,b\n1.5,-2\n3,\"4,000\"\n", "thousands"),
        ("a,b\n1.5,-2\n \n,\n3,4000\n", "empty rows skipped among the data: 2, from line 3"),
        ("# made today\na,b\n1.5,-2\n# 7,8\n3,4000\n", "comments skipped"),
        ("# made today\n# a,b\n1.5,-2\n3,4000\n", "comment on line 2"),
        ("\"Sales\" of 2020\na,b\n1.5,-2\n3,4000\n", "line 1 is skipped"),
        ("Sales,\n,\na,b\n1.5,-2\n3,4000\n", "line 1 is skipped"),
        ("Sales 2020\n\na b\n1.5 -2\n3 4000\n", "line 1 is skipped"),
        (",a,b\n0,1.5,-2\n1,3,4000\n", "index"),
        ("Unnamed: 0,a,b\n0,1.5,-2\n1,3,4000\n", "index"),
        ("\"a\" \"b\"\n\"Fiat 128\" 1.5 -2\n\"7\" 3 4000\n", "index"),
        ("a\tb\n1\t1.5\t-2\n2\t3\t4000\n", "index"),
        ("a\tb\n7\t1.5\t-2\n3\t3\t4000\n", "index"),
        ("\"a\" \"b\"\n\"Doe, J\" 1.5 -2\n\"Roe, K\" 3 4000\n", "index"),
        ("Set: one\n\nB0 17 0.5\n\nData:  a  b\n  1.5 -2\n  3 4000\n", "lines 1 to 3 are skipped"),
    ] {
        let data =
            read(file, &Request::default()).unwrap_or_else(|error| panic!("{file:?}: {error}"));
        assert_eq!(data.matrix.to_array(), array![[1.5, -2.0], [3.0, 4000.0]], "{file:?}");
        assert_eq!(data.names, Some(strings(&["a", "b"])), "{file:?}");
        let notes = data.notes.join("\n");
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{file:?}: {notes}");
    }
}

#[test]
fn a_table_needs_no_header() {
    for file in [
        "1.5,2\n3,4\n",
        "1,5;2\n3;4\n",
        "All my data\n\n1.5 2\n3 4\n",
        "# one two three\n1.5 2\n3 4",
    ] {
        let data = read(file, &Request::default()).unwrap();
        assert_eq!(
            (data.matrix.to_array(), data.names),
            (array![[1.5, 2.0], [3.0, 4.0]], None),
            "{file:?}"
        );
    }
    assert_eq!(notes("5,2,\n3,4,\n"), "the empty cells after column 2 are left out");
    assert_eq!(values("Levels\n\"\"\nx\n1\n2\n"), array![[1.0], [2.0]]);
    let flowers = read("5.1,setosa\n4.9,virginica\n", &dropping(&["2"])).unwrap();
    assert_eq!(flowers.matrix.to_array(), array![[5.1], [4.9]]);
    assert_eq!(values("0,1\n-1,0\n"), array![[0.0, 1.0], [-1.0, 0.0]]);
}

#[test]
fn tabs_among_spaces_are_spaces() {
    let cars = "a  b  c  name\n1.  8  7\t\"ford torino\"\n2.  4  5\t\"vw rabbit\"\n";
    let data = read(cars, &dropping(&["name"])).unwrap();
    assert_eq!(data.matrix.to_array(), array![[1.0, 8.0, 7.0], [2.0, 4.0, 5.0]]);
    assert_eq!(values("1\t2\n3\t\t4\n5\t6\n"), array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]);
}

#[test]
fn dropped_columns_may_hold_anything() {
    let file =
        "x,remark,y\n1,\"two\n# 9,9,9\n\"\"lines\"\", é\",2\n3,5\" nail; a|b,4\n5,\"open,6\n7,,8\n";
    let data = read(file, &dropping(&["remark"])).unwrap();
    assert_eq!(data.matrix.to_array(), array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.0, 8.0]]);
    let numbered = read("id,x\n#1,5\n#2,6\n", &dropping(&["id"])).unwrap();
    assert_eq!(numbered.matrix.to_array(), array![[5.0], [6.0]]);
}

#[test]
fn a_row_of_totals_is_not_data() {
    refusal_of("who,x\nAl,1\nBo,2\nTotal,3\n", &dropping(&["who"]), &["line 4", "totals"]);
    assert_eq!(
        read("firm,x\nBP,1\nEni,2\nTotal,7\n", &dropping(&["firm"])).unwrap().matrix.rows(),
        3
    );
}

fn notes(file: &str) -> String {
    read(file, &Request::default()).unwrap().notes.join("\n")
}

fn names(file: &str, request: &Request) -> Vec<String> {
    read(file, request).unwrap().names.unwrap()
}

#[test]
fn a_row_of_sums_with_no_label_is_noted() {
    let one_column: String = (1..=8).map(|k| format!("{k},{},7\n", k * k % 5)).collect();
    for (file, line) in [
        ("a,y\n1,12\n2,14\n3,16\n4,18\n10,60\n", "line 6"),
        ("n,a,y\n1,0.333,-5\n2,0.333,9\n3,0.333,4\n4,0.999,8\n", "line 5"),
        (&format!("{one_column}36,2,7\n"), "line 9"),
    ] {
        assert!(notes(file).contains(&format!("the last row, on {line},")), "{file}");
    }
    let means = read("who,x\nAl,1\nBo,3\nAverage,2\n", &dropping(&["who"])).unwrap();
    assert!(means.notes[0].contains("line 4, is labelled as a mean"));
    for file in ["1,2\n2,4\n3,6\n", "1,5\n2,1\n3,9\n6,4\n", "1,-1\n-1,1\n0,0\n0,0\n"] {
        assert_eq!(notes(file), "", "{file}");
    }
}

#[test]
fn every_index_that_pandas_and_r_leave_behind_is_left_out() {
    for file in [
        ",Unnamed: 0,a,y\n0,0,5,6\n1,1,7,8\n",
        "Unnamed: 0.1,Unnamed: 0,a,y\n0,0,5,6\n1,1,7,8\n",
        ",,a,y\n0,0,5,6\n0,1,7,8\n",
        ",,a,y\nwest,p,5,6\nwest,q,7,8\n",
        "Unnamed: 0,Unnamed: 1,a,y\n0,0,5,6\n0,1,7,8\n",
        "...1,a,y\n1,5,6\n2,7,8\n",
        "\"\",\"...1\",\"a\",\"y\"\n\"1\",1,5,6\n\"2\",2,7,8\n",
        "Unnamed: 0_x,a,Unnamed: 0_y,y\n0,5,0,6\n1,7,1,8\n",
    ] {
        assert_eq!(values(file), array![[5.0, 6.0], [7.0, 8.0]], "{file}");
        assert!(notes(file).contains("left out as an index"), "{file}");
    }
    // Measurements that merely lack a name stay, and so does an index that is asked for.
    assert_eq!(values(",,a,y\n0,0.5,5,6\n"), array![[0.5, 5.0, 6.0]]);
    assert_eq!(values("a,Unnamed: 1,y\n4,5,6\n"), array![[4.0, 5.0, 6.0]]);
    let keeping = Request { keep: Some(strings(&["...1", "a"])), ..Request::default() };
    assert_eq!(names("...1,a,y\n1,5,6\n", &keeping), ["...1", "a"]);
    assert!(notes("id,a\n1,5\n2,3\n3,9\n4,1\n").contains("--drop id"));
    assert_eq!(notes("id,a\n1,5\n2,3\n7,9\n4,1\n"), "");
}

#[test]
fn a_number_sign_may_begin_a_name() {
    for (header, asked, first) in [
        ("# of rooms,y", "y", "# of rooms"),
        ("#rooms,#baths", "2", "#rooms"),
        ("# rooms,y", "y", "rooms"),
    ] {
        assert_eq!(names(&format!("{header}\n1,2\n"), &dropping(&[asked])), [first]);
    }
    for (header, asked) in [("# rooms,y", "# rooms"), ("# of rooms,y", "of rooms")] {
        assert_eq!(names(&format!("{header}\n1,2\n"), &dropping(&[asked])), ["y"]);
    }
}

#[test]
fn columns_match_exactly_then_loosely_then_by_number() {
    let file = b"x,X,Gr\xf6\xdfe,w,w\n1,2,3,4,5\n";
    let request = Request { take: strings(&[" GRÖSSE", "X"]), ..dropping(&["4"]) };
    let data = read(file, &request).unwrap();
    assert_eq!(
        (data.taken, data.names.unwrap()),
        (vec![vec![3.0], vec![2.0]], strings(&["x", "w"]))
    );
    assert!(data.notes[0].contains("Windows-1252"));
    let keeping = |names| Request { keep: Some(strings(names)), ..Request::default() };
    assert_eq!(read(file, &keeping(&["5", "x"])).unwrap().matrix.to_array(), array![[5.0, 1.0]]);
    refusal_of(file, &keeping(&["p", "x", "q"]), &["no columns \"p\", \"q\"", "\"Größe\""]);
    refusal_of(file, &dropping(&["w"]), &["columns 4 and 5"]);
    refusal_of(file, &keeping(&["x", "1"]), &["twice"]);
    refusal_of(",0,1\n0,5,6\n", &keeping(&["0", "2"]), &["no column \"2\""]);
}

#[test]
fn bad_cells_give_line_column_and_remedy() {
    for cell in ["", "NA", "nan", "-inf", "1e999", "tall", "#DIV/0!", "(5)", "1.2.3"] {
        refusal(
            format!("a,b\n1,2\n\n3,{cell}\n"),
            &["data, line 4, column 2", "\"b\"", "--drop b"],
        );
    }
    refusal("a;b\n1,5;2\n3.25;4\n", &["line 3, column 1", "same mark"]);
    refusal("a,b\nkg,m\n1,2\n", &["line 2", "units"]);
    refusal("a,b\n", &["no rows"]);
    refusal_of("a,b,c\n1,2\n3,4\n", &dropping(&["a"]), &["line 1", "3 names", "2 cells"]);
}

#[test]
fn no_row_is_lost_in_silence() {
    for (file, line) in [
        ("a,b\n#N/A,2\n3,4\n", "line 2"),
        ("#N/A\n1\n2\n", "line 1"),
        ("NA,NA\n1,2\n3,4\n", "line 1"),
        (",2\n3,4\n5,6\n", "line 1"),
        ("1.2.3\n4\n5\n", "line 1"),
        ("x\n1\n\"\"\n2\n", "line 3"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1"),
        ("a,b\n1,2,3,4\n5,6,7,8\n", "line 1"),
        ("a,b\n7,2,3\n5,6,7\n", "line 1"),
        ("a,b,c\n1,2,3\n4,5\n", "line 3"),
        ("p,q\n1,2\na,b,c\n1,2,3\n4,5,6\n", "line 2"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "line 4"),
        ("a\tb\tc\n1\t\t3\n4\t\t6\n", "line 2"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3"),
    ] {
        refusal(file, &[line]);
    }
}

#[test]
fn ambiguous_numbers_wait_for_the_option() {
    let with_decimal = |mark| Request { decimal: Some(mark), ..Request::default() };
    for (file, point, comma) in
        [("a;b\n1.234;5\n", 1.234, 1234.0), ("a\tb\n1,234\t5\n", 1234.0, 1.234)]
    {
        refusal(file, &["line 2, column 1", "--decimal"]);
        assert_eq!(read(file, &with_decimal(b'.')).unwrap().matrix.get(0, 0), point);
        assert_eq!(read(file, &with_decimal(b',')).unwrap().matrix.get(0, 0), comma);
    }
    refusal("x\n1,5\n2,25\n", &["--decimal"]);
    for file in ["x\n1,5\n2,25\n", "\"x\"\n1,5\n2,25\n"] {
        assert_eq!(
            read(file, &with_decimal(b',')).unwrap().matrix.to_array(),
            array![[1.5], [2.25]]
        );
    }
    let late_evidence = format!("{}0,5;1\n", "1.000;2\n".repeat(500));
    assert_eq!(values(late_evidence)[(0, 0)], 1000.0);
}

#[test]
fn an_ambiguous_first_line_waits_for_the_option() {
    for file in ["0,1,2\n.5,6,7\n", "y,400,402\n.5,6,7\n"] {
        refusal(file, &["line 1", "--header", "--no-header"]);
        assert_eq!(
            read(file, &with_header(true)).unwrap().matrix.to_array(),
            array![[0.5, 6.0, 7.0]]
        );
    }
    assert_eq!(read("0,1,2\n.5,6,7\n", &with_header(false)).unwrap().matrix.rows(), 2);
    let by_year = read("land,2019,2020\nPeru,1,2\n", &dropping(&["land"])).unwrap();
    assert_eq!((by_year.matrix.rows(), by_year.names), (1, Some(strings(&["2019", "2020"]))));
    assert_eq!(names("land,2019,2020\nPeru,1,2\n", &dropping(&["1", "2019"])), ["2020"]);
}

#[test]
fn parallel_parts_keep_rows_and_line_numbers() {
    let rows: String = (0..20_000).map(|row| format!("{row},\"a\n1,b,2\",{row}.5\n")).collect();
    let request = Request { take: strings(&["y"]), ..dropping(&["note"]) };
    let data = read(format!("y,note,x\n{rows}"), &request).unwrap();
    assert_eq!(data.matrix.rows(), 20_000);
    assert!(
        (0..20_000)
            .all(|row| data.taken[0][row] == row as f64
                && data.matrix.get(row, 0) == row as f64 + 0.5)
    );
    refusal_of(
        format!("y,note,x\n{rows}1,c,?\n{rows}2,d,?\n"),
        &request,
        &["line 40002, column 3"],
    );
}

#[test]
fn footnotes_are_skipped_with_a_note_and_rows_are_not() {
    let request = Request { allows_text: true, ..Request::default() };
    let table = "who,a,b\nAl,1,2\nBo,3,4\n";
    for (end, rows) in [
        ("\nSource: a survey,,\nNotes:,,\n", 2),
        ("=====\nFootnotes\n\"1, and 2\"\n", 2),
        ("Cy Young,,\n", 3),
        ("Cy Young,,\nFootnotes\n", 3),
    ] {
        let data = read(format!("{table}{end}"), &request).unwrap();
        assert_eq!(data.matrix.rows(), rows, "{end}");
        assert_eq!(data.notes.concat().contains("footnote"), end != "Cy Young,,\n", "{end}");
    }
    refusal_of(format!("{table}5\n"), &request, &["line 4"]);
}

use std::path::Path;

use ndarray::{Array2, array};

use super::{Encoded, Missing};
use crate::error::Result;
use crate::io::Request;
use crate::io::tests::{doubles, encode_with, npy, read, strings};

#[track_caller]
fn encode(file: impl AsRef<[u8]>) -> Encoded {
    encode_with(file, Request::default(), Missing::Mean).unwrap()
}

#[track_caller]
fn assert_refused(outcome: Result<impl Sized>, phrases: &[&str]) {
    let message = outcome.err().expect("it was accepted").to_string();
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{message}");
}

fn taking(names: &[&str]) -> Request {
    Request { take: strings(names), ..Request::default() }
}

/// A table of the column `c`, a number and the response.
fn table(rows: usize, cell: impl Fn(usize) -> String) -> String {
    (0..rows).fold("c\tx\ty\n".into(), |text, i| format!("{text}{}\t{}.5\t{i}\n", cell(i), i % 7))
}

fn cycle(cells: &[&str]) -> String {
    table(60, |i| cells[i % cells.len()].into())
}

fn applied(fitted: &Encoded, file: &str) -> Result<(Array2<f64>, String)> {
    let encoding = fitted.encoding.as_ref().unwrap();
    let request = Request { positions: encoding.positions(), ..Request::default() };
    let mut data = read(file, &encoding.request(request))?;
    Ok((encoding.apply(&mut data, Path::new("data"))?.to_array(), data.notes.join("\n")))
}

const MIXED: &str = "a,kind,ok,y\n1,b,True,5\n?,a,False,6\n9,c,True,NA\n4,,TRUE,7\n,b,False,8\n";

#[test]
fn text_becomes_indicators_and_a_missing_number_its_mean() {
    let found = encode(MIXED);
    let features = ["a", "kind=a", "kind=b", "kind=NA", "ok=False", "ok=TRUE"];
    assert_eq!(found.features, Some(strings(&features)));
    let wanted = array![
        [1.0, 0.0, 1.0, 0.0, 0.0, 1.0],
        [2.5, 1.0, 0.0, 0.0, 1.0, 0.0],
        [4.0, 0.0, 0.0, 1.0, 0.0, 1.0],
        [2.5, 0.0, 1.0, 0.0, 1.0, 0.0],
    ];
    assert_eq!((found.x.to_array(), found.y), (wanted, vec![5.0, 6.0, 7.0, 8.0]));
    let note = "encoded as indicators: \"kind\" (3 levels, one for missing), \"ok\" (2 levels); \
                missing cells imputed by the mean: \"a\" (2); dropped: 1 row with no response";
    assert_eq!(found.notes, [note]);
}

#[test]
fn missing_cells_may_drop_their_rows_or_be_refused() {
    let found = encode_with(MIXED, Request::default(), Missing::Drop).unwrap();
    assert_eq!((found.rows, found.x.to_array()), (vec![0], array![[1.0, 1.0, 1.0]]));
    let places = ["line 3, column 1", "1 more", "line 4, column 4", "line 5, column 2"];
    assert_refused(encode_with(MIXED, Request::default(), Missing::Error), &places);
    assert_refused(encode_with("a,y\n1,NA\n,2\n", Request::default(), Missing::Drop), &["no rows"]);
}

#[test]
fn every_usual_spelling_of_a_missing_number_is_known() {
    for mark in "|NA|N/A|nan|NaN|null|None|?|.|-|\"\"|#N/A|#DIV/0!|#VALUE!|<NA>|n.a.".split('|') {
        let found = encode(format!("a,y\n1,1\n{mark},2\n4,3\n"));
        assert_eq!(found.x.to_array(), array![[1.0], [2.5], [4.0]], "{mark}");
    }
    let array = npy("<f8", false, "3, 2", &doubles(&[1.0, 1.0, f64::NAN, 2.0, 4.0, 3.0]));
    let found = encode_with(&array, taking(&["2"]), Missing::Mean).unwrap();
    assert_eq!(found.x.to_array(), array![[1.0], [2.5], [4.0]]);
    assert_refused(encode_with(&array, taking(&["2"]), Missing::Error), &["row 2, column 1"]);
    // The zeros that a sparse file leaves out count towards the mean.
    let sparse = encode_with("0 1:6 2:1\n0 1:nan 2:2\n0 2:3\n", taking(&["2"]), Missing::Mean);
    assert_eq!(sparse.unwrap().x.to_array(), array![[6.0], [3.0], [0.0]]);
}

#[test]
fn means_are_weighted_and_leave_a_constant_column_constant() {
    let file = "a,b,w,y\n1,0.1,3,1\n5,0.1,1,2\nNA,NA,2,3\n7,0.1,NA,4\n2,0.1,3,5\n";
    let found = encode_with(file, taking(&["y", "w"]), Missing::Mean).unwrap();
    assert_eq!(found.x.to_array().row(2), array![2.0, 0.1]);
    assert_eq!(found.weights, Some(vec![3.0, 1.0, 2.0, 3.0]));
    assert!(found.notes[0].ends_with("1 row with no weight"));
}

#[test]
fn amounts_in_one_unit_are_numbers() {
    for (cells, wanted) in [
        (["$1,200", "($3.50)", "7"], [1200.0, -3.5, 7.0]),
        (["$1,200", "$300", "$12,000"], [1200.0, 300.0, 12_000.0]),
        (["5%", "0", "12.5 %"], [5.0, 0.0, 12.5]),
        (["1 year", "3 years", "-"], [1.0, 3.0, 2.0]),
        (["1,5 kg", "1.200 kg", "3 kg"], [1.5, 1200.0, 3.0]),
    ] {
        let rows: String = cells.iter().map(|cell| format!("{cell}\t1\n")).collect();
        let found = encode(format!("c\ty\n{rows}"));
        assert_eq!(found.x.to_array().column(0).to_vec(), wanted, "{cells:?}");
        assert!(found.notes.concat().contains("read without the unit: \"c\""), "{cells:?}");
    }
}

#[test]
fn a_stray_among_numbers_is_named_and_never_becomes_a_level() {
    let few = |i: usize| (i % 3 + 1).to_string();
    let many = |i: usize| format!("{i}.25");
    let weights = |i: usize| format!("{} kg", i + 1);
    for usual in [&few as &dyn Fn(usize) -> String, &many, &weights] {
        for stray in ["oops", "3x", "<0.5", "inf", "5%", "2 lb", "2020-01-01", "1,5", "(5)"] {
            let file = table(60, |i| if i == 40 { stray.into() } else { usual(i) });
            let outcome = encode_with(&file, Request::default(), Missing::Mean);
            assert_refused(
                outcome,
                &["line 42, column 1", stray, "--numeric c", "--categorical c"],
            );
            let declared = Request { numeric: strings(&["c"]), ..Request::default() };
            let found = encode_with(&file, declared, Missing::Mean).unwrap();
            assert!(found.notes.concat().contains("mean: \"c\" (1)"), "{stray}");
            assert_eq!(applied(&found, &file).unwrap().0, found.x.to_array());
        }
    }
    // A word that fills most cells does not turn measurements into levels either.
    let file = table(90, |i| if i % 3 == 0 { many(i) } else { "trace".into() });
    assert_refused(encode_with(file, Request::default(), Missing::Mean), &["line 3", "59 more"]);
}

#[test]
fn a_few_numbers_with_recurring_text_are_levels_with_a_note() {
    for cells in [["0", "1", "2", "3+"], ["2", "4", "more", "2"], ["1 kg", "2 kg", "5 lb", "1 kg"]]
    {
        let found = encode(cycle(&cells));
        assert!(found.features.unwrap().contains(&format!("c={}", cells[2])));
        assert!(found.notes[1].contains("--numeric c"), "{:?}", found.notes);
    }
    assert_eq!(encode(cycle(&["1st", "2nd", "3rd"])).notes.len(), 1);
}

#[test]
fn levels_that_look_alike_get_a_note_and_one_accent_is_one_level() {
    for cells in [["Male", "male", "other"], [">50K", ">50K.", "less"]] {
        let found = encode(cycle(&cells));
        assert!(found.x.cols() == 4 && found.notes[1].contains("kept apart"), "{cells:?}");
    }
    let found = encode(cycle(&["caf\u{e9}", "cafe\u{301}", "a", "A"]));
    assert_eq!((found.x.cols(), found.notes.len()), (4, 1));
}

#[test]
fn a_refusal_lists_all_its_causes() {
    let file = "a,b,y\n1,2,3\nx,5,6\n7,8\n4,inf,1\n2,3,high\n5,6,7\n";
    let places = ["line 3, column 1", "line 4, column 3", "line 5, column 2", "line 6, column 3"];
    assert_refused(encode_with(file, Request::default(), Missing::Mean), &places);
    let unknown = Request { drop: strings(&["p"]), categorical: strings(&["q"]), ..taking(&["r"]) };
    assert_refused(encode_with(file, unknown, Missing::Mean), &["\"r\", \"p\", \"q\""]);
    let units = "a,y\nkg,m\n1,2\n3,4\n";
    assert_refused(encode_with(units, Request::default(), Missing::Mean), &["line 2", "units"]);
}

#[test]
fn identifiers_free_text_and_dates_are_left_out_with_a_note() {
    let ticket =
        |i: usize| if i.is_multiple_of(4) { format!("PC {i}") } else { (900 + i).to_string() };
    for (file, reason) in [
        (table(60, |i| format!("user{i}")), "identifiers"),
        (table(6, |i| format!("user{i}")), "identifiers"),
        (table(60, ticket), "identifiers"),
        (table(60, |i| format!("it was as good as number {} had been", i / 2)), "free text"),
        (table(60, |i| format!("{}/3/2021", i % 5 + 1)), "dates"),
        (table(60, |_| "NA".into()), "no values"),
    ] {
        let found = encode(&file);
        assert_eq!(found.features, Some(strings(&["x"])), "{reason}");
        assert!(
            found.notes[0].starts_with(&format!("left out: \"c\" ({reason}")),
            "{:?}",
            found.notes
        );
        let declared = Request { categorical: strings(&["c"]), ..Request::default() };
        assert!(encode_with(&file, declared, Missing::Mean).unwrap().x.cols() > 1);
    }
    let names = table(60, |i| format!("user{i}"));
    assert_refused(encode_with(names, taking(&["c"]), Missing::Mean), &["response", "identifiers"]);
}

#[test]
fn numbered_rows_are_left_out_unless_the_table_is_all_numbers() {
    let file = |last| format!("id,a,y\n1,5,1\n2,3,2\n3,9,3\n4,{last},4\n");
    let found = encode(file("NA"));
    assert_eq!((found.features, found.notes.len()), (Some(strings(&["a"])), 1));
    assert_eq!(encode(file("1")).features, Some(strings(&["id", "a"])));
    assert_eq!(encode(file("NA").replace("id", "paid")).x.cols(), 2);
}

#[test]
fn many_levels_are_sparse() {
    let found = encode(table(30_000, |i| format!("shop{}", i % 9000)));
    assert_eq!((found.x.cols(), found.x.entries()), (9001, 60_000));
    let level = found.features.unwrap().iter().position(|name| name == "c=shop17").unwrap();
    assert_eq!([9016, 9017].map(|row| found.x.get(row, level)), [0.0, 1.0]);
    assert!(!encode(table(300, |i| format!("shop{}", i % 30))).x.is_sparse());
    assert_eq!(encode(table(30_000, |i| format!("shop{}", i % 17_000))).x.cols(), 1);
}

#[test]
fn numbers_as_levels_go_by_value_and_codes_keep_their_zeros() {
    let declared = Request { categorical: strings(&["c"]), ..Request::default() };
    let found = encode_with(cycle(&["10", "4.0", "4", "007"]), declared, Missing::Mean).unwrap();
    assert_eq!(found.features, Some(strings(&["c=4", "c=007", "c=10", "x"])));
    let wanted = array![[0.0, 1.0, 0.0, 2.0], [0.0, 0.0, 1.0, 3.0]];
    assert_eq!(applied(&found, "x,c\n2,7\n3,10.0\n").unwrap(), (wanted, String::new()));
}

#[test]
fn a_response_of_words_is_classes_in_sorted_order() {
    let found = encode("x,y\n1,soft\n2,none\n3,NA\n4,hard\n5,none\n");
    assert_eq!(found.classes, Some(strings(&["hard", "none", "soft"])));
    assert_eq!(found.y, [2.0, 1.0, 0.0, 1.0]);
    assert_refused(
        encode_with("x,y\n1,a\n2,a\n", Request::default(), Missing::Mean),
        &["only the class"],
    );
}

#[test]
fn a_new_table_gets_the_fitted_levels_and_means() {
    let fitted = encode(MIXED);
    let (x, notes) = applied(&fitted, "ok,extra,kind,a\ntrue,p,c,NA\nFalse,q,NA,3\n").unwrap();
    assert_eq!(x, array![[2.5, 0.0, 0.0, 0.0, 0.0, 1.0], [3.0, 0.0, 0.0, 1.0, 1.0, 0.0]]);
    assert!(
        notes.contains("mean: \"a\" (1)") && notes.contains("\"kind\" (\"c\", in 1 row)"),
        "{notes}"
    );
    assert_refused(applied(&fitted, "a,kind,ok\n1,a,True\nx,a,True\n"), &["line 3, column 1"]);
    let shares = encode(cycle(&["5%", "7%"]));
    assert!(applied(&shares, "c,x\n0.05,1\n").unwrap().1.contains("no unit"));
    assert_refused(applied(&shares, "c,x\n$5,1\n"), &["\"$5\"", "\"%\""]);
}

#[test]
fn a_table_with_no_header_is_matched_by_position() {
    let file = "M,p1,7,0.5\nF,p2,8,1.5\nM,p3,9,2.5\nF,p4,6,3.5\n";
    let fitted = encode_with(file, taking(&["3"]), Missing::Mean).unwrap();
    assert_eq!(fitted.features, Some(strings(&["x1=F", "x1=M", "x4"])));
    for new in ["F,p9,0,4.5\n", "F,p9,4.5\n", "F,4.5\n"] {
        assert_eq!(applied(&fitted, new).unwrap().0, array![[1.0, 0.0, 4.5]], "{new}");
    }
}

#[test]
fn a_table_of_words_alone_may_have_a_header_or_none() {
    let rows = "p,x,s\ne,x,t\ne,b,s\np,b,t\n";
    let headed = format!("class,cap,skin\n{rows}");
    for (file, name) in
        [(rows, "x2=b"), (&headed, "cap=b"), (&headed.replace('\n', ",\n"), "cap=b")]
    {
        let found = encode_with(file, taking(&["1"]), Missing::Mean).unwrap();
        assert_eq!((found.y, &found.features.unwrap()[0][..]), (vec![1.0, 0.0, 0.0, 1.0], name));
    }
}

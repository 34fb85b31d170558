//! CSV as people save it.

use crate::command::{Folder, lines, pipe};

/// Enough rows of a few bytes to reach well past the sample.
const MANY: usize = 60_000;

fn result(table: impl AsRef<[u8]>, formula: &str, args: &[&str]) -> String {
    let outcome = pipe(table, &[&["-e", formula, "--only"], args].concat());
    outcome.text().lines().skip(1).collect::<Vec<_>>().join(" ")
}

fn last_line(table: impl AsRef<[u8]>, args: &[&str]) -> String {
    pipe(table, args).text().lines().last().unwrap().to_owned()
}

#[test]
fn layouts_of_one_table() {
    for table in [
        "name,n\na b,1\r\n\"c,d\",2\r",
        "name, n\n a b, 1\n \"c,d\", 2\n",
        "\"sep=|\"\nname|n\na b|1\nc,d|2\n\x1a",
        "```csv\nname,n\na b,1\n   \n# checked, twice, today\n\"c,d\",2,,\n```\n",
        "Report, May\nUser:;ann\n\nname;n;unused\na b;1\nc,d;2;\n",
        "\"name\"\t\"n\"\n\"a b\"\t\"1\"\n\"c,d\"\t\"2\"\n",
    ] {
        assert_eq!(result(table, "len(name) * n", &[]), "3 6", "{table}");
    }
    assert_eq!(result("5\" title\nx,y\nname,n\na,1\n", "n", &["--skip-rows", "2"]), "1");
    assert_eq!(result("a:b\n1:2\n", "a + b", &["--delimiter", ":"]), "3");
}

#[test]
fn encodings_become_utf8_with_a_mark_in_files() {
    let (western, cyrillic) = ("n,name\n1,Zoë\n", "n,name\n1,Москва и область\n2,Новосибирск\n");
    let japanese = "n,name\n1,東京都のお知らせです\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| western.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for (text, saved) in [
        (western, encoding_rs::WINDOWS_1252.encode(western).0.into_owned()),
        (cyrillic, encoding_rs::WINDOWS_1251.encode(cyrillic).0.into_owned()),
        (japanese, encoding_rs::SHIFT_JIS.encode(japanese).0.into_owned()),
        (western, utf16(u16::to_le_bytes)),
        (western, [vec![0xfe, 0xff], utf16(u16::to_be_bytes)].concat()),
        (western, format!("\u{feff}{western}").into()),
    ] {
        let folder = Folder::with("in.csv", saved);
        assert_eq!(folder.run(&["in.csv", "--to", "csv"]).text(), text);
        folder.run(&["in.csv", "-o", "out.csv"]).text();
        assert_eq!(folder.read("out.csv"), format!("\u{feff}{text}"));
    }
    assert_eq!(result(b"name\n\xb3\n", "name", &["--encoding", "iso-8859-2"]), "ł");
}

#[test]
fn a_code_page_may_show_itself_late() {
    let mut table = lines("n,name", MANY, |_| "1,Ann".into()).into_bytes();
    table.extend(b"2,Zo\xeb\n");
    assert!(pipe(&table, &["-e", "n"]).says(&["windows-1252"]).text().ends_with("2,Zoë,2\n"));
    let folder = Folder::new();
    folder.pipe(&table, &["-e", "n", "-o", "out.csv"]).text();
    assert!(folder.read("out.csv").starts_with("\u{feff}n,name,result\n1,Ann,1\n"));
    assert_eq!(result(b"name\nZo\xc3\xab\nZo\xeb\n", "name", &[]), "Zoë Zoë");
}

#[test]
fn one_decimal_mark_holds_for_a_column() {
    pipe("v;k\n1,234;a\n", &["-e", "v"]).says(&["1,234", "decimal comma"]);
    pipe("v,k\n\"1,234\",a\n", &["-e", "v"]).says(&["1,234", "thousands", "--decimal-comma"]);
    assert_eq!(result("n;price\n1.200;0,5\n", "n * price + 0.5", &[]), "600,5");
    assert_eq!(result("v,k\n\"1,5\",a\n", "v * 1.5", &[]), "\"2,25\"");
    pipe("v\n1,5\n2\n", &["-e", "v"]).fails(1, &["line 2", "--decimal-comma"]);
    assert_eq!(result("v\n1,5\n2,5\n", "v * 2", &["--decimal-comma"]), "3 5");
    pipe("v;k\n1,5;a\n2,5;b\n3.5;c\n", &["-e", "v"]).fails(1, &["line 4", "3.5"]);
}

#[test]
fn doubts_are_settled_by_reading_on() {
    let ending = |first: &'static str, last: &'static str| {
        lines("v;k", MANY, |row| format!("{};abc", if row + 1 < MANY { first } else { last }))
    };
    assert_eq!(last_line(ending("1", "2,5"), &["-e", "v / 2"]), "2,5;abc;1,25");
    assert_eq!(last_line(ending("1", "2.5"), &["-e", "v / 2"]), "2.5;abc;1.25");
    assert_eq!(last_line(ending("", "word"), &["-e", "v"]), "word;abc;word");
    assert_eq!(result(ending("04/07/2031", "07/25/2031"), "sum(month(v) == 4)", &[]), "59999");
    assert_eq!(result(ending("01/01/2031", "01/25/2031"), "max(day(v))", &[]), "25");
}

#[test]
fn ambiguous_dates_matter_only_when_read_as_dates() {
    let table = "d,n\n04/07/2031,1\n";
    pipe(table, &["-e", "month(d)"]).fails(1, &["--type 'd=date:%d/%m/%Y'", "--type 'd=date:%m/%d/%Y'"]);
    assert_eq!(result(table, "n + 1", &[]), "2");
    assert_eq!(result(table, "len(d)", &[]), "10");
    assert_eq!(result("t\n04/07/2031 18:30\n", "hour(t)", &["--type", "t=date:%d/%m/%Y %H:%M"]), "18");
    assert_eq!(result("t\n2024-03-05T23:00:00+02:00\n", "t + 1", &[]), "2024-03-06T23:00:00+02:00");
}

#[test]
fn a_late_integer_that_loses_digits_is_named() {
    let table = lines("id", MANY, |row| if row + 1 < MANY { "12345" } else { "9007199254740993" }.into());
    pipe(&table, &["-e", "id + 0"]).says(&["line 60001", "9007199254740993", "id=int"]).text();
    assert_eq!(last_line(&table, &["-e", "id + 2", "--type", "id=int"]), "9007199254740993,9007199254740995");
}

#[test]
fn missing_values_have_many_spellings() {
    assert_eq!(result("v,k\n1,a\n-999.0,b\n?,c\nNA,d\n", "count_valid(v)", &["--null", "-999", "--null", "?"]), "1");
    assert_eq!(result("v,k\nNA,a\n?,b\n", "coalesce(v + '', 'x')", &["--null", "?", "--type", "v=text"]), "NA \"\"");
}

#[test]
fn broken_structure_is_an_error_with_its_line() {
    pipe("a,b\n1,x\n2,\"open\n3,\"shut\"\n", &["-e", "a"]).fails(1, &["line 3", "quote"]);
    pipe("a,\"b\n1,2\n", &["-e", "a"]).fails(1, &["line 1", "quote"]);
    pipe("a,b\n1,2,3\n4,5,6\n", &["-e", "a"]).fails(1, &["line 2", "3 fields"]);
    pipe(lines("a,b", MANY, |_| "10,20".into()) + "1,2,3", &["-e", "a"]).fails(1, &["line 60002"]);
    pipe("\n \n", &["-e", "1"]).fails(1, &["empty"]);
    pipe((0..=255).cycle().take(4000).collect::<Vec<u8>>(), &["-e", "1"]).fails(1, &["neither text"]);
    pipe(vec!["c"; 100_001].join(","), &["-e", "1"]).fails(1, &["100,000"]);
}

#[test]
fn replacing_and_selecting_copy_the_other_fields() {
    let table = "\"a\",b,c,d\r\n\"01\",2,3.0,x\r\n04,5\r\n";
    assert_eq!(pipe(table, &["-e", "b := -b"]).text(), "\"a\",b,c,d\r\n\"01\",-2,3.0,x\r\n04,-5,,\r\n");
    assert_eq!(pipe(table, &["--select", "C,d,$1"]).text(), "c,d,\"a\"\r\n3.0,x,\"01\"\r\n,,04\r\n");
    assert_eq!(pipe("a\tb\nx,y\t\"1\"\n", &["--to", "csv"]).text(), "a,b\n\"x,y\",1\n");
}

#[test]
fn trailing_delimiters_make_a_column_only_if_it_has_a_value() {
    assert_eq!(pipe("a,b,,\n1,2,,\n", &["-e", "a + b"]).text(), "a,b,result\n1,2,3\n");
    let table = lines("a,b,,", MANY, |_| "1,2,,".into()) + "3,4,late,\n";
    assert_eq!(last_line(table, &["-e", "a + b"]), "3,4,late,7");
}

#[test]
fn a_row_of_totals_is_pointed_out() {
    pipe("item,n\na,1\nb,2\nTotal,3\n", &["-e", "sum(n)"]).says(&["\"Total\" is read as data"]).text();
}

#[test]
fn a_row_without_values_at_either_end_is_pointed_out() {
    pipe("a,b\n-,-\n1,2\n", &["-e", "a"]).says(&["line 2 has no values"]).text();
    pipe(lines("a,b", MANY, |_| "10,20".into()) + ",\n", &["-e", "a"]).says(&["line 60002 has no values"]).text();
    assert_eq!(pipe("a,b\n1,2\n,\n3,\n", &["-e", "a"]).stderr, "");
}

#[test]
fn numbers_that_stand_for_dates_get_advice_that_works() {
    pipe("d\n45356\n", &["-e", "day(d)"]).fails(1, &["date(1899, 12, 30) + `d`"]);
    assert_eq!(result("d\n45356\n", "date(1899, 12, 30) + `d`", &[]), "2024-03-05");
    assert_eq!(result("d\n20240305\n", "day(d)", &[]), "5");
}

#[test]
fn only_text_that_would_run_is_escaped() {
    let outcome = pipe("@h,n\n\"-2+3\",-5\n-,+1.5\n", &["-e", "n * 2", "--escape-formulas"]);
    assert_eq!(outcome.text(), "'@h,n,result\n'-2+3,-5,-10\n-,+1.5,3\n");
}

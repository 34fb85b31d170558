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
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{western}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    for (text, saved, label) in [
        (western, encoding_rs::WINDOWS_1252.encode(western).0.into_owned(), "windows-1252"),
        (cyrillic, encoding_rs::WINDOWS_1251.encode(cyrillic).0.into_owned(), "windows-1251"),
        (japanese, encoding_rs::SHIFT_JIS.encode(japanese).0.into_owned(), "shift_jis"),
        // A byte-order mark wins over the flag.
        (western, utf16(u16::to_le_bytes), "utf-8"),
        (western, utf16(u16::to_be_bytes), "utf-8"),
        (western, format!("\u{feff}{western}").into(), "windows-1252"),
    ] {
        let folder = Folder::with("in.csv", saved);
        assert_eq!(folder.run(&["in.csv", "--to", "csv", "--encoding", label]).text(), text);
        folder.run(&["in.csv", "-o", "out.csv", "--encoding", label]).text();
        assert_eq!(folder.read("out.csv"), format!("\u{feff}{text}"));
    }
    assert_eq!(result(b"name\n\xb3\n", "name", &["--encoding", "iso-8859-2"]), "ł");
}

#[test]
fn a_byte_order_mark_is_dropped_before_a_row_and_kept_within_quotes() {
    let table = "n,s\r\n1,\"a\n\u{feff}b\"\r\n\u{feff}2,c\r\n";
    assert_eq!(result(table, "n * s[]", &[]), "4 2");
}

#[test]
fn bytes_that_are_not_utf8_are_an_error_on_any_line() {
    let mut table = lines("n,name", MANY, |_| "1,Ann".into()).into_bytes();
    table.extend(b"2,Zo\xeb\n");
    pipe(&table, &["-e", "n"]).fails(1, &["line 60002", "--encoding"]);
    assert!(pipe(&table, &["-e", "n", "--encoding", "windows-1252"]).text().ends_with("2,Zoë,2\n"));
}

#[test]
fn one_decimal_mark_holds_for_a_column() {
    pipe("v;k\n1,234;a\n", &["-e", "v"]).says(&["1,234", "decimal comma"]);
    pipe("v,k\n\"1,234\",a\n", &["-e", "v"]).says(&["1,234", "thousands", "--decimal-comma"]);
    assert_eq!(result("n;price\n1.200;0,5\n", "n * price + 0.5", &[]), "600,5");
    assert_eq!(result("v,k\n\"1,5\",a\n", "v * 1.5", &[]), "\"2,25\"");
    pipe("v\n1,5\n2\n", &["-e", "v"]).fails(1, &["line 2", "--decimal-comma"]);
    assert_eq!(result("v\n1,5\n2,5\n", "v * 2", &["--decimal-comma"]), "3 5");
    pipe("v;k\n1,5;a\n2,5;b\n3.5;c\n", &["-e", "v * 1"]).fails(1, &["line 4", "3.5"]);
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
    pipe(table, &["-e", "month(d)"])
        .fails(1, &["--type 'd=date:%d/%m/%Y'", "--type 'd=date:%m/%d/%Y'"]);
    assert_eq!(result(table, "n + 1", &[]), "2");
    assert_eq!(result(table, "len(d)", &[]), "10");
    assert_eq!(
        result("t\n04/07/2031 18:30\n", "hour(t)", &["--type", "t=date:%d/%m/%Y %H:%M"]),
        "18"
    );
    assert_eq!(result("t\n2024-03-05T23:00:00+02:00\n", "t + 1", &[]), "2024-03-06T23:00:00+02:00");
}

#[test]
fn a_late_long_integer_is_exact_unless_rows_have_gone() {
    for (long, sum) in
        [("9007199254740993", "9007199254740995"), ("9007199254740996", "9007199254740998")]
    {
        let table =
            lines("id", 4 * MANY, |row| if row + 1 < 4 * MANY { "12345" } else { long }.into());
        pipe(&table, &["-e", "id + 2"]).fails(1, &["line 240001", long, "id=int"]);
        assert_eq!(
            last_line(&table, &["-e", "id + 2", "--type", "id=int"]),
            format!("{long},{sum}")
        );
        let folder = Folder::with("in.csv", table);
        folder.run(&["in.csv", "-e", "id + 2", "-o", "out.csv"]).text();
        assert!(folder.read("out.csv").ends_with(&format!("{long},{sum}\n")));
    }
}

#[test]
fn missing_values_have_many_spellings() {
    assert_eq!(
        result(
            "v,k\n1,a\n-999.0,b\n?,c\nNA,d\n",
            "count_valid(v)",
            &["--null", "-999", "--null", "?"]
        ),
        "1"
    );
    assert_eq!(
        result("v,k\nNA,a\n?,b\n", "coalesce(v + '', 'x')", &["--null", "?", "--type", "v=text"]),
        "NA \"\""
    );
}

#[test]
fn broken_structure_is_an_error_with_its_line() {
    pipe("a,b\n1,x\n2,\"open\n3,\"shut\"\n", &["-e", "a"]).fails(1, &["line 3", "quote"]);
    pipe("a,\"b\n1,2\n", &["-e", "a"]).fails(1, &["line 1", "quote"]);
    pipe("a,b\n1,2,3\n4,5,6\n", &["-e", "a"]).fails(1, &["line 2", "3 fields"]);
    pipe(lines("a,b", MANY, |_| "10,20".into()) + "1,2,3", &["-e", "a"]).fails(1, &["line 60002"]);
    pipe("\n \n", &["-e", "1"]).fails(1, &["empty"]);
    pipe((0..=255).cycle().take(4000).collect::<Vec<u8>>(), &["-e", "1"])
        .fails(1, &["neither text"]);
    pipe(vec!["c"; 100_001].join(","), &["-e", "1"]).fails(1, &["100,000"]);
}

#[test]
fn replacing_and_selecting_copy_the_other_fields() {
    let table = "\"a\",b,c,d\r\n\"01\",2,3.0,x\r\n04,5\r\n";
    assert_eq!(
        pipe(table, &["-e", "b := -b"]).text(),
        "\"a\",b,c,d\r\n\"01\",-2,3.0,x\r\n04,-5,,\r\n"
    );
    assert_eq!(
        pipe(table, &["--select", "C,d,$1"]).text(),
        "c,d,\"a\"\r\n3.0,x,\"01\"\r\n,,04\r\n"
    );
    assert_eq!(pipe("a\tb\nx,y\t\"1\"\n", &["--to", "csv"]).text(), "a,b\n\"x,y\",1\n");
}

#[test]
fn trailing_delimiters_make_a_column_only_if_it_has_a_value() {
    assert_eq!(pipe("a,b,,\n1,2,,\n", &["-e", "a + b"]).text(), "a,b,result\n1,2,3\n");
    let table = lines("a,b,,", MANY, |_| "1,2,,".into()) + "3,4,late,\n";
    assert_eq!(last_line(table, &["-e", "a + b"]), "3,4,late,7");
}

#[test]
fn a_row_of_totals_stops_only_a_job_across_rows() {
    let table = "item,n\na,1\nb,2\nTotal,3\n";
    for formula in ["sum(n)", "cumsum(n)", "lag(n)", "=SUM(B:B)"] {
        pipe(table, &["-e", formula]).fails(1, &["line 4", "--skip-footer 1", "--skip-footer 0"]);
    }
    pipe(table, &["-e", "n * 2"]).says(&["\"Total\" is read as data"]).text();
}

#[test]
fn a_footer_is_dropped_from_every_format() {
    let folder =
        Folder::with("in.csv", lines("item,n", MANY, |row| format!("a,{}", u8::from(row < 10))));
    for name in ["in.csv", "copy.jsonl", "copy.xlsx", "copy.parquet", "copy.arrow"] {
        folder.run(&["in.csv", "-o", name]).text();
        for (skipped, wanted) in [(1, "59999,10"), (MANY - 4, "4,4"), (MANY + 1, "0,")] {
            let job = [
                name,
                "-e",
                "count()",
                "-e",
                "sum(n)",
                "--only",
                "--to",
                "csv",
                "--skip-footer",
                &skipped.to_string(),
            ];
            assert_eq!(folder.run(&job).text().lines().nth(1), Some(wanted), "{name}");
        }
    }
    folder.run(&["copy.parquet", "--skip-footer", "59999", "-o", "out.parquet"]).text();
    assert_eq!(folder.run(&["out.parquet", "--to", "csv"]).text(), "item,n\na,1\n");
    let ragged = "k,n\na,1\n\n\"Source:\nours\", in euros, rounded\n\n";
    assert_eq!(pipe(ragged, &["-e", "n", "--skip-footer", "1"]).text(), "k,n,result\na,1,1\n");
}

#[test]
fn a_row_without_values_at_either_end_is_pointed_out() {
    pipe("a,b\n-,-\n1,2\n", &["-e", "a"]).says(&["line 2 has no values"]).text();
    pipe(lines("a,b", MANY, |_| "10,20".into()) + ",\n", &["-e", "a"])
        .says(&["line 60002 has no values"])
        .text();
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

#[test]
fn a_dash_may_stand_for_no_cents_or_for_zero() {
    assert_eq!(result("v;k\n12,-;a\n1.300,-;b\n-5,--;c\n7-;d\n", "v", &[]), "12 1300 -5 -7");
    assert_eq!(result("v,k\n20.-,a\nCHF 1'200.–,b\n", "v", &[]), "20 1200");
    assert_eq!(result("v,k\n\" $-   \",a\n\" $-   \",b\n\" $4.50 \",c\n", "v", &[]), "0 0 4.5");
}

#[test]
fn conversion_keeps_codes_and_tells_of_dropped_spellings() {
    let convert = |cells: [&str; 2]| {
        pipe(format!("v,k\n{},a\n{},b\n", cells[0], cells[1]), &["--to", "jsonl"])
    };
    for cells in [
        ["192.168.100.200", "192.168.100.201"],
        ["555 123 456", "555 987 654"],
        ["USD100", "USD250"],
        ["12E3", "1234"],
        ["2310009E13", "1110002E22"],
        ["1.10", "1.1"],
    ] {
        let outcome = convert(cells);
        assert!(
            outcome
                .says(&["--type 'v=float'"])
                .text()
                .starts_with(&format!("{{\"v\":\"{}\"", cells[0]))
        );
    }
    for (cells, first) in
        [(["$12", "$3"], "12,"), (["5%", "7%"], "0.05,"), (["555 123 456", "1 200"], "555123456,")]
    {
        assert!(
            convert(cells)
                .says(&["--type 'v=text'"])
                .text()
                .starts_with(&format!("{{\"v\":{first}"))
        );
    }
    let plain = convert(["1.50", "1.5E3"]);
    assert!(plain.text().starts_with("{\"v\":1.5,") && plain.stderr.is_empty());
}

#[test]
fn a_header_that_looks_like_its_rows_gets_a_note() {
    pipe("03/15/2024,-12.50,STORE\n03/16/2024,8,CAFE\n", &["-e", "$2"]).says(&["--no-header"]);
    for table in
        ["country,2019,2020\nse,1,2\n", "item,2024-01-01\nbolt,3\n", "name,town\nann,Oslo\n"]
    {
        assert_eq!(pipe(table, &["-e", "$2"]).stderr, "", "{table}");
    }
}

#[test]
fn a_blank_line_in_one_column_gets_a_note() {
    assert_eq!(
        pipe("v\n1\n\n3\n", &["-e", "v", "--only"]).says(&["blank lines"]).text(),
        "result\n1\n3\n"
    );
    assert_eq!(pipe("v\n1\n3\n\n", &["-e", "v"]).stderr, "");
}

#[test]
fn null_is_advised_only_for_a_stray_cell() {
    pipe("v\n1\n2\nit's $5\n", &["-e", "v * 2"]).fails(1, &[r"--null 'it'\''s $5'"]);
    pipe("v\n1\n2\n--\n", &["-e", "v * 2"]).fails(1, &["--null='--'"]);
    for (table, advice) in
        [("v\n17:30\n", "time of day"), ("v\n2024-02-27\n", "a date"), ("v\nann\nbo\n", "column")]
    {
        let outcome = pipe(table, &["-e", "v * 2"]);
        assert!(!outcome.says(&[advice]).stderr.contains("--null"), "{}", outcome.stderr);
    }
}

#[test]
fn marked_text_stays_text_in_a_spreadsheet_formula() {
    let folder = Folder::with(
        "in.jsonl",
        "{\"k\":\"1.10\",\"n\":1}\n{\"k\":\"1.1\",\"n\":\"2\"}\n{\"k\":\"12E3\",\"n\":3}\n",
    );
    folder.run(&["in.jsonl", "-o", "in.xlsx"]).text();
    folder.write("other.csv", "k,name\n1.1,a\n5,b\n");
    for file in ["in.jsonl", "in.xlsx"] {
        for (formula, wanted) in [
            ("=VLOOKUP(A2,A:B,2,FALSE)", "1 2 3"),
            ("=A2&\"-x\"", "1.10-x 1.1-x 12E3-x"),
            ("=ISTEXT(A2)&ISTEXT(B2)", "TRUEFALSE TRUETRUE TRUEFALSE"),
            ("=A2*B2", "1.1 2.2 36000"),
            ("=SUM(B:B)", "4"),
            ("=VLOOKUP(A2,other!A:B,2,FALSE)", "#N/A a #N/A"),
            ("sum(n)", "6"),
        ] {
            let outcome =
                folder.run(&[file, "-e", formula, "--only", "--to", "csv", "--table", "other.csv"]);
            assert_eq!(
                outcome.text().lines().skip(1).collect::<Vec<_>>().join(" "),
                wanted,
                "{file}: {formula}"
            );
        }
    }
}

#[test]
fn codes_and_times_of_a_spreadsheet_formula_reach_parquet() {
    let folder =
        Folder::with("in.csv", "zip,day,at\n02134,2024-03-05,08:30\n10001,2024-03-06,09:00\n");
    folder.write("towns.csv", "zip,town\n10001,NY\n");
    let values_and_notes = |formula: &str| {
        let notes = folder
            .run(&["in.csv", "-e", formula, "--only", "--table", "towns.csv", "-o", "out.parquet"])
            .stderr;
        (
            folder
                .run(&["out.parquet", "--to", "csv"])
                .text()
                .lines()
                .skip(1)
                .collect::<Vec<_>>()
                .join(" "),
            notes,
        )
    };
    assert_eq!(values_and_notes("=A2").0, "02134 10001");
    assert_eq!(values_and_notes("=IFNA(VLOOKUP(A2,towns!A:B,2,0),\"?\")").0, "? NY");
    assert_eq!(values_and_notes("=B2+0.5").0, "2024-03-05T12:00:00 2024-03-06T12:00:00");
    assert_eq!(values_and_notes("=B2+C2+TIME(0,0,0)").0, "2024-03-05T08:30:00 2024-03-06T09:00:00");
    assert!(values_and_notes("=B2+C2").1.contains("gets a time of day"));
}

#[test]
fn a_late_change_of_offset_puts_all_times_in_utc() {
    let table = lines("at", MANY / 4, |_| "2024-01-05T00:30:00+01:00".into())
        + "2024-07-05T00:30:00+02:00\n";
    let outcome = pipe(table, &["-e", "=DAY(A2)", "--only"]);
    assert!(outcome.says(&["offsets differ"]).text().ends_with("4\n4\n"));
}

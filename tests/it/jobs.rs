//! Where files meet the engine: passes, groups, filters and the types that use decides.

use crate::command::{Folder, lines, pipe};

const ORDERS: &str = "zip,region,qty,day\n02134,N,2,2024-01-05\n10001,S,3,2024-02-29\n\
    00501,N,4,2024-01-05\n94110,,5,\n";

#[test]
fn a_column_is_read_as_text_and_as_a_number() {
    let both = pipe("zip\n02134\n", &["-e", "zip + '-x'", "-e", "zip * 2"]);
    assert_eq!(both.text(), "zip,result,result_2\n02134,02134-x,4268\n");
}

#[test]
fn a_column_used_only_as_text_draws_no_word_about_numbers() {
    for cell in ["\"1,234\"", "123456789012345678901"] {
        let outcome = pipe(format!("code,n\n{cell},1\n"), &["-e", "len(code)"]);
        assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""));
    }
}

#[test]
fn keys_have_their_types_from_every_format() {
    let folder = Folder::with("in.csv", ORDERS);
    for name in ["in.csv", "copy.jsonl", "copy.xlsx", "copy.parquet"] {
        folder.run(&["in.csv", "-o", name]).text();
        let groups = folder.run(&[
            name,
            "-e",
            "n := count_valid(qty)",
            "--by",
            "zip,qty,day",
            "--only",
            "--to",
            "jsonl",
        ]);
        let first = groups.text().lines().next();
        assert_eq!(first, Some(r#"{"zip":"02134","qty":2,"day":"2024-01-05","n":1}"#), "{name}");
    }
}

#[test]
fn keys_go_by_value() {
    let groups = |args: &[&str]| {
        let all = [&["-e", "v := sum(v)", "--by", "k", "--only", "--to", "jsonl"], args].concat();
        pipe("k,v\n1,1\n1.0,2\n", &all).text().to_owned()
    };
    assert_eq!(groups(&["--type", "k=text"]), "{\"k\":\"1\",\"v\":1}\n{\"k\":\"1.0\",\"v\":2}\n");
    assert_eq!(groups(&[]), "{\"k\":1,\"v\":3}\n");
}

#[test]
fn a_filter_picks_among_the_groups() {
    let picked = |filter| {
        pipe(ORDERS, &["-e", "total := sum(qty)", "--by", "region", "--only", "--where", filter])
    };
    for (filter, rows) in [("total > 4", "N,6\n,5\n"), ("region == 'N'", "N,6\n"), ("qty > 9", "")]
    {
        let outcome = picked(filter);
        assert_eq!(
            (outcome.text(), outcome.stderr.as_str()),
            (format!("region,total\n{rows}").as_str(), "")
        );
    }
    assert_eq!(picked("qty < 4").text(), "region,total\nN,2\nS,3\n");
    assert_eq!(picked("qty < 5 and total > 3").text(), "region,total\nN,6\n");
    picked("qty < 4 or total > 9").fails(2, &["only some rows", "any_true"]);
    assert_eq!(picked("any_true(qty < 4)").text(), "region,total\nN,6\nS,3\n");
    assert_eq!(
        pipe(ORDERS, &["-e", "sum(qty)", "--only", "--where", "qty > 2"]).text(),
        "result\n12\n"
    );
}

#[test]
fn windows_and_passes_cross_blocks_from_a_pipe() {
    const ROWS: usize = 6000;
    let note = "n".repeat(300);
    let table = lines("x,y,note", ROWS, |row| format!("{row},{},{note}", row % 2));
    let formulas =
        ["-e", "ahead := lead(x, 4000)", "-e", "x := cumsum(y) - max(x)", "--select", "x,ahead"];
    let expected = lines("x,ahead", ROWS / 2, |half| {
        let ahead = Some(2 * half + 1 + 4000).filter(|&row| row < ROWS).map(|row| row.to_string());
        format!("{},{}", (half + 1) as i64 - (ROWS - 1) as i64, ahead.unwrap_or_default())
    });
    assert!(pipe(table, &[&formulas[..], &["--where", "y == 1"]].concat()).text() == expected);
}

#[test]
fn lists_are_written_and_read_again() {
    let folder = Folder::with("in.csv", "a,b\n1,2.5\n");
    for name in ["out.csv", "out.jsonl", "out.parquet", "out.arrow", "out.xlsx"] {
        folder.run(&["in.csv", "-e", "var v[2] := {a, b}; pair := v * 2", "-o", name]).text();
        assert_eq!(
            folder.run(&[name, "-e", "pair[1]", "--only", "--to", "csv"]).text(),
            "result\n5\n",
            "{name}"
        );
    }
}

#[test]
fn a_header_alone_takes_any_formula() {
    assert_eq!(
        pipe("x,y\n", &["-e", "upper(x)", "-e", "y - avg(y)"]).text(),
        "x,y,result,result_2\n"
    );
    assert_eq!(pipe("x,y\n", &["-e", "sum(x)", "--by", "y", "--only"]).text(), "y,result\n");
}

#[test]
fn printing_happens_once_for_each_row_whatever_the_passes() {
    let outcome = pipe(ORDERS, &["-e", "println(zip); qty / sum(qty)", "--only"]);
    assert_eq!(
        (outcome.text().lines().count(), outcome.stderr.as_str()),
        (5, "02134\n10001\n00501\n94110\n")
    );
}

#[test]
fn an_unsigned_integer_too_large_is_named() {
    use exprcol::arrow::array::{RecordBatch, UInt64Array};
    use exprcol::io::{Destination, WriteOptions, Writer};

    let (folder, ids) = (Folder::new(), std::sync::Arc::new(UInt64Array::from(vec![1, u64::MAX])));
    let batch = RecordBatch::try_from_iter([("id", ids as _)]).unwrap();
    let file = Destination::file(folder.path("in.parquet"));
    let mut writer = Writer::create(file, batch.schema(), &WriteOptions::new()).unwrap();
    writer.write(&batch).and_then(|()| writer.finish()).unwrap();
    folder
        .run(&["in.parquet", "-e", "id + 1"])
        .fails(1, &["row 2", "`id` holds 18446744073709551615"]);
    folder
        .run(&["in.parquet", "-e", "id + 1", "--on-error", "null"])
        .says(&["18446744073709551615"])
        .text();
}

#[test]
fn a_loop_over_the_items_of_a_computed_column_runs_once_for_the_table() {
    let formula = "var t := 0; for (var i := 0; i < x[]; i += 1) { t += (x*y)[i] }; t";
    let run = |flag| crate::command::pipe("x,y\n1,2\n3,4\n", &["-e", formula, flag]);
    assert_eq!(run("--only").text(), "result\n14\n");
    assert_eq!(run("--explain").text().matches("= loop").count(), 1);
}

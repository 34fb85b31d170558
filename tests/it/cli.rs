//! The flags, the messages and the exit status.

use std::io::Read;
use std::process::Stdio;

use crate::command::{Folder, checked_in, lines, pipe};

const SALES: &str = "shop,year,units\n007,2023,1\n7,2024,2\n007,2024,4\n";

#[test]
fn the_data_sets_take_their_examples() {
    let run = |file: &str, args: &[&str]| {
        pipe("", &[&[checked_in(file).as_str()], args].concat()).text().to_owned()
    };
    assert!(
        run("datasets/data.csv", &["-e", "x*y+3"]).starts_with("x,y,result\n1,2,5\n3,4.5,16.5\n")
    );
    let mass = ["-e", "`Body Mass (g)` / avg(`Body Mass (g)`)", "--only", "--decimals", "4"];
    assert!(
        run("datasets/penguins.csv", &mass).starts_with("result\n0.8925\n0.9044\n0.7735\n\"\"\n")
    );
    let coldest = run("datasets/weather.csv", &["-e", "min(temp)", "--by", "origin", "--only"]);
    assert_eq!(coldest, "origin,result\nEWR,10.94\nJFK,12.02\nLGA,12.02\n");
}

#[test]
fn texts_and_scripts_run_in_the_order_given() {
    let folder = Folder::with("double.txt", "\u{feff}b := a * 2;\r\n");
    let outcome = folder
        .pipe("x\n1\n", &["-e", "a := x + 1", "-f", "double.txt", "-e", "b + 1", "--as", "c"]);
    assert_eq!(outcome.text(), "x,a,b,c\n1,2,4,5\n");
}

#[test]
fn constants_vectors_and_tables_are_bound() {
    let folder = Folder::with("rates.csv", "code;rate\na;0,5\nb;2\n");
    let formula = "lookup(tag, r.code, r.rate) * n + sum(k)";
    let args = [
        "-n",
        "-e",
        formula,
        "--set",
        "tag=a",
        "--set",
        "n=10",
        "--vector",
        "k=1,2",
        "--table",
        "r=rates.csv",
    ];
    assert_eq!(folder.run(&args).text(), "8\n");
}

#[test]
fn groups_keep_their_keys_as_written() {
    let totals = pipe(SALES, &["-e", "total := sum(units)", "--by", "shop", "--only"]);
    assert_eq!(totals.text(), "shop,total\n007,5\n7,2\n");
    let means = pipe(
        SALES,
        &["-e", "avg(units)", "--by", "year", "--only", "--decimals", "1", "--to", "jsonl"],
    );
    assert_eq!(means.text(), "{\"year\":2023,\"result\":1.0}\n{\"year\":2024,\"result\":3.0}\n");
}

#[test]
fn the_calculator_prints_bare_values() {
    assert_eq!(pipe("", &["-n", "-e", "'a,b'", "-e", "1/4"]).text(), "a,b\n0.25\n");
    let implied = Folder::new().command(&["-e", "2^10"]).stdin(Stdio::null()).output().unwrap();
    assert_eq!(implied.stdout, b"1024\n");
}

#[test]
fn faults_in_arguments_and_formulas_exit_with_2() {
    pipe(SALES, &["-e", "1 + unist"]).fails(2, &["1 + unist", "    ^^^^^", "units"]);
    pipe(SALES, &["-e", "1", "--where", "units >"]).fails(2, &["--where", "units >"]);
    pipe(SALES, &["-e", "1", "--select", "yaer"]).fails(2, &["yaer", "`year`"]);
    pipe(SALES, &["-e", "1", "--type", "year=big"]).fails(2, &["big", "float"]);
    pipe(SALES, &["-e", "1", "--encoding", "klingon"]).fails(2, &["klingon"]);
    pipe(SALES, &["-e", "1", "-o", "out.xls"]).fails(2, &[".xlsx"]);
    pipe(SALES, &["-", "units * 2"]).fails(2, &["`units * 2`", "--expr"]);
    pipe(SALES, &["-"]).fails(2, &["no formula"]);
    pipe(SALES, &["-e", &format!("{}1{}", "(".repeat(500), ")".repeat(500))]).fails(2, &["400"]);
    pipe("", &["absent.csv", "-e", "1"]).fails(1, &["absent.csv"]);
}

#[test]
fn a_bad_cell_far_down_is_named_in_any_pass() {
    let table = lines("x,note", 60_000, |row| {
        format!("{},\"a\nb\"", if row == 50_000 { "1O" } else { "10" })
    });
    for formula in ["x + 1", "x - avg(x)", "lead(x, 30000) + 1"] {
        pipe(&table, &["-e", formula])
            .fails(1, &["line 100002", "`x`", "\"1O\"", "--on-error null"]);
        pipe(&table, &["-e", formula, "--on-error", "null"])
            .says(&["line 100002 (row 50001)", "`x`", "\"1O\""])
            .text();
    }
    assert_eq!(pipe(&table, &["-e", "x + 1", "--on-error", "null", "--quiet"]).stderr, "");
}

#[test]
fn output_is_the_same_for_any_threads_from_a_file_or_a_pipe() {
    let table = lines("x,note", 100_000, |row| format!("{}.25,\"n,{row}\"", row % 1000));
    let expected = lines("x,note,result", 100_000, |row| {
        format!("{}.25,\"n,{row}\",{}", row % 1000, (row % 1000) as f64 - 499.5)
    });
    let folder = Folder::with("in.csv", &table);
    assert!(folder.run(&["in.csv", "-e", "x - avg(x)", "--threads", "1"]).text() == expected);
    assert!(folder.pipe(&table, &["-e", "x - avg(x)", "--threads", "3"]).text() == expected);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with("in.csv", lines("x", 200_000, |row| row.to_string()));
    for format in ["csv", "parquet", "arrow", "xlsx"] {
        let mut child = folder
            .command(&["in.csv", "-e", "x / 7", "--where", "x < 30000", "--to", format])
            .spawn()
            .unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 2]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), String::from_utf8_lossy(&output.stderr)),
            (Some(0), "".into()),
            "{format}"
        );
    }
}

#[test]
fn tables_show_control_characters_as_text() {
    let table = pipe("name,n\n\"a\x1b[2J\nb|*\",1\n", &["-e", "n / 4", "--to", "table"]);
    assert_eq!(table.text().lines().nth(3), Some(r"│ a\u{1b}[2J\nb|* │ 1 │   0.25 │"));
    let markdown = pipe("name,n\n\"<i>\nb|*\",1\n", &["-e", "n / 4", "--to", "markdown"]);
    assert_eq!(
        markdown.text(),
        "| name | n | result |\n| --- | ---: | ---: |\n| \\<i><br>b\\|\\* | 1 | 0.25 |\n"
    );
    assert!(!pipe("n\n1\n\x1b[2J\n", &["-e", "n + 1"]).stderr.contains('\x1b'));
}

#[test]
fn the_summary_has_figures_and_a_histogram() {
    let table =
        lines("x,y", 120_001, |row| if row == 120_000 { ",".into() } else { format!("{row},") });
    let summary = pipe(table, &["-e", "x", "-e", "x < 30000", "--summary", "--to", "csv"]);
    let expected = "column,count,missing,min,mean,max,histogram\n\
                    result,120000,1,0,59999.5,119999,████████████\n\
                    result_2,120000,1,0,0.25,1,█          ▃\n";
    assert_eq!(summary.text(), expected);
}

#[test]
fn formulas_can_be_checked_without_running() {
    let table = "x\n1\n2\nbad\n";
    assert_eq!(pipe(table, &["-e", "x + 1", "--check"]).text(), "");
    pipe(table, &["-e", "y + 1", "--check"]).fails(2, &["`y`"]);
    assert!(pipe(table, &["-e", "x - avg(x)", "--explain"]).text().contains("pass"));
}

#[test]
fn the_command_describes_itself() {
    assert!(pipe("", &["--help"]).text().lines().nth(3).unwrap().contains("--expr \"x*y+3\""));
    assert!(pipe("", &["--completions", "bash"]).text().contains("--escape-formulas"));
    assert!(pipe("", &["--functions"]).text().contains("hypot("));
    assert!(pipe("", &["--functions", "SQRT"]).text().starts_with("sqrt("));
    pipe("", &["--functions", "sqrtt"]).fails(2, &["`sqrt`"]);
    assert!(
        pipe("", &["--functions", "hypot", "--dialect", "exprtk-legacy"])
            .text()
            .starts_with("hypot(")
    );
}

#[test]
fn a_function_is_found_by_its_other_names() {
    let function =
        exprcol::functions().into_iter().find(|function| !function.aliases().is_empty()).unwrap();
    let alias = function.aliases()[0];
    for args in [&["--functions", alias][..], &["--functions"]] {
        let outcome = pipe("", args);
        assert!(
            outcome.text().contains(&function.signature())
                && outcome.text().contains(&format!("`{alias}`"))
        );
    }
}

#[test]
fn the_examples_of_functions_hold_on_the_table_shown() {
    let shown = pipe("", &["--functions", "sqrt"]);
    let table: String = shown.text().split("table:\n").nth(1).unwrap().replace("  ", "");
    assert!(
        std::fs::read_to_string(checked_in("docs/functions.md"))
            .unwrap()
            .contains(&format!("```csv\n{table}```"))
    );
}

#[test]
fn a_table_without_rows_is_closed() {
    assert_eq!(pipe("x\n", &["--to", "table"]).text(), "╭───╮\n│ x │\n╰───╯\n");
}

#[test]
fn a_flag_that_does_not_apply_is_pointed_out() {
    pipe(SALES, &["-e", "1", "--sheet", "2"]).says(&["--sheet does not apply"]).text();
    pipe("{\"a\":1}\n", &["-e", "a", "--no-header"]).says(&["--no-header does not apply"]).text();
}

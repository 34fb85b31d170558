//! Each format in and out, and files from other programs.

use std::sync::Arc;

use exprcol::arrow::array::{ArrayRef, AsArray, DictionaryArray, Int64Array, RecordBatch};
use exprcol::arrow::datatypes::{DataType, Int32Type, Int64Type, TimeUnit};
use exprcol::io::{Destination, ReadOptions, Reader, Source, WriteOptions, Writer};

use crate::command::{Folder, checked_in, lines, pipe, zipped};

const FILES: [&str; 9] = [
    "t.csv",
    "t.tsv",
    "t.jsonl",
    "t.parquet",
    "t.arrow",
    "t.arrows",
    "t.xlsx",
    "t.csv.gz",
    "t.jsonl.zst",
];

fn fixture(name: &str) -> String {
    checked_in(&format!("tests/fixtures/{name}"))
}

fn read(path: impl AsRef<std::path::Path>) -> RecordBatch {
    Reader::open(Source::file(path).unwrap(), &ReadOptions::new()).unwrap().read_all().unwrap()
}

#[test]
fn any_format_goes_to_any_other() {
    let table = "code,n,x,ok,day,at,note\n\
                 007,1,0.5,true,2024-02-29,2024-03-05T10:30:00,\"=a,\"\"b\"\"\"\n\
                 12345678901234567890,,-2,false,,2024-03-06T00:00:01.500,Zoë\n";
    let expected = pipe(table, &["-e", "y := x * 3"]).text().to_owned();
    let folder = Folder::new();
    for first in FILES {
        folder.pipe(table, &["-o", first]).text();
        for second in FILES.map(|name| format!("2{name}")) {
            folder.run(&[first, "-e", "y := x * 3", "-o", &second]).text();
            let bytes = std::fs::read(folder.path(&second)).unwrap();
            assert_eq!(pipe(bytes, &["--to", "csv"]).text(), expected, "{first} to {second}");
        }
    }
}

#[test]
fn types_are_settled_over_the_whole_input() {
    let columns = [
        ("1", "2", DataType::Int64),
        ("1", "4.75", DataType::Float64),
        ("1", "NA", DataType::Int64),
        ("1", "007", DataType::Utf8),
        ("1", "word", DataType::Utf8),
        ("1", "12345678901234567890", DataType::Utf8),
        ("0.5", "9007199254740993", DataType::Utf8),
        ("$1", "€1", DataType::Utf8),
        ("", "TRUE", DataType::Boolean),
        ("1/2/2024", "1/13/2024", DataType::Date32),
        ("1/2/2024", "1/3/2024", DataType::Utf8),
        ("2024-01-02", "2024-01-02 10:00", DataType::Timestamp(TimeUnit::Microsecond, None)),
    ];
    let row = |row| {
        columns
            .each_ref()
            .map(|(first, last, _)| if row < 9_999 { *first } else { *last })
            .join(",")
    };
    let folder = Folder::new();
    folder.pipe(lines("a,b,c,d,e,f,g,h,i,j,k,l", 10_000, row), &["-o", "t.parquet"]).text();
    let table = read(folder.path("t.parquet"));
    assert_eq!(
        Vec::from_iter(table.columns().iter().map(|array| array.data_type().clone())),
        columns.map(|c| c.2)
    );
    assert_eq!(table.column(3).as_string::<i32>().value(9_999), "007");
    assert!(table.schema().fields().iter().all(|field| field.metadata().is_empty()));
}

#[test]
fn untouched_columns_keep_type_metadata_and_values() {
    let folder = Folder::new();
    for input in ["pyarrow.parquet", "pyarrow.arrow"].map(fixture) {
        let original = read(&input);
        for output in ["t.parquet", "t.arrow", "t.arrows"] {
            for filter in [&[][..], &["--where", "id > 0"]] {
                folder
                    .run(
                        &[&[&input, "-e", "id := id * 2", "-e", "price * 2", "-o", output], filter]
                            .concat(),
                    )
                    .text();
                let (table, kept) =
                    (read(folder.path(output)), Vec::from_iter(1..original.num_columns()));
                assert_eq!(
                    table.project(&kept).unwrap(),
                    original.project(&kept).unwrap(),
                    "{input} to {output}"
                );
                assert_eq!(table.column(0).as_primitive::<Int64Type>().values(), &[2, 4, 6]);
            }
        }
    }
}

#[test]
fn every_arrow_type_has_a_text_form() {
    let expected = "id,x,price,kind,day,at,tags,point\n\
                    1,0.1,1.10,a,2024-02-29,2024-07-01T14:00:00+02:00,\
        \"[1,2]\",\"{\"\"u\"\":1,\"\"v\"\":\"\"p\"\"}\"\n\
                    2,,20.00,b,,,[],\n\
                    3,2.5,,a,1969-12-31,2024-01-01T13:00:00+01:00,\
        ,\"{\"\"u\"\":null,\"\"v\"\":\"\"q\"\"}\"\n";
    assert_eq!(pipe("", &[&fixture("pyarrow.parquet"), "--to", "csv"]).text(), expected);
}

#[test]
fn files_of_polars_and_duckdb_open() {
    for name in ["polars.arrows", "polars.parquet", "duckdb.parquet"] {
        let outcome = pipe("", &[&fixture(name), "-e", "id + coalesce(len(name), 0)", "--only"]);
        assert_eq!(outcome.text(), "result\n4\n2\n35\n", "{name}");
    }
}

#[test]
fn workbooks_have_titles_dates_saved_results_and_sheets() {
    let book = fixture("libreoffice.xlsx");
    let outcome = pipe("", &[&book, "-e", "qty * price + total + day(day)"]);
    let expected = "code,qty,price,day,paid,total,result\n007,2,1.5,2024-03-05,true,3,11\n\
        010,3,4,2024-03-25,false,12,49\n";
    assert_eq!(outcome.says(&["Orders, spring", "--sheet"]).text(), expected);
    assert_eq!(
        pipe("", &[&book, "--sheet", "rates", "--to", "csv"]).text(),
        "rate,opens\n0.25,08:30:00\n"
    );
    pipe("", &[&book, "--sheet", "3", "--to", "csv"]).fails(2, &["Orders, Rates"]);
    let unsaved = pipe("", &[&fixture("openpyxl.xlsx"), "-e", "total - qty * price", "--only"]);
    assert_eq!(unsaved.text(), "result\n0\n0\n");
}

#[test]
fn a_cover_sheet_is_passed_over_unless_it_is_all_there_is() {
    let (folder, mut book) = (Folder::new(), rust_xlsxwriter::Workbook::new());
    book.add_worksheet().write_column(0, 0, ["name", "Ann"]).unwrap();
    book.save(folder.path("one.xlsx")).unwrap();
    assert_eq!(folder.run(&["one.xlsx", "--to", "csv"]).text(), "name\nAnn\n");
    book.add_worksheet().write(0, 0, "n").unwrap().write(1, 0, 7).unwrap();
    book.save(folder.path("two.xlsx")).unwrap();
    assert_eq!(
        folder.run(&["two.xlsx", "--to", "csv"]).says(&["`Sheet2`", "--sheet"]).text(),
        "n\n7\n"
    );
}

#[test]
fn a_workbook_keeps_text_as_text() {
    let folder = Folder::new();
    folder
        .pipe("{\"a\":\"=1+1\",\"b\":\"12\",\"c\":12,\"d\":1234567890123456}\n", &["-o", "t.xlsx"])
        .text();
    let back = folder.run(&["t.xlsx", "--to", "jsonl"]);
    assert_eq!(back.text(), "{\"a\":\"=1+1\",\"b\":\"12\",\"c\":12,\"d\":\"1234567890123456\"}\n");

    folder
        .pipe(format!("a\n{}\n", "x".repeat(40_000)), &["-o", "t.xlsx"])
        .fails(1, &["row 1 of column `a`"]);
}

#[test]
fn a_sheet_has_only_so_many_rows() {
    let folder = Folder::new();
    let batch =
        RecordBatch::try_from_iter([("n", Arc::new(Int64Array::new_null(1_048_576)) as ArrayRef)])
            .unwrap();
    let mut writer = Writer::create(
        Destination::file(folder.path("t.xlsx")),
        batch.schema(),
        &WriteOptions::new(),
    )
    .unwrap();
    assert!(writer.write(&batch).unwrap_err().message().contains("1,048,575 rows"));
    assert!(writer.finish().unwrap_err().message().contains("failed before"));
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn json_values_pass_through_as_written() {
    let table = "{\"n\": 1.50, \"id\": 12345678901234567890123, \"v\": [1, 2]}\n\n{\"late\": \
        {\"k\": [\"\\u00e9\"]}, \"n\": null}\n";
    let expected = "{\"n\":1.50,\"id\":12345678901234567890123,\"v\":[1, 2],\"result\":3}\n\
                    {\"n\":null,\"late\":{\"k\": [\"\\u00e9\"]},\"result\":null}\n";
    assert_eq!(pipe(table, &["-e", "n * 2"]).text(), expected);
    let parquet = pipe(table, &["--select", "v,late", "--to", "parquet"]).stdout;
    assert_eq!(
        pipe(parquet, &["--to", "jsonl"]).text(),
        "{\"v\":[1,2],\"late\":null}\n{\"v\":null,\"late\":{\"k\":[\"é\"]}}\n"
    );
    pipe("{\"n\": 1}\n{\"n\": oops}\n", &["-e", "n"]).fails(1, &["line 2", "oops"]);
    pipe("[{\"n\": 1}, 2]", &["-e", "n"]).fails(1, &["array of objects"]);
}

#[test]
fn an_arrow_file_takes_batches_with_different_dictionaries() {
    let batch = |words: [Option<&str>; 2]| {
        RecordBatch::try_from_iter([(
            "w",
            Arc::new(DictionaryArray::<Int32Type>::from_iter(words)) as ArrayRef,
        )])
        .unwrap()
    };
    let (folder, batches) =
        (Folder::new(), [batch([Some("a"), None]), batch([Some("b"), Some("a")])]);
    let mut writer = Writer::create(
        Destination::file(folder.path("t.arrow")),
        batches[0].schema(),
        &WriteOptions::new(),
    )
    .unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap();
    assert_eq!(folder.run(&["t.arrow", "--to", "csv"]).text(), "w\na\n\"\"\nb\na\n");
}

#[test]
fn tables_without_rows_keep_their_columns() {
    let folder = Folder::new();
    for name in ["t.parquet", "t.arrow", "t.arrows", "t.xlsx", "t.csv.gz"] {
        folder.pipe("a,b\n1,2\n", &["--where", "a > 1", "-o", name]).text();
        folder.run(&[name, "-e", "a + b", "-o", &format!("2{name}")]).text();
        assert_eq!(
            folder.run(&[&format!("2{name}"), "--to", "csv"]).text(),
            "a,b,result\n",
            "{name}"
        );
    }
}

#[test]
fn damaged_files_are_named_and_never_crash() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(6));
    for name in ["t.parquet", "t.arrow", "t.arrows", "t.xlsx", "t.csv.gz", "t.csv.zst"] {
        folder.pipe(lines("n,word", 50, |row| format!("{row},w{row}")), &["-o", name]).text();
        let whole = std::fs::read(folder.path(name)).unwrap();
        for len in [5, whole.len() / 2, whole.len() - 11] {
            folder.write(name, &whole[..len]);
            folder.run(&[name, "--to", "csv"]).fails(1, &[name]);
        }
        for _ in 0..30 {
            let mut bytes = whole.clone();
            bytes[random.usize(..whole.len())] = random.u8(..);
            folder.write(name, bytes);
            let outcome = folder.run(&[name, "--to", "csv"]);
            assert!(
                outcome.status == Some(0)
                    || outcome.status == Some(1) && outcome.stderr.contains(name),
                "{outcome:?}"
            );
        }
    }
}

#[test]
fn a_workbook_that_expands_too_far_is_refused() {
    let mut bytes = zipped(&[("xl/workbook.xml", &[b' '; 1000])]);
    let entry = bytes.windows(4).position(|window| window == b"PK\x01\x02").unwrap();
    for (declared, cause) in [(1u32 << 30, "limit"), (10, "corrupt")] {
        bytes[entry + 24..entry + 28].copy_from_slice(&declared.to_le_bytes());
        Folder::with("big.xlsx", &bytes)
            .run(&["big.xlsx", "-e", "1"])
            .fails(1, &["big.xlsx", cause]);
    }
}

#[test]
fn a_table_that_is_shifted_on_its_sheet_keeps_its_addresses() {
    let (folder, mut book) = (Folder::new(), rust_xlsxwriter::Workbook::new());
    book.add_worksheet()
        .write_row(2, 1, ["a", "b"])
        .unwrap()
        .write_row(3, 1, [2, 3])
        .unwrap()
        .write(5, 1, 4)
        .unwrap();
    book.save(folder.path("t.xlsx")).unwrap();
    let outcome = folder.run(&["t.xlsx", "-e", "=B4*C4", "--only", "--to", "csv"]);
    assert_eq!(outcome.text(), "result\n6\n0\n");
    folder.run(&["t.xlsx", "-e", "=B4-B5"]).fails(2, &["blank rows", "--at D4"]);
}

#[test]
fn an_extension_type_that_the_output_drops_gets_a_note() {
    let metadata = std::collections::HashMap::from([(
        "ARROW:extension:name".to_owned(),
        "pandas.period".to_owned(),
    )]);
    let field = exprcol::arrow::datatypes::Field::new("month", DataType::Int64, true)
        .with_metadata(metadata);
    let (folder, schema) =
        (Folder::new(), Arc::new(exprcol::arrow::datatypes::Schema::new(vec![field])));
    let mut writer = Writer::create(
        Destination::file(folder.path("t.parquet")),
        schema.clone(),
        &WriteOptions::new(),
    )
    .unwrap();
    writer
        .write(&RecordBatch::try_new(schema, vec![Arc::new(Int64Array::from(vec![648]))]).unwrap())
        .unwrap();
    writer.finish().unwrap();
    folder
        .run(&["t.parquet", "--to", "jsonl"])
        .says(&["`month`", "pandas.period", "raw values"])
        .text();
    assert_eq!(folder.run(&["t.parquet", "-o", "t.arrow"]).stderr, "");
}

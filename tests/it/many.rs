//! Several files as one table.

use std::process::Command;

use crate::command::{Folder, zipped};

fn folder(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    for (name, content) in files {
        std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
        folder.write(name, content);
    }
    folder
}

#[test]
fn files_come_in_the_order_given_with_the_habits_of_the_first() {
    let folder = folder(&[("a.csv", "x;y\n1,5;p\n"), ("b.csv", "z,x\n\"q;r\",2.25\n")]);
    let joined = "x;y;z;result\n1,5;p;;3\n2,25;;\"q;r\";4,5\n";
    assert_eq!(folder.run(&["-i", "a.csv", "-i", "b.csv", "-e", "x * 2"]).text(), joined);
    assert_eq!(folder.run(&["b.csv", "a.csv", "-e", "x", "--only"]).text(), "result\n2.25\n1.5\n");
}

#[test]
fn folders_give_columns_and_hidden_files_and_the_output_are_left_out() {
    let folder = folder(&[
        ("t/y=2024/m=a%2Fb/1.csv", "x\n1\n"),
        ("t/y=2023/m=c/1.csv", "x\n2\n"),
        ("t/_tmp/1.csv", "x\n9\n"),
        ("t/.1.csv", "x\n9\n"),
    ]);
    for _ in 0..2 {
        folder.run(&["t", "-e", "x + y", "-o", "t/all.csv"]).text();
        assert_eq!(folder.read("t/all.csv"), "x,y,m,result\n2,2023,c,2025\n1,2024,a/b,2025\n");
    }
    assert_eq!(
        folder.run(&["t/**/?.csv", "--file-column", "f", "--select", "f"]).text(),
        "f\nt/y=2023/m=c/1.csv\nt/y=2024/m=a%2Fb/1.csv\n"
    );
    folder.run(&["t/*.parquet", "-e", "x"]).fails(1, &["no file matches"]);
}

#[test]
fn types_widen_or_the_error_names_both_files() {
    let folder = Folder::new();
    for (name, table) in [
        ("a.parquet", "x\n1\n"),
        ("b.arrow", "x\n2.5\n"),
        ("c.parquet", "x\nword\n"),
        ("d.parquet", "x\n9007199254740993\n"),
    ] {
        folder.pipe(table, &["-o", name]).text();
    }
    assert_eq!(folder.run(&["a.parquet", "b.arrow", "--to", "csv"]).text(), "x\n1\n2.5\n");
    folder.run(&["a.parquet", "c.parquet", "--to", "csv"]).fails(1, &["a.parquet", "c.parquet"]);
    folder.run(&["b.arrow", "d.parquet", "--to", "csv"]).fails(1, &["b.arrow", "d.parquet"]);
}

#[cfg(unix)]
#[test]
fn thousands_of_files_need_few_descriptors_and_a_bad_cell_names_its_file() {
    let folder = folder(&[("t/0000.csv", "x\n0\n")]);
    (1..3_000).for_each(|file| folder.write(&format!("t/{file:04}.csv"), format!("x\n{file}\n")));
    let run = || {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            "ulimit -n 256; exec \"$0\" t -e 'sum(x)' --only -o out.csv",
            env!("CARGO_BIN_EXE_exprcol"),
        ]);
        String::from_utf8(shell.current_dir(folder.path("")).output().unwrap().stderr).unwrap()
    };
    assert_eq!((run(), folder.read("out.csv")), (String::new(), "result\n4498500\n".to_owned()));
    folder.write("t/2345.csv", "x\noops\n");
    assert!(run().contains("t/2345.csv, line 2"));
    assert_eq!(folder.read("out.csv"), "result\n4498500\n");
}

#[test]
fn a_zip_of_one_table_is_that_table() {
    let folder = Folder::with("one.zip", zipped(&[("t.tsv", b"x\ty\n1\t2\n")]));
    assert_eq!(folder.run(&["one.zip", "-e", "x + y", "--only"]).text(), "result\n3\n");
    folder.write("two.zip", zipped(&[("a.csv", b"x\n1\n"), ("b.csv", b"x\n2\n")]));
    folder.run(&["two.zip", "-e", "x"]).fails(1, &["2 files"]);
}

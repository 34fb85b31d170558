//! An existing output is replaced whole, or not at all.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::command::{Folder, lines};

#[test]
fn a_bad_last_row_leaves_the_output_alone() {
    let table = lines("x", 100_000, |row| row.to_string()) + "oops\n";
    for name in ["out.csv", "out.parquet", "out.arrow", "out.jsonl.gz"] {
        let folder = Folder::with(name, "old");
        folder.pipe(&table, &["-e", "x + 1", "-o", name]).fails(1, &["oops"]);
        assert_eq!((folder.names(), folder.read(name)), (vec![name.to_owned()], "old".to_owned()));
    }
}

#[test]
fn a_disk_that_fills_up_leaves_the_output_alone() {
    for name in ["out.csv", "out.parquet", "out.arrow", "out.xlsx"] {
        let folder = Folder::with("in.csv", lines("x", 20_000, |row| row.to_string()));
        folder.write(name, "old");
        let limited = "trap '' XFSZ; ulimit -f 16; exec \"$0\" in.csv -e x/7 -o \"$1\"";
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-c", limited, env!("CARGO_BIN_EXE_exprcol"), name])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains("cannot write"),
            "{name}: {message}"
        );
        assert_eq!((folder.names().len(), folder.read(name)), (2, "old".to_owned()));
    }
}

#[test]
fn an_interrupt_leaves_the_output_alone() {
    let folder = Folder::with("out.csv", "old");
    let mut child =
        folder.command(&["-e", "x + 1", "--threads", "1", "-o", "out.csv"]).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // A pipe holds little, so once this is written, the output has been begun.
    stdin.write_all(lines("x", 600_000, |row| row.to_string()).as_bytes()).unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -TERM {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert!(!child.wait().unwrap().success());
    assert_eq!((folder.names().len(), folder.read("out.csv")), (1, "old".to_owned()));
}

#[test]
fn permissions_and_links_are_kept() {
    let folder = Folder::with("real.csv", "x\n1\n");
    fs::set_permissions(folder.path("real.csv"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real.csv", folder.path("soft.csv")).unwrap();
    folder.run(&["soft.csv", "-e", "y := x + 1", "-o", "soft.csv"]).text();
    assert_eq!(folder.read("real.csv"), "x,y\n1,2\n");
    assert_eq!(fs::metadata(folder.path("real.csv")).unwrap().permissions().mode() & 0o777, 0o640);

    fs::hard_link(folder.path("real.csv"), folder.path("hard.csv")).unwrap();
    folder.run(&["real.csv", "-e", "z := y + 1", "-o", "real.csv"]).text();
    assert_eq!(folder.read("hard.csv"), "x,y,z\n1,2,3\n");
    folder.run(&["real.csv", "--select", "z", "-o", "real.csv"]).text();
    assert_eq!(folder.read("hard.csv"), "z\n3\n");
    assert_eq!(folder.names(), ["hard.csv", "real.csv", "soft.csv"]);
}

#[test]
fn a_file_rewritten_in_place_keeps_its_titles_and_comments() {
    let folder =
        Folder::with("t.csv", "sep=;\r\nStock\r\n\r\nx;y\r\n1,5;2\r\n# recounted\r\n3;4\r\n");
    folder.run(&["t.csv", "-e", "x * y", "-o", "other.csv"]).says(&["Stock"]).text();
    assert_eq!(folder.read("other.csv"), "x;y;result\r\n1,5;2;3\r\n3;4;12\r\n");
    folder.run(&["t.csv", "-e", "x / sum(y)", "-o", "t.csv"]).text();
    assert_eq!(
        folder.read("t.csv"),
        "sep=;\r\nStock\r\n\r\nx;y;result\r\n1,5;2;0,25\r\n# recounted\r\n3;4;0,5\r\n"
    );
}

#[test]
fn a_device_is_written_and_not_replaced() {
    assert_eq!(
        Folder::new().pipe("x\n1\n", &["-e", "x", "-o", "/dev/stdout"]).text(),
        "x,result\n1,1\n"
    );
}

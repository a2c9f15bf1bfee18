//! The `xmark-bench` command, on tiny documents.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

fn bench(folder: &Path, arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_xmark-bench")).current_dir(folder).args(arguments.split(' ')).output().unwrap()
}

/// Runs an experiment that must succeed, and gives the rows of its first table.
fn rows(folder: &Path, arguments: &str) -> Vec<Value> {
    let output = bench(folder, &format!("{arguments} --json figures.json"));
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    assert!(output.stdout.starts_with(b"### "));
    let report: Value = serde_json::from_slice(&std::fs::read(folder.join("figures.json")).unwrap()).unwrap();
    report["tables"][0]["rows"].as_array().unwrap().clone()
}

fn is_positive(cell: &Value) -> bool {
    cell.as_f64().is_some_and(|figure| figure > 0.0)
}

#[test]
fn each_experiment_gives_its_figures() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, length, column) in [
        ("views --views q02,q17 --statements 100", 2, 5),
        ("scaling --views q02,q11 --statements 100 --factor 0.002", 2, 3),
        ("race --views simple --statements 100 --seconds 0.1 --peer-limit 0 --chart cost.svg", 1, 6),
        ("load --runs 1", 1, 4),
        ("memory --views q08 --statements 100", 10, 3),
        ("annotations --views q02", 3, 4),
        ("deltas --views q02", 1, 5),
        ("store --views q02,q08 --runs 1 --seconds 0.1", 1, 3),
        ("instances --counts 2,20 --statements 200 --runs 1", 2, 4),
        ("triggers --views q02 --triggers 40 --statements 200", 2, 4),
    ] {
        let rows = rows(folder.path(), &format!("{arguments} --factor 0.001"));
        assert_eq!(rows.len(), length, "{arguments}");
        assert!(rows.iter().all(|row| is_positive(&row[column])), "{arguments}: {rows:?}");
    }
    assert!(std::fs::read_to_string(folder.path().join("cost.svg")).unwrap().contains("11 XMark views"));
}

#[test]
fn the_experiments_on_active_documents_give_their_figures() {
    let folder = tempfile::tempdir().unwrap();
    for arguments in ["messages --messages 200", "closure --derivations 10 --seconds 0"] {
        let rows = rows(folder.path(), arguments);
        assert!(rows.len() == 3 && is_positive(&rows[2][2]) && is_positive(&rows[2][3]), "{arguments}: {rows:?}");
    }
}

#[test]
fn given_files_are_measured_and_bad_ones_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("list.xml", "<list/>");
    write("size.xq", "count(//entry)");
    write("good.xqu", "insert node <entry>a;\nb</entry>\n  into /list;\ndelete node //entry");
    write("crowded.xqu", "\ndelete node //a; delete node //b;\n");
    let rows = rows(folder.path(), "views --doc list.xml --updates good.xqu --queries .");
    assert_eq!((rows[0][0].as_str(), rows[0][6].as_u64()), (Some("size"), Some(2)));

    for (arguments, cause) in [
        ("views --doc absent.xml", "absent.xml"),
        ("views --doc list.xml", "--updates"),
        ("views --doc list.xml --updates crowded.xqu", "crowded.xqu:2"),
        ("views --views q99", "q99"),
        ("generate --factor 0", "factor"),
    ] {
        let output = bench(folder.path(), arguments);
        assert_eq!(output.status.code(), Some(1), "{arguments}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{arguments}");
    }
}

#[test]
#[ignore = "needs BaseX, a JDK and saxonche"]
fn the_peers_agree_on_every_xmark_query() {
    let folder = tempfile::tempdir().unwrap();
    let fresh = rows(folder.path(), "fresh --factor 0.005 --seconds 0 --limit 60");
    assert!(fresh[..20].iter().all(|row| (2..6).all(|column| is_positive(&row[column]))), "{fresh:?}");
    let race = rows(folder.path(), "race --factor 0.005 --statements 100 --seconds 60");
    assert_eq!(race[0][7], 50);
}

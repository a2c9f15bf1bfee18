//! The runner, on a tiny suite in the W3C's format.

use std::path::Path;
use std::process::Command;

fn run(arguments: &[&str]) -> (bool, String) {
    let suite = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/suite");
    let mut command = Command::new(env!("CARGO_BIN_EXE_xqview-conformance"));
    let output = command.arg("--shared").arg(suite).args(arguments).output().unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn wrong_results_and_wrong_codes_fail_and_left_out_cases_are_counted() {
    let (passed, report) = run(&["-v"]);
    assert!(!passed);
    for line in [
        "FAIL sample wrong-xml",
        "FAIL sample wrong-code",
        "1  QT3, feature: schemaImport",
        "QT3: 1 of 3",
        "update: 1 of 1",
    ] {
        assert!(report.contains(line), "{report}");
    }
}

#[test]
fn the_list_of_known_failures_can_only_shrink() {
    let list = Path::new(env!("CARGO_TARGET_TMPDIR")).join("known-failures.txt");
    let check = |lines: &str, flags: &[&str]| {
        std::fs::write(&list, lines).unwrap();
        (run(&[&["--known", list.to_str().unwrap()], flags].concat()).0, std::fs::read_to_string(&list).unwrap())
    };
    let (short, exact) = ("sample wrong-xml\n", "sample wrong-xml\nsample wrong-code\n");
    let long = format!("{exact}sample right-xml\n");
    assert!(check(exact, &[]).0 && !check(&long, &[]).0);
    assert_eq!(check(&long, &["--prune"]), (true, exact.to_owned()));
    assert_eq!(check(short, &["--prune"]), (false, short.to_owned()));
}

#[test]
fn cases_with_a_document_are_maintained_as_views() {
    let (passed, report) = run(&["--maintain", "25"]);
    assert!(passed && report.contains("2 views took 50 updates"), "{report}");
}

//! Splitting an updates file into statements.

use xqview_syntax::{Statement, next_statement};

/// The text of each statement, with whether it parsed.
fn split(mut text: &str) -> Vec<(&str, bool)> {
    let mut statements = Vec::new();
    loop {
        let (length, parsed) = match next_statement(text, true) {
            Statement::Parsed { length, .. } => (length, true),
            Statement::Rejected { length, .. } => (length, false),
            Statement::End => return statements,
            Statement::Incomplete => panic!("all of the text was given"),
        };
        statements.push((text[..length].trim(), parsed));
        text = &text[length..];
    }
}

const TRICKY: &str = "(: ; :) declare variable $a := ';'; declare function local:f() { ``[;]`` };\n\
    for (: ; :) $x in /Q{;}a[(# p ; #) {1}] return insert (: ; :) node \
    <a b='&amp;;'>it's; &lt;<![CDATA[;]]><!--;--><?p ;?></a> as (: ; :) last into $x;";

#[test]
fn only_the_final_semicolon_ends_a_statement() {
    assert_eq!(split(&format!("{TRICKY} delete node a; (: done :)")), [(TRICKY, true), ("delete node a;", true)]);
}

#[test]
fn every_prefix_of_a_statement_is_incomplete() {
    for end in 0..TRICKY.len() {
        let outcome = next_statement(&TRICKY[..end], false);
        assert!(matches!(outcome, Statement::Incomplete), "{}: {outcome:?}", &TRICKY[..end]);
    }
}

#[test]
fn the_last_semicolon_is_optional() {
    assert_eq!(split("delete node a"), [("delete node a", true)]);
    assert_eq!(split(" \n"), []);
}

#[test]
fn reading_resumes_after_a_rejected_statement() {
    for bad in ["delete nod a[. = ';&amp;'];", "insert node <a></b> into c;", "declare variable $a := ; delete node b;"]
    {
        assert_eq!(split(&format!("{bad}\ndelete node a;")), [(bad, false), ("delete node a;", true)]);
    }
}

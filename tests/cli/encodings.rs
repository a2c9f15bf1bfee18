//! Files as editors and other systems save them.

use crate::scratch::Scratch;

/// The text in each encoding with each kind of line end.
fn forms(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let ends = ["\n", "\r\n", "\r"].map(|end| text.replace('\n', end));
    let marked = ends.iter().flat_map(|text| [text.clone(), format!("\u{FEFF}{text}")]);
    marked
        .flat_map(|text| [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into_bytes()])
        .collect()
}

#[test]
fn documents_queries_and_updates_read_the_same_in_every_form() {
    let updates = forms("insert node <n>𝄞\né</n> into /l;\n\ndelete node $x;\n");
    for ((document, query), updates) in forms("<l>\n<n>ü</n></l>\n").iter().zip(forms("/l,\n'a\nß'")).zip(updates) {
        let scratch = Scratch::with(&[]);
        scratch.write("l.xml", document);
        scratch.write("v.xq", query);
        scratch.write("u.xqu", updates);
        scratch.run("maintain --doc l.xml --view v.xq --updates u.xqu --out out").ends(1, &["u.xqu:4:13: [XPST0008]"]);
        assert_eq!(scratch.read("out/v.xml"), "<l>\n<n>ü</n><n>𝄞\né</n></l>a\nß");
    }
}

#[test]
fn a_script_may_arrive_a_byte_at_a_time() {
    for bytes in forms("delete node //é;\n\ndelete node //a[. = '𝄞;\n']") {
        let (mut script, mut texts) = (xqview::Script::new("u.xqu"), Vec::new());
        for byte in bytes.iter().map(Some).chain([None]) {
            match byte {
                Some(&byte) => script.push(&[byte]),
                None => script.finish(),
            }
            texts.extend(script.next_statement().map(|statement| statement.unwrap().text().trim().to_owned()));
        }
        assert_eq!(texts, ["delete node //é;", "delete node //a[. = '𝄞;\n']"]);
    }
}

#[test]
fn delta_lines_may_be_utf_16_as_powershell_redirects_them() {
    let scratch = Scratch::with(&[("v.xml", "<a/>")]);
    let line = "\u{FEFF}{\"version\":1,\"view\":\"v\",\"delta\":[[\"insert\",[0,0],\"é\"]]}\r\n";
    scratch.write("deltas", line.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(scratch.run("apply v.xml deltas").ok(), "<a>é</a>");
}

#[test]
fn an_undeclared_code_page_is_named_with_its_place() {
    let scratch = Scratch::numbers();
    scratch.write("latin.xq", b"1,\n'caf\xE9'");
    scratch.run("query latin.xq").ends(1, &["latin.xq:2:5", "not valid UTF-8"]);
    scratch.write("latin.xqu", b"delete node //n[1];\ndelete node //caf\xE9;\ndelete node //n;");
    let ran = scratch.run("maintain --doc list.xml --view total.xq --updates latin.xqu --out out --keep-going");
    assert_eq!(ran.ends(1, &["latin.xqu:2:18", "not valid UTF-8"]).lines(), ["1 total"]);
}

#[test]
fn a_saved_document_keeps_its_comments_instructions_doctype_and_prefixes() {
    let saved = "<?style a?><!DOCTYPE p:l SYSTEM \"absent.dtd\">\n<p:l xmlns:p=\"urn:p\"><!--c--><p:n/></p:l>";
    let scratch = Scratch::with(&[("l.xml", saved), ("v.xq", "1")]);
    scratch.pipe("delete node //*:n;", "maintain --doc l.xml --view v.xq --updates - --out out --save-docs out").ok();
    assert_eq!(scratch.read("out/l.xml"), saved.replace("<p:n/>", ""));
}

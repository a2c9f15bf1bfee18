//! XML as people save it, and as it is written back.

use xqview_xdm::{Cursor, Kind, decode_text, limits, parse_document, parse_view, read_document};

fn reread(bytes: &[u8]) -> String {
    read_document(bytes).unwrap().root().to_xml()
}

fn refusal(text: &str) -> String {
    read_document(text.as_bytes()).unwrap_err().to_string()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_are_found_by_mark_pattern_or_declaration() {
    assert_eq!(reread("\u{FEFF}<a>é</a>".as_bytes()), "<a>é</a>");
    for text in ["\u{FEFF}<a>é😀</a>", "<a>é😀</a>"] {
        assert_eq!(reread(&utf16(text, u16::to_le_bytes)), "<a>é😀</a>");
        assert_eq!(reread(&utf16(text, u16::to_be_bytes)), "<a>é😀</a>");
    }
    assert_eq!(reread(b"<?xml version='1.0' encoding='windows-1252'?><a>\x80</a>"), "<a>€</a>");
    assert_eq!(reread(b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\x80\xE9</a>"), "<a>&#x80;é</a>");
    assert_eq!(reread(b"<?xml version='1.0' encoding='Shift_JIS'?><a>\x82\xA0</a>"), "<a>あ</a>");
    assert_eq!(decode_text(&utf16("\u{FEFF}1\r\n+\r2", u16::to_le_bytes)).unwrap(), "1\n+\n2");
}

#[test]
fn an_undeclared_legacy_encoding_is_named_as_the_cause() {
    let message = read_document(b"<a>\ncaf\xE9</a>").unwrap_err().to_string();
    assert!(message.starts_with("2:4:") && message.contains("name its encoding"), "{message}");
}

#[test]
fn line_ends_and_attributes_are_normalized() {
    assert_eq!(reread(b"<a b='1\r\n2\t&#9;'>x\r\ny\rz&#13;</a>"), "<a b=\"1 2 &#x9;\">x\ny\nz&#xD;</a>");
}

#[test]
fn the_internal_subset_gives_entities_defaults_and_types() {
    let doctype = "<!DOCTYPE a SYSTEM 'absent.dtd' [<!ENTITY e '<b>&f;</b>'><!ENTITY f 'x'>\
                   <!ATTLIST a id ID #IMPLIED c CDATA '&f;' xmlns CDATA 'u'>]>";
    let tree = parse_document(&format!("<!--c-->{doctype}<a id=' k '>&e;<![CDATA[<]]></a>")).unwrap();
    assert_eq!(tree.to_document(), format!("<!--c-->{doctype}\n<a xmlns=\"u\" id=\"k\" c=\"x\"><b>x</b>&lt;</a>"));
    assert_eq!(tree.properties().unwrap().id_attributes, [("a".to_owned(), "id".to_owned())]);
}

#[test]
fn declarations_are_sorted_and_not_repeated() {
    let tree = parse_document("<a q:x='1' xmlns:q='2' xmlns:p='1' xmlns='0'><p:b xmlns:p='1' xmlns=''/></a>").unwrap();
    assert_eq!(tree.root().to_xml(), r#"<a xmlns="0" xmlns:p="1" xmlns:q="2" q:x="1"><p:b xmlns=""/></a>"#);
    assert_eq!(tree.root().descendants().last().unwrap().to_xml(), r#"<p:b xmlns:p="1" xmlns:q="2"/>"#);
}

#[test]
fn a_view_reads_back_as_it_was_written() {
    for text in ["", " a <b/>\n<c/><?p?> ", "&#xFEFF;x", "<!--\r--><a b=\"&#xA;&quot;\">&#xD;</a>"] {
        assert_eq!(parse_view(text).unwrap().root().to_xml(), text);
    }
}

#[test]
fn faults_are_reported_with_their_place() {
    for (text, place, cause) in [
        ("<a>\n <b></a>", "2:5:", "expected `</b>`"),
        ("<a>\n  x & y</a>", "2:5:", "&amp;"),
        ("<a\n b=c/>", "2:4:", "quoted"),
        ("<a><b>", "1:7:", "<b> is closed"),
        ("<p:a/>", "1:1:", "not declared"),
        ("<a xmlns:p='u' xmlns:q='u' p:x='' q:x=''/>", "1:1:", "twice"),
        ("<a/><b/>", "1:5:", "one root"),
        ("<a>\r\u{1}</a>", "2:1:", "U+0001"),
        ("\n<?xml version='1.0'?><a/>", "2:1:", "very start"),
        ("<!DOCTYPE a SYSTEM 'a.dtd'><a>&nbsp;</a>", "1:31:", "never read"),
        ("<!DOCTYPE a [<!ENTITY e SYSTEM 'e.xml'>]><a>&e;</a>", "1:45:", "never read"),
        ("<!DOCTYPE a [<!ENTITY e '<b>'>]><a>&e;</a>", "1:36:", "in the entity e"),
        ("", "1:1:", "no root"),
    ] {
        let message = refusal(text);
        assert!(message.starts_with(place) && message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let nested = |depth| "<a>".repeat(depth) + "x" + &"</a>".repeat(depth);
    assert_eq!(reread(nested(limits::DEPTH).as_bytes()), nested(limits::DEPTH));
    let entities = |count, copies| -> String {
        (1..=count).map(|i| format!("<!ENTITY e{i} '{}'>", format!("&e{};", i - 1).repeat(copies))).collect()
    };
    let declarations: String = (0..=limits::DECLARATIONS).map(|i| format!(" xmlns:p{i}='u'")).collect();
    for text in [
        nested(limits::DEPTH + 1),
        format!("<!DOCTYPE a [<!ENTITY e0 '{}'>{}]><a>&e9;</a>", "x".repeat(999), entities(9, 10)),
        format!("<!DOCTYPE a [<!ENTITY e0 ''>{}]><a b='&e9;'/>", entities(9, 10)),
        format!("<!DOCTYPE a [<!ENTITY e0 ''>{}]><a>&e99;</a>", entities(99, 1)),
        format!("<a{declarations}/>"),
    ] {
        assert!(refusal(&text).contains("[xqview:limit]"));
    }
}

/// Content with attributes in a fixed order, and without the comments that the suite's outputs leave out.
fn content(node: Cursor<'_>) -> String {
    let mut attributes: Vec<_> = node.attributes().map(Cursor::to_xml).collect();
    attributes.sort();
    match node.kind() {
        Kind::Comment => String::new(),
        Kind::Document | Kind::Element => {
            format!("<{} {attributes:?}>{}</>", node.name(), node.children().map(content).collect::<String>())
        }
        _ => node.to_xml(),
    }
}

#[test]
#[ignore = "needs the W3C XML cases in XQVIEW_SHARED"]
fn the_w3c_standalone_cases_load_or_are_refused() {
    let folder = std::path::PathBuf::from(std::env::var_os("XQVIEW_SHARED").unwrap()).join("w3c/xml");
    let read = |file: &str| read_document(&std::fs::read(folder.join(file)).unwrap());
    let (catalog, mut wrong, mut counts) = (read("xmltest.xml").unwrap(), Vec::new(), [0, 0]);
    for case in catalog.root().descendants().filter(|node| node.name().local() == "TEST") {
        let field = |name| case.attribute(xqview_xdm::Name::plain(name)).map_or("", Cursor::value);
        let file = field("URI");
        if file.starts_with("not-wf/sa/") && field("EDITION").is_empty() {
            counts[0] += 1;
            wrong.extend(read(file).is_ok().then(|| format!("{file} was accepted")));
        } else if file.starts_with("valid/sa/") && field("NAMESPACE") != "no" {
            counts[1] += 1;
            let expected = content(read(field("OUTPUT")).unwrap().root());
            let found = read(file).map(|tree| content(tree.root()));
            wrong.extend((found.as_ref().ok() != Some(&expected)).then(|| format!("{file}: {found:?}")));
        }
    }
    assert_eq!(wrong, [""; 0]);
    assert_eq!(counts, [184, 119]);
}

//! The output methods and their parameters.

use xqview_xdm::{Array, Item, Map, Node, Output, Result, Sequence, Side, Source, parse_view, serialize};

fn output(parameters: &str) -> Output {
    let mut output = Output::default();
    parameters
        .split(' ')
        .filter_map(|pair| pair.split_once('='))
        .for_each(|(name, value)| output.set(name, value).unwrap());
    output
}

fn write(items: &[Item], parameters: &str) -> Result<String> {
    serialize(Source::default().snapshot(Side::New), items, &output(parameters))
}

fn nodes(xml: &str) -> Item {
    Node::root_of(parse_view(xml).unwrap()).into()
}

#[test]
fn markup_follows_its_parameters() {
    for (xml, parameters, expected) in [
        ("<a><b>x<i/></b> <c/></a>", "indent=yes", "<a>\n  <b>x<i/></b>\n  <c/>\n</a>"),
        ("<a xml:space='preserve'><b/></a>", "indent=yes", "<a xml:space=\"preserve\"><b/></a>"),
        ("<a>]]&gt;</a>", "cdata-section-elements=a", "<a><![CDATA[]]]]><![CDATA[>]]></a>"),
        ("<a>é</a>", "encoding=US-ASCII", "<?xml version=\"1.0\" encoding=\"US-ASCII\"?><a>&#xE9;</a>"),
        ("<a/>", "doctype-system=a.dtd", "<!DOCTYPE a SYSTEM \"a.dtd\"><a/>"),
        (
            "<html><br/><p/><script>&lt;</script></html>",
            "method=html",
            "<!DOCTYPE html><html><br><p></p><script><</script></html>",
        ),
        ("<a href='é' checked='checked'/>", "method=html", "<a href=\"%C3%A9\" checked></a>"),
        ("<p><br/></p>", "method=xhtml html-version=5", "<p><br /></p>"),
        ("<a>&lt;<!--no--><b>c</b></a>", "method=text", "<c"),
    ] {
        assert_eq!(write(&[nodes(xml)], parameters).unwrap(), expected);
    }
}

#[test]
fn only_adjacent_atomic_values_get_a_space_between_them() {
    let items = [1.into(), "<".into(), nodes("<a/>"), 2.into()];
    assert_eq!(write(&items, "").unwrap(), "1 &lt;<a/>2");
    assert_eq!(write(&items, "item-separator=|").unwrap(), "1|&lt;|<a/>|2");
}

#[test]
fn maps_and_arrays_are_written_as_json_or_adaptively() {
    let mut map = Map::default();
    let members = vec![Sequence::one(1.5), Sequence::default(), Sequence::one("\"\n")];
    map.insert("k".into(), Item::Array(Array::new(members).into()).into());
    let items = [Item::Map(map.into())];
    assert_eq!(write(&items, "method=json").unwrap(), r#"{"k":[1.5,null,"\"\n"]}"#);
    assert_eq!(write(&items, "method=adaptive").unwrap(), "map{\"k\":[1.5e0,(),\"\"\"\n\"]}");
    assert_eq!(write(&items, "").unwrap_err().code(), "SENR0001");
    assert_eq!(write(&[1.into(), 2.into()], "method=json").unwrap_err().code(), "SERE0023");
}

#[test]
fn encoded_output_reads_back() {
    for encoding in ["UTF-16", "ISO-8859-1", "Shift_JIS"] {
        let parameters = format!("encoding={encoding}");
        let text = write(&[nodes("<a>éあ</a>")], &parameters).unwrap();
        let tree = xqview_xdm::read_document(&output(&parameters).encode(&text).unwrap()).unwrap();
        assert_eq!(tree.root().to_xml(), "<a>éあ</a>");
    }
}

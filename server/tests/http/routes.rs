//! Documents, views and updates.

use serde_json::json;

use crate::site::{ITEMS, Site};

#[test]
fn a_view_follows_updates_and_new_versions_of_its_document() {
    let site = Site::numbers();
    let first = site.get("/views/items").is(200);
    assert_eq!((first.text().as_str(), first.version()), ("<ul><li>1</li><li>2</li></ul>", 3));
    assert_eq!(first.header("content-type"), "application/xml; charset=utf-8");

    assert_eq!(site.update("delete node doc('list.xml')//n[1];").is(200).json(), json!({ "version": 4 }));
    assert_eq!(site.get("/views/items").text(), "<ul><li>2</li></ul>");
    site.put("/docs/list.xml", "<list><n>2</n><n>7</n></list>").is(200);
    assert_eq!(site.get("/views/items").text(), "<ul><li>2</li><li>7</li></ul>");
    assert_eq!(site.get("/docs/list.xml").text(), "<list><n>2</n><n>7</n></list>");
    assert_eq!(site.get("/views/items/counters").json()["translated"], 2);

    site.delete("/docs/list.xml").is(200);
    site.get("/docs/list.xml").fails(404, "xqview:absent");
    site.get("/views/items").fails(422, "FODC0002");
    site.delete("/views/items").is(200);
    site.get("/views/items").fails(404, "xqview:absent");
    site.delete("/views/items").fails(404, "xqview:absent");
}

#[test]
fn parameters_are_values_and_never_code() {
    let site = Site::numbers();
    assert_eq!(site.get("/views/above?min=1").text(), "<above><n>2</n></above>");
    assert!(site.get("/views/above?mni=1").fails(400, "xqview:parameter").contains("min"));
    site.get("/views/above").fails(422, "XPDY0002");
    site.get("/views/above?min=%FF").fails(400, "xqview:request");
    site.get("/views/above?min=%00").fails(400, "xqview:request");

    site.put("/views/echo", "declare variable $v external; <e>{ $v ! <v>{ . }</v> }</e>").is(201);
    assert_eq!(
        site.get("/views/echo?v=%3C/e%3E+%2B%7B1%7D&v=%C3%A9=").text(),
        "<e><v>&lt;/e&gt; +{1}</v><v>é=</v></e>"
    );
    let statement = "declare variable $text external; replace value of node //note with $text";
    site.request("POST", "/updates?text=%22%3Cb%3E").body(statement).is(200);
    assert!(site.get("/docs/list.xml").text().contains("<note>\"&lt;b&gt;</note>"));
}

#[test]
fn the_store_lists_what_it_has() {
    let site = Site::numbers();
    assert_eq!(site.get("/docs").json()["docs"][0]["name"], "list.xml");
    let above = json!({
        "name": "above", "version": 3, "parameters": ["min"], "media_type": "application/xml", "instances": 0
    });
    assert_eq!(site.get("/views").json()["views"][0], above);
    assert_eq!(site.get("/views/items/query").text(), ITEMS);
    assert!(site.get("/views/items/plan").is(200).text().contains("Elem"));
}

#[test]
fn head_gives_the_headers_of_get() {
    let site = Site::numbers();
    for path in ["/views/items", "/docs/list.xml", "/"] {
        let (head, get) = (site.request("HEAD", path).send().is(200), site.get(path));
        assert_eq!((head.header("etag"), head.body.len()), (get.header("etag"), 0));
        assert_eq!(head.header("content-length"), get.body.len().to_string());
    }
}

#[test]
fn an_error_has_its_code_and_its_place() {
    let site = Site::numbers();
    for (reply, status, code, line, column) in [
        (site.put("/views/bad", "1 +\n  $missing"), 400, "XPST0008", 2, 3),
        (site.put("/docs/bad.xml", "<a>\n<b></a>"), 400, "FODC0002", 2, 4),
        (site.update("\ninsert node <a/> into //absent"), 422, "XUDY0027", 2, 1),
    ] {
        let error = reply.json()["error"].clone();
        assert_eq!((&error["line"], &error["column"]), (&json!(line), &json!(column)), "{error}");
        reply.fails(status, code);
    }
    site.get("/nothing").fails(404, "xqview:absent");
    let wrong_method = site.get("/updates");
    assert_eq!(wrong_method.header("allow"), "POST");
    wrong_method.fails(405, "xqview:request");
    assert_eq!(site.get("/health").version(), 3);
}

#[test]
fn a_failing_view_affects_no_other_and_recovers() {
    let site = Site::numbers();
    site.put("/views/ratio", "6 idiv count(doc('list.xml')//n)").is(201);
    site.update("delete nodes //n").is(200);
    site.get("/views/ratio").fails(422, "FOAR0001");
    assert_eq!(site.get("/views/items").text(), "<ul/>");
    site.add(5);
    assert_eq!(site.get("/views/ratio").is(200).text(), "6");
}

#[test]
fn a_result_has_the_media_type_that_its_query_declares() {
    let site = Site::empty();
    for (option, expected) in [
        ("method 'json'", "application/json"),
        ("media-type 'image/svg+xml; charset=latin1'", "image/svg+xml"),
        ("media-type 'text/html&#13;&#10;Set-Cookie: a=b'", "text/plain"),
    ] {
        site.put(
            "/views/v",
            format!("declare option Q{{http://www.w3.org/2010/xslt-xquery-serialization}}{option}; 1"),
        );
        assert_eq!(site.get("/views/v").is(200).header("content-type"), format!("{expected}; charset=utf-8"));
    }
}

#[test]
fn bodies_are_read_in_the_encodings_that_files_have() {
    let site = Site::empty();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let declared = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xE9</a>";
    let either: [(&[u8], &str); 6] = [
        ("\u{FEFF}<a>é</a>\r\n".as_bytes(), "application/x-www-form-urlencoded"),
        (&utf16("\u{FEFF}<a>é</a>"), "text/plain; charset=UTF-8"),
        (&utf16("<a>é</a>"), "text/plain; charset=utf-16le"),
        (&utf16("<a>é</a>"), "text/plain; charset=utf-8"),
        (b"<a>\xE9</a>", "text/xml; charset=\"ISO-8859-1\""),
        ("<a>é</a>".as_bytes(), "text/plain; charset=ISO-8859-1"),
    ];
    let documents: [(&[u8], &str); 3] = [
        (declared, "text/xml"),
        (declared, "text/xml; charset=utf-8"),
        ("<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>".as_bytes(), "text/plain;charset=UTF-8"),
    ];
    for (kind, cases) in [("docs", &either[..]), ("views", &either), ("docs", &documents)] {
        for (body, content_type) in cases {
            let path = format!("/{kind}/a");
            site.request("PUT", &path).header("Content-Type", content_type).body(body).is(201);
            assert_eq!(site.get(&path).text(), "<a>é</a>", "{kind} as {content_type}");
            site.delete(&path).is(200);
        }
    }
    assert!(site.put("/views/a", b"<a>\xE9</a>").fails(400, "xqview:encoding").contains("UTF-8"));
    for (name, value) in [
        ("Content-Type", "text/xml; charset=klingon"),
        ("Content-Type", "multipart/form-data"),
        ("Content-Encoding", "gzip"),
    ] {
        site.request("PUT", "/docs/a").header(name, value).body("<a/>").fails(415, "xqview:encoding");
    }
}

#[test]
fn a_backup_is_restored_while_the_server_serves() {
    let (site, other) = (Site::numbers(), Site::empty());
    let (backup, before) = (site.get("/backup").is(200).body, site.get("/views/items").text());
    site.add(3);
    let mut feed = site.request("GET", "/views/items/changes").header("Last-Event-ID", "4").events();
    site.request("POST", "/restore").body(&backup[..backup.len() - 1]).fails(400, "xqview:backup");
    for site in [&site, &other] {
        site.request("POST", "/restore").body(&backup).is(200);
        assert_eq!(site.get("/views/items").text(), before);
    }
    assert_eq!(json!(feed.line().delta().unwrap()), json!([["reset", [], before]]));
}

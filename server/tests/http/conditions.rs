//! Tags, conditions, idempotency keys and Min-Version.

use std::time::Duration;

use xqview_cache::Options;

use crate::site::Site;

const ADD: &str = "insert node <n>9</n> into doc('list.xml')/list";

#[test]
fn a_tag_holds_until_its_own_content_changes() {
    let site = Site::numbers();
    site.put("/docs/other.xml", "<other/>").is(201);
    for (path, unseen) in [("/views/items", "//note"), ("/docs/list.xml", "doc('other.xml')/other")] {
        let tag = site.get(path).header("etag").to_owned();
        let ask = |tags: &str| site.request("GET", path).header("If-None-Match", tags).send();
        let version = site.update(&format!("insert node <x/> into {unseen}")).is(200).version();
        let unchanged = ask(&format!("\"other\", W/{tag}")).is(304);
        assert_eq!((unchanged.header("etag"), unchanged.version(), unchanged.body.len()), (&*tag, version, 0));
        site.add(3);
        assert_ne!(ask(&tag).is(200).header("etag"), tag);
    }
}

#[test]
fn a_write_on_a_stale_tag_is_refused() {
    let site = Site::numbers();
    for path in ["/views/items", "/docs/list.xml"] {
        let old = site.get(path).header("etag").to_owned();
        let put = |name, tag: &str, body| site.request("PUT", path).header(name, tag).body(body);
        let new = put("If-Match", &old, "<a/>").is(200).header("etag").to_owned();
        put("If-Match", &old, "<b/>").fails(412, "xqview:condition");
        put("If-Match", "\"nonsense\"", "<b/>").fails(412, "xqview:condition");
        put("If-None-Match", "*", "<b/>").fails(412, "xqview:condition");
        put("If-None-Match", &old, "<b/>").fails(400, "xqview:request");
        site.request("DELETE", path).header("If-Match", &old).send().fails(412, "xqview:condition");

        let same = put("If-Match", &new, "<a/>").is(200).header("etag").to_owned();
        site.request("DELETE", path).header("If-Match", &same).send().is(200);
        put("If-Match", "*", "<b/>").fails(412, "xqview:condition");
        put("If-None-Match", "*", "<b/>").is(201);
    }
}

#[test]
fn an_update_can_depend_on_the_store_a_document_or_a_view() {
    let site = Site::numbers();
    let update = |tag: &str| site.request("POST", "/updates").header("If-Match", tag).body(ADD);
    update("\"2\"").fails(412, "xqview:condition");
    assert_eq!(update("\"3\"").is(200).header("etag"), "\"4\"");
    for path in ["/docs/list.xml", "/views/items"] {
        let tag = site.get(path).header("etag").to_owned();
        site.put("/views/unrelated", "1");
        update(&tag).is(200);
        update(&tag).fails(412, "xqview:condition");
    }
}

#[test]
fn clients_that_read_modify_and_write_lose_nothing() {
    let site = Site::empty();
    site.put("/docs/n.xml", "<n>0</n>").is(201);
    let client = *site;
    let increment = move || {
        let read = client.get("/docs/n.xml");
        let next = read.text().trim_matches(|c: char| !c.is_ascii_digit()).parse::<u32>().unwrap() + 1;
        let request = client.request("POST", "/updates").header("If-Match", read.header("etag"));
        request.body(format!("replace value of node /n with {next}")).status == 200
    };
    let threads = [(); 4].map(|()| std::thread::spawn(move || (0..10).for_each(|_| while !increment() {})));
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert_eq!(site.get("/docs/n.xml").text(), "<n>40</n>");
}

#[test]
fn a_retried_update_applies_once() {
    let site = Site::numbers();
    let tag = site.get("/docs/list.xml").header("etag").to_owned();
    let send =
        |body| site.request("POST", "/updates").header("Idempotency-Key", "k").header("If-Match", &tag).body(body);
    let (first, again) = (send(ADD).is(200), send(ADD).is(200));
    assert_eq!((first.header("idempotent-replayed"), again.header("idempotent-replayed")), ("", "true"));
    assert_eq!(first.json(), again.json());
    send("delete nodes //n").fails(422, "xqview:key");
    assert_eq!(site.get("/views/items").text(), "<ul><li>1</li><li>2</li><li>9</li></ul>");
}

#[test]
fn min_version_waits_for_the_version() {
    let site = Site::numbers();
    let waiting = site.request("GET", "/views/items").header("Min-Version", "5").open();
    site.add(3);
    site.add(4);
    assert!(waiting.reply().is(200).text().ends_with("<li>4</li></ul>"));
    site.request("GET", "/views/items").header("Min-Version", "soon").send().fails(400, "xqview:request");
}

#[test]
fn min_version_does_not_wait_for_ever() {
    let site = Site::numbers_with(Options::new(), |config| config.limits.wait = Duration::from_millis(200));
    let late = site.request("GET", "/docs/list.xml").header("Min-Version", "4").send();
    assert_eq!(late.header("retry-after"), "1");
    late.fails(503, "xqview:version");
}

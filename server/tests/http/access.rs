//! Who is let in, and what queries and stored XML can reach.

use std::net::{Ipv4Addr, TcpListener};

use xqview_cache::Options;
use xqview_server::Token;

use crate::site::{READ_TOKEN, Site, WRITE_TOKEN, config, require_tokens};

const WIPE: &str = "delete nodes //n";

#[test]
fn on_loopback_the_host_must_be_loopback_or_allowed() {
    let site = Site::numbers_with(Options::new(), |config| config.access.hosts.push("cache.example".into()));
    let get = |host| site.request("GET", "/docs/list.xml").header("Host", host).send();
    for host in ["localhost", "LOCALHOST.:9", "127.0.0.2:80", "[::1]:8080", "cache.example:443"] {
        get(host).is(200);
    }
    for host in ["other.example", "localhost.other.example", "127.0.0.1.other.example", "cache.example.org", ""] {
        assert!(get(host).fails(403, "xqview:forbidden").contains("--allow-host"));
    }
}

#[test]
fn on_loopback_another_site_can_neither_write_nor_read() {
    let site = Site::numbers();
    for origin in ["http://other.example", "null", "http://127.0.0.1:1", "http://localhost"] {
        site.request("POST", "/updates").header("Origin", origin).body(WIPE).fails(403, "xqview:forbidden");
        site.request("GET", "/views/items/changes").header("Origin", origin).send().fails(403, "xqview:forbidden");
    }
    let own = site.request("POST", "/updates").header("Origin", &format!("http://{}", site.0)).body(WIPE).is(200);
    assert_eq!((own.version(), own.header("access-control-allow-origin")), (4, ""));
}

#[test]
fn an_allowed_origin_may_ask_with_a_token() {
    let shop = "https://shop.example";
    let site = Site::numbers_with(Options::new(), |config| {
        require_tokens(config);
        config.access.origins.push(shop.into());
    });
    let from_shop = |method| site.request(method, "/views/items").header("Origin", shop);
    assert!(from_shop("OPTIONS").send().is(204).header("access-control-allow-headers").contains("authorization"));
    assert_eq!(from_shop("GET").send().is(401).header("access-control-allow-origin"), shop);
    assert_eq!(from_shop("GET").token(READ_TOKEN).send().is(200).header("access-control-allow-origin"), shop);
}

#[test]
fn another_address_needs_two_different_tokens() {
    let (mut config, anywhere) = (config(), Ipv4Addr::UNSPECIFIED.into());
    assert!(config.access.suffices_for(anywhere).is_err());
    require_tokens(&mut config);
    assert!(config.access.suffices_for(anywhere).is_ok());
    for read_token in [None, config.access.write_token.clone()] {
        config.access.read_token = read_token;
        assert!(config.access.suffices_for(anywhere).is_err());
    }
    assert!(Token::new(b" \n").is_err() && Token::new(b"two words").is_err());
}

#[test]
fn each_route_needs_its_token_and_none_is_logged() {
    let mut site = Site::numbers_with(Options::new(), |config| {
        config.address.set_ip(Ipv4Addr::UNSPECIFIED.into());
        require_tokens(config);
    });
    let reads = "/docs /docs/list.xml /views /views/items /views/items/changes /views/items/query /views/items/plan \
                 /views/items/counters /triggers /metrics";
    for path in reads.split(' ') {
        let refusal = site.get(path);
        assert_eq!((refusal.header("www-authenticate"), refusal.header("version")), ("Bearer", ""));
        refusal.fails(401, "xqview:unauthorized");
        site.request("GET", path).token(&READ_TOKEN[..10]).send().fails(401, "xqview:unauthorized");
        for token in [READ_TOKEN, WRITE_TOKEN] {
            site.request("GET", path).token(token).header("Host", "any.example").open().head().is(200);
        }
    }
    let writes = "PUT /docs/a,DELETE /docs/list.xml,PUT /views/a,DELETE /views/items,PUT /triggers/a,POST /updates,\
                  POST /restore,GET /backup";
    for (method, path) in writes.split(',').filter_map(|write| write.split_once(' ')) {
        site.request(method, path).body("<a/>").fails(401, "xqview:unauthorized");
        site.request(method, path).token(READ_TOKEN).body("<a/>").fails(403, "xqview:forbidden");
    }
    for path in ["/", "/xqview.js", "/health"] {
        assert_eq!(site.get(path).is(200).version(), 3);
    }
    site.get(&format!("/views/items?token={READ_TOKEN}")).is(401);
    assert!(site.stop().iter().all(|line| !line.to_string().contains("secret")));
}

#[test]
fn a_write_token_alone_leaves_reads_open_on_loopback() {
    let site =
        Site::numbers_with(Options::new(), |config| config.access.write_token = Token::new(WRITE_TOKEN.as_ref()).ok());
    site.get("/views/items").is(200);
    site.update(WIPE).is(401);
}

#[test]
fn queries_and_documents_reach_no_file_no_network_and_no_variable() {
    let (site, folder) = (Site::numbers(), tempfile::tempdir().unwrap());
    let [xml, module, written] = ["private.xml", "private.xqm", "written.xml"].map(|name| folder.path().join(name));
    std::fs::write(&xml, "<p>private words</p>").unwrap();
    std::fs::write(&module, "module namespace m = 'm'; declare function m:f() { 'private words' };").unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (xml, module, url) = (xml.display(), module.display(), format!("http://{}/", listener.local_addr().unwrap()));

    let mut queries = vec![
        (format!("import module namespace m = 'm' at '{module}';"), "m:f()".to_owned()),
        (String::new(), format!("load-xquery-module('m', map {{ 'location-hints': '{module}' }})?functions?*?0()")),
        (String::new(), format!("collection('{}')", folder.path().display())),
    ];
    for place in [xml.to_string(), format!("file://{xml}"), url] {
        let entity = format!("<!DOCTYPE a [<!ENTITY e SYSTEM \"{place}\">]><a>&e;</a>");
        site.put("/docs/entity.xml", &entity);
        assert!(!site.get("/docs/entity.xml").text().contains("private words"));
        let calls = ["doc", "unparsed-text", "json-doc"].map(|function| format!("{function}('{place}')"));
        queries.extend(calls.map(|call| (String::new(), call)));
    }
    for (prolog, expression) in queries {
        let put = site.put("/views/probe", format!("{prolog} {expression}"));
        let update = site.update(&format!("{prolog} insert node ({expression}) into //note"));
        for reply in [if put.status < 300 { site.get("/views/probe") } else { put }, update] {
            assert!(matches!(reply.status, 400 | 422) && !reply.text().contains("private words"), "{expression}");
        }
    }
    site.put("/views/probe", "<e>{ environment-variable('PATH'), available-environment-variables() }</e>");
    assert_eq!(site.get("/views/probe").text(), "<e/>");
    assert!(site.update(&format!("put(<a/>, '{}')", written.display())).status >= 400 && !written.exists());
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn a_name_is_never_a_path() {
    let site = Site::empty();
    for name in ["..", "%2E%2E", "..%2Fa", "a%5Cb", "a%0Ab", &"a".repeat(256)] {
        site.put(&format!("/docs/{name}"), "<a/>").fails(400, "xqview:name");
        site.put(&format!("/views/{name}"), "<a/>").fails(400, "xqview:name");
    }
    site.get("/page/../../Cargo.toml").is(404);
    site.put("/docs/caf%C3%A9%20+%3F.xml", "<a/>").is(201);
    assert_eq!(site.get("/docs").json()["docs"][0]["name"], "café +?.xml");
}

#[test]
fn only_the_live_page_may_run_script() {
    let site = Site::numbers();
    for path in ["/docs/list.xml", "/views/items", "/views/items/query", "/views/items/changes", "/%3Cscript%3E"] {
        let reply = site.request("GET", path).open().head();
        assert!(reply.header("content-security-policy").starts_with("sandbox; default-src 'none'"), "{path}");
        assert_eq!(reply.header("x-content-type-options"), "nosniff");
        assert_eq!(reply.header("cross-origin-resource-policy"), "same-origin");
    }
    assert!(site.get("/").header("content-security-policy").contains("script-src 'self';"));
}

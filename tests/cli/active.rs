//! `xqview active`, with its HTTP services on a server of the test's own.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};

use crate::scratch::{CHECKOUT, Ran, Scratch};

/// Keeps the bodies of its requests. `reply` gets a body and how many came before, and gives all after `HTTP/1.1`.
struct Server {
    url: String,
    bodies: Arc<Mutex<Vec<String>>>,
}

impl Server {
    fn start(reply: impl Fn(&str, usize) -> String + Send + 'static) -> Server {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Server { url: format!("http://{}/", listener.local_addr().unwrap()), bodies: Arc::default() };
        let bodies = server.bodies.clone();
        let serve = move |connection: TcpStream| {
            let mut reader = BufReader::new(&connection);
            let head = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
            let length =
                head.filter_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok()).last();
            let body = io::read_to_string(reader.take(length.unwrap_or(0)))?;
            let before = bodies.lock().unwrap().len();
            bodies.lock().unwrap().push(body.clone());
            write!(&connection, "HTTP/1.1 {}", reply(&body, before))
        };
        std::thread::spawn(move || listener.incoming().flatten().for_each(|connection| drop(serve(connection))));
        server
    }

    fn requests(&self) -> usize {
        self.bodies.lock().unwrap().len()
    }

    /// A system with one value of its own and one call of this server.
    fn system(&self) -> Scratch {
        let text =
            format!(r#"doc d = r{{0, !f{{"a<b"}}}}; service f = http "{}"; query q = $x :- d/r{{$x}};"#, self.url);
        Scratch::with(&[("s.axml", &text)])
    }
}

fn ok(body: &str) -> String {
    format!("200 OK\r\nConnection: close\r\n\r\n{body}")
}

fn status(status: &str) -> String {
    format!("{status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")
}

fn lines(ran: &Ran) -> Vec<Value> {
    ran.stdout().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn of_a_thousand_calls_the_ten_that_a_query_needs_are_made() {
    let server = Server::start(|body, _| ok(&body.replace("input", "stars")));
    let cd = |n: usize| {
        let genre = if n % 100 == 42 { "jazz" } else { "rock" };
        format!("<cd><genre>{genre}</genre><rating><axml:call service='rating'>{n}</axml:call></rating></cd>\n")
    };
    let catalogue = format!("<cds xmlns:axml='urn:xqview:axml'>{}</cds>", (0..1000).map(cd).collect::<String>());
    let system = format!(
        r#"doc cds = file "cds.xml"; service rating = http "{}";
           query jazz = n{{$n}} :- cds/cds{{cd{{rating{{stars{{$n}}}}, genre{{"jazz"}}}}}};"#,
        server.url
    );
    let scratch = Scratch::with(&[("shop/cds.xml", &catalogue), ("shop/s.axml", &system)]);
    let expected: String = (0..10).map(|n| format!("<n>{}</n>\n", n * 100 + 42)).collect();
    scratch.run("active check shop/s.axml --query jazz").ok();
    assert_eq!((scratch.run("active run shop/s.axml --query jazz").ok(), server.requests()), (expected.clone(), 10));
    assert_eq!((scratch.run("active run shop/s.axml --query jazz --eager").ok(), server.requests()), (expected, 1010));
}

#[test]
fn a_passing_fault_is_retried_a_bounded_number_of_times() {
    let server = Server::start(|_, before| if before < 4 { status("503 Busy") } else { ok("1\n") });
    let ran = server.system().run("active run s.axml --query q");
    assert_eq!((ran.ends(1, &["!f{\"a<b\"}", "503", "incomplete"]).stdout(), server.requests()), ("0\n".into(), 3));
    assert_eq!(server.system().run("active run s.axml --query q").ok(), "0\n1\n");
    assert_eq!(*server.bodies.lock().unwrap(), ["<input>a&lt;b</input>"; 5]);
}

#[test]
fn a_refused_malformed_large_or_slow_response_fails_its_call() {
    let replies = [(status("404 Not Found"), "404"), (ok("<a>"), "not XML"), (ok(&"1".repeat(2000)), "limit of 1024")];
    for (reply, cause) in replies {
        let server = Server::start(move |_, _| reply.clone());
        server.system().run("active run s.axml --query q --http-max-size 1K").ends(1, &[cause]);
        assert_eq!(server.requests(), 1);
    }
    let slow = Server::start(|_, _| {
        std::thread::sleep(Duration::from_secs(5));
        ok("1")
    });
    slow.system().run("active run s.axml --query q --http-timeout 100ms --http-retries 0").ends(1, &["within 100ms"]);
}

#[test]
fn neither_a_redirect_nor_a_proxy_leads_a_call_elsewhere() {
    let elsewhere = Server::start(|_, _| ok("1"));
    let redirect = status(&format!("302 Found\r\nLocation: {}", elsewhere.url));
    let server = Server::start(move |_, _| redirect.clone());
    let scratch = server.system();
    let mut command = scratch.command("active run s.axml --query q");
    command.env("ALL_PROXY", &elsewhere.url).env_remove("NO_PROXY").env_remove("no_proxy");
    Ran::of(&mut command).ends(1, &["redirects are not followed"]);
    assert_eq!((server.requests(), elsewhere.requests()), (1, 0));
}

#[test]
fn a_limit_gives_status_1_and_the_answer_so_far() {
    let system = "doc d = a{a{b}, !g}; service g = a{a{#X}} :- context/a{a{#X}}; query q = #T :- d/a{#T};";
    let scratch = Scratch::with(&[("s.axml", system)]);
    let ran = scratch.run("active run s.axml --query q --max-calls 1");
    assert_eq!(ran.ends(1, &["limit of 1 calls"]).stdout(), "<a><b/></a>\n<a><a><b/></a></a>\n");
    scratch.run("active run s.axml --query r").ends(1, &["no query named", "has q"]);
    scratch.run("active run s.axml").ends(2, &["--query"]);
    scratch.pipe("doc d = a;\ndoc e = b{;", "active check -").ends(1, &["stdin:2:11:"]);
}

#[test]
fn check_gives_the_class_and_what_is_decided() {
    let check = |service: &str, flags: &str| {
        let system = format!("doc d = r{{a, !f}}; service f = {service}; query q = %l :- d/r{{%l}};");
        lines(Scratch::with(&[]).pipe(&system, &format!("active check - {flags}")).ends(0, &[])).remove(0)
    };
    assert_eq!(check("b", ""), json!({"class": "acyclic", "terminates": true}));
    assert_eq!(check("b{!f}", ""), json!({"class": "simple", "terminates": false}));
    assert_eq!(check("a{#T} :- d/r{#T}, d/r{x}", ""), json!({"class": "general", "terminates": true}));
    assert_eq!(check("a{a{#T}} :- d/r{a{#T}}", "")["class"], "general");
    let expected = json!({"class": "acyclic", "terminates": true, "finite": true, "stable": true, "unneeded": true});
    assert_eq!(check("a{c}", "--query q --without f"), expected);
    assert_eq!(check("b", "--query q --without 1")["unneeded"], false);
}

#[test]
fn monitor_prints_a_line_for_each_message_even_a_bad_one() {
    let scratch = Scratch::with(&[("s.axml", "stream s; doc d = r{!s}; query q = n{$x} :- d/r{a{$x}};")]);
    let input = [
        r#"{"stream": "s", "xml": "<a>1</a>"}"#,
        "",
        "nonsense",
        r#"{"stream": "s", "xml": "<a>2</b>"}"#,
        r#"{"stream": "s"}"#,
        r#"{"stream": "t", "end": true}"#,
        r#"{"stream": "s", "end": true}"#,
        r#"{"stream": "s", "xml": "<a>3</a>"}"#,
    ];
    let marked = format!("\u{FEFF}{}", input.join("\r\n"));
    scratch.write("utf16.jsonl", marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let ran = scratch.pipe(&input.join("\n"), "active monitor s.axml --query q");
    ran.ends(
        1,
        &["stdin:3: ", "stdin:4: ", "either", "no stream named", "stdin:8: [xqview:active] the stream s has ended"],
    );
    assert_eq!(scratch.run("active monitor s.axml --query q --messages utf16.jsonl").stdout(), ran.stdout());

    let (lines, none) = (lines(&ran), json!({"added": [], "removed": []}));
    let first = json!({"added": ["<n><?unknown?></n>"], "removed": []});
    assert_eq!(lines[0], json!({"status": "maybe", "useful": ["s"], "sure": none, "possible": first}));
    assert_eq!((&lines[1]["status"], &lines[1]["sure"]["added"]), (&json!("true"), &json!(["<n>1</n>"])));
    assert_eq!((&lines[6]["useful"], &lines[6]["possible"]["removed"]), (&json!([]), &first["added"]));
    let refused: Vec<_> = (0..lines.len()).filter(|&line| lines[line].get("error").is_some()).collect();
    assert_eq!(refused, [2, 3, 4, 5, 7]);
    assert!(refused.iter().all(|&line| lines[line]["sure"] == none && lines[line]["possible"] == none));
}

#[test]
fn monitor_answers_each_message_before_the_next_comes() {
    let scratch = Scratch::with(&[]);
    let mut command = scratch.command("active monitor --query late");
    let mut child = command.arg(format!("{CHECKOUT}/examples/active/orders.axml")).spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut last = stdout.next();
    for message in include_str!("../../examples/active/orders.jsonl").lines() {
        write!(stdin, "{message}\n\n").unwrap();
        last = stdout.next();
    }
    drop(stdin);
    assert!(last.unwrap().unwrap().starts_with(r#"{"status":"true","useful":[],"#) && child.wait().unwrap().success());
}

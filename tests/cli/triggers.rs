//! `maintain --triggers`, with its webhooks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};

use crate::scratch::{CHECKOUT, Ran, Scratch, summary};
use crate::streams::{Running, next};

const MAINTAIN: &str = "maintain --doc list.xml --view total.xq --triggers rules.xqt --out out --verify";

fn numbers(triggers: &str, updates: &str) -> Scratch {
    let scratch = Scratch::numbers();
    scratch.write("rules.xqt", triggers);
    scratch.write("updates.xqu", updates);
    scratch
}

/// A server on loopback that answers with these statuses in turn, and passes on each request.
fn receiver(statuses: &'static [u16]) -> (String, Receiver<String>) {
    let (listener, (sender, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for (status, stream) in statuses.iter().zip(listener.incoming()) {
            let (mut reader, mut request) = (BufReader::new(stream.unwrap()), String::new());
            while !request.ends_with("\r\n\r\n") && reader.read_line(&mut request).unwrap() > 0 {}
            let length = header(&request, "content-length").parse().unwrap();
            reader.by_ref().take(length).read_to_string(&mut request).unwrap();
            sender.send(request).ok();
            let headers = "Location: /moved\r\nConnection: close\r\nContent-Length: 0";
            write!(reader.get_mut(), "HTTP/1.1 {status} Status\r\n{headers}\r\n\r\n").unwrap();
        }
    });
    (address, requests)
}

fn header<'r>(request: &'r str, name: &str) -> &'r str {
    let mut fields = request.lines().filter_map(|line| line.split_once(": "));
    fields.find(|field| field.0.eq_ignore_ascii_case(name)).unwrap().1
}

#[test]
fn the_library_example_runs_and_its_trace_shows_the_expansion() {
    let scratch = Scratch::with(&[]);
    let line = "maintain --doc library.xml --doc arrivals.xml --view views/authors.xq --triggers triggers.xqt \
                --updates updates.xqu --trace-triggers --verify --out";
    let ran =
        Ran::of(scratch.command(line).arg(scratch.path("out")).current_dir(format!("{CHECKOUT}/examples/library")));
    ran.ends(0, &["EvalBefore(s2)\ns2: insert @nr,", "  fire NoDangle for library.xml/Library/Shelf/Book\n"]);
    assert!(!ran.stderr().contains("warning"));
    assert_eq!(ran.lines(), ["1 authors", "2 authors"]);
    assert!(scratch.read("out/authors.xml").contains(r#"<author books="1" refs="persuasion">Jane Austen<"#));
}

#[test]
fn only_committed_statements_send_deltas_and_webhooks() {
    let (address, requests) = receiver(&[503, 200, 204, 200]);
    let triggers = format!(
        "declare variable $most external;
         CREATE TRIGGER Pöst WITH PRIORITY 1 BEFORE INSERT OF //n DO WEBHOOK 'http://{address}/hook' ($NEW_NODE);
         CREATE TRIGGER Veto BEFORE INSERT OF //n WHEN $NEW_NODE > number($most) DO error((), 'too large');
         CREATE TRIGGER Fail AFTER INSERT OF //n[. = 0] DO rename node //absent as 'x';
         CREATE TRIGGER Loop WITH PRIORITY 1 AFTER INSERT OF //n[. < 0] DO insert node $NEW_NODE into /list;"
    );
    let updates = ["3", "99", "0", "-1", "4"].map(|n| format!("insert node <n>{n}</n> into /list;\n")).concat();
    let scratch = numbers(&triggers, &updates);
    let ran =
        scratch.run(&format!("{MAINTAIN} --updates updates.xqu --keep-going --var most=9 --allow-webhook {address}"));
    ran.ends(
        1,
        &[
            "warning: the triggers form a cycle",
            "updates.xqu:2:1: [FOER0000] too large (in the trigger Veto at rules.xqt:3:",
            "updates.xqu:3:1: [XUDY0027]",
            "updates.xqu:4:1: [xqview:limit]",
            "Loop -> Loop",
        ],
    );
    assert_eq!(ran.lines(), ["1 total", "2 total"]);
    assert_eq!(scratch.read("out/total.xml"), "<total>10</total>");

    let requests: Vec<_> = requests.try_iter().collect();
    let bodies: Vec<_> = requests.iter().map(|request| request.lines().last().unwrap()).collect();
    assert_eq!(bodies, ["<n>3</n>", "<n>3</n>", "<n>4</n>"]);
    let ids: Vec<_> = requests.iter().map(|request| header(request, "idempotency-key")).collect();
    assert!(ids[0] == ids[1] && ids[1] != ids[2] && requests[0].starts_with("POST /hook "));
    assert_eq!(header(&requests[0], "xqview-trigger"), "P%C3%B6st");
    assert_eq!(header(&requests[0], "content-type"), "application/xml; charset=utf-8");
}

#[test]
fn a_webhook_that_fails_is_reported_and_a_redirect_is_not_followed() {
    for (statuses, attempts) in [(&[302, 200][..], 1), (&[500, 500, 500, 200], 3)] {
        let (address, requests) = receiver(statuses);
        let triggers = format!("create trigger Post after delete of //n do webhook 'http://{address}/' ()");
        let scratch = numbers(&triggers, "delete node //n[1]");
        let ran = scratch.run(&format!("{MAINTAIN} --updates updates.xqu --allow-webhook 127.0.0.1"));
        ran.ends(1, &["[xqview:webhook]", &format!("the answer was {}", statuses[0])]);
        assert_eq!((requests.try_iter().count(), &scratch.read("out/total.xml")[..]), (attempts, "<total>2</total>"));
    }
}

#[test]
fn a_trigger_that_cannot_run_is_refused_before_any_update() {
    let (address, requests) = receiver(&[200]);
    let webhook = |url: String| format!("create trigger T after delete of //n do webhook '{url}' ()");
    for (triggers, flags, cause) in [
        (webhook(format!("http://{address}/")), "", "allow them with --allow-webhook"),
        (webhook(format!("http://{address}/")), "--allow-webhook 127.0.0.1:1", "are not allowed"),
        (webhook(format!("http://allowed@{address}/")), "--allow-webhook allowed", "no user name"),
        ("create trigger T after delete of //n do call f()".into(), "", "register the callback f"),
        ("create trigger T\nafter update of //n do ()".into(), "", "rules.xqt:2:7: [XPST0003]"),
        ("create trigger T after delete of //n do ()".into(), "--triggers rules.xqt", "two triggers named T"),
    ] {
        let ran = numbers(&triggers, "delete node //n").run(&format!("{MAINTAIN} --updates updates.xqu {flags}"));
        assert_eq!(ran.ends(1, &[cause]).stdout(), "");
    }
    assert_eq!(requests.try_iter().count(), 0);
    let scratch = numbers("create trigger T after delete of doc('lists.xml')//n do ()", "");
    scratch.run(&format!("{MAINTAIN} --updates updates.xqu")).ends(0, &["watches lists.xml, which is no --doc"]);
    scratch.run(&format!("{MAINTAIN} --updates updates.xqu --allow-webhook http://{address}")).ends(2, &["HOST:PORT"]);
}

#[test]
fn a_new_version_of_a_watched_file_fires_triggers_and_may_be_vetoed() {
    let triggers = "create trigger Veto before insert replace of //n when $NEW_NODE < 0 do error((), 'negative');
                    create trigger Log after insert of //n do insert node <e>{ data($NEW_NODE) }</e> into doc('log.xml')/*";
    let scratch = numbers(triggers, "");
    scratch.write("log.xml", "<log/>");
    scratch.write("log.xq", "doc('log.xml')");
    let running = Running::start(&scratch, &format!("{MAINTAIN} --doc log.xml --view log.xq --watch"));
    assert!(next(&running.stderr).contains("watching"));
    scratch.write("list.xml", "<list><n>-1</n><n>2</n><note>x</note></list>");
    assert!(next(&running.stderr).contains("list.xml: [FOER0000] negative (in the trigger Veto"));
    scratch.write("list.xml", "<list><n>1</n><n>2</n><n>5</n><note>x</note></list>");
    assert_eq!([next(&running.stdout), next(&running.stdout)].map(|line| summary(&line)), ["1 total", "1 log"]);
    assert_eq!(scratch.read("out/log.xml"), "<log><e>5</e></log>");
}

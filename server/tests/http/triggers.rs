//! Triggers, and the delivery of their webhooks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::Path;

use xqview_cache::{Options, Service};
use xqview_server::Webhooks;

use crate::site::{Site, eventually};

/// Takes webhooks only when the test asks it to.
struct Receiver(TcpListener);

impl Receiver {
    fn new() -> Receiver {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Receiver(listener)
    }

    fn host(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    fn trigger(&self, name: &str) -> String {
        let action = format!("WEBHOOK 'http://{}/hook' (string($NEW_NODE))", self.host());
        format!("CREATE TRIGGER {name} AFTER INSERT OF doc('list.xml')//n FOR EACH NODE DO {action}")
    }

    /// Answers the next webhook with a status, and gives its id and its payload.
    fn answer(&self, status: u16) -> (String, String) {
        let mut accepted = None;
        eventually(|| self.0.accept().map(|(stream, _)| accepted = Some(stream)).is_ok());
        let mut stream = BufReader::new(accepted.unwrap());
        stream.get_ref().set_nonblocking(false).unwrap();
        let head: Vec<_> = (&mut stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let header = |name: &str| head.iter().find_map(|line| line.strip_prefix(name)).unwrap().to_owned();
        let mut payload = String::new();
        (&mut stream).take(header("content-length: ").parse().unwrap()).read_to_string(&mut payload).unwrap();
        write!(stream.get_mut(), "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: 0\r\n\r\n").unwrap();
        (header("idempotency-key: "), payload)
    }
}

fn serve(folder: &Path, receivers: &[&Receiver]) -> Site {
    let allowed = receivers.iter().map(|receiver| receiver.host().parse().unwrap()).collect();
    let cache = Service::open(folder, Options::new(), None).unwrap();
    let site = Site::serving(cache, |config| config.webhooks = Webhooks::new(allowed));
    site.request("PUT", "/docs/list.xml").header("If-None-Match", "*").body("<list/>");
    site
}

#[test]
fn a_trigger_is_put_read_fired_and_deleted() {
    let site = Site::numbers();
    let text = "CREATE TRIGGER Grow AFTER INSERT OF doc('list.xml')//n FOR EACH NODE WHEN $NEW_NODE = 3
                DO (insert node <n>4</n> after $NEW_NODE);";
    assert!(site.put("/triggers/Grow", text).is(201).json()["warnings"][0].as_str().unwrap().contains("Grow"));
    assert_eq!(site.get("/triggers/Grow").text(), text);
    assert_eq!(site.get("/triggers").json()["triggers"][0]["name"], "Grow");
    site.put("/triggers/Bad", "CREATE TRIGGER Bad\nSOON").fails(400, "XPST0003");

    site.add(3);
    site.delete("/triggers/Grow").is(200);
    site.add(3);
    assert_eq!(site.get("/views/items").text(), "<ul><li>1</li><li>2</li><li>3</li><li>4</li><li>3</li></ul>");
    site.get("/triggers/Grow").fails(404, "xqview:absent");
}

#[test]
fn a_webhook_is_retried_in_order_and_holds_up_no_other_receiver() {
    let (folder, slow, quick) = (tempfile::tempdir().unwrap(), Receiver::new(), Receiver::new());
    let mut site = serve(folder.path(), &[&slow, &quick]);
    site.put("/triggers/Slow", slow.trigger("Slow")).is(201);
    site.put("/triggers/Quick", quick.trigger("Quick")).is(201);
    site.update("insert nodes (1 to 70) ! <n>{ . }</n> into /list").is(200);
    (1..=70).for_each(|number| assert_eq!(quick.answer(204).1, number.to_string()));

    assert_eq!(slow.answer(503), slow.answer(200));
    assert_eq!(slow.answer(410).1, "2");
    (3..=70).for_each(|number| assert_eq!(slow.answer(200).1, number.to_string()));
    eventually(|| site.metric("xqview_outbox_webhooks") == 0.0);
    let log = site.stop();
    let count = |event| log.iter().filter(|line| line["event"] == event).count();
    assert_eq!(["webhook_sent", "webhook_failed", "webhook_dropped"].map(count), [139, 1, 1]);
}

#[test]
fn a_webhook_goes_only_to_an_allowed_host_and_waits_across_restarts_until_it_may() {
    let (folder, receiver) = (tempfile::tempdir().unwrap(), Receiver::new());
    let put = |site: &Site| site.put("/triggers/Tell", receiver.trigger("Tell"));
    assert!(put(&serve(folder.path(), &[])).fails(403, "xqview:forbidden").contains("--allow-webhook"));
    put(&serve(folder.path(), &[&receiver])).is(201);

    let site = serve(folder.path(), &[]);
    site.add(7);
    eventually(|| site.logged().contains("webhook_failed"));
    drop(site);
    assert!(receiver.0.accept().is_err());

    let _site = serve(folder.path(), &[&receiver]);
    assert_eq!(receiver.answer(200).1, "7");
}

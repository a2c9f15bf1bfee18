//! Servers that share a log on NATS.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use xqview::View;

use super::nats::Nats;
use super::process::{Client, Server, audit, enter, eventually, open_ledger};
use crate::scratch::{Ran, Scratch};
use crate::xmark::with_stream;

fn metric(client: &Client, name: &str) -> f64 {
    let (metrics, prefix) = (client.get("/metrics", 0).body, format!("xqview_{name} "));
    metrics.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap().parse().unwrap()
}

fn is_trimmed(nats: &Nats) -> bool {
    nats.stream("xqview").is_some_and(|stream| stream["state"]["first_seq"].as_u64() > Some(1))
}

/// Sets a flag when it is dropped, so that a failing test's threads end.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn killing_any_server_of_either_kind_loses_no_update_and_repeats_none() {
    let (mut nats, scratch) = (Nats::start(3, &[]), Scratch::with(&[]));
    let flags = format!("--nats {} --checkpoint-after 100K", nats.urls());
    let start = |number: usize| Server::start(&scratch, &format!("store{number}"), &flags);
    let mut servers: Vec<_> = (0..3).map(|number| Some(start(number))).collect();
    let clients = RwLock::new(servers.iter().flatten().map(|server| server.client.clone()).collect::<Vec<_>>());
    let first = open_ledger(&clients.read().unwrap()[0]);
    let (next, is_done) = (AtomicU64::new(0), AtomicBool::new(false));
    // A client repeats its write, with its key and at any server, until it has an answer.
    let write = |number: u64| {
        let mut version = None;
        eventually("a write is acknowledged", || {
            let client = clients.read().unwrap()[fastrand::usize(..3)].clone();
            let reply = client.send("POST /updates", &[("Idempotency-Key", &number.to_string())], &enter(number));
            assert!(reply.as_ref().is_none_or(|reply| matches!(reply.status, 200 | 503)), "{reply:?}");
            version = reply.and_then(|reply| reply.version());
            version.is_some()
        });
        std::thread::sleep(Duration::from_millis(5));
        version.unwrap()
    };
    let go_on = || {
        let goal = next.load(Relaxed) + 150;
        eventually("writes go on", || next.load(Relaxed) > goal);
    };
    let versions: BTreeSet<u64> = std::thread::scope(|scope| {
        let numbers = || std::iter::from_fn(|| (!is_done.load(Relaxed)).then(|| next.fetch_add(1, Relaxed)));
        let writers = [(); 6].map(|()| scope.spawn(move || numbers().map(write).collect::<Vec<_>>()));
        let stop = Stop(&is_done);
        for (number, server) in servers.iter_mut().enumerate() {
            go_on();
            *server = None;
            go_on();
            let restarted = server.insert(start(number)).client.clone();
            clients.write().unwrap()[number] = restarted;
        }
        let mut spared = BTreeSet::from([0, 1, 2]);
        while let Some(&other) = spared.first() {
            let leader = nats.settled_leader();
            let victim = if spared.contains(&leader) { leader } else { other };
            spared.remove(&victim);
            nats.kill(victim);
            go_on();
            nats.restart(victim);
            go_on();
        }
        drop(stop);
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    let (count, clients) = (next.into_inner(), clients.into_inner().unwrap());
    assert!(versions.into_iter().eq(first + 1..=first + count), "each write has a version of its own");
    for client in &clients {
        assert!(audit(client, first + count).into_iter().eq(0..count));
        assert_eq!(client.get("/views/all", 0).tag, clients[0].get("/views/all", 0).tag);
    }
    assert!(audit(&start(3).client, first + count).into_iter().eq(0..count), "a new server agrees");
    eventually("the log is trimmed", || is_trimmed(&nats));
    assert!(clients.iter().any(|client| metric(client, "conflicts_total") > 0.0));
}

#[test]
#[ignore = "needs nats-server, xz and XQVIEW_SHARED"]
fn a_server_that_joins_after_the_log_was_trimmed_catches_up() {
    let (nats, (scratch, _), views) = (Nats::start(1, &[]), with_stream("0.1"), ["q02", "q08", "q17"]);
    let flags = format!("--nats {} --time-limit 100s", nats.urls());
    let (first, stale) = (Server::start(&scratch, "first", &flags), Server::start(&scratch, "stale", &flags));
    for view in views {
        first.client.write(&format!("PUT /views/{view}"), &scratch.read(&format!("queries/{view}.xq")));
    }
    drop(stale);
    let mut version = first.client.write("PUT /docs/auction.xml", &scratch.read("auction.xml"));
    let results = |server: &Server| views.map(|view| server.client.get(&format!("/views/{view}"), 0).body);
    let before = results(&first);
    for statement in scratch.read("updates.xqu").lines().take(500) {
        version = first.client.write("POST /updates", statement);
    }
    eventually("the log is trimmed", || is_trimmed(&nats));
    for store in ["new", "stale"] {
        let server = Server::start(&scratch, store, &flags);
        assert_eq!(metric(&server.client, "version"), version as f64, "it catches up before it listens");
        assert!(server.client.get("/docs/auction.xml", 0).body == first.client.get("/docs/auction.xml", 0).body);
        // Its results are fresh evaluations, and the first server's are maintained.
        assert!(results(&server) == results(&first) && results(&first) != before);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_store_moves_into_a_cluster_whose_servers_share_instances_and_feeds() {
    let (nats, scratch) = (Nats::start(1, &[]), Scratch::with(&[]));
    let alone = Server::start(&scratch, "a", "");
    open_ledger(&alone.client);
    (0..100).for_each(|number| _ = alone.client.write("POST /updates", &enter(number)));
    (0..100).for_each(|number| drop(alone.client.get(&format!("/views/one?n={number}"), 0)));
    let whole = metric(&alone.client, "instance_bytes");
    drop(alone);

    let [a, b] = ["a", "b"].map(|store| Server::start(&scratch, store, &format!("--nats {}", nats.urls())));
    (0..100).for_each(|number| drop([&a, &b][number % 2].client.get(&format!("/views/one?n={number}"), 0)));
    for server in [&a, &b] {
        assert!((0.45..0.55).contains(&(metric(&server.client, "instance_bytes") / whole)));
    }

    let mut version = b.client.write("POST /updates", &enter(100));
    let mut view = View::from(a.client.get("/views/all", version).body);
    for (number, (writer, reader)) in (101..).zip([(&b, &a), (&a, &b), (&b, &a)]) {
        let written = writer.client.write("POST /updates", &enter(number));
        let line = reader.client.follow("/views/all/changes", version).next().unwrap();
        view.apply(line.delta().unwrap()).unwrap();
        version = line.version();
        assert_eq!((version, view.to_string()), (written, writer.client.get("/views/all", 0).body));
    }
    assert_eq!(audit(&b.client, version).len(), 104);

    let limited = Server::start(&scratch, "c", &format!("--nats {} --only-doc other.xml", nats.urls()));
    let version = a.client.write("PUT /docs/other.xml", "<other/>");
    assert_eq!(limited.client.get("/docs/other.xml", version).body, "<other/>");
    assert_eq!(limited.client.send("GET /views/all", &[], "").unwrap().status, 421);
}

#[test]
#[ignore = "needs nats-server"]
fn a_server_that_is_cut_off_serves_its_last_version_and_refuses_writes() {
    let (mut nats, scratch) = (Nats::start(1, &[]), Scratch::with(&[]));
    let flags = format!("--nats {}", nats.urls());
    let mut server = Server::start(&scratch, "store", &flags);
    let version = open_ledger(&server.client);
    nats.kill(0);
    for _ in 0..2 {
        eventually("the outage shows", || server.client.get("/health", 0).body.contains("out of reach"));
        assert_eq!(server.client.send("POST /updates", &[], &enter(1)).unwrap().status, 503);
        assert!(audit(&server.client, version).is_empty());
        drop(server);
        server = Server::start(&scratch, "store", &flags);
    }
    nats.restart(0);
    eventually("it is well again", || server.client.get("/health", 0).body.contains(r#""ok""#));
    assert_eq!(audit(&server.client, server.client.write("POST /updates", &enter(2))), [2].into());
}

#[test]
#[ignore = "needs nats-server"]
fn one_server_sends_a_webhook_and_another_takes_over_with_the_same_id() {
    let (nats, scratch) = (Nats::start(1, &[]), Scratch::with(&[]));
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let host = receiver.local_addr().unwrap();
    let flags = format!("--nats {} --allow-webhook {host}", nats.urls());
    let [a, b, c] = ["a", "b", "c"].map(|store| Server::start(&scratch, store, &flags));
    open_ledger(&a.client);
    let trigger = format!("create trigger T after insert of //e for each node do webhook 'http://{host}/' ($NEW_NODE)");
    b.client.write("PUT /triggers/T", &trigger);
    receiver.set_nonblocking(true).unwrap();
    let receive = || {
        let mut socket = None;
        eventually("a webhook comes", || {
            socket = receiver.accept().ok();
            socket.is_some()
        });
        let socket = socket.unwrap().0;
        socket.set_nonblocking(false).unwrap();
        let head =
            BufReader::new(&socket).lines().map(|line| line.unwrap().to_lowercase()).take_while(|it| !it.is_empty());
        (head.filter(|line| line.starts_with("idempotency-key:")).last().unwrap(), socket)
    };
    a.client.write("POST /updates", &enter(1));
    let (id, _unanswered) = receive();
    drop(a);
    let (again, mut socket) = receive();
    assert_eq!(again, id);
    socket.write_all(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n").unwrap();
    eventually("it is settled", || [&b, &c].iter().all(|server| metric(&server.client, "outbox_webhooks") == 0.0));
    assert!(receiver.accept().is_err(), "only one server sent it");
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn nats_takes_a_password_and_certificates() {
    let scratch = Scratch::with(&[]);
    let openssl = |line: &str| Ran::of(scratch.program("openssl").args(line.split(' '))).ok();
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    openssl(&format!("{new} -subj /CN=authority -keyout ca.key -out ca.pem"));
    let leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -CA ca.pem -CAkey ca.key";
    openssl(&format!("{new} -subj /CN=leaf -keyout leaf.key -out leaf.pem {leaf}"));
    let [ca, certificate, key] =
        ["ca.pem", "leaf.pem", "leaf.key"].map(|file| scratch.path(file).display().to_string());
    let guards = ["--tlsverify", "--tlscacert", &ca, "--tlscert", &certificate, "--tlskey", &key];
    let nats = Nats::start(1, &[&guards[..], &["--user", "cache", "--pass", "p@ss"]].concat());
    let flags = |login: &str| {
        let url = nats.urls().replace("//", &format!("//{login}"));
        format!("--nats {url} --nats-ca ca.pem --nats-cert leaf.pem --nats-key leaf.key")
    };
    let version = open_ledger(&Server::start(&scratch, "a", &flags("cache:p%40ss@")).client);
    audit(
        &Server::spawn(Server::command(&scratch, "b", &flags("")).env("XQVIEW_NATS_AUTH", "cache:p@ss")).client,
        version,
    );
    let refused = Ran::of(&mut Server::command(&scratch, "c", &flags("cache:mistaken@")));
    assert!(!refused.ends(1, &["authorization"]).stderr().contains("mistaken"));
}

#[test]
fn wrong_cluster_options_are_named() {
    let scratch = Scratch::with(&[]);
    let serve = |flags| Ran::of(&mut Server::command(&scratch, "store", flags));
    serve("--only-doc a.xml").ends(2, &["--nats"]);
    serve("--nats http://127.0.0.1:1").ends(1, &["NATS URL number 1"]);
    serve("--nats 127.0.0.1:1 --nats-cluster a.b").ends(1, &["\"a.b\""]);
    serve("--nats 127.0.0.1:1 --nats-credentials absent.creds").ends(1, &["absent.creds"]);
}

//! One server, killed under concurrent writes.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::process::{Server, audit, enter, eventually, open_ledger};
use crate::scratch::Scratch;

fn kill_and_restart(rounds: usize) {
    // Checkpoints come so often that many kills fall within one.
    let (scratch, flags, mut random) = (Scratch::with(&[]), "--checkpoint-after 2K", fastrand::Rng::with_seed(9));
    let mut server = Server::start(&scratch, "store", flags);
    let (first, next, mut acknowledged) = (open_ledger(&server.client), AtomicU64::new(0), BTreeSet::new());
    for round in 0..rounds {
        let (client, start) = (server.client.clone(), next.load(Relaxed));
        let write = || {
            let sent = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            let replies = sent.map_while(|number| Some((number, client.send("POST /updates", &[], &enter(number))?)));
            replies.inspect(|(_, reply)| assert_eq!(reply.status, 200, "{reply:?}")).map(|it| it.0).collect::<Vec<_>>()
        };
        std::thread::scope(|scope| {
            let writers = [(); 4].map(|()| scope.spawn(write));
            eventually("writes are taken", || next.load(Relaxed) > start + 4);
            std::thread::sleep(Duration::from_micros(random.u64(..10_000)));
            drop(server);
            acknowledged.extend(writers.into_iter().flat_map(|writer| writer.join().unwrap()));
        });
        if round % 5 == 0 {
            // This kill falls within the recovery.
            let mut starting = Server::command(&scratch, "store", flags).spawn().unwrap();
            std::thread::sleep(Duration::from_micros(random.u64(..15_000)));
            starting.kill().and_then(|()| starting.wait()).unwrap();
        }
        server = Server::start(&scratch, "store", flags);
        let entered = audit(&server.client, first + acknowledged.len() as u64);
        assert!(acknowledged.is_subset(&entered), "round {round} lost {:?}", acknowledged.difference(&entered));
        acknowledged = entered;
    }
    assert!(acknowledged.len() >= rounds);
}

#[test]
fn a_few_kills_lose_no_acknowledged_update() {
    kill_and_restart(4);
}

#[test]
#[ignore = "takes a minute"]
fn two_hundred_kills_lose_no_acknowledged_update() {
    kill_and_restart(200);
}

#[test]
fn a_second_server_on_one_store_is_refused() {
    let scratch = Scratch::with(&[]);
    let _first = Server::start(&scratch, "store", "");
    scratch.run("serve store --listen 127.0.0.1:0").ends(1, &["store: another process is using it"]);
}

/// A limit on the size of files refuses writes as a full disk does, and needs no privileges.
#[cfg(unix)]
#[test]
fn a_store_that_cannot_grow_refuses_the_write_and_loses_nothing() {
    let scratch = Scratch::with(&[]);
    let limited = "trap '' XFSZ; ulimit -f 16384; exec \"$0\" serve store --listen 127.0.0.1:0";
    let server = Server::spawn(scratch.program("sh").args(["-c", limited, crate::scratch::BINARY]));
    open_ledger(&server.client);
    let large = format!("<a>{}</a>", "x".repeat(20 << 20));
    assert_eq!(server.client.send("PUT /docs/large.xml", &[], &large).unwrap().status, 507);
    assert!(server.client.get("/health", 0).body.contains("degraded"));
    let version = server.client.write("POST /updates", &enter(1));
    drop(server);
    let server = Server::start(&scratch, "store", "");
    assert_eq!(audit(&server.client, version), [1].into());
    assert_eq!(server.client.send("GET /docs/large.xml", &[], "").unwrap().status, 404);
}

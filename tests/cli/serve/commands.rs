//! The flags, signals and companions of `serve`. The crate `server` tests what goes over HTTP.

use super::process::Server;
use crate::scratch::Scratch;

#[test]
#[cfg(unix)]
fn a_store_is_served_stopped_backed_up_and_restored() {
    let scratch = Scratch::with(&[]);
    scratch.run("backup store copy").ends(1, &["no store"]);
    let server = Server::spawn(&mut scratch.command("serve store --listen localhost:0"));
    server.client.write("PUT /docs/a.xml", "<a>1</a>");
    server.client.write("PUT /views/next", "/a + 1");
    let taken = server.client.url.trim_start_matches("http://");
    scratch.run(&format!("serve other --listen {taken}")).ends(1, &["cannot listen on", taken]);
    scratch.run("serve store --listen 0").ends(1, &["another process"]);
    scratch.run("backup store copy").ends(1, &["GET /backup"]);
    assert!(server.terminate().contains(r#""event":"stopped""#));

    scratch.run("backup store store/store.redb").ends(2, &["would overwrite"]);
    scratch.run("backup store copy").ok();
    scratch.run("restore store copy").ends(1, &["--force"]);
    scratch.run("restore new copy").ok();
    assert_eq!(Server::start(&scratch, "new", "").client.get("/views/next", 0).body, "2");
}

#[test]
fn another_address_is_refused_without_tokens_before_anything_is_made() {
    let scratch = Scratch::with(&[("empty.txt", "\n")]);
    scratch.run("serve store --listen 0.0.0.0:0").ends(2, &["not a loopback address", "XQVIEW_WRITE_TOKEN"]);
    scratch.run("serve store --listen 0 --write-token-file empty.txt").ends(1, &["empty.txt", "it is empty"]);
    assert!(!scratch.path("store").exists());
}

#[test]
fn tokens_come_from_files_as_editors_save_them_or_from_variables() {
    let scratch = Scratch::with(&[]);
    scratch.write("read.txt", "\u{FEFF}r\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let mut command = Server::command(&scratch, "store", "--read-token-file read.txt");
    let server = Server::spawn(command.env("XQVIEW_WRITE_TOKEN", "w"));
    let put = |token| server.client.send("PUT /docs/a.xml", &[("Authorization", token)], "<a/>").unwrap().status;
    assert_eq!(["Bearer x", "Bearer r", "Bearer w"].map(put), [401, 403, 201]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_query_that_fills_the_process_is_stopped_and_the_server_carries_on() {
    let scratch = Scratch::with(&[]);
    let server = Server::start(&scratch, "store", "--process-memory 150M --memory-limit 2G --time-limit 60s");
    let hoard = format!("count(distinct-values((1 to 1000000) ! (. || '{}')))", "x".repeat(1000));
    let reply = server.client.send("PUT /views/hoard", &[], &hoard).unwrap();
    assert!(reply.status == 422 && reply.body.contains("the process went past its memory limit"), "{reply:?}");
    server.client.write("PUT /views/small", "1");
}

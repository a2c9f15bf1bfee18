//! Restarts, checkpoints and backups.

use std::path::Path;

use xqview_cache::{Options, Service, Start, Write, codes};
use xqview_maintainer::View;

use crate::shop::*;

fn open(folder: &Path) -> Service {
    Service::open(folder, Options::new(), None).unwrap()
}

/// What a kill would leave of a store that is idle.
fn copy_of(folder: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    std::fs::copy(folder.join("store.redb"), copy.path().join("store.redb")).unwrap();
    copy
}

#[test]
fn a_restart_resumes_from_the_stored_annotations() {
    let folder = tempfile::tempdir().unwrap();
    let service = open(folder.path());
    put(&service, "gone.xml", "<a/>");
    stock(&service);
    service.write(Write::remove_document("gone.xml")).unwrap();
    define(&service, "ids", "current-dateTime(), doc('shop.xml')//stock[. > 0] ! generate-id()");
    service.write(restock(1).key("first")).unwrap();
    let before = ["total", "ids"].map(|view| service.read(view, &[]).unwrap().tag());
    put(&service, "later.xml", "<a/>");
    drop(service);

    let service = open(folder.path());
    assert_eq!(["total", "ids"].map(|view| service.read(view, &[]).unwrap().tag()), before);
    let (mut feed, mut view) =
        (service.subscribe("total", vec![], Start::After(7)).unwrap(), View::from(read(&service, "total", &[])));
    assert!(service.write(restock(1).key("first")).unwrap().repeated());
    assert_eq!(service.write(restock(2)).unwrap().version(), 9);
    assert!(!drain(&mut feed, &mut view).unwrap().iter().any(is_snapshot));
    assert_eq!((view.to_string(), read(&service, "ids", &[]).split(' ').count()), ("<total>2</total>".into(), 3));
    assert_eq!(service.status().materializations, 0);
}

#[test]
fn checkpoints_bound_the_log() {
    let folder = tempfile::tempdir().unwrap();
    let service = Service::open(folder.path(), Options::new().log_bytes(2000), None).unwrap();
    stock(&service);
    (0..100).for_each(|n| drop(service.write(restock(n % 50)).unwrap()));
    eventually(|| service.status().log_bytes < 2000);
    assert!(service.status().checkpoints >= 2);
}

#[test]
fn a_second_process_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let _first = open(folder.path());
    let refusal = Service::open(folder.path(), Options::new(), None).unwrap_err();
    assert!(refusal.code() == codes::STORE && refusal.message().ends_with("another process is using it"));
}

#[test]
fn a_file_that_is_no_store_is_refused_and_left_alone() {
    for content in ["", "<not-a-store/>", &"x".repeat(10_000)] {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("store.redb"), content).unwrap();
        assert_eq!(code(Service::open(folder.path(), Options::new(), None)), codes::STORE);
        assert_eq!(std::fs::read_to_string(folder.path().join("store.redb")).unwrap(), content);
    }
}

#[test]
fn a_restore_goes_back_in_content_and_forward_in_version() {
    let folder = tempfile::tempdir().unwrap();
    let service = open(folder.path());
    stock(&service);
    let backup = service.backup().unwrap();
    service.write(restock(1)).unwrap();
    define(&service, "later", "1");
    let (mut feed, mut view) = (service.subscribe("total", vec![], Start::Snapshot).unwrap(), View::default());
    drain(&mut feed, &mut view).unwrap();
    assert_eq!(service.write(Write::restore(backup).unwrap()).unwrap().version(), 6);
    service.write(restock(2)).unwrap();
    drain(&mut feed, &mut view).unwrap();
    assert_eq!(view.to_string(), "<total>1</total>");
    let killed = copy_of(folder.path());
    for service in [service, open(killed.path())] {
        assert_eq!((service.version(), code(service.read("later", &[]))), (7, codes::ABSENT.into()));
        assert!(read(&service, "page", &id(1)).contains("<stock>0</stock>"));
    }
}

#[test]
fn a_damaged_backup_is_refused() {
    let backup = shop(Options::new()).backup().unwrap();
    for at in (0..backup.len()).step_by(23) {
        assert_eq!(code(Write::restore(backup[..at].to_vec())), codes::BACKUP);
        let mut damaged = backup.clone();
        damaged[at] ^= 4;
        assert_eq!(code(Write::restore(damaged)), codes::BACKUP);
    }
}

#[test]
fn a_replay_fires_no_trigger_and_a_veto_logs_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let service = open(folder.path());
    stock(&service);
    put(&service, "audit.xml", "<audit/>");
    for (name, rest) in [
        (
            "Audit",
            "after replace of doc('shop.xml')//stock for each node do (insert node <seen/> into doc('audit.xml')/*)",
        ),
        ("Notify", "after insert of doc('audit.xml')//seen for each node do webhook 'http://127.0.0.1:9/' ($NEW_NODE)"),
        (
            "Veto",
            "after insert of doc('audit.xml')//seen for each node when count(doc('audit.xml')//seen) > 2 do (error())",
        ),
    ] {
        service.write(Write::put_trigger(name, &format!("create trigger {name} {rest}")).unwrap()).unwrap();
    }
    assert!((0..3).map(|book| service.write(restock(book)).is_ok()).eq([true, true, false]));
    let (killed, outbox) = (copy_of(folder.path()), service.outbox(|_| true));
    drop(service);
    for service in [open(killed.path()), open(folder.path())] {
        assert_eq!(service.document("audit.xml", &[]).unwrap().0.unwrap(), "<audit><seen/><seen/></audit>");
        assert_eq!((service.version(), read(&service, "total", &[])), (9, "<total>2</total>".into()));
        assert!(outbox.len() == 2 && service.outbox(|_| true) == outbox);
        assert_eq!(code(service.write(restock(5))), "FOER0000");
    }
}

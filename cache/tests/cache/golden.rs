//! A store and a backup of each format version, which every later release must open whole.
//!
//! `XQVIEW_WRITE_GOLDEN=1` writes those of the current version. Never write a released one again.

use std::path::{Path, PathBuf};

use xqview_cache::{Options, Service, Write};

use crate::shop::*;

const VERSION: u32 = 1;
const BLOCK: usize = 32;
const NOTIFY: &str =
    "create trigger Notify after insert of //n for each node do webhook 'http://127.0.0.1:9/' ($NEW_NODE)";

fn golden(name: &str, version: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/golden/{name}-{version}"))
}

/// A database is mostly zeros, so its golden file has the last block and those that are not, each after its number.
fn pack(file: &[u8]) -> Vec<u8> {
    let blocks = (0u32..).zip(file.chunks(BLOCK));
    let kept = blocks.filter(|(number, block)| *block != [0; BLOCK] || (*number as usize + 1) * BLOCK == file.len());
    kept.flat_map(|(number, block)| [&number.to_le_bytes(), block].concat()).collect()
}

fn unpack(packed: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    for (number, block) in packed.chunks(4 + BLOCK).filter_map(<[u8]>::split_first_chunk) {
        file.resize(u32::from_le_bytes(*number) as usize * BLOCK, 0);
        file.extend(block);
    }
    file
}

/// The store has a checkpoint, and then a log with a record of each kind.
fn write_golden() {
    let folder = tempfile::tempdir().unwrap();
    let service = Service::open(folder.path(), Options::new(), None).unwrap();
    let write = |service: &Service, write: Write| drop(service.write(write).unwrap());
    put(&service, "a.xml", "<!DOCTYPE a [<!ATTLIST a id ID #IMPLIED>]><a xmlns:p='u' id='é'><!--c--><?i?><p:b/></a>");
    define(&service, "sum", "<sum>{ sum(//n) }</sum>");
    write(&service, Write::put_trigger("Notify", NOTIFY).unwrap());
    write(&service, Write::update("insert node <n>1</n> into /a").key("first"));
    let backup = service.backup().unwrap();
    service.close().unwrap();

    let service = Service::open(folder.path(), Options::new(), None).unwrap();
    write(&service, Write::restore(backup.clone()).unwrap());
    write(&service, Write::update("insert node <n>2</n> into /a").key("second"));
    service.settle(vec![service.outbox(|_| true).remove(1).id]).unwrap();
    put(&service, "b.xml", "<b/>");
    put(&service, "b.xml", "<!DOCTYPE b><b>new</b>");
    put(&service, "c.xml", "<c/>");
    write(&service, Write::remove_document("c.xml"));
    define(&service, "by-id", "declare variable $id external; name(id($id))");
    define(&service, "gone", "1");
    write(&service, Write::remove_view("gone"));
    write(&service, Write::put_trigger("Gone", "create trigger Gone before delete of //n do (error())").unwrap());
    write(&service, Write::remove_trigger("Gone"));
    std::fs::create_dir_all(golden("store", VERSION).parent().unwrap()).unwrap();
    std::fs::write(golden("store", VERSION), pack(&std::fs::read(folder.path().join("store.redb")).unwrap())).unwrap();
    std::fs::write(golden("backup", VERSION), backup).unwrap();
}

/// What both have.
fn check(service: &Service, sum: u32) {
    let xml = service.document("a.xml", &[]).unwrap().0.unwrap();
    assert!(xml.starts_with("<!DOCTYPE a") && xml.contains(r#"<a xmlns:p="u" id="é"><!--c--><?i?><p:b/><n>1</n>"#));
    assert!(service.write(Write::update("insert node <n>1</n> into /a").key("first")).unwrap().repeated());
    assert_eq!(read(service, "sum", &[]), format!("<sum>{sum}</sum>"));
    update(service, "insert node <n>10</n> into /a");
    assert_eq!(read(service, "sum", &[]), format!("<sum>{}</sum>", sum + 10));
    let payloads: Vec<_> = service.outbox(|_| true).into_iter().map(|webhook| webhook.payload).collect();
    assert_eq!(payloads, [r#"<n xmlns:p="u">1</n>"#, r#"<n xmlns:p="u">10</n>"#]);
    assert!(service.triggers().iter().map(|trigger| &trigger.name).eq(["Notify"]));
}

#[test]
fn the_stores_and_backups_of_every_version_open_whole() {
    if std::env::var_os("XQVIEW_WRITE_GOLDEN").is_some() {
        write_golden();
    }
    for version in 1..=VERSION {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("store.redb"), unpack(&std::fs::read(golden("store", version)).unwrap()))
            .unwrap();
        let service = Service::open(folder.path(), Options::new(), None).unwrap();
        assert_eq!((service.version(), service.documents().len(), service.views().len()), (15, 2, 2));
        assert_eq!(read(&service, "by-id", &[("id".into(), "é".into())]), "a");
        assert!(service.document("b.xml", &[]).unwrap().0.unwrap().starts_with("<!DOCTYPE b>"));
        check(&service, 3);

        let service = Service::in_memory(Options::new());
        service.write(Write::restore(std::fs::read(golden("backup", version)).unwrap()).unwrap()).unwrap();
        check(&service, 1);
    }
}

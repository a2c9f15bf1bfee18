//! A disk that fails at each of its writes and syncs in turn, under a cache that must lose nothing it acknowledged.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use super::{Store, open_database};
use crate::{Options, Service, Write, codes};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// One call fails, and may have taken effect all the same.
    Once,
    /// Writes fail until the test makes room.
    Full,
    /// Nothing more happens, and any part of what was not synced is lost.
    PowerCut,
}

#[derive(Debug, Default)]
struct Platter {
    durable: Vec<u8>,
    cached: Vec<u8>,
    /// The writes since the last sync.
    unsynced: Vec<(usize, Vec<u8>)>,
    calls: usize,
    fault: Option<(usize, Fault)>,
}

#[derive(Clone, Debug, Default)]
struct Disk(Arc<Mutex<Platter>>);

impl Platter {
    fn call(&mut self, effect: impl FnOnce(&mut Platter)) -> Result<(), BackendError> {
        self.calls += 1;
        let fails = self.fault.is_some_and(|(at, fault)| self.calls == at || (self.calls > at && fault != Fault::Once));
        if !fails || (self.fault == Some((self.calls, Fault::Once)) && self.calls.is_multiple_of(2)) {
            effect(self);
        }
        if fails { Err(io::Error::from(io::ErrorKind::StorageFull).into()) } else { Ok(()) }
    }

    /// Keeps some sectors of each unsynced write.
    fn lose_power(&mut self, random: &mut fastrand::Rng) {
        self.durable.resize(self.durable.len().max(self.cached.len()), 0);
        for (offset, bytes) in self.unsynced.drain(..) {
            let share = [0, 50, 100][random.usize(..3)];
            for (index, sector) in bytes.chunks(512).enumerate().filter(|_| random.u32(..100) < share) {
                self.durable[offset + 512 * index..][..sector.len()].copy_from_slice(sector);
            }
        }
        (self.cached, self.fault) = (self.durable.clone(), None);
    }
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.lock().cached.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let platter = self.0.lock();
        let bytes = platter.cached.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.0.lock().call(|platter| set_length(&mut platter.cached, length as usize))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.0.lock().call(|Platter { durable, cached, unsynced, .. }| {
            set_length(durable, durable.len().max(cached.len()));
            for (offset, bytes) in unsynced.drain(..).filter(|(offset, bytes)| offset + bytes.len() <= cached.len()) {
                durable[offset..][..bytes.len()].copy_from_slice(&bytes);
            }
            durable.truncate(cached.len());
        })
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.0.lock().call(|platter| {
            platter.cached[offset as usize..][..bytes.len()].copy_from_slice(bytes);
            platter.unsynced.push((offset as usize, bytes.to_vec()));
        })
    }
}

/// `resize` goes byte by byte in an unoptimized build.
fn set_length(bytes: &mut Vec<u8>, length: usize) {
    bytes.extend_from_slice(&vec![0; length.saturating_sub(bytes.len())]);
    bytes.truncate(length);
}

impl Disk {
    fn copy(&self) -> Disk {
        let bytes = self.0.lock().cached.clone();
        Disk(Arc::new(Mutex::new(Platter { durable: bytes.clone(), cached: bytes, ..Platter::default() })))
    }

    fn open(&self) -> xqview_maintainer::Result<Service> {
        let disk = self.clone();
        let store = Store::new("on a test disk".into(), Box::new(move || open_database(disk.clone())))?;
        Service::start(Some(store), Options::new().log_bytes(400), None)
    }
}

const VIEWS: [(&str, &str); 3] = [
    ("sorted", "<ol>{ for $n in /list/n order by -$n return <li>{ $n/text() }</li> }</ol>"),
    ("ratio", "1 idiv (count(/list/n) mod 2)"),
    ("above", "declare variable $low external := 2; /list/n[. > $low]"),
];

fn prepared() -> Disk {
    let disk = Disk::default();
    Store::format(&open_database(disk.clone()).unwrap()).unwrap();
    let service = disk.open().unwrap();
    service.write(Write::put_document("list.xml", "<list/>").unwrap()).unwrap();
    VIEWS.iter().for_each(|(name, text)| drop(service.write(Write::put_view(name, text).unwrap()).unwrap()));
    service.close().unwrap();
    disk
}

/// Submits bursts of writes, so that some share a batch. Gives the numbers that were acknowledged.
fn load(service: &Service, numbers: std::ops::Range<u32>) -> BTreeSet<u32> {
    let mut acknowledged = BTreeSet::new();
    for burst in numbers.collect::<Vec<_>>().chunks(4) {
        let (answer, answers) = mpsc::channel();
        for (&number, answer) in burst.iter().zip(std::iter::repeat(answer)) {
            let write = match number % 4 {
                3 => Write::put_document(&format!("{number}.xml"), format!("<n>{number}</n>")).unwrap(),
                _ => Write::update(format!("insert node <n>{number}</n> into /list")),
            };
            service.submit(write, move |outcome| answer.send((number, outcome)).unwrap());
        }
        for (number, outcome) in answers {
            match outcome {
                Ok(_) => assert!(acknowledged.insert(number)),
                Err(error) => assert_eq!(error.code(), codes::STORE, "{error}"),
            }
        }
        check_views(service);
    }
    acknowledged
}

fn check_views(service: &Service) {
    for (name, _) in VIEWS {
        let kept = service.read(name, &[]).map(|it| (String::from_utf8(it.bytes().to_vec()).unwrap(), it.version()));
        let code = |error: xqview_maintainer::Error| error.code().to_owned();
        assert_eq!(kept.map_err(code), service.evaluate(name, &[]).map_err(code), "{name}");
    }
}

fn numbers(service: &Service) -> BTreeSet<u32> {
    let all: String = service.documents().iter().filter_map(|it| service.document(&it.name, &[]).unwrap().0).collect();
    let found: Vec<u32> = all.split(['<', '>']).filter_map(|part| part.parse().ok()).collect();
    let distinct: BTreeSet<_> = found.iter().copied().collect();
    assert_eq!((distinct.len(), service.version()), (found.len(), 4 + found.len() as u64), "{all}");
    distinct
}

/// Opens a store, writes to it with checkpoints on the way, and closes it. Says whether the fault was reached.
fn run(disk: &Disk, at: usize, fault: Fault) -> bool {
    disk.0.lock().fault = Some((at, fault));
    let (mut acknowledged, mut is_exact) = (BTreeSet::new(), true);
    if let Ok(service) = disk.open() {
        acknowledged = load(&service, 0..8);
        assert_eq!(numbers(&service), acknowledged, "a refused write shows");
        if fault == Fault::Full && disk.0.lock().calls >= at {
            disk.0.lock().fault = None;
            let later = load(&service, 8..10);
            assert_eq!(later.len(), 2, "writes go on once there is room");
            acknowledged.extend(later);
        }
        // A write that the power cut refused may have reached the disk.
        is_exact = fault != Fault::PowerCut;
        drop(service);
    }
    let is_reached = disk.0.lock().calls >= at;
    disk.0.lock().lose_power(&mut fastrand::Rng::with_seed(at as u64));
    let service = disk.open().unwrap_or_else(|error| panic!("{fault:?} at {at}: {error}"));
    let found = numbers(&service);
    assert!(acknowledged.is_subset(&found) && (!is_exact || found == acknowledged), "{fault:?} at {at}: {found:?}");
    check_views(&service);
    assert_eq!(load(&service, 20..21).len(), 1);
    is_reached
}

fn fail_at_every_call(step: usize) {
    let start = prepared();
    for fault in [Fault::Once, Fault::Full, Fault::PowerCut] {
        let last = (1..).step_by(step).find(|&at| !run(&start.copy(), at, fault));
        assert!(last > Some(40), "the run has too few calls to mean anything: {last:?}");
    }
}

#[test]
fn a_fault_at_some_writes_and_syncs_loses_nothing_acknowledged() {
    fail_at_every_call(17);
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn a_fault_at_each_write_and_sync_loses_nothing_acknowledged() {
    fail_at_every_call(1);
}

//! Several caches on one log, which is in memory here and fails on purpose.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use tempfile::TempDir;
use xqview_cache::{Membership, Options, Service, SharedLog, Sink, Start, Write, codes};
use xqview_maintainer::{Result, View, internal};

use crate::shop::*;

#[derive(Default)]
struct Log {
    entries: Vec<Bytes>,
    objects: Vec<Bytes>,
    trimmed: usize,
    checkpoint: Option<(u64, Bytes)>,
    /// Each link's sink.
    sinks: Vec<Option<Sink>>,
    /// If present, it loses requests and answers.
    mischief: Option<fastrand::Rng>,
    is_down: bool,
}

#[derive(Clone, Default)]
struct Cluster(Arc<Mutex<Log>>);

struct Link(Cluster, usize);

impl std::fmt::Debug for Link {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.1.fmt(f)
    }
}

fn no_answer<T>() -> Result<T> {
    Err(internal::error(codes::UNAVAILABLE, "no answer"))
}

impl Cluster {
    fn log(&self) -> std::sync::MutexGuard<'_, Log> {
        self.0.lock().unwrap()
    }

    fn open(&self, folder: &TempDir, only: Option<&str>) -> Result<Service> {
        let number = self.log().sinks.len();
        self.log().sinks.push(None);
        let membership = Membership { log: Arc::new(Link(self.clone(), number)), only: only.map(|it| vec![it.into()]) };
        Service::open(folder.path(), Options::new().log_bytes(6000), Some(membership))
    }

    fn join(&self) -> (Service, TempDir) {
        let folder = tempfile::tempdir().unwrap();
        (self.open(&folder, None).unwrap(), folder)
    }
}

impl SharedLog for Link {
    fn identity(&self) -> Result<String> {
        if self.0.log().is_down { no_answer() } else { Ok(format!("{:p}", self.0.0)) }
    }

    fn head(&self) -> Result<u64> {
        Ok(self.0.log().entries.len() as u64)
    }

    fn append(&self, entry: Bytes) -> Result<u64> {
        // Others get to append in between.
        std::thread::sleep(std::time::Duration::from_micros(300));
        let mut log = self.0.log();
        let roll = log.mischief.as_mut().map_or(99, |random| random.u32(..100));
        if roll >= 2 {
            log.entries.push(entry.clone());
            log.sinks.iter().flatten().for_each(|sink| sink(log.entries.len() as u64, Some(entry.clone())));
        }
        if roll < 10 { no_answer() } else { Ok(log.entries.len() as u64) }
    }

    fn max_entry(&self) -> usize {
        180
    }

    fn put_object(&self, _: u64, entry: Bytes) -> Result<String> {
        let objects = &mut self.0.log().objects;
        objects.push(entry);
        Ok((objects.len() - 1).to_string())
    }

    fn object(&self, name: &str) -> Result<Bytes> {
        Ok(self.0.log().objects[name.parse::<usize>().unwrap()].clone())
    }

    fn follow(&self, after: u64, sink: Sink) {
        let mut log = self.0.log();
        let kept = (1..).zip(&log.entries).skip(log.trimmed.max(after as usize));
        kept.for_each(|(position, entry)| sink(position, Some(entry.clone())));
        log.sinks[self.1] = Some(sink);
    }

    fn checkpoint(&self) -> Result<Option<Bytes>> {
        Ok(self.0.log().checkpoint.clone().map(|checkpoint| checkpoint.1))
    }

    fn save_checkpoint(&self, position: u64, checkpoint: Bytes) -> Result<()> {
        let mut log = self.0.log();
        if log.checkpoint.as_ref().is_none_or(|last| last.0 < position) {
            (log.checkpoint, log.trimmed) = (Some((position, checkpoint)), position as usize - 1);
        }
        Ok(())
    }

    fn outage(&self) -> Option<String> {
        self.0.log().is_down.then(|| "the log is down".into())
    }
}

#[test]
fn writes_at_several_servers_apply_once_each_through_lost_requests_and_answers() {
    let cluster = Cluster::default();
    let servers = [(); 3].map(|()| cluster.join());
    stock(&servers[0].0);
    define(&servers[1].0, "odd", "1 idiv (xs:integer(sum(//stock)) mod 2)");
    let mut followers: Vec<_> = Vec::new();
    for (service, _) in &servers {
        eventually(|| service.version() == 4);
        for view in ["total", "odd"] {
            followers.push((service.subscribe(view, vec![], Start::Snapshot).unwrap(), View::default(), view));
        }
    }
    followers.iter_mut().for_each(|(feed, view, _)| drop(drain(feed, view).unwrap()));
    cluster.log().mischief = Some(fastrand::Rng::with_seed(7));
    let mut versions: Vec<u64> = std::thread::scope(|scope| {
        let write =
            |n: usize| (0..25).map(|_| servers[n % 3].0.write(restock(1)).unwrap().version()).collect::<Vec<_>>();
        let writers: Vec<_> = (0..9).map(|n| scope.spawn(move || write(n))).collect();
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    versions.sort_unstable();
    assert!(versions.into_iter().eq(5..230));
    for (service, _) in &servers {
        eventually(|| service.version() == 229);
        assert_eq!(read(service, "total", &[]), "<total>225</total>");
        assert_eq!(service.read("total", &[]).unwrap().tag(), servers[0].0.read("total", &[]).unwrap().tag());
    }
    for (feed, view, name) in &mut followers {
        let lines = drain(feed, view).unwrap();
        assert!(*name == "odd" || lines.iter().map(|line| line.version()).eq(5..230), "no line is of an undone batch");
        assert_eq!(view.to_string(), read(&servers[0].0, name, &[]));
    }
    assert!(servers.iter().any(|(service, _)| service.status().conflicts > 0));
}

#[test]
fn a_new_and_a_stale_server_start_from_the_checkpoint() {
    let cluster = Cluster::default();
    let ((first, _folder), (stale, stale_folder)) = (cluster.join(), cluster.join());
    stock(&first);
    drop(stale);
    (0..100).for_each(|n| drop(first.write(restock(n % 50).key(&n.to_string())).unwrap()));
    eventually(|| cluster.log().trimmed > 10);
    for service in
        [cluster.open(&stale_folder, None).unwrap(), cluster.open(&tempfile::tempdir().unwrap(), None).unwrap()]
    {
        assert_eq!((service.version(), service.view("total").unwrap().instances), (103, 0));
        assert_eq!(read(&service, "total", &[]), "<total>100</total>");
        assert!(service.write(restock(0).key("0")).unwrap().repeated());
    }
}

#[test]
fn a_server_that_is_cut_off_serves_its_last_version_and_takes_no_write() {
    let cluster = Cluster::default();
    let (service, folder) = cluster.join();
    stock(&service);
    cluster.log().is_down = true;
    assert_eq!(code(service.write(restock(1))), codes::UNAVAILABLE);
    drop(service);
    assert_eq!(code(cluster.open(&tempfile::tempdir().unwrap(), None)), codes::UNAVAILABLE);
    assert_eq!(code(Service::open(folder.path(), Options::new(), None)), codes::STORE);

    let service = cluster.open(&folder, None).unwrap();
    assert!(service.status().outage.is_some() && read(&service, "total", &[]) == "<total>0</total>");
    cluster.log().is_down = false;
    eventually(|| service.status().outage.is_none());
    assert_eq!(service.write(restock(1)).unwrap().version(), 4);
    drop(service);

    let in_another = Cluster::default().open(&folder, None).unwrap();
    assert_eq!((code(in_another.write(restock(1))), in_another.version()), (codes::UNAVAILABLE.into(), 4));
}

#[test]
fn a_store_moves_into_an_empty_cluster_only() {
    let (cluster, folders) = (Cluster::default(), [(); 2].map(|()| tempfile::tempdir().unwrap()));
    folders.iter().for_each(|folder| stock(&Service::open(folder.path(), Options::new(), None).unwrap()));
    let moved = cluster.open(&folders[0], None).unwrap();
    assert_eq!(moved.write(restock(1)).unwrap().version(), 5);
    assert_eq!(read(&cluster.join().0, "total", &[]), "<total>1</total>");
    assert_eq!(code(cluster.open(&folders[1], None)), codes::STORE);
    assert_eq!(Service::open(folders[1].path(), Options::new(), None).unwrap().version(), 3);
}

#[test]
fn a_limited_server_holds_and_answers_for_its_documents_only() {
    let (cluster, folder) = (Cluster::default(), tempfile::tempdir().unwrap());
    let (whole, _folder) = cluster.join();
    put(&whole, "other.xml", "<other/>");
    stock(&whole);
    define(&whole, "all", "count(collection())");
    let limited = cluster.open(&folder, Some("shop.xml")).unwrap();
    update(
        &whole,
        "insert node <a/> into doc('other.xml')/*, replace value of node (doc('shop.xml')//stock)[1] with 5",
    );
    assert_eq!(limited.write(restock(1)).unwrap().version(), 7);
    assert_eq!((read(&limited, "total", &[]), limited.documents().len()), ("<total>6</total>".into(), 1));
    assert_eq!(code(limited.read("all", &[])), codes::ELSEWHERE);
    assert_eq!(code(limited.document("other.xml", &[])), codes::ELSEWHERE);
    assert_eq!(code(limited.write(Write::update("delete node /*/*"))), codes::ELSEWHERE);
    assert_eq!(code(limited.backup()), codes::ELSEWHERE);
    drop(limited);
    assert_eq!(read(&cluster.open(&folder, None).unwrap(), "all", &[]), "2");
}

#[test]
fn a_slow_statement_gets_its_turn_among_quick_ones() {
    let cluster = Cluster::default();
    let ((quick, _one), (slow, _two)) = (cluster.join(), cluster.join());
    stock(&quick);
    std::thread::scope(|scope| {
        let written = scope.spawn(|| update(&slow, "insert node count((1 to 20000)[. mod 7 = 1]) into /shop"));
        while !written.is_finished() {
            quick.write(restock(1)).unwrap();
        }
    });
    assert!(slow.status().conflicts > 0);
}

#[test]
fn a_server_stops_following_a_log_that_has_lost_what_it_applied() {
    let cluster = Cluster::default();
    let (ahead, _folder) = cluster.join();
    stock(&ahead);
    cluster.log().entries.pop();
    let (other, _folder) = cluster.join();
    (0..2).for_each(|_| drop(other.write(restock(1)).unwrap()));
    eventually(|| ahead.status().outage.is_some_and(|cause| cause.contains("has lost")));
    assert_eq!(
        (code(ahead.write(restock(1))), read(&ahead, "total", &[])),
        (codes::UNAVAILABLE.into(), "<total>0</total>".into())
    );
}

//! Servers that share a log on NATS against a single one, all on this machine and all over HTTP.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use ureq::Agent;

use super::{Data, Selection, seconds};
use crate::dataset::DOCUMENT;
use crate::process::{Running, start_xqview};
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, concurrently, repeat, timed};
use crate::{Dataset, NamedQuery, Report};

#[derive(Args)]
pub struct Cluster {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// The xqview command
    #[arg(long, value_name = "FILE", default_value = "target/release/xqview")]
    xqview: PathBuf,
    /// The longest that each figure is measured
    #[arg(long, default_value = "3", value_parser = seconds)]
    seconds: Duration,
    /// The clients that write at once
    #[arg(long, default_value_t = 48)]
    writers: usize,
    /// The instances of a page that are spread over the servers
    #[arg(long, default_value_t = 1000)]
    instances: usize,
}

/// How many NATS servers, how many xqview servers, and how many of those take writes.
const SETUPS: [(usize, usize, usize); 4] = [(0, 1, 1), (1, 2, 1), (3, 3, 1), (3, 3, 3)];
const PAGE: &str = "declare variable $id external; /site/open_auctions/open_auction[@id = $id]";

struct Servers {
    urls: Vec<String>,
    processes: Vec<Running>,
    agent: Agent,
}

impl Cluster {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (dataset, views) = (self.data.datasets()?.remove(0), self.selection.views()?);
        let progress = Progress::new(SETUPS.len());
        let mut table = Table::new(
            format!("A cluster on {}, with {} views and {} writers", dataset.label, views.len(), self.writers),
            "servers|NATS servers|servers written to|updates a second|lost batches|follower's time for an update|\
             delta latency|99th percentile|instance memory of a server"
                .split('|'),
        );
        for (nats, count, written) in SETUPS {
            progress.step(format!("{count} servers"));
            let folder = tempfile::tempdir()?;
            let (_nats, flags) = start_nats(nats, folder.path())?;
            let start = |number| start_xqview(&self.xqview, &folder.path().join(format!("server{number}")), &flags);
            let (processes, urls) = (0..count).map(start).collect::<Result<_>>()?;
            let config =
                Agent::config_builder().proxy(None).max_idle_connections(1000).max_idle_connections_per_host(1000);
            let servers = Servers { urls, processes, agent: config.build().into() };
            let setup = [count, nats, written].map(|number| Cell::Count(number as u64));
            table.row(setup.into_iter().chain(self.measure(&servers, written, &dataset, &views)?));
        }
        report.add(table);
        Ok(())
    }

    fn measure(&self, servers: &Servers, written: usize, dataset: &Dataset, views: &[NamedQuery]) -> Result<[Cell; 6]> {
        let (first, last) = (&servers.urls[0], servers.urls.len() - 1);
        let put = |path: String, body: &[u8]| servers.agent.put(first.clone() + &path).send(body).map(drop);
        put(format!("/docs/{DOCUMENT}"), &std::fs::read(&dataset.path)?)?;
        put("/docs/probe.xml".into(), b"<probe>0</probe>")?;
        put("/views/probe".into(), b"doc('probe.xml')")?;
        put("/views/page".into(), PAGE.as_bytes())?;
        views.iter().try_for_each(|view| put(format!("/views/{}", view.name), view.text.as_bytes()))?;
        servers.agree(views)?;
        for (number, server) in (0..self.instances).zip((0..=last).cycle()) {
            servers.get(server, &format!("/views/page?id=open_auction{number}"), 0)?;
        }
        let memory = servers.metric(last, "instance_bytes")?;
        let latency = self.latency(servers)?;

        let sum = |name| (0..=last).map(|server| servers.metric(server, name)).sum::<Result<f64>>();
        let before = (sum("conflicts_total")?, sum("appends_total")?, servers.processes[last].processor_time());
        let post = |writer: usize, text: &str| {
            let answer = servers.agent.post(format!("{}/updates", servers.urls[writer % written])).send(text);
            answer.and_then(|mut answer| answer.body_mut().read_to_vec()).is_ok()
        };
        let statements = dataset.statements()?;
        let (time, waits) = timed(|| concurrently(statements, self.writers, self.seconds, post));
        servers.agree(views)?;
        let (lost, won) = (sum("conflicts_total")? - before.0, sum("appends_total")? - before.1);
        let following = (servers.processes[last].processor_time() - before.2) / waits.len() as f64;
        Ok([
            Cell::Count((waits.len() as f64 / time.as_secs_f64()) as u64),
            Cell::text(format!("{:.0}%", 100.0 * lost / (lost + won))),
            if written <= last { Cell::Seconds(following) } else { Cell::Missing },
            Cell::Seconds(latency.median()),
            Cell::Seconds(latency.percentile(99)),
            Cell::Bytes(memory),
        ])
    }

    /// From sending an update to the first server until a subscriber of the last has its line, one at a time.
    fn latency(&self, servers: &Servers) -> Result<Samples> {
        let feed = servers.agent.get(format!("{}/views/probe/changes", servers.urls[servers.urls.len() - 1])).call()?;
        let mut lines = BufReader::new(feed.into_body().into_reader()).lines().map_while(Result::ok);
        let mut next = move || lines.find(|line| line.starts_with("data:")).map(|_| Instant::now());
        next().context("the feed has no snapshot")?;
        let (arrive, arrivals) = std::sync::mpsc::channel();
        // It ends with its server.
        std::thread::spawn(move || std::iter::from_fn(next).try_for_each(|time| arrive.send(time)));
        repeat(self.seconds / 2, 10, || {
            let (sent, statement) =
                (Instant::now(), "for $p in doc('probe.xml')/* return replace value of node $p with $p + 1");
            servers.agent.post(format!("{}/updates", servers.urls[0])).send(statement)?.body_mut().read_to_vec()?;
            Ok(arrivals.recv_timeout(Duration::from_secs(30)).context("no delta came")? - sent)
        })
    }
}

impl Servers {
    fn get(&self, server: usize, path: &str, version: u64) -> Result<String> {
        let request = self.agent.get(self.urls[server].clone() + path).header("Min-Version", version.to_string());
        Ok(request.call()?.body_mut().with_config().limit(u64::MAX).read_to_string()?)
    }

    fn metric(&self, server: usize, name: &str) -> Result<f64> {
        let (metrics, prefix) = (self.get(server, "/metrics", 0)?, format!("xqview_{name} "));
        Ok(metrics
            .lines()
            .find_map(|line| line.strip_prefix(&prefix))
            .with_context(|| format!("no {prefix}"))?
            .parse()?)
    }

    /// Reads each view from each server at the latest version, which also has every server maintain it.
    fn agree(&self, views: &[NamedQuery]) -> Result<()> {
        let all = || 0..self.urls.len();
        let version =
            all().try_fold(0, |latest, server| self.metric(server, "version").map(|it| latest.max(it as u64)))?;
        for view in views {
            let results = all().map(|server| self.get(server, &format!("/views/{}", view.name), version));
            let results = results.collect::<Result<Vec<_>>>()?;
            ensure!(results.iter().all(|result| *result == results[0]), "the servers differ on {}", view.name);
        }
        Ok(())
    }
}

/// Gives the processes, and the flags that join them.
fn start_nats(count: usize, folder: &Path) -> Result<(Vec<Running>, Vec<String>)> {
    // They must know each other's ports before they start.
    let listeners = (0..2 * count).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
    let ports = listeners.into_iter().map(|it| Ok(it.local_addr()?.port())).collect::<Result<Vec<_>>>()?;
    let (clients, routes) = ports.split_at(count);
    let urls =
        |ports: &[u16]| ports.iter().map(|port| format!("nats://127.0.0.1:{port}")).collect::<Vec<_>>().join(",");
    let start = |number: usize| {
        let mut line = format!("-js -a 127.0.0.1 -p {} -n nats{number} -sd nats{number}", clients[number]);
        if count > 1 {
            line += &format!(
                " --cluster_name bench --cluster {} --routes {}",
                urls(&routes[number..=number]),
                urls(routes)
            );
        }
        let child = Command::new("nats-server").args(line.split(' ')).current_dir(folder).stderr(Stdio::null()).spawn();
        Ok(Running::new(child.context("cannot run nats-server")?, None))
    };
    let flags = if count > 0 { vec!["--nats".to_owned(), urls(clients)] } else { Vec::new() };
    Ok(((0..count).map(start).collect::<Result<_>>()?, flags))
}

//! A cached GET from `xqview serve` against nginx serving the same bytes from a file, both under wrk on loopback.
//!
//! xqview runs with its defaults, and so logs every request. nginx has a worker for each core, no access log, `sendfile`
//! and a cache of open files.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::process::{Running, start_xqview};
use crate::report::{Cell, Progress, Table};
use crate::{Dataset, Report};

/// Each view's name, its query, and the parameters that it is asked with.
const VIEWS: [(&str, &str, &str); 3] = [
    ("count", "<count>{ count(//open_auction) }</count>", ""),
    ("auction", "declare variable $id external; //open_auction[@id = $id]", "?id=open_auction1"),
    ("people", "<people>{ subsequence(//person, 1, 200) }</people>", ""),
];

#[derive(Args)]
pub struct Http {
    /// The xqview command
    #[arg(long, value_name = "FILE", default_value = "target/release/xqview")]
    xqview: PathBuf,
    /// How often each server runs for a second on each view. The median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// wrk's connections
    #[arg(long, default_value_t = 64)]
    connections: u32,
}

impl Http {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let folder = tempfile::tempdir()?;
        // nginx's workers may run as another user.
        #[cfg(unix)]
        fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
        let (_xqview, ours) = start_xqview(&self.xqview, &folder.path().join("store"), &[])?;
        let (_nginx, theirs) = start_nginx(folder.path())?;
        ureq::put(format!("{ours}/docs/auction.xml")).send(fs::read(&Dataset::generate(0.01, 1)?.path)?)?;

        let progress = Progress::new(VIEWS.len());
        let mut table = Table::new("Cached GETs a second", "view|result|xqview|nginx|xqview / nginx".split('|'));
        for (name, query, parameters) in VIEWS {
            progress.step(name);
            ureq::put(format!("{ours}/views/{name}")).send(query)?;
            let urls = [&ours, &theirs].map(|server| format!("{server}/views/{name}{parameters}"));
            let result = get(&urls[0])?;
            fs::write(folder.path().join("views").join(name), &result)?;
            ensure!(get(&urls[1])? == result, "nginx serves other bytes for {name}");

            // By turns, so that whatever else the machine does weighs on both.
            let mut rates = [Vec::new(), Vec::new()];
            for _ in 0..self.runs {
                for (rates, url) in rates.iter_mut().zip(&urls) {
                    rates.push(self.rate(url)?);
                }
            }
            let [our_rate, their_rate] = rates.map(|mut rates| {
                rates.sort_by(f64::total_cmp);
                rates[rates.len() / 2]
            });
            table.row([
                Cell::text(name),
                Cell::Bytes(result.len() as f64),
                Cell::Count(our_rate as u64),
                Cell::Count(their_rate as u64),
                Cell::Ratio(our_rate / their_rate),
            ]);
        }
        report.add(table);
        Ok(())
    }

    /// The requests a second, all of which must succeed.
    fn rate(&self, url: &str) -> Result<f64> {
        let threads = std::thread::available_parallelism()?.get().div_ceil(2);
        let flags = ["-d1s".to_owned(), format!("-t{threads}"), format!("-c{}", self.connections)];
        let output = Command::new("wrk").args(flags).arg(url).output().context("cannot run wrk")?;
        let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        ensure!(!text.contains("Non-2xx") && !text.contains("Socket errors"), "requests failed:\n{text}");
        let rate = text.lines().find_map(|line| line.strip_prefix("Requests/sec:")?.trim().parse().ok());
        rate.with_context(|| format!("wrk gave no rate:\n{text}"))
    }
}

fn get(url: &str) -> Result<Vec<u8>> {
    Ok(ureq::get(url).call()?.body_mut().read_to_vec()?)
}

fn start_nginx(folder: &Path) -> Result<(Running, String)> {
    // nginx cannot listen on port 0.
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};"));
    let configuration = format!(
        "daemon off; worker_processes auto; pid nginx.pid;
         events {{ worker_connections 4096; }}
         http {{
           access_log off; sendfile on; tcp_nopush on; open_file_cache max=100; keepalive_requests 100000000;
           default_type application/xml; {}
           server {{ listen {address} reuseport; root .; }}
         }}",
        scratch.join(" ")
    );
    fs::write(folder.join("nginx.conf"), configuration)?;
    fs::create_dir(folder.join("views"))?;
    let nginx = || {
        let mut command = Command::new("nginx");
        command.arg("-p").arg(folder).args(["-c", "nginx.conf", "-e", "stderr"]);
        command
    };
    let mut stop = nginx();
    stop.args(["-s", "stop"]);
    let mut running = Running::new(nginx().spawn().context("cannot run nginx")?, Some(stop));
    while TcpStream::connect(address).is_err() {
        ensure!(running.child.try_wait()?.is_none(), "nginx did not start");
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok((running, format!("http://{address}")))
}

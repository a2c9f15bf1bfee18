//! The flags of `xqview active`. The comments here are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use xqview::active::Options;

use crate::args::{size, time};

#[derive(Subcommand)]
pub enum Command {
    /// Invoke the calls that a query may need, and print its answer, one XML tree a line
    Run(Run),
    /// Print a system's class and whether it terminates, without calling any outside service
    Check(Check),
    /// Read messages as JSON lines, and print how each changes a query's sure and possible answers
    Monitor(Monitor),
}

#[derive(Args)]
pub struct Run {
    /// The system file
    pub system: PathBuf,
    /// The name of one of its queries
    #[arg(long, value_name = "NAME")]
    pub query: String,
    /// Invoke every call, whether the query may need it or not
    #[arg(long)]
    pub eager: bool,
    /// Invoke a call only once, and only when nothing can add to its result
    #[arg(long)]
    pub fire_once: bool,
    /// Leave calls in the answer, and do not invoke those whose results would only be copied there
    #[arg(long)]
    pub keep_calls: bool,
    /// Print the number of calls to standard error
    #[arg(long)]
    pub count_calls: bool,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub http: Http,
}

#[derive(Args)]
pub struct Check {
    /// The system file
    pub system: PathBuf,
    /// Also tell whether this query's answer is finite, and whether the system is stable for it
    #[arg(long, value_name = "NAME")]
    pub query: Option<String>,
    /// Also tell whether the query can do without these calls: all those of a service, or the one with this number,
    /// counted from 1 through the documents
    #[arg(long, value_name = "SERVICE|N", requires = "query")]
    pub without: Vec<String>,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Args)]
pub struct Monitor {
    /// The system file
    pub system: PathBuf,
    /// The name of one of its queries
    #[arg(long, value_name = "NAME")]
    pub query: String,
    /// Lines such as {"stream": "s", "xml": "<a/>"} or {"stream": "s", "end": true}
    #[arg(long, value_name = "FILE", default_value = "-")]
    pub messages: PathBuf,
    /// The most steps of the exact test of whether one stream is useful [default: 100000]
    #[arg(long, value_name = "N")]
    pub usefulness_budget: Option<u64>,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub http: Http,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The most invocations, in a run or for one message [default: 5000000]
    #[arg(long, value_name = "N")]
    max_calls: Option<u64>,
    /// The most nodes and partial matches held at once [default: 50000000]
    #[arg(long, value_name = "N")]
    max_nodes: Option<usize>,
    /// The longest that a run or one message may take, such as 30, 500ms or 2m [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_limit: Option<Duration>,
}

#[derive(Args)]
#[command(next_help_heading = "HTTP services")]
pub struct Http {
    /// The longest that one request may take [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = time)]
    http_timeout: Option<Duration>,
    /// How often a request is repeated after a fault that may pass [default: 2]
    #[arg(long, value_name = "N")]
    http_retries: Option<u32>,
    /// The largest response, such as 512K [default: 16M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    http_max_size: Option<usize>,
}

impl Limits {
    pub fn options(&self) -> Options {
        let options = self.max_calls.into_iter().fold(Options::new(), Options::max_calls);
        let options = self.max_nodes.into_iter().fold(options, Options::max_nodes);
        self.time_limit.into_iter().fold(options, Options::time_limit)
    }
}

impl Http {
    pub fn added_to(&self, options: Options) -> Options {
        let options = self.http_timeout.into_iter().fold(options, Options::http_timeout);
        let options = self.http_retries.into_iter().fold(options, Options::http_retries);
        self.http_max_size.into_iter().fold(options, Options::http_max_bytes)
    }
}

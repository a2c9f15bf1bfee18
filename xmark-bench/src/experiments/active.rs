//! Active documents: a monitor's cost and memory over a long stream, and transitive closure.

use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use xqview::active::{Monitor, Options, System};

use super::{resident, seconds};
use crate::Report;
use crate::report::{Cell, Table};
use crate::timing::{Samples, repeat, timed};

/// A query over the streams `left` and `right`, and the message with each number.
struct Stream {
    title: &'static str,
    query: &'static str,
    message: fn(u64) -> (&'static str, String),
    /// The number of sure answers after so many messages.
    answers: fn(u64) -> u64,
}

/// The one whose memory is flat comes first, since a process seldom gives memory back.
const STREAMS: [Stream; 2] = [
    Stream {
        title: "Sensors that were hot and later cold: a sensor's readings are useless once it is named",
        query: "cooled{$s} :- d/r{a{hot{id{$s}, at{$t}}}, b{cold{id{$s}, at{$u}}}}, $u > $t",
        message: |n| {
            let (stream, label) = [("left", "hot"), ("right", "cold")][n as usize % 2];
            (stream, format!("<{label}><id>s{}</id><at>{n}</at></{label}>", n / 2 % 200))
        },
        answers: |messages| 200.min(messages / 2),
    },
    Stream {
        title: "Late deliveries: an order that was on time could be delivered again, so it is kept",
        query: "late{$o} :- d/r{a{paid{id{$o}, at{$t}}}, b{sent{id{$o}, at{$u}}}}, $u - $t > 100",
        message: |n| match (n % 2, n / 2) {
            (0, order) => ("left", format!("<paid><id>o{order}</id><at>{n}</at></paid>")),
            (_, order) => {
                let time = n + if order % 10 == 0 { 500 } else { 5 };
                ("right", format!("<sent><id>o{order}</id><at>{time}</at></sent>"))
            }
        },
        answers: |messages| (messages / 2).div_ceil(10),
    },
];

#[derive(Args)]
pub struct Messages {
    /// How many messages. Their cost is compared with that of the first tenth
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(20..1 << 32))]
    messages: u64,
}

impl Messages {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        STREAMS.iter().try_for_each(|stream| self.follow(stream, report))
    }

    fn follow(&self, stream: &Stream, report: &mut Report) -> Result<()> {
        let text =
            format!("stream left; stream right; doc d = r{{a{{!left}}, b{{!right}}}}; query q = {};", stream.query);
        let (mut monitor, _) = Monitor::start(&System::parse(&text)?, "q", &Options::new())?;
        // Garbage is collected at each doubling, so a span that doubles the count has its fair share of that.
        let columns =
            ["messages", "a message, over the later half", "/ first", "most nodes held", "resident", "/ first"];
        let (mut table, mut first, mut sent, mut answers) = (Table::new(stream.title, columns), None, 0, 0);
        for goal in [self.messages / 10, self.messages * 3 / 10, self.messages] {
            let (mut spent, mut most, timed_from) = (Duration::ZERO, 0, sent.max(goal / 2));
            for number in sent..goal {
                let (name, xml) = (stream.message)(number);
                let (time, change) = timed(|| monitor.send_xml(name, &xml));
                answers += change?.sure_added.len() as u64;
                spent += if number >= timed_from { time } else { Duration::ZERO };
                most = most.max(monitor.size() as u64);
            }
            sent = goal;
            ensure!(answers == (stream.answers)(sent), "{answers} answers after {sent} messages");
            let (cost, memory) = (spent.as_secs_f64() / (goal - timed_from) as f64, resident());
            let (first_cost, first_memory) = *first.get_or_insert((cost, memory));
            let (cost, memory) = (
                [Cell::Seconds(cost), Cell::Ratio(cost / first_cost)],
                [Cell::Bytes(memory), Cell::Ratio(memory / first_memory)],
            );
            table.row([Cell::Count(goal)].into_iter().chain(cost).chain([Cell::Count(most)]).chain(memory));
        }
        report.add(table);
        Ok(())
    }
}

#[derive(Args)]
pub struct Closure {
    /// About how many derivations the smallest chain has. The next two have ten times as many as the one before
    #[arg(long, default_value_t = 20_000, value_parser = clap::value_parser!(u64).range(10..1 << 32))]
    derivations: u64,
    /// How often each chain takes its turn. The median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// For how long a chain is run again in each turn
    #[arg(long, default_value = "0.5", value_parser = seconds)]
    seconds: Duration,
}

impl Closure {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        // Each pair of a chain's nodes is derived once by the first rule, and each triple once by the second.
        self.measure("a path and an edge", "edges", 1, |nodes| (nodes - 1) * (nodes - 2) / 2, report)?;
        self.measure("two paths", "paths", 10, |nodes| nodes * (nodes - 1) * (nodes - 2) / 6, report)
    }

    fn measure(&self, name: &str, second: &str, scale: u64, count: fn(u64) -> u64, report: &mut Report) -> Result<()> {
        let title = format!("Transitive closure of a chain, by joining {name}");
        let mut table = Table::new(title, ["nodes", "derivations", "/ previous", "time", "/ previous"]);
        let mut chains = Vec::new();
        for goal in [1, 10, 100].map(|factor| self.derivations * scale * factor) {
            let nodes = (3..).find(|&nodes| count(nodes) >= goal).unwrap_or(3);
            chains.push((nodes, chain(nodes, second)?, Samples::default()));
        }
        // The chains take turns, so that a slow minute of the machine does not fall on one of them.
        for _ in 0..self.runs {
            for (nodes, system, turns) in &mut chains {
                let samples = repeat(self.seconds, 1, || {
                    let (time, answer) = timed(|| system.run("q", &Options::new()));
                    let pairs = answer?.trees().len() as u64;
                    ensure!(pairs == *nodes * (*nodes - 1) / 2, "{pairs} pairs in a chain of {nodes}");
                    Ok(time)
                })?;
                turns.push(Duration::from_secs_f64(samples.median()));
            }
        }
        let mut previous = None;
        for (nodes, _, turns) in chains {
            let (derivations, time) = (count(nodes), turns.median());
            let ratios =
                previous.replace((derivations, time)).map_or([Cell::Missing, Cell::Missing], |(count, before)| {
                    [Cell::Ratio(derivations as f64 / count as f64), Cell::Ratio(time / before)]
                });
            let [more, longer] = ratios;
            table.row([Cell::Count(nodes), Cell::Count(derivations), more, Cell::Seconds(time), longer]);
        }
        report.add(table);
        Ok(())
    }
}

/// A system that closes a chain of `nodes`, by joining each path with the members of the document `second`.
fn chain(nodes: u64, second: &str) -> Result<System> {
    let edges: String = (1..nodes).map(|to| format!("e{{x{{{}}}, y{{{to}}}}},", to - 1)).collect();
    Ok(System::parse(&format!(
        "doc edges = r{{{edges}}};
         doc paths = r{{!copy, !extend}};
         service copy = e{{x{{$x}}, y{{$y}}}} :- edges/r{{e{{x{{$x}}, y{{$y}}}}}};
         service extend = e{{x{{$x}}, y{{$z}}}} :- paths/r{{e{{x{{$x}}, y{{$y}}}}}}, {second}/r{{e{{x{{$y}}, y{{$z}}}}}};
         query q = e{{x{{$x}}, y{{$y}}}} :- paths/r{{e{{x{{$x}}, y{{$y}}}}}};"
    ))?)
}

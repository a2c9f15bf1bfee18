//! The commands and their flags. The comments here are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use xqview::Settings;

const EXAMPLE: &str = "\
Example:
  xqview maintain --doc shop.xml --view in-stock.xq --updates sales.xqu --out views

`-` stands for standard input. The exit status is 0 for success, 1 for an error in the input or the run, and 2 for \
wrong usage.";

/// Keeps the results of XQuery queries current while their XML changes.
#[derive(Parser)]
#[command(name = "xqview", version, after_help = EXAMPLE, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Evaluate a query once and print the result
    Query(Query),
    /// Materialize views, print a delta line for each change to them, and write them at the end
    Maintain(Maintain),
    /// Compile a query ahead of time, into a plan that is accepted wherever a view is
    Compile(Compile),
    /// Print a view's plan, how each operator is maintained, and why any falls back
    Explain {
        /// A query or a compiled plan
        view: PathBuf,
    },
    /// Write a view and its annotation file
    Materialize(Materialize),
    /// Print the delta lines for some updates and rewrite the annotation file, without reading the view
    Translate(Translate),
    /// Apply delta lines to a stored view and print the result
    Apply(Apply),
    /// Print one delta line that turns an XML file into another
    Diff(Diff),
    /// Run the cache as an HTTP service, with change feeds and a live page
    #[cfg(feature = "server")]
    Serve(Box<crate::serve::args::Serve>),
    /// Write all of a store that is not being served to one file
    #[cfg(feature = "server")]
    Backup(crate::serve::args::Backup),
    /// Fill a store that is not being served from a backup
    #[cfg(feature = "server")]
    Restore(crate::serve::args::Restore),
    /// Query, check or monitor documents with embedded calls to services and streams
    #[command(subcommand)]
    Active(crate::active::args::Command),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(group(ArgGroup::new("query").required(true).args(["file", "expression"])))]
pub struct Query {
    /// A query or a compiled plan
    pub file: Option<PathBuf>,
    /// The query's text, in place of a file
    #[arg(short, long, value_name = "TEXT", allow_hyphen_values = true)]
    pub expression: Option<String>,
    /// A document. The first is the context item, and each is doc("its-file-name") and in collection()
    #[arg(long = "doc", value_name = "XML")]
    pub docs: Vec<PathBuf>,
    /// Indent the result
    #[arg(long)]
    pub indent: bool,
    /// Set a serialization parameter, such as method=json or omit-xml-declaration=no
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub serialize: Vec<(String, String)>,
    #[command(flatten)]
    pub evaluation: Evaluation,
}

#[derive(Args)]
#[command(group(ArgGroup::new("changes").required(true).args(["updates", "watch"])))]
pub struct Maintain {
    /// A document. The first is the context item, and each is doc("its-file-name") and in collection()
    #[arg(long = "doc", value_name = "XML", required = true, num_args = 1..)]
    pub docs: Vec<PathBuf>,
    /// A query or a compiled plan. The view's name is the file's stem
    #[arg(long = "view", value_name = "VIEW", required = true, num_args = 1..)]
    pub views: Vec<PathBuf>,
    /// XQuery Update statements, each ended by `;` and each one transaction
    #[arg(long, value_name = "FILE")]
    pub updates: Option<PathBuf>,
    /// Take updates from changes to the --doc files, until interrupted
    #[arg(long)]
    pub watch: bool,
    /// Where to write <view>.xml: the first materialization with the deltas applied
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Also write the updated documents here, under their names
    #[arg(long, value_name = "DIR")]
    pub save_docs: Option<PathBuf>,
    /// Compare each view with a fresh evaluation after each statement, and fail on a difference
    #[arg(long)]
    pub verify: bool,
    /// Write each view's counters as JSON
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Go on after a rejected statement. The exit status is still 1
    #[arg(long)]
    pub keep_going: bool,
    #[command(flatten)]
    pub triggers: crate::triggers::TriggerArgs,
    /// How much the annotations keep
    #[arg(long, value_enum, default_value_t)]
    pub level: Level,
    #[command(flatten)]
    pub evaluation: Evaluation,
}

#[derive(Args)]
pub struct Compile {
    /// The query
    pub query: PathBuf,
    /// Where to write the plan
    #[arg(short, long, value_name = "PLAN")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Materialize {
    /// A query or a compiled plan
    pub view: PathBuf,
    /// A document. The first is the context item, and each is doc("its-file-name") and in collection()
    #[arg(long = "doc", value_name = "XML", required = true)]
    pub docs: Vec<PathBuf>,
    /// Where to write the view
    #[arg(short, long, value_name = "VIEW_XML")]
    pub out: PathBuf,
    /// Where to write the annotation
    #[arg(long, value_name = "FILE")]
    pub annotations: PathBuf,
    /// How much the annotation keeps
    #[arg(long, value_enum, default_value_t)]
    pub level: Level,
    #[command(flatten)]
    pub evaluation: Evaluation,
}

#[derive(Args)]
#[command(group(ArgGroup::new("changes").required(true).args(["updates", "new_docs"])))]
pub struct Translate {
    /// The query or plan that was materialized
    pub view: PathBuf,
    /// A document as the annotation last saw it. Give them in the same order as to materialize
    #[arg(long = "doc", value_name = "XML", required = true)]
    pub docs: Vec<PathBuf>,
    /// The annotation file, which is rewritten
    #[arg(long, value_name = "FILE")]
    pub annotations: PathBuf,
    /// XQuery Update statements, each ended by `;` and each one transaction
    #[arg(long, value_name = "FILE")]
    pub updates: Option<PathBuf>,
    /// The document's new version, in place of statements. Give one for each --doc
    #[arg(long = "new-doc", value_name = "XML")]
    pub new_docs: Vec<PathBuf>,
    /// Where to write the updated document, which the next run needs. Give one for each --doc
    #[arg(long = "save-doc", value_name = "XML")]
    pub save_docs: Vec<PathBuf>,
    /// Go on after a rejected statement. The exit status is still 1
    #[arg(long)]
    pub keep_going: bool,
    #[command(flatten)]
    pub evaluation: Evaluation,
}

#[derive(Args)]
pub struct Apply {
    /// The stored view
    pub view_xml: PathBuf,
    /// Delta lines
    pub deltas: PathBuf,
    /// Write the result here, which may be VIEW_XML itself, and print nothing
    #[arg(short, long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Take only this view's lines [default: VIEW_XML's stem, or else the only view that the lines name]
    #[arg(long, value_name = "NAME")]
    pub view: Option<String>,
}

#[derive(Args)]
pub struct Diff {
    /// The old version
    pub old_xml: PathBuf,
    /// The new version
    pub new_xml: PathBuf,
}

#[derive(Args)]
#[command(next_help_heading = "Evaluation")]
pub struct Evaluation {
    /// Bind an external variable to untyped text, which is cast as its use needs
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = pair)]
    pub variables: Vec<(String, String)>,
    /// The longest that one query, statement or translation may run, such as 30, 1.5s, 500ms or 2m [default: no limit]
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_limit: Option<Duration>,
    /// About the most that one evaluation, statement or translation may hold, such as 512M or 8G [default: 4G, or a
    /// quarter of the memory if that is less]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory_limit: Option<usize>,
}

impl Evaluation {
    pub fn settings(&self) -> Settings {
        let bind = |settings: Settings, (name, value): &(String, String)| settings.variable(name, value.as_str());
        let settings = self.variables.iter().fold(Settings::new(), bind);
        let settings = self.time_limit.into_iter().fold(settings, Settings::time_limit);
        self.memory_limit.into_iter().fold(settings, Settings::memory_limit)
    }
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Level {
    /// Nothing: skip the updates that a view cannot see, and recompute it for the others
    None,
    /// Lengths, keys and running values
    #[default]
    Sparse,
    /// Intermediate values too, for fewer look-ups in the source
    Full,
}

impl From<Level> for xqview::Level {
    fn from(level: Level) -> xqview::Level {
        match level {
            Level::None => xqview::Level::None,
            Level::Sparse => xqview::Level::Sparse,
            Level::Full => xqview::Level::Full,
        }
    }
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    // The URI of `Q{uri}local` may hold a `=`.
    let text = text.strip_prefix('$').unwrap_or(text);
    let start = text.find('}').filter(|_| text.starts_with("Q{")).unwrap_or(0);
    let equals = text[start..].find('=').map(|at| start + at).filter(|&at| at > 0).ok_or("expected NAME=VALUE")?;
    Ok((text[..equals].to_owned(), text[equals + 1..].to_owned()))
}

/// A positive number and its unit, in lower case.
fn quantity(text: &str) -> Option<(f64, String)> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    Some((number.trim().parse().ok().filter(|&number| number > 0.0)?, unit.to_ascii_lowercase()))
}

pub fn time(text: &str) -> Result<Duration, &'static str> {
    let seconds = quantity(text).and_then(|(number, unit)| match &unit[..] {
        "ms" => Some(number / 1000.0),
        "" | "s" => Some(number),
        "m" | "min" => Some(number * 60.0),
        "h" => Some(number * 3600.0),
        _ => None,
    });
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("expected a time such as 30s or 500ms")
}

pub fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = quantity(text).and_then(|(number, unit)| {
        let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == unit.trim_end_matches(['i', 'b']))?;
        Some((number * 1024f64.powi(power as i32)) as usize)
    });
    bytes.ok_or("expected a size such as 512M or 4G")
}

//! The queries to measure, and how a command line picks among them.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use xqview::Query;

macro_rules! embed {
    ($folder:literal: $($name:literal),*) => {
        [$(($name, include_str!(concat!("../", $folder, "/", $name, ".xq")))),*]
    };
}

const XMARK: [(&str, &str); 20] = embed!("queries":
    "q01", "q02", "q03", "q04", "q05", "q06", "q07", "q08", "q09", "q10", "q11", "q12", "q13", "q14", "q15", "q16",
    "q17", "q18", "q19", "q20"
);

const APPLICATIONS: [(&str, &str); 20] = embed!("views":
    "active-bidders", "activity-feed", "bidding-wars", "bids-by-person", "catalogue-html", "commissions",
    "dashboard", "directory-page", "leaderboard", "listings", "location-facets", "mailing-list", "orphans",
    "outbid", "price-ranks", "receipts", "segments", "seller-summary", "stock-export", "watchlists"
);

/// The XMark queries with neither a join, nor a sort, nor arithmetic on each row.
const SIMPLE: [&str; 11] = ["q01", "q02", "q05", "q06", "q07", "q13", "q14", "q15", "q16", "q17", "q20"];

/// The XMark queries on which both peers take quadratic time.
pub(crate) const QUADRATIC: [&str; 3] = ["q09", "q11", "q12"];

/// A query's text under its view's name.
#[derive(Clone, Debug)]
pub struct NamedQuery {
    /// The stem of its file's name.
    pub name: String,
    /// The XQuery text.
    pub text: String,
}

impl NamedQuery {
    /// Compiles the text. An error names the view.
    pub fn compile(&self) -> Result<Query> {
        Query::compile(&self.text).with_context(|| format!("in the view {}", self.name))
    }
}

/// A list of queries.
///
/// ```
/// use xqview_xmark_bench::Catalog;
///
/// let catalog = Catalog::built_in();
/// assert_eq!(catalog.select("linear")?.len(), 17);
/// assert_eq!(catalog.select("q1*,receipts")?.len(), 11);
/// assert!(catalog.select("q21").is_err());
/// # anyhow::Ok(())
/// ```
pub struct Catalog(Vec<NamedQuery>);

impl Catalog {
    /// The 20 XMark queries and the 20 application views.
    pub fn built_in() -> Self {
        let all = XMARK.into_iter().chain(APPLICATIONS);
        Self(all.map(|(name, text)| NamedQuery { name: name.into(), text: text.into() }).collect())
    }

    /// The `.xq` files of a folder, by name.
    pub fn read(folder: &Path) -> Result<Self> {
        let mut queries = Vec::new();
        for entry in folder.read_dir().with_context(|| format!("cannot read the folder {}", folder.display()))? {
            let path = entry?.path();
            if let (Some(stem), true) = (path.file_stem(), path.extension().is_some_and(|ending| ending == "xq")) {
                let text = std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
                queries.push(NamedQuery { name: stem.to_string_lossy().into(), text });
            }
        }
        ensure!(!queries.is_empty(), "there is no .xq file in {}", folder.display());
        queries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Self(queries))
    }

    /// The queries that match any of the comma-separated patterns: a name, a prefix with `*`, or one of the groups
    /// `all`, `xmark`, `simple`, `linear` and `apps`. A pattern that matches nothing is an error.
    pub fn select(&self, patterns: &str) -> Result<Vec<NamedQuery>> {
        for pattern in patterns.split(',') {
            ensure!(self.0.iter().any(|query| matches(pattern, &query.name)), "no view matches `{pattern}`");
        }
        let wanted = |query: &&NamedQuery| patterns.split(',').any(|pattern| matches(pattern, &query.name));
        Ok(self.0.iter().filter(wanted).cloned().collect())
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    let is_xmark = XMARK.iter().any(|query| query.0 == name);
    match pattern {
        "all" => true,
        "xmark" => is_xmark,
        "simple" => SIMPLE.contains(&name),
        "linear" => is_xmark && !QUADRATIC.contains(&name),
        "apps" => !is_xmark,
        _ => pattern.strip_suffix('*').map_or(pattern == name, |prefix| name.starts_with(prefix)),
    }
}

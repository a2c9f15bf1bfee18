//! What triggers cost the updates that do not fire them.

use std::time::Duration;

use anyhow::Result;
use clap::Args;
use xqview::{Maintainer, Settings, Trigger};

use super::{Data, Selection};
use crate::dataset::DOCUMENT;
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, timed};
use crate::trial::warm_up;
use crate::{Dataset, NamedQuery, Report};

/// The two maintainers take turns at this many statements, so that a slow moment of the machine hits both.
const TURN: usize = 250;

/// Events that the XMark streams never cause. `#` stands for a trigger's number, and `~` for the document.
const EVENTS: [&str; 20] = [
    // The paths that the stream changes, with keys that no record has.
    r#"AFTER INSERT OF ~/site/open_auctions/open_auction[@id = "watched#"]/bidder"#,
    r#"AFTER REPLACE OF ~//open_auction[@id = "watched#"]/current"#,
    r#"BEFORE DELETE OF ~/site/people/person[@id = "staff#"]"#,
    r#"AFTER INSERT DELETE REPLACE OF ~//person[@id = ("staff#", "guest#")]/name"#,
    r#"AFTER INSERT OF ~//item[@id = "lot#"]//mail"#,
    r#"AFTER INSERT OF ~//bidder[personref/@person = "staff#"]"#,
    r#"BEFORE INSERT OF ~/site/people/person[emailaddress = "mailto:banned#@example.com"]"#,
    r#"AFTER REPLACE OF ~//item[location = "Island #"]/location"#,
    // The same paths, with other operations.
    "BEFORE RENAME OF ~//open_auction/bidder",
    "AFTER RENAME OF ~/site/people/person, ~/site/regions/*/item",
    "AFTER REPLACE OF ~//open_auction/initial[. > #]",
    "BEFORE REPLACE OF ~//person/@id",
    // Other paths.
    "AFTER INSERT DELETE OF ~/site/categories/category[contains(name, '#')]",
    "AFTER INSERT DELETE REPLACE OF ~/site/catgraph/edge/@from",
    "AFTER INSERT DELETE OF ~//review#",
    "BEFORE INSERT REPLACE OF ~//item/@flag#",
    "AFTER DELETE OF ~/site/people/person/voucher#/text()",
    "AFTER INSERT OF collection()/site/regions/*/item/warranty#",
    // The same paths in other documents.
    r#"AFTER INSERT DELETE OF doc("branch#.xml")//open_auction/bidder"#,
    r#"AFTER REPLACE OF doc("branch#.xml")/site/people/person/name"#,
];

#[derive(Args)]
pub struct Unfired {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// How many triggers
    #[arg(long, default_value_t = 1000)]
    triggers: usize,
    /// The most statements to run
    #[arg(long, default_value_t = 20_000)]
    statements: usize,
}

impl Unfired {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let progress = Progress::new(2 * datasets.len());
        let mut table = Table::new(
            format!("An update with {} triggers that it does not fire, and with none", self.triggers),
            "document|views|mean, none|mean, triggers|ratio|median, none|median, triggers|ratio of medians".split('|'),
        );
        for (dataset, views) in datasets.iter().flat_map(|dataset| [(dataset, &views[..0]), (dataset, &views[..])]) {
            progress.step(format_args!("{} views on {}", views.len(), dataset.label));
            let [plain, watched] = self.measure(dataset, views)?;
            let figures = [Samples::mean, Samples::median].into_iter().flat_map(|figure| {
                let (plain, watched) = (figure(&plain), figure(&watched));
                [Cell::Seconds(plain), Cell::Seconds(watched), Cell::Ratio(watched / plain)]
            });
            table.row([Cell::text(&dataset.label), Cell::Count(views.len() as u64)].into_iter().chain(figures));
        }
        report.add(table);
        Ok(())
    }

    /// The times of the statements without the triggers, and with them.
    fn measure(&self, dataset: &Dataset, views: &[NamedQuery]) -> Result<[Samples; 2]> {
        let mut maintainers = [Maintainer::new(dataset.load()?), Maintainer::new(dataset.load()?)];
        for view in views {
            let query = view.compile()?;
            maintainers.iter_mut().try_for_each(|own| own.add_view(&view.name, &query, &Settings::new()).map(drop))?;
        }
        for (number, event) in (0..self.triggers).zip(EVENTS.iter().cycle()) {
            let event = event.replace('~', &format!("doc('{DOCUMENT}')")).replace('#', &number.to_string());
            // A trigger that did fire would end the experiment.
            let text = format!("CREATE TRIGGER T{number} {event} FOR EACH NODE DO error((), 'it must not fire')");
            maintainers[1].triggers_mut().add(Trigger::compile(&text)?)?;
        }
        let stream = dataset.statements()?;
        let stream = &stream[..self.statements.clamp(1, stream.len())];
        let (untimed, stream) = stream.split_at(warm_up(stream.len()));
        let run = |maintainer: &mut Maintainer, statement: &str| -> Result<Duration> {
            let (time, outcome) = timed(|| maintainer.execute(statement).map(drop));
            Ok(outcome.map(|()| time)?)
        };
        for statement in untimed {
            maintainers.iter_mut().try_for_each(|maintainer| run(maintainer, statement).map(drop))?;
        }
        let mut times = [Samples::default(), Samples::default()];
        for (turn, statements) in stream.chunks(TURN).enumerate() {
            // The second to run finds the texts in the processor's cache, so each is second in turn.
            for side in [turn % 2, 1 - turn % 2] {
                for statement in statements {
                    times[side].push(run(&mut maintainers[side], statement)?);
                }
            }
        }
        Ok(times)
    }
}

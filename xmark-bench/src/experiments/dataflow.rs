//! Q8 under changes of buyer, against the same query written in differential-dataflow.
//!
//! The dataflow has the easier task: its tables are extracted beforehand, its keys are integers, and its output is
//! pairs of numbers.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::{Result, ensure};
use clap::Args;
use differential_dataflow::input::Input;
use differential_dataflow::operators::count::CountTotal;
use xqview::{Query, Settings};

use super::{Data, Selection};
use crate::random::Random;
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, timed};
use crate::trial::warm_up;
use crate::workload::change_buyer;
use crate::{Dataset, NamedQuery, Report, Trial};

#[derive(Args)]
pub struct Dataflow {
    #[command(flatten)]
    data: Data,
    /// Take q08.xq from this folder, in place of the built-in one
    #[arg(long, value_name = "DIR")]
    queries: Option<PathBuf>,
    /// How many changes of buyer
    #[arg(long, default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    statements: u32,
}

/// People go by their position in the document.
#[derive(Clone)]
struct Tables {
    people: u32,
    /// The buyer of each sale.
    buyers: Vec<u32>,
    /// A sale and its new buyer.
    changes: Vec<(usize, u32)>,
}

impl Dataflow {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let views = Selection { queries: self.queries.clone(), views: Some("q08".into()) }.views()?;
        let datasets = self.data.datasets()?;
        let progress = Progress::new(datasets.len());
        for dataset in &datasets {
            progress.step(&dataset.label);
            let (tables, statements) = self.extract(dataset)?;
            let (theirs, counts) = differential(tables);
            let mut table = Table::new(
                format!("A change of buyer for Q8 on {}", dataset.label),
                ["step", "mean", "median", "p99", "dataflow's mean / this"],
            );
            let mut row = |name: &str, times: &Samples| {
                let figures = [times.mean(), times.median(), times.percentile(99)].map(Cell::Seconds);
                table.row([&[Cell::text(name)][..], &figures, &[Cell::Ratio(theirs.mean() / times.mean())]].concat());
            };
            row("differential-dataflow", &theirs);
            for (name, step) in
                [("xqview, translation", Trial::translate as Step), ("xqview, text to line", Trial::run)]
            {
                let (times, mut trial) = ours(dataset, &views, &statements, step)?;
                row(name, &times);
                report.check(&dataset.label, same_counts(&mut trial, &counts));
            }
            report.add(table);
        }
        Ok(())
    }

    /// The tables with random changes, and the same changes as statements.
    fn extract(&self, dataset: &Dataset) -> Result<(Tables, Vec<String>)> {
        let source = dataset.load()?;
        let column = |path: &str| -> Result<Vec<String>> {
            let joined = Query::compile(&format!("string-join({path}, ' ')"))?.evaluate(&source, &Settings::new())?;
            Ok(joined.split_whitespace().map(String::from).collect())
        };
        let people = column("/site/people/person/@id")?;
        let items = column("/site/closed_auctions/closed_auction/itemref/@item")?;
        let positions: HashMap<_, _> = people.iter().zip(0..).collect();
        let buyers = column("/site/closed_auctions/closed_auction/buyer/@person")?;
        let buyers: Vec<_> = buyers.iter().map(|id| positions.get(id).copied().unwrap_or(u32::MAX)).collect();
        let fits = !people.is_empty() && !items.is_empty() && items.len() == buyers.len();
        ensure!(fits, "{} needs people, and closed auctions with one buyer and one item each", dataset.label);

        let mut random = Random::new(self.data.seed);
        let mut change = |_| (random.below(items.len() as u32) as usize, random.below(people.len() as u32));
        let changes: Vec<_> = (0..self.statements).map(&mut change).collect();
        let statements = changes.iter().map(|&(sale, to)| change_buyer(&items[sale], &people[to as usize])).collect();
        Ok((Tables { people: people.len() as u32, buyers, changes }, statements))
    }
}

type Step = fn(&mut Trial, &str) -> Result<std::time::Duration>;

fn ours(dataset: &Dataset, views: &[NamedQuery], statements: &[String], step: Step) -> Result<(Samples, Trial)> {
    let (mut trial, mut times) = (Trial::new(dataset, views)?, Samples::default());
    for (index, statement) in statements.iter().enumerate() {
        let time = step(&mut trial, statement)?;
        if index >= warm_up(statements.len()) {
            times.push(time);
        }
    }
    Ok((times, trial))
}

/// Runs the changes one to a timestamp, on one worker. Gives their times, and each person's count in the end.
fn differential(Tables { people, mut buyers, changes }: Tables) -> (Samples, Vec<isize>) {
    timely::execute_directly(move |worker| {
        let counts = Rc::new(RefCell::new(vec![0; people as usize]));
        let sink = Rc::clone(&counts);
        let (mut persons, mut sales, probe) = worker.dataflow::<u32, _, _>(|scope| {
            let (persons_input, persons) = scope.new_collection::<(u32, u32), isize>();
            let (sales_input, sales) = scope.new_collection::<u32, isize>();
            // Each person is counted once besides their purchases, so that those with none keep a row.
            let totals = sales.concat(persons.clone().map(|(id, _)| id)).count_total();
            let rows = persons.join_map(totals, |_, &row, &total| (row, total - 1));
            let record = move |&((row, count), _, weight): &((u32, isize), u32, isize)| {
                sink.borrow_mut()[row as usize] += count * weight;
            };
            (persons_input, sales_input, rows.inspect(record).probe().0)
        });
        (0..people).for_each(|person| persons.insert((person, person)));
        buyers.iter().for_each(|&buyer| sales.insert(buyer));

        // Both inputs stay open, as both of the view's inputs can change.
        let mut advance = |sales: &mut differential_dataflow::input::InputSession<u32, u32, isize>| {
            let next = sales.time() + 1;
            persons.advance_to(next);
            persons.flush();
            sales.advance_to(next);
            sales.flush();
            worker.step_while(|| probe.less_than(&next));
        };
        advance(&mut sales);
        let mut times = Samples::default();
        for (index, &(sale, buyer)) in changes.iter().enumerate() {
            let (time, ()) = timed(|| {
                sales.remove(std::mem::replace(&mut buyers[sale], buyer));
                sales.insert(buyer);
                advance(&mut sales);
            });
            if index >= warm_up(changes.len()) {
                times.push(time);
            }
        }
        (times, counts.borrow().clone())
    })
}

fn same_counts(trial: &mut Trial, counts: &[isize]) -> Result<()> {
    let view = trial.results()?.concat();
    let document = roxmltree::Document::parse(&view)?;
    let ours = document.root_element().children().map(|row| row.text().and_then(|text| text.parse().ok()));
    ensure!(ours.eq(counts.iter().copied().map(Some)), "differential-dataflow and xqview disagree on q08");
    Ok(())
}

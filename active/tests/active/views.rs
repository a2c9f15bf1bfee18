//! XQuery views over active documents.

use xqview_active::{Monitor, Options, Rewriting, Tree};
use xqview_maintainer::{Query, Settings};

use crate::draw::Draw;
use crate::{seeds, system, tree};

#[test]
fn a_view_of_a_rewritten_document_equals_a_fresh_evaluation_after_each_call() {
    let queries = ["doc('d')", "<n>{ count(//a), doc('e')//b/text() }</n>"].map(|text| Query::compile(text).unwrap());
    let (settings, mut deltas) = (Settings::new(), 0);
    for seed in seeds(150) {
        let system = system(&Draw::new(seed).case(&[]).text());
        let options = Options::new().max_calls(200).max_nodes(5000);
        if system.terminates(&options) != Ok(true) {
            continue;
        }
        let mut rewriting = Rewriting::new(&system, &options).unwrap();
        let mut views = [0, 1].map(|index| rewriting.add_view(&index.to_string(), &queries[index], &settings).unwrap());
        while let Some(lines) = rewriting.step().unwrap() {
            for line in &lines {
                views[line.view().parse::<usize>().unwrap()].apply(line.delta().unwrap()).unwrap();
            }
            deltas += lines.len();
            for (view, query) in views.iter().zip(&queries) {
                assert_eq!(view.to_string(), query.evaluate(rewriting.source().unwrap(), &settings).unwrap());
            }
        }
        let mirrored = Tree::from_xml(&views[0].to_string()).unwrap();
        assert!(mirrored.is_equivalent_to(&rewriting.document("d").unwrap()), "seed {seed}");
    }
    assert!(deltas > 50, "{deltas}");
}

#[test]
fn a_view_gets_every_message_even_of_a_useless_stream() {
    let system = system("stream s; stream t; doc d = r{!s}; query q = :- d/r;");
    let (mut monitor, _) = Monitor::start(&system, "q", &Options::new().keep_documents(true)).unwrap();
    let mut view =
        monitor.add_view("v", &Query::compile("sum(//n), string(/r/@k)").unwrap(), &Settings::new()).unwrap();
    for (stream, message) in [("s", "n{1}"), ("s", "n{1}"), ("s", "box{!t}"), ("t", "n{5}"), ("s", "@k{'x'}")] {
        monitor.collect().unwrap();
        let change = monitor.send(stream, &tree(message)).unwrap();
        change.deltas.iter().for_each(|line| view.apply(line.delta().unwrap()).unwrap());
    }
    assert_eq!(view.to_string(), "7 x");
}

#[test]
fn an_infinite_document_can_have_no_view() {
    let mut rewriting = Rewriting::new(&system("doc d = a{!f}; service f = a{!f};"), &Options::new()).unwrap();
    rewriting.add_view("v", &Query::compile("count(//a)").unwrap(), &Settings::new()).unwrap();
    rewriting.step().unwrap();
    assert!(rewriting.step().unwrap_err().message().contains("infinite"));
}

//! Drawn monitors, against trying all small futures.

use std::collections::BTreeSet;

use fastrand::Rng;
use xqview_active::{Change, Monitor, Options, Status};

use crate::draw::{Case, Draw, bound, node};
use crate::oracle::{Documents, Node, Pattern, Rule, rewrite};
use crate::{seeds, system, tree};

const STREAMS: &[&str] = &["!g", "!h"];
/// Documents have only 1 and 2. These leave room for two values around and between them, and spell them anew.
const NUMBERS: &[&str] = &["1", "2", "0.1", "0.2", "1.0", "1.3", "1.6", "2.0", "3", "4"];

/// A monitor with the sets that its changes add up to.
struct Watched {
    monitor: Monitor,
    sure: BTreeSet<Node>,
    possible: BTreeSet<Node>,
}

/// A stream's call and its message, or nothing for its end.
type Event = (&'static str, Option<Node>);

impl Watched {
    fn start(case: &Case) -> Watched {
        let (monitor, change) = Monitor::start(&system(&case.text()), "q", &Options::new()).unwrap();
        let mut watched = Watched { monitor, sure: BTreeSet::new(), possible: BTreeSet::new() };
        watched.record(change);
        watched
    }

    fn record(&mut self, change: Change) {
        let normal = |tree| Node::of(tree).normal();
        assert!(change.sure_added.iter().all(|tree| self.sure.insert(normal(tree))));
        assert!(change.sure_removed.iter().all(|tree| self.sure.remove(&normal(tree))));
        assert!(change.possible_added.iter().all(|tree| self.possible.insert(normal(tree))));
        assert!(change.possible_removed.iter().all(|tree| self.possible.remove(&normal(tree))));
    }

    fn follow(&mut self, (call, message): &Event) {
        let change = match message {
            Some(message) => self.monitor.send(&call[1..], &tree(&message.to_string())),
            None => self.monitor.end(&call[1..]),
        };
        self.record(change.unwrap());
    }

    fn state(&self) -> (Status, Vec<&str>, &BTreeSet<Node>) {
        (self.monitor.status(), self.monitor.useful().collect(), &self.sure)
    }
}

fn events(draw: &mut Draw, count: usize, depth: usize, leaves: &[&'static str]) -> Vec<Event> {
    let (mut open, mut events) = (STREAMS.to_vec(), Vec::new());
    while events.len() < count && !open.is_empty() {
        let (call, ends) = (draw.pick(&open), draw.one_in(count + 2));
        open.retain(|&other| !ends || other != call);
        events.push((call, (!ends).then(|| draw.tree(depth, leaves))));
    }
    events
}

fn after(documents: &Documents, call: &str, messages: &[Node]) -> Documents {
    let mut documents = documents.clone();
    documents.values_mut().for_each(|document| document.receive(call, messages));
    documents
}

/// The trees that subsume all others of their depth.
fn everything(depth: usize, labels: &[&'static str], values: &[&'static str]) -> Vec<Node> {
    let below = if depth > 1 { everything(depth - 1, labels, values) } else { Vec::new() };
    let values = values.iter().map(|value| Node::new(value, []));
    labels.iter().map(|label| Node::new(label, below.clone())).chain(values).collect()
}

/// All sequences of at most two trees, with this many nodes in all.
fn forests(size: usize, labels: &[&'static str], values: &[&'static str]) -> Vec<Vec<Node>> {
    let trees = |size: usize| -> Vec<Node> {
        let below = forests(size - 1, labels, values);
        let inner = labels.iter().flat_map(|label| below.iter().map(|children| Node::new(label, children.clone())));
        inner.chain(values.iter().filter(|_| size == 1).map(|value| Node::new(value, []))).collect()
    };
    if size == 0 {
        return vec![Vec::new()];
    }
    let mut all: Vec<_> = trees(size).into_iter().map(|tree| vec![tree]).collect();
    for first in 1..=size / 2 {
        let seconds = trees(size - first);
        all.extend(trees(first).iter().flat_map(|one| seconds.iter().map(|other| vec![one.clone(), other.clone()])));
    }
    all
}

/// Enough messages to show all that can happen to the queries of one family.
struct Futures {
    everything: Vec<Node>,
    small: Vec<Vec<Node>>,
}

impl Futures {
    /// Follows a monitor through some events, and counts the streams that were useless though they could match.
    fn check(&self, seed: u64, case: &Case, events: &[Event]) -> usize {
        let (mut watched, mut documents, mut open) = (Watched::start(case), case.documents.clone(), STREAMS.to_vec());
        let answers = |documents: &Documents| case.query.evaluate(documents, false);
        let mut subtle = 0;
        for seen in 0..=events.len() {
            let story = format!("seed {seed}\n{}\nnow {}, open {open:?}", case.text(), documents["d"]);
            let sure = answers(&documents);
            let all = answers(&open.iter().fold(documents.clone(), |now, call| after(&now, call, &self.everything)));
            let status = [(&sure, Status::True), (&all, Status::Maybe)].into_iter().find(|own| !own.0.is_empty());
            assert_eq!(watched.monitor.status(), status.map_or(Status::False, |own| own.1), "{story}");
            assert_eq!(watched.sure, sure, "{story}");
            assert!(watched.possible.iter().all(|tuple| all.iter().any(|ground| covers(tuple, ground))), "{story}");
            assert!(
                (&all - &sure).iter().all(|ground| watched.possible.iter().any(|own| covers(own, ground))),
                "{story}"
            );

            for &call in STREAMS {
                let other = open.iter().find(|&&other| other != call).unwrap_or(&"!none");
                let is_witness = |messages: &Vec<Node>| {
                    let without = after(&documents, other, messages);
                    let fewer = answers(&without);
                    fewer != all && answers(&after(&without, call, &self.everything)) != fewer
                };
                let is_open = open.contains(&call) && all != sure && documents["d"].to_string().contains(call);
                let is_useful =
                    is_open && self.small.iter().take(if open.len() == 1 { 1 } else { usize::MAX }).any(is_witness);
                let is_listed = |mut names: Box<dyn Iterator<Item = &str> + '_>| names.any(|name| name == &call[1..]);
                let is_undecided = is_listed(Box::new(watched.monitor.undecided()));
                assert_eq!(
                    is_listed(Box::new(watched.monitor.useful())),
                    is_useful || is_undecided,
                    "{call} in {story}"
                );
                assert!(!is_undecided || !case.query.conditions.is_empty(), "{call} in {story}");
                subtle += usize::from(is_open && !is_useful && !is_undecided);
            }
            let Some(event) = events.get(seen) else { break };
            watched.follow(event);
            documents = after(&documents, event.0, event.1.as_slice());
            open.retain(|&call| call != event.0 || event.1.is_some());
        }
        subtle
    }
}

/// Whether one answer is another with some of its parts unknown.
fn covers(tuple: &Node, other: &Node) -> bool {
    (tuple.mark == "?" && tuple.children.is_empty())
        || (["?", other.mark].contains(&tuple.mark)
            && tuple.children.iter().all(|own| other.children.iter().any(|child| covers(own, child))))
}

fn monitored(document: Node, head: Node, children: Vec<Pattern>, conditions: Vec<[&'static str; 3]>) -> Case {
    let query = Rule { head, atoms: vec![("d", node("r", children))], conditions };
    Case { documents: [("d", document)].into(), services: [].into(), streams: STREAMS, query }
}

/// A document in which what one stream must bring can stand in for what the other could.
fn rivals() -> Node {
    Node::new("r", [Node::new("b", [Node::new("!g", [])]), Node::new("a", [Node::new("!h", [])])])
}

/// Patterns of labels, with this many nodes in all.
fn shapes(draw: &mut Draw, size: usize) -> Vec<Pattern> {
    if size == 0 {
        return Vec::new();
    }
    let (own, is_deep) = (draw.0.usize(1..=size), draw.one_in(3));
    let mut first =
        Pattern::Node { is_deep, mark: draw.pick(&["a", "b", "a", "b", "*"]), children: shapes(draw, own - 1) };
    if draw.one_in(6) {
        first = Pattern::Choice(vec![first, node(draw.pick(&["a", "b"]), shapes(draw, own - 1))]);
    }
    [first].into_iter().chain(shapes(draw, size - own)).collect()
}

#[test]
fn the_status_and_the_useful_streams_of_boolean_patterns_agree_with_brute_force() {
    let small = (0..=4).flat_map(|size| forests(size, &["z", "a", "b"], &[])).collect();
    let futures = Futures { everything: everything(3, &["a", "b"], &[]), small };
    let each = seeds(150).map(|seed| {
        let mut draw = Draw::new(seed);
        let (document, patterns) = match draw.0.bool() {
            true => (draw.document(2, &["!g", "!h", "!g", "!h", "z"]), shapes(&mut draw, 3)),
            false => {
                let mut leaf = || Pattern::Node { is_deep: draw.0.bool(), mark: "a", children: Vec::new() };
                (rivals(), vec![node("b", vec![leaf()]), node("*", vec![leaf()])])
            }
        };
        let case = monitored(document, Node::new("yes", []), patterns, Vec::new());
        futures.check(seed, &case, &events(&mut draw, 2, 1, &["a", "b", "z", "!g"]))
    });
    let subtle: usize = each.sum();
    assert!(subtle > 10, "{subtle}");
}

#[test]
fn tuples_joins_and_comparisons_agree_with_brute_force() {
    let small = (0..=2).flat_map(|size| forests(size, &["a", "b"], NUMBERS)).collect();
    let futures = Futures { everything: everything(2, &["a", "b"], NUMBERS), small };
    let each = seeds(150).map(|seed| {
        let mut draw = Draw::new(seed);
        let branches = [&["$x"][..], &["$x", "$y", "$y", "1"]].map(|leaves| {
            let leaf = node(draw.pick(leaves), Vec::new());
            if draw.one_in(5) { leaf } else { node(draw.pick(&["a", "b", "*"]), vec![leaf]) }
        });
        let (document, branches) = match draw.0.bool() {
            true => (draw.document(1, &["!g", "!h", "!g", "!h", "1", "2"]), branches),
            false => {
                (rivals(), [("b", "$x"), ("*", "$y")].map(|(label, leaf)| node(label, vec![node(leaf, Vec::new())])))
            }
        };
        let variables: Vec<_> = branches.iter().flat_map(bound).collect::<BTreeSet<_>>().into_iter().collect();
        let conditions = (0..draw.0.usize(..3)).map(|_| {
            [
                draw.pick(&variables),
                draw.pick(&["!=", "<", "<=", "="]),
                draw.pick(&[&variables[..], &["1", "2"]].concat()),
            ]
        });
        let conditions = conditions.collect();
        let columns =
            variables.iter().filter(|_| draw.0.bool()).map(|name| Node::new(&name[1..], [Node::new(name, [])]));
        let head = Node::new("t", columns.collect::<Vec<_>>());
        let case = monitored(document, head, branches.into(), conditions);
        futures.check(seed, &case, &events(&mut draw, 2, 1, &["1", "2", "1", "2", "!h"]))
    });
    let subtle: usize = each.sum();
    assert!(subtle > 10, "{subtle}");
}

#[test]
fn collecting_garbage_never_changes_a_later_answer() {
    let (mut freed, mut answered) = (0, 0);
    for seed in seeds(250) {
        let mut draw = Draw::new(seed);
        let mut case = draw.case(STREAMS);
        let mut leaves = vec!["1", "2", "3", "a", "b", "1", "2", "3", "!g", "!h"];
        if seed % 2 > 0 {
            case.services.clear();
            case.documents.values_mut().for_each(|document| *document = draw.document(2, &leaves[4..]));
        } else {
            leaves.push("!p");
        }
        let events = events(&mut draw, 8, 2, &leaves);
        let mut documents = case.documents.clone();
        let mut settle = |event: Option<&Event>| {
            let grown = event.map_or(documents.clone(), |event| after(&documents, event.0, event.1.as_slice()));
            documents = rewrite(grown, &case.services, &mut Rng::with_seed(seed))?;
            Some(case.query.evaluate(&documents, false).iter().map(Node::without_calls).collect::<Vec<_>>())
        };
        let Some(expected) =
            [None].into_iter().chain(events.iter().map(Some)).map(&mut settle).collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        let (mut tidy, mut untidy) = (Watched::start(&case), Watched::start(&case));
        let last = Node::new("all", expected[events.len()].clone()).normal();
        for (seen, sure) in expected.into_iter().enumerate() {
            let story = format!("seed {seed}\n{}\nafter {:?}", case.text(), &events[..seen]);
            tidy.monitor.collect().unwrap();
            let sure = Node::new("all", sure).normal();
            assert_eq!(Node::new("all", tidy.sure.clone()).normal(), sure, "{story}");
            assert_eq!(tidy.state(), untidy.state(), "{story}");
            // A disjunction can give a possible answer that a more general one stands for.
            let mut lost = untidy.possible.difference(&tidy.possible);
            let is_kept =
                |own| case.query.to_string().contains('|') && tidy.possible.iter().any(|kept| covers(kept, own));
            assert!(tidy.possible.is_subset(&untidy.possible) && lost.all(is_kept), "{story}");
            let is_over = tidy.monitor.status() == Status::False || tidy.monitor.useful().next().is_none();
            assert!(!is_over || sure == last, "{story}");
            events
                .get(seen)
                .into_iter()
                .for_each(|event| [&mut tidy, &mut untidy].into_iter().for_each(|own| own.follow(event)));
        }
        freed += usize::from(2 * tidy.monitor.size() < untidy.monitor.size());
        answered += usize::from(!tidy.sure.is_empty());
    }
    assert!(freed > 30 && answered > 50, "{freed} {answered}");
}

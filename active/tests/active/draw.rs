//! Draws small systems from a seed.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::oracle::{Documents, Node, Pattern, Regular, Rule};

pub struct Draw(pub Rng);

pub struct Case {
    pub documents: Documents,
    /// By their calls' marks.
    pub services: BTreeMap<&'static str, Rule>,
    pub streams: &'static [&'static str],
    pub query: Rule,
}

impl Case {
    pub fn text(&self) -> String {
        let documents = self.documents.iter().map(|(name, tree)| format!("doc {name} = {tree};\n"));
        let services = self.services.iter().map(|(call, rule)| format!("service {} = {rule};\n", &call[1..]));
        let streams = self.streams.iter().map(|call| format!("stream {};\n", &call[1..]));
        documents.chain(services).chain(streams).chain([format!("query q = {};", self.query)]).collect()
    }
}

pub fn node(mark: &'static str, children: Vec<Pattern>) -> Pattern {
    Pattern::Node { is_deep: false, mark, children }
}

/// The variables that every match binds.
pub fn bound(pattern: &Pattern) -> BTreeSet<&'static str> {
    match pattern {
        Pattern::Node { mark, children, .. } => {
            children.iter().flat_map(bound).chain(mark.contains(['$', '%', '#']).then_some(*mark)).collect()
        }
        Pattern::Path(_, children) => children.iter().flat_map(bound).collect(),
        Pattern::Choice(all) => all.iter().map(bound).reduce(|some, others| &some & &others).unwrap(),
    }
}

impl Draw {
    pub fn new(seed: u64) -> Draw {
        Draw(Rng::with_seed(seed))
    }

    pub fn pick(&mut self, marks: &[&'static str]) -> &'static str {
        marks[self.0.usize(..marks.len())]
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.0.usize(..count) == 0
    }

    /// A tree of labels over some leaves. A call of `!p` gets a parameter.
    pub fn tree(&mut self, depth: usize, leaves: &[&'static str]) -> Node {
        if depth == 0 || self.one_in(3) {
            let mark = self.pick(leaves);
            return Node::new(mark, (mark == "!p" && !self.one_in(4)).then(|| self.tree(depth.min(1), leaves)));
        }
        Node::new(
            self.pick(&["a", "b"]),
            (0..self.0.usize(1..=2)).map(|_| self.tree(depth - 1, leaves)).collect::<Vec<_>>(),
        )
    }

    pub fn document(&mut self, depth: usize, leaves: &[&'static str]) -> Node {
        Node::new("r", (0..self.0.usize(2..=4)).map(|_| self.tree(depth, leaves)).collect::<Vec<_>>())
    }

    fn regular(&mut self, depth: usize) -> Regular {
        match if depth == 0 { 0 } else { self.0.usize(..4) } {
            0 => Regular::Label(self.pick(&["a", "b"])),
            1 => Regular::Then(Box::new([self.regular(depth - 1), self.regular(depth - 1)])),
            2 => Regular::Or(Box::new([self.regular(depth - 1), self.regular(depth - 1)])),
            _ => Regular::Star(Box::new(self.regular(depth - 1))),
        }
    }

    /// Any kind of pattern. It takes the tree variable out of `leaves` when it uses it.
    pub fn pattern(&mut self, depth: usize, leaves: &mut Vec<&'static str>) -> Pattern {
        let is_deep = self.one_in(4);
        if depth == 0 || self.one_in(4) {
            let mark = self.pick(leaves);
            leaves.retain(|&leaf| leaf != "#T" || mark != "#T");
            return Pattern::Node { is_deep, mark, children: Vec::new() };
        }
        let children: Vec<_> = (0..=usize::from(self.one_in(3))).map(|_| self.pattern(depth - 1, leaves)).collect();
        match self.0.usize(..8) {
            0 | 1 if children.len() > 1 => Pattern::Choice(children),
            2 => Pattern::Path(self.regular(2), children),
            _ => Pattern::Node { is_deep, mark: self.pick(&["a", "b", "a", "b", "*", "%l"]), children },
        }
    }

    pub fn rule(&mut self, sources: &[&'static str], mut leaves: Vec<&'static str>, calls: &[&'static str]) -> Rule {
        let mut atoms = Vec::new();
        for _ in 0..[1, 1, 1, 2, usize::from(calls.is_empty())][self.0.usize(..5)] {
            let children = (0..=usize::from(self.one_in(4))).map(|_| self.pattern(2, &mut leaves)).collect();
            atoms.push((self.pick(sources), node("*", children)));
        }
        let variables: Vec<_> = atoms.iter().flat_map(|atom| bound(&atom.1)).collect();
        let values: Vec<_> = variables.iter().copied().filter(|name| name.starts_with('$')).collect();
        let mut conditions = Vec::new();
        if !values.is_empty() && self.one_in(3) {
            conditions.push([
                self.pick(&values),
                self.pick(&["!=", "<", "="]),
                self.pick(&[&values[..], &["2"]].concat()),
            ]);
        }
        let marks = [&variables[..], &variables, &variables, calls, &["a", "1"]].concat();
        Rule { head: self.tree(2, &marks), atoms, conditions }
    }

    /// One of two labels over one or two leaves.
    pub fn fact(&mut self, leaves: &[&'static str]) -> Node {
        let leaves: Vec<_> = (0..=usize::from(self.one_in(4))).map(|_| self.tree(0, leaves)).collect();
        Node::new(self.pick(&["a", "b"]), leaves)
    }

    /// A rule in the manner of datalog, which matches far more often than any other.
    fn flat_rule(&mut self, sources: &[&'static str], calls: &[&'static str]) -> Rule {
        let mut atom = |leaves: &[&'static str]| {
            let (source, leaf) = (self.pick(sources), node(self.pick(leaves), Vec::new()));
            let fact = Pattern::Node { is_deep: self.one_in(4), mark: self.pick(&["a", "b"]), children: vec![leaf] };
            (source, node("*", vec![fact]))
        };
        let mut atoms = vec![atom(&["$x"]), atom(&["$x", "$y", "1", "2"])];
        atoms.truncate(self.0.usize(1..=2));
        let head = match self.0.usize(..6) {
            0 => Node::new("$x", []),
            1 if !calls.is_empty() => Node::new("!p", [self.fact(&["$x"])]),
            _ => self.fact(&[calls, &["$x"; 6], &["3"]].concat()),
        };
        Rule { head, atoms, conditions: Vec::new() }
    }

    fn flat_case(&mut self, streams: &'static [&'static str]) -> Case {
        let calls = ["!e", "!f", "!p"];
        let mut document = |name| {
            let mut children: Vec<_> =
                (0..3).map(|_| self.fact(&[&["1", "2", "3", "4", "!e"], streams].concat())).collect();
            children.extend((0..2).map(|_| self.tree(0, &[&calls[..2], streams].concat())));
            (name, Node::new("r", children))
        };
        let documents = ["d", "e"].map(&mut document).into();
        let sources: [&[_]; 3] = [&["e", "e", "d"], &["d", "e", "context"], &["input", "input", "e"]];
        let services =
            calls.into_iter().zip(sources).map(|(call, sources)| (call, self.flat_rule(sources, &calls))).collect();
        Case { documents, services, streams, query: self.flat_rule(&["d"], &[]) }
    }

    /// Two documents and three services, which may also have streams.
    pub fn case(&mut self, streams: &'static [&'static str]) -> Case {
        if self.0.bool() {
            return self.flat_case(streams);
        }
        let calls = ["!e", "!f", "!p"];
        let data = [&calls[..], streams, streams, &["1", "2", "1", "2", "a"]].concat();
        let mut leaves = vec!["$x", "$y", "$x", "$y", "a", "1", "%l", "#T"];
        let query = self.rule(&["d", "d", "e"], leaves.clone(), &[]);
        if self.0.bool() || !streams.is_empty() {
            leaves.pop();
        }
        leaves.extend(self.one_in(4).then_some("!$f").filter(|_| streams.is_empty()));
        let mut service = |call, sources: &[&'static str]| (call, self.rule(sources, leaves.clone(), &calls));
        let services =
            [service("!e", &["e"]), service("!f", &["d", "e", "context"]), service("!p", &["input", "input", "e"])];
        let documents = [("d", self.document(2, &data)), ("e", self.document(2, &data[1..]))].into();
        Case { documents, services: services.into(), streams, query }
    }
}

//! The papers' definitions, followed word for word on plain trees. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use fastrand::Rng;

/// A mark is spelled as in a system file, except that values are bare numbers. Heads have variables for marks.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node {
    pub mark: &'static str,
    pub children: Vec<Node>,
}

pub enum Pattern {
    Node { is_deep: bool, mark: &'static str, children: Vec<Pattern> },
    Path(Regular, Vec<Pattern>),
    Choice(Vec<Pattern>),
}

pub enum Regular {
    Label(&'static str),
    Then(Box<[Regular; 2]>),
    Or(Box<[Regular; 2]>),
    Star(Box<Regular>),
}

pub struct Rule {
    pub head: Node,
    pub atoms: Vec<(&'static str, Pattern)>,
    pub conditions: Vec<[&'static str; 3]>,
}

pub type Documents = BTreeMap<&'static str, Node>;
type Binding = BTreeMap<&'static str, Node>;
type Bindings = BTreeSet<Binding>;

impl Node {
    pub fn new(mark: &'static str, children: impl IntoIterator<Item = Node>) -> Node {
        Node { mark, children: children.into_iter().collect() }
    }

    pub fn of(tree: &xqview_active::Tree) -> Node {
        let call = tree.service().map(|service| format!("!{service}"));
        let mark = tree.label().or(tree.value()).or(call.as_deref()).unwrap_or("?");
        Node::new(mark.to_owned().leak(), tree.children().iter().map(Node::of))
    }

    pub fn is_label(&self) -> bool {
        self.mark.starts_with(|c: char| c.is_ascii_alphabetic())
    }

    pub fn is_call(&self) -> bool {
        self.mark.starts_with('!')
    }

    pub fn is_subsumed_by(&self, other: &Node) -> bool {
        self.mark == other.mark
            && self.children.iter().all(|own| other.children.iter().any(|child| own.is_subsumed_by(child)))
    }

    /// Reduced and sorted, so that equivalent trees are equal.
    pub fn normal(&self) -> Node {
        let all: BTreeSet<_> = self.children.iter().map(Node::normal).collect();
        let is_kept = |own: &&Node| !all.iter().any(|other| *own != other && own.is_subsumed_by(other));
        Node::new(self.mark, all.iter().filter(is_kept).cloned())
    }

    pub fn without_calls(&self) -> Node {
        Node::new(self.mark, self.children.iter().filter(|child| !child.is_call()).map(Node::without_calls))
    }

    pub fn size(&self) -> usize {
        1 + self.children.iter().map(Node::size).sum::<usize>()
    }

    /// Adds messages beside each call of a stream.
    pub fn receive(&mut self, call: &str, messages: &[Node]) {
        let is_called = self.children.iter().any(|child| child.mark == call);
        self.children.iter_mut().for_each(|child| child.receive(call, messages));
        self.children.extend(messages.iter().filter(|_| is_called).cloned());
    }

    fn at(&mut self, path: &[usize]) -> &mut Node {
        path.iter().fold(self, |node, &index| &mut node.children[index])
    }

    fn call_paths(&self, path: &[usize], paths: &mut Vec<Vec<usize>>) {
        paths.extend(self.is_call().then(|| path.to_vec()));
        self.children.iter().enumerate().for_each(|(index, child)| child.call_paths(&[path, &[index]].concat(), paths));
    }

    fn filled(&self, binding: &Binding) -> Node {
        match binding.get(self.mark) {
            Some(tree) if self.mark.starts_with('#') => tree.clone(),
            own => Node::new(own.unwrap_or(self).mark, self.children.iter().map(|child| child.filled(binding))),
        }
    }
}

impl Regular {
    /// The nodes that a word leads to, when it starts among these children of `parent`.
    fn ends<'n>(&self, parent: &'n Node) -> Vec<&'n Node> {
        match self {
            Regular::Label(label) => parent.children.iter().filter(|child| child.mark == *label).collect(),
            Regular::Then(parts) => parts[0].ends(parent).into_iter().flat_map(|node| parts[1].ends(node)).collect(),
            Regular::Or(parts) => parts.iter().flat_map(|part| part.ends(parent)).collect(),
            Regular::Star(part) => {
                let further = part.ends(parent).into_iter().filter(|&node| !std::ptr::eq(node, parent));
                further.flat_map(|node| self.ends(node)).chain([parent]).collect()
            }
        }
    }
}

/// Matches patterns, with tree variables that may or may not take calls.
#[derive(Clone, Copy)]
struct Matching {
    takes_calls: bool,
}

impl Matching {
    fn all(self, patterns: &[Pattern], parent: &Node, binding: Binding) -> Bindings {
        patterns.iter().fold([binding].into(), |bindings, pattern| {
            bindings.iter().flat_map(|binding| self.below(pattern, parent, binding)).collect()
        })
    }

    fn below(self, pattern: &Pattern, parent: &Node, binding: &Binding) -> Bindings {
        match pattern {
            Pattern::Choice(all) => all.iter().flat_map(|one| self.below(one, parent, binding)).collect(),
            Pattern::Path(path, rest) => {
                path.ends(parent).into_iter().flat_map(|node| self.all(rest, node, binding.clone())).collect()
            }
            Pattern::Node { .. } => parent.children.iter().flat_map(|child| self.at(pattern, child, binding)).collect(),
        }
    }

    fn at(self, pattern: &Pattern, node: &Node, binding: &Binding) -> Bindings {
        let Pattern::Node { is_deep, mark, children } = pattern else { panic!("a root is a plain node") };
        let leaf = || Node::new(node.mark, []);
        let (fits, value) = match *mark {
            "*" => (node.is_label(), None),
            "#T" => (self.takes_calls || !node.is_call(), Some(node.clone())),
            "%l" => (node.is_label(), Some(leaf())),
            "!$f" => (node.is_call(), Some(leaf())),
            _ if mark.starts_with('$') => (!node.is_label() && !node.is_call(), Some(leaf())),
            _ => (node.mark == *mark, None),
        };
        let mut found = if *is_deep && node.is_label() { self.below(pattern, node, binding) } else { Bindings::new() };
        if fits && binding.get(mark).is_none_or(|known| Some(known) == value.as_ref()) {
            let extended = binding.clone().into_iter().chain(value.map(|value| (*mark, value))).collect();
            found.extend(self.all(children, node, extended));
        }
        found
    }
}

impl Rule {
    /// The snapshot result.
    pub fn evaluate(&self, documents: &Documents, takes_calls: bool) -> BTreeSet<Node> {
        let bindings = self.atoms.iter().fold(Bindings::from([Binding::new()]), |bindings, (name, pattern)| {
            bindings
                .iter()
                .flat_map(|binding| Matching { takes_calls }.at(pattern, &documents[name], binding))
                .collect()
        });
        let holds = |binding: &Binding, [left, comparator, right]: [&'static str; 3]| {
            let [left, right] = [left, right].map(|term| binding.get(term).map_or(term, |node| node.mark));
            let number = |text: &str| text.parse::<f64>().unwrap_or(f64::NAN);
            match comparator {
                "!=" => left != right,
                "=" => left == right,
                "<" => number(left) < number(right),
                "<=" => number(left) <= number(right),
                _ => panic!("{comparator}"),
            }
        };
        let kept = bindings.iter().filter(|binding| self.conditions.iter().all(|&own| holds(binding, own)));
        kept.map(|binding| self.head.filled(binding)).collect()
    }
}

/// Invokes all calls again and again, in an order that `rng` draws. It gives up on documents that grow large.
pub fn rewrite(mut documents: Documents, services: &BTreeMap<&str, Rule>, rng: &mut Rng) -> Option<Documents> {
    loop {
        let (mut calls, mut has_changed) = (Vec::new(), false);
        for (&name, document) in &documents {
            let mut paths = Vec::new();
            document.call_paths(&[], &mut paths);
            calls.extend(paths.into_iter().map(|path| (name, path)));
        }
        rng.shuffle(&mut calls);
        for (name, path) in calls {
            let (mut given, above) = (documents.clone(), &path[..path.len() - 1]);
            let document = documents.get_mut(name)?;
            let call = document.at(&path).clone();
            let Some(rule) = services.get(call.mark) else { continue };
            given.extend([("context", document.at(above).clone()), ("input", Node::new("input", call.children))]);
            for result in rule.evaluate(&given, true) {
                let siblings = &mut document.at(above).children;
                if !siblings.iter().any(|sibling| result.is_subsumed_by(sibling)) {
                    siblings.push(result);
                    has_changed = true;
                }
            }
            if document.size() > 60 {
                return None;
            }
        }
        documents.values_mut().for_each(|document| *document = document.normal());
        if !has_changed {
            return Some(documents);
        }
    }
}

fn joined(parts: &[impl ToString], separator: &str) -> String {
    parts.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

fn braced(parts: &[impl ToString]) -> String {
    if parts.is_empty() { String::new() } else { format!("{{{}}}", joined(parts, ", ")) }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.mark, braced(&self.children))
    }
}

impl fmt::Display for Regular {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Regular::Label(label) => f.write_str(label),
            Regular::Then(parts) => write!(f, "({})", joined(&parts[..], ".")),
            Regular::Or(parts) => write!(f, "({})", joined(&parts[..], "|")),
            Regular::Star(part) => write!(f, "({part})*"),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Node { is_deep, mark, children } => {
                write!(f, "{}{mark}{}", if *is_deep { "//" } else { "" }, braced(children))
            }
            Pattern::Path(path, children) => write!(f, "[{path}]{}", braced(children)),
            Pattern::Choice(all) => write!(f, "({})", joined(all, " | ")),
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let atoms = self.atoms.iter().map(|(name, pattern)| format!("{name}/{pattern}"));
        let body: Vec<_> = atoms.chain(self.conditions.iter().map(|condition| condition.join(" "))).collect();
        write!(f, "{} :- {}", self.head, body.join(", "))
    }
}

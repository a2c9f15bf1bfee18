//! Random documents and update statements over a small alphabet, so that paths and keys meet often.

use fastrand::Rng;

pub fn pick<'c>(random: &mut Rng, choices: &[&'c str]) -> &'c str {
    choices[random.usize(..choices.len())]
}

/// What a case's documents are made of.
#[derive(Clone, Copy)]
pub struct Alphabet {
    /// Whether some values are not numbers, which makes views fail and recover.
    pub words: bool,
    pub namespaces: bool,
}

pub const PROLOG: &str = "declare namespace p = 'urn:p'; ";

impl Alphabet {
    fn name(self, random: &mut Rng) -> &'static str {
        if self.namespaces && random.u8(..8) == 0 { "p:a" } else { pick(random, &["a", "a", "b", "b", "c"]) }
    }

    fn value(self, random: &mut Rng) -> &'static str {
        match self.words && random.u8(..12) == 0 {
            true => pick(random, &["x", "", "é&amp;", "NaN", "-0", " "]),
            false => pick(random, &["1", "2", "3", "4", "2.5", "10"]),
        }
    }

    fn element(self, random: &mut Rng, depth: usize, width: usize) -> String {
        let name = self.name(random);
        let mut xml = format!("<{name}");
        if name.contains(':') {
            xml += " xmlns:p='urn:p'";
        } else if self.namespaces && random.u8(..20) == 0 {
            xml += " xmlns='urn:d'";
        }
        for attribute in ["k", "v"] {
            if random.u8(..4) > 0 {
                xml += &format!(" {attribute}='{}'", self.value(random));
            }
        }
        format!("{xml}>{}</{name}>", self.content(random, depth, width))
    }

    fn content(self, random: &mut Rng, depth: usize, width: usize) -> String {
        if depth == 0 {
            return if random.u8(..5) == 0 { String::new() } else { self.value(random).into() };
        }
        let child = |_| match random.u8(..16) {
            0..=2 => pick(random, &["1", "2", "7"]).into(),
            3 => pick(random, &["<!--1-->", "<?i 2?>"]).into(),
            _ => {
                let depth = random.usize(..depth);
                self.element(random, depth, 3)
            }
        };
        (0..width).map(child).collect::<Vec<String>>().concat()
    }

    pub fn document(self, random: &mut Rng) -> String {
        let width = if random.u8(..10) == 0 { random.usize(30..90) } else { random.usize(..10) };
        format!("<r>{}</r>", self.content(random, if width > 10 { 2 } else { 4 }, width))
    }

    /// One update, of one node or of many. It may well be refused.
    fn update(self, random: &mut Rng) -> String {
        let root = if random.u8(..6) == 0 { "doc('two.xml')/r" } else { "/r" };
        let some = |path: &str, random: &mut Rng| match random.u8(..12) {
            0 => format!("({root}{path})[position() mod 3 = {}]", random.u8(..3)),
            _ => format!("(let $all := {root}{path} return $all[{} mod max((1, count($all))) + 1])", random.u8(..)),
        };
        let below = pick(random, &["/*", "//*", "/*/*", "//node()", "/node()"]);
        let elements = pick(random, &["/*", "//*", "/*/*", "", ""]);
        let fresh = |random: &mut Rng| match random.u8(..6) {
            0 => format!("text {{ '{}' }}", self.value(random)),
            1 => format!("({}, '3', {})", self.element(random, 0, 0), self.element(random, 1, 2)),
            _ => {
                let depth = random.usize(..3);
                self.element(random, depth, 2)
            }
        };
        let (path, action) = match random.u8(..16) {
            0..=2 => {
                (elements, format!("insert node {} {} $n", fresh(random), pick(random, &["into", "as first into"])))
            }
            3 | 4 => (below, format!("insert node {} {} $n", fresh(random), pick(random, &["before", "after"]))),
            5..=7 => (below, "delete node $n".into()),
            8 => (below, format!("replace node $n with {}", fresh(random))),
            9 => (
                pick(random, &["//text()", "//*[not(*)]"]),
                format!("replace value of node $n with '{}'", self.value(random)),
            ),
            10 | 11 => {
                (pick(random, &["//@*", "/*/@*"]), format!("replace value of node $n with '{}'", self.value(random)))
            }
            12 => (pick(random, &["//*", "/*"]), format!("rename node $n as '{}'", self.name(random))),
            13 => ("//@*", pick(random, &["delete node $n", "rename node $n as 'k'", "rename node $n as 'w'"]).into()),
            14 => (
                elements,
                format!("insert node attribute {} {{ '{}' }} into $n", pick(random, &["k", "v"]), self.value(random)),
            ),
            _ => (
                below,
                format!("(delete node $n, for $m in {}[1] return insert node $n before $m)", some("/*", random)),
            ),
        };
        format!("(for $n in {} return {action})", some(path, random))
    }

    pub fn statement(self, random: &mut Rng) -> String {
        let count = if random.u8(..4) == 0 { random.usize(2..5) } else { 1 };
        PROLOG.to_owned() + &(0..count).map(|_| self.update(random)).collect::<Vec<_>>().join(", ")
    }
}

//! Random views for the json and html output methods.

use super::{Generator, Sort};

impl Generator<'_> {
    /// A loop whose body `make` gives, perhaps within a window.
    fn list(&mut self, depth: usize, make: fn(&mut Self, usize) -> String) -> String {
        let outer = self.scope.clone();
        let clauses = self.clauses(depth);
        let list = format!("({clauses}return {})", make(self, depth));
        self.scope = outer;
        list + self.pick(&["", "", "", "", "[position() <= 3]"])
    }

    pub(super) fn json(&mut self, depth: usize) -> String {
        let less = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 5 } else { 16 }) {
            0 => format!("count({})", self.nodes(less)),
            1 | 2 => self.text(less),
            3 => format!("{}{}", self.node(), self.pick(&["", "/@k/string()", "/*[1]"])),
            4 => self.pick(&["()", "map {}", "[]", "'a\"/b'", "true()"]).into(),
            5..=7 => format!("map {{ 'a': {}, 'b\"': {} }}", self.json(less), self.json(less)),
            8 => format!("map {{ {}: {}, '1': 0 }}", self.text(0), self.json(less)),
            9 => format!("[{}, {}]", self.json(less), self.json(less)),
            10 => format!("(if ({}) then {} else {})", self.condition(less), self.json(less), self.json(less)),
            11 => format!("array {{ {}, {} }}", self.nodes(less), self.json(less)),
            _ => format!("array {{ {} }}", self.list(less, Generator::json)),
        }
    }

    pub(super) fn html(&mut self, depth: usize) -> String {
        let less = depth.saturating_sub(1);
        let name =
            self.pick(&["html", "html", "ul", "ul", "ul", "p", "p", "p", "a", "a", "head", "script", "br", "p:g"]);
        let attribute = if self.random.bool() { format!(" href='{{ {} }} é'", self.text(0)) } else { String::new() };
        let parts = (0..self.random.usize(1..4)).map(|_| match self.random.u8(..if depth == 0 { 3 } else { 9 }) {
            0 => self.pick(&["t&lt;", "<br/>", "<!--c-->"]).into(),
            1 => format!("{{ {} }}", self.of(Sort::Text, less)),
            2 => format!("{{ {} }}", self.nodes(less)),
            3 => format!("{{ {} }}", self.content(less)),
            4 => self.html(less),
            _ => format!("{{ {} }}", self.list(less, Generator::html)),
        });
        format!("<{name}{attribute}>{}</{name}>", parts.collect::<String>())
    }
}

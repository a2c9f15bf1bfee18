//! Spares parsing and compiling a statement that differs from an earlier one only in its literal text.
//!
//! A quick scan guesses where the literals are. The guess is then proved, once for each template: the statement is
//! compiled with a marker in each place, and only a place whose marker comes out as one whole string constant counts.
//! Text without markup or quotes in such a place cannot parse any other way.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use smallvec::SmallVec;
use xqview_algebra::{OpKind, Options, Plan, compile};
use xqview_xdm::{Atomic, Name, Sequence, is_xml_text, ns};

/// When there are this many, all are forgotten.
const MAX_TEMPLATES: usize = 1024;
/// Longer statements are rarely repeated, and their parsing is not what costs.
const MAX_BYTES: usize = 1 << 14;
const MARKER: &str = "xqview-literal-";

/// A byte that may start a literal, or ends the statement.
const OPENS: u8 = 1;
/// A byte that a literal cannot hold.
const CLOSES: u8 = 2;
const ROLES: [u8; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = match byte as u8 {
            b';' => OPENS,
            b'"' | b'\'' | b'>' => OPENS | CLOSES,
            ..b' ' | b'&' | b'<' | b'{' | b'}' | b'`' => CLOSES,
            _ => 0,
        };
        byte += 1;
    }
    table
};

/// The values that a template's plan is run with.
pub(crate) type Literals = Vec<(Name, Sequence)>;

/// The templates of the statements seen so far, by the hash of the text around their literals.
#[derive(Debug, Default)]
pub(crate) struct Templates(HashMap<u64, Known>);

#[derive(Debug)]
enum Known {
    Once,
    Unfit,
    Template(Box<Template>),
}

#[derive(Debug)]
struct Template {
    compiled: Arc<xqview_update_lang::Statement>,
    /// The statement that it was made from.
    text: String,
    places: Places,
    /// For each place, the variable that stands for it, unless its text has to be the same.
    names: Vec<Option<Name>>,
}

type Places = SmallVec<[Range<usize>; 16]>;

/// The guess at a statement's extent and its literals.
pub(crate) struct Scan<'t> {
    /// The statement, up to its first `;` outside the places, or else to the end.
    pub(crate) text: &'t str,
    places: Places,
    hash: u64,
}

impl<'t> Scan<'t> {
    pub(crate) fn of(text: &'t str) -> Option<Scan<'t>> {
        let bytes = &text.as_bytes()[..text.len().min(MAX_BYTES)];
        let next = |from: usize, role: u8| bytes[from..].iter().position(|&byte| ROLES[usize::from(byte)] & role != 0);
        let (mut places, mut at) = (Places::new(), 0);
        loop {
            let Some(passed) = next(at, OPENS) else { break at = bytes.len() };
            let byte = bytes[at + passed];
            at += passed + 1;
            let close = match byte {
                b';' => break,
                b'>' => b'<',
                quote => quote,
            };
            let end = at + next(at, CLOSES).unwrap_or(0);
            // Between tags, a space alone is no text.
            if bytes.get(end) == Some(&close) && (byte == close || bytes[at..end].iter().any(|&byte| byte != b' ')) {
                places.push(at..end);
                at = end + 1;
            }
        }
        let text = text.get(..at).filter(|_| at < MAX_BYTES)?;
        let mut hasher = FixedState::default().build_hasher();
        frame(text, &places).for_each(|part| hasher.write(part.as_bytes()));
        Some(Scan { text, places, hash: hasher.finish() })
    }
}

/// The text before, between and after the places.
fn frame<'t>(text: &'t str, places: &[Range<usize>]) -> impl Iterator<Item = &'t str> {
    let starts = std::iter::once(0).chain(places.iter().map(|place| place.end));
    starts.zip(places.iter().map(|place| place.start).chain([text.len()])).map(|(start, end)| &text[start..end])
}

impl Templates {
    /// The plan and the literals of a statement that fits a template.
    pub(crate) fn find(&self, scan: &Scan<'_>) -> Option<(Arc<xqview_update_lang::Statement>, Literals)> {
        let Known::Template(template) = self.0.get(&scan.hash)? else { return None };
        if !frame(scan.text, &scan.places).eq(frame(&template.text, &template.places)) || !is_xml_text(scan.text) {
            return None;
        }
        let mut literals = Literals::with_capacity(scan.places.len());
        for ((place, own), name) in scan.places.iter().zip(&template.places).zip(&template.names) {
            let text = &scan.text[place.clone()];
            match name {
                Some(name) => literals.push((*name, Sequence::one(Atomic::String(text.into())))),
                None if text == &template.text[own.clone()] => {}
                None => return None,
            }
        }
        Some((template.compiled.clone(), literals))
    }

    /// Takes note of a statement that compiled. The second of its kind becomes a template.
    pub(crate) fn learn(&mut self, scan: &Scan<'_>, options: &Options) {
        if self.0.len() >= MAX_TEMPLATES {
            self.0.clear();
        }
        let learn = |known: &mut Known| {
            if matches!(known, Known::Once) {
                *known = Template::of(scan, options).map(Box::new).map_or(Known::Unfit, Known::Template);
            }
        };
        self.0.entry(scan.hash).and_modify(learn).or_insert(Known::Once);
    }
}

impl Template {
    fn of(scan: &Scan<'_>, options: &Options) -> Option<Template> {
        let name = |index: usize| Name::new("", ns::XQVIEW, &format!("{MARKER}{index}"));
        let mut names: Vec<_> = (0..scan.places.len()).map(|index| Some(name(index))).collect();
        // A place that is no constant, such as a namespace, gets its own text back for the next try.
        while !scan.text.contains(MARKER) {
            let fillers = scan
                .places
                .iter()
                .zip(&names)
                .map(|(place, name)| name.map_or(&scan.text[place.clone()], |name| name.local()));
            let text: String =
                frame(scan.text, &scan.places).zip(fillers.chain([""])).flat_map(<[&str; 2]>::from).collect();
            let mut plan = compile(text.strip_suffix(';').unwrap_or(&text), options)
                .ok()
                .filter(|plan| plan.prolog.modules.len() == 1)?;
            let found = replace_markers(&mut plan, &names);
            if found == names {
                let compiled = Arc::new(plan.into());
                return Some(Template { compiled, text: scan.text.to_owned(), places: scan.places.clone(), names });
            }
            names = found;
        }
        None
    }
}

/// Turns the constants that are markers into variables, and gives the names of those that it found.
fn replace_markers(plan: &mut Plan, names: &[Option<Name>]) -> Vec<Option<Name>> {
    let mut found = vec![None; names.len()];
    plan.main.op.walk_mut(&mut |op| {
        let OpKind::Const(Atomic::String(text)) = &op.kind else { return };
        let index = text.strip_prefix(MARKER).and_then(|index| index.parse::<usize>().ok());
        if let Some((index, name)) = index
            .and_then(|index| Some((index, (*names.get(index)?)?)))
            .filter(|(_, name)| name.local() == text.as_str())
        {
            (op.kind, found[index]) = (OpKind::External(name), Some(name));
        }
    });
    found
}

#[cfg(test)]
mod tests {
    use crate::{Document, Maintainer, Settings, Source, Statement};

    fn maintainer() -> Maintainer {
        let mut source = Source::new();
        source.add("a.xml", Document::parse("<r><a k='1'>5</a><a k='2'>7</a></r>").unwrap()).unwrap();
        Maintainer::new(source)
    }

    #[test]
    fn a_statement_from_a_template_does_what_its_own_plan_does() {
        let forms = [
            "insert node <b k='@' v=\"x@\">@<!--@--><c xmlns='urn:@'>@</c></b> into /r",
            "insert node <b>it's @ or '@' { '@' }</b> into /r/a[@k = \"@\"];",
            "for $a in /r/a[. > @ and . < 9] return replace value of node $a/@k with '@'",
            "declare namespace p = 'urn:@'; insert node <p:b> @ </p:b> into /r",
            "(: '@' :) rename node /r/a[1] as 'n@'",
            "insert node xs:integer('@') into /r",
        ];
        let values = [
            "1", "2", "1", "6", "", " ", "é;", "a b", "it's", "a\"b", "&amp;", "{1}", "<x/>", "--", ":)", "\u{ffff}",
            "2",
        ];
        for form in forms {
            let (mut cached, mut plain) = (maintainer(), maintainer());
            for value in values {
                let text = form.replace("@k", "\0").replace('@', value).replace('\0', "@k");
                let expected = Statement::compile(&text)
                    .and_then(|own| plain.stage(&own, &Settings::new()).map(|staged| staged.commit().len()));
                let found = cached.execute(&text).map(<[_]>::len);
                assert_eq!(
                    found.map_err(|error| error.to_string()),
                    expected.map_err(|error| error.to_string()),
                    "{text}"
                );
                assert_eq!(cached.source().to_xml("a.xml").unwrap(), plain.source().to_xml("a.xml").unwrap(), "{text}");
            }
        }
    }

    #[test]
    fn the_third_statement_of_a_kind_is_not_compiled() {
        let (mut templates, options) = (super::Templates::default(), Default::default());
        let found = ["1", "2", "3"].map(|key| {
            let text = format!("insert node <b>{key}</b> into /r/a[@k = '{key}']; delete node /r");
            let scan = super::Scan::of(&text).unwrap();
            let found = templates.find(&scan).map(|found| found.1.len());
            templates.learn(&scan, &options);
            found
        });
        assert_eq!(found, [None, None, Some(2)]);
    }
}

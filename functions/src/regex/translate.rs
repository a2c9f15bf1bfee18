//! Checks a pattern's syntax and writes its equivalent. Every class is written as plain ranges, because the two
//! syntaxes differ on what escapes mean and on which of them ignore case.

use regex_syntax::hir::ClassUnicode;
use xqview_xdm::lexical::is_space;

use super::Flags;
use super::classes::{self, range};

/// `fancy-regex` refuses 64 levels, and a back-reference takes three.
const MAX_DEPTH: usize = 56;

/// The most bytes of a translation. A class such as `\w` takes some ten thousand.
const MAX_BYTES: usize = 4 << 20;
pub(super) const TOO_LARGE: &str = "is too large to compile";

/// What is wrong with a pattern, as the end of a sentence about it.
type Outcome<T> = Result<T, &'static str>;

#[derive(Default)]
pub(super) struct Translation {
    pub(super) pattern: String,
    pub(super) parents: Vec<usize>,
    pub(super) has_line_anchor: bool,
    /// How many characters and classes it has, with counted repetitions written out.
    pub(super) size: usize,
}

enum Escape {
    Single(char),
    Set(ClassUnicode),
}

struct Translator<'p> {
    rest: &'p str,
    flags: Flags,
    counting: bool,
    /// The groups that are open, with 0 for one that does not capture.
    open: Vec<usize>,
    /// The size of the translation where each of those began.
    sizes: Vec<usize>,
    out: Translation,
}

/// With `counting`, each class is an atomic group. That makes `fancy-regex` count repetitions as it matches, where it
/// would otherwise unroll them into an automaton.
pub(super) fn translate(pattern: &str, flags: Flags, counting: bool) -> Outcome<Translation> {
    if pattern.len() > MAX_BYTES / 16 {
        return Err(TOO_LARGE);
    }
    let stripped = if flags.spaced { without_spaces(pattern) } else { pattern.to_owned() };
    let mut translator = Translator {
        rest: &stripped,
        flags,
        counting,
        open: Vec::new(),
        sizes: Vec::new(),
        out: Translation::default(),
    };
    if flags.literal {
        pattern.chars().for_each(|c| translator.write_set(&translator.folded(c, c)));
    } else {
        translator.pattern()?;
    }
    Ok(translator.out)
}

/// Drops the white space outside classes.
fn without_spaces(pattern: &str) -> String {
    let (mut depth, mut escaped) = (0, false);
    let keep = |&c: &char| {
        if depth <= 0 && is_space(c) {
            return false;
        }
        depth += i32::from(!escaped && c == '[') - i32::from(!escaped && c == ']');
        escaped = !escaped && c == '\\';
        true
    };
    pattern.chars().filter(keep).collect()
}

impl Translator<'_> {
    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    /// The text up to a closing brace, which is skipped.
    fn braced(&mut self) -> Outcome<String> {
        let (inside, rest) = self.rest.split_once('}').ok_or("lacks a closing brace")?;
        self.rest = rest;
        Ok(inside.to_owned())
    }

    fn pattern(&mut self) -> Outcome<()> {
        while let Some(c) = self.next() {
            if self.out.pattern.len() > MAX_BYTES {
                return Err(TOO_LARGE);
            }
            match c {
                '|' => self.out.pattern.push('|'),
                '(' => self.open_group()?,
                '^' | '$' => self.anchor(c)?,
                _ => {
                    let before = if c == ')' { self.sizes.pop().unwrap_or_default() } else { self.out.size };
                    self.atom(c)?;
                    let quantifier = self.quantifier()?;
                    // With `counting` the steps are bounded, and nothing is written out.
                    if let Some((_, text)) = quantifier.as_ref().filter(|_| !self.counting) {
                        let most =
                            text.split(['{', ',', '}']).filter_map(|count| count.parse().ok()).fold(1, usize::max);
                        self.out.size = (self.out.size - before).saturating_mul(most).min(1 << 30) + before;
                    }
                    // A group with nothing in it matches the same however often, and `fancy-regex` will not repeat it.
                    if !self.out.pattern.ends_with("(?:)") {
                        self.out.pattern.extend(quantifier.map(|quantifier| quantifier.1));
                    }
                }
            }
        }
        if self.open.is_empty() { Ok(()) } else { Err("lacks a closing parenthesis") }
    }

    fn open_group(&mut self) -> Outcome<()> {
        if self.open.len() == MAX_DEPTH {
            return Err("nests more than 56 groups");
        }
        self.sizes.push(self.out.size);
        if self.eat("?:") {
            self.out.pattern.push_str("(?:");
            self.open.push(0);
        } else {
            self.out.pattern.push('(');
            self.out.parents.push(self.open.iter().copied().max().unwrap_or(0));
            self.open.push(self.out.parents.len());
        }
        Ok(())
    }

    fn anchor(&mut self, anchor: char) -> Outcome<()> {
        let required = self.quantifier()?.is_none_or(|(least, _)| least > 0);
        if required {
            self.out.has_line_anchor |= self.flags.multiline;
            self.out.pattern += &if self.flags.multiline { format!("(?m:{anchor})") } else { anchor.to_string() };
        }
        Ok(())
    }

    fn atom(&mut self, first: char) -> Outcome<()> {
        let set = match first {
            ')' => {
                self.out.pattern.push(')');
                return self.open.pop().map(drop).ok_or("closes a group that is not open");
            }
            '\\' if self.rest.starts_with(|c| matches!(c, '1'..='9')) => return self.back_reference(),
            '\\' => match self.escape()? {
                Escape::Single(c) => range(c, c),
                Escape::Set(set) => set,
            },
            '.' if self.flags.dot_all => range('\0', char::MAX),
            '.' => classes::parsed(r"[^\n\r]").unwrap_or_else(ClassUnicode::empty),
            '[' => self.class(0)?,
            '?' | '*' | '+' | '{' => return Err("has a quantifier with nothing to repeat"),
            ']' | '}' => return Err("has a closing bracket or brace that is not escaped"),
            c => self.folded(c, c),
        };
        self.write_set(&set);
        Ok(())
    }

    /// The least count that a quantifier allows, and its text.
    fn quantifier(&mut self) -> Outcome<Option<(u64, String)>> {
        let (least, text) = if let Some(sign) = ["?", "*", "+"].into_iter().find(|sign| self.eat(sign)) {
            (u64::from(sign == "+"), sign.to_owned())
        } else if self.eat("{") {
            let bounds = self.braced()?;
            let count = |digits: &str| digits.parse::<u64>().ok().filter(|_| !digits.starts_with('+'));
            let (least, most) = bounds.split_once(',').unwrap_or((&bounds, &bounds));
            let least = count(least).filter(|&least| most.is_empty() || count(most).is_some_and(|most| least <= most));
            (least.ok_or("has a malformed count")?, format!("{{{bounds}}}"))
        } else {
            return Ok(None);
        };
        Ok(Some((least, if self.eat("?") { text + "?" } else { text })))
    }

    fn back_reference(&mut self) -> Outcome<()> {
        let mut group = 0;
        while let Some(digit) = self.rest.chars().next().and_then(|c| c.to_digit(10)) {
            if group > 0 && group * 10 + digit as usize > self.out.parents.len() {
                break;
            }
            group = group * 10 + digit as usize;
            self.next();
        }
        if group > self.out.parents.len() || self.open.contains(&group) {
            return Err("refers back to a group that is not complete");
        }
        // A group that took no part in the match counts as empty.
        let mode = if self.flags.caseless { "i" } else { "" };
        self.out.pattern += &format!(r"(?{mode}:(?({group})\k<{group}>|))");
        Ok(())
    }

    fn escape(&mut self) -> Outcome<Escape> {
        let letter = self.next().ok_or("ends with a backslash")?;
        let mut set = match letter {
            'n' => return Ok(Escape::Single('\n')),
            'r' => return Ok(Escape::Single('\r')),
            't' => return Ok(Escape::Single('\t')),
            _ if r"\|.?*+(){}-[]^$".contains(letter) => return Ok(Escape::Single(letter)),
            'p' | 'P' if self.eat("{") => classes::property(&self.braced()?).ok_or("names no category or block")?,
            _ => classes::shorthand(letter.to_ascii_lowercase()).ok_or("has an unknown escape")?,
        };
        if letter.is_ascii_uppercase() {
            set.negate();
        }
        Ok(Escape::Set(set))
    }

    fn class_member(&mut self) -> Outcome<Escape> {
        match self.next().ok_or("lacks a closing bracket")? {
            '\\' => self.escape(),
            '[' | ']' => Err("has an empty class, or a bracket that is not escaped"),
            c => Ok(Escape::Single(c)),
        }
    }

    fn class(&mut self, depth: usize) -> Outcome<ClassUnicode> {
        let negated = self.eat("^");
        let mut set = ClassUnicode::empty();
        loop {
            let member = self.class_member()?;
            let is_range = ["-]", "-[", "--["].iter().all(|end| !self.rest.starts_with(end));
            set.union(&match member {
                Escape::Single(first) if is_range && self.eat("-") => match self.class_member()? {
                    Escape::Single(last) if first <= last => self.folded(first, last),
                    _ => return Err("has a malformed range"),
                },
                Escape::Single(c) => self.folded(c, c),
                Escape::Set(set) => set,
            });
            if self.rest.starts_with(']') || self.rest.starts_with("-[") {
                break;
            }
        }
        if negated {
            set.negate();
        }
        if depth < MAX_DEPTH && self.eat("-[") {
            set.difference(&self.class(depth + 1)?);
        }
        if self.eat("]") { Ok(set) } else { Err("has a malformed subtraction of classes") }
    }

    fn folded(&self, first: char, last: char) -> ClassUnicode {
        let mut set = range(first, last);
        if self.flags.caseless {
            set.case_fold_simple();
        }
        set
    }

    fn write_set(&mut self, set: &ClassUnicode) {
        self.out.size += 1;
        let code = |c: char| format!(r"\x{{{:X}}}", u32::from(c));
        let class = match set.ranges() {
            [] => r"[^\x{0}-\x{10FFFF}]".to_owned(),
            [only] if only.start() == only.end() => code(only.start()),
            ranges => format!(
                "[{}]",
                ranges.iter().map(|range| code(range.start()) + "-" + &code(range.end())).collect::<String>()
            ),
        };
        self.out.pattern += &if self.counting { format!("(?>{class})") } else { class };
    }
}

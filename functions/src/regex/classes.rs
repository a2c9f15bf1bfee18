//! The sets of characters that escapes stand for.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};
use unicode_blocks::{UnicodeBlock, find_unicode_block};
use xqview_xdm::lexical;

const CATEGORIES: &str =
    "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp S Sm Sc Sk So C Cc Cf Co Cn";

pub(super) fn range(first: char, last: char) -> ClassUnicode {
    ClassUnicode::new([ClassUnicodeRange::new(first, last)])
}

/// A class in the syntax of the `regex` crate.
pub(super) fn parsed(class: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(class).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(set)) => Some(set),
        HirKind::Literal(literal) => str::from_utf8(&literal.0).ok()?.parse().ok().map(|c| range(c, c)),
        _ => None,
    }
}

/// The characters of names, with the colon. Above the basic plane they are one range.
fn of_names(test: fn(char) -> bool) -> ClassUnicode {
    let basic = ('\0'..='\u{FFFF}').filter(|&c| c == ':' || test(c)).map(|c| ClassUnicodeRange::new(c, c));
    ClassUnicode::new(basic.chain([ClassUnicodeRange::new('\u{10000}', '\u{EFFFF}')]))
}

/// `\s`, `\i`, `\c`, `\d` or `\w`.
pub(super) fn shorthand(letter: char) -> Option<ClassUnicode> {
    static NAME_START: LazyLock<ClassUnicode> = LazyLock::new(|| of_names(lexical::is_name_start));
    static NAME: LazyLock<ClassUnicode> = LazyLock::new(|| of_names(lexical::is_name_char));
    match letter {
        's' => parsed(r"[ \t\n\r]"),
        'i' => Some(NAME_START.clone()),
        'c' => Some(NAME.clone()),
        'd' => parsed(r"\p{Nd}"),
        'w' => parsed(r"[^\p{P}\p{Z}\p{C}]"),
        _ => None,
    }
}

/// `\p{name}`: a general category or a block.
pub(super) fn property(name: &str) -> Option<ClassUnicode> {
    static BLOCKS: LazyLock<Vec<UnicodeBlock>> = LazyLock::new(|| {
        // Blocks start at multiples of 16.
        let mut blocks: Vec<_> =
            (0..0x11_000).filter_map(|row| find_unicode_block(char::from_u32(row * 16)?)).collect();
        blocks.dedup_by_key(|block| block.start());
        blocks
    });
    let Some(block) = name.strip_prefix("Is") else {
        return parsed(&format!(r"\p{{gc={}}}", CATEGORIES.split(' ').find(|category| *category == name)?));
    };
    // XML Schema keeps the names that Unicode 3.1 gave these blocks.
    let block = match block {
        "Greek" => "GreekandCoptic",
        "CombiningMarksforSymbols" => "CombiningDiacriticalMarksforSymbols",
        "PrivateUse" => return parsed(r"[\x{E000}-\x{F8FF}\x{F0000}-\x{10FFFF}]"),
        "HighSurrogates" | "LowSurrogates" | "HighPrivateUseSurrogates" => return Some(ClassUnicode::empty()),
        other => other,
    };
    let found = BLOCKS.iter().find(|known| known.name().replace(' ', "") == block)?;
    Some(range(char::from_u32(found.start())?, char::from_u32(found.end())?))
}

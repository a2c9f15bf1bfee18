//! What the engine supports, in the terms of the catalogs' dependencies.

use xqview_xdm::Cursor;

use crate::catalog::field;

fn supports(kind: &str, value: &str) -> bool {
    let supported: &[&str] = match kind {
        "spec" => &["XQ10+", "XQ30+", "XQ31+", "XQ31"],
        "feature" => &[
            "higherOrderFunctions",
            "moduleImport",
            "serialization",
            "infoset-dtd",
            "simple-uca-fallback",
            "XQUpdate",
            "non_unicode_codepoint_collation",
            "collection-stability",
            "non_empty_sequence_collection",
        ],
        "xml-version" => &["1.0", "1.0:5+"],
        "xsd-version" => &["1.1"],
        "language" | "default-language" => &["en"],
        "limits" => &["year_lt_0"],
        "unicode-normalization-form" => &["NFC", "NFD", "NFKC", "NFKD"],
        "format-integer-sequence" => &["\u{661}", "\u{391}", "\u{3B1}", "\u{2460}", "\u{2474}", "\u{2488}", "\u{4E00}"],
        "revalidation" => &["skip"],
        _ => &[],
    };
    value.split_whitespace().any(|choice| supported.contains(&choice))
}

/// The first dependency that is not met, in words. A case's own `spec` takes the place of its set's.
pub(crate) fn unmet<'t>(of_set: impl Iterator<Item = Cursor<'t>>, own: Vec<Cursor<'t>>) -> Option<String> {
    let is_spec = |dependency: &Cursor<'_>| field(*dependency, "type") == Some("spec");
    let has_spec = own.iter().any(is_spec);
    of_set.filter(|dependency| !(has_spec && is_spec(dependency))).chain(own).find_map(|dependency| {
        let (kind, value) = (field(dependency, "type")?, field(dependency, "value")?);
        match (supports(kind, value), field(dependency, "satisfied") != Some("false")) {
            (false, true) if kind == "spec" && value.contains("XQ") => Some("spec: an earlier XQuery only".to_owned()),
            (false, true) if kind == "spec" => Some("spec: XPath only".to_owned()),
            (false, true) => Some(format!("{kind}: {value}")),
            (true, false) => Some(format!("{kind}: the absence of {value}")),
            _ => None,
        }
    })
}

//! What the fuzz targets share.

use std::time::Duration;

use xqview::{Document, Maintainer, Query, Script, Settings, Source, Statement, View};

pub const SHOP: &str = include_str!("../../examples/shop/shop.xml");
pub const PLAN: &[u8] = include_bytes!("../../tests/golden/report-1.plan");
pub const ANNOTATION: &[u8] = include_bytes!("../../tests/golden/report-1.annotation");
const HEADER: usize = 28;

pub fn source() -> Source {
    let mut source = Source::new();
    source.add("shop.xml", Document::parse(SHOP).unwrap()).unwrap();
    source
}

pub fn settings() -> Settings {
    Settings::new().variable("least", "9").time_limit(Duration::from_millis(100)).memory_limit(1 << 20)
}

/// The statements of an updates file that compile.
pub fn statements(bytes: &[u8]) -> Vec<Statement> {
    let (mut script, mut statements) = (Script::new("updates.xqu"), Vec::new());
    for piece in bytes.chunks(61).map(Some).chain([None]) {
        match piece {
            Some(piece) => script.push(piece),
            None => script.finish(),
        }
        statements.extend(std::iter::from_fn(|| script.next_statement()).flatten());
    }
    statements
}

pub fn shop_statements() -> &'static [Statement] {
    static STATEMENTS: std::sync::OnceLock<Vec<Statement>> = std::sync::OnceLock::new();
    STATEMENTS.get_or_init(|| statements(include_bytes!("../../examples/shop/updates.xqu")))
}

/// Maintains a view of the shop, and fails if it ever differs from a fresh evaluation that succeeds as well.
pub fn maintain(query: &Query, statements: &[Statement]) -> Result<(), Box<dyn std::error::Error>> {
    let (mut maintainer, settings) = (Maintainer::new(source()), settings());
    let mut view: Option<View> = maintainer.add_views([("view", query, &settings)])?.remove(0).ok();
    for statement in statements {
        let Ok(staged) = maintainer.stage(statement, &settings) else { continue };
        for line in staged.commit() {
            match line.delta() {
                Ok(delta) => view.get_or_insert_default().apply(delta)?,
                Err(_) => view = None,
            }
        }
        if let (Some(view), Ok(fresh)) = (&view, maintainer.evaluate("view"))
            && view.to_string() != fresh.to_string()
        {
            return Err(format!("after {}\nkept:  {view}\nfresh: {fresh}", statement.text()).into());
        }
    }
    Ok(())
}

/// A file like `golden` with `bytes`' payload and a header that fits it, so that the checksum does not end the run.
pub fn resealed(golden: &[u8], bytes: &[u8]) -> Vec<u8> {
    let payload = bytes.get(HEADER..).unwrap_or_default();
    let head = [&golden[..12], &(payload.len() as u64).to_le_bytes()].concat();
    let checksum = xxhash_rust::xxh3::xxh3_64(&[&head, payload].concat());
    [&head[..], &checksum.to_le_bytes(), payload].concat()
}

//! Makes ten scattered edits to a document, and times the diff that finds them against the loading of the document.

use std::time::Instant;

use xqview_update_lang::Update;
use xqview_xdm::{Cursor, Kind, Side, read_document};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let bytes = std::fs::read(std::env::args().nth(1).ok_or("usage: new_version FILE")?)?;
    let mut old = read_document(&bytes)?;
    let elements: Vec<_> =
        old.root().descendants().filter(|node| node.kind() == Kind::Element).map(Cursor::id).collect();
    for (count, &id) in elements.iter().skip(elements.len() / 20).step_by(elements.len() / 10 + 1).enumerate() {
        match count % 3 {
            0 => _ = old.insert_text(id, None, "edited"),
            1 => old.delete(id),
            _ => _ = old.insert(id, None, xqview_xdm::parse_view("<new/>")?.root().first_child().ok_or("no element")?),
        }
    }
    old.merge_text();
    let text = old.cursor(xqview_xdm::NodeId::ROOT, Side::New).to_xml();
    old.rollback();

    let start = Instant::now();
    let new = read_document(text.as_bytes())?;
    let load = start.elapsed();
    let update = Update::diff(&old, &new);
    let both = start.elapsed();
    println!("{}", update.to_json());
    println!(
        "{} changes; load {load:.2?}, load and diff {both:.2?}: {:.2} times",
        update.steps(),
        both.div_duration_f64(load)
    );
    update.apply(&mut old)?;
    if old.root().to_xml() == text { Ok(()) } else { Err("the update does not give the new version".into()) }
}

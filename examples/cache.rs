//! A small cache that embeds the translator: `cargo run --example cache`.
//!
//! The store holds only bytes, as Redis or a disk would. For each key it has the page and the page's annotation.

use std::collections::BTreeMap;

use xqview::{Annotation, Delta, Document, Query, Settings, Source, Statement, View};

struct Entry {
    page: String,
    annotation: Vec<u8>,
}

struct Cache {
    source: Source,
    query: Query,
    store: BTreeMap<String, Entry>,
}

impl Cache {
    /// The page of one book. A miss materializes it.
    fn get(&mut self, id: &str) -> xqview::Result<&str> {
        if !self.store.contains_key(id) {
            let (view, annotation) = self.query.materialize(&self.source, &Settings::new().variable("id", id));
            let entry = Entry { page: view?.to_string(), annotation: annotation.to_bytes(&self.source)? };
            self.store.insert(id.to_owned(), entry);
        }
        Ok(&self.store[id].page)
    }

    /// Changes the source and patches the cached pages, which are never evaluated again.
    ///
    /// Turning annotations into bytes takes a pass over the source. A busy cache keeps them in memory between writes.
    fn write(&mut self, statement: &Statement, parameters: &Settings) -> Result<(), Box<dyn std::error::Error>> {
        let load = |entry: &Entry| Annotation::from_bytes(&entry.annotation, &self.query, &self.source, parameters);
        let mut annotations: Vec<_> = self.store.values().map(load).collect::<Result<_, _>>()?;

        let transaction = self.source.stage(statement, parameters)?;
        let deltas: Vec<Delta> =
            annotations.iter_mut().map(|annotation| annotation.translate(&transaction)).collect::<Result<_, _>>()?;
        transaction.commit();

        for ((id, entry), (annotation, delta)) in self.store.iter_mut().zip(annotations.iter().zip(deltas)) {
            println!("delta for {id}: {}", serde_json::to_string(&delta)?);
            let mut view = View::from(std::mem::take(&mut entry.page));
            view.apply(&delta)?;
            *entry = Entry { page: view.to_string(), annotation: annotation.to_bytes(&self.source)? };
        }
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut source = Source::new();
    source.add("shop.xml", Document::parse(include_str!("shop/shop.xml"))?)?;
    let query = Query::compile(
        "declare variable $id external;
         for $book in //book[@id = $id]
         return <article><h1>{ $book/title/text() }</h1><p>{ data($book/@stock) } left</p></article>",
    )?;
    let restock = Statement::compile(
        "declare variable $id external;
         declare variable $copies as xs:integer external;
         for $stock in //book[@id = $id]/@stock return replace value of node $stock with $stock + $copies",
    )?;

    let mut cache = Cache { source, query, store: BTreeMap::new() };
    for id in ["b1", "b2"] {
        println!("page {id}: {}", cache.get(id)?);
    }
    cache.write(&restock, &Settings::new().variable("id", "b2").variable("copies", 20))?;
    println!("page b2: {}", cache.get("b2")?);
    assert_eq!(cache.get("b2")?, "<article><h1>Kim</h1><p>21 left</p></article>");
    Ok(())
}

#[test]
fn a_write_patches_the_cached_page() {
    main().unwrap();
}

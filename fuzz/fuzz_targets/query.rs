//! Whatever compiles survives a plan file, and is maintained exactly.

#![no_main]

use xqview::Query;

libfuzzer_sys::fuzz_target!(|text: &str| {
    // An import or a parameter document would read whichever local file the fuzzer made up.
    if text.contains("import") || text.contains("parameter-document") {
        return;
    }
    let Ok(query) = Query::compile(text) else { return };
    query.explain();
    let query = Query::load(&query.to_bytes().unwrap(), "view.plan").unwrap();
    xqview_fuzz::maintain(&query, xqview_fuzz::shop_statements()).unwrap();
});

//! Whatever an updates file does, a view stays exact.

#![no_main]

use std::sync::LazyLock;

use xqview::Query;

static QUERY: LazyLock<Query> = LazyLock::new(|| Query::load(xqview_fuzz::PLAN, "report.plan").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // These would read whichever local file the fuzzer made up. Zero bytes are left out for UTF-16.
    let text = String::from_utf8_lossy(bytes).replace('\0', "");
    if !text.contains("import") && !text.contains("parameter-document") {
        xqview_fuzz::maintain(&QUERY, &xqview_fuzz::statements(bytes)).unwrap();
    }
});

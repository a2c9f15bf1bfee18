//! A plan that is accepted can be explained and run without a panic.

#![no_main]

use xqview::Query;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(query) = Query::load(&xqview_fuzz::resealed(xqview_fuzz::PLAN, bytes), "report.plan") {
        query.explain();
        // A plan that no compiler made need not be exact.
        xqview_fuzz::maintain(&query, xqview_fuzz::shop_statements()).ok();
    }
});

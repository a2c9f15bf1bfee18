//! Reading an annotation does not panic, and one that is accepted can be written again.

#![no_main]

use std::sync::LazyLock;

use xqview::{Annotation, Query, Source};
use xqview_fuzz::{ANNOTATION, PLAN, resealed, settings, source};

static FIXED: LazyLock<(Query, Source)> = LazyLock::new(|| (Query::load(PLAN, "report.plan").unwrap(), source()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (query, source) = &*FIXED;
    if let Ok(annotation) = Annotation::from_bytes(&resealed(ANNOTATION, bytes), query, source, &settings()) {
        annotation.to_bytes(source).unwrap();
    }
});

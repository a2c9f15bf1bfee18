//! Whatever loads is written in a form that loads to the same, and a diff leads to it from another document.

#![no_main]

use xqview::{Document, View};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(document) = Document::from_bytes(bytes) else { return };
    let written = document.to_xml();
    // A DOCTYPE's attribute defaults and types apply again, and a diff does not carry it.
    if written.contains("<!DOCTYPE") {
        Document::parse(&written).unwrap();
        return;
    }
    assert_eq!(Document::parse(&written).unwrap().to_xml(), written);
    let shop = Document::parse(xqview_fuzz::SHOP).unwrap();
    let delta = shop.diff(&document);
    let mut view = View::from(shop);
    view.apply(&delta).unwrap();
    assert_eq!(view.to_string(), written);
});

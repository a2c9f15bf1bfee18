//! A delta survives both encodings, and one that does not fit changes nothing.

#![no_main]

use xqview::{Delta, DeltaLine, View};

const VIEW: &str = r#"<report xmlns:p="urn:p" books="3"><in sold="2">MIDDLEMARCH</in><out/>é<!--c--><p:n/></report>"#;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut view = View::from(VIEW.to_owned());
    let lines = bytes.split(|&byte| byte == b'\n').map(|line| DeltaLine::parse(line)?.delta().cloned());
    let sealed = [bytes, &(xxhash_rust::xxh3::xxh3_64(bytes) as u32).to_le_bytes()].concat();
    for delta in lines.chain([Delta::from_bytes(&sealed)]).flatten() {
        assert_eq!(Delta::from_bytes(&delta.to_bytes()).unwrap(), delta);
        assert_eq!(serde_json::from_str::<Delta>(&serde_json::to_string(&delta).unwrap()).unwrap(), delta);
        let before = view.to_string();
        if view.apply(&delta).is_err() {
            assert_eq!(view.to_string(), before);
        }
    }
});

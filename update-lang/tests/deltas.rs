//! What particular deltas look like, and how bad ones are refused.

use xqview_update_lang::{StoredView, Update};
use xqview_xdm::{limits, parse_view};

const GOLDEN_JSON: &str = include_str!("golden/every-edit.json");
const GOLDEN_BYTES: &[u8] = include_bytes!("golden/every-edit.bin");

fn diff(old: &str, new: &str) -> Update {
    let update = Update::diff(&parse_view(old).unwrap(), &parse_view(new).unwrap());
    let mut view = StoredView::from(old.to_owned());
    view.apply(&update).unwrap();
    assert!(view.text() == parse_view(new).unwrap().root().to_xml());
    update
}

#[test]
fn the_encodings_are_those_of_the_golden_files() {
    let update = Update::from_json(GOLDEN_JSON).unwrap();
    assert_eq!(update.to_json(), GOLDEN_JSON.trim_end());
    assert_eq!(update.to_bytes(), GOLDEN_BYTES);
    let mut view = StoredView::from("not XML <".to_owned());
    view.apply(&Update::from_bytes(GOLDEN_BYTES).unwrap()).unwrap();
    assert_eq!(view.text(), "<s n=\"0\" k=\"2\">h<y/>é<i/>llo!</s>");
}

#[test]
fn a_damaged_binary_delta_is_refused() {
    for index in 0..GOLDEN_BYTES.len() {
        let mut damaged = GOLDEN_BYTES.to_vec();
        damaged[index] ^= 4;
        assert!(Update::from_bytes(&damaged).is_err() && Update::from_bytes(&GOLDEN_BYTES[..index]).is_err());
    }
    assert!(Update::from_bytes(b"XQVD\x02").unwrap_err().message().contains("format 2"));
}

#[test]
fn json_that_is_no_delta_is_refused_with_the_cause() {
    for (json, cause) in [
        ("{}", "an array of edits"),
        (r#"[["drop",[0]]]"#, "unknown variant"),
        (r#"[["delete",[0]]]"#, "too few"),
        (r#"[["delete",[0],1,1]]"#, "too many"),
        (r#"[["delete",[],1]]"#, "not empty"),
        (r#"[["delete",[-1],1]]"#, "invalid value"),
    ] {
        let error = Update::from_json(json).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn a_misfit_names_its_path_and_changes_nothing() {
    let mut view = StoredView::from("<a><b/></a>".to_owned());
    let error = view.apply(&Update::from_json(r#"[["rename",[0],"c"],["delete",[0,0,3],1]]"#).unwrap()).unwrap_err();
    assert_eq!(error.message(), "the edit at [0, 0, 3] does not fit: it needs 4 nodes in the list, which has 0");
    assert_eq!(view.text(), "<a><b/></a>");
}

fn records(ids: impl IntoIterator<Item = usize>, edited: usize) -> String {
    let record = |id| format!("\n  <r id=\"{id}\"><n>record {id}</n><v>{}</v></r>", u8::from(id == edited));
    format!("<all>{}\n</all>", ids.into_iter().map(record).collect::<String>())
}

#[test]
fn a_record_that_moved_and_was_edited_is_a_move_and_a_splice() {
    let update = diff(&records(1..=5, 0), &records([1, 3, 4, 5, 2], 2));
    assert_eq!(update.to_json(), r#"[["move",[0,2],2,8],["splice",[0,9,1,0],0,1,"1"]]"#);
}

#[test]
fn an_insert_or_a_delete_within_text_is_one_edit() {
    assert_eq!(diff("one two", "one <b/>two").to_json(), r#"[["insert",[0],"<b/>",4]]"#);
    assert_eq!(diff("one <b/>two", "one two").to_json(), r#"[["delete",[1],1]]"#);
}

#[test]
fn scattered_changes_to_a_long_text_are_separate_splices() {
    let numbers =
        |odd: usize| (0..3000).map(|n| format!("{} ", if n % 1000 == 500 { n + odd } else { n })).collect::<String>();
    let update = diff(&numbers(0), &numbers(7000));
    assert!(update.steps() == 3 && update.to_json().len() < 100, "{update:?}");
}

#[test]
fn a_shuffled_list_is_diffed_as_moves() {
    let mut ids: Vec<_> = (1..=5000).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut ids);
    assert!(!diff(&records(1..=5000, 0), &records(ids, 0)).to_json().contains('<'));
}

#[test]
fn the_deepest_document_does_not_overflow_the_stack() {
    let nested = |text| ["<a>".repeat(limits::DEPTH), "</a>".repeat(limits::DEPTH)].join(text);
    let update = diff(&nested("old"), &nested("new"));
    assert_eq!(update.steps(), 1);
    assert!(Update::from_json(&update.to_json()).unwrap() == update);
    assert!(Update::from_bytes(&update.clone().then(update.clone()).to_bytes()).is_ok());
    assert_eq!(update.invert(&mut parse_view(&nested("old")).unwrap()).unwrap().steps(), 1);
}

//! Times the loading of a file against a bare quick-xml scan of it.

use std::time::{Duration, Instant};

fn best_of_five<T>(mut run: impl FnMut() -> T) -> Duration {
    let mut time = || {
        let start = Instant::now();
        let _kept = std::hint::black_box(run());
        start.elapsed()
    };
    (0..5).map(|_| time()).min().unwrap_or_default()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let bytes = std::fs::read(std::env::args().nth(1).ok_or("usage: load FILE")?)?;
    let memory = xqview_xdm::read_document(&bytes)?.memory();
    let scan = best_of_five(|| {
        let mut reader = quick_xml::Reader::from_reader(&bytes[..]);
        while !matches!(reader.read_event(), Ok(quick_xml::events::Event::Eof) | Err(_)) {}
    });
    let load = best_of_five(|| xqview_xdm::read_document(&bytes));
    println!("scan {scan:.0?}, load {load:.0?}: {:.2} times", load.as_secs_f64() / scan.as_secs_f64());
    println!("the tree takes {:.2} times the file's size", memory as f64 / bytes.len() as f64);
    Ok(())
}

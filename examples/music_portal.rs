//! A music portal that is assembled from services: `cargo run --example music_portal`.
//!
//! It answers one query lazily, and then keeps an XQuery page current while all the calls' results arrive.

use std::error::Error;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};

use xqview::active::{Options, Rewriting, System};
use xqview::{Query, Settings};

const SYSTEM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/active/music.axml");
const PAGE: &str = "<ol>{
    for $cd in doc('music')//cd[rating] order by $cd/rating descending, $cd/title
    return <li>{ $cd/title/text() }: { $cd/rating/text() }</li>
}</ol>";

static REQUESTS: AtomicUsize = AtomicUsize::new(0);

/// The rating service. It is posted a body such as `<input>Blue Train</input>`.
fn rate(connection: TcpStream) -> io::Result<()> {
    let (mut reader, mut length) = (BufReader::new(&connection), 0);
    for line in reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        if let Some(value) = line.to_ascii_lowercase().strip_prefix("content-length:") {
            length = value.trim().parse().map_err(io::Error::other)?;
        }
    }
    let stars = if io::read_to_string(reader.take(length))?.contains("Blue") { 4 } else { 3 };
    REQUESTS.fetch_add(1, Ordering::Relaxed);
    write!(&connection, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n<rating>{stars}</rating>")
}

fn main() -> Result<(), Box<dyn Error>> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let text = std::fs::read_to_string(SYSTEM)?.replace("127.0.0.1:8080", &listener.local_addr()?.to_string());
    std::thread::spawn(move || listener.incoming().try_for_each(|connection| rate(connection?)));
    let system = System::load(text.as_bytes(), SYSTEM)?;

    let answer = system.run("coltrane", &Options::new())?;
    answer.trees().iter().for_each(|tree| println!("{}", tree.to_xml()));
    assert!(answer.is_complete() && answer.trees().len() == 2);
    // Nobody has asked for the rating of Time Out.
    assert_eq!(REQUESTS.load(Ordering::Relaxed), 2);

    let mut rewriting = Rewriting::new(&system, &Options::new())?;
    let mut page = rewriting.add_view("page", &Query::compile(PAGE)?, &Settings::new())?;
    println!("{page}");
    while let Some(lines) = rewriting.step()? {
        for line in lines {
            page.apply(line.delta()?)?;
            println!("{page}");
        }
    }
    let items = "<li>Kind of Blue: 5</li><li>Blue Train: 4</li><li>Giant Steps: 3</li><li>Time Out: 3</li>";
    assert_eq!(page.to_string(), format!("<ol>{items}</ol>"));
    Ok(())
}

#[test]
fn the_page_ends_with_every_rating() {
    main().unwrap();
}

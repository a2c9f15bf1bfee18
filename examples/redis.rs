//! A caching layer on a real Redis: `cargo run --example redis -- redis://127.0.0.1:6379`.
//!
//! Redis holds the source, and for each book its page and the page's annotation. A worker keeps nothing between calls,
//! so any number can share it. A write translates the statement for each cached page, and stores the new source, pages
//! and annotations in one `MULTI`. `WATCH` makes it start again if another worker got there first.

use std::collections::BTreeMap;

use redis::{Connection, TypedCommands};
use xqview::{Annotation, Document, Query, Settings, Source, Statement, View};

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const SOURCE: &str = "xqview-example:source";
/// Two hashes, by the book's id.
const PAGES: &str = "xqview-example:pages";
const ANNOTATIONS: &str = "xqview-example:annotations";
/// A channel for subscribers, such as a web server that passes the deltas on to browsers.
const DELTAS: &str = "xqview-example:deltas";

const PAGE: &str = "
    declare variable $id external;
    for $book in //book[@id = $id]
    return <article>
      <h1>{ $book/title/text() }</h1>
      <p>{ data($book/@stock) } left, { sum(//sale[@book = $id]/@copies) } sold</p>
    </article>";

const SELL: &str = "
    declare variable $id external;
    let $stock := //book[@id = $id]/@stock
    return (replace value of node $stock with $stock - 1, insert node <sale book='{ $id }' copies='1'/> into //sales)";

struct Worker {
    redis: Connection,
    query: Query,
}

impl Worker {
    fn connect(url: &str) -> Outcome<Worker> {
        let connection = redis::Client::open(url).and_then(|client| client.get_connection());
        let redis = connection.map_err(|error| format!("cannot reach Redis: {error}"))?;
        Ok(Worker { redis, query: Query::compile(PAGE)? })
    }

    /// Stores a source, and forgets the pages of the one before.
    fn load(&mut self, xml: &str) -> Outcome<()> {
        Ok(redis::pipe().atomic().set(SOURCE, xml).del(&[PAGES, ANNOTATIONS]).exec(&mut self.redis)?)
    }

    fn source(&mut self) -> Outcome<Source> {
        let mut source = Source::new();
        source.add("shop.xml", Document::parse(&self.redis.get(SOURCE)?.ok_or("Redis has no source")?)?)?;
        Ok(source)
    }

    /// The page of one book. A hit is one `HGET`, and a miss materializes it.
    fn page(&mut self, id: &str) -> Outcome<String> {
        if let Some(page) = self.redis.hget(PAGES, id)? {
            return Ok(page);
        }
        self.atomically(|worker, commands| {
            let source = worker.source()?;
            let (view, annotation) = worker.query.materialize(&source, &Settings::new().variable("id", id));
            let page = view?.to_string();
            commands.hset(PAGES, id, &page).hset(ANNOTATIONS, id, annotation.to_bytes(&source)?);
            Ok(page)
        })
    }

    /// Changes the source and patches the cached pages, none of which is evaluated again.
    fn write(&mut self, statement: &Statement, parameters: &Settings) -> Outcome<()> {
        self.atomically(|worker, commands| {
            let mut source = worker.source()?;
            let stored: BTreeMap<String, Vec<u8>> = redis::Cmd::hgetall(ANNOTATIONS).query(&mut worker.redis)?;
            let mut annotations = Vec::new();
            for (id, bytes) in stored {
                annotations.push((id, Annotation::from_bytes(&bytes, &worker.query, &source, &Settings::new())?));
            }

            let transaction = source.stage(statement, parameters)?;
            let deltas: Vec<_> = annotations.iter_mut().map(|(_, notes)| notes.translate(&transaction)).collect();
            transaction.commit();

            commands.set(SOURCE, source.to_xml("shop.xml")?);
            for ((id, annotation), delta) in annotations.iter().zip(deltas) {
                // A page that now fails leaves the cache, and its next reader gets the error.
                let Ok(delta) = delta else {
                    commands.hdel(PAGES, id).hdel(ANNOTATIONS, id);
                    continue;
                };
                commands.hset(ANNOTATIONS, id, annotation.to_bytes(&source)?);
                if !delta.is_empty() {
                    let mut view = View::from(worker.redis.hget(PAGES, id)?.unwrap_or_default());
                    view.apply(&delta)?;
                    let message = serde_json::json!({ "id": id, "delta": delta });
                    commands.hset(PAGES, id, view.to_string()).publish(DELTAS, message.to_string());
                }
            }
            Ok(())
        })
    }

    /// Runs `attempt` and then its commands, until no other worker has written in between.
    fn atomically<T>(&mut self, attempt: impl Fn(&mut Worker, &mut redis::Pipeline) -> Outcome<T>) -> Outcome<T> {
        loop {
            redis::cmd("WATCH").arg(&[SOURCE, ANNOTATIONS]).exec(&mut self.redis)?;
            let mut commands = redis::pipe();
            let outcome = attempt(self, commands.atomic());
            // An error may come of reading halfway through another's write, so it too counts only if `EXEC` succeeds.
            if outcome.is_err() {
                commands.clear();
            }
            if commands.ping().query::<Option<()>>(&mut self.redis)?.is_some() {
                return outcome;
            }
        }
    }
}

fn main() -> Outcome<()> {
    let url = std::env::args().nth(1).ok_or("give the address of a Redis, such as redis://127.0.0.1:6379")?;
    let mut worker = Worker::connect(&url)?;
    worker.load(include_str!("shop/shop.xml"))?;
    for id in ["b1", "b2"] {
        println!("page {id}: {}", worker.page(id)?);
    }
    worker.write(&Statement::compile(SELL)?, &Settings::new().variable("id", "b1"))?;
    println!("after a sale: {}", worker.page("b1")?);
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::process::{Child, Command, Stdio};
    use std::time::Duration;

    use super::*;

    struct Redis {
        process: Child,
        url: String,
        _folder: tempfile::TempDir,
    }

    impl Redis {
        fn start() -> Redis {
            // Redis takes port 0 to mean no TCP at all.
            let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
            let (folder, mut command) = (tempfile::tempdir().unwrap(), Command::new("redis-server"));
            command.args(["--bind", "127.0.0.1", "--port", &port, "--save", ""]).current_dir(&folder);
            let process = command.stdout(Stdio::null()).spawn().expect("redis-server is installed");
            let redis = Redis { process, url: format!("redis://127.0.0.1:{port}"), _folder: folder };
            for _ in 0..500 {
                if Worker::connect(&redis.url).is_ok() {
                    return redis;
                }
                std::thread::sleep(Duration::from_millis(20));
            }
            panic!("redis-server did not start");
        }
    }

    impl Drop for Redis {
        fn drop(&mut self) {
            let _ = self.process.kill().and_then(|()| self.process.wait());
        }
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn concurrent_workers_lose_no_write_and_leave_every_page_equal_to_a_fresh_evaluation() -> Outcome<()> {
        let (redis, sell, ids) = (Redis::start(), Statement::compile(SELL)?, ["b1", "b2", "b3"]);
        let mut worker = Worker::connect(&redis.url)?;
        worker.load(include_str!("shop/shop.xml"))?;
        std::thread::scope(|scope| {
            for first in 0..3 {
                let (mut worker, sell) = (Worker::connect(&redis.url).unwrap(), &sell);
                scope.spawn(move || {
                    for id in ids.into_iter().cycle().skip(first).take(15) {
                        worker.write(sell, &Settings::new().variable("id", id)).unwrap();
                        worker.page(id).unwrap();
                    }
                });
            }
        });
        assert!(worker.write(&sell, &Settings::new().variable("id", "none")).is_err());

        let (source, pages) = (worker.source()?, worker.redis.hgetall(PAGES)?);
        for id in ids {
            assert_eq!(pages[id], worker.query.evaluate(&source, &Settings::new().variable("id", id))?);
        }
        assert_eq!(pages["b2"], "<article><h1>Kim</h1><p>-14 left, 15 sold</p></article>");

        let spoil = Statement::compile("replace value of node (//sale[@book = 'b2'])[1]/@copies with 'many'")?;
        worker.write(&spoil, &Settings::new())?;
        assert!(worker.page("b2").unwrap_err().to_string().contains("FORG0001"));
        assert_eq!(worker.page("b1")?, pages["b1"]);
        Ok(())
    }
}

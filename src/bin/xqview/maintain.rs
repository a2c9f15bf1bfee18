//! `maintain`: many views, kept in memory while updates arrive.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rayon::prelude::*;
use serde::Serialize;
use xqview::{Counters, DeltaLine, Maintainer, Query, Settings, View};

use crate::failure::{Failure, Outcome, say};
use crate::output::{Files, Lines};
use crate::updates::Updates;
use crate::watch::{Watcher, keep_last_version};
use crate::{args, input, output};

/// A view on the receiving side: its first materialization, with the deltas applied.
struct Stored {
    path: PathBuf,
    /// The last result, unless it never had one.
    view: Option<View>,
    /// The error that it fails with at present.
    error: Option<xqview::Error>,
    delta_bytes: usize,
    is_written: bool,
}

struct Receiver(BTreeMap<String, Stored>);

struct Run<'a> {
    args: &'a args::Maintain,
    settings: Settings,
    maintainer: Maintainer,
    receiver: Receiver,
}

pub fn maintain(args: &args::Maintain) -> Outcome {
    let queries: Vec<_> = args.views.iter().map(|path| input::query(path)).collect::<Outcome<_>>()?;
    let triggers = args.triggers.load()?;
    let updates = args.updates.as_deref().map(Updates::open).transpose()?;
    let watcher = args.watch.then(|| Watcher::start(&args.docs)).transpose()?;
    let mut lines = Lines::default();
    let mut run = Run::start(args, &queries, &mut lines)?;
    let courier = triggers.install(&mut run.maintainer);
    let ended = match (updates, watcher) {
        (Some(updates), _) => run.follow(updates, &mut lines),
        (None, watcher) => watcher.map_or(Ok(()), |watcher| run.watch(watcher, &mut lines)),
    };
    // After any other failure the stored views cannot be trusted.
    let finished = if matches!(ended, Ok(()) | Err(Failure::Reported | Failure::ClosedPipe)) {
        run.finish()
    } else {
        lines.flush().or(Ok(()))
    };
    drop(run);
    let delivered = courier.finish();
    finished.and(ended).and(delivered)
}

impl<'a> Run<'a> {
    fn start(args: &'a args::Maintain, queries: &[Query], lines: &mut Lines) -> Outcome<Run<'a>> {
        let settings = args.evaluation.settings().level(args.level.into());
        let names: Vec<_> = args.views.iter().map(|path| input::stem(path)).collect();
        let paths: Vec<_> = names.iter().map(|name| args.out.join(format!("{name}.xml"))).collect();
        let mut maintainer = Maintainer::new(input::source(&args.docs)?);
        let views =
            maintainer.add_views(names.iter().zip(queries).map(|(name, query)| (&name[..], query, &settings)))?;
        prepare_outputs(args, &paths)?;

        let mut receiver = Receiver(BTreeMap::new());
        for ((name, path), view) in names.into_iter().zip(paths).zip(views) {
            let (error, mut delta_bytes) = (view.as_ref().err().cloned(), 0);
            if let Some(error) = &error {
                say("warning", format_args!("the view {name} fails from the start: {error:#}"));
                delta_bytes = lines.push(&DeltaLine::new(0, name.as_str(), Err(error.clone())))?;
            }
            receiver.0.insert(name, Stored { path, view: view.ok(), error, delta_bytes, is_written: false });
        }
        let run = Run { args, settings, maintainer, receiver };
        run.verify().map(|()| run)
    }

    fn follow(&mut self, updates: Updates<'_>, lines: &mut Lines) -> Outcome {
        let all_accepted = updates.run(self.args.keep_going, lines, |statement, lines| {
            match self.maintainer.stage(statement, &self.settings) {
                Ok(staged) => self.receiver.receive(staged.commit(), lines)?,
                Err(error) => return Ok(Err(error)),
            }
            self.verify().map(Ok)
        })?;
        if all_accepted { Ok(()) } else { Err(Failure::Reported) }
    }

    /// A watch has no natural end, so the views' files are kept current as it goes.
    fn watch(&mut self, watcher: Watcher<'_>, lines: &mut Lines) -> Outcome {
        self.receiver.changed_files()?.commit()?;
        lines.flush()?;
        say("note", "watching for new versions; interrupt to stop");
        watcher.run(|path, document| {
            let staged = match self.maintainer.stage_document_with(&input::file_name(path), &document, &self.settings) {
                Ok(staged) if staged.is_empty() => return Ok(()),
                Ok(staged) => staged,
                Err(error) => {
                    keep_last_version(&error.in_file(path));
                    return Ok(());
                }
            };
            self.receiver.receive(staged.commit(), lines)?;
            self.verify()?;
            self.receiver.changed_files()?.commit()?;
            lines.flush()
        })
    }

    fn verify(&self) -> Outcome {
        if !self.args.verify {
            return Ok(());
        }
        self.receiver.0.par_iter().try_for_each(|(name, stored)| {
            let fresh = self.maintainer.evaluate(name).map(|view| view.to_string());
            stored.difference(fresh).map_or(Ok(()), |difference| {
                let version = self.maintainer.version();
                Err(Failure::Error(format!("[xqview:verify] at version {version} the view {name} {difference}")))
            })
        })
    }

    fn finish(&mut self) -> Outcome {
        let mut files = self.receiver.changed_files()?;
        if let Some(folder) = &self.args.save_docs {
            let source = self.maintainer.source();
            source.names().try_for_each(|name| files.add(&folder.join(name), source.to_xml(name)?))?;
        }
        if let Some(path) = &self.args.stats {
            files.add(path, self.stats()?)?;
        }
        files.commit()?;
        let mut outcome = Ok(());
        for (name, Stored { path, view, error, .. }) in &self.receiver.0 {
            match (error, view) {
                (Some(error), Some(_)) => {
                    let file = path.display();
                    say(
                        "warning",
                        format_args!("the view {name} now fails, and {file} has its last result: {error:#}"),
                    );
                }
                (Some(error), None) => {
                    say("error", format_args!("the view {name} never had a result, and was not written: {error}"));
                    outcome = Err(Failure::Reported);
                }
                (None, _) => {}
            }
        }
        outcome
    }

    fn stats(&self) -> Outcome<String> {
        #[derive(Serialize)]
        struct Stats {
            #[serde(flatten)]
            counters: Counters,
            delta_bytes: usize,
            annotation_bytes: usize,
        }

        let mut views = BTreeMap::new();
        for (name, &Stored { delta_bytes, .. }) in &self.receiver.0 {
            let annotation_bytes = self.maintainer.annotation_bytes(name)?.len();
            views.insert(name, Stats { counters: self.maintainer.counters(name)?, delta_bytes, annotation_bytes });
        }
        Ok(format!("{:#}\n", serde_json::json!({ "views": views })))
    }
}

fn prepare_outputs(args: &args::Maintain, views: &[PathBuf]) -> Outcome {
    for folder in args.save_docs.iter().chain([&args.out]) {
        std::fs::create_dir_all(folder).map_err(|error| Failure::io("create the folder", folder, &error))?;
    }
    let results = || views.iter().chain(&args.stats);
    // Only --save-docs may write over the documents.
    output::check(results(), &args.docs)?;
    let saved =
        args.save_docs.iter().flat_map(|folder| args.docs.iter().map(|path| folder.join(input::file_name(path))));
    output::check(
        results().chain(&saved.collect::<Vec<_>>()),
        args.views.iter().chain(&args.updates).chain(&args.triggers.files),
    )
}

impl Receiver {
    fn receive(&mut self, changes: &[DeltaLine], lines: &mut Lines) -> Outcome {
        // A closed pipe must not leave some views a version behind the others.
        let mut printed = Ok(());
        for line in changes {
            let Some(stored) = self.0.get_mut(line.view()) else { continue };
            stored.error = line.delta().err();
            if let Ok(delta) = line.delta() {
                let applied = stored.view.get_or_insert_default().apply(delta);
                let (name, version) = (line.view(), line.version());
                applied.map_err(|error| Failure::Error(format!("the view {name} at version {version}: {error}")))?;
                stored.is_written = false;
            }
            printed = printed.and_then(|()| lines.push(line)).map(|length| stored.delta_bytes += length);
        }
        printed
    }

    /// The views that differ from their files.
    fn changed_files(&mut self) -> Outcome<Files> {
        let mut files = Files::default();
        for stored in self.0.values_mut() {
            if let (Some(view), false) = (&stored.view, std::mem::replace(&mut stored.is_written, true)) {
                files.add(&stored.path, view.to_string())?;
            }
        }
        Ok(files)
    }
}

impl Stored {
    /// How it differs from a fresh evaluation. Where several parts of a query fail, either error is right.
    fn difference(&self, fresh: xqview::Result<String>) -> Option<String> {
        match (&self.error, fresh) {
            (Some(_), Err(_)) => None,
            (Some(error), Ok(_)) => Some(format!("fails, but a fresh evaluation does not: {error}")),
            (None, Err(error)) => Some(format!("has a result, but a fresh evaluation fails: {error}")),
            (None, Ok(fresh)) => {
                let kept = self.view.as_ref().map(View::to_string).unwrap_or_default();
                (kept != fresh).then(|| {
                    let same = kept.chars().zip(fresh.chars()).take_while(|(a, b)| a == b).count();
                    let near = |text: &str| text.chars().skip(same.saturating_sub(30)).take(90).collect::<String>();
                    let (kept, fresh) = (near(&kept), near(&fresh));
                    format!(
                        "differs from a fresh evaluation after {same} characters\n  kept:  {kept}\n  fresh: {fresh}"
                    )
                })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn verification_tells_each_way_in_which_a_view_can_be_wrong() {
        let error = Query::compile("(").unwrap_err();
        let view = Some(View::from(String::from("<a>1</a>")));
        let mut stored = Stored { path: PathBuf::new(), view, error: None, delta_bytes: 0, is_written: false };
        assert_eq!(stored.difference(Ok("<a>1</a>".into())), None);
        assert!(stored.difference(Ok("<a>2</a>".into())).unwrap().contains("after 3 characters"));
        assert!(stored.difference(Err(error.clone())).unwrap().starts_with("has a result"));

        stored.error = Some(error.clone());
        assert!(stored.difference(Ok("<a>1</a>".into())).unwrap().starts_with("fails"));
        assert_eq!(stored.difference(Err(error)), None);
    }
}

//! `xqview backup` and `xqview restore`, for a store that no server has open.

use std::path::Path;

use xqview_cache::{Options, Service, Write};

use super::args::{Backup, Restore};
use crate::failure::{Failure, Outcome};
use crate::{input, memory, output};

pub fn backup(args: &Backup) -> Outcome {
    // Opening would make one, and a mistyped folder would give a backup of nothing.
    if !Service::exists(&args.store_dir) {
        return Err(Failure::Error(format!("there is no store in {}", args.store_dir.display())));
    }
    let own_files: Vec<_> = args.store_dir.read_dir().into_iter().flatten().flatten().map(|file| file.path()).collect();
    output::check([&args.file], &own_files)?;
    memory::unguarded(|| output::write(&args.file, open(&args.store_dir, "GET /backup")?.backup()?))
}

pub fn restore(args: &Restore) -> Outcome {
    let write = input::load(&args.file, Write::restore)?;
    memory::unguarded(|| {
        let cache = open(&args.store_dir, "POST /restore")?;
        if cache.version() > 0 && !args.force {
            return Err(Failure::Error(format!(
                "{} is not a new store; --force replaces it",
                args.store_dir.display()
            )));
        }
        cache.write(write)?;
        Ok(cache.close()?)
    })
}

fn open(folder: &Path, route: &str) -> Outcome<Service> {
    let advise = |error| Failure::Error(format!("{error}\nwhile a server has the store open, use {route}"));
    Service::open(folder, Options::new(), None).map_err(advise)
}

//! The database that holds the last checkpoint and the log after it. `docs/store.md` gives its tables.

#[cfg(test)]
mod faults;

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

use bytes::Bytes;
use parking_lot::{Mutex, RwLock};
use redb::backends::FileBackend;
use redb::{Database, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition, WriteTransaction};
use xqview_maintainer::internal::error;
use xqview_maintainer::{Error, Result};

use crate::checkpoint::{Blob, Checkpoint, Manifest};
use crate::code::codes;

/// The database's name in the store's folder.
pub(crate) const FILE: &str = "store.redb";

/// Each value is cut into chunks, and a key's second part counts them.
type Table = TableDefinition<'static, (u128, u32), &'static [u8]>;

/// The manifest, under 0.
const MANIFEST: Table = Table::new("manifest");
/// Blobs, under their hashes.
const BLOBS: Table = Table::new("blobs");
/// Entries, under their positions.
const LOG: Table = Table::new("log");

/// redb rounds a page up to a power of two, so this leaves room for the page's header.
const CHUNK: usize = (1 << 18) - 256;
/// A checkpoint is written this many chunks at a time, and entries are appended in between.
const CHUNKS_AT_ONCE: usize = 32;

type Opener = dyn Fn() -> Result<Database, redb::Error> + Send + Sync;

pub(crate) struct Store {
    place: String,
    opener: Box<Opener>,
    /// Absent after a failure, as redb takes no more writes until it is opened again.
    database: RwLock<Option<Database>>,
    /// The last position that was acknowledged. Held for each write.
    tail: Mutex<u64>,
    _lock: Option<File>,
}

pub(crate) fn open_database(backend: impl StorageBackend) -> Result<Database, redb::Error> {
    // Nothing is read twice, so the cache only has to hold a write.
    Ok(Database::builder().set_cache_size(16 << 20).create_with_backend(backend)?)
}

fn chunks(bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    (0..).zip(bytes.chunks(CHUNK))
}

fn read(database: &Database, table: Table, key: u128, capacity: usize) -> Result<Vec<u8>, redb::Error> {
    let (table, mut bytes) = (database.begin_read()?.open_table(table)?, Vec::with_capacity(capacity));
    for chunk in table.range((key, 0)..=(key, u32::MAX))? {
        bytes.extend_from_slice(chunk?.1.value());
    }
    Ok(bytes)
}

fn drop_after(transaction: &WriteTransaction, position: u64) -> Result<(), redb::Error> {
    Ok(transaction.open_table(LOG)?.retain_in((u128::from(position) + 1, 0).., |_, _| false)?)
}

impl Store {
    /// Opens the store in a folder, and makes both if need be.
    pub(crate) fn in_folder(folder: &Path) -> Result<Store> {
        let place = folder.display().to_string();
        let fail =
            |cause: &dyn std::fmt::Display| error(codes::STORE, format!("cannot open the store {place}: {cause}"));
        let open = |path: &Path| File::options().read(true).write(true).create(true).truncate(false).open(path);
        let lock = std::fs::create_dir_all(folder).and_then(|()| open(&folder.join("lock"))).map_err(|e| fail(&e))?;
        lock.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => fail(&"another process is using it"),
            TryLockError::Error(cause) => fail(&cause),
        })?;
        let (path, new) = (folder.join(FILE), folder.join("store.new"));
        // The file gets its name only once it is whole, so a crash cannot leave one that will not open.
        let create = || -> Result<(), redb::Error> {
            let file = open(&new)?;
            file.set_len(0)?;
            Store::format(&open_database(FileBackend::new(file))?)?;
            std::fs::rename(&new, &path)?;
            Ok(sync_folders(folder)?)
        };
        if !path.try_exists().map_err(|cause| fail(&cause))? {
            create().map_err(|cause| fail(&cause))?;
        } else if path.metadata().is_ok_and(|file| file.len() == 0) {
            return Err(fail(&"its file store.redb is empty; restore a backup into an empty store"));
        }
        let opener = move || open_database(FileBackend::new(open(&path)?));
        Ok(Store { _lock: Some(lock), ..Store::new(place.clone(), Box::new(opener))? })
    }

    /// Makes the tables of an empty database.
    pub(crate) fn format(database: &Database) -> Result<(), redb::Error> {
        let transaction = database.begin_write()?;
        [MANIFEST, BLOBS, LOG].into_iter().try_for_each(|table| transaction.open_table(table).map(drop))?;
        Ok(transaction.commit()?)
    }

    pub(crate) fn new(place: String, opener: Box<Opener>) -> Result<Store> {
        let database =
            opener().map_err(|cause| error(codes::STORE, format!("cannot open the store {place}: {cause}")))?;
        Ok(Store { place, opener, database: RwLock::new(Some(database)), tail: Mutex::new(0), _lock: None })
    }

    pub(crate) fn manifest(&self) -> Result<Manifest> {
        // After a failed write, this opens the database again.
        if self.database.read().is_none() {
            self.write(|_, _| Ok(()))?;
        }
        let bytes = self.read(|database| read(database, MANIFEST, 0, 0))?;
        if bytes.is_empty() { Ok(Manifest::default()) } else { Manifest::from_bytes(&bytes) }
    }

    pub(crate) fn blob(&self, blob: Blob) -> Result<Bytes> {
        let bytes = self.read(|database| read(database, BLOBS, blob.hash, blob.length as usize))?;
        if Blob::of(&bytes) == blob { Ok(bytes.into()) } else { Err(self.damaged("a checksum does not match")) }
    }

    /// The entry at a position. Reading one marks it as acknowledged.
    pub(crate) fn replay(&self, position: u64) -> Result<Option<Vec<u8>>> {
        let bytes = self.read(|database| read(database, LOG, position.into(), 0))?;
        *self.tail.lock() = position - u64::from(bytes.is_empty());
        Ok(Some(bytes).filter(|bytes| !bytes.is_empty()))
    }

    /// Appends entries, the last of which is at `last`, and returns once they are on the disk.
    pub(crate) fn append(&self, last: u64, entries: &[Bytes]) -> Result<()> {
        self.write(|transaction, tail| {
            let mut log = transaction.open_table(LOG)?;
            for (position, entry) in (0..=last).rev().zip(entries.iter().rev()) {
                chunks(entry).try_for_each(|(index, chunk)| log.insert((position.into(), index), chunk).map(drop))?;
            }
            *tail = last;
            Ok(())
        })
    }

    /// Makes this the checkpoint in place of `previous`, and drops the log up to it, or all of it.
    pub(crate) fn save(&self, checkpoint: &Checkpoint, previous: &Manifest, drops_all: bool) -> Result<()> {
        let (present, manifest): (HashSet<_>, _) = (previous.blobs().collect(), checkpoint.manifest.to_bytes()?);
        let new = checkpoint.blobs.iter().filter(|(blob, _)| !present.contains(blob));
        let new: Vec<_> =
            new.flat_map(|(blob, bytes)| chunks(bytes).map(|(index, it)| ((blob.hash, index), it))).collect();
        let mut rest = &new[..];
        let mut next = || {
            let mut sizes = rest.iter().scan(0, |sum, (_, chunk)| Some(std::mem::replace(sum, *sum + chunk.len())));
            rest.split_off(..sizes.position(|sum| sum >= CHUNKS_AT_ONCE * CHUNK).unwrap_or(rest.len()))
        };
        let written = std::iter::from_fn(|| next().filter(|some| !some.is_empty())).try_for_each(|some| {
            self.write(|transaction, _| {
                let mut blobs = transaction.open_table(BLOBS)?;
                Ok(some.iter().try_for_each(|(key, chunk)| blobs.insert(key, chunk).map(drop))?)
            })
        });
        if written.is_err() {
            // Half a checkpoint must not keep a full disk full. If this fails too, the next checkpoint frees it.
            let _ = self.write(|transaction, _| keep_blobs(transaction, previous));
            return written;
        }
        self.write(|transaction, tail| {
            let position = checkpoint.manifest.ledger.position;
            let mut table = transaction.open_table(MANIFEST)?;
            table.retain(|_, _| false)?;
            chunks(&manifest).try_for_each(|(index, chunk)| table.insert((0, index), chunk).map(drop))?;
            let end = if drops_all { u64::MAX } else { position };
            transaction.open_table(LOG)?.retain_in(..=(end.into(), u32::MAX), |_, _| false)?;
            *tail = if drops_all { position } else { position.max(*tail) };
            keep_blobs(transaction, &checkpoint.manifest)
        })
    }

    pub(crate) fn damaged(&self, cause: &str) -> Error {
        error(
            codes::STORE,
            format!("the store {} is damaged: {cause}; restore a backup into an empty store", self.place),
        )
    }

    fn read<T>(&self, read: impl FnOnce(&Database) -> Result<T, redb::Error>) -> Result<T> {
        let outcome = self.database.read().as_ref().ok_or(redb::Error::PreviousIo).and_then(read);
        outcome.map_err(|cause| error(codes::STORE, format!("cannot read the store {}: {cause}", self.place)))
    }

    /// Commits a change durably. If that fails, whatever the disk took of it is taken back as soon as it can be.
    fn write(&self, change: impl FnOnce(&WriteTransaction, &mut u64) -> Result<(), redb::Error>) -> Result<()> {
        let mut tail = self.tail.lock();
        let mut next = *tail;
        let outcome = self.reopen(*tail).and_then(|()| {
            let transaction = self.database.read().as_ref().ok_or(redb::Error::PreviousIo)?.begin_write()?;
            let committed = change(&transaction, &mut next).and_then(|()| Ok(transaction.commit()?));
            committed.inspect_err(|_| {
                *self.database.write() = None;
                // The next write tries again.
                let _ = self.reopen(*tail);
            })
        });
        let outcome = outcome.inspect(|()| *tail = next).inspect_err(|cause| {
            if matches!(cause, redb::Error::PreviousIo) {
                *self.database.write() = None;
            }
        });
        // A checkpoint takes this lock many times in a row, and an append must get its turn.
        parking_lot::MutexGuard::unlock_fair(tail);
        outcome.map_err(|cause| error(codes::STORE, format!("cannot write to the store {}: {cause}", self.place)))
    }

    fn reopen(&self, tail: u64) -> Result<(), redb::Error> {
        if self.database.read().is_none() {
            let database = (self.opener)()?;
            let transaction = database.begin_write()?;
            drop_after(&transaction, tail)?;
            transaction.commit()?;
            *self.database.write() = Some(database);
        }
        Ok(())
    }
}

fn keep_blobs(transaction: &WriteTransaction, manifest: &Manifest) -> Result<(), redb::Error> {
    let (kept, mut blobs): (HashSet<_>, _) =
        (manifest.blobs().map(|blob| blob.hash).collect(), transaction.open_table(BLOBS)?);
    // Stepping from blob to blob reads one chunk of each, where a scan would read them all.
    let mut from = Some(0);
    while let Some(start) = from {
        let Some(hash) = blobs.range((start, 0)..)?.next().transpose()?.map(|(key, _)| key.value().0) else { break };
        if !kept.contains(&hash) {
            blobs.retain_in((hash, 0)..=(hash, u32::MAX), |_, _| false)?;
        }
        from = hash.checked_add(1);
    }
    Ok(())
}

/// Makes a new file's name durable, and that of its folder.
fn sync_folders(folder: &Path) -> io::Result<()> {
    if cfg!(unix) {
        let folder = folder.canonicalize()?;
        File::open(&folder)?.sync_all()?;
        // The folder above need not be readable.
        folder.parent().and_then(|above| File::open(above).ok()).map_or(Ok(()), |above| above.sync_all())?;
    }
    Ok(())
}

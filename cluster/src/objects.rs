//! Checkpoints, and entries that are too long for one message, in JetStream's object store.

use std::time::Duration;

use async_nats::jetstream::object_store::{Config, ObjectMetadata, ObjectStore};
use bytes::Bytes;
use futures_util::TryStreamExt;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;
use xqview_maintainer::Result;

use crate::link::{Link, TIMEOUT};

/// An object's name is its kind, its position in the log, and a random number, with hyphens between.
const ENTRY: &str = "entry";
const CHECKPOINT: &str = "checkpoint";
/// How long servers that are a little behind have to fetch the entries before a checkpoint.
const GRACE: Duration = Duration::from_secs(2);

fn object_name(kind: &str, position: u64) -> String {
    format!("{kind}-{position}-{:016x}", fastrand::u64(..))
}

fn kind_and_position(name: &str) -> Option<(&str, u64)> {
    let mut parts = name.split('-');
    Some((parts.next()?, parts.next()?.parse().ok()?))
}

impl Link {
    pub(crate) async fn make_objects(&self, num_replicas: usize) -> Result<()> {
        if self.objects().await.is_err() {
            let config = Config { bucket: self.name.clone(), num_replicas, ..Config::default() };
            self.context.create_object_store(config).await.map_err(|cause| self.failure(cause))?;
        }
        Ok(())
    }

    async fn objects(&self) -> Result<ObjectStore> {
        self.check_connection()?;
        self.context.get_object_store(&self.name).await.map_err(|cause| self.failure(cause))
    }

    /// The longest payload. A third is left for base64, in which NATS sends a message that is asked for by number.
    pub(crate) fn max_payload(&self) -> usize {
        self.client.server_info().max_payload.min(1 << 20) * 2 / 3
    }

    pub(crate) async fn put_entry(&self, after: u64, entry: &[u8]) -> Result<String> {
        let name = object_name(ENTRY, after);
        self.put(&name, entry).await.map(|()| name)
    }

    pub(crate) async fn checkpoint(&self) -> Result<Option<Bytes>> {
        let names = self.names().await?;
        let checkpoints =
            names.iter().filter(|name| kind_and_position(name).is_some_and(|(kind, _)| kind == CHECKPOINT));
        match checkpoints.max_by_key(|name| kind_and_position(name)) {
            Some(name) => self.get(name).await.map(Some),
            None => Ok(None),
        }
    }

    /// Checkpoints have names of their own, so that a slow server's older one cannot replace a newer.
    pub(crate) async fn save_checkpoint(&self, position: u64, checkpoint: Bytes) -> Result<()> {
        self.put(&object_name(CHECKPOINT, position), &checkpoint).await?;
        drop(checkpoint);
        tokio::time::sleep(GRACE).await;
        self.stream().await?.purge().sequence(position).await.map_err(|cause| self.failure(cause))?;
        for name in self.names().await? {
            if kind_and_position(&name).is_some_and(|(_, at)| at < position) {
                self.objects().await?.delete(name).await.map_err(|cause| self.failure(cause))?;
            }
        }
        Ok(())
    }

    async fn put(&self, name: &str, mut bytes: &[u8]) -> Result<()> {
        let chunk_size = Some(self.max_payload().min(512 << 10));
        let metadata = ObjectMetadata { name: name.to_owned(), chunk_size, ..ObjectMetadata::default() };
        self.objects().await?.put(metadata, &mut bytes).await.map(drop).map_err(|cause| self.failure(cause))
    }

    pub(crate) async fn get(&self, name: &str) -> Result<Bytes> {
        let mut object = self.objects().await?.get(name).await.map_err(|cause| self.failure(cause))?;
        let mut bytes = Vec::with_capacity(object.info.size.min(1 << 30) + 1);
        // The client waits for ever for chunks that were deleted meanwhile.
        while self.promptly(object.read_buf(&mut bytes)).await? > 0 {}
        Ok(bytes.into())
    }

    async fn names(&self) -> Result<Vec<String>> {
        let (mut list, mut names) = (self.promptly(self.objects().await?.list()).await?, Vec::new());
        while let Some(object) = self.promptly(list.try_next()).await? {
            names.push(object.name);
        }
        Ok(names)
    }

    async fn promptly<T, E: std::fmt::Display>(&self, step: impl Future<Output = Result<T, E>>) -> Result<T> {
        let outcome = timeout(2 * TIMEOUT, step).await.map_err(|_| self.failure("its object store does not answer"))?;
        outcome.map_err(|cause| self.failure(cause))
    }
}

//! The log's stream: making it, appending to it, and knowing whether it can be reached.

use std::fmt::Display;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use async_nats::connection::State;
use async_nats::jetstream::stream::{Config, Info, Republish, Stream};
use async_nats::jetstream::{self, Context};
use async_nats::{Client, Event};
use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::watch;
use xqview_cache::codes;
use xqview_maintainer::internal::error;
use xqview_maintainer::{Error, Result};

use crate::NatsOptions;

/// How long NATS has to answer one request.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(2);
/// How often the stream is asked where it ends.
const POLL: Duration = Duration::from_millis(500);
/// How long it may go without an answer before that is an outage: with no connection, and with one. The second covers
/// the election of a new leader.
const SILENCE: [Duration; 2] = [Duration::from_millis(1500), Duration::from_secs(12)];
/// What a stream's description starts with. A random number follows.
const MARK: &str = "xqview log ";

/// The first and the last position that the stream holds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Extent {
    pub(crate) first: u64,
    pub(crate) last: u64,
}

#[derive(Debug)]
pub(crate) struct Link {
    pub(crate) client: Client,
    pub(crate) context: Context,
    /// The stream's name, and the object store's.
    pub(crate) name: String,
    /// The hosts, without their credentials.
    place: String,
    replicas: Option<usize>,
    identity: OnceLock<String>,
    /// Where the stream was last known to begin and end.
    pub(crate) extent: watch::Sender<Extent>,
    /// When the stream last answered.
    answered: Mutex<Instant>,
    /// The last thing that went wrong with the connection, and with a request.
    causes: Arc<Mutex<[String; 2]>>,
    /// Why entries that are in the stream are not being followed.
    pub(crate) stall: Mutex<Option<String>>,
}

impl Link {
    pub(crate) async fn new(options: &NatsOptions) -> Result<Link> {
        let (name, addresses) = (options.check_name()?.to_owned(), options.addresses()?);
        let place: Vec<_> = addresses.iter().map(|address| format!("{}:{}", address.host(), address.port())).collect();
        let causes = Arc::new(Mutex::new(["there is no connection".to_owned(), "it does not answer".to_owned()]));
        let noted = causes.clone();
        let note = move |event| {
            match event {
                Event::ClientError(cause) => noted.lock()[0] = cause.to_string(),
                Event::ServerError(cause) => noted.lock()[0] = cause.to_string(),
                Event::Disconnected => noted.lock()[0] = "the connection is lost".to_owned(),
                _ => {}
            }
            std::future::ready(())
        };
        let client = options.client(&addresses).await?.event_callback(note).connect(addresses).await;
        let client = client.map_err(|cause| error("xqview:nats", format!("cannot connect to NATS: {cause}")))?;
        let mut context = jetstream::new(client.clone());
        context.set_timeout(TIMEOUT);
        Ok(Link {
            client,
            context,
            name,
            place: place.join(", "),
            replicas: options.replicas,
            identity: OnceLock::new(),
            extent: watch::Sender::default(),
            answered: Mutex::new(Instant::now()),
            causes,
            stall: Mutex::default(),
        })
    }

    pub(crate) fn failure(&self, cause: impl Display) -> Error {
        error(codes::UNAVAILABLE, format!("the shared log on NATS at {} is out of reach: {cause}", self.place))
    }

    pub(crate) fn subject(&self, last: &str) -> String {
        format!("xqview.{}.{last}", self.name)
    }

    pub(crate) async fn stream(&self) -> Result<Stream<()>> {
        self.context.get_stream_no_info(&self.name).await.map_err(|cause| self.failure(cause))
    }

    /// The client would keep a request until it is connected again, long after its caller was refused.
    pub(crate) fn check_connection(&self) -> Result<()> {
        match self.client.connection_state() {
            State::Connected => Ok(()),
            _ => Err(self.failure(&self.causes.lock()[0])),
        }
    }

    pub(crate) fn replicas(&self) -> usize {
        self.replicas.unwrap_or(if self.client.server_info().cluster.is_some() { 3 } else { 1 })
    }

    /// Finds the stream and the object store, or makes them.
    pub(crate) async fn identity(&self) -> Result<String> {
        if let Some(identity) = self.identity.get() {
            return Ok(identity.clone());
        }
        self.check_connection()?;
        let config = Config {
            name: self.name.clone(),
            description: Some(format!("{MARK}{:032x}", fastrand::u128(..))),
            subjects: vec![self.subject("log")],
            num_replicas: self.replicas(),
            deny_delete: true,
            republish: Some(Republish {
                source: self.subject("log"),
                destination: self.subject("live"),
                headers_only: false,
            }),
            ..Config::default()
        };
        let stream = self.context.get_or_create_stream(config).await.map_err(|cause| self.failure(cause))?;
        let Some(identity) = identity_of(stream.cached_info()) else {
            let message =
                format!("NATS has a stream named {} that is not xqview's; name the cluster otherwise", self.name);
            return Err(error("xqview:nats", message));
        };
        self.make_objects(stream.cached_info().config.num_replicas).await?;
        Ok(self.identity.get_or_init(|| identity.to_owned()).clone())
    }

    pub(crate) async fn extent(&self) -> Result<Extent> {
        self.check_connection()?;
        let info = self.stream().await?.get_info().await.map_err(|cause| self.failure(cause))?;
        if identity_of(&info) != self.identity.get().map(String::as_str) {
            return Err(self.failure("its stream was deleted and made anew"));
        }
        // While there is no leader, any replica answers, however far behind.
        if info.cluster.is_some_and(|cluster| cluster.name.is_some() && cluster.leader.is_none()) {
            return Err(self.failure("its stream has no leader"));
        }
        let extent = Extent { first: info.state.first_sequence, last: info.state.last_sequence };
        *self.answered.lock() = Instant::now();
        self.extent.send_replace(extent);
        Ok(extent)
    }

    /// Keeps asking where the stream ends, which finds both outages and entries that were missed.
    pub(crate) async fn watch(self: Arc<Link>) {
        loop {
            tokio::time::sleep(POLL).await;
            if self.identity.get().is_some()
                && let Err(error) = self.extent().await
            {
                self.causes.lock()[1] = error.message().to_owned();
            }
        }
    }

    pub(crate) fn outage(&self) -> Option<String> {
        let silence = self.answered.lock().elapsed();
        match self.check_connection() {
            Err(error) if silence > SILENCE[0] => Some(error.message().to_owned()),
            Ok(()) if silence > SILENCE[1] => Some(self.causes.lock()[1].clone()),
            _ => self.stall.lock().clone(),
        }
    }

    pub(crate) async fn append(&self, entry: Bytes) -> Result<u64> {
        self.check_connection()?;
        let acknowledged = async { self.context.publish(self.subject("log"), entry).await?.await }.await;
        acknowledged.map(|ack| ack.sequence).map_err(|cause| self.failure(cause))
    }
}

fn identity_of(info: &Info) -> Option<&str> {
    info.config.description.as_deref()?.strip_prefix(MARK)
}

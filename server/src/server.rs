//! Starting and stopping.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio::net::TcpSocket;
use tokio::runtime::{Handle, Runtime};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};
use xqview_cache::Service;

use crate::app::App;
use crate::{Config, Level, Log, connections, courier};

/// How long the requests and webhooks in flight have to finish at a shutdown. Container runtimes allow 10 seconds.
const GRACE: Duration = Duration::from_secs(8);
/// Connections that the kernel holds until they are accepted. Subscribers come back all at once after a restart.
const BACKLOG: u32 = 4096;
/// Files that the process needs besides its connections.
const OTHER_FILES: usize = 256;
/// As much as a main thread has, which is what the engine's limits on nesting are set for.
const STACK: usize = 8 << 20;

/// A server that does not listen yet.
#[derive(Debug)]
pub struct Server {
    runtime: Runtime,
    config: Config,
    log: Arc<Log>,
}

/// A server that answers requests.
pub struct Running {
    runtime: Runtime,
    app: Arc<App>,
    /// The tasks for connections and for webhooks.
    tasks: [JoinHandle<()>; 2],
}

impl Server {
    /// Fails with [`io::ErrorKind::InvalidInput`] if the address needs tokens that are not given.
    pub fn new(config: Config, log: Arc<Log>) -> io::Result<Server> {
        let sufficient = config.access.suffices_for(config.address.ip());
        sufficient.map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
        let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK).enable_all().build()?;
        Ok(Server { runtime, config, log })
    }

    /// The runtime, on which a cache's shared log can run too. It outlives the cache's closing.
    pub fn runtime(&self) -> &Handle {
        self.runtime.handle()
    }

    /// Listens, and serves the cache on threads of its own.
    pub fn start(self, cache: Arc<Service>) -> io::Result<Running> {
        let Server { runtime, mut config, log } = self;
        let listener = runtime.block_on(async {
            let socket = if config.address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            // On Windows this would let another process take the port.
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(config.address)?;
            socket.listen(BACKLOG)
        })?;
        config.address = listener.local_addr()?;
        // The usual soft limit of 1,024 files would be the limit on subscribers, and would starve the store.
        let wanted = config.limits.connections.saturating_add(OTHER_FILES);
        if let Ok(files) = rlimit::increase_nofile_limit(wanted as u64) {
            let room = usize::try_from(files).unwrap_or(wanted);
            config.limits.connections = config.limits.connections.min(room.saturating_sub(OTHER_FILES).max(room / 2));
        }
        let (address, connections) = (config.address, config.limits.connections);
        let fields = json!({ "address": address, "version": cache.version(), "max_connections": connections });
        log.event(Level::Info, "listening", &fields);
        let app = Arc::new(App::new(cache, config, log));
        let tasks =
            [runtime.spawn(connections::serve(listener, app.clone())), runtime.spawn(courier::run(app.clone()))];
        Ok(Running { runtime, app, tasks })
    }
}

impl Running {
    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.app.config.address
    }

    /// Takes no more connections, ends the feeds, lets the requests in flight finish, and closes the cache.
    pub fn stop(self) -> xqview_maintainer::Result<()> {
        self.app.log.event(Level::Info, "stopping", &json!({}));
        self.app.stop();
        self.runtime.block_on(async {
            let deadline = Instant::now() + GRACE;
            for mut task in self.tasks {
                if timeout_at(deadline, &mut task).await.is_err() {
                    task.abort();
                }
            }
        });
        let closed = self.app.cache.close();
        self.app.log.event(Level::Info, "stopped", &json!({ "version": self.app.cache.version() }));
        self.runtime.shutdown_timeout(Duration::from_secs(1));
        closed
    }
}

/// Makes the long queries that are now running fail, because the process is about to run out of memory.
pub fn report_memory_shortage() {
    xqview_algebra::Budget::report_shortage();
}

//! Accepts connections and speaks HTTP/1.1 on them. `axum::serve` has no time-outs, and no bound on their number.

use std::convert::Infallible;
use std::io::Write;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::app::App;
use crate::problem::Problem;
use crate::socket::{self, Impatient};
use crate::{Level, gate, routes};

/// The most that a connection buffers of a request's head, or of a feed that its client is slow to read.
const BUFFER: usize = 128 << 10;
/// The pause after a failure to accept, which would otherwise repeat at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves until the server stops and its connections have ended. Dropping it cuts them off.
pub(crate) async fn serve(listener: TcpListener, app: Arc<App>) {
    let (router, mut open) = (routes::router(app.clone()), JoinSet::new());
    loop {
        tokio::select! {
            biased;
            () = app.stopping() => break,
            Some(_) = open.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) if open.len() >= app.config.limits.connections => turn_away(stream, peer, &app),
                Ok((stream, peer)) => drop(open.spawn(converse(stream, peer, app.clone(), router.clone()))),
                Err(error) => {
                    app.log.event(Level::Error, "accept_failed", &json!({ "message": error.to_string() }));
                    sleep(ACCEPT_PAUSE).await;
                }
            },
        }
    }
    drop(listener);
    while open.join_next().await.is_some() {}
}

async fn converse(mut stream: TcpStream, peer: SocketAddr, app: Arc<App>, router: Router) {
    let (_open, patience, peer) = (app.metrics.connections.hold(), app.config.limits.client_timeout, peer.to_string());
    // Without it a delta would wait for the acknowledgement of the one before. The connection works either way.
    let _ = stream.set_nodelay(true);
    let (app, router, peer) = (&*app, &router, &*peer);
    let service =
        service_fn(|request| async move { Ok::<_, Infallible>(gate::pass(app, router, peer, request).await) });
    {
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(patience).max_buf_size(BUFFER);
        let mut connection =
            pin!(builder.serve_connection(TokioIo::new(Impatient::new(&mut stream, patience)), service));
        // A connection's error is its client's: it left, stalled or did not speak HTTP.
        tokio::select! {
            biased;
            _ = connection.as_mut() => {}
            () = app.stopping() => {
                connection.as_mut().graceful_shutdown();
                let _ = connection.await;
            }
        }
    }
    socket::close(stream).await;
}

/// Answers without reading or waiting, so that a connection past the limit costs nothing.
fn turn_away(stream: TcpStream, peer: SocketAddr, app: &App) {
    app.log.event(Level::Warn, "connection_refused", &json!({ "peer": peer }));
    let body = Problem::busy(format!("the server is at its limit of {} connections", app.config.limits.connections));
    let body = body.to_json();
    let head =
        "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\ncontent-type: application/json";
    let response = format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    let _ = stream.into_std().and_then(|mut stream| stream.write_all(response.as_bytes()));
}

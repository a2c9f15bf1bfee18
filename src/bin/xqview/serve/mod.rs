//! `xqview serve`

pub mod args;
pub mod backup;
#[cfg(feature = "nats")]
mod cluster;

use std::io;
use std::path::Path;
use std::sync::{Arc, mpsc};

use xqview_server::{Access, Config, Log, Server, Token, Webhooks};

use crate::failure::{Failure, Outcome};
use crate::{input, memory, output};

pub fn serve(args: &args::Serve) -> Outcome {
    let access = Access {
        read_token: token(args.access.read_token_file.as_deref(), "XQVIEW_READ_TOKEN")?,
        write_token: token(args.access.write_token_file.as_deref(), "XQVIEW_WRITE_TOKEN")?,
        hosts: args.access.hosts.clone(),
        origins: args.access.origins.clone(),
    };
    let webhooks = Webhooks::new(args.access.webhook_hosts.clone());
    let config = Config { address: args.listen, access, limits: args.limits.of_server(), webhooks };
    let log = Arc::new(Log::new(args.log_level.into(), io::stderr()));
    let server = Server::new(config, log.clone()).map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => Failure::Usage(format!(
            "{error}; give --read-token-file and --write-token-file, or set XQVIEW_READ_TOKEN and XQVIEW_WRITE_TOKEN"
        )),
        _ => Failure::Error(format!("cannot start the server's threads: {error}")),
    })?;
    memory::carry_on(args.limits.process_memory, xqview_server::report_memory_shortage);
    #[cfg(feature = "nats")]
    let cache = args.cluster.open(&args.store_dir, args.limits.of_cache(), &log)?;
    #[cfg(not(feature = "nats"))]
    let cache = xqview_cache::Service::open(&args.store_dir, args.limits.of_cache(), None)?;

    let interrupted = interrupts()?;
    let running = server.start(Arc::new(cache));
    let running = running.map_err(|error| Failure::Error(format!("cannot listen on {}: {error}", args.listen)))?;
    // It serves on if nobody reads this.
    let _ = output::print(format!("listening on http://{}\n", running.address()).as_bytes());
    let _ = interrupted.recv();
    Ok(running.stop()?)
}

fn token(file: Option<&Path>, variable: &str) -> Outcome<Option<Token>> {
    let (bytes, place) = match (file, std::env::var_os(variable)) {
        (Some(file), _) => (input::bytes(file)?, input::label(file).display().to_string()),
        (None, Some(value)) => (value.into_encoded_bytes(), variable.to_owned()),
        (None, None) => return Ok(None),
    };
    Token::new(&bytes).map(Some).map_err(|cause| Failure::Error(format!("the token in {place} is of no use: {cause}")))
}

/// Tells of the first interrupt. A second ends the process at once, which loses nothing that was acknowledged.
fn interrupts() -> Outcome<mpsc::Receiver<()>> {
    let (interrupt, interrupted) = mpsc::channel();
    let mut first = Some(interrupt);
    let on_signal = move || match first.take() {
        Some(interrupt) => drop(interrupt.send(())),
        None => std::process::exit(1),
    };
    ctrlc::set_handler(on_signal).map_err(|error| Failure::Error(format!("cannot handle signals: {error}")))?;
    Ok(interrupted)
}

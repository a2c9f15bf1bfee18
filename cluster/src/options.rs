//! Where a cluster's log is, and how to be let in.

use std::path::PathBuf;
use std::time::Duration;

use async_nats::{ConnectOptions, ServerAddr};
use xqview_maintainer::internal::error;
use xqview_maintainer::{Error, Result};

/// The options of [`NatsLog::connect`](crate::NatsLog::connect).
#[derive(Clone, Default)]
pub struct NatsOptions {
    /// One or more URLs with commas between. One may hold `user:password@` or `token@`.
    pub urls: String,
    /// `user:password` or a token, in place of a URL's.
    pub login: Option<String>,
    /// Tells this cluster from others in the same NATS account.
    pub name: String,
    /// How many NATS servers keep a new log. The default is three in a NATS cluster, and else one.
    pub replicas: Option<usize>,
    /// A file with a user's JWT and seed.
    pub credentials: Option<PathBuf>,
    /// The certificates to trust, in PEM, in place of the system's. It makes TLS required, as a `tls://` URL does.
    pub authorities: Option<PathBuf>,
    /// This server's certificate and key, in PEM.
    pub identity: Option<(PathBuf, PathBuf)>,
}

fn wrong(message: String) -> Error {
    error("xqview:nats", message)
}

impl NatsOptions {
    pub(crate) fn addresses(&self) -> Result<Vec<ServerAddr>> {
        // The URL is not quoted, as it may hold a password.
        let parse = |(number, url): (usize, &str)| {
            url.trim().parse().map_err(|cause| wrong(format!("NATS URL number {number} is not valid: {cause}")))
        };
        (1..).zip(self.urls.split(',')).map(parse).collect()
    }

    pub(crate) fn check_name(&self) -> Result<&str> {
        let is_plain = self.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'));
        if is_plain && (1..=64).contains(&self.name.len()) {
            return Ok(&self.name);
        }
        Err(wrong(format!(
            "the cluster's name {:?} must be 1 to 64 letters, digits, hyphens or underscores",
            self.name
        )))
    }

    pub(crate) async fn client(&self, addresses: &[ServerAddr]) -> Result<ConnectOptions> {
        let mut client = ConnectOptions::new()
            .name("xqview")
            .retry_on_initial_connect()
            .connection_timeout(Duration::from_secs(2))
            .ping_interval(Duration::from_secs(2))
            .reconnect_delay_callback(|attempts| Duration::from_millis(50 * attempts.saturating_sub(1).min(10) as u64));
        // The client parses these and then ignores them.
        let decode = |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
        let in_url = addresses.iter().find_map(|it| Some((decode(it.username()?), it.password().map(decode))));
        let given = self.login.as_deref().map(|login| match login.split_once(':') {
            Some((user, password)) => (user.to_owned(), Some(password.to_owned())),
            None => (login.to_owned(), None),
        });
        match given.or(in_url) {
            Some((user, Some(password))) => client = client.user_and_password(user, password),
            Some((token, None)) => client = client.token(token),
            None => {}
        }
        let files = self.identity.iter().flat_map(|(certificate, key)| [certificate, key]).chain(&self.authorities);
        for file in files {
            std::fs::File::open(file).map_err(|cause| wrong(format!("cannot read the file: {cause}")).in_file(file))?;
        }
        if let Some(file) = &self.credentials {
            let refuse = |cause| wrong(format!("cannot read NATS credentials: {cause}")).in_file(file);
            client = client.credentials_file(file).await.map_err(refuse)?;
        }
        if let Some(file) = &self.authorities {
            client = client.add_root_certificates(file.clone());
        }
        if let Some((certificate, key)) = &self.identity {
            client = client.add_client_certificate(certificate.clone(), key.clone());
        }
        // A server that is learned of later has no scheme, and must not be reached in the clear either.
        let is_secure =
            self.authorities.is_some() || self.identity.is_some() || addresses.iter().any(ServerAddr::tls_required);
        Ok(client.require_tls(is_secure))
    }
}

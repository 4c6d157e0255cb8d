//! TLS to an upstream or an outside service.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio::sync::OnceCell;
use tokio_rustls::TlsConnector;

use super::Stream;
use crate::proxy::pieces;

/// The certificates that servers are held to. The system's are read when they are first needed, so that
/// a machine without any can still run a plain site.
pub struct Authorities(OnceCell<TlsConnector>);

impl Authorities {
    pub fn of_system() -> Arc<Self> {
        Arc::new(Self(OnceCell::new()))
    }

    pub fn from_file(path: &Path) -> Result<Arc<Self>, String> {
        Ok(Arc::new(Self(connector(path)?.into())))
    }

    pub async fn secure(&self, stream: TcpStream, host: &str) -> io::Result<Stream> {
        let read = || connector(&PathBuf::from(pieces::authorities()?));
        let load = || async { tokio::task::spawn_blocking(read).await?.map_err(io::Error::other) };
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        Ok(Box::new(self.0.get_or_try_init(load).await?.connect(name, stream).await?))
    }
}

fn connector(path: &Path) -> Result<TlsConnector, String> {
    let failure = |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_file_iter(path).map_err(|error| failure(&error))?.flatten());
    if roots.is_empty() {
        return Err(failure(&"it holds no certificate in PEM"));
    }
    let builder =
        ClientConfig::builder_with_provider(crate::http::cryptography()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| failure(&error))?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()).into())
}

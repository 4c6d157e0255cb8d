//! TLS to an upstream or an outside service.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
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
    let listed = Vec::from_iter(CertificateDer::pem_file_iter(path).map_err(|error| failure(&error))?.flatten());
    let (mut roots, cryptography) = (RootCertStore::empty(), crate::http::cryptography());
    roots.add_parsable_certificates(listed.iter().cloned());
    let usual = WebPkiServerVerifier::builder_with_provider(roots.into(), cryptography.clone()).build();
    let verifier = Verifier { usual: usual.map_err(|_| failure(&"it holds no certificate in PEM"))?, listed };
    let builder = ClientConfig::builder_with_provider(cryptography).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| failure(&error))?.dangerous();
    Ok(Arc::new(builder.with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth()).into())
}

/// `openssl req -x509` marks a self-signed certificate as an authority, and rustls lets no server show such a one.
/// This takes it if it is itself in the file, and holds it to its dates and its name as usual.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    listed: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.usual.verify_server_cert(shown, chain, name, ocsp, now) {
            // webpki checks the dates before it finds this fault.
            Err(Error::InvalidCertificate(CertificateError::Other(fault)))
                if fault.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity) && self.listed.contains(shown) =>
            {
                verify_server_name(&shown.try_into()?, name).map(|()| ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, shown, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, shown, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

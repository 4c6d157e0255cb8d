//! Country and ASN from `.mmdb` files.

use std::net::IpAddr;
use std::path::Path;

use maxminddb::{PathElement, Reader};
use serde::Deserialize;
use stile_filter::Geography;

/// The files are read whole. One that is mapped would crash the process when an update rewrote it in place.
const MAX_FILE_BYTES: u64 = 512 << 20;

type Database = Reader<Vec<u8>>;

pub struct Databases {
    country: Option<Database>,
    asn: Option<Database>,
}

impl Databases {
    pub fn open(country: Option<&Path>, asn: Option<&Path>) -> Result<Self, String> {
        let open = |key, path: Option<&Path>| {
            let failure = |path: &Path, cause| format!("geo.{key}.database: {}: {cause}", path.display());
            path.map(|path| read(path).map_err(|cause| failure(path, cause))).transpose()
        };
        Ok(Self { country: open("country", country)?, asn: open("asn", asn)? })
    }
}

/// MaxMind and DB-IP nest their fields in one way, and IPinfo keeps them flat.
impl Geography for Databases {
    fn country(&self, ip: IpAddr) -> Option<&str> {
        let places: [&[&str]; 3] = [&["country", "iso_code"], &["country_code"], &["country"]];
        places.into_iter().find_map(|place| field(self.country.as_ref()?, ip, place))
    }

    fn asn(&self, ip: IpAddr) -> Option<u32> {
        let database = self.asn.as_ref()?;
        let written = || field::<&str>(database, ip, &["asn"])?.trim_start_matches("AS").parse().ok();
        field(database, ip, &["autonomous_system_number"]).or_else(written)
    }
}

fn field<'a, T: Deserialize<'a>>(database: &'a Database, ip: IpAddr, place: &[&'static str]) -> Option<T> {
    let path = Vec::from_iter(place.iter().copied().map(PathElement::Key));
    database.lookup(ip.to_canonical()).ok()?.decode_path(&path).ok()?
}

fn read(path: &Path) -> Result<Database, String> {
    let file = path.metadata().map_err(|error| error.to_string())?;
    if !file.is_file() || file.len() > MAX_FILE_BYTES {
        return Err(format!("expected a file of at most {} MB", MAX_FILE_BYTES >> 20));
    }
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    Reader::from_source(bytes).map_err(|_| "it is not a whole .mmdb file; unpack it if it is an archive".into())
}

//! Where a request comes from: who says so, and what a rule may ask of it.

use super::sources::Ranges;
use crate::config::ConfigError;
use crate::config::values::check_header_name;
use crate::http::AttributeSource;

pub type Country = [u8; 2];

/// ISO 3166-1, then Kosovo and the codes that databases use for Tor, regions and proxies.
const COUNTRIES: &str = "ADAEAFAGAIALAMAOAQARASATAUAWAXAZBABBBDBEBFBGBHBIBJBLBMBNBOBQBRBSBTBVBWBYBZCACCCDCFCGCHCICK\
    CLCMCNCOCRCUCVCWCXCYCZDEDJDKDMDODZECEEEGEHERESETFIFJFKFMFOFRGAGBGDGEGFGGGHGIGLGMGNGPGQGRGS\
    GTGUGWGYHKHMHNHRHTHUIDIEILIMINIOIQIRISITJEJMJOJPKEKGKHKIKMKNKPKRKWKYKZLALBLCLILKLRLSLTLULV\
    LYMAMCMDMEMFMGMHMKMLMMMNMOMPMQMRMSMTMUMVMWMXMYMZNANCNENFNGNINLNONPNRNUNZOMPAPEPFPGPHPKPLPM\
    PNPRPSPTPWPYQARERORSRURWSASBSCSDSESGSHSISJSKSLSMSNSOSRSSSTSVSXSYSZTCTDTFTGTHTJTKTLTMTNTOTR\
    TTTVTWTZUAUGUMUSUYUZVAVCVEVGVIVNVUWFWSYEYTZAZMZWXKT1EUAPA1A2";

/// A rule's conditions on the client's origin. An empty list asks nothing.
#[derive(Default)]
pub struct Origin {
    pub countries: Vec<Country>,
    pub except_countries: Vec<Country>,
    pub asns: Vec<u32>,
    pub ja4: Vec<String>,
    pub list: Option<Ranges>,
}

pub fn check_source(source: &AttributeSource, at: &str, has_trusted_proxies: bool) -> Result<(), ConfigError> {
    for (key, name) in [("proxy_header", &source.proxy_header), ("cdn_header", &source.cdn_header)] {
        name.iter().try_for_each(|name| check_header_name(&format!("{at}.{key}"), name))?;
    }
    if source.cdn_header.is_some() && !has_trusted_proxies {
        return Err(ConfigError::new(
            format!("{at}.cdn_header"),
            "is believed only from `trusted_proxies`, which is empty",
        ));
    }
    let is_name =
        |name: &String| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_clients = |name: &String| ["http_", "arg_", "cookie_"].iter().any(|prefix| name.starts_with(prefix));
    if source.variable.as_ref().is_some_and(|name| !is_name(name) || is_clients(name)) {
        let problem = "expected an nginx variable that the client cannot set, with no $, such as geoip2_country_code";
        return Err(ConfigError::new(format!("{at}.variable"), problem));
    }
    Ok(())
}

impl Origin {
    pub fn is_empty(&self) -> bool {
        !self.asks_country() && self.asns.is_empty() && self.ja4.is_empty() && self.list.is_none()
    }

    pub fn asks_country(&self) -> bool {
        !self.countries.is_empty() || !self.except_countries.is_empty()
    }
}

/// Cloudflare writes XX for no country, and T1 for Tor.
pub fn country(text: &[u8]) -> Option<Country> {
    let code: Country = text.trim_ascii().to_ascii_uppercase().try_into().ok()?;
    (code.iter().all(u8::is_ascii_alphanumeric) && !matches!(&code, b"XX" | b"ZZ")).then_some(code)
}

pub fn countries(at: &str, codes: &[String]) -> Result<Vec<Country>, ConfigError> {
    let parse = |(index, code): (usize, &String)| {
        let problem = "expected a two-letter ISO country code such as DE; the United Kingdom is GB";
        country(code.as_bytes())
            .filter(|code| COUNTRIES.as_bytes().as_chunks().0.contains(code))
            .ok_or_else(|| ConfigError::new(format!("{at}[{index}]"), problem))
    };
    codes.iter().enumerate().map(parse).collect()
}

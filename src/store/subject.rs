//! Whom an entry of the ban list is about.

use std::fmt;
use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::http::address::{Address, Subscriber};
use crate::http::has_word;
use crate::networks::Networks;

const AGENT_BYTES: std::ops::RangeInclusive<usize> = 3..=200;
const FORMS: &str =
    "expected an address such as 192.0.2.1, a range such as 192.0.2.0/24, or AS64500, country:DE or agent:TEXT";

/// All but `Address` are wide. The order is that of precedence.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub enum Subject {
    Address(Subscriber),
    Range(IpNet),
    /// Any user agent that has this text in it. It is kept in lower case.
    Agent(String),
    Asn(u32),
    Country([u8; 2]),
}

/// What a subject is held against.
pub struct Visitor<'a> {
    pub address: Address,
    pub user_agent: &'a str,
    pub asn: Option<u32>,
    pub country: Option<&'a str>,
}

impl Subject {
    pub fn is_wide(&self) -> bool {
        !matches!(self, Self::Address(_))
    }

    pub fn covers(&self, visitor: &Visitor<'_>) -> bool {
        match self {
            Self::Address(subscriber) => subscriber.0 == visitor.address.subscriber(),
            Self::Range(range) => range.contains(&visitor.address.ip()),
            Self::Agent(text) => has_word(visitor.user_agent.as_bytes(), text),
            Self::Asn(asn) => visitor.asn == Some(*asn),
            Self::Country(code) => visitor.country.is_some_and(|country| country.as_bytes() == code),
        }
    }

    fn of_network(text: &str) -> Result<Self, &'static str> {
        let has_two_ends = text.split_once('-').is_some_and(|(first, _)| first.trim().parse::<IpAddr>().is_ok());
        let mistake = if has_two_ends { "write a range as 192.0.2.0/24, or import it as a list" } else { FORMS };
        let network = Networks::parse_entry(text).ok_or(mistake)?;
        match (network.addr(), network.prefix_len()) {
            (address @ IpAddr::V4(_), 32) | (address @ IpAddr::V6(_), 64..) => {
                Ok(Self::Address(Subscriber(Address::from(address).subscriber())))
            }
            (IpAddr::V4(_), 8..) | (IpAddr::V6(_), 16..) => Ok(Self::Range(network)),
            _ => Err("a range may be as wide as a /8, or a /16 of IPv6"),
        }
    }
}

impl TryFrom<String> for Subject {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let text = text.trim().to_ascii_lowercase();
        if let Some(agent) = text.strip_prefix("agent:").map(str::trim) {
            let is_fit = AGENT_BYTES.contains(&agent.len()) && !agent.contains(char::is_control);
            is_fit
                .then(|| Self::Agent(agent.into()))
                .ok_or("the text of a user agent must have 3 to 200 bytes, on one line")
        } else if let Some(code) = text.strip_prefix("country:") {
            let code = <[u8; 2]>::try_from(code.trim().to_ascii_uppercase().as_bytes()).ok();
            code.filter(|code| code.iter().all(u8::is_ascii_alphanumeric))
                .map(Self::Country)
                .ok_or("expected a country's code of two letters, as in country:DE")
        } else if let Some(number) = text.strip_prefix("as") {
            number.trim().parse().ok().filter(|asn| *asn > 0).map(Self::Asn).ok_or(FORMS)
        } else {
            Self::of_network(&text)
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(subscriber) => f.write_str(&String::from(*subscriber)),
            Self::Range(range) => range.fmt(f),
            Self::Agent(text) => write!(f, "agent:{text}"),
            Self::Asn(asn) => write!(f, "AS{asn}"),
            Self::Country(code) => write!(f, "country:{}", code.escape_ascii()),
        }
    }
}

impl From<Subject> for String {
    fn from(subject: Subject) -> Self {
        subject.to_string()
    }
}

#[test]
fn each_subject_has_one_spelling() {
    let read = |text: &str| Subject::try_from(text.to_owned()).map(String::from).ok();
    for (text, spelt) in [
        (" 192.0.2.1/32", "192.0.2.1"),
        ("2001:DB8::7", "2001:db8::/64"),
        ("192.0.2.77/24", "192.0.2.0/24"),
        ("::ffff:192.0.2.0/120", "192.0.2.0/24"),
        ("as 64500", "AS64500"),
        ("Country: de", "country:DE"),
        ("agent: GPTBot/1 é", "agent:gptbot/1 é"),
    ] {
        assert_eq!((read(text).as_deref(), read(spelt).as_deref()), (Some(spelt), Some(spelt)));
    }
    for text in
        ["", "0.0.0.0/0", "2000::/3", "AS0", "AS-1", "country:é", "country:DEU", "agent:a", "agent:a\nb c", "curl"]
    {
        assert_eq!(read(text), None, "{text}");
    }
}

//! Forward-confirmed reverse DNS, through the system's resolver.

use std::net::{IpAddr, SocketAddr};

use dns_lookup::{LookupErrorKind, getaddrinfo, getnameinfo};

/// Makes `getnameinfo` fail where there is no name, in place of writing the address out. It is `NI_NAMEREQD`.
const NAME_REQUIRED: i32 = 8;

/// Whether the address has a name in one of the domains, and that name leads back to it. `None` if DNS has failed.
pub fn is_within(ip: IpAddr, domains: &[String]) -> Option<bool> {
    let name = match getnameinfo(&SocketAddr::new(ip, 0), NAME_REQUIRED) {
        Ok((name, _)) => name.to_ascii_lowercase(),
        Err(error) => return matches!(error.kind(), LookupErrorKind::NoName).then_some(false),
    };
    if !domains.iter().any(|domain| is_in_domain(&name, domain)) {
        return Some(false);
    }
    // Some publishers give an address a name that has no record of its own, so that proves nothing either way.
    Some(getaddrinfo(Some(&name), None, None).ok()?.flatten().any(|entry| entry.sockaddr.ip() == ip))
}

fn is_in_domain(name: &str, domain: &str) -> bool {
    name.trim_end_matches('.').strip_suffix(domain).is_some_and(|start| start.is_empty() || start.ends_with('.'))
}

#[test]
fn a_domain_ends_at_a_dot() {
    let names = ["a.crawl.example", "crawl.example.", "badcrawl.example", "crawl.example.org"];
    assert_eq!(names.map(|name| is_in_domain(name, "crawl.example")), [true, true, false, false]);
}

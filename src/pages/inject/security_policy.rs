//! Getting the script past a page's Content-Security-Policy without changing the policy.

use crate::http::Headers;

const SCRIPT_DIRECTIVES: [&str; 3] = ["script-src-elem", "script-src", "default-src"];
const CONNECT_DIRECTIVES: [&str; 2] = ["connect-src", "default-src"];

#[derive(Debug, PartialEq, Eq)]
pub enum Admission<'a> {
    Plain,
    WithNonce(&'a str),
    Refused,
}

/// Every enforced policy must let the script load, and let it call the site.
pub fn admission<'a>(headers: Headers<'a>, host: &str) -> Admission<'a> {
    let policies = |name| headers.items(name).filter_map(|policy| str::from_utf8(policy).ok());
    let enforced = || policies("content-security-policy");
    // A report-only policy's nonce spares the operator a report for every page.
    let all = enforced().chain(policies("content-security-policy-report-only"));
    let nonce = all.filter_map(|policy| sources(policy, &SCRIPT_DIRECTIVES)).flatten().find_map(nonce_in);
    let admits = |policy| {
        let loads = sources(policy, &SCRIPT_DIRECTIVES).is_none_or(|list| {
            let trusts_by_host = !list.iter().any(|source| source.eq_ignore_ascii_case("'strict-dynamic'"));
            nonce.is_some() && list.iter().any(|source| nonce_in(source) == nonce)
                || trusts_by_host && names_site(&list, host)
        });
        loads && sources(policy, &CONNECT_DIRECTIVES).is_none_or(|list| names_site(&list, host))
    };
    if enforced().all(admits) { nonce.map_or(Admission::Plain, Admission::WithNonce) } else { Admission::Refused }
}

pub fn allows_style_attributes(headers: Headers<'_>) -> bool {
    let names = ["content-security-policy", "content-security-policy-report-only"];
    let policies =
        names.into_iter().flat_map(|name| headers.items(name)).filter_map(|policy| str::from_utf8(policy).ok());
    let mut lists = policies.filter_map(|policy| sources(policy, &["style-src-attr", "style-src", "default-src"]));
    // A nonce or a hash switches 'unsafe-inline' off.
    let is_exact = |source: &&str| source.starts_with("'nonce-") || source.starts_with("'sha");
    lists.all(|list| list.contains(&"'unsafe-inline'") && !list.iter().any(is_exact))
}

/// The source list of the first of `directives` that the policy has.
fn sources<'a>(policy: &'a str, directives: &[&str]) -> Option<Vec<&'a str>> {
    directives.iter().find_map(|wanted| {
        policy.split(';').find_map(|directive| {
            let mut words = directive.split_ascii_whitespace();
            words.next()?.eq_ignore_ascii_case(wanted).then(|| words.collect())
        })
    })
}

fn nonce_in(source: &str) -> Option<&str> {
    let nonce = source.strip_prefix("'nonce-")?.strip_suffix('\'')?;
    let is_base64 = nonce.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/-_=".contains(&byte));
    (is_base64 && (1..=256).contains(&nonce.len())).then_some(nonce)
}

fn names_site(sources: &[&str], host: &str) -> bool {
    sources.iter().map(|source| source.to_ascii_lowercase()).any(|source| {
        let authority = source.rsplit("://").next().unwrap_or_default().trim_end_matches('/');
        let name = authority.split(':').next().unwrap_or_default();
        matches!(source.as_str(), "'self'" | "https:" | "http:")
            || name == host
            || name.strip_prefix('*').is_some_and(|suffix| host.ends_with(suffix))
    })
}

#[cfg(test)]
mod tests {
    use super::Admission::*;
    use super::*;

    #[test]
    fn the_script_goes_in_only_as_the_policy_allows() {
        for (policy, expected) in [
            ("frame-ancestors 'none'", Plain),
            ("default-src 'self'", Plain),
            ("script-src https://*.example", Plain),
            ("Script-Src 'nonce-a+/=' 'strict-dynamic'", WithNonce("a+/=")),
            ("style-src 'nonce-s'; script-src 'nonce-a'; script-src-elem 'nonce-b'", WithNonce("b")),
            ("script-src 'nonce-a', script-src 'self'", WithNonce("a")),
            ("script-src 'nonce-a', script-src 'nonce-b'", Refused),
            ("script-src 'self' 'sha256-x' 'strict-dynamic'", Refused),
            ("script-src 'nonce-\"><b>'", Refused),
            ("script-src cdn.example", Refused),
            ("default-src 'none'; script-src 'self'", Refused),
        ] {
            let headers = [(b"Content-Security-Policy".as_slice(), policy.as_bytes())];
            assert_eq!(admission(Headers(&headers), "shop.example"), expected, "{policy}");
        }
    }
}

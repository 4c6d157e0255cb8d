//! The combined format of nginx and Apache, and Envoy's default one.

use std::borrow::Cow;

use super::lines::decode;
use super::record::Record;

const UNKNOWN: &str = "it is not in the combined format, Envoy's default format or JSON";
const CUT: &str = "it is cut short";

pub fn parse(line: &str) -> Result<Record<'_>, &'static str> {
    let (head, rest) = line.split_once('"').ok_or(UNKNOWN)?;
    let (front, time) = head.trim_end().strip_suffix(']').and_then(|head| head.rsplit_once('[')).ok_or(UNKNOWN)?;
    let record = if front.is_empty() { envoy(rest) } else { combined(front, rest) };
    Ok(Record { time: Some(time.into()), ..record.ok_or(CUT)? })
}

/// `[host] address - user [time] "request" status bytes ["referer" "user agent" ["forwarded for"]]`
fn combined<'a>(front: &'a str, rest: &'a str) -> Option<Record<'a>> {
    let mut words = front.split_ascii_whitespace();
    let (host, peer) = match (words.next()?, words.next()) {
        (host, Some(peer)) if peer.contains(['.', ':']) => (Some(host), peer),
        (peer, _) => (None, peer),
    };
    let (request, rest) = quoted(rest)?;
    let (numbers, rest) = rest.split_once('"').map_or((rest, None), |(numbers, rest)| (numbers, Some(rest)));
    let mut numbers = numbers.split_ascii_whitespace();
    let (status, _bytes) = (numbers.next()?, numbers.next()?);
    let mut record = Record {
        host: host.map(Into::into),
        peer: Some(peer.into()),
        request: Some(request),
        status: Some(status.into()),
        ..Record::default()
    };
    // The common format ends here.
    if let Some(rest) = rest {
        let (referer, rest) = quoted(rest)?;
        let (user_agent, rest) = quoted(rest.trim_start().strip_prefix('"')?)?;
        let last = rest.trim_start().strip_prefix('"').and_then(quoted).map(|(field, _)| field);
        // Other formats put a host or a duration there.
        let is_address = |hop: &str| hop.trim().parse::<std::net::IpAddr>().is_ok();
        record.forwarded_for = last.filter(|field| field.rsplit(',').next().is_some_and(is_address));
        (record.referer, record.user_agent) = (Some(referer), Some(user_agent));
    }
    Some(record)
}

/// `[time] "request" status … "forwarded for" "user agent" "id" "authority" "upstream"`
///
/// Envoy does not escape quotes, so the fields around the user agent are counted from both ends.
fn envoy(rest: &str) -> Option<Record<'_>> {
    let (request, rest) = rest.split_once("\" ")?;
    let mut from_right = rest.rsplitn(4, "\" \"");
    let (_upstream, host, _id) = (from_right.next()?, from_right.next()?, from_right.next()?);
    let (before, user_agent) = from_right.next()?.split_once("\" \"")?;
    Some(Record {
        request: Some(request.into()),
        status: rest.split(' ').next().map(Into::into),
        forwarded_for: Some(before.rsplit_once('"')?.1.into()),
        user_agent: Some(user_agent.into()),
        host: Some(host.into()),
        ..Record::default()
    })
}

/// The text up to the closing quote, and what follows it. nginx escapes with `\x22`, and Apache with `\"`.
fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let (plain, rest) = text.split_at_checked(memchr::memchr2(b'"', b'\\', text.as_bytes())?)?;
    if let Some(rest) = rest.strip_prefix('"') {
        return Some((plain.into(), rest));
    }
    let (mut field, mut bytes) = (plain.as_bytes().to_vec(), rest.bytes());
    loop {
        field.push(match bytes.next()? {
            b'"' => return Some((decode(&field).into_owned().into(), rest.get(rest.len() - bytes.len()..)?)),
            b'\\' => match bytes.next()? {
                b'x' => {
                    let mut digit = || char::from(bytes.next()?).to_digit(16);
                    (digit()? * 16 + digit()?) as u8
                }
                b't' => b'\t',
                b'n' => b'\n',
                other => other,
            },
            byte => byte,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fields(line: &str) -> String {
        let Record { host, peer, request, user_agent, forwarded_for, .. } = parse(line).unwrap();
        [host, peer, request, user_agent, forwarded_for].map(|field| field.unwrap_or("?".into())).join("|")
    }

    #[test]
    fn reads_the_combined_format_and_its_relatives() {
        let nginx = r#"::1 - a b [t] "GET /\x22 HTTP/1.1" 200 5 "-" "caf\xC3\xA9" "192.0.2.1""#;
        assert_eq!(fields(nginx), "?|::1|GET /\" HTTP/1.1|café|192.0.2.1");
        let apache = r#"a.example:443 192.0.2.1 - - [t] "GET /" 200 - "-" "a \"b\" \\" "0.004""#;
        assert_eq!(fields(apache), r#"a.example:443|192.0.2.1|GET /|a "b" \|?"#);
        assert_eq!(fields(r#"192.0.2.1 - - [t] "GET /" 200 5"#), "?|192.0.2.1|GET /|?|?");
    }

    #[test]
    fn a_user_agent_cannot_shift_envoys_fields() {
        let line = r#"[t] "GET / HTTP/2" 200 - 0 5 2 1 "192.0.2.1" "a" "b" "id" "a.example" "10.0.0.1:80""#;
        assert_eq!(fields(line), r#"a.example|?|GET / HTTP/2|a" "b|192.0.2.1"#);
    }

    #[test]
    fn half_a_line_is_not_taken_for_a_missing_user_agent() {
        assert_eq!(parse(r#"192.0.2.1 - - [t] "GET /" 200 5 "-" "Mozil"#).err(), Some(CUT));
    }
}

//! What logs call their fields. No two servers agree, so each part has a list of names, best first.

use std::borrow::Cow;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;

use super::record::Record;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Time,
    Date,
    Peer,
    ForwardedFor,
    Request,
    Method,
    Target,
    Query,
    Host,
    Status,
    Referer,
    UserAgent,
    /// A whole line that a container's runtime or a journal has wrapped.
    Message,
}

/// The rank of the names under which CloudFront writes a value with percent escapes.
const ESCAPED: u8 = 9;

/// A name in lower case, with only its letters and digits.
pub fn plain(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

/// The part that a plain name stands for, and its rank.
pub fn part(name: &str) -> Option<(Part, u8)> {
    use Part::*;
    Some(match name {
        "timeiso8601" | "timelocal" | "starttime" | "startutc" | "edgestarttimestamp" | "msec" => (Time, 3),
        "timestamp" | "ts" | "datetime" | "timestampms" => (Time, 2),
        "time" => (Time, 1),
        "date" => (Date, 1),
        "remoteaddr" | "remoteip" | "remoteaddress" | "downstreamremoteaddress" | "clienthost" | "cip" => (Peer, 2),
        "clientip" | "clientaddr" | "clientaddress" | "client" | "ip" | "address" | "sourceip" | "sourceaddress"
        | "remote" | "remotehost" | "realipremoteaddr" => (Peer, 1),
        "xforwardedfor"
        | "httpxforwardedfor"
        | "forwardedfor"
        | "xff"
        | "requestxforwardedfor"
        | "csxforwardedfor"
        | "proxyaddxforwardedfor"
        | "xforwardfor"
        | "forwarded"
        | "fwd" => (ForwardedFor, 2),
        "httpxrealip" | "xrealip" | "httpcfconnectingip" | "cfconnectingip" | "httptrueclientip" => (ForwardedFor, 1),
        "request" | "requestline" => (Request, 1),
        "method"
        | "requestmethod"
        | "httpmethod"
        | "clientrequestmethod"
        | "csmethod"
        | "httprequestmethod"
        | "verb" => (Method, 1),
        "requesturi" | "requesturl" | "clientrequesturi" | "xenvoyoriginpath" | "xenvoyoriginalpath"
        | "urloriginal" => (Target, 2),
        "path" | "uri" | "url" | "requestpath" | "csuristem" | "urlpath" | "documenturi" => (Target, 1),
        "query" | "args" | "querystring" | "requestquery" | "csuriquery" | "urlquery" => (Query, 1),
        "httphost" | "authority" | "requesthost" | "clientrequesthost" | "xhostheader" | "urldomain" | "vhost" => {
            (Host, 3)
        }
        "host" | "cshost" => (Host, 2),
        "servername" => (Host, 1),
        "status"
        | "statuscode"
        | "responsecode"
        | "downstreamstatus"
        | "edgeresponsestatus"
        | "scstatus"
        | "httpresponsestatuscode"
        | "responsestatus" => (Status, 1),
        "referer"
        | "referrer"
        | "httpreferer"
        | "httpreferrer"
        | "requestreferer"
        | "clientrequestreferer"
        | "csreferer"
        | "httprequestreferrer" => (Referer, 1),
        "csuseragent" => (UserAgent, ESCAPED),
        "useragent" | "httpuseragent" | "requestuseragent" | "clientrequestuseragent" | "useragentoriginal" => {
            (UserAgent, 2)
        }
        "ua" | "agent" => (UserAgent, 1),
        "log" | "message" | "textpayload" => (Message, 1),
        _ => return None,
    })
}

/// A record that keeps, for each part, the value that came under the best name.
#[derive(Default)]
pub struct Ranked<'a> {
    record: Record<'a>,
    visitor: Option<Cow<'a, str>>,
    ranks: [u8; Part::Message as usize + 1],
}

impl<'a> Ranked<'a> {
    pub fn offer(&mut self, (part, rank): (Part, u8), value: Cow<'a, str>) {
        // A name with nothing under it gives way to a worse one with something.
        let is_blank = matches!(&*value, "" | "-");
        let value = if rank == ESCAPED { unescaped(&unescaped(&value)).into() } else { value };
        let rank = if is_blank { 1 } else { rank + 1 };
        // A log that names two clients has the peer under the better name, and the visitor under the other.
        if let Some(old) = self.record.peer.clone().filter(|old| part == Part::Peer && !is_blank && *old != value) {
            let is_better = self.ranks.get(part as usize).is_some_and(|best| rank > *best);
            self.visitor =
                Some(if is_better { old } else { value.clone() }).filter(|text| text.parse::<IpAddr>().is_ok());
        }
        if let Some(best) = self.ranks.get_mut(part as usize).filter(|best| rank > **best) {
            (*best, *self.record.field(part)) = (rank, Some(value));
        }
    }

    pub fn into_record(self) -> Record<'a> {
        let forwarded_for = self.record.forwarded_for.clone().filter(|text| !matches!(&**text, "" | "-"));
        Record { forwarded_for: forwarded_for.or(self.visitor).or(self.record.forwarded_for), ..self.record }
    }
}

/// Older logs have each escape twice over.
fn unescaped(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

//! The request that `stile explain` is given.

#[expect(dead_code, reason = "only the command reads most fields")]
#[path = "../../cli/src/explain/request.rs"]
mod request;
#[path = "../../cli/src/explain/words.rs"]
mod words;

use clap::Parser;
use stile_filter::Address;

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    flags: request::Flags,
}

/// A copied cURL command, a URL or a path.
pub fn curl(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let flags = Arguments::try_parse_from(["explain", "--", &text]).unwrap().flags;
    if let Ok(question) = flags.into_question(Address::LOCAL) {
        assert!(question.target.starts_with('/'));
    }
    let quoted = format!("curl '{}'", text.replace('\'', r"'\''"));
    assert_eq!(words::split(&quoted), Ok(vec!["curl".into(), text.replace("\r\n", "\n")]));
}

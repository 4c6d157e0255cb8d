//! The challenge that the page script takes up when one of the application's own calls was refused.

use super::status::Status;
use crate::http::Reply;
use crate::services::{Client, Services};
use crate::tokens::Kind;

/// The refusal's token says what its route asked for. An answer that was withheld has none, and needs only a pass.
pub fn serve(client: &Client<'_>, services: &Services) -> Reply {
    let (facts, headers) = (client.facts, client.facts.request.headers);
    let earlier = services.challenges.open(facts, headers.get("x-stile-challenge").unwrap_or_default());
    let earlier = earlier.filter(|earlier| services.challenges.is_live(facts, earlier));
    let kind = earlier.map_or(Kind::Invisible, |earlier| earlier.kind);
    let status = Status {
        status: "challenge",
        challenge: Some(services.challenges.offer(client, kind, earlier.as_ref())),
        dialog: Some(services.pages.dialog(client.facts)),
        ..Status::default()
    };
    Reply::json(200, &status)
}

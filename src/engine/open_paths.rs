//! Requests that pass in every mode, so that installing Stile breaks nothing.

use super::decision::Reason;
use super::visit::Visit;

/// Where sites keep feeds and sitemaps besides the root. Any folder at all would open
/// `/article/7/feed`, which many applications answer with the article.
const SECTIONS: [&str; 5] = ["/blog", "/news", "/posts", "/articles", "/comments"];

const FEEDS: [&str; 16] = [
    "feed",
    "rss",
    "atom",
    "feed/rss",
    "feed/rss2",
    "feed/atom",
    "feed.xml",
    "feed.rss",
    "feed.atom",
    "feed.json",
    "rss.xml",
    "atom.xml",
    "index.xml",
    "index.rss",
    "index.atom",
    "feeds/posts/default",
];

const FILES: [&str; 6] =
    ["robots.txt", "ads.txt", "app-ads.txt", "favicon.ico", "apple-touch-icon.png", "apple-touch-icon-precomposed.png"];

/// Headers with which some frameworks let a client replace the path or the method.
const OVERRIDES: [&str; 5] =
    ["x-original-url", "x-rewrite-url", "x-http-method-override", "x-http-method", "x-method-override"];

impl Visit<'_> {
    pub fn exemption(&self) -> Option<Reason> {
        let request = &self.request;
        let reason = if request.is_preflight() {
            Reason::Preflight
        } else if self.has_open_path() && !self.has_fetched_too_many_pages() {
            Reason::OpenPath
        } else {
            return None;
        };
        OVERRIDES.iter().all(|name| !request.headers.has(name)).then_some(reason)
    }

    /// On some sites `/feed` is a page, and some applications answer `/favicon.ico?p=7` with
    /// page 7. Pages that come back from such requests are held to the agents' budget.
    pub fn may_hide_a_page(&self) -> bool {
        !self.request.path.query.is_empty() || !self.plain_path().is_some_and(is_fixed_file)
    }

    /// Only a plain spelling is open: any other may be a different path to the upstream.
    fn plain_path(&self) -> Option<&str> {
        str::from_utf8(self.request.path.plain()?).ok()
    }

    fn has_open_path(&self) -> bool {
        let is_conventional = |path| self.policy.open_paths && (is_fixed_file(path) || is_listing(path));
        self.plain_path().is_some_and(|path| self.policy.brand.logo.as_deref() == Some(path) || is_conventional(path))
            && (self.request.is_read() || self.request.method == "PROPFIND")
            && !self.requires_human
            && !self.policy.routes.gates_by_name(&self.request)
    }

    fn has_fetched_too_many_pages(&self) -> bool {
        let budget = self.policy.allowance.agent_pages;
        self.may_hide_a_page() && self.address_key().read(self.store).agent_pages.are_spent(budget, false, self.now)
    }
}

fn is_fixed_file(path: &str) -> bool {
    path.starts_with("/.well-known/") || path.strip_prefix('/').is_some_and(|name| FILES.contains(&name))
}

/// A feed or a sitemap.
fn is_listing(path: &str) -> bool {
    let in_section = SECTIONS.iter().find_map(|section| path.strip_prefix(section)?.strip_prefix('/'));
    let name = in_section.or_else(|| path.strip_prefix('/')).unwrap_or_default();
    FEEDS.contains(&name.strip_suffix('/').unwrap_or(name)) || is_sitemap(name)
}

fn is_sitemap(name: &str) -> bool {
    let name = name.strip_prefix("sitemaps/").unwrap_or(name);
    let stem = [".xml", ".xml.gz", ".txt"].iter().find_map(|ending| name.strip_suffix(ending));
    let is_word = |stem: &str| stem.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    stem.is_some_and(|stem| stem.contains("sitemap") && is_word(stem))
}

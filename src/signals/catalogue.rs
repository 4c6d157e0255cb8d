//! Every signal, declared once. The configuration check and the manual's table read this.

#[derive(Clone, Copy, Debug)]
#[cfg_attr(target_arch = "wasm32", expect(dead_code, reason = "the prose is for the manual"))]
pub struct Entry {
    pub id: &'static str,
    pub group: Group,
    pub points: f32,
    pub meaning: &'static str,
    /// Who else shows it, and so why it is worth no more.
    pub lookalike: &'static str,
}

macro_rules! catalogue {
    ($($group:ident $name:literal cap $cap:literal {
        $($signal:ident $id:literal $points:literal $meaning:literal $lookalike:literal;)*
    })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Group { $($group,)* }

        impl Group {
            pub const ALL: &[Self] = &[$(Self::$group,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$group => $name,)* }
            }

            /// The most that the group adds by default.
            pub fn cap(self) -> f32 {
                match self { $(Self::$group => $cap as f32,)* }
            }
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Signal { $($($signal,)*)* }

        impl Signal {
            pub const ALL: &[Self] = &[$($(Self::$signal,)*)*];

            pub fn entry(self) -> Entry {
                match self {
                    $($(Self::$signal => Entry {
                        id: $id,
                        group: Group::$group,
                        points: $points as f32,
                        meaning: $meaning,
                        lookalike: $lookalike,
                    },)*)*
                }
            }
        }
    };
}

impl Signal {
    pub fn from_id(id: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|signal| signal.entry().id == id)
    }
}

catalogue! {
    Agent "agent" cap 100 {
        DeclaredBot "declared-bot" 100
            "The user agent says that it is a program, good or bad."
            "A rare browser. A string that is merely odd counts half, which earns a challenge.";
        FalseCrawler "false-crawler" 100
            "It names a crawler, from outside that crawler's configured ranges."
            "The real crawler, when the ranges are out of date.";
        ShortAgent "short-agent" 40
            "The user agent is missing or under 20 characters."
            "A privacy proxy that strips it.";
    }
    Headers "headers" cap 55 {
        HintsMismatch "hints-mismatch" 35
            "Client hints name another browser, version or system than the user agent."
            "An extension that switches the user agent.";
        HintsMissing "hints-missing" 15
            "A current Chromium opened a page over https with no client hints."
            "A de-Googled build.";
        FetchMetadata "fetch-metadata" 25
            "A current browser sent no `Sec-Fetch` headers over https, or an impossible set."
            "A company proxy that drops unknown headers.";
        AcceptMismatch "accept-mismatch" 15
            "`Accept` is not what a browser sends when it opens a page."
            "A download manager.";
        LanguageMissing "language-missing" 20
            "A browser named no language."
            "A hardened browser, or a media player that borrows its user agent.";
        EncodingMissing "encoding-missing" 15
            "A browser does not accept gzip."
            "An antivirus proxy.";
    }
    Rate "rate" cap 20 {
        RequestRate "request-rate" 20
            "The address, with no pass, has used over half of its rate limit."
            "An office or a carrier behind one address.";
    }
}

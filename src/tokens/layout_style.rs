//! The declarations of the layout task's boxes. Every challenge page prints some, and `format!` is far slower.

#[derive(Clone, Copy)]
pub enum Style {
    Fixed { width: u16 },
    Block { depth: u16, unit: u16 },
    Calculated { percent: u16, depth: u16, times: u16 },
    Capped { percent: u16, cap: u16 },
    Indented { margin: u16 },
    Flex,
    FlexItem { grow: u16, basis: u16 },
    Grid { left: u16, fixed: u16, right: u16, gap: u16 },
    GridItem,
}

impl Style {
    pub fn write(self, text: &mut String) {
        match self {
            Self::Fixed { width } => append(text, [("width:", width)], "px"),
            Self::Block { depth, unit } => append(text, [("--stile-", depth), (":", unit)], "px"),
            Self::Calculated { percent, depth, times } => {
                append(text, [("width:calc(", percent), ("% + var(--stile-", depth), (") * ", times)], ")")
            }
            Self::Capped { percent, cap } => append(text, [("width:min(", percent), ("%,", cap)], "px)"),
            Self::Indented { margin } => append(text, [("margin-left:", margin)], "%"),
            Self::Flex => text.push_str("display:flex"),
            Self::FlexItem { grow, basis } => {
                append(text, [("flex:", grow), (" 0 ", basis)], "%;min-width:0;box-sizing:border-box")
            }
            Self::Grid { left, fixed, right, gap } => {
                text.push_str("display:grid;grid-template-columns:");
                append(text, [("minmax(0,", left), ("fr) ", fixed), ("px minmax(0,", right)], "fr);");
                append(text, [("column-gap:", gap)], "px");
            }
            Self::GridItem => text.push_str("min-width:0"),
        }
    }
}

/// Appends each text with the number that follows it, and then `end`. Inlining lets the texts be copied as constants.
#[inline(always)]
pub fn append<const N: usize>(text: &mut String, pieces: [(&str, u16); N], end: &str) {
    for (before, number) in pieces {
        text.push_str(before);
        append_number(text, number);
    }
    text.push_str(end);
}

#[inline(never)]
fn append_number(text: &mut String, number: u16) {
    itoa::Buffer::new().format(number).chars().for_each(|digit| text.push(digit));
}

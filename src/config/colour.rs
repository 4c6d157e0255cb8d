//! The brand's colour, made readable.

use std::fmt;

/// WCAG's least contrast for text.
const READABLE: f32 = 4.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour([u8; 3]);

impl Colour {
    pub const STILE_BLUE: Self = Self([0x1d, 0x5f, 0xd1]);
    pub const LIGHT_CARD: Self = Self([0xff; 3]);
    pub const DARK_CARD: Self = Self([0x17, 0x21, 0x33]);

    /// Reads `#rgb` or `#rrggbb`.
    pub fn parse(text: &str) -> Option<Self> {
        let digits: Option<Vec<u8>> = text.strip_prefix('#')?.chars().map(|c| Some(c.to_digit(16)? as u8)).collect();
        match *digits?.as_slice() {
            [r, g, b] => Some(Self([r * 17, g * 17, b * 17])),
            [r, rr, g, gg, b, bb] => Some(Self([r * 16 + rr, g * 16 + gg, b * 16 + bb])),
            _ => None,
        }
    }

    /// The nearest shade or tint of this colour that can be read on `background`.
    pub fn readable_on(self, background: Self) -> Self {
        let far_end = if background.luminance() > 0.5 { 0.0 } else { 255.0 };
        let mixed =
            |step: u8| Self(self.0.map(|c| (f32::from(c) + (far_end - f32::from(c)) * f32::from(step) / 20.0) as u8));
        (0..=20).map(mixed).find(|colour| colour.contrast(background) >= READABLE).unwrap_or(self)
    }

    fn contrast(self, other: Self) -> f32 {
        let (a, b) = (self.luminance() + 0.05, other.luminance() + 0.05);
        a.max(b) / a.min(b)
    }

    fn luminance(self) -> f32 {
        let [r, g, b] = self.0.map(|channel| match f32::from(channel) / 255.0 {
            dark @ ..=0.04045 => dark / 12.92,
            light => ((light + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * r + 0.7152 * g + 0.0722 * b
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [r, g, b] = self.0;
        write!(f, "#{r:02x}{g:02x}{b:02x}")
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_readable_colour_is_kept() {
        assert_eq!(Colour::parse("#036").unwrap().readable_on(Colour::LIGHT_CARD).to_string(), "#003366");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn any_brand_colour_becomes_readable(channels: [u8; 3]) {
            for card in [Colour::LIGHT_CARD, Colour::DARK_CARD] {
                prop_assert!(Colour(channels).readable_on(card).contrast(card) >= READABLE);
            }
        }
    }
}

//! The arithmetic question.

use std::fmt;

/// Zero in the digits that the pages' languages are typed in: Latin, Arabic, Persian,
/// Devanagari and full-width.
const ZEROS: [char; 5] = ['0', '٠', '۰', '०', '０'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sum(u8, u8);

impl Sum {
    pub fn from_entropy(left: u8, right: u8) -> Self {
        Self(2 + left % 18, 1 + right % 9)
    }

    /// `None` for text that is no number: a slip of the hand, not a wrong answer.
    pub fn is_answered_by(self, text: &str) -> Option<bool> {
        let digit = |character: char| {
            ZEROS.iter().find_map(|&zero| u32::from(character).checked_sub(zero.into()).filter(|value| *value < 10))
        };
        let text = text.trim();
        let add = |number: u32, character| Some(number.saturating_mul(10).saturating_add(digit(character)?));
        let number = text.chars().try_fold(0, add).filter(|_| !text.is_empty())?;
        Some(number == u32::from(self.0 + self.1))
    }
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} + {}", self.0, self.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_may_be_typed_in_the_visitors_own_digits() {
        for answer in ["12", " 12 ", "١٢", "۱۲", "१२", "１２"] {
            assert_eq!(Sum(7, 5).is_answered_by(answer), Some(true), "{answer}");
        }
        assert_eq!(Sum(7, 5).is_answered_by("99999999999999"), Some(false));
        assert_eq!(Sum(7, 5).is_answered_by(""), None);
        assert_eq!(Sum(7, 5).is_answered_by("twelve"), None);
    }
}

//! The remedies that a reader's messages offer: only options that the user has, and that can help.

use super::dataset::{Controls, Request};

#[derive(Clone, Copy)]
pub(super) enum Choice {
    Header,
    NoHeader,
    DecimalPoint,
    DecimalComma,
    Delimiter,
}

impl Request {
    /// How to make a choice, unless the user cannot, or has settled the matter already.
    pub(super) fn how_to(&self, choice: Choice) -> Option<&'static str> {
        let (is_open, flag, key) = match choice {
            Choice::Header => (self.header != Some(true), "pass --header", "set `header = true`"),
            Choice::NoHeader => {
                (self.header != Some(false), "pass --no-header", "set `header = false`")
            }
            Choice::DecimalPoint => {
                (self.decimal.is_none(), "pass --decimal .", "set `decimal = \".\"`")
            }
            Choice::DecimalComma => {
                (self.decimal.is_none(), "pass --decimal ,", "set `decimal = \",\"`")
            }
            Choice::Delimiter => (self.delimiter.is_none(), "pass --delimiter", "set `delimiter`"),
        };
        let is_decimal = matches!(choice, Choice::DecimalPoint | Choice::DecimalComma);
        match self.controls {
            _ if !is_open => None,
            Controls::Flags => Some(flag),
            Controls::DecimalFlag => is_decimal.then_some(flag),
            Controls::Keys => Some(key),
            Controls::Nothing => None,
        }
    }

    /// The choices that the user can make, each with its purpose. If there is none, `otherwise`.
    pub(super) fn advice(&self, choices: &[(Choice, &str)], otherwise: &str) -> String {
        let offer = |&(choice, purpose)| Some(format!("{} {purpose}", self.how_to(choice)?));
        let offers: Vec<String> = choices.iter().filter_map(offer).collect();
        if offers.is_empty() { otherwise.into() } else { offers.join(", or ") }
    }

    /// A clause that offers a choice after another remedy, or nothing.
    pub(super) fn or_choose(&self, choice: Choice, purpose: &str) -> String {
        self.how_to(choice).map(|how| format!(", or {how} {purpose}")).unwrap_or_default()
    }

    pub(super) fn has_flags(&self) -> bool {
        self.controls == Controls::Flags
    }

    /// Whether `--drop` would leave a column out.
    pub(super) fn can_drop(&self) -> bool {
        self.has_flags() && self.keep.is_none()
    }
}

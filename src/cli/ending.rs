//! How a command ends.

/// How a command that gave an answer ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Done = 0,
    Short = 3,
}

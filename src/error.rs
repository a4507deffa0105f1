//! Everything that can go wrong, by kind.

use std::fmt::Display;
use std::path::PathBuf;

/// The result of a call into this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call gave no answer. A solve that stops short is no error: see its status.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range, or sizes do not fit together.
    #[error("{what}: {cause}")]
    #[non_exhaustive]
    Invalid {
        /// The argument at fault.
        what: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A file cannot be read, or does not hold what it should.
    #[error("{}{}: {cause}", path.display(), place(*line, *column))]
    #[non_exhaustive]
    Input {
        /// The file.
        path: PathBuf,
        /// The line, from 1.
        line: Option<usize>,
        /// The column or field, from 1.
        column: Option<usize>,
        /// What is wrong there, and what to do.
        cause: String,
    },
    /// A file cannot be written. What was there before is untouched.
    #[error("cannot write {}: {source}", path.display())]
    #[non_exhaustive]
    Output {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// The problem cannot fit in this machine's memory.
    #[error(
        "{what} needs {:.1} GiB of memory, and {:.1} GiB is available",
        gib(*needed),
        gib(*available)
    )]
    #[non_exhaustive]
    TooLarge {
        /// What was about to be allocated.
        what: String,
        /// Bytes needed.
        needed: u64,
        /// Bytes there are.
        available: u64,
    },
    /// A user's WGSL does not compile.
    #[error("WGSL{}: {cause}", place(*line, *column))]
    #[non_exhaustive]
    Shader {
        /// The line in the user's source, from 1.
        line: Option<usize>,
        /// The column, from 1.
        column: Option<usize>,
        /// The compiler's message.
        cause: String,
    },
    /// The GPU cannot be used, or failed during the solve.
    #[error(transparent)]
    Device(#[from] DeviceError),
}

/// What went wrong with a GPU.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    /// There is no such adapter, or it would not open.
    #[error("{0}")]
    Unavailable(String),
    /// The adapter lacks a feature, or the problem is over one of its limits.
    #[error("{0}")]
    Unsupported(String),
    /// The device's memory is full.
    #[error("the GPU is out of memory")]
    OutOfMemory,
    /// The driver reset or removed the device.
    #[error("the GPU was lost: {0}")]
    Lost(String),
    /// Submitted work never ran, though the driver reported no failure.
    #[error("the GPU dropped submitted work")]
    DroppedSubmission,
    /// The driver refused a command.
    #[error("the GPU refused a command: {0}")]
    Refused(String),
    /// Submitted work did not end in time.
    #[error("the GPU stopped responding")]
    TimedOut,
    /// A step on the device disagrees with the same step on the CPU.
    #[error("the GPU's results disagree with the CPU's")]
    WrongResults,
}

impl Error {
    pub(crate) fn invalid(what: impl Display, cause: impl Display) -> Self {
        Self::Invalid { what: what.to_string(), cause: cause.to_string() }
    }

    #[cfg(feature = "io")]
    pub(crate) fn input(
        path: &std::path::Path,
        line: Option<usize>,
        column: Option<usize>,
        cause: impl Display,
    ) -> Self {
        Self::Input { path: path.to_owned(), line, column, cause: cause.to_string() }
    }
}

/// Returns [`Error::Invalid`] unless the condition holds, so a NaN fails every range.
macro_rules! require {
    ($condition:expr, $what:expr, $($cause:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::invalid($what, format_args!($($cause)+)));
        }
    };
}
pub(crate) use require;

fn place(line: Option<usize>, column: Option<usize>) -> String {
    let part =
        |name: &str, at: Option<usize>| at.map(|at| format!(", {name} {at}")).unwrap_or_default();
    part("line", line) + &part("column", column)
}

fn gib(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 30)
}

//! The one error type of the crate.

use crate::Along;

/// Why a call gave no result.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is outside its range.
    #[error("{name} must be {allowed}, got {got}")]
    Option {
        /// The option.
        name: &'static str,
        /// What it accepts.
        allowed: &'static str,
        /// What came.
        got: String,
    },
    /// The table as a whole does not suit the method.
    #[error("{0}")]
    Data(String),
    /// One feature or sample does not suit the method.
    #[error("{} {index} {problem}", along.noun())]
    Line {
        /// Whether it is a feature or a sample.
        along: Along,
        /// Its position, from 0.
        index: usize,
        /// The rest of the sentence, such as "has no value".
        problem: String,
    },
    /// The request needs more memory than there is.
    #[error("{what} needs about {:.1} GB of memory, more than is available", bytes / 1e9)]
    TooLarge {
        /// What would be allocated.
        what: String,
        /// Its size.
        bytes: f64,
    },
    /// The caller's cancel flag was set.
    #[error("the run was cancelled")]
    Cancelled,
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Refuses an option unless `valid` holds.
pub(crate) fn require(
    valid: bool,
    name: &'static str,
    allowed: &'static str,
    got: impl ToString,
) -> Result<()> {
    if valid { Ok(()) } else { Err(Error::Option { name, allowed, got: got.to_string() }) }
}

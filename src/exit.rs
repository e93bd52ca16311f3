//! How a command ends.

use std::fmt::Display;
use std::path::Path;
use std::process::ExitCode;

use ecallbox_hardware::RadioError;
use ecallbox_hardware::recording::RecordingError;
use ecallbox_report::Verdict;

/// The exit codes that scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Done = 0,
    /// A case failed, or nothing could be decoded.
    Failed = 1,
    BadInput = 2,
    /// A case is inconclusive, or the bench broke down.
    Inconclusive = 3,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Pass => Self::Done,
            Verdict::Fail => Self::Failed,
            Verdict::Inconclusive => Self::Inconclusive,
        }
    }
}

/// Why a command stopped short.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Failure {
    pub(crate) exit: Exit,
    message: String,
}

pub(crate) type Outcome = Result<Exit, Failure>;

impl Failure {
    pub(crate) fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: message.to_string() }
    }

    pub(crate) fn input(message: impl Display) -> Self {
        Self::new(Exit::BadInput, message)
    }

    /// A file that the user named cannot be used.
    pub(crate) fn file(path: &Path, cause: impl Display) -> Self {
        Self::input(format_args!("{}: {cause}", path.display()))
    }

    /// A file that was being written cannot be written further.
    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::new(Exit::Inconclusive, format_args!("cannot write {}: {cause}", path.display()))
    }

    pub(crate) fn no_thread(cause: std::io::Error) -> Self {
        Self::new(Exit::Inconclusive, format_args!("cannot start a thread: {cause}"))
    }
}

impl From<RecordingError> for Failure {
    fn from(error: RecordingError) -> Self {
        Self::input(error)
    }
}

impl From<RadioError> for Failure {
    fn from(error: RadioError) -> Self {
        Self::new(Exit::Inconclusive, format_args!("the radio failed: {error}"))
    }
}

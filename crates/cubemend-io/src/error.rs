//! Errors, each of which names a file and a cause.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// The result of reading or writing.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file could not be read or written. It prints as one line.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", one_line(path.display()))]
pub struct Error {
    path: PathBuf,
    kind: ErrorKind,
    cause: String,
}

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused.
    Io(io::ErrorKind),
    /// The file is damaged, ambiguous or unsupported, or does not suit the options.
    Invalid,
    /// The output exists already.
    Exists,
    /// A [`Source`](crate::Source) was told to stop.
    Cancelled,
}

impl Error {
    /// An error about `path`.
    pub fn new(path: impl Into<PathBuf>, kind: ErrorKind, cause: impl Display) -> Self {
        Self { path: path.into(), kind, cause: one_line(cause) }
    }

    /// An error of the operating system about `path`.
    pub fn io(path: impl Into<PathBuf>, error: io::Error) -> Self {
        Cause::from(error).at(path)
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// An error that may not know its file yet. Formats return these, and the entry points name it.
#[derive(Debug)]
pub(crate) enum Cause {
    Unplaced(ErrorKind, String),
    Placed(Error),
}

pub(crate) type Fallible<T> = Result<T, Cause>;

impl Cause {
    pub fn invalid(cause: impl Display) -> Self {
        Self::Unplaced(ErrorKind::Invalid, cause.to_string())
    }

    /// The cause alone, for a warning.
    pub fn text(&self) -> &str {
        match self {
            Self::Unplaced(_, cause) | Self::Placed(Error { cause, .. }) => cause,
        }
    }

    pub fn at(self, path: impl Into<PathBuf>) -> Error {
        match self {
            Self::Unplaced(kind, cause) => Error::new(path, kind, cause),
            Self::Placed(error) => error,
        }
    }
}

impl From<Error> for Cause {
    fn from(error: Error) -> Self {
        Self::Placed(error)
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        let error = match error.downcast::<Error>() {
            Ok(placed) => return Self::Placed(placed),
            Err(error) => error,
        };
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::invalid("the file is cut short"),
            kind => Self::Unplaced(ErrorKind::Io(kind), error.to_string()),
        }
    }
}

/// Returns early with an [`ErrorKind::Invalid`] cause.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Cause::invalid(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// Messages quote files, whose text must neither break the line nor steer the terminal.
pub(crate) fn one_line(text: impl Display) -> String {
    const LONGEST: usize = 1000;
    let text = text.to_string();
    let printable = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    printable.take(LONGEST).chain(text.chars().nth(LONGEST).map(|_| '…')).collect()
}

/// The first few of `items`, and a count of the rest.
pub(crate) fn listing(items: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 8;
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

//! The one error type of the crate.

const STDOUT: &str = "standard output";

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, and where.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input or an update is malformed.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Input {
        /// `FILE:LINE`, or the file alone where no line is at fault.
        place: String,
        /// What is wrong there.
        cause: String,
        /// What to do about it.
        help: Option<String>,
    },
    /// The settings are out of range or contradict each other.
    #[error("{0}")]
    Settings(String),
    /// The operating system refused a read or a write.
    #[error("{place}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file or address.
        place: String,
        /// The refusal.
        source: std::io::Error,
    },
    /// A checkpoint cannot be resumed from.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Checkpoint {
        /// The checkpoint's folder or file.
        place: String,
        /// Why it cannot be used.
        cause: String,
    },
    /// A process of the cluster never joined, or was lost.
    #[error("peer {address} {cause}")]
    #[non_exhaustive]
    Peer {
        /// The peer as `host:port`.
        address: String,
        /// What happened to it.
        cause: String,
    },
    /// A worker of this process failed, and the pipeline has stopped.
    #[error("a worker failed: {0}")]
    Worker(String),
    /// The [progress callback](crate::Pipeline::on_progress) asked to stop, and the pipeline has stopped.
    #[error("the pipeline was interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn input(place: impl ToString, cause: impl ToString) -> Self {
        Self::Input { place: place.to_string(), cause: cause.to_string(), help: None }
    }

    pub(crate) fn io(place: impl ToString, source: std::io::Error) -> Self {
        Self::Io { place: place.to_string(), source }
    }

    pub(crate) fn stdout(source: std::io::Error) -> Self {
        Self::io(STDOUT, source)
    }

    /// Whether the reader of standard output has had enough, which is no failure.
    pub(crate) fn is_closed_stdout(&self) -> bool {
        matches!(self, Self::Io { place, source } if place == STDOUT && source.kind() == std::io::ErrorKind::BrokenPipe)
    }

    /// Makes it a failure after all, where a file was still to be written.
    pub(crate) fn owing(self, file: Option<&std::path::PathBuf>) -> Self {
        match (self, file) {
            (Self::Io { place, source }, Some(file)) if place == STDOUT => {
                Self::io(format!("{} was not written, because {STDOUT} failed", file.display()), source)
            }
            (error, _) => error,
        }
    }

    /// Adds advice to an input error. Other errors carry theirs in the message.
    pub(crate) fn with_help(mut self, advice: impl ToString) -> Self {
        if let Self::Input { help, .. } = &mut self {
            *help = Some(advice.to_string());
        }
        self
    }

    /// What the user can do about the error, where the message does not say.
    pub fn help(&self) -> Option<&str> {
        match self {
            Self::Input { help, .. } => help.as_deref(),
            _ => None,
        }
    }
}

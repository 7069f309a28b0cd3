//! A whole file as updates. This is the one part of the folder that uses `io`, and it needs the feature `cli`.

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};

use crate::io::input::{self, Column, Declared, ReadOptions, Sink};
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};
use crate::runtime::pipeline::Pipeline;
use crate::runtime::pipeline::progress::{GLANCE, Progress};

/// The items by which the reading thread may be ahead of the pipeline.
const AHEAD: usize = 8;

/// A file of edges or updates, in any format that the command reads. The format is detected.
///
/// A column is given as on the command line: by its name in the header, or by its position from 1.
#[derive(Clone, Debug)]
#[must_use]
pub struct GraphFile {
    path: PathBuf,
    time_column: Option<String>,
    weight_column: Option<String>,
}

impl GraphFile {
    /// The file or the folder of parts at this path, or standard input for `-`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), time_column: None, weight_column: None }
    }

    /// Takes the updates' times from this column.
    pub fn times(self, column: &str) -> Self {
        Self { time_column: Some(column.to_owned()), ..self }
    }

    /// Takes the weights from this column or attribute, for a [weighted](crate::Settings::weighted) graph.
    pub fn weights(self, column: &str) -> Self {
        Self { weight_column: Some(column.to_owned()), ..self }
    }

    /// For the Python package, which reads a table as a file would be read. Gives the columns that their names mark as
    /// an edge's ends, and says whether the first column is an index. Not part of the API.
    #[doc(hidden)]
    pub fn usual_columns(names: &[String]) -> (Option<[usize; 2]>, bool) {
        (input::find_ends(names), input::has_index(names))
    }

    fn options(&self) -> Result<ReadOptions> {
        let column = |text: &Option<String>| {
            let parsed = text.as_deref().map(str::parse::<Column>).transpose();
            parsed.map_err(|cause| Error::input(self.path.display(), cause))
        };
        let (time_col, weight_col) = (column(&self.time_column)?, column(&self.weight_column)?);
        Ok(ReadOptions { time_col, weight_col, ..ReadOptions::default() })
    }
}

/// What a file held beside its updates.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FileNotes {
    /// The vertices that it lists apart from its edges, in its own order. Some may have no edge.
    pub vertices: Vec<String>,
    /// What may have been misread, each with its place.
    pub warnings: Vec<String>,
}

enum Item {
    Updates(Chunk),
    Vertices(Declared),
    Warning(String),
    Progress(Progress),
    End(Result<()>),
}

/// The reading thread's end of the channel. Once the other end is gone, the next chunk stops the reading.
struct Forward(SyncSender<Item>);

impl Sink for Forward {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        self.0.send(Item::Updates(std::mem::take(chunk))).is_ok()
    }

    fn note(&mut self, line: String) {
        if let Some(warning) = line.strip_prefix("warning: ") {
            let _ = self.0.send(Item::Warning(warning.to_owned()));
        }
    }

    fn declare(&mut self, vertices: Declared) {
        let _ = self.0.send(Item::Vertices(vertices));
    }

    fn progress(&mut self, done: u64, expected: u64) {
        let _ = self.0.send(Item::Progress(Progress { stage: "reading", done, expected }));
    }
}

impl Pipeline {
    /// Queues all the updates of a file. It ends no epoch, not even at a `#commit` line.
    ///
    /// ```
    /// let mut pipeline = ihara::Pipeline::new(ihara::Settings::default())?;
    /// pipeline.read(&ihara::GraphFile::new("fixtures/karate.tsv"))?;
    /// assert_eq!(pipeline.commit()?.summary.edges, 78);
    /// # Ok::<(), ihara::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read, or at its first bad line. The updates before that line stay queued.
    pub fn read(&mut self, file: &GraphFile) -> Result<FileNotes> {
        let (path, options) = (file.path.clone(), file.options()?);
        let (sender, items) = sync_channel(AHEAD);
        let reader = move || {
            let outcome = input::read(&path, &options, &mut Forward(sender.clone()));
            let _ = sender.send(Item::End(outcome));
        };
        // Never joined: after an interruption it may be waiting on a pipe that stays open.
        std::thread::Builder::new().spawn(reader).map_err(|error| Error::io(file.path.display(), error))?;
        self.begin_call();
        let (mut notes, undated) = (FileNotes::default(), self.undated());
        let mut progress = Progress { stage: "reading", done: 0, expected: 0 };
        loop {
            match items.recv_timeout(GLANCE) {
                Ok(Item::Updates(chunk)) => self.feed(&chunk, 0..chunk.rows.len(), undated)?,
                Ok(Item::Vertices(Declared::Named(names))) => notes.vertices.extend(names),
                Ok(Item::Vertices(Declared::Numbered { prefix, count })) => {
                    notes.vertices.extend((1..=count).map(|number| format!("{prefix}{number}")));
                }
                Ok(Item::Warning(warning)) => notes.warnings.push(warning),
                Ok(Item::Progress(latest)) => progress = latest,
                Ok(Item::End(outcome)) => return outcome.map(|()| notes),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::input(file.path.display(), "the reading broke off"));
                }
            }
            self.tell(progress)?;
        }
    }
}

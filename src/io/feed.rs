//! Reads the inputs in order on a thread of its own, a bounded way ahead of whoever takes the updates.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::initial;
use super::input::{self, Declared, ReadOptions, Sink};
use super::kafka::{self, Assigned, Bookmarks, Mark, Topic};
use crate::model::chunk::Chunk;
use crate::model::error::Result;

/// The chunks that may wait.
const AHEAD: usize = 8;

#[derive(Clone, Debug)]
pub(crate) enum Input {
    /// A stored graph, which may lack the columns that the updates have.
    Initial(PathBuf),
    /// A file, a folder of parts, or `-` for standard input.
    File(PathBuf),
    Kafka(Topic),
}

impl Input {
    pub fn parse(path: &Path) -> Result<Self> {
        Ok(Topic::parse(path)?.map_or_else(|| Self::File(path.to_owned()), Self::Kafka))
    }

    /// Whether updates arrive over time, and cannot be read twice.
    pub fn is_live(&self) -> bool {
        match self {
            Self::Initial(path) | Self::File(path) => {
                let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
                path.metadata()
                    .map_or(path == Path::new("/dev/stdin"), |metadata| !metadata.is_file() && !metadata.is_dir())
            }
            Self::Kafka(_) => true,
        }
    }

    pub fn is_folder(&self) -> bool {
        matches!(self, Self::Initial(path) | Self::File(path) if path.is_dir())
    }

    pub fn is_stdin(&self) -> bool {
        matches!(self, Self::Initial(path) | Self::File(path) if path == Path::new("-"))
    }

    /// Whether an update that has been read, and is not taken, is lost.
    pub fn is_pipe(&self) -> bool {
        self.is_live() && !matches!(self, Self::Kafka(_))
    }
}

impl fmt::Display for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            _ if self.is_stdin() => formatter.write_str("stdin"),
            Self::Initial(path) | Self::File(path) => path.display().fmt(formatter),
            Self::Kafka(topic) => topic.fmt(formatter),
        }
    }
}

pub(crate) enum Item {
    /// A topic has been found, and checked against the places to go on from.
    #[cfg_attr(not(feature = "kafka"), expect(dead_code, reason = "only the consumer sends it"))]
    Assigned(Assigned),
    /// Updates, and for a topic the places among them, in order.
    Updates(Chunk, Vec<Mark>),
    Declared(Declared),
    /// The current input has ended, well or badly.
    End(Result<()>),
}

/// Hears what the reading has to say.
pub(crate) trait Listener: Send + Sync {
    fn note(&self, line: &str);
    fn reading(&self, name: &str, read: u64, total: u64);
}

/// The reading thread's end of the feed.
pub(super) struct Courier {
    items: SyncSender<Item>,
    pub listener: Arc<dyn Listener>,
    name: String,
}

impl Courier {
    /// `false` once nobody takes the items any more.
    pub fn send(&self, item: Item) -> bool {
        self.items.send(item).is_ok()
    }

    /// `false` once nobody takes the updates any more.
    pub fn deliver(&mut self, chunk: &mut Chunk, marks: Vec<Mark>) -> bool {
        let (text, rows) = (String::with_capacity(chunk.text.len()), Vec::with_capacity(chunk.rows.len()));
        self.send(Item::Updates(std::mem::replace(chunk, Chunk { text, rows, ..Chunk::default() }), marks))
    }
}

impl Sink for Courier {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        self.deliver(chunk, Vec::new())
    }

    fn note(&mut self, line: String) {
        self.listener.note(&line);
    }

    fn declare(&mut self, vertices: Declared) {
        self.send(Item::Declared(vertices));
    }

    fn progress(&mut self, read: u64, total: u64) {
        self.listener.reading(&self.name, read, total);
    }
}

/// Starts to read. Each input comes with the places in it to go on from, which only a topic uses.
pub(crate) fn start(
    inputs: Vec<(Input, Bookmarks)>,
    options: ReadOptions,
    client: kafka::Options,
    listener: Arc<dyn Listener>,
) -> Receiver<Item> {
    let (items, feed) = sync_channel(AHEAD);
    // Never joined: it may be waiting on a pipe that stays open.
    std::thread::spawn(move || {
        for (input, bookmarks) in inputs {
            let mut courier =
                Courier { items: items.clone(), listener: Arc::clone(&listener), name: input.to_string() };
            let outcome = match &input {
                // Standard input cannot be read twice, even where it is a file.
                Input::Initial(path) if !input.is_live() && path != Path::new("-") => {
                    initial::read(path, &options, &mut courier)
                }
                Input::Initial(path) | Input::File(path) => input::read(path, &options, &mut courier),
                Input::Kafka(topic) => kafka::consume(topic, &client, &options, bookmarks, &mut courier),
            };
            let failed = outcome.is_err();
            if items.send(Item::End(outcome)).is_err() || failed {
                break;
            }
        }
    });
    feed
}

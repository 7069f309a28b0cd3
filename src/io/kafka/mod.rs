//! Kafka topics as input and as output. The clients need the `kafka` feature.

#[cfg(not(feature = "kafka"))]
mod absent;
#[cfg(feature = "kafka")]
mod client;
#[cfg(feature = "kafka")]
mod consumer;
#[cfg(feature = "kafka")]
mod decoder;
#[cfg(feature = "kafka")]
mod framing;
mod gauges;
#[cfg(feature = "kafka")]
mod monitor;
#[cfg(feature = "kafka")]
mod partition;
#[cfg(feature = "kafka")]
mod producer;
#[cfg(feature = "kafka")]
mod registry;
#[cfg(feature = "kafka")]
mod resume;
#[cfg(feature = "kafka")]
pub(super) mod settings;
#[cfg(feature = "kafka")]
mod topic_id;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

#[cfg(not(feature = "kafka"))]
pub(crate) use absent::Publisher;
#[cfg(not(feature = "kafka"))]
pub(super) use absent::consume;
#[cfg(feature = "kafka")]
pub(super) use consumer::consume;
pub(crate) use gauges::Gauges;
#[cfg(feature = "kafka")]
pub(crate) use producer::Publisher;

use super::feed::Listener;
use crate::model::error::{Error, Result};

/// The offset of the message to go on from, and how many of that message's updates have been taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub offset: i64,
    pub taken: u32,
}

/// The place that a partition has reached once so many rows of a chunk have been taken.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub rows: usize,
    pub partition: i32,
    pub place: Place,
}

/// How far a topic has been read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bookmarks {
    pub places: BTreeMap<i32, Place>,
    /// The id that the brokers gave the topic when it was made, if they tell.
    pub topic_id: Option<u128>,
    /// Every partition that the topic had has a place, so any other is new and must be read from offset 0.
    pub complete: bool,
}

/// What a reader sends before its first update.
pub(crate) struct Assigned {
    pub bookmarks: Bookmarks,
    pub group: Option<Group>,
}

/// Commits offsets to a consumer group, on a thread of its own so that a broker's absence holds nothing up.
pub(crate) struct Group {
    /// The places that are still to be committed.
    pending: Arc<Mutex<Option<Bookmarks>>>,
    /// Dropping it asks for a last commit.
    closing: Sender<()>,
    /// Disconnects once that is done.
    closed: Receiver<()>,
}

impl Group {
    /// How long the end of a run waits for the last commit.
    const PATIENCE: Duration = Duration::from_secs(3);

    pub fn commit(&self, bookmarks: &Bookmarks) {
        *lock(&self.pending) = Some(bookmarks.clone());
    }

    /// Waits a little for the last commit, and says whether that was enough.
    pub fn close(self) -> bool {
        drop(self.closing);
        self.closed.recv_timeout(Self::PATIENCE) != Err(RecvTimeoutError::Timeout)
    }
}

/// Every value behind these locks is whole at all times, so another thread's panic spoils none.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(clap::Args, Clone, Default)]
#[cfg_attr(not(feature = "kafka"), expect(dead_code, reason = "only the clients read these"))]
#[command(next_help_heading = "Kafka")]
#[group(id = "kafka")]
pub(crate) struct Options {
    /// Stop at the end of a topic instead of following it
    #[arg(long)]
    pub until_end: bool,
    /// A librdkafka client setting, such as security.protocol=SASL_SSL; may be repeated
    #[arg(long = "kafka-option", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
    /// A file of such settings, one a line, which keeps passwords off the command line
    #[arg(long = "kafka-config", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// Commit the offsets of closed epochs to this consumer group, for monitors of lag; they are never read back
    #[arg(long = "kafka-group", value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub group: Option<String>,
    /// The address of the schema registry, for messages in Avro [default: schema.registry.url among the settings]
    #[arg(long = "schema-registry", value_name = "URL")]
    pub registry: Option<String>,
    /// The .avsc file of the schema that the messages were written with, for Avro without a registry
    #[arg(long, value_name = "FILE", conflicts_with = "registry")]
    pub avro_schema: Option<PathBuf>,
    /// How long to wait for a broker at the start.
    #[arg(skip)]
    pub patience: Duration,
    /// Set once the run has been asked to stop, which ends the waiting for a broker.
    #[arg(skip)]
    pub stop: Arc<AtomicBool>,
    /// Hears the producer's warnings.
    #[arg(skip)]
    pub listener: Option<Arc<dyn Listener>>,
    #[arg(skip)]
    pub gauges: Gauges,
}

#[derive(Clone, Debug)]
pub(crate) struct Topic {
    brokers: String,
    pub name: String,
}

impl Topic {
    /// The topic that `kafka://HOST:PORT/TOPIC` names, or `None` for any other path.
    pub fn parse(path: &Path) -> Result<Option<Self>> {
        let Some(rest) = path.to_str().and_then(|text| text.strip_prefix("kafka://")) else { return Ok(None) };
        if rest.contains('@') {
            // The address is not quoted back, since it may hold a password.
            return Err(Error::Settings(
                "a kafka:// address takes no user or password; put them in --kafka-config".into(),
            ));
        }
        match rest
            .split_once('/')
            .filter(|(brokers, name)| !brokers.is_empty() && !name.is_empty() && !name.contains('/'))
        {
            Some((brokers, name)) => Ok(Some(Self { brokers: brokers.to_owned(), name: name.to_owned() })),
            None => Err(Error::Settings(format!("kafka://{rest} is not of the form kafka://HOST:PORT/TOPIC"))),
        }
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "kafka://{}/{}", self.brokers, self.name)
    }
}

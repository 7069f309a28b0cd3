//! Kafka topics as input and as output. The clients need the `kafka` feature.

#[cfg(not(feature = "kafka"))]
mod absent;
#[cfg(feature = "kafka")]
mod client;
#[cfg(feature = "kafka")]
mod consumer;
#[cfg(feature = "kafka")]
mod producer;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

#[cfg(not(feature = "kafka"))]
pub(crate) use absent::Publisher;
#[cfg(not(feature = "kafka"))]
pub(super) use absent::consume;
#[cfg(feature = "kafka")]
pub(super) use consumer::consume;
#[cfg(feature = "kafka")]
pub(crate) use producer::Publisher;

use crate::model::error::{Error, Result};

/// The offset of the message to go on from, and how many of that message's updates have been taken.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub offset: i64,
    pub taken: u32,
}

/// A partition, and a place in it.
pub(crate) type Mark = (i32, Place);

/// The latest [`Mark`] of each partition.
pub(crate) type Bookmarks = BTreeMap<i32, Place>;

#[derive(clap::Args, Clone, Debug, Default)]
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
    /// How long to wait for a broker at the start.
    #[arg(skip)]
    #[cfg_attr(not(feature = "kafka"), expect(dead_code, reason = "only the clients wait"))]
    pub patience: std::time::Duration,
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

//! What a build without the `kafka` feature says when it is given a topic.

use super::{Bookmarks, Options, Topic};
use crate::io::feed::Courier;
use crate::io::input::ReadOptions;
use crate::model::error::{Error, Result};

fn refusal(topic: &Topic) -> Error {
    Error::Settings(format!("{topic}: this build has no Kafka client; install ihara again with --features kafka"))
}

pub(in crate::io) fn consume(topic: &Topic, _: &Options, _: &ReadOptions, _: Bookmarks, _: &mut Courier) -> Result<()> {
    Err(refusal(topic))
}

pub(crate) enum Publisher {}

impl Publisher {
    pub fn open(topic: &Topic, _: &Options) -> Result<Self> {
        Err(refusal(topic))
    }

    pub fn send(&self, _: Option<&str>, _: &[u8]) -> Result<()> {
        match *self {}
    }

    pub fn flush(&self) -> Result<()> {
        match *self {}
    }
}

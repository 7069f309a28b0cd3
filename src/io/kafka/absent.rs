//! What a build without the `kafka` feature says when it is given a topic.

use super::{Bookmarks, Options, Topic};
use crate::io::feed::Courier;
use crate::io::input::ReadOptions;
use crate::io::records::Selection;
use crate::model::error::{Error, Result};
use crate::model::report::Report;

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

    pub fn publish(&self, _: &Report, _: &Selection) -> Result<()> {
        match *self {}
    }
}

//! Parses the messages of all partitions, and accounts for those that give no updates.

use rdkafka::Message;

use super::Gauges;
use super::client::Context;
use super::framing::{Framing, Refusal, Unframed};
use crate::io::input::{Content, MessageParser, OnError, Origin, ReadOptions};
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};

/// Messages that are left out are reported one by one up to this many. After that, every power of ten is.
const SHOWN: u64 = 5;

pub(super) struct Decoder {
    framing: Framing,
    parser: MessageParser,
    on_error: OnError,
    gauges: Gauges,
    skipped: u64,
    tombstones: u64,
}

impl Decoder {
    pub fn new(framing: Framing, options: &ReadOptions, gauges: Gauges) -> Self {
        Self {
            framing,
            parser: MessageParser::new(options),
            on_error: options.on_error,
            gauges,
            skipped: 0,
            tombstones: 0,
        }
    }

    /// Fills the chunk from a message. `deleted` is the key of the message before it, if that deleted a database's row.
    pub fn decode(
        &mut self,
        message: &impl Message,
        deleted: &mut Option<Vec<u8>>,
        context: &Context,
        chunk: &mut Chunk,
    ) -> Result<()> {
        let is_due = |count: u64| count <= SHOWN || count == 10_u64.pow(count.ilog10());
        let (partition, offset, key) = (message.partition(), message.offset(), message.key());
        let place = format_args!("{} partition {partition} offset {offset}", context.topic);
        let value = message.payload().unwrap_or_default();
        self.framing.prepare(key, value, &|warning| context.warn(warning))?;
        let parsed = match self.framing.value(value) {
            Ok(Unframed { text, types }) => {
                let key = key.map(|key| self.framing.key(key));
                self.parser.parse(
                    &text,
                    Origin { topic: &context.topic.name, key: key.as_deref(), types },
                    &place,
                    chunk,
                )
            }
            Err(Refusal { cause, help }) => Err(Error::input(place, cause).with_help(help)),
        };
        self.parser.notes(&context.topic, |note| context.note(note));
        let follows_deletion = deleted.take().is_some_and(|deleted| deleted == key.unwrap_or_default());
        match parsed {
            Ok(Content::Updates) => {}
            Ok(Content::CapturedDeletion) => *deleted = Some(key.unwrap_or_default().into()),
            Ok(Content::Tombstone) if follows_deletion => {}
            Ok(Content::Tombstone) => {
                self.tombstones += 1;
                self.gauges.update(&context.topic, |gauges| gauges.tombstones += 1);
                if is_due(self.tombstones) {
                    let count = self.tombstones;
                    context.note(&format!(
                        "warning: {place}: a tombstone names no edge, so it deletes none ({count} so far)"
                    ));
                }
            }
            Err(fault) if self.on_error == OnError::Stop => {
                let advice = fault.help().map_or(String::new(), |advice| format!("{advice}; or "));
                return Err(fault.with_help(advice + "pass --on-error skip to leave such messages out"));
            }
            Err(fault) => {
                self.skipped += 1;
                if is_due(self.skipped) {
                    context.note(&format!("warning: skipped {fault} ({} so far)", self.skipped));
                }
            }
        }
        Ok(())
    }

    pub fn report_totals(&self, context: &Context) {
        if self.skipped > 0 {
            context.warn(format_args!("skipped {} messages in all", self.skipped));
        }
        if self.tombstones > 0 {
            context.warn(format_args!("passed over {} tombstones in all", self.tombstones));
        }
    }
}

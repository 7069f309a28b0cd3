//! One partition's queue of messages, and the parsed message at its head.

use std::sync::Arc;

use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Message, Offset};

use super::Place;
use super::client::{Context, is_fatal};
use super::decoder::Decoder;
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};

/// What a look into a partition's queue has found.
pub(super) enum Polled {
    /// A message, which is now the head.
    Message,
    /// The place has moved over offsets that hold no message, such as the markers of transactions.
    Advanced,
    /// The messages at the place are gone, for this reason, and the client fetches no more.
    Gap(String),
    Nothing,
}

pub(super) struct Partition {
    pub id: i32,
    queue: PartitionQueue<Context>,
    /// Everything before this has been passed on.
    pub place: Place,
    /// The partition's end when it was last asked for. In a live merge by time, that is beyond any open transaction.
    pub end: i64,
    /// Whether to stop there for good.
    bounded: bool,
    /// An end that has been waited for in vain.
    empty_tail: i64,
    /// The broker has said that there is nothing more, and nothing has come since.
    pub drained: bool,
    /// The updates of the message at `place`, if that has arrived.
    head: Chunk,
    has_head: bool,
    deleted: Option<Vec<u8>>,
}

impl Partition {
    /// Gives the partition a queue of its own, which wakes this thread. It must not be assigned yet, or its first
    /// messages would go to the consumer's queue.
    pub fn new(consumer: &Arc<BaseConsumer<Context>>, id: i32, place: Place, end: i64, bounded: bool) -> Result<Self> {
        let topic = &consumer.context().topic;
        let queue = consumer.split_partition_queue(&topic.name, id);
        let mut queue = queue.ok_or_else(|| Error::input(topic, format!("the client has no partition {id}")))?;
        let reader = std::thread::current();
        queue.set_nonempty_callback(move || reader.unpark());
        Ok(Self {
            id,
            queue,
            place,
            end,
            bounded,
            empty_tail: 0,
            drained: false,
            head: Chunk::default(),
            has_head: false,
            deleted: None,
        })
    }

    pub fn has_head(&self) -> bool {
        self.has_head
    }

    /// Whether anything that had been written when the end was last asked for is still to be passed on.
    pub fn is_behind(&self) -> bool {
        self.place.offset < self.end && (self.has_head || self.end != self.empty_tail)
    }

    /// Stops waiting for the offsets up to the present end. Their messages are still read if they do come.
    pub fn give_up_on_tail(&mut self) {
        self.empty_tail = self.end;
    }

    pub fn is_finished(&self) -> bool {
        self.bounded && !self.is_behind()
    }

    /// The time of the head's next update, if it has one.
    pub fn time(&self) -> Option<f64> {
        self.head.times.get(self.place.taken as usize).copied()
    }

    /// Looks for the next message, without waiting. There must be no head.
    pub fn poll(&mut self, consumer: &BaseConsumer<Context>, decoder: &mut Decoder) -> Result<Polled> {
        let context = consumer.context();
        let reached = match self.queue.poll(std::time::Duration::ZERO) {
            None => return Ok(Polled::Nothing),
            Some(Ok(message)) if self.bounded && message.offset() >= self.end => self.end,
            Some(Ok(message)) => {
                self.head.clear();
                decoder.decode(&message, &mut self.deleted, context, &mut self.head)?;
                // An earlier run may have taken some of this message's updates.
                let taken = if message.offset() == self.place.offset { self.place.taken } else { 0 };
                self.place = Place { offset: message.offset(), taken };
                self.has_head = true;
                self.drained = false;
                return Ok(Polled::Message);
            }
            Some(Err(KafkaError::PartitionEOF(_))) => {
                self.drained = true;
                let positions = consumer.position().map_err(|error| Error::input(&context.topic, error))?;
                match positions.find_partition(&context.topic.name, self.id).map(|element| element.offset()) {
                    Some(Offset::Offset(offset)) => offset,
                    _ => self.place.offset,
                }
            }
            Some(Err(error)) => {
                let reason = context.explain(&error);
                if let Some(RDKafkaErrorCode::AutoOffsetReset | RDKafkaErrorCode::OffsetOutOfRange) =
                    error.rdkafka_error_code()
                {
                    let cause = format!(
                        "offset {} has expired or been cut off before it was read: {reason}",
                        self.place.offset
                    );
                    return Ok(Polled::Gap(cause));
                } else if is_fatal(&error, &reason) {
                    return Err(Error::input(
                        format!("{} partition {}", context.topic, self.id),
                        format!("{error}: {reason}"),
                    ));
                }
                context.report_outage(&format!("partition {}: {reason}", self.id));
                self.place.offset
            }
        };
        if reached > self.place.offset {
            self.place = Place { offset: reached, taken: 0 };
        }
        // What could not be read by now, such as an open transaction, is left for a later run.
        if self.bounded && self.drained {
            self.end = self.place.offset;
        }
        Ok(Polled::Advanced)
    }

    /// Moves the head's next update into the chunk. With the last one goes the message's `#commit`, and the head itself.
    pub fn pass_on(&mut self, chunk: &mut Chunk) {
        let (head, next) = (&self.head, self.place.taken as usize);
        if next < head.rows.len() {
            chunk.copy_row(head, next);
            self.place.taken += 1;
        }
        if next + 1 >= head.rows.len() {
            chunk.commit = head.commit;
            self.place = Place { offset: self.place.offset + 1, taken: 0 };
            self.has_head = false;
        }
    }
}

//! Publishes records to a topic, at least once each.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::client::{self, Context};
use super::settings::Settings;
use super::{Options, Topic};
use crate::io::stall::SILENCE;
use crate::model::error::{Error, Result};

const DEFAULTS: &[(&str, &str)] = &[("enable.idempotence", "true"), ("partitioner", "murmur2_random")];

pub(crate) struct Publisher {
    producer: BaseProducer<Context>,
    stop: Arc<AtomicBool>,
    /// The bytes of the longest record so far.
    longest: Cell<usize>,
}

impl Publisher {
    pub fn open(topic: &Topic, options: &Options) -> Result<Self> {
        let producer: BaseProducer<Context> = client::create(topic, options, Settings::read(options)?, DEFAULTS, &[])?;
        let poll = || producer.poll(Duration::from_millis(10));
        client::insist(producer.context(), options, poll, |timeout| client::partitions(producer.client(), timeout))?;
        Ok(Self { producer, stop: Arc::clone(&options.stop), longest: Cell::new(0) })
    }

    /// Queues a line. A label is keyed by its vertex. Other records share one key, which keeps them in order.
    pub fn send(&self, vertex: Option<&str>, line: &[u8]) -> Result<()> {
        let topic = &self.producer.context().topic;
        let mut record = BaseRecord::to(&topic.name).key(vertex.unwrap_or("#epoch")).payload(line.trim_ascii_end());
        self.longest.set(self.longest.get().max(line.len()));
        loop {
            match self.producer.send(record) {
                Ok(()) => return Ok(()),
                // The queue empties in the end, since every record in it times out.
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), unsent)) => record = unsent,
                Err((error, _)) => return Err(self.undelivered(&error)),
            }
            self.wait_for_progress()?;
        }
    }

    fn undelivered(&self, error: &KafkaError) -> Error {
        use RDKafkaErrorCode::{MessageBatchTooLarge, MessageSizeTooLarge};
        let topic = &self.producer.context().topic;
        if !matches!(error.rdkafka_error_code(), Some(MessageSizeTooLarge | MessageBatchTooLarge)) {
            return Error::input(topic, format!("a record was not delivered: {error}"));
        }
        Error::input(topic, format!("a record of {} bytes is too large for a message: {error}", self.longest.get())).with_help(
            "an epoch record lists every community's size: pass --sizes changed to list fewer, leave epoch out of --emit, \
             or raise both --kafka-option message.max.bytes and the topic's max.message.bytes",
        )
    }

    /// Waits until the brokers have every record so far.
    pub fn flush(&self) -> Result<()> {
        while self.producer.in_flight_count() > 0 {
            self.wait_for_progress()?;
        }
        Ok(())
    }

    /// Waits until the brokers acknowledge a record.
    fn wait_for_progress(&self) -> Result<()> {
        let (context, start) = (self.producer.context(), Instant::now());
        let before = context.delivered();
        while context.delivered() == before && self.producer.in_flight_count() > 0 {
            self.producer.poll(Duration::from_millis(2));
            if let Some(cause) = context.delivery_failure() {
                return Err(self.undelivered(&cause));
            } else if start.elapsed() > SILENCE && context.delivered() == before {
                let cause = context.explain("the records are not acknowledged");
                if self.stop.load(Ordering::Relaxed) {
                    return Err(Error::input(&context.topic, format!("stopped with records undelivered: {cause}")));
                }
                context.report_outage(&cause);
            }
        }
        context.end_outage();
        Ok(())
    }
}

//! Publishes records to a topic, at least once each.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::client::{self, Context, UNKNOWN_TOPIC};
use super::settings::Settings;
use super::{Options, Topic};
use crate::io::records::{Selection, each_record};
use crate::io::stall::SILENCE;
use crate::model::error::{Error, Result};
use crate::model::report::Report;

const DEFAULTS: &[(&str, &str)] = &[("enable.idempotence", "true"), ("partitioner", "murmur2_random")];

/// The pause before an epoch is sent again.
const PAUSE: Duration = Duration::from_millis(500);

/// Why an epoch has not been delivered.
enum Failure {
    Refused(KafkaError),
    /// The run has been asked to stop, and the brokers are silent for this reason.
    Stopped(String),
}

pub(crate) struct Publisher {
    producer: BaseProducer<Context>,
    stop: Arc<AtomicBool>,
    patience: Duration,
}

impl Publisher {
    pub fn open(topic: &Topic, options: &Options) -> Result<Self> {
        let producer: BaseProducer<Context> = client::create(topic, options, Settings::read(options)?, DEFAULTS, &[])?;
        let poll = || producer.poll(Duration::from_millis(10));
        client::insist(producer.context(), options, poll, |timeout| client::partitions(producer.client(), timeout))?;
        Ok(Self { producer, stop: Arc::clone(&options.stop), patience: options.patience })
    }

    /// Delivers an epoch's records. While the brokers deny that the topic exists, it sends them all again, for as long
    /// as `--connect-timeout`.
    pub fn publish(&self, report: &Report, selection: &Selection) -> Result<()> {
        use RDKafkaErrorCode::*;
        let (context, mut denied_since, mut longest) = (self.producer.context(), None, 0);
        let fault = |cause: String| Error::input(&context.topic, cause);
        loop {
            let error = match self.send_epoch(report, selection, &mut longest) {
                Ok(()) => return Ok(()),
                Err(Failure::Stopped(cause)) => {
                    return Err(fault(format!("stopped with records undelivered: {cause}")));
                }
                Err(Failure::Refused(error)) => error,
            };
            match error.rdkafka_error_code() {
                Some(UnknownTopicOrPartition | UnknownTopic | UnknownPartition)
                    if denied_since.get_or_insert_with(Instant::now).elapsed() < self.patience
                        && !self.stop.load(Ordering::Relaxed) =>
                {
                    context.report_outage(UNKNOWN_TOPIC);
                    // The rest of this attempt fails meanwhile, and the client learns if the topic is back.
                    while let Err(Failure::Refused(_)) = self.flush() {}
                    std::thread::sleep(PAUSE);
                    drop(client::partitions(self.producer.client(), PAUSE));
                }
                Some(MessageSizeTooLarge | MessageBatchTooLarge) => {
                    return Err(fault(format!("a record of {longest} bytes is too large for a message: {error}")).with_help(
                        "an epoch record lists every community's size: pass --sizes changed to list fewer, leave epoch \
                         out of --emit, or raise both --kafka-option message.max.bytes and the topic's max.message.bytes",
                    ));
                }
                _ => return Err(fault(format!("a record was not delivered: {error}"))),
            }
        }
    }

    /// `longest` is raised to the bytes of the longest record.
    fn send_epoch(&self, report: &Report, selection: &Selection, longest: &mut usize) -> Result<(), Failure> {
        // The labels land before the records that close their epoch, which may be on another partition.
        let mut labels_in_flight = false;
        each_record(report, selection, |vertex, line| {
            if std::mem::replace(&mut labels_in_flight, vertex.is_some()) && vertex.is_none() {
                self.flush()?;
            }
            *longest = line.len().max(*longest);
            self.send(vertex, line)
        })?;
        self.flush()?;
        self.producer.context().end_outage();
        Ok(())
    }

    /// Queues a line. A label is keyed by its vertex. Other records share one key, which keeps them in order.
    fn send(&self, vertex: Option<&str>, line: &[u8]) -> Result<(), Failure> {
        let topic = &self.producer.context().topic;
        let mut record = BaseRecord::to(&topic.name).key(vertex.unwrap_or("#epoch")).payload(line.trim_ascii_end());
        loop {
            match self.producer.send(record) {
                Ok(()) => return Ok(()),
                // The queue empties in the end, since every record in it times out.
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), unsent)) => record = unsent,
                Err((error, _)) => return Err(Failure::Refused(error)),
            }
            self.wait_for_progress()?;
        }
    }

    /// Waits until the brokers have every record so far.
    fn flush(&self) -> Result<(), Failure> {
        while self.producer.in_flight_count() > 0 {
            self.wait_for_progress()?;
        }
        Ok(())
    }

    /// Waits until the brokers acknowledge a record.
    fn wait_for_progress(&self) -> Result<(), Failure> {
        let (context, start) = (self.producer.context(), Instant::now());
        let before = context.delivered();
        while context.delivered() == before && self.producer.in_flight_count() > 0 {
            self.producer.poll(Duration::from_millis(2));
            if let Some(error) = context.take_delivery_failure() {
                return Err(Failure::Refused(error));
            } else if start.elapsed() > SILENCE && context.delivered() == before {
                let cause = context.explain("the records are not acknowledged");
                if self.stop.load(Ordering::Relaxed) {
                    return Err(Failure::Stopped(cause));
                }
                context.report_outage(&cause);
            }
        }
        Ok(())
    }
}

//! Publishes records to a topic, at least once each.

use std::time::Duration;

use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::client::{Troubles, config, partitions, refused};
use super::{Options, Topic};
use crate::model::error::{Error, Result};

pub(crate) struct Publisher {
    producer: BaseProducer<Troubles>,
    topic: Topic,
}

impl Publisher {
    pub fn open(topic: &Topic, options: &Options) -> Result<Self> {
        let config = config(topic, options, &[("enable.idempotence", "true"), ("partitioner", "murmur2_random")])?;
        let producer: BaseProducer<Troubles> = config.create_with_context(Troubles::default()).map_err(refused)?;
        partitions(producer.client(), topic, options.patience, || producer.poll(Duration::from_millis(10)))?;
        Ok(Self { producer, topic: topic.clone() })
    }

    /// Queues a line. A label is keyed by its vertex. Other records share one key, which keeps them in order.
    pub fn send(&self, vertex: Option<&str>, line: &[u8]) -> Result<()> {
        let mut record =
            BaseRecord::to(&self.topic.name).key(vertex.unwrap_or("#epoch")).payload(line.trim_ascii_end());
        loop {
            match self.producer.send(record) {
                Ok(()) => return Ok(()),
                // The queue empties in the end, since every record in it times out.
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), unsent)) => record = unsent,
                Err((error, _)) => return Err(Error::input(&self.topic, error)),
            }
            self.wait()?;
        }
    }

    /// Waits until the brokers have every record so far.
    pub fn flush(&self) -> Result<()> {
        while self.producer.in_flight_count() > 0 {
            self.wait()?;
        }
        Ok(())
    }

    fn wait(&self) -> Result<()> {
        self.producer.poll(Duration::from_millis(2));
        let lost = self.producer.context().delivery();
        lost.map_or(Ok(()), |cause| Err(Error::input(&self.topic, format!("a record was not delivered: {cause}"))))
    }
}

//! What the consumer and the producer share: their settings, and the first contact with a broker.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rdkafka::client::Client;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientConfig, ClientContext};

use super::{Options, Topic};
use crate::model::error::{Error, Result};

/// Remembers what the client reports in the background.
#[derive(Default)]
pub(super) struct Troubles {
    /// The latest reason why a broker could not be used.
    connection: Mutex<Option<String>>,
    /// Why a record was given up on.
    delivery: Mutex<Option<String>>,
}

impl Troubles {
    pub fn connection(&self) -> Option<String> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn delivery(&self) -> Option<String> {
        self.delivery.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl ClientContext for Troubles {
    fn error(&self, error: KafkaError, reason: &str) {
        // That all brokers are down says less than why the last one is.
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::AllBrokersDown) {
            *self.connection.lock().unwrap_or_else(PoisonError::into_inner) = Some(reason.to_owned());
        }
    }
}

impl ConsumerContext for Troubles {}

impl ProducerContext for Troubles {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = result {
            self.delivery.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(|| error.to_string());
        }
    }
}

/// The defaults, then the user's file, then the user's flags.
pub(super) fn config(topic: &Topic, options: &Options, defaults: &[(&str, &str)]) -> Result<ClientConfig> {
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", &topic.brokers).set("client.id", "ihara").set("reconnect.backoff.max.ms", "2000");
    defaults.iter().for_each(|(key, value)| _ = config.set(*key, *value));
    let mut set = |line: &str| line.split_once('=').map(|(key, value)| _ = config.set(key.trim(), value.trim()));
    if let Some(path) = &options.file {
        let text = std::fs::read_to_string(path).map_err(|error| Error::io(path.display(), error))?;
        for (line, number) in text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..) {
            if !line.is_empty() && !line.starts_with('#') {
                // The line is not quoted back, since it may be a password.
                set(line).ok_or_else(|| Error::input(format!("{}:{number}", path.display()), "expected KEY=VALUE"))?;
            }
        }
    }
    for setting in &options.settings {
        set(setting).ok_or_else(|| Error::Settings("--kafka-option takes KEY=VALUE".to_owned()))?;
    }
    Ok(config)
}

pub(super) fn refused(error: KafkaError) -> Error {
    match error {
        KafkaError::ClientConfig(_, cause, key, _) => {
            Error::Settings(format!("the Kafka setting {key} was refused: {cause}"))
        }
        other => Error::Settings(other.to_string()),
    }
}

/// The topic's partitions, if a broker names them before the deadline. `poll` lets the client report its troubles.
pub(super) fn partitions(
    client: &Client<Troubles>,
    topic: &Topic,
    patience: Duration,
    mut poll: impl FnMut(),
) -> Result<Vec<i32>> {
    let start = Instant::now();
    loop {
        let cause = match client
            .fetch_metadata(Some(&topic.name), patience.clamp(Duration::from_secs(1), Duration::from_secs(5)))
        {
            Ok(metadata) => match metadata
                .topics()
                .first()
                .map(|found| (found.error().map(RDKafkaErrorCode::from), found.partitions()))
            {
                Some((None, partitions @ [_, ..])) => {
                    return Ok(partitions.iter().map(|partition| partition.id()).collect());
                }
                Some((
                    Some(
                        code @ (RDKafkaErrorCode::UnknownTopicOrPartition | RDKafkaErrorCode::TopicAuthorizationFailed),
                    ),
                    _,
                )) => {
                    return Err(Error::input(topic, code));
                }
                _ => "the topic has no partition with a leader".to_owned(),
            },
            Err(error) => {
                poll();
                client.context().connection().unwrap_or_else(|| error.to_string())
            }
        };
        if start.elapsed() >= patience {
            return Err(Error::input(topic, format!("no answer within {patience:?}: {cause}")));
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}

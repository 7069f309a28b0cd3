//! What the consumer and the producer share: the questions to a broker, and the warnings when none answers.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rdkafka::client::Client;
use rdkafka::config::FromClientConfigAndContext;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use super::settings::Settings;
use super::{Options, Topic, lock};
use crate::io::feed::Listener;
use crate::model::error::{Error, Result};

/// How long one question to a broker may take.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// The same at the start, where a signal or a short `--connect-timeout` should not have to wait. It grows with each try.
const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
/// How often the warning of an outage is repeated.
pub(super) const REMINDER: Duration = Duration::from_secs(60);

pub(super) const UNKNOWN_TOPIC: &str = "the brokers know no such topic (UNKNOWN_TOPIC_OR_PARTITION)";

/// Remembers what the client reports in the background, and tells the user of outages.
pub(super) struct Context {
    pub topic: Topic,
    settings: Settings,
    listener: Option<Arc<dyn Listener>>,
    /// The latest reason why a broker could not be used.
    connection: Mutex<Option<String>>,
    /// Why a record was given up on.
    delivery: Mutex<Option<KafkaError>>,
    delivered: AtomicU64,
    outage: Mutex<Option<Outage>>,
}

struct Outage {
    began: Instant,
    told: Instant,
}

impl Context {
    pub fn note(&self, line: &str) {
        self.listener.iter().for_each(|listener| listener.note(line));
    }

    pub fn warn(&self, what: impl std::fmt::Display) {
        self.note(&format!("warning: {}: {what}", self.topic));
    }

    /// librdkafka's latest explanation, which says more than an error's code.
    pub fn explain(&self, error: impl ToString) -> String {
        lock(&self.connection).clone().unwrap_or_else(|| error.to_string())
    }

    /// The records that the brokers have acknowledged.
    pub fn delivered(&self) -> u64 {
        self.delivered.load(Ordering::Relaxed)
    }

    pub fn take_delivery_failure(&self) -> Option<KafkaError> {
        lock(&self.delivery).take()
    }

    /// Warns that a broker is out of reach: at once, and then now and again until [`Self::end_outage`].
    pub fn report_outage(&self, cause: &str) {
        let now = Instant::now();
        match &mut *lock(&self.outage) {
            Some(outage) if now - outage.told < REMINDER => {}
            Some(outage) => {
                outage.told = now;
                self.warn(format_args!(
                    "still waiting for a broker after {} s: {cause}",
                    (now - outage.began).as_secs()
                ));
            }
            none => {
                *none = Some(Outage { began: now, told: now });
                self.warn(format_args!("waiting for a broker: {cause}"));
            }
        }
    }

    pub fn end_outage(&self) {
        if lock(&self.outage).take().is_some() {
            *lock(&self.connection) = None;
            self.note(&format!("{}: the brokers answer again", self.topic));
        }
    }

    pub fn is_in_outage(&self) -> bool {
        lock(&self.outage).is_some()
    }
}

impl ClientContext for Context {
    fn error(&self, error: KafkaError, reason: &str) {
        use RDKafkaErrorCode::{AllBrokersDown, PartitionEOF};
        // That all brokers are down says less than why the last one is.
        if !matches!(error.rdkafka_error_code(), Some(AllBrokersDown | PartitionEOF)) {
            *lock(&self.connection) = Some(self.settings.redact(reason));
        }
    }
}

impl ConsumerContext for Context {}

impl ProducerContext for Context {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        match result {
            Ok(_) => _ = self.delivered.fetch_add(1, Ordering::Relaxed),
            Err((error, _)) => _ = lock(&self.delivery).get_or_insert_with(|| error.clone()),
        }
    }
}

/// Makes a consumer or a producer. See [`Settings::config`] for how the settings combine.
pub(super) fn create<C: FromClientConfigAndContext<Context>>(
    topic: &Topic,
    options: &Options,
    settings: Settings,
    defaults: &[(&str, &str)],
    fixed: &[(&str, &str)],
) -> Result<C> {
    let listener = options.listener.clone();
    let config =
        settings.config(topic, defaults, fixed, |warning| listener.iter().for_each(|listener| listener.note(warning)));
    let context = Context {
        topic: topic.clone(),
        settings: settings.clone(),
        listener,
        connection: Mutex::default(),
        delivery: Mutex::default(),
        delivered: AtomicU64::new(0),
        outage: Mutex::default(),
    };
    config.create_with_context(context).map_err(|error| Error::Settings(settings.redact(&error.to_string())))
}

/// Why a question has no answer.
pub(super) enum Unanswered {
    /// Asking again may help.
    Yet(String),
    /// It may, but only for a while.
    UnknownTopic,
    Ever(Error),
}

impl From<KafkaError> for Unanswered {
    fn from(error: KafkaError) -> Self {
        Self::Yet(error.to_string())
    }
}

/// Asks until there is an answer, `--connect-timeout` is over, or the run is stopped. `poll` lets the client report
/// its troubles.
pub(super) fn insist<T>(
    context: &Context,
    options: &Options,
    mut poll: impl FnMut(),
    mut ask: impl FnMut(Duration) -> Result<T, Unanswered>,
) -> Result<T> {
    let start = Instant::now();
    loop {
        let unanswered = match ask(start.elapsed().clamp(FIRST_TIMEOUT, REQUEST_TIMEOUT)) {
            Ok(answer) => {
                context.end_outage();
                return Ok(answer);
            }
            Err(Unanswered::Ever(error)) => return Err(error),
            Err(Unanswered::Yet(cause)) => Some(cause),
            Err(Unanswered::UnknownTopic) => None,
        };
        poll();
        let cause = unanswered.map_or(UNKNOWN_TOPIC.to_owned(), |cause| context.explain(cause));
        if options.stop.load(Ordering::Relaxed) {
            return Err(Error::input(&context.topic, format!("stopped before a broker answered: {cause}")));
        } else if start.elapsed() >= options.patience {
            return Err(Error::input(&context.topic, format!("no answer within {:?}: {cause}", options.patience)));
        }
        context.report_outage(&cause);
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// The topic's partitions, in order.
pub(super) fn partitions(client: &Client<Context>, timeout: Duration) -> Result<Vec<i32>, Unanswered> {
    use RDKafkaErrorCode::{InvalidTopic, TopicAuthorizationFailed, UnknownTopicOrPartition};
    let topic = &client.context().topic;
    let metadata = client.fetch_metadata(Some(&topic.name), timeout)?;
    match metadata.topics().first().map(|found| (found.error().map(RDKafkaErrorCode::from), found.partitions())) {
        Some((None, partitions @ [_, ..])) => {
            let mut ids: Vec<i32> = partitions.iter().map(|partition| partition.id()).collect();
            ids.sort_unstable();
            Ok(ids)
        }
        // A broker says so too while the topic is being created, and just after a restart.
        Some((Some(UnknownTopicOrPartition), _)) => Err(Unanswered::UnknownTopic),
        Some((Some(code @ (TopicAuthorizationFailed | InvalidTopic)), _)) => {
            Err(Unanswered::Ever(Error::input(topic, code)))
        }
        _ => Err(Unanswered::Yet("the topic has no partition with a leader".to_owned())),
    }
}

/// Each partition's offset at [`Offset::Beginning`] or [`Offset::End`], with one request to each leader.
pub(super) fn offsets(
    consumer: &BaseConsumer<Context>,
    partitions: impl IntoIterator<Item = i32>,
    side: Offset,
    timeout: Duration,
) -> KafkaResult<BTreeMap<i32, i64>> {
    let mut list = TopicPartitionList::new();
    for partition in partitions {
        // The protocol reads these two offsets as times that mean the same.
        list.add_partition_offset(&consumer.context().topic.name, partition, side)?;
    }
    let offset = |element: &rdkafka::topic_partition_list::TopicPartitionListElem| match element
        .error()
        .map(|()| element.offset())?
    {
        Offset::Offset(offset) => Ok((element.partition(), offset)),
        _ => Err(KafkaError::OffsetFetch(RDKafkaErrorCode::OffsetNotAvailable)),
    };
    consumer.offsets_for_times(list, timeout)?.elements().iter().map(offset).collect()
}

/// Whether waiting cannot mend an error, for which librdkafka has given this reason.
pub(super) fn is_fatal(error: &KafkaError, reason: &str) -> bool {
    use RDKafkaErrorCode::*;
    // librdkafka gives the code of a refused login also to a connection that breaks in the middle of one.
    let is_cut = ["transport failure", "Timed out", "Disconnected", "Connection reset"]
        .iter()
        .any(|words| reason.contains(words));
    match error.rdkafka_error_code() {
        _ if matches!(error, KafkaError::MessageConsumptionFatal(_)) => true,
        Some(Authentication) => !is_cut,
        Some(TopicAuthorizationFailed) => true,
        // librdkafka passes over the messages that it cannot decode.
        Some(BadCompression | BadMessage | NotImplemented) => true,
        _ => false,
    }
}

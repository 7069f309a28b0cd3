//! Reads every partition of a topic. Offsets live in the checkpoint, not with the broker.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Message, Offset, TopicPartitionList};

use super::client::{Troubles, config, partitions, refused};
use super::{Bookmarks, Mark, Options, Place, Topic};
use crate::io::feed::Courier;
use crate::io::input::{MessageParser, OnError, ReadOptions};
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};

/// How often to look for partitions that have been added.
const REFRESH: Duration = Duration::from_secs(30);

/// Skipped messages that are reported one by one. After that, every power of ten is.
const SHOWN: u64 = 5;

const DEFAULTS: &[(&str, &str)] = &[
    ("group.id", "ihara"),
    ("enable.auto.commit", "false"),
    ("enable.partition.eof", "true"),
    // Going on from anywhere else would silently change the graph.
    ("auto.offset.reset", "error"),
];

struct Reader<'a> {
    consumer: BaseConsumer<Troubles>,
    topic: &'a Topic,
    bookmarks: Bookmarks,
    /// For each partition being read, the offset at which to stop, until that is reached.
    ends: BTreeMap<i32, Option<i64>>,
    parser: MessageParser,
    chunk: Chunk,
    marks: Vec<Mark>,
}

pub(in crate::io) fn consume(
    topic: &Topic,
    options: &Options,
    read: &ReadOptions,
    bookmarks: Bookmarks,
    courier: &mut Courier,
) -> Result<()> {
    let consumer: BaseConsumer<Troubles> =
        config(topic, options, DEFAULTS)?.create_with_context(Troubles::default()).map_err(refused)?;
    let found =
        partitions(consumer.client(), topic, options.patience, || drop(consumer.poll(Duration::from_millis(10))))?;
    courier.listener.note(&format!("{topic}: reading {} partitions", found.len()));
    let parser = MessageParser::new(read);
    let mut reader = Reader {
        consumer,
        topic,
        bookmarks,
        ends: BTreeMap::new(),
        parser,
        chunk: Chunk::default(),
        marks: Vec::new(),
    };
    reader.assign(found, options.until_end)?;

    let (mut refreshed, mut cut_off, mut skipped) = (Instant::now(), false, 0u64);
    while reader.ends.values().any(Option::is_some) {
        let wait = if reader.marks.is_empty() { Duration::from_millis(500) } else { Duration::ZERO };
        let (mut drained, mut fault) = (false, None);
        match reader.consumer.poll(wait).map(|polled| polled.map(|message| message.detach())) {
            None => drained = true,
            Some(Ok(message)) => {
                if std::mem::take(&mut cut_off) {
                    courier.listener.note(&format!("{topic}: reading again"));
                }
                fault = reader.take(&message).err();
            }
            Some(Err(KafkaError::PartitionEOF(partition))) if options.until_end => {
                _ = reader.ends.insert(partition, None)
            }
            Some(Err(KafkaError::PartitionEOF(_))) => {}
            Some(Err(error)) if is_fatal(&error) => {
                let cause = reader.consumer.context().connection().unwrap_or_else(|| error.to_string());
                reader.deliver(courier);
                return Err(Error::input(topic, format!("{error}: {cause}")));
            }
            Some(Err(error)) if !std::mem::replace(&mut cut_off, true) => {
                courier.listener.note(&format!("warning: {topic}: {error}; trying on"))
            }
            Some(Err(_)) => {}
        }
        if let Some(fault) = fault {
            if matches!(read.on_error, OnError::Stop) {
                reader.deliver(courier);
                return Err(fault.with_help("pass --on-error skip to leave such messages out"));
            }
            skipped += 1;
            if skipped <= SHOWN || skipped == 10u64.pow(skipped.ilog10()) {
                courier.listener.note(&format!("warning: skipped {fault} ({skipped} so far)"));
            }
        }
        if (drained || reader.chunk.commit || reader.marks.len() >= 1 << 14 || reader.chunk.text.len() >= 1 << 20)
            && !reader.deliver(courier)
        {
            return Ok(());
        }
        if !options.until_end && refreshed.elapsed() > REFRESH {
            let found = partitions(reader.consumer.client(), topic, Duration::ZERO, || {});
            reader.assign(found.unwrap_or_default(), false)?;
            refreshed = Instant::now();
        }
    }
    reader.deliver(courier);
    if skipped > 0 {
        courier.listener.note(&format!("warning: {topic}: skipped {skipped} messages in all"));
    }
    Ok(())
}

/// Whether waiting cannot mend it.
fn is_fatal(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::*;
    matches!(error, KafkaError::MessageConsumptionFatal(_))
        || matches!(
            error.rdkafka_error_code(),
            Some(
                AutoOffsetReset
                    | OffsetOutOfRange
                    | Authentication
                    | TopicAuthorizationFailed
                    | UnknownTopicOrPartition
                    | BadCompression
                    | NotImplemented
            )
        )
}

impl Reader<'_> {
    /// Starts on those of the partitions that are new, each from its bookmark or its beginning.
    fn assign(&mut self, mut partitions: Vec<i32>, until_end: bool) -> Result<()> {
        let (mut list, fault) = (TopicPartitionList::new(), |error| Error::input(self.topic, error));
        partitions.retain(|partition| !self.ends.contains_key(partition));
        for partition in partitions {
            let offset = self.bookmarks.get(&partition).map_or(Offset::Beginning, |place| Offset::Offset(place.offset));
            list.add_partition_offset(&self.topic.name, partition, offset).map_err(fault)?;
            // With the end fixed now, a busy producer cannot keep the run from ever reaching it.
            let watermarks =
                until_end.then(|| self.consumer.fetch_watermarks(&self.topic.name, partition, Duration::from_secs(10)));
            self.ends.insert(partition, Some(watermarks.and_then(Result::ok).map_or(i64::MAX, |(_, high)| high)));
        }
        if list.count() == 0 { Ok(()) } else { self.consumer.incremental_assign(&list).map_err(fault) }
    }

    /// Appends a message's updates, less those that an earlier run has taken.
    fn take(&mut self, message: &impl Message) -> Result<()> {
        let (partition, offset, chunk, marks) =
            (message.partition(), message.offset(), &mut self.chunk, &mut self.marks);
        let Some(end) = self.ends.get_mut(&partition).filter(|end| end.is_some()) else { return Ok(()) };
        if end.take_if(|end| offset + 1 >= *end).is_some_and(|end| offset >= end) {
            return Ok(());
        }
        let start = chunk.rows.len();
        let place = format_args!("{} partition {partition} offset {offset}", self.topic);
        self.parser.parse(message.payload().unwrap_or_default(), None, &place, chunk)?;
        let rows = (chunk.rows.len() - start) as u32;
        let taken = self
            .bookmarks
            .get(&partition)
            .filter(|place| place.offset == offset)
            .map_or(0, |place| place.taken.min(rows));
        let old = start..start + taken as usize;
        chunk.rows.drain(old.clone());
        for column in [&mut chunk.times, &mut chunk.weights].into_iter().filter(|column| !column.is_empty()) {
            column.drain(old.clone());
        }
        marks.extend((taken + 1..=rows).map(|row| {
            (partition, if row == rows { Place { offset: offset + 1, taken: 0 } } else { Place { offset, taken: row } })
        }));
        Ok(())
    }

    fn deliver(&mut self, courier: &mut Courier) -> bool {
        let wanted = self.marks.is_empty() && !self.chunk.commit
            || courier.deliver(&mut self.chunk, std::mem::take(&mut self.marks));
        self.chunk.clear();
        wanted
    }
}

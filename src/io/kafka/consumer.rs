//! Reads every partition of a topic, and merges them by event time. Offsets live in the checkpoint, not with the broker.
//!
//! The earliest update at the head of a partition goes next, unless a partition without a head may still bring an
//! earlier one. To know that, the reader asks for the ends of all partitions at once. A partition that has been read to
//! its end was idle at that moment, so it holds up nothing that had been written by then. When only later messages are
//! left, the reader asks again. An idle partition thus costs one request, and a slow or unreachable one is waited for.
//!
//! To a client that reads only committed messages, a partition ends where its first open transaction begins. Such a
//! partition is not idle, so the ends are asked for by a second client, which sees the uncommitted messages too.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaResult;
use rdkafka::{Offset, TopicPartitionList};

use super::client::{self, Context, REQUEST_TIMEOUT, UNKNOWN_TOPIC, Unanswered};
use super::decoder::Decoder;
use super::framing::Framing;
use super::partition::{Partition, Polled};
use super::resume::{self, Survey};
use super::settings::Settings;
use super::topic_id::topic_id;
use super::{Assigned, Bookmarks, Mark, Options, Place, Topic, monitor};
use crate::io::feed::{Courier, Item};
use crate::io::input::ReadOptions;
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};
use crate::model::time::ordered;

/// How often to look for partitions that have been added, and for a topic that has been replaced.
const REFRESH: Duration = Duration::from_secs(30);
/// The same during an outage, in which the topic may have been deleted.
const OUTAGE_REFRESH: Duration = Duration::from_secs(1);
/// The longest sleep. A message ends it at once.
const NAP: Duration = Duration::from_millis(100);
/// The time for one poll of the client's own queue. With none at all, a poll would end at the first line of
/// librdkafka's log, and errors would pile up behind those.
const DRAIN: Duration = Duration::from_millis(2);
const MOST_EVENTS: usize = 256;
/// How long to wait for a partition that has nothing more to give, although its end lies further on. Compaction can
/// leave such a stretch.
const EMPTY_TAIL: Duration = Duration::from_secs(10);
/// A chunk is full at so many marks, or at so much text.
const CHUNK_MARKS: usize = 1 << 14;
const CHUNK_BYTES: usize = 1 << 20;

const DEFAULTS: &[(&str, &str)] = &[
    // librdkafka assigns nothing without a group. This one is never joined.
    ("group.id", "ihara"),
    // A full queue would otherwise stop the fetching for a second, long after it has run empty.
    ("fetch.queue.backoff.ms", "10"),
    // A question for the partitions' ends waits behind the fetch on the same connection.
    ("fetch.wait.max.ms", "100"),
    // This applies to each partition's queue.
    ("queued.max.messages.kbytes", "8192"),
];

pub(in crate::io) fn consume(
    topic: &Topic,
    options: &Options,
    read: &ReadOptions,
    saved: Bookmarks,
    courier: &mut Courier,
) -> Result<()> {
    let settings = Settings::read(options)?;
    let decoder = Decoder::new(Framing::new(options, &settings, read)?, read, options.gauges.clone());
    let mut fixed = vec![
        ("enable.partition.eof", "true"),
        // The client would pass over a gap without a word.
        ("auto.offset.reset", "error"),
        // A group among the settings may be another program's, whose offsets are not ours to move.
        ("enable.auto.commit", "false"),
    ];
    fixed.extend(options.group.iter().map(|group| ("group.id", group.as_str())));
    let consumer = Arc::new(client::create(topic, options, settings.clone(), DEFAULTS, &fixed)?);
    let timed = read.time_col.is_some();
    fixed.push(("isolation.level", "read_uncommitted"));
    let silent = Options { listener: None, ..options.clone() };
    let scout = timed.then(|| client::create(topic, &silent, settings.clone(), DEFAULTS, &fixed)).transpose()?;
    let outcome = read_topic(&consumer, scout.as_ref(), options, decoder, &saved, settings.accepts_gaps(), courier);
    // Closing a client waits for brokers that may never answer, and the outcome must not wait with it.
    std::thread::spawn(move || drop((consumer, scout)));
    outcome
}

fn read_topic(
    consumer: &Arc<BaseConsumer<Context>>,
    scout: Option<&BaseConsumer<Context>>,
    options: &Options,
    decoder: Decoder,
    saved: &Bookmarks,
    accepts_gaps: bool,
    courier: &mut Courier,
) -> Result<()> {
    let context = consumer.context();
    let topic = &context.topic;
    let poll = || events(consumer).for_each(drop);
    let survey = match client::insist(context, options, poll, |timeout| survey(consumer, timeout)) {
        // Nothing has been read, so nothing is lost by stopping.
        Err(_) if options.stop.load(Ordering::Relaxed) => return Ok(()),
        survey => survey?,
    };
    let order = if scout.is_some() && survey.held.len() > 1 { ", merged by time" } else { "" };
    context.note(&format!("{topic}: reading {} partitions{order}", survey.held.len()));
    let starts = resume::starts(topic, saved, &survey, accepts_gaps, |warning| context.warn(warning))?;
    let mut reader = Reader {
        consumer,
        options,
        accepts_gaps,
        scout,
        topic_id: starts.topic_id,
        decoder,
        partitions: Vec::new(),
        heads: BinaryHeap::new(),
        headless: Vec::new(),
        turn: 0,
        asked: Instant::now(),
        knows_ends: false,
        told_of_transaction: None,
        unknown_since: None,
        refreshed: Instant::now(),
        chunk: Chunk::default(),
        marks: Vec::new(),
    };
    reader.assign(&starts, &survey)?;
    let group = options.group.as_ref().map(|_| monitor::commit_to_group(Arc::clone(consumer)));
    courier.send(Item::Assigned(Assigned { bookmarks: starts, group }));

    let _watching = monitor::watch_ends(Arc::clone(consumer), options.gauges.clone());
    let outcome = reader.run(courier);
    reader.deliver(courier);
    if outcome.is_ok() && options.until_end {
        reader.report_open_transactions();
    }
    reader.decoder.report_totals(context);
    outcome
}

/// What has come into the client's own queue, which is errors only. A flood of them is taken a part at a time.
fn events(consumer: &BaseConsumer<Context>) -> impl Iterator<Item = KafkaResult<()>> {
    std::iter::from_fn(|| consumer.poll(DRAIN).map(|polled| polled.map(drop))).take(MOST_EVENTS)
}

fn survey(consumer: &BaseConsumer<Context>, timeout: Duration) -> Result<Survey, Unanswered> {
    let partitions = client::partitions(consumer.client(), timeout)?;
    let starts = client::offsets(consumer, partitions.iter().copied(), Offset::Beginning, timeout)?;
    let ends = client::offsets(consumer, partitions, Offset::End, timeout)?;
    let held =
        starts.into_iter().zip(ends.into_values()).map(|((partition, start), end)| (partition, start..end)).collect();
    Ok(Survey { topic_id: topic_id(consumer.client(), REQUEST_TIMEOUT), held })
}

/// A partition that has a head, ordered by when that is due.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    due: i64,
    index: usize,
}

struct Reader<'a> {
    consumer: &'a Arc<BaseConsumer<Context>>,
    options: &'a Options,
    accepts_gaps: bool,
    /// The client that sees open transactions. There is one exactly if the partitions are merged by time.
    scout: Option<&'a BaseConsumer<Context>>,
    topic_id: Option<u128>,
    decoder: Decoder,
    partitions: Vec<Partition>,
    /// Each partition that is not finished is in one of these two.
    heads: BinaryHeap<Reverse<Head>>,
    headless: Vec<usize>,
    /// Counts the messages. Without times, the partitions take turns by it.
    turn: i64,
    /// When the ends were last asked for, and the partitions.
    asked: Instant,
    refreshed: Instant,
    /// Whether the scout has given the end of every partition.
    knows_ends: bool,
    told_of_transaction: Option<Instant>,
    /// Since when the brokers have denied that the topic exists.
    unknown_since: Option<Instant>,
    chunk: Chunk,
    marks: Vec<Mark>,
}

impl Reader<'_> {
    /// Reads until every partition is finished, or nobody takes the updates.
    fn run(&mut self, courier: &mut Courier) -> Result<()> {
        let mut served: Option<Instant> = None;
        loop {
            if served.is_none_or(|served| served.elapsed() >= NAP) {
                self.serve_client()?;
                served = Some(Instant::now());
            }
            for index in std::mem::take(&mut self.headless) {
                self.refill(index)?;
            }
            let mut full = false;
            while !full
                && self.may_go_on()
                && let Some(Reverse(head)) = self.heads.pop()
            {
                self.partitions[head.index].pass_on(&mut self.chunk);
                self.mark(head.index);
                if self.partitions[head.index].has_head() {
                    self.enqueue(head.index, head.due);
                } else {
                    self.refill(head.index)?;
                }
                full = self.chunk.commit || self.marks.len() >= CHUNK_MARKS || self.chunk.text.len() >= CHUNK_BYTES;
            }
            if !self.deliver(courier) || self.heads.is_empty() && self.headless.is_empty() {
                return Ok(());
            } else if full {
                continue;
            } else if self.heads.is_empty() || self.is_waiting() || !self.ask_for_ends() {
                std::thread::park_timeout(NAP);
            }
        }
    }

    /// Whether a partition without a head has messages on the way that had been written when the ends were asked for.
    fn is_waiting(&self) -> bool {
        self.headless.iter().any(|&index| self.partitions[index].is_behind())
    }

    /// Whether the earliest head is sure to be the next update.
    fn may_go_on(&self) -> bool {
        let any_was_written = || self.heads.iter().any(|Reverse(head)| self.partitions[head.index].is_behind());
        self.scout.is_none() || self.headless.is_empty() || self.knows_ends && !self.is_waiting() && any_was_written()
    }

    /// Says whether the brokers answered.
    fn ask_for_ends(&mut self) -> bool {
        let ids = self.partitions.iter().map(|partition| partition.id);
        let Some(ends) = self.written_ends(ids) else { return false };
        for partition in self.partitions.iter_mut().filter(|_| !self.options.until_end) {
            partition.end = ends.get(&partition.id).copied().unwrap_or(partition.end);
        }
        self.asked = Instant::now();
        self.knows_ends = true;
        true
    }

    /// The ends of some partitions, beyond their open transactions.
    fn written_ends(&self, ids: impl IntoIterator<Item = i32>) -> Option<BTreeMap<i32, i64>> {
        client::offsets(self.scout?, ids, Offset::End, REQUEST_TIMEOUT).ok()
    }

    /// The first of some partitions in which an open transaction holds up what had been written by these ends.
    fn first_held_up(&self, ends: &BTreeMap<i32, i64>) -> KafkaResult<Option<i32>> {
        let stable = client::offsets(self.consumer, ends.keys().copied(), Offset::End, REQUEST_TIMEOUT)?;
        Ok(stable.into_iter().find(|(id, stable)| ends.get(id).is_some_and(|end| stable < end)).map(|(id, _)| id))
    }

    /// Sees to a partition that gives nothing, although its end lies further on.
    fn look_into_tail(&mut self, index: usize) {
        let Partition { id, end, .. } = self.partitions[index];
        match self.first_held_up(&[(id, end)].into()) {
            Ok(None) => self.partitions[index].give_up_on_tail(),
            Ok(Some(_)) if self.told_of_transaction.is_none_or(|told| told.elapsed() > client::REMINDER) => {
                self.told_of_transaction = Some(Instant::now());
                self.consumer
                    .context()
                    .warn(format_args!("the merge by time waits for an open transaction in partition {id}"));
                self.asked = Instant::now();
            }
            _ => self.asked = Instant::now(),
        }
    }

    /// Warns if the run ends before messages that a later one will find out of order.
    fn report_open_transactions(&self) {
        let ends = self.written_ends(self.partitions.iter().map(|partition| partition.id));
        if let Some(Ok(Some(id))) = ends.map(|ends| self.first_held_up(&ends)) {
            let what = "so its messages from there on are left for a later run, in which they may be late";
            self.consumer.context().warn(format_args!("partition {id} has an open transaction, {what}"));
        }
    }

    /// Goes on from the first message that a partition still holds, if the user has chosen so.
    fn pass_gap(&mut self, index: usize, cause: &str) -> Result<()> {
        let (context, id) = (self.consumer.context(), self.partitions[index].id);
        if !self.accepts_gaps {
            return Err(resume::gap(&context.topic, id, cause));
        }
        context.warn(format_args!("partition {id}: {cause}"));
        let ask = |timeout| Ok(client::offsets(self.consumer, [id], Offset::Beginning, timeout)?);
        let offset = client::insist(context, self.options, || {}, ask)?.into_values().next().unwrap_or(0);
        self.partitions[index].place = Place { offset, taken: 0 };
        self.mark(index);
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(&context.topic.name, id, Offset::Offset(offset))
            .and_then(|()| self.consumer.incremental_unassign(&list))
            .and_then(|()| self.consumer.incremental_assign(&list))
            .map_err(|error| Error::input(&context.topic, error))
    }

    /// Gives a partition without a head its next message, if that has arrived.
    fn refill(&mut self, index: usize) -> Result<()> {
        while !self.partitions[index].is_finished() {
            let partition = &mut self.partitions[index];
            match partition.poll(self.consumer, &mut self.decoder)? {
                Polled::Message => {
                    self.turn += 1;
                    self.enqueue(index, self.turn);
                    break;
                }
                Polled::Advanced => self.mark(index),
                Polled::Gap(cause) => self.pass_gap(index, &cause)?,
                Polled::Nothing => {
                    let is_stuck = partition.drained && partition.is_behind() && self.asked.elapsed() > EMPTY_TAIL;
                    if is_stuck && !self.consumer.context().is_in_outage() {
                        self.look_into_tail(index);
                    }
                    self.headless.push(index);
                    break;
                }
            }
        }
        Ok(())
    }

    fn enqueue(&mut self, index: usize, turn: i64) {
        // A message without an update, such as a `#commit`, follows at once on the one before it.
        let due = if self.scout.is_some() { self.partitions[index].time().map_or(i64::MIN, ordered) } else { turn };
        self.heads.push(Reverse(Head { due, index }));
    }

    fn mark(&mut self, index: usize) {
        let partition = &self.partitions[index];
        self.marks.push(Mark { rows: self.chunk.rows.len(), partition: partition.id, place: partition.place });
    }

    fn deliver(&mut self, courier: &mut Courier) -> bool {
        self.marks.is_empty() || courier.deliver(&mut self.chunk, std::mem::take(&mut self.marks))
    }

    /// Hears of the errors that belong to no partition, and now and then looks at the topic again.
    fn serve_client(&mut self) -> Result<()> {
        let context = self.consumer.context();
        for polled in events(self.consumer) {
            let Err(error) = polled else {
                return Err(Error::input(
                    &context.topic,
                    "the client delivered a message outside its partition's queue",
                ));
            };
            let reason = context.explain(&error);
            if client::is_fatal(&error, &reason) {
                return Err(Error::input(&context.topic, format!("{error}: {reason}")));
            }
            context.report_outage(&reason);
        }
        // The scout's troubles are those of the consumer.
        self.scout.into_iter().flat_map(events).for_each(drop);
        let is_in_doubt = context.is_in_outage() || self.unknown_since.is_some();
        let is_due = match self.refreshed.elapsed() {
            elapsed if is_in_doubt => elapsed >= OUTAGE_REFRESH,
            elapsed => elapsed >= REFRESH && !self.options.until_end,
        };
        if is_due { self.refresh() } else { Ok(()) }
    }

    /// Looks for partitions that have been added, and for a topic that has been deleted or replaced.
    fn refresh(&mut self) -> Result<()> {
        let context = self.consumer.context();
        let answer = client::partitions(self.consumer.client(), OUTAGE_REFRESH);
        self.refreshed = Instant::now();
        if let Err(Unanswered::UnknownTopic) = answer {
            let patience = self.options.patience;
            if self.unknown_since.get_or_insert(self.refreshed).elapsed() >= patience {
                return Err(Error::input(&context.topic, format!("for {patience:?}, {UNKNOWN_TOPIC}")));
            }
            context.report_outage(UNKNOWN_TOPIC);
        }
        // A survey asks every leader, so one that is down would hold up the partitions of the others.
        if answer.is_err() || self.unknown_since.take().is_none() && context.is_in_outage() {
            return Ok(());
        }
        let Ok(mut survey) = survey(self.consumer, REQUEST_TIMEOUT) else { return Ok(()) };
        if self.topic_id.zip(survey.topic_id).is_some_and(|(then, now)| then != now) {
            return Err(resume::gap(&context.topic, self.partitions[0].id, resume::MADE_ANEW));
        } else if self.options.until_end {
            return Ok(());
        }
        survey.held.retain(|&id, _| self.partitions.iter().all(|partition| partition.id != id));
        let unread = Bookmarks { complete: true, ..Bookmarks::default() };
        let starts =
            resume::starts(&context.topic, &unread, &survey, self.accepts_gaps, |warning| context.warn(warning))?;
        self.assign(&starts, &survey)
    }

    /// Starts on the partitions of a survey.
    fn assign(&mut self, starts: &Bookmarks, survey: &Survey) -> Result<()> {
        let topic = &self.consumer.context().topic;
        let mut list = TopicPartitionList::new();
        for ((&id, &place), held) in starts.places.iter().zip(survey.held.values()) {
            // With the end fixed now, a busy producer cannot keep `--until-end` from ever reaching it.
            self.partitions.push(Partition::new(self.consumer, id, place, held.end, self.options.until_end)?);
            self.headless.push(self.partitions.len() - 1);
            self.knows_ends = false;
            self.options.gauges.update(topic, |gauges| _ = gauges.ends.insert(id, held.end));
            list.add_partition_offset(&topic.name, id, Offset::Offset(place.offset))
                .map_err(|error| Error::input(topic, error))?;
        }
        if list.count() == 0 {
            Ok(())
        } else {
            self.consumer.incremental_assign(&list).map_err(|error| Error::input(topic, error))
        }
    }
}

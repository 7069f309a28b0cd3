//! The threads beside the reader. They go on while it is held up by a long epoch, and it goes on while they wait.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::KafkaResult;
use rdkafka::{Offset, TopicPartitionList};

use super::client::{Context, REQUEST_TIMEOUT, offsets};
use super::{Bookmarks, Gauges, Group, lock};

/// The pause between two questions for the partitions' ends, and between two commits.
const PERIOD: Duration = Duration::from_secs(1);

/// Keeps the ends in the gauges fresh until the result is dropped. That also finds a broker that has gone silent
/// without closing its connections.
pub(super) fn watch_ends(consumer: Arc<BaseConsumer<Context>>, gauges: Gauges) -> Sender<()> {
    let (running, stopped) = channel();
    std::thread::spawn(move || {
        let context = consumer.context();
        while stopped.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
            let mut partitions = Vec::new();
            gauges.update(&context.topic, |gauges| partitions.extend(gauges.ends.keys()));
            let answer = offsets(&consumer, partitions, Offset::End, REQUEST_TIMEOUT);
            match &answer {
                Ok(_) => context.end_outage(),
                Err(error) => context.report_outage(&context.explain(error)),
            }
            gauges.update(&context.topic, |gauges| {
                gauges.unreachable = answer.is_err();
                gauges.ends.extend(answer.into_iter().flatten());
            });
        }
    });
    running
}

/// Starts to commit to the consumer's group whatever is given to the result.
pub(super) fn commit_to_group(consumer: Arc<BaseConsumer<Context>>) -> Group {
    let ((closing, close), (done, closed)) = (channel(), channel());
    let group = Group { pending: Arc::new(Mutex::new(None)), closing, closed };
    let pending = Arc::clone(&group.pending);
    std::thread::spawn(move || {
        let (mut committed, mut failing, mut open) = (None, false, true);
        while open {
            open = close.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout);
            let latest = lock(&pending).clone();
            let Some(bookmarks) = latest.filter(|latest| Some(latest) != committed.as_ref()) else { continue };
            let outcome = commit(&consumer, &bookmarks);
            match &outcome {
                Ok(()) => committed = Some(bookmarks),
                Err(_) if failing => {}
                Err(error) => consumer.context().warn(format_args!("offsets were not committed to the group: {error}")),
            }
            failing = outcome.is_err();
        }
        // Closing the client may take a while, and nobody needs to wait for it.
        drop::<Sender<()>>(done);
    });
    group
}

fn commit(consumer: &BaseConsumer<Context>, bookmarks: &Bookmarks) -> KafkaResult<()> {
    let mut list = TopicPartitionList::new();
    for (&partition, place) in &bookmarks.places {
        list.add_partition_offset(&consumer.context().topic.name, partition, Offset::Offset(place.offset))?;
    }
    consumer.commit(&list, CommitMode::Sync)
}

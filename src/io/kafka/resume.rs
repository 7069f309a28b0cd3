//! Decides where in each partition to start, and refuses to pass over messages that were never read.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Bookmarks, Place, Topic};
use crate::model::error::{Error, Result};

/// What the brokers say of a topic.
pub(super) struct Survey {
    pub topic_id: Option<u128>,
    /// The offsets that each partition holds.
    pub held: BTreeMap<i32, Range<i64>>,
}

/// The error for a partition that cannot be read on from where the run had got to.
pub(super) fn gap(topic: &Topic, partition: i32, cause: &str) -> Error {
    Error::input(format!("{topic} partition {partition}"), cause).with_help(
        "start afresh with an empty checkpoint folder, or pass --kafka-option auto.offset.reset=earliest to go on with a graph that may be wrong",
    )
}

pub(super) const MADE_ANEW: &str = "the topic has been deleted and made anew since it was first read";

/// The places to start from, in every partition. With `accepts_gaps`, a loss is a warning instead of an error.
pub(super) fn starts(
    topic: &Topic,
    saved: &Bookmarks,
    survey: &Survey,
    accepts_gaps: bool,
    mut warn: impl FnMut(String),
) -> Result<Bookmarks> {
    let vanished = saved.places.keys().find(|partition| !survey.held.contains_key(partition));
    let replaced = saved.topic_id.zip(survey.topic_id).is_some_and(|(then, now)| then != now) || vanished.is_some();
    if replaced {
        let read = saved.places.iter().find(|(_, place)| place.offset > 0).map(|(partition, _)| partition);
        if !accepts_gaps {
            return Err(gap(topic, vanished.or(read).copied().unwrap_or(0), MADE_ANEW));
        }
        warn(format!("{MADE_ANEW}, so it is read from its beginning"));
    } else if saved.topic_id.is_some() && survey.topic_id.is_none() {
        warn("the brokers do not give the topic's id, so it is taken to be the one that was read before".into());
    }

    let (mut places, mut shortened) = (BTreeMap::new(), Vec::new());
    for (&partition, &Range { start, end }) in &survey.held {
        let known = saved.places.get(&partition).copied().or(saved.complete.then_some(Place { offset: 0, taken: 0 }));
        let place = match known.filter(|_| !replaced) {
            Some(place) if (start..end).contains(&place.offset) || place == (Place { offset: end, taken: 0 }) => {
                Some(place)
            }
            Some(Place { offset, .. }) => {
                let cause = if offset < start {
                    format!("offsets {offset} to {} have expired before they were read", start - 1)
                } else {
                    format!(
                        "it was read up to offset {offset}, but now ends at {end}; it has been cut back or made anew"
                    )
                };
                if !accepts_gaps {
                    return Err(gap(topic, partition, &cause));
                }
                warn(format!("partition {partition}: {cause}"));
                None
            }
            None => {
                shortened.extend((start > 0).then(|| format!("partition {partition} at offset {start}")));
                None
            }
        };
        places.insert(partition, place.unwrap_or(Place { offset: start, taken: 0 }));
    }
    if let Some(first) = shortened.first() {
        let others = if shortened.len() > 1 {
            format!(", and {} more above offset 0", shortened.len() - 1)
        } else {
            String::new()
        };
        warn(format!("earlier messages have expired, so their edges are missing: reading starts in {first}{others}"));
    }
    Ok(Bookmarks { places, topic_id: survey.topic_id.or(saved.topic_id.filter(|_| !replaced)), complete: true })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The starting offsets and the warnings, or the error. Partitions count from 0.
    fn resume(saved: &[i64], complete: bool, held: &[Range<i64>], accepts_gaps: bool) -> String {
        let topic = Topic::parse("kafka://h:1/t".as_ref()).unwrap().unwrap();
        let places = (0..).zip(saved).map(|(partition, &offset)| (partition, Place { offset, taken: 0 })).collect();
        let survey = Survey { topic_id: None, held: (0..).zip(held.iter().cloned()).collect() };
        let mut warnings = Vec::new();
        match starts(&topic, &Bookmarks { places, topic_id: None, complete }, &survey, accepts_gaps, |line| {
            warnings.push(line)
        }) {
            Ok(starts) => {
                format!("{:?} {warnings:?}", starts.places.values().map(|place| place.offset).collect::<Vec<_>>())
            }
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn only_messages_that_were_read_may_be_gone() {
        assert_eq!(resume(&[5, 7], true, &[5..9, 7..7, 0..3], false), "[5, 7, 0] []");
        assert!(resume(&[5, 7], true, &[0..9, 8..9], false).contains("partition 1: offsets 7 to 7 have expired"));
        assert!(resume(&[5], true, &[0..9, 2..9], false).contains("partition 1: offsets 0 to 1 have expired"));
        assert!(resume(&[5, 7], true, &[0..4, 0..9], false).contains("partition 0: it was read up to offset 5"));
        assert!(resume(&[5, 7, 1], true, &[0..9, 0..9], false).contains("partition 2: the topic has been deleted"));
        assert!(resume(&[5, 7], true, &[0..9, 8..9], true).starts_with("[5, 8] [\"partition 1: offsets 7 to 7"));
    }

    #[test]
    fn a_checkpoint_that_lists_only_some_partitions_resumes_with_a_warning() {
        let outcome = resume(&[5], false, &[0..9, 2..9], false);
        assert!(outcome.starts_with("[5, 2]") && outcome.contains("partition 1 at offset 2"), "{outcome}");
    }
}

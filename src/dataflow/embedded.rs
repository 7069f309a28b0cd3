//! The dataflow as an operator on a differential collection, for use inside another timely program.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use differential_dataflow::operators::ThresholdTotal;
use differential_dataflow::{AsCollection, VecCollection};
use timely::container::NoopBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::vec::Map;

use super::command::{Close, Command, Reply};
use super::sorter::Sorter;
use crate::comm::message::Message;
use crate::comm::team::Team;
use crate::comm::threads::Mailboxes;
use crate::dataflow::Delivery;
use crate::dataflow::Hosting;
use crate::model::error::{Error, Result};
use crate::model::label_list::{LabelRow, NO_ID};
use crate::model::names::MOST_VERTICES;
use crate::model::report::Summary;
use crate::model::settings::Settings;

/// The outputs of [`communities`].
#[non_exhaustive]
pub struct Communities<'scope> {
    /// Each vertex that has a community, with that community's id.
    pub labels: VecCollection<'scope, u64, (u32, u64)>,
    /// On worker 0, a summary of each time at which edges changed. Its counts of updates and its costs stay zero.
    pub summaries: Stream<'scope, u64, Vec<Summary>>,
}

/// Follows the communities of a collection of undirected edges. An edge is there while its multiplicity is above zero,
/// and each time at which an edge comes or goes is an epoch.
///
/// Number the vertices from 0 without large gaps, since memory follows the largest number. Self-loops, and numbers
/// from 2³¹ up, are left out. The workers are those of the scope, whatever the settings say. Every worker must call
/// this with the same settings.
///
/// # Errors
/// If the settings are out of range or ask for weights or a window, or if the scope has more than 120 workers.
pub fn communities<'scope>(
    edges: VecCollection<'scope, u64, (u32, u32)>,
    settings: &Settings,
) -> Result<Communities<'scope>> {
    let workers = edges.inner.scope().peers();
    settings.clone().workers(workers).check()?;
    if settings.analysis.keeps_occurrences() {
        return Err(Error::Settings("a collection of edges has neither weights nor times".to_owned()));
    }
    // An edge is there while its multiplicity is above zero. A deletion that comes before its insertion must count, so
    // the pipeline, which would ignore it, is only told when an edge comes or goes.
    let pairs = edges.map(|(u, v)| (u.min(v), u.max(v))).filter(|&(u, v)| u != v && (v as usize) < MOST_VERTICES);
    let messages = pairs
        .threshold_total(|_, &count| isize::from(count > 0))
        .inner
        .unary::<NoopBuilder<Message>, _, _, _>(Pipeline, "Sort", |_, _| {
            let (mut sorter, all_sizes) = (Sorter::new(workers), !settings.changed_sizes);
            let close =
                Command::Close(Close { horizon: f64::NEG_INFINITY, labels: true, all_sizes, ..Close::default() });
            move |input, output| {
                input.for_each(|stamp, updates| {
                    updates.sort_by_key(|update| update.1);
                    for updates in updates.chunk_by(|a, b| a.1 == b.1) {
                        for &((u, v), _, count) in updates {
                            sorter.push([u, v], count < 0, None);
                        }
                        let time = stamp.delayed(&updates[0].1, 0);
                        let mut session = output.session_with_builder(&time);
                        sorter
                            .messages()
                            .chain(close.messages(workers))
                            .for_each(|mut message| session.give_container(&mut message));
                    }
                });
            }
        });
    let team = Team::new(1);
    let (mailboxes, pace) = (Arc::new(Mailboxes::new(&team)), Arc::default());
    let hosting = Hosting { team, spin: Duration::ZERO, watcher: None, delivery: Delivery::InPlace, mailboxes, pace };
    let replies = crate::dataflow::build(messages, &settings.analysis, hosting);

    let outputs = replies.unary(Pipeline, "Labels", |_, _| {
        let mut labels: HashMap<u32, u64> = HashMap::new();
        move |input, output| {
            input.for_each(|stamp, replies: &mut Vec<Reply>| {
                let time = *stamp.least().expect("one time");
                for reply in replies.drain(..) {
                    let mut changes = Vec::new();
                    for (at, &LabelRow { vertex, .. }) in reply.labels.rows.iter().enumerate() {
                        let new = Some(reply.labels.paths[at * reply.labels.depth]).filter(|&id| id != NO_ID);
                        let old = match new {
                            Some(new) => labels.insert(vertex, new),
                            None => labels.remove(&vertex),
                        };
                        changes.extend(old.map(|old| ((vertex, old), time, -1)));
                        changes.extend(new.map(|new| ((vertex, new), time, 1)));
                    }
                    let summary = reply.closed.map(|closed| closed.summary);
                    output.session(&stamp).give((changes, summary));
                }
            });
        }
    });
    let outputs = outputs.container::<Vec<_>>();
    let labels = outputs.clone().flat_map(|(changes, _)| changes).as_collection();
    Ok(Communities { labels, summaries: outputs.flat_map(|(_, summary)| summary) })
}

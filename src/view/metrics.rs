//! The board in Prometheus's text format.
//!
//! No series is labelled by community: ids are never reused, so the number of series would grow without bound.

use super::state::Status;
use super::words::{KINDS, signal};
use crate::io::kafka::Gauges;

pub(super) fn render(status: &Status, kafka: &Gauges) -> String {
    let totals = status.totals.since(&status.earlier);
    let mut text = String::new();
    for (name, help, value) in [
        ("epochs_total", "Epochs closed.", totals.epochs as f64),
        ("updates_total", "Updates received, ignored ones included.", totals.updates as f64),
        ("ignored_updates_total", "Self-loops and deletions of absent edges.", totals.ignored as f64),
        ("late_updates_total", "Updates older than the open epoch.", totals.late as f64),
        ("matvecs_total", "Products of an operator with a block of vectors.", totals.matvecs as f64),
        ("messages_total", "Belief messages computed.", totals.messages as f64),
        ("sent_bytes_total", "Bytes that the loops sent between processes.", totals.bytes_sent as f64),
        ("epoch_seconds_total", "Time from the close of each epoch to its report.", totals.ms / 1e3),
    ] {
        text += &single(name, "counter", help, value);
    }
    text += &by_kind("events_total", "Changes in the set of communities.", &totals.events);
    text += &by_kind("alerts_total", "Changes that were large enough and have lasted, and bursts.", &totals.alerts);
    text += &single("open_updates", "gauge", "Updates received for the next epoch.", status.pulse.open_updates as f64);
    text += &single("finished", "gauge", "1 once the run has ended.", status.finished.into());
    text += &topics(kafka);
    let Some(latest) = &status.latest else { return text };
    for (name, help, value) in [
        ("epoch", "Number of the latest epoch.", latest.epoch as f64),
        ("vertices", "Vertices that have an edge.", latest.vertices as f64),
        ("edges", "Edges in the graph.", latest.edges as f64),
        ("communities", "Communities in the graph.", latest.communities as f64),
        ("leading_eigenvalue", "Leading eigenvalue, or 0.", latest.eigenvalues.first().copied().unwrap_or(0.0)),
        ("bulk_radius", "Radius of the disc of eigenvalues due to noise.", latest.bulk_radius),
        ("signal_ratio", "Modulus of the second eigenvalue over the bulk radius, or 0.", signal(latest).unwrap_or(0.0)),
        ("solved_epoch", "Epoch of the last full solve.", latest.solved_at as f64),
        ("residual", "Largest relative residual of that solve.", latest.residual),
        ("converged", "1 if that solve met the tolerance.", latest.converged.into()),
        ("capped", "1 if that solve met the cap on communities.", latest.capped.into()),
    ] {
        text += &single(name, "gauge", help, value);
    }
    text
}

fn by_kind(name: &str, help: &str, counts: &[u64]) -> String {
    let series = KINDS.iter().zip(counts).map(|(kind, count)| format!("ihara_{name}{{kind=\"{kind}\"}} {count}\n"));
    header(name, "counter", help) + &series.collect::<String>()
}

/// The series of the topics that are read, if there are any.
fn topics(kafka: &Gauges) -> String {
    let (mut lag, mut up, mut tombstones) = (String::new(), String::new(), String::new());
    for (name, topic) in kafka.topics() {
        let name = name.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n");
        for (partition, messages) in topic.lags() {
            lag += &format!("ihara_kafka_lag{{topic=\"{name}\",partition=\"{partition}\"}} {messages}\n");
        }
        up += &format!("ihara_kafka_up{{topic=\"{name}\"}} {}\n", u8::from(!topic.unreachable));
        tombstones += &format!("ihara_kafka_tombstones_total{{topic=\"{name}\"}} {}\n", topic.tombstones);
    }
    let families = [
        ("kafka_lag", "gauge", "Offsets between the last message taken and the partition's end.", lag),
        ("kafka_up", "gauge", "1 while the leaders of all partitions answer.", up),
        ("kafka_tombstones_total", "counter", "Messages without a value that follow no captured deletion.", tombstones),
    ];
    let families = families.into_iter().filter(|(.., series)| !series.is_empty());
    families.map(|(name, kind, help, series)| header(name, kind, help) + &series).collect()
}

fn header(name: &str, kind: &str, help: &str) -> String {
    format!("# HELP ihara_{name} {help}\n# TYPE ihara_{name} {kind}\n")
}

fn single(name: &str, kind: &str, help: &str, value: f64) -> String {
    let value = if value == f64::INFINITY { "+Inf".to_owned() } else { value.to_string().replace("inf", "Inf") };
    format!("{}ihara_{name} {value}\n", header(name, kind, help))
}

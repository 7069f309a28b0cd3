//! Writes reports as JSON Lines.

use std::sync::LazyLock;

use serde::Serialize;

use crate::model::change::{Alert, Event, GroupChange};
use crate::model::report::{Label, Report, Summary};

/// The kinds of record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub(crate) enum Kind {
    Label,
    Event,
    Group,
    Alert,
    Epoch,
}

/// What is written of a report.
pub(crate) struct Selection {
    pub kinds: Vec<Kind>,
    /// Whether a label has its path.
    pub paths: bool,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Record<'a> {
    Event {
        epoch: u64,
        #[serde(flatten)]
        event: &'a Event,
    },
    Group {
        epoch: u64,
        #[serde(flatten)]
        group: &'a GroupChange,
    },
    Alert {
        epoch: u64,
        #[serde(flatten)]
        alert: &'a Alert,
    },
    Epoch(&'a Summary),
}

/// Hands each record of a report to `emit`, as a line with its end, and with the vertex if it is a label.
pub(crate) fn each_record<E>(
    report: &Report,
    Selection { kinds, paths }: &Selection,
    mut emit: impl FnMut(Option<&str>, &[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let (epoch, mut line) = (report.summary.epoch, Vec::new());
    if kinds.contains(&Kind::Label) {
        let opening = format!(r#"{{"type":"label","epoch":{epoch},"vertex":"#);
        for Label { vertex, community, confidence, path } in report.labels.iter() {
            line.clear();
            line.extend_from_slice(opening.as_bytes());
            json(&mut line, vertex);
            line.extend_from_slice(br#","community":"#);
            json(&mut line, &community);
            line.extend_from_slice(br#","confidence":"#);
            line.extend_from_slice(confidence.map(probability).as_ref().map_or(b"null", |digits| &digits[..]));
            if *paths {
                line.extend_from_slice(br#","path":"#);
                json(&mut line, path);
            }
            line.extend_from_slice(b"}\n");
            emit(Some(vertex), &line)?;
        }
    }
    let events =
        report.events.iter().filter(|_| kinds.contains(&Kind::Event)).map(|event| Record::Event { epoch, event });
    let groups =
        report.groups.iter().filter(|_| kinds.contains(&Kind::Group)).map(|group| Record::Group { epoch, group });
    let alerts =
        report.alerts.iter().filter(|_| kinds.contains(&Kind::Alert)).map(|alert| Record::Alert { epoch, alert });
    for record in
        events.chain(groups).chain(alerts).chain(kinds.contains(&Kind::Epoch).then_some(Record::Epoch(&report.summary)))
    {
        line.clear();
        json(&mut line, &record);
        line.push(b'\n');
        emit(None, &line)?;
    }
    Ok(())
}

fn json(line: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    serde_json::to_writer(line, value).expect("records have text keys, and memory takes any write");
}

/// A probability to three decimals.
#[inline]
pub(super) fn probability(chance: f32) -> [u8; 5] {
    static TEXTS: LazyLock<[[u8; 5]; 1001]> = LazyLock::new(|| {
        std::array::from_fn(|thousandths| {
            let digit = |unit: usize| b'0' + (thousandths / unit % 10) as u8;
            [digit(1000), b'.', digit(100), digit(10), digit(1)]
        })
    });
    TEXTS[((chance * 1000.0 + 0.5) as u32).min(1000) as usize]
}

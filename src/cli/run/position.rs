//! How far a run has got, and how a resumed run finds that place again.
//!
//! A file is read again from its start, and the updates already taken are skipped and checked against a running
//! hash. That works for every format and compression, and notices any change to what was read.

use std::ops::Range;

use crate::checkpoint::position as stored;

use crate::io::feed::Input;
use crate::io::kafka::{Bookmarks, Place};
use crate::linalg::scramble;
use crate::model::chunk::Chunk;
use crate::model::update::Op;
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Position {
    /// The epochs closed.
    pub epochs: u64,
    pub inputs: Vec<Taken>,
    /// The input that updates last came from.
    pub current: usize,
    /// In event time, the number of the open interval, and the time before which an update is late.
    pub interval: Option<f64>,
    pub late_before: Option<f64>,
    /// The length of the records' file.
    pub output_length: Option<u64>,
}

/// The updates taken from one input.
#[derive(Clone, Default)]
pub(super) struct Taken {
    updates: u64,
    hash: u64,
    /// The hash after 1, 2, 4, ... updates, by which a change shows early.
    trail: Vec<u64>,
    /// For a topic, its name and the places in it.
    topic: Option<String>,
    pub bookmarks: Bookmarks,
}

impl From<stored::Position> for Position {
    fn from(stored: stored::Position) -> Self {
        let mut position = Self::default();
        position.advance(stored, 0);
        position
    }
}

impl Position {
    /// Moves on to a stored position, which lists some inputs from the `first` on.
    pub fn advance(&mut self, stored: stored::Position, first: usize) {
        let stored::Position { epochs, inputs: listed, current, interval, late_before, output_length } = stored;
        let taken = |stored::Taken { updates, hash, trail, topic, bookmarks, topic_id, all_partitions }| {
            let places = bookmarks.into_iter().map(|(partition, (offset, taken))| (partition, Place { offset, taken }));
            let bookmarks = Bookmarks { places: places.collect(), topic_id, complete: all_partitions };
            Taken { updates, hash, trail, topic, bookmarks }
        };
        let mut inputs = std::mem::take(&mut self.inputs);
        let [start, end] = [first, first.saturating_add(listed.len())].map(|at| at.min(inputs.len()));
        inputs.splice(start..end, listed.into_iter().map(taken));
        *self = Self { epochs, inputs, current: current as usize, interval, late_before, output_length };
    }

    /// The stored form, with only some of the inputs.
    pub fn stored(&self, listed: Range<usize>) -> stored::Position {
        let &Self { epochs, ref inputs, current, interval, late_before, output_length } = self;
        let taken = |Taken { updates, hash, trail, topic, bookmarks }| {
            let Bookmarks { places, topic_id, complete: all_partitions } = bookmarks;
            let bookmarks =
                places.into_iter().map(|(partition, place)| (partition, (place.offset, place.taken))).collect();
            stored::Taken { updates, hash, trail, topic, bookmarks, topic_id, all_partitions }
        };
        let inputs = inputs[listed].iter().cloned().map(taken).collect();
        stored::Position { epochs, inputs, current: current as u64, interval, late_before, output_length }
    }

    /// Makes room for inputs beyond those of the saved run.
    pub fn fit(&mut self, inputs: &[Input]) -> Result<()> {
        if self.current >= inputs.len() {
            let cause = format!("it had reached input {}, and this run names only {}", self.current + 1, inputs.len());
            return Err(Error::Checkpoint { place: "the checkpoint".to_owned(), cause });
        }
        self.inputs.resize(inputs.len(), Taken::default());
        for (taken, input) in self.inputs.iter_mut().zip(inputs) {
            let topic = if let Input::Kafka(topic) = input { Some(topic.name.clone()) } else { None };
            if taken.updates > 0 && taken.topic != topic {
                let then = taken.topic.as_ref().map_or("a file or pipe".to_owned(), |name| format!("the topic {name}"));
                return Err(changed(input, &format!("{then} was read in its place")));
            }
            if taken.topic != topic {
                *taken = Taken { topic, ..Taken::default() };
            }
        }
        Ok(())
    }
}

impl Taken {
    pub fn add(&mut self, chunk: &Chunk, rows: Range<usize>) {
        for at in rows {
            let row = chunk.rows[at];
            let mut mix = |word: u64| self.hash = scramble(self.hash, word);
            for id in [row.source, row.target].map(|span| chunk.id(span).as_bytes()) {
                mix(2 * id.len() as u64 + u64::from(row.op.deletes()));
                id.chunks(8).for_each(|bytes| mix(bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte))));
            }
            chunk.key(at).into_iter().flat_map(|(key, _)| key.bytes()).for_each(|byte| mix(byte.into()));
            // Checkpoints hold this hash, and those up to format 4 knew no weight of a deletion.
            let weight = chunk.weights.get(at).map(|weight| if row.op.deletes() { &1.0 } else { weight });
            chunk.times.get(at).into_iter().chain(weight).for_each(|number| mix(number.to_bits()));
            if row.op.clears() {
                mix(u64::from(row.op == Op::Set));
            }
            self.updates += 1;
            self.trail.extend(self.updates.is_power_of_two().then_some(self.hash));
        }
    }
}

/// What a pipe gives after a resume.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum ResumeInput {
    /// It goes on after the last epoch
    Continue,
    /// It starts again, and what has been read before is skipped
    Replay,
}

/// Skips the updates of an input that a saved run has taken.
pub(super) struct Replay<'a> {
    input: &'a Input,
    saved: Taken,
    seen: Taken,
    /// The saved run went on to a later input, or took this one for the whole graph, so it must not have grown.
    pub closed: bool,
    /// A pipe's first update is to tell whether it starts again.
    is_guessed: bool,
}

impl<'a> Replay<'a> {
    pub fn new(input: &'a Input, position: &mut Position, at: usize, resume: Option<ResumeInput>) -> Self {
        if input.is_pipe() && resume == Some(ResumeInput::Continue) {
            position.inputs[at] = Taken::default();
        }
        let saved = if matches!(input, Input::Kafka(_)) { Taken::default() } else { position.inputs[at].clone() };
        let (closed, is_guessed) = (at < position.current && !input.is_live(), input.is_pipe() && resume.is_none());
        Self { input, saved, seen: Taken::default(), closed, is_guessed }
    }

    /// The number of the chunk's first rows that have been taken before. A guess about a pipe is told to `note`.
    pub fn skip(&mut self, chunk: &Chunk, taken: &mut Taken, note: impl FnOnce(&str)) -> Result<usize> {
        let skipped = (self.saved.updates - self.seen.updates).min(chunk.rows.len() as u64) as usize;
        self.seen.add(chunk, 0..skipped);
        if skipped > 0 && std::mem::take(&mut self.is_guessed) {
            let input = self.input;
            if self.seen.trail.first() != self.saved.trail.first() {
                note(&format!(
                    "note: {input} opens with another update than before, so --resume-input continue is assumed"
                ));
                (self.saved, self.seen, *taken) = Default::default();
                return Ok(0);
            }
            note(&format!(
                "note: {input} opens with the same update as before, so --resume-input replay is assumed and its first {} \
                 updates are skipped; if they are new, pass --resume-input continue",
                self.saved.updates
            ));
        }
        if !self.saved.trail.starts_with(&self.seen.trail) || self.is_done() && self.seen.hash != self.saved.hash {
            return Err(changed(self.input, "the updates that were read from it are no longer the same"));
        }
        if self.closed && skipped < chunk.rows.len() {
            return Err(changed(self.input, "it has grown, but the run had already gone on from its end"));
        }
        Ok(skipped)
    }

    pub fn is_done(&self) -> bool {
        self.seen.updates == self.saved.updates
    }

    /// Checks that the input has not ended too soon.
    pub fn end(&self) -> Result<()> {
        if self.is_done() || self.seen.updates == 0 && self.input.is_live() {
            return Ok(());
        }
        Err(changed(
            self.input,
            &format!("it has {} updates, but {} had been read", self.seen.updates, self.saved.updates),
        ))
    }
}

fn changed(input: &Input, how: &str) -> Error {
    Error::input(input, format!("it has changed since the checkpoint was saved: {how}"))
        .with_help("name the same inputs as before, with any new ones after them, or name an empty checkpoint folder")
}

//! Writes a worker's part of a snapshot on a thread of its own.

use std::path::Path;
use std::thread::JoinHandle;

use super::command::Reply;
use super::state::State;
use crate::checkpoint::convert;
use crate::checkpoint::v2::Place;
use crate::checkpoint::worker::{Contents, Failure};
use crate::graph::occurrences::Pages;
use crate::graph::partition::Partition;
use crate::model::give_way;

#[derive(Default)]
pub(super) struct Saver(Option<JoinHandle<Result<Vec<Place>, Failure>>>);

impl Saver {
    /// Copies the state, which costs a pass over its memory, and starts to write it.
    pub fn start(
        &mut self,
        folder: &Path,
        state: &State,
        partition: &Partition,
        (repeats, occurrences): (Vec<(u32, u32, i64)>, Pages),
        reply: &mut Reply,
    ) {
        let State { epoch, standing, backlog, .. } = state;
        if partition.index == 0 {
            reply.shared = convert::stored(*epoch, &standing.spectral, &standing.hierarchy);
            reply.solve = backlog.as_ref().map(convert::stored_solve);
        }
        let (partition, standing, backlog) = (partition.clone(), standing.clone(), backlog.clone());
        let (contents, path) = (Contents { partition, standing, backlog, repeats, occurrences }, folder.to_owned());
        let write = move || {
            give_way();
            contents.write(&path)
        };
        match std::thread::Builder::new().name("snapshot".to_owned()).spawn(write) {
            Ok(thread) => self.0 = Some(thread),
            Err(error) => reply.failure = Some((folder.display().to_string(), error.to_string())),
        }
    }

    /// Says where the slices lie, if they have been written or the caller `waits`.
    pub fn report(&mut self, waits: bool, reply: &mut Reply) {
        if let Some(thread) = self.0.take_if(|thread| waits || thread.is_finished()) {
            match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                Ok(places) => reply.places = places,
                Err(failure) => reply.failure = Some(failure),
            }
        }
        reply.is_saving = self.0.is_some();
    }
}

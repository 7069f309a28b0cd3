//! Writes a worker's part of a snapshot, at once or from a copy on a thread of its own.

use std::path::Path;
use std::thread::JoinHandle;

use super::command::Reply;
use super::state::State;
use crate::checkpoint::convert;
use crate::checkpoint::v2::Place;
use crate::checkpoint::worker::{Contents, Failure};
use crate::model::give_way;
use crate::model::room::Reservation;

#[derive(Default)]
pub(super) struct Saver {
    room: Reservation,
    thread: Option<JoinHandle<Result<Vec<Place>, Failure>>>,
}

impl Saver {
    pub fn is_busy(&self) -> bool {
        self.thread.is_some() || self.room.is_pending()
    }

    /// Gets ready for a copy of the state, and says whether it is.
    pub fn prepare(&mut self, state: &State) -> bool {
        self.room.make(|room| state.standing.copy(room));
        !self.room.is_pending()
    }

    /// Writes the state `at_once`, or else copies it and starts to.
    pub fn save(&mut self, folder: &Path, at_once: bool, state: &State, contents: Contents, reply: &mut Reply) {
        let (State { epoch, standing, backlog, .. }, mut room) = (state, self.room.take());
        if contents.partition.index == 0 {
            reply.shared = convert::stored(*epoch, &standing.spectral, &standing.hierarchy);
            reply.solve = backlog.as_ref().map(convert::stored_solve);
        }
        if at_once {
            return answer(contents.write(standing, folder), reply);
        }
        let (standing, path) = (standing.copy(&mut room), folder.to_owned());
        let write = move || {
            give_way();
            contents.write(&standing, &path)
        };
        match std::thread::Builder::new().name("snapshot".to_owned()).spawn(write) {
            Ok(thread) => self.thread = Some(thread),
            Err(error) => reply.failure = Some((folder.display().to_string(), error.to_string())),
        }
    }

    /// Says where the slices lie, if they have been written or the caller `waits`.
    pub fn report(&mut self, waits: bool, reply: &mut Reply) {
        if let Some(thread) = self.thread.take_if(|thread| waits || thread.is_finished()) {
            answer(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), reply);
        }
        reply.is_saving = self.thread.is_some();
    }
}

fn answer(outcome: Result<Vec<Place>, Failure>, reply: &mut Reply) {
    match outcome {
        Ok(places) => reply.places = places,
        Err(failure) => reply.failure = Some(failure),
    }
}

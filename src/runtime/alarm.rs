//! The first failure of a run, and the means to wake everything that waits.
//!
//! timely has no notion of failure: a worker that stops leaves the others waiting for ever.

use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::Thread;

use crate::model::error::Error;

#[derive(Clone, Debug)]
pub(super) enum Failure {
    /// Something in this process.
    Here(String),
    /// A peer's address, and what happened to it.
    Peer(String, String),
}

type Herald = Box<dyn Fn(&Failure) + Send + Sync>;

#[derive(Default)]
pub(super) struct Alarm {
    failure: OnceLock<Failure>,
    /// Tells the other processes.
    herald: OnceLock<Herald>,
    sleepers: Mutex<Vec<Thread>>,
}

impl Alarm {
    pub fn set_herald(&self, herald: Herald) {
        self.herald.get_or_init(|| herald);
    }

    /// Has the current thread unparked when the alarm is raised.
    pub fn wake_me(&self) {
        self.sleepers.lock().unwrap_or_else(PoisonError::into_inner).push(std::thread::current());
    }

    /// Records a failure, unless there has been one. Peers are told before anything here can see it and exit, so they
    /// learn the cause before they see this process leave.
    pub fn raise(&self, failure: Failure) {
        self.failure.get_or_init(|| {
            self.herald.get().inspect(|herald| herald(&failure));
            failure
        });
        self.sleepers.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Thread::unpark);
    }

    pub fn is_raised(&self) -> bool {
        self.failure.get().is_some()
    }

    pub fn check(&self) -> Result<(), Error> {
        match self.failure.get().cloned() {
            None => Ok(()),
            Some(Failure::Here(cause)) => Err(Error::Worker(cause)),
            Some(Failure::Peer(address, cause)) => Err(Error::Peer { address, cause }),
        }
    }
}

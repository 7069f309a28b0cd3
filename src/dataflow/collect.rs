//! Brings every worker's reply to worker 0.

use std::sync::{Arc, Mutex};

use super::command::Reply;
use super::state::Work;
use crate::comm::communicator::Communicator;
use crate::comm::message::Payload;
use crate::model::codec::{decode, encode};

/// A reply may list every vertex, so it is encoded only if it has to leave its process.
enum Parcel {
    Whole(Mutex<Box<Reply>>),
    Encoded(Vec<u8>),
}

impl Payload for Parcel {
    fn parts(&self) -> (u32, &[u8]) {
        (0, if let Self::Encoded(bytes) = self { bytes } else { &[] })
    }

    fn from_parts(_: u32, bytes: &[u8]) -> Self {
        Self::Encoded(bytes.to_vec())
    }
}

pub(crate) async fn collect_replies(comm: &Communicator, work: &mut Work) {
    let own = Reply { cost: comm.station.cost.take(), ..std::mem::take(&mut work.reply) };
    let parcel = if comm.is_near(0) { Parcel::Whole(Mutex::new(Box::new(own))) } else { Parcel::Encoded(encode(&own)) };
    let open = |parcel: Arc<Parcel>| match &*parcel {
        Parcel::Whole(reply) => std::mem::take(&mut **reply.lock().expect("only this worker opens it")),
        Parcel::Encoded(bytes) => decode(bytes).expect("workers run in step"),
    };
    work.collected = Some(comm.gather(parcel).await.into_iter().flatten().map(open).collect());
}

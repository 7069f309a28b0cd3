//! Makes a [`Message`] a timely container, and routes it.

use std::io::Write;

use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::communication::Push;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{ContainerBytes, Message as Envelope};
use timely::progress::Stamp;

use crate::comm::message::{HEADER, Message};

impl Accountable for Message {
    fn record_count(&self) -> i64 {
        (!self.is_empty()).into()
    }
}

impl ContainerBytes for Message {
    fn from_bytes(mut bytes: Bytes) -> Self {
        Self::read(&bytes.extract_to(HEADER), |length| bytes.extract_to(length))
    }

    fn length_in_bytes(&self) -> usize {
        self.length()
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        self.write(writer).expect("timely reserves the length asked for");
    }
}

/// Delivers each message, whole, to the worker that it names.
pub(crate) struct Exchange;

impl Exchange {
    pub fn pact() -> DistributorPact<impl FnOnce(usize) -> Self> {
        DistributorPact(|_| Self)
    }
}

impl Distributor<Message> for Exchange {
    fn partition<T: Clone, P: Push<Envelope<T, Message>>>(
        &mut self,
        message: &mut Message,
        stamp: &Stamp<T>,
        to: &mut [P],
    ) {
        let pusher = &mut to[message.to];
        Envelope::push_at(message, stamp.clone(), pusher);
        // A copy left behind would keep a block shared, and its owner would have to clone it to write.
        *message = Message::default();
    }

    fn flush<T: Clone, P: Push<Envelope<T, Message>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

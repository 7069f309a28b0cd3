//! The two connections to each peer: one that timely uses, and one that watches over it.
//!
//! timely panics on a broken socket and waits for ever on a silent one. So its sockets are wrapped to hide their
//! failures, and the watch, on which every process sends heartbeats and its last words, decides who was lost.
//!
//! The data connection has heartbeats too. A missing frame shows only when the next one arrives, and timely may send no
//! other until the missing one is answered.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use timely::communication::allocator::zero_copy::stream::Stream;

use super::alarm::{Alarm, Failure};
use super::frames::{Connection, Fault, Kind, LONGEST_PAYLOAD, Reader, Writer};
use crate::model::codec::{decode, encode};

const HEARTBEAT: Duration = Duration::from_millis(250);

/// A peer that says nothing for this long is frozen or cut off.
const SILENCE: Duration = Duration::from_secs(8);

/// How long the watch has to explain a broken data connection. Both connections fall silent within a heartbeat of each
/// other, and the rest is a margin for a busy machine.
const GRACE: Duration = HEARTBEAT.saturating_mul(8);

/// How often a thread that waits for the others looks again. It is short because every run ends with such a wait.
const POLL: Duration = Duration::from_millis(2);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Peer {
    address: String,
    /// This process's address. The peer is told of its loss too, and has to learn which of its links is meant.
    here: String,
    /// Whether all its data has arrived, up to the goodbye.
    drained: AtomicBool,
    alarm: Arc<Alarm>,
}

impl Peer {
    fn lost(&self, connection: &str, fault: Fault) {
        let fate = match fault {
            Fault::Closed => "closed".to_owned(),
            Fault::Silent => format!("has been silent for {SILENCE:?}"),
            Fault::Truncated => "carried a frame that was cut short".to_owned(),
            Fault::Forged => "failed authentication: a frame was changed, dropped or replayed on the way".to_owned(),
            Fault::Unexpected => "carried a frame that this version does not expect".to_owned(),
        };
        let cause = format!("was lost: its {connection} connection to {} {fate}", self.here);
        self.alarm.raise(Failure::Peer(self.address.clone(), cause));
    }

    /// A peer that leaves because of another breaks its data connection too, so the watch gets time to say who was
    /// first. Leaving never forges a frame.
    fn data_failed(&self, fault: Fault) {
        let began = Instant::now();
        while fault != Fault::Forged && !self.alarm.is_raised() && began.elapsed() < GRACE {
            std::thread::sleep(POLL);
        }
        self.lost("data", fault);
    }
}

/// A data connection that never reports a failure to timely, which reads one clone and writes to another.
#[derive(Clone)]
pub(super) struct Link {
    reader: Arc<Mutex<Reader>>,
    writer: Arc<Mutex<Writer>>,
    peer: Arc<Peer>,
}

impl Link {
    fn start(Connection { reader, writer }: Connection, peer: Arc<Peer>) -> Self {
        let writer = Arc::new(Mutex::new(writer));
        // A write may block for as long as the peer is slow, so each link beats on a thread of its own.
        let beats = Arc::downgrade(&writer);
        std::thread::spawn(move || {
            while beats.upgrade().is_some_and(|writer| lock(&writer).send(Kind::Beat, &[]).is_ok()) {
                std::thread::sleep(HEARTBEAT);
            }
        });
        Self { reader: Arc::new(Mutex::new(reader)), writer, peer }
    }

    fn send(&self, kind: Kind, payload: &[u8]) {
        let sent = lock(&self.writer).send(kind, payload);
        if sent.is_err() {
            self.peer.data_failed(Fault::Closed);
        }
    }

    fn receive(&self, buffer: &mut [u8]) -> Result<usize, Fault> {
        let mut reader = lock(&self.reader);
        while !reader.has_payload() && !self.peer.drained.load(Ordering::SeqCst) {
            match reader.receive()? {
                Kind::Data | Kind::Beat => {}
                Kind::Goodbye => self.peer.drained.store(true, Ordering::SeqCst),
                _ => return Err(Fault::Unexpected),
            }
        }
        Ok(reader.take(buffer))
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.receive(buffer).or_else(|fault| {
            self.peer.data_failed(fault);
            // Any answer would make timely's thread panic, so it gets none.
            loop {
                std::thread::park();
            }
        })
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        bytes.chunks(LONGEST_PAYLOAD).for_each(|payload| self.send(Kind::Data, payload));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    /// A link always blocks, which is all that timely asks for.
    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        if nonblocking { Err(io::ErrorKind::Unsupported.into()) } else { Ok(()) }
    }

    /// timely calls this once, after its last byte.
    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        self.send(Kind::Goodbye, &[]);
        Ok(())
    }
}

/// The writing ends of all watches.
struct Watches(Mutex<Vec<Writer>>);

impl Watches {
    /// A failure to write shows at the reading end, so it is not reported here.
    fn tell(&self, kind: Kind, payload: &[u8]) -> bool {
        let mut writers = lock(&self.0);
        writers.iter_mut().for_each(|writer| drop(writer.send(kind, payload)));
        !writers.is_empty()
    }

    fn close(&self) {
        lock(&self.0).clear();
    }
}

pub(super) struct Network {
    pub process: usize,
    links: Vec<Option<Link>>,
    peers: Vec<Arc<Peer>>,
    watches: Arc<Watches>,
    listeners: Vec<JoinHandle<()>>,
    alarm: Arc<Alarm>,
}

impl Network {
    /// Starts to watch. `connections` has the data and the watch connection of every process but this one.
    pub fn start(
        process: usize,
        hosts: &[String],
        connections: Vec<Option<(Connection, Connection)>>,
        stop: &Arc<AtomicBool>,
    ) -> io::Result<Self> {
        let (alarm, here) = (Arc::<Alarm>::default(), hosts[process].clone());
        let (mut links, mut peers, mut writers, mut readers) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (address, connections) in hosts.iter().zip(connections) {
            let Some((mut data, mut watch)) = connections else {
                links.push(None);
                continue;
            };
            data.set_patience(SILENCE, None)?;
            watch.set_patience(SILENCE, Some(HEARTBEAT))?;
            let peer = Arc::new(Peer {
                address: address.clone(),
                here: here.clone(),
                drained: AtomicBool::new(false),
                alarm: Arc::clone(&alarm),
            });
            writers.push(watch.writer);
            readers.push((watch.reader, Arc::clone(&peer), Arc::clone(stop)));
            links.push(Some(Link::start(data, Arc::clone(&peer))));
            peers.push(peer);
        }
        let watches = Arc::new(Watches(Mutex::new(writers)));
        let herald = Arc::clone(&watches);
        alarm.set_herald(Box::new(move |failure| {
            let (address, mut cause) = match failure.clone() {
                Failure::Here(cause) => (here.clone(), format!("failed: {cause}")),
                Failure::Peer(address, cause) => (address, cause),
            };
            cause.truncate(cause.floor_char_boundary(2000));
            herald.tell(Kind::Blame, &encode(&(address, cause)));
        }));
        let (beats, stop) = (Arc::clone(&watches), Arc::clone(stop));
        std::thread::spawn(move || {
            while beats.tell(if stop.load(Ordering::Relaxed) { Kind::PleaseStop } else { Kind::Beat }, &[]) {
                std::thread::sleep(HEARTBEAT);
            }
        });
        let listen = |(watch, peer, stop): (Reader, Arc<Peer>, Arc<AtomicBool>)| {
            std::thread::spawn(move || listen(watch, &peer, &stop).unwrap_or_else(|fault| peer.lost("watch", fault)))
        };
        Ok(Self { process, links, peers, watches, listeners: readers.into_iter().map(listen).collect(), alarm })
    }

    pub fn alarm(&self) -> Arc<Alarm> {
        Arc::clone(&self.alarm)
    }

    pub fn take_links(&mut self) -> Vec<Option<Link>> {
        std::mem::take(&mut self.links)
    }

    /// Says goodbye and waits for every peer's, unless the run has failed. Says whether all parted in order.
    ///
    /// The goodbye waits until all data has arrived intact. So no process ends well while another may yet find damage in
    /// its data, and timely's threads can be joined afterwards.
    pub fn part(self) -> bool {
        if self.wait_until(|| self.peers.iter().all(|peer| peer.drained.load(Ordering::SeqCst))) {
            self.watches.tell(Kind::Goodbye, &[]);
            self.wait_until(|| self.listeners.iter().all(JoinHandle::is_finished));
        }
        self.watches.close();
        !self.alarm.is_raised()
    }

    /// Returns false as soon as the run has failed.
    fn wait_until(&self, done: impl Fn() -> bool) -> bool {
        while !self.alarm.is_raised() && !done() {
            std::thread::sleep(POLL);
        }
        !self.alarm.is_raised()
    }
}

/// Reads a watch until the peer's last words.
fn listen(mut watch: Reader, peer: &Peer, stop: &AtomicBool) -> Result<(), Fault> {
    loop {
        match watch.receive()? {
            Kind::Beat => {}
            Kind::PleaseStop => stop.store(true, Ordering::Relaxed),
            Kind::Goodbye => return Ok(()),
            Kind::Blame => {
                let (address, cause) = decode(watch.take_all()).map_err(|_| Fault::Unexpected)?;
                peer.alarm.raise(Failure::Peer(address, cause));
                return Ok(());
            }
            Kind::Greeting | Kind::Data => return Err(Fault::Unexpected),
        }
    }
}

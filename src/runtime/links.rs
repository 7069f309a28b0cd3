//! The two connections to each peer: one that timely uses, and one that watches over it.
//!
//! timely panics on a broken socket and waits for ever on a silent one. So its sockets are wrapped to hide their
//! failures, and the watch, on which every process sends heartbeats and its last words, decides who was lost.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

use super::alarm::{Alarm, Failure};
use crate::model::codec::{decode, encode};

const HEARTBEAT: Duration = Duration::from_millis(250);

/// A peer that says nothing for this long is frozen or cut off.
const SILENCE: Duration = Duration::from_secs(8);

/// The messages on a watch. `BLAME` is followed by a length, and the address and fate of the peer that was lost.
const BEAT: u8 = 0;
const PLEASE_STOP: u8 = 1;
const GOODBYE: u8 = 2;
const BLAME: u8 = 3;

struct Peer {
    address: String,
    /// Whether it has said goodbye, after which its sockets may close.
    done: AtomicBool,
    alarm: Arc<Alarm>,
}

impl Peer {
    fn lost(&self, cause: impl Into<String>) {
        self.alarm.raise(Failure::Peer(self.address.clone(), cause.into()));
    }

    /// Waits for the watch to explain a broken data connection, and says whether the peer had finished.
    fn left_in_order(&self) -> bool {
        for _ in 0..400 {
            if self.done.load(Ordering::SeqCst) || self.alarm.is_raised() {
                break;
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let done = self.done.load(Ordering::SeqCst);
        if !done {
            self.lost("was lost: its data connection broke");
        }
        done && !self.alarm.is_raised()
    }
}

/// A data connection that never reports a failure to timely.
pub(super) struct Link {
    socket: TcpStream,
    peer: Arc<Peer>,
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.socket.read(buffer) {
                Ok(length @ 1..) => return Ok(length),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                _ if self.peer.left_in_order() => return Ok(0),
                // Any answer would make timely's thread panic, so it gets none.
                _ => loop {
                    std::thread::park();
                },
            }
        }
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.socket.write_all(bytes).is_err() {
            self.peer.left_in_order();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { socket: self.socket.try_clone()?, peer: Arc::clone(&self.peer) })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.socket.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        let _ = self.socket.shutdown(how);
        Ok(())
    }
}

/// The writing ends of all watches.
#[derive(Default)]
struct Watches(Mutex<Vec<TcpStream>>);

impl Watches {
    /// A failure to write shows at the reading end, so it is not reported here.
    fn tell(&self, message: &[u8]) -> bool {
        let mut sockets = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        sockets.iter_mut().for_each(|socket| drop(socket.write_all(message)));
        !sockets.is_empty()
    }

    fn close(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}

pub(super) struct Network {
    pub process: usize,
    links: Vec<Option<Link>>,
    watches: Arc<Watches>,
    listeners: Vec<JoinHandle<()>>,
    alarm: Arc<Alarm>,
}

impl Network {
    /// Starts to watch. `sockets` has the data and the watch connection of every process but this one.
    pub fn start(
        process: usize,
        hosts: &[String],
        sockets: Vec<Option<(TcpStream, TcpStream)>>,
        stop: &Arc<AtomicBool>,
    ) -> io::Result<Self> {
        let (alarm, mut links, mut writers, mut readers) =
            (Arc::<Alarm>::default(), Vec::new(), Vec::new(), Vec::new());
        for (address, sockets) in hosts.iter().zip(sockets) {
            let Some((socket, watch)) = sockets else {
                links.push(None);
                continue;
            };
            socket.set_read_timeout(None)?;
            socket.set_write_timeout(None)?;
            watch.set_read_timeout(Some(SILENCE))?;
            watch.set_write_timeout(Some(HEARTBEAT))?;
            let peer =
                Arc::new(Peer { address: address.clone(), done: AtomicBool::new(false), alarm: Arc::clone(&alarm) });
            writers.push(watch.try_clone()?);
            readers.push((watch, Arc::clone(&peer), Arc::clone(stop)));
            links.push(Some(Link { socket, peer }));
        }
        let watches = Arc::new(Watches(Mutex::new(writers)));
        let (herald, here) = (Arc::clone(&watches), hosts[process].clone());
        alarm.set_herald(Box::new(move |failure| {
            let (address, mut cause) = match failure.clone() {
                Failure::Here(cause) => (here.clone(), format!("failed: {cause}")),
                Failure::Peer(address, cause) => (address, cause),
            };
            cause.truncate(cause.floor_char_boundary(2000));
            let blame = encode(&(address, cause));
            herald.tell(&[&[BLAME], &(blame.len() as u16).to_le_bytes()[..], &blame].concat());
        }));
        let (beats, stop) = (Arc::clone(&watches), Arc::clone(stop));
        std::thread::spawn(move || {
            while beats.tell(&[if stop.load(Ordering::Relaxed) { PLEASE_STOP } else { BEAT }]) {
                std::thread::sleep(HEARTBEAT);
            }
        });
        let listen = |(watch, peer, stop): (TcpStream, Arc<Peer>, Arc<AtomicBool>)| {
            std::thread::spawn(move || match listen(watch, &peer, &stop) {
                Ok(()) => {}
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                    peer.lost(format!("was lost: it has been silent for {SILENCE:?}"));
                }
                Err(_) => peer.lost("was lost: its connection closed"),
            })
        };
        Ok(Self { process, links, watches, listeners: readers.into_iter().map(listen).collect(), alarm })
    }

    pub fn alarm(&self) -> Arc<Alarm> {
        Arc::clone(&self.alarm)
    }

    pub fn take_links(&mut self) -> Vec<Option<Link>> {
        std::mem::take(&mut self.links)
    }

    /// Says goodbye and waits for every peer's, unless the run has failed. Says whether all parted in order.
    pub fn part(self) -> bool {
        if !self.alarm.is_raised() {
            self.watches.tell(&[GOODBYE]);
            while !self.alarm.is_raised() && !self.listeners.iter().all(JoinHandle::is_finished) {
                std::thread::sleep(Duration::from_millis(2));
            }
        }
        self.watches.close();
        !self.alarm.is_raised()
    }
}

/// Reads a watch until the peer's last words.
fn listen(mut watch: TcpStream, peer: &Peer, stop: &AtomicBool) -> io::Result<()> {
    loop {
        let mut kind = [0];
        watch.read_exact(&mut kind)?;
        match kind[0] {
            BEAT => {}
            PLEASE_STOP => stop.store(true, Ordering::Relaxed),
            GOODBYE => break peer.done.store(true, Ordering::SeqCst),
            _ => {
                let mut length = [0; 2];
                watch.read_exact(&mut length)?;
                let mut blame = vec![0; u16::from_le_bytes(length).into()];
                watch.read_exact(&mut blame)?;
                let (address, cause) = decode(&blame).map_err(io::Error::other)?;
                break peer.alarm.raise(Failure::Peer(address, cause));
            }
        }
    }
    Ok(())
}

//! A connection after its handshake: a sequence of encrypted frames in each direction.
//!
//! A frame is a big-endian `u16` length and a Noise transport message, which holds a [`Kind`] and a payload. Its nonce
//! is its number in the sequence and is never sent, so only the next frame, unchanged, can be decrypted.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use snow::StatelessTransportState;

/// The bytes of an authentication tag (Noise specification, revision 34, section 3).
pub(super) const TAG: usize = 16;

/// The bytes of the length before a message (section 13).
const LENGTH: usize = size_of::<u16>();

/// What the longest message (section 3) holds beside its tag and its kind.
pub(super) const LONGEST_PAYLOAD: usize = u16::MAX as usize - TAG - 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Who the sender is, in the first frame.
    Greeting,
    /// The next of timely's bytes.
    Data,
    Beat,
    PleaseStop,
    /// The address and fate of the peer that was lost.
    Blame,
    /// The last frame. Anyone on the path can close a socket, so only this ends a sequence in order.
    Goodbye,
}

impl Kind {
    const ALL: [Self; 6] = [Self::Greeting, Self::Data, Self::Beat, Self::PleaseStop, Self::Blame, Self::Goodbye];
}

/// Why the next frame cannot be had.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    Closed,
    Silent,
    /// It began, and the rest did not come.
    Truncated,
    /// What came is not the next frame that the peer wrote.
    Forged,
    /// It is authentic, but has no meaning here.
    Unexpected,
}

pub(super) struct Connection {
    pub reader: Reader,
    pub writer: Writer,
}

impl Connection {
    /// `patience` is the longest wait for a frame to begin, and then for its rest.
    pub fn new(socket: TcpStream, keys: StatelessTransportState, patience: Duration) -> io::Result<Self> {
        let keys = Arc::new(keys);
        let writer = Writer {
            socket: socket.try_clone()?,
            keys: Arc::clone(&keys),
            frames: 0,
            open: true,
            plain: Vec::new(),
            sealed: Vec::new(),
        };
        let socket = BufReader::new(socket);
        let reader = Reader { socket, keys, frames: 0, patience, sealed: Vec::new(), plain: Vec::new(), taken: 0 };
        let mut connection = Self { reader, writer };
        connection.set_patience(patience, Some(patience))?;
        Ok(connection)
    }

    pub fn set_patience(&mut self, reading: Duration, writing: Option<Duration>) -> io::Result<()> {
        self.reader.patience = reading;
        self.reader.socket.get_ref().set_read_timeout(Some(reading))?;
        self.writer.socket.set_write_timeout(writing)
    }
}

pub(super) struct Writer {
    socket: TcpStream,
    keys: Arc<StatelessTransportState>,
    frames: u64,
    /// False after the goodbye, and after a failure, which may have left half a frame behind.
    open: bool,
    plain: Vec<u8>,
    sealed: Vec<u8>,
}

impl Writer {
    /// Sends one frame, with at most [`LONGEST_PAYLOAD`] bytes.
    pub fn send(&mut self, kind: Kind, payload: &[u8]) -> io::Result<()> {
        if !std::mem::take(&mut self.open) {
            return Err(ErrorKind::BrokenPipe.into());
        }
        self.plain.clear();
        self.plain.push(kind as u8);
        self.plain.extend_from_slice(payload);
        self.sealed.resize(LENGTH + self.plain.len() + TAG, 0);
        let (header, message) = self.sealed.split_at_mut(LENGTH);
        // snow refuses a message too long for the header, and the last nonce, so neither number can overflow.
        let length = self.keys.write_message(self.frames, &self.plain, message).map_err(io::Error::other)?;
        header.copy_from_slice(&(length as u16).to_be_bytes());
        self.frames += 1;
        self.socket.write_all(&self.sealed)?;
        self.open = kind != Kind::Goodbye;
        Ok(())
    }
}

pub(super) struct Reader {
    socket: BufReader<TcpStream>,
    keys: Arc<StatelessTransportState>,
    frames: u64,
    patience: Duration,
    sealed: Vec<u8>,
    /// The latest frame, and how much of it has been used.
    plain: Vec<u8>,
    taken: usize,
}

impl Reader {
    /// Waits for the next frame. After a fault the reader is of no further use.
    pub fn receive(&mut self) -> Result<Kind, Fault> {
        self.taken = usize::MAX;
        let mut header = [0; LENGTH];
        self.socket.read_exact(&mut header).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => Fault::Silent,
            _ => Fault::Closed,
        })?;
        let length = usize::from(u16::from_be_bytes(header));
        self.read_message(length)?;
        self.plain.resize(length.saturating_sub(TAG), 0);
        self.keys.read_message(self.frames, &self.sealed, &mut self.plain).map_err(|_| Fault::Forged)?;
        self.frames += 1;
        self.taken = 1;
        Kind::ALL.into_iter().find(|&kind| self.plain.first() == Some(&(kind as u8))).ok_or(Fault::Unexpected)
    }

    /// The socket's timeout is not enough here: if bytes were cut out or the length was raised, the heartbeats that
    /// follow would keep the read alive for many minutes.
    fn read_message(&mut self, length: usize) -> Result<(), Fault> {
        self.sealed.resize(length, 0);
        let (began, mut filled) = (Instant::now(), 0);
        while filled < length {
            if began.elapsed() > self.patience {
                return Err(Fault::Truncated);
            }
            match self.socket.read(&mut self.sealed[filled..]) {
                Ok(count @ 1..) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                _ => return Err(Fault::Truncated),
            }
        }
        Ok(())
    }

    /// What has not been taken of the latest frame's payload.
    fn payload(&self) -> &[u8] {
        self.plain.get(self.taken..).unwrap_or_default()
    }

    pub fn has_payload(&self) -> bool {
        !self.payload().is_empty()
    }

    /// Takes all of the payload.
    pub fn take_all(&mut self) -> &[u8] {
        let taken = std::mem::replace(&mut self.taken, self.plain.len());
        self.plain.get(taken..).unwrap_or_default()
    }

    /// Moves as much of the payload as fits into `buffer`, and says how much that was.
    pub fn take(&mut self, buffer: &mut [u8]) -> usize {
        let count = self.payload().len().min(buffer.len());
        buffer[..count].copy_from_slice(&self.payload()[..count]);
        self.taken += count;
        count
    }
}

//! The first words on a connection: both ends agree on fresh keys that depend on the secret, and compare versions and
//! settings.
//!
//! ```text
//! listener → caller   magic, Noise message "e"
//! caller → listener   magic, Noise message "e, ee, psk"
//! listener → caller   REFUSED if that cannot be decrypted, else ADMITTED
//! caller → listener   a frame with its greeting
//! listener → caller   a frame with its greeting, which is also its proof of the secret
//! ```
//!
//! The listener is Noise's initiator, so the caller proves itself first, and to a fresh key: a stranger who connects
//! learns nothing to test guesses against, and a recorded call is of no use. The secret is mixed in after the
//! Diffie-Hellman result, so someone who only listens cannot test guesses either.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use snow::{Builder, HandshakeState};

use super::frames::{Connection, Fault, Kind, TAG};
use crate::model::codec::{decode, encode};
use crate::model::settings::Settings;

/// With the processor's AES instructions, snow's AES-GCM is about twice as fast as its ChaCha20-Poly1305.
const PROTOCOL: &str = "Noise_NNpsk2_25519_AESGCM_SHA256";

/// Where the secret enters the handshake: the 2 of `psk2`.
const PSK_POSITION: u8 = 2;

/// Either handshake message: a Curve25519 key (Noise specification, revision 34, section 12.1), and the tag of an empty
/// payload.
const MESSAGE: usize = 32 + TAG;

/// The last byte numbers the form of the handshake and the frames.
const MAGIC: &[u8; 8] = b"ihara\0\0\x02";

const REFUSED: u8 = 0;
const ADMITTED: u8 = 1;

const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Channel {
    Data,
    Watch,
}

pub(super) enum Refusal {
    /// Not a peer, or not yet: the connection is dropped and the wait goes on.
    Stranger,
    /// This peer can never be part of the cluster, and why.
    Disagrees(usize, String),
}

impl From<io::Error> for Refusal {
    fn from(_: io::Error) -> Self {
        Self::Stranger
    }
}

impl From<snow::Error> for Refusal {
    fn from(_: snow::Error) -> Self {
        Self::Stranger
    }
}

#[derive(Serialize, Deserialize)]
struct Greeting {
    from: usize,
    to: usize,
    channel: Channel,
    /// By name, everything that the processes must have in common.
    terms: Vec<(String, String)>,
}

pub(super) struct Identity {
    process: usize,
    processes: usize,
    terms: Vec<(String, String)>,
    /// The secret, hashed to the length that Noise takes.
    key: [u8; 32],
}

impl Identity {
    pub fn new(process: usize, hosts: &[String], settings: &Settings, secret: &[u8]) -> Self {
        let mut terms = vec![
            ("version".to_owned(), env!("CARGO_PKG_VERSION").to_owned()),
            ("byte order".to_owned(), format!("{:?}", 1u16.to_ne_bytes())),
            ("number of hosts".to_owned(), hosts.len().to_string()),
            ("workers".to_owned(), settings.workers.to_string()),
        ];
        terms.extend(settings.analysis.terms());
        let key = Sha256::new_with_prefix(b"ihara cluster secret").chain_update(secret).finalize().into();
        Self { process, processes: hosts.len(), terms, key }
    }

    fn noise(&self) -> Result<Builder<'_>, snow::Error> {
        Builder::new(PROTOCOL.parse()?).prologue(MAGIC)?.psk(PSK_POSITION, &self.key)
    }

    fn greet(&self, connection: &mut Connection, to: usize, channel: Channel) -> io::Result<()> {
        let greeting = Greeting { from: self.process, to, channel, terms: self.terms.clone() };
        connection.writer.send(Kind::Greeting, &encode(&greeting))
    }

    fn compare(&self, greeting: &Greeting) -> Result<(), Refusal> {
        let cause = match self.terms.iter().zip(&greeting.terms).find(|(ours, theirs)| ours != theirs) {
            Some(((name, ours), (_, theirs))) => {
                format!("has {name} {theirs}, but this process has {ours}; all must agree")
            }
            None if greeting.to != self.process || greeting.from >= self.processes => {
                "has another list of hosts".to_owned()
            }
            None => return Ok(()),
        };
        Err(Refusal::Disagrees(greeting.from, cause))
    }

    pub fn call(&self, socket: TcpStream, peer: usize, channel: Channel) -> Result<Connection, Refusal> {
        let disagrees = |cause: &str| Err(Refusal::Disagrees(peer, cause.to_owned()));
        prepare(&socket)?;
        match read::<{ MAGIC.len() }>(&socket)? {
            magic if magic == *MAGIC => {}
            [name @ .., _] if MAGIC.starts_with(&name) => {
                return disagrees("has another version, with another handshake; all must agree");
            }
            _ => return Err(Refusal::Stranger),
        }
        let mut noise = self.noise()?.build_responder()?;
        noise.read_message(&read::<MESSAGE>(&socket)?, &mut [])?;
        write_message(&socket, &mut noise)?;
        if read(&socket)? != [ADMITTED] {
            return disagrees("has another secret (IHARA_SECRET, or Cluster::secret)");
        }
        let mut connection = Connection::new(socket, noise.into_stateless_transport_mode()?, PATIENCE)?;
        self.greet(&mut connection, peer, channel)?;
        match hear(&mut connection) {
            Ok(greeting) if greeting.from == peer => self.compare(&greeting).map(|()| connection),
            Ok(_) => disagrees("has another list of hosts"),
            Err(Fault::Forged) => disagrees("failed authentication: it lacks the secret, or its answer was changed"),
            Err(Fault::Unexpected) => disagrees("has another version, with another greeting; all must agree"),
            Err(Fault::Closed | Fault::Silent | Fault::Truncated) => Err(Refusal::Stranger),
        }
    }

    pub fn answer(&self, mut socket: TcpStream) -> Result<(usize, Channel, Connection), Refusal> {
        prepare(&socket)?;
        let mut noise = self.noise()?.build_initiator()?;
        write_message(&socket, &mut noise)?;
        if read(&socket)? != *MAGIC {
            return Err(Refusal::Stranger);
        }
        if noise.read_message(&read::<MESSAGE>(&socket)?, &mut []).is_err() {
            socket.write_all(&[REFUSED])?;
            return Err(Refusal::Stranger);
        }
        socket.write_all(&[ADMITTED])?;
        let mut connection = Connection::new(socket, noise.into_stateless_transport_mode()?, PATIENCE)?;
        let greeting = hear(&mut connection).map_err(|_| Refusal::Stranger)?;
        self.greet(&mut connection, greeting.from, greeting.channel)?;
        self.compare(&greeting)?;
        if greeting.from > self.process {
            Ok((greeting.from, greeting.channel, connection))
        } else {
            Err(Refusal::Stranger)
        }
    }
}

fn prepare(socket: &TcpStream) -> io::Result<()> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    socket.set_write_timeout(Some(PATIENCE))
}

fn read<const N: usize>(mut socket: &TcpStream) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    socket.read_exact(&mut bytes).map(|()| bytes)
}

/// Sends the magic, and this end's handshake message.
fn write_message(mut socket: &TcpStream, noise: &mut HandshakeState) -> Result<(), Refusal> {
    let mut message = [0; MESSAGE];
    noise.write_message(&[], &mut message)?;
    Ok(socket.write_all(&[&MAGIC[..], &message].concat())?)
}

fn hear(connection: &mut Connection) -> Result<Greeting, Fault> {
    match connection.reader.receive()? {
        Kind::Greeting => decode(connection.reader.take_all()).map_err(|_| Fault::Unexpected),
        _ => Err(Fault::Unexpected),
    }
}

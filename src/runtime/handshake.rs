//! The first words on a connection: both ends prove that they know the secret, and compare versions and settings.
//!
//! ```text
//! listener → caller   magic, nonce
//! caller → listener   magic, nonce, greeting, HMAC("call", nonces, greeting)
//! listener → caller   0                                                       if that proof is wrong
//!                     1, greeting, HMAC("answer", nonces, greeting)           otherwise
//! ```
//!
//! The caller proves itself first, so a stranger who connects learns nothing to test guesses against.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::model::codec::{decode, encode};
use crate::model::settings::Settings;

const MAGIC: &[u8; 8] = b"ihara\0\0\x01";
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
    secret: Vec<u8>,
}

impl Identity {
    pub fn new(process: usize, hosts: &[String], settings: &Settings, secret: Vec<u8>) -> Self {
        let mut terms = vec![
            ("version".to_owned(), env!("CARGO_PKG_VERSION").to_owned()),
            ("byte order".to_owned(), format!("{:?}", 1u16.to_ne_bytes())),
            ("number of hosts".to_owned(), hosts.len().to_string()),
            ("workers".to_owned(), settings.workers.to_string()),
        ];
        terms.extend(settings.analysis.terms());
        Self { process, processes: hosts.len(), terms, secret }
    }

    fn proof(&self, role: &[u8], nonces: &[[u8; 32]; 2], greeting: &[u8]) -> Hmac<Sha256> {
        let mac = Hmac::<Sha256>::new_from_slice(&self.secret).expect("HMAC takes a key of any length");
        mac.chain_update(role).chain_update(nonces.as_flattened()).chain_update(greeting)
    }

    /// A greeting with its length and proof.
    fn greeting(&self, role: &[u8], nonces: &[[u8; 32]; 2], to: usize, channel: Channel) -> Vec<u8> {
        let greeting = encode(&Greeting { from: self.process, to, channel, terms: self.terms.clone() });
        let proof = self.proof(role, nonces, &greeting).finalize().into_bytes();
        [&(greeting.len() as u16).to_le_bytes(), &greeting[..], &proof[..]].concat()
    }

    /// The other end's greeting, if its proof holds.
    fn hear(&self, mut socket: &TcpStream, role: &[u8], nonces: &[[u8; 32]; 2]) -> io::Result<Option<Greeting>> {
        let mut greeting = vec![0; u16::from_le_bytes(read(socket)?).into()];
        socket.read_exact(&mut greeting)?;
        let proven = self.proof(role, nonces, &greeting).verify_slice(&read::<32>(socket)?).is_ok();
        Ok(decode(&greeting).ok().filter(|_| proven))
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

    pub fn call(&self, mut socket: &TcpStream, peer: usize, channel: Channel) -> Result<(), Refusal> {
        prepare(socket)?;
        let nonces = [opening(socket)?, rand::random()];
        socket.write_all(&[MAGIC, &nonces[1][..], &self.greeting(b"call", &nonces, peer, channel)].concat())?;
        let greeting = if read(socket)? == [1] { self.hear(socket, b"answer", &nonces)? } else { None };
        match greeting {
            Some(greeting) if greeting.from == peer => self.compare(&greeting),
            Some(_) => Err(Refusal::Disagrees(peer, "has another list of hosts".to_owned())),
            None => Err(Refusal::Disagrees(peer, "has another secret (IHARA_SECRET, or Cluster::secret)".to_owned())),
        }
    }

    pub fn answer(&self, mut socket: &TcpStream) -> Result<(usize, Channel), Refusal> {
        prepare(socket)?;
        let ours: [u8; 32] = rand::random();
        socket.write_all(&[MAGIC, &ours[..]].concat())?;
        let nonces = [ours, opening(socket)?];
        let Some(greeting) = self.hear(socket, b"call", &nonces)? else {
            socket.write_all(&[0])?;
            return Err(Refusal::Stranger);
        };
        socket.write_all(&[&[1], &self.greeting(b"answer", &nonces, greeting.from, greeting.channel)[..]].concat())?;
        self.compare(&greeting)?;
        if greeting.from > self.process { Ok((greeting.from, greeting.channel)) } else { Err(Refusal::Stranger) }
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

/// The nonce after the other end's magic.
fn opening(socket: &TcpStream) -> Result<[u8; 32], Refusal> {
    if &read(socket)? == MAGIC { Ok(read(socket)?) } else { Err(Refusal::Stranger) }
}

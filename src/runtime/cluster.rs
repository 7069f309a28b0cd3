//! Brings the processes of a cluster together.

use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use super::frames::Connection;
use super::handshake::{Channel, Identity, Refusal};
use super::links::Network;
use super::pipeline::Pipeline;
use super::pool::WorkerPool;
use crate::dataflow::Watcher;
use crate::model::error::{Error, Result};
use crate::model::settings::{MOST_WORKERS, Settings};

/// How often a process looks for new connections, and tries its own again.
const POLL: Duration = Duration::from_millis(10);

/// The handshakes that may be under way at once. Further callers are turned away, and real peers try again.
const MOST_CALLERS: usize = 256;

/// One process's place in a cluster that runs one pipeline over TCP.
///
/// Process 0 feeds the pipeline and gets its reports, which are those of a single process. With a
/// [secret](Self::secret), all that the processes send each other is encrypted and authenticated.
#[derive(Clone)]
#[must_use]
pub struct Cluster {
    hosts: Vec<String>,
    process: usize,
    secret: Option<Vec<u8>>,
    timeout: Duration,
    /// Set in any process, it is soon set in all, so that process 0 can end the run in good order.
    pub(crate) stop: Arc<AtomicBool>,
}

/// A connection that has passed the handshake, or the reason why the cluster cannot form.
type Arrival = Result<(usize, Channel, Connection)>;

impl Cluster {
    /// `hosts` lists every process as `host:port`. This one is number `process`, and listens at its entry.
    pub fn new(hosts: impl IntoIterator<Item = impl Into<String>>, process: usize) -> Self {
        let hosts = hosts.into_iter().map(Into::into).collect();
        Self { hosts, process, secret: None, timeout: Duration::from_secs(60), stop: Arc::default() }
    }

    /// Sets the secret that every process must prove it knows. Required unless every host is a loopback address.
    ///
    /// The links are only as safe as it is hard to guess, so take 32 random bytes and not a password.
    pub fn secret(self, secret: impl Into<Vec<u8>>) -> Self {
        Self { secret: Some(secret.into()).filter(|secret: &Vec<u8>| !secret.is_empty()), ..self }
    }

    /// Sets how long to wait for the other processes. Default 60 seconds.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.min(Duration::from_secs(1 << 30)), ..self }
    }

    /// Joins the cluster. Process 0 gets the pipeline at once. The others work until that is
    /// [finished](Pipeline::finish), and then get `None`.
    ///
    /// # Errors
    /// If a peer does not join in time, has another version, settings or secret, or is lost later on.
    pub fn join(self, settings: Settings) -> Result<Option<Pipeline>> {
        self.join_watched(settings, None)
    }

    pub(crate) fn join_watched(self, settings: Settings, watcher: Option<Watcher>) -> Result<Option<Pipeline>> {
        settings.check()?;
        self.check(&settings)?;
        let (network, leads) = (self.connect(&settings)?, self.process == 0);
        let mut pool = WorkerPool::start(&settings, Some(network), watcher)?;
        if leads { Ok(Some(Pipeline::with_pool(pool, settings))) } else { pool.finish().map(|()| None) }
    }

    fn check(&self, settings: &Settings) -> Result<()> {
        let Self { hosts, process, .. } = self;
        let has_port = |host: &&String| {
            host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok_and(|port| port > 0))
        };
        let is_loopback =
            |host: &&String| resolve(host).is_ok_and(|all| all.iter().all(|address| address.ip().is_loopback()));
        let fault = if *process >= hosts.len() {
            format!("there is no process {process} among {} hosts; they count from 0", hosts.len())
        } else if let Some(host) = hosts.iter().find(|host| !has_port(host)) {
            format!("the host {host:?} is not of the form host:port")
        } else if let Some((_, host)) = hosts.iter().enumerate().find(|(at, host)| hosts[..*at].contains(host)) {
            format!("the host {host} is listed twice")
        } else if hosts.len() * settings.workers > MOST_WORKERS {
            format!(
                "{} processes of {} workers are more than the {MOST_WORKERS} workers allowed",
                hosts.len(),
                settings.workers
            )
        } else if let Some(host) = hosts.iter().filter(|_| self.secret.is_none()).find(|host| !is_loopback(host)) {
            format!(
                "{host} is not a loopback address, so every process needs the same secret (IHARA_SECRET, or Cluster::secret)"
            )
        } else {
            return Ok(());
        };
        Err(Error::Settings(fault))
    }

    /// Calls every earlier process and answers every later one, twice each: for data, and for the watch.
    fn connect(&self, settings: &Settings) -> Result<Network> {
        let (address, deadline) = (&self.hosts[self.process], Instant::now() + self.timeout);
        let listener =
            TcpListener::bind(address).and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
        let listener = listener.map_err(|error| Error::io(format!("cannot listen at {address}"), error))?;
        let identity =
            Arc::new(Identity::new(self.process, &self.hosts, settings, self.secret.as_deref().unwrap_or_default()));
        let (arrive, arrivals) = channel::<Arrival>();
        for peer in 0..self.process {
            let (identity, arrive, host) = (Arc::clone(&identity), arrive.clone(), self.hosts[peer].clone());
            std::thread::spawn(move || call(&identity, peer, &host, deadline, &arrive));
        }
        let mut connections: Vec<[Option<Connection>; 2]> = self.hosts.iter().map(|_| [None, None]).collect();
        loop {
            let missing = |peer: &usize| *peer != self.process && connections[*peer].iter().any(Option::is_none);
            let Some(peer) = (0..connections.len()).find(missing) else { break };
            if Instant::now() > deadline || self.stop.load(Ordering::Relaxed) {
                let cause = if Instant::now() > deadline {
                    format!("within {:?}", self.timeout)
                } else {
                    "before the interrupt".to_owned()
                };
                return Err(Error::Peer { address: self.hosts[peer].clone(), cause: format!("did not join {cause}") });
            }
            // Each caller gets a thread, so that a silent stranger holds nobody up.
            for (socket, _) in std::iter::from_fn(|| listener.accept().ok()).take(MOST_CALLERS) {
                if Arc::strong_count(&identity) < MOST_CALLERS {
                    let (identity, arrive, hosts) = (Arc::clone(&identity), arrive.clone(), self.hosts.clone());
                    std::thread::spawn(move || match identity.answer(socket) {
                        Ok(caller) => drop(arrive.send(Ok(caller))),
                        Err(Refusal::Disagrees(peer, cause)) if peer < hosts.len() => {
                            drop(arrive.send(Err(Error::Peer { address: hosts[peer].clone(), cause })))
                        }
                        Err(_) => {}
                    });
                }
            }
            if let Ok(arrival) = arrivals.recv_timeout(POLL) {
                let (peer, channel, connection) = arrival?;
                connections[peer][channel as usize] = Some(connection);
            }
        }
        let pairs = connections.into_iter().map(|[data, watch]| data.zip(watch)).collect();
        Network::start(self.process, &self.hosts, pairs, &self.stop)
            .map_err(|error| Error::io("the cluster's connections", error))
    }
}

fn resolve(host: &str) -> std::io::Result<Vec<SocketAddr>> {
    Ok(host.to_socket_addrs()?.collect())
}

/// Opens both connections to an earlier process, trying until the deadline.
fn call(identity: &Identity, peer: usize, host: &str, deadline: Instant, arrive: &Sender<Arrival>) {
    for channel in [Channel::Data, Channel::Watch] {
        while Instant::now() < deadline {
            let addresses = resolve(host).unwrap_or_default();
            let socket =
                addresses.iter().find_map(|address| TcpStream::connect_timeout(address, Duration::from_secs(2)).ok());
            match socket.map(|socket| identity.call(socket, peer, channel)) {
                Some(Ok(connection)) => {
                    let _ = arrive.send(Ok((peer, channel, connection)));
                    break;
                }
                Some(Err(Refusal::Disagrees(_, cause))) => {
                    return drop(arrive.send(Err(Error::Peer { address: host.to_owned(), cause })));
                }
                Some(Err(Refusal::Stranger)) | None => std::thread::sleep(5 * POLL),
            }
        }
    }
}

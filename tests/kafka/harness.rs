//! A mock broker, and a run in the background to watch.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use rdkafka::ClientConfig;
use rdkafka::message::ToBytes;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use tempfile::TempDir;

use crate::common::{Running, ihara};

pub struct Broker(pub MockCluster<'static, DefaultProducerContext>);

impl Broker {
    pub fn new() -> Self {
        let mock = MockCluster::new(1).unwrap();
        mock.create_topic("edges", 3, 1).unwrap();
        mock.create_topic("records", 1, 1).unwrap();
        Self(mock)
    }

    pub fn config(&self) -> ClientConfig {
        ClientConfig::new().set("bootstrap.servers", self.0.bootstrap_servers()).clone()
    }

    pub fn url(&self, topic: &str) -> String {
        format!("kafka://{}/{topic}", self.0.bootstrap_servers())
    }

    pub fn produce(&self, messages: impl IntoIterator<Item = (i32, String)>) {
        let producer: BaseProducer = self.config().create().unwrap();
        for (partition, text) in messages {
            producer.send(BaseRecord::<(), _>::to("edges").partition(partition).payload(&text)).unwrap();
        }
        producer.flush(PATIENCE).unwrap();
    }

    /// Writes keys and values to partition 0.
    pub fn produce_keyed<T: ToBytes + std::fmt::Debug + ?Sized>(&self, messages: &[(&T, Option<&T>)]) {
        let producer: BaseProducer = self.config().create().unwrap();
        for &(key, payload) in messages {
            producer.send(BaseRecord { payload, ..BaseRecord::to("edges").partition(0).key(key) }).unwrap();
        }
        producer.flush(PATIENCE).unwrap();
    }

    /// Makes all that a partition holds expire, by adding two comments that just fill the mock's 5 MiB.
    pub fn expire(&self, partition: i32) {
        /// What the two batches take beside the padding, and less room to spare than a third would need.
        const FRAMING: usize = 160;
        let producer: BaseProducer = self.config().set("message.max.bytes", "9000000").create().unwrap();
        for comment in ["#".to_owned(), "#".repeat((5 << 20) - FRAMING)] {
            producer.send(BaseRecord::<(), _>::to("edges").partition(partition).payload(&comment)).unwrap();
            producer.flush(PATIENCE).unwrap();
        }
    }
}

/// Only keeps a fault from hanging the tests.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// A run in the background, and the lines of its standard error.
pub struct Watched {
    pub run: Running,
    lines: Receiver<String>,
}

impl Watched {
    pub fn start(folder: &TempDir, arguments: &str) -> Self {
        let mut run = Running::start(&mut ihara(folder.path(), arguments));
        let (stderr, (sender, lines)) = (run.child().stderr.take().unwrap(), channel());
        std::thread::spawn(move || {
            BufReader::new(stderr).lines().map_while(Result::ok).for_each(|line| drop(sender.send(line)))
        });
        Self { run, lines }
    }

    pub fn await_note(&self, words: &str) -> String {
        let mut lines =
            std::iter::from_fn(|| self.lines.recv_timeout(PATIENCE).ok()).inspect(|line| eprintln!("{line}"));
        lines.find(|line| line.contains(words)).unwrap_or_else(|| panic!("no line with {words:?}"))
    }

    /// Sends SIGTERM, and returns the exit status.
    pub fn terminate(&mut self) -> Option<i32> {
        self.run.signal("TERM");
        eventually(|| self.run.child().try_wait().unwrap()).code()
    }
}

pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Reads a request or an answer, which comes after its length.
pub fn receive(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let mut frame = vec![0; u32::from_be_bytes(length) as usize];
    stream.read_exact(&mut frame).map(|()| frame)
}

pub fn send(stream: &mut TcpStream, frame: &[u8]) -> io::Result<()> {
    stream.write_all(&[&(frame.len() as u32).to_be_bytes(), frame].concat())
}

/// Makes an answer name a proxy's port where it names a broker's.
pub fn redirect(answer: &mut [u8], broker: u16, proxy: u16) {
    let [theirs, ours] = [broker, proxy].map(|port| [&b"127.0.0.1\0\0"[..], &port.to_be_bytes()].concat());
    if let Some(at) = answer.windows(theirs.len()).position(|bytes| bytes == theirs) {
        answer[at..at + ours.len()].copy_from_slice(&ours);
    }
}

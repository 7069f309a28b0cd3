//! Made-up reports and a tiny client, for the tests of this layer.

use std::io::Write;
use std::net::{SocketAddr, TcpStream};

use crate::{Alert, AlertKind, Event, EventKind, Label, Labels, Part, Summary};

pub const HOSTILE: &str = "</script><!--<img/src=x>\"&\u{2028}\u{2029}é+%";

/// A number in `[0, 1)` that looks random.
pub fn noise(seed: u64) -> f64 {
    ((seed as f64 * 12.3457 + 0.5).sin() * 1e5).rem_euclid(1.0)
}

pub fn labels<'a>(rows: impl IntoIterator<Item = (&'a str, Option<u64>)>) -> Labels {
    let mut labels = Labels::default();
    for (vertex, community) in rows {
        labels.push(Label { vertex, community, confidence: Some(0.75), path: community.as_slice() });
    }
    labels
}

pub fn split() -> Event {
    let parts = vec![part(0, 10, 6, "ann bob cy"), part(1, 0, 4, "dee eve")];
    Event { kind: EventKind::Split, from: vec![0], to: vec![0, 1], parts }
}

pub fn part(community: u64, before: u64, after: u64, top: &str) -> Part {
    Part { community, before, after, top: top.split(' ').map(String::from).collect() }
}

pub fn burst() -> Alert {
    let members: Vec<_> = "ann bob cy dee eve flo gus hal".split(' ').map(String::from).collect();
    let (kind, top) = (AlertKind::Burst, members[..5].to_vec());
    Alert { since: 4, kind, from: vec![0], to: vec![0], size: 8, top, parts: Vec::new(), resumes: None, members }
}

/// A converged epoch with an eigenvalue for each community, the second at 1.5 times the bulk radius.
pub fn summary(epoch: u64, sizes: &[u64]) -> Summary {
    let vertices = sizes.iter().sum();
    Summary {
        epoch,
        updates: 100,
        vertices,
        edges: vertices * 2,
        communities: sizes.len(),
        sizes: (0..).zip(sizes.iter().copied()).collect(),
        eigenvalues: (1..=sizes.len()).map(|rank| 2.0 + 2.0 / rank as f64).collect(),
        bulk_radius: 2.0,
        converged: true,
        ..Summary::default()
    }
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

pub fn get(address: SocketAddr, target: &str) -> Reply {
    exchange(address, &format!("GET {target} HTTP/1.1\r\nHost: {address}\r\n\r\n"))
}

pub fn exchange(address: SocketAddr, request: &str) -> Reply {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let reply = std::io::read_to_string(stream).unwrap();
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    Reply { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
}

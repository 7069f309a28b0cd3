//! Brokers and settings that would lose messages, or harm others, without a word.

use std::collections::HashMap;
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::mocking::MockCluster;
use rdkafka::types::RDKafkaApiKey;
use rdkafka::types::RDKafkaRespErr::{RD_KAFKA_RESP_ERR_NO_ERROR, RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART};
use rdkafka::{Offset, TopicPartitionList};
use tempfile::tempdir;

use crate::common::*;
use crate::harness::{Broker, PATIENCE, Watched, eventually, receive, redirect, send};
use crate::timed_rows;

#[test]
fn no_offset_is_committed_to_a_group_that_the_settings_name() {
    let settings = "group.id=billing\nenable.auto.commit=true\nauto.commit.interval.ms=10\n";
    let (broker, folder) = (Broker::new(), folder_with(&[("settings", settings)]));
    broker.produce([(0, "a b".into())]);
    let mut watched =
        Watched::start(&folder, &format!("run {} --kafka-config settings --output out", broker.url("edges")));
    watched.await_note("enable.auto.commit in settings:2 is ignored");
    await_epochs(&folder.path().join("out"), 1);
    assert_eq!(watched.terminate(), Some(0));
    let other: BaseConsumer = broker.config().set("group.id", "billing").create().unwrap();
    let mut partitions = TopicPartitionList::new();
    partitions.add_partition("edges", 0);
    assert_eq!(other.committed_offsets(partitions, PATIENCE).unwrap().elements()[0].offset(), Offset::Invalid);
}

#[test]
fn a_topic_that_is_unknown_for_a_while_is_waited_for() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    let deny = |denies: bool| {
        let answer = if denies { RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART } else { RD_KAFKA_RESP_ERR_NO_ERROR };
        broker.0.topic_error("edges", answer).unwrap();
    };
    broker.produce([(0, "a b".into())]);
    deny(true);
    let flags = format!(
        "run {} --batch 1 --output out --kafka-option topic.metadata.propagation.max.ms=0 --kafka-option topic.metadata.refresh.interval.ms=200",
        broker.url("edges")
    );
    assert_fails(ihara(folder.path(), &format!("{flags} --connect-timeout 1s")).output().unwrap(), 1, "no such topic");
    let watched = Watched::start(&folder, &flags);
    watched.await_note("no such topic");
    deny(false);
    await_epochs(&folder.path().join("out"), 1);

    deny(true);
    watched.await_note("waiting for a broker");
    deny(false);
    broker.produce([(1, "b c".into())]);
    await_epochs(&folder.path().join("out"), 2);
    drop(watched);

    // One that has been deleted is not waited for without end.
    let mut watched = Watched::start(&folder, &format!("{flags} --connect-timeout 2s"));
    watched.await_note("edge list");
    deny(true);
    watched.await_note("for 2s, the brokers know no such topic");
    assert_eq!(eventually(|| watched.run.child().try_wait().unwrap()).code(), Some(1));
}

#[test]
fn an_output_topic_that_is_unknown_for_a_while_gets_its_epoch() {
    let (input, output, folder) = (Broker::new(), Broker::new(), tempdir().unwrap());
    let hasty =
        "--kafka-option topic.metadata.propagation.max.ms=0 --kafka-option topic.metadata.refresh.interval.ms=100";
    let flags = format!("run {} --batch 1 --emit epoch --output {} {hasty}", input.url("edges"), output.url("records"));
    let watched = Watched::start(&folder, &flags);
    let monitor: BaseConsumer = output.config().create().unwrap();
    let await_records =
        |count| eventually(|| (monitor.fetch_watermarks("records", 0, PATIENCE).ok()?.1 == count).then_some(()));
    input.produce([(0, "a b".into())]);
    await_records(1);
    output.0.topic_error("records", RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART).unwrap();
    std::thread::sleep(Duration::from_millis(500));
    input.produce([(0, "b c".into())]);
    watched.await_note("records: waiting for a broker");
    output.0.topic_error("records", RD_KAFKA_RESP_ERR_NO_ERROR).unwrap();
    watched.await_note("the brokers answer again");
    await_records(2);
}

#[test]
fn messages_that_expire_in_the_middle_of_a_run_are_named() {
    for flags in ["", "--kafka-option auto.offset.reset=earliest"] {
        let (broker, folder) = (Broker::new(), tempdir().unwrap());
        broker.produce([(0, "a b".into())]);
        let mut watched =
            Watched::start(&folder, &format!("run {} --batch 1 --output out {flags}", broker.url("edges")));
        await_epochs(&folder.path().join("out"), 1);
        watched.run.signal("STOP");
        // The fetch that is under way would still bring the next message.
        std::thread::sleep(Duration::from_millis(500));
        broker.produce([(0, "b c".into())]);
        broker.expire(0);
        watched.run.signal("CONT");
        let note = watched.await_note("partition 0: offset 1 has expired");
        assert!(note.starts_with(if flags.is_empty() { "error" } else { "warning" }), "{note}");
        if !flags.is_empty() {
            broker.produce([(0, "c d".into())]);
            await_epochs(&folder.path().join("out"), 2);
        }
    }
}

#[test]
fn a_second_topic_that_is_never_reached_and_a_record_that_is_too_large_come_with_advice() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    let watched = Watched::start(&folder, &format!("run {} {}", broker.url("edges"), broker.url("records")));
    assert!(watched.await_note("records is never reached").contains("--until-end"));

    let cliques: String = (0..250).map(|first| lines(&clique(4 * first..4 * first + 4), "")).collect();
    std::fs::write(folder.path().join("graph"), cliques).unwrap();
    let flags = format!(
        "run graph --resolution 1 --emit epoch --output {} --kafka-option message.max.bytes=1000",
        broker.url("records")
    );
    assert_fails(ihara(folder.path(), &flags).output().unwrap(), 1, "--sizes changed");
}

/// Stands before two mock brokers, which let every client see an open transaction. While one is to be open, the second
/// broker gives a client that reads only committed messages the answers that it gave before.
#[derive(Default)]
struct Transactions {
    is_open: AtomicBool,
    /// By the kind of request.
    earlier: Mutex<HashMap<u8, Vec<u8>>>,
}

impl Transactions {
    const FETCH: u8 = 1;
    const LIST_OFFSETS: u8 = 2;

    /// Returns the topic's address.
    fn start(self: &Arc<Self>, broker: &Broker) -> String {
        // From version 6 on, the header ends in tagged fields.
        broker.0.apiversion(RDKafkaApiKey::ListOffsets, Some(0), Some(5)).unwrap();
        let servers = broker.0.bootstrap_servers();
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let port = |at: usize| servers.split([',', ':']).nth(2 * at + 1).unwrap().parse().unwrap();
        let ports: [(u16, u16); 2] = [0, 1].map(|at| (port(at), listeners[at].local_addr().unwrap().port()));
        for (at, listener) in listeners.into_iter().enumerate() {
            let proxy = Arc::clone(self);
            std::thread::spawn(move || {
                for client in listener.incoming().map_while(Result::ok) {
                    let proxy = Arc::clone(&proxy);
                    std::thread::spawn(move || proxy.relay(client, at, ports));
                }
            });
        }
        format!("kafka://127.0.0.1:{}/edges", ports[0].1)
    }

    fn relay(&self, mut client: TcpStream, at: usize, ports: [(u16, u16); 2]) -> std::io::Result<()> {
        let mut broker = TcpStream::connect(("127.0.0.1", ports[at].0))?;
        loop {
            let request = receive(&mut client)?;
            let mut answer = send(&mut broker, &request).and_then(|()| receive(&mut broker))?;
            // The level of isolation follows the client's name and a replica's number.
            let (kind, isolation) = (request[1], 10 + usize::from(request[9]) + 4);
            if at == 1 && (kind == Self::FETCH || kind == Self::LIST_OFFSETS && request[isolation] == 1) {
                if self.is_open.load(Ordering::SeqCst) {
                    std::thread::sleep(Duration::from_millis(20));
                    answer = [&answer[..4], &self.earlier.lock().unwrap()[&kind][4..]].concat();
                } else {
                    self.earlier.lock().unwrap().insert(kind, answer.clone());
                }
            }
            ports.iter().for_each(|&(broker, proxy)| redirect(&mut answer, broker, proxy));
            send(&mut client, &answer)?;
        }
    }
}

#[test]
fn a_partition_with_an_open_transaction_is_not_idle() {
    let (mock, folder) = (MockCluster::new(2).unwrap(), tempdir().unwrap());
    mock.create_topic("edges", 2, 1).unwrap();
    (0..2).for_each(|partition| mock.partition_leader("edges", partition, Some(1 + partition)).unwrap());
    let (broker, proxy, out) = (Broker(mock), Arc::<Transactions>::default(), folder.path().join("out"));
    let flags = format!("run {} --time-col 3 --every 1 --emit epoch", proxy.start(&broker));
    let _live = Watched::start(&folder, &format!("{flags} --output out"));
    eventually(|| (proxy.earlier.lock().unwrap().len() == 2).then_some(()));
    proxy.is_open.store(true, Ordering::SeqCst);
    for partition in [1, 0] {
        broker.produce(timed_rows(0..1001).filter(|row| row.0 == partition));
    }
    assert!(notes(&folder, &format!("{flags} --until-end")).contains("partition 1 has an open transaction"));
    proxy.is_open.store(false, Ordering::SeqCst);
    await_epochs(&out, 10);
    let records = records_in(&out);
    assert_eq!((column(&records, "updates"), column(&records, "late")), (vec![100.into(); 10], vec![0.into(); 10]));
}

//! Topics as input and output, on librdkafka's mock broker.

#![cfg(feature = "kafka")]

mod common;

use std::time::Duration;

use common::*;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use tempfile::tempdir;

struct Broker(MockCluster<'static, DefaultProducerContext>);

impl Broker {
    fn new() -> Self {
        let mock = MockCluster::new(1).unwrap();
        mock.create_topic("edges", 3, 1).unwrap();
        mock.create_topic("records", 1, 1).unwrap();
        Self(mock)
    }

    fn config(&self) -> ClientConfig {
        ClientConfig::new().set("bootstrap.servers", self.0.bootstrap_servers()).clone()
    }

    fn url(&self, topic: &str) -> String {
        format!("kafka://{}/{topic}", self.0.bootstrap_servers())
    }

    fn produce(&self, messages: impl IntoIterator<Item = (i32, String)>) {
        let producer: BaseProducer = self.config().create().unwrap();
        for (partition, text) in messages {
            producer.send(BaseRecord::<(), _>::to("edges").partition(partition).payload(&text)).unwrap();
        }
        producer.flush(Duration::from_secs(30)).unwrap();
    }
}

#[test]
fn lines_and_objects_on_all_partitions_arrive_once_across_a_restart() {
    let (broker, folder, edges) = (Broker::new(), tempdir().unwrap(), planted(400, 2, 8.0, 0.9, 1));
    let message = |(at, (u, v)): (usize, &Edge)| {
        (at as i32 % 3, if at % 2 == 0 { format!("{u} {v}") } else { format!(r#"{{"source":"{u}","target":"{v}"}}"#) })
    };
    for (half, total) in edges.chunks(800).zip([800, 1600]) {
        broker.produce(half.iter().enumerate().map(message));
        let records = records(&succeeds(&mut ihara(
            folder.path(),
            &format!("run {} --until-end --every never --checkpoint state", broker.url("edges")),
        )));
        assert_eq!((column(&records, "updates"), column(&records, "edges")), (vec![800.into()], vec![total.into()]));
    }
}

#[test]
fn a_checkpoint_in_the_middle_of_a_message_repeats_and_loses_nothing() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    broker.produce([(0, "a b\nb c\nc d".to_owned()), (0, "lonely".to_owned())]);
    let flags = format!(
        "run {} --until-end --batch 2 --checkpoint state --checkpoint-every 1 --output out",
        broker.url("edges")
    );
    assert_fails(ihara(folder.path(), &flags).output().unwrap(), 1, "partition 0 offset 1");
    assert_fails(ihara(folder.path(), &flags.replace("/edges", "/records")).output().unwrap(), 1, "the topic edges");
    succeeds(ihara(folder.path(), &flags).args(["--on-error", "skip"]));
    assert_eq!(column(&records_in(&folder.path().join("out")), "updates"), [2, 1]);
}

#[test]
fn an_outage_is_ridden_out() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    broker.produce([(0, "a b".to_owned())]);
    let _run =
        Running::start(&mut ihara(folder.path(), &format!("run {} --batch 1 --output out", broker.url("edges"))));
    await_epochs(&folder.path().join("out"), 1);
    broker.0.broker_down(1).unwrap();
    std::thread::sleep(Duration::from_secs(1));
    broker.0.broker_up(1).unwrap();
    broker.produce([(1, "b c".to_owned())]);
    await_epochs(&folder.path().join("out"), 2);
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [1, 2]);
}

#[test]
fn records_are_published_with_labels_keyed_by_vertex() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    let run = |flags: &str| succeeds(ihara(folder.path(), flags).arg(fixture("karate.tsv")));
    run(&format!("run --output {} --kafka-option compression.type=gzip", broker.url("records")));
    let consumer: BaseConsumer = broker.config().set("group.id", "test").create().unwrap();
    let mut start = TopicPartitionList::new();
    start.add_partition_offset("records", 0, Offset::Beginning).unwrap();
    consumer.assign(&start).unwrap();
    for expected in records(&run("run")) {
        let message = consumer.poll(Duration::from_secs(30)).unwrap().unwrap();
        assert_eq!(message.key_view::<str>().unwrap().unwrap(), expected["vertex"].as_str().unwrap_or("#epoch"));
        assert_eq!(records(message.payload_view().unwrap().unwrap()), [expected]);
    }
}

#[test]
fn a_bad_setting_and_a_broker_that_is_down_are_named() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    let run = |flags: &str| ihara(folder.path(), &format!("run {} {flags}", broker.url("edges"))).output().unwrap();
    assert_fails(run("--kafka-option no.such=1"), 2, "no.such");
    broker.0.broker_down(1).unwrap();
    assert_fails(run("--connect-timeout 1s"), 1, "no answer");
}

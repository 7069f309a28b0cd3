//! Topics as input and output, on librdkafka's mock broker.

#![cfg(feature = "kafka")]

#[path = "../common/mod.rs"]
mod common;
mod faults;
mod harness;
mod login;
mod schemas;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use common::*;
use harness::{Broker, PATIENCE, Watched, eventually};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{Message, Offset, TopicPartitionList};
use tempfile::tempdir;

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

/// Updates in time order, a hundred to each unit of time.
fn timed_rows(rows: std::ops::Range<i32>) -> impl Iterator<Item = (i32, String)> {
    rows.map(|row| (row % 2, format!("v{row} w{row} {}", row / 100)))
}

#[test]
fn a_backlog_on_several_partitions_gives_the_windows_of_a_file() {
    let lines: Vec<_> = timed_rows(0..1000).map(|(_, line)| line).collect();
    let (broker, folder) = (Broker::new(), folder_with(&[("rows", &lines.join("\n"))]));
    // Partition 1 packs many updates into a message, and partition 2 is idle.
    broker.produce(timed_rows(0..1000).filter(|(partition, _)| *partition == 0));
    broker.produce(
        lines.chunks(500).map(|half| (1, half.iter().skip(1).step_by(2).cloned().collect::<Vec<_>>().join("\n"))),
    );
    let [file, topic] = ["rows".into(), broker.url("edges")].map(|input| {
        let records = run(&folder, &format!("run {input} --until-end --time-col 3 --every 1 --window 2 --emit epoch"));
        ["time", "edges", "late"].map(|field| column(&records, field))
    });
    assert_eq!(topic, file);
}

#[test]
fn a_live_merge_waits_for_a_partition_that_is_down_but_not_for_an_idle_one() {
    let (mock, folder) = (MockCluster::new(2).unwrap(), tempdir().unwrap());
    mock.create_topic("edges", 3, 1).unwrap();
    (0..3).for_each(|partition| mock.partition_leader("edges", partition, Some(1 + partition % 2)).unwrap());
    let (broker, out) = (Broker(mock), folder.path().join("out"));
    let mut watched = Watched::start(
        &folder,
        &format!("run {} --time-col 3 --every 1 --emit epoch --output out", broker.url("edges")),
    );
    broker.produce(timed_rows(0..101));
    await_epochs(&out, 1);
    // The frozen run misses the messages of partition 1, whose leader is down by the time it wakes.
    watched.run.signal("STOP");
    std::thread::sleep(Duration::from_millis(500));
    broker.produce(timed_rows(101..1001));
    broker.0.broker_down(2).unwrap();
    watched.run.signal("CONT");
    watched.await_note("waiting for a broker");
    std::thread::sleep(Duration::from_secs(1));
    broker.0.broker_up(2).unwrap();
    await_epochs(&out, 10);
    let records = records_in(&out);
    assert_eq!((column(&records, "updates"), column(&records, "late")), (vec![100.into(); 10], vec![0.into(); 10]));
}

#[test]
fn disorder_within_a_partition_draws_a_warning() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    broker.produce([(0, "a b 5".into()), (0, "b c 1".into())]);
    let notes = notes(&folder, &format!("run {} --until-end --time-col 3 --every 1", broker.url("edges")));
    assert!(notes.contains("not sorted by time within each partition"), "{notes}");
}

fn resuming(broker: &Broker) -> String {
    format!("run {} --until-end --every never --checkpoint state", broker.url("edges"))
}

#[test]
fn a_resume_fails_when_unread_messages_have_expired() {
    // Partition 2 has given no message by the time of the checkpoint.
    for partition in [0, 2] {
        let (broker, folder) = (Broker::new(), tempdir().unwrap());
        broker.produce([(0, "a b".into())]);
        run(&folder, &resuming(&broker));
        broker.produce([(partition, "b c".into())]);
        broker.expire(partition);
        let output = ihara(folder.path(), &resuming(&broker)).output().unwrap();
        assert_fails(output, 1, &format!("partition {partition}: offsets"));
        assert!(
            notes(&folder, &(resuming(&broker) + " --kafka-option auto.offset.reset=earliest"))
                .contains("have expired")
        );
        let afresh = notes(&folder, &format!("run {} --until-end", broker.url("edges")));
        assert!(afresh.contains(&format!("reading starts in partition {partition} at offset")), "{afresh}");
    }
}

#[test]
fn a_resume_goes_on_when_only_read_messages_have_expired() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    broker.produce([(0, "a b".into()), (0, "#commit".into()), (0, "#commit".into())]);
    let producer: BaseProducer = broker.config().set("transactional.id", "writer").create().unwrap();
    producer.init_transactions(PATIENCE).unwrap();
    let transact = |partition: i32, line: &str| {
        producer.begin_transaction().unwrap();
        producer.send(BaseRecord::<(), _>::to("edges").partition(partition).payload(line)).unwrap();
        producer.commit_transaction(PATIENCE).unwrap();
    };
    transact(1, "b c");
    run(&folder, &resuming(&broker));
    broker.expire(0);
    broker.expire(1);

    // A run that follows the topic passes the marker as well.
    transact(2, "c d");
    let mut watched = Watched::start(&folder, &(resuming(&broker).replace("--until-end", "--serve 127.0.0.1:0")));
    let address = served_address(&watched);
    watched.await_note("edge list");
    eventually(|| {
        (metrics(&address).lines().filter(|line| line.starts_with("ihara_kafka_lag") && line.ends_with(" 0")).count()
            == 3)
            .then_some(())
    });
    assert_eq!(watched.terminate(), Some(0));
    broker.expire(2);
    assert!(!notes(&folder, &resuming(&broker)).contains("expired"));
    let afresh = notes(&folder, &format!("run {} --until-end", broker.url("edges")));
    assert!(afresh.contains("partition 0 at offset 3, and 2 more"), "{afresh}");
}

#[test]
fn a_resume_fails_when_the_topic_has_been_made_anew() {
    let (old, new, folder) = (Broker::new(), Broker::new(), tempdir().unwrap());
    old.produce([(1, "a b".into())]);
    run(&folder, &resuming(&old));
    new.produce([(1, "x y".into()), (1, "y z".into())]);
    assert_fails(ihara(folder.path(), &resuming(&new)).output().unwrap(), 1, "partition 1: the topic has been deleted");
}

#[test]
fn only_the_tombstone_of_a_captured_deletion_passes_in_silence() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    let insertion = r#"{"before":null,"after":{"src":"a","dst":"b"},"op":"c"}"#;
    let deletion = r#"{"before":{"src":"a","dst":"b"},"after":null,"op":"d"}"#;
    broker.produce_keyed(&[
        ("1", Some(insertion)),
        ("1", Some(deletion)),
        ("1", None),
        ("2", Some("c d")),
        ("2", None),
    ]);
    let notes = notes(&folder, &format!("run {} --until-end --every never --output out", broker.url("edges")));
    assert!(notes.contains("offset 4: a tombstone") && notes.contains("passed over 1 tombstones"), "{notes}");
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [1]);
}

#[test]
fn the_address_names_the_broker_whatever_the_settings_say() {
    let (broker, other) = (Broker::new(), Broker::new());
    broker.produce([(0, "a b".into())]);
    let servers = other.0.bootstrap_servers();
    let settings = format!("bootstrap.servers={servers}\nmetadata.broker.list={servers}\n");
    let (folder, flags) = (folder_with(&[("settings", &settings)]), "--until-end --kafka-config settings --emit epoch");
    let notes = notes(&folder, &format!("run {} --output {} {flags}", broker.url("edges"), broker.url("records")));
    assert!(notes.contains("bootstrap.servers in settings:1 is ignored") && notes.contains("edge list"), "{notes}");
    let written = |broker: &Broker| {
        broker.config().create::<BaseConsumer>().unwrap().fetch_watermarks("records", 0, PATIENCE).unwrap().1
    };
    assert_eq!((written(&broker), written(&other)), (1, 0));
}

#[test]
fn no_malformed_setting_is_quoted_back() {
    let broker = Broker::new();
    for (line, words) in [
        ("sasl.password: hunter2==", "settings:2: expected KEY=VALUE"),
        ("sasl.password hunter2=", "settings:2: expected KEY=VALUE"),
        ("hunter2==", "settings:2: librdkafka has no such setting"),
        ("security.protocol=SASL_SSL sasl.password=hunter2", "settings:2: this build"),
        ("security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN sasl.password=hunter2", "settings:3: this build"),
    ] {
        let folder = folder_with(&[("settings", &format!("# a client\n{line}\n"))]);
        let output =
            ihara(folder.path(), &format!("run {} --kafka-config settings", broker.url("edges"))).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words) && !message.contains("hunter2"), "{message}");
    }
}

fn served_address(watched: &Watched) -> String {
    watched.await_note("serving http://").rsplit("//").next().unwrap().to_owned()
}

fn metrics(address: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "GET /metrics HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn lag_shows_in_the_metrics_and_an_outage_does_not_keep_a_run_from_stopping() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    broker.produce([(0, "a b".into())]);
    let mut watched = Watched::start(
        &folder,
        &format!("run {} --serve 127.0.0.1:0 --output out --labels labels.tsv", broker.url("edges")),
    );
    let address = served_address(&watched);
    let await_series = |series: &str| eventually(|| metrics(&address).lines().any(|line| line == series).then_some(()));
    await_series(r#"ihara_kafka_lag{topic="edges",partition="0"} 0"#);
    let refusals = [rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_REQUEST_TIMED_OUT; 1000];
    broker.0.request_errors(rdkafka::types::RDKafkaApiKey::Fetch, &refusals);
    std::thread::sleep(Duration::from_millis(300));
    broker.produce([(1, "b c".into()), (1, "c d".into())]);
    await_series(r#"ihara_kafka_lag{topic="edges",partition="1"} 2"#);
    broker.0.broker_down(1).unwrap();
    watched.await_note("waiting for a broker");
    await_series(r#"ihara_kafka_up{topic="edges"} 0"#);
    assert_eq!(watched.terminate(), Some(0));
    assert_eq!(std::fs::read_to_string(folder.path().join("labels.tsv")).unwrap().lines().count(), 3);
}

#[test]
fn a_signal_ends_the_wait_for_the_output_s_broker() {
    let (input, output, folder) = (Broker::new(), Broker::new(), tempdir().unwrap());
    let arguments =
        format!("run {} --batch 1 --output {} --connect-timeout 1h", input.url("edges"), output.url("records"));
    let mut watched = Watched::start(&folder, &arguments);
    watched.await_note("reading 3 partitions");
    output.0.broker_down(1).unwrap();
    input.produce([(0, "a b".into())]);
    for (words, next) in [("records undelivered", true), ("before a broker answered", false)] {
        watched.await_note("records: waiting for a broker");
        assert_eq!(watched.terminate(), Some(1));
        watched.await_note(words);
        if next {
            watched = Watched::start(&folder, &arguments);
        }
    }
}

#[test]
fn offsets_are_committed_to_a_named_group_and_never_read_back() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    broker.produce([(0, "a b".into()), (0, "b c".into()), (2, "c d".into())]);
    for _ in 0..2 {
        let records =
            run(&folder, &format!("run {} --until-end --every never --kafka-group watchers", broker.url("edges")));
        assert_eq!(column(&records, "edges"), [3]);
    }
    let monitor: BaseConsumer = broker.config().set("group.id", "watchers").create().unwrap();
    let mut partitions = TopicPartitionList::new();
    partitions.add_partition_range("edges", 0, 2);
    let committed = monitor.committed_offsets(partitions, PATIENCE).unwrap();
    assert_eq!(
        committed.elements().iter().map(|element| element.offset()).collect::<Vec<_>>(),
        [2, 0, 1].map(Offset::Offset)
    );
}

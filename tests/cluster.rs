//! Real processes on loopback.

#![cfg(unix)]

mod common;

use std::collections::HashSet;
use std::fs;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use common::*;
use tempfile::{TempDir, tempdir};

struct Site {
    folder: TempDir,
    hosts: Vec<String>,
}

impl Site {
    fn new(processes: usize) -> Self {
        let listeners: Vec<_> = (0..processes).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
        Self::at(listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect())
    }

    fn at(hosts: Vec<String>) -> Self {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join("hosts"), hosts.join("\n")).unwrap();
        let edges = planted(3000, 3, 8.0, 0.85, 1);
        fs::write(folder.path().join("stream"), lines(&edges, "") + &lines(&edges[..1000], "-\t")).unwrap();
        Self { folder, hosts }
    }

    fn command(&self, process: usize, flags: &str) -> Command {
        let mut command =
            ihara(self.folder.path(), &format!("run {flags} --output out --hosts hosts --process {process}"));
        command.env("IHARA_SECRET", "a secret for tests").stdin(Stdio::piped());
        command
    }

    fn start(&self, flags: &str) -> Vec<Running> {
        (0..self.hosts.len()).map(|process| Running::start(&mut self.command(process, flags))).collect()
    }

    /// Starts all processes on a pipe, and sees one epoch through.
    fn start_live(&self, flags: &str) -> Vec<Running> {
        let mut processes = self.start(&format!("- --workers 1 --every never {flags}"));
        processes[0].write(&(lines(&clique(0..40), "") + "#commit\n"));
        await_epochs(&self.folder.path().join("out"), 1);
        processes
    }

    fn assert_equals_one_process(&self, processes: Vec<Running>) {
        for output in processes.into_iter().map(Running::wait) {
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
        let alone = succeeds(&mut ihara(self.folder.path(), "run stream --batch 300"));
        assert!(records_in(&self.folder.path().join("out")) == records(&alone));
    }
}

#[test]
fn three_processes_of_two_workers_write_what_one_does() {
    let site = Site::new(3);
    site.assert_equals_one_process(site.start("stream --batch 300 --workers 2"));
    assert!(!fs::read_to_string(site.folder.path().join("out")).unwrap().contains("\"bytes_sent\":0"));
}

#[test]
fn edits_and_decay_agree_across_processes() {
    let (site, flags) = (Site::new(2), "stream --op-col 1 --time-col 4 --half-life 50 --batch 300");
    let line = |(time, (u, v)): (usize, Edge)| match time % 50 {
        0 => format!("clear,{u},,{time}\n"),
        1..9 => format!("set,{u},{v},{time}\n"),
        _ => format!("add,{u},{v},{time}\n"),
    };
    let stream: String = planted(200, 2, 8.0, 0.9, 1).repeat(5).into_iter().enumerate().map(line).collect();
    fs::write(site.folder.path().join("stream"), stream).unwrap();
    assert!(site.start(flags).into_iter().all(|process| process.wait().status.success()));
    assert!(records_in(&site.folder.path().join("out")) == run(&site.folder, &format!("run {flags}")));
}

#[test]
fn beliefs_that_are_updated_in_turns_agree_across_processes() {
    let site = Site::new(2);
    fs::write(site.folder.path().join("large"), lines(&planted(24_000, 3, 9.0, 0.8, 2), "")).unwrap();
    for output in site.start("large --workers 3").into_iter().map(Running::wait) {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    let alone = records(&succeeds(&mut ihara(site.folder.path(), "run large --workers 1")));
    assert!(column(&alone, "communities") == [3] && records_in(&site.folder.path().join("out")) == alone);
}

#[test]
fn strangers_and_wrong_secrets_are_turned_away() {
    let (site, flags) = (Site::new(2), "stream --batch 300 --workers 1");
    let first = Running::start(&mut site.command(0, flags));
    assert_fails(site.command(1, flags).env("IHARA_SECRET", "another").output().unwrap(), 1, "another secret");
    assert_fails(site.command(1, flags).env_remove("IHARA_SECRET").output().unwrap(), 1, "another secret");
    let (_silent, mut chatty) =
        (TcpStream::connect(&site.hosts[0]).unwrap(), TcpStream::connect(&site.hosts[0]).unwrap());
    chatty.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
    site.assert_equals_one_process(vec![first, Running::start(&mut site.command(1, flags))]);
}

#[test]
fn other_settings_and_absent_peers_are_named() {
    let site = Site::new(2);
    let first = Running::start(&mut site.command(0, "stream --seed 1"));
    assert_fails(site.command(1, "stream --seed 2 --connect-timeout 20s").output().unwrap(), 1, "seed 1");
    assert_fails(first.wait(), 1, "seed 2");
    assert_fails(site.command(0, "stream --connect-timeout 100ms").output().unwrap(), 1, &site.hosts[1]);
}

#[test]
fn a_host_beyond_loopback_needs_a_secret() {
    // The refusal comes before any socket is opened.
    let site = Site::at(vec!["127.0.0.1:1".to_owned(), "0.0.0.0:2".to_owned()]);
    assert_fails(site.command(0, "stream").env_remove("IHARA_SECRET").output().unwrap(), 2, "IHARA_SECRET");
}

#[test]
fn a_killed_or_frozen_peer_is_named_by_all_the_others() {
    for signal in ["KILL", "STOP"] {
        let site = Site::new(3);
        let mut processes = site.start_live("--labels labels.tsv");
        let mut victim = processes.remove(1);
        victim.signal(signal);
        processes.into_iter().for_each(|process| assert_fails(process.wait(), 1, &format!("peer {}", site.hosts[1])));
        assert!(!site.folder.path().join("labels.tsv").exists(), "no partial answer");
    }
}

#[test]
fn bad_input_ends_every_process_and_a_signal_to_any_ends_all_well() {
    let site = Site::new(2);
    let mut processes = site.start_live("");
    processes[0].write("lonely\n");
    processes.into_iter().for_each(|process| assert_fails(process.wait(), 1, "lonely"));

    let site = Site::new(2);
    let mut processes = site.start_live("--labels labels.tsv");
    processes[1].signal("TERM");
    assert!(processes.into_iter().all(|process| process.wait().status.success()));
    assert!(site.folder.path().join("labels.tsv").exists());
}

#[test]
fn a_cluster_resumes_what_a_killed_process_saved() {
    let (site, flags) = (Site::new(2), "--batch 300 --workers 2 --checkpoint state --checkpoint-every 4");
    let stream = fs::read_to_string(site.folder.path().join("stream")).unwrap();
    let mut first =
        Running::start(ihara(site.folder.path(), &format!("run - {flags} --output out")).stdin(Stdio::piped()));
    first.write(&String::from_iter(stream.split_inclusive('\n').take(9100)));
    await_epochs(&site.folder.path().join("out"), 30);
    drop(first);
    site.assert_equals_one_process(site.start(&format!("stream {flags}")));
}

/// The bytes of the magic and a handshake message, and of a frame without a payload.
const OPENING: usize = 8 + 48;
const EMPTY_FRAME: usize = 2 + 1 + 16;

/// One direction of one of the two connections between two processes.
#[derive(Clone, Copy, PartialEq)]
struct Lane {
    connection: &'static str,
    sender: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Damage {
    ChangeBit,
    RaiseLength,
    Drop,
    Replay,
    CutOut,
    CutAndClose,
    /// Changes the frame without a payload that no other follows.
    ChangeGoodbye,
}

/// Stands between processes 0 and 1, keeps what passes, and damages one frame when asked to.
#[derive(Default)]
struct Relay {
    heard: Mutex<Vec<Vec<u8>>>,
    plan: Mutex<Option<(Lane, Damage)>>,
}

impl Relay {
    /// Starts both processes of a site, with process 1 calling through the relay.
    fn start(site: &Site, flags: &str) -> (Arc<Self>, Vec<Running>) {
        let (relay, listener) = (Arc::<Self>::default(), TcpListener::bind("127.0.0.1:0").unwrap());
        let detour = format!("{}\n{}", listener.local_addr().unwrap(), site.hosts[1]);
        let elsewhere = site.folder.path().join("elsewhere");
        fs::create_dir(&elsewhere).unwrap();
        fs::write(elsewhere.join("hosts"), detour).unwrap();
        let (shared, target) = (Arc::clone(&relay), site.hosts[0].clone());
        std::thread::spawn(move || {
            // Until process 0 listens the caller is dropped, and tries again.
            let pairs =
                listener.incoming().flatten().filter_map(|caller| Some([TcpStream::connect(&target).ok()?, caller]));
            for (connection, ends) in ["data", "watch"].into_iter().zip(pairs) {
                for sender in 0..2 {
                    let (from, to) = (ends[sender].try_clone().unwrap(), ends[1 - sender].try_clone().unwrap());
                    let relay = Arc::clone(&shared);
                    std::thread::spawn(move || {
                        let _ = relay.pass(Lane { connection, sender }, &from, &to);
                        let _ = to.shutdown(Shutdown::Write);
                    });
                }
            }
        });
        let first = Running::start(&mut site.command(0, flags));
        (relay, vec![first, Running::start(site.command(1, flags).current_dir(elsewhere))])
    }

    fn pass(&self, lane: Lane, mut from: &TcpStream, mut to: &TcpStream) -> io::Result<()> {
        to.set_nodelay(true)?;
        let mut read = move |length: usize| {
            let mut bytes = vec![0; length];
            from.read_exact(&mut bytes).map(|()| bytes)
        };
        to.write_all(&read(OPENING)?)?;
        if lane.sender == 0 {
            to.write_all(&read(1)?)?;
        }
        loop {
            let mut frame = read(2)?;
            frame.extend(read(u16::from_be_bytes([frame[0], frame[1]]).into())?);
            self.heard.lock().unwrap().push(frame.clone());
            let plan = *self.plan.lock().unwrap();
            match plan.filter(|plan| plan.0 == lane).map(|plan| plan.1) {
                Some(Damage::ChangeGoodbye) if frame.len() == EMPTY_FRAME && is_quiet(from)? => frame[2] ^= 1,
                None | Some(Damage::ChangeGoodbye) => {
                    to.write_all(&frame)?;
                    continue;
                }
                Some(Damage::ChangeBit) => frame[2] ^= 1,
                Some(Damage::RaiseLength) => frame[0] |= 0x80,
                Some(Damage::Drop) => frame.clear(),
                Some(Damage::Replay) => frame.extend_from_within(..),
                Some(Damage::CutOut) => frame.truncate(10),
                Some(Damage::CutAndClose) => return to.write_all(&frame[..10]),
            }
            *self.plan.lock().unwrap() = None;
            to.write_all(&frame)?;
        }
    }
}

/// Whether the socket closes, or brings nothing for four heartbeats.
fn is_quiet(socket: &TcpStream) -> io::Result<bool> {
    socket.set_read_timeout(Some(Duration::from_secs(1)))?;
    let quiet = !matches!(socket.peek(&mut [0]), Ok(1));
    socket.set_read_timeout(None).map(|()| quiet)
}

/// Damages the next frame of a lane in an idle cluster. Both processes must fail, and name the sender and the cause.
fn assert_is_noticed(lane: Lane, damage: Damage, cause: &str) {
    let site = Site::new(2);
    let (relay, mut processes) = Relay::start(&site, "- --workers 1 --every never");
    processes[0].write("a b\n#commit\n");
    await_epochs(&site.folder.path().join("out"), 1);
    *relay.plan.lock().unwrap() = Some((lane, damage));
    if damage == Damage::ChangeGoodbye {
        drop(processes[0].child().stdin.take());
    }
    // Process 1 knows process 0 by the relay's address.
    let known = fs::read_to_string(site.folder.path().join("elsewhere/hosts")).unwrap();
    let hosts: Vec<&str> =
        if lane.sender == 0 { known.lines().collect() } else { vec![&site.hosts[0], &site.hosts[1]] };
    let (sender, receiver) = (hosts[lane.sender], hosts[1 - lane.sender]);
    let words = format!("peer {sender} was lost: its {} connection to {receiver} {cause}", lane.connection);
    processes.into_iter().for_each(|process| assert_fails(process.wait(), 1, &words));
}

#[test]
fn a_changed_dropped_replayed_or_shortened_frame_ends_both_sides() {
    for damage in [Damage::ChangeBit, Damage::Drop, Damage::Replay, Damage::CutOut] {
        for (connection, sender) in [("data", 0), ("data", 1), ("watch", 0), ("watch", 1)] {
            assert_is_noticed(Lane { connection, sender }, damage, "failed authentication");
        }
    }
}

#[test]
fn a_frame_whose_rest_never_comes_ends_both_sides() {
    let cause = "carried a frame that was cut short";
    assert_is_noticed(Lane { connection: "data", sender: 0 }, Damage::CutAndClose, cause);
    assert_is_noticed(Lane { connection: "watch", sender: 1 }, Damage::RaiseLength, cause);
}

#[test]
fn damage_to_the_very_last_frame_of_data_ends_both_sides() {
    for sender in 0..2 {
        assert_is_noticed(Lane { connection: "data", sender }, Damage::ChangeGoodbye, "failed authentication");
    }
}

#[test]
fn no_bytes_on_the_links_repeat_though_the_run_does() {
    let mut seen = HashSet::new();
    for _ in 0..2 {
        let site = Site::new(2);
        let (relay, processes) = Relay::start(&site, "stream --batch 300 --workers 1");
        site.assert_equals_one_process(processes);
        let heard = relay.heard.lock().unwrap();
        let blocks: Vec<[u8; 16]> = heard.iter().flat_map(|frame| frame[2..].as_chunks().0).copied().collect();
        assert!(blocks.len() > 10_000 && blocks.into_iter().all(|block| seen.insert(block)));
    }
}

#[test]
fn a_recorded_call_is_refused() {
    let (site, detour) = (Site::new(2), Site::new(2));
    let recorder = TcpListener::bind(&detour.hosts[0]).unwrap();
    let _processes =
        [site.command(0, "stream"), detour.command(1, "stream")].map(|mut command| Running::start(&mut command));
    let (mut caller, mut listener) = recorder
        .incoming()
        .flatten()
        .find_map(|caller| Some((caller, TcpStream::connect(&site.hosts[0]).ok()?)))
        .unwrap();
    let (mut opening, mut call, mut verdicts) = ([0; OPENING], [0; OPENING], [[9]; 2]);
    listener.read_exact(&mut opening).unwrap();
    caller.write_all(&opening).unwrap();
    caller.read_exact(&mut call).unwrap();
    let mut again = TcpStream::connect(&site.hosts[0]).unwrap();
    again.read_exact(&mut opening).unwrap();
    for (mut socket, verdict) in [listener, again].into_iter().zip(&mut verdicts) {
        socket.write_all(&call).unwrap();
        socket.read_exact(verdict).unwrap();
    }
    assert_eq!(verdicts, [[1], [0]]);
}

#[test]
fn a_listener_of_another_version_is_named() {
    let site = Site::new(2);
    let listener = TcpListener::bind(&site.hosts[0]).unwrap();
    let caller = Running::start(&mut site.command(1, "stream"));
    let (mut socket, _) = listener.accept().unwrap();
    socket.write_all(b"ihara\0\0\x01").unwrap();
    assert_fails(caller.wait(), 1, &format!("peer {} has another version", site.hosts[0]));
}

#[test]
fn loopback_needs_no_secret() {
    let (site, flags) = (Site::new(2), "stream --batch 300 --workers 1");
    let start = |process| Running::start(site.command(process, flags).env_remove("IHARA_SECRET"));
    site.assert_equals_one_process(vec![start(0), start(1)]);
}

/// Two network namespaces joined by a cable, removed on drop.
struct Cable([String; 2]);

impl Cable {
    fn ip(arguments: &str) {
        succeeds(Command::new("ip").args(arguments.split(' ')));
    }

    fn new() -> Self {
        let cable = Self([0, 1].map(|end| format!("ihara-{}-{end}", std::process::id())));
        let [left, right] = &cable.0;
        cable.0.iter().for_each(|name| Self::ip(&format!("netns add {name}")));
        Self::ip(&format!("link add wire netns {left} type veth peer name wire netns {right}"));
        for (name, host) in cable.0.iter().zip(1..) {
            Self::ip(&format!("-n {name} address add 10.77.0.{host}/24 dev wire"));
            Self::ip(&format!("-n {name} link set wire up"));
        }
        cable
    }
}

impl Drop for Cable {
    fn drop(&mut self) {
        self.0.iter().for_each(|name| drop(Command::new("ip").args(["netns", "delete", name]).status()));
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_cut_link_ends_both_sides() {
    let (cable, site) = (Cable::new(), Site::at(vec!["10.77.0.1:7000".to_owned(), "10.77.0.2:7000".to_owned()]));
    let start = |process: usize| {
        let (inner, mut outer) = (site.command(process, "- --workers 1"), Command::new("ip"));
        outer.args(["netns", "exec", &cable.0[process]]).arg(inner.get_program()).args(inner.get_args());
        outer.current_dir(site.folder.path()).env("IHARA_SECRET", "a secret for tests");
        Running::start(outer.stdin(Stdio::piped()).stderr(Stdio::piped()))
    };
    let mut processes = [start(0), start(1)];
    processes[0].write("a b\n#commit\n");
    await_epochs(&site.folder.path().join("out"), 1);
    Cable::ip(&format!("-n {} link set wire down", cable.0[1]));
    processes[0].write("b c\n#commit\n");
    for (process, lost) in processes.into_iter().zip(site.hosts.iter().rev()) {
        assert_fails(process.wait(), 1, lost);
    }
}

//! Real processes on loopback.

#![cfg(unix)]

mod common;

use std::fs;
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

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

//! One pipeline over three processes on this machine. The program starts two copies of itself as its peers.
//!
//!     cargo run --release --example cluster

use std::net::TcpListener;
use std::process::Command;

use ihara::{Cluster, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut hosts, mut peers) = (Vec::from_iter(std::env::args().skip(2)), Vec::new());
    let process = std::env::args().nth(1).map_or(Ok(0), |number| number.parse())?;
    if process == 0 {
        let free = (0..3).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
        hosts = free.into_iter().map(|port| Ok(port.local_addr()?.to_string())).collect::<std::io::Result<_>>()?;
        for peer in ["1", "2"] {
            peers.push(Command::new(std::env::current_exe()?).arg(peer).args(&hosts).spawn()?);
        }
    }

    // Only process 0 gets the pipeline. The others return when it has finished.
    let Some(mut pipeline) = Cluster::new(hosts, process).join(Settings::default().workers(1))? else { return Ok(()) };
    for (source, target) in include_str!("../fixtures/planted.tsv").lines().filter_map(|line| line.split_once('\t')) {
        pipeline.insert(source, target)?;
    }
    let summary = pipeline.commit()?.summary;
    println!("sizes {:?}, after {} bytes between the processes", summary.sizes, summary.stats.bytes_sent);
    pipeline.finish()?;
    Ok(peers.iter_mut().try_for_each(|peer| peer.wait().map(drop))?)
}

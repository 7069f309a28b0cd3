//! `ihara serve`: writes in over HTTP, communities out.

use std::net::ToSocketAddrs;
use std::path::PathBuf;

use super::outputs::Sizes;
use super::run::{EngineArgs, Plan, serve};
use crate::service::Limits;
use crate::view::http::{Clients, Server, Token, listening_place};
use crate::{Error, Result};

const EXAMPLES: &str = "\
With IHARA_TOKEN set, every request but GET /health needs `Authorization: Bearer` with it.

Examples:
  ihara serve --listen 8080 --checkpoint state
  curl localhost:8080/api/updates --data-binary @updates.txt
  curl 'localhost:8080/api/vertex?id=alice'
  curl localhost:8080/openapi.json";

/// Keep a graph and its communities for an application, which writes and reads over HTTP
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A port (on loopback) or HOST:PORT; beyond loopback, IHARA_TOKEN must be set
    #[arg(long, value_name = "ADDR")]
    listen: String,
    /// Keep the state and the history in this folder, and go on from what it holds
    #[arg(long, value_name = "DIR")]
    checkpoint: PathBuf,
    /// Load this graph as the first epoch, unless the folder holds one
    #[arg(long, value_name = "FILE")]
    initial: Option<PathBuf>,

    /// Keep at least so much of the newest records, such as 500kB or 2GiB
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = bytes, help_heading = "Service")]
    history: u64,
    /// Keep group records too: one for each group, on any level, whose members or inside edges have changed
    #[arg(long, help_heading = "Service")]
    group_records: bool,
    /// Which communities an epoch record in the history gives the size of; changed lists one that has ended with size 0
    #[arg(long, value_enum, value_name = "WHICH", default_value = "all", help_heading = "Service")]
    sizes: Sizes,
    /// Refuse a larger body, with 413
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = bytes, help_heading = "Service")]
    max_body: u64,
    /// Refuse a write, with 503, if the bodies that await an answer would then be larger [default: four times --max-body]
    #[arg(long, value_name = "SIZE", value_parser = bytes, help_heading = "Service")]
    max_queue: Option<u64>,
    /// Remember so many of the latest idempotency keys
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Service")]
    max_keys: u32,

    #[command(flatten)]
    engine: EngineArgs,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Args { listen, checkpoint, initial, history, group_records, sizes, max_body, max_queue, max_keys, engine } =
        args;
    let queue = max_queue.unwrap_or(max_body.saturating_mul(4));
    if queue < max_body {
        return Err(Error::Settings(
            "--max-queue must be at least --max-body, or the largest body never fits".to_owned(),
        ));
    }
    let limits = Limits { history, body: max_body, queue, keys: max_keys as usize };
    let plan =
        Plan { folder: checkpoint, initial, limits, has_groups: group_records, has_all_sizes: sizes == Sizes::All };
    // A write beyond `ulimit -f` then fails as one on a full disk does, instead of ending the process.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default())
        .map_err(|error| Error::io("the signal handlers", error))?;
    serve(&engine, &plan, || {
        let (place, token) = (listening_place(&listen)?, Token::from_environment()?);
        let mut addresses = place.to_socket_addrs().map_err(|error| Error::io(&place, error))?;
        if token.is_none() && !addresses.all(|address| address.ip().to_canonical().is_loopback()) {
            let advice = "set IHARA_TOKEN to a secret that clients must send, or listen on 127.0.0.1";
            return Err(Error::Settings(format!("anyone who can reach {place} could change the graph; {advice}")));
        }
        Server::listen(&place, Clients::PROGRAMS, token)
    })
}

/// A number of bytes, with a decimal or a binary unit.
fn bytes(text: &str) -> Result<u64, &'static str> {
    const UNITS: [&str; 4] = ["k", "m", "g", "t"];
    let text = text.to_ascii_lowercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = text[number.len()..].strip_suffix('b').unwrap_or(&text[number.len()..]);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000_f64), |prefix| (prefix, 1024.0));
    let power =
        UNITS.iter().position(|known| *known == prefix).map(|at| at as i32 + 1).or(unit.is_empty().then_some(0));
    let bytes = power.zip(number.trim().parse::<f64>().ok()).map(|(power, number)| number * base.powi(power));
    bytes
        .filter(|bytes| bytes.is_finite() && *bytes >= 1.0)
        .map(|bytes| bytes as u64)
        .ok_or("expected a size above zero, such as 4096, 500kB, 64MiB or 2GB")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_decimal_and_binary_units() {
        assert_eq!(
            ["7", "7B", "1.5kB", "64MiB", "2 gb", "1T"].map(bytes),
            [7, 7, 1500, 64 << 20, 2_000_000_000, 1_000_000_000_000].map(Ok)
        );
        assert!(["", "0", "-1kB", "MB", "3iB", "3 days", "inf"].into_iter().all(|text| bytes(text).is_err()));
    }
}

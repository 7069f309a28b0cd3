//! The command line: one file to a command.

mod analysis;
mod demo;
mod destinations;
mod generate;
mod history;
mod outlet;
mod outputs;
mod reproduce;
mod run;
mod score;
mod serve;
mod sink;
mod spectrum;
mod sweep;
mod theory;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};
use serde::Serialize;

use crate::io::feed::Listener;
use crate::io::stall;
use crate::view::Progress;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  ihara demo
  ihara run graph.csv --labels communities.csv
  ihara run contacts.tsv --time-col 3 --every 1h --window 1d
  ihara serve --listen 8080 --checkpoint state
  ihara generate sbm --vertices 100000 --groups 4 --c-in 20 --c-out 2 | ihara run";

/// Finds the communities of a graph while the graph changes
#[derive(Parser)]
#[command(name = "ihara", version, after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(Box<run::Args>),
    Serve(Box<serve::Args>),
    History(history::Args),
    Sweep(sweep::Args),
    Demo(demo::Args),
    Generate(generate::Args),
    Score(score::Args),
    Spectrum(spectrum::Args),
    Theory(theory::Args),
    Reproduce(reproduce::Args),
    /// Print a script that completes ihara's arguments in a shell
    #[command(after_help = "Example:\n  source <(ihara completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command with the process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run_command(std::env::args_os()))
}

/// Runs the `ihara` command and returns its exit status. The first argument is the program's name.
///
/// It is meant to be all that a process does: it uses the standard streams, and sets the panic hook and the handlers of
/// SIGINT and SIGTERM for good.
///
/// ```
/// assert_eq!(ihara::run_command(["ihara", "--version"]), 0);
/// assert_eq!(ihara::run_command(["ihara", "--no-such-flag"]), 2);
/// ```
pub fn run_command(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    match parse(arguments.into_iter().map(Into::into).collect()) {
        Ok(command) => execute(command),
        // clap also gives the help and the version as an error, with the status 0.
        Err(error) => {
            let _ = error.print();
            error.exit_code() as u8
        }
    }
}

fn execute(command: Command) -> u8 {
    // A worker's panic comes back as an error, which is reported once, below.
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let in_worker = std::thread::current().name().is_some_and(|name| name.starts_with("timely:work"));
        if !(in_worker || crate::io::input::EXPECTS_PANIC.get()) || std::env::var_os("RUST_BACKTRACE").is_some() {
            usual(panic);
        }
    }));
    let outcome = match command {
        Command::Run(args) => run::run(*args),
        Command::Serve(args) => serve::run(*args),
        Command::History(args) => history::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Score(args) => score::run(args),
        Command::Spectrum(args) => spectrum::run(args),
        Command::Theory(args) => theory::run(args),
        Command::Reproduce(args) => reproduce::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ihara", &mut script);
            print(&script)
        }
    };
    match outcome {
        Ok(()) => 0,
        Err(error) if error.is_closed_stdout() => 0,
        Err(error) => {
            note(&format!("error: {error}"));
            error.help().inspect(|help| note(&format!("help: {help}")));
            if matches!(error, Error::Settings(_)) { 2 } else { 1 }
        }
    }
}

fn print(bytes: &[u8]) -> Result<()> {
    std::io::stdout().write_all(bytes).map_err(Error::stdout)
}

/// Prints a result: in words on a terminal, and otherwise as one line of JSON.
fn answer(result: &impl Serialize, in_words: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    let written = if out.is_terminal() {
        in_words(&mut out)
    } else {
        serde_json::to_writer(&mut out, result).map_err(Into::into).and_then(|()| writeln!(out))
    };
    written.map_err(Error::stdout)
}

/// Writes a line to standard error where no progress is being drawn.
fn note(line: &str) {
    Progress::new().note(line);
}

/// Parses the arguments, and adds advice to a refusal.
fn parse(arguments: Vec<OsString>) -> Result<Command, clap::Error> {
    let advise = |mut error: clap::Error| {
        if let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidSubcommand)
            && Path::new(word).is_file()
        {
            let tip = format!("to find the communities in a file, use 'ihara run {}'", word.escape_debug());
            error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
        }
        error
    };
    Cli::try_parse_from(arguments).map(|cli| cli.command).map_err(advise)
}

/// Makes Ctrl-C and SIGTERM set a flag. A second signal ends the process at once.
fn stop_on_signals(stop: &Arc<AtomicBool>) -> Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::flag::{register, register_conditional_default};
    // The flag may also be set by a peer, so the signals are counted apart from it.
    let signalled = Arc::new(AtomicBool::new(false));
    let watch = |signal| {
        register_conditional_default(signal, Arc::clone(&signalled))?;
        register(signal, Arc::clone(&signalled))?;
        register(signal, Arc::clone(stop)).map(drop)
    };
    let stop = Arc::clone(stop);
    let watched = [SIGINT, SIGTERM].into_iter().try_for_each(watch);
    let watched = watched.and_then(|()| std::thread::Builder::new().spawn(move || exit_on_stall(&stop)));
    watched.map(drop).map_err(|error| Error::io("the signal handlers", error))
}

/// Ends the process if it has been asked to stop, and is blocked on a pipe. That is no worse than a crash.
fn exit_on_stall(stop: &AtomicBool) {
    /// The time for the last message. Standard error may be the very pipe that has stalled.
    const LAST_WORDS: Duration = Duration::from_millis(200);
    stall::await_stall(stop);
    let silence = stall::SILENCE.as_secs();
    std::thread::spawn(move || {
        note(&format!(
            "error: stopped with its outputs unfinished: the other end of a pipe has stalled for {silence} s"
        ));
    });
    std::thread::sleep(LAST_WORDS);
    signal_hook::low_level::exit(1);
}

impl Listener for Progress {
    fn note(&self, line: &str) {
        Progress::note(self, line);
    }

    fn reading(&self, name: &str, read: u64, total: u64) {
        Progress::reading(self, name, read, total);
    }
}

/// Shows a solve's progress.
fn watcher(progress: &Progress) -> Option<crate::dataflow::Watcher> {
    let progress = progress.clone();
    Some(Arc::new(
        move |stage, done, expected| {
            if expected == 0 { progress.begin(stage) } else { progress.working(stage, done, expected) }
        },
    ))
}

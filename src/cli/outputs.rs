//! Everything that a run's reports go to: records, the terminal, the page and the labels file.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::io::kafka::{self, Publisher, Topic};
use crate::io::records::{Kind, each_record};
use crate::io::tables::write_labels;
use crate::view::{Board, Progress, Table, verdict};
use crate::{Error, Pipeline, Report, Result, Summary};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// Write the records to this file, or to kafka://HOST:PORT/TOPIC [default: standard output, which on a terminal
    /// gets a readable summary instead; - forces the records]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The kinds of record to write
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',', default_value = "label,event,epoch")]
    emit: Vec<Kind>,
    /// At the end, write every vertex with its community and confidence, as .tsv or .csv
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Serve a live page, JSON routes and /metrics at a port (on loopback) or at HOST:PORT
    #[arg(long, value_name = "ADDR")]
    serve: Option<String>,
    /// At the end, write that page as one self-contained HTML file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl OutputArgs {
    pub fn kinds(&self) -> Vec<Kind> {
        std::collections::BTreeSet::from_iter(self.emit.iter().copied()).into_iter().collect()
    }

    /// Refuses at the start what would otherwise fail at the end of a long run, or overwrite one of the `inputs`.
    pub fn check(&self, inputs: &[&Path]) -> Result<()> {
        let mut taken: Vec<PathBuf> = inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        for path in [&self.output, &self.labels, &self.report].into_iter().flatten() {
            if Topic::parse(path)?.is_some() && Some(path) == self.output.as_ref() {
                continue;
            }
            let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
            let folder = folder.canonicalize().map_err(|error| Error::io(path.display(), error))?;
            let full = path.canonicalize().unwrap_or_else(|_| folder.join(path.file_name().unwrap_or_default()));
            if full.is_dir() {
                return Err(Error::io(path.display(), io::ErrorKind::IsADirectory.into()));
            }
            if taken.contains(&full) && (full.is_file() || !full.exists()) {
                return Err(Error::Settings(format!("{} is named twice, and would be overwritten", path.display())));
            }
            taken.push(full);
        }
        Ok(())
    }
}

enum Records {
    Terminal(Table),
    Stdout(BufWriter<io::Stdout>),
    /// `length` is that of the records in the file. Whatever lies beyond is cut off before the first write, and not
    /// sooner, so a run that fails at its start damages nothing.
    File {
        path: PathBuf,
        out: BufWriter<File>,
        length: u64,
        cut: bool,
    },
    Kafka(Publisher),
}

pub(super) struct Outputs {
    args: OutputArgs,
    records: Records,
    board: Option<Board>,
    progress: Progress,
    last: Option<Summary>,
    warned_of_cap: bool,
}

impl Outputs {
    /// Opens everything, and tells the pipeline what reports must hold. `length` is what to keep of the records' file,
    /// or `None` to keep it all.
    pub fn open(
        args: OutputArgs,
        client: &kafka::Options,
        title: String,
        length: Option<u64>,
        pipeline: &mut Pipeline,
        progress: &Progress,
    ) -> Result<Self> {
        let records = match args.output.as_deref().filter(|path| *path != Path::new("-")) {
            None if args.output.is_none() && io::stdout().is_terminal() => Records::Terminal(Table::new()),
            None => Records::Stdout(BufWriter::with_capacity(1 << 16, io::stdout())),
            Some(path) => match Topic::parse(path)? {
                Some(topic) => Records::Kafka(Publisher::open(&topic, client)?),
                None => open_file(path, length)?,
            },
        };
        let board = (args.serve.is_some() || args.report.is_some()).then(|| Board::new(title));
        if let Some((board, address)) = board.as_ref().zip(args.serve.as_ref()) {
            progress.note(&format!("serving http://{}", board.serve(address)?));
            board.restore(&pipeline.labels()?);
        }
        pipeline.with_pictures = board.is_some();
        pipeline.with_labels =
            board.is_some() || args.emit.contains(&Kind::Label) && !matches!(records, Records::Terminal(_));
        Ok(Self { args, records, board, progress: progress.clone(), last: None, warned_of_cap: false })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.records, Records::Terminal(_))
    }

    pub fn is_watched(&self) -> bool {
        self.is_terminal() || self.args.serve.is_some()
    }

    pub fn publish(&mut self, report: Report) -> Result<()> {
        self.board.iter().for_each(|board| board.publish(&report));
        self.cut_file()?;
        // A reader that has had enough is no failure, unless a file is still owed.
        let owed = self.args.labels.as_ref().or(self.args.report.as_ref());
        let stdout = |error| match owed {
            Some(path) => {
                Error::io(format!("{} was not written, because standard output failed", path.display()), error)
            }
            None => Error::io("standard output", error),
        };
        let kinds = &self.args.emit;
        match &mut self.records {
            Records::Terminal(table) => {
                self.progress.clear();
                table.epoch(&report, &mut io::stdout().lock()).map_err(stdout)?;
            }
            Records::Stdout(out) => {
                each_record(&report, kinds, |_, line| out.write_all(line)).and_then(|()| out.flush()).map_err(stdout)?
            }
            Records::File { path, out, length, .. } => {
                let written = each_record(&report, kinds, |_, line| {
                    *length += line.len() as u64;
                    out.write_all(line)
                });
                written.and_then(|()| out.flush()).map_err(|error| Error::io(path.display(), error))?;
            }
            Records::Kafka(publisher) => {
                // The labels land before the records that close their epoch, which may be on another partition.
                let mut labels_in_flight = false;
                each_record(&report, kinds, |vertex, line| {
                    if std::mem::replace(&mut labels_in_flight, vertex.is_some()) && vertex.is_none() {
                        publisher.flush()?;
                    }
                    publisher.send(vertex, line)
                })?;
                publisher.flush()?;
            }
        }
        if report.summary.capped && !std::mem::replace(&mut self.warned_of_cap, true) {
            self.progress.note(&format!(
                "warning: epoch {} may have more communities than --max-groups allows",
                report.summary.epoch
            ));
        }
        self.last = Some(report.summary);
        Ok(())
    }

    fn cut_file(&mut self) -> Result<()> {
        if let Records::File { path, out, length, cut: cut @ false } = &mut self.records {
            let file = out.get_mut();
            if file.metadata().is_ok_and(|metadata| metadata.is_file()) {
                file.set_len(*length)
                    .and_then(|()| file.seek(SeekFrom::End(0)))
                    .map_err(|error| Error::io(path.display(), error))?;
            }
            *cut = true;
        }
        Ok(())
    }

    /// Shows what the terminal's table has held back, and takes the progress bar away.
    pub fn idle(&mut self) -> Result<()> {
        self.progress.clear();
        match &mut self.records {
            Records::Terminal(table) => {
                table.finish(&mut io::stdout().lock()).map_err(|error| Error::io("standard output", error))
            }
            _ => Ok(()),
        }
    }

    /// Makes the records so far durable, and returns the length of their file, if they go to one.
    pub fn sync(&mut self) -> Result<Option<u64>> {
        self.cut_file()?;
        match &self.records {
            Records::File { path, out, length, .. } if path.is_file() => {
                out.get_ref().sync_data().map(|()| Some(*length)).map_err(|error| Error::io(path.display(), error))
            }
            _ => Ok(None),
        }
    }

    /// Writes what is due at the end of a run.
    pub fn finish(&mut self, pipeline: &mut Pipeline) -> Result<()> {
        self.idle()?;
        self.cut_file()?;
        if self.args.labels.is_some() || self.board.is_some() {
            let (threads, roll) = (pipeline.threads(), pipeline.roll()?);
            self.args.labels.iter().try_for_each(|path| write_labels(path, &roll, threads))?;
            if let Some(board) = &self.board {
                board.restore(&roll.labels());
                board.finish();
                self.args.report.iter().try_for_each(|path| board.write_report(path))?;
            }
        }
        if let Some(summary) = self.last.as_ref().filter(|_| self.is_terminal() || io::stderr().is_terminal()) {
            verdict(summary).lines().for_each(|line| self.progress.note(line));
            if self.is_terminal() && self.args.labels.is_none() && summary.communities > 1 {
                self.progress.note("To see who is in which, add --labels FILE.csv or --report FILE.html.");
            }
        }
        Ok(())
    }

    /// Keeps the page up for a person at the terminal, until they interrupt.
    pub fn linger(&self, stop: &AtomicBool) {
        if self.args.serve.is_some() && io::stderr().is_terminal() && !stop.load(Ordering::Relaxed) {
            self.progress.note("The page stays up until Ctrl-C.");
            while !stop.load(Ordering::Relaxed) {
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    }
}

fn open_file(path: &Path, length: Option<u64>) -> Result<Records> {
    let found = path.metadata().map_or(0, |metadata| metadata.len());
    let length = length.unwrap_or(found);
    if found < length {
        let cause = format!(
            "it has {found} bytes, but had {length} when the checkpoint was saved; resume with the file that the run wrote"
        );
        return Err(Error::Checkpoint { place: path.display().to_string(), cause });
    }
    let file = File::options()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .map_err(|error| Error::io(path.display(), error))?;
    Ok(Records::File { path: path.to_owned(), out: BufWriter::with_capacity(1 << 18, file), length, cut: false })
}

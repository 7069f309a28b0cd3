//! Where a run's records go: the terminal, standard output, a file or a topic.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::checkpoint::store::sync_folder;
use crate::io::kafka::{self, Publisher, Topic};
use crate::io::records::{Selection, each_record};
use crate::io::stall::{self, Watched};
use crate::view::Table;
use crate::{Error, Report, Result};

pub(super) enum Sink {
    Terminal(Table),
    Stdout(BufWriter<Watched<io::Stdout>>),
    File(RecordFile),
    /// A named pipe or a device.
    Pipe(PathBuf, BufWriter<Watched<File>>),
    Kafka(Publisher),
}

/// Whatever lies beyond `length` is cut off before the first write, and not sooner, so a run that fails at its start
/// damages nothing.
pub(super) struct RecordFile {
    path: PathBuf,
    out: BufWriter<File>,
    length: u64,
    cut: bool,
    /// Whether the file's entry in its folder is known to be durable.
    entry_synced: bool,
}

impl Sink {
    /// `length` is what to keep of a file, or `None` to keep it all.
    pub fn open(output: Option<&Path>, client: &kafka::Options, length: Option<u64>) -> Result<Self> {
        Ok(match output.filter(|path| *path != Path::new("-")) {
            None if output.is_none() && io::stdout().is_terminal() => Self::Terminal(Table::new()),
            None => Self::Stdout(BufWriter::with_capacity(1 << 16, Watched(io::stdout()))),
            Some(path) => match Topic::parse(path)? {
                Some(topic) => Self::Kafka(Publisher::open(&topic, client)?),
                None if path.metadata().is_ok_and(|metadata| !metadata.is_file()) => {
                    let pipe = stall::watch(|| File::options().write(true).open(path));
                    let pipe = pipe.map_err(|error| Error::io(path.display(), error))?;
                    Self::Pipe(path.to_owned(), BufWriter::with_capacity(1 << 16, Watched(pipe)))
                }
                None => Self::File(RecordFile::open(path, length)?),
            },
        })
    }

    /// Writes an epoch's records, and flushes them.
    pub fn write(&mut self, report: &Report, selection: &Selection) -> Result<()> {
        match self {
            Self::Terminal(table) => table.epoch(report, &mut Watched(io::stdout().lock())).map_err(Error::stdout),
            Self::Stdout(out) => each_record(report, selection, |_, line| out.write_all(line))
                .and_then(|()| out.flush())
                .map_err(Error::stdout),
            Self::Pipe(path, out) => each_record(report, selection, |_, line| out.write_all(line))
                .and_then(|()| out.flush())
                .map_err(|error| Error::io(path.display(), error)),
            Self::File(file) => file.write(report, selection).map_err(|error| Error::io(file.path.display(), error)),
            Self::Kafka(publisher) => publisher.publish(report, selection),
        }
    }

    /// Shows what the terminal's table has held back.
    pub fn show_held(&mut self) -> Result<()> {
        let Self::Terminal(table) = self else { return Ok(()) };
        table.show_held(&mut Watched(io::stdout().lock())).map_err(Error::stdout)
    }

    /// Leaves a file with the run's records and no more, even if there were none.
    pub fn trim(&mut self) -> Result<()> {
        let Self::File(file) = self else { return Ok(()) };
        file.cut().map_err(|error| Error::io(file.path.display(), error))
    }

    /// Makes the records so far durable, and returns the length of their file, if they go to one.
    pub fn sync(&mut self) -> Result<Option<u64>> {
        self.trim()?;
        match self {
            Self::File(file) if file.path.is_file() => {
                file.sync().map(|()| Some(file.length)).map_err(|error| Error::io(file.path.display(), error))
            }
            _ => Ok(None),
        }
    }
}

impl RecordFile {
    fn open(path: &Path, length: Option<u64>) -> Result<Self> {
        let found = path.metadata().map_or(0, |metadata| metadata.len());
        let length = length.unwrap_or(found);
        if found < length {
            let cause = format!(
                "it has {found} bytes, but had {length} when the checkpoint was saved; resume with the file that the run wrote"
            );
            return Err(Error::Checkpoint { place: path.display().to_string(), cause });
        }
        let file = File::options().write(true).create(true).truncate(false).open(path);
        let out = BufWriter::with_capacity(1 << 18, file.map_err(|error| Error::io(path.display(), error))?);
        Ok(Self { path: path.to_owned(), out, length, cut: false, entry_synced: false })
    }

    /// A new file can vanish in a crash, however well its content is synced, until its folder is synced too.
    fn sync(&mut self) -> io::Result<()> {
        self.out.get_ref().sync_data()?;
        if !self.entry_synced {
            self.path.canonicalize()?.parent().map_or(Ok(()), sync_folder)?;
            self.entry_synced = true;
        }
        Ok(())
    }

    fn cut(&mut self) -> io::Result<()> {
        let file = self.out.get_mut();
        if !std::mem::replace(&mut self.cut, true) {
            file.set_len(self.length)?;
            file.seek(SeekFrom::End(0))?;
        }
        Ok(())
    }

    fn write(&mut self, report: &Report, selection: &Selection) -> io::Result<()> {
        self.cut()?;
        each_record(report, selection, |_, line| {
            self.length += line.len() as u64;
            self.out.write_all(line)
        })?;
        self.out.flush()
    }
}

//! Where a run's records go: the terminal, standard output, a file or a topic.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::checkpoint::store::sync_folder;
use crate::io::kafka::{self, Publisher, Topic};
use crate::io::records::{Kind, Selection, each_record};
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
}

/// The files that hold the records so far, if they go to any.
#[derive(Default)]
pub(super) struct Written {
    files: Vec<(PathBuf, File)>,
    /// What a resume is to cut the output back to.
    pub length: Option<u64>,
}

impl Written {
    pub fn of<'a>(files: impl IntoIterator<Item = (&'a Path, &'a File)>, length: Option<u64>) -> Result<Self> {
        let own = |(path, file): (&Path, &File)| match file.try_clone() {
            Ok(file) => Ok((path.to_owned(), file)),
            Err(error) => Err(Error::io(path.display(), error)),
        };
        Ok(Self { files: files.into_iter().map(own).collect::<Result<_>>()?, length })
    }

    /// Makes them durable. A new file can vanish in a crash, however well its content is synced, until its folder is too.
    pub fn sync(self) -> Result<()> {
        self.files.iter().try_for_each(|(path, file)| {
            // A file of the history may have been deleted since.
            let real = path.canonicalize().unwrap_or_else(|_| path.clone());
            let synced = file.sync_data().and_then(|()| real.parent().map_or(Ok(()), sync_folder));
            synced.map_err(|error| Error::io(path.display(), error))
        })
    }
}

/// Is told that an epoch has gone to an output which cannot be cut back.
pub(super) type Note<'a> = Option<&'a mut dyn FnMut() -> Result<()>>;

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
    pub fn write(&mut self, report: &Report, selection: &Selection, note: Note<'_>) -> Result<()> {
        match self {
            Self::Terminal(table) => table.epoch(report, &mut Watched(io::stdout().lock())).map_err(Error::stdout)?,
            Self::Stdout(out) => return stream(out, report, selection, note, Error::stdout),
            Self::Pipe(path, out) => {
                return stream(out, report, selection, note, |error| Error::io(path.display(), error));
            }
            Self::File(file) => {
                return file.write(report, selection).map_err(|error| Error::io(file.path.display(), error));
            }
            Self::Kafka(publisher) => publisher.publish(report, selection)?,
        }
        note.map_or(Ok(()), |note| note())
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

    pub fn written(&mut self) -> Result<Written> {
        self.trim()?;
        match self {
            Self::File(RecordFile { path, out, length, .. }) if path.is_file() => {
                Written::of([(path.as_path(), out.get_ref())], Some(*length))
            }
            _ => Ok(Written::default()),
        }
    }
}

/// Writes to a reader that may act on an epoch record at once, by ending this process too. So the `note` comes just
/// before that record, and an epoch that the reader has seen whole is never printed again.
fn stream(
    out: &mut impl Write,
    report: &Report,
    selection: &Selection,
    note: Note<'_>,
    fault: impl Fn(io::Error) -> Error,
) -> Result<()> {
    let mut write = |is_wanted: fn(&Kind) -> bool| {
        let kinds = selection.kinds.iter().copied().filter(is_wanted).collect();
        each_record(report, &Selection { kinds, ..*selection }, |_, line| out.write_all(line))?;
        out.flush()
    };
    let Some(note) = note else { return write(|_| true).map_err(fault) };
    write(|&kind| kind != Kind::Epoch).map_err(&fault)?;
    note()?;
    write(|&kind| kind == Kind::Epoch).map_err(fault)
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
        Ok(Self { path: path.to_owned(), out, length, cut: false })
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

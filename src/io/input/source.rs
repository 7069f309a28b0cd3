//! Opens an input and takes off its compression.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;
use std::rc::Rc;

use flate2::bufread::GzDecoder;

use super::output::Fault;
use crate::model::error::{Error, Result};

/// Enough bytes to know a compression or a byte-order mark, and no more than the shortest data line has.
pub(super) const MAGIC: usize = 4;

/// The largest window that `zstd --long` writes, as a power of two. Only a frame that asks for it takes that memory.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS == 64 { 31 } else { 30 };

/// Parquet's magic, and the first byte of the header that follows it. `PAR1` alone may be the name of a gene.
const PARQUET_START: &[u8] = b"PAR1\x15";

pub(super) struct Source {
    pub name: String,
    /// The size of a regular file. Anything else is live: a read may block.
    pub size: Option<u64>,
    /// Raw bytes read so far.
    pub consumed: Rc<Cell<u64>>,
    /// For a part of a folder, the columns and values in the names of the folders around it, such as `day=3`.
    pub partition: Vec<(String, String)>,
    reader: Box<dyn Read>,
    pub compression: Option<&'static str>,
    /// A second handle on a regular file, for a format that is read out of order.
    file: Option<File>,
    /// Bytes that have been looked at, and are still to be read.
    peeked: Vec<u8>,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("stdin".into(), Box::new(io::stdin()), None);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| Error::io(&name, error))?;
        let metadata = file.metadata().map_err(|error| Error::io(&name, error))?;
        if metadata.is_dir() {
            return Err(Error::input(name, "is a folder").with_help("name the files in it"));
        }
        let second = file.try_clone().ok().filter(|_| metadata.is_file());
        let source = Self::new(name, Box::new(file), metadata.is_file().then_some(metadata.len()))?;
        Ok(Self { file: second.filter(|_| source.compression.is_none()), ..source })
    }

    pub fn new(name: String, inner: Box<dyn Read>, size: Option<u64>) -> Result<Self> {
        let consumed = Rc::new(Cell::new(0));
        let mut raw = Counted { inner, consumed: consumed.clone() };
        let start = first_bytes(&mut raw).map_err(|error| Error::io(&name, error))?;
        let magic = start[..start.len().min(MAGIC)].to_vec();
        let whole = Cursor::new(start).chain(raw);
        let (reader, compression): (Box<dyn Read>, _) = match magic[..] {
            [0x1f, 0x8b, ..] => {
                (Box::new(Gzip(Some(GzDecoder::new(BufReader::with_capacity(1 << 15, whole))))), Some("gzip"))
            }
            // The second is a skippable frame, with which parallel compressors begin.
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
                let mut decoder = zstd::Decoder::new(whole).map_err(|error| Error::io(&name, error))?;
                decoder.window_log_max(ZSTD_WINDOW_LOG).map_err(|error| Error::io(&name, error))?;
                (Box::new(decoder), Some("zstd"))
            }
            _ => (Box::new(whole), None),
        };
        Ok(Self { name, size, consumed, partition: Vec::new(), reader, compression, file: None, peeked: Vec::new() })
    }

    /// Looks at the start of the content. It waits for more only while what has come could still be Parquet.
    pub fn is_parquet(&mut self) -> Result<bool> {
        let mut start = std::mem::take(&mut self.peeked);
        while start.len() < PARQUET_START.len() && PARQUET_START.starts_with(&start) {
            let mut piece = vec![0; 1 << 16];
            match self.read(&mut piece)? {
                0 => break,
                count => start.extend(&piece[..count]),
            }
        }
        self.peeked = start;
        Ok(self.peeked.starts_with(PARQUET_START))
    }

    /// The file itself, if the content is a regular file's as it lies on the disk.
    pub fn take_file(&mut self) -> Option<File> {
        self.file.take()
    }

    /// The name's last extension in lower case, not counting that of a compression.
    pub fn extension(&self) -> String {
        let name = self.name.to_lowercase();
        let mut extensions = name.rsplit('.').take(name.matches('.').count());
        extensions.find(|part| !matches!(*part, "gz" | "zst" | "zstd")).unwrap_or_default().into()
    }

    /// Reads once. Zero bytes mean the end.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        if !self.peeked.is_empty() {
            let count = self.peeked.len().min(buffer.len());
            buffer[..count].copy_from_slice(&self.peeked[..count]);
            self.peeked.drain(..count);
            return Ok(count);
        }
        loop {
            return match (self.reader.read(buffer), self.compression) {
                (Ok(count), _) => Ok(count),
                (Err(error), _) if error.kind() == ErrorKind::Interrupted => continue,
                (Err(error), Some(kind)) if error.raw_os_error().is_none() => {
                    Err(Error::input(&self.name, format!("the {kind} data is cut short or damaged: {error}"))
                        .with_help("copy or download the file again"))
                }
                (Err(error), _) => Err(Error::io(&self.name, error)),
            };
        }
    }
}

/// Takes all that has arrived, not just the magic, so that detection sees as much of a pipe as there is.
fn first_bytes(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let (mut bytes, mut filled) = (vec![0; 1 << 16], 0);
    while filled < MAGIC {
        match reader.read(&mut bytes[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    bytes.truncate(filled);
    Ok(bytes)
}

/// Names the binary files that people mistake for readable ones.
pub(super) fn refuse_binary(start: &[u8]) -> Result<(), Fault> {
    const UNPACK: &str = "unpack it first, or pipe it in; only gzip and zstd are read directly";
    const EXPORT: &str = "export the edges as CSV";
    const CONVERT: &str = "convert it to Parquet";
    let (what, advice) = match start {
        [b'P', b'K', 3, 4, ..] => ("a zip archive or a spreadsheet", "unpack the archive, or save the sheet as CSV"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("a spreadsheet or an Office document", EXPORT),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => ("compressed with bzip2", UNPACK),
        [0xfd, b'7', b'z', b'X', ..] => ("compressed with xz", UNPACK),
        [0x1f, 0x8b, ..] => ("compressed twice", UNPACK),
        [b'7', b'z', 0xbc, 0xaf, ..] => ("a 7-Zip archive", UNPACK),
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("a Parquet file", "leave out --format"),
        [b'O', b'b', b'j', 1, ..] => ("an Avro file", CONVERT),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => ("an Arrow or Feather file", CONVERT),
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] => ("a picture", "name a file that lists edges"),
        [b'%', b'P', b'D', b'F', b'-', ..] => ("a PDF document", "name a file that lists edges"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => ("encoded as UTF-32", "save it as UTF-8"),
        _ if start.get(257..263).is_some_and(|magic| matches!(magic, b"ustar\0" | b"ustar ")) => {
            ("a tar archive", "unpack it, and name the file in it that lists the edges")
        }
        _ => return Ok(()),
    };
    Err(Fault::new(format!("cannot read this file: it is {what}")).help(advice))
}

/// The members of a gzip file. Zeros may follow one, as tapes and block devices leave them.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut().fill_buf()?;
            match rest.iter().take_while(|&&byte| byte == 0).count() {
                _ if rest.is_empty() => self.0 = None,
                0 => self.0 = self.0.take().map(|member| GzDecoder::new(member.into_inner())),
                zeros => member.get_mut().consume(zeros),
            }
        }
        Ok(0)
    }
}

struct Counted {
    inner: Box<dyn Read>,
    consumed: Rc<Cell<u64>>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.consumed.set(self.consumed.get() + count as u64);
        Ok(count)
    }
}

//! Opens an input and takes off its compression.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;
use std::rc::Rc;

use super::output::Fault;
use crate::model::error::{Error, Result};

/// Enough bytes to know a compression or a byte-order mark, and no more than the shortest data line has.
pub(super) const MAGIC: usize = 4;

pub(super) struct Source {
    pub name: String,
    /// The size of a regular file. Anything else is live: a read may block.
    pub size: Option<u64>,
    /// Raw bytes read so far.
    pub consumed: Rc<Cell<u64>>,
    reader: Box<dyn Read>,
    compression: Option<&'static str>,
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
        Self::new(name, Box::new(file), metadata.is_file().then_some(metadata.len()))
    }

    pub fn new(name: String, inner: Box<dyn Read>, size: Option<u64>) -> Result<Self> {
        let consumed = Rc::new(Cell::new(0));
        let mut raw = Counted { inner, consumed: consumed.clone() };
        let start = first_bytes(&mut raw).map_err(|error| Error::io(&name, error))?;
        let magic = start[..start.len().min(MAGIC)].to_vec();
        let whole = Cursor::new(start).chain(raw);
        let (reader, compression): (Box<dyn Read>, _) = match magic[..] {
            [0x1f, 0x8b, ..] => (Box::new(flate2::read::MultiGzDecoder::new(whole)), Some("gzip")),
            // The second is a skippable frame, with which parallel compressors begin.
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
                (Box::new(zstd::Decoder::new(whole).map_err(|error| Error::io(&name, error))?), Some("zstd"))
            }
            _ => (Box::new(whole), None),
        };
        Ok(Self { name, size, consumed, reader, compression })
    }

    /// The name's last extension in lower case, not counting that of a compression.
    pub fn extension(&self) -> String {
        let name = self.name.to_lowercase();
        let mut extensions = name.rsplit('.').take(name.matches('.').count());
        extensions.find(|part| !matches!(*part, "gz" | "zst" | "zstd")).unwrap_or_default().into()
    }

    /// Reads once. Zero bytes mean the end.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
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
    let (what, advice) = match start {
        [b'P', b'K', 3, 4, ..] => ("a zip archive or a spreadsheet", "unpack the archive, or save the sheet as CSV"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("a spreadsheet or an Office document", EXPORT),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => ("compressed with bzip2", UNPACK),
        [0xfd, b'7', b'z', b'X', ..] => ("compressed with xz", UNPACK),
        [0x1f, 0x8b, ..] => ("compressed twice", UNPACK),
        [b'7', b'z', 0xbc, 0xaf, ..] => ("a 7-Zip archive", UNPACK),
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("a Parquet file", EXPORT),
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

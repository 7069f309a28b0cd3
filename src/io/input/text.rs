//! Decodes a source into UTF-8 and cuts it into lines, which end in LF, CRLF or CR.
//!
//! Bytes that the encoding does not allow become NUL, which no parser accepts in an id. So they spoil only the line
//! that holds them, and are harmless in a comment.

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::code_page;
use super::output::{Fault, Flow, Halt, Output};
use super::source::{self, MAGIC, Source};

const BUFFER: usize = 256 << 10;
/// The longest line, GML token or XML tag.
pub(super) const MAX_LINE: usize = 16 << 20;

enum Decoding {
    Unknown(Option<&'static Encoding>),
    /// Every byte so far was ASCII, so the first other one decides between UTF-8 and a code page.
    Ascii,
    Utf8,
    Other(Decoder),
}

pub(super) struct Text {
    pub source: Source,
    /// The lines consumed so far.
    pub line: u64,
    raw: Vec<u8>,
    /// The bytes at the start of `raw` that are not decoded yet.
    held: usize,
    decoding: Decoding,
    buffer: String,
    position: usize,
    ended: bool,
}

impl Text {
    pub fn new(source: Source, encoding: Option<&'static Encoding>) -> Self {
        let (raw, decoding) = (vec![0; BUFFER], Decoding::Unknown(encoding));
        Self { source, line: 0, raw, held: 0, decoding, buffer: String::new(), position: 0, ended: false }
    }

    /// The text that has arrived and is not consumed.
    pub fn rest(&self) -> &str {
        &self.buffer[self.position..]
    }

    /// The same as bytes, for readers that may stop inside a character.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer.as_bytes()[self.position..]
    }

    /// The part of the rest that is whole lines.
    pub fn whole_lines(&self) -> &str {
        let end = memchr::memrchr2(b'\n', b'\r', self.bytes()).map_or(0, |last| last + 1);
        if self.ended { self.rest() } else { &self.rest()[..end] }
    }

    /// Consumes bytes in which the caller has counted `lines` line ends.
    pub fn advance(&mut self, bytes: usize, lines: u64) {
        self.position += bytes;
        self.line += lines;
    }

    /// Consumes bytes, and counts their line ends.
    pub fn consume(&mut self, bytes: usize) {
        let (all, start) = (self.buffer.as_bytes(), self.position);
        let ends = (start..start + bytes)
            .filter(|&at| all[at] == b'\r' || (all[at] == b'\n' && (at == 0 || all[at - 1] != b'\r')));
        self.advance(bytes, ends.count() as u64);
    }

    /// Consumes the LF of a CRLF whose CR ended the previous line.
    pub fn finish_line_end(&mut self) {
        if self.position > 0 && self.buffer.as_bytes()[self.position - 1..].starts_with(b"\r\n") {
            self.position += 1;
        }
    }

    /// The offset in the rest of the first line end from `from` on, reading as needed. `None` when no text is there.
    pub fn line_end(&mut self, from: usize, out: &mut Output) -> Flow<Option<usize>> {
        let mut searched = from;
        loop {
            if from == 0 {
                self.finish_line_end();
            }
            let unseen = self.bytes().get(searched..).unwrap_or_default();
            if let Some(offset) = memchr::memchr2(b'\n', b'\r', unseen) {
                return Ok(Some(searched + offset));
            }
            searched = self.bytes().len().max(from);
            if searched > MAX_LINE {
                let fault = Fault::new(format!("the line is longer than {} MiB", MAX_LINE >> 20));
                return Err(
                    out.fail(self.line + 1, fault.help("check that the file is text, with an edge on each line"))
                );
            }
            if !self.fill(out)? {
                return Ok((searched > from).then_some(searched));
            }
        }
    }

    /// Consumes `length` bytes and the line end after them, and returns those bytes.
    pub fn take(&mut self, length: usize, lines: u64) -> &str {
        let start = self.position;
        self.advance((length + 1).min(self.bytes().len()), lines);
        &self.buffer[start..start + length]
    }

    /// The next line without its end, and its number.
    pub fn next_line(&mut self, out: &mut Output) -> Flow<Option<(u64, &str)>> {
        Ok(self.line_end(0, out)?.map(|end| (self.line + 1, self.take(end, 1))))
    }

    /// Delivers the rows parsed so far, then waits for more text. Returns false at the end of the input.
    pub fn fill(&mut self, out: &mut Output) -> Flow<bool> {
        out.flush()?;
        // One consumed character stays, since it may be the CR of a CRLF.
        let spent = self.buffer.floor_char_boundary(self.position.saturating_sub(1));
        self.buffer.drain(..spent);
        self.position -= spent;
        let before = self.buffer.len();
        while !self.ended && self.buffer.len() == before {
            let count = self.source.read(&mut self.raw[self.held..]).map_err(Halt::Failed)?;
            self.source.size.inspect(|&size| out.sink.progress(self.source.consumed.get(), size));
            self.held += count;
            self.ended = count == 0;
            let used = self.decode(out)?;
            self.raw.copy_within(used..self.held, 0);
            self.held -= used;
        }
        Ok(self.buffer.len() > before)
    }

    /// Decodes as many of the held bytes as form whole characters, and returns their number.
    fn decode(&mut self, out: &mut Output) -> Flow<usize> {
        let mut used = 0;
        loop {
            let bytes = &self.raw[used..self.held];
            match &mut self.decoding {
                Decoding::Unknown(_) if bytes.len() < MAGIC && !self.ended => return Ok(0),
                Decoding::Unknown(named) => {
                    source::refuse_binary(bytes).map_err(|fault| out.fail(0, fault))?;
                    let marked = Encoding::for_bom(bytes);
                    used = marked.map_or(0, |(_, length)| length);
                    self.decoding = match marked.map(|(encoding, _)| encoding).or(*named).or_else(|| sniff(bytes)) {
                        None => Decoding::Ascii,
                        Some(encoding) if encoding == UTF_8 => Decoding::Utf8,
                        Some(encoding) => Decoding::Other(encoding.new_decoder_without_bom_handling()),
                    };
                }
                Decoding::Other(decoder) => {
                    // No encoding grows by more than three bytes a byte, plus what the decoder holds back.
                    let mut piece = String::with_capacity(3 * bytes.len() + 32);
                    let (_, _, replaced) = decoder.decode_to_string(bytes, &mut piece, self.ended);
                    self.buffer.push_str(&if replaced { piece.replace('\u{fffd}', "\0") } else { piece });
                    return Ok(self.held);
                }
                Decoding::Ascii | Decoding::Utf8 => {
                    let (valid, error) = match str::from_utf8(bytes) {
                        Ok(valid) => (valid, None),
                        Err(error) => (bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()), Some(error)),
                    };
                    let broken = error.is_some_and(|error| error.error_len().is_some() || self.ended);
                    if broken && matches!(self.decoding, Decoding::Ascii) {
                        let (ascii, rest) = bytes.split_at(Encoding::ascii_valid_up_to(bytes));
                        if rest.len() < code_page::EVIDENCE && self.source.size.is_some() && !self.ended {
                            self.buffer.push_str(&valid[..ascii.len()]);
                            return Ok(used + ascii.len());
                        }
                        // East Asian text may well open with a few bytes that are valid as UTF-8.
                        if (valid.is_ascii() || code_page::is_other_script(rest)) && !code_page::is_mostly_utf8(rest) {
                            let guess = code_page::guess(rest);
                            let other = guess.alternative.map_or(String::new(), |other| format!(" {}", other.name()));
                            let name = guess.encoding.name().replace("windows", "Windows");
                            out.warn(format_args!(
                                "not UTF-8, so read as {name}; pass --encoding{other} if names look wrong"
                            ));
                            self.decoding = Decoding::Other(guess.encoding.new_decoder_without_bom_handling());
                            continue;
                        }
                    }
                    self.buffer.push_str(valid);
                    used += valid.len();
                    if !valid.is_ascii() {
                        self.decoding = Decoding::Utf8;
                    }
                    match error {
                        None => return Ok(used),
                        Some(_) if !broken => return Ok(used),
                        Some(error) => {
                            self.decoding = Decoding::Utf8;
                            self.buffer.push('\0');
                            used += error.error_len().unwrap_or(1);
                        }
                    }
                }
            }
        }
    }
}

/// Finds UTF-16 without a byte-order mark, and the encoding that an XML declaration names.
fn sniff(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        [b'<', b'?', b'x', b'm', b'l', ..] => {
            let declaration = str::from_utf8(&start[..memchr::memchr(b'>', start)?]).ok()?;
            let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
            // A declaration that reads as ASCII is not in UTF-16, whatever it claims.
            Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding::output_encoding)
        }
        _ => None,
    }
}

/// The lines of a piece of text.
pub(super) fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let (line, rest) = text.split_at(memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len()));
        text = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
        Some(line)
    })
}

pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%'])
}

/// Whether a line is `#commit`, perhaps padded with the empty cells that a spreadsheet adds.
pub(super) fn is_commit(line: &str) -> bool {
    line.starts_with('#') && line.trim_end_matches([' ', '\t', ',', ';']).eq_ignore_ascii_case("#commit")
}

/// Whether a line holds nothing but blanks, or the end-of-file mark of DOS.
pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || c == '\u{1a}')
}

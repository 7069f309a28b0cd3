//! Recognises Protobuf, only to refuse it by name. A message may well be valid text, and pass for an edge list.

use super::output::Fault;

pub(crate) const CAUSE: &str = "the message looks like Protobuf, which is not supported";
pub(crate) const ADVICE: &str = "have the producer write JSON or Avro";

/// The tag of field 1 as a string, with which most messages open. As text it is an empty line.
const FIRST_STRING: u8 = b'\n';
/// The most bytes in a varint of 64 bits.
const MAX_VARINT: usize = 10;

pub(super) fn refusal() -> Fault {
    Fault::new(CAUSE).help(ADVICE)
}

/// Takes an unsigned number off the bytes: seven bits to a byte, the lowest first. Avro has the same.
pub(super) fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(MAX_VARINT).position(|byte| byte & 0x80 == 0)? + 1;
    Some(bytes.split_off(..length)?.iter().rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

/// The number of fields, if the bytes are nothing but well-formed ones.
fn fields(mut bytes: &[u8]) -> Option<usize> {
    let mut count = 0;
    while !bytes.is_empty() {
        let tag = varint(&mut bytes).filter(|tag| tag >> 3 > 0)?;
        let length = match tag & 7 {
            0 => varint(&mut bytes).map(|_| 0)?,
            1 => 8,
            2 => varint(&mut bytes)?,
            5 => 4,
            _ => return None,
        };
        bytes = bytes.get(usize::try_from(length).ok()?..)?;
        count += 1;
    }
    Some(count)
}

/// Whether the bytes are a message with room for an edge's two ends.
pub(crate) fn is_message(bytes: &[u8]) -> bool {
    fields(bytes).is_some_and(|count| count > 1 || count == 1 && bytes[0] == FIRST_STRING)
}

/// Whether a message without any control character is still more likely Protobuf than text.
pub(super) fn may_pass_for_text(message: &[u8]) -> bool {
    message.first() == Some(&FIRST_STRING) && !message.trim_ascii().ends_with(b"}") && !message.ends_with(b"\n")
}

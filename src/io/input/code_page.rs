//! Guesses the code page of text that is not UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

/// The bytes that a guess should rest on, where reading them cannot block.
pub(super) const EVIDENCE: usize = 64 << 10;

/// Fewer bytes beyond ASCII than this fit any code page. Two East Asian characters take so many.
const FEWEST_BYTES: usize = 4;

pub(super) struct Guess {
    pub encoding: &'static Encoding,
    /// The detector's own choice, where the evidence is too thin to follow it.
    pub alternative: Option<&'static Encoding>,
}

/// Follows the detector for other scripts than Latin. The Latin code pages differ in a few accented letters, which in
/// a list of names are too little to judge by, so those get the commonest.
pub(super) fn guess(bytes: &[u8]) -> Guess {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The text may go on, so a character that is cut off at the end rules nothing out.
    detector.feed(&bytes[..bytes.len().min(EVIDENCE)], false);
    let detected = detector.guess(None, Utf8Detection::Deny);
    if is_other_script(bytes) {
        Guess { encoding: detected, alternative: None }
    } else {
        Guess { encoding: WINDOWS_1252, alternative: Some(detected).filter(|&detected| detected != WINDOWS_1252) }
    }
}

/// Whether the words that go beyond ASCII do so in at least half of their bytes. Accented Latin words do not.
pub(super) fn is_other_script(bytes: &[u8]) -> bool {
    let words = bytes.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic()).filter(|word| !word.is_ascii());
    let (mut beyond, mut all) = (0, 0);
    // A lone byte is more often a sign, such as a dash or a no-break space, than a word.
    for word in words.filter(|word| word.len() > 1) {
        beyond += word.iter().filter(|byte| !byte.is_ascii()).count();
        all += word.len();
    }
    beyond >= FEWEST_BYTES && 2 * beyond >= all
}

/// Text in a code page seldom forms UTF-8 sequences by chance, so many of them mean UTF-8 with a stray byte.
pub(super) fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sequences, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sequences += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        strays += chunk.invalid().len();
    }
    sequences > strays
}

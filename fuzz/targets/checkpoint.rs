#![no_main]

use ihara as _;

unsafe extern "Rust" {
    safe fn ihara_fuzz_checkpoint(case: &[u8]);
}

libfuzzer_sys::fuzz_target!(|case: &[u8]| ihara_fuzz_checkpoint(case));

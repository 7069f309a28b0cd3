//! What the fuzzer of snapshots in `fuzz/` calls. It links to the function by name, which keeps that out of the public
//! API.

use std::fs;

use super::store::{MAGIC, MANIFEST, checksum, decode_manifest};
use crate::{Pipeline, Result, Settings};

/// Loads a snapshot and goes on from it. A case is a byte for the format, the manifest's length as a `u16`, the
/// manifest, and `part-0.bin`. The checksums are recomputed, or next to no case would get past them.
#[unsafe(no_mangle)]
fn ihara_fuzz_checkpoint(case: &[u8]) {
    let Some((&[format, low, high], rest)) = case.split_first_chunk() else { return };
    let Some((payload, part)) = rest.split_at_checked(u16::from_le_bytes([low, high]).into()) else { return };
    let (version, mut payload) = (1 + u32::from(format & 1) + u32::from(format & 4) / 2, payload.to_vec());
    let Ok(manifest) = decode_manifest(version, &payload) else { return };
    for place in manifest.base.pipeline.places {
        let Some(section) = part.get(place.offset as usize..).and_then(|rest| rest.get(..place.length as usize)) else {
            return;
        };
        // Every format stores a place with these three fields last.
        let stored =
            [&place.offset.to_le_bytes()[..], &place.length.to_le_bytes(), &place.checksum.to_le_bytes()].concat();
        if let Some(at) = payload.windows(stored.len()).position(|bytes| bytes == stored) {
            payload[at + 16..at + 20].copy_from_slice(&crc32fast::hash(section).to_le_bytes());
        }
    }
    let folder = std::env::temp_dir().join(format!("ihara-fuzz-{}", std::process::id()));
    let snapshot = folder.join("snapshot-00000000");
    let header = [&MAGIC[..], &version.to_le_bytes(), &checksum(version, &payload).to_le_bytes()].concat();
    fs::create_dir_all(&snapshot).unwrap();
    fs::write(snapshot.join(MANIFEST), [header, payload].concat()).unwrap();
    fs::write(snapshot.join("part-0.bin"), part).unwrap();

    let go_on = || -> Result<()> {
        let mut pipeline = Pipeline::load(&folder, Settings::saved_in(&folder)?.workers(1))?;
        pipeline.summary()?;
        pipeline.labels()?;
        if format & 2 != 0 {
            pipeline.delete("0", "1")?;
            pipeline.insert("0", "new")?;
            pipeline.commit()?;
        }
        pipeline.finish()
    };
    // An error is a fine answer. A panic, also on a worker, ends the fuzzer.
    drop(go_on());
    fs::remove_dir_all(&folder).unwrap();
}

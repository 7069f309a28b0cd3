//! The command's allocator: large allocations on huge pages, and the system's for the rest.
//!
//! A solve touches hundreds of megabytes once and then reads them at random. With small pages, the faults and the
//! misses of the address cache cost about as much as the arithmetic. The system's allocator writes a header before
//! anyone can ask for huge pages, which leaves the start of each mapping on small ones.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

const HUGE: usize = 2 << 20;
const PAGE: usize = 4096;

/// From this size on, an allocation is a mapping of its own.
const LARGE: usize = HUGE / 2;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Has glibc keep the memory of smaller allocations for the next ones.
pub fn prepare() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the calls only set thresholds, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, HUGE as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 * HUGE as i32);
    }
}

/// The length of an allocation's own mapping, if it gets one.
fn mapped(size: usize, align: usize) -> Option<usize> {
    (size >= LARGE && align <= PAGE).then(|| size.next_multiple_of(HUGE))
}

fn or_null(memory: *mut libc::c_void) -> *mut u8 {
    if memory == libc::MAP_FAILED { null_mut() } else { memory.cast() }
}

/// Freed mappings, as their addresses and lengths, that wait to be used again. The system would clear them first.
static SPARE: Mutex<[(usize, usize); 16]> = Mutex::new([(0, 0); 16]);

/// The most bytes that wait there.
const MOST_SPARE: usize = 64 * HUGE;

/// A spare mapping of this length, with whatever it holds. If none is long enough, as much spare memory as is about to
/// be mapped goes back to the system, so that sparing never raises the peak.
fn reuse(length: usize) -> Option<*mut u8> {
    let mut spare = SPARE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(fit) = spare.iter_mut().filter(|spare| spare.1 >= length).min_by_key(|spare| spare.1) {
        let address = std::mem::replace(fit, (fit.0 + length, fit.1 - length)).0;
        return Some(std::ptr::with_exposed_provenance_mut(address));
    }
    let mut released = 0;
    for mapping in spare.iter_mut().filter(|spare| spare.1 > 0) {
        if released < length {
            released += mapping.1;
            // SAFETY: the mapping was freed, and leaves the list here.
            unsafe { libc::munmap(std::ptr::with_exposed_provenance_mut(mapping.0), std::mem::take(&mut mapping.1)) };
        }
    }
    None
}

/// # Safety
/// The mapping must not be used again.
unsafe fn release(memory: *mut u8, length: usize) {
    let mut spare = SPARE.lock().unwrap_or_else(PoisonError::into_inner);
    let has_room = spare.iter().map(|spare| spare.1).sum::<usize>() + length <= MOST_SPARE;
    match spare.iter_mut().find(|spare| spare.1 == 0 && has_room) {
        Some(place) => *place = (memory.expose_provenance(), length),
        // SAFETY: the caller vouches for it.
        None => _ = unsafe { libc::munmap(memory.cast(), length) },
    }
}

/// Fresh memory that starts on a huge page and holds zeros, or null.
fn map(length: usize) -> *mut u8 {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing.
    let wide = or_null(unsafe { libc::mmap(null_mut(), length + HUGE, access, kind, -1, 0) });
    if wide.is_null() {
        return wide;
    }
    let lead = wide.addr().wrapping_neg() % HUGE;
    // SAFETY: both ends lie in the new mapping and outside what is returned. The advice changes no content, and a
    // system that refuses it goes on with small pages.
    unsafe {
        if lead > 0 {
            libc::munmap(wide.cast(), lead);
        }
        libc::munmap(wide.add(lead + length).cast(), HUGE - lead);
        libc::madvise(wide.add(lead).cast(), length, libc::MADV_HUGEPAGE);
        wide.add(lead)
    }
}

// SAFETY: an allocation's layout alone says whether it is a mapping or `System`'s, so each goes back where it came from.
// A mapping is aligned to a page, and at least as long as asked for.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        mapped(layout.size(), layout.align())
            .map_or_else(|| unsafe { System.alloc(layout) }, |length| reuse(length).unwrap_or_else(|| map(length)))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if let Some(memory) = mapped(layout.size(), layout.align()).and_then(reuse) {
            // SAFETY: the mapping is at least that long.
            unsafe { memory.write_bytes(0, layout.size()) };
            return memory;
        }
        let memory = mapped(layout.size(), layout.align()).map_or_else(|| unsafe { System.alloc_zeroed(layout) }, map);
        if layout.size() >= PAGE && !memory.is_null() {
            // A page that is read before it is written maps the shared zero page, and the write then has to interrupt
            // every other core and may fall back to small pages.
            // SAFETY: each offset lies in the new allocation, which holds zeros already.
            (0..layout.size()).step_by(PAGE).for_each(|offset| unsafe { memory.add(offset).write_volatile(0) });
        }
        memory
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (mapped(layout.size(), layout.align()), mapped(size, layout.align())) {
            (None, None) => unsafe { System.realloc(memory, layout, size) },
            (Some(old), Some(new)) => or_null(unsafe { libc::mremap(memory.cast(), old, new, libc::MREMAP_MAYMOVE) }),
            // SAFETY: the caller vouches for the new layout, and the two allocations are distinct.
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
                    self.dealloc(memory, layout);
                }
                moved
            },
        }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        match mapped(layout.size(), layout.align()) {
            Some(length) => unsafe { release(memory, length) },
            None => unsafe { System.dealloc(memory, layout) },
        }
    }
}

#[cfg(test)]
mod tests {

    #[test]
    fn contents_survive_growing_and_shrinking_across_the_threshold() {
        use super::{HUGE, LARGE};
        let mut bytes = vec![0u8; LARGE - 1];
        for length in [LARGE, 3 * HUGE + 1, HUGE, LARGE - 1, 10] {
            bytes.iter_mut().zip((0..=250).cycle()).for_each(|(byte, value)| *byte = value);
            let kept = bytes.len().min(length);
            bytes.resize(length, 255);
            bytes.shrink_to_fit();
            assert!(bytes[..kept].iter().copied().eq((0..=250).cycle().take(kept)));
        }
    }
}

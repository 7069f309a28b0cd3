//! The command's allocator: large allocations on huge pages, and the system's for the rest.
//!
//! A solve touches hundreds of megabytes once and then reads them at random. With small pages, the faults and the
//! misses of the address cache cost about as much as the arithmetic. The system's allocator writes a header before
//! anyone can ask for huge pages, which leaves the start of each mapping on small ones.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::out_of_memory::granted;

const HUGE: usize = 2 << 20;
const PAGE: usize = 4096;

/// Lengths are multiples of this, which is a multiple of every system's page.
const GRAIN: usize = 64 << 10;

/// From this size on, an allocation is cut from a mapping.
const LARGE: usize = HUGE / 8;

/// The least that is mapped at once. Smaller allocations lie side by side in it, and share huge pages.
const REGION: usize = 8 * HUGE;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Has glibc keep the memory of smaller allocations for the next ones.
pub fn prepare() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the calls only read a limit and set thresholds, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, HUGE as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 * HUGE as i32);
        // Each arena reserves 64 MiB of addresses, which would use up a limit on those.
        let mut addresses = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        libc::getrlimit(libc::RLIMIT_AS, &mut addresses);
        if addresses.rlim_cur != libc::RLIM_INFINITY {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// The length of an allocation's pages, if it gets pages of its own.
fn mapped(size: usize, align: usize) -> Option<usize> {
    // The system keeps huge pages whole, when it moves them, only for such a length.
    (size >= LARGE && align <= PAGE).then(|| size.next_multiple_of(if size > REGION { HUGE } else { GRAIN }))
}

fn or_null(memory: *mut libc::c_void) -> *mut u8 {
    if memory == libc::MAP_FAILED { null_mut() } else { memory.cast() }
}

/// Mapped memory that is not in use, as addresses and lengths. Using it again spares the system clearing it.
struct Spare([(usize, usize); 64]);

static SPARE: Mutex<Spare> = Mutex::new(Spare([(0, 0); 64]));

/// The most bytes that wait there.
const MOST_SPARE: usize = 64 * HUGE;

fn spare() -> MutexGuard<'static, Spare> {
    SPARE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Spare {
    /// The address of the best fit, which may hold anything.
    fn take(&mut self, length: usize) -> Option<usize> {
        let fit = self.0.iter_mut().filter(|range| range.1 >= length).min_by_key(|range| range.1)?;
        Some(std::mem::replace(fit, (fit.0 + length, fit.1 - length)).0)
    }

    fn take_longest(&mut self) -> (usize, usize) {
        self.0.iter_mut().max_by_key(|range| range.1).map(std::mem::take).unwrap_or_default()
    }

    /// Joins a range with its neighbours. Returns a range, perhaps empty, for which there is no room.
    fn put(&mut self, (mut start, mut length): (usize, usize)) -> (usize, usize) {
        if self.0.iter().map(|range| range.1).sum::<usize>() + length > MOST_SPARE {
            return (start, length);
        }
        for range in self.0.iter_mut().filter(|range| range.1 > 0) {
            if range.0 + range.1 == start || range.0 == start + length {
                (start, length) = (start.min(range.0), length + std::mem::take(&mut range.1));
            }
        }
        let shortest = self.0.iter_mut().min_by_key(|range| range.1);
        shortest.map_or((start, length), |place| std::mem::replace(place, (start, length)))
    }
}

/// # Safety
/// The range must be mapped, and never used again.
unsafe fn unmap((start, length): (usize, usize)) {
    if length > 0 {
        // SAFETY: the caller vouches for it.
        unsafe { libc::munmap(std::ptr::with_exposed_provenance_mut(start), length) };
    }
}

/// Pages for an allocation or null, and whether they hold zeros. Before more is mapped, as much spare memory goes back to
/// the system, so that sparing does not raise the peak.
fn acquire(length: usize) -> (*mut u8, bool) {
    let mut spare = spare();
    if let Some(address) = spare.take(length) {
        return (std::ptr::with_exposed_provenance_mut(address), false);
    }
    let (whole, mut released) = (length.next_multiple_of(HUGE).max(REGION), 0);
    while released < whole
        && let range @ (_, 1..) = spare.take_longest()
    {
        released += range.1;
        // SAFETY: the range has left the list.
        unsafe { unmap(range) };
    }
    let memory = map(whole);
    if !memory.is_null() {
        // SAFETY: what the list gives back is in it no longer.
        unsafe { unmap(spare.put((memory.expose_provenance() + length, whole - length))) };
    }
    (memory, true)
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
        let memory = mapped(layout.size(), layout.align())
            .map_or_else(|| unsafe { System.alloc(layout) }, |length| acquire(length).0);
        granted(memory, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (memory, is_clear) = mapped(layout.size(), layout.align())
            .map_or_else(|| (unsafe { System.alloc_zeroed(layout) }, true), acquire);
        let memory = granted(memory, layout.size());
        if !is_clear {
            // SAFETY: the pages are at least that long.
            unsafe { memory.write_bytes(0, layout.size()) };
        } else if layout.size() >= PAGE {
            // A page that is read before it is written maps the shared zero page, and the write then has to interrupt
            // every other core and may fall back to small pages.
            // SAFETY: each offset lies in the new allocation, which holds zeros already.
            (0..layout.size()).step_by(PAGE).for_each(|offset| unsafe { memory.add(offset).write_volatile(0) });
        }
        memory
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (mapped(layout.size(), layout.align()), mapped(size, layout.align())) {
            (None, None) => return granted(unsafe { System.realloc(memory, layout, size) }, size),
            (Some(old), Some(new)) if new <= old => {
                // SAFETY: the end is this allocation's, which gives it up.
                unsafe { unmap((memory.expose_provenance() + new, old - new)) };
                return memory;
            }
            // Moving pages would break up the huge pages that a smaller allocation shares.
            (Some(old), Some(new)) if old > REGION => {
                // SAFETY: the pages are this allocation's. The call fails, and changes nothing, if they span two mappings.
                let moved = or_null(unsafe { libc::mremap(memory.cast(), old, new, libc::MREMAP_MAYMOVE) });
                if !moved.is_null() {
                    return moved;
                }
            }
            _ => {}
        }
        // SAFETY: the caller vouches for the new layout, and the two allocations are distinct.
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
            self.dealloc(memory, layout);
            moved
        }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        match mapped(layout.size(), layout.align()) {
            Some(length) => {
                let surplus = spare().put((memory.expose_provenance(), length));
                // SAFETY: the caller is done with the memory, and what the list gives back is in it no longer.
                unsafe { unmap(surplus) }
            }
            None => unsafe { System.dealloc(memory, layout) },
        }
    }
}

#[cfg(test)]
mod tests {

    #[test]
    fn spare_ranges_join_their_neighbours_and_the_best_fit_is_taken() {
        use super::{MOST_SPARE, Spare};
        let mut spare = Spare([(0, 0); 64]);
        for range in [(100, 10), (130, 10), (200, 25), (110, 20)] {
            assert_eq!(spare.put(range).1, 0);
        }
        assert_eq!([41, 20, 20, 20, 6].map(|length| spare.take(length)), [None, Some(200), Some(100), Some(120), None]);
        assert_eq!(spare.put((1000, MOST_SPARE)), (1000, MOST_SPARE));
    }

    #[test]
    fn contents_survive_growing_and_shrinking_across_the_thresholds() {
        use super::{HUGE, LARGE, REGION};
        let mut bytes = vec![0u8; LARGE - 1];
        for length in [LARGE, 3 * HUGE + 1, REGION + 1, 2 * REGION, REGION, HUGE, LARGE - 1, 10] {
            bytes.iter_mut().zip((0..=250).cycle()).for_each(|(byte, value)| *byte = value);
            let kept = bytes.len().min(length);
            bytes.resize(length, 255);
            bytes.shrink_to_fit();
            assert!(bytes[..kept].iter().copied().eq((0..=250).cycle().take(kept)));
        }
    }
}

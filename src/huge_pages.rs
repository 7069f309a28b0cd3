//! The command's allocator: the system's, with large allocations on huge pages.
//!
//! A solve touches hundreds of megabytes once and then reads them at random. With small pages, the faults and the
//! misses of the address cache cost about as much as the arithmetic.

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE: usize = 2 << 20;
const PAGE: usize = 4096;

/// From this size on, an allocation gets huge pages.
const LARGE: usize = HUGE / 2;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Has glibc map each large allocation apart, so that freeing it gives the memory back at once.
pub fn prepare() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the calls only set thresholds, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 * HUGE as i32);
    }
}

/// Leaves a large allocation's mapping, with the allocator's header, a whole number of huge pages. Linux aligns such
/// a mapping, and otherwise both its ends would lie on small pages.
fn rounded(layout: Layout) -> Layout {
    let size =
        if layout.size() < LARGE { layout.size() } else { (layout.size() + PAGE).next_multiple_of(HUGE) - PAGE / 2 };
    Layout::from_size_align(size, layout.align()).unwrap_or(layout)
}

fn advised(memory: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE && !memory.is_null() {
        let offset = memory.addr() % PAGE;
        // SAFETY: the advice changes no content, and a system that refuses it goes on with small pages.
        unsafe { libc::madvise(memory.wrapping_sub(offset).cast(), size + offset, libc::MADV_HUGEPAGE) };
    }
    memory
}

// SAFETY: every method returns the answer of `System`, which always sees the same rounded layout for one allocation.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let layout = rounded(layout);
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let layout = rounded(layout);
        let memory = advised(unsafe { System.alloc_zeroed(layout) }, layout.size());
        if layout.size() >= PAGE && !memory.is_null() {
            // A page that is read before it is written maps the shared zero page, and the write then has to interrupt
            // every other core and may fall back to small pages.
            // SAFETY: each offset lies in the new allocation, which holds zeros already.
            (0..layout.size()).step_by(PAGE).for_each(|offset| unsafe { memory.add(offset).write_volatile(0) });
        }
        memory
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let size = Layout::from_size_align(size, layout.align()).map_or(size, |new| rounded(new).size());
        advised(unsafe { System.realloc(memory, rounded(layout), size) }, size)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, rounded(layout)) }
    }
}

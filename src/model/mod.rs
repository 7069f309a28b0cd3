//! The vocabulary that every layer shares: updates, settings, reports and errors. It uses no other folder.

pub(crate) mod change;
pub(crate) mod chunk;
pub(crate) mod codec;
pub(crate) mod error;
pub(crate) mod keys;
pub(crate) mod label_list;
pub(crate) mod names;
pub(crate) mod profile;
pub(crate) mod report;
pub(crate) mod room;
pub(crate) mod settings;
pub(crate) mod spectrum;
mod terms;
pub(crate) mod time;
pub(crate) mod tuning;
pub(crate) mod update;

/// Asks for a cache line that will soon be read. Any address will do.
///
/// The line goes to the second level, which can wait for more lines at once than the first.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Asks for a cache line that will soon be written, and has other cores give up their copies. Any address will do.
///
/// Without it, a store to a line that another core has read stalls for a round trip to that core.
#[inline(always)]
pub fn claim<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and changes no register or memory. Processors without it do nothing.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Lets the workers go first when this thread shares a core with them. It then weighs a tenth as much as one of them.
/// With a third, epochs at half speed took twice as long during a solve, and with less than a tenth no shorter.
pub(crate) fn give_way() {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no memory. On Linux it acts on the calling thread alone, and a refusal is harmless.
    unsafe {
        libc::nice(10);
    }
}

//! Ends the command in good order when the system refuses memory.
//!
//! Rust would abort, and may hang while it prints a backtrace. A checkpoint takes this as it does any crash.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

/// A process that cannot map this much cannot start a thread either, with its stack and a stack for signals.
const LAST_BYTES: usize = 8 << 20;

/// Passes on what the system has given for a request of this `size`, unless that is nothing.
#[inline(always)]
pub fn granted(memory: *mut u8, size: usize) -> *mut u8 {
    if memory.is_null() { exit(size) } else { memory }
}

/// Has a panic end the same way if memory has run out, since the standard library panics when a thread cannot start.
pub fn prepare() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        drop(std::hint::black_box(Vec::<u8>::with_capacity(LAST_BYTES)));
        usual(panic);
    }));
}

#[cold]
fn exit(size: usize) -> ! {
    static IS_TOLD: AtomicBool = AtomicBool::new(false);
    while IS_TOLD.swap(true, Ordering::SeqCst) {
        // SAFETY: the call only waits, until the first thread to fail has ended the process.
        unsafe { libc::pause() };
    }
    let mut message = std::io::Cursor::new([0; 256]);
    let _ = writeln!(
        message,
        "error: out of memory: the system refused another {} MiB\n\
         help: give it more memory, use fewer --workers or more machines, or set a window",
        size.div_ceil(1 << 20)
    );
    // SAFETY: the bytes have been written. Neither call takes a lock or memory, which another thread may hold.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.get_ref().as_ptr().cast(), message.position() as usize);
        libc::_exit(1)
    }
}

//! Messages between workers. Within a process a message is a shared pointer, and between processes raw bytes.

use std::any::Any;
use std::io::Write;
use std::ops::Deref;
use std::sync::Arc;

use bytemuck::Pod;

use super::packing::{pack, unpack};
use crate::linalg::block::Block;
use crate::linalg::half::Scalar;

/// What a message can carry: anything that is a run of bytes and one number.
pub(crate) trait Payload: Any + Send + Sync {
    fn parts(&self) -> (u32, &[u8]);

    /// Parts that stand for the same, if they are shorter.
    fn packed(&self) -> Option<(u32, Vec<u8>)> {
        None
    }

    fn from_parts(shape: u32, bytes: &[u8]) -> Self
    where
        Self: Sized;
}

impl<T: Pod + Send + Sync> Payload for Vec<T> {
    fn parts(&self) -> (u32, &[u8]) {
        (0, bytemuck::cast_slice(self))
    }

    /// The number is then that of the items.
    fn packed(&self) -> Option<(u32, Vec<u8>)> {
        let count = u32::try_from(self.len()).ok().filter(|_| align_of::<T>() >= align_of::<u32>())?;
        Some((count, pack(bytemuck::cast_slice(self), size_of::<T>() / size_of::<u32>())?))
    }

    fn from_parts(count: u32, bytes: &[u8]) -> Self {
        if count == 0 {
            return bytemuck::pod_collect_to_vec(bytes);
        }
        let mut items = vec![T::zeroed(); count as usize];
        unpack(bytes, size_of::<T>() / size_of::<u32>(), bytemuck::cast_slice_mut(&mut items));
        items
    }
}

impl<E: Scalar> Payload for Block<E> {
    fn parts(&self) -> (u32, &[u8]) {
        (self.width() as u32, bytemuck::cast_slice(self))
    }

    fn from_parts(width: u32, bytes: &[u8]) -> Self {
        let mut block = Self::zeros(bytes.len() / size_of::<E>() / width.max(1) as usize, width as usize);
        bytemuck::cast_slice_mut(&mut block).copy_from_slice(bytes);
        block
    }
}

/// One payload for one worker.
#[derive(Clone, Default)]
pub(crate) struct Message {
    pub to: usize,
    /// The sender in a loop, and the kind of payload on the input.
    pub mark: u32,
    load: Option<Load>,
}

#[derive(Clone)]
enum Load {
    Shared(Arc<dyn Payload>),
    Wire(u32, Arc<dyn Deref<Target = [u8]> + Send + Sync>),
}

/// The mark, the payload's number, and its length in bytes.
pub(crate) const HEADER: usize = 16;

impl Message {
    pub fn new<T: Payload>(to: usize, mark: u32, payload: Arc<T>) -> Self {
        Self { to, mark, load: Some(Load::Shared(payload)) }
    }

    /// One that will leave its process.
    pub fn for_wire<T: Payload>(to: usize, mark: u32, payload: Arc<T>) -> Self {
        match payload.packed() {
            Some((shape, bytes)) => Self { to, mark, load: Some(Load::Wire(shape, Arc::new(bytes))) },
            None => Self::new(to, mark, payload),
        }
    }

    /// The same for another worker.
    pub fn copy_for(&self, to: usize) -> Self {
        Self { to, ..self.clone() }
    }

    /// # Panics
    /// If the message holds something else, which means that the workers have fallen out of step.
    pub fn open<T: Payload>(self) -> Arc<T> {
        match self.load.expect("timely delivers no empty container") {
            Load::Shared(payload) => (payload as Arc<dyn Any + Send + Sync>).downcast().expect("workers run in step"),
            Load::Wire(shape, bytes) => Arc::new(T::from_parts(shape, &bytes[..])),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.load.is_none()
    }

    /// Its bytes on a wire.
    pub fn length(&self) -> usize {
        HEADER + self.parts().1.len().next_multiple_of(8)
    }

    pub fn write(&self, writer: &mut impl Write) -> std::io::Result<()> {
        let (shape, bytes) = self.parts();
        let header = [self.mark, shape, bytes.len() as u32, (bytes.len() as u64 >> 32) as u32];
        [bytemuck::bytes_of(&header), bytes, &[0; 8][..bytes.len().wrapping_neg() % 8]]
            .iter()
            .try_for_each(|part| writer.write_all(part))
    }

    /// Reads a message from its header, and from what `take` gives for the payload's length.
    pub fn read<B: Deref<Target = [u8]> + Send + Sync + 'static>(header: &[u8], take: impl FnOnce(usize) -> B) -> Self {
        let [mark, shape, low, high]: [u32; 4] = bytemuck::pod_read_unaligned(header);
        let payload = take((u64::from(high) << 32 | u64::from(low)) as usize);
        Self { to: 0, mark, load: Some(Load::Wire(shape, Arc::new(payload))) }
    }

    fn parts(&self) -> (u32, &[u8]) {
        match &self.load {
            Some(Load::Shared(payload)) => payload.parts(),
            Some(Load::Wire(shape, bytes)) => (*shape, &bytes[..]),
            None => (0, &[]),
        }
    }
}

//! Memory that is made ready in the background, for a copy that has to be quick.
//!
//! The first write to a page costs more than copying it: three times as much on a good day, and a hundred times on a
//! virtual machine that has handed its free memory back. So the copy is first run dry, to list its arrays, and a thread
//! touches that much memory.

use std::any::Any;
use std::mem::MaybeUninit;
use std::thread::JoinHandle;

use super::give_way;

/// An empty vector.
type Buffer = Box<dyn Any + Send>;

/// An array may grow by one part in so many between the dry run and the copy. A shard's arcs grow by about 5%, and
/// by more where its rows are long.
const GROWTH: usize = 8;

/// Where the arrays of a copy come from. The default allocates them as they are needed.
#[derive(Default)]
pub(crate) struct Room {
    ready: Vec<Buffer>,
    /// In a dry run, how to make each array that has been asked for.
    wanted: Option<Vec<Box<dyn FnOnce() -> Buffer + Send>>>,
}

impl Room {
    /// A copy of the items, which in a dry run is empty.
    pub fn copy<T: Copy + Send + 'static>(&mut self, items: &[T]) -> Vec<T> {
        if let Some(wanted) = &mut self.wanted {
            let length = items.len() + items.len() / GROWTH;
            wanted.push(Box::new(move || {
                let mut buffer = Vec::<T>::with_capacity(length);
                std::hint::black_box(buffer.spare_capacity_mut()).fill_with(MaybeUninit::zeroed);
                std::hint::black_box(Box::new(buffer))
            }));
            return Vec::new();
        }
        // The arrays are asked for in the order of the dry run, unless the state has changed its shape since.
        let place = self.ready.iter().position(|buffer| buffer.is::<Vec<T>>());
        let mut copy =
            place.and_then(|place| self.ready.remove(place).downcast().ok()).map_or(Vec::new(), |buffer| *buffer);
        copy.extend_from_slice(items);
        copy
    }
}

/// A [`Room`] that may be on its way.
#[derive(Default)]
pub(crate) struct Reservation(Option<JoinHandle<Vec<Buffer>>>);

impl Reservation {
    /// Starts to make room for a `copy`, unless that has been done. If no thread can be had, the copy is only slower.
    pub fn make<T>(&mut self, copy: impl FnOnce(&mut Room) -> T) {
        if self.0.is_none() {
            let mut dry = Room { ready: Vec::new(), wanted: Some(Vec::new()) };
            copy(&mut dry);
            let wanted = dry.wanted.unwrap_or_default();
            let touch = move || {
                give_way();
                wanted.into_iter().map(|make| make()).collect()
            };
            self.0 = std::thread::Builder::new().name("room".to_owned()).spawn(touch).ok();
        }
    }

    pub fn is_pending(&self) -> bool {
        self.0.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    /// Waits for the room, if any is being made.
    pub fn take(&mut self) -> Room {
        Room { ready: self.0.take().and_then(|thread| thread.join().ok()).unwrap_or_default(), wanted: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_uses_the_room_that_fits_and_does_without_otherwise() {
        let mut reservation = Reservation::default();
        reservation.make(|room| (room.copy(&[0u32; 100]), room.copy(&[0u8; 8])));
        let mut room = reservation.take();
        let (bytes, floats, words) = (room.copy(&[1u8; 50]), room.copy(&[0.5f32]), room.copy(&[7u32; 3]));
        assert_eq!(words.capacity(), 112);
        assert_eq!((bytes, floats, words), (vec![1; 50], vec![0.5], vec![7; 3]));
    }
}

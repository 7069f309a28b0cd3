//! A container for the columns of an arrangement that mostly repeat themselves: times, and offsets of updates.

use differential_dataflow::trace::implementations::BatchContainer;

const PAGE: usize = 256;

/// Holds a page of equal items as one item of `C`. A bulk load's column then takes next to no memory.
pub(crate) struct Paged<C> {
    items: C,
    /// For each page, where its items start, and a mask for places within it: zero while they are all equal.
    pages: Vec<(usize, usize)>,
    length: usize,
}

impl<C: BatchContainer> Paged<C> {
    /// Appends the last item again, so many times.
    #[inline]
    pub fn repeat_last(&mut self, mut times: usize) {
        while times > 0 {
            let room = self.length.wrapping_neg() % PAGE;
            let skipped = if matches!(self.pages.last(), Some((_, 0))) { room.min(times) } else { 0 };
            (self.length, times) = (self.length + skipped, times - skipped);
            if times > 0 {
                self.push_own(&C::into_owned(self.index(self.length - 1)));
                times -= 1;
            }
        }
    }
}

impl<C: BatchContainer> BatchContainer for Paged<C> {
    type Owned = C::Owned;
    type ReadItem<'a> = C::ReadItem<'a>;

    #[inline]
    fn into_owned(item: Self::ReadItem<'_>) -> Self::Owned {
        C::into_owned(item)
    }

    #[inline]
    fn reborrow<'b, 'a: 'b>(item: Self::ReadItem<'a>) -> Self::ReadItem<'b> {
        C::reborrow(item)
    }

    #[inline]
    fn push_ref(&mut self, item: Self::ReadItem<'_>) {
        self.push_own(&C::into_owned(item));
    }

    #[inline]
    fn push_own(&mut self, item: &Self::Owned) {
        let place = self.length % PAGE;
        self.length += 1;
        match self.pages.last_mut().filter(|_| place > 0) {
            None => self.pages.push((self.items.len(), 0)),
            Some((start, mask @ 0)) => {
                let common = C::into_owned(self.items.index(*start));
                if common == *item {
                    return;
                }
                (1..place).for_each(|_| self.items.push_own(&common));
                *mask = PAGE - 1;
            }
            Some(_) => {}
        }
        self.items.push_own(item);
    }

    fn clear(&mut self) {
        self.items.clear();
        self.pages.clear();
        self.length = 0;
    }

    fn with_capacity(_: usize) -> Self {
        Self { items: C::with_capacity(0), pages: Vec::new(), length: 0 }
    }

    fn merge_capacity(first: &Self, second: &Self) -> Self {
        Self { items: C::merge_capacity(&first.items, &second.items), pages: Vec::new(), length: 0 }
    }

    #[inline]
    fn index(&self, index: usize) -> Self::ReadItem<'_> {
        let (start, mask) = self.pages[index / PAGE];
        self.items.index(start + (index & mask))
    }

    #[inline]
    fn len(&self) -> usize {
        self.length
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    #[test]
    fn it_reads_back_like_a_vector_and_keeps_long_runs_short() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut paged, mut model) = (Paged::<Vec<u64>>::with_capacity(0), Vec::new());
        for run in 0..300 {
            let (item, repeats) = (rng.random_range(0..3), rng.random_range(0..[2, 300, 20_000][run % 3]));
            paged.push_own(&item);
            paged.repeat_last(repeats);
            model.extend(std::iter::repeat_n(item, repeats + 1));
        }
        assert!((0..paged.len()).map(|at| paged.index(at)).eq(&model));
        assert!(paged.items.len() * 10 < model.len());
    }
}

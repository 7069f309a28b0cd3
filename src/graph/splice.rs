//! Inserts into and removes from a sorted run in place, moving only the items whose place changes.

use std::ops::Range;

/// An insertion before the item at `place`, or the removal of that item.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edit {
    pub place: usize,
    pub inserts: bool,
}

impl Edit {
    fn growth(&self) -> isize {
        if self.inserts { 1 } else { -1 }
    }

    /// The first item that stays after it.
    fn end(&self) -> usize {
        self.place + usize::from(!self.inserts)
    }
}

/// Calls `shift` with each stretch of a run of `length` items that the `edits` displace, and with its new start. No
/// stretch lands on one that has yet to move. The edits are in order, and leave a gap for each insertion.
pub(super) fn splice(length: usize, edits: &[Edit], mut shift: impl FnMut(Range<usize>, usize)) {
    let after = |at: usize| edits[at].end()..edits.get(at + 1).map_or(length, |next| next.place);
    let mut offset = 0;
    for (at, edit) in edits.iter().enumerate() {
        offset += edit.growth();
        if offset < 0 {
            shift(after(at), edit.end().wrapping_add_signed(offset));
        }
    }
    for (at, edit) in edits.iter().enumerate().rev() {
        if offset > 0 {
            shift(after(at), edit.end().wrapping_add_signed(offset));
        }
        offset -= edit.growth();
    }
}

/// The places of the gaps that [`splice`] leaves.
pub(super) fn gaps(edits: &[Edit]) -> impl Iterator<Item = usize> {
    let mut offset = 0;
    edits.iter().filter_map(move |edit| {
        let place = edit.place.wrapping_add_signed(offset);
        offset += edit.growth();
        edit.inserts.then_some(place)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_set_becomes_any_other() {
        let members = |bits: u32| Vec::from_iter((0..6u32).filter(|item| bits >> item & 1 == 1));
        for (old, new) in (0..64).flat_map(|old| (0..64).map(move |new| (old, new))) {
            let (mut items, length) = (members(old), old.count_ones() as usize);
            let edit =
                |item: u32| Edit { place: items.partition_point(|&other| other < item), inserts: new >> item & 1 == 1 };
            let edits: Vec<Edit> = members(old ^ new).into_iter().map(edit).collect();
            items.resize(length.max(new.count_ones() as usize), 99);
            splice(length, &edits, |from, to| items.copy_within(from, to));
            gaps(&edits).zip(members(new & !old)).for_each(|(place, item)| items[place] = item);
            assert_eq!(items[..new.count_ones() as usize], members(new));
        }
    }
}

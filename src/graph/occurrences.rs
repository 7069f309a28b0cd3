//! The [ledger](crate::graph::ledger) of a graph with a window or weights, which remembers each live occurrence of an arc.

use super::decay::{Decay, Period};
use super::edits::Tally;
use super::expiries::Expiries;
use super::history::{History, Occurrence, Run};
use super::ledger::{Changes, DELETE, Discard, Misweighed, Plain, Remarks};
use super::pages::{Entry, Pages, edit};
use super::splice::Edit;
use crate::model::settings::Analysis;
use crate::model::time;

/// A [plain](crate::graph::ledger::Plain) update, then the two halves of a time and the bits of a weight.
///
/// A deletion's weight is zero unless it names one. That of a keyed row names the very occurrence that goes, by its time
/// and its weight negated.
pub(crate) type Dated = [u32; 5];

/// The words in an update under these settings.
pub(crate) fn update_width(analysis: &Analysis) -> usize {
    (if analysis.keeps_occurrences() { size_of::<Dated>() } else { size_of::<Plain>() }) / size_of::<u32>()
}

/// The times of the deletions that clear their arc, and of those that only bring it up for a look.
pub(super) const CLEARS: f64 = f64::INFINITY;
const LOOKS: f64 = f64::NEG_INFINITY;

/// The time and weight of every live occurrence, for a graph with a window or weights.
#[derive(Debug)]
pub(crate) struct Occurrences {
    pages: Pages,
    expiries: Expiries,
    /// The arcs that have an occurrence, and the bytes of the histories of those that have several.
    arcs: u64,
    repeat_bytes: u64,
    rules: Rules,
}

/// What occurrences weigh, and how long they last.
#[derive(Clone, Copy, Debug)]
struct Rules {
    lifetime: Option<f64>,
    weighted: bool,
    decay: Option<Decay>,
}

/// What the rest of the engine knows of an arc.
#[derive(Clone, Copy, Default)]
struct Totals {
    count: i64,
    weight: f32,
    next_expiry: Option<f64>,
    repeat_bytes: u64,
}

impl Rules {
    fn totals(&self, history: &History) -> Totals {
        let weight = || self.decay.map_or_else(|| history.weight(), |decay| decay.inflated(history));
        Totals {
            count: history.count() as i64,
            weight: if self.weighted { weight() } else { 0.0 },
            next_expiry: self.lifetime.and_then(|_| history.next_expiry()),
            repeat_bytes: if history.count() > 1 { history.bytes() } else { 0 },
        }
    }

    /// Takes away an arc's oldest occurrence, or under decay the one that all have merged into. Returns its weight.
    fn delete(&self, history: &mut History, time: f64) -> Option<f32> {
        // What had expired by the deletion's time is not there to delete, however epochs are cut.
        self.lifetime.inspect(|&lifetime| history.expire(time::horizon(time, lifetime)));
        match self.decay {
            Some(_) => (history.count() > 0).then(|| std::mem::take(history).weight()),
            None => history.pop(),
        }
    }
}

impl Occurrences {
    pub fn new(analysis: &Analysis) -> Self {
        let decay = analysis.half_life.map(Decay::new);
        let rules = Rules { lifetime: analysis.lifetime(), weighted: analysis.weighted, decay };
        Self { pages: Pages::default(), expiries: Expiries::default(), arcs: 0, repeat_bytes: 0, rules }
    }

    pub fn update(row: u32, neighbour: u32, (time, weight): Occurrence) -> Dated {
        [row, neighbour, time.to_bits() as u32, (time.to_bits() >> 32) as u32, weight.to_bits()]
    }

    /// Nothing expires until the horizon passes this time.
    pub fn oldest(&self) -> Option<f64> {
        self.expiries.oldest()
    }

    /// The least memory that this takes.
    pub fn bytes(&self) -> u64 {
        self.arcs * size_of::<Entry>() as u64 + self.repeat_bytes + self.expiries.bytes()
    }

    /// Moves the decay on, and returns the eras that have begun. The updates must be resolved next.
    pub fn advance(&mut self, period: Period) -> u64 {
        let Some(before) = self.rules.decay else { return 0 };
        let decay = *self.rules.decay.insert(Decay { period: Some(period), ..before });
        if before.period.is_none() {
            (self.arcs, self.repeat_bytes) = (0, 0);
            for ([row, neighbour], runs) in
                std::mem::take(&mut self.pages).map_arcs(|arc, history| (arc, history.clone()))
            {
                let dated = runs.runs().map(|run| Run { time: decay.dated(run.time), ..run });
                self.restore(row, neighbour, dated, &mut Discard);
            }
        }
        decay.era().saturating_sub(before.era())
    }

    /// Every arc as it is now, in order.
    pub fn tallies(&self) -> impl Iterator<Item = Tally> + use<> {
        let rules = self.rules;
        self.snapshot().map_arcs(move |arc, history| {
            let Totals { count, weight, .. } = rules.totals(history);
            Tally { arc, count, weight }
        })
    }

    /// Forgets every arc, and passes no change on.
    pub fn clear(&mut self) {
        self.pages = Pages::default();
        self.expiries = Expiries::default();
        (self.arcs, self.repeat_bytes) = (0, 0);
    }

    /// Costs a pointer for each page.
    pub fn snapshot(&self) -> Pages {
        self.pages.clone()
    }

    /// Appends an arc to its row, as [`Pages::of_row`] gave it.
    pub fn restore(&mut self, row: u32, neighbour: u32, runs: impl Iterator<Item = Run>, changes: &mut impl Changes) {
        let mut history = History::default();
        runs.for_each(|run| history.push(run));
        self.pass_on([row, neighbour], Totals::default(), &history, false, changes);
        let page = self.pages.of_mut(row);
        let entry = page.close(row, neighbour, &mut history);
        page.row_mut(row).extend(entry);
    }

    /// Applies the updates, then drops what is older than `horizon`. The cost follows the updates and the expiries, but
    /// for moving the end of a row along when an arc comes or goes.
    pub fn resolve(&mut self, updates: Vec<impl AsRef<[Dated]>>, horizon: f64, changes: &mut impl Changes) -> Remarks {
        let (mut remarks, mut history, mut pages) =
            (Remarks::default(), History::default(), std::mem::take(&mut self.pages));
        let (mut keys, mut added, mut edits) = (Vec::new(), Vec::new(), Vec::new());
        // An arc must not outlast its era, even within an epoch.
        let horizon = self.rules.decay.map_or(horizon, |decay| decay.horizon());
        let due = std::iter::from_fn(|| self.expiries.pop_before(horizon));
        let looks = due.map(|[row, neighbour]| Self::update(row | DELETE, neighbour, (LOOKS, 0.0))).collect();
        for (row, mut updates) in by_row(updates, looks) {
            sort_by_neighbour(&mut updates, &mut keys, &mut added);
            let page = pages.of_mut(row);
            let mut entries = std::mem::take(page.row_mut(row));
            let are_new = |pair: &[Entry]| pair[0].neighbour < pair[1].neighbour && pair[1].neighbour < DELETE;
            if entries.is_empty()
                && self.rules.lifetime.is_none()
                && updates[0].neighbour < DELETE
                && updates.windows(2).all(are_new)
            {
                // A load is mostly rows of first occurrences, which need no history.
                changes.push_row(row, &Vec::from_iter(updates.iter().map(|update| update.neighbour)));
                updates.iter().for_each(|update| changes.weigh(update.weight));
                self.arcs += updates.len() as u64;
                *page.row_mut(row) = updates;
                continue;
            }
            for same in updates.chunk_by(|a, b| (a.neighbour ^ b.neighbour) & !DELETE == 0) {
                let neighbour = same[0].neighbour & !DELETE;
                let found = entries.binary_search_by_key(&neighbour, |entry| entry.neighbour);
                found.iter().for_each(|&place| page.open(row, entries[place], &mut history));
                let before = self.rules.totals(&history);
                self.apply([row, neighbour], same, &mut history, &mut remarks);
                self.rules.lifetime.inspect(|_| history.expire(horizon));
                self.pass_on([row, neighbour], before, &history, same[same.len() - 1].time == LOOKS, changes);
                if history.count() == 0 && same.iter().any(|update| update.neighbour < DELETE) {
                    remarks.brushed.push(row);
                }
                match (found, page.close(row, neighbour, &mut history)) {
                    (Ok(place), Some(entry)) => entries[place] = entry,
                    (Ok(place), None) => edits.push(Edit { place, inserts: false }),
                    (Err(place), Some(entry)) => {
                        edits.push(Edit { place, inserts: true });
                        added.push(entry);
                    }
                    (Err(_), None) => {}
                }
            }
            edit(&mut entries, &mut edits, &mut added);
            *page.row_mut(row) = entries;
        }
        self.pages = pages;
        if self.expiries.is_cluttered(self.arcs) {
            self.expiries = Expiries::default();
            for (time, arc) in self.snapshot().map_arcs(|arc, history| (history.next_expiry(), arc)) {
                time.inspect(|&time| self.expiries.push(time, arc));
            }
        }
        remarks
    }

    /// Applies one arc's updates to its history.
    fn apply(&self, arc: Plain, updates: &[Entry], history: &mut History, remarks: &mut Remarks) {
        for &Entry { neighbour: flagged, weight, time } in updates {
            if flagged < DELETE {
                match self.rules.decay {
                    Some(decay) => decay.add(history, (time, weight)),
                    None => history.push(Run { time, weight, count: 1 }),
                }
            } else if time == CLEARS {
                history.clear();
            } else if weight < 0.0 {
                remarks.ignored_arcs += u64::from(!history.withdraw((time, -weight)));
            } else if time != LOOKS {
                let removed = self.rules.delete(history, time);
                remarks.ignored_arcs += u64::from(removed.is_none());
                if let Some(removed) = removed.filter(|&removed| weight > 0.0 && removed != weight) {
                    remarks.misweighed.get_or_insert(Misweighed { ends: arc, named: weight, removed });
                }
            }
        }
    }

    /// Passes an arc's net change on, and notes its next expiry. It `was_due` if the expiries have brought it up.
    fn pass_on(&mut self, arc: Plain, before: Totals, history: &History, was_due: bool, changes: &mut impl Changes) {
        let Totals { count, weight, next_expiry, repeat_bytes } = self.rules.totals(history);
        self.arcs = self.arcs + u64::from(count > 0) - u64::from(before.count > 0);
        self.repeat_bytes = self.repeat_bytes + repeat_bytes - before.repeat_bytes;
        if count != before.count || weight != before.weight {
            let presence = i32::from(count > 0) - i32::from(before.count > 0);
            changes.push(arc[0], arc[1], (presence, count - before.count));
            if self.rules.weighted {
                changes.weigh(weight);
            }
        }
        // An entry for an earlier time serves until it is due.
        let is_listed = |time: f64| !was_due && before.next_expiry.is_some_and(|listed| listed <= time);
        if let Some(time) = next_expiry.filter(|&time| !is_listed(time)) {
            self.expiries.push(time, arc);
        }
    }
}

/// A stable sort. Sorting plain words is quicker than moving entries. Leaves both scratch lists empty.
fn sort_by_neighbour(updates: &mut [Entry], keys: &mut Vec<u64>, copies: &mut Vec<Entry>) {
    keys.extend(updates.iter().zip(0..).map(|(update, at)| u64::from(update.neighbour & !DELETE) << 32 | at));
    keys.sort_unstable();
    copies.extend_from_slice(updates);
    updates.iter_mut().zip(keys.drain(..)).for_each(|(update, key)| *update = copies[key as u32 as usize]);
    copies.clear();
}

/// Each row that has updates, in order, with those in input order and the [`DELETE`] flag on the neighbour.
fn by_row(updates: Vec<impl AsRef<[Dated]>>, expired: Vec<Dated>) -> Vec<(u32, Vec<Entry>)> {
    let all = || updates.iter().flat_map(|run| run.as_ref()).chain(&expired);
    let row_of = |update: &Dated| update[0] & !DELETE;
    let entry = |&[row, neighbour, low, high, weight]: &Dated| Entry {
        neighbour: neighbour | row & DELETE,
        weight: f32::from_bits(weight),
        time: f64::from_bits(u64::from(high) << 32 | u64::from(low)),
    };
    let (total, rows) = all().fold((0, 0), |(total, rows), update| (total + 1, rows.max(row_of(update) as usize + 1)));
    if total * 8 < rows {
        let mut sorted: Vec<Dated> = all().copied().collect();
        sorted.sort_by_key(row_of);
        let rows = sorted.chunk_by(|a, b| row_of(a) == row_of(b));
        return rows.map(|same| (row_of(&same[0]), same.iter().map(entry).collect())).collect();
    }
    let mut lengths = vec![0u32; rows];
    all().for_each(|update| lengths[row_of(update) as usize] += 1);
    let mut lists: Vec<_> =
        (0..).zip(lengths).map(|(row, length)| (row, Vec::with_capacity(length as usize))).collect();
    all().for_each(|update| lists[row_of(update) as usize].1.push(entry(update)));
    lists.retain(|(_, list)| !list.is_empty());
    lists
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;

    #[test]
    fn arcs_that_are_set_or_cleared_again_and_again_take_no_more_room_and_still_expire() {
        for is_cleared_apart in [false, true] {
            let mut occurrences = Occurrences::new(&Settings::default().window(1e6).analysis);
            let all = |flag: u32, time: f64| (0..100).map(move |row| Occurrences::update(row | flag, 7, (time, 1.0)));
            for time in (0..300).map(f64::from) {
                let mut updates = Vec::from_iter(all(DELETE, CLEARS));
                if is_cleared_apart {
                    occurrences.resolve(vec![std::mem::take(&mut updates)], 0.0, &mut Discard);
                }
                updates.extend(all(0, time));
                occurrences.resolve(vec![updates], 0.0, &mut Discard);
            }
            assert!(occurrences.bytes() < 100_000, "{} bytes", occurrences.bytes());
            for (horizon, left) in [(299.0, 100), (299.5, 0)] {
                occurrences.resolve(Vec::<Vec<Dated>>::new(), horizon, &mut Discard);
                assert_eq!((occurrences.tallies().count(), occurrences.bytes() > 0), (left, left > 0));
            }
        }
    }
}

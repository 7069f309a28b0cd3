//! The rows of a [network](super::network), and the way in which its kernels read them.

use super::network::{TURNS, turn_of};
use crate::comm::stealing::{map_out, share_out};
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;
use crate::model::prefetch;

/// A job has about so many arcs, which take some hundred microseconds.
const JOB: usize = 1 << 14;

/// The labels of so many nodes stay in the second cache level.
const CACHED: usize = 1 << 16;

/// The words in a cache line.
const LINE: usize = 16;

/// The rows between asking for one's arcs and reading them. A quarter as many lie between asking for the labels at their
/// ends and reading those.
const AHEAD: usize = 16;

/// So many neighbouring rows are sorted by degree, which lets the processor predict where each ends. Their nodes' own
/// entries still lie close together.
const WINDOW: usize = 1024;

/// A node, and where its arcs lie.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    pub node: u32,
    pub degree: u32,
    store: u32,
    start: u32,
}

/// The arcs that one thread has written.
#[derive(Clone, Debug, Default)]
struct Store {
    targets: Vec<u32>,
    /// Parallel to `targets` and above zero, or empty if every arc weighs 1.
    weights: Vec<u32>,
}

/// Some nodes with all their arcs. No arc is a loop, and the arcs of a row are in no particular order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arcs {
    pub rows: Vec<Row>,
    stores: Vec<Store>,
}

impl Arcs {
    /// A worker's vertices, laid out in the order of their turns. Without a `quantum` every arc weighs 1.
    pub fn of_shard(partition: &Partition, shard: &Shard, quantum: Option<Quantum>, seed: u32) -> Self {
        let row = |at: u32| Row { node: partition.vertex(at), degree: shard.degree(at), store: 0, start: at };
        let mut order: Vec<Row> = (0..shard.rows() as u32).map(row).filter(|row| row.degree > 0).collect();
        sort_into_turns(&mut order, seed);
        let mut arcs = Self::with_room_for(&order, quantum.is_some());
        for (at, row) in order.iter().enumerate() {
            if let Some([near, .., far]) = order.get(at + AHEAD..at + 2 * AHEAD) {
                shard.prefetch_extent(far.start);
                shard.prefetch_arcs(near.start);
            }
            let weights = quantum.map(|quantum| {
                shard.weights()[shard.arcs_of(row.start)].iter().map(move |&weight| quantum.count(weight))
            });
            arcs.write(row.node, |store| {
                store.targets.extend_from_slice(shard.row(row.start));
                weights.into_iter().for_each(|weights| store.weights.extend(weights));
            });
        }
        arcs
    }

    /// None yet, with room for as many as some `rows` have.
    pub fn with_room_for(rows: &[Row], weighted: bool) -> Self {
        let arcs = rows.iter().map(|row| row.degree as usize).sum::<usize>().min(u32::MAX as usize);
        let weights = Vec::with_capacity(if weighted { arcs } else { 0 });
        Self {
            rows: Vec::with_capacity(rows.len()),
            stores: vec![Store { targets: Vec::with_capacity(arcs), weights }],
        }
    }

    /// Appends a row with the target and the weight of each arc.
    #[inline]
    pub fn push(&mut self, node: u32, arcs: &[[u32; 2]]) {
        self.write(node, |store| {
            store.targets.extend(arcs.iter().map(|arc| arc[0]));
            store.weights.extend(arcs.iter().map(|arc| arc[1]));
        });
    }

    /// Appends a row whose arcs weigh 1, to rows of that kind.
    pub fn push_plain(&mut self, node: u32, targets: &[u32]) {
        self.write(node, |store| store.targets.extend_from_slice(targets));
    }

    #[inline(always)]
    fn write(&mut self, node: u32, fill: impl FnOnce(&mut Store)) {
        if self.stores.last().is_none_or(|store| store.targets.len() > u32::MAX as usize) {
            self.stores.push(Store::default());
        }
        let last = self.stores.len() - 1;
        let store = &mut self.stores[last];
        let start = store.targets.len();
        fill(store);
        self.rows.push(Row {
            node,
            degree: (store.targets.len() - start) as u32,
            store: last as u32,
            start: start as u32,
        });
    }

    /// Rows as they travel: a node and its degree, then the target and the weight of each arc.
    pub fn pack(&self, row: &Row, words: &mut Vec<[u32; 2]>) {
        words.push([row.node, row.degree]);
        self.each(row, |target, weight| words.push([target, weight as u32]));
    }

    /// Reads lists of rows that have been [packed](Self::pack).
    pub fn unpack<'a>(lists: impl Iterator<Item = &'a [[u32; 2]]>) -> Self {
        let mut all = Self::default();
        lists.flat_map(packed_rows).for_each(|(node, arcs)| all.push(node, arcs));
        all
    }

    /// The rows of all parts. No arc is copied.
    pub fn join(parts: Vec<Self>) -> Self {
        let rows = Vec::with_capacity(parts.iter().map(|part| part.rows.len()).sum());
        let mut all = Self { rows, stores: Vec::new() };
        for Self { rows, stores } in parts {
            all.rows.extend(rows.into_iter().map(|row| Row { store: row.store + all.stores.len() as u32, ..row }));
            all.stores.extend(stores);
        }
        all
    }

    #[inline(always)]
    pub fn targets(&self, row: &Row) -> &[u32] {
        &self.stores[row.store as usize].targets[row.start as usize..][..row.degree as usize]
    }

    /// Empty if every arc weighs 1.
    #[inline(always)]
    pub fn weights(&self, row: &Row) -> &[u32] {
        let (weights, start) = (&self.stores[row.store as usize].weights, row.start as usize);
        weights.get(start..start + row.degree as usize).unwrap_or_default()
    }

    /// The weight of a row's arcs.
    #[inline(always)]
    pub fn strength(&self, row: &Row) -> u64 {
        match self.weights(row) {
            [] => row.degree.into(),
            weights => weights.iter().map(|&weight| u64::from(weight)).sum(),
        }
    }

    /// The weight of those of a row's arcs that have this among the `ends`.
    #[inline(always)]
    pub fn weight_into(&self, row: &Row, ends: &[u32], group: u32) -> u64 {
        match self.weights(row) {
            [] => ends.iter().map(|&end| u32::from(end == group)).sum::<u32>().into(),
            weights => {
                ends.iter().zip(weights).map(|(&end, &weight)| u64::from(weight * u32::from(end == group))).sum()
            }
        }
    }

    /// Calls `visit` with the target and the weight of each of a row's arcs.
    #[inline(always)]
    pub fn each(&self, row: &Row, mut visit: impl FnMut(u32, u64)) {
        match self.weights(row) {
            [] => self.targets(row).iter().for_each(|&target| visit(target, 1)),
            weights => self.targets(row).iter().zip(weights).for_each(|(&to, &weight)| visit(to, weight.into())),
        }
    }

    /// Calls `visit` with each row's place among the `rows`, and with the label at the end of each of its arcs.
    ///
    /// Those reads miss the cache, so they are asked for while earlier rows are visited. `ends` is scratch.
    #[inline(always)]
    pub fn scan(&self, rows: &[Row], labels: &[u32], ends: &mut Vec<u32>, visit: impl FnMut(usize, &Row, &[u32])) {
        let ask = |target: u32| prefetch(labels.as_ptr().wrapping_add(target as usize));
        self.scan_with(rows, (labels.len() > CACHED).then_some(ask), |_, target| labels[target as usize], ends, visit);
    }

    /// The same with what `far` gives for a row and a target, whose reads `ask` announces.
    #[inline(always)]
    pub fn scan_with(
        &self,
        rows: &[Row],
        ask: Option<impl Fn(u32)>,
        far: impl Fn(&Row, u32) -> u32,
        ends: &mut Vec<u32>,
        mut visit: impl FnMut(usize, &Row, &[u32]),
    ) {
        for (at, row) in rows.iter().enumerate() {
            rows.get(at + AHEAD).inspect(|ahead| self.prefetch(ahead));
            if let Some((ask, near)) = ask.as_ref().zip(rows.get(at + AHEAD / 4)) {
                self.targets(near).iter().for_each(|&target| ask(target));
            }
            ends.clear();
            ends.extend(self.targets(row).iter().map(|&target| far(row, target)));
            visit(at, row, ends);
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, row: &Row) {
        let Store { targets, weights } = &self.stores[row.store as usize];
        for words in [targets, weights].into_iter().filter(|words| !words.is_empty()) {
            let first = words.as_ptr().wrapping_add(row.start as usize);
            // The processor goes on through a longer row by itself.
            let length = (row.degree as usize).min(8 * LINE);
            (0..length).step_by(LINE).chain([length]).for_each(|at| prefetch(first.wrapping_add(at)));
        }
    }
}

/// Has the threads of this process do `work` on runs of some rows, which have about so many arcs each.
pub(super) fn map_rows<R: Default + Send>(rows: &[Row], degree: usize, work: impl Fn(&[Row]) -> R + Sync) -> Vec<R> {
    map_out(rows.chunks((JOB / degree.max(1)).clamp(1, WINDOW)), rows.len() * degree.max(1), |rows| work(rows))
}

/// Sorts rows by turn, and within a turn by degree where they lie close together. Returns where each turn ends.
pub(super) fn sort_into_turns(rows: &mut [Row], seed: u32) -> [usize; TURNS] {
    /// Longer rows end rarely enough that their order does not matter.
    const LONG: usize = 63;
    let mut sorted = vec![Row::default(); rows.len()];
    let ends = counting_sort(rows, &mut sorted, |row| turn_of(row.node, seed));
    let (mut windows, mut unsorted, mut start) = (Vec::new(), rows, 0);
    for end in ends {
        let turn = unsorted.split_off_mut(..end - start).unwrap_or_default();
        windows.extend(sorted[std::mem::replace(&mut start, end)..end].chunks(WINDOW).zip(turn.chunks_mut(WINDOW)));
    }
    share_out(&mut windows, start, |windows| {
        for (from, to) in windows {
            counting_sort::<{ LONG + 1 }>(from, to, |row| (row.degree as usize).min(LONG));
        }
    });
    ends
}

/// A stable sort by a key below `KEYS`. Returns where each key's rows end.
pub(super) fn counting_sort<const KEYS: usize>(
    from: &[Row],
    to: &mut [Row],
    key: impl Fn(&Row) -> usize,
) -> [usize; KEYS] {
    let (mut ends, mut start) = ([0; KEYS], 0);
    from.iter().for_each(|row| ends[key(row)] += 1);
    ends.iter_mut().for_each(|end| start += std::mem::replace(end, start));
    for row in from {
        let end = &mut ends[key(row)];
        to[*end] = *row;
        *end += 1;
    }
    ends
}

/// Reads rows that have been [packed](Arcs::pack).
pub(super) fn packed_rows(mut words: &[[u32; 2]]) -> impl Iterator<Item = (u32, &[[u32; 2]])> {
    std::iter::from_fn(move || {
        let &[node, degree] = words.split_off_first()?;
        Some((node, words.split_off(..degree as usize)?))
    })
}

//! The workers' lists of labels, read as one.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::names::Names;
use super::report::{Label, Labels};

/// Fills a path that has ended.
pub(crate) const NO_ID: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LabelRow {
    pub vertex: u32,
    /// Below zero for none.
    pub confidence: f32,
}

/// One worker's labels, in the order of the vertices' numbers.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct LabelRows {
    pub rows: Vec<LabelRow>,
    /// `depth` ids for each row.
    pub paths: Vec<u64>,
    pub depth: usize,
}

pub(crate) struct LabelList<'a> {
    pub names: &'a Names,
    pub lists: Vec<LabelRows>,
}

impl LabelList<'_> {
    /// One more than the highest number listed.
    pub fn limit(&self) -> usize {
        self.lists.iter().filter_map(|list| list.rows.last()).map(|last| last.vertex as usize + 1).max().unwrap_or(0)
    }

    /// Visits the vertices with these numbers in order, each with its path and its confidence if it has one.
    #[inline]
    pub fn each(&self, numbers: Range<usize>, mut visit: impl FnMut(u32, &[u64], Option<f32>)) {
        let place = |list: &LabelRows, number: usize| list.rows.partition_point(|row| (row.vertex as usize) < number);
        let mut spans: Vec<_> =
            self.lists.iter().map(|list| place(list, numbers.start)..place(list, numbers.end)).collect();
        let heads = |spans: &[Range<usize>], at: usize| {
            self.lists[at].rows[spans[at].clone()].first().map(|row| (row.vertex, at))
        };
        // Workers hold runs of vertices, so a list that leads does so for a while.
        while let Some((_, first)) = (0..spans.len()).filter_map(|at| heads(&spans, at)).min() {
            let rival = (0..spans.len()).filter(|&at| at != first).filter_map(|at| heads(&spans, at)).min();
            let (rival, LabelRows { rows, paths, depth }) =
                (rival.map_or(u32::MAX, |rival| rival.0), &self.lists[first]);
            for at in spans[first].clone().take_while(|&at| rows[at].vertex <= rival) {
                let (path, LabelRow { vertex, confidence }) = (&paths[at * depth..][..*depth], rows[at]);
                let path = &path[..path.iter().position(|&id| id == NO_ID).unwrap_or(path.len())];
                visit(vertex, path, (!path.is_empty() && confidence >= 0.0).then_some(confidence));
                spans[first].start += 1;
            }
        }
    }

    /// The length of the longest path.
    #[cfg(feature = "cli")]
    pub fn depth(&self) -> usize {
        let paths = self.lists.iter().filter(|list| list.depth > 0).flat_map(|list| list.paths.chunks(list.depth));
        paths.map(|path| path.iter().take_while(|&&id| id != NO_ID).count()).max().unwrap_or(0)
    }

    pub fn labels(&self) -> Labels {
        let mut labels = Labels::with_capacity(self.lists.iter().map(|list| list.rows.len()).sum());
        self.each(0..self.limit(), |vertex, path, confidence| {
            labels.push(Label { vertex: self.names.name(vertex), community: path.first().copied(), confidence, path });
        });
        labels
    }
}

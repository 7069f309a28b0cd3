//! The workers' lists of vertices and groups, read as one list of labels.

use std::ops::Range;

use crate::model::names::Names;
use crate::model::report::{Label, Labels};

/// A vertex, its group in the roster, and the confidence in that, below zero for none.
pub(crate) type Standing = (u32, u16, f32);

pub(crate) struct LabelList<'a> {
    pub names: &'a Names,
    /// A list from each worker, in the order of the vertices' numbers.
    pub lists: Vec<Vec<Standing>>,
    /// The community of each group.
    pub ids: Vec<u64>,
}

impl LabelList<'_> {
    /// One more than the highest number listed.
    pub fn limit(&self) -> usize {
        self.lists.iter().filter_map(|list| list.last()).map(|last| last.0 as usize + 1).max().unwrap_or(0)
    }

    /// Visits the vertices with these numbers in order, each with its group and its confidence if it has them.
    #[inline]
    pub fn each(&self, numbers: Range<usize>, mut visit: impl FnMut(u32, Option<usize>, Option<f32>)) {
        let place = |list: &[Standing], number: usize| list.partition_point(|standing| (standing.0 as usize) < number);
        let mut lists: Vec<&[Standing]> =
            self.lists.iter().map(|list| &list[place(list, numbers.start)..place(list, numbers.end)]).collect();
        let head = |list: &[Standing]| list.first().map_or(u32::MAX, |standing| standing.0);
        // Workers hold runs of vertices, so a list that leads does so for a while.
        while let Some(first) = (0..lists.len()).filter(|&at| !lists[at].is_empty()).min_by_key(|&at| head(lists[at])) {
            let rival = (0..lists.len()).filter(|&at| at != first).map(|at| head(lists[at])).min().unwrap_or(u32::MAX);
            while let [(vertex, group, confidence), ref rest @ ..] = *lists[first]
                && vertex <= rival
            {
                let group = Some(usize::from(group)).filter(|&group| group < self.ids.len());
                visit(vertex, group, (group.is_some() && confidence >= 0.0).then_some(confidence));
                lists[first] = rest;
            }
        }
    }

    pub fn labels(&self) -> Labels {
        let mut labels = Labels::with_capacity(self.lists.iter().map(Vec::len).sum());
        self.each(0..self.limit(), |vertex, group, confidence| {
            labels.push(Label {
                vertex: self.names.name(vertex),
                community: group.map(|group| self.ids[group]),
                confidence,
            });
        });
        labels
    }
}

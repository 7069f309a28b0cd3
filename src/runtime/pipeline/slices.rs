//! Surveys the graph a slice at a time, so that epochs can close in between.
//!
//! Each vertex is counted as the epoch before its slice left it. So the survey is exact if no epoch closes meanwhile.

use std::ops::Range;

use foldhash::HashMap;

use super::Pipeline;
use super::profiles::{Detail, groups_in};
use crate::dataflow::command::Command;
use crate::levels::census::{Census, Cut, GroupHeading, Membership};
use crate::model::error::Result;
use crate::model::profile::{RankedMember, Survey};

/// The arcs that a worker counts in a slice, on average. Even at a cache miss of 100 ns each, they take only 3 ms.
const SLICE_ARCS: u64 = 1 << 15;

/// What has been counted so far. Groups go by their ids, since their numbers and those of vertices last only an epoch.
#[derive(Default)]
pub(crate) struct Slices {
    next_row: u32,
    /// As of the last slice.
    groups: Vec<GroupHeading>,
    members: Vec<(u64, RankedMember)>,
    cuts: Vec<([u64; 2], u64)>,
    /// Each member's number, and where its id lies in the text.
    names: Vec<(u32, Range<usize>)>,
    text: String,
}

impl Pipeline {
    pub(crate) fn is_one_slice(&self) -> bool {
        2 * self.edges <= SLICE_ARCS
    }

    /// Counts the next slice, and says whether that was the last.
    pub(crate) fn survey_slice(&mut self, slices: &mut Slices) -> Result<bool> {
        let rows = (SLICE_ARCS * self.names.len() as u64 / (2 * self.edges).max(1)).clamp(1, SLICE_ARCS) as u32;
        let rows = slices.next_row..slices.next_row.saturating_add(rows);
        slices.next_row = rows.end;
        let mut replies = self.pool.ask(Command::Census { cuts: true, rows })?;
        slices.groups = std::mem::take(&mut replies[0].census.groups);
        for Census { memberships, cuts, .. } in replies.iter().map(|reply| &reply.census) {
            for &Membership { group, member } in memberships {
                let GroupHeading { id, level, .. } = slices.groups[group];
                slices.members.push((id, member));
                if level == 1 {
                    let start = slices.text.len();
                    slices.text.push_str(self.names.name(member.vertex));
                    slices.names.push((member.vertex, start..slices.text.len()));
                }
            }
            slices.cuts.extend(cuts.iter().map(|cut| (cut.groups.map(|group| slices.groups[group].id), cut.edges)));
        }
        Ok(replies.iter().all(|reply| !reply.census.has_more_rows))
    }
}

impl Slices {
    /// Leaves out the groups that had ended by the last slice. Costs O(members · log members).
    pub fn into_survey(mut self) -> Survey {
        let mut survey = Survey::default();
        self.names.sort_unstable_by_key(|(vertex, _)| *vertex);
        for (vertex, place) in self.names {
            survey.ends.resize(vertex as usize, survey.text.len());
            survey.text.push_str(&self.text[place]);
            survey.ends.push(survey.text.len());
        }

        let living = self.groups.iter().enumerate().filter(|(_, group)| group.size > 0);
        let numbers: HashMap<u64, usize> = living.map(|(number, group)| (group.id, number)).collect();
        let membership = |(id, member)| Some(Membership { group: *numbers.get(&id)?, member });
        let cut = |([a, b], edges): ([u64; 2], u64)| {
            let (a, b) = (*numbers.get(&a)?, *numbers.get(&b)?);
            Some(Cut { groups: [a.min(b), a.max(b)], edges })
        };
        let memberships: Vec<_> = self.members.into_iter().filter_map(membership).collect();
        let mut groups: Vec<_> = self.groups.into_iter().map(|group| GroupHeading { size: 0, ..group }).collect();
        memberships.iter().for_each(|membership| groups[membership.group].size += 1);
        let census =
            Census { groups, memberships, cuts: self.cuts.into_iter().filter_map(cut).collect(), has_more_rows: false };
        let groups = groups_in(vec![census], Detail::MembersAndNeighbours, |vertex| survey.name(vertex));
        Survey { groups, ..survey }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;
    use crate::linalg::scramble;

    #[test]
    fn slices_with_no_epoch_between_them_give_the_whole_survey() -> Result<()> {
        let mut pipeline = Pipeline::new(Settings::default().resolution(1.0).max_size(200).workers(2))?;
        for edge in 0..3 * SLICE_ARCS {
            let (u, reach) = (scramble(1, edge) % 3000, if edge % 20 == 0 { 3000 } else { 150 });
            pipeline.insert(&u.to_string(), &(u / reach * reach + scramble(2, edge) % reach).to_string())?;
        }
        pipeline.commit()?;
        let (mut slices, mut count) = (Slices::default(), 1);
        while !pipeline.survey_slice(&mut slices)? {
            count += 1;
        }
        assert!(count > 1);
        assert_eq!(format!("{:?}", slices.into_survey()), format!("{:?}", pipeline.survey()?));
        Ok(())
    }
}

//! Puts the workers' counts together into profiles, and lists the graph for an export.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Pipeline;
use crate::dataflow::command::Command;
use crate::levels::census::{ALL_ROWS, Census, Cut, GroupHeading};
use crate::model::error::Result;
use crate::model::profile::{Edge, Neighbour, Profile, RankedMember, Survey, SurveyedGroup, TOP_MEMBERS};

/// A survey reads the whole graph, which an ordinary epoch does not. So between full solves, surveys get one part in
/// so many of the time by the clock.
const SURVEY_PERIOD: u32 = 10;
/// Unused time is saved up over this long, so that a short burst of epochs ends with a current survey.
const SURVEY_CREDIT: Duration = Duration::from_secs(2);

/// Keeps surveys to their part of the time.
#[derive(Clone, Copy)]
pub(crate) struct SurveyBudget {
    due: Instant,
}

impl SurveyBudget {
    pub fn new() -> Self {
        Self { due: with_credit(Instant::now()) }
    }

    /// The time until there may be more surveying.
    pub fn pause(&self) -> Duration {
        self.due.saturating_duration_since(Instant::now())
    }

    /// Charges the time since `start`.
    pub fn spend(&mut self, start: Instant) {
        self.due = self.due.clamp(with_credit(start), start) + SURVEY_PERIOD * start.elapsed();
    }
}

fn with_credit(now: Instant) -> Instant {
    now.checked_sub(SURVEY_CREDIT).unwrap_or(now)
}

/// How much of each group to describe.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    ProfileOnly,
    MembersAndNeighbours,
}

impl Pipeline {
    /// The vertices outside the largest component. Costs O(edges).
    pub(crate) fn islanders(&mut self) -> Result<u64> {
        Ok(self.pool.ask(Command::Islanders)?[0].islanders)
    }

    /// A profile of each community, largest first. With [levels](crate::Settings::levels) the groups within them
    /// follow, level by level. Costs O(edges · levels).
    ///
    /// The members are those of the last commit, and the edges are as fresh as a [`degree`](Self::degree).
    ///
    /// ```
    /// use ihara::{Pipeline, Settings};
    ///
    /// let mut pipeline = Pipeline::new(Settings::default())?;
    /// for (team, size) in [("red", 9), ("blue", 8)] {
    ///     for a in 0..size {
    ///         for b in 0..a {
    ///             pipeline.insert(&format!("{team} {a}"), &format!("{team} {b}"))?;
    ///         }
    ///     }
    /// }
    /// pipeline.insert("red 4", "blue 0")?;
    /// pipeline.commit()?;
    ///
    /// let red = &pipeline.profiles()?[0];
    /// assert_eq!((red.size, red.inside_edges, red.outside_edges), (9, 36, 1));
    /// assert_eq!(red.top[0], "red 4");
    /// # Ok::<(), ihara::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a worker has failed.
    pub fn profiles(&mut self) -> Result<Vec<Profile>> {
        let parts = self.census(Detail::ProfileOnly)?;
        Ok(self.profiles_in(parts))
    }

    /// The profiles with every member and neighbour.
    pub(crate) fn survey(&mut self) -> Result<Survey> {
        let parts = self.census(Detail::MembersAndNeighbours)?;
        let groups = groups_in(parts, Detail::MembersAndNeighbours, |vertex| self.names.name(vertex));
        let mut survey = Survey { groups, ..Survey::default() };
        let communities = survey.groups.iter().take_while(|group| group.profile.parent.is_none());
        let mut is_member = Vec::new();
        for member in communities.flat_map(|group| &group.members) {
            is_member.resize(is_member.len().max(member.vertex as usize + 1), false);
            is_member[member.vertex as usize] = true;
        }
        for (is_member, vertex) in is_member.into_iter().zip(0..) {
            if is_member {
                survey.text.push_str(self.names.name(vertex));
            }
            survey.ends.push(survey.text.len());
        }
        Ok(survey)
    }

    /// Has reports hold a survey from now on, as often as that is cheap.
    pub(crate) fn keep_surveying(&mut self) {
        self.next_survey = Some(SurveyBudget::new());
    }

    pub(super) fn survey_if_due(&mut self, was_solved: bool) -> Result<Option<Arc<Survey>>> {
        if !self.next_survey.is_some_and(|budget| was_solved || budget.pause().is_zero()) {
            return Ok(None);
        }
        let (start, survey) = (Instant::now(), self.survey()?);
        self.next_survey.iter_mut().for_each(|budget| budget.spend(start));
        Ok(Some(Arc::new(survey)))
    }

    fn census(&mut self, detail: Detail) -> Result<Vec<Census>> {
        let replies =
            self.pool.ask(Command::Census { cuts: detail == Detail::MembersAndNeighbours, rows: ALL_ROWS })?;
        Ok(replies.into_iter().map(|reply| reply.census).collect())
    }

    /// The profiles that the workers' counts add up to.
    pub(super) fn profiles_in(&self, parts: Vec<Census>) -> Vec<Profile> {
        let groups = groups_in(parts, Detail::ProfileOnly, |vertex| self.names.name(vertex));
        groups.into_iter().map(|group| group.profile).collect()
    }

    /// Every edge once, in the order of its ends' numbers. Costs O(edges · log workers).
    pub(crate) fn edge_list(&mut self) -> Result<Vec<Edge>> {
        let mut edges: Vec<Edge> = self.pool.ask(Command::Edges)?.into_iter().flat_map(|reply| reply.edges).collect();
        // Each worker's list is in order already, and the stable sort merges such runs.
        edges.sort_by_key(|edge| edge.ends);
        let deflation = self.deflation();
        edges.iter_mut().for_each(|edge| edge.weight = (f64::from(edge.weight) * deflation) as f32);
        Ok(edges)
    }
}

/// Adds the workers' counts up. The `name` of a vertex's number is its id.
pub(super) fn groups_in<'a>(
    mut parts: Vec<Census>,
    detail: Detail,
    name: impl Fn(u32) -> &'a str,
) -> Vec<SurveyedGroup> {
    let headings = std::mem::take(&mut parts[0].groups);
    let mut groups: Vec<SurveyedGroup> = headings.iter().map(blank_group).collect();
    let mut cuts = Vec::new();
    for part in parts {
        part.memberships.iter().for_each(|membership| groups[membership.group].members.push(membership.member));
        cuts.extend(part.cuts);
    }
    add_neighbours(&mut groups, cuts);
    groups.retain(|group| !group.members.is_empty());
    for SurveyedGroup { profile, members, .. } in &mut groups {
        let ends: u64 = members.iter().map(|member| u64::from(member.degree)).sum();
        let inside_ends: u64 = members.iter().map(|member| u64::from(member.inside_edges)).sum();
        profile.inside_edges = inside_ends / 2;
        profile.outside_edges = ends - inside_ends;
        profile.conductance = profile.outside_edges as f64 / ends.max(1) as f64;
        if detail == Detail::ProfileOnly && members.len() > TOP_MEMBERS {
            members.select_nth_unstable_by_key(TOP_MEMBERS, rank);
            members.truncate(TOP_MEMBERS);
        }
        members.sort_unstable_by_key(rank);
        let top = members.iter().take(TOP_MEMBERS);
        profile.top = top.map(|member| name(member.vertex).to_owned()).collect();
    }
    groups.sort_unstable_by_key(|group| (group.profile.level, Reverse(group.profile.size), group.profile.community));
    groups
}

fn blank_group(&GroupHeading { id, parent, level, size }: &GroupHeading) -> SurveyedGroup {
    SurveyedGroup {
        profile: Profile { community: id, parent, level, size, ..Profile::default() },
        members: Vec::with_capacity(size as usize),
        neighbours: Vec::new(),
    }
}

/// The vertex's number settles ties, since it does not depend on the workers.
fn rank(member: &RankedMember) -> (Reverse<u32>, Reverse<u32>, u32) {
    (Reverse(member.inside_edges), Reverse(member.degree), member.vertex)
}

/// Adds up the workers' counts of each cut, and lists it with both its groups.
fn add_neighbours(groups: &mut [SurveyedGroup], mut cuts: Vec<Cut>) {
    cuts.sort_unstable_by_key(|cut| cut.groups);
    for counts in cuts.chunk_by(|a, b| a.groups == b.groups) {
        let ([a, b], edges) = (counts[0].groups, counts.iter().map(|cut| cut.edges).sum());
        for (from, to) in [(a, b), (b, a)] {
            let community = groups[to].profile.community;
            groups[from].neighbours.push(Neighbour { community, edges });
        }
    }
    for group in groups {
        group.neighbours.sort_unstable_by_key(|neighbour| (Reverse(neighbour.edges), neighbour.community));
    }
}

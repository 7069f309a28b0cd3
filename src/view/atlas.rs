//! The profiles of one epoch, arranged for the questions that the page and the routes ask.
//!
//! An atlas never changes, so a reader takes a pointer to it and answers without holding the view's lock.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use serde::Serialize;

use super::shared::{Overlaps, Shared};
use super::tally::Tally;
use crate::model::profile::{Survey, SurveyedGroup, TOP_MEMBERS};
use crate::{Appraisal, Profile, Rating};

/// The map has a disc for so many of the largest communities. More would be too small to see or to click.
const MAP_DISCS: usize = 300;
/// It has every link among so many of the largest, which the block matrix shows, and so many links of each other one.
const MATRIX_ROWS: usize = 40;
const LINKS_PER_DISC: usize = 4;
/// The neighbours that a profile lists, on a route and in a report.
const ROUTE_NEIGHBOURS: usize = 100;
const REPORT_NEIGHBOURS: usize = 8;
/// The groups of a report, the members that it lists beyond the first five of each, and the bytes of their ids.
const REPORT_GROUPS: usize = 100_000;
const REPORT_MEMBERS: u64 = 150_000;
const REPORT_ID_BYTES: usize = 8 << 20;

pub(super) struct Atlas {
    epoch: u64,
    survey: Arc<Survey>,
    /// The communities are the first so many of the survey's groups.
    communities: usize,
    /// By id, a group's place in the survey, and the places of the groups directly within it.
    places: HashMap<u64, usize>,
    children: HashMap<u64, Vec<usize>>,
    pub map: Arc<Map>,
    /// These two are known only once the run has ended.
    pub tally: Option<Arc<Tally>>,
    overlaps: Overlaps,
}

/// What the page draws of the communities.
#[derive(Serialize)]
pub(super) struct Map {
    epoch: u64,
    /// All communities and their members, with a disc or without.
    communities: usize,
    members: u64,
    /// Largest first.
    discs: Vec<Profile>,
    /// `(a, b, edges)`, with `a < b`.
    links: BTreeSet<(u64, u64, u64)>,
    /// Among so many of the first discs, no link is left out.
    complete: usize,
}

/// One page of a list of groups.
#[derive(Serialize)]
pub(super) struct ProfileList<'a> {
    epoch: u64,
    total: usize,
    offset: usize,
    profiles: Vec<&'a Profile>,
}

/// A group with its surroundings, and one page of its members.
#[derive(Serialize)]
pub(super) struct GroupDetail<'a> {
    epoch: u64,
    #[serde(flatten)]
    profile: &'a Profile,
    /// The ids from its community down to itself.
    path: Vec<u64>,
    neighbour_count: usize,
    neighbours: Vec<NamedNeighbour<'a>>,
    offset: usize,
    members: Vec<NamedMember<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shared: Option<&'a Shared>,
}

#[derive(Serialize)]
struct NamedNeighbour<'a> {
    community: u64,
    edges: u64,
    top: &'a [String],
}

#[derive(Serialize)]
struct NamedMember<'a> {
    vertex: &'a str,
    inside_edges: u32,
    degree: u32,
}

/// A group in a report, without field names to keep the file small: its id, parent, size, edges inside and outside,
/// and number of neighbours, then its first neighbours as `(id, edges)` and members as `(id, edges inside, degree)`,
/// and last its stability, its rating and the members that it shares.
#[derive(Serialize)]
pub(super) struct GroupRow(u64, Option<u64>, u64, u64, u64, usize, Vec<(u64, u64)>, Vec<(String, u32, u32)>, Trust);

#[derive(Serialize)]
struct Trust(Option<f64>, Option<Rating>, Option<Shared>);

impl Atlas {
    /// Costs O(groups), and O(neighbours) for each community on the map.
    pub fn new(epoch: u64, survey: Arc<Survey>) -> Atlas {
        let mut places = HashMap::default();
        let mut children: HashMap<u64, Vec<usize>> = HashMap::default();
        for (place, SurveyedGroup { profile, .. }) in survey.groups.iter().enumerate() {
            places.insert(profile.community, place);
            if let Some(parent) = profile.parent {
                children.entry(parent).or_default().push(place);
            }
        }
        let communities = survey.groups.partition_point(|group| group.profile.parent.is_none());
        let map = Arc::new(Map::new(epoch, &survey.groups[..communities], &places));
        Atlas { epoch, survey, communities, places, children, map, tally: None, overlaps: Overlaps::default() }
    }

    /// That of a run's end. The survey and the appraisal are of the same epoch, and so list the same groups in order.
    pub fn appraised(mut survey: Survey, appraisal: &Appraisal) -> Atlas {
        survey.groups.iter_mut().zip(&appraisal.profiles).for_each(|(group, profile)| group.profile = profile.clone());
        let tally = (appraisal.resamples > 0).then(|| Arc::new(Tally::of(appraisal)));
        Atlas { tally, overlaps: Overlaps::of(appraisal), ..Atlas::new(appraisal.summary.epoch, Arc::new(survey)) }
    }

    fn group(&self, id: u64) -> Option<&SurveyedGroup> {
        self.places.get(&id).map(|&place| &self.survey.groups[place])
    }

    fn list(&self, places: impl ExactSizeIterator<Item = usize>, offset: usize, limit: usize) -> ProfileList<'_> {
        let total = places.len();
        let profiles = places.skip(offset).take(limit).map(|place| &self.survey.groups[place].profile).collect();
        ProfileList { epoch: self.epoch, total, offset, profiles }
    }

    /// The communities, largest first.
    pub fn communities(&self, offset: usize, limit: usize) -> ProfileList<'_> {
        self.list(0..self.communities, offset, limit)
    }

    /// The groups at any depth within one, level by level and largest first.
    pub fn levels(&self, id: u64, offset: usize, limit: usize) -> Option<ProfileList<'_>> {
        let (mut within, mut open) = (Vec::new(), vec![*self.places.get(&id)?]);
        while let Some(place) = open.pop() {
            let children = self.children.get(&self.survey.groups[place].profile.community);
            open.extend(children.into_iter().flatten());
            within.extend(children.into_iter().flatten());
        }
        within.sort_unstable();
        Some(self.list(within.into_iter(), offset, limit))
    }

    pub fn detail(&self, id: u64, offset: usize, limit: usize) -> Option<GroupDetail<'_>> {
        let SurveyedGroup { profile, members, neighbours } = self.group(id)?;
        let ancestors = std::iter::successors(Some(id), |&id| self.group(id)?.profile.parent);
        let mut path: Vec<u64> = ancestors.take(profile.level).collect();
        path.reverse();
        let named_neighbours = neighbours.iter().take(ROUTE_NEIGHBOURS).filter_map(|neighbour| {
            let top = &self.group(neighbour.community)?.profile.top;
            Some(NamedNeighbour { community: neighbour.community, edges: neighbour.edges, top })
        });
        let members = members.iter().skip(offset).take(limit).map(|member| NamedMember {
            vertex: self.survey.name(member.vertex),
            inside_edges: member.inside_edges,
            degree: member.degree,
        });
        Some(GroupDetail {
            epoch: self.epoch,
            profile,
            path,
            neighbour_count: neighbours.len(),
            neighbours: named_neighbours.collect(),
            offset,
            members: members.collect(),
            shared: self.overlaps.of_community(id),
        })
    }

    /// As many groups as fit in a report. Each lists its best-linked members, in proportion to its size.
    pub fn excerpt(&self) -> Vec<GroupRow> {
        let groups = &self.survey.groups[..self.survey.groups.len().min(REPORT_GROUPS)];
        let total: u64 = groups.iter().map(|group| group.profile.size).sum();
        let row = |SurveyedGroup { profile, members, neighbours }: &SurveyedGroup| {
            let &Profile { community, parent, size, inside_edges, outside_edges, stability, rating, .. } = profile;
            let quota = TOP_MEMBERS + (size * REPORT_MEMBERS / total.max(1)) as usize;
            // With a share of the bytes for each group, long ids in a large one cannot leave the later ones empty.
            let mut bytes = (size * REPORT_ID_BYTES as u64 / total.max(1)) as usize;
            let members = members.iter().take(quota).enumerate().map_while(|(rank, member)| {
                let name = self.survey.name(member.vertex);
                let fits = rank < TOP_MEMBERS || name.len() <= bytes;
                bytes = bytes.saturating_sub(name.len());
                fits.then(|| (name.to_owned(), member.inside_edges, member.degree))
            });
            let nearest = neighbours.iter().take(REPORT_NEIGHBOURS);
            let nearest = nearest.map(|neighbour| (neighbour.community, neighbour.edges)).collect();
            let shared = self.overlaps.of_community(community).map(|shared| shared.excerpt(quota, REPORT_NEIGHBOURS));
            let (members, trust) = (members.collect(), Trust(stability, rating, shared));
            GroupRow(community, parent, size, inside_edges, outside_edges, neighbours.len(), nearest, members, trust)
        };
        groups.iter().map(row).collect()
    }
}

impl GroupRow {
    /// Every vertex that it names.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let Self(.., members, Trust(.., shared)) = self;
        members.iter().map(|(vertex, ..)| vertex.as_str()).chain(shared.iter().flat_map(Shared::names))
    }
}

impl Map {
    fn new(epoch: u64, communities: &[SurveyedGroup], places: &HashMap<u64, usize>) -> Map {
        let shown = &communities[..communities.len().min(MAP_DISCS)];
        let mut links = BTreeSet::new();
        for (place, group) in shown.iter().enumerate() {
            let own = group.profile.community;
            let placed = group.neighbours.iter().filter_map(|other| Some((other, *places.get(&other.community)?)));
            for (rank, (other, other_place)) in placed.filter(|&(_, place)| place < MAP_DISCS).enumerate() {
                if rank < LINKS_PER_DISC || place.max(other_place) < MATRIX_ROWS {
                    links.insert((own.min(other.community), own.max(other.community), other.edges));
                }
            }
        }
        Map {
            epoch,
            communities: communities.len(),
            members: communities.iter().map(|group| group.profile.size).sum(),
            discs: shown.iter().map(|group| group.profile.clone()).collect(),
            links,
            complete: shown.len().min(MATRIX_ROWS),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde_json::{Value, json};

    use super::*;
    use crate::model::profile::{Neighbour, RankedMember};
    use crate::view::fixtures::noise;
    use crate::{Pipeline, Settings};

    fn json_of(value: impl Serialize) -> Value {
        serde_json::to_value(value).unwrap()
    }

    #[test]
    fn members_neighbours_and_levels_equal_a_recount() {
        let pairs = (0..120u64).flat_map(|u| (0..u).map(move |v| (u, v)));
        let edges: Vec<_> =
            pairs.filter(|&(u, v)| noise(u * 120 + v) < if u % 3 == v % 3 { 0.4 } else { 0.02 }).collect();
        let mut pipeline = Pipeline::new(Settings::default().max_size(12).workers(3)).unwrap();
        edges.iter().for_each(|(u, v)| pipeline.insert(&u.to_string(), &v.to_string()).unwrap());
        let labels = pipeline.commit().unwrap().labels;
        let paths: BTreeMap<u64, _> = labels.iter().map(|label| (label.vertex.parse().unwrap(), label.path)).collect();
        let atlas = Atlas::new(0, Arc::new(pipeline.survey().unwrap()));
        assert!(atlas.communities > 1 && atlas.survey.groups.len() > atlas.communities);

        for group in &atlas.survey.groups {
            let (id, depth) = (group.profile.community, group.profile.level - 1);
            let detail = atlas.detail(id, 0, usize::MAX).unwrap();
            let (mut inside, mut cuts) = (BTreeMap::new(), BTreeMap::new());
            for (from, to) in edges.iter().flat_map(|&(u, v)| [(u, v), (v, u)]) {
                if paths[&from].starts_with(&detail.path) {
                    *inside.entry(from.to_string()).or_insert(0) += u32::from(paths[&to].contains(&id));
                    if paths[&to].starts_with(&detail.path[..depth]) && !paths[&to].contains(&id) {
                        *cuts.entry(paths[&to][depth]).or_insert(0) += 1;
                    }
                }
            }
            assert!(detail.members.is_sorted_by(|a, b| a.inside_edges >= b.inside_edges));
            assert!(detail.neighbours.is_sorted_by(|a, b| a.edges >= b.edges));
            assert_eq!(inside, detail.members.iter().map(|one| (one.vertex.to_owned(), one.inside_edges)).collect());
            assert_eq!(cuts, detail.neighbours.iter().map(|one| (one.community, one.edges)).collect());

            let below = paths.values().filter(|path| path.contains(&id)).flat_map(|path| &path[depth + 1..]);
            let listed = atlas.levels(id, 0, usize::MAX).unwrap().profiles;
            assert_eq!(below.collect::<BTreeSet<_>>(), listed.iter().map(|profile| &profile.community).collect());
        }
    }

    #[test]
    fn the_map_stays_small_with_fifty_thousand_communities() {
        const COUNT: u64 = 50_000;
        let group = |community| SurveyedGroup {
            profile: Profile { community, level: 1, size: 1, ..Profile::default() },
            members: vec![RankedMember { vertex: 0, inside_edges: 0, degree: 12 }],
            neighbours: (1..=12).map(|step| Neighbour { community: (community + step) % COUNT, edges: 1 }).collect(),
        };
        let survey = Survey { groups: (0..COUNT).map(group).collect(), text: "a".into(), ends: vec![1] };
        let atlas = Atlas::new(7, Arc::new(survey));
        assert_eq!((atlas.map.communities, atlas.map.discs.len()), (50_000, MAP_DISCS));
        assert!(atlas.map.links.len() <= MAP_DISCS * LINKS_PER_DISC + MATRIX_ROWS * MATRIX_ROWS / 2);
        assert!(atlas.map.links.iter().all(|link| link.1 < MAP_DISCS as u64));
        assert_eq!(json_of(atlas.communities(49_999, 100))["profiles"][0]["community"], 49_999);
        assert_eq!(json_of(&atlas.excerpt()[49_999])[7], json!([["a", 0, 12]]));
    }
}

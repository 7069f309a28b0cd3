//! Format 1, as versions up to 0.2.1 wrote it, and its migration to format 2. These types never change.

use serde::Deserialize;

use super::position::PositionV1;
use super::v2;
use crate::model::codec::decode;

const NO_GROUP: u16 = u16::MAX;

#[derive(Deserialize)]
pub(super) struct Manifest {
    terms: Vec<(String, String)>,
    position: PositionV1,
    names: String,
    lengths: Vec<u32>,
    free: Vec<u32>,
    latest: Option<f64>,
    oldest: Option<f64>,
    /// The slice, part, offset, length and checksum of each section.
    places: Vec<(u32, u32, u64, u64, u32)>,
    /// A [`Shared`], encoded.
    shared: Vec<u8>,
}

#[derive(Deserialize)]
struct Shared {
    epoch: u64,
    eigenvalues: Vec<f64>,
    sensitivities: Vec<f64>,
    starts: Vec<f64>,
    bulk_radius: f64,
    solved_at: u64,
    residual: f64,
    weights: [f64; 3],
    model: Model,
    fitted: Vec<u64>,
    volumes: Vec<u64>,
    _moves: Vec<u64>,
    ids: Vec<u64>,
    _sizes: Vec<u64>,
    next_id: u64,
    capped: bool,
    solved_edges: u64,
    drift: u64,
    concentrated: u64,
    doublings: u32,
    _overruled: u32,
}

#[derive(Deserialize)]
enum Model {
    None,
    Dense { groups: u64, prior: Vec<f32>, priors: Vec<f32>, matrices: Vec<f32> },
    Sparse { groups: Vec<[f32; 3]>, ratios: Vec<f32>, mean_field: f32 },
}

#[derive(Deserialize)]
pub(super) struct Section {
    vertices: Vec<u32>,
    degrees: Vec<u32>,
    members: Vec<Member>,
    vectors: Vec<f32>,
    neighbours: Vec<u32>,
    repeats: Vec<(u64, u64)>,
    occurrences: Vec<(f64, f32)>,
    evidence: Vec<i16>,
}

#[derive(Deserialize)]
struct Member {
    group: u16,
    _reported: u16,
    changes: u16,
    confidence: f32,
    told: (u16, f32),
}

impl Manifest {
    pub fn migrate(self) -> Result<v2::Manifest, String> {
        let Self { mut terms, position, names, lengths, free, latest, oldest, places, shared } = self;
        // This was the default, which is now no cap at all. A run may go on with either.
        terms.retain(|(name, value)| (&name[..], &value[..]) != ("max-groups", "256"));
        let weighted = terms.iter().any(|(name, value)| name == "weights" && value == "on");
        let place = |(slice, part, offset, length, checksum)| v2::Place { slice, part, offset, length, checksum };
        let places = places.into_iter().map(place).collect();
        let shared = decode::<Shared>(&shared)?.migrate(weighted);
        let pipeline = v2::Pipeline { names, lengths, free, latest, oldest, given: Vec::new(), places, shared };
        Ok(v2::Manifest { terms, position: position.into(), pipeline })
    }
}

impl Shared {
    fn migrate(mut self, weighted: bool) -> v2::Shared {
        let source = match self.model {
            Model::None if self.ids.len() > 1 => v2::Source::Eigenvectors,
            Model::None => v2::Source::Unstructured,
            Model::Dense { groups, prior, priors, matrices } => v2::Source::General { groups, prior, priors, matrices },
            Model::Sparse { groups, ratios, mean_field } => v2::Source::Planted { groups, ratios, mean_field },
        };
        self.ids.resize(self.ids.len().max(1), u64::MAX);
        let groups =
            self.ids.iter().map(|&id| v2::Group { id, parent: u32::MAX, resolution: 0.0, price: 0.0 }).collect();
        v2::Shared {
            epoch: self.epoch,
            eigenvalues: self.eigenvalues,
            sensitivities: self.sensitivities,
            starts: self.starts,
            bulk_radius: self.bulk_radius,
            solved_at: self.solved_at,
            residual: self.residual,
            weights: self.weights,
            quanta: if weighted { 4096.0 / self.weights[0] } else { 1.0 },
            solved_edges: self.solved_edges,
            drift: self.drift,
            concentrated: self.concentrated,
            doublings: self.doublings,
            // Local moving has never been tried on this graph.
            unreviewed: self.solved_edges,
            capped: self.capped,
            source,
            balance: [self.fitted, self.volumes],
            levels: vec![v2::Level { groups, free: Vec::new() }],
            next_id: self.next_id,
            pins: Vec::new(),
        }
    }
}

impl Section {
    pub fn migrate(self, shared: &v2::Shared) -> v2::Section {
        let Self { vertices, degrees, members, vectors, neighbours, repeats, occurrences, evidence } = self;
        let has_model = matches!(shared.source, v2::Source::General { .. } | v2::Source::Planted { .. });
        // A guess could be left over from an earlier model.
        let is_group = |group: u16| usize::from(group) < shared.levels[0].groups.len();
        let told = |member: &Member| if is_group(member.told.0) { member.told } else { (NO_GROUP, 0.0) };
        v2::Section {
            labels: members
                .iter()
                .map(|member| if is_group(member.group) { member.group.into() } else { u32::MAX })
                .collect(),
            confidences: members.iter().map(|member| member.confidence).collect(),
            changes: members.iter().map(|member| member.changes).collect(),
            told: members.iter().filter(|_| has_model).map(told).collect(),
            vertices,
            degrees,
            vectors,
            neighbours,
            repeats,
            occurrences,
            evidence,
        }
    }
}

//! Picks out the changes that are worth a person's attention.
//!
//! Takes each epoch's events, their members and its new edges, and gives alerts. It runs where the names are, and only
//! counts decide, so alerts repeat like all other records. May use every folder from `model` to `checkpoint`.
//!
//! | | |
//! |---|---|
//! | Events that are large and hold | [`lasting`], with [`returns`] for communities that come back |
//! | Dense rings of new edges | [`bursts`], on the [`truss`] of the [`recent`] edges |

mod bursts;
mod lasting;
mod recent;
mod returns;
mod truss;

use serde::{Deserialize, Serialize};

use self::bursts::Bursts;
pub(crate) use self::bursts::MOST_NEW_EDGES;
use self::lasting::Lasting;
use self::truss::Ring;
use crate::checkpoint::v5::alerts::{Rule, Stored};
use crate::model::change::Alert;
use crate::model::names::Names;
use crate::model::report::Report;
use crate::model::settings::Analysis;

/// What the workers have seen of an epoch, in any order.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// Each member of a community that has begun or ended, with that community.
    pub members: Vec<(u32, u64)>,
    /// The lower end comes first. The new edges may be cut off beyond [`MOST_NEW_EDGES`].
    pub new_edges: Vec<[u32; 2]>,
    pub lost_edges: Vec<[u32; 2]>,
}

impl Evidence {
    pub fn add(&mut self, other: Self) {
        self.members.extend(other.members);
        self.new_edges.extend(other.new_edges);
        self.lost_edges.extend(other.lost_edges);
    }
}

impl Rule {
    pub fn of(analysis: &Analysis) -> Self {
        Self { size: analysis.alert_size, after: analysis.alert_after }
    }
}

#[derive(Default)]
pub(crate) struct Alerts {
    lasting: Lasting,
    bursts: Bursts,
}

impl Alerts {
    /// The events that have now held long enough, and the epoch's bursts. Without `evidence`, the epoch adds nothing.
    pub fn follow(
        &mut self,
        rule: Rule,
        report: &Report,
        evidence: Option<&mut Evidence>,
        names: &Names,
    ) -> (Vec<Alert>, Vec<Ring>) {
        let mut bursts = Vec::new();
        if let Some(Evidence { members, new_edges, lost_edges }) = evidence {
            let mut hashes = foldhash::HashMap::<u64, Vec<u32>>::default();
            members
                .iter()
                .for_each(|&(vertex, id)| hashes.entry(id).or_default().push(returns::hash(names.name(vertex))));
            self.lasting.take(report, hashes, rule.size);
            new_edges.sort_unstable();
            bursts = self.bursts.follow(new_edges, lost_edges, report.summary.edges, rule.size);
        }
        (self.lasting.confirm(report, rule), bursts)
    }

    pub fn save(&self) -> Stored {
        let ((waiting, ended), (recent, usual)) = (self.lasting.save(), self.bursts.save());
        Stored { waiting, ended, recent, usual }
    }

    /// `None` if the parts do not fit a graph with so many vertex numbers.
    pub fn restore(Stored { waiting, ended, recent, usual }: Stored, numbers: usize) -> Option<Self> {
        Some(Self { lasting: Lasting::restore(waiting, ended)?, bursts: Bursts::restore(recent, usual, numbers)? })
    }
}

//! Puts the workers' descriptions of an epoch together: who is in its events, its stale groups, and its alerts.

use foldhash::HashMap;

use super::Pipeline;
use crate::alerts::{Alerts, Evidence};
use crate::communities::leaders::{Leader, best_linked};
use crate::dataflow::command::{Command, Reply};
use crate::dataflow::describe::Wanted;
use crate::model::error::Result;
use crate::model::report::Report;

impl Pipeline {
    /// Tells the workers what to describe, if that is news to them.
    pub(super) fn order_descriptions(&mut self) -> Result<()> {
        let wanted =
            Wanted { parts: self.with_parts || self.with_alerts, groups: self.with_groups, alerts: self.with_alerts };
        if std::mem::replace(&mut self.described, wanted) != wanted {
            self.pool.ask(Command::Describe(wanted))?;
        }
        Ok(())
    }

    /// Completes a report, while the vertices that have left still have their names.
    pub(super) fn describe(&mut self, report: &mut Report, replies: &mut [Reply]) -> Result<()> {
        let (mut leaders, mut evidence) = (Vec::<Leader>::new(), None);
        for description in replies.iter_mut().map(|reply| std::mem::take(&mut reply.description)) {
            leaders.extend(description.leaders);
            report.groups.extend(description.groups);
            description.evidence.into_iter().for_each(|own| evidence.get_or_insert_with(Evidence::default).add(own));
        }
        report.groups.sort_unstable_by_key(|group| (group.level, group.group));
        report.groups.dedup();

        leaders.sort_unstable_by_key(|leader| leader.community);
        let tops = leaders.chunk_by_mut(|a, b| a.community == b.community);
        let tops: HashMap<u64, Vec<u32>> =
            tops.map(|lists| (lists[0].community, best_linked(lists).collect())).collect();
        for part in report.events.iter_mut().flat_map(|event| &mut event.parts) {
            let top = tops.get(&part.community).into_iter().flatten();
            part.top = top.map(|&vertex| self.names.name(vertex).to_owned()).collect();
        }

        if !self.with_alerts {
            // They would be out of date by the time that a later run asks for alerts again.
            self.alerts = Alerts::default();
            return Ok(());
        }
        let bursts;
        (report.alerts, bursts) = self.alerts.follow(self.alert_rule, report, evidence.as_mut(), &self.names);
        if !bursts.is_empty() {
            let members = bursts.iter().flat_map(|ring| ring.members.iter().copied()).collect();
            let replies = self.pool.ask(Command::Communities(members))?;
            let communities: HashMap<u32, u64> = replies[0].communities.iter().copied().collect();
            report.alerts.extend(bursts.iter().map(|ring| ring.alert(report.summary.epoch, &communities, &self.names)));
        }
        Ok(())
    }
}

//! Refuses a graph that cannot fit, before the system ends the process for it.

use std::fs::read_to_string;

use super::Pipeline;
use crate::dataflow::command::Command;
use crate::model::error::{Error, Result};

/// The bytes that any solve holds: three copies of each arc, and a vertex's rows in a dozen arrays. Real use is two to
/// four times as much, so nothing that fits is refused.
const EDGE: u64 = 24;
const VERTEX: u64 = 88;

/// What every process holds of every vertex: its label, its component, and that one's size.
const VERTEX_IN_A_PROCESS: u64 = 12;

/// What each further worker takes on an empty graph, for its stack and its part of the dataflow.
const WORKER: u64 = 1 << 19;

/// What an update that waits may add where occurrences are kept: its two arcs' entries, and their expiries.
const OCCURRENCE: u64 = 64;

/// The most memory that this process can get, on Linux.
pub(super) fn limit() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or_default();
    let group_limits = [&format!("{own}/memory.max"), "memory.max", "memory/memory.limit_in_bytes"]
        .map(|file| number_after(&read_to_string(format!("/sys/fs/cgroup/{file}")).ok()?, ""));
    let machine = read_to_string("/proc/meminfo").ok()?;
    let resident = group_limits.into_iter().flatten().fold(1024 * number_after(&machine, "MemTotal:")?, u64::min);
    let addresses = number_after(&read_to_string("/proc/self/limits").ok()?, "Max address space");
    Some((resident + 1024 * number_after(&machine, "SwapTotal:")?).min(addresses.unwrap_or(u64::MAX)))
}

fn number_after(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

impl Pipeline {
    /// Fails if the graph so far cannot be solved in this process's memory, unless some of it is due to expire.
    pub(crate) fn check_memory(&mut self) -> Result<()> {
        let Some(limit) = self.memory_limit.filter(|_| !self.may_expire()) else { return Ok(()) };
        // The updates that wait may be repeats, so only the workers can tell. They are asked in the first epoch alone, since
        // in a later one that would let the machine's size decide when the next solve comes.
        let waiting = if self.has_begun { 0 } else { self.unabsorbed + self.unsent };
        if self.least_bytes(waiting as u64) <= limit {
            return Ok(());
        }
        self.absorb(Command::Absorb)?;
        let least = self.least_bytes(0);
        if least <= limit {
            return Ok(());
        }
        let [edges, vertices, least, limit] = [self.edges, self.names.len() as u64, least >> 20, limit >> 20];
        let cause = format!(
            "its {edges} edges and {vertices} vertices so far need more than {least} MiB in this process, which can get {limit} MiB"
        );
        Err(Error::input("the graph", cause)
            .with_help("give it more memory, use fewer workers or more machines, or set a shorter window"))
    }

    /// Whether the stream has outlasted its window, so that the graph may shrink at the next commit.
    fn may_expire(&self) -> bool {
        let span = self.clock.latest.zip(self.first_time).map_or(0.0, |(latest, first)| latest - first);
        let is_due = self.next_expiry().zip(self.clock.latest).is_some_and(|(expiry, latest)| expiry <= latest);
        self.analysis.lifetime().is_some_and(|lifetime| is_due || span >= lifetime)
    }

    /// With so many `waiting` updates, if each brings a new edge.
    fn least_bytes(&self, waiting: u64) -> u64 {
        let (edges, threads) = (self.edges + waiting, self.threads as u64);
        let occurrences =
            self.occurrence_bytes + if self.analysis.keeps_occurrences() { waiting * OCCURRENCE } else { 0 };
        // Vertices that have lost their edges keep their numbers until the epoch ends.
        let vertices = (self.names.len() as u64).min(2 * edges);
        let divided = (edges * EDGE + vertices * VERTEX + occurrences) / (self.pool.workers as u64 / threads);
        divided + vertices * VERTEX_IN_A_PROCESS + WORKER * (threads - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Settings, Update};

    #[test]
    fn limits_are_read_as_linux_writes_them() {
        assert_eq!(number_after("MemFree: 1 kB\nMemTotal:   24 kB\n", "MemTotal:"), Some(24));
        assert_eq!(number_after("Max address space   unlimited   unlimited   bytes", "Max address space"), None);
        assert_eq!([number_after("max\n", ""), number_after("4096\n", "")], [None, Some(4096)]);
    }

    #[test]
    fn a_graph_that_cannot_fit_is_refused_and_repeats_do_not_count() -> Result<()> {
        let mut pipeline = Pipeline::new(Settings::default().workers(1))?;
        pipeline.memory_limit = Some(50 * (EDGE + VERTEX));
        let spokes: Vec<String> = (0..100).map(|spoke| spoke.to_string()).collect();
        (0..1000).try_for_each(|_| pipeline.insert("hub", "rim"))?;
        pipeline.check_memory()?;

        spokes.iter().try_for_each(|spoke| pipeline.insert("hub", spoke))?;
        let refusal = pipeline.commit().unwrap_err().to_string();
        assert!(refusal.starts_with("the graph: its 101 edges and 102 vertices"), "{refusal}");

        spokes[10..].iter().try_for_each(|spoke| pipeline.delete("hub", spoke))?;
        assert_eq!(pipeline.commit()?.summary.edges, 11);
        Ok(())
    }

    #[test]
    fn the_occurrences_in_a_window_count_until_they_are_due_to_expire() -> Result<()> {
        let mut pipeline = Pipeline::new(Settings::default().workers(1).window(5000.0))?;
        pipeline.memory_limit = Some(20_000);
        (0..1000).try_for_each(|time| pipeline.update(Update::insert("hub", "rim").at(time.into())))?;
        assert!(pipeline.commit().is_err());
        assert_eq!(pipeline.commit_at(5990.0)?.summary.edges, 1);
        Ok(())
    }
}

//! Refuses a graph that cannot fit, before the system ends the process for it.

use std::fs::read_to_string;

use super::Pipeline;
use crate::dataflow::command::Command;
use crate::model::error::{Error, Result};

/// The bytes that any solve holds: three copies of each arc, its occurrence if it has one, and a vertex's rows in a dozen
/// arrays. Real use is up to twice as much, so nothing that fits is refused.
const EDGE: u64 = 24;
const OCCURRENCES: u64 = 32;
const VERTEX: u64 = 100;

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
    /// Fails if the graph so far cannot be solved in this process's memory. Under a window, most of it may yet expire.
    pub(crate) fn check_memory(&mut self) -> Result<()> {
        let Some(limit) = self.memory_limit.filter(|_| self.analysis.lifetime().is_none()) else { return Ok(()) };
        // The updates that wait may be repeats, so only the workers can tell. They are asked in the first epoch alone, since
        // in a later one that would let the machine's size decide when the next solve comes.
        let waiting = if self.has_begun { 0 } else { self.unabsorbed + self.unsent };
        if self.least_bytes(self.edges + waiting as u64) <= limit {
            return Ok(());
        }
        self.absorb(Command::Absorb)?;
        let least = self.least_bytes(self.edges);
        if least <= limit {
            return Ok(());
        }
        let [edges, vertices, least, limit] = [self.edges, self.names.len() as u64, least >> 20, limit >> 20];
        let cause = format!(
            "its {edges} edges and {vertices} vertices so far need more than {least} MiB in this process, which can get {limit} MiB"
        );
        Err(Error::input("the graph", cause).with_help("give it more memory, use more machines, or set a window"))
    }

    fn least_bytes(&self, edges: u64) -> u64 {
        let edge = EDGE + if self.analysis.keeps_occurrences() { OCCURRENCES } else { 0 };
        // Vertices that have lost their edges keep their numbers until the epoch ends.
        let vertices = (self.names.len() as u64).min(2 * edges);
        (edges * edge + vertices * VERTEX) / (self.pool.workers / self.threads) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;

    #[test]
    fn limits_are_read_as_linux_writes_them() {
        assert_eq!(number_after("MemFree: 1 kB\nMemTotal:   24 kB\n", "MemTotal:"), Some(24));
        assert_eq!(number_after("Max address space   unlimited   unlimited   bytes", "Max address space"), None);
        assert_eq!([number_after("max\n", ""), number_after("4096\n", "")], [None, Some(4096)]);
    }

    #[test]
    fn a_graph_that_cannot_fit_is_refused_and_repeats_do_not_count() -> Result<()> {
        let mut pipeline = Pipeline::new(Settings::default())?;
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
}

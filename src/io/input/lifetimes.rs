//! Turns the lifetimes of a dynamic GEXF graph into insertions and deletions.
//!
//! A file lists its edges in any order, each with all of its times, so the updates are gathered and sorted.

use foldhash::HashMap;

use super::nodes::{Edge, Nodes};
use super::output::{Extras, Fault, Flow, Output, show};
use super::{Column, ReadOptions};
use crate::model::update::Op;

/// The two ends of an interval as they are written. A timestamp has no end: like a row of a table, it only inserts.
pub(super) struct Bounds {
    start: Option<String>,
    end: Option<String>,
}

impl Bounds {
    /// The times among an element's attributes, in the spellings of GEXF 1.1 to 1.3.
    pub fn of(get: impl Fn(&str) -> Result<Option<String>, Fault>) -> Result<Vec<Self>, Fault> {
        let first_of = |names: &[&str]| {
            let filled =
                |name: &&str| get(name).map(|value| value.filter(|value| !value.trim().is_empty())).transpose();
            names.iter().find_map(filled).transpose()
        };
        let (start, end) = (first_of(&["start", "startopen", "timestamp"])?, first_of(&["end", "endopen"])?);
        let mut all = Vec::from_iter((start.is_some() || end.is_some()).then_some(Self { start, end }));
        let bare = |text: &str| text.trim_matches(|c: char| c.is_whitespace() || "<>[]()\"'".contains(c)).to_owned();
        // Lists are written as `<[1, 2, 5]>` and as `<[1, 2]; [5, 8]>`.
        for time in first_of(&["timestamps"])?.iter().flat_map(|list| list.split(',')) {
            all.push(Self { start: Some(bare(time)), end: None });
        }
        for interval in first_of(&["intervals"])?.iter().flat_map(|list| list.split(';')) {
            let (start, end) = interval
                .split_once(',')
                .ok_or_else(|| Fault::new(format!("expected an interval, found {}", show(interval))))?;
            all.push(Self { start: Some(bare(start)), end: Some(bare(end)) });
        }
        Ok(all)
    }

    fn parse(&self, out: &Output) -> Result<Interval, Fault> {
        let time = |text: &Option<String>, unbounded: f64| match text.as_deref().map(str::trim) {
            Some(text) if text.parse() != Ok(unbounded) => out.options.numbers().time(text, &out.calendar),
            _ => Ok(unbounded),
        };
        let interval = Interval { start: time(&self.start, f64::NEG_INFINITY)?, end: time(&self.end, f64::INFINITY)? };
        if interval.end < interval.start {
            let [start, end] = [&self.start, &self.end].map(|time| show(time.as_deref().unwrap_or_default()));
            return Err(Fault::new(format!("the interval from {start} to {end} ends before it starts")));
        }
        // An instant is a timestamp. Its deletion would follow at once, and no epoch would ever hold it.
        Ok(if interval.end == interval.start { Interval { end: f64::INFINITY, ..interval } } else { interval })
    }
}

/// Both ends are included, and either may be infinite.
#[derive(Clone, Copy)]
struct Interval {
    start: f64,
    end: f64,
}

const ALWAYS: Interval = Interval { start: f64::NEG_INFINITY, end: f64::INFINITY };

/// One interval of an edge.
struct Spell {
    ends: [usize; 2],
    interval: Interval,
    weight: Option<f64>,
}

struct Event {
    time: f64,
    delete: bool,
    ends: [usize; 2],
    weight: Option<f64>,
}

#[derive(Default)]
pub(super) struct Lifetimes {
    /// Whether `--time-col` asks for the graph's own times, rather than for some attribute or for none.
    wanted: bool,
    /// The start that the graph declares.
    origin: Option<String>,
    of_nodes: HashMap<usize, Vec<Interval>>,
    spells: Vec<Spell>,
    first_line: u64,
}

impl Lifetimes {
    pub fn new(options: &ReadOptions, origin: Option<String>) -> Self {
        let wanted = options.time_col.as_ref().is_some_and(|column| match column {
            Column::Name(name) => ["start", "timestamp"].iter().any(|own| own.eq_ignore_ascii_case(name)),
            Column::Position(_) => true,
        });
        Self { wanted, origin, ..Self::default() }
    }

    pub fn add_to_node(&mut self, node: usize, bounds: &[Bounds], line: u64, out: &mut Output) -> Result<(), Fault> {
        for bounds in bounds {
            if self.wanted {
                self.of_nodes.entry(node).or_default().push(bounds.parse(out)?);
            } else {
                warn_of_unused(line, out);
            }
        }
        Ok(())
    }

    /// Takes an edge with the spells inside it. It is pushed at once if the graph's own times are not wanted.
    pub fn add_edge(&mut self, edge: &Edge, spells: Vec<Bounds>, nodes: &mut Nodes, out: &mut Output) -> Flow {
        // A position stands for the usual names, of which an attribute called "time" is the first.
        let by_attribute = edge.get("time").filter(|_| matches!(out.options.time_col, Some(Column::Position(_))));
        let bounds = match by_attribute {
            Some(time) => Ok(vec![Bounds { start: Some(time.into()), end: None }]),
            None if spells.is_empty() => Bounds::of(|name| Ok(edge.get(name).map(String::from))),
            None => Ok(spells),
        };
        if !self.wanted {
            if !bounds.is_ok_and(|bounds| bounds.is_empty()) {
                warn_of_unused(edge.line, out);
            }
            return edge.push(nodes, out);
        }
        if self.spells.is_empty() {
            self.first_line = edge.line;
        }
        let gathered = bounds.and_then(|bounds| {
            let mut intervals = bounds.iter().map(|bounds| bounds.parse(out)).collect::<Result<Vec<_>, _>>()?;
            intervals.extend(intervals.is_empty().then_some(ALWAYS));
            let (weight, ends) = (edge.weight(out)?, nodes.ends([&edge.source, &edge.target])?);
            self.spells.extend(intervals.into_iter().map(|interval| Spell { ends, interval, weight }));
            Ok(())
        });
        gathered.or_else(|fault| out.reject(edge.line, fault))
    }

    /// Pushes the updates in the order of their times. An edge exists only while both of its nodes do.
    pub fn finish(&mut self, nodes: &mut Nodes, out: &mut Output) -> Flow {
        self.of_nodes.values_mut().for_each(unite);
        let mut events = Vec::new();
        for Spell { ends, interval, weight } in std::mem::take(&mut self.spells) {
            let [source, target] = ends.map(|node| self.of_nodes.get(&node).map_or(&[ALWAYS][..], Vec::as_slice));
            for Interval { start, end } in overlaps(interval, source).flat_map(|part| overlaps(part, target)) {
                events.push(Event { time: start, delete: false, ends, weight });
                let deletion = Event { time: end, delete: true, ends, weight: weight.map(|_| 1.0) };
                events.extend(end.is_finite().then_some(deletion));
            }
        }
        if events.iter().any(|event| event.time.is_infinite()) {
            let declared =
                self.origin.iter().filter_map(|time| out.options.numbers().time(time.trim(), &out.calendar).ok());
            let origin =
                events.iter().map(|event| event.time).filter(|time| time.is_finite()).chain(declared).reduce(f64::min);
            let fault =
                || Fault::new("no edge or node has a start, an end or a timestamp").help("leave out --time-col");
            let origin = origin.ok_or_else(|| out.fail(self.first_line, fault()))?;
            events.iter_mut().for_each(|event| event.time = event.time.max(origin));
        }
        // At one time insertions come first, since an interval includes its end. Adding zero turns −0 into 0.
        events.sort_by(|a, b| (a.time + 0.0).total_cmp(&(b.time + 0.0)).then(a.delete.cmp(&b.delete)));
        events.into_iter().try_for_each(|Event { time, delete, ends, weight }| {
            let op = if delete { Op::Delete } else { Op::Insert };
            nodes.push_between(ends, Extras { op, time: Some(time), weight }, out)
        })
    }
}

fn warn_of_unused(line: u64, out: &mut Output) {
    out.warn_once(
        "lifetimes",
        line,
        "the graph's lifetimes are not used, so no edge ends; to use them, pass --time-col start",
    );
}

/// Sorts intervals, and joins those that meet.
fn unite(intervals: &mut Vec<Interval>) {
    intervals.sort_by(|a, b| a.start.total_cmp(&b.start));
    intervals.dedup_by(|later, earlier| {
        let meets = later.start <= earlier.end;
        if meets {
            earlier.end = earlier.end.max(later.end);
        }
        meets
    });
}

/// The parts of an interval that lie within others, which are sorted and apart.
fn overlaps(interval: Interval, others: &[Interval]) -> impl Iterator<Item = Interval> {
    let others = &others[others.partition_point(|other| other.end < interval.start)..];
    let met = others.iter().take_while(move |other| other.start <= interval.end);
    met.map(move |other| Interval { start: other.start.max(interval.start), end: other.end.min(interval.end) })
}

//! The graph that updates lead to, worked out one update at a time.

use std::collections::BTreeMap;

use ihara::{Pipeline, Settings, Update};

use super::Edge;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Insert,
    Delete,
    Set,
    Clear,
    /// Of the first end.
    ClearVertex,
    ClearAll,
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub op: Op,
    pub edge: Edge,
    pub time: f64,
    pub weight: f64,
}

impl Step {
    pub fn queue(self, pipeline: &mut Pipeline) {
        let (source, target) = (&self.edge.0.to_string(), &self.edge.1.to_string());
        let update = match self.op {
            Op::Insert => Update::insert(source, target),
            Op::Delete => Update::delete(source, target),
            Op::Set => Update::set(source, target),
            Op::Clear => Update::clear(source, target),
            Op::ClearVertex => Update::clear_vertex(source),
            Op::ClearAll => return pipeline.clear_all().unwrap(),
        };
        pipeline.update(update.at(self.time).weight(self.weight)).unwrap();
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Ageing {
    #[default]
    Never,
    Window(f64),
    HalfLife(f64),
}

/// Takes each pair's steps in the order of their times.
#[derive(Default)]
pub struct Graph {
    pub weighted: bool,
    pub ageing: Ageing,
    /// Each pair's insertions, as a time and a weight.
    pub edges: BTreeMap<Edge, Vec<(f64, f64)>>,
    pub ignored: u64,
    pub now: f64,
}

impl Graph {
    pub fn settings(&self) -> Settings {
        let settings = Settings::default().weighted(self.weighted);
        match self.ageing {
            Ageing::Never => settings,
            Ageing::Window(length) => settings.window(length),
            Ageing::HalfLife(length) => settings.half_life(length),
        }
    }

    fn expire(ageing: Ageing, now: f64, held: &mut Vec<(f64, f64)>) {
        match ageing {
            Ageing::Window(length) => held.retain(|&(time, _)| time >= now - length),
            Ageing::HalfLife(length) if held.iter().all(|&(time, _)| now - time > 10.0 * length) => held.clear(),
            _ => {}
        }
    }

    pub fn apply(&mut self, Step { op, edge: (u, v), time, weight }: Step) {
        if op == Op::ClearAll {
            return self.edges.clear();
        }
        self.now = self.now.max(time);
        if op == Op::ClearVertex {
            return self.edges.retain(|&(a, b), _| a != u && b != u);
        } else if u == v {
            self.ignored += 1;
            return;
        }
        let held = self.edges.entry((u.min(v), u.max(v))).or_default();
        Self::expire(self.ageing, time, held);
        match (op, self.ageing) {
            (Op::Insert, _) => held.push((time, weight)),
            (Op::Set, _) => *held = vec![(time, weight)],
            (Op::Delete, _) if held.is_empty() => self.ignored += 1,
            (Op::Delete, Ageing::Never | Ageing::Window(_)) => _ = held.remove(0),
            _ => held.clear(),
        }
    }

    /// Each edge with its weight now.
    pub fn weights(&mut self) -> BTreeMap<Edge, f64> {
        self.edges.values_mut().for_each(|held| Self::expire(self.ageing, self.now, held));
        self.edges.retain(|_, held| !held.is_empty());
        let weigh = |held: &Vec<(f64, f64)>| match self.ageing {
            Ageing::HalfLife(length) => {
                held.iter().map(|(time, weight)| weight * ((time - self.now) / length).exp2()).sum()
            }
            _ if self.weighted => held.iter().map(|(_, weight)| weight).sum(),
            _ => 1.0,
        };
        self.edges.iter().map(|(&edge, held)| (edge, weigh(held))).collect()
    }

    /// Asserts that a pipeline's last commit has left this graph.
    pub fn assert_is_in(&mut self, pipeline: &mut Pipeline) {
        let edge = |([u, v], weight): ([String; 2], f32)| {
            let [u, v]: [usize; 2] = [u, v].map(|id| id.parse().unwrap());
            ((u.min(v), u.max(v)), f64::from(weight))
        };
        let found: BTreeMap<Edge, f64> = ihara::internal::edges(pipeline).unwrap().into_iter().map(edge).collect();
        let expected = self.weights();
        assert!(found.keys().eq(expected.keys()), "{} edges for {}", found.len(), expected.len());
        for ((edge, found), expected) in found.iter().zip(expected.values()) {
            assert!((found / expected - 1.0).abs() < 1e-5, "{edge:?} weighs {found}, not {expected}");
        }
    }
}

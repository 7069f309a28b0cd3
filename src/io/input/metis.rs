//! Reads METIS graphs, in which line `i` lists the neighbours of vertex `i`.
//!
//! Each edge is listed at both ends, and is delivered from the lower one.

use std::hash::BuildHasher;

use super::output::{Fault, Flow, Output, show};
use super::text::{self, Text};
use super::{Declared, values};

const IF_EDGES: &str = "if this is a plain edge list, pass --format edges";

struct Sizes {
    vertices: u64,
    edges: u64,
    /// The numbers before a vertex's neighbours: its size and its weights.
    leading: usize,
    edge_weights: bool,
}

impl Sizes {
    fn parse(line: &str) -> Result<Self, Fault> {
        let mut words = line.split_ascii_whitespace();
        let vertices = values::vertex_count(words.next())?;
        let mut number = |default| words.next().map_or(default, |word| word.parse::<u64>().ok());
        match (number(None), number(Some(0)), number(Some(1))) {
            (Some(edges), Some(code @ (0 | 1 | 10 | 11 | 100 | 101 | 110 | 111)), Some(weights @ 0..=1024)) => {
                let leading = (code / 100 + code / 10 % 10 * weights.max(1)) as usize;
                Ok(Self { vertices, edges, leading, edge_weights: code % 10 == 1 })
            }
            _ => Err(Fault::new(format!("expected a METIS header, found {}", show(line)))),
        }
    }
}

pub(super) fn read(text: &mut Text, out: &mut Output) -> Flow {
    let sizes = loop {
        let Some((number, line)) = text.next_line(out)? else { return Ok(()) };
        if !text::is_comment(line) && !text::is_blank(line) {
            break Sizes::parse(line).map_err(|fault| out.fail(number, fault.help(IF_EDGES)))?;
        }
    };
    let weighted = out.options.weight_col.is_some();
    out.describe_graph("METIS", false)?;
    if sizes.edge_weights && !weighted {
        out.warn("the edges' weights are not used; to use them, pass --weight-col weight");
    }

    // The two listings of an edge cancel in `balance`, which checks symmetry without keeping the edges.
    let hasher = foldhash::quality::FixedState::default();
    let (mut vertex, mut listed, mut loops, mut balance, mut skipped) = (0, 0_u64, 0, 0_u64, false);
    while let Some((number, line)) = text.next_line(out)? {
        if text::is_comment(line) || (vertex == sizes.vertices && text::is_blank(line)) {
            continue;
        }
        vertex += 1;
        if vertex > sizes.vertices {
            let fault =
                Fault::new(format!("found more than the {} vertices that the METIS header declares", sizes.vertices));
            return Err(out.fail(number, fault.help(IF_EDGES)));
        }
        let mut words = line.split_ascii_whitespace().skip(sizes.leading);
        while let Some(word) = words.next() {
            let value = if sizes.edge_weights { words.next().unwrap_or_default() } else { "1" };
            let weight = weighted.then(|| out.options.numbers().weight(value)).transpose();
            match values::index(Some(word), sizes.vertices).and_then(|neighbour| Ok((neighbour, weight?))) {
                Ok((neighbour, _)) if neighbour == vertex => loops += 1,
                Ok((neighbour, _)) if neighbour < vertex => {
                    balance = balance.wrapping_sub(hasher.hash_one((neighbour, vertex)))
                }
                Ok((neighbour, weight)) => {
                    balance = balance.wrapping_add(hasher.hash_one((vertex, neighbour)));
                    out.push_numbered([vertex, neighbour], false, weight)?;
                }
                Err(fault) => {
                    out.reject(number, fault.help(IF_EDGES))?;
                    skipped = true;
                }
            }
            listed += 1;
        }
    }
    // Writers differ on whether a self-loop counts as an edge, half of one, or none.
    let fault = if !((listed - loops) / 2..=(listed + loops) / 2).contains(&sizes.edges) {
        let counts = format!("the METIS header declares {} edges, but {} are listed", sizes.edges, listed / 2);
        if vertex < sizes.vertices { Fault::truncated(counts) } else { Fault::new(counts) }
    } else if balance != 0 && !skipped {
        Fault::new("some edges are listed at only one of their ends")
    } else {
        return out.declare(Declared::Numbered { prefix: "", count: sizes.vertices });
    };
    Err(out.fail(text.line, fault.help(format!("check that the file is whole; {IF_EDGES}"))))
}

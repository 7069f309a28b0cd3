//! The smallest pipeline: a graph in, its communities out.
//!
//!     cargo run --release --example first

use std::collections::BTreeMap;

use ihara::{Pipeline, Settings};

fn main() -> ihara::Result<()> {
    let mut pipeline = Pipeline::new(Settings::default())?;
    for (source, target) in include_str!("../fixtures/karate.tsv").lines().filter_map(|line| line.split_once('\t')) {
        pipeline.insert(source, target)?;
    }
    let report = pipeline.commit()?;
    println!("eigenvalues {:?}, bulk radius {}", report.summary.eigenvalues, report.summary.bulk_radius);

    let mut members: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
    for label in report.labels.iter() {
        label.community.inspect(|&community| members.entry(community).or_default().push(label.vertex));
    }
    members.iter().for_each(|(community, members)| println!("community {community}: {}", members.join(" ")));
    pipeline.finish()
}

//! A sliding window over a stream of contacts: every six hours, the communities of the last day.
//!
//!     cargo run --release --example window

use ihara::{Pipeline, Settings, Update};

const HOUR: f64 = 3600.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut pipeline = Pipeline::new(Settings::default().window(24.0 * HOUR))?;
    let mut contacts = Vec::new();
    for line in include_str!("../fixtures/contacts.tsv").lines().skip(1) {
        let [time, source, target] = line.split('\t').collect::<Vec<_>>()[..] else { continue };
        contacts.push((time.parse::<f64>()?, source, target));
    }
    let end_of_period = |time: f64| ((time / (6.0 * HOUR)).floor() + 1.0) * 6.0 * HOUR;
    for period in contacts.chunk_by(|a, b| end_of_period(a.0) == end_of_period(b.0)) {
        for &(time, source, target) in period {
            pipeline.update(Update::insert(source, target).at(time))?;
        }
        let report = pipeline.commit_at(end_of_period(period[0].0))?;
        let summary = report.summary;
        println!("epoch {}: {} edges, sizes {:?}", summary.epoch, summary.edges, summary.sizes);
        report.events.iter().for_each(|event| println!("    {:?} from {:?} to {:?}", event.kind, event.from, event.to));
    }
    Ok(pipeline.finish()?)
}

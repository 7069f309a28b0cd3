//! The operators inside a timely dataflow of your own: a collection of edges in, and differential on the labels.
//!
//!     cargo run --release --example embedded

use differential_dataflow::input::Input;
use ihara::Settings;

fn main() -> Result<(), String> {
    let guards = timely::execute(timely::Config::process(2), |worker| {
        let (mut edges, probe) = worker.dataflow(|scope| {
            let (input, edges) = scope.new_collection();
            let found = ihara::communities(edges, &Settings::default()).expect("the default settings are valid");
            let sizes = found.labels.map(|(_vertex, community)| community).count();
            let shown = sizes.inspect(|((community, size), time, change)| {
                println!(
                    "time {time}: community {community} {} {size} members",
                    if *change > 0 { "has" } else { "had" }
                );
            });
            (input, shown.probe().0)
        });
        // At each time one more clique of ten joins, tied to the one before.
        for time in 0..3 {
            let first = 10 * time as u32;
            if worker.index() == 0 {
                (first..first + 10).for_each(|u| (first..u).for_each(|v| edges.insert((u, v))));
                edges.insert((first, first.saturating_sub(1)));
            }
            edges.advance_to(time + 1);
            edges.flush();
            worker.step_or_park_while(None, || probe.less_than(edges.time()));
        }
    })?;
    guards.join().into_iter().collect()
}

//! Published networks. Opt in with `IHARA_DATA=FOLDER cargo test --lib --test public_data -- --ignored`.

mod common;

use std::path::PathBuf;

use common::*;
use tempfile::tempdir;

fn ami(arguments: &str, input: &str, truth: &str) -> f64 {
    let (folder, data) =
        (tempdir().unwrap(), PathBuf::from(std::env::var("IHARA_DATA").expect("IHARA_DATA names the data")));
    succeeds(ihara(folder.path(), &format!("run --labels found.tsv {arguments}")).arg(data.join(input)));
    let scores = succeeds(ihara(folder.path(), "score --labels found.tsv --truth").arg(data.join(truth)));
    records(&scores)[0]["ami"].as_f64().unwrap()
}

#[test]
#[ignore = "needs IHARA_DATA"]
fn labelled_networks_are_recovered() {
    for (name, flags, least) in [
        ("paper/dolphins", "", 0.8),
        ("paper/polblogs", "", 0.68),
        ("paper/polblogs", "--groups 2", 0.68),
        ("labelled/cora", "", 0.4),
        ("labelled/lastfm-asia", "", 0.58),
    ] {
        let ami = ami(flags, &format!("{name}.edges"), &format!("{name}.labels"));
        assert!(ami > least, "{name}: {ami}");
    }
}

#[test]
#[ignore = "needs IHARA_DATA"]
fn a_day_of_school_contacts_gives_the_classes() {
    let flags = "--time-col 1 --source-col 2 --target-col 3 --every 1h --window 1d";
    assert!(ami(flags, "streams/HighSchool2013_proximity_net.csv.gz", "labelled/high-school-2013.labels") > 0.9);
}

#[test]
#[ignore = "needs IHARA_DATA"]
fn a_forum_with_hubs_runs_to_its_end_through_a_window() {
    let stream = PathBuf::from(std::env::var("IHARA_DATA").expect("IHARA_DATA names the data"))
        .join("streams/sx-mathoverflow.tsv.gz");
    let folder = tempdir().unwrap();
    let printed = succeeds(ihara(folder.path(), "run --time-col 3 --every 7d --window 90d --emit epoch").arg(stream));
    assert!(records(&printed).len() > 300);
}

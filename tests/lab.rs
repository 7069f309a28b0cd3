//! The commands beside `run`, through the real binary.

mod common;

use std::fs;

use common::*;
use tempfile::tempdir;

#[test]
fn spectrum_agrees_with_its_dense_form_and_exports_the_embedding() {
    let folder = tempdir().unwrap();
    let values = |flags: &str| {
        records(&succeeds(ihara(folder.path(), flags).arg(fixture("karate.tsv"))))[0]["eigenvalues"].clone()
    };
    let (all, leading) = (
        values("spectrum --all --plot plot.svg"),
        values("spectrum --count 8 --embedding rows.tsv --vectors vectors.csv"),
    );
    assert_eq!(all.as_array().unwrap().len(), 68);
    for (at, part) in (0..5).flat_map(|at| [(at, "re"), (at, "im")]) {
        assert!((all[at][part].as_f64().unwrap() - leading[at][part].as_f64().unwrap()).abs() < 0.01, "{leading}");
    }
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("plot.svg").matches("<circle").count() >= 68);
    assert!(read("vectors.csv").lines().all(|line| line.split(',').count() == 9));
    let rows = read("rows.tsv");
    assert_eq!((rows.lines().count(), rows.matches("\t-1.0").count().min(rows.matches("\t1.0").count())), (35, 16));
}

#[test]
fn a_generated_graph_has_the_eigenvalues_that_theory_predicts() {
    let (folder, model) = (tempdir().unwrap(), "--groups 2 --c-in 14 --c-out 2");
    let theory = &run(&folder, &format!("theory {model}"))[0];
    assert!(
        theory["detectable"] == true && (theory["eigenvalues"][0].as_f64().unwrap() - 6.0).abs() < 1e-9,
        "{theory}"
    );
    let graph = succeeds(&mut ihara(folder.path(), &format!("generate sbm --vertices 4000 {model}")));
    fs::write(folder.path().join("graph"), graph).unwrap();
    let found = &run(&folder, "run graph --emit epoch")[0];
    assert!((found["eigenvalues"][1].as_f64().unwrap() - 6.0).abs() < 0.3, "{found}");
}

#[test]
fn a_generated_merge_ends_with_one_community_fewer() {
    let folder = tempdir().unwrap();
    let generate = "generate sbm --vertices 900 --groups 3 --c-in 36 --c-out 3 --scenario merge --epochs 8";
    fs::write(folder.path().join("stream"), succeeds(&mut ihara(folder.path(), generate))).unwrap();
    let mut counts = column(&run(&folder, "run stream --emit epoch"), "communities");
    counts.dedup();
    assert_eq!(counts, [3, 2]);
}

#[test]
fn the_figure_of_real_networks_scores_the_karate_club() {
    let folder = tempdir().unwrap();
    fs::copy(fixture("karate.tsv"), folder.path().join("karate.edges")).unwrap();
    fs::copy(fixture("karate.truth.tsv"), folder.path().join("karate.labels")).unwrap();
    notes(&folder, "reproduce 6 --networks . --out figures");
    let read = |name: &str| fs::read_to_string(folder.path().join("figures").join(name)).unwrap();
    // The fixture's clubs differ from the paper's split in one member of 34.
    assert!(
        read("figure-6.csv").contains("0.941") && read("figure-6.svg").contains("karate"),
        "{}",
        read("figure-6.csv")
    );
}

#[test]
fn completions_know_the_flags() {
    assert!(succeeds(&mut ihara(tempdir().unwrap().path(), "completions bash")).contains("--time-col"));
}

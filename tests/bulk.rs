//! Batches of integer ids and whole files, against the same updates given one by one.

mod common;

use common::planted;
use ihara::{Batch, Error, Pipeline, Report, Settings, Stats, Summary, Update};

fn assert_same(mut reports: [Report; 2]) {
    reports.iter_mut().for_each(|report| report.summary.stats = Stats::default());
    let [bulk, single] = reports;
    assert_eq!(bulk.summary, single.summary);
    assert_eq!(bulk.labels, single.labels);
}

fn summary(pipeline: &mut Pipeline) -> Summary {
    pipeline.commit().unwrap().summary
}

#[test]
fn a_batch_has_the_effect_of_its_updates_one_by_one() {
    let spellings: [fn(i64) -> i64; 3] = [|id| id, |id| id - 600, |id| id * 10_007];
    for (spelling, dated) in spellings.into_iter().flat_map(|spelling| [(spelling, false), (spelling, true)]) {
        let settings = if dated { Settings::default().weighted(true).window(5000.0) } else { Settings::default() };
        let [mut bulk, mut single] = [1, 2].map(|workers| Pipeline::new(settings.clone().workers(workers)).unwrap());
        let mut edges: Vec<[i64; 2]> =
            planted(1200, 2, 10.0, 0.9, 1).iter().map(|&(u, v)| [u, v].map(|id| spelling(id as i64))).collect();
        edges[3000] = [edges[0][0]; 2];
        let times: Vec<f64> = (0..edges.len()).map(|row| row as f64).collect();
        let weights: Vec<f64> = (0..edges.len()).map(|row| 1.0 + (row % 3) as f64).collect();

        bulk.update_all(Batch::insert(&edges).times(&times).weights(&weights)).unwrap();
        for (row, ends) in edges.iter().enumerate() {
            let [source, target] = ends.map(|id| id.to_string());
            single.update(Update::insert(&source, &target).at(times[row]).weight(weights[row])).unwrap();
        }
        assert_same([bulk.commit().unwrap(), single.commit().unwrap()]);

        let gone = [&edges[2900..3100], &[[spelling(1), spelling(5000)]]].concat();
        bulk.update_all(Batch::delete(&gone)).unwrap();
        gone.iter().for_each(|[source, target]| single.delete(&source.to_string(), &target.to_string()).unwrap());
        assert_same([bulk.commit().unwrap(), single.commit().unwrap()]);
    }
}

#[test]
fn an_id_is_one_vertex_whichever_way_its_block_of_a_long_batch_goes() {
    let mut edges: Vec<[i64; 2]> = (0..70_000).map(|row| [row % 50, (row + 1) % 50]).collect();
    edges.push([i64::MIN, 7]);
    let mut pipeline = Pipeline::new(Settings::default()).unwrap();
    pipeline.update_all(Batch::insert(&edges)).unwrap();
    let summary = summary(&mut pipeline);
    assert_eq!((summary.updates, summary.vertices, summary.edges), (70_001, 51, 51));
    assert_eq!(pipeline.labels().unwrap().to_columns().integer_ids.unwrap().last(), Some(&i64::MIN));
}

#[test]
fn a_batch_with_a_fault_is_left_out_whole() {
    let mut pipeline = Pipeline::new(Settings::default().weighted(true)).unwrap();
    let batch = Batch::insert(&[[0, 1], [1, 2]]);
    for (batch, words) in [
        (batch.weights(&[1.0]), "2 edges but 1 weights"),
        (batch.weights(&[1.0, 0.0]), "edge 1 of the batch: its weight is 0"),
        (batch.times(&[f64::NAN, 1.0]), "edge 0 of the batch: its time is NaN"),
    ] {
        let error = pipeline.update_all(batch).unwrap_err();
        assert!(matches!(error, Error::Input { .. }) && error.to_string().contains(words), "{error}");
    }
    assert!(pipeline.is_weighted());
    assert_eq!(summary(&mut pipeline).updates, 0);
}

#[cfg(feature = "cli")]
#[test]
fn a_file_gives_its_edges_its_listed_vertices_and_the_place_of_a_bad_line() {
    use ihara::GraphFile;

    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        GraphFile::new(folder.path().join(name))
    };
    let mut pipeline = Pipeline::new(Settings::default().window(10.0)).unwrap();
    let listed = file("listed.net", "*Vertices 3\n1 \"a\"\n2 \"b\"\n3 \"c\"\n*Edges\n1 2\n");
    assert_eq!(pipeline.read(&listed).unwrap().vertices, ["a", "b", "c"]);
    assert_eq!(summary(&mut pipeline).edges, 1);

    pipeline.read(&file("dated.csv", "source,target,time\nx,y,5\ny,z,20\nz,x,25\n").times("time")).unwrap();
    let dated = summary(&mut pipeline);
    assert_eq!((dated.edges, dated.time), (2, Some(25.0)));

    let error = pipeline.read(&file("bad.csv", "source,target,w\nx,y,1\ny,z,-1\n").weights("w")).unwrap_err();
    assert!(error.to_string().contains("bad.csv:3"), "{error}");
    assert!(matches!(pipeline.read(&GraphFile::new(folder.path().join("absent"))), Err(Error::Io { .. })));
}

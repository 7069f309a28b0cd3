//! Profiles and exports, against a plain recount of the graph.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::{Edge, assert_fails, clique, cluster, delete, folder_with, ihara, insert, lines, planted, run};
use ihara::{Pipeline, Profile, Settings};

/// Checks every number and name of every profile, and returns them.
fn recounted(pipeline: &mut Pipeline, edges: &[Edge]) -> Vec<Profile> {
    let mut groups: BTreeMap<u64, (Vec<u64>, BTreeSet<usize>)> = BTreeMap::new();
    for label in pipeline.labels().unwrap().iter() {
        for (depth, &id) in label.path.iter().enumerate() {
            let (_, members) = groups.entry(id).or_insert_with(|| (label.path[..depth].to_vec(), BTreeSet::new()));
            members.insert(label.vertex.parse().unwrap());
        }
    }
    let profiles = pipeline.profiles().unwrap();
    assert_eq!(profiles.len(), groups.len());
    assert!(profiles.is_sorted_by_key(|profile| (profile.level, u64::MAX - profile.size, profile.community)));
    for profile in &profiles {
        let (above, members) = &groups[&profile.community];
        let mut links: BTreeMap<usize, (u64, u64)> = members.iter().map(|&member| (member, (0, 0))).collect();
        for (from, to) in edges.iter().flat_map(|&(u, v)| [(u, v), (v, u)]) {
            if let Some((inside, degree)) = links.get_mut(&from) {
                *inside += u64::from(members.contains(&to));
                *degree += 1;
            }
        }
        let inside = links.values().map(|link| link.0).sum::<u64>() / 2;
        let outside = links.values().map(|link| link.1 - link.0).sum::<u64>();
        assert_eq!((profile.parent, profile.level), (above.last().copied(), above.len() + 1));
        assert_eq!(
            (profile.size, profile.inside_edges, profile.outside_edges),
            (members.len() as u64, inside, outside)
        );
        assert_eq!(profile.conductance, outside as f64 / (2 * inside + outside) as f64);
        let mut best: Vec<_> = links.values().copied().collect();
        best.sort_unstable_by(|a, b| b.cmp(a));
        best.truncate(5);
        assert_eq!(profile.top.iter().map(|name| links[&name.parse().unwrap()]).collect::<Vec<_>>(), best);
    }
    profiles
}

#[test]
fn profiles_equal_a_recount_at_every_level_and_on_any_number_of_workers() {
    let edges = planted(600, 4, 10.0, 0.9, 1);
    let history = |workers| {
        let (mut pipeline, _) = cluster(&edges[..2900], Settings::default().max_size(40).workers(workers));
        let solved = recounted(&mut pipeline, &edges[..2900]);
        assert!(solved.iter().any(|profile| profile.level > 1));
        // Too few changes for a full solve, and vertex 0 leaves.
        let (gone, kept): (Vec<Edge>, Vec<Edge>) = edges[..2950].iter().partition(|edge| edge.0 == 0);
        insert(&mut pipeline, &edges[2900..2950]);
        delete(&mut pipeline, &gone);
        assert_eq!(pipeline.profiles().unwrap(), solved, "updates wait for their commit");
        pipeline.commit().unwrap();
        [solved, recounted(&mut pipeline, &kept)]
    };
    assert_eq!(history(1), history(3));
}

#[test]
fn an_empty_graph_has_no_profile() {
    let mut pipeline = Pipeline::new(Settings::default()).unwrap();
    assert_eq!(pipeline.profiles().unwrap(), []);
    insert(&mut pipeline, &clique(0..4));
    pipeline.commit().unwrap();
    assert_eq!(recounted(&mut pipeline, &clique(0..4)).len(), 1);
    delete(&mut pipeline, &clique(0..4));
    pipeline.commit().unwrap();
    assert_eq!(pipeline.profiles().unwrap(), []);
}

/// Cliques of nine and eight, and an edge between a member of each whose id is not plain.
fn two_cliques() -> String {
    let edges = [clique(10..19), clique(20..28), vec![(14, 23)]].concat();
    lines(&edges, "").replace("14", "=a&<b>").replace("23", "007")
}

#[test]
fn the_table_has_a_row_for_each_community() {
    let folder = folder_with(&[("graph.tsv", &two_cliques())]);
    run(&folder, "run graph.tsv --communities out.csv");
    assert_eq!(
        std::fs::read_to_string(folder.path().join("out.csv")).unwrap(),
        "community,parent,size,inside_edges,outside_edges,conductance,top_1,top_2,top_3,top_4,top_5\n\
         0,,9,36,1,0.013699,'=a&<b>,10,11,12,13\n\
         1,,8,28,1,0.017544,007,20,21,22,24\n"
    );
}

#[test]
fn an_export_reads_back_as_the_same_graph() {
    let weighted: String = two_cliques().lines().zip(0..).map(|(line, at)| format!("{line}\t1.{}\n", at % 3)).collect();
    let folder = folder_with(&[("graph.tsv", &weighted)]);
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    for (name, community) in [("out.graphml", r#"<data key="community">1<"#), ("out.gexf", r#""community" value="1""#)]
    {
        let arguments = format!("run graph.tsv --weight-col 3 --levels --communities before.tsv --export {name}");
        let before = run(&folder, &format!("{arguments} --workers 1"));
        let text = read(name);
        run(&folder, &format!("{arguments} --workers 3"));
        assert_eq!(read(name), text);
        assert_eq!(text.matches(community).count(), 8);
        assert!(text.contains(r#"<node id="=a&amp;&lt;b&gt;""#) && text.contains("level_1"));

        let after = run(&folder, &format!("run {name} --weight-col weight --communities after.tsv"));
        assert_eq!(read("after.tsv"), read("before.tsv"));
        assert_eq!(after.last().unwrap()["modularity"], before.last().unwrap()["modularity"]);
    }
}

#[test]
fn a_file_that_cannot_be_written_is_refused_before_the_run() {
    let folder = folder_with(&[("graph.tsv", &two_cliques())]);
    for (flags, words) in [("--export out.png", ".graphml or .gexf"), ("--communities graph.tsv", "named twice")] {
        assert_fails(ihara(folder.path(), &format!("run graph.tsv {flags}")).output().unwrap(), 2, words);
    }
}

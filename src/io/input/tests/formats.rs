//! The formats that describe a whole graph.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::super::{ReadOptions, read};
use super::{Seen, file};

#[test]
fn labels_name_vertices_only_when_they_are_unique() {
    let gml = |second| {
        format!("graph [ node [ id 1 label \"A &amp; B\" ] node [ id 2 {second} ] edge [ source 1 target 2 ] ]")
    };
    file("a", gml("label \"C\""), "").gives(&["A & B|C"]);
    file("a", gml("label \"A &amp; B\""), "").gives(&["1|2"]);
    file("a", gml(""), "").gives(&["1|2"]);
}

#[test]
fn a_node_declared_late_never_takes_the_name_of_another() {
    let text = "graph [ node [ id 1 label \"A\" ] node [ id 2 label \"B\" ] edge [ source 1 target 2 ]
        node [ id 3 label \"A\" ] edge [ source 1 target 3 ] ]";
    file("a", text, "").gives(&["A|B", "A|A (3)"]);
}

#[test]
fn xml_attributes_fall_back_to_their_defaults() {
    let graphml = r#"<graphml><key id="d" for="edge" attr.name="cost"><default>7</default></key><graph>
        <edge source="a" target="b"><data key="d">2</data></edge><edge source="b" target="c"/></graph></graphml>"#;
    assert_eq!(file("a", graphml, "--weight-col cost").weights, [2.0, 7.0]);
    file("a", graphml, "--weight-col other").fails("a:2: the edge has no attribute \"other\"");
    let gexf = r#"<gexf><graph><edges><edge source="a" target="b" weight="3" start="5"/><edge source="b" target="c" start="6"/></edges></graph></gexf>"#;
    let seen = file("a", gexf, "--weight-col weight --time-col start");
    assert_eq!((seen.weights, seen.times), (vec![3.0, 1.0], vec![5.0, 6.0]));
}

#[test]
fn matrices_are_read_in_each_storage() {
    file("a", "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n", "").gives(&["r1|c1"]);
    file("a", "%%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n0\n0\n2\n0\n", "").gives(&["2|1", "3|2"]);
    file("a", "*Vertices 3 1\n*Matrix\n0 1\n", "").gives(&["1|3"]);
    file("a", "*Vertices 3\n*Edgeslist\n1 2 3\n", "").gives(&["1|2", "1|3"]);
    file("a.graph", "3 1 011\n9 3 4\n9\n9 1 4\n", "").gives(&["1|3"]);
}

#[test]
fn files_that_break_their_own_declarations_are_errors() {
    file("a", "%%MatrixMarket matrix coordinate pattern symmetric\n4000000000 4000000000 9000000000\n2 1\n", "")
        .fails("ends early");
    file("a", "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n3 1\n", "")
        .fails("a:3: expected a vertex number");
    file("a.graph", "3 2\n2\n1 3\n", "").fails("ends early");
    file("a.graph", "3 1\n2\n\n1\n", "").fails("only one of their ends");
    file("a", "*Vertices 2\n*Matrix\n0 1\n", "").fails("ends early");
    file("a", "graph [\n node [ id 1 ]\n", "").fails("a:3: the file ends early");
    file("a", "<graphml><graph><node id=\"a\"/>", "").fails("ends early");
    file("a", format!("graph [ {}", "a [ ".repeat(1000)), "").fails("levels deep");
    file("a", format!("<graphml>{}", "<a>".repeat(1000)), "").fails("levels deep");
    file("a", "<!DOCTYPE g [<!ENTITY e \"x\">]><graphml><node id=\"&e;\"/></graphml>", "").fails("malformed");
}

#[test]
#[ignore = "needs the published files in $IHARA_DATA/formats"]
fn published_files_give_their_listed_sizes() {
    let folder = PathBuf::from(std::env::var_os("IHARA_DATA").expect("IHARA_DATA is set")).join("formats");
    for row in std::fs::read_to_string(folder.join("expected.tsv")).unwrap().lines().skip(1) {
        let cells: Vec<_> = row.split('\t').collect();
        let mut seen = Seen::default();
        read(&folder.join(cells[0]), &ReadOptions::default(), &mut seen).unwrap();
        let pairs = seen.rows.iter().filter_map(|row| row.split_once('|'));
        let edges: BTreeSet<_> = pairs.filter(|(u, v)| u != v).map(|(u, v)| [u.min(v), u.max(v)]).collect();
        let vertices: BTreeSet<_> = edges.iter().flatten().collect();
        assert_eq!([vertices.len().to_string(), edges.len().to_string()], cells[1..3], "{}", seen.notes);
        print!("{}", seen.notes);
    }
}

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
fn only_a_node_s_own_first_label_names_it() {
    let graphml = r#"<graphml><key id="l" attr.name="label"/><key id="g" for="graph" attr.name="name"><default>G</default></key><graph>
        <node id="1"><data key="l">A</data><port name="p"><data key="l">north</data></port></node>
        <node id="2"><data key="l">B</data><graph><data key="l">inner</data></graph></node>
        <node id="3"><data key="y"><y:ShapeNode><y:NodeLabel> </y:NodeLabel></y:ShapeNode></data><data key="l">C</data></node>
        <node id="4"><data key="y"><y:ShapeNode><y:NodeLabel>D</y:NodeLabel><y:NodeLabel>note</y:NodeLabel></y:ShapeNode></data></node>
        <edge source="1" target="2"/><edge source="3" target="4"/></graph></graphml>"#;
    file("a", graphml, "").gives(&["A|B", "C|D"]);
    let unlabelled = r#"<graphml><key id="g" for="graph" attr.name="label"><default>G</default></key><graph>
        <node id="1"/><edge source="1" target="2"/></graph></graphml>"#;
    file("a", unlabelled, "").gives(&["1|2"]);
}

#[test]
fn gexf_lifetimes_become_insertions_and_deletions_in_time_order() {
    let gexf =
        |nodes: &str, edges: &str| format!("<gexf><graph><nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>");
    let text = gexf(
        "",
        r#"<edge source="b" target="c"><spells><spell start="3" endopen="4"/><spell start="8"/></spells></edge>
        <edge source="a" target="b" start="1" end="3"/><edge source="c" target="d" end="2"/>
        <edge source="d" target="e" intervals="&lt;[5, 5.5]; [6, Infinity]&gt;"/><edge source="e" target="f" timestamp="7"/>"#,
    );
    let seen = file("a", &text, "--time-col start");
    seen.gives(&["a|b", "c|d", "- c|d", "b|c", "- a|b", "- b|c", "d|e", "- d|e", "d|e", "e|f", "b|c"]).has_no_warning();
    assert_eq!(seen.times, [1.0, 1.0, 2.0, 3.0, 3.0, 4.0, 5.0, 5.5, 6.0, 7.0, 8.0]);
    file("a", &text, "").gives(&["b|c", "a|b", "c|d", "d|e", "e|f"]).notes("pass --time-col start");

    let text = gexf(r#"<node id="a" start="2" end="6"/><node id="b" start="3"/>"#, r#"<edge source="a" target="b"/>"#);
    assert_eq!(file("a", text, "--time-col start").gives(&["a|b", "- a|b"]).times, [3.0, 6.0]);
    file("a", gexf("", r#"<edge source="a" target="b" start="2" end="1"/>"#), "--time-col start").fails("ends before");
    file("a", gexf("", r#"<edge source="a" target="b"/>"#), "--time-col start").fails("no edge or node has a start");
}

#[test]
fn pajek_says_when_it_merges_relations_or_times() {
    let pajek = |edges: &str| file("a", format!("*Vertices 3\n{edges}"), "");
    pajek("*Arcs :1 \"likes\"\n1 2\n*Arcs :2 \"hates\"\n2 3\n").gives(&["1|2", "2|3"]).notes("a:5: a second relation");
    pajek("*Edges\n1: 1 2\n2: 2 3\n").gives(&["1|2", "2|3"]).notes("a:4: a second relation");
    pajek("*Edges\n1 2 1 [1-3,7-*]\n").gives(&["1|2"]).notes("a:3: the time intervals are not used");
    pajek("*Arcs :1 \"likes\"\n1 2\n*Edges :1 \"likes\"\n2 3\n").has_no_warning();
}

#[test]
fn listed_vertices_are_declared_with_or_without_an_edge() {
    for (name, text, declared) in [
        ("a", "graph [ node [ id 1 label \"A\" ] node [ id 2 label \"B\" ] ]", &["A", "B"][..]),
        ("a", r#"<graphml><graph><node id="a"/><node id="b"/></graph></graphml>"#, &["a", "b"]),
        ("a", "*Vertices 3\n1 \"A\"\n2 \"B\"\n*Edges\n1 2\n", &["A", "B", "3"]),
        ("a", "*Vertices 3\n*Edges\n1 2\n", &["1..3"]),
        ("a.graph", "3 1\n2\n1\n\n", &["1..3"]),
        ("a", "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n", &["r1..2", "c1..3"]),
        ("a", "_id,_labels,_start,_end\n7,:Person,,\n,,1,2\n", &["7"]),
    ] {
        assert_eq!(file(name, text, "").declared, declared, "{text}");
    }
    assert!(file("a", "*Vertices 4000000000\n*Edges\n1 2\n", "").notes("get no row").declared.is_empty());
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

#[test]
fn a_graphml_node_without_an_id_is_a_bad_line() {
    let graph = "<graphml><graph><node id='a'/>\n<node><data key='label'>x</data></node><node id='b'/><edge source='a' target='b'/></graph></graphml>";
    file("a", graph, "").fails("a:2: a node has no id");
    assert_eq!(file("a", graph, "--on-error skip").gives(&["a|b"]).notes("a:2: skipped").declared, ["a", "b"]);
}

#[test]
fn a_gexf_edge_that_ends_as_it_starts_is_an_instant() {
    let edges = "<edge source='a' target='b' start='2' end='2.0'/><edge source='b' target='c'><spells><spell start='1' end='1'/></spells></edge>";
    let seen = file("a", format!("<gexf><graph><edges>{edges}</edges></graph></gexf>"), "--time-col start");
    assert_eq!(seen.gives(&["b|c", "a|b"]).times, [1.0, 2.0]);
}

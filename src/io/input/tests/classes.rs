//! Files of classes.

use super::super::read_classes;

/// The rows as `vertex=class`, or the error.
fn classes(content: &str, attribute: Option<&str>) -> Result<Vec<String>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let rows = read_classes(file.path(), attribute).map_err(|error| error.to_string())?;
    Ok(rows.into_iter().map(|(vertex, class)| format!("{vertex}={}", class.as_deref().unwrap_or("?"))).collect())
}

#[test]
fn classes_come_from_any_table() {
    let texts = [
        "1\tMr. Hi\n2\t\n3\tOfficer\n",
        "1 Mr. Hi\n2\n3 Officer\n",
        "Club;ID\r\nMr. Hi;1\r\n;2\r\nOfficer;3\r\n",
        "member,side\n1,Mr. Hi\n2,\n3,Officer\n",
        "graph [ node [ id 1 club \"Mr. Hi\" ] node [ id 2 ] node [ id 3 club \"Officer\" ] ]",
    ];
    for text in texts {
        assert_eq!(classes(text, None).unwrap(), ["1=Mr. Hi", "2=?", "3=Officer"], "{text}");
    }
    assert_eq!(classes("*Vertices 2\n7\n8\n", None).unwrap(), ["1=7", "2=8"]);
}

#[test]
fn label_files_give_back_their_exact_ids() {
    let tsv = "vertex\tcommunity\tconfidence\n#a \t1\t0.9\n\"b\tc\r\nd\"\t\t\n'=e\"\t2\t\n-\t3\t\n";
    assert_eq!(classes(tsv, None).unwrap(), ["#a =1", "b\tc\r\nd=?", "'=e\"=2", "-=3"]);
    let csv = "vertex,community,confidence\n'=1+1,1,\n-1,1,\n't,2,\n";
    assert_eq!(classes(csv, None).unwrap(), ["=1+1=1", "-1=1", "'t=2"]);
}

#[test]
fn label_records_are_replayed() {
    let label =
        |vertex, community| format!("{{\"type\":\"label\",\"vertex\":\"{vertex}\",\"community\":{community}}}\n");
    let text = [label("a", "1"), label("b", "1"), "{\"type\":\"epoch\"}\n".into(), label("a", "2"), label("b", "null")];
    assert_eq!(classes(&text.concat(), None).unwrap(), ["a=2", "b=?"]);
}

#[test]
fn an_unusual_attribute_must_be_named() {
    let text = r#"<graphml><key id="d" for="node" attr.name="side"/><graph><node id="a"><data key="d">x</data></node></graph></graphml>"#;
    assert!(classes(text, None).unwrap_err().contains("\"side\""));
    assert_eq!(classes(text, Some("side")).unwrap(), ["a=x"]);
}

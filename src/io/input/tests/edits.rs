//! `set` and `clear`, in every format that has an operation.

use super::parquet::parquet;
use super::{file, on_disk, topic};

const ROWS: [&str; 4] = ["Set a|b", "Clear a|b", "ClearVertex a|a", "- a|b"];

#[test]
fn tables_json_and_messages_give_the_same_edits() {
    let objects = [
        r#"{"op":"SET","from":"a","to":"b","w":5}"#,
        r#"{"op":"clear","from":"a","to":"b"}"#,
        r#"{"op":"clear","from":"a"}"#,
        r#"{"op":"delete","from":"a","to":"b","w":"2"}"#,
    ];
    let arrays = [r#"["set","a","b",5]"#, r#"["clear","a","b",0]"#, r#"["clear","a",null]"#, r#"["-","a","b",2]"#];
    let lines = ["set a b 5", "clear a b 9", "clear a", "delete a b 2"];
    let text = "optional binary op (STRING); optional binary source (STRING); optional binary target (STRING);";
    let columns =
        parquet(&format!("{text} optional int64 w;"), &["set a b 5", "clear a b null", "clear a null null", "- a b 2"]);
    for seen in [
        file("a.csv", "source,target,op,w\na,b,set,5\na,b,Clear,\na,,clear,\na,b,-,2\n", "--weight-col w"),
        file("a", lines.join("\n"), "--op-col 1 --weight-col 4"),
        file("a", objects.join("\n"), "--weight-col w"),
        file("a", arrays.join("\n"), "--op-col 1 --weight-col 4"),
        on_disk(columns, "--weight-col w"),
        topic(&objects, "--weight-col w"),
        topic(&lines, "--op-col 1 --weight-col 4"),
    ] {
        assert_eq!(seen.gives(&ROWS).has_no_warning().weights, [5.0, 1.0, 1.0, 2.0]);
    }
}

#[test]
fn a_clearing_may_come_first_and_only_it_may_lack_a_target() {
    file("a", r#"{"source":"a","op":"clear"}"#, "").gives(&ROWS[2..3]);
    file("a", "clear a\nset a b\n", "--op-col 1").gives(&[ROWS[2], ROWS[0]]);
    file("a", "clear,a\n", "--op-col 1").gives(&ROWS[2..3]);
    file("a", "% bip\nclear 1\n", "--op-col 1").gives(&["ClearVertex r1|r1"]);
    file("a", "op,source,target\nset,a,\n", "").fails("a:2: expected two vertex ids");
    file("a", "op,source,target\nclear,,b\n", "").fails("a:2: expected two vertex ids");
    file("a", r#"{"target":"b","op":"clear"}"#, "").fails("a:1: expected a source and a target");
    file("a", r#"{"source":"a","target":{"id":1},"op":"clear"}"#, "").fails("a:1: expected a string or a number");
    file("a", r#"{"source":"a","targte":"b","op":"clear"}"#, "").fails("a:1: a clear has no target");
    file("a", r#"{"source":"a","target":null,"op":"clear","why":"left"}"#, "").gives(&ROWS[2..3]);
    file("a", r#"{"source":"a","dst":"b","op":"clear"}"#, "").fails("a:1: expected a source and a target");
}

#[test]
fn an_edit_without_a_column_for_operations_draws_a_warning() {
    for rows in ["clear a\n", "+ a b\nclear a\n", "a b\nset a b\n", "set a b\nclear a b\n"] {
        file("a", rows, "").notes("pass --op-col 1");
    }
    file("a", "blue sky\nclear sky\nset sail\n", "").has_no_warning();
}

#[test]
fn a_set_needs_a_key_and_a_weight_and_a_clearing_neither() {
    let rows = "id,op,source,target,w\n1,set,a,b,5\n,clear,a,b,\n2,set,a,b,-1\n";
    let flags = "--key-col id --weight-col w";
    file("a", rows, &format!("{flags} --min-weight 0")).gives(&["Set a|b Put 1", ROWS[1], "Clear a|b Put 2"]);
    file("a", rows, flags).fails("a:4: expected a finite weight");
    file("a", rows.replace("1,set", ",set"), flags).fails("a:2: expected the row's key");
}

#[test]
fn a_deletion_may_have_anything_for_a_weight() {
    let seen =
        file("a", "- a b 0\n- a b -3\n- a b n/a\n- a b inf\n- a b 1,234\n- a b\n", "--weight-col 3 --separator space");
    assert_eq!(seen.gives(&[ROWS[3]; 6]).weights, [1.0; 6]);
}

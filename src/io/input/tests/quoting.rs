//! Rows that look like comments, and quotes that reach over lines.

use super::{Pipe, file, run};

#[test]
fn under_a_header_a_hashtag_starts_a_row() {
    let text = "source,target\n#tea,#milk\n# a remark\n#padded,\n%20,#tea\n#commit\n#a,\"b\nc\"\n";
    for text in [text.to_owned(), text.replace(',', "\t"), text.replace(',', ";")] {
        file("a", text, "")
            .gives(&["#tea|#milk", "%20|#tea", "commit", "#a|b\nc"])
            .notes("a:2: a line that starts with #");
    }
}

#[test]
fn hashtag_rows_draw_the_warnings_of_any_rows() {
    file("a", "source,target,what\n#a,#b,add\n#a,#b,remove\n", "").notes("pass --op-col \"what\"");
}

#[test]
fn a_comment_in_the_form_of_a_row_draws_a_warning() {
    file("a", "a,b\n#tea,#milk\n", "").gives(&["a|b"]).notes("a:2: \"#tea,#milk\" is taken as a comment");
    file("a", "#tea #milk\n#milk #sugar\n", "").gives(&[]).notes("taken as a comment");
    file("a", "source,target\n# tea,milk\n", "").gives(&[]).notes("taken as a comment");
    file("a", "# Nodes: 2\n#source target\n1 2\n#that is all\n", "").gives(&["1|2"]).has_no_warning();
}

#[test]
fn a_header_cell_may_hold_a_line_break() {
    for text in ["source,target,\"any\nremarks, or none\"\nann,ben,x\n", "\"first\r\nnote\";from;to\r\nx;ann;ben\r\n"] {
        file("a", text, "").gives(&["ann|ben"]);
        let lines = text.split_inclusive('\n').map(Vec::from).collect();
        run("a", Pipe { pieces: lines, stays_open: false }, None, "").gives(&["ann|ben"]);
    }
    file("a", "\"A title\non two lines\",,\n\"source\nid\",\"target\nid\",note\nann,ben,\n", "").gives(&["ann|ben"]);
    file("a", "source,target,\"a\nb\"\nlonely\n", "").fails("a:3: expected two");
}

#[test]
fn a_stray_quote_in_a_tsv_is_text() {
    for ending in ["it is 27\"", "plain", "\"again"] {
        let text = format!("source\ttarget\ttext\na\tb\t\"to begin\nc\td\tfine\ne\tf\t{ending}\ng\th\tok\n");
        file("a", text, "").gives(&["a|b", "c|d", "e|f", "g|h"]).notes("a:2: a quote opens a cell");
    }
    let long = format!("a\tb\t\"x\n{}e\tf\t27\"\n", "c\td\ty\n".repeat(1000));
    assert_eq!(file("a", long, "").rows.len(), 1002);
    file("a", "source\ttext\ttarget\na\t\"two\nlines\"\tb\n", "").gives(&["a|b"]).has_no_warning();
}

#[test]
fn a_csv_cell_that_encloses_rows_draws_a_warning() {
    file("a", "source,target,text\na,b,\"to begin\nc,d,fine\ne,f,27\"\n", "")
        .gives(&["a|b"])
        .notes("a:2: a quoted cell spans 3");
}

#[test]
fn no_line_of_an_overlong_cell_becomes_an_edge() {
    let text = format!("source,target,text\na,b,\"{}\"\nc,d,x\n", "one, \"\"two\"\"\n".repeat(300));
    file("a", &text, "--on-error skip").gives(&["c|d"]).notes("a:2: skipped: a quoted cell spans 301 lines");
    file("a", &text, "").fails("a:2: a quote");
    file("a", "source,target,text\na,b\"x,\"one\ntwo,three\"\n", "--on-error skip").gives(&["a|b\"x"]);
    file("a", format!("a,b\n{}", "a\",\"b\n".repeat(300)), "--on-error skip").fails("no telling where");
}

//! Adjacency matrices as tables.

use super::{Pipe, file, run};

#[test]
fn a_matrix_gives_each_pair_once_however_it_is_saved() {
    for text in [
        ",a,b,c,d\na,1,2,0,0\nb,2,1,0.5,0\nc,0,0.5,1,0\nd,0,0,0,1\n",
        "name,a,b,c,d\r\na,,2,,\r\nb,,,0.5,\r\n,,,,\r\nc,,,,\r\nd,,,,",
        "\"a\" \"b\" \"c\" \"d\"\n\"a\" NA 1 0 0\n\"b\" 2 NA 0 0\n\"c\" 0 0.5 NA 0\n\"d\" 0 0 0 NA\n",
        "sep=;\nA title;;;;\n;a;b;c;d\nd;0;0;0;0\na;0;2;0;0\nb;2;0;0,5;0\nc;0;0,5;0;0\n",
        "# made by hand\n\ta\tb\tc\td\na\t0\t2\t0\t0\nb\t2\t0\t.5\t0\nc\t0\t.5\t0\t0\nd\t0\t0\t0\t0\n",
    ] {
        let seen = file("a", text, "--weight-col 1");
        seen.gives(&["a|b", "b|c"]).notes("adjacency matrix of 4 vertices").has_no_warning();
        assert_eq!((seen.weights, seen.declared.len()), (vec![2.0, 0.5], 4), "{text}");
        file("a", text, "").gives(&["a|b", "b|c"]).notes("--weight-col");
    }
    let lines = [",0,1,2\n", "0,0,1,0\n", "1,1,0,1\n", "2,0,1,0\n"];
    run("a", Pipe { pieces: lines.map(Vec::from).into(), stays_open: false }, None, "").gives(&["0|1", "1|2"]);
}

#[test]
fn a_matrix_may_be_wider_than_any_sample() {
    let names: Vec<String> = (0..300).map(|vertex| format!("{vertex:01000}")).collect();
    let row = |at: usize| {
        format!("{}{}\n", names[at], String::from_iter((0..300).map(|other| if other == at + 1 { ",1" } else { ",0" })))
    };
    let text = format!(",{}\n{}", names.join(","), String::from_iter((0..300).map(row)));
    assert_eq!(file("a", text, "").has_no_warning().rows.len(), 299);
}

#[test]
fn correlations_need_a_least_weight() {
    let text = ",a,b,c\na,1,-0.5,0.2\nb,-0.5,1,0.9\nc,0.2,0.9,1\n";
    file("a", text, "").fails("a:2: column \"b\": expected a finite weight above zero");
    assert_eq!(file("a", text, "--min-weight 0 --weight-col 1").gives(&["a|a", "a|c", "b|c"]).weights, [1.0, 0.2, 0.9]);
    file("a", text, "--min-weight 0.5").gives(&["a|a", "a|a", "b|c"]);
}

#[test]
fn an_edge_list_is_no_matrix_and_a_broken_matrix_is_no_edge_list() {
    file("a", "1 2 3\n2 5 1\n3 4 1\n", "").gives(&["1|2", "2|5", "3|4"]);
    file("a", ",0,1\n0,5,6\n1,7,8\n", "").gives(&["5|6", "7|8"]);
    file("a", ",0,1,2\n0,5,6,1\n1,7,8,1\n2,5,7,1\n3,6,8,1\n", "").gives(&["5|6", "7|8", "5|7", "6|8"]);
    file("a", ",0,1\n0,0,1\n1,1,0\n", "--format matrix").gives(&["0|1"]);
    file("a", "a b\n", "--format matrix").fails("expected a matrix");
    file("a", "a,b,c,d,e\n".to_owned() + &"0,1,0,1,0\n".repeat(5), "").notes("like an adjacency list or matrix");
    let start = ",a,b,c,d\na,0,1,0,0\nb,1,0,0,0\nc,0,0,0,1\n";
    file("a", start, "").fails("no row for \"d\"");
    file("a", format!("{start}d,0,0,one,0\n"), "").fails("a:5: column \"c\"");
    file("a", format!("{start}d,0,0,one,0\n"), "--on-error skip").gives(&["a|b", "c|d"]);
    file("a", format!("{start}d,0,0"), "").fails("a:5: expected 4 entries");
    file("a", format!("{start}D,0,0,1,0\n"), "").fails("a:5: the matrix has a row \"D\"");
}

#[test]
fn a_header_that_does_not_fit_the_rows_is_an_error() {
    let rows = "Ann Lee,0,1,0\nbob,1,0,1\ncy,0,1,0\n";
    for text in [format!(",Ann.Lee,BOB,cy\n{rows}"), format!(",Ann Lee,bob,cy,note\n{}", rows.replace('\n', ",ok\n"))] {
        file("a", &text, "").fails("looks like an adjacency matrix");
        assert_eq!(file("a", text, "--format edges --header yes").rows.len(), 3);
    }
}

#[test]
fn a_pipe_of_updates_is_not_held_up() {
    for text in ["a b 1\n", ",source,target\n#commit\n0,a,b\n", ",source,target\n0,a,b\n"] {
        let seen = run("a", Pipe { pieces: [text.into()].into(), stays_open: true }, None, "");
        assert_eq!(seen.fails("blocked").rows.last().unwrap(), "a|b");
    }
}

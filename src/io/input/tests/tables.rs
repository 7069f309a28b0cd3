//! Edge lists, JSON Lines and messages.

use std::io::{self, Read};

use super::super::json::Origin;
use super::super::output::CHUNK_ROWS;
use super::super::{MessageParser, Sink};
use super::{Chunk, Pipe, Seen, file, gzip, options, run, topic, utf16};

#[test]
fn one_table_saved_many_ways_gives_the_same_rows() {
    let texts = [
        "Zoë\tSmith, J.\n-1\t007",
        "\u{feff}Source,Target\r\nZoë,\"Smith, J.\"\r\n-1,007\r\n",
        "FROM;TO\nZoë;Smith, J.\n-1;007\n",
        "sep=;\nsrc;dst\nZoë;Smith, J.\n-1;007\n",
        "Contacts in March,\n,\nsource,target\nZoë,\"Smith, J.\"\n-1,007\n",
        "Contacts in March\nsource|target\nZoë|Smith, J.\n-1|007\n",
        " Source , Target \n Zoë , \"Smith, J.\" \n,\n\n-1\u{a0},007 \n",
        "node_1,node_2\rZoë,\"Smith, J.\"\r-1,007\r",
        ",source,target\n0,\"Zoë\",\"Smith, J.\"\n1,-1,007\n",
        ",0,1\n0,Zoë,\"Smith, J.\"\n1,-1,007\n",
        "note,to,from\n\"two\r\nlines\",\"Smith, J.\",Zoë\nnote,to,from\n,007,-1\n",
        "_id,_labels,_start,_end\n1,:Person,,\n,,Zoë,\"Smith, J.\"\n,,-1,007\n",
        "# comment\n  Zoë   \"Smith, J.\"\n% another\n-1 007 {'a': 1, 'b': 2}\n",
        "{\"source\":\"Zo\\u00eb\",\"target\":\"Smith, J.\"}\n{\"to\":\"007\",\"from\":-1,\"more\":[{}]}\n",
    ];
    for text in texts {
        for bytes in [
            text.into(),
            gzip(text.as_bytes()),
            zstd::encode_all(text.as_bytes(), 1).unwrap(),
            utf16(text.trim_start_matches('\u{feff}')),
        ] {
            file("edges.dat", bytes, "").gives(&["Zoë|Smith, J.", "-1|007"]);
        }
    }
}

#[test]
fn a_legacy_code_page_is_announced_or_named() {
    file("a", b"Zo\xeb;\xc5sa\n", "").gives(&["Zoë|Åsa"]).notes("Windows-1252");
    file("a", b"\xa3ukasz;Ewa\n", "--encoding latin2").gives(&["Łukasz|Ewa"]);
    file("a", b"Zo\xc3\xab a\n# \xeb\nZo\xeb b\n", "").fails("a:3: found bytes");
}

#[test]
fn code_pages_of_other_scripts_are_guessed() {
    use encoding_rs::{BIG5, EUC_KR, GBK, KOI8_R, SHIFT_JIS, WINDOWS_1251};
    let russian = ["Иванов", "Петрова", "Смирнов", "Кузнецова", "Соколов"];
    for (encoding, names) in [
        (WINDOWS_1251, russian),
        (KOI8_R, russian),
        (SHIFT_JIS, ["佐藤さくら", "鈴木一郎", "タナカ", "高橋はるか", "渡辺"]),
        (GBK, ["谢伟", "王芳", "李娜", "刘洋", "陈静"]),
        (BIG5, ["陳志明", "林淑芬", "黃俊傑", "張雅婷", "李家豪"]),
        (EUC_KR, ["김민준", "이서연", "박지훈", "최수빈", "정하은"]),
    ] {
        let rows: Vec<_> = names.windows(2).map(|pair| pair.join("|")).collect();
        let text = format!("source,target\n{}\n", rows.join("\n").replace('|', ","));
        let seen = file("a", encoding.encode(&text).0, "");
        assert_eq!(seen.notes("not UTF-8").rows, rows, "{}", encoding.name());
    }
}

#[test]
fn long_zstd_windows_and_zeros_after_gzip_are_read() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(28).unwrap();
    io::Write::write_all(&mut encoder, b"a b\n").unwrap();
    // Without a flush the encoder would learn the size, and shrink the window to it.
    io::Write::flush(&mut encoder).unwrap();
    let long = encoder.finish().unwrap();
    assert!(zstd::decode_all(&long[..]).is_err());
    file("a", long, "").gives(&["a|b"]);
    file("a", [gzip(b"a b\n"), vec![0; 100_000], gzip(b"b c\n"), vec![0; 3]].concat(), "").gives(&["a|b", "b|c"]);
    file("a", [gzip(b"a b\n"), b"\0\0more text here".into()].concat(), "").fails("damaged");
}

#[test]
fn a_topic_is_described_and_doubted_as_a_file_is() {
    topic(&["a,b,1", "a,b,-1"], "").notes("topic: edge list, comma-separated").notes("--op-col 3");
    topic(&["source,target", "a,b"], "").notes("a topic has no header");
    topic(&["#tea #milk"], "").gives(&[]).notes("taken as a comment");
    assert_eq!(topic(&["a b 1709251200"; 300], "").notes.matches("--time-col 3").count(), 1);
    topic(&["a b", "b c", "# a remark"], "").has_no_warning();
}

#[test]
fn a_stray_byte_does_not_turn_utf8_into_a_code_page() {
    file("a", b"a\xff b\nZo\xc3\xab \xc3\x85sa\n", "--on-error skip").gives(&["Zoë|Åsa"]).notes("a:1");
}

#[test]
fn titles_and_margins_never_become_edges_silently() {
    file("a", format!("My own data\nleft right\n{}", "1 2\n".repeat(5)), "").gives(&["1|2"; 5]).notes("line 2");
    file("a", format!("My own data\n{}", "1\t2\n".repeat(3)), "").gives(&["1|2"; 3]).notes("line 1");
    file("a", format!("Survey 2024\n{}", "1 2\n".repeat(12)), "").notes("\"Survey\" above numbers");
    file("a", "Contacts in March\na\tb\nc\td\n", "").fails("a:1: expected two vertex ids");
    file("a", ",a,b\n".repeat(3), "").gives(&["a|b"; 3]);
    file("a", "a,,5\n".repeat(3), "").fails("a:1: expected two vertex ids");
    file("a", format!("Report,\n,\n{}", "1,2\n".repeat(3)), "").gives(&["1|2"; 3]).notes("a title");
    file("a", "a b\n#commit\n1 2\n2 3\n3 1\n", "").gives(&["a|b", "commit", "1|2", "2|3", "3|1"]);
}

#[test]
fn signs_mix_with_plain_lines() {
    for text in [
        "a b\n+ a c\n- a b\n-1 b\n#commit\n",
        "a\tb\n+\ta\tc\n- a\tb\n-1 b\n#commit\n",
        "a,b\n+,a,c\n-,a,b\n-1,b\n#commit,\n",
    ] {
        file("a", text, "").gives(&["a|b", "a|c", "- a|b", "-1|b", "commit"]);
    }
    assert_eq!(file("a", "+ a b 2\n- a b\n", "--weight-col 3").gives(&["a|b", "- a|b"]).weights, [2.0, 1.0]);
}

#[test]
fn operations_are_read_as_people_spell_them() {
    for (insert, delete) in [("+", "-"), ("Add", "REMOVE"), ("insert", "delete"), ("1", "-1"), ("1", "0")] {
        file("a", format!("op,source,target\n{insert},a,b\n{delete},a,b\n"), "").gives(&["a|b", "- a|b"]);
        file("a", format!("{insert} a b\n{delete} a b\n"), "--op-col 1").gives(&["a|b", "- a|b"]);
    }
    file("a", "a b maybe\n", "--op-col 3").fails("a:1: expected an operation");
}

#[test]
fn a_header_is_told_from_data() {
    file("a", "user1\tuser2\nuser3\tuser1\n", "").gives(&["user1|user2", "user3|user1"]);
    file("a", "user1\tuser2\nann\tbob\n", "").gives(&["ann|bob"]);
    file("a", "go on\nfrom to\n", "").gives(&["go|on", "from|to"]);
    file("a", "left right\n1 2\n2 3\n", "").gives(&["1|2", "2|3"]).notes("words above numbers");
    file("a", "left right\n1 2\n2 3\n", "--header no").gives(&["left|right", "1|2", "2|3"]);
    file("a", "left right\na b\n", "--header yes").gives(&["a|b"]);
    file("a", "# when source target\n5 a b\n", "--time-col when").gives(&["a|b"]);
    file("a", "\"from\" \"to\"\n\"1\" a b\n\"2\" b c\n\"3\" c d\n", "").gives(&["a|b", "b|c", "c|d"]);
    file("a", "% bip unweighted\n1 1\n", "").gives(&["r1|c1"]);
}

#[test]
fn doubtful_columns_draw_a_warning() {
    file("a", "1709251200 1 2\n1709251220 1 3\n", "").notes("column 1 looks like a time");
    file("a", "1 2 5 1709251200\n", "").notes("--weight-col 3").notes("--time-col 4");
    file("a", "1 2 1\n1 2 -1\n", "").notes("--op-col 3");
    file("a", "1 2 3 4 5 6\n2 1\n", "").notes("adjacency list");
    file("a", "1,2.0\n2,3.0\n", "").notes("different vertices");
    file("a", "source,target,date\na,b,45352\n", "--time-col date").notes("day numbers");
    assert!(!file("a", "1 2\n2 3\n", "").notes.contains("warning"));
}

#[test]
fn times_are_numbers_or_unambiguous_dates() {
    let time = |text: &str| file("a", format!("a\tb\t{text}\n"), "--time-col 3");
    let spellings = [
        "1709283600",
        "1709283600.0",
        "2024-03-01 09:00:00",
        "2024-03-01T14:00+05:00",
        "2024/3/1 9:00 UTC",
        "2024-03-01 10:00:00 +0100",
        "Fri, 01 Mar 2024 09:00:00 GMT",
    ];
    for text in spellings {
        assert_eq!(time(text).gives(&["a|b"]).times, [1_709_283_600.0], "{text}");
    }
    assert_eq!(time("1969-12-31T23:59:59.5Z").times, [-0.5]);
    time("01/02/2024").fails("ambiguous");
    time("01.02.24").fails("ambiguous");
    time("inf").fails("a:1: expected a time");
}

#[test]
fn weights_take_a_decimal_comma_unless_it_is_ambiguous() {
    let weight = |text: &str, flags: &str| file("a", format!("a b {text}\n"), &format!("--weight-col 3 {flags}"));
    for (text, flags, value) in [
        ("0,5", "", 0.5),
        ("1.234,5", "", 1234.5),
        ("1,234.5", "", 1234.5),
        ("1,234", "--decimal point", 1234.0),
        ("1.234", "--decimal comma", 1234.0),
    ] {
        assert_eq!(weight(text, flags).weights, [value], "{text}");
    }
    weight("1,234", "").fails("decimals or thousands");
    for text in ["NaN", "-2", "0", "inf", "1.2.3", ""] {
        weight(text, "").fails("a:1: expected a finite weight");
    }
    assert_eq!(file("a", "a b {'x': 'y', 'weight': np.float64(2.5)}\n", "--weight-col weight").weights, [2.5]);
}

#[test]
fn a_bad_line_is_named_after_the_rows_before_it() {
    let text = "1\t2\r\n\r\n9\r\n3\t4\r\n";
    assert_eq!(file("a", text, "").fails("a:3: expected two vertex ids, found one").rows, ["1|2"]);
    file("a", text, "--on-error skip").gives(&["1|2", "3|4"]).notes("a:3").notes("skipped 1 bad line");
    file("a", "a,b\n\"c,d\ne,f\n", "").fails("a:2: a quote");
    file("a", "a,b\n\"c,d\ne,f\n", "--on-error skip").gives(&["a|b", "e|f"]);
    file("a", "source,target\n1,2\n", "--time-col when").fails("\"when\"");
    file("a", "{\"source\":1,\"target\":2}\n{\"source\":1,\"tar", "").fails("a:2: the JSON ends early");
}

#[test]
fn damaged_and_foreign_files_are_refused() {
    let text = "1 2\n".repeat(999);
    for packed in [gzip(text.as_bytes()), zstd::encode_all(text.as_bytes(), 1).unwrap()] {
        file("a", &packed[..packed.len() - 3], "").fails("cut short");
    }
    file("a", b"\x89PNG\r\n\x1a\n", "").fails("a picture");
    file("a", "digraph g {\n a -> b\n}\n", "").fails("DOT");
    file("a", "c comment\np edge 2 1\ne 1 2\n", "").fails("DIMACS");
    run("a", b"1\t".chain(io::repeat(b'x')), None, "").fails("a:1: the line is longer");
}

#[test]
fn an_empty_input_yields_nothing() {
    for text in ["", "\n", "# nothing\n", "\u{feff}", "source,target,when\n"] {
        file("a.csv", text, "--time-col when").gives(&[]);
    }
}

#[test]
fn a_live_pipe_holds_nothing_back() {
    let open = |pieces: &[&str]| {
        let pipe = Pipe { pieces: pieces.iter().map(|piece| piece.as_bytes().into()).collect(), stays_open: true };
        run("stdin", pipe, None, "").fails("blocked").rows.clone()
    };
    assert_eq!(open(&["a b\n"]), ["a|b"]);
    assert_eq!(open(&["a b\r", "\n#commit\r"]), ["a|b", "commit"]);
    assert_eq!(open(&["source,target\n", "a,b\nc,"]), ["a|b"]);
    assert_eq!(open(&["{\"source\":1,\"target\":2}\n", "#commit\n"]), ["1|2", "commit"]);
}

#[test]
fn chunks_are_bounded() {
    let seen = file("a", "1 2\n".repeat(200_000), "");
    assert_eq!((seen.rows.len(), seen.largest_chunk), (200_000, CHUNK_ROWS));
}

#[test]
fn a_bad_message_appends_nothing() {
    let (mut parser, mut chunk, mut seen) = (MessageParser::new(&options("")), Chunk::default(), Seen::default());
    for good in [
        "a b",
        "- a,b\nsource\ttarget\n",
        "{\n \"source\": 1,\n \"target\": 2\n}\n{\"source\":3,\"target\":4,\"op\":\"delete\"}",
        "",
    ] {
        parser.parse(good.as_bytes(), Origin::default(), &"topic", &mut chunk).unwrap();
    }
    for bad in [&b"c d\n#commit\ne"[..], b"{\"source\":1}", b"{", b"\xff a"] {
        assert!(
            parser
                .parse(bad, Origin::default(), &"topic@7", &mut chunk)
                .unwrap_err()
                .to_string()
                .starts_with("topic@7: ")
        );
    }
    assert!(!chunk.commit);
    parser.parse(b"#commit", Origin::default(), &"topic", &mut chunk).unwrap();
    seen.chunk(&mut chunk);
    seen.gives(&["a|b", "- a|b", "source|target", "1|2", "- 3|4", "commit"]);
}

#[test]
fn a_column_of_keys_is_no_end_unless_it_is_one_of_several() {
    file("a", "id,op,a,b,t\n5,+,x,y,1\n5,-,,,\n", "--key-col id --time-col t").gives(&["x|y Put 5", "- | Delete 5"]);
    file("a", "5 x y\n- 5\n", "--key-col 1").gives(&["x|y Put 5", "- | Delete 5"]);
    file("a", "x y\n", "--key-col 1 --key-col 2").gives(&["x|y Put x\x1fy"]);
    file("a", "id,a,b\n5,,y\n", "--key-col id").fails("a:2: expected two vertex ids");
    file("a.gml", "graph [ edge [ source 1 target 2 ] ]", "--key-col id").fails("no rows with keys");
}

#[test]
fn light_insertions_become_loops() {
    let rows = "a b 0.5\nb c -2\nc d 0\n- a b\nd e 0.6\n";
    for seen in
        [file("a", rows, "--weight-col 3 --min-weight 0.5"), super::topic(&[rows], "--weight-col 3 --min-weight 0.5")]
    {
        assert_eq!(seen.gives(&["a|a", "b|b", "c|c", "- a|b", "d|e"]).weights, [1.0, 1.0, 1.0, 1.0, 0.6]);
    }
    super::topic(&[rows], "--weight-col 3").fails("--min-weight 0");
    file("a", rows, "--min-weight 0").notes("leaves nothing out");
}

#[test]
fn an_id_with_an_exponent_draws_a_warning_however_late_it_comes() {
    let rows = "1,2,1e+05\n".repeat(40_000);
    assert!(!file("a", &rows, "").notes.contains("different vertices"));
    file("a", rows + "3,1.2e+07,1\n", "").notes("\"1.2e+07\" and \"12000000\" are different vertices");
}

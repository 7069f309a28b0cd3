//! Seeded random graphs, written in each format.

use quick_xml::escape::escape;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::super::MessageParser;
use super::super::json::Origin;
use super::{Chunk, Pipe, file, gzip, options, run, utf16};

const STEMS: [&str; 10] = ["", "00", "-", "Zoë ", "中文", "a,b;", "O'Neil#", "q\"", "<&>", "x y"];

struct Sample {
    name: &'static str,
    text: String,
    rows: Vec<String>,
    weights: Vec<f64>,
    flags: &'static str,
}

fn samples(rng: &mut StdRng) -> Vec<Sample> {
    let n = rng.random_range(3..12);
    let pairs = (1..=n).flat_map(|u| (u + 1..=n).map(move |v| (u, v)));
    let pairs: Vec<(usize, usize)> = pairs.filter(|&(u, v)| v == u + 1 || rng.random_bool(0.3)).collect();
    let edges: Vec<_> = pairs.into_iter().map(|(u, v)| (u, v, f64::from(rng.random_range(1..40)) / 4.0)).collect();
    let numbers: Vec<_> = (0..=n).map(|v| v.to_string()).collect();
    let names: Vec<_> = (0..=n).map(|v| format!("{}{v}", STEMS[rng.random_range(0..STEMS.len())])).collect();
    let unquoted: Vec<_> = names.iter().map(|name| name.replace('"', "")).collect();
    let end = ["\n", "\r\n", "\r"][rng.random_range(0..3)];

    let each_edge = |write: &dyn Fn(usize, usize, f64) -> String| -> String {
        edges.iter().map(|&(u, v, w)| write(u, v, w) + "\n").collect()
    };
    let each_node = |write: &dyn Fn(usize) -> String| -> String { (1..=n).map(|v| write(v) + "\n").collect() };
    let quoted = |v: usize| format!("\"{}\"", names[v].replace('"', "\"\""));
    let neighbours = |at| {
        let ends = edges.iter().filter(|&&(u, v, _)| u == at || v == at);
        ends.map(|(u, v, w)| format!("{} {w} ", u + v - at)).collect()
    };
    let sample = |name, ids: &[String], flags, parts: &[&str]| Sample {
        name,
        text: parts.concat().replace('\n', end),
        rows: edges.iter().map(|&(u, v, _)| format!("{}|{}", ids[u], ids[v])).collect(),
        weights: edges.iter().map(|edge| edge.2).collect(),
        flags,
    };
    let (third, named, m) = ("--weight-col 3", "--weight-col weight", edges.len());
    vec![
        sample("a.txt", &numbers, third, &["# edges\n", &each_edge(&|u, v, w| format!("{u} {v} {w}"))]),
        sample("a.txt", &numbers, named, &[&each_edge(&|u, v, w| format!("{u} {v} {{'weight': {w}, 'k': 1}}"))]),
        sample("a.tsv", &names, third, &[&each_edge(&|u, v, w| format!("{}\t{}\t{w}", names[u], names[v]))]),
        sample(
            "a.csv",
            &names,
            named,
            &[
                "Title,,\nweight,source,target,note\n",
                &each_edge(&|u, v, w| format!("{w},{},{},\"a\nb\"", quoted(u), quoted(v))),
            ],
        ),
        sample(
            "a.jsonl",
            &names,
            named,
            &[&each_edge(&|u, v, w| {
                serde_json::json!({"source": names[u], "target": names[v], "weight": w}).to_string()
            })],
        ),
        sample(
            "a.mtx",
            &numbers,
            named,
            &[
                &format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {m}\n"),
                &each_edge(&|u, v, w| format!("{u} {v} {w}")),
            ],
        ),
        sample("a.graph", &numbers, named, &[&format!("{n} {m} 1\n"), &each_node(&neighbours)]),
        sample(
            "a.net",
            &unquoted,
            named,
            &[
                &format!("*Vertices {n}\n"),
                &each_node(&|v| format!("{v} \"{}\"", unquoted[v])),
                "*Edges\n",
                &each_edge(&|u, v, w| format!("{u} {v} {w}")),
            ],
        ),
        sample(
            "a.gml",
            &names,
            named,
            &[
                "graph\n[\n",
                &each_node(&|v| format!("node [ id {v} label \"{}\" ]", escape(&names[v]))),
                &each_edge(&|u, v, w| format!("edge [ source {u} target {v} weight {w} ]")),
                "]\n",
            ],
        ),
        sample(
            "a.graphml",
            &names,
            named,
            &[
                "<?xml version=\"1.0\"?>\n<graphml><key id=\"w\" for=\"edge\" attr.name=\"weight\"/><graph>\n",
                &each_node(&|v| format!("<node id=\"{v}\"><data key=\"label\">{}</data></node>", escape(&names[v]))),
                &each_edge(&|u, v, w| format!("<edge source=\"{u}\" target=\"{v}\"><data key=\"w\">{w}</data></edge>")),
                "</graph></graphml>\n",
            ],
        ),
        sample(
            "a.gexf",
            &names,
            named,
            &[
                "<gexf><graph><nodes>\n",
                &each_node(&|v| format!("<node id=\"{v}\" label=\"{}\"/>", escape(&names[v]))),
                "</nodes><edges>\n",
                &each_edge(&|u, v, w| format!("<edge source=\"{u}\" target=\"{v}\" weight=\"{w}\"/>")),
                "</edges></graph></gexf>\n",
            ],
        ),
    ]
}

fn pipe(mut bytes: &[u8], rng: &mut StdRng) -> Pipe {
    let longest = rng.random_range(1..40);
    let pieces = std::iter::from_fn(|| {
        let length = rng.random_range(1..=longest).min(bytes.len());
        bytes.split_off(..length).filter(|piece| !piece.is_empty()).map(Vec::from)
    });
    Pipe { pieces: pieces.collect(), stays_open: false }
}

#[test]
fn each_format_round_trips_however_a_pipe_splits_it() {
    for seed in 0..30 {
        let rng = &mut StdRng::seed_from_u64(seed);
        for Sample { name, text, rows, weights, flags } in samples(rng) {
            let bytes = match seed % 3 {
                0 => text.clone().into_bytes(),
                1 => utf16(&text),
                _ => gzip(text.as_bytes()),
            };
            for seen in [file(name, &bytes, flags), run(name, pipe(&bytes, rng), None, flags)] {
                assert_eq!((&seen.error, &seen.rows, &seen.weights), (&None, &rows, &weights), "seed {seed}: {text}");
            }
        }
    }
}

/// Messages never take the fast path, so they are the oracle.
#[test]
fn the_fast_path_agrees_with_the_general_one() {
    const PIECES: [&str; 16] =
        ["a", "17", "b", "2", "-", "+", " ", "\t", ",", ",", "\t", "#", "!", "\u{a0}", "é", "\"q\""];
    let rng = &mut StdRng::seed_from_u64(1);
    for separator in ["space", "tab", "comma"] {
        for columns in ["", "--weight-col 3", "--source-col 2 --target-col 3"] {
            let flags = format!("--separator {separator} --header no --on-error skip {columns}");
            let mut line = || (0..rng.random_range(0..9)).map(|_| PIECES[rng.random_range(0..PIECES.len())]).collect();
            let lines: Vec<String> = (0..5000).map(|_| line()).collect();
            let (mut parser, mut chunk) = (MessageParser::new(&options(&flags)), Chunk::default());
            lines.iter().for_each(|line| drop(parser.parse(line.as_bytes(), Origin::default(), &"", &mut chunk)));
            let mut general = super::Seen::default();
            super::Sink::chunk(&mut general, &mut chunk);
            let fast = file("a", lines.join("\n"), &flags);
            assert_eq!(fast.rows.iter().zip(&general.rows).find(|(fast, general)| fast != general), None, "{flags}");
            assert_eq!((fast.rows.len(), fast.weights), (general.rows.len(), general.weights), "{flags}");
        }
    }
}

fn mutate(text: &[u8], rng: &mut StdRng) -> Vec<u8> {
    const SPLICES: [&[u8]; 14] = [
        b"\"",
        b"\n",
        b"\r",
        b"[",
        b"]",
        b"<",
        b"\xff",
        b"\0",
        b"\xc3\xa9",
        b" ",
        b"*",
        b"0",
        b"4294967295",
        b"18446744073709551615",
    ];
    let mut bytes = text.to_vec();
    for _ in 0..rng.random_range(1..6) {
        let reach = if rng.random_bool(0.3) { bytes.len().min(60) } else { bytes.len() };
        let at = rng.random_range(0..=reach);
        let end = (at + rng.random_range(0..4)).min(bytes.len());
        match rng.random_range(0..10) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            _ => drop(bytes.splice(at..end, SPLICES[rng.random_range(0..SPLICES.len())].iter().copied())),
        }
    }
    bytes
}

#[test]
fn mutated_files_never_panic() {
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        for sample in samples(rng) {
            let bytes = mutate(sample.text.as_bytes(), rng);
            let flags = ["", "--on-error skip", "--on-error skip --time-col 1", sample.flags][rng.random_range(0..4)];
            file(sample.name, &bytes, flags);
            run(sample.name, pipe(&bytes, rng), None, flags);
            drop(MessageParser::new(&options(flags)).parse(&bytes, Origin::default(), &"", &mut Chunk::default()));
        }
    }
}

#[test]
fn mutated_matrices_keyed_rows_and_avro_never_panic() {
    let schema = r#"{"fields":[{"field":"after","fields":[{"field":"w","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}}]}]}"#;
    let change =
        r#"{"op":"u","before":{"id":1,"u":0,"v":0},"after":{"id":1,"u":1,"v":2,"w":"AOY="},"source":{"ts_ms":5}}"#;
    let avro = r#"{"type":"record","name":"R","fields":[{"name":"a","type":{"type":"map","values":["null","R",{"type":"bytes","logicalType":"decimal","scale":3}]}}]}"#;
    let samples = [
        (",é,b,c,d\né,1,2,0,0\nb,2,1,-1,0\nc,0,-1,1,0\nd,0,0,0,1\n".to_owned(), "--min-weight 0"),
        ("a b\na 0 1\nb 1 0\n".to_owned(), "--format matrix --on-error skip"),
        ("id,op,u,v,t\n1,+,a,b,1\n1,-,,,\n".to_owned(), "--key-col id --time-col t --on-error skip"),
        (format!(r#"{{"schema":{schema},"payload":{change}}}"#), "--key-col id --weight-col w --time-col source.ts_ms"),
    ];
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..400 {
        for (text, flags) in &samples {
            let bytes = mutate(text.as_bytes(), rng);
            file("a", &bytes, flags);
            let origin = Origin { key: Some(&mutate(br#"{"id":1}"#, rng)), ..Origin::default() };
            drop(MessageParser::new(&options(flags)).parse(&bytes, origin, &"", &mut Chunk::default()));
        }
        for text in [avro.into(), String::from_utf8_lossy(&mutate(avro.as_bytes(), rng)).into_owned()] {
            let value = mutate(b"\x04\x02k\x04\x04\0\xe6\x02l\x02\0\0", rng);
            if let Ok(json) = super::super::avro::Schema::parse(&text).and_then(|schema| schema.to_json(&value)) {
                assert!(serde_json::from_str::<serde_json::Value>(&json).is_ok(), "{json}");
            }
        }
    }
}

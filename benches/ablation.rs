//! What each special part of the choice among partitions is worth: the adjusted Rand index with and without it.
//!
//! `cargo bench --bench ablation -- [NAME.edges]...` adds networks of numbered vertices, each with a `NAME.labels`
//! beside it. A part that loses nothing anywhere should go.

#[path = "../tests/common/shapes.rs"]
mod shapes;

use std::collections::BTreeMap;
use std::path::Path;

use ihara::Settings;
use ihara::internal::{Special, Tuning, tuned};
use rand::RngExt;
use shapes::{Shape, lognormal};

/// A smaller difference is that between two seeds.
const NOTICEABLE: f64 = 0.01;

const PARTS: [Special; 10] = [
    Special::WithoutCores,
    Special::HiddenBySpectrum,
    Special::HiddenByDegree,
    Special::Polish,
    Special::EdgesAlone,
    Special::Backbone,
    Special::Cliques,
    Special::Bipartite,
    Special::SecondSearch,
    Special::MergeWhileSaving,
];

fn generated() -> Vec<(String, Vec<Shape>)> {
    let clique = Shape::cliques(1, 12).edges;
    let skewed = |shape: Shape, deviation| shape.weighted(1, |rng, _| lognormal(rng, deviation));
    let extreme =
        Shape::blocks(&[100; 20], 200.0, 0.5, 1).weighted(1, |rng, _| 10f64.powf(rng.random_range(-15.0..15.0)));
    let cases = [
        ("2 sparse groups and a clique", vec![Shape::blocks(&[10_000; 2], 5.4, 0.6, 1).with_edges(clique)]),
        ("shares 5:3:2", vec![Shape::blocks(&[15_000, 9000, 6000], 14.0, 1.5, 1)]),
        ("shares 6:3:1", vec![Shape::blocks(&[4800, 2400, 800], 30.0, 3.0, 1)]),
        ("40 groups, half of the edges outside", vec![Shape::blocks(&[600; 40], 200.0, 5.1, 1)]),
        ("150 groups, half of the edges outside", vec![Shape::blocks(&[160; 150], 675.0, 5.5, 1)]),
        ("2 sparse groups, skewed weights", vec![skewed(Shape::blocks(&[5000; 2], 5.4, 0.6, 1), 1.5)]),
        ("20 groups, weights of 30 orders", vec![extreme]),
        ("trade tables", (0..20).map(|seed| Shape::trade(10.0, seed)).collect()),
        ("noise, skewed weights", (0..20).map(|seed| skewed(Shape::noise(300, 12.0, seed), 2.0)).collect()),
        ("10 triangles", vec![Shape::cliques(10, 3)]),
        ("sparse purchases", vec![Shape::purchases(3, 6000, 2, 1)]),
        ("purchases without tastes", (0..10).map(|seed| Shape::purchases(1, 300, 5, seed)).collect()),
    ];
    cases.map(|(name, shapes)| (name.to_owned(), shapes)).into()
}

fn read(path: &Path) -> Shape {
    let text = |extension| std::fs::read_to_string(path.with_extension(extension)).expect("NAME.edges and NAME.labels");
    let (edges, labels) = (text("edges"), text("labels"));
    let pairs = |text| str::lines(text).filter_map(|line| line.split_once(char::is_whitespace));
    // The vertices with a class are numbered first.
    let (mut numbers, mut classes) = (BTreeMap::new(), BTreeMap::new());
    let number = |known: &mut BTreeMap<_, _>, name| {
        let next = known.len();
        *known.entry(name).or_insert(next)
    };
    pairs(&labels).for_each(|(vertex, _)| _ = number(&mut numbers, vertex));
    let truth = pairs(&labels).map(|(_, class)| number(&mut classes, class)).collect();
    Shape::new(pairs(&edges).map(|(u, v)| (number(&mut numbers, u), number(&mut numbers, v))), truth)
}

fn main() {
    let mut cases = generated();
    for path in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        let path = Path::new(&path);
        cases.push((path.file_stem().unwrap_or_default().to_string_lossy().into_owned(), vec![read(path)]));
    }
    let scores = |without: Option<Special>| -> Vec<f64> {
        let settings = tuned(Settings::default(), Tuning { without, ..Tuning::default() });
        let mean = |shapes: &[Shape]| {
            shapes.iter().map(|shape| shape.score(settings.clone())).sum::<f64>() / shapes.len() as f64
        };
        cases.iter().map(|(_, shapes)| mean(shapes)).collect()
    };
    let usual = scores(None);
    println!("| Part | Graph | With | Without |\n|---|---|---|---|");
    for part in PARTS {
        for (((name, _), with), without) in cases.iter().zip(&usual).zip(scores(Some(part))) {
            if (with - without).abs() > NOTICEABLE {
                println!("| {part:?} | {name} | {with:.2} | {without:.2} |");
            }
        }
    }
}

//! The closing sentences of a run.

use std::cmp::{Ordering, Reverse};

use super::words::{counted, grouped, listed};
use crate::model::settings::Analysis;
use crate::{Evidence, Summary};

/// A weakest eigenvalue below this many bulk radii is close enough to the edge for a warning.
const FAINT: f64 = 1.1;

/// Says what was found and how sure that is, or why nothing was. One sentence a line, with no newline at the end.
pub(crate) fn verdict(summary: &Summary, analysis: &Analysis) -> String {
    if summary.edges == 0 {
        return "No communities: the graph is empty.".into();
    }
    let graph =
        format!("{} and {}", counted(summary.vertices, "vertex", "vertices"), counted(summary.edges, "edge", "edges"));
    let mut lines = Vec::new();
    if summary.communities > 1 {
        lines.push(format!("Found {} communities in {graph}.", grouped(summary.communities as u64)));
        lines.push(sizes(summary));
        lines.extend(evidence(summary, analysis));
    } else {
        lines.push(format!("Found no community structure in {graph}."));
        lines.push(absence(summary));
        if analysis.resolution.is_none() {
            lines.push("To divide it all the same, as Leiden would, add --resolution 1.".into());
        }
    }
    if !summary.converged && !summary.eigenvalues.is_empty() {
        let residual = summary.residual;
        lines
            .push(format!("The last solve did not converge (residual {residual:.1e}), so this result is approximate."));
    }
    if summary.capped {
        lines.push("The search met its cap on the number of communities, so there may be more.".into());
    }
    lines.join("\n")
}

fn sizes(summary: &Summary) -> String {
    let mut sizes: Vec<u64> = summary.sizes.values().copied().collect();
    sizes.sort_by_key(|&size| Reverse(size));
    let held = match sizes[..] {
        [largest, .., smallest] if sizes.len() > 8 => format!(
            "from {} to {} vertices, with a median of {}",
            grouped(smallest),
            grouped(largest),
            grouped(sizes[sizes.len() / 2])
        ),
        _ => format!("{} vertices", listed(sizes.iter().copied().map(grouped), 8)),
    };
    match sizes.iter().fold(summary.vertices, |left, &size| left.saturating_sub(size)) {
        0 => format!("They hold {held}."),
        left => format!("They hold {held}; {} to none.", counted(left, "belongs", "belong")),
    }
}

/// The community eigenvalues outside the bulk, in bulk radii, strongest first.
fn outliers(summary: &Summary) -> Vec<f64> {
    let ratios = summary.eigenvalues.iter().skip(1).map(|value| value.abs() / summary.bulk_radius);
    ratios.filter(|&ratio| ratio.is_finite() && ratio > 1.0).collect()
}

fn evidence(summary: &Summary, analysis: &Analysis) -> Vec<String> {
    let modularity = format!("Their modularity is {:.3}.", summary.modularity);
    let reason = match (summary.evidence, analysis.resolution) {
        (_, Some(resolution)) => format!("They maximise modularity at resolution {resolution}, whatever the evidence."),
        (Evidence::DescriptionLength, _) => {
            "The graph has a shorter description with them than without, which a random graph has not.".into()
        }
        (Evidence::Modularity, _) if analysis.groups.is_some() => {
            "They shorten no description of the graph, so their number rests on --groups.".into()
        }
        (Evidence::Modularity, _) => {
            "The graph is too sparse for them to shorten its description, so their borders are uncertain.".into()
        }
        _ => return spectral_evidence(summary, analysis.groups.is_some()),
    };
    vec![reason, modularity]
}

fn spectral_evidence(summary: &Summary, given: bool) -> Vec<String> {
    let (ratios, radius) = (outliers(summary), summary.bulk_radius);
    let noise = format!("times the bulk radius of {radius:.2}");
    let mut lines = vec![match ratios[..] {
        [] => {
            return vec![
                "No eigenvalue of the whole graph stands above the noise to support them.".into(),
                if given { "Their number comes from --groups alone." } else { "They come from dense cores." }.into(),
            ];
        }
        [only] => format!("One community eigenvalue stands above the noise, at {only:.2} {noise}."),
        [strongest, .., weakest] => format!(
            "{} community eigenvalues stand above the noise, at {weakest:.2} to {strongest:.2} {noise}.",
            ratios.len()
        ),
    }];
    let expected = ratios.len() + 1;
    lines.extend(match summary.communities.cmp(&expected) {
        Ordering::Equal => None,
        _ if given => Some(format!("That speaks for {expected} communities, but --groups asked for another number.")),
        Ordering::Greater => {
            Some(format!("That accounts for {expected}; the rest come from dense cores, islands or local moving."))
        }
        Ordering::Less => Some(format!("That allows for {expected}, but not every eigenvalue stands for a community.")),
    });
    if summary.eigenvalues.iter().skip(1).all(|&value| value < 0.0) {
        lines.push(
            "The evidence is negative eigenvalues: these are groups that link to each other more than within.".into(),
        );
    }
    if ratios.last().is_some_and(|&weakest| weakest < FAINT) {
        lines.push("Structure so close to the noise is faint: expect some labels to be wrong.".into());
    }
    lines
}

fn absence(summary: &Summary) -> String {
    if summary.eigenvalues.is_empty() {
        return "The graph has no cycle, so non-backtracking walks die out and say nothing about groups.".into();
    }
    match outliers(summary).first() {
        None => format!(
            "No community eigenvalue lies outside the bulk (radius {:.2}), so any groups are lost in the noise.",
            summary.bulk_radius
        ),
        Some(ratio) => {
            format!(
                "An eigenvalue stands at {ratio:.2} times the bulk radius, but it stands for no division into communities."
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::summary;

    #[test]
    fn structure_is_given_with_its_sizes_and_margin() {
        assert_eq!(
            verdict(&Summary { vertices: 7001, ..summary(0, &[2900, 4100]) }, &crate::Settings::default().analysis),
            "Found 2 communities in 7,001 vertices and 14,000 edges.\n\
             They hold 4,100 and 2,900 vertices; 1 belongs to none.\n\
             One community eigenvalue stands above the noise, at 1.50 times the bulk radius of 2.00."
        );
    }

    #[test]
    fn every_absence_and_caveat_has_its_reason() {
        let (one, three) = (summary(0, &[9]), summary(0, &[9, 9, 9]));
        for (summary, reason) in [
            (Summary::default(), "is empty"),
            (Summary { eigenvalues: vec![], bulk_radius: 0.0, ..one.clone() }, "no cycle"),
            (Summary { eigenvalues: vec![4.0, -3.0], ..one.clone() }, "for no division"),
            (one.clone(), "lost in the noise"),
            (one, "--resolution"),
            (Summary { evidence: Evidence::DescriptionLength, ..three.clone() }, "shorter description"),
            (Summary { evidence: Evidence::Modularity, ..three.clone() }, "too sparse"),
            (Summary { eigenvalues: vec![4.0, -3.0, -3.0], ..three.clone() }, "link to each other"),
            (Summary { eigenvalues: vec![4.0, f64::NAN], ..three.clone() }, "dense cores"),
            (Summary { eigenvalues: vec![4.0, 3.0], ..three.clone() }, "accounts for 2"),
            (Summary { eigenvalues: vec![4.0, 3.0, 3.0, 3.0], ..three.clone() }, "allows for 4"),
            (Summary { converged: false, ..three.clone() }, "did not converge"),
            (Summary { capped: true, ..three }, "may be more"),
            (summary(0, &[7; 250]), "median of 7"),
            (summary(0, &[7; 250]), "faint"),
        ] {
            assert!(
                verdict(&summary, &crate::Settings::default().analysis).contains(reason),
                "{reason}: {}",
                verdict(&summary, &crate::Settings::default().analysis)
            );
        }
    }
}

//! The closing sentences of a run.

use std::cmp::{Ordering, Reverse};

use super::words::{counted, grouped, listed, shortened};
use crate::model::settings::Analysis;
use crate::{Evidence, Profile, Summary};

/// A weakest eigenvalue below this many bulk radii is close enough to the edge for a warning.
const FAINT: f64 = 1.1;

/// The communities that are named, and the members that name each.
const NAMED_COMMUNITIES: usize = 5;
const NAMING_MEMBERS: usize = 3;

/// Says what was found and how sure that is, or why nothing was. One sentence a line, with no newline at the end.
pub(crate) fn verdict(summary: &Summary, profiles: &[Profile], analysis: &Analysis) -> String {
    if summary.edges == 0 {
        return "No communities: the graph is empty.".into();
    }
    let graph =
        format!("{} and {}", counted(summary.vertices, "vertex", "vertices"), counted(summary.edges, "edge", "edges"));
    let mut lines = Vec::new();
    if summary.communities > 1 {
        lines.push(format!("Found {} communities in {graph}.", grouped(summary.communities as u64)));
        lines.push(sizes(summary));
        lines.extend(largest(profiles));
        if analysis.levels && !profiles.is_empty() && profiles.iter().all(|profile| profile.parent.is_none()) {
            lines.push("No community has groups within it that beat chance. --max-size N divides them anyway.".into());
        }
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

/// Names the largest communities by their best-linked members, and counts the groups within them.
fn largest(profiles: &[Profile]) -> Vec<String> {
    let (communities, lower) = profiles.split_at(profiles.partition_point(|profile| profile.parent.is_none()));
    let named = &communities[..communities.len().min(NAMED_COMMUNITIES)];
    let Some(first) = named.first() else { return Vec::new() };
    let id_width = named.iter().map(|profile| profile.community.to_string().len()).max().unwrap_or(0);
    let size_width = grouped(first.size).len();
    let which = if named.len() < communities.len() { "The largest, with their" } else { "Each, with its" };
    let mut lines = vec![format!("{which} best-linked members:")];
    lines.extend(named.iter().map(|profile| {
        let names = listed(profile.top.iter().take(NAMING_MEMBERS).map(|id| shortened(id)), NAMING_MEMBERS);
        let stability = profile.stability.zip(profile.rating);
        let stability = stability.map_or(String::new(), |(index, rating)| format!(", {} ({index:.2})", rating.word()));
        format!(
            "  community {:<id_width$}  {:>size_width$} {}, {:>3.0}% of links inside{stability}: {names}",
            profile.community,
            grouped(profile.size),
            if profile.size == 1 { "member" } else { "members" },
            // 100% is kept for a community that no edge leaves.
            (100.0 * (1.0 - profile.conductance)).min(if profile.outside_edges == 0 { 100.0 } else { 99.0 }),
        )
    }));
    lines.extend(lower.last().map(|deepest| {
        let levels = counted(deepest.level as u64 - 1, "lower level", "lower levels");
        format!("The communities hold {}, on {levels}.", counted(lower.len() as u64, "group", "groups"))
    }));
    lines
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
        (Evidence::None, _) if analysis.islands => {
            "They are its components, as --islands asks. Nothing else speaks for them.".into()
        }
        (Evidence::DescriptionLength, _) => {
            "The evidence is description length: the graph has a shorter description with them than without, which \
             is not so for a random graph."
                .into()
        }
        (Evidence::Modularity, _) if analysis.groups.is_some() => {
            "They shorten no description of the graph, so their number rests on --groups.".into()
        }
        (Evidence::Modularity, _) => {
            "The graph is too sparse for them to shorten its description, so their borders are uncertain.".into()
        }
        _ => return [spectral_evidence(summary, analysis.groups.is_some()), vec![modularity]].concat(),
    };
    vec![reason, modularity]
}

fn spectral_evidence(summary: &Summary, given: bool) -> Vec<String> {
    let (ratios, radius) = (outliers(summary), summary.bulk_radius);
    let noise = format!("times what chance would give (the bulk radius, {radius:.2})");
    let mut lines = vec![match ratios[..] {
        [] => {
            return vec![
                "No eigenvalue of the whole graph stands above the noise to support them.".into(),
                if given { "Their number comes from --groups alone." } else { "They come from dense cores." }.into(),
            ];
        }
        [only] => format!("The evidence is the spectrum: one eigenvalue stands above the noise, at {only:.2} {noise}."),
        [strongest, .., weakest] => format!(
            "The evidence is the spectrum: {} eigenvalues stand above the noise, at {weakest:.2} to {strongest:.2} \
             {noise}.",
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
        lines.push("The eigenvalues are negative: these are groups that link to each other more than within.".into());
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
    fn structure_is_given_with_its_names_sizes_and_margin() {
        let summary = Summary { vertices: 7001, modularity: 0.4, ..summary(0, &[2900, 4100]) };
        let profile = |community, size, top: &[&str]| {
            let top = top.iter().map(|&id| id.to_owned()).collect();
            Profile { community, level: 1, size, conductance: 0.13, top, ..Profile::default() }
        };
        let profiles = [
            profile(1, 4100, &["oak", "ash", "elm", "yew"]),
            profile(0, 2900, &["\x1b[2J", &"é".repeat(33)]),
            Profile { parent: Some(1), level: 2, ..profile(2, 4000, &["oak"]) },
        ];
        assert_eq!(
            verdict(&summary, &profiles, &crate::Settings::default().analysis),
            "Found 2 communities in 7,001 vertices and 14,000 edges.\n\
             They hold 4,100 and 2,900 vertices; 1 belongs to none.\n\
             Each, with its best-linked members:\n  \
             community 1  4,100 members,  87% of links inside: oak, ash and elm\n  \
             community 0  2,900 members,  87% of links inside: \\u{1b}[2J and éééééééééééééééééééééééééééééééé…\n\
             The communities hold 1 group, on 1 lower level.\n\
             The evidence is the spectrum: one eigenvalue stands above the noise, at 1.50 times what chance would \
             give (the bulk radius, 2.00).\n\
             Their modularity is 0.400."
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
                verdict(&summary, &[], &crate::Settings::default().analysis).contains(reason),
                "{reason}: {}",
                verdict(&summary, &[], &crate::Settings::default().analysis)
            );
        }
    }
}

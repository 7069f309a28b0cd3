//! The tables with a row for each vertex: labels, memberships, sweeps and eigenvectors.

use std::borrow::Cow;
use std::path::Path;

use foldhash::HashMap;

use super::input::Declared;
use super::writer::{Column, Kind, write_table};
use crate::model::error::Result;
use crate::model::label_list::LabelList;
use crate::model::spectrum::Spectrum;
use crate::runtime::pipeline::columns::integer;
use crate::runtime::pipeline::trust::Appraisal;

/// The kind of a column of these vertices' ids: numerals if each spells an integer that gives the id back.
pub(crate) fn kind_of_ids(labels: &LabelList<'_>, declared: &[Declared]) -> Kind {
    let mut are_integers = declared.iter().all(|part| match part {
        Declared::Named(names) => names.iter().all(|name| integer(name).is_some()),
        Declared::Numbered { prefix, count } => prefix.is_empty() || *count == 0,
    });
    labels.each(0..labels.limit(), |vertex, _, _| {
        are_integers = are_integers && integer(labels.names.name(vertex)).is_some();
    });
    if are_integers { Kind::Numeral } else { Kind::Text }
}

/// Writes every vertex's community and confidence. With `levels`, a column follows for each level from the top down, in
/// which a path that has ended repeats its last id. The stability comes last, if there have been `resampled` graphs. The
/// `declared` vertices that have no edge are the last rows.
pub(crate) fn write_labels(
    path: &Path,
    labels: &LabelList<'_>,
    declared: &[Declared],
    levels: bool,
    resampled: Option<&Appraisal>,
    ids: Kind,
    threads: usize,
) -> Result<()> {
    let depth = if levels { labels.depth().max(1) } else { 0 };
    let mut columns = vec![
        Column::new("vertex", ids),
        Column::new("community", Kind::Integer),
        Column::new("confidence", Kind::Float),
    ];
    columns.extend((1..=depth).map(|level| Column::new(format!("level_{level}"), Kind::Integer)));
    columns.extend(resampled.map(|_| Column::new("stability", Kind::Float)));
    let (limit, declared) = (labels.limit(), DeclaredList::new(declared));
    let mut has_edge = vec![false; if declared.len == 0 { 0 } else { limit }];
    labels.each(0..has_edge.len(), |vertex, _, _| has_edge[vertex as usize] = true);

    write_table(path, &columns, limit + declared.len, threads, |page, items| {
        labels.each(items.start.min(limit)..items.end.min(limit), |vertex, path, confidence| {
            match labels.names.digits(vertex) {
                Some((digits, length)) => page.digits(digits, length),
                None => page.text(Some(labels.names.name(vertex))),
            }
            page.integer(path.first().copied());
            page.probability(confidence);
            (0..depth).for_each(|level| page.integer(path.get(level).or(path.last()).copied()));
            resampled.inspect(|appraisal| page.probability(appraisal.stability_of(vertex)));
            page.end_row();
        });
        for name in items.filter_map(|item| declared.first_mention(item.checked_sub(limit)?)) {
            if labels.names.number_of(&name).is_none_or(|vertex| has_edge.get(vertex as usize) != Some(&true)) {
                page.text(Some(&name));
                page.integer(None);
                page.probability(None);
                (0..depth).for_each(|_| page.integer(None));
                resampled.inspect(|_| page.probability(None));
                page.end_row();
            }
        }
    })
}

/// Writes a row for each vertex's own community, and after it one for each other that the vertex is tied to.
pub(crate) fn write_memberships(path: &Path, appraisal: &Appraisal, ids: Kind, threads: usize) -> Result<()> {
    let columns =
        [Column::new("vertex", ids), Column::new("community", Kind::Integer), Column::new("share", Kind::Float)];
    let vertices: Vec<_> = appraisal.labels.iter().map(|label| label.vertex).zip(appraisal.memberships()).collect();
    write_table(path, &columns, vertices.len(), threads, |page, items| {
        for &(vertex, memberships) in &vertices[items] {
            for membership in memberships {
                page.text(Some(vertex));
                page.integer(Some(membership.community));
                page.probability(Some(membership.share));
                page.end_row();
            }
        }
    })
}

/// Writes every vertex's community at each of the resolutions, and its stability if there have been resamples. All the
/// appraisals are of one graph.
pub(crate) fn write_sweep(path: &Path, resolutions: &[f64], appraisals: &[Appraisal]) -> Result<()> {
    let (mut header, mut columns) = (vec![Column::new("vertex", Kind::Text)], Vec::new());
    for (resolution, appraisal) in resolutions.iter().zip(appraisals) {
        let is_resampled = appraisal.resamples > 0;
        header.push(Column::new(format!("community_{resolution}"), Kind::Integer));
        header.extend(is_resampled.then(|| Column::new(format!("stability_{resolution}"), Kind::Float)));
        let cells = appraisal.labels.iter().map(|label| label.community).zip(appraisal.stability());
        columns.push((Vec::from_iter(cells), is_resampled));
    }
    let labels = appraisals.first().into_iter().flat_map(|appraisal| appraisal.labels.iter());
    let vertices: Vec<&str> = labels.map(|label| label.vertex).collect();
    write_table(path, &header, vertices.len(), 1, |page, rows| {
        for row in rows {
            page.text(Some(vertices[row]));
            for (cells, is_resampled) in &columns {
                let (community, stability) = cells[row];
                page.integer(community);
                is_resampled.then(|| page.probability(stability));
            }
            page.end_row();
        }
    })
}

/// The declared vertices of all inputs, end to end. Numbered ones are spelled only when they are asked for.
struct DeclaredList<'a> {
    /// Each part, with the index of its first vertex.
    parts: Vec<(usize, &'a Declared)>,
    len: usize,
    /// Where each of the named vertices first comes.
    named: HashMap<&'a str, usize>,
}

impl<'a> DeclaredList<'a> {
    fn new(declared: &'a [Declared]) -> Self {
        let mut list = Self { parts: Vec::new(), len: 0, named: HashMap::default() };
        for part in declared {
            list.parts.push((list.len, part));
            list.len += match part {
                Declared::Named(names) => {
                    names.iter().zip(list.len..).for_each(|(name, index)| _ = list.named.entry(name).or_insert(index));
                    names.len()
                }
                Declared::Numbered { count, .. } => *count as usize,
            };
        }
        list
    }

    /// The vertex at an index, unless it also comes earlier.
    fn first_mention(&self, index: usize) -> Option<Cow<'a, str>> {
        let part = self.parts.partition_point(|&(start, _)| start <= index) - 1;
        let name: Cow<str> = match self.parts[part] {
            (start, Declared::Named(names)) => names[index - start].as_str().into(),
            (start, Declared::Numbered { prefix, .. }) => format!("{prefix}{}", index - start + 1).into(),
        };
        let counts_it = |(_, earlier): &(usize, &Declared)| {
            let Declared::Numbered { prefix, count } = earlier else { return false };
            let digits = name.strip_prefix(prefix).filter(|digits| !digits.starts_with(['0', '+']));
            digits.and_then(|digits| digits.parse::<u64>().ok()).is_some_and(|number| number <= *count)
        };
        let repeats =
            self.named.get(&*name).is_some_and(|&first| first < index) || self.parts[..part].iter().any(counts_it);
        (!repeats).then_some(name)
    }
}

/// Writes some columns of the eigenvectors, named by their place from 1. With `unit`, each row gets length 1.
pub(crate) fn write_vectors(path: &Path, spectrum: &Spectrum, columns: &[usize], unit: bool) -> Result<()> {
    let mut header = vec![Column::new("vertex", Kind::Text)];
    header.extend(columns.iter().map(|column| Column::new(format!("vector_{}", column + 1), Kind::Float)));
    write_table(path, &header, spectrum.vertices.len(), 1, |page, rows| {
        for at in rows {
            let row = &spectrum.vectors[at * spectrum.values.len()..];
            let length = columns.iter().map(|&column| row[column].powi(2)).sum::<f32>().sqrt();
            let length = if unit && length > 0.0 { length } else { 1.0 };
            page.text(Some(&spectrum.vertices[at]));
            columns.iter().for_each(|&column| page.float(Some(row[column] / length)));
            page.end_row();
        }
    })
}

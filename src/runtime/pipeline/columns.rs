//! Labels as columns, the form that arrays and data frames take.

use crate::model::report::Labels;

/// [`Labels`] as columns, each with a row for every label, in the order of [`Labels::iter`].
///
/// ```
/// let mut pipeline = ihara::Pipeline::new(ihara::Settings::default())?;
/// pipeline.update_all(ihara::Batch::insert(&[[5, 6], [6, 7], [7, 5]]))?;
/// let columns = pipeline.commit()?.labels.to_columns();
/// assert_eq!(columns.integer_ids, Some(vec![5, 6, 7]));
/// assert_eq!(columns.levels, [[0, 0, 0]]);
/// # Ok::<(), ihara::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Columns {
    /// The vertices, if each id is an integer as a [`Batch`](crate::Batch) spells it. `007` is not.
    pub integer_ids: Option<Vec<i64>>,
    /// The communities, then a column for each lower level. A path that has ended repeats its last id, and a vertex
    /// without a community has −1 throughout.
    pub levels: Vec<Vec<i64>>,
    /// The confidences, with NaN for none.
    pub confidences: Vec<f32>,
}

impl Labels {
    /// The labels as columns.
    pub fn to_columns(&self) -> Columns {
        let mut integer_ids = Some(Vec::with_capacity(self.len()));
        let mut levels = vec![Vec::with_capacity(self.len())];
        let mut confidences = Vec::with_capacity(self.len());
        for label in self.iter() {
            if let Some(ids) = &mut integer_ids {
                match integer(label.vertex) {
                    Some(id) => ids.push(id),
                    None => integer_ids = None,
                }
            }
            // Every earlier path has ended above a new level, so that starts as a copy of the one above it.
            while levels.len() < label.path.len() {
                levels.push(levels[levels.len() - 1].clone());
            }
            for (level, column) in levels.iter_mut().enumerate() {
                column.push(label.path.get(level).or(label.path.last()).map_or(-1, |&id| id as i64));
            }
            confidences.push(label.confidence.unwrap_or(f32::NAN));
        }
        Columns { integer_ids, levels, confidences }
    }
}

/// The integer that is spelled in just this way, if any.
pub(crate) fn integer(id: &str) -> Option<i64> {
    let padded = matches!(id.as_bytes(), [b'+', ..] | [b'0', _, ..] | [b'-', b'0', ..]);
    id.parse().ok().filter(|_| !padded)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Label;

    #[test]
    fn an_integer_has_one_spelling() {
        assert_eq!(["0", "10", "-3"].map(integer), [Some(0), Some(10), Some(-3)]);
        assert_eq!(["", "007", "+1", "-0", "-01", "1.0", "9223372036854775808"].map(integer), [None; 7]);
    }

    #[test]
    fn a_path_that_has_ended_repeats_its_last_id() {
        let mut labels = Labels::default();
        for (vertex, path) in [("1", &[4][..]), ("2", &[]), ("x", &[5, 6, 7]), ("3", &[5, 8])] {
            labels.push(Label { vertex, community: path.first().copied(), confidence: None, path });
        }
        let columns = labels.to_columns();
        assert_eq!(columns.levels, [[4, -1, 5, 5], [4, -1, 6, 8], [4, -1, 7, 8]]);
        assert!(columns.integer_ids.is_none() && columns.confidences.iter().all(|value| value.is_nan()));
    }
}

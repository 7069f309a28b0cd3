//! Spares an ordinary epoch the cost of looking at a hub for every change beside it.

/// The arcs that one change may cost at one vertex, on average. One edge in so many hardly bears on a vertex's group,
/// and reading this many takes about as long as an epoch of one edge does anyway.
pub(crate) const HUB_DEGREE: u32 = 4096;

/// Whether a change at the neighbour `cause` calls for a look at all arcs of a vertex with this degree.
///
/// It always does up to [`HUB_DEGREE`], and beyond that by lot, so that a hub is looked at about once for each
/// 1/[`HUB_DEGREE`] of its edges that change. The `salt` must be the same on every worker and change with the graph.
#[inline]
pub(crate) fn wakes(degree: u32, cause: u32, salt: u64) -> bool {
    let mix = |word: u64| (word ^ word >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    degree <= HUB_DEGREE || ((mix(mix(mix(salt) ^ u64::from(cause))) >> 32) as u32) % degree < HUB_DEGREE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hub_is_woken_in_proportion_whether_the_cause_or_the_salt_varies() {
        let counts = [
            (0..100_000).filter(|&cause| wakes(100 * HUB_DEGREE, cause, 7)).count(),
            (0..100_000).filter(|&salt| wakes(100 * HUB_DEGREE, 7, 2 * salt)).count(),
        ];
        assert!(counts.iter().all(|count| (900..1100).contains(count)), "{counts:?}");
    }
}

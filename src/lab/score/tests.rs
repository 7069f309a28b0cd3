use rand::{RngExt, SeedableRng};

use super::*;
use crate::lab::generate::Random;

fn by_trying_everything(rows: &[Vec<(usize, i64)>], taken: u32) -> i64 {
    let Some((row, rest)) = rows.split_first() else { return 0 };
    let free = row.iter().filter(|cell| taken >> cell.0 & 1 == 0);
    let totals = free.map(|&(column, weight)| weight + by_trying_everything(rest, taken | 1 << column));
    totals.fold(by_trying_everything(rest, taken), i64::max)
}

#[test]
fn the_matching_is_the_heaviest() {
    let mut random = Random::seed_from_u64(1);
    for _ in 0..500 {
        let (height, width, heaviest) =
            (random.random_range(1..7), random.random_range(1..7), random.random_range(2..20));
        let mut row = || (0..width).map(|at| (at, random.random_range(-3..heaviest))).filter(|c| c.1 > 0).collect();
        let rows: Vec<_> = (0..height).map(|_| row()).collect();
        assert_eq!(assignment::heaviest_matching(&rows, width), by_trying_everything(&rows, 0));
    }
}

/// The expected values are from scikit-learn and SciPy's `linear_sum_assignment`.
#[test]
fn scores_agree_with_scikit_learn() {
    for (n, groups, communities, expected) in [
        (20, 3, 2, [0.1500000000, 0.0565781483, -0.0489124434]),
        (3000, 4, 6, [0.1130000000, 0.1138990638, 0.1279585252]),
        (50000, 300, 200, [0.2304911706, 0.3321110371, 0.0441270737]),
    ] {
        let truth: Vec<u32> = (0..n).map(|v: u64| (v * v % 1_000_003 % groups) as u32).collect();
        let label = |v: u64| match v % 7 {
            0 => None,
            1..=3 => Some(truth[v as usize] / 2),
            _ => Some((v * v * v % 999_983 % communities) as u32),
        };
        let Scores { overlap, ami, ari } = score(&truth, &(0..n).map(label).collect::<Vec<_>>());
        let close =
            [overlap, ami, ari].iter().zip(expected).all(|(ours, theirs): (_, f64)| (ours - theirs).abs() < 1e-8);
        assert!(close, "{overlap} {ami} {ari}");
    }
}

#[test]
fn degenerate_partitions_have_finite_scores() {
    let all = |value| Scores { overlap: value, ami: value, ari: value };
    assert_eq!(score(&[], &[]), all(0.0));
    assert_eq!(score(&[4], &[Some(9)]), all(1.0));
    assert_eq!(score(&[0, 1, 2], &[Some(7), Some(u32::MAX), Some(5)]), all(1.0));
    assert_eq!(score(&[0, 0, 1, 1], &[None; 4]), all(0.0));
    assert_eq!(score(&[0, 0], &[Some(0), Some(1)]), Scores { overlap: 0.5, ami: 0.0, ari: 0.0 });
}

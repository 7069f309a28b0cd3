//! The heaviest one-to-one matching of rows to columns in a sparse table.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NONE: usize = usize::MAX;

/// The greatest total of cells that share no row and no column. Each row lists `(column, weight)`.
///
/// The Hungarian method, with Dijkstra's search over the cells that exist. Row r also owns a spare column of weight
/// zero, `columns + r`, so every search ends. A search costs what it visits, never the table's full width.
pub(super) fn heaviest_matching(rows: &[Vec<(usize, i64)>], columns: usize) -> i64 {
    let width = columns + rows.len();
    // Invariant: a cell weighs at most its row's profit plus its column's price, and exactly that when matched.
    let mut profit: Vec<i64> = rows.iter().map(|row| row.iter().map(|cell| cell.1).max().unwrap_or(0)).collect();
    let mut price = vec![0; width];
    let (mut owner, mut held) = (vec![NONE; width], vec![NONE; rows.len()]);
    let (mut distance, mut reached_from) = (vec![i64::MAX; width], vec![NONE; width]);
    let (mut queue, mut touched) = (BinaryHeap::new(), Vec::new());

    for start in 0..rows.len() {
        let (mut row, mut length, mut end) = (start, 0, NONE);
        while row != NONE {
            for &(column, weight) in rows[row].iter().chain(&[(columns + row, 0)]) {
                let through = length + profit[row] + price[column] - weight;
                if through < distance[column] {
                    (distance[column], reached_from[column]) = (through, row);
                    touched.push(column);
                    // Tables of small counts are full of ties. Free columns first, then the earliest seen, keeps
                    // those searches short.
                    queue.push(Reverse((through, owner[column] != NONE, touched.len(), column)));
                }
            }
            while let Some(Reverse((through, _, _, column))) = queue.pop() {
                if through == distance[column] {
                    (row, length, end) = (owner[column], through, column);
                    break;
                }
            }
        }
        profit[start] -= length;
        for column in touched.drain(..) {
            let slack = length - std::mem::replace(&mut distance[column], i64::MAX);
            if slack > 0 {
                price[column] += slack;
                profit[owner[column]] -= slack;
            }
        }
        queue.clear();
        while end != NONE {
            owner[end] = reached_from[end];
            end = std::mem::replace(&mut held[reached_from[end]], end);
        }
    }
    profit.iter().chain(&price).sum()
}

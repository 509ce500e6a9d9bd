//! Where a symmetric sparse matrix has entries: its upper triangle, by columns.

use faer::sparse::SymbolicSparseColMatRef;

/// A column, and a row that is not below it.
pub type Cell = (u32, u32);

/// Every column has its diagonal, which comes last.
pub struct Pattern {
    column_starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Pattern {
    /// Also gives each cell's place among the entries. Cells may repeat.
    pub fn of(size: usize, cells: &[Cell]) -> (Self, Vec<u32>) {
        let mut ends = vec![0; size + 1];
        cells.iter().for_each(|&(column, _)| ends[column as usize + 1] += 1);
        (0..size).for_each(|column| ends[column + 1] += ends[column]);
        let mut by_column = vec![(0, 0); cells.len()];
        for (index, &(column, row)) in (0u32..).zip(cells) {
            by_column[ends[column as usize]] = (row, index);
            ends[column as usize] += 1;
        }

        let (mut column_starts, mut rows, mut places) = (vec![0], Vec::new(), vec![0; cells.len()]);
        let (mut last_column, mut place_of_row, mut start) = (vec![usize::MAX; size], vec![0; size], 0);
        for (column, &end) in ends[..size].iter().enumerate() {
            let (own, first) = (&by_column[std::mem::replace(&mut start, end)..end], rows.len());
            let is_new = |row: &u32| std::mem::replace(&mut last_column[*row as usize], column) != column;
            rows.extend(own.iter().map(|&(row, _)| row).chain([column as u32]).filter(is_new));
            rows[first..].sort_unstable();
            (first..rows.len()).for_each(|place| place_of_row[rows[place] as usize] = place as u32);
            own.iter().for_each(|&(row, index)| places[index as usize] = place_of_row[row as usize]);
            column_starts.push(rows.len() as u32);
        }
        (Self { column_starts, rows }, places)
    }

    pub fn entry_count(&self) -> usize {
        self.rows.len()
    }

    pub fn shape(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.column_starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.column_starts, None, &self.rows)
    }

    /// The places of the diagonal's entries.
    pub fn diagonal(&self) -> impl Iterator<Item = usize> {
        self.column_starts[1..].iter().map(|&end| end as usize - 1)
    }

    /// The place of the entry just above a column's diagonal, if there is one.
    pub fn above_diagonal(&self, column: usize) -> Option<usize> {
        let own = self.column_starts[column] as usize..self.column_starts[column + 1] as usize;
        own.rev().nth(1).filter(|&place| self.rows[place] as usize + 1 == column)
    }

    pub fn multiply(&self, entries: &[f64], vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        for (column, ends) in self.column_starts.windows(2).enumerate() {
            let diagonal = ends[1] as usize - 1;
            let mut sum = entries[diagonal] * vector[column];
            for (&row, entry) in self.rows[ends[0] as usize..diagonal].iter().zip(&entries[ends[0] as usize..]) {
                product[row as usize] += entry * vector[column];
                sum += entry * vector[row as usize];
            }
            product[column] += sum;
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_cells_share_a_place_and_no_diagonal_is_missing() {
        let (pattern, places) = Pattern::of(3, &[(2, 2), (2, 0), (0, 0), (2, 0), (2, 1)]);
        assert_eq!((pattern.column_starts, pattern.rows), (vec![0, 1, 2, 5], vec![0, 1, 0, 1, 2]));
        assert_eq!(places, [4, 2, 0, 2, 3]);
    }
}

//! Where a symmetric sparse matrix has entries: its upper triangle, by columns.

use faer::sparse::SymbolicSparseColMatRef;

/// A pattern that is being gathered: each column's rows, in order.
#[derive(Default)]
pub struct Columns(Vec<Vec<u32>>);

impl Columns {
    pub fn new(size: usize) -> Self {
        Self((0..size as u32).map(|column| vec![column]).collect())
    }

    /// The row must not be below the diagonal.
    #[inline]
    pub fn add(&mut self, column: usize, row: usize) {
        let own = &mut self.0[column];
        if let Err(place) = find(own, row) {
            own.insert(place, row as u32);
        }
    }
}

/// A binary search of one column's rows. Most cells are of one clock with itself or with the radio delay, and lie at an
/// end, so the ends are tried first.
#[inline]
fn find(rows: &[u32], row: usize) -> Result<usize, usize> {
    let (row, last) = (row as u32, rows.len() - 1);
    let end = [last, 0, last.saturating_sub(1)].into_iter().find(|&place| rows[place] == row);
    end.map_or_else(|| rows.binary_search(&row), Ok)
}

/// Every column has its diagonal, which comes last.
pub struct Pattern {
    column_starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Pattern {
    pub fn of(columns: Columns) -> Self {
        let (mut column_starts, mut rows) = (vec![0], Vec::with_capacity(columns.0.iter().map(Vec::len).sum()));
        for column in columns.0 {
            rows.extend(column);
            column_starts.push(rows.len() as u32);
        }
        Self { column_starts, rows }
    }

    pub fn entry_count(&self) -> usize {
        self.rows.len()
    }

    /// The place among the entries of a column's first cell.
    #[inline]
    pub fn start(&self, column: usize) -> usize {
        self.column_starts[column] as usize
    }

    /// How many cells of its column come before a cell that the pattern has.
    #[inline]
    pub fn depth(&self, column: usize, row: usize) -> usize {
        find(&self.rows[self.start(column)..self.start(column + 1)], row).unwrap_or_else(|place| place)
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
        let mut columns = Columns::new(3);
        [(2, 2), (2, 0), (0, 0), (2, 0), (2, 1)].into_iter().for_each(|(column, row)| columns.add(column, row));
        let pattern = Pattern::of(columns);
        assert_eq!((pattern.start(2), pattern.depth(2, 1)), (2, 1));
        assert_eq!((pattern.column_starts, pattern.rows), (vec![0, 1, 2, 5], vec![0, 1, 0, 1, 2]));
    }
}

//! The order in which the unknowns are eliminated: by time, or by minimum degree.

use super::pattern::Pattern;
use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::FaerError;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams, amd};

/// Below this many unknowns the plain factorisation is fast enough, and gives the same bits on every processor.
pub const SMALL: usize = 3000;
/// A band of at most this many entries for each unknown is quicker to factor than a better order is to find.
const NARROW: usize = 320;
/// The columns of a band are factored in blocks of up to these widths, with up to these shares of explicit zeros.
const BAND_BLOCKS: [(usize, f64); 3] = [(16, 1.0), (48, 0.2), (128, 0.05)];

/// The unknowns by rising time. Where all motes have knots at the same moments, the matrix is then a band.
pub struct InTime {
    pub order: Vec<u32>,
    /// Whether this order gave a smaller factor than minimum degree did, on nearly the same matrix.
    pub is_proven: bool,
}

/// The factor's structure, and whether it is in the order of time.
pub fn analyse(pattern: &Pattern, in_time: Option<InTime>) -> Result<(SymbolicCholesky<u32>, bool), FaerError> {
    let size = pattern.shape().nrows();
    let Some(InTime { order, is_proven }) = in_time.filter(|_| size >= SMALL) else {
        return Ok((analyse_in(pattern, SymmetricOrdering::Amd, Default::default())?, false));
    };
    let mut inverse = vec![0; size];
    (0..).zip(&order).for_each(|(place, &unknown)| inverse[unknown as usize] = place);
    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &inverse, size));
    let banded = analyse_in(pattern, ordering, SymbolicSupernodalParams { relax: Some(&BAND_BLOCKS) })?;
    let is_wide = !is_proven && banded.len_val() > NARROW * size;
    let rival = if is_wide { by_degree_within(pattern, banded.len_val())? } else { None };
    Ok(rival.map_or((banded, true), |rival| (rival, false)))
}

/// The structure by minimum degree, if it has fewer than `entries`. That order wins on transects, stars and sparse
/// networks. It counts its own entries, which spares the analysis where it loses.
fn by_degree_within(pattern: &Pattern, entries: usize) -> Result<Option<SymbolicCholesky<u32>>, FaerError> {
    let size = pattern.shape().nrows();
    let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
    let scratch = amd::order_scratch::<u32>(size, pattern.entry_count());
    let mut buffer = MemBuffer::try_new(scratch).map_err(|_| FaerError::OutOfMemory)?;
    let count = amd::order(&mut order, &mut inverse, pattern.shape(), Default::default(), MemStack::new(&mut buffer))?;
    if count.n_div >= entries as f64 {
        return Ok(None);
    }
    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &inverse, size));
    Ok(Some(analyse_in(pattern, ordering, Default::default())?).filter(|rival| rival.len_val() < entries))
}

fn analyse_in(
    pattern: &Pattern,
    ordering: SymmetricOrdering<u32>,
    supernodal_params: SymbolicSupernodalParams,
) -> Result<SymbolicCholesky<u32>, FaerError> {
    let shape = pattern.shape();
    let threshold =
        if shape.nrows() < SMALL { SupernodalThreshold::FORCE_SIMPLICIAL } else { SupernodalThreshold::AUTO };
    let params =
        CholeskySymbolicParams { supernodal_flop_ratio_threshold: threshold, supernodal_params, ..Default::default() };
    factorize_symbolic_cholesky(shape, Side::Upper, ordering, params)
}

#[cfg(test)]
mod tests {
    use super::super::pattern::Columns;
    use super::*;
    use rand::{RngExt, SeedableRng};

    const MOTES: usize = 200;
    const DAYS: usize = 20;

    /// Whether time is the order chosen for clocks with a knot a day, of which the linked ones hear each other daily.
    fn is_in_time(links: &[(usize, usize)]) -> bool {
        let (knot, mut columns) = (|mote: usize, day: usize| day * MOTES + mote, Columns::new(MOTES * DAYS));
        let mut tie = |unknowns: &[usize]| {
            unknowns.iter().for_each(|&a| unknowns.iter().for_each(|&b| columns.add(a.max(b), a.min(b))));
        };
        for day in 1..DAYS {
            links.iter().for_each(|&(a, b)| tie(&[knot(a, day - 1), knot(a, day), knot(b, day - 1), knot(b, day)]));
            (0..MOTES).for_each(|mote| tie(&[day.saturating_sub(2), day - 1, day].map(|day| knot(mote, day))));
        }
        let in_time = InTime { order: (0..(MOTES * DAYS) as u32).collect(), is_proven: false };
        analyse(&Pattern::of(columns), Some(in_time)).unwrap().1
    }

    #[test]
    fn only_a_closely_linked_network_is_eliminated_by_time() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let close = (1..MOTES).flat_map(|mote| [mote; 4]).map(|mote| (random.random_range(0..mote), mote));
        let transect = (1..MOTES).map(|mote| (mote - 1, mote));
        let star = (1..MOTES).map(|mote| (0, mote));
        assert!(is_in_time(&Vec::from_iter(close)));
        assert!(!is_in_time(&Vec::from_iter(transect)) && !is_in_time(&Vec::from_iter(star)));
    }
}

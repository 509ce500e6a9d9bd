//! Order statistics.

/// The value below which `share` of the values lie. It reorders them.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    let rank = ((values.len() as f64 * share) as usize).min(values.len().checked_sub(1)?);
    // The order of `total_cmp`, with its change of bits made once for each value and not in every comparison.
    let flip = |value: &mut f64| *value = f64::from_bits(value.to_bits() ^ (value.to_bits() as i64 >> 63) as u64 >> 1);
    values.iter_mut().for_each(flip);
    values.select_nth_unstable_by_key(rank, |value| value.to_bits() as i64);
    values.iter_mut().for_each(flip);
    Some(values[rank])
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let upper = quantile(&mut values, 0.5)?;
    if values.len() % 2 == 1 {
        return Some(upper);
    }
    let lower = values[..values.len() / 2].iter().copied().fold(f64::NEG_INFINITY, f64::max);
    Some((lower + upper) / 2.0)
}

/// The least and the greatest value.
pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_statistics() {
        assert_eq!(median([3.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(median([4.0, 1.0, 2.0, 9.0]), Some(3.0));
        assert_eq!(median([-0.5, f64::INFINITY, -3.0, -1.0, 0.0]), Some(-0.5));
        assert_eq!(median([]), None);
        assert_eq!(quantile(&mut [5.0, 1.0, 3.0], 1.0), Some(5.0));
        assert_eq!(range([2.0, -1.0, 7.0]), Some((-1.0, 7.0)));
    }
}

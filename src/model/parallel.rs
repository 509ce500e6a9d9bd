//! Work spread over the cores, where the build has threads.

#[cfg(feature = "threads")]
use rayon::prelude::*;

/// `work` on each item, with the results in order.
pub(crate) fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync + Send) -> Vec<R> {
    map_with(items, |(), item| work(item))
}

/// As [`map`], with scratch space that one item leaves to the next on its thread.
pub(crate) fn map_with<S: Default, T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&mut S, &T) -> R + Sync + Send,
) -> Vec<R> {
    #[cfg(feature = "threads")]
    if items.len() > 1 {
        return items.par_iter().map_init(S::default, work).collect();
    }
    let mut scratch = S::default();
    items.iter().map(|item| work(&mut scratch, item)).collect()
}

/// As [`map`], for a few large items that the work changes.
pub(crate) fn map_mut<T: Send, R: Send>(items: &mut [T], work: impl Fn(&mut T) -> R + Sync + Send) -> Vec<R> {
    #[cfg(feature = "threads")]
    if items.len() > 1 {
        return items.par_iter_mut().with_max_len(1).map(work).collect();
    }
    items.iter_mut().map(work).collect()
}

/// Lengthens a list with zeros. The first write to fresh memory is slow, so the threads share it.
pub(crate) fn pad(values: &mut Vec<f64>, len: usize) {
    #[cfg(feature = "threads")]
    values.par_extend(rayon::iter::repeat_n(0.0, len.saturating_sub(values.len())));
    values.resize(len, 0.0);
}

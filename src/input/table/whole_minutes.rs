//! Finds references that were noted to the minute and saved with `:00`, as spreadsheets and scripts write them.

use crate::model::ListedReference;

/// Times that are all multiples of this were taken by a schedule.
const SCHEDULE_S: f64 = 300.0;
/// Three references that are this near to a straight line have their seconds.
const STRAIGHT_S: f64 = 2.0;

/// Whether the seconds of one table's references are made up. They are all 0, for no reason that the table shows.
pub fn lack_seconds(references: &[ListedReference]) -> bool {
    let are_multiples = |unit_s: f64| references.iter().all(|one| one.time.0 % unit_s == 0.0);
    if references.len() < 2 || !are_multiples(60.0) || are_multiples(SCHEDULE_S) {
        return false;
    }
    let mut sorted = Vec::from_iter(references);
    sorted.sort_by(|a, b| a.label.cmp(&b.label).then(a.time.0.total_cmp(&b.time.0)));
    let is_straight = |three: &[&ListedReference]| {
        let [first, middle, last] = [three[0], three[1], three[2]];
        let is_one_run = first.label == last.label && first.clock.0 < middle.clock.0 && middle.clock.0 < last.clock.0;
        let share = || (middle.clock.0 - first.clock.0) as f64 / (last.clock.0 - first.clock.0) as f64;
        is_one_run.then(|| (middle.time - first.time - share() * (last.time - first.time)).abs() <= STRAIGHT_S)
    };
    let (straight, bent): (Vec<bool>, Vec<bool>) = sorted.windows(3).filter_map(is_straight).partition(|&is| is);
    straight.is_empty() || straight.len() < bent.len()
}

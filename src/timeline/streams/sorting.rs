//! Puts the rows of a table back in the order written, where someone has changed it.

use super::{Item, Stream};
use crate::model::{Dataset, Diagnostic, RebootCount, Severity, codes, stats};
use crate::timeline::pace::Pace;
use crate::timeline::tuning::{self, LATE_RECORD_S, RESTART_SHARE};
use rustc_hash::FxHashMap;

fn key(item: &Item) -> (RebootCount, u64) {
    (item.count, item.raw_s.to_bits())
}

fn steps_back(items: &[Item]) -> impl Iterator<Item = &[Item]> {
    items.windows(2).filter(|pair| key(&pair[1]) < key(&pair[0]))
}

pub(super) fn reverse_if_newest_first(table: &mut Stream) {
    let forward = table.items.windows(2).filter(|pair| key(&pair[0]) < key(&pair[1])).count();
    if steps_back(&table.items).count() > tuning::REVERSED_STEPS * forward + 1 {
        table.items.reverse();
    }
}

/// Sorts a table whose steps back are not wraps, reboots or a clock that was set.
pub(in crate::timeline) fn sort_if_disordered(dataset: &Dataset, table: &mut Stream, findings: &mut Vec<Diagnostic>) {
    let items = &table.items;
    let back = steps_back(items).count();
    if back < 2 {
        return;
    }
    let wrap_s = items[0].entry(dataset).0.clock.wrap_s();
    let pace = Pace::of(items, table.order, wrap_s);
    let mut sorted = items.clone();
    sorted.sort_by_key(key);
    let least_s: FxHashMap<RebootCount, f64> = sorted.iter().rev().map(|item| (item.count, item.raw_s)).collect();
    let since_start_s = |item: &Item| item.raw_s - least_s[&item.count];
    // Disorder inflates the usual step, so that any small reading would look like a boot. The sorted table gives a
    // fairer limit.
    let boot_s = pace.ordinary_s.min(Pace::of(&sorted, table.order, wrap_s).ordinary_s);
    let odd = steps_back(items).filter(|pair| since_start_s(&pair[1]) > boot_s).count();
    // The least reading is no guide to where runs begin if the clock was once set back below that.
    let usual_s = stats::median(steps_back(items).map(|pair| pair[1].raw_s)).unwrap_or(0.0);
    let is_restart = |pair: &&[Item]| {
        let (fall_s, landing_s) = (pair[0].raw_s - pair[1].raw_s, pair[1].raw_s);
        let tolerance_s = (RESTART_SHARE * fall_s).max(LATE_RECORD_S.min(RESTART_SHARE * landing_s));
        since_start_s(&pair[1]).min((landing_s - usual_s).abs()) < tolerance_s
    };
    let restarts = steps_back(items).filter(is_restart).count();

    let share = |part: usize, whole: usize| part as f64 / whole as f64;
    let is_shuffled = back > 2 && share(back, items.len()) > tuning::SHUFFLED_SHARE;
    // Irregular rows are about as uneven in any order, so that cannot tell their wraps from disorder.
    let may_wrap = || sorted.iter().any(|item| since_start_s(item) > wrap_s / 2.0);
    let is_evener =
        || uneven_steps(&sorted) < uneven_steps(items).min(if may_wrap() { items.len() / 2 } else { usize::MAX });
    let is_rearranged = odd >= 2 && share(odd, items.len()) > tuning::REARRANGED_SHARE && is_evener();
    let as_text = |item: &Item| format!("{},{}", item.count, item.entry(dataset).1.clock.0);
    let is_in_text_order = items.len() > tuning::PACE_STEPS && items.is_sorted_by_key(as_text);
    let may_be_log = || share(restarts, back) >= tuning::REBOOTING_SHARE || only_wraps(items, wrap_s);
    if is_in_text_order || (is_shuffled || is_rearranged) && !may_be_log() {
        let message = "Its rows are not in the order written, so they were sorted by reboot count and clock. That \
                       hides any clock wrap, and any reboot that left the count unchanged.";
        let finding = items[0].finding(dataset, Severity::Warning, codes::TABLE_SORTED, message.into());
        findings.push(finding.advice("If the mote had either, export the table in the order of its log."));
        table.items = sorted;
    }
}

/// Whether the steps back are the wraps of a table that has only a few rows in each. Taken forwards they are then short,
/// or as long as the other steps.
fn only_wraps(items: &[Item], wrap_s: f64) -> bool {
    let forward_s = |pair: &[Item]| (pair[1].raw_s - pair[0].raw_s).rem_euclid(wrap_s);
    let rising = items.windows(2).filter(|pair| pair[0].count == pair[1].count && pair[0].raw_s < pair[1].raw_s);
    let usual_s = stats::median(rising.map(forward_s)).unwrap_or(0.0);
    let is_wrap = |pair: &&[Item]| {
        let is_usual = (forward_s(pair) - usual_s).abs() < tuning::ON_PACE_SHARE * usual_s;
        pair[0].count == pair[1].count && (forward_s(pair) < wrap_s / 2.0 || is_usual)
    };
    steps_back(items).filter(is_wrap).count() as f64 >= tuning::WRAPPING_SHARE * steps_back(items).count() as f64
}

/// Counts the steps far from the usual one. Sorting lowers this count if rows were moved, and raises it if the clock
/// was set back.
fn uneven_steps(items: &[Item]) -> usize {
    let steps_s = || items.windows(2).map(|pair| pair[1].raw_s - pair[0].raw_s);
    let usual_s = stats::median(steps_s()).unwrap_or(0.0);
    steps_s().filter(|step_s| (step_s - usual_s).abs() >= tuning::OFF_PACE_SHARE * usual_s).count()
}

//! Reads each segment's temperatures from its samples, and drops the readings of a faulty thermometer.

use super::thermal::{Integrals, Thermal};
use super::tuning::{self, SPIKE_READINGS};
use crate::model::words::counted;
use crate::model::{
    Dataset, Diagnostic, Field, LocalTime, Quantity, SegmentId, Severity, TemperatureField, codes, parallel, stats,
};
use crate::timeline::Timeline;
use crate::timeline::series::Series;
use std::collections::BTreeSet;

/// `scales` has, for each segment, the factor by which the adjustment multiplies its local times.
pub fn read(
    dataset: &Dataset,
    timeline: &Timeline,
    chosen: Option<&TemperatureField>,
    scales: &[f64],
    findings: &mut Vec<Diagnostic>,
) -> Thermal {
    let is_wanted = |field: &Field| match chosen {
        Some(chosen) => field.is_named(&chosen.field),
        None => field.measures == Some(Quantity::Temperature),
    };
    let Some(series) = Series::of(dataset, timeline, is_wanted) else {
        let named = chosen.filter(|chosen| !chosen.field.is_empty());
        findings.extend(named.map(|chosen| dataset.field_not_found(&chosen.field, "temperature")));
        return Thermal::default();
    };
    let (scale, add) = chosen.map_or((1.0, 0.0), |chosen| (chosen.scale, chosen.add));
    let integrate = |readings: &mut Vec<(LocalTime, f64)>, &segment: &SegmentId| {
        series.read(segment, readings);
        let scaled = |local: LocalTime| LocalTime(local.0 * scales[segment]);
        readings.iter_mut().for_each(|reading| *reading = (scaled(reading.0), reading.1 * scale + add));
        let given = readings.len();
        clean(readings);

        (Integrals::new(readings, timeline.segments[segment].local_extent().map(scaled)), given, readings.len())
    };
    let mut found = parallel::map_with(&Vec::from_iter(timeline.segment_ids()), integrate).into_iter();

    let (mut thermal, mut unusable) = (Thermal::default(), Vec::new());
    for own in timeline.segments.chunk_by(|a, b| (a.label.mote, a.device) == (b.label.mote, b.device)) {
        let found: Vec<_> = found.by_ref().take(own.len()).collect();
        let (given, kept) = found.iter().fold((0, 0), |(given, kept), one| (given + one.1, kept + one.2));
        let is_usable = kept > 0 && kept as f64 >= tuning::LEAST_SOUND_READINGS * given as f64;
        unusable.extend((given > 0 && !is_usable).then_some(own[0].label.mote));
        thermal.0.extend(found.into_iter().map(|one| is_usable.then_some(one.0)));
    }
    if let Some(&first) = unusable.first() {
        let (least_c, most_c) = tuning::PLAUSIBLE_C.into_inner();
        let message = format!(
            "The temperature \"{}\" was not used for {}, the first of them mote {first}: nearly all its values are stuck, \
             or outside {least_c} to {most_c} °C.",
            series.name,
            counted(unusable.len(), "mote"),
        );
        let finding = Diagnostic::new(Severity::Warning, codes::TEMPERATURE_UNUSABLE, message).mote(first);
        let advice = "If the field is raw, give the scale and the number to add that make it °C (--temperature FIELD,SCALE,ADD).";
        findings.push(finding.count(unusable.len()).advice(advice));
    }
    thermal
}

/// Says for how many motes the temperature was used in the end.
pub fn used(timeline: &Timeline, thermal: &Thermal) -> Option<Diagnostic> {
    let corrected = timeline.segments.iter().zip(&thermal.0).filter(|(_, integrals)| integrals.is_some());
    let motes: BTreeSet<_> = corrected.map(|(segment, _)| segment.label.mote).collect();
    let message = format!("The drift of {} was corrected for temperature.", counted(motes.len(), "mote"));
    (!motes.is_empty()).then(|| Diagnostic::new(Severity::Note, codes::TEMPERATURE_USED, message).count(motes.len()))
}

/// Drops impossible values, spikes and stuck stretches. What they leave is a gap like any other.
fn clean(readings: &mut Vec<(LocalTime, f64)>) {
    readings.retain(|reading| tuning::PLAUSIBLE_C.contains(&reading.1));
    let mut is_sound = vec![true; readings.len()];
    let jumps = |pair: &[(LocalTime, f64)]| (pair[0].1 - pair[1].1).abs() > tuning::SPIKE_C;
    for (jump, _) in readings.windows(2).enumerate().filter(|(_, pair)| jumps(pair)) {
        for index in (jump + 1).saturating_sub(SPIKE_READINGS)..readings.len().min(jump + SPIKE_READINGS + 1) {
            let around =
                &readings[index.saturating_sub(SPIKE_READINGS)..readings.len().min(index + SPIKE_READINGS + 1)];
            let usual_c = stats::median(around.iter().map(|reading| reading.1)).unwrap_or(readings[index].1);
            is_sound[index] = (readings[index].1 - usual_c).abs() <= tuning::SPIKE_C;
        }
    }
    let mut start = 0;
    for same in readings.chunk_by(|a, b| a.1 == b.1) {
        let end = start + same.len();
        // A coarse thermometer in a steady place also repeats itself, but it gets there and away in small steps.
        let leaps = |index: Option<usize>| {
            let beside = index.and_then(|index| readings.get(index));
            beside.map(|reading| (reading.1 - same[0].1).abs() > tuning::STUCK_LEAP_C)
        };
        if same.len() > 2 && same[same.len() - 1].0 - same[0].0 >= tuning::STUCK_S {
            let sides = [leaps(start.checked_sub(1)), leaps(Some(end))];
            let is_long = same[same.len() - 1].0 - same[0].0 >= tuning::SURELY_STUCK_S;
            if is_long || sides.contains(&Some(true)) {
                is_sound[start..end].fill(false);
            }
        }
        start = end;
    }
    let mut is_sound = is_sound.into_iter();
    readings.retain(|_| is_sound.next() == Some(true));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_only_what_a_working_thermometer_gives() {
        let celsius = |hour: i32| match hour {
            10 => 85.0,
            20 | 21 => -39.6,
            30 => 6553.5,
            40..80 => 11.0,
            _ => 12.0 + 6.0 * (f64::from(hour) * 0.26).sin(),
        };
        let mut readings: Vec<_> = (0..100).map(|hour| (LocalTime(3600.0 * f64::from(hour)), celsius(hour))).collect();
        clean(&mut readings);
        let dropped =
            (0..100).filter(|&hour| readings.iter().all(|reading| reading.0 != LocalTime(3600.0 * f64::from(hour))));
        assert_eq!(Vec::from_iter(dropped), Vec::from_iter([10, 20, 21, 30].into_iter().chain(40..80)));
    }
}

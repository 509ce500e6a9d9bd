//! Checks the times against daylight: each segment's day against the others', and each network's against the sun.
//!
//! It moves no time. Rows whose day is hours off become `bounded`, with an error that covers the shift.

mod cycle;

use super::{Solution, doubts};
use crate::model::words::{counted, duration};
use crate::model::{
    DAY_S, Dataset, Diagnostic, Field, HOUR_S, LocalTime, Quantity, SegmentId, Settings, Severity, Site, UnixTime,
    codes, parallel, stats,
};
use crate::timeline::series::Series;
use crate::timeline::{ComponentId, Timeline};
use cycle::{Cycle, later_s, mean_time_s};
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// Shade and slope move one mote's noon by less than this, and the median of three or more by less than the next.
const OUT_OF_STEP_S: f64 = 2.5 * HOUR_S;
const NETWORK_OFF_S: f64 = 1.5 * HOUR_S;
/// How well a noon is known.
const NOON_ERROR_S: f64 = HOUR_S;
/// A record's weight grows with its length up to this many days.
const MOST_DAYS: f64 = 10.0;
/// A long record is judged by about this many readings.
const MOST_READINGS: usize = 2000;
/// Noons are compared in this many slots of a day.
const SLOTS: usize = 96;
/// A segment is out of step if the daylight far from its noon weighs this share of that near it.
const OPPOSING_SHARE: f64 = 0.9;
/// A longer wrap is not suspected of having shifted a day.
const LONGEST_WRAP_S: f64 = 400.0 * DAY_S;
/// The sun outshines lamps if it comes within this many degrees of the zenith.
const MOST_ZENITH_DEGREES: f64 = 88.0;

/// A timed segment with a clear cycle.
struct Lit {
    segment: SegmentId,
    cycle: Cycle,
}

impl Lit {
    fn weight(&self) -> f64 {
        self.cycle.days.min(MOST_DAYS)
    }
}

/// Returns the segments that daylight puts in doubt.
pub(crate) fn check(
    dataset: &Dataset,
    timeline: &Timeline,
    settings: &Settings,
    solution: &mut Solution,
) -> BTreeSet<SegmentId> {
    let is_wanted = |field: &Field| match &settings.light {
        Some(name) => field.is_named(name),
        None => field.measures == Some(Quantity::Light),
    };
    let Some(series) = Series::of(dataset, timeline, is_wanted) else {
        if let Some(name) = settings.light.as_ref().filter(|name| !name.is_empty()) {
            solution.diagnostics.push(dataset.field_not_found(name, "light"));
        } else if settings.site.is_some() {
            let finding = Diagnostic::new(
                Severity::Note,
                codes::SETTING_UNUSED,
                "The site is of no use without a field of light.",
            );
            solution.diagnostics.push(finding.advice("Name the field that rises with daylight (--light)."));
        }
        return BTreeSet::new();
    };
    let lit = |readings: &mut Vec<(LocalTime, f64)>, &segment: &SegmentId| {
        let clock = solution.clocks[segment].as_ref().filter(|clock| clock.status.is_timed())?;
        series.read(segment, readings);
        // Scattered by the golden ratio, since every n-th reading could fall at the same few hours.
        let share = MOST_READINGS as f64 / readings.len() as f64;
        let some =
            (0..).zip(readings.iter()).filter(|(index, _)| (f64::from(*index) * 0.618_033_988_75).fract() < share);
        let timed: Vec<_> = some.map(|(_, &(local, light))| (clock.point_at(local.0).time, light)).collect();
        Some(Lit { segment, cycle: Cycle::of(&timed)? })
    };
    let lit: Vec<Lit> =
        parallel::map_with(&Vec::from_iter(timeline.segment_ids()), lit).into_iter().flatten().collect();

    let mut shifts_s = BTreeMap::new();
    let mut findings = Vec::from_iter(
        settings.site.map(|site| against_the_sun(&lit, site, timeline, solution, &mut shifts_s)).into_iter().flatten(),
    );
    let rest: Vec<&Lit> = lit.iter().filter(|one| !shifts_s.contains_key(&one.segment)).collect();
    findings.extend(against_one_another(&rest, settings.site, timeline, &mut shifts_s));
    if findings.is_empty() {
        findings.push(checked(&lit, settings.site, series.name, timeline));
    }
    solution.diagnostics.extend(findings);
    for (&segment, &shift_s) in &shifts_s {
        let doubt_s =
            wraps_s(shift_s, timeline.segments[segment].clock.wrap_s()).unwrap_or(shift_s.abs()) + NOON_ERROR_S;
        solution.clocks[segment].iter_mut().for_each(|clock| doubts::widen(clock, |_| doubt_s));
    }
    shifts_s.into_keys().collect()
}

/// Says how much was checked, so that the user does not take the lack of a warning for a passed check.
fn checked(lit: &[Lit], site: Option<Site>, field: &str, timeline: &Timeline) -> Diagnostic {
    let motes: BTreeSet<_> = lit.iter().map(|one| timeline.segments[one.segment].label.mote).collect();
    let outcome = match (lit.len(), site) {
        (0, _) => "so daylight could check nothing",
        (_, Some(_)) => "and agrees with the sun",
        (1, None) => "which nothing can check without the site",
        (_, None) => "and none is out of step",
    };
    let message = format!("The day shows clearly in \"{field}\" of {}, {outcome}.", counted(motes.len(), "mote"));
    Diagnostic::new(Severity::Note, codes::DAYLIGHT_CHECKED, message).count(motes.len())
}

/// The length of a wrap, if being one wrap off would shift a day so.
fn wraps_s(shift_s: f64, wrap_s: f64) -> Option<f64> {
    let fits = |wrap_s: f64| later_s(shift_s, wrap_s).abs() < NOON_ERROR_S;
    (wrap_s < LONGEST_WRAP_S && (fits(wrap_s) || fits(-wrap_s))).then_some(wrap_s)
}

/// Mean solar noon, which is within 17 minutes of the true one.
fn solar_noon_s(site: Site) -> f64 {
    DAY_S * (0.5 - site.longitude / 360.0)
}

/// Whether the sun climbs high enough at noon to outshine lamps.
fn sun_rises(site: Site, time: UnixTime) -> bool {
    const TILT: f64 = 23.44;
    let days_since_solstice = time.0 / DAY_S + 10.0;
    let declination = -TILT * (TAU * days_since_solstice / 365.2422).cos();
    (site.latitude - declination).abs() < MOST_ZENITH_DEGREES
}

fn how_far(shift_s: f64) -> String {
    format!("{} {}", duration(shift_s), if shift_s > 0.0 { "later" } else { "earlier" })
}

/// All segments that anchors connect share their references, so they are judged together.
fn against_the_sun(
    lit: &[Lit],
    site: Site,
    timeline: &Timeline,
    solution: &Solution,
    shifts_s: &mut BTreeMap<SegmentId, f64>,
) -> Option<Diagnostic> {
    let (components, mote) = (timeline.components(), |segment: SegmentId| timeline.segments[segment].label.mote);
    let mut networks: BTreeMap<ComponentId, Vec<&Lit>> = BTreeMap::new();
    for one in lit.iter().filter(|one| sun_rises(site, one.cycle.middle)) {
        networks.entry(components[one.segment]).or_default().push(one);
    }
    let shift_s = |(&component, lit): (&ComponentId, &Vec<&Lit>)| {
        let mean_s = mean_time_s(lit.iter().map(|one| (one.cycle.noon_s, one.weight()))).0;
        let noon_s = mean_s + stats::median(lit.iter().map(|one| later_s(one.cycle.noon_s, mean_s)))?;
        let motes: BTreeSet<_> = lit.iter().map(|one| mote(one.segment)).collect();
        let shift_s = later_s(noon_s, solar_noon_s(site));
        // The references are suspect only if most segments share the shift. Otherwise single segments are out of step.
        let agreeing = lit.iter().filter(|one| later_s(one.cycle.noon_s, noon_s).abs() < OUT_OF_STEP_S).count();
        let limit_s = if motes.len() > 2 { NETWORK_OFF_S } else { OUT_OF_STEP_S };
        (shift_s.abs() > limit_s && 2 * agreeing > lit.len()).then_some((component, shift_s))
    };
    let mut off: BTreeMap<ComponentId, f64> = networks.iter().filter_map(shift_s).collect();
    // If every network with a clear cycle is off by the same amount, its sources are suspect. So are the networks
    // without a cycle that use those sources.
    let usual_s = stats::median(off.values().copied())?;
    if off.len() == networks.len() && off.values().all(|&shift_s| later_s(shift_s, usual_s).abs() < OUT_OF_STEP_S) {
        let component = |reference: &crate::timeline::Reference| components[reference.segment];
        let suspects: BTreeSet<&str> = timeline
            .references
            .iter()
            .filter(|one| off.contains_key(&component(one)))
            .map(|one| &*one.source)
            .collect();
        for reference in timeline.references.iter().filter(|one| suspects.contains(&*one.source)) {
            off.entry(component(reference)).or_insert(usual_s);
        }
    }
    let timed = timeline.segment_ids().filter(|&segment| solution.clocks[segment].is_some());
    shifts_s.extend(timed.filter_map(|segment| Some((segment, *off.get(&components[segment])?))));

    let logged = shifts_s.keys().filter(|&&segment| timeline.segments[segment].samples > 0);
    let motes: BTreeSet<_> = logged.map(|&segment| mote(segment)).collect();
    let message = format!(
        "By these times, noon comes {} for {} than it does at the site. Their rows are bounded, with errors that cover this.",
        how_far(usual_s),
        counted(motes.len(), "mote"),
    );
    let advice = "Check the time zone of the references, the sign of the longitude (west is negative), and that the field rises with light.";
    let rows = shifts_s.keys().map(|&segment| timeline.segments[segment].samples).sum();
    Some(Diagnostic::new(Severity::Critical, codes::DAYLIGHT_OFF, message).count(rows).advice(advice))
}

/// A segment is out of step when at least as much daylight was recorded hours from its own noon as near it.
fn against_one_another(
    lit: &[&Lit],
    site: Option<Site>,
    timeline: &Timeline,
    shifts_s: &mut BTreeMap<SegmentId, f64>,
) -> Vec<Diagnostic> {
    let slot_s = DAY_S / SLOTS as f64;
    let mut slots: [(f64, f64); SLOTS] = std::array::from_fn(|slot| ((slot as f64 + 0.5) * slot_s, 0.0));
    lit.iter().for_each(|one| slots[((one.cycle.noon_s / slot_s) as usize).min(SLOTS - 1)].1 += one.weight());
    let mut findings: BTreeMap<_, Diagnostic> = BTreeMap::new();
    for one in lit {
        let is_near = |noon_s: f64| later_s(noon_s, one.cycle.noon_s).abs() < OUT_OF_STEP_S;
        let (near, far): (Vec<_>, Vec<_>) = slots.iter().copied().partition(|slot| is_near(slot.0));
        let [support, opposition] = [&near, &far].map(|slots| slots.iter().map(|slot| slot.1).sum::<f64>());
        if opposition < OPPOSING_SHARE * support || site.is_some_and(|site| is_near(solar_noon_s(site))) {
            continue;
        }
        let (shift_s, segment) = (later_s(one.cycle.noon_s, mean_time_s(far).0), &timeline.segments[one.segment]);
        shifts_s.insert(one.segment, shift_s);
        let cause = wraps_s(shift_s, segment.clock.wrap_s()).map_or("", |_| ", as a wrong wrap would make it");
        let message = format!(
            "The day of mote {} at reboot count {} comes {} than that of the other segments{cause}. Its rows are bounded.",
            segment.label.mote,
            segment.label.count,
            how_far(shift_s),
        );
        let finding =
            Diagnostic::new(Severity::Critical, codes::OUT_OF_STEP, message).mote(segment.label.mote).count(0);
        let finding = finding.advice(
            "Check that mote's references, or add one. If it stood in another part of the world, leave out the light.",
        );
        findings.entry(segment.label.mote).or_insert(finding).count += segment.samples;
    }
    findings.into_values().collect()
}

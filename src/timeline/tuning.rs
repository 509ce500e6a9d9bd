//! Every constant of the timeline's model. docs/methods.md says how they work together.
//!
//! A name ending in `_S` is in seconds. A *cost*, *gain* or *lead* is a natural logarithm of odds. A *chance* is a
//! probability, and a *rate* is in seconds a second. A *share* or *factor* has no unit.

use crate::model::{DAY_S, HOUR_S};
use std::ops::Range;

// Files and streams

/// The most address space that the end of a block and the next header leave between two records.
pub const BLOCK_PADDING_BYTES: u32 = 300;
/// Equal rows that change this often are a copy. With fewer changes, a second boot may have written them.
pub const COPIED_CHANGES: usize = 3;
/// A copy may have had one value corrected for every so many changes.
pub const CHANGES_PER_CORRECTION: usize = 8;
/// Values are as good as unique if fewer than this share of them come again at another reading.
pub const UNIQUE_VALUES_SHARE: f64 = 0.05;
/// Two stretches are compared past at most so many rows in a row that only one of them has.
pub const MOST_UNMATCHED_ROWS: usize = 64;
/// A row is compared with this many earlier ones that are equal to it.
pub const OVERLAPS_TRIED: usize = 8;
/// Files are joined by their clocks alone only if a wrong one would fit at most this often.
pub const CHANCE_CONTINUATION: f64 = 0.01;
/// With more restarts of the clock than this in each, numbered files are joined only in the order of their names.
pub const MOST_RESTARTS_PER_FILE: usize = 2;
/// One file in so many may seem to run on into another by chance, which is no reason to doubt their numbers.
pub const FILES_PER_CHANCE_LINK: usize = 4;
/// Numbers in file names are serial if they span at most this many for each file.
pub const NUMBERS_PER_FILE: u128 = 3;
/// A table is newest first if it steps back this many times for each step forward.
pub const REVERSED_STEPS: usize = 3;
/// A table is shuffled if `SHUFFLED_SHARE` of its rows step back. It is never sorted if `REBOOTING_SHARE` of those look
/// like reboots.
pub const SHUFFLED_SHARE: f64 = 0.25;
pub const REBOOTING_SHARE: f64 = 0.9;
/// Nor is it sorted if this share of them look like wraps.
pub const WRAPPING_SHARE: f64 = 0.75;
/// Rows may have been moved if this share of them step back by no wrap and to no boot.
pub const REARRANGED_SHARE: f64 = 0.01;

// The pace of a stream

/// The steps between records that it takes to trust a log's own pace.
pub const PACE_STEPS: usize = 20;
/// The quantile of the steps that counts as the usual one, and the quantile of departures that counts as their spread.
pub const USUAL_QUANTILE: f64 = 0.9;
pub const SPREAD_QUANTILE: f64 = 0.8;
/// A step of up to this many usual ones has skipped no record.
pub const NEXT_RECORD_STEPS: f64 = 1.5;
/// As shares of a step: readings this close are the same, a step this close keeps the pace, and one this far breaks it.
pub const SAME_READING_SHARE: f64 = 0.1;
pub const ON_PACE_SHARE: f64 = 0.05;
pub const OFF_PACE_SHARE: f64 = 0.25;
/// Several steps keep the pace if each is within this many times the jitter.
pub const KEPT_JITTERS: f64 = 3.0;
/// A stream is even if fewer than this share of its records come in bursts.
pub const MOST_BURST_SHARE: f64 = 0.05;
/// It takes this many gaps to show a habit of pausing.
pub const HABITUAL_PAUSES: usize = 4;
/// A log that pauses for more than this share of its time does not show when its runs begin and end.
pub const MOSTLY_PAUSED_SHARE: f64 = 0.5;
/// The size assumed of a record, in a log too short to show how fast it fills.
pub const RECORD_BYTES: f64 = 16.0;

// Pieces

/// A dump whose count is up to this much above the last of another is taken to be of the same mote.
pub const REBOOTS_UNSEEN: u32 = 5;

/// A step between records is ordinary, and no gap, up to this many usual steps.
pub const ORDINARY_STEPS: f64 = 4.0;
/// The lower and upper limits on that length: in seconds, and as a share of a wrap.
pub const LEAST_ORDINARY_S: f64 = 600.0;
pub const ORDINARY_WRAP_SHARE: f64 = 1.0 / 48.0;
/// A longer step is a regular pause if it comes this often, and makes up this share of the long steps.
pub const SAMPLE_PAUSES: (usize, f64) = (3, 0.3);
/// Anchors also pause whenever the neighbours do, so only the mote's own schedule counts.
pub const ANCHOR_PAUSES: (usize, f64) = (6, 0.6);
/// Pauses are alike if they differ by up to this many steps. That is kept within `PAUSE_SPREAD`, as shares of the
/// pause, and below `PAUSE_WRAP_SHARE` of a wrap.
pub const PAUSE_SPREAD_STEPS: f64 = 2.1;
pub const PAUSE_SPREAD: (f64, f64) = (0.01, 0.105);
pub const PAUSE_WRAP_SHARE: f64 = ORDINARY_WRAP_SHARE / 4.0;
/// A further step counts as such a pause if it is within this share of that spread from them.
pub const PAUSE_MARGIN_SHARE: f64 = 0.25;
/// A hole hides a wrap or a reboot if it would take this many times as long to fill as the clock shows.
pub const OVERSIZED_HOLE_FACTOR: f64 = 4.0;
/// A clock that falls by less than this share of its age has not started again. One that falls to this share has.
pub const RESTART_SHARE: f64 = 0.1;
/// A run's first record comes within this many usual steps of its boot.
pub const BOOT_STEPS: f64 = 1.5;
/// 2000-01-01, at which a calendar clock starts until it is set.
pub const UNSET_CLOCK_S: f64 = 946_684_800.0;
/// This many records at a constant interval show a periodic timer.
pub const STEADY_RECORDS: usize = 6;
/// Their intervals agree to this many ticks.
pub const STEADY_TICKS: f64 = 1.5;
/// A timer that keeps its phase fires within this many ticks of it.
pub const PHASE_TICKS: f64 = 2.5;
/// The most damaged records in a row that are stepped over.
pub const MOST_STRAYS: usize = 8;
/// How long a stamped record may wait in a queue while a later one is written.
pub const LATE_RECORD_S: f64 = 60.0;
/// Two counts that alternate this often on one running clock belong to one segment.
pub const ALIAS_TURNS: usize = 4;
/// Rows that must go all the way round a clock to show that a table was sorted across a wrap.
pub const SORTED_WRAP_ROWS: usize = 100;
/// Where the rows of two wraps are sorted together, some steps are at most this share of the usual one.
pub const INTERLEAVED_STEP_SHARE: f64 = 0.6;

// Clocks

/// The largest difference in rate between two sound crystals, and between a faulty one and a sound one.
pub const CRYSTAL_RATE: f64 = 1.5e-4;
pub const FAULTY_RATE: f64 = 1e-3;
/// The rate allowed for a faulty crystal is this many times the worst that a track shows, and at least
/// `LEAST_FAULTY_RATE`.
pub const FAULTY_RATE_FACTOR: f64 = 2.0;
pub const LEAST_FAULTY_RATE: f64 = 1.5 * CRYSTAL_RATE;
/// The furthest that a clock may be from its nominal rate, and from another clock.
pub const MOST_RATE: f64 = 0.055;
pub const MOST_RATE_APART: f64 = 2.0 * MOST_RATE;
/// Estimates are cut off at this impossible rate, so that their logarithms stay finite.
pub const SLOWEST_RATE: f64 = -0.5;
/// A clock that is further off than this has its rate corrected before the assignment.
pub const LEAST_CORRECTED_RATE: f64 = 6e-4;
/// An estimate of a rate is precise within the first of these, and of no use beyond the second.
pub const PRECISE_RATE: f64 = 2.0 * LEAST_CORRECTED_RATE;
pub const COARSEST_RATE: f64 = MOST_RATE / 4.0;
/// If only two observations imply a rate beyond this, a step or a mistake is just as likely.
pub const LEAST_UNCHECKED_RATE: f64 = 3e-4;
/// A resonator's error of rate may change by this share of itself.
pub const RESONATOR_DRIFT: f64 = 0.02;
pub const BINARY_MILLISECOND: f64 = 1.024;
/// The lead that a rate needs over the nominal one.
pub const RATE_LEAD: f64 = 2.0;
/// At least one estimate in so many must agree with it.
pub const RATE_ESTIMATES_PER_AGREEING: usize = 3;
/// With this many precise estimates of a rate that cannot span a reboot, those that can are ignored.
pub const SURE_RATE_ESTIMATES: usize = 3;
/// The noise of a good anchor and of a good reference.
pub const ANCHOR_NOISE_S: f64 = 0.1;
pub const REFERENCE_NOISE_S: f64 = 3.0;
/// How far an anchor, and a reference, may be off and still continue a track.
pub const ANCHOR_TOLERANCE_S: f64 = 5.0;
pub const REFERENCE_TOLERANCE_S: f64 = 30.0;
/// A track goes on through a step beside a wrap if a reboot would come that near the wrap at most this often.
pub const REBOOT_AT_WRAP_CHANCE: f64 = 0.01;
pub const TRACKS_KEPT_OPEN: usize = 8;
/// An offset of less than this share of a wrap cannot be taken for another wrap.
pub const DISTINCT_WRAP_SHARE: f64 = 0.125;

// The assignment

/// The lead over all rivals together that makes a placement certain. A rival within this is covered by the error.
pub const MARGIN: f64 = 7.0;
/// The leads that successive rounds require. Strong evidence is applied first, so that it can help to judge the weak.
pub const LEADS: [f64; 4] = [24.0, 14.0, 10.0, MARGIN];
/// A tie is excused up to this cost for implying a long downtime, because a run in no log would imply it too.
pub const LONG_DOWNTIME_COST: f64 = 5.5;
/// The margin is meant for about this many runs with one count. More runs, and their observations, give a coincidence
/// more pairs to happen in, so the lead required grows with the logarithm of their number squared.
pub const RUNS_WITHIN_MARGIN: f64 = 10.0;
/// Beyond this many, it grows with the logarithm of their cube.
pub const CROWDED_RUNS: f64 = 30.0;
/// The most that it grows by. Runs that had to be aligned always need this much more.
pub const HUNDREDS_LEAD: f64 = 8.0;
/// The same limit where the observations form a single series: references, a mote's own log, or one neighbour's.
pub const HUNDREDS_SERIES_LEAD: f64 = 6.0;
/// The lead that is enough where a mistake does no harm, because the error covers it or the solver checks it.
pub const LIKELY_LEAD: f64 = 2.0;
/// A tie that adds less than this to a hypothesis only happens to agree with it.
pub const LEAST_SUPPORT_GAIN: f64 = 0.1;
/// A doubtful placement may lie anywhere, unless its score is this much above the margin.
pub const ANYWHERE_LEAD: f64 = 1.0;
/// A lone reference is this much likelier to be mistyped if `OUTNUMBERING_REFERENCES` that agree contradict it.
pub const OUTNUMBERED_COST: f64 = 3.0;
pub const OUTNUMBERING_REFERENCES: usize = 3;
/// If a rival set of references has this share of the winner's support, the data cannot choose between them.
pub const AMBIGUOUS_SUPPORT: f64 = 2.0 / 3.0;
/// A row whose doubt is beyond this is `bounded`.
pub const MOST_TIMED_DOUBT_S: f64 = 60.0;
/// The prior range of a cluster's time, when nothing constrains it.
pub const HORIZON_S: f64 = 50.0 * DAY_S;
/// No run or deployment lasts longer.
pub const LONGEST_DEPLOYMENT_S: f64 = 15.0 * 365.0 * DAY_S;
/// The cost of going against the order of a log, or against what the user stated.
pub const CONTRADICTION_COST: f64 = 14.0;
/// The cost of what cannot be, such as a clock that is seen before its boot.
pub const IMPOSSIBLE_COST: f64 = 2.0 * CONTRADICTION_COST;
/// It takes this many observations to show that a count is reused, since one may be garbage.
pub const REUSE_OBSERVATIONS: usize = 3;

/// The chances that follow from how a mote uses its reboot count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CountModel {
    /// The chance that a gap hides a reboot which leaves the count unchanged.
    pub reboot_in_gap: f64,
    /// The chance that a hole hides a whole run with the same count as a logged one.
    pub run_in_hole: f64,
    /// The chance that such a run is observed before or after the log: for a flash dump, and for a table.
    pub run_beyond_flash: f64,
    pub run_beyond_table: f64,
    /// The chance that two observations of a count that no log holds are of different runs.
    pub runs_differ: f64,
}

const fn count_model(
    [reboot_in_gap, run_in_hole, run_beyond_flash, run_beyond_table, runs_differ]: [f64; 5],
) -> CountModel {
    CountModel { reboot_in_gap, run_in_hole, run_beyond_flash, run_beyond_table, runs_differ }
}

/// The mote's count only ever rises.
pub const COUNT_RISES: CountModel = count_model([1e-3, 1e-4, 6e-6, 6e-6, 2e-5]);
/// The mote's count rises, but another mote's has started over. This one's may have done so where no log shows it.
pub const COUNT_MAY_RESET: CountModel = count_model([4e-3, 4e-3, 3e-5, 3e-5, 0.02]);
/// The mote shows no reboot, so nothing is known of its count.
pub const COUNT_UNTESTED: CountModel = count_model([7e-4, 2e-4, 6e-5, 6e-5, 1e-4]);
/// The mote shows no reboot, but another mote keeps its count across reboots and may have the same firmware.
pub const COUNT_MAY_BE_FIXED: CountModel = count_model([0.1, 0.05, 2e-4, 1e-4, 0.02]);
/// The mote's count rises, but has also stood still or started over.
pub const COUNT_RESETS: CountModel = count_model([0.05, 0.04, 4e-4, 2e-4, 0.05]);
/// The mote keeps its count across reboots, though it may once have started over.
pub const COUNT_FIXED: CountModel = count_model([0.6, 1.0, 0.05, 3e-4, 1.0]);

/// How much likelier a run beyond a log is, where counts are reused, if the log is far shorter than the others.
pub const SHORT_LOG_FACTOR: f64 = 40.0;
/// Several references make a run beyond the log less likely, down to this share of its chance.
pub const LEAST_NOTED_BEYOND_SHARE: f64 = 0.05;
/// The chance that a single observation is garbage. It falls with the square of the number that agree.
pub const GARBAGE_CHANCE: f64 = 1e-4;
/// The chance that all the GPS fixes of a track are wrong together.
pub const WRONG_FIX_CHANCE: f64 = 1e-4;
/// Below this chance of a run in no log, a count is taken to name one run.
pub const FIRM_CHANCE: f64 = 5e-4;
/// The chance that a run with a reused count has no records in another stream of its mote.
pub const NO_SIBLING_CHANCE: f64 = 0.05;
/// It is at most this many times the chance of a run beyond the log.
pub const NO_SIBLING_FACTOR: f64 = 100.0;
/// The chance that a mote's longest stream lacks a run between two that it has, with no hole there.
pub const UNRECORDED_RUN_CHANCE: f64 = 1e-3;
/// The least and the most of that stream's runs that another stream is taken to have too.
pub const SIBLING_SHARE: (f64, f64) = (0.1, 0.7);
/// The chance that a run with anchors and no samples, before or after all the samples, is followed by another.
pub const MORE_ANCHORS_BEYOND_CHANCE: f64 = 0.5;
/// The order of two streams never makes the odds against pairing two of their runs smaller than this.
pub const LEAST_PAIRING_ODDS: f64 = 1e-4;
/// The chance that two logs with the same kinds of record and the same count are of different runs.
pub const OTHER_LOG_CHANCE: f64 = 0.02;
/// The least chance that two such logs overlap by coincidence.
pub const LEAST_SIDE_BY_SIDE_CHANCE: f64 = FIRM_CHANCE / 10.0;

/// The best agreement expected of two rough times, and the least tolerance for their difference.
pub const ROUGH_NOISE_S: f64 = 1.0;
pub const ROUGH_TOLERANCE_S: f64 = 20.0;
/// The most that the rough times of two successive runs overlap by at little cost.
pub const MOST_OVERLAP_S: f64 = 10.0 * ROUGH_TOLERANCE_S;
/// Two origins may be those of two runs if they are this share of the earlier one's age apart.
pub const TWO_RUNS_AGE_SHARE: f64 = 0.9;
/// The chances that two rough times of one run differ by more than sound crystals explain, and by more than faulty ones
/// do.
pub const FAULTY_CHANCE: f64 = 0.1;
pub const STEP_CHANCE: f64 = 0.02;
/// The natural logarithm of the largest offset over the smallest, where every order of size is as likely.
pub const OFFSET_RANGE: f64 = 20.0;
/// The precision of a rate measured from a track.
pub const MEASURED_RATE: f64 = 3e-6;
/// The chance that anchors in both directions disagree although they are of the same runs.
pub const TWO_WAY_MISS_CHANCE: f64 = 0.01;

/// The costs of a run being observed where it has no records: in a hole, beyond its log, and the further cost if all
/// its observations lie beyond the log.
pub const IN_HOLE_COST: f64 = 0.7;
pub const BEYOND_LOG_COST: f64 = 1.5;
pub const ALL_BEYOND_LOG_COST: f64 = 2.0;
/// The cost of placing a piece of anchors by what was seen of its run at other times, since the clock may have stepped.
pub const BEYOND_ANCHORS_COST: f64 = 0.7;
/// An observation up to this many steps from the first or last record still lies within the log.
pub const STEPS_WITHIN_LOG: f64 = 1.1;
/// Neighbours may hear a mote long after its dump was taken. So above this, the cost of being heard after the log's end
/// grows by only `EARLY_DUMP_SHARE` as much.
pub const EARLY_DUMP_COST: f64 = 5.0;
pub const EARLY_DUMP_SHARE: f64 = 0.125;
/// The cost of each factor of e in the days that an observation lies beyond the log, and in the steps that it lies
/// beyond the last record before a reboot.
pub const DAYS_BEYOND_LOG_COST: f64 = 2.0;
pub const STEPS_BEYOND_REBOOT_COST: f64 = 3.0;
/// The shares of that cost which apply to a run: before a table that starts late, between two observations, and for as
/// long as only one of two observers saw it.
pub const BEFORE_LATE_TABLE_SHARE: f64 = 0.5;
pub const UNOBSERVED_SHARE: f64 = 0.5;
pub const OBSERVED_ONCE_SHARE: f64 = 0.25;
/// The cost of a table starting in the middle of a run, and the chance that two streams of one run end together.
pub const LATE_TABLE_COST: f64 = 0.7;
pub const END_TOGETHER_CHANCE: f64 = 0.6;
/// The cost of a table stopping in the middle of a run, and starting again after the next boot.
pub const PAUSED_TABLE_COST: f64 = 3.5;
/// The cost of two observations of an unlogged run not overlapping.
pub const SEEN_APART_COST: f64 = 2.5;
/// It sets in this many times as fast as the cost of running with no record.
pub const SEEN_APART_FACTOR: f64 = 2.0;
/// The chance that a run's last reference was taken as its records ended, and the least time that this leaves.
pub const READ_OUT_CHANCE: f64 = 0.3;
pub const LEAST_READ_OUT_S: f64 = 600.0;
/// The least gain of that at the end of a log, however short its last run.
pub const AT_DOWNLOAD_GAIN: f64 = 1.5;
/// The gain of a reference that repeats the clock of a first or last record.
pub const AT_RECORD_GAIN: f64 = 8.0;
/// The chance that a reference was copied from such a record.
pub const AT_RECORD_CHANCE: f64 = 0.1;
/// The most that it costs for a long series of references to lie wholly before or after the records of their run.
pub const NEVER_VISITED_COST: f64 = 5.5;
/// The chance that a run's first reference was taken as it was started, and the natural logarithm of the longest such
/// delay over the shortest.
pub const VISIT_AT_BOOT_CHANCE: f64 = 0.5;
pub const VISIT_DELAY_RANGE: f64 = 8.0;
pub const LEAST_VISIT_DELAY_S: f64 = 60.0;
/// The gain of a neighbour having heard a run regularly, up to its last record and no further. So much is lost too if it
/// would have begun to hear the run just after a wrap, and not just after its boot.
pub const HEARD_TO_END_GAIN: f64 = 3.0;
/// The cost of making the deployment longer by a wrap or by this share of itself, whichever is more, but at most by a
/// horizon. It is below the margin, so it never decides alone.
pub const LONGER_DEPLOYMENT_COST: f64 = 4.5;
pub const LONGER_DEPLOYMENT_SHARE: f64 = 0.5;

/// The prior of a downtime, as a mixture: each share, with its median. Motes are mostly down for minutes or hours, and
/// sometimes for weeks.
pub const DOWNTIMES: [(f64, f64); 3] = [(0.35, 600.0), (0.55, 6.0 * HOUR_S), (0.1, 20.0 * DAY_S)];
/// The chance of a silence in a running mote's log falls as a power of its length, and exponentially with this time
/// constant.
pub const LONGEST_SILENCE_S: f64 = 200.0 * DAY_S;
/// Longer silences are not tried. A clock that jumps ahead by more than the second of these was set.
pub const LONGEST_TRIED_SILENCE_S: f64 = 4.0 * LONGEST_SILENCE_S;
pub const LONGEST_AMBIGUOUS_JUMP_S: f64 = 2.0 * LONGEST_SILENCE_S;
/// The chances that a hole also holds a silence, and that a run writes nothing for long after its boot.
pub const SILENT_HOLE_CHANCE: f64 = 0.02;
pub const SILENT_BOOT_CHANCE: f64 = 2e-3;
/// The share of such runs whose first record may have any reading.
pub const ANY_READING_SHARE: f64 = 0.1;
/// As shares of the time that a hole takes at the usual pace: the least standard deviation, and the most that it can
/// take.
pub const LEAST_FILL_SPREAD: f64 = 0.05;
pub const MOST_FILL: f64 = 1.3;
/// How much wider that deviation is for a hole that holds other runs.
pub const OTHER_RUNS_FILL_FACTOR: f64 = 2.0;
/// The chance that a timer loses its phase in a gap though the clock runs on.
pub const PHASE_LOST_CHANCE: f64 = 0.05;
/// The odds that a gap is a step of the clock and not a silence. The first holds for a calendar clock, one that went
/// back, or one whose timer lost its phase. The second holds otherwise.
pub const SET_CHANCE: f64 = 0.05;
pub const JUMP_CHANCE: f64 = 1e-4;
/// A step this close to whole half hours was made by hand.
pub const ROUND_STEP_TOLERANCE_S: f64 = 2.0;
/// The chance that a single record after a gap has a damaged clock.
pub const DAMAGE_CHANCE: f64 = 0.5;

/// The accuracy assumed of a stated period.
pub const PERIOD_TOLERANCE_S: f64 = DAY_S;
/// When only the wraps in a gap are in question, a hypothesis gains `FILLS_PERIOD_GAIN` for making the log end within
/// `PERIOD_END_S` of the period's ends.
pub const PERIOD_END_S: f64 = 4.0 * DAY_S;
pub const FILLS_PERIOD_GAIN: f64 = 14.0;

// Limits on the work. Whatever they cut short stays in doubt.

/// The wraps that are tried: for one tie, for a run hidden in a hole, and beyond each end of a log.
pub const MOST_WRAPS: f64 = 4096.0;
pub const MOST_WRAPS_IN_HOLE: usize = 1000;
pub const MOST_WRAPS_BEYOND_LOG: u32 = 64;
/// A larger jump of the reboot count is taken for this many reboots.
pub const MOST_COUNTED_REBOOTS: u32 = 1000;
/// The pairs of runs that are compared under one label in a round: so many, and so many more for each run.
pub const MOST_PAIRS: usize = 100_000;
pub const PAIRS_PER_RUN: usize = 16;
/// The pairs of pieces that are compared to pair the streams of one mote.
pub const MOST_PAIRED: usize = 400_000;
/// Two lists with more pairs than this are aligned first.
pub const MOST_UNALIGNED_PAIRS: usize = 900;
/// An alignment's beam keeps about `ALIGNED_PAIRS` matches in all, and at least `LEAST_BEAM` for each observation.
pub const ALIGNED_PAIRS: usize = 30_000;
pub const LEAST_BEAM: usize = 32;
/// Rounds of scoring and merging.
pub const MOST_ROUNDS: usize = 200;

// Steps

/// The least step that anchors, many references, few references and a log's own pace can show.
pub const LEAST_ANCHOR_STEP_S: f64 = 0.6;
pub const LEAST_REFERENCE_STEP_S: f64 = 1.5;
pub const LEAST_FEW_REFERENCES_STEP_S: f64 = 5.0;
pub const LEAST_PACE_STEP_S: f64 = 1.5;
/// References are many from this number of visits on.
pub const MANY_VISITS: usize = 8;
/// A series needs this many intervals to show its rate. One below `ONE_VISIT_SHARE` of their mean does not count, and
/// intervals that add up to less than that share of the time do not check the longest.
pub const RATE_INTERVALS: usize = 3;
pub const ONE_VISIT_SHARE: f64 = 0.25;
/// A step stands out from the usual scatter by this factor.
pub const STEP_CONTRAST: f64 = 9.0;
/// A jump is undone if the interval beside it leaves at most this share of it.
pub const UNDONE_SHARE: f64 = 0.1;
/// A gap may be lost samples if the log has another of at least this share of its length.
pub const LIKE_GAP_SHARE: f64 = 0.5;
/// A steady series rules out a step that is this many times its tolerance.
pub const CLEARING_CONTRAST: f64 = 1.5;
/// Two steady stretches are taken as one while their tolerances are within these factors.
pub const LIKE_TOLERANCES: Range<f64> = 0.5..2.0;
/// The pace shows where a known step lies if it is this many times the jitter, or if the samples stand still for
/// `STOOD_STILL_SHARE` of it.
pub const LOCATED_STEP_JITTERS: f64 = 5.0;
pub const STOOD_STILL_SHARE: f64 = 1.0 / 3.0;
/// The error of a row that may lie on either side of a step, as a share of the step.
pub const EITHER_SIDE_SHARE: f64 = 0.55;
/// An offset that comes back within this many jumps, or jumps over more than `MOST_JUMP_INTERVALS`, is no step.
pub const JUMPS_TO_RETURN: usize = 4;
pub const MOST_JUMP_INTERVALS: usize = 3;
/// A miss is a wrong digit, zone or date only if it is within this share of a whole number of their unit.
pub const ROUND_MISTAKE_SHARE: f64 = 1.0 / 150.0;
/// The powers of ten at which a mistyped digit is looked for.
pub const TYPED_DIGITS: Range<i32> = 1..12;
/// What GPS time is ahead of UTC by, with room for noise.
pub const LEAP_SECONDS_S: Range<f64> = 16.5..19.0;
/// How far a crystal's rate may move in a day, and at all.
pub const DAILY_DRIFT_RATE: f64 = 3e-6;
pub const MOST_DRIFT_RATE: f64 = 3e-5;
/// If a segment's pace breaks more often than this, its timer is irregular, and the breaks are not taken for steps.
pub const MOST_PACE_BREAKS: usize = 3;
/// Observations that jump by more than this are garbage or of another run, unless a log shows the step.
pub const MOST_SEEN_STEP_S: f64 = 2.0 * DAY_S;
/// A jump in anchors that were not placed is held against at most this many runs of a label.
pub const MOST_STEPPED_RUNS: usize = 12;
/// No clock stalls for longer.
pub const LONGEST_STALL_S: f64 = 60.0 * DAY_S;

// The search

/// A tie that gains less than this is dropped, and so is a candidate that is `NEGLIGIBLE_COST` behind the best.
pub const LEAST_TIE_GAIN: f64 = -2.0 * MARGIN;
pub const NEGLIGIBLE_COST: f64 = 3.0 * MARGIN;
/// Wraps beyond a log are tried while they cost at most this more than the best.
pub const CLOSE_WRAP_COST: f64 = 1.5 * MARGIN;
/// How many pieces stand for a run, and how many ties of a hypothesis are searched for anchors in both directions.
pub const PIECES_TRIED: usize = 8;
pub const TWO_WAY_TIES: usize = 8;
/// How many ties of a hypothesis are searched for a cost that it shares with another.
pub const OUTLASTED_RUNS: usize = 8;
/// How many stretches in a row may be misplaced while the order of those around them still counts.
pub const ORDER_REACH: usize = 5;
/// Scores are capped at this in the forward-backward passes, so that the odds of lying elsewhere do not round to zero.
pub const MOST_PASSED_SCORE: f64 = 15.0;
pub const LEAST_ELSEWHERE_CHANCE: f64 = 1e-11;
/// A stretch with more hypotheses does not constrain its neighbours.
pub const MOST_PASSED_HYPOTHESES: usize = 64;
/// Each wrap of a run is compared with this many of the likeliest rival runs. The next `ASSOCIATIONS_SUMMED` rivals are
/// compared only with its likeliest wrap.
pub const ASSOCIATIONS_COMPARED: usize = 6;
pub const ASSOCIATIONS_SUMMED: usize = 24;
/// How many runs an alignment tries for each observation, beyond the last one matched.
pub const ALIGNMENT_REACH: usize = 8;
/// So many first observations may each start an alignment at any run. Lists as short as this are not aligned.
pub const OPENING_OBSERVATIONS: usize = 4;
/// About what one more match adds to the score of an alignment.
pub const MATCH_GAIN: f64 = 12.0;
/// An alignment that scores within this of the best is kept.
pub const CLOSE_ALIGNMENT_COST: f64 = 2.5 * MARGIN;
/// Observations of an unlogged run are each compared with those in this many of the largest clusters.
pub const HUB_CLUSTERS: usize = 12;
/// A track that agrees with no run, or a run that may conflict with another, is compared with this many runs on each
/// side of its time.
pub const STRAY_REACH: usize = 16;

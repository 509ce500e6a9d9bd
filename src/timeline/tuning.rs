//! Every constant of the timeline's model. docs/methods.md says how they work together.
//!
//! A *cost*, *gain* or *lead* is a natural logarithm of odds. A *chance* is a probability, and a *rate* a share of
//! the time elapsed.

use crate::model::{DAY_S, HOUR_S};

// Files and streams

/// The most address space that the end of a block and the next header leave between two records.
pub const BLOCK_SLACK_BYTES: u32 = 300;
/// This many rows in a row that a table has had before were pasted in twice; fewer may be chance after a reboot.
pub const PASTED_ROWS: usize = 3;
/// How many earlier files with one and the same row a file is compared with.
pub const OVERLAPS_TRIED: usize = 8;
/// Files are joined by their clocks alone only if a wrong one would fit at most this often.
pub const CHANCE_CONTINUATION: f64 = 0.01;

// Pieces

/// A dump whose count is up to this much above the last of another is taken to be of the same mote.
pub const REBOOTS_UNSEEN: u32 = 5;

/// A step is ordinary up to this many usual ones, but at least the seconds and at most the share of a wrap below.
pub const ORDINARY_STEPS: f64 = 4.0;
pub const LEAST_ORDINARY_S: f64 = 600.0;
pub const ORDINARY_WRAP_SHARE: f64 = 1.0 / 48.0;
/// A run's first record comes within this many usual steps of its boot.
pub const BOOT_STEPS: f64 = 1.5;
/// 2000-01-01, at which a calendar clock starts until it is set.
pub const UNSET_CLOCK_S: f64 = 946_684_800.0;
/// Records at one interval that show a periodic timer.
pub const STEADY_RECORDS: usize = 6;
/// The most damaged records in a row that are stepped over.
pub const MOST_STRAYS: usize = 8;
/// How long a stamped record may wait in a queue while a later one is written.
pub const LATE_RECORD_S: f64 = 60.0;
/// Turns between two counts on one running clock that make them one segment's.
pub const ALIAS_TURNS: usize = 4;
/// Rows that must go all the way round a clock to show that a table was sorted across a wrap.
pub const SORTED_WRAP_ROWS: usize = 100;

// Clocks

/// How far two sound crystals differ, and how far a sick one does.
pub const CRYSTAL_RATE: f64 = 1.5e-4;
pub const SICK_RATE: f64 = 1e-3;
/// The furthest that a clock may be from its nominal rate. Beyond the next, its rate is corrected before all else.
pub const MOST_RATE: f64 = 0.055;
pub const LEAST_CORRECTED_RATE: f64 = 6e-4;
/// Two sightings alone that call for a rate beyond this may as well hide a step or a mistake.
pub const LEAST_UNCHECKED_RATE: f64 = 3e-4;
/// How much of its own offset a resonator's rate may change by.
pub const RESONATOR_DRIFT: f64 = 0.02;
pub const BINARY_MILLISECOND: f64 = 1.024;
/// The lead that a rate needs over the nominal one.
pub const RATE_LEAD: f64 = 2.0;
/// What a sound sighting is off by, and the most that it may be and still be part of a track.
pub const ANCHOR_NOISE_S: f64 = 0.1;
pub const REFERENCE_NOISE_S: f64 = 3.0;
pub const ANCHOR_TOLERANCE_S: f64 = 5.0;
pub const REFERENCE_TOLERANCE_S: f64 = 30.0;
pub const TRACKS_KEPT_OPEN: usize = 8;

// The assignment

/// The lead over all rivals together that makes a placement certain. A rival within this is covered by the error.
pub const MARGIN: f64 = 7.0;
/// The leads that successive rounds ask for, so that weak evidence is judged with the strong already in place.
pub const LEADS: [f64; 4] = [24.0, 14.0, 10.0, MARGIN];
/// The most that a long downtime costs. A run in no log would have needed it as well.
pub const LONG_DOWNTIME: f64 = 5.5;
/// What a lead is worth less among hundreds of runs with one count, where the margin is put to the test as often.
pub const AMONG_HUNDREDS: f64 = 4.0;
/// The lead that is enough where a mistake does no harm, because the error covers it or the solver checks it.
pub const LIKELY: f64 = 2.0;
/// A row whose doubt is beyond this is `bounded`.
pub const MOST_TIMED_DOUBT_S: f64 = 60.0;
/// The time over which a cluster might lie when nothing says where.
pub const HORIZON_S: f64 = 50.0 * DAY_S;
/// No run or deployment lasts longer.
pub const LONGEST_DEPLOYMENT_S: f64 = 15.0 * 365.0 * DAY_S;
/// The cost of going against the order of a log, or against what the user stated.
pub const CONTRADICTION: f64 = 14.0;

/// What a mote does with its reboot count, as far as the data shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Habit {
    /// That a gap hides a reboot which leaves the count as it was.
    pub reboot_in_gap: f64,
    /// That a hole hides a whole run with the count of a logged one.
    pub run_in_hole: f64,
    /// That such a run is seen before or after a log: in flash, which is a snapshot, and in a table.
    pub run_beyond_flash: f64,
    pub run_beyond_table: f64,
    /// That two sightings of one count, which no log holds, are of different runs.
    pub runs_differ: f64,
}

const fn habit([reboot_in_gap, run_in_hole, run_beyond_flash, run_beyond_table, runs_differ]: [f64; 5]) -> Habit {
    Habit { reboot_in_gap, run_in_hole, run_beyond_flash, run_beyond_table, runs_differ }
}

/// Its count only ever rises.
pub const COUNTS: Habit = habit([1e-3, 1e-4, 6e-6, 6e-6, 2e-5]);
/// So far as is seen; but another mote's has started over, and this one's may have where no log shows it.
pub const MAY_RESET: Habit = habit([4e-3, 4e-3, 3e-5, 3e-5, 0.02]);
/// It shows no reboot; and the same where another mote keeps its count, and may have the same firmware.
pub const UNSEEN: Habit = habit([7e-4, 2e-4, 6e-5, 6e-5, 1e-4]);
pub const SUSPECT: Habit = habit([0.1, 0.05, 2e-4, 1e-4, 0.02]);
/// Its count rises, but has also stood still or started over.
pub const RESETS: Habit = habit([0.05, 0.04, 4e-4, 2e-4, 0.05]);
/// It has one count for all its runs.
pub const KEEPS: Habit = habit([0.6, 1.0, 0.05, 3e-4, 1.0]);

/// How much likelier a run beyond a log is, where counts are reused, if the log is far shorter than the others.
pub const SHORT_LOG_FACTOR: f64 = 40.0;
/// That a lone sighting is garbage. It falls with the square of the number that agree.
pub const GARBAGE_CHANCE: f64 = 1e-4;
/// That all the fixes of a track are wrong together.
pub const WRONG_FIX_CHANCE: f64 = 1e-4;
/// Below this chance of a run in no log, a count is taken to name one run.
pub const FIRM_CHANCE: f64 = 5e-4;
/// That a run whose count is reused has no records in another stream of its mote.
pub const NO_SIBLING_CHANCE: f64 = 0.05;
/// That two logs of the same kinds of record, with one count, are not of one run.
pub const OTHER_LOG_CHANCE: f64 = 0.02;

/// How closely two rough times agree at best, and the least by which they may differ.
pub const ROUGH_NOISE_S: f64 = 1.0;
pub const ROUGH_TOLERANCE_S: f64 = 20.0;
/// That two rough times of one run differ by more than sound crystals explain; and by more than sick ones do.
pub const SICK_CHANCE: f64 = 0.1;
pub const STEP_CHANCE: f64 = 0.02;
/// The natural logarithm of the largest offset over the smallest, where every order of size is as likely.
pub const OFFSET_RANGE: f64 = 20.0;
/// How well a track gives a rate, and that anchors in both directions disagree although they are of the same runs.
pub const MEASURED_RATE: f64 = 3e-6;
pub const TWO_WAY_MISS_CHANCE: f64 = 0.01;

/// Costs of a run being seen where it wrote nothing: in a hole, beyond its log, and for the share of the sightings.
pub const IN_HOLE: f64 = 0.7;
pub const BEYOND_LOG: f64 = 1.5;
pub const ALL_BEYOND_LOG: f64 = 2.0;
/// Neighbours may hear a mote long after its dump was taken, so beyond this the cost of that grows only slowly.
pub const EARLY_DUMP: f64 = 5.0;
/// For each factor of e in the days beyond the log, and in the steps beyond the last record before a reboot.
pub const DAYS_BEYOND_LOG: f64 = 2.0;
pub const STEPS_BEYOND_REBOOT: f64 = 3.0;
/// The cost of a table starting in the middle of a run, and the chance that two streams of one run end together.
pub const LATE_TABLE: f64 = 0.7;
pub const END_TOGETHER_CHANCE: f64 = 0.6;
/// The cost of two sightings of an unlogged run not overlapping.
pub const SEEN_APART: f64 = 2.5;
/// Gains of a reference taken as the log ended, and of one that repeats the clock of a first or last record.
pub const AT_DOWNLOAD: f64 = 1.5;
pub const AT_RECORD: f64 = 8.0;
/// The gain of a neighbour having heard a run regularly, up to its last record and no further.
pub const HEARD_TO_END: f64 = 3.0;
/// The cost of a deployment that is longer by a whole horizon. It is too little to decide alone.
pub const LONGER_DEPLOYMENT: f64 = 4.5;

/// Motes are mostly down for minutes or hours, and now and then for weeks: each share, with its median.
pub const DOWNTIMES: [(f64, f64); 3] = [(0.35, 600.0), (0.55, 6.0 * HOUR_S), (0.1, 20.0 * DAY_S)];
/// Silences of a running mote thin out as a power of their length, and fade away over this time.
pub const LONGEST_SILENCE_S: f64 = 200.0 * DAY_S;
/// That a hole also holds a silence, and that a run is silent from its boot on.
pub const SILENT_HOLE_CHANCE: f64 = 0.02;
pub const SILENT_BOOT_CHANCE: f64 = 2e-3;
/// The least spread of the time that a hole of one size takes, and the most time that it is thought to hold.
pub const LEAST_FILL_SPREAD: f64 = 0.05;
pub const MOST_FILL: f64 = 1.3;
/// That a timer loses its phase in a gap though the clock runs on.
pub const PHASE_LOST_CHANCE: f64 = 0.05;
/// Against a silence: that a clock was set, if it is a calendar, went back or left its timer's phase; and otherwise.
pub const SET_CHANCE: f64 = 0.05;
pub const JUMP_CHANCE: f64 = 1e-4;
/// That a lone record after a gap has a damaged clock.
pub const DAMAGE_CHANCE: f64 = 0.5;

/// A stated period is good to this. A log that ends within the next of its end gains the last, where only a gap's
/// wraps are in question.
pub const PERIOD_TOLERANCE_S: f64 = DAY_S;
pub const PERIOD_END_S: f64 = 4.0 * DAY_S;
pub const FILLS_PERIOD: f64 = 14.0;

/// Budgets. What they cut short stays in doubt.
pub const MOST_WRAPS: f64 = 4096.0;
pub const MOST_PAIRS: usize = 100_000;
pub const MOST_UNALIGNED_PAIRS: usize = 900;
pub const ALIGNED_PAIRS: usize = 30_000;
pub const LEAST_BEAM: usize = 32;
pub const MOST_ROUNDS: usize = 200;

// Steps

/// The least step that anchors, many references, few references and a log's own pace can show.
pub const LEAST_ANCHOR_STEP_S: f64 = 0.6;
pub const LEAST_REFERENCE_STEP_S: f64 = 1.5;
pub const LEAST_FEW_REFERENCES_STEP_S: f64 = 5.0;
pub const LEAST_PACE_STEP_S: f64 = 1.5;
/// A step stands out from the usual scatter by this factor.
pub const STEP_CONTRAST: f64 = 9.0;
/// How far a crystal's rate may move in a day, and at all.
pub const DAILY_DRIFT_RATE: f64 = 3e-6;
pub const MOST_DRIFT_RATE: f64 = 3e-5;
/// A pace that breaks more often than this in one segment shows a habit of the timer, and no step of the clock.
pub const MOST_PACE_BREAKS: usize = 3;
/// Sightings that jump by more than this are garbage or of another run, unless a log says otherwise.
pub const MOST_SEEN_STEP_S: f64 = 2.0 * DAY_S;
/// No clock stalls for longer.
pub const LONGEST_STALL_S: f64 = 60.0 * DAY_S;

//! Random deployments with everything wrong at once. No row may be far outside its error, whatever the findings say.

mod clock;
mod flash;
mod forms;
mod irregular;
mod mixed;
mod single;

use crate::world::{Outcome, Random, is_wrong};
use phoenix::{Method, Status, solve};
use rand::seq::IndexedRandom;

/// `PHOENIX_MISHAP_SEEDS` is a count, or a range such as `100..200`.
fn seeds() -> std::ops::Range<u64> {
    let text = std::env::var("PHOENIX_MISHAP_SEEDS").unwrap_or("60".into());
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    start.parse().unwrap()..end.parse().unwrap()
}

fn pick<T: Copy, const N: usize>(random: &mut Random, all: [T; N]) -> T {
    *all.choose(random).unwrap()
}

/// Writes a deployment's files to the folder that `PHOENIX_MISHAP_FILES` names.
fn save_if_asked(files: &[(String, Vec<u8>)]) {
    let Some(folder) = std::env::var_os("PHOENIX_MISHAP_FILES").map(std::path::PathBuf::from) else { return };
    std::fs::create_dir_all(&folder).unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.join(name.replace('/', "-")), bytes).unwrap());
}

#[derive(Default)]
struct Tally {
    deployments: usize,
    rows: usize,
    timed: usize,
    unknown: usize,
    failures: Vec<String>,
}

impl Tally {
    fn add(&mut self, seed: u64, outcome: &Outcome, story: &str) {
        let mut wrong = Vec::new();
        for row in outcome.rows() {
            self.rows += 1;
            self.unknown += usize::from(row.timing.status == Status::Unknown);
            match is_wrong(&row) {
                true => wrong.push(row),
                false => self.timed += usize::from(row.timing.status.is_timed() && row.timing.error_s.unwrap() < 60.0),
            }
        }
        self.deployments += 1;
        self.failures.extend(
            wrong.first().map(|row| format!("seed {seed}, {} rows: {}\n{story}", wrong.len(), outcome.describe(row))),
        );
    }

    fn add_flash(&mut self, seed: u64) {
        if let Some((outcome, story)) = flash::solve(seed) {
            self.add(seed, &outcome, &story);
        }
    }

    fn print(&self, what: &str) {
        let [timed, unknown] = [self.timed, self.unknown].map(|rows| 100.0 * rows as f64 / self.rows.max(1) as f64);
        let (wrong, all) = (self.failures.len(), self.deployments);
        println!(
            "{what}: {wrong} of {all} have a wrong row; {timed:.1}% of rows are timed to a minute, {unknown:.1}% unknown."
        );
    }

    /// One deployment in a thousand may fail, so none of the few that are run by default.
    fn check(&self, least_timed: f64) {
        println!("{}", self.failures.join("\n"));
        assert!(self.failures.len() <= seeds().count() / 1000, "{} deployments have a wrong row", self.failures.len());
        assert!(self.timed as f64 >= least_timed * self.rows as f64, "{} of {} rows are timed", self.timed, self.rows);
    }
}

#[test]
fn no_row_of_a_network_in_flash_is_wrong() {
    let mut tally = Tally::default();
    seeds().for_each(|seed| tally.add_flash(seed));
    tally.print("Networks in flash");
    tally.check(0.93);
}

#[test]
fn a_count_that_starts_over_in_a_hole_shows_in_what_the_neighbours_heard() {
    let mut tally = Tally::default();
    tally.add_flash(712661);
    assert_eq!(tally.failures.join("\n"), "");
    assert!(2 * tally.timed > tally.rows, "{} of {} rows are timed", tally.timed, tally.rows);
}

#[test]
fn no_row_is_wrong_in_rare_networks_in_flash() {
    let kinds: &[&[u64]] = &[
        // A count that stands still, but once started over.
        &[790062, 794615, 795159],
        // Several runs that all heard a neighbour after the end of its log.
        &[790658, 791277, 794781],
        // Several runs that all heard an undumped neighbour long after another did.
        &[942695, 1021248],
        // An undumped neighbour, of which a hole hides what one mote heard.
        &[1220934],
        // A count that starts over after the end of a short log.
        &[1012366, 1031592],
        // Two series of anchors that put one run weeks apart.
        &[1003392],
        // A run in the place of another boot, which it overlaps by far less than it is off.
        &[1021635],
    ];
    let mut tally = Tally::default();
    kinds.concat().into_iter().for_each(|seed| tally.add_flash(seed));
    assert_eq!(tally.failures.join("\n"), "");
    assert!(2 * tally.timed > tally.rows, "{} of {} rows are timed", tally.timed, tally.rows);
}

#[test]
fn no_row_is_wrong_whatever_the_logs_clocks_and_references_do() {
    let (mut tally, mut apart) = (Tally::default(), std::collections::BTreeMap::<_, Tally>::new());
    for seed in seeds() {
        let deployment = mixed::Deployment::new(seed);
        // One deployment that loses rows must not end a long measurement, and no fault excuses it.
        let Ok(outcome) = std::panic::catch_unwind(|| deployment.solve()) else {
            tally.deployments += 1;
            tally.failures.push(format!("seed {seed}, not one row for each sample\n{}", deployment.story()));
            continue;
        };
        let Some(outcome) = outcome else { continue };
        let tally = deployment.traceless_fault().map_or(&mut tally, |fault| apart.entry(fault).or_default());
        tally.add(seed, &outcome, &deployment.story());
    }
    tally.print("Mixed deployments");
    apart.iter().for_each(|(fault, tally)| tally.print(&format!("Counted apart, {fault}")));
    tally.check(0.7);
}

#[test]
fn among_hundreds_of_runs_two_that_start_whole_wraps_apart_stay_two() {
    for seed in [1220746, 1222467] {
        let (deployment, mut tally) = (mixed::Deployment::new(seed), Tally::default());
        tally.add(seed, &deployment.solve().unwrap(), &deployment.story());
        assert_eq!(tally.failures.join("\n"), "");
        assert!(10 * tally.timed > 9 * tally.rows, "{} of {} rows are timed", tally.timed, tally.rows);
    }
}

#[test]
fn no_row_of_other_loggers_is_wrong_after_one_fault() {
    let (mut tally, mut apart) = (Tally::default(), Tally::default());
    for seed in seeds() {
        let deployment = single::Deployment::new(seed);
        let tally = if deployment.hides_step() { &mut apart } else { &mut tally };
        tally.add(seed, &deployment.solve(), &deployment.story());
    }
    tally.print("Other loggers");
    apart.print("Counted apart, a step that at most one reference shows");
    tally.check(0.75);
}

#[test]
fn no_row_of_a_log_of_events_or_bursts_is_wrong() {
    let mut tally = Tally::default();
    for seed in seeds() {
        let deployment = irregular::Deployment::new(seed);
        deployment.solve().into_iter().for_each(|outcome| tally.add(seed, &outcome, &deployment.story()));
    }
    tally.print("Irregular logs");
    tally.check(0.5);
}

#[test]
fn no_row_of_a_log_of_events_is_wrong_in_rare_cases() {
    let kinds: &[&[u64]] = &[
        // Reboots that are hidden in pauses.
        &[272, 807, 1888, 2945, 3116],
        // A wrong run that several pieces fit.
        &[1401166, 1501138, 1507106],
        // References of a run in which nothing happened.
        &[1501899, 1503261, 1504945, 1512048, 1514530],
        // A pause across a wrap.
        &[1505079, 1511620],
        // Two references of a clock that is off its rate, which are over a wrap apart.
        &[1401624],
    ];
    let mut tally = Tally::default();
    for seed in kinds.concat() {
        let deployment = irregular::Deployment::new(seed);
        tally.add(seed, &deployment.solve().unwrap(), &deployment.story());
    }
    assert_eq!(tally.failures.join("\n"), "");
}

#[test]
fn a_clock_that_was_set_ahead_is_timed_though_a_reboot_follows_at_once() {
    for seed in [1220202, 1220413] {
        let outcome = single::Deployment::new(seed).solve();
        outcome.assert_honest();
        // One row of a sparser table may lie on either side.
        assert!(outcome.rows().filter(|row| !row.timing.status.is_timed()).count() <= 1);
    }
}

#[test]
fn no_row_of_other_loggers_is_wrong_in_rare_cases() {
    let kinds: &[&[u64]] = &[
        // A clock that wraps in a day and a half, whose right wrap makes the deployment a little longer.
        &[1140284, 1141951, 1146089],
        // References that were taken while a mote heard no one.
        &[1143378],
        // Anchors that pause for longer than a wrap, while a neighbour is down.
        &[1144632, 1148850],
        // A lone mistyped reference that makes a downtime short, against two that agree.
        &[1142396],
        // A table that starts late, in a run whose longer tables have a gap.
        &[1154578, 1161059],
        // A short table that would lie in the middle of its references at a wrong wrap.
        &[1143270, 1201729],
        // A stall of whole hours, beyond which anchors go on and references are set aside.
        &[1200918],
        // Streams that compete for their places in one log, before any is placed.
        &[1151397, 1154252],
        // A step of under a minute among references that are weeks apart.
        &[1146467, 1148297, 1152283, 1158747],
        // A step that only anchors which were not placed show.
        &[1220761],
        // Runs under one count, whose streams and observations each fit more than one of them.
        &[1220309, 1220981, 1223626, 1225197],
        // The two sides of a step, which follow each other as closely in a wrong run as in the right one.
        &[1301934, 1331032, 1336277, 1338086, 1340839, 1343959],
        // Anchors that would outlast the samples of the last run, in which no neighbour was heard.
        &[1335404, 1341410, 1345354, 1348458],
        // A file that takes up where one of a later run stops.
        &[1346310],
        // A mistyped reference between one that is near and one that is far.
        &[1609637],
        // A step in a gap, which breaks the phase of an unsteady timer by far more than it wanders.
        &[1606478],
        // A reboot just after a wrap, at which the clock does not fall.
        &[1602452, 1606725],
        // A clock that is carried across a gap, to where another log of its mote contradicts it.
        &[1605820, 1611043],
        // A gap across a short wrap, which is no clock that was set back by most of one.
        &[1609248, 1610676],
        // Anchors that pause for a wrap, while the only neighbour is down and keeps its count.
        &[1601855, 1602381, 1604534],
        // A downtime of about a wrap, which shows in the order, in the anchors and in the length of the deployment.
        &[1339299, 1345707, 1800986, 1801196, 1803674, 1804761, 1807924],
        // The first part of one table, which was not joined with the mote's others and so runs beside them.
        &[1813513],
    ];
    let mut tally = Tally::default();
    for seed in kinds.concat() {
        let deployment = single::Deployment::new(seed);
        tally.add(seed, &deployment.solve(), &deployment.story());
    }
    assert_eq!(tally.failures.join("\n"), "");
    assert!(3 * tally.timed > tally.rows, "{} of {} rows are timed", tally.timed, tally.rows);
}

#[test]
fn no_row_is_wrong_in_rare_combinations_of_faults() {
    let kinds: &[&[u64]] = &[
        // A typing error beside a wrong rate, a small step among few anchors, or logs of one mote that disagree.
        &[200136, 200248, 200390, 200556, 200701, 200716, 200770, 200795, 200908, 200960, 302456, 407162],
        // A short table that fits several wraps of its mote's longer one.
        &[60, 995, 300337, 300629, 302620, 320689],
        // A clock set back, so that its readings repeat.
        &[301545, 302079, 320476, 401767, 401931, 402717, 402934, 408037, 612179, 618618, 702139],
        // A step just outside the observations, or inside a surge.
        &[300347, 320121, 320326, 320759],
        // A mistyped year at the read-out, which places the samples apart from their anchors.
        &[1222623],
        // A count that starts over between files.
        &[301135],
        // A clock that starts at some hours.
        &[320891, 321777],
        // A wrong tie, which moves all that hangs on it or overrules right references.
        &[175, 300673, 331682, 401611, 402487],
        // Coincidences among hundreds of runs with one count.
        &[321279, 332937, 401629, 406140, 408136],
        // A step that one of a mote's streams shows and another hides.
        &[401641, 402539],
        // A clock that runs on through reboots and wraps under one count.
        &[320946, 321173, 330144, 402802],
        // A wrong rate that only one anchor in each direction shows.
        &[401465],
        // A volume of anchors that seems to carry on the samples, or to run on through a reboot.
        &[404369, 405551],
        // A mistyped year among hundreds of runs.
        &[320934, 404087],
        // A step in a short run, beyond which lies one anchor.
        &[320453, 406006],
        // Tables of anchors and of samples whose runs only their order pairs.
        &[600552, 600558, 600977, 606029, 606925, 608024, 609469],
        // A step with one rejected observation beyond it.
        &[601860, 604355, 606289, 606509, 606782, 607172, 609335, 609634, 610061, 610695],
        // A clock far off its rate, with few references and a mistake among them or none in a logged run.
        &[601750, 602437, 603252, 604560, 606498, 611840],
        // One observation that two merges would place differently.
        &[600618, 600792],
        // Anchors that pause for weeks.
        &[605345, 611544],
        // A flash log whose mote reboots every few records under one count.
        &[605386],
        // A step in a gap whose two sides another stream joins.
        &[609347, 613521, 614443, 616249],
        // One of hundreds of short runs that would alone place a neighbour's long one.
        &[500489],
        // A table of one row, at the same reading as the first of another boot's.
        &[617649],
        // Two references hours apart, from a source whose few others agree by luck.
        &[617527],
        // A clock set by whole hours in a gap, or beside a mistyped year.
        &[613185, 616056],
        // A wrong reference that alone times one side of a step.
        &[605882, 619191],
        // A run that is placed or timed through a clock that stepped.
        &[234, 613817, 615150, 617350],
        // A neighbouring run among hundreds, which looks like a clock that was set back.
        &[600787, 700820, 705843],
        // Anchors that pause for longer than a wrap, in a run that a longer stream covers.
        &[615423],
        // A stretch of hundreds of runs that fits the wrong observations better than any one right alignment does.
        &[721378, 740275, 744686],
        // A few records that look like strays, but follow a step or are a run of their own.
        &[722354, 760370],
        // One observation that two neighbouring stretches of a log would both lean on.
        &[760359],
        // A step among the first references, or beside a wrong one.
        &[740425, 744775, 762982],
        // A wrong reference that gives the largest network its only rate.
        &[722936, 740680],
        // Right references that a step in another clock overrules.
        &[750184],
        // A run that is carried on from a neighbouring one, and the parts of a stepped run that must not be dropped for it.
        &[742747, 761412, 766658],
        // A step that shows only in anchors that were not placed, or not joined with their run's samples.
        &[747186, 772373, 774556, 778065, 779622],
        // A rate that keeps its own references from being placed, or that a mistyped year interrupts.
        &[766349, 775691, 779718, 779747],
        // A run that is a wrap out of its order, and those before it in its log.
        &[762790],
        // Two neighbours that each miss an overflow, so that their offset jumps and comes back.
        &[951757],
        // Two neighbours that miss an overflow between the same two anchors, and so keep step with one another.
        &[962669, 965622],
        // Files that seem to run on into one another, because the clock starts over dozens of times in each.
        &[777793],
        // A wrong reference that alone times a run, and that only a run between it and the others contradicts.
        &[798359, 803426, 804325],
        // A file for each boot, of a clock that starts at some hours and a count that starts over.
        &[795497],
        // A wrong rate that only the few longer runs among hundreds show.
        &[798260],
        // A clock set back by whole periods, so that one sensor repeats a reading of another.
        &[805459],
        // Links to the wrong runs, which the fit meets by running a clock at twice its rate.
        &[802063],
        // A reboot among hundreds that a neighbour's clock seems to confirm as a pause of a wrap.
        &[790953, 908786],
        // References whose right wrap a second stream claims too.
        &[900748],
        // A stall or a mistake in the one long interval among a run's references.
        &[904024, 907484],
        // A step of about as much as the leap seconds, but the other way.
        &[911820],
        // A step between two series of observations, which a rejected one on another clock shows.
        &[762493, 915906, 922165],
        // An overlap that a run's last rows cannot explain, since no gap parts them from its anchors.
        &[912629],
        // Right references that miss alike, because a step in another clock passed for drift.
        &[761725],
        // A run of just one wrap, which looks like a table that was sorted across one.
        &[922636],
        // Anchors that pause for a wrap while one neighbour gives way to another.
        &[798883, 914273],
        // A gap that two streams of one clock both show.
        &[906679],
        // A run that is timed through two logs of one mote that disagree.
        &[913492],
        // A run of one row, at the same reading as the first of the next boot's.
        &[945075, 950377, 974238],
        // A stall that parts a run's first or last anchors from its samples.
        &[950613, 960894, 974378, 974582],
        // A clock that is seen too seldom to have a rate of its own, and takes a neighbour's wrong one.
        &[970371],
        // Two boots under one count, whose files start at the same reading.
        &[940778, 963539],
        // A step in a run that only the order of its log places.
        &[970325],
        // References or anchors that span many gaps of a log, and a stray one that fits a single piece.
        &[972630, 983023],
        // A clock that was set back, where the references cover the rows on both sides.
        &[983048],
        // A short run whose anchors are placed apart from its samples.
        &[987063, 1022444],
        // A stall among the four anchors of a short run, which pulls on every other clock's skew.
        &[991745],
        // Numbered files, of which the last happens to run on into the first.
        &[996562, 1527117],
        // A stream that spans one piece of a log at its right wrap, and seems to span another at a wrong one.
        &[1000126, 1004212],
        // Runs of one to three rows, of which one was set back below the reading that the others start at.
        &[1000387],
        // A volume that holds only one fix from each of hundreds of runs, all at nearly the same reading.
        &[994316],
        // Downloads that overlap, and by chance also seem to run on into one another.
        &[930485, 930818],
        // A mistyped year at the download, beside a table of anchors that the right references fit too.
        &[1010438],
        // A mistyped year in the only reference of a log's first run.
        &[1040673],
        // A run that would last through a time in which its mote was heard with another count.
        &[1005021],
        // A missed overflow in a short run of a mote whose other runs keep one rate.
        &[930081],
        // A boot among hundreds that overlaps another by far less than it is off.
        &[900342],
        // A stall of over a day in a short run, and a step between two runs of a clock that runs on.
        &[933256, 1021266],
        // A clock set by whole hours where a run's samples are lost, and its fixes go on.
        &[1041491],
        // A clock that starts at some hours, which its table of anchors takes for time since the boot.
        &[1037355],
        // A mistyped reference that alone times one sensor's table, days from where the other's is.
        &[1052556],
        // Anchors that pause for a wrap, between two runs of a neighbour that have one count.
        &[1067557],
        // A mistyped reference that alone times a run, whose anchors were not joined with its samples.
        &[1022980, 1042170, 1053894, 1061526, 1081203, 1082517, 1104547],
        // A mistyped reference that an earlier run with the same count fits too.
        &[1084266],
        // An observation that two pieces of one log both fit, at other wraps.
        &[1070344, 1071262, 1101374],
        // A reference that a run with a doubtful place may own.
        &[1082249],
        // A step before which only one or two anchors lie.
        &[1083135, 1095367],
        // A clock set by an hour, and a mistyped reference among the few after that.
        &[1097454, 1223232],
        // A rate that two references show, in a run that is lost, or that would make the right runs overlap.
        &[1300873, 1312933],
        // A wrong reference among the two that give several clocks their rates.
        &[1302952],
        // A run of a few rows, set ahead after its first, and the next boot's first row at the same reading.
        &[1301479],
    ];
    let mut tally = Tally::default();
    for seed in kinds.concat() {
        let deployment = mixed::Deployment::new(seed);
        tally.add(seed, &deployment.solve().unwrap(), &deployment.story());
    }
    assert_eq!(tally.failures.join("\n"), "");
    assert!(2 * tally.timed > tally.rows, "{} of {} rows are timed", tally.timed, tally.rows);
}

#[test]
fn the_solver_needs_no_logs_whatever_it_rejects() {
    let mut with_rejections = 0;
    for Outcome(whole) in (0..20).filter_map(|seed| mixed::Deployment::new(seed).solve()) {
        let alone = solve::solve(whole.timeline(), Method::Joint, &mut |_, _| {}).unwrap();
        assert_eq!(alone.verdicts, whole.solution().verdicts);
        with_rejections += usize::from(alone.verdicts.contains(&solve::Verdict::Rejected));
    }
    assert!(with_rejections > 0);
}

//! Real data, from the folder that `PHOENIX_FIELD_DATA` names.

use phoenix::model::{Dataset, Role, Site};
use phoenix::report::GapCause;
use phoenix::sim::validation::leave_one_out;
use phoenix::{Method, Reconstruction, Settings, Status};
use std::io::Write;
use std::path::PathBuf;

fn folder() -> Option<PathBuf> {
    std::env::var_os("PHOENIX_FIELD_DATA").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

fn field(name: &str, method: Method) -> Option<Reconstruction> {
    let Some(folder) = folder() else {
        // Straight to the stream, which the test runner does not capture.
        std::io::stderr().write_all(b"skipped: PHOENIX_FIELD_DATA is not set\n").unwrap();
        return None;
    };
    let read =
        |entry: std::fs::DirEntry| (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap());
    let files = folder.join(name).read_dir().unwrap().map(Result::unwrap).map(read);
    Some(phoenix::reconstruct(files, &Settings::default().with_method(method)).unwrap())
}

#[test]
fn every_method_writes_every_row_and_keeps_to_the_season() {
    const SEPTEMBER_2020_TO_JANUARY_2021: std::ops::Range<f64> = 1_598_918_400.0..1_612_137_600.0;
    for (method, least_share) in [(Method::Joint, 0.99), (Method::Phoenix, 0.85), (Method::Direct, 0.5)] {
        let Some(result) = field("2020", method) else { return };
        let rows: Vec<_> = result.rows().filter(|row| row.kind.role == Role::Sample).collect();
        assert_eq!(rows.len(), 78_588);
        assert!(result.report().summary.timed_share >= least_share);
        assert!(
            rows.iter().filter_map(|row| row.timing.time).all(|time| SEPTEMBER_2020_TO_JANUARY_2021.contains(&time.0))
        );
    }
}

#[test]
fn the_hard_motes_come_out_right() {
    let Some(result) = field("2020", Method::Joint) else { return };
    let report = result.report();
    let segment = |mote, count| report.segments.iter().find(|s| (s.mote.0, s.reboot_count.0) == (mote, count)).unwrap();
    let second_mote_1 =
        result.rows().filter(|row| row.kind.role == Role::Sample && (row.mote.0, row.reboot_count.0) == (1, 0));
    assert_eq!(second_mote_1.filter(|row| row.timing.status.is_timed()).count(), 6876);
    assert!(report.diagnostics.iter().any(|finding| finding.code == "one_clock_two_counts"));
    assert!(report.diagnostics.iter().all(|finding| finding.code != "segments_out_of_order"));
    // One mote 1 keeps its count, which must not cost the other the anchors that its rising count places.
    assert!(result.timeline().unplaced_anchors <= 4);
    // Mote 2's last record is one wrap on, though its last references, two wraps on, fall among the same readings.
    assert_eq!(segment(2, 1666).wraps, 1);
    // The first mote 1 falls silent for hours at a time and loses seconds at a stroke.
    let parts = report.segments.iter().filter(|s| (s.mote.0, s.reboot_count.0) == (1, 35) && s.status.is_timed());
    let parts = Vec::from_iter(parts);
    let (first, last) = (parts[0], parts[parts.len() - 1]);
    let rate = (last.last_local_s - first.first_local_s) / (last.end_time.unwrap().0 - first.start_time.unwrap().0);
    assert!(parts.iter().map(|part| part.rows).sum::<usize>() >= 250 && (1e6 * (1.0 - rate) - 450.0).abs() < 30.0);
    // Mote 18's count 4 has five rows, and its references may as well be of a later run that is in no log.
    let unknown = result.rows().filter(|row| row.kind.role == Role::Sample && row.timing.status == Status::Unknown);
    assert!(unknown.map(|row| (row.mote.0, row.reboot_count.0)).all(|segment| segment == (18, 4)));
    assert!(report.segments.iter().all(|s| s.mote.0 != 1 || s.rows == 0 || s.rescue.is_none()));
    for (mote, count) in [(2, 1666), (8, 7), (17, 10), (18, 2), (274, 101), (278, 2)] {
        assert!((-35.0..-10.0).contains(&segment(mote, count).skew_ppm.unwrap()), "{:?}", segment(mote, count));
    }
}

#[test]
fn withheld_references_are_predicted() {
    let Some(result) = field("2020", Method::Joint) else { return };
    let predictions = leave_one_out(result.dataset(), Method::Joint).unwrap();
    let judged = predictions.iter().filter(|prediction| prediction.is_within_anchors && !prediction.has_shared_id);
    let mut misses_s: Vec<f64> = judged.map(|prediction| prediction.miss_s.map_or(f64::INFINITY, f64::abs)).collect();
    misses_s.sort_by(f64::total_cmp);
    assert!(
        misses_s.len() > 100 && misses_s[misses_s.len() / 2] <= 1.0 && misses_s[misses_s.len() * 9 / 10] <= 3.0,
        "{misses_s:?}"
    );
    // One of the motes that share an id has a faulty clock, which ends over an hour off. A reference may be 3 s off.
    for one in predictions.iter().filter(|prediction| prediction.has_shared_id) {
        assert!(
            one.miss_s.zip(one.error_s).is_none_or(|(miss_s, error_s)| miss_s.abs() < 3.0 * error_s + 3.0),
            "{one:?}"
        );
    }
}

#[test]
fn chips_written_by_the_stock_log_driver_are_timed_in_full() {
    let Some(result) = field("telosb", Method::Joint) else { return };
    let truth = std::fs::read_to_string(folder().unwrap().join("telosb/truth.txt")).unwrap();
    let report = result.report();
    assert_eq!((report.summary.timed_share, report.segments.len()), (1.0, 9));
    for line in truth.lines().skip(1) {
        let [mote, count, boot_s, _] = line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>()[..]
        else {
            panic!()
        };
        let segment =
            report.segments.iter().find(|s| (s.mote.0, s.reboot_count.0) == (mote as u32, count as u32)).unwrap();
        assert!((segment.boot_time.unwrap().0 - boot_s).abs() < 0.1, "{segment:?}");
    }
}

#[test]
fn a_real_outdoor_crystal_is_followed_at_least_as_well_as_by_straight_lines() {
    let Some(folder) = folder() else { return };
    let text = std::fs::read_to_string(folder.join("perret-autumn.csv")).unwrap();
    let row = |line: &str| {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        [cells[1], cells[0], cells[2]]
    };
    let logger = crate::drift::Logger(text.lines().skip(1).map(row).collect());
    for (days, with_temperature) in [1.0, 7.0, 30.0, 1000.0].into_iter().flat_map(|days| [(days, false), (days, true)])
    {
        logger.assert_beats_interpolation(days * 86_400.0, with_temperature);
    }
}

#[test]
fn the_sun_agrees_unless_every_reference_is_five_hours_late() {
    let Some(result) = field("2020", Method::Joint) else { return };
    let mut settings = Settings::default();
    (settings.light, settings.site) = (Some("light".into()), Some(Site { latitude: 39.33, longitude: -76.62 }));
    for (late_s, code) in [(0.0, "daylight_checked"), (5.0 * 3600.0, "daylight_off")] {
        let mut dataset = Dataset::clone(result.dataset());
        dataset.references.iter_mut().for_each(|reference| reference.time.0 += late_s);
        let result = Reconstruction::new(dataset.into(), &settings, &mut |_, _| {}).unwrap();
        let codes = result.report().diagnostics.iter().map(|finding| finding.code);
        assert_eq!(Vec::from_iter(codes.filter(|code| code.starts_with("daylight") || *code == "out_of_step")), [code]);
    }
}

#[test]
fn weeks_that_were_never_downloaded_get_no_green_tick() {
    let Some(result) = field("2020", Method::Joint) else { return };
    let (report, totals) = (result.report(), result.report().gap_totals());
    assert!(totals[&GapCause::NotDownloaded].1 > 100.0 * 86_400.0 && totals[&GapCause::Silent].1 < 5.0 * 86_400.0);
    assert!(report.answers.completeness.severity.is_some() && report.summary.read_again.len() > 10);
}

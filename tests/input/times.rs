//! Dates, zones and cut precision.

use crate::support::*;
use phoenix::input::parse_time;
use phoenix::model::{Dataset, FileKind, Place, Severity};

fn table(times: &[&str], all: &str) -> Dataset {
    let rows: String = times.iter().map(|time| format!("1\t2\t3\t{time}\n")).collect();
    read_with(format!("mote\treboot_count\tlocal_clock\ttime\n{rows}"), all)
}

fn times(dataset: &Dataset) -> Vec<(f64, f64)> {
    dataset.references.iter().map(|reference| (reference.time.0, reference.precision_s)).collect()
}

const UTC: &str = r#""zone": "UTC""#;
const NEW_YORK: &str = r#""zone": "America/New_York""#;

#[test]
fn every_spelling_of_an_instant() {
    let stated = [
        "1612101930",
        "1612101930000",
        "1612101930000000",
        "1612101930000000000",
        "1.61210193e9",
        "2021-01-31T14:05:30Z",
        "2021-01-31t09:05:30.000-05:00",
        "2021-01-31 15:05:30 +0100",
        "2021-01-31T15:05:30+01:00[Europe/Paris]",
        "2021-01-31 09:05:30 America/New_York",
        "20210131T140530Z",
        "Sun, 31 Jan 2021 14:05:30 GMT",
        "Sun Jan 31 14:05:30 UTC 2021",
        "Sun Jan 31 2021 09:05:30 GMT-0500 (Eastern Standard Time)",
    ];
    for time in stated {
        assert_eq!(parse_time(time, None).unwrap().0, 1_612_101_930.0, "{time}");
    }
    let local = [
        "2021-01-31 14:05:30",
        "2021/01/31 14:05:30",
        "31/01/2021 14:05:30",
        "1/31/2021 2:05:30 PM",
        "1/31/21 2:05:30pm",
        "31.01.2021 14:05:30",
        "31 Jan 2021 14:05:30",
        "31-Jan-21 14:05:30",
        "January 31st, 2021 at 2:05:30 p.m.",
        "14:05:30 31/01/2021",
        "2021年1月31日 14:05:30",
        "2021年1月31日(日) 午後2:05:30",
        "2021/1/31 下午 02:05:30",
        "2021. 1. 31. 오후 2:05:30",
        "20210131140530",
        "44227.58715277778",
    ];
    for time in local {
        assert_eq!(times(&table(&[time], UTC)), [(1_612_101_930.0, 0.0)], "{time}");
    }
    assert_eq!(times(&table(&["1/31/2021 12:00:00 AM"], UTC)), [(1_612_051_200.0, 0.0)]);
}

#[test]
fn a_time_with_no_zone_needs_one() {
    let dataset = table(&["2019-03-10 02:30:00"], "");
    let missing = told(&dataset, "zone_missing");
    assert_eq!(
        (missing.severity, missing.place, dataset.files[0].kind),
        (Severity::Critical, Some(Place::Line(2)), FileKind::Unreadable)
    );
    assert!(
        missing.to_string().contains("`2019-03-10 02:30:00` does not state its time zone. Set the time zone (--zone)")
    );
    assert!(parse_time("2019-03-10 02:30", None).is_err());
    assert!(try_read(&[], &settings(r#"{"all": {"zone": "Mars/Olympus"}}"#)).is_err());
}

#[test]
fn a_header_may_state_the_zone() {
    for (header, expected) in
        [("time_utc", 1_612_101_930.0), ("UTC time", 1_612_101_930.0), ("Date Time, GMT-05:00", 1_612_119_930.0)]
    {
        assert_eq!(times(&read(format!("mote;rc;clock;{header}\n1;2;3;2021-01-31 14:05:30\n"))), [(expected, 0.0)]);
    }
}

#[test]
fn the_skipped_hour_exists_only_at_a_fixed_offset() {
    assert_eq!(parse_time("2019-03-10 02:30", Some("−05:00")).unwrap().0, 1_552_203_000.0);
    assert_eq!(times(&table(&["2019-03-10 02:30:00"], r#""zone": "-05:00""#)), [(1_552_203_000.0, 0.0)]);
    let dataset = table(&["2019-03-10 02:30", "2019-03-10 03:30:00"], NEW_YORK);
    assert_eq!(times(&dataset), [(1_552_203_000.0, 0.0)]);
    assert!(
        told(&dataset, "time_does_not_exist").message.contains("`2019-03-10 02:30` does not exist in America/New_York")
    );
}

#[test]
fn the_repeated_hour_is_not_guessed() {
    let dataset = table(
        &["2019-11-03 01:30:00", "2019-11-03 01:30:00 EDT", "2019-11-03 01:30:00 EST", "2019-11-04 01:30:00 PST"],
        NEW_YORK,
    );
    assert_eq!(times(&dataset), [(1_572_759_000.0, 0.0), (1_572_762_600.0, 0.0)]);
    assert_eq!(codes(&dataset), ["time_ambiguous", "zone_missing"]);
}

#[test]
fn day_and_month_come_from_the_column_or_the_settings() {
    let (april, march) = (1_617_444_000.0, 1_614_852_000.0);
    let doubtful = "03/04/2021 10:00:00";
    let dataset = table(&[doubtful], UTC);
    assert!(
        dataset.references.is_empty() && told(&dataset, "date_order_ambiguous").to_string().contains("--date-order")
    );
    assert_eq!(times(&table(&[doubtful], r#""zone": "UTC", "date_order": "dmy""#))[0].0, april);
    assert_eq!(times(&table(&[doubtful], r#""zone": "UTC", "date_order": "mdy""#))[0].0, march);
    assert_eq!(times(&table(&[doubtful, "13/04/2021 10:00:00"], UTC))[0].0, april);
    assert_eq!(times(&table(&[doubtful, "03/14/2021 10:00:00"], UTC))[0].0, march);
    assert_eq!(codes(&table(&["13/04/2021 10:00:00", "03/14/2021 10:00:00"], UTC)), ["date_order_conflict"]);
    assert_eq!(
        codes(&table(&[doubtful, "13/04/2021 10:00:00"], r#""zone": "UTC", "date_order": "mdy""#)),
        ["date_order_conflict"]
    );
    assert_eq!(codes(&table(&["21-04-03 10:00:00"], UTC)), ["date_order_ambiguous"]);
}

#[test]
fn cut_seconds_and_digits_are_weighed_by_what_is_left() {
    let dataset = table(&["7/1/2021 10:05"], r#""zone": "UTC", "date_order": "mdy""#);
    assert_eq!((times(&dataset), codes(&dataset)), (vec![(1_625_133_930.0, 60.0)], vec!["time_precision_cut"]));
    let dataset = table(&["1.34681E+12", "1.3468E+12"], "");
    assert_eq!(times(&dataset), [(1_346_810_000.0, 10_000.0), (1_346_800_000.0, 10_000.0)]);
    assert_eq!(told(&dataset, "time_precision_cut").count, 2);
    assert_eq!(times(&table(&["2021-07-01"], UTC)), [(1_625_140_800.0, 86_400.0)]);
}

#[test]
fn what_is_no_time_is_left_out() {
    let dataset =
        table(&["1600000000", "1600000001", "16000", "2021-02-30 10:00:00", "soon", "99999999999", "-1", "inf"], UTC);
    assert_eq!((dataset.references.len(), told(&dataset, "bad_row").count), (2, 6));
}

#[test]
fn a_workbooks_dates_and_a_date_in_its_own_column() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let (sheet, format) = (workbook.add_worksheet(), rust_xlsxwriter::Format::new().set_num_format("m/d/yy h:mm"));
    sheet.write_row(0, 0, ["mote", "rc", "clock", "date", "time"]).unwrap();
    for (row, (date, time)) in (1..).zip([(44_227.0, 0.587_152_777_777_8), (44_227.0, 44_227.587_152_777_78)]) {
        sheet.write_row(row, 0, [1, 2, 3]).unwrap().write_row_with_format(row, 3, [date, time], &format).unwrap();
    }
    assert_eq!(times(&read_with(workbook.save_to_buffer().unwrap(), UTC)), [(1_612_101_930.0, 0.0); 2]);
    assert_eq!(
        times(&read_with("mote,rc,clock,Date,Time\n1,2,3,31/01/2021,14:05:30\n", UTC)),
        [(1_612_101_930.0, 0.0)]
    );
}

#[test]
fn a_word_that_may_move_the_hour_is_never_passed_over() {
    for time in ["2021-01-31 晚上 8:05:30", "31/01/2021 μ.μ. 2:05:30", "2021-01-31 م 2:05:30"] {
        assert_eq!(codes(&table(&[time], UTC)), ["bad_row"], "{time}");
    }
    let apart = read_with("mote,rc,clock,Date,Time\n1,2,3,2021-01-31,오후 2:05:30\n", UTC);
    assert_eq!(times(&apart), [(1_612_101_930.0, 0.0)]);
}

#[test]
fn the_zone_in_either_header_wins_over_the_one_set() {
    let apart = read_with("mote,rc,clock,Date (UTC),Time\n1,2,3,2021-01-31,14:05:30\n", NEW_YORK);
    let choices = format!(r#"{NEW_YORK}, "columns": {{"unix_time": "utc_datetime"}}"#);
    let mapped = read_with("mote,rc,clock,utc_datetime\n1,2,3,2021-01-31 14:05:30\n", &choices);
    assert_eq!([times(&apart), times(&mapped)], [[(1_612_101_930.0, 0.0)]; 2]);
}

#[test]
fn a_fixed_offset_does_not_silently_stand_for_an_abbreviation() {
    let (fixed, winter) = (r#""zone": "-05:00""#, "2021-01-31 09:05:30 EST");
    let one = table(&[winter], fixed);
    assert_eq!((times(&one), codes(&one)), (vec![(1_612_101_930.0, 0.0)], vec!["zone_assumed"]));
    let both = table(&[winter, "2021-07-01 10:05:00 EDT"], fixed);
    assert_eq!((times(&both), codes(&both)), (vec![], vec!["zones_mixed"]));
}

#[test]
fn dates_that_may_start_with_the_year_are_mentioned() {
    let doubtful = ["21/03/04 10:00:00", "21/03/05 10:00:00"];
    assert!(told(&table(&doubtful, UTC), "date_order_assumed").message.contains("2021"));
    assert_eq!(codes(&table(&doubtful, r#""zone": "UTC", "date_order": "dmy""#)), [""; 0]);
    assert_eq!(codes(&table(&["21/03/21 10:00:00", "22/03/21 10:00:00"], UTC)), [""; 0]);
}

#[test]
fn a_workbooks_whole_days_and_minutes_are_not_taken_as_exact() {
    let read_days = |days: [f64; 2]| {
        let mut workbook = rust_xlsxwriter::Workbook::new();
        let (sheet, format) = (workbook.add_worksheet(), rust_xlsxwriter::Format::new().set_num_format("m/d/yy h:mm"));
        sheet.write_row(0, 0, ["mote", "rc", "clock", "time"]).unwrap();
        for (row, day) in (1..).zip(days) {
            sheet.write_row(row, 0, [1, 2, 3]).unwrap().write_with_format(row, 3, day, &format).unwrap();
        }
        times(&read_with(workbook.save_to_buffer().unwrap(), UTC))[0]
    };
    assert_eq!(read_days([44_227.0, 44_228.0]), (1_612_094_400.0, 86_400.0));
    assert_eq!(read_days([44_227.0, 44_227.5]), (1_612_051_230.0, 60.0));
    assert_eq!(read_days([44_227.0, 44_227.587_152_777_78]), (1_612_051_200.0, 0.0));
}

#[test]
fn a_table_is_read_whatever_its_name() {
    assert_eq!(read_all(&[("truth.csv", b"mote,rc,clock,time\n1,2,3,1612101930\n")]).references.len(), 1);
}

//! The deployment period, from a flag or a settings file into the report.

use crate::support::Folder;
use serde_json::{Value, json};

/// 2023-11-14 and 2024-03-14, at midnight in UTC.
const FROM: f64 = 1_699_920_000.0;
const TO: f64 = 1_710_374_400.0;
const HOUR: f64 = 3600.0;
const LAST_SECOND: f64 = 24.0 * HOUR - 1.0;

fn logger() -> Folder {
    Folder::with(&[
        ("log.csv", "mote,reboot_count,local_clock,level\n1,0,1024,5\n1,0,2048,6\n"),
        ("references.csv", "mote,reboot_count,local_clock,unix_time\n1,0,1024,1700000001\n1,0,2048,1700000002\n"),
    ])
}

fn period_after(folder: &Folder, flags: &[&str]) -> Value {
    folder.reconstruct(flags).unwrap();
    folder.report()["settings"]["period"].clone()
}

#[test]
fn it_takes_dates_times_and_unix_seconds() {
    let folder = logger();
    let cases = [
        ("2023-11-14..2024-03-14", Some(FROM), Some(TO + LAST_SECOND)),
        ("2023-11-14..2023-11-14", Some(FROM), Some(FROM + LAST_SECOND)),
        ("20231114..20240314", Some(FROM), Some(TO + LAST_SECOND)),
        ("14.11.2023..14.03.2024", Some(FROM), Some(TO + LAST_SECOND)),
        ("14 Nov 2023 .. March 14, 2024", Some(FROM), Some(TO + LAST_SECOND)),
        ("2023-11-14 08:00..2024-03-14T00:00", Some(FROM + 8.0 * HOUR), Some(TO)),
        ("20231114T0800..20240314T0100", Some(FROM + 8.0 * HOUR), Some(TO + HOUR)),
        ("2023-11-14T08:00:00Z..2024-03-14T12:00:00+02:00", Some(FROM + 8.0 * HOUR), Some(TO + 10.0 * HOUR)),
        ("1699920000..1710374400.5", Some(FROM), Some(TO + 0.5)),
        ("2023-11-14..", Some(FROM), None),
        ("..2024-03-14", None, Some(TO + LAST_SECOND)),
    ];
    for (text, from, to) in cases {
        assert_eq!(period_after(&folder, &["--period", text]), json!({ "from": from, "to": to }), "{text}");
    }
}

#[test]
fn an_end_that_states_no_zone_is_in_the_zone_given() {
    let folder = logger();
    let in_zone = |text, zone| period_after(&folder, &["--period", text, "--zone", zone]);
    assert_eq!(
        in_zone("2023-11-14..2024-03-14", "America/New_York"),
        json!({ "from": FROM + 5.0 * HOUR, "to": TO + LAST_SECOND + 4.0 * HOUR })
    );
    assert_eq!(
        in_zone("2023-11-14T00:00Z..2024-03-14 00:00", "+02:00"),
        json!({ "from": FROM, "to": TO - 2.0 * HOUR })
    );
    // Chile skipped the first hour of the one day, and had the last hour of the other twice.
    assert_eq!(
        in_zone("2023-09-03..2024-04-06", "America/Santiago"),
        json!({ "from": 1_693_713_600.0, "to": 1_712_455_199.0 })
    );
}

#[test]
fn it_replays_from_settings_and_the_flag_wins() {
    let folder = logger();
    let stated = period_after(&folder, &["--period", "2023-11-14..2024-03-14"]);
    folder.write("settings.json", &folder.report()["settings"].to_string());
    assert_eq!(period_after(&folder, &["--settings", "settings.json"]), stated);
    assert_eq!(
        period_after(&folder, &["--settings", "settings.json", "--period", "1699920000.."]),
        json!({ "from": FROM, "to": null })
    );
}

#[test]
fn settings_without_a_period_do_not_mention_one() {
    let folder = logger();
    folder.reconstruct(&[]).unwrap();
    let report = folder.report();
    assert_eq!((report["settings"].get("period"), &report["settings"]["version"]), (None, &json!(1)));
}

#[test]
fn bad_text_is_refused_with_its_cause() {
    let folder = logger();
    let cases = [
        ("2023-11-14", "--period 2023-11-14: expected FROM..TO, such as 2023-11-14..2024-03-14"),
        ("..", "has neither a start nor an end"),
        ("2024-03-14..2023-11-14", "ends (2023-11-14T23:59:59Z) before it starts (2024-03-14T00:00:00Z)"),
        ("2023-11-14..2024-02-30", "is not a day of the calendar"),
        ("03/04/2023..", "which is the day and which the month"),
        ("autumn..spring", "is not a date and time"),
        ("2023..2024", "is not a date and time"),
    ];
    for (text, cause) in cases {
        let message = folder.reconstruct(&["--period", text]).unwrap_err();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn a_bad_period_in_a_settings_file_is_refused_with_its_cause() {
    let folder = logger();
    let cases = [
        (json!({}), "has neither a start nor an end"),
        (json!({ "from": TO, "to": FROM }), "before it starts"),
        (json!({ "from": -1 }), "-1 is not a time in Unix seconds"),
        (json!({ "to": TO * 1e3 }), "1710374400000 is not a time in Unix seconds"),
        (json!({ "start": FROM }), "unknown field `start`"),
    ];
    for (period, cause) in cases {
        folder.write("settings.json", &json!({ "period": period }).to_string());
        let message = folder.reconstruct(&["--settings", "settings.json"]).unwrap_err();
        assert!(message.starts_with("error: settings.json: ") && message.contains(cause), "{period}: {message}");
    }
}

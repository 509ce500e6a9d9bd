//! What the summary says of rows that are bounded or unknown.

use crate::support::Folder;
use phoenix::model::words::duration;
use serde_json::Value;

/// A mote, a reboot count, how many hourly samples it took, and the hour of its boot if references tell it.
type Run = (u32, u32, u64, Option<u64>);

/// The middle run is known only to lie between the others.
const BOUNDED: [Run; 3] = [(1, 0, 10, Some(0)), (1, 1, 6, None), (1, 2, 10, Some(20))];

/// The summary, and the report's segments.
fn reconstruct(runs: &[Run]) -> (String, Vec<Value>) {
    let mut log = String::from("mote,reboot_count,local_clock,level\n");
    let mut references = String::from("mote,reboot_count,local_clock,unix_time\n");
    for &(mote, count, rows, boot_hour) in runs {
        let row = |hour: u64, last: u64| format!("{mote},{count},{},{last}\n", hour * 3600 * 1024);
        log.extend((1..=rows).map(|hour| row(hour, hour)));
        if let Some(boot_hour) = boot_hour {
            references.extend([1, rows].map(|hour| row(hour, 1_700_000_000 + (boot_hour + hour) * 3600)));
        }
    }
    let folder = Folder::with(&[("log.csv", &log), ("references.csv", &references)]);
    (folder.reconstruct(&[]).unwrap(), folder.report()["segments"].as_array().unwrap().clone())
}

fn lines<'a>(summary: &'a str, label: &str) -> Vec<&'a str> {
    summary.lines().filter_map(|line| line.trim().strip_prefix(label)).map(str::trim).collect()
}

#[test]
fn it_has_nothing_to_settle_when_every_row_is_timed() {
    let (summary, _) = reconstruct(&[BOUNDED[0]]);
    assert!(summary.starts_with("Timed 10 of 10 "), "{summary}");
    assert!(lines(&summary, "bounded").is_empty() && lines(&summary, "to settle").is_empty(), "{summary}");
}

#[test]
fn bounded_rows_get_their_worst_error_and_their_rescue() {
    let (summary, segments) = reconstruct(&BOUNDED);
    let worst = duration(segments[1]["worst_error_s"].as_f64().unwrap());
    assert_eq!(lines(&summary, "bounded"), [format!("6 rows, at worst ±{worst}")]);
    assert_eq!(lines(&summary, "to settle"), [segments[1]["rescue"].as_str().unwrap()]);
}

#[test]
fn the_one_rescue_shown_is_that_of_the_most_rows() {
    let (summary, segments) = reconstruct(&[&BOUNDED[..], &[(2, 0, 9, None), (3, 0, 4, None)]].concat());
    let largest = segments.iter().find(|segment| segment["mote"] == 2).unwrap();
    assert_eq!(lines(&summary, "to settle"), [largest["rescue"].as_str().unwrap()]);
}

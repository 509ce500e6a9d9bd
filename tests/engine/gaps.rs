//! Stretches that were never downloaded, told from those in which a mote was silent; and the summary that prints.

use phoenix::model::{DAY_S, MoteId, Severity};
use phoenix::output::{self, Format};
use phoenix::report::GapCause;
use phoenix::sim::{self, Config, Dump};
use phoenix::{Reconstruction, Settings};

const BLOCK: usize = 4096;

fn dumps(config: Config) -> Vec<Dump> {
    sim::simulate(&Config { motes: 4, spacing_m: 5.0, ..config }).unwrap().dumps
}

fn month() -> Vec<Dump> {
    dumps(Config { days: 30.0, down_probability: 0.0, ..Config::default() })
}

fn solve(dumps: Vec<Dump>) -> Reconstruction {
    phoenix::reconstruct(dumps.into_iter().map(|dump| (dump.name, dump.bytes)), &Settings::default()).unwrap()
}

/// Each gap's mote, cause and whole days.
fn gaps(result: &Reconstruction) -> Vec<(u32, GapCause, Option<u32>)> {
    let days = |gap: &phoenix::report::Gap| Some(((gap.to?.0 - gap.from?.0) / DAY_S).round() as u32);
    result.report().gaps.iter().map(|gap| (gap.mote.0, gap.cause, days(gap))).collect()
}

fn summary(result: &Reconstruction) -> String {
    let (files, mut bytes) = (output::files(result, Format::Csv), Vec::new());
    let file = files.iter().find(|file| file.name() == "summary.html").unwrap();
    output::write_file(result, file, &mut bytes, &mut |_, _| {}).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn whole_logs_have_no_gaps() {
    let result = solve(month());
    assert_eq!((gaps(&result), result.report().answers.completeness.severity), (vec![], None));
}

#[test]
fn downtime_is_silence_and_sends_no_one_back() {
    let config = Config { days: 30.0, down_probability: 1.0, longest_down_s: 2.0 * DAY_S, ..Config::default() };
    let result = solve(dumps(config));
    let (report, gaps) = (result.report(), gaps(&result));
    assert!(gaps.len() > 8 && gaps.iter().all(|gap| gap.1 == GapCause::Silent), "{gaps:?}");
    assert_eq!(
        (report.summary.read_again.len(), &report.answers.completeness.text[..]),
        (0, "All that the motes logged")
    );
}

#[test]
fn what_was_never_downloaded_names_the_motes_to_read_again() {
    // A block holds about a day.
    let mut dumps = month();
    dumps[1].bytes[10 * BLOCK..17 * BLOCK].fill(0xFF);
    dumps[2].bytes[20 * BLOCK..].fill(0xFF);
    dumps.remove(3);
    let result = solve(dumps);
    let expected = [(2, GapCause::NotDownloaded, 7), (3, GapCause::AfterLastRecord, 11), (4, GapCause::NoLog, 30)];
    assert_eq!(gaps(&result), expected.map(|(mote, cause, days)| (mote, cause, Some(days))));
    let report = result.report();
    assert_eq!(report.summary.read_again, [4, 3, 2].map(MoteId));
    assert_eq!(report.answers.walk_back.mote, Some(MoteId(4)));
    assert_eq!(report.answers.completeness.severity, Some(Severity::Warning));
    let page = summary(&result);
    for words in ["No: 3 motes to read", "Mote 4 first, of 3", "To read: 4, 3, 2", "Never downloaded: 1 gap, 6."] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn a_missed_visit_to_a_circular_log_is_past_mending() {
    let mut dumps = dumps(Config { days: 70.0, sample_s: 60.0, down_probability: 0.0, ..Config::default() });
    dumps.retain(|dump| !["mote-2-visit-2.bin", "mote-3-visit-1.bin"].contains(&dump.name.as_str()));
    let result = solve(dumps);
    let gaps = gaps(&result);
    assert!(matches!(gaps[..], [(2, GapCause::Overwritten, Some(10..)), (3, GapCause::Overwritten, None)]), "{gaps:?}");
    assert_eq!(result.report().summary.read_again, []);
    assert_eq!(result.report().answers.completeness.text, "No: some was overwritten");
}

#[test]
fn a_table_cannot_say_why_and_its_names_stay_text() {
    let id = "<img src=x>&";
    let hours = (1..50).chain(120..170);
    let rows: String =
        hours.map(|hour| format!("{id},0,{},{},5.5\n", hour * 3_686_400, 1_700_000_000 + hour * 3600)).collect();
    let table = format!("mote,reboot_count,local_clock,unix_time,level\n{rows}");
    let result = solve(vec![Dump { name: "<b>.csv".into(), bytes: table.into_bytes() }]);
    assert!(matches!(gaps(&result)[..], [(_, GapCause::Unclear, Some(3))]));
    assert_eq!(result.report().answers.completeness.text, "1 gap unexplained");
    let page = summary(&result);
    assert!(
        page.contains("&lt;img src")
            && page.contains("&lt;b&gt;.csv")
            && !page.contains("<img")
            && !page.contains("<b>")
    );
    assert!(page.contains("Of 99 measurements, 99 (100%) were timed"));

    let again = solve([month(), vec![Dump { name: "summary.html".into(), bytes: page.into_bytes() }]].concat());
    assert!(again.report().diagnostics.iter().any(|told| told.message == "Skipped: a summary that Phoenix wrote."));
}

//! Loggers whose clocks are not the TelosB's, and whose records come as tables.

use crate::world::{DAY_S, START_S, every};
use phoenix::model::Role;
use phoenix::{Reconstruction, Settings};

/// Three loggers in a row, each rebooting once; only the first has references. Returns the true times too.
fn tables(rate: f64, bits: u8, days: f64, arrange: fn(&mut Vec<String>)) -> (Reconstruction, Vec<f64>) {
    let stamp = |mote: u32, day: f64| {
        let reboot_day = days * (0.3 + 0.17 * f64::from(mote));
        let (count, boot_day) = if day < reboot_day { (0, -0.001 * days * f64::from(mote)) } else { (1, reboot_day) };
        let ticks = (day - boot_day) * DAY_S * (1.0 + 15e-6 * f64::from(mote)) * rate;
        format!("{mote},{count},{}", ticks as u128 % (1 << bits))
    };
    let hours = days * 24.0;
    let (mut samples, mut anchors, mut truth) = (Vec::new(), Vec::new(), Vec::new());
    for mote in 1..=3 {
        for (number, day) in every(hours / 1999.0, 0.0..days).enumerate() {
            samples.push(format!("{},{number}", stamp(mote, day)));
            truth.push(START_S + day * DAY_S);
        }
        for day in every(hours / 199.0, days * f64::from(mote) / 1000.0..days) {
            let neighbours = [mote - 1, mote + 1].into_iter().filter(|other| (1..=3).contains(other));
            anchors.extend(neighbours.map(|other| format!("{},{}", stamp(mote, day), stamp(other, day))));
        }
    }
    arrange(&mut samples);
    let references =
        every(hours / 41.0, days / 100.0..days).map(|day| format!("{},{:.3}", stamp(1, day), START_S + day * DAY_S));
    let table = |name, header: &str, rows: Vec<String>| (name, format!("{header}\n{}\n", rows.join("\n")).into_bytes());
    let files = [
        table("samples.csv", "mote,reboot_count,local_clock,level", samples),
        table("anchors.csv", "mote,reboot_count,local_clock,sender,sender_reboot_count,sender_clock", anchors),
        table("references.csv", "mote,reboot_count,local_clock,unix_time", references.collect()),
    ];
    let mut settings = Settings::default();
    (settings.input.all.ticks_per_second, settings.input.all.clock_bits) = (Some(rate), Some(bits));
    (phoenix::reconstruct(files, &settings).unwrap(), truth)
}

#[track_caller]
fn assert_true((result, mut truth): (Reconstruction, Vec<f64>), limit_s: f64) {
    let samples = result.rows().filter(|row| row.kind.role == Role::Sample);
    let mut times: Vec<f64> = samples.map(|row| row.timing.time.map_or(f64::NAN, |time| time.0)).collect();
    times.sort_by(f64::total_cmp);
    truth.sort_by(f64::total_cmp);
    let wrong =
        times.iter().zip(&truth).filter(|(time, truth)| time.is_nan() || (*time - *truth).abs() > limit_s).count();
    assert!(
        times.len() == truth.len() && wrong == 0,
        "{wrong} wrong of {}: {:?}",
        times.len(),
        result.report().diagnostics
    );
}

#[test]
fn any_tick_rate_and_width_is_unwrapped() {
    for (rate, bits, days, limit_s) in [
        (1024.0, 32, 200.0, 0.01),
        (32_768.0, 32, 30.0, 0.01),
        (1.0, 16, 20.0, 1.5),
        (1e6, 32, 1.0, 0.01),
        (1e6, 48, 30.0, 0.01),
        (1000.0, 24, 4.0, 0.01),
    ] {
        println!("{rate} Hz, {bits} bits");
        assert_true(tables(rate, bits, days, |_| {}), limit_s);
    }
}

#[test]
fn a_table_may_be_reversed_shuffled_or_pasted_twice() {
    assert_true(tables(1024.0, 32, 200.0, |rows| rows.reverse()), 0.01);
    assert_true(tables(1024.0, 32, 20.0, |rows| rows.sort()), 0.01);
    assert_true(tables(1024.0, 32, 20.0, |rows| rows.extend_from_within(100..3000)), 0.01);
}

#[test]
fn a_table_sorted_across_a_wrap_gets_no_wrong_time() {
    let by_clock: [fn(&mut Vec<String>); 2] = [
        |rows| rows.sort(),
        |rows| rows.sort_by_key(|row| Vec::from_iter(row.split(',').map(|cell| cell.parse::<u64>().unwrap()))),
    ];
    for arrange in by_clock {
        let (result, _) = tables(1024.0, 32, 120.0, arrange);
        assert_eq!(result.report().diagnostics[0].code, "sorted_across_wrap");
        for (row, cells) in phoenix::output::tables(&result)[0].rows(&result) {
            let phoenix::model::Value::Integer(number) = cells.get(0) else { panic!() };
            assert!(
                row.timing
                    .time
                    .is_none_or(|time| (time.0 - START_S - number as f64 * 120.0 * DAY_S / 1999.0).abs() < 0.01)
            );
        }
        assert!(result.report().summary.timed_share > 0.1);
    }
}

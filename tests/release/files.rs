//! The saved settings, layout and reports.

use crate::saved::{self, assert_same_report, assert_same_rows, cells, written};
use phoenix::Settings;
use serde_json::{Value, json};

#[test]
fn the_settings_open_whole_and_give_the_same_rows() {
    let again: Value = serde_json::from_str(&saved::settings().to_json()).unwrap();
    let mut saved = saved::json("phoenix-settings.json");
    // The page writes whole numbers without a point, and serde_json tells those from floats.
    for pointer in ["/input/all/ticks_per_second", "/exclude/0/from", "/exclude/0/to", "/references/0/unix_time"] {
        let number = saved.pointer_mut(pointer).unwrap();
        *number = json!(number.as_f64().unwrap());
    }
    assert_eq!(again, saved);
    let result = saved::result();
    assert_same_rows(|name| written(&result, name));
}

#[test]
fn the_layout_file_opens_among_the_inputs_and_gives_the_same_rows() {
    let (mut settings, mut inputs, layout) = (saved::settings(), saved::inputs(), saved::text("orchard.toml"));
    assert_eq!(phoenix::input::layout_name(&layout).unwrap(), "orchard");
    settings.input.layouts.clear();
    inputs.push(("orchard.toml".into(), layout.into_bytes()));
    let result = phoenix::reconstruct(inputs, &settings).unwrap();
    assert_same_rows(|name| written(&result, name));
}

/// Between them, the two methods give every key a value.
#[test]
fn a_reports_settings_replay_and_every_key_keeps_its_type_and_meaning() {
    for name in ["result/report.json", "report-phoenix.json"] {
        let saved = saved::json(name);
        let settings = Settings::from_json(&saved["settings"].to_string()).unwrap();
        let result = phoenix::reconstruct(saved::inputs(), &settings).unwrap();
        assert_same_report(&serde_json::from_str(&written(&result, "report.json")).unwrap(), &saved);
    }
}

#[test]
fn segments_csv_keeps_its_columns_in_their_places() {
    let (rows, saved) = (cells(&written(&saved::result(), "segments.csv")), cells(&saved::text("result/segments.csv")));
    assert_eq!((&rows[0][..saved[0].len()], rows.len()), (&saved[0][..], saved.len()));
    let is_free = |column: &str| {
        column.ends_with("_utc") || column.ends_with("_error_s") || ["skew_ppm", "reason", "rescue"].contains(&column)
    };
    for (row, saved_row) in rows.iter().zip(&saved).skip(1) {
        for ((cell, saved_cell), column) in row.iter().zip(saved_row).zip(&saved[0]) {
            let is_kept = if is_free(column) { cell.is_empty() == saved_cell.is_empty() } else { cell == saved_cell };
            assert!(is_kept, "{column} is `{cell}`, and was `{saved_cell}`");
        }
    }
}

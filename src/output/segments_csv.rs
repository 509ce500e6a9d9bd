//! `segments.csv`.

use super::cells::{self, TimeSpeller};
use crate::model::UnixTime;
use crate::report::SegmentReport;

type Spell = fn(&SegmentReport) -> String;

fn optional<T: ToString>(value: Option<T>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

fn utc(time: Option<UnixTime>) -> String {
    let text = time.map(|time| TimeSpeller::new().spell(cells::milliseconds(time)));
    optional(text.as_ref().map(|text| String::from_utf8_lossy(text)))
}

const COLUMNS: [(&str, Spell); 25] = [
    ("mote", |s| s.mote_name.as_deref().map_or_else(|| s.mote.to_string(), |name| cells::defuse(name).into())),
    ("reboot_count", |s| s.reboot_count.to_string()),
    ("part", |s| s.part.to_string()),
    ("device", |s| s.device.to_string()),
    ("status", |s| s.status.name().to_owned()),
    ("rows", |s| s.rows.to_string()),
    ("boot_time_utc", |s| utc(s.boot_time)),
    ("start_time_utc", |s| utc(s.start_time)),
    ("end_time_utc", |s| utc(s.end_time)),
    ("skew_ppm", |s| optional(s.skew_ppm)),
    ("drifts", |s| s.drifts.to_string()),
    ("median_error_s", |s| optional(s.median_error_s)),
    ("worst_error_s", |s| optional(s.worst_error_s)),
    ("anchors", |s| s.anchors.to_string()),
    ("references", |s| s.references.to_string()),
    ("has_log", |s| s.has_log.to_string()),
    ("first_local_s", |s| s.first_local_s.to_string()),
    ("last_local_s", |s| s.last_local_s.to_string()),
    ("wraps", |s| s.wraps.to_string()),
    ("segment", |s| s.id.to_string()),
    ("parent", |s| optional(s.parent)),
    ("chi", |s| optional(s.chi.map(|chi| format!("{chi:.3e}")))),
    ("df", |s| optional(s.df)),
    ("reason", |s| optional(s.reason.as_ref())),
    ("rescue", |s| optional(s.rescue.as_ref())),
];

pub(super) fn write(segments: &[SegmentReport]) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(COLUMNS.map(|(name, _)| name))?;
    for segment in segments {
        writer.write_record(COLUMNS.map(|(_, spell)| spell(segment)))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

//! The code of every finding. The manual explains each, and a test holds its tables to this list.
//!
//! Programs rely on these, so one may be added, but never renamed.

// Files, archives and layouts
pub const FILE_SKIPPED: &str = "file_skipped";
pub const FILE_EMPTY: &str = "file_empty";
pub const FORMAT_UNSUPPORTED: &str = "format_unsupported";
pub const ARCHIVE_NAMES_REPEAT: &str = "archive_names_repeat";
pub const ARCHIVE_TRUNCATED: &str = "archive_truncated";
pub const ARCHIVE_UNREADABLE: &str = "archive_unreadable";
pub const ENCODING_GUESSED: &str = "encoding_guessed";
pub const NO_LOG_FOUND: &str = "no_log_found";
pub const LAYOUT_UNKNOWN: &str = "layout_unknown";
pub const LAYOUT_INVALID: &str = "layout_invalid";
pub const LAYOUT_AMBIGUOUS: &str = "layout_ambiguous";
pub const SETTING_UNUSED: &str = "setting_unused";
pub const MOTE_ID_MISSING: &str = "mote_id_missing";
pub const MOTE_IDS_CLASH: &str = "mote_ids_clash";
pub const ONE_LOGGER_ASSUMED: &str = "one_logger_assumed";

// Flash dumps
pub const TORN_RECORD: &str = "torn_record";
pub const POSSIBLY_TORN: &str = "possibly_torn";
pub const OVERWRITTEN_RECORD: &str = "overwritten_record";
pub const BAD_LENGTH: &str = "bad_length";
pub const GARBLED_RECORDS: &str = "garbled_records";
pub const BAD_BLOCK_HEADER: &str = "bad_block_header";
pub const DAMAGED_BLOCK: &str = "damaged_block";
pub const STRAY_MOTE_ID: &str = "stray_mote_id";
pub const TRUNCATED_FILE: &str = "truncated_file";
pub const BAD_HEX_LINE: &str = "bad_hex_line";
pub const RECORD_IN_LOST_TEXT: &str = "record_in_lost_text";
pub const BAD_REFERENCE_TIME: &str = "bad_reference_time";
pub const SHORT_DUMP: &str = "short_dump";
pub const SEVERAL_LOGS: &str = "several_logs";
pub const OTHER_DATA: &str = "other_data";
pub const UNKNOWN_RECORD: &str = "unknown_record";
pub const UNDESCRIBED_RECORD: &str = "undescribed_record";
pub const IMAGE_ERASED: &str = "image_erased";
pub const IMAGE_ZEROED: &str = "image_zeroed";

// Databases
pub const DATABASE_UNKNOWN: &str = "database_unknown";
pub const DATABASE_DAMAGED: &str = "database_damaged";
pub const DATABASE_WAL: &str = "database_wal";
pub const READINGS_WITHOUT_CLOCK: &str = "readings_without_clock";
pub const READINGS_PAIRED_BY_ORDER: &str = "readings_paired_by_order";

// Captures
pub const OTHER_PACKETS: &str = "other_packets";
pub const STAMPS_UNUSED: &str = "stamps_unused";
pub const DATE_MISSING: &str = "date_missing";
pub const READOUT_INCOMPLETE: &str = "readout_incomplete";
pub const READOUT_TIME_MISSING: &str = "readout_time_missing";

// Tables' columns and cells
pub const HEADERS_MISSING: &str = "headers_missing";
pub const COLUMNS_UNKNOWN: &str = "columns_unknown";
pub const COLUMN_MISSING: &str = "column_missing";
pub const COLUMN_DOUBLED: &str = "column_doubled";
pub const COLUMN_ASSUMED: &str = "column_assumed";
pub const COLUMN_RENAMED: &str = "column_renamed";
pub const COLUMN_UNUSED: &str = "column_unused";
pub const TIME_COLUMN_MISSING: &str = "time_column_missing";
pub const TIME_COLUMN_UNUSED: &str = "time_column_unused";
pub const TABLE_EMPTY: &str = "table_empty";
pub const BAD_ROW: &str = "bad_row";
pub const SPELLINGS_MERGED: &str = "spellings_merged";
pub const FORMULA_WITHOUT_VALUE: &str = "formula_without_value";
pub const DECIMAL_MARK_AMBIGUOUS: &str = "decimal_mark_ambiguous";

// Tables' clocks
pub const CLOCK_TOO_WIDE: &str = "clock_too_wide";
pub const CLOCK_BITS_ASSUMED: &str = "clock_bits_assumed";
pub const CLOCK_RADIX_ASSUMED: &str = "clock_radix_assumed";
pub const CLOCK_NOTATION_DIFFERS: &str = "clock_notation_differs";
pub const CLOCK_DIGITS_CUT: &str = "clock_digits_cut";
pub const TICK_RATE_ASSUMED: &str = "tick_rate_assumed";
pub const TICK_RATE_UNKNOWN: &str = "tick_rate_unknown";

// Real times
pub const ZONE_MISSING: &str = "zone_missing";
pub const ZONE_ASSUMED: &str = "zone_assumed";
pub const ZONES_MIXED: &str = "zones_mixed";
pub const TIME_DOES_NOT_EXIST: &str = "time_does_not_exist";
pub const TIME_AMBIGUOUS: &str = "time_ambiguous";
pub const DATE_ORDER_AMBIGUOUS: &str = "date_order_ambiguous";
pub const DATE_ORDER_CONFLICT: &str = "date_order_conflict";
pub const DATE_ORDER_ASSUMED: &str = "date_order_assumed";
pub const TIMES_IMPLAUSIBLE: &str = "times_implausible";
pub const TIME_PRECISION_CUT: &str = "time_precision_cut";

// The timeline
pub const WRAP_OR_REBOOT: &str = "wrap_or_reboot";
pub const WRAP_ASSUMED: &str = "wrap_assumed";
pub const WRAP_AMBIGUOUS: &str = "wrap_ambiguous";
pub const REBOOT_WITH_SAME_COUNT: &str = "reboot_with_same_count";
pub const COUNT_RESTARTED: &str = "count_restarted";
pub const ONE_CLOCK_TWO_COUNTS: &str = "one_clock_two_counts";
pub const LOG_RESTARTED: &str = "log_restarted";
pub const CONFLICTING_RECORDS: &str = "conflicting_records";
pub const SHARED_MOTE_ID: &str = "shared_mote_id";
pub const OUT_OF_SEQUENCE: &str = "out_of_sequence";
pub const ANCHORS_UNPLACED: &str = "anchors_unplaced";
pub const TABLE_SORTED: &str = "table_sorted";
pub const SORTED_ACROSS_WRAP: &str = "sorted_across_wrap";
pub const CLOCK_STEPPED: &str = "clock_stepped";

// References
pub const NO_REFERENCES: &str = "no_references";
pub const SINGLE_REFERENCE: &str = "single_reference";
pub const REFERENCE_UNCLEAR: &str = "reference_unclear";
pub const REFERENCES_UNUSABLE: &str = "references_unusable";
pub const REFERENCES_DISAGREE: &str = "references_disagree";
pub const REFERENCES_REJECTED: &str = "references_rejected";
pub const REFERENCES_UNMATCHED: &str = "references_unmatched";
pub const REFERENCES_AMBIGUOUS: &str = "references_ambiguous";
pub const EXCLUSION_UNMATCHED: &str = "exclusion_unmatched";
pub const SOURCE_NOT_FOUND: &str = "source_not_found";

// Temperature and daylight
pub const FIELD_NOT_FOUND: &str = "field_not_found";
pub const TEMPERATURE_USED: &str = "temperature_used";
pub const TEMPERATURE_UNUSABLE: &str = "temperature_unusable";
pub const TEMPERATURE_CONTRADICTED: &str = "temperature_contradicted";
pub const DAYLIGHT_CHECKED: &str = "daylight_checked";
pub const DAYLIGHT_OFF: &str = "daylight_off";
pub const OUT_OF_STEP: &str = "out_of_step";

// The result
pub const NO_MEASUREMENTS: &str = "no_measurements";
pub const IMPLAUSIBLE_SPAN: &str = "implausible_span";
pub const OUTSIDE_PERIOD: &str = "outside_period";
pub const NOT_CONVERGED: &str = "not_converged";
pub const ROWS_UNTIMED: &str = "rows_untimed";
pub const ROWS_BOUNDED: &str = "rows_bounded";
pub const SICK_CLOCK: &str = "sick_clock";
pub const SEGMENTS_OUT_OF_ORDER: &str = "segments_out_of_order";

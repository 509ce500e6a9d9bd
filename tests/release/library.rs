//! A program that uses the rest of the library. As in `stages`, a `..` is only for what is `non_exhaustive`.

use crate::saved::{self, BOOT_S};
use phoenix::input::{self, BlockState, ByteOrder, Inspection, LayoutChoices, Reader, RecordChoices, limits};
use phoenix::model::{
    ByteAccount, ClockSpec, DAY_S, Dataset, DateOrder, Diagnostic, Entry, Exclusion, FileKind, FileSettings, HOUR_S,
    Heard, Label, ListedReference, Log, ManualReference, MoteId, Note, Order, Place, RebootCount, RecordKind, Role,
    SETTINGS_VERSION, SegmentId, Severity, Stage, Storage, Ticks, Timing, UnixTime, Value, ValueType, words,
};
use phoenix::output::{self, Column, Export, Format, STANDARD_COLUMNS};
use phoenix::report::{REPORT_VERSION, Rejection, Report, SegmentReport, SourceReport, Summary};
use phoenix::sim::{self, Config, Dump, Eviction, GpsFault, GpsOutage, Metrics, validation};
use phoenix::view::{self, ReadingsQuery};
use phoenix::{Error, ErrorCode, Method, Reconstruction, Row, Settings, Status};
use std::sync::Arc;

fn file(choose: impl FnOnce(&mut FileSettings)) -> FileSettings {
    let mut file = FileSettings::default();
    choose(&mut file);
    file
}

#[test]
fn settings_made_in_code_are_the_saved_ones() {
    let mut settings = Settings::default().with_method(Method::Joint);
    settings.input.layouts.push(saved::text("orchard.toml"));
    settings.input.all = file(|all| {
        (all.zone, all.date_order) = (Some("Europe/Berlin".into()), Some(DateOrder::Dmy));
        (all.ticks_per_second, all.clock_bits) = (Some(100.0), Some(24));
    });
    let tank = file(|tank| {
        let columns = [("mote", "Gerät"), ("reboot_count", "Start"), ("local_clock", "Zähler")];
        tank.columns = columns.map(|(name, header)| (name.into(), header.into())).into();
        (tank.encoding, tank.decimal_comma) = (Some("windows-1252".into()), Some(true));
        tank.record = Some("tank".into());
    });
    let relabelled = file(|dump| (dump.layout, dump.mote) = (Some("orchard".into()), Some(MoteId(2))));
    let files =
        [("bench.csv", file(|bench| bench.skip = Some(true))), ("relabelled.bin", relabelled), ("tank.csv", tank)];
    settings.input.files = files.map(|(name, file)| (name.into(), file)).into();
    let [from, to] = [23_423.0, 24_023.0].map(|after_s| Some(UnixTime(BOOT_S + after_s)));
    settings.exclude = vec![
        Exclusion { source: Some("laptop".into()), mote: Some(MoteId(4)), from, to },
        Exclusion { source: None, mote: Some(MoteId(3)), from: None, to: None },
    ];
    settings.references.push(ManualReference {
        mote: MoteId(4),
        reboot_count: RebootCount(1),
        local_clock: Ticks(1_800_000),
        unix_time: UnixTime(BOOT_S + 5.5 * HOUR_S),
    });
    assert_eq!((settings.check(), settings.version), (Ok(()), SETTINGS_VERSION));
    assert_eq!(settings, saved::settings());
}

#[test]
fn a_reader_gives_a_dataset_that_can_be_taken_apart_and_put_together() {
    let (settings, mut stages) = (saved::settings(), Vec::new());
    let mut reader = Reader::new(&settings.input).unwrap();
    for (name, bytes) in saved::inputs() {
        limits::check_file_size(&name, bytes.len() as u64).unwrap();
        reader.add(&name, bytes).unwrap();
        reader.decode_ahead();
    }
    let Dataset { files, logs, references, diagnostics } = reader.finish(&mut |_, _| {}).unwrap();

    let gps = logs.iter().find(|log| log.mote == MoteId(1)).unwrap();
    let Log { file, mote, clock, order, kinds, bytes, entries, notes } = gps.clone();
    assert_eq!((files[file].kind, order, clock.wrap_s()), (FileKind::FlashImage, Order::Addressed, 4_294_967.296));
    let ByteAccount { decoded, repeated, erased, unknown, damaged } = files[file].bytes;
    assert_eq!(decoded + repeated + erased + unknown + damaged, files[file].unpacked_size);
    let Entry { clock: ticks, count, address, start, len, kind } = entries[0];
    assert_eq!((ticks, count, address, start, len), (Ticks(1000), RebootCount(3), 4, 5, 39));
    let RecordKind { name, role, fields, storage } = &kinds[usize::from(kind)];
    assert_eq!((name.as_str(), *role, *storage), ("boot", Role::Event, Storage::Framed));
    assert_eq!(
        (fields[1].name.as_str(), &fields[1].unit, fields[1].value_type()),
        ("firmware", &None, ValueType::Text)
    );
    let log = Log { file, mote, clock, order, kinds: Arc::clone(&kinds), bytes, entries, notes };
    let first = &log.entries[0];
    assert_eq!(log.kind(first).fields[1].read(log.record(first)), Value::Text("v1.2".into()));
    assert_eq!((log.place(first), log.stored_size(first)), (Place::Offset(5), 40));
    let is_fix = |&&Note { entry: _, heard }: &&Note| match heard {
        Heard::Global(UnixTime(time)) => time > BOOT_S,
        Heard::Neighbour { sender: Label { mote: _, count: _ }, clock: Ticks(_) } => false,
    };
    assert_eq!(log.notes.iter().filter(is_fix).count(), 24);

    let ListedReference { source, origin, label, clock, time, precision_s } = references[0].clone();
    assert_eq!((&*source, origin, label.mote), ("laptop", Some((5, Place::Line(2))), MoteId(4)));
    assert_eq!((clock, time, precision_s), (Ticks(13_700), UnixTime(BOOT_S + 1937.0), 0.0));

    let dataset = Arc::new(Dataset { files, logs, references, diagnostics });
    let result = Reconstruction::new(dataset, &settings, &mut |stage, _share| stages.push(stage)).unwrap();
    stages.dedup();
    assert_eq!(stages, [Stage::Timeline, Stage::Solve, Stage::Report]);
    saved::assert_same_rows(|name| saved::written(&result, name));
}

#[test]
fn a_result_gives_rows_times_and_a_report() {
    let result = saved::result();
    let Row { mote, reboot_count, local_clock, timing, segment, kind, record } = result.rows().nth(1).unwrap();
    assert_eq!((mote, segment, kind.role), (MoteId(1), Some(SegmentId(0)), Role::Sample));
    assert_eq!(kind.fields[0].read(record), Value::Float(-6.5));
    assert_eq!(result.time_of(mote, reboot_count, local_clock), timing);
    assert_eq!(result.times_of(mote, reboot_count, local_clock), [timing]);
    let Timing { time, error_s, status } = timing;
    assert!((time.unwrap().0 - BOOT_S - 60.0).abs() < 0.1 && error_s.unwrap() < 2.0 && status.is_timed());
    let by_span: usize = result.timeline().spans.iter().map(|span| result.span_rows(span).count()).sum();
    assert_eq!(by_span, result.rows().count());

    let Report { version, phoenix_version, summary, diagnostics, sources, segments, files, settings, .. } =
        result.report();
    assert_eq!((*version, *phoenix_version, files.len()), (REPORT_VERSION, phoenix::VERSION, 6));
    assert_eq!(settings, &saved::settings());
    let &Summary { method, rows, anchored, linked, bounded, unknown, timed_share, .. } = summary;
    assert_eq!((method, [rows, anchored, linked, bounded, unknown]), (Method::Joint, [118, 72, 30, 8, 8]));
    assert_eq!(timed_share, 102.0 / 118.0);
    let SegmentReport { id, status, reason, rescue, worst_error_s, .. } = &segments[2];
    assert_eq!((id.index(), *status), (2, Status::Bounded));
    assert!(reason.is_some() && rescue.is_some() && worst_error_s.is_some());
    let SourceReport { name, used, rejected, excluded, rejections, .. } = &sources[0];
    assert_eq!((name.as_str(), [*used, *rejected, *excluded]), ("gps-mote-1", [23, 1, 0]));
    let Rejection { count, motes, offset_s, .. } = &rejections[0];
    assert_eq!((*count, &motes[..], offset_s.map(f64::round)), (1, &[MoteId(1)][..], Some(HOUR_S)));
    let bad_row = diagnostics.iter().find(|finding| finding.code == "bad_row").unwrap();
    assert!(bad_row.to_string().starts_with("inputs/tank.csv, line 7: "));
}

#[test]
fn tables_and_exports_give_the_same_rows() {
    let result = saved::result();
    let tables = output::tables(&result);
    let soil = tables.iter().find(|table| table.name() == "measurements-soil").unwrap();
    let Column { name, unit, value_type, .. } = &soil.columns()[0];
    assert_eq!((name.as_str(), unit.as_deref(), *value_type), ("celsius", Some("°C"), ValueType::Float));
    assert_eq!((soil.row_count(), soil.rows(&result).count()), (94, 94));
    assert_eq!(soil.rows(&result).next().unwrap().1.get(2), Value::Integer(3000));
    assert_eq!(saved::cells(&saved::text("result/events.csv"))[0][..7], STANDARD_COLUMNS);

    let pulled = |mut export: Export| {
        let bytes = Vec::from_iter(std::iter::from_fn(|| export.next_chunk(&result).unwrap()).flatten());
        assert_eq!(export.share_done(), 1.0);
        bytes
    };
    let files = output::files(&result, Format::Parquet);
    assert_eq!((files[0].name(), files[0].rows()), ("measurements-soil.parquet", 94));
    assert!(pulled(Export::file(&files[0])).starts_with(b"PAR1"));
    let mut zip = Vec::new();
    output::write_zip(&result, Format::Csv, &mut zip, &mut |_, _| {}).unwrap();
    assert!(zip.starts_with(b"PK") && zip == pulled(Export::zip(&result, Format::Csv)));
}

#[test]
fn views_answer_what_plots_ask() {
    let result = saved::result();
    let query = ReadingsQuery {
        record: "soil".into(),
        field: "celsius".into(),
        motes: Some(vec![MoteId(2)]),
        from: None,
        to: Some(UnixTime(BOOT_S + DAY_S)),
        buckets: Some(500),
    };
    let readings = view::readings(&result, &query).unwrap();
    assert_eq!((readings.samples, readings.untimed, readings.traces[0].value[0]), (30, 8, Some(-6.5)));
    let evidence = view::segment_evidence(&result, SegmentId(1)).unwrap();
    assert_eq!((evidence.anchors.len(), evidence.neighbours[0].segment), (8, SegmentId(0)));
    assert_eq!(evidence.sources, ["gps-mote-1"]);
    let sources = view::reference_evidence(&result);
    assert_eq!((sources[0].points.len(), sources[0].used.counts.iter().sum::<usize>()), (24, 23));
}

#[test]
fn dumps_can_be_inspected_and_layouts_made_and_previewed() {
    let inspections = input::inspect("mote-1.bin", saved::input("mote-1.bin"), &saved::settings().input).unwrap();
    let Inspection { file, blocks, diagnostics, .. } = &inspections[0];
    assert_eq!((file.layout.as_deref(), blocks[0].state, diagnostics.len()), (Some("orchard"), BlockState::Log, 2));

    let header =
        "typedef nx_struct { nx_uint16_t id, boots; nx_uint32_t time; nx_int16_t raw; nx_uint8_t rest[8]; } soil_t;";
    assert_eq!(input::parse_struct(header).unwrap()[0].fields[2].name, "time");
    let mut record = RecordChoices::default();
    (record.struct_name, record.tag, record.mote) = ("soil_t".into(), Some(2), Some("id".into()));
    (record.reboot_count, record.local_clock) = (Some("boots".into()), Some("time".into()));
    let mut choices = LayoutChoices::default();
    (choices.name, choices.byte_order, choices.records) = (Some("mine".into()), Some(ByteOrder::Big), vec![record]);
    let layout = input::layout_from_struct(header, &choices).unwrap();
    assert_eq!(input::layout_name(&layout).unwrap(), "mine");
    let preview = input::preview(&layout, "mote-1.bin", saved::input("mote-1.bin"), 3).unwrap();
    assert_eq!(
        (preview.tables[0].name.as_str(), preview.tables[0].rows.len(), preview.tables[0].total),
        ("soil", 3, 48)
    );

    for name in ["telosb", "breakfast"] {
        let (_, text) = input::BUILT_IN_LAYOUTS.iter().find(|(built_in, _)| *built_in == name).unwrap();
        assert_eq!(input::layout_name(text).unwrap(), name);
    }
    assert!(input::COLUMN_NAMES.contains(&"sender_clock"));
    assert_eq!(input::parse_time("2023-04-03 02:00", Some("Europe/Berlin")), Ok(UnixTime(BOOT_S)));
}

#[test]
fn the_simulator_takes_a_whole_config_and_measures_a_result() {
    let config = Config {
        seed: 1,
        motes: 4,
        days: 4.0,
        start_time: UnixTime(BOOT_S),
        sample_s: 600.0,
        beacon_s: 30.0,
        wakeup_s: 6.0 * HOUR_S,
        listen_s: 30.0,
        sync_s: 6.0 * HOUR_S,
        numseg: 4,
        eviction: Eviction::Fcfs,
        skew_ppm: (40.0, 70.0),
        segment_median_days: 20.0,
        segment_sigma: 0.5,
        down_probability: 0.2,
        longest_down_s: HOUR_S,
        delay_s: (0.005, 0.015),
        spacing_m: 10.0,
        neighbours: None,
        temperature_drift: false,
        gps_outage: Some(GpsOutage { start_day: 1.0, days: 0.5 }),
        gps_fault: Some(GpsFault { start_day: 2.0, days: 0.25, offset_s: HOUR_S, sigma_s: 0.0 }),
        base_station_s: None,
    };
    let deployment = sim::simulate(&config).unwrap();
    let dumps = deployment.dumps.into_iter().map(|Dump { name, bytes }| (name, bytes));
    let result = phoenix::reconstruct(dumps, &Settings::default()).unwrap();
    let metrics = Metrics::of(&deployment.truth, &result);
    assert_eq!(metrics.samples, deployment.truth.samples().count());
    assert!(metrics.loss_percent < 10.0 && metrics.median_miss_s.unwrap() < 1.0, "{metrics:?}");
    assert_eq!(sim::assess(&config, Method::Joint).unwrap().median_miss_s, metrics.median_miss_s);
    assert!(!validation::leave_one_out(saved::result().dataset(), Method::Joint).unwrap().is_empty());
}

#[test]
fn errors_keep_their_codes_and_findings_and_numbers_their_spelling() {
    let code = |error: Option<Error>| error.unwrap().code();
    let nothing = phoenix::reconstruct([("notes.txt", b"Not a dump.".to_vec())], &Settings::default());
    assert_eq!(code(nothing.err()), ErrorCode::NoData);
    assert_eq!(code(Settings::from_json(r#"{"novelty": 1}"#).err()), ErrorCode::InvalidSettings);
    assert_eq!(code(input::layout_name("version = 1").err()), ErrorCode::InvalidLayout);
    assert_eq!(code(view::segment_evidence(&saved::result(), SegmentId(99)).err()), ErrorCode::InvalidArgument);
    assert_eq!(code(limits::check_totals(limits::FILES + 1, 0).err()), ErrorCode::LimitExceeded);
    assert_eq!(Error::from(std::io::Error::other("full")).code(), ErrorCode::Io);
    assert_eq!(Error::new(ErrorCode::SolverFailed, "cause").context("step").to_string(), "step: cause");

    let finding = Diagnostic::new(Severity::Note, "mine", "Seen.").advice("Look.").file("a.csv").place(Place::Line(2));
    assert_eq!(finding.mote(MoteId(1)).count(3).to_string(), "a.csv, line 2: Seen. Look.");
    assert_eq!(
        [words::thousands(4310), words::counted(2, "row"), words::duration(18.0)],
        ["4,310", "2 rows", "18.0 s"]
    );
    assert_eq!(ClockSpec::default().seconds(Ticks(2048)), 2.0);
}

/// The pattern is a whole `match`, so it has to cover the enum. The variants are given in their order.
macro_rules! assert_variants {
    ($($variant:path),+) => {
        let number = |value| match value {
            $($variant => $variant as usize),+
        };
        let numbers = [$(number($variant)),+];
        assert_eq!(numbers.to_vec(), Vec::from_iter(0..numbers.len()), stringify!($($variant),+));
    };
}

#[test]
fn exhaustive_enums_have_the_same_variants() {
    assert_variants!(Method::Joint, Method::Phoenix, Method::Direct);
    assert_variants!(Status::Anchored, Status::Linked, Status::Bounded, Status::Unknown);
    assert_variants!(Severity::Critical, Severity::Warning, Severity::Note);
    assert_variants!(Stage::Read, Stage::Decode, Stage::Timeline, Stage::Solve, Stage::Report, Stage::Write);
    assert_variants!(Role::Sample, Role::Event, Role::Anchor);
    assert_variants!(Storage::Framed, Storage::Bare, Storage::Database, Storage::Row);
    assert_variants!(Order::Addressed, Order::Sequential, Order::Listed);
    assert_variants!(ValueType::Integer, ValueType::Float, ValueType::Text);
    assert_variants!(DateOrder::Dmy, DateOrder::Mdy);
    assert_variants!(ByteOrder::Big, ByteOrder::Little);
    assert_variants!(Format::Csv, Format::Parquet);
    assert_variants!(Eviction::Fcfs, Eviction::Rand, Eviction::Llc, Eviction::None);
    assert_eq!(Method::ALL.map(Method::name), ["joint", "phoenix", "direct"]);
    assert_eq!(Status::Bounded.name(), "bounded");

    let number = |place| match place {
        Place::Offset(number) | Place::Line(number) => number,
    };
    let is_number = |value| match value {
        Value::Integer(_) | Value::Float(_) => true,
        Value::Empty | Value::Text(_) => false,
    };
    assert_eq!((number(Place::Line(7)), is_number(Value::Empty)), (7, false));
}

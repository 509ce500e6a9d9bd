//! Small files of the kinds that other groups have, from `inputs/`.

use serde_json::Value;
use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

/// A copy of one folder of `inputs/`.
struct Case(tempfile::TempDir);

struct Run {
    /// Standard output and then standard error.
    said: String,
    is_success: bool,
    rows: Vec<BTreeMap<String, String>>,
    report: Value,
}

fn case(name: &str) -> Case {
    let (folder, source) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/inputs"));
    for file in source.join(name).read_dir().unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    Case(folder)
}

impl Case {
    fn command(&self, line: &str) -> (bool, String, String) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_phoenix"));
        let output = command.current_dir(self.0.path()).args(line.split_whitespace()).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(matches!(output.status.code(), Some(0 | 1)), "{err}");
        (output.status.success(), out, err)
    }

    #[track_caller]
    fn prints(&self, line: &str) -> String {
        let (is_success, out, err) = self.command(line);
        assert!(is_success, "{err}");
        out
    }

    /// Makes `mine.toml`.
    fn with_layout(self, arguments: &str) -> Self {
        std::fs::write(self.0.path().join("mine.toml"), self.prints(&format!("layout {arguments}"))).unwrap();
        self
    }

    fn reconstruct(&self, arguments: &str) -> Run {
        let out = self.0.path().join("out");
        let _ = std::fs::remove_dir_all(&out);
        let (is_success, printed, told) = self.command(&format!("reconstruct {arguments} -o out"));
        let files = out.read_dir().into_iter().flatten().map(|file| file.unwrap().path());
        let mut rows = Vec::new();
        for file in files.filter(|file| file.file_name().unwrap().to_string_lossy().starts_with("measurements")) {
            rows.extend(csv::Reader::from_path(file).unwrap().deserialize().map(Result::<BTreeMap<_, _>, _>::unwrap));
        }
        let report = std::fs::read(out.join("report.json")).map(|json| serde_json::from_slice(&json).unwrap());
        Run { said: printed + &told, is_success, rows, report: report.unwrap_or_default() }
    }
}

impl Run {
    fn column(&self, name: &str) -> Vec<&str> {
        self.rows.iter().map(|row| row[name].as_str()).collect()
    }

    #[track_caller]
    fn read(self, rows: usize) -> Self {
        assert_eq!(self.rows.len(), rows, "{}", self.said);
        self
    }

    #[track_caller]
    fn timed(self, rows: usize) -> Self {
        assert!(self.column("status").iter().all(|status| ["anchored", "linked"].contains(status)), "{}", self.said);
        self.read(rows)
    }

    #[track_caller]
    fn at(self, row: usize, unix_time: f64) -> Self {
        let [time, error_s] = ["unix_time", "error_s"].map(|name| self.rows[row][name].parse::<f64>().unwrap());
        assert!((time - unix_time).abs() <= error_s.min(2.0), "{:?}", self.rows[row]);
        self
    }

    fn codes(&self) -> Vec<&str> {
        self.report["diagnostics"].as_array().unwrap().iter().map(|told| told["code"].as_str().unwrap()).collect()
    }
}

#[test]
fn records_that_were_appended_together_are_each_a_row() {
    let case = case("batched-append");
    let (batched, read_out) = (case.reconstruct("mote-1.flash.gz").read(444), case.reconstruct("mote-1-logread.bin"));
    assert_eq!(batched.rows, read_out.rows);
    assert!(case.prints("inspect batch.toml mote-1.flash.gz").contains("111 batch"));
}

#[test]
fn a_reading_takes_the_count_of_the_boot_record_before_it() {
    let records = "--record boot_t,tag=4,tag_field=kind,local_clock=ticks,reboot_count=boots,event \
                   --record reading_t,tag=7,tag_field=kind,local_clock=ticks";
    let case = case("boot-count-only-in-boot-record").with_layout(&format!("log.h {records}"));
    let run =
        case.reconstruct("mote-5.bin mine.toml refs.csv").timed(40).at(0, 1_700_000_600.0).at(20, 1_700_020_600.0);
    assert_eq!([run.column("value")[0], run.column("value")[20]], ["100", "200"]);

    let path = case.0.path().join("mine.toml");
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("version = 2", "version = 1")).unwrap();
    assert_eq!(case.reconstruct("mote-5.bin mine.toml refs.csv").column("reboot_count"), ["0"; 40]);
}

#[test]
fn kinds_are_told_by_their_length() {
    let records = "--record reading_t,local_clock=ticks,reboot_count=boots --record heard_t,local_clock=ticks,\
                   reboot_count=boots,sender=peer,sender_reboot_count=peer_boots,sender_clock=peer_ticks";
    let case = case("kinds-told-by-length").with_layout(&format!("log.h {records}"));
    let run = case.reconstruct("mote-1.bin mote-2.bin mine.toml --reference 1,3,614400,1700000600");
    run.timed(24).at(0, 1_700_000_600.0).at(12, 1_700_000_600.0);
}

#[test]
fn a_foreign_log_is_read_only_by_its_own_layout() {
    let case = case("foreign-log-read-as-breakfast");
    for input in ["mote-9.bin", "mote-9.txt"] {
        let refused = case.reconstruct(input);
        assert!(!refused.is_success && refused.said.contains("fit no layout"), "{}", refused.said);
        assert_eq!(case.reconstruct(&format!("{input} mine.toml")).read(200).column("mote"), ["9"; 200]);
    }
}

#[test]
fn packets_of_other_types_are_passed_over() {
    let run =
        case("listen-mixed-packets").reconstruct("mote-9.txt --layout mine.toml --reference 9,0,921600,1700000900");
    let run = run.timed(12).at(0, 1_700_000_900.0).at(11, 1_700_010_800.0);
    assert!(run.said.contains("3 packets of another kind") && !run.said.contains("left out"), "{}", run.said);
}

#[test]
fn a_record_that_was_written_over_is_damaged() {
    let run = case("reboot-after-full-block").reconstruct("mote-1.flash.gz float.toml r.csv");
    assert!(run.codes().contains(&"overwritten_record") && !run.column("reboot_count").contains(&"0"));
    assert_eq!(run.report["summary"]["segments"], 2);
    assert!(run.said.lines().next().unwrap().ends_with("with 1 row left out unread"), "{}", run.said);
}

#[test]
fn structs_have_the_sizes_and_byte_orders_that_their_compilers_give() {
    let record = "float_t_,tag=5,tag_field=tag,reboot_count=boots,local_clock=clock";
    let floats = case("nx-float").prints(&format!("layout Records.h --record {record} --preview mote-1.flash.gz"));
    assert!(floats.contains("-3.25") && floats.contains("21.5"), "{floats}");

    let case = case("struct-sizes");
    let listed = case.prints("layout Types.h");
    assert!(
        ["mixed_t: 10 bytes", "mixed2_t: 8 bytes", "plainu_t: cannot be used"].iter().all(|line| listed.contains(line))
    );
    assert!(case.prints("layout Types.h --processor msp430").contains("plainu_t: 14 bytes"));
    for (name, tag, values) in [("mixed_t", 3, &["5", "2748", "9", "77"][..]), ("mixed2_t", 4, &["5", "9", "77"])] {
        let record = format!("{name},tag={tag},tag_field=tag,local_clock=clock");
        let shown = case.prints(&format!("layout Types.h --record {record} --preview mote-1.flash.gz"));
        assert!(shown.split_whitespace().collect::<Vec<_>>().ends_with(values), "{shown}");
    }
}

#[test]
fn a_clock_may_be_a_date_or_a_fraction() {
    let dates = case("calendar-clock")
        .reconstruct("samples.csv refs.csv")
        .timed(49)
        .at(0, 1_717_200_000.0)
        .at(48, 1_717_372_800.0);
    assert_eq!(dates.column("local_clock")[1], "2000-01-01T01:00:00");
    let fractions = case("fractional-seconds").reconstruct("fm.csv fr.csv --ticks-per-second 1").at(0, 1_615_687_200.0);
    assert_eq!(fractions.column("local_clock")[0], "7200.144");
}

#[test]
fn the_simplest_table_needs_no_flags() {
    let case = case("clock-only-table");
    let stated =
        "--column reboot_count= --column local_clock=millis --ticks-per-second 1000 --reference 1,0,1000,1700000000";
    for flags in [stated, "--reference 1000,1700000000"] {
        case.reconstruct(&format!("mote-1.csv {flags}")).timed(5).at(0, 1_700_000_000.0).at(4, 1_700_000_004.0);
    }
}

#[test]
fn an_id_that_is_text_comes_back_as_given() {
    let case = case("text-id");
    let run = case.reconstruct("samples.csv refs.csv --ticks-per-second 1").timed(49).at(48, 1_717_372_800.0);
    assert_eq!(run.column("mote"), ["SG-1234AB"; 49]);
    let segments = std::fs::read_to_string(case.0.path().join("out/segments.csv")).unwrap();
    assert!(segments.lines().nth(1).unwrap().starts_with("SG-1234AB,0,"));
    case.reconstruct("samples.csv --ticks-per-second 1 --reference SG-1234AB,0,1000,1717200000").timed(49);
    let untimed = case.reconstruct("samples.csv refs.csv --ticks-per-second 1 --exclude-mote SG-1234AB");
    assert_eq!(untimed.report["summary"]["unknown"], 49);
    assert!(untimed.said.contains("mote SG-1234AB"), "{}", untimed.said);
}

#[test]
fn text_is_kept_as_it_was_written() {
    let case = case("text-cells-changed");
    let run = case.reconstruct("text2.csv refs.csv");
    assert_eq!(run.column("treatment")[..5], ["None", "NPK", "none", "Null", "-"]);
    assert_eq!(run.column("well")[..3], ["1E5", "1A5", "2E3"]);
    assert!(run.codes().contains(&"spellings_merged"));
    assert_eq!(case.reconstruct("text2.csv refs.csv --text-column plot").column("plot")[..2], ["1.1", "1.10"]);
}

#[test]
fn the_index_of_pandas_r_and_campbell_is_no_reading() {
    let case = case("index-column");
    for references in ["pr.csv", "pr3.csv", "toa5_refs2.dat --zone=-05:00"] {
        let run = case.reconstruct(&format!("pm.csv pa.csv {references}")).timed(12).at(0, 1_615_687_200.0);
        assert!(run.codes().iter().all(|&code| code == "column_unused") && !run.rows[0].contains_key("column_1"));
    }
    let case = self::case("r-write-table");
    for references in ["refs.csv", "Rtr.txt"] {
        let run = case.reconstruct(&format!("Rtm.txt {references}")).read(12).at(0, 1_615_687_200.0);
        assert_eq!(run.rows[0]["note"], "north plot");
    }
}

#[test]
fn workbooks_give_what_they_show() {
    case("merged-cells").reconstruct("pmulti.xlsx refs.csv anchors.csv").timed(12);
    let from_1904 = case("xlsx-1904-day-numbers");
    for book in ["d1904.xlsx", "general1904.xlsx"] {
        let run = from_1904.reconstruct(&format!("m.csv {book} --zone UTC"));
        assert!(run.rows[0]["time_utc"].starts_with("2021-07-01T10:15:07"), "{:?}", run.rows[0]);
    }
    let spans = case("xlsx-duration-formula").reconstruct("meas.xlsx plain.xlsx --zone UTC");
    assert!(
        spans.rows[0]["span"] == "30:01:00" && spans.codes().contains(&"formula_without_value"),
        "{:?}",
        spans.rows[0]
    );
    let thousands = case("xlsx-thousands-points").reconstruct("meas.xlsx refs.csv anchors.csv").timed(12);
    assert_eq!(thousands.column("light")[..2], ["1500", "1613"]);
}

#[test]
fn archives_and_workbooks_of_other_kinds_are_read() {
    let others = case("tar-ods-xls");
    for inputs in ["dumps.tgz", "meas.ods refs.csv", "meas.xls refs.csv"] {
        others.reconstruct(inputs).read(12).at(0, 1_615_687_200.0);
    }
    let packed = case("packed");
    packed.reconstruct("mote-7-multipad.gz").read(400);
    packed.reconstruct("split1.zip").read(400);
    for cut in ["descriptor-cut.zip", "plain-cut.zip"] {
        assert!(packed.reconstruct(cut).read(800).codes().contains(&"archive_truncated"));
    }
}

#[test]
fn a_table_that_is_not_understood_is_still_called_a_table() {
    let case = case("unclear-tables");
    let headerless = case.prints("inspect readings.txt");
    assert!(
        headerless.contains("It is a table with no headers") && headerless.contains("1500000004111"),
        "{headerless}"
    );
    let unknown = case.reconstruct("detections.csv");
    assert!(!unknown.is_success && unknown.said.contains("`Transmitter`"), "{}", unknown.said);
    assert!(unknown.said.contains("--column 'local_clock=Date and Time (UTC)'"), "{}", unknown.said);
    assert!(case.reconstruct("readings.txt --for readings.txt:column=local_clock=column_1").is_success);
}

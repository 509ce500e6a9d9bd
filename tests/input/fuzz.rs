//! A seeded mutation fuzzer. Each input must end in a dataset that keeps the contract, or in an error.
//!
//! A short run is part of the tests. For a long one:
//!
//! ```sh
//! PHOENIX_FUZZ=table PHOENIX_FUZZ_SECONDS=600 cargo test --test input fuzz::long -- --ignored --nocapture
//! ```

use crate::support::*;
use crate::{captures, database, forms, headers, layouts};
use phoenix::input::{self, LayoutChoices, RecordChoices};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use std::time::{Duration, Instant};

struct Target {
    name: &'static str,
    seeds: fn() -> Vec<Vec<u8>>,
    /// Words that the format gives meaning to, with `~` between them.
    words: &'static str,
    run: fn(&[u8]),
}

const TARGETS: [Target; 7] = [
    Target {
        name: "readout",
        seeds: readout_seeds,
        words: "$PHX1,~BEGIN~END~LOG~,~=~*~\n~FFFFFFFF~4294967295~18446744073709551615~rate=0~bytes=~é",
        run: run_readout,
    },
    Target {
        name: "flash",
        seeds: flash_seeds,
        words: "\x1b\x02~\x11\x01~\x0d\x14~\x0f\x16~\0\x10\0\0~\0\0\0\0~\x13\x12",
        run: run_flash,
    },
    Target {
        name: "hex",
        seeds: hex_seeds,
        words: "*\n~\n~: ~  ~|~0x~ffffffffffffffff~00100000~:00000001FF\n~:020000040001F9\n~é",
        run: run_file,
    },
    Target {
        name: "table",
        seeds: table_seeds,
        words: "\"~,~;~\t~\n~\r~E+308~e-300~18446744073709551615~-~.~:~/~ PM~+05:30~[Europe/Paris]~ EST~Mar~\u{a0}~１~#~sender_clock~date~9999~0x",
        run: run_table,
    },
    Target {
        name: "capture",
        seeds: capture_seeds,
        words: "[~]~ -> ~ # ~:~=~,~\n~\t~00 ~FF ~64 ~24:00:00~Feb 29 ~9999-12-31 ~ PM~é~ ms~-~.~0x~\"",
        run: run_capture,
    },
    Target {
        name: "layout",
        seeds: layout_seeds,
        words: "{~}~[~]~;~(~)~:0~[]~struct ~nx_union ~typedef ~enum ~#define ~#if\n~#else\n~#endif\n~#pragma pack(~#line 9 \"~sizeof(~?~@~'~/*~\\\n~\"~65535~64~1~u64~i1~f32~\"rest\"~, count = 254~, scale = 1e308~é",
        run: run_layout,
    },
    Target {
        name: "packed",
        seeds: packed_seeds,
        words: "PK\x03\x04~\0\0\0\0~1048576~XFD~ t=\"s\"~ s=\"1\"~<row>~-1~1e300~4294967296",
        run: run_packed,
    },
];

fn mixed_records() -> Vec<Vec<u8>> {
    let record = |index| match index % 9 {
        4 => anchor((7, 3, (index as u32 + 1) * MINUTE), (8, 1, 5000)),
        8 => anchor((7, 3, (index as u32 + 1) * MINUTE), (7, 3, 1_600_000_000)),
        _ => nth_sample(index),
    };
    (0..400).map(record).collect()
}

fn flash_seeds() -> Vec<Vec<u8>> {
    let (telosb, bacon) = (mixed_records(), breakfast_records(500));
    let with_lengths = telosb[..60].iter().flat_map(|record| [&[record.len() as u8][..], record].concat()).collect();
    vec![
        image(&telosb),
        image(&telosb[..5]),
        blocks_from(15, 6, &bacon),
        blocks_from(0xF_FFFD, 4, &telosb),
        forms::inverted(&blocks_from(2, 6, &bacon[..200])),
        image(&telosb)[1000..].to_vec(),
        telosb[..60].concat(),
        bacon[..90].concat(),
        with_lengths,
    ]
}

fn hex_seeds() -> Vec<Vec<u8>> {
    let bytes = &image(&mixed_records()[..12])[..523];
    forms::hex_texts(bytes).into_iter().map(|(_, text)| text.into_bytes()).collect()
}

const TABLES: [&str; 9] = [
    "millis,volts,gps_time\n2147483000,3.1,\n-2147483296,3.2,1700000002\n-2147482296,None,0\n",
    "\"serial\" \"uptime_s\" \"v\"\n\"1\" \"SG-1\" 7200.144 1.10\n\"2\" \"SG-2\" 7201.5 1.1\n",
    "\"TOA5\",\"n\"\n\"TIMESTAMP\",\"RECORD\",\"T\"\n\"TS\",\"RN\",\"C\"\n\"\",\"\",\"Avg\"\n\"2000-01-01 00:00:01.5\",0,3\n",
    "00A3F2;1;2\n00B3F2;3;4\n00C3F2;5;6\n",
    "mote,reboot_count,local_clock,unix_time,source\n1,35,8325792,1599777277.01,\"a, b\"\n2,1,7284302,1.59978E+12,b\n3,0,5,44084.94\n",
    "Site 4\n\nNode;RC;Ticks;Date;Time\n;;ticks;;\n1;1.666;9;13.04.2021;10:05:30,5\n1;2;10;03/04/21;2:30 PM\n",
    "node\trc\tclock\ttime\n1\t2\t3\t2019-03-10T02:30:00-05:00\n1\t2\t4\tSun, 3 Nov 2019 01:30:00 EDT\n1\t2\t5\t20210403T100530Z\n",
    "receiver,rc1,ts1,sender,rc2,ts2\n1,2,3000,4,5,6000\n1,2,4000,1,2,1600000000\n0x1f,2,4.29E+09,4,5,6\n",
    "mote|boots|millis|soil °C|status|note\n1|0|1000|-1,234.5|007|\"two\nlines\"\n1|0|2000|NaN|12e45678|=1+1\n",
];

fn table_seeds() -> Vec<Vec<u8>> {
    TABLES.iter().map(|table| table.as_bytes().to_vec()).chain([forms::utf16(TABLES[1])]).collect()
}

fn capture_seeds() -> Vec<Vec<u8>> {
    let batches: Vec<_> = captures::payloads(12).chunks(3).map(<[_]>::concat).collect();
    let packets = [captures::payloads(9), batches, mixed_records()[..12].to_vec()]
        .map(|payloads| captures::listen(9, 15, &payloads));
    let texts = packets.into_iter().chain([captures::LABELLED.repeat(2), "ticks,v\n61440,3\n122880,4\n".into()]);
    let stamped = |text: String| {
        ["", "[2024-06-01 10:0N:00.5] ", "23:5N:00 -> ", "Dec 31 10:0N:00 "].map(|stamp| {
            let lines =
                text.lines().zip(0..).map(|(line, nth)| stamp.replace('N', &(nth % 10).to_string()) + line + "\n");
            lines.collect::<String>().into_bytes()
        })
    };
    texts.flat_map(stamped).collect()
}

/// Two read-outs, still without their checksums.
fn readout_seeds() -> Vec<Vec<u8>> {
    let log = mixed_records()[..20].concat();
    let state =
        |word: &str, bytes: usize| format!("$PHX1,{word},bytes={bytes},mote=7,count=3,clock={},rate=1024", 30 * MINUTE);
    let rows = log.chunks(32).enumerate().map(|(row, bytes)| {
        format!("$PHX1,LOG,{:08X},{}", 32 * row, String::from_iter(bytes.iter().map(|byte| format!("{byte:02X}"))))
    });
    let lines = Vec::from_iter([state("BEGIN", 0)].into_iter().chain(rows).chain([state("END", log.len())]));
    let capture =
        |stamp: &str| String::from_iter(lines.iter().map(|line| format!("{stamp}{line}\n"))).repeat(2).into_bytes();
    ["", "[2024-06-01 10:00:00.5] "].map(capture).into()
}

/// A checksum stops most changes to a line, so the lines get theirs after the change.
fn run_readout(bytes: &[u8]) {
    let with_checksum = |line: &str| {
        let mut crc = flate2::Crc::new();
        crc.update(&line.as_bytes()[line.find('$').unwrap_or(0)..]);
        format!("{line}*{:08X}\n", crc.sum())
    };
    run_file(String::from_iter(String::from_utf8_lossy(bytes).lines().map(with_checksum)).as_bytes());
}

fn run_capture(bytes: &[u8]) {
    let all = settings(r#"{"all": {"zone": "America/New_York", "start_date": "2024-06-01"}}"#);
    let _ = try_read(&[("capture", bytes), ("layout", captures::PAYLOAD.as_bytes())], &all);
}

fn layout_seeds() -> Vec<Vec<u8>> {
    let built_in = input::BUILT_IN_LAYOUTS.map(|layout| layout.1);
    [
        built_in[0],
        built_in[1],
        layouts::EVERYTHING,
        captures::PAYLOAD,
        headers::NESC,
        headers::PACKED,
        headers::CONDITIONAL,
    ]
    .map(|text| text.as_bytes().to_vec())
    .into()
}

const OPEN_DOCUMENT: &str = r#"<office:document-content><office:body><office:spreadsheet><table:table table:name="a">
    <table:table-row><table:table-cell office:value-type="string"><text:p>ticks</text:p></table:table-cell>
    <table:table-cell office:value-type="string"><text:p>utc</text:p></table:table-cell></table:table-row>
    <table:table-row table:number-rows-repeated="2"><table:table-cell office:value-type="float" office:value="5"/>
    <table:table-cell office:value-type="date" office:date-value="2024-06-01T10:00:00"/>
    <table:table-cell table:number-columns-repeated="2" office:value-type="time" office:time-value="PT30H01M00S"/>
    </table:table-row></table:table></office:spreadsheet></office:body></office:document-content>"#;

fn packed_seeds() -> Vec<Vec<u8>> {
    let dump = image(&samples(20));
    let stored = forms::zip_with(
        &[("a/mote-1.bin", &dump[..600]), ("r.csv", TABLES[0].as_bytes())],
        zip::CompressionMethod::Stored,
    );
    let sheet = r#"<worksheet><dimension ref="A1:D3"/><sheetData><row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c>
        <c r="C1" t="s"><v>2</v></c><c r="D1" t="s"><v>3</v></c></row><row r="2"><c r="A2"><v>1</v></c><c r="B2" t="b"><v>1</v></c>
        <c r="C2" t="inlineStr"><is><t>5</t></is></c><c r="D2" s="0"><v>44084.94</v></c></row></sheetData></worksheet>"#;
    let database = forms::sqlite(&format!("PRAGMA page_size = 512; {}", database::BREAKFAST));
    vec![
        forms::gzip(&stored),
        forms::zip(&[("x.gz", &forms::gzip(&dump))]),
        stored,
        forms::xlsx(&[("a", TABLES[3])]),
        sheet.into(),
        database,
        forms::tar(&[("mote-1.bin", &dump[..600]), ("r.csv", TABLES[0].as_bytes())]),
        include_bytes!("../command/inputs/packed/descriptor-cut.zip").into(),
        include_bytes!("../command/inputs/tar-ods-xls/meas.xls").into(),
        OPEN_DOCUMENT.into(),
    ]
}

fn run_file(bytes: &[u8]) {
    let _ = try_read(&[("mote-1", bytes)], &Default::default());
}

fn run_flash(bytes: &[u8]) {
    run_file(bytes);
    for found in input::inspect("mote-1", bytes.to_vec(), &Default::default()).unwrap_or_default() {
        let decoded: u64 = found.blocks.iter().map(|block| block.bytes.decoded).sum();
        assert!(found.blocks.is_empty() || decoded == found.file.bytes.decoded);
    }
}

fn run_table(bytes: &[u8]) {
    let all = [r#"{}"#, r#"{"all": {"zone": "America/New_York", "date_order": "dmy"}}"#][bytes.len() % 2];
    let _ = try_read(&[("file", bytes), ("other", TABLES[bytes.len() % TABLES.len()].as_bytes())], &settings(all));
    String::from_utf8_lossy(bytes)
        .split([',', ';', '\t', '\n'])
        .for_each(|cell| _ = input::parse_time(cell, Some("UTC")));
}

/// A layout that parses is tried on records of its own lengths, and a header is first made into one.
fn run_layout(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes).into_owned();
    let from_header = input::parse_struct(&text).unwrap_or_default().into_iter().filter_map(|found| {
        let (mut choices, mut record) = (LayoutChoices::default(), RecordChoices::default());
        record.local_clock = found.fields.iter().find(|field| field.type_name == "u32").map(|field| field.name.clone());
        record.struct_name = found.name;
        choices.records.push(record);
        input::layout_from_struct(&text, &choices).ok()
    });
    for layout in from_header.chain([text.clone()]).filter(|layout| input::layout_name(layout).is_ok()) {
        let tags = [1, 2, 0x12, 0x14, 0x16];
        let records: Vec<Vec<u8>> = (0..200)
            .map(|n| [tags[n % 5]].into_iter().chain(bytes.iter().skip(n).take(n / 5).copied()).collect())
            .collect();
        for dump in [image(&records), records.concat()] {
            let _ = try_read(&[("layout", layout.as_bytes()), ("mote-1", &dump)], &Default::default());
        }
    }
}

/// A checksum stops most changes to a workbook, so a changed sheet is also packed anew.
fn run_packed(bytes: &[u8]) {
    if !bytes.starts_with(b"<") {
        return run_file(bytes);
    }
    if bytes.starts_with(b"<office") {
        let media_type = b"application/vnd.oasis.opendocument.spreadsheet";
        let members: [(&str, &[u8]); 3] =
            [("mimetype", media_type), ("META-INF/manifest.xml", b"<m/>"), ("content.xml", bytes)];
        return run_file(&forms::zip_with(&members, zip::CompressionMethod::Stored));
    }
    let members: [(&str, &[u8]); 6] = [
        ("_rels/.rels", br#"<Relationships><Relationship Id="r" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#),
        ("xl/workbook.xml", br#"<workbook xmlns:r="r"><sheets><sheet name="a" sheetId="1" r:id="r"/></sheets></workbook>"#),
        ("xl/_rels/workbook.xml.rels", br#"<Relationships><Relationship Id="r" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/></Relationships>"#),
        ("xl/sharedStrings.xml", b"<sst><si><t>mote</t></si><si><t>rc</t></si><si><t>clock</t></si><si><t>utc</t></si></sst>"),
        ("xl/styles.xml", br#"<styleSheet><cellXfs><xf numFmtId="22"/></cellXfs></styleSheet>"#),
        ("xl/worksheets/sheet1.xml", bytes),
    ];
    run_file(&forms::zip_with(&members, zip::CompressionMethod::Stored));
}

fn mutate(bytes: &mut Vec<u8>, seeds: &[Vec<u8>], words: &[&str], rng: &mut Random) {
    let mut start = rng.random_range(0..=bytes.len());
    // Block headers and the records just after them decide the most.
    if bytes.len() > BLOCK && rng.random_ratio(1, 4) {
        start = (start / BLOCK * BLOCK + rng.random_range(0..8)).min(bytes.len());
    }
    let longest = 1 << rng.random_range(0..13);
    let end = (start + rng.random_range(0..=longest)).min(bytes.len());
    let word = words.choose(rng).unwrap().as_bytes();
    match rng.random_range(0..12) {
        0 | 1 => bytes.get_mut(start).into_iter().for_each(|byte| *byte ^= 1 << rng.random_range(0..8)),
        2 => bytes.get_mut(start).into_iter().for_each(|byte| *byte = rng.random()),
        3 => bytes.get_mut(start).into_iter().for_each(|byte| *byte = rng.random_range(b'0'..=b'9')),
        4 => bytes[start..end].fill(*[0, 0xFF].choose(rng).unwrap()),
        5 => rng.fill(&mut bytes[start..end]),
        6 => drop(bytes.drain(start..end)),
        7 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
        8 => bytes[start..].iter_mut().zip(word).for_each(|(byte, new)| *byte = *new),
        9 | 10 => drop(bytes.splice(start..start, word.iter().copied())),
        _ => {
            let other = seeds.choose(rng).unwrap();
            let from = rng.random_range(0..other.len());
            bytes.splice(start..end, other[from..].iter().take(longest).copied());
        }
    }
}

/// Gives the rounds that panicked; each one's input is saved. The same round always makes the same input.
fn fuzz(target: &Target, mut go_on: impl FnMut(u64) -> bool, first_round: u64) -> Vec<u64> {
    let (seeds, words) = ((target.seeds)(), target.words.split('~').collect::<Vec<_>>());
    let mut failed = Vec::new();
    for round in (first_round..).take_while(|&round| go_on(round - first_round)) {
        let mut rng = Random::seed_from_u64(round);
        let mut bytes = seeds.choose(&mut rng).unwrap().clone();
        let changes = 1 << rng.random_range(0..4);
        (0..changes).for_each(|_| mutate(&mut bytes, &seeds, &words, &mut rng));
        if std::panic::catch_unwind(|| (target.run)(&bytes)).is_err() && failed.len() < 100 {
            std::fs::write(format!("{}/fuzz-{}-{round}", env!("CARGO_TARGET_TMPDIR"), target.name), &bytes).unwrap();
            failed.push(round);
        }
    }
    failed
}

#[test]
fn short() {
    for target in &TARGETS {
        assert_eq!(fuzz(target, |done| done < 300, 0), [0; 0], "{}", target.name);
    }
}

#[test]
#[ignore = "runs for minutes"]
fn long() {
    let number = |name: &str, usual: u64| std::env::var(name).map_or(usual, |value| value.parse().unwrap());
    let only = std::env::var("PHOENIX_FUZZ").ok();
    for target in TARGETS.iter().filter(|target| only.as_ref().is_none_or(|name| name == target.name)) {
        let end = Instant::now() + Duration::from_secs(number("PHOENIX_FUZZ_SECONDS", 600));
        let mut rounds = 0;
        let go_on = |done| {
            rounds = done;
            Instant::now() < end
        };
        let failed = fuzz(target, go_on, number("PHOENIX_FUZZ_FIRST_ROUND", 0));
        println!("{}: {rounds} inputs", target.name);
        assert_eq!(failed, [0; 0], "inputs are saved in {}", env!("CARGO_TARGET_TMPDIR"));
    }
}

/// Inputs that once failed, cut down to their cause.
#[test]
fn findings() {
    let row = "0001 0203 0405 0607 0809 0a0b 0c0d 0e0f";
    let address_that_overflows = format!("00000000: {row}\nffffffffffffffff: {row}\n");
    assert_eq!(told(&read(address_that_overflows), "bad_hex_line").place, Some(phoenix::model::Place::Line(2)));

    let mut block_grown_past_its_size = image(&samples(2 * PER_BLOCK));
    block_grown_past_its_size.splice(4..4, block_grown_past_its_size[4..4 + 3 * SAMPLE].to_vec());
    let dataset = read(block_grown_past_its_size);
    assert!(indices(&dataset).ends_with(&Vec::from_iter(PER_BLOCK..2 * PER_BLOCK)));
}

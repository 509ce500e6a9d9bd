//! One simulated deployment gives the same rows in every form, order and overlap.

use crate::forms;
use crate::support::*;
use phoenix::model::{Heard, Role};
use phoenix::sim::{self, Config};
use phoenix::{Reconstruction, Settings, output};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use std::collections::BTreeSet;

pub type Files = Vec<(String, Vec<u8>)>;

fn dumps(seed: u64) -> Files {
    let config = Config { seed, motes: 4, days: 8.0, base_station_s: Some(86_400.0), ..Config::default() };
    // A sector holds each log.
    let short = |mut bytes: Vec<u8>| {
        assert!(bytes.iter().skip(65_536).all(|&byte| byte == 0xFF));
        bytes.truncate(65_536);
        bytes
    };
    sim::simulate(&config).unwrap().dumps.into_iter().map(|dump| (dump.name, short(dump.bytes))).collect()
}

pub fn run(files: Files) -> Reconstruction {
    phoenix::reconstruct(files, &Settings::default()).unwrap()
}

/// The lines of the measurement files.
fn rows(files: Files) -> Vec<String> {
    let (result, mut text) = (run(files), Vec::new());
    for file in
        output::files(&result, output::Format::Csv).iter().filter(|file| file.name().starts_with("measurements"))
    {
        text.extend(format!("{}\n", file.name()).bytes());
        output::write_file(&result, file, &mut text, &mut |_, _| {}).unwrap();
    }
    String::from_utf8(text).unwrap().lines().map(String::from).collect()
}

#[track_caller]
fn assert_same(found: &[String], expected: &[String], form: &str) {
    let difference = found.iter().zip(expected).find(|(found, expected)| found != expected);
    assert_eq!((difference, found.len()), (None, expected.len()), "{form}");
}

fn is_image(name: &str) -> bool {
    name.ends_with(".bin")
}

/// With each image changed, and under a name that says nothing.
fn converted(files: &Files, convert: impl Fn(&[u8]) -> Vec<u8>) -> Files {
    let each = |(index, (name, bytes)): (usize, &(String, Vec<u8>))| match is_image(name) {
        true => (format!("file{}", 9 - index), convert(bytes)),
        false => (name.clone(), bytes.clone()),
    };
    files.iter().enumerate().map(each).collect()
}

fn records(image: &[u8]) -> Vec<Vec<u8>> {
    read(image).logs.iter().flat_map(|log| log.entries.iter().map(|entry| log.record(entry).to_vec())).collect()
}

fn borrowed(files: &Files) -> Vec<(&str, &[u8])> {
    files.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice())).collect()
}

/// Measurements, anchors and references, as clean CSV.
fn tables(files: &Files) -> [String; 3] {
    let readings: String = (1..=9).map(|number| format!(",reading_{number}")).collect();
    let mut samples = format!("mote,reboot_count,local_clock{readings}\n");
    let mut anchors = String::from("mote,reboot_count,local_clock,sender,sender_reboot_count,sender_clock\n");
    for log in read_all(&borrowed(files)).logs {
        for entry in log.entries.iter().filter(|entry| log.kind(entry).role == Role::Sample) {
            let values: Vec<_> =
                log.kind(entry).fields.iter().map(|field| spell(field.read(log.record(entry)))).collect();
            samples += &format!("{},{},{},{}\n", log.mote, entry.count, entry.clock.0, values.join(","));
        }
        for note in &log.notes {
            let entry = log.entries[note.entry as usize];
            let heard = match note.heard {
                Heard::Neighbour { sender, clock } => format!("{},{},{}", sender.mote, sender.count, clock.0),
                Heard::Global(time) => format!("{},{},{}", log.mote, entry.count, time.0),
            };
            anchors += &format!("{},{},{},{heard}\n", log.mote, entry.count, entry.clock.0);
        }
    }
    [samples, anchors, String::from_utf8(files.last().unwrap().1.clone()).unwrap()]
}

#[test]
fn every_container_gives_the_same_rows() {
    let files = dumps(1);
    let expected = rows(files.clone());
    assert!(expected.len() > 4000 && expected.iter().filter(|row| row.contains("unknown")).count() < 40);
    let same = |form: &str, convert: &dyn Fn(&[u8]) -> Vec<u8>| {
        assert_same(&rows(converted(&files, convert)), &expected, form)
    };
    same("inverted", &forms::inverted);
    same("gzip", &forms::gzip);
    same("a later volume", &|bytes| [&[0xFF; 131_072][..], bytes].concat());
    same("six-byte headers", &|bytes| blocks_from(0, 6, &records(bytes)));
    same("a run", &|bytes| records(bytes).concat());
    same("a run in hex", &|bytes| forms::bare_rows(&records(bytes).concat()).into());
    for (index, (form, _)) in forms::hex_texts(&[]).iter().enumerate() {
        same(form, &|bytes| forms::hex_texts(bytes).swap_remove(index).1.into());
    }
    let strays: [(&str, &[u8]); 2] = [(".DS_Store", b"\0\0\0\x01Bud1"), ("README", b"Dumps from the north site.\n")];
    assert_same(&rows(vec![("all".into(), forms::zip(&[borrowed(&files), strays.into()].concat()))]), &expected, "zip");
}

#[test]
fn every_table_form_gives_the_same_rows() {
    let files = dumps(1);
    let (expected, tables) = (rows(files.clone()), tables(&files));
    let same = |form: &str, convert: &dyn Fn(&str) -> Vec<u8>| {
        assert_same(
            &rows((1..).zip(&tables).map(|(n, table)| (format!("t{n}"), convert(table))).collect()),
            &expected,
            form,
        );
    };
    same("CSV", &|table| table.into());
    same("UTF-16 with tabs", &|table| forms::utf16(&table.replace(',', "\t").replace('\n', "\r\n")));
    same("semicolons", &|table| {
        format!("\u{feff}North site\n\n{}", table.replace(',', ";").replace('.', ",").to_uppercase()).into()
    });
    same("xlsx", &|table| forms::xlsx(&[("Sheet1", table)]));
    let workbook = forms::xlsx(&[("a", &tables[0]), ("b", &tables[1]), ("c", &tables[2])]);
    assert_same(&rows(vec![("book".into(), workbook)]), &expected, "one workbook");
    let both =
        [files, vec![("samples".into(), tables[0].clone().into()), ("anchors".into(), tables[1].clone().into())]];
    assert_same(&rows(both.concat()), &expected, "dumps and their tables together");
}

#[test]
fn a_database_gives_the_same_rows_as_the_dumps() {
    let files = dumps(1);
    let (mut images, mut script) = (vec![files.last().unwrap().clone()], crate::database::BREAKFAST.to_owned());
    script.truncate(script.find("INSERT").unwrap());
    for log in read_all(&borrowed(&files)).logs {
        let mut stored = Vec::new();
        for (index, entry) in (0..).zip(&log.entries) {
            let (mote, cookie, count, clock) = (log.mote, 6 + 16 * index, entry.count.0 as u16, entry.clock.0 as u32);
            match log.notes.iter().find(|note| note.entry == index).map(|note| note.heard) {
                Some(Heard::Neighbour { sender, clock: heard }) => {
                    let ids = [sender.mote.0 as u16, count, sender.count.0 as u16].map(u16::to_le_bytes).concat();
                    stored.push([vec![0x16], ids, [clock, heard.0 as u32].map(u32::to_le_bytes).concat()].concat());
                    let values =
                        format!("{mote}, {cookie}, {count}, {clock}, {}, {}, {}", sender.mote, sender.count, heard.0);
                    script += &format!("INSERT INTO phoenix_reference VALUES ({values});");
                }
                Some(Heard::Global(_)) => {}
                None => {
                    stored.push(breakfast(0x14, count, clock, &[index as u16, 2, 3].map(u16::to_le_bytes).concat()));
                    script += &format!(
                        "INSERT INTO bacon_sample VALUES ({mote}, {cookie}, {count}, {clock}, {index}, 2, 3, 0);"
                    );
                }
            }
        }
        images.push((format!("mote-{}", log.mote), blocks_from(0, 6, &stored)));
    }
    for reference in read(&images[0].1).references {
        let (label, clock, time) = (reference.label, reference.clock.0, reference.time.0);
        script += &format!("INSERT INTO base_reference VALUES ({}, {}, {clock}, {time});", label.mote, label.count);
    }
    assert_same(&rows(vec![("db".into(), forms::sqlite(&script))]), &rows(images), "SQLite");
}

#[test]
fn any_order_and_overlap_gives_the_same_rows() {
    for seed in 0..6 {
        let (files, mut rng) = (dumps(seed), Random::seed_from_u64(seed));
        let mut pieces = Files::new();
        for (name, bytes) in &files {
            // Ranges that cover the image, each reaching back into the last.
            let mut start = 0;
            while is_image(name) && start < 16 {
                let end = (start + rng.random_range(1..8)).min(16);
                let range = rng.random_range(0..=start) * BLOCK..end * BLOCK;
                pieces.push((format!("{}", rng.random_range(0..5)), bytes[range].to_vec()));
                start = end;
            }
            pieces.extend((!is_image(name) || rng.random()).then(|| (name.clone(), bytes.clone())));
        }
        pieces.shuffle(&mut rng);
        assert_same(&rows(pieces), &rows(files), &format!("seed {seed}"));
    }
}

#[test]
fn any_cut_keeps_the_whole_records_and_their_times() {
    for seed in 0..6 {
        let (files, mut rng) = (dumps(seed), Random::seed_from_u64(seed));
        let whole = run(files.clone());
        let (mut cut, mut kept) = (files, BTreeSet::new());
        for (_, bytes) in cut.iter_mut().filter(|(name, _)| is_image(name)) {
            let (size, log) = (rng.random_range(40..40_000), read(&bytes).logs.remove(0));
            let fitting = log.entries.iter().filter(|entry| entry.start as usize + usize::from(entry.len) <= size);
            kept.extend(
                fitting.filter(|entry| log.kind(entry).role == Role::Sample).map(|entry| log.record(entry).to_vec()),
            );
            bytes.truncate(size);
        }
        let result = run(cut);
        let samples: Vec<_> = result.rows().filter(|row| row.kind.role == Role::Sample).collect();
        assert!(samples.len() == kept.len() && samples.iter().all(|row| kept.contains(row.record)), "seed {seed}");
        for row in samples.iter().filter(|row| row.timing.status.is_timed()) {
            let expected = whole.time_of(row.mote, row.reboot_count, row.local_clock).time.unwrap();
            let miss_s = (row.timing.time.unwrap().0 - expected.0).abs();
            assert!(miss_s <= 1.0 + 2.0 * row.timing.error_s.unwrap(), "seed {seed}: {miss_s} s in {row:?}");
        }
    }
}

#[test]
fn any_records_come_back_as_written() {
    for seed in 0..40 {
        let mut rng = Random::seed_from_u64(seed);
        let (mote, mut count, mut clock) = (rng.random(), rng.random_range(0..60_000), rng.random::<u32>());
        let mut record = |_| {
            (count, clock) = if rng.random_ratio(1, 90) {
                (count + 1, 900)
            } else {
                (count, clock.wrapping_add(rng.random_range(1..999_999)))
            };
            // A last byte of 0xFF before a reboot would be a torn record.
            match rng.random_ratio(1, 8) {
                true => anchor((mote, count, clock), (rng.random(), rng.random(), rng.random::<u32>() & !1)),
                false => sample(mote, count, clock, rng.random::<[u16; 9]>().map(|reading| reading & !1)),
            }
        };
        let written: Vec<_> = (0..=seed * 20).map(&mut record).collect();
        let chip = blocks_from(rng.random_range(0..1000), if rng.random() { 4 } else { 6 }, &written);
        for bytes in [forms::inverted(&chip), forms::hexdump_c(&chip).into(), chip, written.concat()] {
            assert!(records(&bytes) == written, "seed {seed}");
        }
    }
}

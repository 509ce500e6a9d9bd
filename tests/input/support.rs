//! Writes flash images byte by byte, with no help from the crate, and reads results back as plain values.

use phoenix::input::Reader;
use phoenix::model::{Dataset, Diagnostic, Heard, InputSettings, Place, Role, Value};

pub const BLOCK: usize = 4096;
/// A telosb sample with its length byte.
pub const SAMPLE: usize = 28;
/// The samples that fit in a block after a four-byte header.
pub const PER_BLOCK: usize = 146;
pub const MINUTE: u32 = 61_440;

pub fn sample(mote: u16, count: u16, clock: u32, readings: [u16; 9]) -> Vec<u8> {
    let readings = readings.map(u16::to_be_bytes).concat();
    [&[2][..], &mote.to_be_bytes(), &count.to_be_bytes(), &clock.to_be_bytes(), &readings].concat()
}

pub fn anchor(own: (u16, u16, u32), other: (u16, u16, u32)) -> Vec<u8> {
    let side = |(mote, count, clock): (u16, u16, u32)| {
        [&mote.to_be_bytes()[..], &count.to_be_bytes(), &clock.to_be_bytes()].concat()
    };
    [vec![1], side(own), side(other)].concat()
}

/// Mote 7's `index`th sample, a minute after the last. Its first reading is `index`.
pub fn nth_sample(index: usize) -> Vec<u8> {
    sample(7, 3, (index as u32 + 1) * MINUTE, [index as u16, 102, 103, 104, 105, 106, 107, 108, 109])
}

pub fn samples(count: usize) -> Vec<Vec<u8>> {
    (0..count).map(nth_sample).collect()
}

pub fn breakfast(tag: u8, count: u16, clock: u32, rest: &[u8]) -> Vec<u8> {
    [&[tag][..], &count.to_le_bytes(), &clock.to_le_bytes(), rest].concat()
}

/// Bacon and toast samples, anchors and settings, as a Breakfast mote logs them.
pub fn breakfast_records(count: usize) -> Vec<Vec<u8>> {
    let record = |index: usize| {
        let clock = (index as u32 + 1) * MINUTE;
        let readings = |channels: usize| {
            (0..channels).flat_map(|c| ((index * 37 + c * 511) as u16 % 4096).to_le_bytes()).collect::<Vec<_>>()
        };
        match index % 10 {
            3 => [&[0x16, 2, 0, 4, 0, 9, 0][..], &clock.to_le_bytes(), &(clock + 5000).to_le_bytes()].concat(),
            7 => breakfast(0x17, 4, clock, &[0x40; 65]),
            5 => breakfast(0x12, 4, clock, &[&[9, 0, 0, 0, 0, 0, 0, 5][..], &readings(6)].concat()),
            1 | 9 => breakfast(0x12, 4, clock, &[&[8, 0, 0, 0, 0, 0, 0, 5][..], &readings(3)].concat()),
            _ => breakfast(0x14, 4, clock, &readings(3)),
        }
    };
    (0..count).map(record).collect()
}

/// Whole blocks, the first with logical address `first_block × 4096`.
pub fn blocks_from(first_block: usize, header: usize, records: &[Vec<u8>]) -> Vec<u8> {
    let mut image = Vec::new();
    for record in records {
        if image.len() % BLOCK == 0 || image.len() % BLOCK + 1 + record.len() > BLOCK {
            image.resize(image.len().next_multiple_of(BLOCK), 0xFF);
            image.extend(((first_block * BLOCK + image.len()) as u32).to_le_bytes());
            image.extend(&[0x8B, 0xDF][..header - 4]);
        }
        image.push(record.len() as u8);
        image.extend(record);
    }
    image.resize(image.len().next_multiple_of(BLOCK), 0xFF);
    image
}

pub fn image(records: &[Vec<u8>]) -> Vec<u8> {
    blocks_from(0, 4, records)
}

pub fn padded(mut image: Vec<u8>, size: usize) -> Vec<u8> {
    image.resize(size, 0xFF);
    image
}

/// Where the length byte of the `index`th sample is, in an image of nothing else.
pub fn offset_of(index: usize) -> usize {
    index / PER_BLOCK * BLOCK + 4 + index % PER_BLOCK * SAMPLE
}

pub fn settings(json: &str) -> InputSettings {
    serde_json::from_str(json).unwrap()
}

pub fn try_read(files: &[(&str, &[u8])], settings: &InputSettings) -> phoenix::Result<Dataset> {
    let mut reader = Reader::new(settings)?;
    files.iter().try_for_each(|(name, bytes)| reader.add(name, bytes.to_vec()))?;
    let dataset = reader.finish(&mut |_, _| {})?;
    check_contract(&dataset);
    Ok(dataset)
}

pub fn read_all(files: &[(&str, &[u8])]) -> Dataset {
    try_read(files, &InputSettings::default()).unwrap()
}

/// Under a name that says nothing.
pub fn read(bytes: impl AsRef<[u8]>) -> Dataset {
    read_all(&[("file", bytes.as_ref())])
}

/// With the JSON of the choices for all files.
pub fn read_with(bytes: impl AsRef<[u8]>, all: &str) -> Dataset {
    try_read(&[("file", bytes.as_ref())], &settings(&format!(r#"{{"all": {{{all}}}}}"#))).unwrap()
}

/// What holds of every dataset, whatever the input.
fn check_contract(dataset: &Dataset) {
    for (index, file) in dataset.files.iter().enumerate() {
        let bytes = file.bytes;
        assert_eq!(bytes.decoded + bytes.erased + bytes.unknown + bytes.damaged, file.unpacked_size, "{file:?}");
        let logs =
            dataset.logs.iter().filter(|log| log.file == index && file.kind != phoenix::model::FileKind::Database);
        let stored: u64 = logs.flat_map(|log| log.entries.iter().map(|entry| log.stored_size(entry))).sum();
        assert!(stored <= bytes.decoded, "{stored} bytes of records in {file:?}");
        let is_explained = dataset.diagnostics.iter().any(|diagnostic| diagnostic.file.as_ref() == Some(&file.name));
        assert!(bytes.unknown + bytes.damaged == 0 || is_explained, "{file:?}");
    }
    for log in &dataset.logs {
        assert!(!log.entries.is_empty() && log.entries.is_sorted_by(|a, b| a.address < b.address));
        let anchors = (0..).zip(&log.entries).filter(|(_, entry)| log.kind(entry).role == Role::Anchor);
        assert!(anchors.map(|(index, _)| index).eq(log.notes.iter().map(|note| note.entry)));
        for entry in &log.entries {
            assert_eq!(u128::from(entry.clock.0) >> log.clock.bits, 0);
            log.kind(entry).fields.iter().for_each(|field| _ = field.read(log.record(entry)));
        }
    }
    assert!(dataset.references.iter().all(|reference| reference.time.0.is_finite() && reference.precision_s >= 0.0));
}

pub fn spell(value: Value) -> String {
    match value {
        Value::Empty => String::new(),
        Value::Integer(integer) => integer.to_string(),
        Value::Float(float) => format!("{float:?}"),
        Value::Text(text) => text.into_owned(),
    }
}

/// Every record as a line: `sample 7 3 61440 reading_1=0 …`, or `anchor 7 3 1000 heard 8 1 2000`.
pub fn lines(dataset: &Dataset) -> Vec<String> {
    let mut lines = Vec::new();
    for log in &dataset.logs {
        for (index, entry) in (0..).zip(&log.entries) {
            let kind = log.kind(entry);
            let mut line = format!("{} {} {} {}", kind.name, log.mote, entry.count, entry.clock.0);
            match log.notes.binary_search_by_key(&index, |note| note.entry).map(|at| log.notes[at].heard) {
                Ok(Heard::Neighbour { sender, clock }) => {
                    line += &format!(" heard {} {} {}", sender.mote, sender.count, clock.0)
                }
                Ok(Heard::Global(time)) => line += &format!(" at {}", time.0),
                Err(_) => {}
            }
            let values = kind.fields.iter().map(|field| (&field.name, field.read(log.record(entry))));
            line.extend(
                values.filter(|value| value.1 != Value::Empty).map(|(name, value)| format!(" {name}={}", spell(value))),
            );
            lines.push(line);
        }
    }
    lines
}

/// Which of [`nth_sample`]'s records were read. Panics at any record that is not one of them.
pub fn indices(dataset: &Dataset) -> Vec<usize> {
    let records =
        dataset.logs.iter().flat_map(|log| log.entries.iter().map(|entry| (entry.clock.0, log.record(entry))));
    let index = |(clock, record): (u64, &[u8])| {
        let index = (clock / u64::from(MINUTE)).saturating_sub(1) as usize;
        assert_eq!(record, nth_sample(index), "a record that was never written");
        index
    };
    records.map(index).collect()
}

pub fn all_but(count: usize, lost: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let lost: Vec<_> = lost.into_iter().collect();
    (0..count).filter(|index| !lost.contains(index)).collect()
}

pub fn codes(dataset: &Dataset) -> Vec<&'static str> {
    dataset.diagnostics.iter().map(|diagnostic| diagnostic.code).collect()
}

#[track_caller]
pub fn told<'a>(dataset: &'a Dataset, code: &str) -> &'a Diagnostic {
    let found = dataset.diagnostics.iter().find(|diagnostic| diagnostic.code == code);
    found.unwrap_or_else(|| panic!("no {code} in {:#?}", dataset.diagnostics))
}

pub fn at(offset: usize) -> Option<Place> {
    Some(Place::Offset(offset as u64))
}

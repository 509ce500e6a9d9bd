//! Data that no layout describes gives no record.

use crate::forms::xxd;
use crate::support::*;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

fn noise(rng: &mut Random) -> Vec<u8> {
    // Few different bytes, and those the layouts' own tags, are the hardest noise.
    let alphabet: Vec<u8> = if rng.random() { (0..=255).collect() } else { (0..0x1C).collect() };
    (0..rng.random_range(64..20_000)).map(|_| *alphabet.choose(rng).unwrap()).collect()
}

/// Interleaved channels of slow waves, as an EEG or a sound file has them.
fn waves(rng: &mut Random) -> Vec<u8> {
    let (channels, form, size) =
        (rng.random_range(1..20), rng.random_range(0..5), 10f64.powf(rng.random_range(0.5..4.0)));
    let levels: Vec<f64> = (0..channels).map(|_| rng.random_range(0.0..size)).collect();
    let sample = |index: usize| {
        let value =
            levels[index % channels] + size * ((index / channels) as f64 / 90.0).sin() + rng.random_range(0.0..3.0);
        match form {
            0 => (value as f32).to_le_bytes().to_vec(),
            1 => value.to_be_bytes().to_vec(),
            2 => (value as i16).to_le_bytes().to_vec(),
            3 => (value as i16).to_be_bytes().to_vec(),
            _ => (value as i32).to_le_bytes()[..3].to_vec(),
        }
    };
    (0..4000).flat_map(sample).collect()
}

fn prose(rng: &mut Random) -> Vec<u8> {
    let words = [
        "the", "mote", "at", "12", "was", "time", "dead,", "add", "3.5", "face", "clock", "V:", "a", "be", "\n", "ok.",
    ];
    (0..rng.random_range(20..3000)).flat_map(|_| [words.choose(rng).unwrap(), " "]).collect::<String>().into_bytes()
}

/// The records of a firmware with its own fields, in its own order.
fn other_records(rng: &mut Random) -> Vec<Vec<u8>> {
    let is_big_endian: bool = rng.random();
    // Each field's bytes, first value, step, and the noise in it: an id, a count, a clock, and then readings.
    let mut fields = vec![
        (2, rng.random_range(1..300), 0, 1),
        (4, rng.random_range(0..1 << 24), 1024 * rng.random_range(1..900), 9),
    ];
    fields.extend(rng.random::<bool>().then(|| (rng.random_range(1..3), rng.random_range(0..20), 0, 1)));
    fields.extend(rng.random::<bool>().then_some((2, 0, 1, 1)));
    fields.extend((0..rng.random_range(1..12)).map(|_| (2, rng.random_range(0..6000), 0, rng.random_range(1..200))));
    if rng.random() {
        fields.shuffle(rng);
    }
    // A firmware that had the tags and lengths of a built-in layout would have that layout.
    let tag = rng.random::<bool>().then(|| rng.random_range(3..=0x11u8));
    let record = |index: u32| {
        let spelled = fields.iter().flat_map(|&(len, first, step, spread): &(usize, u32, u32, u32)| {
            let mut bytes = (first + step * index + rng.random_range(0..spread)).to_le_bytes()[..len].to_vec();
            if is_big_endian {
                bytes.reverse();
            }
            bytes
        });
        tag.into_iter().chain(spelled).collect()
    };
    (0..400).map(record).collect()
}

fn other_log(rng: &mut Random) -> Vec<u8> {
    let records = other_records(rng);
    match rng.random_range(0..5) {
        0 => records.concat(),
        1 => records.iter().flat_map(|record| [&[record.len() as u8][..], record].concat()).collect(),
        2 => xxd(&image(&records)).into_bytes(),
        3 => crate::captures::listen(9, 15, &records).into_bytes(),
        _ => blocks_from(0, *[4, 6].choose(rng).unwrap(), &records),
    }
}

/// `PHOENIX_FOREIGN_SEEDS` sets how many of each are tried.
#[test]
fn noise_waves_prose_and_other_logs_give_no_record() {
    let seeds = std::env::var("PHOENIX_FOREIGN_SEEDS").map_or(100, |seeds| seeds.parse().unwrap());
    let kinds =
        [("noise", noise as fn(&mut Random) -> Vec<u8>), ("waves", waves), ("prose", prose), ("log", other_log)];
    let mut invented = Vec::new();
    for ((name, make), seed) in kinds.into_iter().flat_map(|kind| (0..seeds).map(move |seed| (kind, seed))) {
        let dataset = read_all(&[("mote-1.bin", &make(&mut Random::seed_from_u64(seed)))]);
        invented.extend(
            lines(&dataset).first().map(|line| format!("{name} {seed}: {:?} {line}", dataset.files[0].records)),
        );
    }
    assert!(invented.is_empty(), "{invented:#?}");
}

#[test]
fn a_layout_whose_clock_is_noise_does_not_earn_a_log_unless_it_is_chosen() {
    let layout = crate::captures::PAYLOAD.as_bytes();
    let mut rng = Random::seed_from_u64(1);
    let log = image(&Vec::from_iter((0..200).map(|_| [&[0, 9][..], &rng.random::<[u8; 6]>()].concat())));
    let files = [("layout", layout), ("log", &log)];
    assert!(told(&read_all(&files), "layout_unknown").message.contains("do not behave like clocks"));
    assert!(lines(&try_read(&files, &settings(r#"{"all": {"layout": "mine"}}"#)).unwrap()).len() > 190);
}

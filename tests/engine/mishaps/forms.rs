//! Writes a deployment's records as flash images or as tables, cut into files in several ways.

use super::clock::Run;
use crate::world::{DAY_S, START_S, World};
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub enum What {
    /// Of the first or second sensor.
    Sample(usize),
    Anchor(Run, u64),
    Fix(f64),
}

#[derive(Clone, Copy)]
pub struct Record {
    pub run: Run,
    pub at_s: f64,
    pub what: What,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Flash,
    /// Samples in one volume of the chip, and anchors in another.
    TwoVolumes,
    Tables(Cut),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cut {
    Whole,
    Daily,
    /// Every ten days, with so many days of overlap.
    Downloads(f64),
    Boots,
}

pub type Files = Vec<(String, Vec<u8>)>;

/// The files, and how many samples they hold. Holes are in days, for each mote.
pub fn flash(records: &[Record], has_two_volumes: bool, holes: &[(u16, std::ops::Range<f64>)]) -> (Files, usize) {
    const SECOND_VOLUME: u16 = 100;
    let mut world = World::new();
    let plain = |run: Run| crate::world::run(run.mote, run.count, 0.0);
    for &Record { run, at_s, what } in records {
        let (day, clock) = (at_s / DAY_S, run.ticks(at_s) as u32);
        let chip = run.mote + if has_two_volumes { SECOND_VOLUME } else { 0 };
        let anchor = |sender: Run, read: u32| [vec![1], plain(run).stamp(clock), plain(sender).stamp(read)].concat();
        match what {
            What::Sample(_) => world.sample(plain(run), day, clock),
            What::Anchor(sender, ticks) => world.write(chip, day, anchor(sender, ticks as u32)),
            What::Fix(time_s) => world.write(chip, day, anchor(run, time_s as u32)),
        }
    }
    holes.iter().for_each(|(mote, days)| world.hole(*mote, days.clone()));
    let (volumes, samples) = world.files();
    let mut chips: BTreeMap<String, Vec<u8>> = BTreeMap::new();
    for (name, image) in volumes {
        let chip: u16 = name.trim_start_matches("chip-").trim_end_matches(".bin").parse().unwrap();
        chips.entry(format!("chip-{}.bin", chip % SECOND_VOLUME)).or_default().extend(image);
    }
    (chips.into_iter().collect(), samples)
}

/// Records come in order. `mask` cuts a clock to its width.
pub fn tables(records: &[Record], cut: Cut, mask: u64) -> (Files, usize) {
    let mut files: BTreeMap<String, String> = BTreeMap::new();
    let mut boots: BTreeMap<u16, Vec<u64>> = BTreeMap::new();
    for &Record { run, at_s, what } in records {
        let (day, true_ms) = (at_s / DAY_S, ((START_S + at_s) * 1e3).round());
        let (table, columns, rest) = match what {
            What::Sample(0) => ("air", "true_ms", format!("{true_ms}")),
            What::Sample(_) => ("soil", "true_ms,depth", format!("{true_ms},10")),
            What::Anchor(sender, ticks) => (
                "anchors",
                "sender,sender_reboot_count,sender_clock",
                format!("{},{},{}", sender.mote, sender.count, ticks & mask),
            ),
            What::Fix(time_s) => ("fixes", "unix_time,source", format!("{time_s},gps")),
        };
        let boots = boots.entry(run.mote).or_default();
        boots.extend((boots.last() != Some(&run.boot_s.to_bits())).then_some(run.boot_s.to_bits()));
        let numbers = match cut {
            Cut::Whole => 0..=0,
            Cut::Daily => day as usize..=day as usize,
            Cut::Downloads(overlap) => (day / 10.0) as usize..=((day + overlap) / 10.0) as usize,
            Cut::Boots => boots.len()..=boots.len(),
        };
        for number in numbers {
            let file = files.entry(format!("mote-{}/{table}-{number}.csv", run.mote));
            *file.or_insert_with(|| format!("mote,reboot_count,local_clock,{columns}\n")) +=
                &format!("{},{},{},{rest}\n", run.mote, run.count, run.ticks(at_s) & mask);
        }
    }
    let samples = records.iter().filter(|record| matches!(record.what, What::Sample(_))).count();
    (files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect(), samples)
}

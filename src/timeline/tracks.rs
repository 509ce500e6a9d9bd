//! Groups sightings of another clock into tracks in which it kept step, and undoes its wraps within each.

use super::pieces::Piece;
use super::{RATE_TOLERANCE, sliver_s, split_wraps};
use crate::model::{ClockSpec, Dataset, Exclusion, Heard, Label, MoteId, Settings, parallel};
use rustc_hash::{FxHashMap, FxHashSet};

/// One reading of the clock that a track follows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    /// On the observer's scale: a piece's local time, or Unix time.
    pub at_s: f64,
    /// The followed clock, its wraps counted from the track's first sighting.
    pub read_s: f64,
    /// Its position among what was grouped.
    pub index: usize,
}

/// What one piece heard of one run of a neighbour's clock.
pub(super) struct Track {
    pub receiver: usize,
    pub sender: Label,
    /// By rising time. Never empty.
    pub sightings: Vec<Sighting>,
    /// The piece that stands for a sender with no records of its own.
    pub ghost: Option<usize>,
}

impl Track {
    /// The sighting at which a difference of rates matters least.
    pub fn middle(&self) -> Sighting {
        self.sightings[self.sightings.len() / 2]
    }
}

/// Parts sightings, given by rising time and still wrapped, wherever the clock jumps by other than whole wraps.
pub(super) fn group(sightings: impl Iterator<Item = Sighting>, wrap_s: f64, noise_s: f64) -> Vec<Vec<Sighting>> {
    const TRACKS_KEPT_OPEN: usize = 8;
    let mut tracks: Vec<Vec<Sighting>> = Vec::new();
    // Most recently extended last.
    let mut open: Vec<usize> = Vec::new();
    let expected = sightings.size_hint().0;
    for sighting in sightings {
        let fit = |slot: usize| {
            let last = tracks[open[slot]].last()?;
            let elapsed_s = sighting.at_s - last.at_s;
            let (wrapped_s, miss_s) = split_wraps(last.read_s + elapsed_s - sighting.read_s, wrap_s);
            let tolerance_s = (noise_s + RATE_TOLERANCE * elapsed_s).min(wrap_s / 8.0);
            (miss_s.abs() <= tolerance_s.min(noise_s + sliver_s(wrap_s))).then_some((miss_s.abs(), slot, wrapped_s))
        };
        match (0..open.len()).filter_map(fit).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, slot, wrapped_s)) => {
                let track = open.remove(slot);
                tracks[track].push(Sighting { read_s: sighting.read_s + wrapped_s, ..sighting });
                open.push(track);
            }
            None => {
                if open.len() == TRACKS_KEPT_OPEN {
                    let shortest = (0..open.len()).min_by_key(|&slot| tracks[open[slot]].len());
                    open.remove(shortest.unwrap_or(0));
                }
                open.push(tracks.len());
                // The first track is nearly always the only one.
                let mut track = Vec::with_capacity(if tracks.is_empty() { expected } else { 1 });
                track.push(sighting);
                tracks.push(track);
            }
        }
    }
    tracks
}

/// Every piece's tracks. A sender with no records of its own gets a piece for each.
pub(super) fn of_neighbours(dataset: &Dataset, pieces: &mut Vec<Piece>, settings: &Settings) -> Vec<Track> {
    const NOISE_S: f64 = 5.0;
    let only_mote = |exclusion: &&Exclusion| **exclusion == Exclusion { mote: exclusion.mote, ..Exclusion::default() };
    let excluded: FxHashSet<MoteId> = settings.exclude.iter().filter(only_mote).filter_map(|e| e.mote).collect();
    let clocks: FxHashMap<MoteId, ClockSpec> = pieces.iter().map(|piece| (piece.label.mote, piece.clock)).collect();
    let clock_of = |sender: Label, receiver: &Piece| clocks.get(&sender.mote).copied().unwrap_or(receiver.clock);
    let recorded: FxHashSet<Label> = pieces.iter().flat_map(super::evidence::labels_of).collect();

    let heard_by = |&receiver: &usize| {
        let piece = &pieces[receiver];
        let mut heard: Vec<_> = (piece.notes(dataset))
            .filter_map(|(at_s, _, note)| match note.heard {
                Heard::Neighbour { sender, clock } => Some((sender, at_s, clock)),
                Heard::Global(_) => None,
            })
            .collect();
        heard.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut tracks = Vec::new();
        for run in heard.chunk_by(|a, b| a.0 == b.0).filter(|run| !excluded.contains(&run[0].0.mote)) {
            let (sender, clock) = (run[0].0, clock_of(run[0].0, piece));
            let sightings =
                run.iter().map(|&(_, at_s, ticks)| Sighting { at_s, read_s: clock.seconds(ticks), index: 0 });
            let track = |sightings| Track { receiver, sender, sightings, ghost: None };
            tracks.extend(group(sightings, clock.wrap_s(), NOISE_S).into_iter().map(track));
        }
        tracks
    };
    let receivers: Vec<usize> =
        (0..pieces.len()).filter(|&piece| !excluded.contains(&pieces[piece].label.mote)).collect();
    let mut tracks: Vec<Track> = parallel::map(&receivers, heard_by).into_iter().flatten().collect();

    for track in tracks.iter_mut().filter(|track| !recorded.contains(&track.sender)) {
        let clock = clock_of(track.sender, &pieces[track.receiver]);
        track.ghost = Some(pieces.len());
        pieces.push(Piece {
            label: track.sender,
            aliases: Vec::new(),
            clock,
            first_s: track.sightings[0].read_s,
            last_s: track.sightings[track.sightings.len() - 1].read_s,
            margin_s: sliver_s(clock.wrap_s()),
            from_boot: false,
            run: usize::MAX,
            own: None,
        });
    }
    tracks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_survives_wraps_and_garbage_but_not_a_reboot() {
        let heard = [(0.0, 900.0), (50.0, 950.0), (60.0, 123.0), (2200.0, 100.0), (2300.0, 5.0)];
        let sightings = heard.iter().enumerate().map(|(index, &(at_s, read_s))| Sighting { at_s, read_s, index });
        let read = |track: Vec<Sighting>| track.iter().map(|sighting| sighting.read_s).collect::<Vec<_>>();
        let tracks: Vec<_> = group(sightings, 1000.0, 1.0).into_iter().map(read).collect();
        assert_eq!(tracks, [vec![900.0, 950.0, 3100.0], vec![123.0], vec![5.0]]);
    }
}

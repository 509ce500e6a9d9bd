//! Tries the parts of one frame at other wraps, and on their own.

use super::lives::{Glimpse, Life, Lives, Seer};
use super::odds;
use super::parts::{Part, Parts};
use super::supposal::Supposal;
use crate::model::{MoteId, stats};
use crate::timeline::{order, sliver_s};

const WRAPS_TRIED: [f64; 6] = [-1.0, 1.0, -2.0, 2.0, -3.0, 3.0];

/// Another way for a part to lie.
pub struct Rival<'a> {
    pub part: &'a Part,
    /// `None` for not at all: its ties were a coincidence.
    pub shift_s: Option<f64>,
    /// Whether the part keeps its real time, so that it is the rest whose times would change.
    pub takes_utc: bool,
    /// Over that of how it lies now.
    pub cost: f64,
}

pub struct Trial<'a> {
    frame: usize,
    parts: &'a Parts,
    lives: &'a Lives<'a>,
    /// The times of the first and last record of each recorded piece, in order.
    ends_s: Vec<(f64, usize)>,
    referenced: Vec<usize>,
    /// When the first and last reference were noted, those in logs aside.
    noted_s: Option<(f64, f64)>,
}

fn ends_s(lives: &Lives, among: &[usize]) -> impl Iterator<Item = (f64, usize)> {
    among.iter().filter(|&&piece| lives.pieces[piece].own.is_some()).flat_map(|&position| {
        let piece = &lives.pieces[position];
        [piece.first_s, piece.last_s].map(|local_s| (lives.frames.origin_s(position) + local_s, position))
    })
}

impl<'a> Trial<'a> {
    pub fn new(frame: usize, parts: &'a Parts, lives: &'a Lives<'a>) -> Self {
        let members = lives.frames.members(frame);
        let referenced: Vec<usize> = members.iter().copied().filter(|&piece| lives.is_referenced[piece]).collect();
        let mut ends_s: Vec<_> = ends_s(lives, members).collect();
        ends_s.sort_by(|a, b| a.0.total_cmp(&b.0));
        let noted_s = stats::range(referenced.iter().flat_map(|&piece| lives.references_s(piece)));
        Self { frame, parts, lives, ends_s, referenced, noted_s }
    }

    /// Those that are likely enough to matter. The pieces and glimpses gone through are taken from `allowance`.
    pub fn rivals(&self, part: &'a Part, allowance: &mut usize) -> Vec<Rival<'a>> {
        let Self { frame, parts, lives, .. } = *self;
        if *allowance == 0 || self.is_wedged(part) {
            return Vec::new();
        }
        let Some([own_s, rest_s]) = self.spans_s(part) else { return Vec::new() };
        let wrap_s = parts.pieces(part).iter().map(|&piece| lives.pieces[piece].wrap_s()).fold(0.0, f64::max);
        let has_references = |is_part: bool| self.referenced.iter().any(|&piece| parts.holds(part, piece) == is_part);

        let mut rivals = Vec::new();
        for takes_utc in [false, true].into_iter().filter(|&is_part| has_references(is_part)) {
            let movers = parts.pieces(part).iter().chain(self.referenced.iter().filter(|_| takes_utc));
            let mut motes: Vec<MoteId> = movers.flat_map(|&piece| lives.motes_seen_by(piece)).collect();
            motes.sort_unstable();
            motes.dedup();
            let all = || motes.iter().flat_map(|&mote| lives.of(frame, mote));
            *allowance = allowance
                .saturating_sub(parts.pieces(part).len() + all().map(|life| 1 + life.glimpses.len()).sum::<usize>());
            let coincidences: Vec<f64> = all().filter_map(|life| self.coincidence(part, life)).take(2).collect();
            if coincidences.is_empty() {
                // Without the evidence that ties it, any place would look as good.
                break;
            }
            let cost = |own_s: Option<f64>, rest_s: Option<f64>| {
                let shift_s = &|seer: Seer| match seer {
                    Seer::Piece(piece) if parts.holds(part, piece) => own_s,
                    Seer::Utc if takes_utc => own_s,
                    _ => rest_s,
                };
                motes.iter().map(|&mote| Supposal { lives, frame, shift_s }.cost(mote)).sum::<f64>()
            };
            let duration_cost = |shift_s: f64| {
                let noted = self.noted_s.map(|span_s| (span_s, if takes_utc { shift_s } else { 0.0 }));
                let spans = [(own_s, shift_s), (rest_s, 0.0)].into_iter().chain(noted);
                let whole_s = stats::range(spans.flat_map(|(span_s, by_s)| [span_s.0 + by_s, span_s.1 + by_s]));
                whole_s.map_or(0.0, |(first_s, last_s)| odds::DURATION * (last_s - first_s) / wrap_s)
            };
            let as_it_lies = cost(Some(0.0), Some(0.0));
            let present = as_it_lies + duration_cost(0.0);
            for shift_s in WRAPS_TRIED.map(|wraps| wraps * wrap_s) {
                let moved = cost(Some(shift_s), Some(0.0)) + duration_cost(shift_s);
                rivals.push(Rival { part, shift_s: Some(shift_s), takes_utc, cost: moved - present });
            }

            // References on both sides would not agree by chance, nor would two clocks.
            if !has_references(!takes_utc)
                && let [coincidence] = coincidences[..]
            {
                let gain = as_it_lies - cost(Some(0.0), None) - cost(None, Some(0.0));
                rivals.push(Rival { part, shift_s: None, takes_utc, cost: coincidence - gain });
            }
        }
        rivals.retain(|rival| rival.cost < odds::DOUBT);
        rivals
    }

    /// Whether the rest's records run right up to the part's and go on right after, as no wrong place gives by chance.
    fn is_wedged(&self, part: &Part) -> bool {
        let Lives { pieces, frames, .. } = *self.lives;
        let is_close = |later: usize| {
            let Some(after) = pieces.get(later).filter(|after| order::follows(after)) else { return false };
            let apart_s =
                frames.origin_s(later) + after.first_s - frames.origin_s(later - 1) - pieces[later - 1].last_s;
            frames.of(later) == frames.of(later - 1)
                && self.parts.holds(part, later) != self.parts.holds(part, later - 1)
                && apart_s.abs() <= sliver_s(after.wrap_s())
        };
        let own = self.parts.pieces(part);
        own.iter().any(|&piece| is_close(piece)) && own.iter().any(|&piece| is_close(piece + 1))
    }

    /// When the part's records begin and end, and when the rest's do.
    fn spans_s(&self, part: &Part) -> Option<[(f64, f64); 2]> {
        let rest = || self.ends_s.iter().filter(|&&(_, piece)| !self.parts.holds(part, piece));
        let own_s = stats::range(ends_s(self.lives, self.parts.pieces(part)).map(|end| end.0))?;
        Some([own_s, (rest().next()?.0, rest().next_back()?.0)])
    }

    /// If both the part and the rest saw a clock, the cost of their having seen two different runs.
    fn coincidence(&self, part: &Part, life: &Life) -> Option<f64> {
        let seen_by = |is_part: bool| {
            let is_theirs = move |seen: &&Glimpse| match seen.seer {
                Seer::Piece(piece) => self.parts.holds(part, piece) == is_part,
                Seer::Utc => false,
            };
            life.glimpses.iter().filter(is_theirs)
        };
        seen_by(true).next().and(seen_by(false).next())?;
        let is_heard_in = |&position: &usize| {
            let (piece, origin_s) = (&self.lives.pieces[position], self.lives.frames.origin_s(position));
            seen_by(!self.parts.holds(part, position))
                .any(|seen| seen.first_s <= origin_s + piece.last_s && seen.last_s >= origin_s + piece.first_s)
        };
        // A gap in the clock's own log has been judged by that log.
        let has_records = |is_part: bool| life.recorded.iter().any(|&piece| self.parts.holds(part, piece) == is_part);
        if has_records(true) && has_records(false) {
            return Some(f64::INFINITY);
        }
        Some(odds::coincidence(
            self.lives.reuse[life.head],
            life.recorded.is_empty() || life.recorded.iter().any(is_heard_in),
        ))
    }
}

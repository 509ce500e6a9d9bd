//! What a mote's life would cost, were some pieces elsewhere in time.

use super::lives::{Glimpse, Life, Lives, Seer};
use super::odds;
use crate::model::{MoteId, stats};
use crate::timeline::gaps::Crossing;
use crate::timeline::pieces::Piece;
use crate::timeline::{sliver_s, split_wraps};

pub struct Supposal<'a> {
    pub lives: &'a Lives<'a>,
    pub frame: usize,
    /// How far each seer is moved. What it saw is left out where that is `None`.
    pub shift_s: &'a dyn Fn(Seer) -> Option<f64>,
}

impl Supposal<'_> {
    pub fn cost(&self, mote: MoteId) -> f64 {
        let lives = self.lives.of(self.frame, mote);
        let mut spans_s: Vec<(f64, f64)> = Vec::new();
        let mut cost = 0.0;
        for (life, span_s) in lives.clone().filter_map(|life| Some((life, self.span_s(life)?))) {
            cost += self.life_cost(life, span_s) + self.reference_cost(life) - self.credit(life);
            spans_s.push(span_s);
        }
        let mut recorded: Vec<usize> = lives.flat_map(|life| &life.recorded).copied().collect();
        recorded.retain(|&piece| self.origin_s(piece).is_some());
        recorded.sort_unstable();
        let chain = |&piece: &usize| self.lives.pieces[piece].own.as_ref().map(|own| own.chain);
        // Several logs may be of several motes.
        if recorded.first().map(chain) == recorded.last().map(chain) {
            spans_s.sort_by(|a, b| a.0.total_cmp(&b.0));
            let overlaps = spans_s.windows(2).filter(|pair| pair[0].1 > pair[1].0 + self.slack_s()).count();
            cost += odds::OVERLAP * overlaps.min(2) as f64;
        }
        cost + recorded.windows(2).filter_map(|pair| self.gap_cost(pair[0], pair[1])).sum::<f64>()
    }

    fn slack_s(&self) -> f64 {
        self.lives.frames.slack_s(self.frame, self.frame)
    }

    fn origin_s(&self, piece: usize) -> Option<f64> {
        Some(self.lives.frames.origin_s(piece) + (self.shift_s)(Seer::Piece(piece))?)
    }

    /// The least time for which a clock ran.
    fn span_s(&self, life: &Life) -> Option<(f64, f64)> {
        let ends_s = |seen: &Glimpse| (self.shift_s)(seen.seer).map(|by_s| [seen.zero_s + by_s, seen.last_s + by_s]);
        stats::range(life.glimpses.iter().filter_map(ends_s).flatten())
    }

    fn life_cost(&self, life: &Life, (start_s, end_s): (f64, f64)) -> f64 {
        let wrap_s = self.lives.pieces[life.head].wrap_s();
        let (mut is_contradicted, mut logged_until_s) = (false, None::<f64>);
        for &position in &life.recorded {
            let piece = &self.lives.pieces[position];
            let Some((own, origin_s)) = piece.own.as_ref().zip(self.origin_s(position)) else { continue };
            let last_s = origin_s + piece.last_s + piece.margin_s + self.slack_s();
            is_contradicted |= piece.from_boot && start_s < origin_s - wrap_s / 2.0 || own.closed && end_s > last_s;
            logged_until_s = Some(logged_until_s.unwrap_or(f64::NEG_INFINITY).max(last_s + own.unrecorded_s.1));
        }
        let is_after_log = |time_s: f64| logged_until_s.is_some_and(|until_s| time_s > until_s + sliver_s(wrap_s));
        let is_late_reference = |seen: &Glimpse| {
            seen.seer == Seer::Utc && (self.shift_s)(Seer::Utc).is_some_and(|by_s| is_after_log(seen.last_s + by_s))
        };
        odds::LONGEVITY * (end_s - start_s) / wrap_s
            + odds::CONTRADICTION * f64::from(is_contradicted)
            + odds::OUTLIVED_LOG * f64::from(is_after_log(end_s))
            + odds::REFERENCE_AFTER_LOG * f64::from(life.glimpses.iter().any(is_late_reference))
    }

    /// For being heard just while it was recorded, which a wrong wrap or run would do only by chance.
    fn credit(&self, life: &Life) -> f64 {
        let placed = |&position: &usize| Some((self.origin_s(position)?, &self.lives.pieces[position]));
        let mut recorded: Vec<(f64, &Piece)> = life.recorded.iter().filter_map(placed).collect();
        let start_s = |&(origin_s, piece): &(f64, &Piece)| origin_s + piece.first_s - piece.margin_s - self.slack_s();
        recorded.sort_by(|a, b| start_s(a).total_cmp(&start_s(b)));
        let within = |seen: &Glimpse| {
            let by_s = (self.shift_s)(seen.seer).filter(|_| seen.is_heard)?;
            let begun = recorded.partition_point(|placed| start_s(placed) <= seen.first_s + by_s);
            let (origin_s, piece) = recorded[begun.checked_sub(1)?];
            (seen.last_s + by_s <= origin_s + piece.last_s + piece.margin_s + self.slack_s())
                .then(|| odds::falling_within(seen.last_s - seen.first_s, piece.last_s - piece.first_s, piece.wrap_s()))
        };
        life.glimpses.iter().filter_map(within).fold(0.0, f64::max)
    }

    fn reference_cost(&self, life: &Life) -> f64 {
        let against_utc_s = |piece: usize| Some((self.shift_s)(Seer::Piece(piece))? - (self.shift_s)(Seer::Utc)?);
        let is_off = |&(piece, wrapped_s): &(usize, f64)| {
            against_utc_s(piece).is_some_and(|by_s| (wrapped_s - by_s).abs() > self.lives.pieces[piece].wrap_s() / 2.0)
        };
        odds::CONTRADICTION * f64::from(life.fixes.iter().any(is_off))
            + odds::WRONG_REFERENCE * f64::from(life.misfit.and_then(against_utc_s).is_some())
    }

    /// Of the time between two pieces, if one log holds them in a sure order.
    fn gap_cost(&self, earlier: usize, later: usize) -> Option<f64> {
        let pieces = self.lives.pieces;
        let (before, after) = (&pieces[earlier], &pieces[later]);
        let mut spare_s = self.origin_s(later)? + after.last_s - self.origin_s(earlier)? - before.last_s;
        let crossing = after.own.as_ref()?.crossing.filter(|_| later == earlier + 1);
        if let Some(Crossing::Shown(shown_s) | Crossing::Proved(shown_s)) = crossing {
            let (off_s, miss_s) = split_wraps(spare_s - (after.last_s - after.first_s) - shown_s, after.wrap_s());
            if miss_s.abs() <= self.slack_s() {
                return Some(odds::AGAINST_LOG * off_s.abs() / after.wrap_s());
            }
        }
        let mut holes_s = 0.0;
        for piece in &pieces[earlier + 1..=later] {
            holes_s += piece.own.as_ref().filter(|own| own.surely_follows)?.unrecorded_s.0;
            spare_s -= piece.last_s - piece.first_s;
        }
        let is_out_of_order = spare_s < -self.slack_s() - before.margin_s;
        Some(if is_out_of_order { odds::CONTRADICTION } else { odds::silence(spare_s, holes_s, after.wrap_s()) })
    }
}

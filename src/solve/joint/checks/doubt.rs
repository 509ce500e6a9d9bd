//! What every check returns, and the one rule by which that reaches the rows.

use crate::model::{Instant, Interval, LocalTime, SegmentId, UnixTime};
use crate::solve::{Clock, doubts};
use crate::timeline::ComponentId;
use rustc_hash::FxHashMap;

/// Another reading of the data that the fit cannot rule out.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// The rows that it would move.
    pub rows: Rows,
    /// How far it would move them. If there is no limit, they get no time.
    pub size_s: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum Rows {
    Segment(SegmentId, Reach<LocalTime>),
    Component(ComponentId, Reach<UnixTime>),
    /// A segment, and all that are timed through it.
    Dependants(SegmentId),
    /// As `Dependants`, also of the segments on its way to a reference that have none of their own. Any of their links
    /// may be what misplaces it.
    Way(SegmentId),
}

/// When a doubt applies, and how it grows.
#[derive(Clone, Copy, Debug)]
pub struct Reach<T> {
    pub within: Interval<T>,
    /// A doubt about a rate grows by `growth` seconds for each second outside `pivot`.
    pub pivot: Interval<T>,
    pub growth: f64,
}

impl<T: Instant> Reach<T> {
    pub const ALWAYS: Self = Self { within: Interval::ALWAYS, pivot: Interval::ALWAYS, growth: 0.0 };

    pub fn within(within: Interval<T>) -> Self {
        Self { within, ..Self::ALWAYS }
    }

    /// Errors are interpolated between a clock's points, so a doubt is added for `step_s` on both sides of its rows.
    fn size_s(&self, size_s: f64, at: T, step_s: f64) -> f64 {
        if self.within.distance_s(at) <= step_s { size_s + self.growth * self.pivot.distance_s(at) } else { 0.0 }
    }
}

/// Adds to each row's error the largest of the doubts that would move it. `components` is for each segment.
pub fn cover(clocks: &mut [Option<Clock>], components: &[ComponentId], all: impl IntoIterator<Item = Doubt>) {
    let mut all = all.into_iter().filter(|doubt| !doubt.is_empty()).peekable();
    if all.peek().is_none() {
        return;
    }
    // The parents of a joint fit form a tree, so every way ends.
    let parents = Vec::from_iter(clocks.iter().map(|clock| clock.as_ref()?.parent));
    let way = |from: SegmentId| std::iter::successors(Some(from), |&on| parents[on]);
    let mut passed_on_s = vec![0.0f64; clocks.len()];
    let mut pass_on = |segment: SegmentId, size_s: f64| passed_on_s[segment] = passed_on_s[segment].max(size_s);
    let (mut own, mut shared) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Vec<_>>::default());
    for Doubt { rows, size_s } in all {
        match rows {
            Rows::Segment(segment, reach) => own.entry(segment).or_default().push((reach, size_s)),
            Rows::Component(component, reach) => shared.entry(component).or_default().push((reach, size_s)),
            Rows::Dependants(segment) => pass_on(segment, size_s),
            Rows::Way(from) => {
                way(from).filter(|&on| on == from || parents[on].is_some()).for_each(|on| pass_on(on, size_s))
            }
        }
    }
    for (segment, slot) in SegmentId::all().zip(clocks) {
        let Some(clock) = slot else { continue };
        let inherited_s = way(segment).map(|on| passed_on_s[on]).fold(0.0, f64::max);
        let own = own.get(&segment).map_or(&[][..], Vec::as_slice);
        let shared = shared.get(&components[segment]).map_or(&[][..], Vec::as_slice);
        let step_s = clock.points.windows(2).map(|pair| pair[1].local - pair[0].local).fold(0.0, f64::max);
        doubts::widen(clock, |point| {
            let own_s = own.iter().map(|(reach, size_s)| reach.size_s(*size_s, LocalTime(point.local), step_s));
            let shared_s = shared.iter().map(|(reach, size_s)| reach.size_s(*size_s, point.time, step_s));
            own_s.chain(shared_s).fold(inherited_s, f64::max)
        });
        let growth =
            own.iter().map(|one| one.0.growth).chain(shared.iter().map(|one| one.0.growth)).fold(0.0, f64::max);
        clock.error_growth = clock.error_growth.map(|known| known + growth);
        slot.take_if(|clock| clock.points.iter().any(|point| point.error_s.is_infinite()));
    }
}

impl Doubt {
    fn is_empty(&self) -> bool {
        self.size_s == 0.0 && !matches!(self.rows, Rows::Segment(_, reach) if reach.growth > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Status;
    use crate::solve::ClockPoint;

    /// Segment 0 has references, 1 and 3 are timed through it, and 2 through 1. Segment 4 is a component of its own.
    fn covered(doubts: &[(Rows, f64)]) -> Vec<Option<Clock>> {
        let point = |local: f64| ClockPoint { local, time: UnixTime(1e9 + local), error_s: 0.0 };
        let line = Clock::through((0..=10).map(|at| point(100.0 * f64::from(at))).collect(), Status::Linked, Some(0.0));
        let clock = |parent: Option<u32>| Some(Clock { parent: parent.map(SegmentId), ..line.clone() });
        let mut clocks = [None, Some(0), Some(1), Some(0), None].map(clock).to_vec();
        let doubts = doubts.iter().map(|&(rows, size_s)| Doubt { rows, size_s });
        cover(&mut clocks, &[0, 0, 0, 0, 4].map(ComponentId::from), doubts);
        clocks
    }

    fn errors_s(doubts: &[(Rows, f64)], local: f64) -> Vec<f64> {
        covered(doubts).iter().flatten().map(|clock| clock.point_at(local).error_s).collect()
    }

    #[test]
    fn a_row_takes_the_largest_doubt_that_reaches_it() {
        let [first, last] = [1, 2].map(SegmentId);
        assert_eq!(errors_s(&[(Rows::Dependants(last), 5.0)], 0.0), [0.0, 0.0, 5.0, 0.0, 0.0]);
        assert_eq!(errors_s(&[(Rows::Way(last), 5.0)], 0.0), [0.0, 5.0, 5.0, 0.0, 0.0]);
        let both = [(Rows::Dependants(first), 5.0), (Rows::Component(0.into(), Reach::ALWAYS), 3.0)];
        assert_eq!(errors_s(&both, 0.0), [3.0, 5.0, 5.0, 3.0, 0.0]);
    }

    #[test]
    fn a_doubt_covers_the_whole_of_its_stretch_and_grows_away_from_its_pivot() {
        let stretch = [(Rows::Segment(SegmentId(0), Reach::within(Interval::from_seconds((420.0, 480.0)))), 5.0)];
        assert_eq!([200.0, 420.0, 480.0, 700.0].map(|local| errors_s(&stretch, local)[0]), [0.0, 5.0, 5.0, 0.0]);
        let reach = Reach { pivot: Interval::at(LocalTime(500.0)), growth: 0.01, ..Reach::ALWAYS };
        let rate = [(Rows::Segment(SegmentId(0), reach), 0.0)];
        assert_eq!([0.0, 500.0, 2000.0].map(|local| errors_s(&rate, local)[0]), [5.0, 0.0, 15.0]);
    }

    #[test]
    fn over_a_minute_makes_a_row_bounded_and_no_limit_takes_its_time() {
        let doubts =
            [(Rows::Dependants(SegmentId(2)), 61.0), (Rows::Component(4.into(), Reach::ALWAYS), f64::INFINITY)];
        let statuses = Vec::from_iter(covered(&doubts).into_iter().map(|clock| Some(clock?.status)));
        assert_eq!(statuses[1..], [Some(Status::Linked), Some(Status::Bounded), Some(Status::Linked), None]);
    }
}

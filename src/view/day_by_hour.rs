//! One field of each mote as a grid of day against hour, in which a wrong time shows as a shifted band.

use crate::Reconstruction;
use crate::model::{DAY_S, Error, ErrorCode, Field, MoteId, Result, SegmentId, UnixTime};
use crate::timeline::series::Series;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const HOURS: usize = 24;
/// In a longer deployment, a column stands for several days.
const MOST_COLUMNS: usize = 200;

/// What to draw.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DayByHourQuery {
    /// A numeric field of the measurements.
    pub field: String,
    /// The kind of sample that it is in; any when not given.
    #[serde(default)]
    pub record: Option<String>,
    /// All when not given.
    #[serde(default)]
    pub motes: Option<Vec<MoteId>>,
    /// How far the wanted time of day is ahead of UTC. It is fixed, so that daylight saving shows no false shift.
    #[serde(default)]
    pub utc_offset_s: Option<f64>,
}

/// Grids that share their days.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct DayByHour {
    /// The midnight at which the first column starts.
    pub start: UnixTime,
    /// The number of columns.
    pub columns: usize,
    /// The days that each column stands for.
    pub days_per_column: usize,
    /// One for each mote that has such readings.
    pub grids: Vec<DayGrid>,
}

/// One mote's grid. Bounded rows are in it, since they are the ones to look at.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct DayGrid {
    /// The mote.
    pub mote: MoteId,
    /// Tells apart motes that share the id.
    pub device: u32,
    /// The mean of each of 24 hours, column after column; empty where there is no sample.
    pub means: Vec<Option<f32>>,
}

/// Averages a field by day and hour for each mote.
pub fn day_by_hour(run: &Reconstruction, query: &DayByHourQuery) -> Result<DayByHour> {
    let is_wanted = |field: &Field| field.name == query.field;
    let Some(series) = Series::of(run.dataset(), run.timeline(), is_wanted) else {
        return Err(Error::new(ErrorCode::InvalidArgument, format!("no sample has a field called {:?}", query.field)));
    };
    let series = series.only_of(query.record.as_deref());
    let (summary, offset_s) = (&run.report().summary, query.utc_offset_s.unwrap_or(0.0));
    let [first, last] =
        [summary.first_time, summary.last_time].map(|time| ((time.unwrap_or_default().0 + offset_s) / DAY_S).floor());
    let days = ((last - first) as usize).saturating_add(1);
    let days_per_column = days.div_ceil(MOST_COLUMNS);
    let (start_s, columns) = (first * DAY_S - offset_s, days.div_ceil(days_per_column));

    let (mut sums, mut readings) = (BTreeMap::new(), Vec::new());
    for (id, (segment, clock)) in SegmentId::all().zip(run.timeline().segments.iter().zip(&run.solution().clocks)) {
        let is_asked = query.motes.as_ref().is_none_or(|motes| motes.contains(&segment.label.mote));
        let Some(clock) = clock.as_ref().filter(|_| is_asked) else { continue };
        series.read(id, &mut readings);
        if readings.is_empty() {
            continue;
        }
        let cells =
            sums.entry((segment.label.mote, segment.device)).or_insert_with(|| vec![(0.0, 0u32); columns * HOURS]);
        let mut cursor = 1;
        for &(local, value) in &readings {
            let Some(time) = clock.timing_near(local, &mut cursor).time else { continue };
            let hours = ((time.0 - start_s) / DAY_S * HOURS as f64) as usize;
            if let Some(cell) = cells.get_mut(hours / HOURS / days_per_column * HOURS + hours % HOURS) {
                *cell = (cell.0 + value, cell.1 + 1);
            }
        }
    }
    let mean = |(sum, count): (f64, u32)| (count > 0).then(|| (sum / f64::from(count)) as f32);
    let grids = sums.into_iter().map(|((mote, device), cells)| DayGrid {
        mote,
        device,
        means: cells.into_iter().map(mean).collect(),
    });
    Ok(DayByHour { start: UnixTime(start_s), columns, days_per_column, grids: grids.collect() })
}

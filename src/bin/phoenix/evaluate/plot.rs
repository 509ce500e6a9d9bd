//! An experiment's means as an SVG, one panel for each figure.

use super::sheet::{self, Figure, Sheet};
use phoenix::{Error, ErrorCode, Method, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::path::Path;

const PANEL: (u32, u32) = (460, 300);
/// Zero has no place on a log scale, so anything less is drawn here.
const FLOOR: f64 = 1e-4;
/// Okabe and Ito's colours, which most people can tell apart.
const COLOURS: [RGBColor; 3] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)];

struct Curve {
    label: String,
    colour: RGBColor,
    /// Which of the experiment's cases it is, which picks its marker.
    case: usize,
    points: Vec<(f64, f64)>,
}

/// `costs` are the same for every method, so they get one curve for each case. The rest are on a log scale.
pub fn draw(sheet: &Sheet, by_method: &[Figure], costs: &[Figure], path: &Path) -> Result<()> {
    let rows = (by_method.len() + costs.len()).div_ceil(2);
    let draw = || -> std::result::Result<(), Box<dyn std::error::Error>> {
        let root = SVGBackend::new(path, (2 * PANEL.0, rows as u32 * PANEL.1)).into_drawing_area();
        root.fill(&WHITE)?;
        for (area, figure) in root.split_evenly((rows, 2)).iter().zip(by_method.iter().chain(costs)) {
            let is_cost = costs.contains(figure);
            panel(area, [sheet.x_label, figure.1], &curves(sheet, figure.0, is_cost), !is_cost)?;
        }
        Ok(root.present()?)
    };
    draw().map_err(|error| Error::new(ErrorCode::Io, error.to_string()).context(path.display()))
}

fn curves(sheet: &Sheet, key: &str, is_cost: bool) -> Vec<Curve> {
    let mut curves: Vec<Curve> = Vec::new();
    let mut cases = Vec::new();
    for runs in sheet.groups().filter(|runs| !is_cost || runs[0].method == Method::Joint) {
        let (case, method) = (runs[0].case, runs[0].method);
        if cases.last() != Some(&case) {
            cases.push(case);
        }
        let label = if is_cost { case.to_owned() } else { format!("{} {case}", method.name()).trim().to_owned() };
        let colour = if is_cost { RGBColor(80, 80, 80) } else { COLOURS[method as usize] };
        let position = curves.iter().position(|curve| curve.label == label).unwrap_or_else(|| {
            curves.push(Curve { label, colour, case: cases.len() - 1, points: Vec::new() });
            curves.len() - 1
        });
        let height = |mean: f64| if is_cost { mean } else { mean.max(FLOOR).log10() };
        curves[position].points.extend(sheet::mean(runs, key).map(|mean| (runs[0].x, height(mean))));
    }
    curves
}

fn panel(
    area: &DrawingArea<SVGBackend, Shift>,
    [x_label, y_label]: [&str; 2],
    curves: &[Curve],
    is_log: bool,
) -> std::result::Result<(), Box<dyn std::error::Error>> {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let most_x = points().map(|point| point.0).fold(1.0, f64::max);
    let (least_y, most_y) =
        points().fold((f64::MAX, f64::MIN), |(least, most), point| (least.min(point.1), most.max(point.1)));
    let heights = match is_log {
        _ if least_y > most_y => 0.0..1.0,
        true => least_y.floor()..most_y.floor() + 1.0,
        false => 0.0..most_y * 1.1 + FLOOR,
    };
    let labels = if is_log { (heights.end - heights.start) as usize + 1 } else { 6 };
    let (plot_area, _) = area.split_horizontally(PANEL.0 - 110);
    let mut chart = ChartBuilder::on(&plot_area)
        .margin(12)
        .x_label_area_size(38)
        .y_label_area_size(62)
        .build_cartesian_2d(0.0..most_x * 1.03, heights)?;
    let tick = |y: &f64| match if is_log { 10f64.powf(*y) } else { *y } {
        value if is_log && value <= FLOOR * 1.01 => format!("≤{FLOOR}"),
        value => (value as f32).to_string(),
    };
    (chart
        .configure_mesh()
        .x_desc(x_label)
        .y_desc(y_label)
        .x_labels(8)
        .y_labels(labels)
        .max_light_lines(0)
        .bold_line_style(RGBColor(225, 225, 225)))
    .x_label_formatter(&|x| format!("{x}"))
    .y_label_formatter(&tick)
    .label_style(("sans-serif", 14))
    .draw()?;
    for (line, curve) in (0..).zip(curves) {
        chart.draw_series(LineSeries::new(curve.points.iter().copied(), curve.colour.stroke_width(2)))?;
        let in_key = (PANEL.0 as i32 - 105, 20 + 18 * line);
        let (left, top) = area.get_base_pixel();
        let places = curve.points.iter().map(|point| chart.backend_coord(point)).map(|(x, y)| (x - left, y - top));
        for at in places.chain((!curve.label.is_empty()).then_some(in_key)) {
            match curve.case {
                0 => area.draw(&Circle::new(at, 3, curve.colour.filled()))?,
                1 => area.draw(&TriangleMarker::new(at, 5, curve.colour.filled()))?,
                _ => area.draw(&Cross::new(at, 4, curve.colour.stroke_width(2)))?,
            }
        }
        area.draw(&Text::new(curve.label.as_str(), (in_key.0 + 10, in_key.1 - 5), ("sans-serif", 14)))?;
    }
    Ok(())
}

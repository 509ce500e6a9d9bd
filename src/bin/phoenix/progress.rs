//! A progress bar on a terminal, and the time that each stage took.

use indicatif::{ProgressBar, ProgressStyle};
use phoenix::model::Stage;
use std::time::Instant;

const STEPS: u64 = 1000;

/// Draws nothing unless standard error is a terminal, and clears itself when dropped.
pub fn bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:24} [{bar:40}] {percent:>3}%").expect("the template is valid");
    ProgressBar::new(length).with_style(style.progress_chars("=> "))
}

pub struct StageMeter {
    bar: ProgressBar,
    starts: Vec<(Stage, Instant)>,
}

impl StageMeter {
    pub fn new(is_quiet: bool) -> Self {
        Self { bar: if is_quiet { ProgressBar::hidden() } else { bar(STEPS) }, starts: Vec::new() }
    }

    pub fn update(&mut self, stage: Stage, share: f64) {
        let (label, from, to) = match stage {
            Stage::Read => ("Reading files", 0.0, 0.1),
            Stage::Decode => ("Decoding records", 0.1, 0.2),
            Stage::Timeline => ("Ordering segments", 0.2, 0.3),
            Stage::Solve => ("Solving for clocks", 0.3, 0.6),
            Stage::Report => ("Checking the result", 0.6, 0.65),
            Stage::Write => ("Writing", 0.65, 1.0),
        };
        if self.starts.last().is_none_or(|last| last.0 != stage) {
            self.starts.push((stage, Instant::now()));
            self.bar.set_message(label);
        }
        self.bar.set_position(((from + (to - from) * share) * STEPS as f64) as u64);
    }

    /// Each stage's seconds, as a JSON object.
    pub fn finish(self) -> String {
        self.bar.finish_and_clear();
        let ends = self.starts.iter().skip(1).map(|start| start.1).chain([Instant::now()]);
        let seconds = |(&(stage, start), end): (&(Stage, Instant), Instant)| {
            format!("{}: {:.4}", serde_json::json!(stage), (end - start).as_secs_f64())
        };
        format!("{{{}}}", Vec::from_iter(self.starts.iter().zip(ends).map(seconds)).join(", "))
    }
}

//! `phoenix simulate`.

use crate::inputs::{at, read_text};
use crate::summary;
use phoenix::model::words::counted;
use phoenix::sim::{self, Conditions, Config, Deployment, Eviction, GpsFault, GpsOutage, Truth};
use phoenix::{Error, ErrorCode, Result};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// The folder for dumps/, truth.csv and truth.json
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// A JSON file with any of the settings under "config" in truth.json. Flags win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// [default: 1]
    #[arg(long)]
    seed: Option<u64>,
    /// Mote 1 has the GPS receiver [default: 53]
    #[arg(long)]
    motes: Option<u32>,
    /// [default: 365]
    #[arg(long)]
    days: Option<f64>,
    /// T_beacon, the time between a mote's beacons [default: 30]
    #[arg(long, value_name = "SECONDS")]
    beacon: Option<f64>,
    /// T_wakeup, the time between its spells of listening [default: 21600]
    #[arg(long, value_name = "SECONDS")]
    wakeup: Option<f64>,
    /// T_listen, the longest that it listens [default: 30]
    #[arg(long, value_name = "SECONDS")]
    listen: Option<f64>,
    /// T_sync, the time between GPS fixes [default: 21600]
    #[arg(long, value_name = "SECONDS")]
    sync: Option<f64>,
    /// NUMSEG, the most segments that a mote anchors to at a time [default: 4]
    #[arg(long)]
    numseg: Option<u32>,
    /// How it picks them [default: fcfs]
    #[arg(long)]
    eviction: Option<Eviction>,
    /// Remove links until a mote has this many neighbours on average
    #[arg(long, value_name = "N")]
    neighbours: Option<f64>,
    /// Let the crystals follow the temperature
    #[arg(long)]
    drift: bool,
    /// Drift under fronts and sun, with crystals that differ. reading_1 is then the temperature (× 0.01 − 39.6 °C), and reading_2 the light
    #[arg(long)]
    weather: bool,
    /// No GPS. Instead, someone notes every mote's clock this often, in dumps/visits.csv
    #[arg(long, value_name = "DAYS")]
    visits: Option<f64>,
    /// How far the visitor's clock is off, 95 times in 100
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, requires = "visits")]
    visit_error: f64,
    /// No GPS fixes in a period
    #[arg(long, value_name = "START_DAY,DAYS", value_parser = numbers::<2>)]
    gps_outage: Option<[f64; 2]>,
    /// Wrong GPS fixes in a period; the paper's fault is 237,128,3600,600
    #[arg(long, value_name = "START_DAY,DAYS,OFFSET_S,SIGMA_S", value_parser = numbers::<4>)]
    gps_fault: Option<[f64; 4]>,
    /// Add a base station that notes every mote's clock this often, in dumps/references.csv
    #[arg(long, value_name = "SECONDS")]
    base_station: Option<f64>,
}

fn numbers<const N: usize>(text: &str) -> std::result::Result<[f64; N], String> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or(format!("expected {N} numbers with commas between them"))
}

impl Args {
    fn config(&self) -> Result<Config> {
        let invalid = |error: serde_json::Error| Error::new(ErrorCode::InvalidSettings, error.to_string());
        let base: Config = match &self.config {
            Some(path) => serde_json::from_str(&read_text(path)?).map_err(invalid).map_err(at(path))?,
            None => Config::default(),
        };
        let fault = |[start_day, days, offset_s, sigma_s]: [f64; 4]| GpsFault { start_day, days, offset_s, sigma_s };
        let outage = self.gps_outage.or(self.visits.map(|_| [0.0, self.days.unwrap_or(base.days) + 1.0]));
        Ok(Config {
            seed: self.seed.unwrap_or(base.seed),
            motes: self.motes.unwrap_or(base.motes),
            days: self.days.unwrap_or(base.days),
            beacon_s: self.beacon.unwrap_or(base.beacon_s),
            wakeup_s: self.wakeup.unwrap_or(base.wakeup_s),
            listen_s: self.listen.unwrap_or(base.listen_s),
            sync_s: self.sync.unwrap_or(base.sync_s),
            numseg: self.numseg.unwrap_or(base.numseg),
            eviction: self.eviction.unwrap_or(base.eviction),
            neighbours: self.neighbours.or(base.neighbours),
            temperature_drift: self.drift || base.temperature_drift,
            gps_outage: outage.map(|[start_day, days]| GpsOutage { start_day, days }).or(base.gps_outage),
            gps_fault: self.gps_fault.map(fault).or(base.gps_fault),
            base_station_s: self.base_station.or(base.base_station_s),
            ..base
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let mut conditions = Conditions::default();
    (conditions.weather, conditions.visit_days, conditions.visit_error_s) =
        (args.weather, args.visits, args.visit_error);
    let Deployment { dumps, truth, .. } = sim::simulate_in(&args.config()?, conditions)?;
    let (folder, truth_path) = (args.output.join("dumps"), args.output.join("truth.json"));
    fs::create_dir_all(&folder).map_err(at(&folder))?;
    clear_earlier_run(&folder, truth_path.is_file())?;
    let description = serde_json::to_vec_pretty(&truth).map_err(std::io::Error::from)?;
    fs::write(&truth_path, description).map_err(at(&truth_path))?;
    for dump in &dumps {
        let path = folder.join(&dump.name);
        fs::write(&path, &dump.bytes).map_err(at(&path))?;
    }
    let samples_path = args.output.join("truth.csv");
    let samples = write_samples(&truth, &samples_path).map_err(at(&samples_path))?;
    summary::show(&format!(
        "Simulated {} for {} days: {}, {}\nWrote {} to {}, with truth.csv and truth.json beside it",
        counted(truth.config.motes as usize, "mote"),
        truth.config.days,
        counted(truth.segments.len(), "segment"),
        counted(samples, "sample"),
        counted(dumps.len(), "file"),
        folder.display(),
    ));
    Ok(())
}

/// Dumps of two simulations must not mix, and real dumps must not be lost.
fn clear_earlier_run(folder: &Path, is_simulated: bool) -> Result<()> {
    for entry in fs::read_dir(folder).map_err(at(folder))? {
        let path = entry.map_err(at(folder))?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if !is_simulated {
            return Err(Error::new(ErrorCode::Io, "it holds files that no simulation wrote; choose another folder")
                .context(folder.display()));
        } else if name == "references.csv"
            || name == "visits.csv"
            || name.starts_with("mote-") && name.contains("-visit-")
        {
            fs::remove_file(&path).map_err(at(&path))?;
        }
    }
    Ok(())
}

fn write_samples(truth: &Truth, path: &Path) -> std::io::Result<usize> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, "mote,reboot_count,local_clock,true_unix_time,true_elapsed_s")?;
    let mut samples = 0;
    for (segment, clock, time) in truth.samples() {
        let tenths_of_ms =
            |seconds: f64| ((seconds * 1e4).round() as u64 / 10_000, (seconds * 1e4).round() as u64 % 10_000);
        let (time, elapsed) = (tenths_of_ms(time.0), tenths_of_ms(time.0 - segment.boot_time.0));
        writeln!(
            out,
            "{},{},{},{}.{:04},{}.{:04}",
            segment.mote, segment.reboot_count, clock.0, time.0, time.1, elapsed.0, elapsed.1
        )?;
        samples += 1;
    }
    out.flush().map(|()| samples)
}

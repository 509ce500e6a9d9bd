//! `phoenix reconstruct`.

use crate::inputs::{self, at};
use crate::options::InputOptions;
use crate::progress::StageMeter;
use crate::{publish, summary};
use phoenix::input::{mote_id, parse_time};
use phoenix::model::{
    Exclusion, ManualReference, MoteId, Period, RebootCount, Site, Stage, TemperatureField, Ticks, TypedReference,
    UnixTime,
};
use phoenix::output::Format;
use phoenix::{Error, ErrorCode, Method, Reconstruction, Result, Settings};
use std::path::PathBuf;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Args {
    /// Files or folders: flash dumps, hex text, serial captures, archives, databases, tables. Each is told by its content
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The folder for measurements-*.csv, segments.csv, summary.html and report.json
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// How to turn anchors into times [default: joint]
    #[arg(long)]
    method: Option<Method>,
    /// When the motes were switched on and when they were collected, such as 2023-11-14..2024-03-14. Either end may be left open. Dates are in --zone, or else in UTC
    #[arg(long, value_name = "FROM..TO")]
    period: Option<String>,
    /// How to write measurements and events
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// A settings file, as the page saves it. Flags add to it, and win over it
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    /// Print each stage's seconds as JSON, last on standard error
    #[arg(long)]
    timings: bool,

    /// Leave out a source of references, by its name in the report
    #[arg(long, value_name = "NAME", help_heading = REFERENCES)]
    exclude_source: Vec<String>,
    /// Leave out a mote's references and anchors. Its rows stay
    #[arg(long, value_name = "ID", help_heading = REFERENCES)]
    exclude_mote: Vec<String>,
    /// Leave out the references that state a time in a period, such as 2021-03-01T00:00Z..2021-04-01T00:00Z. Either end may be left open
    #[arg(long, value_name = "FROM..TO", help_heading = REFERENCES)]
    exclude_period: Vec<String>,
    /// Add a reference, such as 12,7,3057094,2021-03-01T14:05:00Z. The time may be Unix seconds. For the only logger, CLOCK,TIME is enough
    #[arg(long, value_name = "[MOTE,COUNT,]CLOCK,TIME", allow_hyphen_values = true, help_heading = REFERENCES)]
    reference: Vec<String>,
    /// How far a source's clock may be off at a visit, 95 times in 100, such as laptop.csv=10
    #[arg(long, value_name = "NAME=SECONDS", value_parser = name_and_seconds, help_heading = REFERENCES)]
    source_accuracy: Vec<(String, f64)>,

    /// The field that holds each mote's temperature in °C, or a raw one whose value × SCALE + ADD is °C. "" uses none, even if the layout marks one
    #[arg(long, value_name = "FIELD[,SCALE,ADD]", value_parser = temperature_field, help_heading = SURROUNDINGS)]
    temperature: Option<TemperatureField>,
    /// The field that rises with daylight, to find motes whose days are out of step
    #[arg(long, value_name = "FIELD", help_heading = SURROUNDINGS)]
    light: Option<String>,
    /// Where the motes stood, in degrees north and east, to check their daylight against the sun
    #[arg(long, value_name = "LAT,LON", value_parser = site, allow_hyphen_values = true, help_heading = SURROUNDINGS)]
    site: Option<Site>,

    #[command(flatten)]
    input: InputOptions,
}

const REFERENCES: &str = "References (each may be repeated)";
const SURROUNDINGS: &str = "Temperature and daylight";

fn name_and_seconds(text: &str) -> std::result::Result<(String, f64), &'static str> {
    let parts = text.rsplit_once('=').and_then(|(name, seconds)| Some((name.to_owned(), seconds.trim().parse().ok()?)));
    parts.ok_or("expected NAME=SECONDS, such as laptop.csv=10")
}

fn temperature_field(text: &str) -> std::result::Result<TemperatureField, &'static str> {
    // A field's own name may have commas, so the numbers are taken from the end.
    let parts: Vec<&str> = text.rsplitn(3, ',').map(str::trim).collect();
    match (parts[0].parse(), parts.get(1).map(|scale| scale.parse()), parts.get(2)) {
        (Ok(add), Some(Ok(scale)), Some(&field)) => Ok(TemperatureField::new(field, scale, add)),
        (Ok(_), Some(_), _) | (_, Some(Ok(_)), _) => {
            Err("expected FIELD, or FIELD,SCALE,ADD such as reading_1,0.01,-39.6")
        }
        _ => Ok(TemperatureField::new(text.trim(), 1.0, 0.0)),
    }
}

fn site(text: &str) -> std::result::Result<Site, &'static str> {
    let degrees = |text: &str| text.trim().parse().ok();
    let site = text
        .split_once(',')
        .and_then(|(north, east)| Some(Site { latitude: degrees(north)?, longitude: degrees(east)? }));
    site.ok_or("expected LAT,LON in degrees, such as 39.33,-76.62")
}

pub fn run(args: &Args) -> Result<()> {
    let mut meter = StageMeter::new(args.quiet);
    let progress = &mut |stage: Stage, share: f64| meter.update(stage, share);
    progress(Stage::Read, 0.0);
    let inputs = inputs::find(&args.inputs, Some(&args.output))?;
    let settings = args.settings(&inputs)?;
    let dataset = inputs::decode(&inputs, &settings.input, progress)?;
    let result = Reconstruction::new(Arc::new(dataset), &settings, progress)?;
    progress(Stage::Write, 0.0);
    let written = publish::publish(&result, args.format, &args.output, &inputs, progress)?;
    let timings = meter.finish();

    if !args.quiet {
        summary::show(&format!(
            "{}Wrote {} to {}",
            summary::of(result.report()),
            written.join(", "),
            args.output.display()
        ));
    }
    summary::tell_diagnostics(&result.report().diagnostics, args.quiet);
    if args.timings {
        summary::tell(&timings);
    }
    // The process is about to end, and the system frees a gigabyte faster than the allocator does.
    std::mem::forget(result);
    Ok(())
}

impl Args {
    fn settings(&self, inputs: &[inputs::Input]) -> Result<Settings> {
        let mut settings = match &self.settings {
            Some(path) => Settings::from_json(&inputs::read_text(path)?).map_err(at(path))?,
            None => Settings::default(),
        };
        settings.method = self.method.unwrap_or(settings.method);
        settings.temperature = self.temperature.clone().or(settings.temperature);
        settings.light = self.light.clone().or(settings.light);
        settings.site = self.site.or(settings.site);
        settings.source_accuracy_s.extend(self.source_accuracy.iter().cloned());
        self.input.apply(&mut settings.input, |path| inputs::name_of(inputs, path))?;

        let zone = settings.input.all.zone.as_deref();
        if let Some(text) = &self.period {
            let period = deployment_period(text, zone).map_err(|error| error.context(format!("--period {text}")))?;
            settings.period = Some(period);
        }
        let of_source = |source: &String| Exclusion { source: Some(source.clone()), ..Exclusion::default() };
        let of_mote = |mote: &String| Exclusion { mote: Some(mote_id(mote)), ..Exclusion::default() };
        settings.exclude.extend(self.exclude_source.iter().map(of_source).chain(self.exclude_mote.iter().map(of_mote)));
        for text in &self.exclude_period {
            settings
                .exclude
                .push(excluded_period(text, zone).map_err(|error| error.context(format!("--exclude-period {text}")))?);
        }
        let zone = zone.map(String::from);
        for text in &self.reference {
            add_reference(text, zone.as_deref(), &mut settings)
                .map_err(|error| error.context(format!("--reference {text}")))?;
        }
        settings.check()?;
        Ok(settings)
    }
}

fn expected(what: &str) -> Error {
    Error::new(ErrorCode::InvalidSettings, format!("expected {what}"))
}

fn deployment_period(text: &str, zone: Option<&str>) -> Result<Period> {
    let (from, to) = text.split_once("..").ok_or_else(|| expected("FROM..TO, such as 2023-11-14..2024-03-14"))?;
    // Unlike a reference, a period does no harm by being some hours off, so it need not state its zone.
    let zone = zone.filter(|zone| !zone.trim().is_empty()).or(Some("UTC"));
    // Some zones change their clocks at midnight, and there the hour next to it has to do.
    let end = |text: &str, times_of_day: [&str; 2]| -> Result<Option<UnixTime>> {
        if text.is_empty() {
            return Ok(None);
        }
        // Only a bare date is still a time when a time of day is put after it.
        let on_that_day = times_of_day.iter().find_map(|time| parse_time(&format!("{text} {time}"), zone).ok());
        on_that_day.map_or_else(|| parse_time(text, zone), Ok).map(Some)
    };
    Ok(Period { from: end(from.trim(), ["00:00:00", "01:00:00"])?, to: end(to.trim(), ["23:59:59", "22:59:59"])? })
}

fn excluded_period(text: &str, zone: Option<&str>) -> Result<Exclusion> {
    let (from, to) = text.split_once("..").ok_or_else(|| expected("FROM..TO"))?;
    let end = |text: &str| (!text.trim().is_empty()).then(|| parse_time(text, zone)).transpose();
    Ok(Exclusion { from: end(from)?, to: end(to)?, ..Exclusion::default() })
}

fn add_reference(text: &str, zone: Option<&str>, settings: &mut Settings) -> Result<()> {
    let (mote, count, clock, when) = match text.splitn(4, ',').map(str::trim).collect::<Vec<_>>()[..] {
        [mote, count, clock, when] => (mote, count, clock, when),
        [clock, when] if when.len() > 4 => ("", "", clock, when),
        _ => return Err(expected("MOTE,COUNT,CLOCK,TIME, or CLOCK,TIME for the only logger")),
    };
    let unix_time = parse_time(when, zone)?;
    let count = (!count.is_empty()).then(|| count.parse().map(RebootCount)).transpose();
    let count = count.map_err(|_| expected("a whole number for the reboot count"))?;
    if let (Ok(mote), Some(reboot_count), Ok(clock)) = (mote.parse(), count, clock.parse()) {
        settings.references.push(ManualReference {
            mote: MoteId(mote),
            reboot_count,
            local_clock: Ticks(clock),
            unix_time,
        });
        return Ok(());
    }
    let mut typed = TypedReference::default();
    (typed.mote, typed.reboot_count) = ((!mote.is_empty()).then(|| mote.to_owned()), count);
    (typed.local_clock, typed.unix_time) = (clock.to_owned(), unix_time);
    settings.input.references.push(typed);
    Ok(())
}

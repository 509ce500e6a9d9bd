//! References that the user typed as the logger spells them.

use super::counts::keeps_count;
use crate::input::cell::{MOST_DECIMALS, rescaled, typed_clock};
use crate::input::names::mote_id;
use crate::model::{
    Dataset, Diagnostic, Label, ListedReference, MANUAL_SOURCE, RebootCount, Severity, Ticks, TypedReference, codes,
};

pub fn add_typed_references(typed: &[TypedReference], dataset: &mut Dataset) {
    for (number, reference) in (1..).zip(typed) {
        match resolve(reference, dataset) {
            Ok(listed) => dataset.references.push(listed),
            Err(cause) if !dataset.logs.is_empty() => {
                let message = format!("Typed reference {number}, at {}, was not used: {cause}.", reference.unix_time);
                let finding = Diagnostic::new(Severity::Critical, codes::REFERENCE_UNCLEAR, message);
                dataset.diagnostics.push(finding.advice("Type it again in full (--reference MOTE,COUNT,CLOCK,TIME)."));
            }
            Err(_) => {}
        }
    }
}

fn resolve(typed: &TypedReference, dataset: &Dataset) -> Result<ListedReference, String> {
    let only =
        dataset.logs.first().map(|log| log.mote).filter(|&first| dataset.logs.iter().all(|log| log.mote == first));
    let mote = typed.mote.as_deref().map(mote_id).or(only).ok_or("it names no mote, and the files hold several")?;
    let own = || dataset.logs.iter().filter(|log| log.mote == mote);
    if typed.reboot_count.is_none() && own().any(keeps_count) {
        return Err("it gives no reboot count, and the mote keeps one".into());
    }
    let (millionths, is_date) = typed_clock(&typed.local_clock)?;
    if own().any(|log| dataset.files[log.file].clock_is_date != is_date) {
        return Err(format!(
            "the mote's clock is {}",
            if is_date { "a number, not a date" } else { "a date, not a number" }
        ));
    }
    Ok(ListedReference {
        source: MANUAL_SOURCE.into(),
        origin: None,
        label: Label { mote, count: typed.reboot_count.unwrap_or(RebootCount(0)) },
        clock: Ticks(rescaled(millionths, MOST_DECIMALS, dataset.clock_decimals(mote))),
        time: typed.unix_time,
        precision_s: 0.0,
    })
}

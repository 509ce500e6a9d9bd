//! Decodes TinyOS flash logs, and runs of records read out of them.

mod bare;
mod blocks;
mod chain;
mod detect;
mod entries;
mod flaw;
mod logs;
mod placement;
mod survey;
mod torn;

use crate::model::{BLOCK, Diagnostic, FileKind, Order, Place, Result, Severity, Storage, codes};

use super::layout::Layout;
use super::limits;
use super::outcome::Outcome;
use blocks::{Image, State};
use chain::{Chain, ERASED, Scan};
use detect::Framing;
use flaw::Fault;
use logs::LogBuilder;
use std::ops::Range;
use std::sync::Arc;

/// Binary content, with the stretches of it that its hex text failed to give.
#[derive(Default)]
pub(crate) struct Dump {
    pub bytes: Vec<u8>,
    pub holes: Vec<Range<usize>>,
}

/// Accounts for an image that is all 0xFF or all 0x00, and tells whether it was one.
pub(crate) fn take_blank(bytes: &[u8], outcome: &mut Outcome) -> bool {
    let Some(&fill @ (ERASED | 0)) = bytes.first() else { return false };
    if !bytes.chunks(BLOCK).all(|block| *block == [fill; BLOCK][..block.len()]) {
        return false;
    }
    let blank = if fill == ERASED {
        outcome.report.bytes.erased = bytes.len() as u64;
        Diagnostic::new(
            Severity::Warning,
            codes::IMAGE_ERASED,
            "Every byte is 0xFF: the chip is erased, or did not answer.",
        )
    } else {
        outcome.report.bytes.damaged = bytes.len() as u64;
        let message = "Every byte is 0x00: the chip did not answer, or is erased and was read inverted.";
        Diagnostic::new(Severity::Warning, codes::IMAGE_ZEROED, message)
    };
    outcome.tell(blank.place(Place::Offset(0)).advice("If the mote has logged, check the cable and dump it again."));
    outcome.accept(FileKind::FlashImage);
    true
}

pub(crate) fn decode(
    mut image: Arc<Vec<u8>>,
    holes: &[Range<usize>],
    layouts: &[&Layout],
    outcome: &mut Outcome,
) -> Result<()> {
    let Some((found, rival)) = detect::detect(&image, layouts, outcome.settings.layout.is_some()) else {
        explain_no_match(&image, layouts, outcome);
        return Ok(());
    };
    let layout = found.layout;
    if let Some(rival) = rival {
        let message =
            format!("It fits layouts `{}` and `{}` equally, and was read as the first.", layout.name, rival.name);
        outcome.tell(
            Diagnostic::new(Severity::Critical, codes::LAYOUT_AMBIGUOUS, message)
                .advice("Choose its layout (--layout)."),
        );
    }
    if found.inverted {
        let bytes = Arc::make_mut(&mut image);
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        holes.iter().for_each(|hole| bytes[hole.clone()].fill(ERASED));
        outcome.report.encodings.push("inverted".into());
    }
    outcome.report.layout = Some(layout.name.clone());

    let is_bare = found.framing == Framing::Bare;
    let mut builder = LogBuilder {
        image: &image,
        layout,
        kinds: layout.kinds_stored(if is_bare { Storage::Bare } else { Storage::Framed }),
        order: Order::Sequential,
        framing: usize::from(!is_bare),
        holes,
        flaws: Vec::new(),
        doubts: Vec::new(),
    };
    let mut scan = Scan::default();
    let shortest = layout.shapes.iter().filter(|shape| shape.keys.is_some()).map(|shape| shape.size).min();
    limits::reserve(&mut scan.records, chain::used_len(&image) / shortest.unwrap_or(1))?;
    let kind = match found.framing {
        Framing::Blocks { header, phase } => {
            read_blocks(Image::read(&image, layout, header, phase, scan), &mut builder, outcome)?
        }
        Framing::Lengths | Framing::Bare => read_run(scan, &mut builder, outcome)?,
    };
    flaw::report(&mut builder.flaws, &image, layout, builder.framing, outcome);
    builder.tell_doubts(outcome);
    outcome.accept(kind);
    Ok(())
}

fn read_blocks(mut image: Image, builder: &mut LogBuilder, outcome: &mut Outcome) -> Result<FileKind> {
    image.place_blocks();
    image.settle_flaws();
    builder.order = Order::Addressed;
    builder.flaws = std::mem::take(&mut image.scan.flaws);
    let generations = image.generations();
    for blocks in &generations {
        let parts = blocks.iter().map(|(number, block)| {
            let shift = (number * BLOCK as u32 + block.missing as u32).wrapping_sub(block.bytes.start as u32);
            (shift, &image.scan.records[block.records.clone()])
        });
        builder.add(&parts.collect::<Vec<_>>(), outcome)?;
    }
    if let Some(&[(_, block), ..]) = generations.get(1).map(Vec::as_slice) {
        let message = format!(
            "It holds several volumes, or the same addresses come again, so it was read as {} logs.",
            generations.len()
        );
        outcome.tell(
            Diagnostic::new(Severity::Note, codes::SEVERAL_LOGS, message)
                .place(Place::Offset(block.bytes.start as u64)),
        );
    }
    let cut = image.blocks.last().filter(|last| matches!(last.state, State::Placed(_)) && last.erased == 0);
    if cut.is_some_and(|last| last.bytes.len() < BLOCK)
        && builder.flaws.iter().all(|flaw| flaw.fault != Fault::Truncated)
    {
        let cut = Diagnostic::new(Severity::Note, codes::SHORT_DUMP, "It ends inside a block, so the log may go on.");
        outcome.tell(cut.place(Place::Offset(image.bytes.len() as u64)));
    }
    outcome.report.bytes.erased = image.blocks.iter().map(|block| block.erased as u64).sum();
    if let Some(reports) = &mut outcome.blocks {
        *reports = survey::survey(&image.blocks, &builder.flaws, &outcome.logs);
    }
    Ok(FileKind::FlashImage)
}

fn read_run(mut scan: Scan, builder: &mut LogBuilder, outcome: &mut Outcome) -> Result<FileKind> {
    let erased = match builder.framing {
        0 => bare::Run::new(builder.layout, builder.image).scan(&mut scan),
        _ => Chain::new(builder.layout, builder.image, 0..usize::MAX).scan(builder.layout.header_bytes, &mut scan),
    };
    outcome.report.bytes.erased = erased as u64;
    builder.flaws = scan.flaws;
    builder.add(&[(0, &scan.records)], outcome)?;
    Ok(FileKind::RecordRun)
}

fn explain_no_match(bytes: &[u8], layouts: &[&Layout], outcome: &mut Outcome) {
    let tried = layouts.iter().map(|layout| layout.name.as_str()).collect::<Vec<_>>().join(", ");
    let advice =
        "Describe the firmware's records in a layout file (--layout); `phoenix layout` makes one from a C struct.";
    let seems_a_dump = bytes.len().is_multiple_of(BLOCK)
        || !outcome.report.encodings.is_empty()
        || outcome.named_mote().is_some()
        || [".bin", ".img", ".dump", ".raw", ".dat"]
            .iter()
            .any(|end| outcome.report.name.to_lowercase().ends_with(end));
    let own: Vec<_> = layouts.iter().copied().filter(|layout| !layout.built_in).collect();
    if let Some((found, _)) = detect::detect(bytes, &own, true) {
        let name = &found.layout.name;
        let message =
            format!("Its records have the form of layout `{name}`, but their clocks do not behave like clocks.");
        let advice = format!("Check the layout's fields and byte order, or choose it all the same (--layout {name}).");
        outcome.refuse(Diagnostic::new(Severity::Critical, codes::LAYOUT_UNKNOWN, message).advice(advice));
    } else if let Some(census) = detect::census(bytes) {
        let commonest: Vec<_> =
            census.iter().take(4).map(|((first, len), _)| format!("{len} bytes starting {first:#04x}")).collect();
        let message = format!(
            "It is a flash log, but its records fit no layout (tried: {tried}). The commonest are {}.",
            commonest.join(", ")
        );
        outcome.refuse(Diagnostic::new(Severity::Critical, codes::LAYOUT_UNKNOWN, message).advice(advice));
    } else if seems_a_dump {
        let message = format!("No flash log or run of records was found in it (layouts tried: {tried}).");
        outcome.refuse(Diagnostic::new(Severity::Warning, codes::NO_LOG_FOUND, message).advice(advice));
    } else {
        outcome.skip("binary data that holds no log");
    }
}

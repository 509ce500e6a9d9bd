//! xlsx, xls and ods. Their sheets are written out as text, so that one reader serves every table.

mod books;
mod sheet;

pub use sheet::Sheet;

use super::archive::measure;
use super::limits;
use super::outcome::Outcome;
use crate::model::{Diagnostic, Result, Severity, codes};
use books::Fault;
use std::io::{Cursor, Read};
use zip::ZipArchive;

const OLD_OFFICE_MARK: &[u8] = b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1";

pub fn is_old_office(bytes: &[u8]) -> bool {
    bytes.starts_with(OLD_OFFICE_MARK)
}

/// `None` when it is no office document. One that cannot be read is refused, and has no sheets.
pub fn read(bytes: &[u8], outcome: &mut Outcome) -> Result<Option<Vec<Sheet>>> {
    let (name, sheets) = if is_old_office(bytes) {
        ("xls", books::xls(bytes))
    } else {
        let zip = bytes.starts_with(b"PK").then(|| ZipArchive::new(Cursor::new(bytes)).ok());
        let Some(mut zip) = zip.flatten() else { return Ok(None) };
        let has = |member| zip.index_for_name(member).is_some();
        let (is_xlsx, is_open_document) = (has("xl/workbook.xml"), has("mimetype") && has("content.xml"));
        if !is_xlsx && !is_open_document && !has("[Content_Types].xml") {
            return Ok(None);
        }
        check_size(&mut zip, bytes.len() as u64)?;
        let mut media_type = String::new();
        let _ = zip.by_name("mimetype").map(|member| member.take(100).read_to_string(&mut media_type));
        match () {
            () if is_xlsx => ("xlsx", books::xlsx(bytes)),
            () if media_type.contains("spreadsheet") => ("ods", books::ods(bytes)),
            () => ("", Err(Fault::Unsupported("an office document other than an xlsx, xls or ods workbook".into()))),
        }
    };
    match sheets {
        Ok(sheets) => {
            outcome.report.encodings.push(name.into());
            if sheets.is_empty() {
                outcome.skip("a workbook with no cells");
            }
            return Ok(Some(sheets));
        }
        Err(Fault::Limit(error)) => return Err(error),
        Err(Fault::Damaged(cause)) => outcome.refuse_damaged(&cause),
        Err(Fault::Unsupported(what)) => {
            let why = Diagnostic::new(
                Severity::Warning,
                codes::FORMAT_UNSUPPORTED,
                format!("It is {what}, and is not read."),
            );
            outcome.refuse(why.advice("If it holds data, save it as xlsx or CSV, with no password."));
        }
    }
    Ok(Some(Vec::new()))
}

/// The workbook library trusts what the archive says of sizes, so they are measured first.
fn check_size(zip: &mut ZipArchive<Cursor<&[u8]>>, packed: u64) -> Result<()> {
    let (most, mut size) = (limits::most_unpacked(packed), 0);
    for index in 0..zip.len() {
        size += zip.by_index(index).map_or(0, |member| measure(member, most - size));
        limits::check_unpacked(packed, size)?;
    }
    Ok(())
}

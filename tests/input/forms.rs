//! The forms that people bring data in, as their tools write them.

use std::fmt::Write as _;
use std::io::Write as _;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    zip_with(members, zip::CompressionMethod::Deflated)
}

pub fn zip_with(members: &[(&str, &[u8])], method: zip::CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default().compression_method(method)).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn inverted(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().map(|byte| !byte).collect()
}

pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn characters(row: &[u8]) -> String {
    row.iter().map(|&byte| if (32..127).contains(&byte) { char::from(byte) } else { '.' }).collect()
}

fn joined(row: &[u8], spell: fn(&u8) -> String, between: &str) -> String {
    row.iter().map(spell).collect::<Vec<_>>().join(between)
}

fn two_digits(byte: &u8) -> String {
    format!("{byte:02x}")
}

/// With `closing`, repeated rows become `*` and the size ends the dump.
fn dump(bytes: &[u8], closing: Option<String>, line: impl Fn(usize, &[u8]) -> String) -> String {
    let (mut text, mut last) = (String::new(), None);
    for (index, row) in bytes.chunks(16).enumerate() {
        match last.replace(row) == Some(row) && closing.is_some() {
            true if text.ends_with("*\n") => {}
            true => text += "*\n",
            false => writeln!(text, "{}", line(index * 16, row)).unwrap(),
        }
    }
    text + &closing.unwrap_or_default()
}

pub fn xxd(bytes: &[u8]) -> String {
    dump(bytes, None, |address, row| {
        let groups: Vec<_> = row.chunks(2).map(|pair| joined(pair, two_digits, "")).collect();
        format!("{address:08x}: {:<39}  {}", groups.join(" "), characters(row))
    })
}

pub fn hexdump_c(bytes: &[u8]) -> String {
    dump(bytes, Some(format!("{:08x}\n", bytes.len())), |address, row| {
        let halves: Vec<_> = row.chunks(8).map(|half| joined(half, two_digits, " ")).collect();
        format!("{address:08x}  {:<48}  |{}|", halves.join("  "), characters(row))
    })
}

pub fn bare_rows(bytes: &[u8]) -> String {
    dump(bytes, None, |_, row| joined(row, two_digits, " "))
}

pub fn intel_hex(bytes: &[u8]) -> String {
    let line = |kind: u8, offset: usize, data: &[u8]| {
        let mut record = [&[data.len() as u8][..], &(offset as u16).to_be_bytes(), &[kind], data].concat();
        record.push(record.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte)));
        format!(":{}\r\n", joined(&record, two_digits, "").to_uppercase())
    };
    let mut text = String::new();
    for (index, row) in bytes.chunks(16).enumerate() {
        text.extend((index % 4096 == 0).then(|| line(4, 0, &((index / 4096) as u16).to_be_bytes())));
        text.extend(row.iter().any(|&byte| byte != 0xFF).then(|| line(0, index * 16, row)));
    }
    text + &line(1, 0, &[])
}

/// Every hex spelling, by name.
pub fn hex_texts(bytes: &[u8]) -> Vec<(&'static str, String)> {
    let one_digit = |row: &[u8]| joined(row, |byte| format!("{byte:X}"), " ");
    let words = |row: &[u8]| {
        row.chunks(2).map(|w| format!("{:02x}{:02x}", w.get(1).unwrap_or(&0), w[0])).collect::<Vec<_>>().join(" ")
    };
    let size = bytes.len();
    vec![
        ("xxd", xxd(bytes)),
        ("xxd -p", bytes.chunks(30).map(|row| joined(row, two_digits, "") + "\n").collect()),
        ("hexdump -C", hexdump_c(bytes)),
        ("hexdump", dump(bytes, Some(format!("{size:07x}\n")), |at, row| format!("{at:07x} {}", words(row)))),
        (
            "od -t x1",
            dump(bytes, Some(format!("{size:07o}\n")), |at, row| format!("{at:07o} {}", joined(row, two_digits, " "))),
        ),
        ("bare rows", bare_rows(bytes)),
        ("one-digit bytes", dump(bytes, None, |_, row| one_digit(row) + " ")),
        ("one-digit bytes, addressed", dump(bytes, None, |at, row| format!("{at:x}: {}", one_digit(row)))),
        ("short addresses, no colon", dump(bytes, None, |at, row| format!("{at:X} {}", one_digit(row)))),
        (
            "characters, no address",
            dump(bytes, None, |_, row| format!("{:<47}  {}", joined(row, two_digits, " "), characters(row))),
        ),
        ("C array", dump(bytes, None, |_, row| joined(row, |byte| format!("{byte:#04x},"), " "))),
        ("console", format!("$ dump --all\r\nAdd 1 MiB\r\n{}done.\r\n$ ", xxd(bytes).replace('\n', "\r\n"))),
        ("Intel HEX", intel_hex(bytes)),
    ]
}

/// A sheet for each CSV text, with numbers as numbers.
pub fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, csv) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (0..).zip(csv.lines()) {
            for (column, cell) in (0..).zip(line.split(',')) {
                match cell.parse::<f64>() {
                    Ok(number) => sheet.write_number(row, column, number).unwrap(),
                    Err(_) => sheet.write_string(row, column, cell).unwrap(),
                };
            }
        }
    }
    workbook.save_to_buffer().unwrap()
}

pub fn sqlite(script: &str) -> Vec<u8> {
    let mut connection = rusqlite::Connection::open_in_memory().unwrap();
    connection.execute_batch(script).unwrap();
    connection.serialize(rusqlite::MAIN_DB).unwrap().to_vec()
}

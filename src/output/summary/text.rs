//! Words and users' text, made fit for the summary.

/// Users' names stay text.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn shortened(text: &str, letters: usize) -> String {
    text.char_indices().nth(letters).map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

/// Names with commas between, and the number of those that do not fit.
pub fn listed(names: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    const LETTERS: usize = 160;
    let (all, mut shown) = (names.len(), Vec::<String>::new());
    for name in names.take(most) {
        if shown.iter().map(String::len).sum::<usize>() < LETTERS {
            shown.push(shortened(&name, LETTERS / 4));
        }
    }
    let more = (all > shown.len()).then(|| format!(" and {} more", all - shown.len()));
    shown.join(", ") + &more.unwrap_or_default()
}

/// Rounded down, so that 100% means every row.
pub fn percent(share: f64) -> String {
    format!("{}%", (share * 1e4).floor() / 100.0)
}

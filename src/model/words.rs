//! Numbers as messages spell them.

use super::{DAY_S, HOUR_S};

/// `4310` as "4,310".
pub fn thousands(number: u64) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// "1 sample", "4,310 samples".
pub fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", thousands(number as u64), if number == 1 { "" } else { "s" })
}

/// The size of a duration, in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds.abs() {
        s if s < 1.0 => format!("{:.0} ms", s * 1e3),
        s if s < 120.0 => format!("{s:.1} s"),
        s if s < 2.0 * HOUR_S => format!("{:.1} min", s / 60.0),
        s if s < 2.0 * DAY_S => format!("{:.1} h", s / HOUR_S),
        s => format!("{:.1} days", s / DAY_S),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spells_counts_and_durations() {
        assert_eq!(counted(1, "sample"), "1 sample");
        assert_eq!(counted(1_234_567, "sample"), "1,234,567 samples");
        assert_eq!([0.012, -18.0, 3600.0, 432_000.0].map(duration), ["12 ms", "18.0 s", "60.0 min", "5.0 days"]);
    }
}

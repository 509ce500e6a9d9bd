//! Numbers as people and spreadsheets write them.

/// More than an `f64` or a `u64` holds, and fewer than would overflow the mantissa.
const MOST_DIGITS: u8 = 36;

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

/// What a number's own spelling shows of the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shown {
    Nothing,
    Decimal(Mark),
    /// `1,234` or `1.234`, where this mark may as well part thousands.
    Ambiguous(Mark),
}

/// A number exactly as written: `mantissa × 10^exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decimal {
    negative: bool,
    mantissa: u128,
    pub exponent: i32,
    /// Significant digits written.
    pub digits: u8,
    pub scientific: bool,
    pub shown: Shown,
}

impl Mark {
    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    fn of(c: char) -> Option<Self> {
        match c {
            '.' => Some(Self::Point),
            ',' => Some(Self::Comma),
            _ => None,
        }
    }
}

fn is_space_between_thousands(c: char) -> bool {
    matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’')
}

impl Decimal {
    /// `mark` settles only what the spelling leaves open.
    #[inline]
    pub fn parse(cell: &str, mark: Mark) -> Option<Self> {
        if (1..=18).contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit()) {
            let value = cell.bytes().fold(0, |sum, byte| sum * 10 + u64::from(byte - b'0'));
            let digits = value.checked_ilog10().map_or(0, |log| log as u8 + 1);
            return Some(Self {
                negative: false,
                mantissa: value.into(),
                exponent: 0,
                digits,
                scientific: false,
                shown: Shown::Nothing,
            });
        }
        if cell.is_ascii() {
            return Self::parse_spelled(cell, mark);
        }
        let narrow = |c: char| match c {
            '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xFEE0) as u8),
            '−' => '-',
            _ => c,
        };
        Self::parse_spelled(&cell.chars().map(narrow).collect::<String>(), mark)
    }

    fn parse_spelled(cell: &str, mark: Mark) -> Option<Self> {
        let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(cell);
        let (body, power) = match unsigned.split_once(['e', 'E']) {
            Some((body, power)) => {
                (body, Some(i32::from(power.parse::<i16>().ok().filter(|p| (-300..=300).contains(p))?)))
            }
            None => (unsigned, None),
        };
        let shown = shown_by(body, power.is_some());
        let mark = if let Shown::Decimal(own) = shown { own } else { mark };
        let (whole, fraction) = body.split_once(|c| Mark::of(c) == Some(mark)).unwrap_or((body, ""));
        let mut groups = whole.split(|c| Mark::of(c).is_some() || is_space_between_thousands(c));
        let first = groups.next()?;
        let grouped_well = groups.clone().all(|group| group.len() == 3 && (1..=3).contains(&first.len()));
        if !grouped_well || first.is_empty() && fraction.is_empty() {
            return None;
        }
        let (mut mantissa, mut digits) = (0u128, 0);
        for byte in std::iter::once(first).chain(groups).chain([fraction]).flat_map(str::bytes) {
            if !byte.is_ascii_digit() || digits == MOST_DIGITS {
                return None;
            }
            mantissa = mantissa * 10 + u128::from(byte - b'0');
            digits += u8::from(mantissa > 0);
        }
        let exponent = power.unwrap_or(0) - i32::from(u16::try_from(fraction.len()).ok()?);
        Some(Self { negative: cell.starts_with('-'), mantissa, exponent, digits, scientific: power.is_some(), shown })
    }

    #[inline]
    pub fn integer(self) -> Option<i128> {
        let size = match self.exponent {
            0 => self.mantissa,
            1.. => self.mantissa.checked_mul(10u128.checked_pow(self.exponent.unsigned_abs())?)?,
            _ => {
                let unit = 10u128.checked_pow(self.exponent.unsigned_abs())?;
                self.mantissa.is_multiple_of(unit).then(|| self.mantissa / unit)?
            }
        };
        i128::try_from(size).ok().map(|size| if self.negative { -size } else { size })
    }

    /// This number times `10^shift`, to the nearest whole number.
    pub fn rounded(self, shift: u8) -> Option<i128> {
        let exponent = self.exponent + i32::from(shift);
        let unit = if exponent < 0 { 10u128.checked_pow(exponent.unsigned_abs())? } else { 1 };
        Self { mantissa: (self.mantissa + unit / 2) / unit, exponent: exponent.max(0), ..self }.integer()
    }

    /// The nearest float to this number times `10^shift`.
    pub fn float(self, shift: i32) -> f64 {
        let exponent = self.exponent + shift;
        let size = match exponent {
            // Both operands are exact, so the quotient is correctly rounded.
            -18..=0 if self.mantissa < 1 << 53 => self.mantissa as f64 / 10u64.pow(exponent.unsigned_abs()) as f64,
            _ => format!("{}e{exponent}", self.mantissa).parse().unwrap_or(f64::NAN),
        };
        if self.negative { -size } else { size }
    }

    /// For `1.34681E+12`, the power of ten of its last digit, in a column that shows up to `column_digits` of them.
    pub fn last_place(self, column_digits: u8) -> Option<i32> {
        self.scientific.then(|| self.exponent - i32::from(column_digits.saturating_sub(self.digits)))
    }
}

fn shown_by(body: &str, scientific: bool) -> Shown {
    let mut marks = body.char_indices().rev().filter_map(|(at, c)| Some((at, Mark::of(c)?)));
    let Some((at, last)) = marks.next() else { return Shown::Nothing };
    let may_part_thousands = body.len() - at == 4 && (1..=3).contains(&at) && !body.starts_with('0') && !scientific;
    match marks.next() {
        Some((_, earlier)) if earlier == last => Shown::Decimal(last.other()),
        None if may_part_thousands => Shown::Ambiguous(last),
        _ => Shown::Decimal(last),
    }
}

/// What programs write where they have no value.
pub fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 14] = [
        "", "-", "na", "n/a", "nan", "null", "none", "#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
    ];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

//! Works out C's constant expressions.

use super::tokens::{Token, is_word};

const DEEPEST: usize = 32;
/// From the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// What the names in an expression mean.
pub trait Names {
    fn value(&self, name: &str) -> Option<i64>;
    /// In bytes; `None` for what is no type.
    fn size_of(&self, words: &[&str]) -> Option<usize>;
}

struct Evaluator<'t, 'a> {
    rest: &'t [Token<'a>],
    names: &'t dyn Names,
    depth: usize,
}

/// The value of the whole of `tokens`.
pub fn evaluate(tokens: &[Token], names: &dyn Names) -> Option<i64> {
    let mut evaluator = Evaluator { rest: tokens, names, depth: 0 };
    evaluator.conditional().filter(|_| evaluator.rest.is_empty())
}

impl<'a> Evaluator<'_, 'a> {
    fn eat(&mut self, any_of: &[&str]) -> Option<&'a str> {
        self.rest.first().filter(|token| any_of.contains(&token.text))?;
        self.rest.split_off_first().map(|token| token.text)
    }

    fn nested(&mut self, part: fn(&mut Self) -> Option<i64>) -> Option<i64> {
        self.depth += 1;
        let value = if self.depth <= DEEPEST { part(self) } else { None };
        self.depth -= 1;
        value
    }

    fn conditional(&mut self) -> Option<i64> {
        let condition = self.binary(0)?;
        if self.eat(&["?"]).is_none() {
            return Some(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.eat(&[":"])?;
        self.nested(Self::conditional).map(|otherwise| if condition != 0 { then } else { otherwise })
    }

    fn binary(&mut self, level: usize) -> Option<i64> {
        let Some(operators) = LEVELS.get(level) else { return self.operand() };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = self.eat(operators) {
            left = apply(operator, left, self.binary(level + 1)?)?;
        }
        Some(left)
    }

    /// The size of the type whose name stands before a closing bracket.
    fn type_size(&mut self) -> Option<usize> {
        let words: Vec<_> = self.rest.iter().map(|token| token.text).take_while(|text| is_word(text)).take(4).collect();
        let size =
            self.names.size_of(&words).filter(|_| self.rest.get(words.len()).is_some_and(|next| next.text == ")"))?;
        self.rest = &self.rest[words.len() + 1..];
        Some(size)
    }

    fn operand(&mut self) -> Option<i64> {
        match self.rest.split_off_first()?.text {
            "(" if self.type_size().is_some() => self.nested(Self::operand),
            "(" => self.nested(Self::conditional).filter(|_| self.eat(&[")"]).is_some()),
            "sizeof" => self.eat(&["("]).and_then(|_| self.type_size()?.try_into().ok()),
            "-" => self.nested(Self::operand)?.checked_neg(),
            "+" => self.nested(Self::operand),
            "~" => self.nested(Self::operand).map(|value| !value),
            "!" => self.nested(Self::operand).map(|value| (value == 0).into()),
            name if is_word(name) => self.names.value(name),
            literal => number(literal),
        }
    }
}

fn apply(operator: &str, left: i64, right: i64) -> Option<i64> {
    Some(match operator {
        "||" => (left != 0 || right != 0).into(),
        "&&" => (left != 0 && right != 0).into(),
        "|" => left | right,
        "^" => left ^ right,
        "&" => left & right,
        "==" => (left == right).into(),
        "!=" => (left != right).into(),
        "<" => (left < right).into(),
        ">" => (left > right).into(),
        "<=" => (left <= right).into(),
        ">=" => (left >= right).into(),
        "<<" => left.checked_shl(right.try_into().ok()?)?,
        ">>" => left.checked_shr(right.try_into().ok()?)?,
        "+" => left.checked_add(right)?,
        "-" => left.checked_sub(right)?,
        "*" => left.checked_mul(right)?,
        "/" => left.checked_div(right)?,
        _ => left.checked_rem(right)?,
    })
}

fn number(literal: &str) -> Option<i64> {
    let digits = literal.trim_end_matches(['u', 'U', 'l', 'L']);
    match digits.as_bytes() {
        &[b'\'', character, b'\''] => Some(character.into()),
        [b'0', b'x' | b'X', ..] => i64::from_str_radix(&digits[2..], 16).ok(),
        [b'0', b'b' | b'B', ..] => i64::from_str_radix(&digits[2..], 2).ok(),
        [b'0', ..] => i64::from_str_radix(digits, 8).ok(),
        _ => digits.parse().ok(),
    }
}

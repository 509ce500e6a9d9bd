//! Splits a C header into words and marks, and works out its constant expressions.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token<'a> {
    pub text: &'a str,
    pub line: usize,
}

/// Stands for `#if` and its kin, whose outcome only the compiler knows.
pub const CONDITION: &str = "#if";
/// Stand for `#pragma pack`.
pub const PACK: &str = "#pack";
pub const UNPACK: &str = "#unpack";

const DEEPEST_EXPRESSION: usize = 32;
/// In tokens. A longer one is code, and not a size.
const LONGEST_MACRO: usize = 64;

/// Named whole numbers; `None` for one that is defined in two ways.
pub type Constants<'a> = BTreeMap<&'a str, Option<i64>>;

pub struct Lexed<'a> {
    pub tokens: Vec<Token<'a>>,
    /// Each `#define`'s name and body.
    pub macros: Vec<(&'a str, Vec<Token<'a>>)>,
}

pub fn is_word(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
}

pub fn lex(source: &str) -> Lexed<'_> {
    let mut lexed = Lexed { tokens: Vec::new(), macros: Vec::new() };
    let (mut rest, mut line, mut directive) = (source, 1, None::<Vec<Token>>);
    while let Some(first) = rest.chars().next() {
        let through = |end: &str, from: usize| rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len());
        let (len, is_token) = match first {
            '/' if rest.starts_with("/*") => (through("*/", 2), false),
            '/' if rest.starts_with("//") => (rest.find('\n').unwrap_or(rest.len()), false),
            '\\' if rest.starts_with("\\\n") => (2, false),
            '"' => (
                rest[1..]
                    .find(['"', '\n'])
                    .map_or(rest.len(), |at| at + 1 + usize::from(rest[at + 1..].starts_with('"'))),
                true,
            ),
            '<' | '>' if rest[1..].starts_with(first) => (2, true),
            _ if first.is_ascii_alphanumeric() || first == '_' => {
                (rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len()), true)
            }
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        let token = Token { text: &rest[..len], line };
        match &mut directive {
            Some(_) if first == '\n' => lexed.add_directive(directive.take().unwrap_or_default()),
            Some(words) => words.extend(is_token.then_some(token)),
            None if first == '#' => directive = Some(Vec::new()),
            None => lexed.tokens.extend(is_token.then_some(token)),
        }
        line += token.text.matches('\n').count();
        rest = &rest[len..];
    }
    lexed.add_directive(directive.unwrap_or_default());
    lexed
}

impl<'a> Lexed<'a> {
    fn add_directive(&mut self, words: Vec<Token<'a>>) {
        let texts: Vec<_> = words.iter().map(|word| word.text).collect();
        let text = match texts[..] {
            ["define", name, _, ..] if words.len() <= LONGEST_MACRO => {
                return self.macros.push((name, words[2..].to_vec()));
            }
            ["if" | "ifdef" | "ifndef" | "elif" | "else", ..] => CONDITION,
            ["pragma", "pack", .., "1", ")"] => PACK,
            ["pragma", "pack", ..] => UNPACK,
            _ => return,
        };
        self.tokens.push(Token { text, line: words[0].line });
    }
}

pub fn define<'a>(constants: &mut Constants<'a>, name: &'a str, value: i64) {
    constants.entry(name).and_modify(|known| *known = known.filter(|&known| known == value)).or_insert(Some(value));
}

/// The value of the whole of `tokens`.
pub fn evaluate(mut tokens: &[Token], constants: &Constants) -> Option<i64> {
    binary(&mut tokens, constants, 0, 0).filter(|_| tokens.is_empty())
}

fn binary(tokens: &mut &[Token], constants: &Constants, level: usize, depth: usize) -> Option<i64> {
    const LEVELS: [&[&str]; 4] = [&["|"], &["<<", ">>"], &["+", "-"], &["*", "/", "%"]];
    let Some(operators) = LEVELS.get(level) else { return operand(tokens, constants, depth) };
    let mut value = binary(tokens, constants, level + 1, depth)?;
    while let Some(operator) = tokens.first().map(|token| token.text).filter(|text| operators.contains(text)) {
        *tokens = &tokens[1..];
        let right = binary(tokens, constants, level + 1, depth)?;
        value = match operator {
            "|" => Some(value | right),
            "<<" => value.checked_shl(right.try_into().ok()?),
            ">>" => value.checked_shr(right.try_into().ok()?),
            "+" => value.checked_add(right),
            "-" => value.checked_sub(right),
            "*" => value.checked_mul(right),
            "/" => value.checked_div(right),
            _ => value.checked_rem(right),
        }?;
    }
    Some(value)
}

fn operand(tokens: &mut &[Token], constants: &Constants, depth: usize) -> Option<i64> {
    let text = tokens.split_off_first().filter(|_| depth < DEEPEST_EXPRESSION)?.text;
    let digits = text.trim_end_matches(['u', 'U', 'l', 'L']);
    match text {
        "(" => {
            binary(tokens, constants, 0, depth + 1).filter(|_| tokens.split_off_first().is_some_and(|t| t.text == ")"))
        }
        "-" => operand(tokens, constants, depth + 1)?.checked_neg(),
        _ if is_word(text) => *constants.get(text)?,
        _ => match digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X")) {
            Some(hex) => i64::from_str_radix(hex, 16).ok(),
            None => i64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }).ok(),
        },
    }
}

//! Splits a C header into words and marks, line by line for its directives.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token<'a> {
    pub text: &'a str,
    pub line: usize,
    /// The name that a `#line` directive gave; empty without one.
    pub file: &'a str,
    /// Whether it follows the token before with no space, as the bracket of a macro's parameters does.
    pub is_joined: bool,
}

pub enum Item<'a> {
    Code(Token<'a>),
    /// The words after a `#`. Never empty.
    Directive(Vec<Token<'a>>),
}

const PAIRS: [&str; 8] = ["<<", ">>", "<=", ">=", "==", "!=", "&&", "||"];

impl Token<'_> {
    pub fn place(&self) -> String {
        if self.file.is_empty() {
            format!("line {}", self.line)
        } else {
            format!("line {} of {}", self.line, self.file)
        }
    }
}

pub fn is_word(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
}

/// The length of what starts a text, and whether it is a token and not a gap.
fn next(rest: &str, first: char) -> (usize, bool) {
    let line = || &rest[..rest.find('\n').unwrap_or(rest.len())];
    match first {
        '/' if rest.starts_with("/*") => (rest[2..].find("*/").map_or(rest.len(), |at| at + 4), false),
        '/' if rest.starts_with("//") => (line().len(), false),
        '\\' if rest.starts_with("\\\n") => (2, false),
        '"' => (
            rest[1..].find(['"', '\n']).map_or(rest.len(), |at| at + 1 + usize::from(rest[at + 1..].starts_with('"'))),
            true,
        ),
        '\'' if rest.as_bytes().get(2) == Some(&b'\'') => (3, true),
        _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (2, true),
        _ if first.is_ascii_alphanumeric() || first == '_' => {
            (rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len()), true)
        }
        _ => (first.len_utf8(), !first.is_whitespace()),
    }
}

pub fn lex(source: &str) -> Vec<Item<'_>> {
    let mut items = Vec::new();
    let (mut rest, mut line, mut file, mut is_joined, mut directive) = (source, 1, "", false, None::<Vec<Token>>);
    while let Some(first) = rest.chars().next() {
        let (len, is_token) = next(rest, first);
        let token = Token { text: &rest[..len], line, file, is_joined };
        line = line.saturating_add(token.text.matches('\n').count());
        match &mut directive {
            Some(_) if first == '\n' => match directive.take().unwrap_or_default() {
                words if words.len() == 3 && words[0].text == "line" => {
                    (line, file) = (words[1].text.parse().unwrap_or(line), words[2].text.trim_matches('"'));
                }
                words => items.extend((!words.is_empty()).then_some(Item::Directive(words))),
            },
            Some(words) => words.extend(is_token.then_some(token)),
            None if first == '#' => directive = Some(Vec::new()),
            None => items.extend(is_token.then_some(Item::Code(token))),
        }
        (rest, is_joined) = (&rest[len..], is_token);
    }
    items.extend(directive.filter(|words| !words.is_empty()).map(Item::Directive));
    items
}

//! Follows `#if` and `#define`, as a compiler would that was given these headers and no others.

use super::expression::{Names, evaluate};
use super::tokens::{Item, Token, is_word};
use std::collections::{BTreeMap, BTreeSet};

/// Stands for an `#if` that cannot be worked out.
pub const CONDITION: &str = "#if";
/// Stands before the name of a macro that a condition took as not defined.
pub const ASSUMED: &str = "#assumed";
/// Stands before the arguments of a `#pragma pack`.
pub const PACK: &str = "#pack";

const DEEPEST_MACRO: usize = 16;
/// Macros that double one another would otherwise fill the memory.
const MOST_EXPANDED_TOKENS: usize = 1 << 20;
const LONGEST_MACRO: usize = 256;

#[derive(Clone)]
struct Macro<'a> {
    parameters: Option<Vec<&'a str>>,
    body: Vec<Token<'a>>,
}

type Macros<'a> = BTreeMap<&'a str, Macro<'a>>;

/// An `#if` that is still open.
struct Group<'a> {
    is_active: bool,
    was_taken: bool,
    /// The name of an `#ifndef`.
    guards: Option<&'a str>,
}

#[derive(Default)]
struct Preprocessor<'a> {
    macros: Macros<'a>,
    /// All that the headers define in the end. A header may come before the one that it includes.
    eventual: Macros<'a>,
    /// The macros that are defined only if they are not yet: include guards and defaults.
    defaults: BTreeSet<&'a str>,
    groups: Vec<Group<'a>>,
    inactive_groups: usize,
    expanded: usize,
    tokens: Vec<Token<'a>>,
}

pub fn preprocess<'a>(items: &[Item<'a>]) -> Vec<Token<'a>> {
    let first = Preprocessor::default().run(items);
    let mut macros = first.macros.clone();
    first.defaults.iter().for_each(|name| _ = macros.remove(name));
    Preprocessor { macros, eventual: first.macros, ..Preprocessor::default() }.run(items).tokens
}

/// In a condition, a name that is no macro is 0.
struct Zeros;

impl Names for Zeros {
    fn value(&self, name: &str) -> Option<i64> {
        Some(["TRUE", "true"].contains(&name).into())
    }

    fn size_of(&self, _: &[&str]) -> Option<usize> {
        None
    }
}

impl<'a> Preprocessor<'a> {
    fn run(mut self, items: &[Item<'a>]) -> Self {
        let mut code = Vec::new();
        for item in items {
            match item {
                Item::Code(token) => code.extend((self.inactive_groups == 0).then_some(*token)),
                Item::Directive(words) => {
                    self.add_code(&std::mem::take(&mut code));
                    self.directive(words);
                }
            }
        }
        self.add_code(&code);
        self
    }

    fn add_code(&mut self, code: &[Token<'a>]) {
        let expanded = self.expand(code, &mut Vec::new());
        self.tokens.extend(expanded);
    }

    fn directive(&mut self, words: &[Token<'a>]) {
        let name = words.get(1).map_or("", |name| name.text);
        match words[0].text {
            "if" | "ifdef" | "ifndef" => {
                let is_active = self.inactive_groups == 0 && self.holds(words);
                let negates =
                    words[0].text == "ifndef" || name == "!" && words.get(2).is_some_and(|word| word.text == "defined");
                let guards = words.iter().rfind(|word| is_word(word.text)).filter(|_| negates).map(|word| word.text);
                self.groups.push(Group { is_active, was_taken: is_active || self.inactive_groups > 0, guards });
                self.inactive_groups += usize::from(!is_active);
            }
            "elif" | "else" | "endif" => {
                let Some(group) = self.groups.pop() else { return };
                self.inactive_groups -= usize::from(!group.is_active);
                if words[0].text != "endif" {
                    let is_active = !group.was_taken && (words[0].text == "else" || self.holds(words));
                    self.groups.push(Group { is_active, was_taken: group.was_taken || is_active, guards: None });
                    self.inactive_groups += usize::from(!is_active);
                }
            }
            _ if self.inactive_groups > 0 => {}
            "define" if is_word(name) && words.len() <= LONGEST_MACRO => self.define(name, &words[2..]),
            "undef" => _ = (self.macros.remove(name), self.eventual.remove(name)),
            "pragma" if name == "pack" => {
                self.tokens.push(Token { text: PACK, ..words[0] });
                self.tokens.extend(&words[2..]);
            }
            _ => {}
        }
    }

    fn define(&mut self, name: &'a str, rest: &[Token<'a>]) {
        let takes_arguments = rest.first().is_some_and(|bracket| bracket.text == "(" && bracket.is_joined);
        let body_start = rest.iter().position(|token| token.text == ")").filter(|_| takes_arguments).map(|end| end + 1);
        let parameters =
            body_start.map(|end| rest[..end].iter().map(|token| token.text).filter(|text| is_word(text)).collect());
        self.macros.insert(name, Macro { parameters, body: rest[body_start.unwrap_or(0)..].to_vec() });
        if self.groups.last().is_some_and(|group| group.guards == Some(name)) {
            self.defaults.insert(name);
        } else {
            self.defaults.remove(name);
        }
    }

    fn holds(&mut self, words: &[Token<'a>]) -> bool {
        let mut asks_defined = words[0].text.ends_with("def");
        let mut condition = Vec::new();
        for &word in &words[1..] {
            let is_known = self.macros.contains_key(word.text) || self.eventual.contains_key(word.text);
            if is_word(word.text) && word.text != "defined" && !is_known {
                self.tokens.extend([Token { text: ASSUMED, ..word }, word]);
            }
            match word.text {
                "defined" => asks_defined = true,
                name if is_word(name) && std::mem::take(&mut asks_defined) => {
                    condition.push(Token { text: if self.macros.contains_key(name) { "1" } else { "0" }, ..word });
                }
                _ => condition.push(word),
            }
        }
        let value = evaluate(&self.expand(&condition, &mut Vec::new()), &Zeros);
        self.tokens.extend(value.is_none().then_some(Token { text: CONDITION, ..words[0] }));
        value.is_none_or(|value| (value != 0) != (words[0].text == "ifndef"))
    }

    /// `within` names the macros that are being expanded, which C does not expand again.
    fn expand(&mut self, mut tokens: &[Token<'a>], within: &mut Vec<&'a str>) -> Vec<Token<'a>> {
        let mut expanded = Vec::new();
        while let Some(&token) = tokens.split_off_first() {
            let may_expand =
                !within.contains(&token.text) && within.len() < DEEPEST_MACRO && self.expanded < MOST_EXPANDED_TOKENS;
            let found = self.macros.get(token.text).or_else(|| self.eventual.get(token.text)).filter(|_| may_expand);
            let Some(body) = found.and_then(|found| found.call(token, &mut tokens)) else {
                expanded.push(token);
                continue;
            };
            self.expanded += body.len() + LONGEST_MACRO / 16;
            within.push(token.text);
            expanded.extend(self.expand(&body, within));
            within.pop();
        }
        expanded
    }
}

impl<'a> Macro<'a> {
    /// Its body, at the place of its use and with the arguments that it takes from `rest`.
    fn call(&self, at: Token<'a>, rest: &mut &[Token<'a>]) -> Option<Vec<Token<'a>>> {
        let mut arguments = vec![Vec::new()];
        if self.parameters.is_some() {
            rest.first().filter(|bracket| bracket.text == "(")?;
            let mut depth = 0usize;
            let end = rest.iter().take(LONGEST_MACRO).position(|token| {
                depth -= usize::from(token.text == ")");
                match (token.text, depth) {
                    (_, 0) => {}
                    (",", 1) => arguments.push(Vec::new()),
                    _ => arguments.last_mut().into_iter().for_each(|argument| argument.push(token.text)),
                }
                depth += usize::from(token.text == "(");
                depth == 0
            })?;
            *rest = &rest[end + 1..];
        }
        let spelled = |token: &Token<'a>| {
            let nth = self.parameters.iter().flatten().position(|parameter| *parameter == token.text);
            nth.and_then(|nth| arguments.get(nth).cloned()).unwrap_or_else(|| vec![token.text])
        };
        Some(self.body.iter().flat_map(spelled).map(|text| Token { text, ..at }).collect())
    }
}

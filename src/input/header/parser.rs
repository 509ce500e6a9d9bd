//! Finds the structs in a header's tokens. Whatever else is there is passed over.

use super::expression::{Names, evaluate};
use super::members::Members;
use super::preprocessor::{ASSUMED, CONDITION, PACK};
use super::processor::Processor;
use super::tokens::{Token, is_word};
use super::types::{CStruct, Type, built_in, is_c_type_word};
use crate::input::text::quoted;
use std::collections::BTreeMap;

const DEEPEST_STRUCT: usize = 16;
const MOST_TYPES: usize = 2000;
/// A header may use what a later one declares, so all are read again with what was learned.
const MOST_PASSES: usize = 4;
const QUALIFIERS: [&str; 6] = ["const", "volatile", "static", "extern", "norace", "__extension__"];
/// TinyOS's own header is seldom among the user's.
const PAYLOAD_BYTES: (&str, i64) = ("TOSH_DATA_LENGTH", 28);

/// What the headers declare, for one processor.
pub struct Declared<'a> {
    processor: Processor,
    pub structs: Vec<CStruct>,
    /// An enum's constants; `None` for one that is defined in two ways.
    constants: BTreeMap<&'a str, Option<i64>>,
    /// By name; a struct's tag is kept after "struct ".
    types: BTreeMap<String, Type>,
}

impl Names for Declared<'_> {
    fn value(&self, name: &str) -> Option<i64> {
        self.constants.get(name).copied().unwrap_or((name == PAYLOAD_BYTES.0).then_some(PAYLOAD_BYTES.1))
    }

    fn size_of(&self, words: &[&str]) -> Option<usize> {
        match words {
            [keyword, tag] if is_aggregate(keyword) => self.types.get(&format!("struct {tag}"))?.size(),
            [name] if self.types.contains_key(*name) => self.types[*name].size(),
            _ => built_in(words, self.processor)?.size(),
        }
    }
}

pub fn parse<'a>(tokens: &[Token<'a>], processor: Processor) -> Declared<'a> {
    let mut declared = Declared { processor, structs: Vec::new(), constants: BTreeMap::new(), types: BTreeMap::new() };
    let progress = |declared: &Declared| {
        (declared.constants.len(), declared.types.values().filter(|of| of.size().is_some()).count())
    };
    for _ in 0..MOST_PASSES {
        let before = progress(&declared);
        declared.structs.clear();
        let mut parser = Parser { rest: tokens, declared, packings: Vec::new(), packing: None, assumed: Vec::new() };
        while !parser.rest.is_empty() && parser.declared.structs.len() < MOST_TYPES {
            parser.declaration();
        }
        declared = parser.declared;
        if progress(&declared) == before {
            break;
        }
    }
    declared
}

struct Parser<'a, 't> {
    rest: &'t [Token<'a>],
    declared: Declared<'a>,
    /// In bits: what `#pragma pack` has pushed, and what it says now.
    packings: Vec<Option<usize>>,
    packing: Option<usize>,
    /// The macros that conditions took as not defined, since the last declaration.
    assumed: Vec<&'a str>,
}

fn is_aggregate(word: &str) -> bool {
    ["struct", "nx_struct", "nxle_struct", "union", "nx_union"].contains(&word)
}

impl<'a, 't> Parser<'a, 't> {
    fn peek(&self) -> &'a str {
        self.rest.first().map_or("", |token| token.text)
    }

    fn next(&mut self) -> &'a str {
        self.rest.split_off_first().map_or("", |token| token.text)
    }

    fn eat(&mut self, text: &str) -> bool {
        self.peek() == text && !self.next().is_empty()
    }

    fn word(&mut self) -> Option<&'a str> {
        is_word(self.peek()).then(|| self.next())
    }

    /// The tokens before the first of `ends` that is in no brackets.
    fn until(&mut self, ends: &[&str]) -> &'t [Token<'a>] {
        let mut depth = 0usize;
        let end = self.rest.iter().position(|token| {
            let found = depth == 0 && ends.contains(&token.text);
            match token.text {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth = depth.saturating_sub(1),
                _ => {}
            }
            found
        });
        self.rest.split_off(..end.unwrap_or(self.rest.len())).unwrap_or_default()
    }

    /// Passes over attributes and qualifiers, and tells whether one of them packs.
    fn attributes(&mut self) -> bool {
        let mut packed = false;
        loop {
            if self.eat("__attribute__") && self.eat("(") {
                packed |= self.until(&[")"]).iter().any(|token| token.text.trim_matches('_') == "packed");
            } else if self.eat("@") {
                self.word();
                if !self.eat("(") {
                    continue;
                }
                self.until(&[")"]);
            } else if self.peek().trim_matches('_').eq_ignore_ascii_case("packed") && self.peek() != "packed" {
                packed = true;
            } else if !QUALIFIERS.contains(&self.peek()) {
                return packed;
            }
            self.next();
        }
    }

    fn declaration(&mut self) {
        let is_typedef = self.eat("typedef");
        match self.peek() {
            PACK => self.pragma_pack(),
            ASSUMED => self.assumption(),
            word if is_typedef || is_aggregate(word) || word == "enum" => {
                let has_body =
                    self.rest.iter().take(16).take_while(|token| token.text != ";").any(|token| token.text == "{");
                let Ok(mut of) = self.specifier(0) else { return };
                self.attributes();
                let alias = self.word().filter(|_| is_typedef && self.peek() != "(");
                if let Some(count) = alias.and_then(|_| self.dimensions().transpose()) {
                    of = match (count, of) {
                        (Ok(count), Type::Array(of, inner)) => {
                            Type::Array(of, count.saturating_mul(inner).min(1 << 16))
                        }
                        (Ok(count), of) => Type::Array(Box::new(of), count),
                        (Err(problem), _) => Type::Unknown(problem),
                    };
                }
                if let Type::Struct(found) = &mut of {
                    found.name = alias.map_or(found.name.clone(), String::from);
                    self.declared.structs.extend((has_body && !found.name.is_empty()).then(|| found.clone()));
                }
                alias.into_iter().for_each(|alias| self.remember(alias.to_owned(), &of));
            }
            _ => _ = self.next(),
        }
    }

    fn remember(&mut self, name: String, of: &Type) {
        if self.declared.types.len() < MOST_TYPES || self.declared.types.contains_key(&name) {
            self.declared.types.insert(name, of.clone());
        }
    }

    fn assumption(&mut self) {
        self.next();
        let name = self.next();
        // A compiler's own macros say nothing about the records.
        if !name.starts_with("__") && !self.assumed.contains(&name) && self.assumed.len() < DEEPEST_STRUCT {
            self.assumed.push(name);
        }
    }

    fn pragma_pack(&mut self) {
        self.next();
        let arguments = if self.eat("(") { self.until(&[")"]) } else { &[] };
        let has = |word: &str| arguments.iter().any(|token| token.text == word);
        let bytes =
            arguments.last().and_then(|token| token.text.parse::<u8>().ok()).filter(|bytes| bytes.is_power_of_two());
        self.packings.extend(has("push").then_some(self.packing));
        self.packing = match bytes {
            Some(bytes) => Some(8 * usize::from(bytes)),
            None if has("pop") => self.packings.pop().flatten(),
            None => self.packing.filter(|_| has("push")),
        };
    }

    fn specifier(&mut self, depth: usize) -> Result<Type, String> {
        let packed = self.attributes();
        let first = self.word().ok_or_else(|| format!("expected a type, found `{}`", self.peek()))?;
        if is_aggregate(first) {
            return self.aggregate(first, packed, depth);
        }
        if first == "enum" {
            return Ok(self.enumeration(packed));
        }
        let mut words = vec![first];
        while is_c_type_word(first) && is_c_type_word(self.peek()) {
            words.push(self.next());
        }
        // A header may define nesC's own types, with attributes that only nesC understands.
        let network_type = built_in(&words, self.declared.processor).filter(|_| first.starts_with("nx"));
        let known = network_type.or_else(|| self.declared.types.get(first).cloned());
        let unknown = || Type::Unknown(format!("the type `{first}` is not defined: add the header that has it"));
        Ok(known.or_else(|| built_in(&words, self.declared.processor)).unwrap_or_else(unknown))
    }

    fn enumeration(&mut self, mut packed: bool) -> Type {
        packed |= self.attributes();
        let tag = format!("enum {}", self.word().unwrap_or_default());
        if !self.eat("{") {
            let unknown = || Type::Unknown(format!("`{tag}` is not defined: add the header that has it"));
            return self.declared.types.get(&tag).cloned().unwrap_or_else(unknown);
        }
        let (mut value, mut least, mut greatest) = (Some(0i64), 0, 0);
        loop {
            while self.peek() == ASSUMED {
                self.assumption();
            }
            let Some(name) = self.word() else { break };
            if self.eat("=") {
                value = evaluate(self.until(&[",", "}", ASSUMED]), &self.declared);
            }
            if let Some(value) = value {
                let known = self.declared.constants.entry(name).or_insert(Some(value));
                *known = known.filter(|&known| known == value);
                (least, greatest) = (value.min(least), value.max(greatest));
            }
            value = value.and_then(|value| value.checked_add(1));
            self.eat(",");
        }
        self.until(&["}"]);
        self.next();
        packed |= self.attributes();
        let needed = (64 - greatest.max(!least).leading_zeros() as usize + usize::from(least < 0)).min(64);
        let of = Type::plain(if least < 0 { 'i' } else { 'u' }, self.declared.processor.enum_bits(needed, packed));
        self.remember(tag, &of);
        of
    }

    fn aggregate(&mut self, keyword: &str, mut packed: bool, depth: usize) -> Result<Type, String> {
        packed |= self.attributes();
        let tag = self.word().unwrap_or_default();
        if self.peek() == "@" {
            self.attributes();
        }
        if !self.eat("{") {
            let unknown = || Type::Unknown(format!("`{keyword} {tag}` is not defined: add the header that has it"));
            return Ok(self.declared.types.get(&format!("struct {tag}")).cloned().unwrap_or_else(unknown));
        }
        let body = self.until(&["}"]);
        let closed = self.eat("}");
        packed |= self.attributes() || keyword.starts_with("nx");
        let after = std::mem::replace(&mut self.rest, body);
        let mut members =
            Members::new(self.declared.processor, packed.then_some(8).or(self.packing), keyword.ends_with("union"));
        let read = match () {
            () if !closed => Err("its closing brace is missing".into()),
            () if depth == DEEPEST_STRUCT => {
                Err(format!("it passes the limit of {DEEPEST_STRUCT} structs within one another"))
            }
            () => self.members(&mut members, depth),
        };
        self.rest = after;
        let note = |name| format!("No header defines {name}, so it was taken as not defined (--define {name}).");
        members.notes.extend(self.assumed.drain(..).map(note));
        let found =
            read.map_or_else(|problem| CStruct { problem: Some(problem), ..CStruct::default() }, |()| members.finish());
        let found = Type::Struct(CStruct { name: tag.into(), ..found });
        self.remember(format!("struct {tag}"), &found);
        Ok(found)
    }

    fn members(&mut self, members: &mut Members, depth: usize) -> Result<(), String> {
        while let Some(&first) = self.rest.first() {
            let result = match first.text {
                CONDITION => {
                    Err("its members depend on an #if that cannot be worked out: keep those that the firmware has"
                        .into())
                }
                ASSUMED => {
                    self.assumption();
                    Ok(())
                }
                ";" => Ok(_ = self.next()),
                _ => self.member(members, depth),
            };
            result.map_err(
                |cause| if cause.starts_with("line ") { cause } else { format!("{}: {cause}", first.place()) },
            )?;
        }
        Ok(())
    }

    fn member(&mut self, members: &mut Members, depth: usize) -> Result<(), String> {
        let of = self.specifier(depth + 1)?;
        loop {
            self.attributes();
            if self.peek() == "*" || self.peek() == "(" {
                return Err("a pointer cannot be read from flash".into());
            }
            // TinyOS wraps some names in annotations for its checker, as in `COUNT(0) data[0]`.
            let mut name = self.word().unwrap_or_default();
            if name.starts_with("COUNT") && self.eat("(") {
                self.until(&[")"]);
                self.next();
                name = self.word().unwrap_or_default();
            }
            if self.rest.iter().take(3).any(|token| token.text == PAYLOAD_BYTES.0)
                && !self.declared.constants.contains_key(PAYLOAD_BYTES.0)
            {
                members.notes.push(format!(
                    "{0} was taken as {1}, TinyOS's default (--define {0}=N).",
                    PAYLOAD_BYTES.0, PAYLOAD_BYTES.1
                ));
            }
            let count = self.dimensions()?;
            let bits = if self.eat(":") { Some(self.size(&[",", ";", "__attribute__"])?) } else { None };
            self.attributes();
            members.add(name, &of, count, bits).map_err(|cause| format!("`{name}`: {cause}"))?;
            match self.next() {
                "," => {}
                ";" => return Ok(()),
                other => return Err(format!("expected `;` after `{name}`, found `{other}`")),
            }
        }
    }

    /// The elements of an array, over all its dimensions.
    fn dimensions(&mut self) -> Result<Option<usize>, String> {
        let mut count = None;
        while self.eat("[") {
            count = Some(self.size(&["]"])?.saturating_mul(count.unwrap_or(1)).min(1 << 16));
            self.next();
        }
        Ok(count)
    }

    /// 0 when there is nothing before the end.
    fn size(&mut self, ends: &[&str]) -> Result<usize, String> {
        let expression = self.until(ends);
        if expression.is_empty() {
            return Ok(0);
        }
        evaluate(expression, &self.declared).and_then(|value| u16::try_from(value).ok()).map(usize::from).ok_or_else(
            || {
                let spelled: String = expression.iter().map(|token| token.text).collect();
                format!("the size {} is not one known number: add the header that defines it", quoted(&spelled))
            },
        )
    }
}

//! Finds the structs in a header's tokens. Whatever else is there is passed over.

use super::tokens::{CONDITION, Constants, Lexed, PACK, Token, UNPACK, define, evaluate, is_word};
use super::types::{CStruct, Members, Type, built_in, is_c_type_word};
use crate::input::text::quoted;
use std::collections::BTreeMap;

const DEEPEST_STRUCT: usize = 16;
const MOST_TYPES: usize = 2000;
const QUALIFIERS: [&str; 6] = ["const", "volatile", "static", "extern", "norace", "__extension__"];

pub struct Parser<'a, 't> {
    rest: &'t [Token<'a>],
    macros: &'t [(&'a str, Vec<Token<'a>>)],
    constants: Constants<'a>,
    /// How many there were when the macros were last tried.
    constants_tried: Option<usize>,
    /// By name; a struct's tag is kept after "struct ".
    types: BTreeMap<String, Type>,
    pragma_packed: bool,
    structs: Vec<CStruct>,
}

fn is_aggregate(word: &str) -> bool {
    ["struct", "nx_struct", "nxle_struct", "union", "nx_union"].contains(&word)
}

impl<'a, 't> Parser<'a, 't> {
    pub fn structs(lexed: &'t Lexed<'a>) -> Vec<CStruct> {
        let (constants, types, structs) = Default::default();
        let mut parser = Self {
            rest: &lexed.tokens,
            macros: &lexed.macros,
            constants,
            constants_tried: None,
            types,
            pragma_packed: false,
            structs,
        };
        parser.define_macros();
        while !parser.rest.is_empty() && parser.types.len().max(parser.structs.len()) < MOST_TYPES {
            parser.declaration();
        }
        parser.structs
    }

    fn define_macros(&mut self) {
        if self.constants_tried.replace(self.constants.len()) == Some(self.constants.len()) {
            return;
        }
        for (name, body) in self.macros.iter().take(MOST_TYPES) {
            evaluate(body, &self.constants).into_iter().for_each(|value| define(&mut self.constants, name, value));
        }
    }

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
            PACK | UNPACK => self.pragma_packed = self.next() == PACK,
            word if is_typedef || is_aggregate(word) || word == "enum" => {
                let has_body =
                    self.rest.iter().take(16).take_while(|token| token.text != ";").any(|token| token.text == "{");
                let Ok(mut of) = self.specifier(0) else { return };
                let alias = self.word().filter(|_| is_typedef && !["[", "("].contains(&self.peek()));
                if let Type::Struct(found) = &mut of {
                    found.name = alias.map_or(found.name.clone(), String::from);
                    self.structs.extend((has_body && !found.name.is_empty()).then(|| found.clone()));
                }
                self.types.extend(alias.map(|alias| (alias.to_owned(), of)));
            }
            _ => _ = self.next(),
        }
    }

    fn specifier(&mut self, depth: usize) -> Result<Type, String> {
        let packed = self.attributes();
        let first = self.word().ok_or_else(|| format!("expected a type, found `{}`", self.peek()))?;
        if is_aggregate(first) {
            return self.aggregate(first, packed, depth);
        }
        if first == "enum" {
            self.enumeration();
            return Ok(Type::Scalar('i', None, None));
        }
        let mut words = vec![first];
        while is_c_type_word(first) && is_c_type_word(self.peek()) {
            words.push(self.next());
        }
        let known = self.types.get(first).cloned().or_else(|| built_in(&words));
        known.ok_or_else(|| format!("the type `{first}` is not defined: paste its definition above"))
    }

    fn enumeration(&mut self) {
        self.word();
        let mut value = Some(0).filter(|_| self.peek() == "{");
        if !self.eat("{") {
            return;
        }
        while let Some(name) = self.word() {
            if self.eat("=") {
                value = evaluate(self.until(&[",", "}"]), &self.constants);
            }
            value.into_iter().for_each(|value| define(&mut self.constants, name, value));
            value = value.and_then(|value| value.checked_add(1));
            self.eat(",");
        }
        self.until(&["}"]);
        self.next();
    }

    fn aggregate(&mut self, keyword: &str, mut packed: bool, depth: usize) -> Result<Type, String> {
        packed |= self.attributes();
        let tag = self.word().unwrap_or_default();
        if !self.eat("{") {
            let known = self.types.get(&format!("struct {tag}")).cloned();
            return known.ok_or_else(|| format!("`{keyword} {tag}` is not defined: paste its definition above"));
        }
        let body = self.until(&["}"]);
        let closed = self.eat("}");
        packed |= self.attributes() || self.pragma_packed || keyword.starts_with("nx");
        let after = std::mem::replace(&mut self.rest, body);
        let members = match () {
            () if !closed => Err("its closing brace is missing".into()),
            () if depth == DEEPEST_STRUCT => {
                Err(format!("it passes the limit of {DEEPEST_STRUCT} structs within one another"))
            }
            () => self.members(depth),
        };
        self.rest = after;
        let found = match members {
            Ok(members) if keyword.ends_with("union") => members.into_union(),
            Ok(members) => members.into_struct(packed),
            Err(problem) => CStruct { problem: Some(problem), ..CStruct::default() },
        };
        let found = Type::Struct(CStruct { name: tag.into(), ..found });
        if self.types.len() < MOST_TYPES {
            self.types.insert(format!("struct {tag}"), found.clone());
        }
        Ok(found)
    }

    fn members(&mut self, depth: usize) -> Result<Members, String> {
        let mut members = Members::default();
        while let Some(&Token { text, line }) = self.rest.first() {
            let result = match text {
                CONDITION => Err("its members depend on an #if: keep only those that the firmware has".into()),
                ";" => Ok(_ = self.next()),
                _ => self.member(&mut members, depth),
            };
            result.map_err(|cause| if cause.starts_with("line ") { cause } else { format!("line {line}: {cause}") })?;
        }
        Ok(members)
    }

    fn member(&mut self, members: &mut Members, depth: usize) -> Result<(), String> {
        let of = self.specifier(depth + 1)?;
        loop {
            self.attributes();
            if self.peek() == "*" || self.peek() == "(" {
                return Err("a pointer cannot be read from flash".into());
            }
            let name = self.word().unwrap_or_default();
            let mut count = None;
            while self.eat("[") {
                count = Some(self.size(&["]"])?.saturating_mul(count.unwrap_or(1)).min(1 << 16));
                self.next();
            }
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

    /// 0 when there is nothing before the end.
    fn size(&mut self, ends: &[&str]) -> Result<usize, String> {
        let expression = self.until(ends);
        if expression.is_empty() {
            return Ok(0);
        }
        // A macro may use an enum's constant that came after the macros were first tried.
        let value = evaluate(expression, &self.constants).or_else(|| {
            self.define_macros();
            evaluate(expression, &self.constants)
        });
        value.and_then(|value| u16::try_from(value).ok()).map(usize::from).ok_or_else(|| {
            let spelled: String = expression.iter().map(|token| token.text).collect();
            format!(
                "the size {} is not one known number: paste its #define above, or write the number",
                quoted(&spelled)
            )
        })
    }
}

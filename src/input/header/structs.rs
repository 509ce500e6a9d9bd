//! The structs and constants of some headers, for one processor or for all alike.

use super::expression::evaluate;
use super::parser::parse;
use super::preprocessor::preprocess;
use super::processor::Processor;
use super::tokens::{is_word, lex};
use super::types::CStruct;
use crate::input::text::tidy_source;

/// No header has this, so what follows it can be found again.
const QUESTION_MARK: &str = "__phoenix_question";

pub struct Source(String);

impl Source {
    pub fn new(header: &str, defines: &[String]) -> Self {
        let define = |text: &String| {
            let (name, value) = text.split_once('=').unwrap_or((text, "1"));
            format!("#define {} {}\n", name.trim(), value.replace('\n', " "))
        };
        let defines: String = defines.iter().map(define).collect();
        Self(format!("{defines}#line 1 \"\"\n{}\n", tidy_source(header)))
    }

    pub fn structs(&self, processor: Option<Processor>) -> Vec<CStruct> {
        let tokens = preprocess(&lex(&self.0));
        let structs_for = |processor| parse(&tokens, processor).structs;
        if let Some(processor) = processor {
            let mut structs = structs_for(processor);
            let short = if processor == Processor::Arm { structs_for(Processor::ArmShortEnums) } else { Vec::new() };
            for (found, _) in structs.iter_mut().zip(short).filter(|(found, short)| found.fields != short.fields) {
                let note =
                    "An enum was taken as 32 bits. With arm-none-eabi-gcc it is shorter (--processor arm-short-enums).";
                found.notes.push(note.into());
            }
            return structs;
        }
        let [mut structs, others @ ..] = Processor::ALL.map(structs_for);
        for (index, found) in structs.iter_mut().enumerate() {
            let mut versions = others.iter().filter_map(|structs| structs.get(index));
            if let Some(other) = versions.find(|other| other.problem.is_none() && other.fields != found.fields) {
                let problem =
                    format!("{}: name the processor (--processor msp430, avr or arm)", difference(found, other));
                *found = CStruct { name: found.name.clone(), problem: Some(problem), ..CStruct::default() };
            }
        }
        structs
    }

    /// Of a number, a macro or an enum's constant.
    pub fn value(&self, name: &str) -> Option<i64> {
        let text = format!("{}{QUESTION_MARK} {name}", self.0);
        let tokens = preprocess(&lex(&text));
        let (header, question) = tokens.split_at(tokens.iter().rposition(|token| token.text == QUESTION_MARK)?);
        evaluate(&question[1..], &parse(header, Processor::Msp430))
    }
}

fn difference(a: &CStruct, b: &CStruct) -> String {
    let at = a.fields.iter().zip(&b.fields).take_while(|(a, b)| a == b).count();
    let is_padded = [a, b].iter().any(|one| one.fields.get(at).is_some_and(|field| field.name.is_empty()));
    let name = [a, b].iter().find_map(|one| one.fields.get(at..)?.iter().find(|field| is_word(&field.name)));
    match name.map(|field| &field.name) {
        _ if a.problem.is_some() => "the size of a member depends on the processor".into(),
        Some(name) if !is_padded => format!("`{name}`: its size depends on the processor"),
        Some(name) => format!("it is not packed, so a compiler may pad it before `{name}`"),
        None => "it is not packed, so a compiler may pad it at its end".into(),
    }
}

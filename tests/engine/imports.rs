//! Which source files import which, by their `use` declarations and their paths from `crate` and `super`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub type Module = Vec<String>;

pub fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// The words and marks of a file's code, without its comments and its tests.
fn tokens(text: &str) -> Vec<String> {
    let lines = text.split("#[cfg(test)]\nmod").next().unwrap().lines().map(|line| line.split("//").next().unwrap());
    let code = lines.collect::<Vec<_>>().join(" ").replace("::", " \u{1} ");
    let spaced = code.chars().flat_map(|c| if c.is_alphanumeric() || c == '_' { vec![c] } else { vec![' ', c, ' '] });
    spaced.collect::<String>().split_whitespace().map(|token| token.replace('\u{1}', "::")).collect()
}

/// Every path that starts at `rest`, with its groups spelled out.
fn paths(rest: &mut &[String], mut prefix: Module, found: &mut Vec<Module>) {
    while let Some(token) = rest.split_off_first() {
        if token == "{" {
            while rest.first().is_some_and(|next| next != "}") {
                paths(rest, prefix.clone(), found);
                let end = rest.iter().position(|next| next == "," || next == "}").unwrap_or(rest.len() - 1);
                *rest = &rest[end + usize::from(rest[end] == ",")..];
            }
            rest.split_off_first();
            return;
        }
        match token.as_str() {
            "super" => _ = prefix.pop(),
            "crate" => prefix.clear(),
            "self" => {}
            name => prefix.push(name.into()),
        }
        if rest.first().is_none_or(|next| next != "::") {
            break;
        }
        rest.split_off_first();
    }
    found.push(prefix);
}

/// For each of the library's files, the paths that it names. A `mod` names its child.
pub fn named_paths() -> BTreeMap<Module, Vec<Module>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let of_file = |file: PathBuf| {
        let parts = file.strip_prefix(&root).unwrap().with_extension("");
        let module: Module =
            parts.iter().map(|part| part.to_string_lossy().into()).filter(|part| part != "mod").collect();
        let (tokens, mut found) = (tokens(&std::fs::read_to_string(&file).unwrap()), Vec::new());
        for (at, pair) in tokens.windows(2).enumerate() {
            if ["crate", "super"].contains(&pair[0].as_str()) && pair[1] == "::" && (at == 0 || tokens[at - 1] != "::")
            {
                paths(&mut &tokens[at..], module.clone(), &mut found);
            } else if pair[0] == "mod" {
                found.push([&module[..], &pair[1..]].concat());
            }
        }
        (module, found)
    };
    sources(&root).into_iter().map(of_file).collect()
}

/// The files of a folder that import one another in a circle, or that import such files.
pub fn in_circles(folder: &[&str]) -> Vec<String> {
    let mut files = named_paths();
    files.retain(|module, _| module.iter().take(folder.len()).eq(folder));
    let file_of = |path: &Module| {
        (1..=path.len()).rev().map(|len| path[..len].to_vec()).find(|module| files.contains_key(module))
    };
    let imported = |(module, paths): (&Module, &Vec<Module>)| {
        (module.clone(), paths.iter().filter_map(file_of).filter(|other| other != module).collect())
    };
    let mut left: BTreeMap<Module, BTreeSet<Module>> = files.iter().map(imported).collect();
    assert!(left.values().any(|imports| !imports.is_empty()));
    while let Some(free) = left.iter().find(|(_, imports)| imports.iter().all(|other| !left.contains_key(other))) {
        left.remove(&free.0.clone());
    }
    left.into_keys().map(|module| module.join("::")).collect()
}

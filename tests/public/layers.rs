//! Each layer imports only from those below it in `docs/architecture.md`, and no files import each
//! other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The source of each module, by its path from the crate's root.
type Sources = BTreeMap<Vec<String>, String>;

fn read_sources(path: &Path, module: Vec<String>, sources: &mut Sources) {
    for entry in std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = entry.file_stem().unwrap().to_str().unwrap();
        let inner = [&module[..], &[stem.to_owned()]].concat();
        match stem {
            "tests" | "lib" | "main" | "allocator" => {}
            _ if entry.is_dir() => read_sources(&entry, inner, sources),
            _ => {
                let name = if stem == "mod" { module.clone() } else { inner };
                sources.insert(name, std::fs::read_to_string(&entry).unwrap());
            }
        }
    }
}

/// Every path with `::` in it, outside comments and tests. `a::{b, c}` gives two.
fn paths(source: &str) -> Vec<Vec<String>> {
    let lines = source.lines().take_while(|line| !line.ends_with("mod tests {"));
    let code: Vec<&str> = lines.map(|line| line.split("//").next().unwrap()).collect();
    let code = code.join(" ").replace("pub(in crate::", "");
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let (mut found, mut path, mut rest) = (Vec::new(), Vec::<String>::new(), &code[..]);
    // For each open brace, the path that it continues.
    let mut open: Vec<Vec<String>> = Vec::new();
    while let Some(c) = rest.chars().next() {
        if is_word(c) {
            let word;
            (word, rest) = rest.split_at(rest.find(|c| !is_word(c)).unwrap_or(rest.len()));
            if path.is_empty() {
                path = open.last().cloned().unwrap_or_default();
            }
            path.push(word.to_owned());
            match rest.strip_prefix("::") {
                Some(after) => rest = after,
                None => found.push(std::mem::take(&mut path)),
            }
            continue;
        }
        match c {
            '{' => open.push(std::mem::take(&mut path)),
            '}' => drop(open.pop()),
            _ => found.push(std::mem::take(&mut path)),
        }
        rest = &rest[c.len_utf8()..];
    }
    found.retain(|path| path.len() > 1);
    found
}

/// The modules that one names. The crate's root is the empty path.
fn imports(module: &[String], sources: &Sources) -> BTreeSet<Vec<String>> {
    let resolve = |path: Vec<String>| {
        let ups = path.iter().take_while(|word| *word == "super").count();
        let mut whole = match &path[0][..] {
            "crate" => path[1..].to_vec(),
            "self" => [module, &path[1..]].concat(),
            _ => [&module[..module.len().checked_sub(ups)?], &path[ups..]].concat(),
        };
        while !whole.is_empty() && !sources.contains_key(&whole) {
            whole.pop();
        }
        Some(whole).filter(|whole| whole != module)
    };
    paths(&sources[module]).into_iter().filter_map(resolve).collect()
}

/// A line for each import that breaks a rule. `layers` go from the top down.
fn faults(sources: &Sources, layers: &[&str]) -> Vec<String> {
    let graph: BTreeMap<_, _> =
        sources.keys().map(|module| (module, imports(module, sources))).collect();
    let depth = |module: &[String]| layers.iter().position(|layer| *layer == module[0]);
    let mut faults = Vec::new();
    for (&module, imported) in &graph {
        let name = module.join("::");
        if depth(module).is_none() {
            faults.push(format!("{name} is in no layer"));
        }
        for other in imported {
            if other.is_empty() {
                faults.push(format!("{name} imports from the root"));
            } else if depth(other) < depth(module) {
                faults.push(format!("{name} imports {} from above", other.join("::")));
            }
        }
        let (mut reached, mut next) = (BTreeSet::new(), Vec::from_iter(imported));
        while let Some(other) = next.pop() {
            if reached.insert(other) {
                next.extend(graph.get(other).into_iter().flatten());
            }
        }
        if reached.contains(module) {
            faults.push(format!("{name} is in a circle"));
        }
    }
    faults
}

#[test]
fn imports_follow_the_layers_and_make_no_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manual = std::fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let is_row = |line: &&str| line.starts_with("| `");
    let rows = manual.lines().skip_while(|line| !is_row(line)).take_while(is_row);
    let layers: Vec<&str> = rows.filter_map(|row| row.split('`').nth(1)).collect();
    let mut sources = Sources::new();
    read_sources(&root.join("src"), Vec::new(), &mut sources);
    assert!(
        layers.iter().all(|layer| sources.contains_key(&vec![layer.to_string()])),
        "{layers:?}"
    );
    assert_eq!(faults(&sources, &layers), [""; 0]);
}

#[test]
fn each_kind_of_fault_is_found() {
    let sources = [
        ("high", "use crate::{Error, low::{a::A, b}};"),
        ("low", "mod a; mod b; // use crate::high::Fine;"),
        ("low::a", "use super::b::B; fn f() { crate::high::g::<u8>() }"),
        ("low::b", "pub struct B;\nmod tests {\n use super::a::A; }"),
        ("stray", "use std::fmt;"),
    ];
    let module = |(name, source): (&str, &str)| {
        (name.split("::").map(String::from).collect(), source.into())
    };
    assert_eq!(
        faults(&sources.into_iter().map(module).collect(), &["high", "low"]),
        [
            "high imports from the root",
            "high is in a circle",
            "low::a imports high from above",
            "low::a is in a circle",
            "stray is in no layer",
        ]
    );
}

#[test]
fn no_line_of_source_is_over_100_columns() {
    fn long_lines(path: &Path) -> Vec<String> {
        if let Ok(entries) = std::fs::read_dir(path) {
            return entries.flat_map(|entry| long_lines(&entry.unwrap().path())).collect();
        }
        let is_source =
            path.extension().is_some_and(|extension| extension == "rs" || extension == "wgsl");
        let text = if is_source { std::fs::read_to_string(path).unwrap() } else { String::new() };
        let long = (1..).zip(text.lines()).filter(|(_, line)| line.chars().count() > 100);
        long.map(|(number, _)| format!("{}:{number}", path.display())).collect()
    }
    // rustfmt wraps code, but leaves comments, strings and shaders as they are.
    let folders = ["src", "shaders", "tests", "examples", "benches", "python/src"];
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    assert_eq!(folders.map(|folder| long_lines(&root.join(folder))).concat(), [""; 0]);
}

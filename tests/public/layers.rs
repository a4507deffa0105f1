//! Each layer imports only from those below it in `docs/architecture.md`.

use std::path::Path;

fn sources(path: &Path) -> Vec<(String, String)> {
    match std::fs::read_dir(path) {
        _ if path.file_stem().is_some_and(|stem| stem == "tests") => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![(path.display().to_string(), std::fs::read_to_string(path).unwrap())],
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !(c.is_alphanumeric() || c == '_')).filter(|word| !word.is_empty())
}

#[test]
fn imports_follow_the_layers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let [manual, library] = ["docs/architecture.md", "src/lib.rs"]
        .map(|name| std::fs::read_to_string(root.join(name)).unwrap());
    let rows = manual
        .lines()
        .skip_while(|line| !line.starts_with("| `"))
        .take_while(|line| line.starts_with("| `"));
    let layers: Vec<&str> = rows.filter_map(|row| words(row).next()).collect();
    // A name after `crate::` is a layer, or something that the root exports from one.
    let exports: Vec<Vec<&str>> = library
        .split("pub use ")
        .skip(1)
        .map(|export| words(export.split(';').next().unwrap()).collect())
        .collect();
    let layer_of = |name: &str| {
        let layer = exports
            .iter()
            .find(|export| !layers.contains(&name) && export.contains(&name))
            .map_or(name, |export| export[0]);
        layers.iter().position(|known| *known == layer)
    };
    let mut seen = 0;
    for (own, layer) in layers.iter().enumerate().filter(|(_, layer)| **layer != "error") {
        for (file, text) in sources(&root.join("src").join(layer)) {
            let code: Vec<&str> = text
                .lines()
                .take_while(|line| *line != "mod tests {")
                .filter(|line| !line.trim().starts_with("//"))
                .collect();
            for path in code.join("\n").split("crate::").skip(1) {
                let names: Vec<&str> = if path.starts_with('{') {
                    words(path.split(';').next().unwrap()).collect()
                } else {
                    words(path).take(1).collect()
                };
                for (name, place) in
                    names.into_iter().filter_map(|name| Some((name, layer_of(name)?)))
                {
                    assert!(place >= own, "{file} uses {name}, of the layer {}", layers[place]);
                    seen += 1;
                }
            }
        }
    }
    assert!(seen > 200 && layers.len() == 11);
}

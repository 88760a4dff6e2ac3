//! The imports among the files of `src`: no circles, and none from the library's root.
//!
//! A path counts as an import of the file that defines what it names, so re-exports are followed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

/// A path from the root of a crate, such as `["kernel", "csr"]`.
type Name = Vec<String>;

#[derive(Default)]
struct File {
    /// The paths that it mentions, but for those that it re-exports.
    mentions: Vec<Name>,
    /// Where each name that it takes with `use` comes from.
    taken: BTreeMap<String, Name>,
}

/// The files of one crate, by their modules.
struct Crate(BTreeMap<Name, File>);

/// The words and marks of the code, without comments, strings and the unit tests at the end.
fn tokens(source: &str) -> Vec<String> {
    let mut rest = source.split("\nmod tests {").next().unwrap();
    let mut tokens = Vec::new();
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    while let Some(first) = rest.chars().next() {
        let length = if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else if rest.starts_with("'\"'") || rest.starts_with("\\\"") {
            3
        } else if let Some(raw) = rest.strip_prefix("r#\"") {
            raw.find("\"#").unwrap() + 5
        } else if first == '"' {
            let mut is_escaped = true;
            let is_end = |c| {
                !std::mem::replace(&mut is_escaped, false) && {
                    is_escaped = c == '\\';
                    c == '"'
                }
            };
            rest.find(is_end).unwrap() + 1
        } else {
            let word = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
            let length = if rest.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.extend((!first.is_whitespace()).then(|| rest[..length].to_owned()));
            length
        };
        rest = &rest[length..];
    }
    tokens
}

/// Reads a path or a tree of them from the front of `tokens`, and gives each with its local name.
fn read_paths(tokens: &mut &[String], mut path: Name, found: &mut Vec<(String, Name)>) {
    let word = tokens.split_off_first().unwrap();
    if word == "{" {
        while tokens[0] != "}" {
            read_paths(tokens, path.clone(), found);
            *tokens = &tokens[usize::from(tokens[0] == ",")..];
        }
        *tokens = &tokens[1..];
        return;
    }
    match word.as_str() {
        "crate" => path.clear(),
        "super" => _ = path.pop(),
        "self" => {}
        _ => path.push(word.clone()),
    }
    match tokens {
        [mark, next, ..] if mark == "::" && next != "<" => {
            *tokens = &tokens[1..];
            read_paths(tokens, path, found);
        }
        [mark, alias, ..] if mark == "as" => {
            found.push((alias.clone(), path));
            *tokens = &tokens[2..];
        }
        _ => found.push((path.last().cloned().unwrap_or_default(), path)),
    }
}

impl File {
    fn parse(module: &Name, source: &str) -> Self {
        // Two marks in front, so that every path has tokens before it.
        let (tokens, mut file) = (tokens(&format!(";;{source}")), Self::default());
        let children: Vec<_> = tokens.windows(2).filter(|pair| pair[0] == "mod").collect();
        for (k, pair) in tokens.windows(2).enumerate() {
            let is_local = ["crate", "super", "self"].contains(&pair[0].as_str())
                || children.iter().any(|child| child[1] == pair[0]);
            if !is_local || pair[1] != "::" || ["::", "in"].contains(&tokens[k - 1].as_str()) {
                continue;
            }
            let mut found = Vec::new();
            read_paths(&mut &tokens[k..], module.clone(), &mut found);
            let is_use = tokens[k - 1] == "use";
            if !(is_use && ["pub", ")"].contains(&tokens[k - 2].as_str())) {
                file.mentions.extend(found.iter().map(|(_, path)| path.clone()));
            }
            file.taken.extend(found.into_iter().filter(|_| is_use));
        }
        file
    }
}

impl Crate {
    fn read(root: &str) -> Self {
        let mut files = Self(BTreeMap::new());
        files.add(&Path::new(env!("CARGO_MANIFEST_DIR")).join(root), &[]);
        files
    }

    fn add(&mut self, folder: &Path, parent: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let stem = path.file_stem().unwrap().to_string_lossy().into_owned();
            let mut module = parent.to_vec();
            module.extend((!["mod", "lib", "main"].contains(&stem.as_str())).then_some(stem));
            if path.is_dir() && module != ["bin"] {
                self.add(&path, &module);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let source = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
                self.0.insert(module.clone(), File::parse(&module, &source));
            }
        }
    }

    /// The longest start of a path that is a file.
    fn file_in<'a>(&self, path: &'a [String]) -> &'a [String] {
        (0..=path.len())
            .rev()
            .map(|k| &path[..k])
            .find(|start| self.0.contains_key(*start))
            .unwrap()
    }

    fn defining_file(&self, path: &[String]) -> Name {
        let file = self.file_in(path);
        match path.get(file.len()).and_then(|name| self.0[file].taken.get(name)) {
            Some(source) if source[..] != path[..=file.len()] => {
                self.defining_file(&[source, &path[file.len() + 1..]].concat())
            }
            _ => file.to_vec(),
        }
    }

    /// The shortest circle through each file that lies on one.
    fn circles(&self) -> Vec<String> {
        let imports_of = |(module, file): (&Name, &File)| {
            let sources = file.mentions.iter().map(|path| self.defining_file(path));
            (module.clone(), sources.filter(|source| source != module).collect())
        };
        let imports: BTreeMap<Name, BTreeSet<Name>> = self.0.iter().map(imports_of).collect();
        let circle_through = |start: &Name| {
            let (mut seen, mut open) = (BTreeSet::new(), VecDeque::from([vec![start.clone()]]));
            while let Some(way) = open.pop_front() {
                let next = &imports[way.last()?];
                if next.contains(start) {
                    return Some(way);
                }
                let new = next.iter().filter(|&next| seen.insert(next));
                open.extend(new.map(|next| [&way[..], std::slice::from_ref(next)].concat()));
            }
            None
        };
        let in_words = |mut circle: Vec<Name>| {
            let first = (0..circle.len()).min_by_key(|&k| &circle[k]).unwrap();
            circle.rotate_left(first);
            circle.push(circle[0].clone());
            circle.iter().map(|module| module.join("::")).collect::<Vec<_>>().join(" → ")
        };
        let circles: BTreeSet<_> =
            imports.keys().filter_map(circle_through).map(in_words).collect();
        circles.into_iter().collect()
    }

    fn imports_from_the_root(&self) -> Vec<String> {
        let files = self.0.iter().filter(|(module, _)| !module.is_empty());
        let paths = files.flat_map(|(module, file)| {
            file.mentions.iter().chain(file.taken.values()).map(move |path| (module, path))
        });
        let rooted = paths.filter(|(_, path)| self.file_in(path).is_empty());
        let mut found: Vec<_> = rooted
            .map(|(module, path)| format!("{} takes crate::{}", module.join("::"), path.join("::")))
            .collect();
        found.dedup();
        found
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let circles = ["src", "src/bin/sqrtk"].map(|root| Crate::read(root).circles());
    assert!(circles.iter().all(Vec::is_empty), "in the library and the command: {circles:#?}");
}

#[test]
fn the_library_takes_each_name_from_the_module_that_defines_it() {
    let found = Crate::read("src").imports_from_the_root();
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn faults_are_found_through_groups_and_re_exports_but_not_in_comments_or_strings() {
    let files = [
        ("", "mod a; mod b; mod c; pub use a::inner::A;"),
        ("a", "mod inner; pub use inner::A;"),
        ("a::inner", "use crate::{b::{self, B as Other}, c}; pub struct A;"),
        ("b", "fn f() { super::A::new::<u8>(); }"),
        ("c", "// crate::b::B\n const S: &str = \"\\\" crate::A\";"),
    ];
    let parse = |(module, source): (&str, &str)| {
        let module: Name = module.split_terminator("::").map(String::from).collect();
        (module.clone(), File::parse(&module, source))
    };
    let files = Crate(files.map(parse).into());
    assert_eq!(files.circles(), ["a::inner → b → a::inner"]);
    assert_eq!(files.imports_from_the_root(), ["b takes crate::A::new"]);
}

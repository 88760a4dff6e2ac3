//! What the title of a column says about it.

/// A title is that of a numbering if it has one of these words, and no others but [`QUALIFIERS`].
const NOUNS: [&str; 19] = [
    "cell", "dof", "element", "eq", "equation", "gid", "i", "id", "idx", "index", "label", "nid",
    "node", "nodes", "point", "row", "unknown", "unnamed", "vertex",
];
const QUALIFIERS: [&str; 6] = ["0", "global", "no", "nr", "num", "number"];

/// Whether a title in lower case is like `node`, `Node Number`, `nodeID` or `Unnamed: 0`.
pub(super) fn names_a_numbering(title: &str) -> bool {
    let letters: String = title.chars().filter(|letter| letter.is_alphanumeric()).collect();
    let (mut rest, mut has_noun) = (&letters[..], false);
    while !rest.is_empty() {
        let words = NOUNS.iter().chain(&QUALIFIERS).filter(|&word| rest.starts_with(word));
        let Some(word) = words.max_by_key(|word| word.len()) else { return false };
        (rest, has_noun) = (&rest[word.len()..], has_noun || NOUNS.contains(word));
    }
    has_noun && letters != "i0"
}

/// Whether it is one that MATLAB, R or Excel gives to any column, such as `var1`.
pub(super) fn is_default(title: &str) -> bool {
    let stem = title.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end();
    ["col", "column", "v", "var"].contains(&stem)
}

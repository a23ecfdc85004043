//! Expands `*` and `?` in the names of inputs, which the shells of Windows leave to the program.

use std::path::{Path, PathBuf};

use glob::MatchOptions;

/// `inputs`, with each pattern replaced by what it matches, in the order of the alphabet.
///
/// The name of a file is no pattern. One that matches nothing stays, to be reported as missing.
pub fn expand(inputs: &[PathBuf]) -> Vec<PathBuf> {
    let expand = |input: &PathBuf| matches(input).unwrap_or_else(|| vec![input.clone()]);
    inputs.iter().flat_map(expand).collect()
}

fn matches(input: &Path) -> Option<Vec<PathBuf>> {
    let pattern = input.to_str().filter(|text| text.contains(['*', '?']) && !input.exists())?;
    let options = MatchOptions {
        case_sensitive: !cfg!(windows),
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    // On Windows a bracket is an ordinary part of a name.
    let found = glob::glob_with(&pattern.replace('[', "[[]"), options).ok()?;
    // A folder that cannot be read is kept, so that it is reported too.
    let found: Vec<_> =
        found.map(|path| path.unwrap_or_else(|error| error.path().into())).collect();
    (!found.is_empty()).then_some(found)
}

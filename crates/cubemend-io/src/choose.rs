//! Which of a file's variables is the cube, or the mask.

use crate::array::Wanted;
use crate::error::{Fallible, listing, refuse};
use crate::notes::Notes;
use crate::variables::{Kind, Variable};

/// The variable that is `wanted`. `size` is the rows and columns that the file itself gives.
pub(crate) fn choose<'a>(
    variables: &'a [Variable],
    wanted: Wanted,
    size: Option<(usize, usize)>,
    warnings: &mut Vec<String>,
) -> Fallible<&'a Variable> {
    let chosen = match wanted {
        Wanted::Mask(cube) => mask(variables, cube)?,
        Wanted::Cube(options) => match &options.variable {
            Some(name) => named(variables, name)?,
            None => cube(variables, options.size.or(size), warnings)?,
        },
    };
    match chosen.kind {
        Kind::Real => Ok(chosen),
        Kind::Complex => refuse!("{} holds complex numbers, and a cube must be real", chosen.path),
        Kind::Text => refuse!("{} holds text, not numbers", chosen.path),
    }
}

fn describe<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    let mut variables: Vec<_> = variables.into_iter().collect();
    variables.sort_by_key(|variable| std::cmp::Reverse(variable.samples()));
    match variables.is_empty() {
        true => "no numeric array".into(),
        false => listing(variables.into_iter().map(Variable::describe)),
    }
}

fn named<'a>(variables: &'a [Variable], name: &str) -> Fallible<&'a Variable> {
    let path = name.trim_start_matches('/');
    let mut found: Vec<_> = variables.iter().collect();
    let is_exact = |v: &Variable| v.path == path || v.path == path.replace('.', "/");
    found.retain(|variable| is_exact(variable) || variable.name() == path);
    narrow(&mut found, is_exact);
    match found[..] {
        [variable] => Ok(variable),
        [] => refuse!("there is no variable '{name}'; the file holds {}", describe(variables)),
        _ => refuse!("'{name}' could be any of {}; give its whole path", describe(found)),
    }
}

/// Keeps the candidates that are `preferred`, if any are.
fn narrow(candidates: &mut Vec<&Variable>, preferred: impl Fn(&Variable) -> bool) {
    if candidates.iter().any(|candidate| preferred(candidate)) {
        candidates.retain(|candidate| preferred(candidate));
    }
}

fn arrays(variables: &[Variable]) -> Vec<&Variable> {
    let is_array = |v: &&Variable| v.kind != Kind::Text && v.dims.len() >= 2 && v.samples() > 0;
    variables.iter().filter(is_array).collect()
}

fn cube<'a>(
    variables: &'a [Variable],
    size: Option<(usize, usize)>,
    warnings: &mut Vec<String>,
) -> Fallible<&'a Variable> {
    /// Colour pictures, labels and abundances have fewer layers than this.
    const SPECTRAL: usize = 10;
    let is_matrix = |v: &Variable| size.is_some_and(|(rows, cols)| v.is_matrix_of(rows, cols));
    let mut found = arrays(variables);
    found.retain(|v| v.long_dims().len() >= 2 || v.dims.len() >= 3);
    narrow(&mut found, |v| v.long_dims().len() <= 3);
    narrow(&mut found, |v| !Notes::is_known(v.name()));
    narrow(&mut found, |v| v.dims.len() >= 3 || is_matrix(v));
    narrow(&mut found, |v| v.long_dims().len() == 3 || is_matrix(v));
    let rivals = found.clone();
    narrow(&mut found, |v| !v.is_ancillary());
    narrow(&mut found, |v| v.long_dims().iter().all(|&length| length >= SPECTRAL));
    match found[..] {
        [] => refuse!("there is no cube in this file; it holds {}", describe(variables)),
        [chosen] => {
            if rivals.len() > 1 {
                let others = describe(rivals.into_iter().filter(|v| v.path != chosen.path));
                let chosen = chosen.describe();
                warnings.push(format!("taking {chosen}; --variable can choose among {others}"));
            }
            Ok(chosen)
        }
        _ => refuse!("the cube could be any of {}; choose with --variable", describe(found)),
    }
}

fn mask<'a>(variables: &'a [Variable], cube: &[usize]) -> Fallible<&'a Variable> {
    let mut found = arrays(variables);
    narrow(&mut found, |v| !Notes::is_known(v.name()));
    narrow(&mut found, |v| v.long_dims().len() >= 2);
    narrow(&mut found, |v| {
        cube.contains(&v.samples()) || v.long_dims().iter().all(|length| cube.contains(length))
    });
    narrow(&mut found, |v| v.is_called(&["mask", "msk"]));
    match found[..] {
        [chosen] => Ok(chosen),
        [] => refuse!("there is no mask in this file; it holds {}", describe(variables)),
        _ => refuse!("the mask could be any of {}; call one of them 'mask'", describe(found)),
    }
}

//! Runs `other_tools.py`, and keeps its scores, since it takes minutes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use cubemend_cube::{Metadata, Samples};
use cubemend_io::{MemorySource, Source, Target};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::cases::Case;

/// Makes a virtual environment in `folder` if there is none, and installs the peers. Gives its Python.
pub fn install(folder: &Path) -> Result<PathBuf> {
    let (system, own) =
        if cfg!(windows) { ("python", "Scripts/python.exe") } else { ("python3", "bin/python") };
    let python = folder.join(own);
    if !python.exists() {
        run(Command::new(system).args(["-m", "venv"]).arg(folder))?;
    }
    let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r"];
    run(Command::new(&python).args(install).arg(source("requirements.txt")))?;
    Ok(python)
}

/// The best score of each peer that takes `case` on. A peer sees only the damaged cube.
pub fn scores(case: &Case, python: &Path, kept: &Path) -> Result<BTreeMap<String, f64>> {
    let (script, damaged) = (source("other_tools.py"), Samples::from(case.damaged.clone()));
    let key = xxh3_64_with_seed(damaged.bytes(), xxh3_64(&fs::read(&script)?));
    let kept = kept.join(format!("{key:016x}.json"));
    if let Some(scores) = fs::read(&kept).ok().and_then(|json| serde_json::from_slice(&json).ok()) {
        return Ok(scores);
    }
    let folder = tempfile::tempdir()?;
    let (input, results) = (folder.path().join("damaged.npy"), folder.path().join("results"));
    let cube = MemorySource::new(damaged, Metadata::default());
    Target::plan(&input, cube.header(), &[], false)?.write(&cube)?;
    run(Command::new(python)
        .args([&script, &input, &results])
        .args(case.is_noisy.then_some("--noisy")))?;

    let mut scores = BTreeMap::new();
    for entry in results.read_dir()? {
        let path = entry?.path();
        let score = case.score(&crate::read_cube(&path, Some(2))?);
        let peer = path.file_prefix().unwrap_or_default().display().to_string();
        scores.entry(peer).and_modify(|best| *best = score.max(*best)).or_insert(score);
    }
    cubemend_io::write_atomically(&kept, &serde_json::to_vec(&scores)?)?;
    Ok(scores)
}

fn source(name: &str) -> PathBuf {
    crate::root().join("xtask").join(name)
}

fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(())
}

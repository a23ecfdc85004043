//! `cargo xtask dist`: an archive for this platform, which needs nothing installed, and the QGIS
//! plug-in.

use std::collections::BTreeMap;
use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fs;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use clap_complete::{Generator, Shell};
use serde::Deserialize;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The plug-in's Python package. That of the library is `cubemend`, and QGIS may have both.
const PLUGIN: &str = "cubemend_qgis";
/// What is copied from the repository as it is: files, and the files in folders.
const COPIED: [&str; 6] =
    ["README.md", "CONTRIBUTING.md", "LICENSE-APACHE", "LICENSE-MIT", "assets", "docs"];

/// The contents of each file, by its path in the archive.
type Contents = BTreeMap<String, Vec<u8>>;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to put the archives in
    #[arg(long, value_name = "DIR", default_value = "target/dist")]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let name = format!("cubemend-{VERSION}-{ARCH}-{OS}");
        let plugin = (format!("cubemend-{VERSION}-qgis"), plugin_archive()?);
        let program = program_archive(&name)?;
        fs::create_dir_all(&self.out).with_context(|| self.out.display().to_string())?;
        for (name, bytes) in [(name, program), plugin] {
            let path = self.out.join(name + ".zip");
            cubemend_io::write_atomically(&path, &bytes)?;
            println!("{}", path.display());
        }
        Ok(())
    }
}

fn program_archive(name: &str) -> Result<Vec<u8>> {
    let (packages, mut contents) = (build()?, help_files()?);
    contents.insert(program_name(), fs::read(program_among(&packages)?)?);
    contents.insert("THIRD-PARTY-LICENSES".into(), third_party_licences(&packages)?);
    COPIED.iter().try_for_each(|path| copy(crate::root(), path, &mut contents))?;
    zip(name, &contents)
}

/// The QGIS plug-in, as its manager installs it.
pub fn plugin_archive() -> Result<Vec<u8>> {
    let (folder, mut contents) = (crate::root().join("qgis-plugin").join(PLUGIN), Contents::new());
    for entry in fs::read_dir(&folder)? {
        let entry = entry?;
        // Its only folder is Python's cache.
        if entry.path().is_file() {
            copy(&folder, &entry.file_name().to_string_lossy(), &mut contents)?;
        }
    }
    let metadata = contents.get_mut("metadata.txt").context("the plug-in has no metadata")?;
    writeln!(metadata, "version={VERSION}")?;
    let mut licences = COPIED.iter().filter(|path| path.starts_with("LICENSE"));
    licences.try_for_each(|path| copy(crate::root(), path, &mut contents))?;
    zip(PLUGIN, &contents)
}

/// An archive of one `folder`.
fn zip(folder: &str, contents: &Contents) -> Result<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in contents {
        let mode = if *path == program_name() { 0o755 } else { 0o644 };
        let options = SimpleFileOptions::default().unix_permissions(mode);
        archive.start_file(format!("{folder}/{path}"), options)?;
        archive.write_all(bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}

fn program_name() -> String {
    format!("cubemend{EXE_SUFFIX}")
}

/// Builds the program, and says where it is.
pub fn program() -> Result<PathBuf> {
    program_among(&build()?)
}

fn program_among(packages: &[Built]) -> Result<PathBuf> {
    packages.iter().find_map(|it| it.executable.clone()).context("cargo built no program")
}

/// What cargo says of each package that it has built.
#[derive(Deserialize)]
struct Built {
    manifest_path: PathBuf,
    executable: Option<PathBuf>,
}

fn build() -> Result<Vec<Built>> {
    let output = Command::new(env!("CARGO"))
        .args(["build", "--locked", "--release", "--package", "cubemend"])
        .arg("--message-format=json-render-diagnostics")
        .current_dir(crate::root())
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "the build failed");
    let lines = output.stdout.split(|&byte| byte == b'\n');
    Ok(lines.filter_map(|line| serde_json::from_slice(line).ok()).collect())
}

/// The licence files of the crates that went into the program. Each text stands once.
fn third_party_licences(packages: &[Built]) -> Result<Vec<u8>> {
    let mut folders: Vec<&Path> =
        packages.iter().filter_map(|p| p.manifest_path.parent()).collect();
    folders.retain(|folder| !folder.starts_with(crate::root()));
    folders.sort();
    folders.dedup();

    let mut users = BTreeMap::<String, Vec<String>>::new();
    for folder in folders {
        let mut texts = Vec::new();
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
            let is_licence = ["LICEN", "COPYING", "NOTICE"].iter().any(|w| name.starts_with(w));
            texts.extend(is_licence.then(|| fs::read_to_string(path).ok()).flatten());
        }
        if texts.is_empty() {
            let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
            let line = manifest.lines().find(|line| line.starts_with("license"));
            texts.push(format!("No licence file is shipped. {}\n", line.unwrap_or_default()));
        }
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        texts.into_iter().for_each(|text| users.entry(text).or_default().push(name.to_string()));
    }
    let section = |(text, users): (String, Vec<String>)| {
        format!("==== {} ====\n\n{text}\n", users.join(", ")).into_bytes()
    };
    Ok(users.into_iter().flat_map(section).collect())
}

/// Completions for each shell, and a man page for each subcommand.
fn help_files() -> Result<Contents> {
    let (mut command, mut contents) = (cubemend::cli::command(), Contents::new());
    for &shell in Shell::value_variants() {
        let file = contents.entry(format!("completions/{}", shell.file_name("cubemend")));
        clap_complete::generate(shell, &mut command, "cubemend", file.or_default());
    }
    let subcommands = command.get_subcommands().filter(|sub| sub.get_name() != "help");
    for page in [&command].into_iter().chain(subcommands) {
        let page = clap_mangen::Man::new(page.clone());
        page.render(contents.entry(format!("man/{}", page.get_filename())).or_default())?;
    }
    Ok(contents)
}

fn copy(root: &Path, path: &str, contents: &mut Contents) -> Result<()> {
    let source = root.join(path);
    if !source.is_dir() {
        contents.insert(path.into(), fs::read(source).with_context(|| path.to_string())?);
        return Ok(());
    }
    fs::read_dir(source)?.try_for_each(|entry| {
        copy(root, &format!("{path}/{}", entry?.file_name().display()), contents)
    })
}

#[test]
fn there_is_help_for_every_shell_and_subcommand() {
    let files = help_files().unwrap();
    for path in ["completions/cubemend.bash", "completions/_cubemend", "man/cubemend-inpaint.1"] {
        assert!(String::from_utf8_lossy(&files[path]).contains("observed"), "{path}");
    }
    assert!(files.contains_key("man/cubemend.1"));
}

#[test]
fn the_plugin_is_one_package_with_the_version_of_the_workspace() {
    let mut archive = zip::ZipArchive::new(Cursor::new(plugin_archive().unwrap())).unwrap();
    assert!(archive.file_names().all(|name| name.starts_with("cubemend_qgis/")));
    assert!(archive.by_name("cubemend_qgis/__init__.py").is_ok());
    let metadata = archive.by_name("cubemend_qgis/metadata.txt").unwrap();
    let metadata = std::io::read_to_string(metadata).unwrap();
    let versions: Vec<_> = metadata.lines().filter_map(|it| it.strip_prefix("version=")).collect();
    assert_eq!(versions, [VERSION]);
}

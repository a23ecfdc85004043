//! Outputs that appear whole or not at all, and never in place of an input.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempDir};
use walkdir::WalkDir;

use crate::error::Fallible;
use crate::{Error, ErrorKind, Result};

/// Checks that `path` can be written, is none of `inputs`, and is new unless `force`.
pub fn check_output(path: &Path, inputs: &[PathBuf], force: bool) -> Result<()> {
    let refuse = |kind, cause: String| Err(Error::new(path, kind, cause));
    // The file system decides what is the same file: it knows its links and its rules of case.
    let is_input = |input: &&PathBuf| same_file::is_same_file(input, path).unwrap_or(false);
    // A store is a directory, which must neither lie in an input nor hold one.
    let is_within = |inner: &Path, outer: &Path| {
        let inner = inner.canonicalize().or_else(|_| folder_of(inner).canonicalize());
        let is_outer = |folder: &Path| same_file::is_same_file(folder, outer).unwrap_or(false);
        outer.is_dir() && inner.is_ok_and(|inner| inner.ancestors().any(is_outer))
    };
    if (path.is_dir() && !is_store(path)) || path.file_name().is_none() {
        refuse(ErrorKind::Invalid, "this is a directory, not a file to write".into())
    } else if !folder_of(path).is_dir() {
        let cause = format!("the directory {} does not exist", folder_of(path).display());
        refuse(ErrorKind::Io(io::ErrorKind::NotFound), cause)
    } else if path.exists() && !path.is_file() && !path.is_dir() {
        refuse(ErrorKind::Invalid, "this is not an ordinary file".into())
    } else if let Some(input) = inputs.iter().find(is_input) {
        let cause = format!("writing this would overwrite the input {}", input.display());
        refuse(ErrorKind::Invalid, cause)
    } else if let Some(input) = inputs.iter().find(|it| is_within(it, path) || is_within(path, it))
    {
        refuse(
            ErrorKind::Invalid,
            format!("writing this would change the input {}", input.display()),
        )
    } else if !force && fs::symlink_metadata(path).is_ok() {
        refuse(ErrorKind::Exists, "the file exists; pass --force to replace it".into())
    } else {
        // Only trying tells whether a directory can be written.
        PendingFile::create(path).map(drop)
    }
}

/// Whether the directory `path` is a Zarr store or empty, so that an output may take its place.
fn is_store(path: &Path) -> bool {
    let is_empty = || fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none());
    let is_marked =
        ["zarr.json", ".zgroup", ".zarray"].iter().any(|name| path.join(name).is_file());
    let is_named = |end: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(end));
    (is_named("zarr") || is_named("zspy")) && (is_marked || is_empty())
}

/// Checks that no other program keeps `path` from being replaced, which on Windows an open file does.
pub fn check_replaceable(path: &Path) -> Result<()> {
    if is_held_open(path) {
        let cause = "another program has this file open; close it there, or choose another name";
        return Err(Error::new(path, ErrorKind::Io(io::ErrorKind::ResourceBusy), cause));
    }
    Ok(())
}

#[cfg(windows)]
fn is_held_open(path: &Path) -> bool {
    use std::os::windows::fs::OpenOptionsExt;

    /// The access that replacing a file takes. Asking for it deletes nothing.
    const DELETE: u32 = 0x0001_0000;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    let opened = File::options().access_mode(DELETE).open(path);
    opened.is_err_and(|error| error.raw_os_error() == Some(ERROR_SHARING_VIOLATION))
}

#[cfg(not(windows))]
fn is_held_open(_: &Path) -> bool {
    false
}

/// Writes `bytes` under a temporary name, and renames that to `path`.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    commit(vec![PendingFile::holding(path, bytes)?], true)
}

/// As [`write_atomically`], but it fails if `path` has come to exist.
pub fn write_new(path: &Path, bytes: &[u8]) -> Result<()> {
    commit(vec![PendingFile::holding(path, bytes)?], false)
}

/// A file under a temporary name beside its final one. It is deleted unless it is committed.
#[derive(Debug)]
pub(crate) struct PendingFile {
    path: PathBuf,
    temporary: NamedTempFile,
}

impl PendingFile {
    /// Starts the file that is to become `path`.
    pub fn create(path: &Path) -> Result<Self> {
        // Opened here and not by `tempfile`, which would make the file private to its owner.
        let create = |name: &Path| File::create_new(name);
        let mut builder = tempfile::Builder::new();
        let made = builder.prefix(".cubemend-").suffix(".part").make_in(folder_of(path), create);
        Ok(Self { path: path.into(), temporary: made.map_err(|error| Error::io(path, error))? })
    }

    fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut pending = Self::create(path)?;
        pending.file().write_all(bytes).map_err(|error| Error::io(path, error))?;
        Ok(pending)
    }

    /// The file to write to.
    pub fn file(&mut self) -> &mut File {
        self.temporary.as_file_mut()
    }

    /// Its name for now, for a writer that opens it by itself.
    pub fn path(&self) -> &Path {
        self.temporary.path()
    }
}

/// Puts the `files` of one output on disk, and gives them their final names. Unless `replace`,
/// a file that another run has put there meanwhile stays.
pub(crate) fn commit(files: Vec<PendingFile>, replace: bool) -> Result<()> {
    // A full disk must show before the first file takes its name.
    for PendingFile { path, temporary } in &files {
        temporary.as_file().sync_all().map_err(|error| Error::io(path, error))?;
    }
    let close = |PendingFile { path, mut temporary }| {
        temporary.disable_cleanup(true);
        (temporary.path().to_owned(), path)
    };
    let renames: Vec<_> = files.into_iter().map(close).collect();
    for (index, (temporary, path)) in renames.iter().enumerate() {
        // Not tempfile's `persist`, which on Windows fails for a path of over 260 characters.
        let named = if replace { fs::rename(temporary, path) } else { rename_new(temporary, path) };
        named.map_err(|error| kept(error, &renames[index..]))?;
    }
    Ok(())
}

/// Renames a file or a directory, unless the name is taken.
fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let taken = || io::Error::new(io::ErrorKind::AlreadyExists, "it was made while this ran");
    // A link is made in one step, and only under a free name. Not every file system has links.
    match fs::hard_link(from, to) {
        Ok(()) => fs::remove_file(from),
        Err(_) if fs::symlink_metadata(to).is_ok() => Err(taken()),
        Err(_) => fs::rename(from, to),
    }
}

/// The `error` of the first of these `renames`, with where the work lies that they would have named.
fn kept(error: io::Error, renames: &[(PathBuf, PathBuf)]) -> Error {
    let (temporary, path) = &renames[0];
    if !temporary.exists() {
        return Error::io(path, error);
    }
    let advice =
        |(from, to): &(PathBuf, PathBuf)| format!("{} to {}", from.display(), to.display());
    let advice = renames.iter().map(advice).collect::<Vec<_>>().join(" and ");
    let cause = format!("{error}; the result is kept, so rename {advice}");
    match error.kind() {
        io::ErrorKind::AlreadyExists => Error::new(path, ErrorKind::Exists, cause),
        kind => Error::new(path, ErrorKind::Io(kind), cause),
    }
}

/// As a [`PendingFile`], for an output that is a directory.
#[derive(Debug)]
pub(crate) struct PendingStore {
    path: PathBuf,
    /// Holds the new store, and for a moment the one that it replaces.
    temporary: TempDir,
}

impl PendingStore {
    pub fn create(path: &Path) -> io::Result<Self> {
        let temporary = tempfile::Builder::new()
            .prefix(".cubemend-")
            .suffix(".part")
            .tempdir_in(folder_of(path))?;
        let pending = Self { path: path.components().collect(), temporary };
        fs::create_dir(pending.path()).map(|()| pending)
    }

    /// The directory to fill.
    pub fn path(&self) -> PathBuf {
        self.temporary.path().join("new")
    }

    /// Puts the files on disk and gives the directory its final name.
    pub fn commit(mut self, replace: bool) -> Fallible<()> {
        let (new, old) = (self.path(), self.temporary.path().join("old"));
        for file in files_in(&new)? {
            File::options().write(true).open(new.join(file))?.sync_all()?;
        }
        // No system renames one directory over another.
        let swap = || {
            fs::rename(&self.path, &old)?;
            fs::rename(&new, &self.path).inspect_err(|_| _ = fs::rename(&old, &self.path))
        };
        let is_swapped = replace && fs::symlink_metadata(&self.path).is_ok();
        let named = if is_swapped { swap() } else { rename_new(&new, &self.path) };
        named.map_err(|error| {
            self.temporary.disable_cleanup(true);
            kept(error, &[(new, self.path)]).into()
        })
    }
}

/// The ordinary files in `root` and below, by their paths from there. Links are followed.
pub(crate) fn files_in(root: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in WalkDir::new(root).follow_links(true) {
        let entry = entry?;
        let path = entry.path().strip_prefix(root).expect("the walk starts at the root");
        files.extend(entry.file_type().is_file().then(|| path.into()));
    }
    Ok(files)
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_store_that_cannot_take_its_name_is_kept_beside_the_old_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.zarr");
        fs::create_dir_all(path.join("before")).unwrap();
        let store = PendingStore::create(&path).unwrap();
        let new = store.path();
        fs::write(new.join("after"), "").unwrap();
        fs::create_dir_all(new.with_file_name("old").join("in the way")).unwrap();

        let refusal = store.commit(true).unwrap_err();
        assert!(refusal.text().contains(&format!("rename {} to", new.display())));
        assert!(new.join("after").exists() && path.join("before").exists());
    }
}

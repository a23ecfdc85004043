//! `cargo xtask qgis`: installs the plug-in's zip into a new profile of QGIS, and tests it there.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::dist;

const PRINT_VERSION: &str = "import pytest, qgis.core; print('QGIS', qgis.core.Qgis.version())";

#[derive(clap::Args)]
pub struct Args {
    /// The Python that has QGIS and pytest
    #[arg(long, value_name = "FILE", default_value = "/usr/bin/python3")]
    python: PathBuf,
    /// The cubemend program [default: build it]
    #[arg(long, value_name = "FILE")]
    program: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let version = Command::new(&self.python).args(["-c", PRINT_VERSION]).status();
        ensure!(
            version.is_ok_and(|status| status.success()),
            "{} lacks QGIS or pytest. On Debian: apt-get install qgis python3-qgis python3-pytest",
            self.python.display()
        );
        let program = std::path::absolute(self.program.map_or_else(dist::program, Ok)?)?;
        let scratch = tempfile::tempdir()?;
        let plugin = scratch.path().join("plugin.zip");
        fs::write(&plugin, dist::plugin_archive()?)?;
        let status = Command::new(&self.python)
            .args(["-m", "pytest", "qgis-plugin/tests"])
            .current_dir(crate::root())
            .envs([("CUBEMEND", program), ("CUBEMEND_PLUGIN", plugin)])
            .status()?;
        ensure!(status.success(), "the plug-in's tests failed");
        Ok(())
    }
}

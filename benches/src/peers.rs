//! The same work in scikit-image, `bm3d` and PyTorch, by way of `peers.py`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use cubemend_compute::Nlm;
use cubemend_solver::UNetConfig;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::image::{SIGMA, Scene};

/// Work that a peer can do too.
pub(crate) enum Task {
    Nlm(Scene, Nlm),
    Bm3d(Scene),
    Training { config: UNetConfig, dims: [usize; 4], parameters: usize },
}

/// How a peer did.
#[derive(Deserialize, Serialize)]
pub(crate) struct Peer {
    pub package: String,
    pub seconds: f64,
    /// The PSNR of our result less that of the peer's.
    pub psnr_lead: Option<f64>,
}

/// A Python environment that holds the peers.
pub struct Peers {
    python: PathBuf,
}

impl Peers {
    /// Makes a virtual environment in `folder` if there is none, and installs what it lacks.
    pub fn install(folder: &Path) -> Result<Self> {
        let (system, own) = if cfg!(windows) {
            ("python", "Scripts/python.exe")
        } else {
            ("python3", "bin/python")
        };
        let python = folder.join(own);
        if !python.exists() {
            eprintln!("Installing the peers, which take several GB, in {}", folder.display());
            output(Command::new(system).args(["-m", "venv"]).arg(folder))?;
        }
        let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r"];
        output(Command::new(&python).args(install).arg(source("requirements.txt")))?;
        Ok(Self { python })
    }

    pub(crate) fn versions(&self) -> Result<BTreeMap<String, String>> {
        self.ask("versions", &json!({}))
    }

    /// Has a peer do `task`, of which our result is `ours`.
    pub(crate) fn compare(&self, task: &Task, ours: &[f32]) -> Result<Peer> {
        match task {
            Task::Bm3d(scene) => self.denoise("bm3d", json!({}), scene, ours),
            Task::Nlm(scene, Nlm { patch: [patch, _], search: [search, _], strength, .. }) => {
                let settings = json!({ "patch": patch, "search": search, "strength": strength });
                self.denoise("nlm", settings, scene, ours)
            }
            Task::Training { config, dims, parameters } => {
                let UNetConfig { outputs, widths, skip, mix, generator, .. } = config;
                let net = json!({ "outputs": outputs, "widths": widths, "skip": skip, "mix": mix, "generator": generator });
                self.ask("training", &json!({ "net": net, "dims": dims, "parameters": parameters }))
            }
        }
    }

    fn denoise(
        &self,
        task: &str,
        mut settings: Value,
        scene: &Scene,
        ours: &[f32],
    ) -> Result<Peer> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("image");
        std::fs::write(&path, bytemuck::cast_slice(&scene.noisy))?;
        settings["image"] = json!({ "path": path, "shape": scene.dims[1..] });
        settings["sigma"] = json!(SIGMA);
        let peer = self.ask(task, &settings)?;
        let theirs: Vec<f32> = bytemuck::pod_collect_to_vec(&std::fs::read(&path)?);
        Ok(Peer { psnr_lead: Some(scene.psnr(ours) - scene.psnr(&theirs)), ..peer })
    }

    fn ask<T: DeserializeOwned>(&self, task: &str, settings: &Value) -> Result<T> {
        let mut command = Command::new(&self.python);
        let answer = output(command.arg(source("peers.py")).args([task, &settings.to_string()]))?;
        serde_json::from_slice(&answer).context("peers.py did not answer in JSON")
    }
}

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed");
    Ok(output.stdout)
}

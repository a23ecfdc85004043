//! `cargo xtask platforms`: checks for other systems and drivers, too slow for `.ci/run`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use cubemend_cube::{Cube, NoData};
use cubemend_io::OpenOptions;

const TARGETS: [&str; 2] = ["x86_64-pc-windows-msvc", "aarch64-apple-darwin"];
/// Where Debian's `chromium-common` puts it.
const SWIFTSHADER: &str = "/usr/lib/chromium/vk_swiftshader_icd.json";
const VALIDATION_LAYER: &str = "VK_LAYER_KHRONOS_validation";
/// The RMS difference from the CPU's repair of the demo that is allowed, in counts. The demo's noise
/// is about 10.
const TOLERANCE: f64 = 2.0;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    task: Task,
}

#[derive(Subcommand)]
enum Task {
    /// Run `cargo check` on the workspace for other targets; each needs `rustup target add`
    Check {
        #[arg(default_values = TARGETS)]
        targets: Vec<String>,
    },
    /// Run the kernel tests and the demo on SwiftShader, a second Vulkan driver
    Swiftshader {
        /// The driver's manifest, which comes with Chromium
        #[arg(long, value_name = "FILE", default_value = SWIFTSHADER)]
        manifest: PathBuf,
    },
    /// Run the kernel tests and the demo under Vulkan's validation layers, which must be installed
    Validation,
}

impl Args {
    pub fn run(self) -> Result<()> {
        match self.task {
            Task::Check { targets } => targets.iter().try_for_each(|target| check(target)),
            Task::Swiftshader { manifest } => {
                let manifest =
                    manifest.canonicalize().with_context(|| manifest.display().to_string())?;
                let value = manifest.to_str().context("the manifest's path is not Unicode")?;
                Vulkan { variable: "VK_DRIVER_FILES", value, sign: "SwiftShader" }.exercise()
            }
            Task::Validation => {
                let sign = &format!("Insert instance layer \"{VALIDATION_LAYER}\"");
                Vulkan { variable: "VK_INSTANCE_LAYERS", value: VALIDATION_LAYER, sign }.exercise()
            }
        }
    }
}

fn check(target: &str) -> Result<()> {
    let mut command = cargo("check");
    // The Python of this machine says nothing of the target's, and the stable ABI needs none.
    command.args(["--workspace", "--all-targets", "--target", target]).env("PYO3_NO_PYTHON", "1");
    ensure!(command.status()?.success(), "the check for {target} failed");
    println!("the workspace checks for {target}");
    Ok(())
}

/// A setting of Vulkan's loader.
struct Vulkan<'a> {
    variable: &'a str,
    value: &'a str,
    /// What the loader or `cubemend devices` prints if it has taken effect.
    sign: &'a str,
}

impl Vulkan<'_> {
    fn exercise(&self) -> Result<()> {
        // The loader passes over what it cannot find, and all would then pass for the wrong reason.
        let devices = self.run(cubemend().arg("devices").env("VK_LOADER_DEBUG", "layer"))?;
        ensure!(devices.contains(self.sign), "Vulkan did not load {}", self.value);

        println!("running the kernel tests");
        // With CI set, a test that finds no adapter fails instead of skipping.
        self.run(cargo("test").args(["--workspace", "--test", "kernels"]).env("CI", "true"))?;

        println!("repairing the demo");
        let folder = tempfile::tempdir()?;
        let [cpu, gpu] = ["cpu", "gpu"].map(|device| self.repair_demo(device, folder.path()));
        let (cpu, gpu) = (cpu?, gpu?);
        let squares = cpu.values().iter().zip(gpu.values()).map(|(a, b)| f64::from(a - b).powi(2));
        let difference = (squares.sum::<f64>() / cpu.values().len() as f64).sqrt();
        println!("it differs from the CPU's repair by {difference:.2} counts RMS");
        ensure!(difference <= TOLERANCE, "that is more than {TOLERANCE}");
        Ok(())
    }

    fn repair_demo(&self, device: &str, folder: &Path) -> Result<Cube> {
        let output = folder.join(device).with_extension("npy");
        let args = ["inpaint", "assets/demo.hdr", "--device", device, "--output"];
        let printed = self.run(cubemend().args(args).arg(&output))?;
        ensure!(!printed.contains("going on with"), "the GPU failed:\n{printed}");
        let repaired = cubemend_io::open(&output, &OpenOptions::default())?;
        Ok(repaired.read(repaired.header().shape.window())?.to_cube(&NoData::default()))
    }

    /// All that `command` prints. A validation error does not show in its exit status.
    fn run(&self, command: &mut Command) -> Result<String> {
        let output = command.env(self.variable, self.value).output()?;
        let printed =
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let is_clean = output.status.success() && !printed.contains("Validation Error");
        ensure!(is_clean, "{command:?} failed:\n{printed}");
        Ok(printed)
    }
}

fn cubemend() -> Command {
    let mut command = cargo("run");
    command.args(["--quiet", "--bin", "cubemend", "--"]);
    command
}

fn cargo(subcommand: &str) -> Command {
    let mut command = Command::new(env!("CARGO"));
    command.args([subcommand, "--locked", "--release"]).current_dir(crate::root());
    command
}

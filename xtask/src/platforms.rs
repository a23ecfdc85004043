//! `cargo xtask platforms`: checks for other systems and drivers, too slow for `.ci/run`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use cubemend::{DeviceChoice, Files, Options};

const TARGETS: [&str; 2] = ["x86_64-pc-windows-msvc", "aarch64-apple-darwin"];
/// Where Debian's `chromium-common` puts it.
const SWIFTSHADER: &str = "/usr/lib/chromium/vk_swiftshader_icd.json";
const VALIDATION_LAYER: &str = "VK_LAYER_KHRONOS_validation";
const DEMO: &str = "assets/demo.hdr";
/// Every kernel of the default has its turn, but few turns: in full, SwiftShader takes over ten minutes.
const ITERATIONS: usize = 2;
const TRAINING_STEPS: usize = 8;
/// The RMS difference from this CPU's repair of the demo that is allowed, in counts. The demo's noise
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
    /// Run them under Vulkan's validation layers, which must be installed
    Validation,
    /// Run them on the CPU for Linux on ARM, under QEMU
    Arm,
    /// Run them on the CPU for Windows, under Wine
    Wine,
}

impl Args {
    pub fn run(self) -> Result<()> {
        match self.task {
            Task::Check { targets } => targets.iter().try_for_each(|target| check(target)),
            Task::Swiftshader { manifest } => {
                let manifest =
                    manifest.canonicalize().with_context(|| manifest.display().to_string())?;
                let manifest = manifest.to_str().context("the manifest's path is not Unicode")?;
                Platform::vulkan("VK_DRIVER_FILES", manifest, "SwiftShader")?.exercise()
            }
            Task::Validation => {
                let sign = format!("Insert instance layer \"{VALIDATION_LAYER}\"");
                Platform::vulkan("VK_INSTANCE_LAYERS", VALIDATION_LAYER, &sign)?.exercise()
            }
            Task::Arm => {
                let runner = "qemu-aarch64 -L /usr/aarch64-linux-gnu";
                Platform::emulated("aarch64-unknown-linux-gnu", "aarch64-linux-gnu-gcc", runner)
                    .exercise()
            }
            Task::Wine => {
                Platform::emulated("x86_64-pc-windows-gnu", "x86_64-w64-mingw32-gcc", "wine")
                    .exercise()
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

/// Somewhere to run, as the environment variables that make cargo and Vulkan's loader go there.
struct Platform {
    variables: Vec<(String, String)>,
    device: &'static str,
}

impl Platform {
    /// A setting of Vulkan's loader, which shows as `sign` when the devices are listed.
    fn vulkan(variable: &str, value: &str, sign: &str) -> Result<Self> {
        let platform = Self { variables: vec![(variable.into(), value.into())], device: "gpu" };
        // The loader passes over what it cannot find, and all would then pass for the wrong reason.
        let devices = platform.run(cubemend().arg("devices").env("VK_LOADER_DEBUG", "layer"))?;
        ensure!(devices.contains(sign), "Vulkan did not load {value}");
        Ok(platform)
    }

    fn emulated(target: &str, linker: &str, runner: &str) -> Self {
        let prefix = format!("CARGO_TARGET_{}", target.to_uppercase().replace('-', "_"));
        let variables = vec![
            ("CARGO_BUILD_TARGET".into(), target.into()),
            (format!("{prefix}_LINKER"), linker.into()),
            (format!("{prefix}_RUNNER"), runner.into()),
        ];
        Self { variables, device: "cpu" }
    }

    fn exercise(&self) -> Result<()> {
        println!("running the kernel tests");
        let mut tests = cargo("test");
        // With CI set, a test that finds no adapter fails instead of trying only the twin.
        match self.device {
            "gpu" => tests.env("CI", "true"),
            _ => tests.env_remove("CI"),
        };
        let printed = self.run(tests.args(["--workspace", "--test", "kernels"]))?;
        printed
            .lines()
            .filter(|line| line.starts_with("test result"))
            .for_each(|l| println!("{l}"));

        println!("repairing the demo");
        let folder = tempfile::tempdir()?;
        let [here, there] = ["here.npy", "there.npy"].map(|name| folder.path().join(name));
        let options = Options::new().iterations(ITERATIONS).training_steps(TRAINING_STEPS);
        let files = Files::new(crate::root().join(DEMO), &here);
        cubemend::inpaint_file(&files, &options.device(DeviceChoice::Cpu))?;
        self.repair_demo(&there)?;
        let (here, there) = (crate::read_cube(&here, None)?, crate::read_cube(&there, None)?);
        let pairs = here.values().iter().zip(there.values());
        let squares: f64 = pairs.map(|(a, b)| f64::from(a - b).powi(2)).sum();
        let difference = (squares / here.values().len() as f64).sqrt();
        println!("it differs from this CPU's repair by {difference:.2} counts RMS");
        ensure!(difference <= TOLERANCE, "that is more than {TOLERANCE}");
        Ok(())
    }

    fn repair_demo(&self, output: &Path) -> Result<()> {
        let mut command = cubemend();
        command.args(["inpaint", DEMO, "--device", self.device, "--output"]).arg(output);
        command.arg(format!("--iterations={ITERATIONS}"));
        let printed = self.run(command.arg(format!("--training-steps={TRAINING_STEPS}")))?;
        ensure!(!printed.contains("going on with"), "the GPU failed:\n{printed}");
        Ok(())
    }

    /// All that `command` prints. A validation error does not show in its exit status.
    fn run(&self, command: &mut Command) -> Result<String> {
        let output = command.envs(self.variables.iter().cloned()).output()?;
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

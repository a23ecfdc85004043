//! `cargo xtask shaders`: what AMD's compiler makes of each shader.
//!
//! Mesa's driver for AMD, RADV, compiles for a card that is not there if it is given the card's name.

mod radv;

use std::env;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use radv::{Compiler, Statistics};

/// RADV's names for a large card and for a laptop's.
const LARGE_CARD: &str = "navi21";
const LAPTOP: &str = "renoir";
/// With fewer subgroups in flight, the large card cannot hide the time that a load takes.
const FEWEST_SUBGROUPS: u64 = 8;

#[derive(clap::Args)]
pub struct Args {
    /// The manifest of Mesa's driver for AMD
    #[arg(long, default_value = "/usr/share/vulkan/icd.d/radeon_icd.x86_64.json")]
    driver: PathBuf,
    /// Compile for this card alone, in an environment that already names it
    #[arg(long, hide = true)]
    card: Option<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if let Some(card) = &self.card {
            return print_table(card);
        }
        ensure!(
            self.driver.exists(),
            "there is no {}; on Debian or Ubuntu, install mesa-vulkan-drivers",
            self.driver.display()
        );
        // The driver reads its environment once, so each card takes a process.
        for card in [LARGE_CARD, LAPTOP] {
            let status = Command::new(env::current_exe()?)
                .args(["shaders", "--card", card])
                .env("VK_ICD_FILENAMES", &self.driver)
                .env("RADV_FORCE_FAMILY", card)
                .status()?;
            ensure!(status.success(), "the shaders do not suit {card}");
        }
        Ok(())
    }
}

/// Fails if a shader uses scratch memory, or leaves the large card too few subgroups.
fn print_table(card: &str) -> Result<()> {
    let (compiler, mut unfit) = (Compiler::open()?, Vec::new());
    println!("| On {card} | Registers | Workgroup memory | Scratch | Subgroups in flight |");
    println!("| --- | ---: | ---: | ---: | ---: |");
    for shader in cubemend_shaders::ALL {
        for stage in 0..shader.stages() {
            let name = match shader.stages() {
                1 => shader.name.to_string(),
                _ => format!("{}, stage {stage}", shader.name),
            };
            let Statistics { registers, workgroup_bytes, scratch_bytes, subgroups } =
                compiler.compile(&shader.at_stage(stage)).with_context(|| name.clone())?;
            println!(
                "| {name} | {registers} | {workgroup_bytes} B | {scratch_bytes} B | {subgroups} |"
            );
            if scratch_bytes > 0 || (card == LARGE_CARD && subgroups < FEWEST_SUBGROUPS) {
                unfit.push(name);
            }
        }
    }
    println!();
    ensure!(unfit.is_empty(), "scratch memory or too few subgroups in: {}", unfit.join("; "));
    Ok(())
}

//! `cubemend degrade`.

use std::fs;
use std::path::{Path, PathBuf};

use cubemend_cube::{DamagePattern, NoData, SampleType, Samples, Window};
use cubemend_io::{Header, Source, Target};

use super::console;
use super::damage::DamageArgs;
use super::measured::Measured;
use super::options::LayoutArgs;
use crate::Result;
use crate::file::check_distinct;
use crate::report::words::amount;
use crate::scene::FillMask;

#[derive(clap::Args)]
#[command(override_usage = "cubemend degrade <INPUT> --output <FILE> <DAMAGE>... [OPTIONS]")]
#[command(
    after_help = "A SHARE is a number from 0 to 1, or a percentage. A LEVEL is in stored units,
or a percentage of the peak. Examples:
  cubemend degrade clean.hdr -o damaged.tif --noise 5% --columns 10%
  cubemend degrade clean.npy -o damaged.mat --noise 0.01..0.1 --elements 0.1 --fill 0
  cubemend degrade clean.npy -o damaged.npy --photons 100 --stripes 10% --stripe-offset 5%"
)]
pub struct Args {
    /// The clean cube
    input: PathBuf,
    /// The damaged cube, in floating point and in the format of its extension
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The mask, which is zero where a sample was removed [default: OUTPUT with -mask added]
    #[arg(long, value_name = "FILE")]
    mask_output: Option<PathBuf>,
    /// What a removed sample holds
    #[arg(long, value_name = "VALUE", default_value = "nan", allow_hyphen_values = true)]
    fill: f64,
    /// The same input, options and seed give the same damage
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
    /// Replace outputs that exist; an input is never replaced
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    damage: DamageArgs,
    #[command(flatten)]
    layout: LayoutArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let clean =
            Measured::new(cubemend_io::open(&self.input, &self.layout.open_options())?, &[]);
        let (inputs, shape) = (&clean.header().files, clean.header().shape);
        let (cube_header, mask_header) =
            (floating(clean.header()), FillMask::header(clean.header()));
        let mask_path = self.mask_output.unwrap_or_else(|| mask_beside(&self.output));
        let cube = Target::plan(&self.output, &cube_header, inputs, self.force)?;
        let mask = Target::plan(&mask_path, &mask_header, inputs, self.force)?;
        check_distinct(&[cube.files(), mask.files()].concat())?;
        cube.warnings().iter().for_each(|warning| console::warning(warning));

        let pattern = &self.damage.damage(&clean)?.draw(shape, self.seed);
        mask.write(&Survivors { header: mask_header, pattern })?;
        let damaged = Damaged { header: cube_header, clean: &clean, pattern, fill: self.fill };
        cube.write(&damaged).inspect_err(|_| {
            // A mask without its cube is of no use, and would be in the way of the next try.
            mask.files()
                .iter()
                .for_each(|file| _ = fs::remove_file(file).or_else(|_| fs::remove_dir_all(file)));
        })?;

        let (mut samples, mut pixels) = (0, 0);
        for window in clean.strips() {
            for spectrum in pattern.observed(window).chunks(shape.bands) {
                let lost = spectrum.iter().filter(|&&observed| !observed).count();
                (samples, pixels) = (samples + lost, pixels + usize::from(lost == shape.bands));
            }
        }
        let [cube, mask] = [&cube, &mask].map(|target| target.files()[0].display());
        console::print(format_args!(
            "Wrote {cube} and {mask}: removed {}",
            amount(samples, pixels, shape)
        ))
    }
}

/// Integers would round and clip the noise, and have no NaN.
fn floating(clean: &Header) -> Header {
    let mut header = clean.clone();
    let fits_f32 = clean.sample_type.size() <= 2 || clean.sample_type == SampleType::F32;
    header.sample_type = if fits_f32 { SampleType::F32 } else { SampleType::F64 };
    header.metadata.no_data = Some(f64::NAN).filter(|_| clean.metadata.no_data.is_some());
    header
}

fn mask_beside(output: &Path) -> PathBuf {
    let mut name = output.file_stem().unwrap_or_default().to_owned();
    name.push("-mask.");
    name.push(output.extension().unwrap_or_default());
    output.with_file_name(name)
}

/// The clean cube, damaged as it is read. What it lacked to begin with becomes NaN.
struct Damaged<'a> {
    header: Header,
    clean: &'a Measured,
    pattern: &'a DamagePattern,
    fill: f64,
}

impl Source for Damaged<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        let mut values = self.clean.values(window)?;
        self.pattern.apply(window, &mut values, self.fill);
        let mut samples =
            Samples::zeros(window.shape(self.header.shape.bands), self.header.sample_type);
        samples.fill(f64::NAN);
        samples.store(&values, &NoData::default());
        Ok(samples)
    }
}

/// The mask: 1 where a sample survives.
struct Survivors<'a> {
    header: Header,
    pattern: &'a DamagePattern,
}

impl Source for Survivors<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        let marks: Vec<u8> = self.pattern.observed(window).into_iter().map(u8::from).collect();
        Ok(Samples::new(window.shape(self.header.shape.bands), marks))
    }
}

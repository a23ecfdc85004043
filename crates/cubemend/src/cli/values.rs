//! Parsers for the values of options.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::DeviceChoice;

/// One of `all`, by its name.
pub fn choice<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(|&choice| name(choice))).map(move |text| {
        *all.iter().find(|&&choice| name(choice) == text).expect("clap has checked the name")
    })
}

pub fn device(text: &str) -> Result<DeviceChoice, &'static str> {
    match text {
        "auto" => Ok(DeviceChoice::Auto),
        "cpu" => Ok(DeviceChoice::Cpu),
        "gpu" => Ok(DeviceChoice::Gpu),
        _ => (text.strip_prefix("gpu:").and_then(|index| index.parse().ok()))
            .map(DeviceChoice::Adapter)
            .ok_or("give auto, cpu, gpu, or gpu:N as `cubemend devices` lists them"),
    }
}

/// Bytes, as in `400M` or `1.5 GiB`. The units are powers of 1024, as Slurm's are.
pub fn bytes(text: &str) -> Result<u64, &'static str> {
    const ADVICE: &str = "give a size such as 400M or 2G";
    let text = text.to_ascii_lowercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let shift = match &text[number.len()..] {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(ADVICE),
    };
    let number = number.trim().parse().ok().filter(|&number: &f64| number > 0.0).ok_or(ADVICE)?;
    Ok((number * (1u64 << shift) as f64) as u64)
}

pub fn share(text: &str) -> Result<f32, &'static str> {
    let share = text.trim().parse().ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("give a share from 0 to 1, such as 0.5")
}

/// Rows and columns, as in `100x80`.
pub fn size(text: &str) -> Result<(usize, usize), &'static str> {
    let length = |text: &str| text.trim().parse().ok().filter(|&length| length > 0);
    let parts = text.split_once(['x', 'X', '×', ',']);
    (parts.and_then(|(rows, cols)| length(rows).zip(length(cols))))
        .ok_or("give rows and columns, such as 100x80")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, value) in [("400M", 400 << 20), ("1.5 GiB", 3 << 29), ("4096", 4096)] {
            assert_eq!(bytes(text), Ok(value));
        }
        assert!(["", "M", "-1G", "inf", "3 cubits"].into_iter().all(|text| bytes(text).is_err()));
        assert_eq!((size("100x80"), size("3, 4")), (Ok((100, 80)), Ok((3, 4))));
        assert!(size("0x5").is_err() && size("100").is_err());
    }
}

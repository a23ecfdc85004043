//! OME-TIFF, whose caption is XML about one or more images (schema 2016-06).

use cubemend_cube::{Metadata, SampleType};

use super::stack::Caption;
use crate::dimension::PixelSize;
use crate::error::{Cause, Fallible, refuse};
use crate::text::print;
use crate::tiff_extras::{Stack, StackKind};
use crate::xml::Node;
use crate::{Header, limits};

const SCHEMA: &str = "http://www.openmicroscopy.org/Schemas/OME/2016-06";

/// What the XML says about its first image. A page has so many `samples` in each pixel.
pub fn read(text: &str, samples: usize, warnings: &mut Vec<String>) -> Option<Caption> {
    let found = Node::parse(text).and_then(|root| caption(&root, samples));
    found.inspect_err(|cause| warnings.push(format!("ignoring its OME-XML: {}", cause.text()))).ok()
}

fn caption(root: &Node, samples: usize) -> Fallible<Caption> {
    let image = root.child("Image");
    let Some((image, pixels)) = image.zip(image.and_then(|image| image.child("Pixels"))) else {
        refuse!("it describes no image");
    };
    let order = pixels.get("DimensionOrder").and_then(|order| order.strip_prefix("XY"));
    let axis = |letter: char| {
        let length = pixels.parsed::<usize>(&format!("Size{letter}"))?;
        Some((letter, if letter == 'C' { length / samples } else { length }))
    };
    let axes = order.and_then(|order| order.chars().rev().map(axis).collect::<Option<Vec<_>>>());
    let count =
        |axes: &[(char, usize)]| axes.iter().fold(1usize, |n, axis| n.saturating_mul(axis.1));
    let Some(axes) = axes.filter(|axes| (1..=limits::VARIABLES).contains(&count(axes))) else {
        refuse!("its sizes are missing or out of range");
    };

    let (mut pages, mut assigned) = (Vec::from_iter(0..count(&axes)), 0usize);
    for data in pixels.all("TiffData") {
        let is_elsewhere = |id: &Node| root.get("UUID").is_some_and(|own| own != id.text.trim());
        if data.child("UUID").is_some_and(is_elsewhere) {
            refuse!("its planes lie in several files, which --stack can join");
        }
        let at = |letter| data.parsed::<usize>(&format!("First{letter}")).unwrap_or(0);
        let first = axes.iter().fold(0, |plane, &(letter, n)| plane * n + at(letter).min(n - 1));
        let page = data.parsed::<u32>("IFD");
        let run = data.parsed("PlaneCount").unwrap_or(if page.is_some() { 1 } else { pages.len() });
        assigned = assigned.saturating_add(run.min(pages.len()));
        if assigned > 2 * pages.len() {
            refuse!("it lists its planes over and over");
        }
        let listed = pages[first..].iter_mut().take(run).zip(page.unwrap_or(0) as usize..);
        listed.for_each(|(own, page)| *own = page);
    }
    let mut metadata = metadata(image, pixels);
    if samples > 1 || axes.contains(&('C', 1)) && pages.len() > 1 {
        metadata = Metadata {
            description: metadata.description,
            extra: metadata.extra,
            ..Metadata::default()
        };
    }
    let axes = axes.into_iter().map(|(letter, n)| (letter.to_lowercase().collect(), n)).collect();
    Ok(Caption { axes, pages: Some(pages), metadata, tags: Vec::new() })
}

fn metadata(image: &Node, pixels: &Node) -> Metadata {
    let channels: Vec<_> = pixels.all("Channel").collect();
    let wavelength = |channel: &&Node| {
        let unit = Metadata::nanometres_in(channel.get("EmissionWavelengthUnit").unwrap_or("nm"))?;
        Some(channel.parsed::<f64>("EmissionWavelength")? * unit)
    };
    let wavelengths: Option<Vec<_>> = channels.iter().map(wavelength).collect();
    let names: Vec<String> =
        channels.iter().map(|it| it.get("Name").unwrap_or_default().into()).collect();
    let wavelengths = wavelengths.filter(|list| !list.is_empty());
    let mut metadata = Metadata {
        description: image
            .child("Description")
            .map(|it| it.text.clone())
            .filter(|it| !it.is_empty()),
        wavelength_units: wavelengths.as_ref().map(|_| "nm".into()),
        wavelengths,
        band_names: names.iter().any(|name| !name.is_empty()).then_some(names),
        ..Metadata::default()
    };
    let [unit, down] =
        ["X", "Y"].map(|it| pixels.get(&format!("PhysicalSize{it}Unit")).unwrap_or("µm"));
    if let Some((width, height)) =
        pixels.parsed("PhysicalSizeX").zip(pixels.parsed("PhysicalSizeY"))
        && unit == down
    {
        PixelSize { width, height, unit: unit.into() }.add_to(&mut metadata);
    }
    metadata
}

/// The input's `stack`, with its XML made true of the output. Only the first image stays.
pub fn revised(stack: Stack, header: &Header) -> Fallible<Stack> {
    let mut root = Node::parse(&stack.caption)?;
    let mut images = 0;
    root.children.retain(|child| {
        images += usize::from(child.is("Image"));
        !child.is("Image") || images == 1
    });
    // It names the file, and this is another.
    root.remove("UUID");
    let pixels = root.child_mut("Image").and_then(|image| image.child_mut("Pixels"));
    let pixels = pixels.ok_or_else(|| Cause::invalid("the OME-XML describes no image"))?;
    let name = match header.sample_type {
        SampleType::F32 => "float",
        SampleType::F64 => "double",
        other if other.size() == 8 => {
            refuse!("OME-TIFF has no {other}; pass --output-type float64")
        }
        other => other.name(),
    };
    if pixels.get("Type") != Some(name) {
        pixels.remove("SignificantBits");
    }
    pixels.set("Type", name);
    pixels.set("BigEndian", false);
    pixels.set("SizeX", header.shape.cols);
    pixels.set("SizeY", header.shape.rows);
    let mut data = Node::new(&pixels.name.replace("Pixels", "TiffData"));
    data.set("IFD", 0);
    data.set("PlaneCount", stack.planes());
    pixels.children.retain(|child| !child.is("TiffData") && !child.is("MetadataOnly"));
    pixels.children.insert(pixels.all("Channel").count(), data);
    Ok(Stack { caption: format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>{root}"), ..stack })
}

/// A new stack, with a channel for each band.
pub fn describe(header: &Header) -> Fallible<Stack> {
    let (Header { metadata, shape, .. }, further) = (header, header.further_axes());
    let (frames, depth) = match &further[..] {
        [] => (1, 1),
        [(name, depth)] if name.eq_ignore_ascii_case("z") => (1, *depth),
        [(_, frames)] => (*frames, 1),
        [(_, frames), (_, depth)] => (*frames, *depth),
        _ => refuse!("OME-TIFF has room for two further axes, not {}", further.len()),
    };
    let node = |name, attributes: &[(&str, &str)]| {
        let attributes =
            attributes.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        Node { attributes, ..Node::new(name) }
    };
    let mut pixels = node("Pixels", &[("ID", "Pixels:0"), ("DimensionOrder", "XYCZT")]);
    let axes = [("t", frames), ("z", depth), ("c", shape.bands)];
    axes.iter()
        .for_each(|(name, length)| pixels.set(&format!("Size{}", name.to_uppercase()), length));
    if let Some(PixelSize { width, height, unit }) = PixelSize::of(metadata)
        && let Some(size) = Metadata::nanometres_in(&unit).filter(|_| width.min(height) > 0.0)
    {
        pixels.set("PhysicalSizeX", print(width * (size / 1e3)));
        pixels.set("PhysicalSizeY", print(height * (size / 1e3)));
    }
    let wavelengths = metadata.wavelengths_nm().filter(|list| list.iter().all(|&it| it > 0.0));
    for band in 0..shape.bands {
        let id = format!("Channel:0:{band}");
        let channel =
            pixels.children.push_mut(node("Channel", &[("ID", &id), ("SamplesPerPixel", "1")]));
        metadata.band_names.iter().for_each(|names| channel.set("Name", &names[band]));
        wavelengths.iter().for_each(|list| channel.set("EmissionWavelength", print(list[band])));
    }
    let mut image = node("Image", &[("ID", "Image:0")]);
    let description =
        metadata.description.clone().map(|text| Node { text, ..Node::new("Description") });
    image.children.extend(description.into_iter().chain([pixels]));
    let root = Node { children: vec![image], ..node("OME", &[("xmlns", SCHEMA)]) };
    let axes = axes.map(|(name, length)| (name.into(), length)).into();
    let (kind, caption) = (StackKind::Ome, root.to_string());
    revised(Stack { kind, caption, axes, band_axis: Some(2), tags: Vec::new() }, header)
}

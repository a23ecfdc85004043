//! The graphics adapters of this machine.

use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use burn_wgpu::WgpuSetup;
use wgpu::{AdapterInfo, Backend, Backends, DeviceType, Features};

use crate::faults::{Watches, catch_panic};

/// A graphics adapter that can run the shaders.
#[derive(Debug)]
pub struct Adapter {
    instance: wgpu::Instance,
    adapter: wgpu::Adapter,
    /// Burn never lets go of a device, so each adapter is opened once.
    opened: OnceLock<Result<Opened, String>>,
}

/// One GPU, as Burn and as wgpu know it.
#[derive(Debug)]
pub(crate) struct Opened {
    pub burn: burn::tensor::Device,
    pub wgpu: wgpu::Device,
    pub queue: wgpu::Queue,
    pub watches: Watches,
}

/// Every usable adapter, the most capable kind first.
pub fn adapters() -> &'static [Adapter] {
    static ADAPTERS: LazyLock<Vec<Adapter>> = LazyLock::new(|| {
        // wgpu's own variables, such as `WGPU_BACKEND`, override these.
        let defaults = wgpu::InstanceDescriptor::new_without_display_handle();
        let wanted =
            wgpu::InstanceDescriptor { backends: Backends::PRIMARY, ..defaults }.with_env();
        let backends = wanted.backends;
        let instance = wgpu::Instance::new(wanted);
        let mut found = pollster::block_on(instance.enumerate_adapters(backends));
        found.retain(|adapter| {
            let abilities = adapter.get_downlevel_capabilities().flags;
            abilities.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        });
        let infos: Vec<_> = found.iter().map(wgpu::Adapter::get_info).collect();
        found
            .retain(|adapter| !infos.iter().any(|other| is_better_way(other, &adapter.get_info())));
        found.sort_by_key(|adapter| kind(adapter.get_info().device_type).0);
        let wrap =
            |adapter| Adapter { instance: instance.clone(), adapter, opened: OnceLock::new() };
        found.into_iter().map(wrap).collect()
    });
    &ADAPTERS
}

/// Whether `one` is the same GPU as `other`, by a back end that we prefer. On a Mac, Vulkan is only a
/// layer over Metal. On Windows, DirectX 12 falls back to a slow shader compiler.
fn is_better_way(one: &AdapterInfo, other: &AdapterInfo) -> bool {
    let order = [Backend::Metal, Backend::Vulkan, Backend::Dx12];
    let place = |info: &AdapterInfo| order.iter().take_while(|&&it| it != info.backend).count();
    let has_same_id = one.device != 0 && (one.vendor, one.device) == (other.vendor, other.device);
    (has_same_id || one.name == other.name) && place(one) < place(other)
}

/// A kind's place in the order of preference, and its name.
fn kind(device_type: DeviceType) -> (u8, &'static str) {
    match device_type {
        DeviceType::DiscreteGpu => (0, "discrete GPU"),
        DeviceType::IntegratedGpu => (1, "integrated GPU"),
        DeviceType::VirtualGpu => (2, "virtual GPU"),
        DeviceType::Other => (3, "unknown kind"),
        DeviceType::Cpu => (4, "software"),
    }
}

impl Adapter {
    /// Whether it is a real GPU. A software adapter is far slower than the CPU twins.
    pub fn is_hardware(&self) -> bool {
        !matches!(self.adapter.get_info().device_type, DeviceType::Cpu | DeviceType::Other)
    }

    /// The name and version of its driver.
    pub fn driver(&self) -> String {
        let info = self.adapter.get_info();
        format!("{} {}", info.driver, info.driver_info).trim().into()
    }

    /// The size of the largest buffer that a shader can bind, in bytes.
    pub(crate) fn largest_binding(&self) -> u64 {
        let limits = self.adapter.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
    }

    pub(crate) fn open(&self) -> Result<&Opened, String> {
        let opened = self.opened.get_or_init(|| catch_panic(|| self.register())?);
        opened.as_ref().map_err(String::clone)
    }

    fn register(&self) -> Result<Opened, String> {
        // Burn picks its own kernels by what the adapter offers, so the device must have it all.
        // Our shaders need none of it.
        let unwanted = Features::MAPPABLE_PRIMARY_BUFFERS | Features::all_experimental_mask();
        let request = self.adapter.request_device(&wgpu::DeviceDescriptor {
            label: Some("cubemend"),
            required_features: self.adapter.features() - unwanted,
            required_limits: self.adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        });
        let (device, queue) = pollster::block_on(request).map_err(|error| error.to_string())?;
        let setup = WgpuSetup {
            instance: self.instance.clone(),
            adapter: self.adapter.clone(),
            backend: self.adapter.get_info().backend,
            device: device.clone(),
            queue: queue.clone(),
        };
        let burn = burn::tensor::Device::wgpu_options().setup(setup).init();
        let burn = burn.map_err(|error| error.to_string())?;
        // This replaces Burn's handler, whose panic Burn's own thread would swallow.
        let watches = Watches::default();
        let told = watches.clone();
        device.on_uncaptured_error(Arc::new(move |error| told.report(&error)));
        Ok(Opened { burn, wgpu: device, queue, watches })
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let info = self.adapter.get_info();
        write!(f, "{} ({}, {:?})", info.name, kind(info.device_type).1, info.backend)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_is_listed_once_and_two_of_a_kind_twice() {
        let info = |name: &str, device, backend| AdapterInfo {
            name: name.into(),
            device,
            ..AdapterInfo::new(DeviceType::DiscreteGpu, backend)
        };
        let [metal, molten] = [info("M2", 0, Backend::Metal), info("M2", 7, Backend::Vulkan)];
        assert!(is_better_way(&metal, &molten) && !is_better_way(&molten, &metal));
        let card = info("A card (Vulkan)", 9, Backend::Vulkan);
        assert!(is_better_way(&card, &info("A card", 9, Backend::Dx12)));
        assert!(!is_better_way(&card, &card) && !is_better_way(&metal, &card));
    }
}

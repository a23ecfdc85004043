//! Where the work is done, and the only way that numbers get there and back.

mod copy;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use burn::tensor::{Tensor, TensorData};

use crate::adapter::Opened;
use crate::faults::Watch;
use crate::{Adapter, adapters};

/// Which device to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceChoice {
    /// A hardware GPU if one works, else the CPU.
    #[default]
    Auto,
    /// The best adapter, even a software one.
    Gpu,
    /// The CPU.
    Cpu,
    /// The adapter with this number, as `cubemend devices` lists them.
    Adapter(usize),
}

/// Why a device cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    /// The machine has no adapter at all.
    #[error(
        "no GPU adapter was found; install your GPU's Vulkan, Metal or DirectX 12 driver (on \
         Debian or Ubuntu, mesa-vulkan-drivers), or use the CPU"
    )]
    NoAdapter,
    /// No adapter has the number that was asked for.
    #[error("there is no adapter {index}: this machine has {count}, numbered from 0")]
    NoSuchAdapter {
        /// The number asked for.
        index: usize,
        /// How many there are.
        count: usize,
    },
    /// The device could not be opened, was lost, or ran out of memory.
    #[error("{device} failed: {cause}")]
    Failed {
        /// Its name.
        device: String,
        /// What the driver or Burn said.
        cause: String,
    },
}

/// An open GPU, or the CPU.
#[derive(Clone, Debug)]
pub struct Device {
    burn: burn::tensor::Device,
    gpu: Option<Gpu>,
    traffic: Arc<Traffic>,
}

/// The bytes that have gone each way.
#[derive(Debug, Default)]
struct Traffic {
    up: AtomicU64,
    down: AtomicU64,
}

#[derive(Clone, Debug)]
struct Gpu {
    adapter: &'static Adapter,
    opened: &'static Opened,
    /// What has gone wrong since a guard last cleaned up.
    watch: Watch,
}

impl Device {
    /// Opens the device that `choice` names.
    pub fn open(choice: DeviceChoice) -> Result<Self, DeviceError> {
        match choice {
            DeviceChoice::Cpu => Ok(Self::cpu()),
            DeviceChoice::Auto => {
                let mut hardware = adapters().iter().filter(|adapter| adapter.is_hardware());
                Ok(hardware.find_map(|adapter| Self::gpu(adapter).ok()).unwrap_or_else(Self::cpu))
            }
            DeviceChoice::Gpu => Self::gpu(adapters().first().ok_or(DeviceError::NoAdapter)?),
            DeviceChoice::Adapter(index) => match adapters().len() {
                0 => Err(DeviceError::NoAdapter),
                count if index >= count => Err(DeviceError::NoSuchAdapter { index, count }),
                _ => Self::gpu(&adapters()[index]),
            },
        }
    }

    /// The CPU. Its kernels run on the current rayon pool.
    pub fn cpu() -> Self {
        Self { burn: burn::tensor::Device::flex(), gpu: None, traffic: Arc::default() }
    }

    fn gpu(adapter: &'static Adapter) -> Result<Self, DeviceError> {
        let failed = |cause| DeviceError::Failed { device: adapter.to_string(), cause };
        let opened = adapter.open().map_err(failed)?;
        let gpu = Gpu { adapter, opened, watch: opened.watches.start() };
        Ok(Self { burn: opened.burn.clone(), gpu: Some(gpu), traffic: Arc::default() })
    }

    /// Whether the shaders run, rather than their twins.
    pub fn is_gpu(&self) -> bool {
        self.gpu.is_some()
    }

    /// Whether the shaders run on a software adapter.
    pub fn is_software(&self) -> bool {
        self.gpu.as_ref().is_some_and(|gpu| !gpu.adapter.is_hardware())
    }

    /// The device as Burn knows it.
    pub fn burn(&self) -> &burn::tensor::Device {
        &self.burn
    }

    /// The most numbers that one tensor may hold.
    pub fn largest_tensor(&self) -> usize {
        // Kernels index with 32 bits, whatever the adapter allows.
        let bytes = self.gpu.as_ref().map_or(u64::MAX, |gpu| gpu.adapter.largest_binding());
        bytes.min(u32::MAX.into()) as usize / size_of::<f32>()
    }

    /// Puts `values` on the device.
    pub fn upload<const D: usize>(&self, values: Vec<f32>, dims: [usize; D]) -> Tensor<D> {
        self.traffic.up.fetch_add(size_of_val(values.as_slice()) as u64, Ordering::Relaxed);
        Tensor::from_data(TensorData::new(values, dims), &self.burn)
    }

    /// Waits for `tensor`, and reads it back.
    pub fn download<const D: usize>(&self, tensor: Tensor<D>) -> Result<Vec<f32>, DeviceError> {
        #[expect(clippy::disallowed_methods, reason = "this is the one place that reads back")]
        let values = self.when_idle(|| tensor.try_into_vec_as::<f32>())?;
        self.traffic.down.fetch_add(size_of_val(values.as_slice()) as u64, Ordering::Relaxed);
        Ok(values)
    }

    /// How many bytes this device and its clones have been sent.
    pub fn uploaded_bytes(&self) -> u64 {
        self.traffic.up.load(Ordering::Relaxed)
    }

    /// How many bytes they have read back.
    pub fn downloaded_bytes(&self) -> u64 {
        self.traffic.down.load(Ordering::Relaxed)
    }

    /// Waits for all queued work.
    pub fn sync(&self) -> Result<(), DeviceError> {
        self.when_idle(|| self.burn.sync())
    }

    /// Runs `work`, and gives an error instead of its result if the GPU failed meanwhile.
    ///
    /// Tensors from before such an error are not to be trusted. A GPU that was only full can be
    /// used again.
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Result<T, DeviceError> {
        let Some(gpu) = &self.gpu else { return Ok(work()) };
        gpu.opened.watches.start().catch(work).map_err(|cause| {
            // Burn's pools still hold the buffers that could not be made. A lost device fails
            // again here, and on each later use.
            let _ = self.sync();
            let _ = gpu.watch.catch(|| self.burn.memory_cleanup());
            let _ = self.sync();
            gpu.watch.clear();
            self.failed(&cause)
        })
    }

    /// Calls `read` once the queued work is done, and fails if any of that work did.
    fn when_idle<T, E: fmt::Display>(
        &self,
        read: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, DeviceError> {
        let Some(gpu) = &self.gpu else { return read().map_err(|error| self.failed(&error)) };
        let outcome = gpu.watch.catch(|| {
            // Burn would wait on another thread, and for ever if a lost device made that one panic.
            self.burn.flush().map_err(|error| error.to_string())?;
            gpu.opened
                .wgpu
                .poll(wgpu::PollType::wait_indefinitely())
                .map_err(|error| error.to_string())?;
            read().map_err(|error| error.to_string())
        });
        outcome.flatten().map_err(|cause| self.failed(&cause))
    }

    fn failed(&self, cause: &dyn fmt::Display) -> DeviceError {
        // Burn appends a backtrace to its messages.
        let cause = cause.to_string();
        let lines = cause.lines().map(str::trim).filter(|line| !line.is_empty()).take(3);
        DeviceError::Failed { device: self.to_string(), cause: lines.collect::<Vec<_>>().join(" ") }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.gpu {
            Some(gpu) => gpu.adapter.fmt(f),
            None => f.write_str("CPU"),
        }
    }
}

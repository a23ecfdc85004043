//! Compiles WGSL with plain Vulkan, since wgpu cannot open a device that is not there.

#![expect(unsafe_code, reason = "every call to Vulkan is unsafe")]

use anyhow::{Context, Result, anyhow};
use ash::khr::pipeline_executable_properties as properties;
use ash::vk;
use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{AddressSpace, Module};

/// What a compiled shader takes of the card.
pub struct Statistics {
    /// The vector registers of each thread.
    pub registers: u64,
    pub workgroup_bytes: u64,
    /// For each subgroup: the local variables that had to go to memory.
    pub scratch_bytes: u64,
    /// How many subgroups one SIMD unit can take turns with.
    pub subgroups: u64,
}

/// The first Vulkan device. Nothing of it is freed before the process ends.
pub struct Compiler {
    device: ash::Device,
    properties: properties::Device,
    /// Keeps the Vulkan library loaded.
    _entry: ash::Entry,
}

impl Compiler {
    pub fn open() -> Result<Self> {
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
        let instance = vk::InstanceCreateInfo::default().application_info(&application);
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let extensions = [properties::NAME.as_ptr()];
        let mut features = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
            .pipeline_executable_info(true);
        let device = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .push_next(&mut features);
        // SAFETY: each description outlives its call, and the library outlives the handles.
        unsafe {
            let entry = ash::Entry::load().context("cannot load Vulkan")?;
            let instance = entry.create_instance(&instance, None)?;
            let cards = instance.enumerate_physical_devices()?;
            let card = *cards.first().context("the driver does not know this card")?;
            let device = instance.create_device(card, &device, None)?;
            let properties = properties::Device::new(&instance, &device);
            Ok(Self { device, properties, _entry: entry })
        }
    }

    pub fn compile(&self, source: &str) -> Result<Statistics> {
        let module = naga::front::wgsl::parse_str(source)
            .map_err(|it| anyhow!(it.emit_to_string(source)))?;
        let pipeline = self.pipeline(&to_spirv(&module)?, &bindings(&module))?;
        let executable = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline);
        // SAFETY: the pipeline is this device's, and was made with its statistics.
        let all = unsafe { self.properties.get_pipeline_executable_statistics(&executable)? };
        let find = |name: &std::ffi::CStr| {
            let found = all.iter().find(|it| {
                it.name_as_c_str() == Ok(name)
                    && it.format == vk::PipelineExecutableStatisticFormatKHR::UINT64
            });
            // SAFETY: its format says that the union holds this field.
            let value = found.map(|it| unsafe { it.value.u64 });
            value.with_context(|| format!("the driver gives no {name:?}"))
        };
        Ok(Statistics {
            registers: find(c"VGPRs")?,
            workgroup_bytes: find(c"LDS size")?,
            scratch_bytes: find(c"Scratch size")?,
            subgroups: find(c"Subgroups per SIMD")?,
        })
    }

    fn pipeline(
        &self,
        words: &[u32],
        bindings: &[vk::DescriptorSetLayoutBinding],
    ) -> Result<vk::Pipeline> {
        let Self { device, .. } = self;
        // SAFETY: the words are valid SPIR-V with these bindings, and each handle is this device's.
        unsafe {
            let set = vk::DescriptorSetLayoutCreateInfo::default().bindings(bindings);
            let sets = [device.create_descriptor_set_layout(&set, None)?];
            let layout = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets);
            let module = vk::ShaderModuleCreateInfo::default().code(words);
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(device.create_shader_module(&module, None)?)
                .name(c"main");
            let pipeline = vk::ComputePipelineCreateInfo::default()
                .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
                .stage(stage)
                .layout(device.create_pipeline_layout(&layout, None)?);
            let made =
                device.create_compute_pipelines(vk::PipelineCache::null(), &[pipeline], None);
            Ok(made.map_err(|(_, error)| error)?[0])
        }
    }
}

/// As wgpu translates it for us: with no checks of bounds, loops or divisors, and no clearing of memory.
fn to_spirv(module: &Module) -> Result<Vec<u32>> {
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(module)?;
    let options = spv::Options {
        lang_version: (1, 3),
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        force_loop_bounding: false,
        emit_int_div_checks: false,
        ..Default::default()
    };
    Ok(spv::write_vec(module, &info, &options, None)?)
}

fn bindings(module: &Module) -> Vec<vk::DescriptorSetLayoutBinding<'static>> {
    let binding = |(_, global): (_, &naga::GlobalVariable)| {
        let kind = match global.space {
            AddressSpace::Uniform => vk::DescriptorType::UNIFORM_BUFFER,
            _ => vk::DescriptorType::STORAGE_BUFFER,
        };
        let binding = vk::DescriptorSetLayoutBinding::default()
            .binding(global.binding.as_ref()?.binding)
            .descriptor_type(kind)
            .descriptor_count(1);
        Some(binding.stage_flags(vk::ShaderStageFlags::COMPUTE))
    };
    module.global_variables.iter().filter_map(binding).collect()
}

//! A GPU that fails gives an error, and prints nothing.

use std::process::Command;

use super::*;
use crate::{Threshold, soft_threshold};

/// Runs the calling test again in a process of its own, since a fault is seen by a whole process.
/// There it returns `None`; here, what that process did.
fn run_alone(variables: &[(&str, &str)]) -> Option<(bool, String)> {
    const MARK: &str = "CUBEMEND_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return None;
    }
    let output = Command::new(std::env::current_exe().unwrap())
        .args([std::thread::current().name().unwrap(), "--exact", "--nocapture"])
        .envs([(MARK, "1"), ("NODEVICE_SELECT", "1")])
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("running 1 test"));
    Some((output.status.success(), String::from_utf8_lossy(&output.stderr).into_owned()))
}

fn alone_on_a_gpu(test: impl FnOnce(Device)) {
    let Some(device) = cubemend_testing::gpu_or_skip(Device::open(crate::DeviceChoice::Gpu)) else {
        return;
    };
    match run_alone(&[]) {
        Some(outcome) => assert_eq!(outcome, (true, String::new())),
        None => test(device),
    }
}

/// A little work, with `mishap` in the middle of it.
fn work(device: &Device, mishap: impl FnOnce(&wgpu::Device)) -> Result<Vec<f32>, DeviceError> {
    device.guard(|| {
        let values = device.upload(vec![3.0, -0.5], [2]) * 2.0;
        mishap(&device.gpu.as_ref().unwrap().opened.wgpu);
        device.download(soft_threshold(values, Threshold::Uniform(2.0)))
    })?
}

fn assert_one_line(error: DeviceError) {
    assert!(matches!(error, DeviceError::Failed { .. }) && !error.to_string().contains('\n'));
}

#[test]
fn a_tensor_that_is_too_large_is_an_error_and_the_device_goes_on() {
    alone_on_a_gpu(|device| {
        let too_large = || Tensor::<2>::empty([1 << 20, 1 << 20], device.burn());
        let outcome = device.guard(|| device.download(too_large().narrow(0, 0, 1) + 1.0));
        assert_one_line(outcome.flatten().unwrap_err());
        assert_eq!(work(&device, |_| ()).unwrap(), [4.0, 0.0]);
    });
}

#[test]
fn a_buffer_that_cannot_be_made_is_an_error_and_the_device_goes_on() {
    alone_on_a_gpu(|device| {
        let (size, usage) = (u64::MAX / 2 + 1, wgpu::BufferUsages::STORAGE);
        let buffer = wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        assert_one_line(work(&device, |wgpu| drop(wgpu.create_buffer(&buffer))).unwrap_err());
        assert_eq!(work(&device, |_| ()).unwrap(), [4.0, 0.0]);
    });
}

#[test]
fn a_fault_is_an_error_even_if_the_work_reads_nothing_back() {
    alone_on_a_gpu(|device| {
        let (size, usage) = (u64::MAX / 2 + 1, wgpu::BufferUsages::STORAGE);
        let buffer = wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        let wgpu = &device.gpu.as_ref().unwrap().opened.wgpu;
        assert_one_line(device.guard(|| drop(wgpu.create_buffer(&buffer))).unwrap_err());
    });
}

#[test]
fn what_was_computed_before_a_device_is_lost_is_not_passed_off_as_the_result() {
    alone_on_a_gpu(|device| {
        let outcome = device.guard(|| {
            let before = soft_threshold(device.upload(vec![3.0; 7], [7]), Threshold::Uniform(2.0));
            device.sync()?;
            device.gpu.as_ref().unwrap().opened.wgpu.destroy();
            device.download(before + device.upload(vec![1.0; 7], [7]))
        });
        assert_one_line(outcome.flatten().unwrap_err());
    });
}

#[test]
fn a_lost_device_is_an_error_from_then_on() {
    alone_on_a_gpu(|device| {
        assert_one_line(work(&device, wgpu::Device::destroy).unwrap_err());
        assert_one_line(work(&device, |_| ()).unwrap_err());
        assert_one_line(device.sync().unwrap_err());
    });
}

/// Elsewhere Metal or DirectX 12 would stand in.
#[cfg(target_os = "linux")]
#[test]
fn without_a_driver_the_cpu_is_chosen_and_the_gpu_refused() {
    match run_alone(&[("VK_DRIVER_FILES", "none.json"), ("VK_ICD_FILENAMES", "none.json")]) {
        Some(outcome) => assert_eq!(outcome, (true, String::new())),
        None => {
            assert!(!Device::open(DeviceChoice::Auto).unwrap().is_gpu());
            for choice in [DeviceChoice::Gpu, DeviceChoice::Adapter(0)] {
                assert!(matches!(Device::open(choice), Err(DeviceError::NoAdapter)));
            }
        }
    }
}

//! An open device. Every failure that wgpu reports becomes a typed error here.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::shader::Kernel;
use crate::{DeviceError, Result};

#[derive(Debug)]
pub(crate) struct Gpu {
    pub name: String,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// By source and entry point.
    pub(super) kernels: Mutex<HashMap<(String, &'static str), Arc<Kernel>>>,
    /// The first failure that leaves the device unfit for use.
    fault: Arc<OnceLock<DeviceError>>,
    #[cfg(test)]
    pub injected: Mutex<Option<(u32, Injected)>>,
}

/// A fault that strikes after a number of submissions.
#[cfg(test)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Injected {
    Drop,
    Destroy,
    OutOfMemory,
}

fn typed(error: wgpu::Error) -> DeviceError {
    match error {
        wgpu::Error::OutOfMemory { .. } => DeviceError::OutOfMemory,
        other => DeviceError::Refused(other.to_string()),
    }
}

impl Gpu {
    pub(super) fn new(name: String, device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (fault.clone(), fault.clone());
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(typed(error)))));
        device.set_device_lost_callback(move |reason, message| {
            let cause =
                if message.is_empty() { format!("{reason:?}").to_lowercase() } else { message };
            drop(on_loss.set(DeviceError::Lost(cause)));
        });
        Self {
            name,
            device,
            queue,
            kernels: Mutex::default(),
            fault,
            #[cfg(test)]
            injected: Mutex::default(),
        }
    }

    pub(crate) fn has_f64(&self) -> bool {
        self.device.features().contains(wgpu::Features::SHADER_F64)
    }

    /// The bytes in one binding. Kept under 2 GiB so that every index fits in 31 bits.
    pub(crate) fn binding_bytes(&self) -> usize {
        let limits = self.device.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min((1 << 31) - 256)
            as usize
    }

    pub(crate) fn health(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |fault| Err(fault.clone().into()))
    }

    /// The error for something that failed with no word of why. A lost device says so only once it is polled.
    pub(super) fn failure(&self, otherwise: DeviceError) -> crate::Error {
        drop(self.device.poll(wgpu::PollType::wait_indefinitely()));
        self.fault.get_or_init(|| otherwise).clone().into()
    }

    /// Creates something. A failure here leaves the device fit for use.
    pub(super) fn create<R>(&self, create: impl FnOnce(&wgpu::Device) -> R) -> Result<R> {
        #[cfg(test)]
        if *self.injected.lock().unwrap() == Some((0, Injected::OutOfMemory)) {
            return Err(DeviceError::OutOfMemory.into());
        }
        let filters = [
            wgpu::ErrorFilter::Internal,
            wgpu::ErrorFilter::Validation,
            wgpu::ErrorFilter::OutOfMemory,
        ];
        let scopes = filters.map(|filter| self.device.push_error_scope(filter));
        let created = create(&self.device);
        let errors: Vec<_> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        self.health()?;
        errors.into_iter().next().map_or(Ok(created), |error| Err(typed(error).into()))
    }

    pub(super) fn submit(
        &self,
        commands: Option<wgpu::CommandBuffer>,
    ) -> Result<wgpu::SubmissionIndex> {
        #[cfg(test)]
        let commands = commands.filter(|_| self.survives_injection());
        let index = self.queue.submit(commands);
        self.health()?;
        index.ok_or_else(|| self.failure(DeviceError::DroppedSubmission))
    }

    pub(super) fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let waited = self
            .device
            .poll(wgpu::PollType::Wait { submission_index: Some(submission), timeout: None });
        waited.map_err(|cause| self.failure(DeviceError::Lost(cause.to_string())))?;
        self.health()
    }

    #[cfg(test)]
    fn survives_injection(&self) -> bool {
        let mut injected = self.injected.lock().unwrap();
        match &mut *injected {
            Some((left @ 1.., _)) => *left -= 1,
            Some((_, Injected::Destroy)) => self.device.destroy(),
            Some((_, Injected::Drop)) => return injected.take().is_none(),
            _ => {}
        }
        true
    }
}

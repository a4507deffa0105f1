//! A device in one precision: its buffers, transfers and prepared dispatches.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use wgpu::{Buffer, BufferUsages};

use super::device::Gpu;
use super::dispatch::{Bindings, Dispatch, grid_of};
use super::shader::Module;
use super::wait::StopRequest;
use crate::error::{DeviceError, Result};
use crate::operator::values::Values;

/// Transfers go in pieces of this many numbers, so the host holds no second copy of anything large.
pub(super) const PIECE: usize = 1 << 20;

/// Uploads are flushed at this many bytes. Running out of memory while staging loses the device.
const STAGED_BYTES: usize = 32 << 20;

/// The most bytes in a binding on any device, so that every index fits in 31 bits.
const LARGEST_BINDING: u64 = (1 << 31) - 256;

/// The fewest numbers that one readback can hold: the state and the records of a batch fit.
const LEAST_READBACK: usize = 2048;

/// Room for `State` in `shaders/state.wgsl`.
pub(super) const STATE_BYTES: usize = 96;
const HEARTBEATS_AT: usize = 8;

pub(crate) struct Context {
    pub gpu: Arc<Gpu>,
    /// Whether `real` is f64.
    pub is_f64: bool,
    /// The device's limits. The self-test lowers them, to split and fold small problems.
    pub binding_bytes: usize,
    pub groups_a_dimension: usize,
    /// Lets a wait for a hung device end early.
    pub stop: StopRequest,
    pub(super) state: Buffer,
    /// Copied out last in each readback, with a fresh number, to show that the copy ran.
    stamp: Buffer,
    staging: Buffer,
    staged: AtomicUsize,
    readbacks: AtomicU32,
    /// Those of them that an engine has put into its counters.
    readbacks_taken: u32,
    /// What `heartbeats` in the state should be once all that was submitted has run.
    pub(super) heartbeats: AtomicU32,
    pub(super) heartbeat: OnceLock<Dispatch>,
}

fn allocate(gpu: &Gpu, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
    let (size, usage) = (bytes as u64, usage | BufferUsages::COPY_DST);
    gpu.create(|device| {
        device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        })
    })
}

impl Context {
    /// `longest` is the length of the longest vector that will be read back.
    pub(crate) fn new(gpu: Arc<Gpu>, is_f64: bool, longest: usize) -> Result<Self> {
        if is_f64 && !gpu.has_f64() {
            let cause =
                format!("{} has no f64; f32 iterations still reach f64 tolerances", gpu.name);
            return Err(DeviceError::Unsupported(cause).into());
        }
        let both = BufferUsages::STORAGE | BufferUsages::UNIFORM | BufferUsages::COPY_SRC;
        let limits = gpu.device.limits();
        let binding_bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size);
        Ok(Self {
            binding_bytes: binding_bytes.min(LARGEST_BINDING) as usize,
            groups_a_dimension: limits.max_compute_workgroups_per_dimension as usize,
            stop: Arc::new(|| false),
            state: allocate(&gpu, STATE_BYTES, both)?,
            stamp: allocate(&gpu, 4, BufferUsages::COPY_SRC)?,
            staging: allocate(
                &gpu,
                8 * longest.clamp(LEAST_READBACK, 4 * PIECE) + 8,
                BufferUsages::MAP_READ,
            )?,
            staged: AtomicUsize::new(0),
            readbacks: AtomicU32::new(0),
            readbacks_taken: 0,
            heartbeats: AtomicU32::new(0),
            heartbeat: OnceLock::new(),
            gpu,
            is_f64,
        })
    }

    pub(crate) fn real_bytes(&self) -> usize {
        if self.is_f64 { 8 } else { 4 }
    }

    /// The most reals in one buffer.
    pub(crate) fn capacity(&self) -> usize {
        self.binding_bytes / self.real_bytes()
    }

    pub(super) fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        self.gpu.wait(submission, &self.stop)
    }

    fn storage(&self, bytes: usize) -> Result<Buffer> {
        if bytes > self.binding_bytes {
            let (name, limit) = (&self.gpu.name, self.binding_bytes);
            let cause =
                format!("a vector of {bytes} bytes is over the {limit} that {name} can bind");
            return Err(DeviceError::Unsupported(cause).into());
        }
        allocate(&self.gpu, bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    /// At least one real, all 0.
    pub(crate) fn zeros(&self, len: usize) -> Result<Buffer> {
        self.storage(len.max(1) * self.real_bytes())
    }

    pub(crate) fn reals(&self, values: &[f64]) -> Result<Buffer> {
        let buffer = self.zeros(values.len())?;
        self.write_reals(&buffer, 0, values)?;
        Ok(buffer)
    }

    pub(super) fn bytes(&self, bytes: &[u8]) -> Result<Buffer> {
        let buffer = self.storage(if bytes.is_empty() { 8 } else { bytes.len() })?;
        (0..)
            .step_by(PIECE)
            .zip(bytes.chunks(PIECE))
            .try_for_each(|(at, piece)| self.write(&buffer, at, piece))?;
        Ok(buffer)
    }

    pub(super) fn words(&self, words: &[u32]) -> Result<Buffer> {
        self.bytes(bytemuck::cast_slice(words))
    }

    /// A uniform struct of u32 fields.
    pub(super) fn fields(&self, fields: &[usize]) -> Result<Buffer> {
        let buffer =
            allocate(&self.gpu, (4 * fields.len()).next_multiple_of(16), BufferUsages::UNIFORM)?;
        self.write_fields(&buffer, fields)?;
        Ok(buffer)
    }

    /// They hold from the next submission on.
    pub(super) fn write_fields(&self, buffer: &Buffer, fields: &[usize]) -> Result<()> {
        let words: Vec<u32> = fields.iter().map(|&field| field as u32).collect();
        self.write(buffer, 0, bytemuck::cast_slice(&words))
    }

    pub(super) fn write(&self, buffer: &Buffer, at: usize, bytes: &[u8]) -> Result<()> {
        self.gpu.queue.write_buffer(buffer, at as u64, bytes);
        if self.staged.fetch_add(bytes.len(), Ordering::Relaxed) + bytes.len() >= STAGED_BYTES {
            self.staged.store(0, Ordering::Relaxed);
            self.wait(self.gpu.submit(None, &self.stop)?)?;
        }
        self.gpu.health()
    }

    /// Appends a real. Shaders need not honour infinity, so it becomes the largest finite one.
    pub(super) fn push_real(&self, bytes: &mut Vec<u8>, value: f64) {
        match self.is_f64 {
            true => bytes.extend(value.clamp(f64::MIN, f64::MAX).to_ne_bytes()),
            false => bytes.extend((value as f32).clamp(f32::MIN, f32::MAX).to_ne_bytes()),
        }
    }

    pub(super) fn encoded(&self, values: &[f64]) -> Vec<u8> {
        let in_f32 = |&value: &f64| (value as f32).clamp(f32::MIN, f32::MAX).to_ne_bytes();
        let in_f64 = |value: &f64| value.clamp(f64::MIN, f64::MAX).to_ne_bytes();
        match self.is_f64 {
            true => values.iter().map(in_f64).collect::<Vec<_>>().into_flattened(),
            false => values.iter().map(in_f32).collect::<Vec<_>>().into_flattened(),
        }
    }

    pub(super) fn decoded(&self, bytes: &[u8]) -> Vec<f64> {
        match self.is_f64 {
            true => bytes.as_chunks().0.iter().map(|&real| f64::from_ne_bytes(real)).collect(),
            false => {
                bytes.as_chunks().0.iter().map(|&real| f32::from_ne_bytes(real).into()).collect()
            }
        }
    }

    pub(super) fn write_reals(&self, buffer: &Buffer, first: usize, values: &[f64]) -> Result<()> {
        let mut pieces = (first..).step_by(PIECE).zip(values.chunks(PIECE));
        pieces.try_for_each(|(at, piece)| {
            self.write(buffer, at * self.real_bytes(), &self.encoded(piece))
        })
    }

    /// Fills the whole buffer.
    pub(super) fn assign(&self, buffer: &Buffer, values: &Values) -> Result<()> {
        let Some(value) = values.uniform() else {
            return self.write_reals(buffer, 0, values.held());
        };
        let len = buffer.size() as usize / self.real_bytes();
        let piece = self.encoded(&vec![value; len.min(PIECE)]);
        (0..buffer.size() as usize).step_by(piece.len()).try_for_each(|at| {
            self.write(buffer, at, &piece[..piece.len().min(buffer.size() as usize - at)])
        })
    }

    /// One readback, after all submitted work. `consume` gets the given byte ranges, joined.
    pub(super) fn read<R>(
        &self,
        ranges: &[(&Buffer, usize, usize)],
        consume: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        let gpu = &self.gpu;
        let stamp = (self.readbacks.fetch_add(1, Ordering::Relaxed) + 1).to_ne_bytes();
        self.write(&self.stamp, 0, &stamp)?;
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        let mut end = 0;
        for &(source, at, len) in
            ranges.iter().chain(&[(&self.state, HEARTBEATS_AT, 4), (&self.stamp, 0, 4)])
        {
            encoder.copy_buffer_to_buffer(source, at as u64, &self.staging, end, len as u64);
            end += len as u64;
        }
        let submission = gpu.submit(Some(encoder.finish()), &self.stop)?;
        let (sender, receiver) = std::sync::mpsc::channel();
        self.staging.map_async(wgpu::MapMode::Read, ..end, move |mapped| drop(sender.send(mapped)));
        self.wait(submission).inspect_err(|_| self.staging.unmap())?;
        // Another thread's poll may hold the callback, or nobody's yet.
        let mapped = loop {
            match receiver.recv_timeout(std::time::Duration::from_millis(1)) {
                Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {
                    self.wait(gpu.submit(None, &self.stop)?)?
                }
                answer => break answer.is_ok_and(|mapped| mapped.is_ok()),
            }
        };
        let unreadable = || gpu.failure(DeviceError::Lost("its memory cannot be read".into()));
        let view = mapped
            .then(|| self.staging.get_mapped_range(..end).ok())
            .flatten()
            .ok_or_else(unreadable)?;
        let expected = [self.heartbeats.load(Ordering::Relaxed).to_ne_bytes(), stamp];
        let result = view.strip_suffix(expected.as_flattened()).map(consume);
        drop(view);
        self.staging.unmap();
        result.ok_or_else(|| gpu.failure(DeviceError::DroppedSubmission))
    }

    /// The readbacks since the last call.
    pub(super) fn take_readbacks(&mut self) -> u64 {
        let all = self.readbacks.load(Ordering::Relaxed);
        (all - std::mem::replace(&mut self.readbacks_taken, all)).into()
    }

    pub(crate) fn read_reals(&self, buffer: &Buffer, out: &mut [f64]) -> Result<()> {
        let (piece, size) = (self.staging.size() as usize / 8 - 1, self.real_bytes());
        (0..).step_by(piece).zip(out.chunks_mut(piece)).try_for_each(|(first, out)| {
            self.read(&[(buffer, first * size, out.len() * size)], |bytes| {
                out.copy_from_slice(&self.decoded(bytes));
            })
        })
    }

    /// Prepares `groups` workgroups of an entry point, as [`Dispatch::new`].
    pub(crate) fn dispatch(
        &self,
        module: Module,
        entry: &str,
        buffers: &[&Bindings],
        groups: usize,
    ) -> Result<Dispatch> {
        self.dispatch_source(module.source(self.is_f64), entry, buffers, groups)
    }

    /// The same kernel and buffers, with this many workgroups.
    pub(super) fn resized(&self, dispatch: &Dispatch, groups: usize) -> Result<Dispatch> {
        Ok(dispatch.on_grid(grid_of(groups, self.groups_a_dimension)?))
    }

    pub(super) fn dispatch_source(
        &self,
        source: String,
        entry: &str,
        buffers: &[&Bindings],
        groups: usize,
    ) -> Result<Dispatch> {
        let state = [("state", &self.state), ("next_state", &self.state)];
        let grid = grid_of(groups, self.groups_a_dimension)?;
        Dispatch::new(&self.gpu, source, entry, &[buffers, &[&state]].concat(), grid)
    }
}

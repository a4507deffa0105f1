//! Each kernel by itself, in f32, with the bytes that it must move.

use std::hint::black_box;

use super::{data, stream};
use crate::backend::cpu::forward::CpuForward;
use crate::backend::cpu::map::CpuMap;
use crate::backend::gpu::adapter;
use crate::backend::gpu::context::Context;
use crate::backend::gpu::map::{Ends, Resident};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::pack::Pack;
use crate::linalg::parallel;
use crate::linalg::simd::{lanes, with_simd};
use crate::method::Method;
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::operator::map::LinearMap;
use crate::solver::inclusion::Inclusion;
use crate::solver::settings::{Device, Precision, Settings};

/// A kernel that can be timed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Kernel {
    Stream,
    Dense,
    DenseTransposed,
    Normal,
    Sparse,
    SparseTransposed,
    Gradient,
    GradientTransposed,
    Vectors,
}

impl Kernel {
    /// The streaming sum comes first.
    pub const ALL: [Self; 9] = [
        Self::Stream,
        Self::Dense,
        Self::DenseTransposed,
        Self::Normal,
        Self::Sparse,
        Self::SparseTransposed,
        Self::Gradient,
        Self::GradientTransposed,
        Self::Vectors,
    ];

    /// Its name in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stream => "streaming sum",
            Self::Dense => "dense X·v",
            Self::DenseTransposed => "dense Xᵀ·v",
            Self::Normal => "dense XᵀX·v",
            Self::Sparse => "sparse X·v",
            Self::SparseTransposed => "sparse Xᵀ·v",
            Self::Gradient => "gradient D·x",
            Self::GradientTransposed => "gradient Dᵀ·p",
            Self::Vectors => "vector passes",
        }
    }
}

/// The data that the kernels run on.
pub struct Workbench {
    dense: ndarray::Array2<f32>,
    sparse: Matrix<'static>,
    bytes: usize,
}

type Run<'r> = &'r mut dyn FnMut() -> Result<()>;

impl Workbench {
    /// With about this many bytes for each kernel.
    pub fn new(bytes: usize) -> Result<Self> {
        crate::linalg::memory::ensure_fits(6.0 * bytes as f64, "this benchmark")?;
        let cols = (bytes / 4).isqrt().next_power_of_two();
        Ok(Self {
            dense: data::dense(bytes / 4 / cols, cols),
            sparse: data::sparse(bytes / 8)?,
            bytes,
        })
    }

    /// Hands `time` a function that runs the kernel to its end, and the least bytes that one call
    /// must move.
    pub fn with<R: Send>(
        &self,
        kernel: Kernel,
        device: Device,
        time: impl FnOnce(Run, usize) -> Result<R> + Send,
    ) -> Result<R> {
        let side = (self.bytes / 12).isqrt();
        let (map, entry_bytes): (LinearMap, usize) = match kernel {
            Kernel::Vectors => return self.with_vectors(device, time),
            Kernel::Sparse | Kernel::SparseTransposed => ((&self.sparse).into(), 8),
            Kernel::Gradient | Kernel::GradientTransposed => {
                (LinearMap::gradient_2d(side, side), 0)
            }
            _ => (self.dense.view().into(), 4),
        };
        let bytes = entry_bytes * map.entries() + 4 * (map.rows() + map.cols());
        let transposed = matches!(
            kernel,
            Kernel::DenseTransposed | Kernel::SparseTransposed | Kernel::GradientTransposed
        );
        parallel::with_threads(None, usize::MAX, || match device {
            Device::Index(index) => self.on_gpu(kernel, index, &map, transposed, bytes, time),
            _ => self.on_cpu(kernel, &map, transposed, bytes, time),
        })?
    }

    fn on_cpu<R>(
        &self,
        kernel: Kernel,
        map: &LinearMap,
        transposed: bool,
        bytes: usize,
        time: impl FnOnce(Run, usize) -> Result<R>,
    ) -> Result<R> {
        let (inputs, outputs) =
            if transposed { (map.rows(), map.cols()) } else { (map.cols(), map.rows()) };
        let (v, mut out) = (
            vec![1f32; inputs],
            vec![0f32; if kernel == Kernel::Normal { inputs } else { outputs }],
        );
        let normal = Forward::least_squares(map.clone(), 0.0).plan()?;
        let mut run: Box<dyn FnMut()> = match kernel {
            Kernel::Stream => {
                Box::new(|| _ = black_box(streaming_sum(self.dense.as_slice().unwrap_or_default())))
            }
            Kernel::Normal => {
                let mut b = CpuForward::<f32>::new(&normal);
                Box::new(move || b.apply(&v, black_box(&mut out)))
            }
            _ => {
                let mut map = CpuMap::<f32>::new(map);
                Box::new(move || map.apply(transposed, &v, black_box(&mut out)))
            }
        };
        let mut fallible = || {
            run();
            Ok(())
        };
        time(&mut fallible, bytes)
    }

    fn on_gpu<R>(
        &self,
        kernel: Kernel,
        index: usize,
        map: &LinearMap,
        transposed: bool,
        bytes: usize,
        time: impl FnOnce(Run, usize) -> Result<R>,
    ) -> Result<R> {
        let (context, mut resident) =
            (Context::new(adapter::open(index)?, false, 0)?, Resident::new());
        let (by_column, by_row) =
            (context.reals(&vec![1.0; map.cols()])?, context.reals(&vec![1.0; map.rows()])?);
        let mut product = |transposed: bool| {
            resident.product(
                &context,
                map,
                transposed,
                false,
                if transposed {
                    Ends::plain(&by_row, &by_column)
                } else {
                    Ends::plain(&by_column, &by_row)
                },
            )
        };
        let dispatches = match kernel {
            Kernel::Stream => {
                let pieces = self.bytes.div_ceil(4 * context.capacity());
                let entries = self.bytes / 16 / pieces;
                let sum = |_| Ok(stream::streaming_sum(&context, &context.zeros(4 * entries)?)?.0);
                (0..pieces).map(sum).collect::<Result<_>>()?
            }
            Kernel::Normal => [product(false)?, product(true)?].concat(),
            _ => product(transposed)?,
        };
        // On real hardware one pass takes little longer than a submission does.
        let repeats = if adapter::devices()[index].is_software() { 1 } else { 8 };
        let repeated = vec![dispatches; repeats].concat();
        time(&mut || context.execute(&repeated), repeats * bytes)
    }

    /// Whole iterations with B = I, which leaves the vector passes: 21 vectors read or written.
    fn with_vectors<R: Send>(
        &self,
        device: Device,
        time: impl FnOnce(Run, usize) -> Result<R> + Send,
    ) -> Result<R> {
        const ITERATIONS: usize = 4;
        let size = self.bytes / 32;
        let method = Method::named("dipcm")?.with("lambda1", 0.3)?;
        let settings = Settings::default().device(device).precision(Precision::F32).method(method);
        let problem =
            Inclusion::new(Block::l1(0.5), Forward::affine(LinearMap::identity(size), 1.0));
        problem.iterate(&settings, |iteration| {
            time(&mut || iteration.advance(ITERATIONS as u64).map(drop), ITERATIONS * 21 * 4 * size)
        })
    }
}

/// Four streams to a thread, as the matrix kernels have.
fn streaming_sum(values: &[f32]) -> f64 {
    fn step<S: pulp::Simd>(_: S) -> usize {
        lanes::<f32, S>()
    }
    let part = |span: std::ops::Range<usize>, (), ()| {
        let (values, quarter) = (&values[span.clone()], span.len() / 4);
        with_simd!(|simd| {
            let mut sums = [Pack::splat(simd, 0f32); 4];
            for at in (0..quarter).step_by(step(simd)) {
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = *sum + Pack::read(simd, &values[k * quarter..][..quarter], at);
                }
            }
            sums.iter().map(|sum| sum.total()).sum::<f64>()
        })
    };
    parallel::evenly(values.len(), 1).reduce((), (), part, |a, b| a + b)
}

//! Each kernel's throughput on each back end, beside a plain streaming sum. `KERNEL_MIB` sets the
//! size.

use criterion::{Criterion, SamplingMode, Throughput};
use resolvent::Device;
use resolvent::bench::{Kernel, Workbench};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mebibytes: usize = std::env::var("KERNEL_MIB").map_or(Ok(512), |size| size.parse())?;
    let workbench = Workbench::new(mebibytes << 20)?;
    let gpus = resolvent::devices()
        .into_iter()
        .map(|adapter| (format!("gpu{}", adapter.index), Device::Index(adapter.index)));
    for (name, device) in [("cpu".to_owned(), Device::Cpu)].into_iter().chain(gpus) {
        for kernel in Kernel::ALL {
            workbench.with(kernel, device, |run, bytes| {
                let mut criterion = Criterion::default().sample_size(10).configure_from_args();
                let mut group = criterion.benchmark_group(&name);
                group
                    .sampling_mode(SamplingMode::Flat)
                    .throughput(Throughput::BytesDecimal(bytes as u64));
                group.bench_function(kernel.name(), |bencher| {
                    bencher.iter(|| run().expect("the kernel runs"))
                });
                Ok(())
            })?;
        }
    }
    Ok(())
}

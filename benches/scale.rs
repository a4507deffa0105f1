//! One f32 iteration at growing sizes, on each back end. The throughput is in entries or pixels, so
//! it stays level where time grows linearly. On Linux each case also prints the memory that it
//! took.

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use resolvent::bench::{dense, sparse};
use resolvent::{
    Block, Device, Forward, Inclusion, LinearMap, Method, Precision, Resolvent, Result, Settings,
};

fn dense_lasso(entries: usize) -> Result<Inclusion<'static>> {
    Ok(Inclusion::new(Block::l1(1.0), Forward::least_squares(dense(entries / 16_384, 16_384), 1.0)))
}

fn sparse_lasso(entries: usize) -> Result<Inclusion<'static>> {
    Ok(Inclusion::new(Block::l1(0.1), Forward::least_squares(sparse(entries)?, 1.0)))
}

/// The dual of denoising.
fn total_variation(pixels: usize) -> Result<Inclusion<'static>> {
    let (side, noise) = (pixels.isqrt(), dense(1, pixels).row(0).mapv(f64::from));
    let b = Forward::least_squares(LinearMap::gradient_2d(side, side).transposed(), noise);
    Ok(Inclusion::new(Resolvent::new().repeat(Block::ball(0.0, 0.1), 2, pixels), b))
}

fn resident_mebibytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? / 1024.0)
}

fn main() -> Result<()> {
    type Make = fn(usize) -> Result<Inclusion<'static>>;
    let families: [(&str, Make, [usize; 3]); 3] = [
        ("dense", dense_lasso, [1 << 24, 1 << 26, 1 << 28]),
        ("sparse", sparse_lasso, [3_125_000, 12_500_000, 50_000_000]),
        ("tv", total_variation, [1 << 20, 1 << 22, 1 << 24]),
    ];
    let gpu = resolvent::devices().first().map(|_| ("gpu", Device::Gpu));
    for (place, device) in [("cpu", Device::Cpu)].into_iter().chain(gpu) {
        let method = Method::named("pcm")?.with("lambda1", 1e-5)?;
        let settings = Settings::default().device(device).precision(Precision::F32).method(method);
        for (name, make, size) in
            families.iter().flat_map(|(name, make, sizes)| sizes.map(|size| (name, make, size)))
        {
            let before = resident_mebibytes();
            make(size)?.iterate(&settings, |iteration| {
                iteration.advance(1)?;
                if let Some((now, before)) = resident_mebibytes().zip(before) {
                    println!("{name}/{place}/{size}: {:.0} MiB", now - before);
                }
                let mut criterion = Criterion::default().sample_size(10).configure_from_args();
                let mut group = criterion.benchmark_group(*name);
                group
                    .sampling_mode(SamplingMode::Flat)
                    .throughput(Throughput::Elements(size as u64));
                group.bench_function(BenchmarkId::new(place, size), |bencher| {
                    bencher.iter(|| iteration.advance(1).expect("it iterates"))
                });
                Ok(())
            })?;
        }
    }
    Ok(())
}

//! `resolvent bench`

use std::time::Instant;

use serde_json::{Value, json};

use super::progress::Bar;
use super::{Ending, output};
use crate::bench::{Kernel, Workbench, iterations_a_second, self_test};
use crate::{Device, Result};

/// Sizes of the dense problem on which iterations are timed.
const SIZES: [usize; 6] = [128, 512, 1024, 2048, 4096, 8192];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Only this adapter (gpu, or an index) beside the CPU, or cpu alone [default: all]
    #[arg(long, value_name = "D")]
    device: Option<Device>,
    /// The size of the matrices. It should be well over the processor's cache
    #[arg(long, value_name = "MIB", default_value_t = 128, value_parser = clap::value_parser!(u32).range(1..=16_384))]
    size: u32,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
}

struct Measured {
    name: String,
    /// The largest relative difference from the CPU in f64, and whether that passes.
    self_test: (f64, bool),
    /// GB/s of each kernel.
    speeds: Vec<f64>,
    /// Iterations a second at each size.
    rates: Vec<f64>,
}

/// The best of several runs, which is the least disturbed.
fn least_seconds(run: &mut dyn FnMut() -> Result<()>) -> Result<f64> {
    let (started, mut least) = (Instant::now(), f64::MAX);
    for runs in 1..=50 {
        let before = Instant::now();
        run()?;
        least = least.min(before.elapsed().as_secs_f64());
        if runs >= 3 && started.elapsed().as_secs_f64() > 0.3 {
            break;
        }
    }
    Ok(least)
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let adapters =
        if arguments.device == Some(Device::Cpu) { Vec::new() } else { crate::devices() };
    let chosen: Vec<usize> = match arguments.device {
        Some(Device::Gpu) => vec![0],
        Some(Device::Index(index)) => vec![index],
        _ => (0..adapters.len()).collect(),
    };
    let mut devices =
        vec![(Device::Cpu, format!("CPU, {} threads", crate::linalg::parallel::cores()))];
    for index in chosen {
        crate::backend::gpu::adapter::open(index)?;
        devices.push((
            Device::Index(index),
            format!(
                "{}, {}, {}",
                adapters[index].name, adapters[index].api, adapters[index].driver
            ),
        ));
    }
    let bytes = (arguments.size as usize) << 20;
    let (bar, workbench) = (Bar::new(), Workbench::new(bytes)?);
    let sizes: Vec<usize> = SIZES.into_iter().filter(|size| 4 * size * size <= bytes).collect();
    let mut all = Vec::new();
    for (k, (device, name)) in devices.iter().enumerate() {
        let show = |share: f64, what: &str| {
            bar.show((k as f64 + share) / devices.len() as f64, format!("{name}: {what}"))
        };
        let mut measured = Measured {
            name: name.clone(),
            self_test: self_test(*device)?,
            speeds: Vec::new(),
            rates: Vec::new(),
        };
        for (done, &kernel) in Kernel::ALL.iter().enumerate() {
            show(0.6 * done as f64 / Kernel::ALL.len() as f64, kernel.name());
            measured.speeds.push(workbench.with(kernel, *device, |run, bytes| {
                Ok(bytes as f64 / 1e9 / least_seconds(run)?)
            })?);
        }
        for (done, &size) in sizes.iter().enumerate() {
            show(0.6 + 0.4 * done as f64 / sizes.len() as f64, "iterations");
            measured.rates.push(iterations_a_second(*device, size)?);
        }
        all.push(measured);
    }
    drop(bar);
    // The least size from which a device is ahead of the CPU at every larger one too.
    let wins_from = |device: &Measured| {
        (0..sizes.len())
            .rev()
            .take_while(|&k| device.rates[k] > all[0].rates[k])
            .last()
            .map(|k| sizes[k])
    };
    if arguments.json {
        let describe = |device: &Measured| -> Value {
            let kernel = |(kernel, speed): (&Kernel, &f64)| json!({ "name": kernel.name(), "gb_per_second": speed, "share": speed / device.speeds[0] });
            json!({
                "name": device.name,
                "self_test": { "passed": device.self_test.1, "difference": device.self_test.0 },
                "kernels": Kernel::ALL.iter().zip(&device.speeds).map(kernel).collect::<Vec<_>>(),
                "iterations": sizes.iter().zip(&device.rates).map(|(size, rate)| json!({ "size": size, "per_second": rate })).collect::<Vec<_>>(),
                "wins_from": wins_from(device),
            })
        };
        output::print_json(&json!({ "devices": all.iter().map(describe).collect::<Vec<_>>() }))?;
    } else {
        let row = |name: &str, cell: &dyn Fn(&Measured) -> String| {
            std::iter::once(name.to_owned()).chain(all.iter().map(cell)).collect::<Vec<_>>()
        };
        let mut rows = vec![row(
            &format!("resolvent {}, f32, {} MiB", env!("CARGO_PKG_VERSION"), arguments.size),
            &|device| device.name.clone(),
        )];
        rows.push(row("self-test against the CPU in f64", &|device| {
            format!(
                "{} ({:.0e})",
                if device.self_test.1 { "passed" } else { "FAILED" },
                device.self_test.0
            )
        }));
        for (k, kernel) in Kernel::ALL.iter().enumerate() {
            rows.push(row(kernel.name(), &|device| {
                format!(
                    "{:.1} GB/s ({:.0}%)",
                    device.speeds[k],
                    100.0 * device.speeds[k] / device.speeds[0]
                )
            }));
        }
        rows.extend(sizes.iter().enumerate().map(|(k, size)| {
            row(&format!("dipcm iterations a second, N = {size}"), &|device| {
                format!("{:.0}", device.rates[k])
            })
        }));
        rows.push(row("ahead of the CPU", &|device| {
            wins_from(device).map_or("–".into(), |size| format!("from N = {size}"))
        }));
        output::print(output::table(&rows))?;
    }
    match all.iter().find(|device| !device.self_test.1) {
        Some(device) => Err(crate::DeviceError::Refused(format!(
            "{} failed its self-test; please report this table",
            device.name
        ))
        .into()),
        None => Ok(Ending::Done),
    }
}

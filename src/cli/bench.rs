//! `resolvent bench`

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::ending::Ending;
use super::output;
use super::progress::Bar;
use crate::backend::gpu::adapter;
use crate::backend::gpu::shader::f32_modules;
use crate::bench::{Call, Kernel, Outcome, Workbench, iterations_a_second, self_test};
use crate::error::{DeviceError, Error, Result};
use crate::io::write_atomic;
use crate::solver::report::Report;
use crate::solver::settings::Device;

/// Sizes of the dense problem on which iterations are timed.
const SIZES: [usize; 6] = [128, 512, 1024, 2048, 4096, 8192];
/// A kernel runs until it has used `SECONDS_A_KERNEL`, within these bounds on the count.
const RUNS: std::ops::RangeInclusive<usize> = 3..=50;
const SECONDS_A_KERNEL: f64 = 0.3;
/// Stands in a table for what was not measured.
const BLANK: &str = "–";

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Only this adapter (gpu, or an index) beside the CPU, or cpu alone [default: all]
    #[arg(long, value_name = "D")]
    device: Option<Device>,
    /// The size of the matrices. It should be well over the processor's cache
    #[arg(long, value_name = "MIB", default_value_t = 128)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=16_384))]
    size: u32,
    /// Write every f32 shader module to this folder as the device gets it, and run nothing
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["device", "size"])]
    shaders: Option<PathBuf>,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
}

struct Measured {
    name: String,
    self_test: Vec<Outcome>,
    /// GB/s of each kernel, and iterations a second at each size. A device that fails has none.
    speeds: Vec<f64>,
    rates: Vec<f64>,
    calls: Vec<Report>,
}

impl Measured {
    fn passed(&self) -> bool {
        self.self_test.iter().all(Outcome::passed)
    }

    fn difference(&self) -> f64 {
        self.self_test.iter().map(Outcome::difference).fold(0.0, f64::max)
    }

    /// The least size from which it is ahead of the CPU at every larger one too.
    fn wins_from(&self, cpu: &Self) -> Option<usize> {
        let rates = SIZES.iter().zip(&self.rates).zip(&cpu.rates);
        rates.rev().take_while(|((_, own), cpu)| own > cpu).last().map(|((&size, _), _)| size)
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    if let Some(folder) = &arguments.shaders {
        return write_shaders(folder, arguments.json);
    }
    let (devices, bytes) = (chosen(arguments.device)?, (arguments.size as usize) << 20);
    let (bar, workbench) = (Bar::new(), Workbench::new(bytes)?);
    let sizes: Vec<usize> = SIZES.into_iter().filter(|size| 4 * size * size <= bytes).collect();
    let mut all = Vec::new();
    for (k, (device, name)) in devices.iter().enumerate() {
        let (mut done, parts) =
            (0.0, (1 + Kernel::ALL.len() + sizes.len() + Call::ALL.len()) as f64);
        let mut begin = |what: &str| {
            bar.show((k as f64 + done / parts) / devices.len() as f64, format!("{name}: {what}"));
            done += 1.0;
        };
        begin("self-test");
        let (name, self_test) = (name.clone(), self_test(*device)?);
        let (speeds, rates, calls) = Default::default();
        let mut measured = Measured { name, self_test, speeds, rates, calls };
        if measured.passed() {
            for kernel in Kernel::ALL {
                begin(kernel.name());
                measured.speeds.push(workbench.with(kernel, *device, gigabytes_a_second)?);
            }
            for &size in &sizes {
                begin("iterations");
                measured.rates.push(iterations_a_second(*device, size)?);
            }
            for call in Call::ALL {
                begin(call.name());
                measured.calls.push(call.run(*device, bytes)?);
            }
        }
        all.push(measured);
    }
    drop(bar);
    if arguments.json {
        let devices: Vec<Value> =
            all.iter().map(|device| as_json(device, &all[0], bytes)).collect();
        output::print_json(&json!({ "devices": devices }))?;
    } else {
        output::print(as_table(&all, &sizes, arguments.size))?;
    }
    conclude(&all)
}

fn write_shaders(folder: &Path, is_json: bool) -> Result<Ending> {
    std::fs::create_dir_all(folder)
        .map_err(|source| Error::Output { path: folder.to_owned(), source })?;
    let mut files = Vec::new();
    for (name, source) in f32_modules() {
        let path = folder.join(format!("{name}.wgsl"));
        write_atomic(&path, |out| out.write_all(source.as_bytes()))?;
        files.push(path.display().to_string());
    }
    match is_json {
        true => output::print_json(&json!({ "shaders": files }))?,
        false => output::print(files.join("\n") + "\n")?,
    }
    Ok(Ending::Done)
}

/// The CPU and the adapters to measure, with their names.
fn chosen(device: Option<Device>) -> Result<Vec<(Device, String)>> {
    let adapters = if device == Some(Device::Cpu) { Vec::new() } else { adapter::devices() };
    let indices: Vec<usize> = match device {
        Some(Device::Gpu) => vec![0],
        Some(Device::Index(index)) => vec![index],
        _ => (0..adapters.len()).collect(),
    };
    let threads = crate::linalg::parallel::cores();
    let mut devices = vec![(Device::Cpu, format!("CPU, {threads} threads"))];
    for index in indices {
        adapter::open(index)?;
        let adapter::Adapter { name, api, driver, .. } = &adapters[index];
        devices.push((Device::Index(index), format!("{name}, {api}, {driver}")));
    }
    Ok(devices)
}

/// By the best of several runs, which is the least disturbed.
fn gigabytes_a_second(run: &mut dyn FnMut() -> Result<()>, bytes: usize) -> Result<f64> {
    let (started, mut least) = (Instant::now(), f64::MAX);
    for runs in 1..=*RUNS.end() {
        let before = Instant::now();
        run()?;
        least = least.min(before.elapsed().as_secs_f64());
        if RUNS.contains(&runs) && started.elapsed().as_secs_f64() > SECONDS_A_KERNEL {
            break;
        }
    }
    Ok(bytes as f64 / 1e9 / least)
}

fn as_json(device: &Measured, cpu: &Measured, bytes: usize) -> Value {
    let case = |outcome: &Outcome| {
        json!({
            "name": outcome.name,
            "passed": outcome.passed(),
            "difference": outcome.result.as_ref().ok(),
            "error": outcome.result.as_ref().err().map(Error::to_string),
        })
    };
    let kernel = |(kernel, speed): (&Kernel, &f64)| {
        let share = speed / device.speeds[0];
        json!({ "name": kernel.name(), "gb_per_second": speed, "share": share })
    };
    let rate = |(size, rate): (&usize, &f64)| json!({ "size": size, "per_second": rate });
    let call = |(call, report): (&Call, &Report)| {
        json!({
            "name": call.name(),
            "shape": <[usize; 2]>::from(call.shape(bytes)),
            "status": report.status.to_string(),
            "seconds": report.seconds,
            "notes": report.notes,
        })
    };
    json!({
        "name": device.name,
        "self_test": {
            "passed": device.passed(),
            "difference": device.difference(),
            "cases": device.self_test.iter().map(case).collect::<Value>(),
        },
        "kernels": Kernel::ALL.iter().zip(&device.speeds).map(kernel).collect::<Value>(),
        "iterations": SIZES.iter().zip(&device.rates).map(rate).collect::<Value>(),
        "calls": Call::ALL.iter().zip(&device.calls).map(call).collect::<Value>(),
        "wins_from": device.wins_from(cpu),
    })
}

fn as_table(all: &[Measured], sizes: &[usize], mebibytes: u32) -> String {
    let mut rows = Vec::new();
    let mut row = |name: &str, cell: &dyn Fn(&Measured) -> Option<String>| {
        let cells = all.iter().map(|device| cell(device).unwrap_or_else(|| BLANK.into()));
        rows.push([name.to_owned()].into_iter().chain(cells).collect());
    };
    let title = format!("resolvent {}, f32, {mebibytes} MiB", env!("CARGO_PKG_VERSION"));
    row(&title, &|device| Some(device.name.clone()));
    row("self-test against the CPU in f64", &|device| match device.passed() {
        true => Some(format!("passed ({:.0e})", device.difference())),
        false => Some("FAILED".into()),
    });
    for (k, kernel) in Kernel::ALL.iter().enumerate() {
        row(kernel.name(), &|device| {
            let speed = device.speeds.get(k)?;
            Some(format!("{speed:.1} GB/s ({:.0}%)", 100.0 * speed / device.speeds[0]))
        });
    }
    for (k, size) in sizes.iter().enumerate() {
        let name = format!("dipcm iterations a second, N = {size}");
        row(&name, &|device| Some(format!("{:.0}", device.rates.get(k)?)));
    }
    row("ahead of the CPU", &|device| Some(format!("from N = {}", device.wins_from(&all[0])?)));
    for (k, call) in Call::ALL.iter().enumerate() {
        let (height, width) = call.shape((mebibytes as usize) << 20);
        row(&format!("a whole {}, {height} × {width}", call.name()), &|device| {
            let report = device.calls.get(k)?;
            let ending =
                if report.is_solved() { String::new() } else { format!(", {}", report.status) };
            Some(format!("{:.2} s{ending}", report.seconds))
        });
    }
    output::table(&rows)
}

/// Lists each part of a self-test that failed.
fn conclude(all: &[Measured]) -> Result<Ending> {
    for device in all {
        for outcome in device.self_test.iter().filter(|outcome| !outcome.passed()) {
            let cause = match &outcome.result {
                Ok(difference) => format!("off by {difference:.0e}"),
                Err(error) => error.to_string(),
            };
            output::tell("failed", format_args!("{}: {}: {cause}", device.name, outcome.name));
        }
    }
    let Some(device) = all.iter().find(|device| !device.passed()) else { return Ok(Ending::Done) };
    let cause = format!("{} failed its self-test; please report this output", device.name);
    Err(DeviceError::Refused(cause).into())
}

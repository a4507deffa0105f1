//! `resolvent devices`

use serde_json::json;

use super::ending::Ending;
use super::output;
use crate::backend::gpu::adapter::{Adapter, devices};
use crate::error::Result;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let (adapters, threads, simd) =
        (devices(), crate::linalg::parallel::cores(), crate::linalg::simd::register_bits());
    if arguments.json {
        let describe = |found: &Adapter| {
            let Adapter { index, name, api, kind, driver, has_f64, max_binding_bytes } = found;
            json!({
                "index": index,
                "name": name,
                "api": api,
                "kind": kind,
                "driver": driver,
                "f64": has_f64,
                "max_binding_bytes": max_binding_bytes,
            })
        };
        output::print_json(&json!({
            "cpu": { "threads": threads, "simd_bits": simd },
            "adapters": adapters.iter().map(describe).collect::<Vec<_>>(),
        }))?;
        return Ok(Ending::Done);
    }
    let mut rows = output::header(&["--device", "name", "kind", "f64", "details"]);
    rows.push(
        ["cpu", "CPU", "processor", "yes", &format!("{threads} threads, {simd}-bit SIMD")]
            .map(String::from)
            .into(),
    );
    for found in &adapters {
        let details =
            format!("{}, {}, binds {} MiB", found.api, found.driver, found.max_binding_bytes >> 20);
        rows.push(vec![
            found.index.to_string(),
            found.name.clone(),
            found.kind.clone(),
            if found.has_f64 { "yes" } else { "no" }.into(),
            details,
        ]);
    }
    output::print(output::table(&rows))?;
    if adapters.iter().all(Adapter::is_software) {
        output::tell("note", "no hardware GPU was found, so --device auto uses the CPU");
    } else if !adapters.iter().any(Adapter::should_beat_cpu) {
        output::tell("note", "--device auto leaves out integrated GPUs; --device gpu takes one");
    }
    Ok(Ending::Done)
}

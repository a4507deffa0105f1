//! Every f32 kernel, translated for the APIs that this machine cannot run.

use std::process::Command;

use naga::back::{hlsl, msl, spv};

use crate::Wgsl;
use crate::backend::gpu::shader::{Family, module_source};
use crate::operator::custom::Role;

/// Runs a validator on a file. One that is not installed is skipped aloud, except in CI.
fn validate(program: &str, arguments: &[&str], contents: &[u8], context: &str) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("shader"), contents).unwrap();
    match Command::new(program).args(arguments).arg("shader").current_dir(&folder).output() {
        Ok(ran) => assert!(
            ran.status.success(),
            "{context}: {}{}",
            String::from_utf8_lossy(&ran.stdout),
            String::from_utf8_lossy(&ran.stderr)
        ),
        Err(cause) => crate::support::say_skipped(&format!("{program} on {context}: {cause}")),
    }
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    let families = [
        Family::ITERATION,
        Family::DENSE,
        Family::SPARSE,
        Family::STENCIL,
        Family::GATHER,
        Family::SEPARABLE,
        Family::BLOCKS,
        Family::SCAN,
        Family::STREAM,
    ];
    let custom =
        Wgsl::new("fn forward(i: u32) -> real { return data(0u) * input(size() - 1u - i); }")
            .kernel(Role::Forward);
    let bodies: Vec<&str> = families.iter().map(|family| family.0).chain([&custom[..]]).collect();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders"))
        .unwrap()
        .map(Result::unwrap)
    {
        let text = std::fs::read_to_string(file.path()).unwrap();
        assert!(
            text.contains("alias real") || bodies.iter().any(|body| body.contains(&text)),
            "{file:?} is not covered"
        );
    }
    for body in bodies {
        let module = naga::front::wgsl::parse_str(&module_source(body, false)).unwrap();
        let info =
            naga::valid::Validator::new(Default::default(), naga::valid::Capabilities::empty())
                .validate(&module)
                .unwrap();
        let words = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        validate(
            "spirv-val",
            &["--target-env", "vulkan1.1"],
            bytemuck::cast_slice(&words),
            &module.entry_points[0].name,
        );
        let metal = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, translated) =
            msl::write_string(&module, &info, &metal, &Default::default()).unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
        let mut source = String::new();
        let written = hlsl::Writer::new(&mut source, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        for entry in written.entry_point_names.into_iter().map(Result::unwrap) {
            validate(
                "glslangValidator",
                &["-D", "-V", "-S", "comp", "-e", &entry],
                source.as_bytes(),
                &entry,
            );
        }
    }
}

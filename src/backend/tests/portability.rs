//! Every f32 kernel, compiled here and translated for the APIs that this machine cannot run.

use std::process::Command;

use naga::back::{hlsl, msl, spv};

use crate::backend::gpu::adapter::open;
use crate::backend::gpu::shader::f32_modules;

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

/// `.ci/platforms` runs this one on DX12, with Microsoft's compiler.
#[test]
fn the_driver_creates_every_pipeline() {
    let Some(_) = crate::support::adapter() else { return };
    open(0).unwrap().compile_all().unwrap_or_else(|error| panic!("{error}"));
}

#[test]
fn every_shader_file_is_in_a_module() {
    let modules = f32_modules();
    let mut paths = vec![std::path::PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders"))];
    while let Some(path) = paths.pop() {
        if let Ok(folder) = std::fs::read_dir(&path) {
            paths.extend(folder.map(|entry| entry.unwrap().path()));
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let is_covered = modules.iter().any(|(_, source)| source.contains(&text));
        assert!(is_covered || path.ends_with("f64.wgsl"), "{path:?} is in no module");
    }
}

/// `shaders/group.wgsl` gives the reasons.
#[test]
fn kernels_take_only_two_builtins_and_take_them_apart() {
    use naga::Binding::BuiltIn;
    use naga::BuiltIn::{LocalInvocationIndex, WorkGroupId};
    for (name, source) in f32_modules() {
        for point in naga::front::wgsl::parse_str(&source).unwrap().entry_points {
            for naga::FunctionArgument { binding, .. } in point.function.arguments {
                let is_safe = matches!(binding, Some(BuiltIn(LocalInvocationIndex | WorkGroupId)));
                assert!(is_safe, "`{}` in {name} takes {binding:?}", point.name);
            }
        }
    }
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for (name, source) in f32_modules() {
        let module = naga::front::wgsl::parse_str(&source).unwrap();
        let info =
            naga::valid::Validator::new(Default::default(), naga::valid::Capabilities::empty())
                .validate(&module)
                .unwrap();
        let words = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        validate("spirv-val", &["--target-env", "vulkan1.1"], bytemuck::cast_slice(&words), name);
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

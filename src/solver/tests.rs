//! Faults and batching, which need a device of their own.

use ndarray::Array1;

use crate::backend::gpu::adapter::open_fresh;
use crate::backend::gpu::context::Injected;
use crate::support::{Random, adapter, assert_close};
use crate::{
    Block, Device, DeviceError, ElasticNet, Error, Forward, Inclusion, LinearMap, Method,
    Precision, Report, Result, Settings,
};

fn lcp(size: usize) -> Inclusion<'static> {
    let mut random = Random::new(1);
    let (root, skew) = (random.matrix(size, size), random.matrix(size, size));
    Inclusion::new(
        Block::nonnegative(),
        Forward::affine(root.dot(&root.t()) + &skew - skew.t(), random.vector(size)),
    )
}

fn check_faults(solve: impl Fn(&Settings) -> Result<(Array1<f64>, Report)>) {
    let Some(_) = adapter() else { return };
    let (wanted, _) = solve(&Settings::default().tol(1e-11)).unwrap();
    let faults = [0, 1, 4, 9, 14]
        .into_iter()
        .flat_map(|after| [(after, Injected::Drop), (after, Injected::Destroy)]);
    for fault in faults.chain([(0, Injected::OutOfMemory), (5, Injected::OutOfMemory)]) {
        let settings = |device: Device| {
            let gpu = open_fresh(0, |_| ()).unwrap();
            *gpu.injected.lock().unwrap() = Some(fault);
            Settings {
                gpu: Some(gpu),
                submission: Some(8),
                ..Settings::default().device(device).tol(1e-11)
            }
        };
        let error = solve(&settings(Device::Gpu)).map(drop).expect_err(&format!("{fault:?}"));
        let is_typed = match fault.1 {
            Injected::Drop => matches!(error, Error::Device(DeviceError::DroppedSubmission)),
            Injected::Destroy => matches!(error, Error::Device(DeviceError::Lost(_))),
            Injected::OutOfMemory => matches!(error, Error::Device(DeviceError::OutOfMemory)),
        };
        assert!(is_typed, "{fault:?}: {error:?}");
        let (found, report) = solve(&settings(Device::Auto)).unwrap();
        assert!(
            report.is_solved() && report.notes[0].contains("on the CPU"),
            "{fault:?}: {report:?}"
        );
        assert_close(&found, &wanted, 1e-7, fault);
    }
}

#[test]
fn faults_are_typed_and_an_inclusion_goes_on_on_the_cpu() {
    check_faults(|settings| lcp(30).solve(settings).map(|found| (found.x, found.report)));
}

#[test]
fn faults_are_typed_and_a_fit_goes_on_on_the_cpu() {
    let (x, y) = (Random::new(2).matrix(40, 60), Random::new(3).vector(40));
    check_faults(|settings| {
        ElasticNet::new().fit(&x, &y, 0.05, settings).map(|fit| (fit.model.coef, fit.report))
    });
}

#[test]
fn a_vector_over_the_binding_limit_is_a_typed_error_or_goes_to_the_cpu() {
    let Some(_) = adapter() else { return };
    let gpu =
        Some(open_fresh(0, |limits| limits.max_storage_buffer_binding_size = 1 << 16).unwrap());
    let problem = Inclusion::new(Block::free(), Forward::affine(LinearMap::identity(20_000), 1.0));
    let settings = Settings { gpu, ..Settings::default() };
    assert!(matches!(
        problem.solve(&settings.clone().device(Device::Gpu)),
        Err(Error::Device(DeviceError::Unsupported(_)))
    ));
    let report = problem.solve(&settings).unwrap().report;
    assert!(report.is_solved() && report.device == "cpu");
}

#[test]
fn the_size_of_submissions_changes_no_bit() {
    let Some(_) = adapter() else { return };
    for (method, tol) in [("auto", 1e-9), ("ipcmas1", 1e-3), ("dipcm", 5e-2)] {
        let solve = |submission: Option<usize>| {
            let settings =
                Settings::default().device(Device::Gpu).precision(Precision::F32).tol(tol);
            let found = lcp(12)
                .solve(&Settings { submission, ..settings.method(Method::named(method).unwrap()) })
                .unwrap();
            assert!(found.report.is_solved() && found.report.iterations > 20, "{:?}", found.report);
            (found.report.iterations, found.x)
        };
        let timed = solve(None);
        [1, 7, 256]
            .into_iter()
            .for_each(|size| assert_eq!(solve(Some(size)), timed, "{method} {size}"));
    }
}

#[test]
fn processes_on_one_host_take_different_adapters() {
    let listed = [
        ("discrete", "vulkan"),
        ("discrete", "dx12"),
        ("discrete", "vulkan"),
        ("integrated", "vulkan"),
    ];
    let adapter = |(index, (kind, api)): (usize, (&str, &str))| crate::Adapter {
        index,
        kind: kind.into(),
        api: api.into(),
        name: String::new(),
        driver: String::new(),
        has_f64: false,
        max_binding_bytes: 0,
    };
    let adapters: Vec<_> = listed.into_iter().enumerate().map(adapter).collect();
    assert_eq!(
        [0, 1, 2].map(|place| super::session::taken_by(place, adapters.clone())),
        [0, 2, 0].map(Some)
    );
}

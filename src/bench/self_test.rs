//! Every kind of kernel on a device, against the CPU in f64.

use super::{dense, sparse};
use crate::{
    Block, Device, Forward, Inclusion, LinearMap, Method, Precision, Resolvent, Result, Settings,
};

/// What a few f32 iterations may differ by.
const TOLERANCE: f64 = 1e-4;

/// The largest relative difference in the iterates, and whether it is small enough.
pub fn self_test(device: Device) -> Result<(f64, bool)> {
    let blocks = |size: usize| {
        let shapes = [
            Block::simplex(1.0),
            Block::l1_ball(2.0),
            Block::ball(0.1, 1.0),
            Block::group_l2(0.3),
            Block::second_order_cone(),
        ];
        let more = [
            Block::halfspace(1.0, -1.0),
            Block::upper_triangular_ones(),
            Block::bounds(-0.5, 0.1),
            Block::elastic_net(0.2, 0.3),
        ];
        let all =
            shapes.into_iter().chain(more).flat_map(|block| [(block.clone(), 3), (block, size)]);
        all.fold(Resolvent::new(), |a, (block, size)| a.then(block, size))
    };
    let problems = [
        (blocks(97), Forward::least_squares(dense(1301, 900), 1.0)),
        (blocks(997), Forward::logistic(dense(33, 9000), 1.0)),
        (blocks(19_997), Forward::saddle(LinearMap::gradient_2d(200, 300))),
        (Block::l1(0.1).into(), Forward::distance(sparse(200_000)?, Block::ball(0.0, 1.0))),
    ];
    let mut worst = 0.0;
    for (a, b) in problems {
        let start = dense(1, b.size()).row(0).mapv(f64::from);
        let problem = Inclusion::new(a, b).start(start);
        let iterate = |device: Device, precision: Precision| {
            let settings = Settings::default()
                .device(device)
                .precision(precision)
                .method(Method::named("dipcm")?);
            problem.iterate(&settings, |iteration| iteration.advance(4).and_then(|_| iteration.x()))
        };
        let (wanted, found) =
            (iterate(Device::Cpu, Precision::F64)?, iterate(device, Precision::F32)?);
        let difference = ((&found - &wanted).pow2().sum() / wanted.pow2().sum()).sqrt();
        worst = if difference.is_nan() { f64::MAX } else { difference.max(worst) };
    }
    Ok((worst, worst <= TOLERANCE))
}

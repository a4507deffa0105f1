use ndarray::{Array1, Array2, s};

use super::Bench;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::backend::gpu::shader::SAMPLE_RESOLVENT;
use crate::backend::{Batch, EngineInputs, Iterate, Stop, Task, Vector};
use crate::linalg::vector::dot;
use crate::operator::definition::{Definition, Form, Parameter, Pattern};
use crate::operator::resolvents::CATALOGUE;
use crate::support::{Random, assert_close, norm};
use crate::{Block, Forward, LinearMap, Resolvent, Step, Wgsl};

const LAMBDA: f64 = 0.7;

/// J(v) for each v, by a step with B = I from w = v/(1 − λ).
/// Also returns the dispatches of one step.
fn resolve(
    bench: &Bench,
    a: &Resolvent,
    lambda: f64,
    points: &[&Array1<f64>],
) -> (Vec<Array1<f64>>, u64) {
    let size = points[0].len();
    let (a, b) =
        (a.lowered(size).unwrap(), Forward::affine(LinearMap::identity(size), 0.0).plan().unwrap());
    bench.with_engine(Task { b: &b, a: &a, long_memory: false }, |engine| {
        let mut resolve = |v: &&Array1<f64>| {
            let iterate = Iterate::at_rest((*v / (1.0 - lambda)).into(), lambda);
            engine
                .load(EngineInputs {
                    separable: &a.separable,
                    metric: &1.0.into(),
                    anchor: &0.0.into(),
                    iterate: &iterate,
                })
                .unwrap();
            let batch = Batch {
                steps: &[Step::forward_backward()],
                stop: Stop::default(),
                unit: 1.0,
                cancelled: &|| false,
            };
            let (mut records, mut y) = (Vec::new(), vec![0.0; size]);
            engine.run(&batch, &mut records).unwrap();
            engine.read(Vector::Y, &mut y).unwrap();
            let (y, w) = (Array1::from(y), *v / (1.0 - lambda));
            assert!(
                (records[0].distance - norm(&(&w - &y))).abs()
                    <= 5.0 * bench.tolerance() * norm(&w).max(1.0)
            );
            y
        };
        let found = points.iter().map(&mut resolve).collect();
        (found, engine.take_counters().dispatches / points.len() as u64)
    })
}

/// By sorting.
fn onto_simplex(v: &Array1<f64>, total: f64) -> Array1<f64> {
    let mut sorted = v.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let (mut sum, mut tau) = (0.0, f64::NEG_INFINITY);
    for (k, value) in sorted.iter().enumerate() {
        sum += value;
        tau = tau.max((sum - total) / (k + 1) as f64);
    }
    v.mapv(|v| (v - tau).max(0.0))
}

type Twin = Box<dyn Fn(&Array1<f64>) -> Array1<f64>>;

/// Every block on `size` coordinates, with its closed form.
fn catalogue(size: usize, random: &mut Random) -> Vec<(&'static str, Block<'static>, Twin)> {
    let (a, t, radius) =
        (random.vector(size), random.vector(size).abs(), 0.4 * (size as f64).sqrt());
    let soft =
        |v: &Array1<f64>, t: &Array1<f64>| v.signum() * (v.abs() - t * LAMBDA).clamp(0.0, f64::MAX);
    let [centre, normal, side, low] = [(); 4].map(|()| a.clone());
    let [t1, t2] = [(); 2].map(|()| t.clone());
    let ball =
        move |v: &Array1<f64>| &centre + (v - &centre) * (radius / norm(&(v - &centre))).min(1.0);
    let l1_ball = move |v: &Array1<f64>| {
        if v.abs().sum() <= radius {
            v.clone()
        } else {
            v.signum() * onto_simplex(&v.abs(), radius)
        }
    };
    let cone = |v: &Array1<f64>| {
        let rest = norm(&v.slice(s![1..]).to_owned());
        let (outer, inner) = ((v[0] + rest).max(0.0), (v[0] - rest).max(0.0));
        let mut y = v * ((outer - inner) / 2.0 / rest.max(1e-300));
        y[0] = (outer + inner) / 2.0;
        y
    };
    let back_substitution = |v: &Array1<f64>| {
        let (mut y, mut later) = (v.clone(), 0.0);
        for i in (0..v.len()).rev() {
            y[i] = (v[i] - LAMBDA * later) / (1.0 + LAMBDA);
            later += y[i];
        }
        y
    };
    let halve = |v: &[f64], lambda: f64, out: &mut [f64]| {
        (0..v.len()).for_each(|i| out[i] = (v[i] + lambda * 2.0) / (1.0 + lambda))
    };
    let halve_wgsl = Wgsl::new(SAMPLE_RESOLVENT);
    vec![
        ("free", Block::free(), Box::new(Array1::clone)),
        ("l1", Block::l1(&t), Box::new(move |v| soft(v, &t1))),
        (
            "elastic net",
            Block::elastic_net(&t, 2.0),
            Box::new(move |v| soft(v, &t2) / (1.0 + 2.0 * LAMBDA)),
        ),
        (
            "group",
            Block::group_l2(radius),
            Box::new(move |v| v * (1.0 - LAMBDA * radius / norm(v)).max(0.0)),
        ),
        (
            "box",
            Block::bounds(&a, f64::INFINITY),
            Box::new(move |v| (v - &low).clamp(0.0, f64::MAX) + &low),
        ),
        ("nonnegative", Block::nonnegative(), Box::new(|v| v.clamp(0.0, f64::MAX))),
        ("ball", Block::ball(&a, radius), Box::new(ball)),
        ("disc", Block::ball(0.0, radius), Box::new(move |v| v * (radius / norm(v)).min(1.0))),
        ("l1 ball", Block::l1_ball(radius), Box::new(l1_ball)),
        ("simplex", Block::simplex(radius), Box::new(move |v| onto_simplex(v, radius))),
        (
            "hyperplane",
            Block::hyperplane(&a, 0.3),
            Box::new(move |v| v - &normal * ((normal.dot(v) - 0.3) / normal.dot(&normal))),
        ),
        (
            "halfspace",
            Block::halfspace(&a, 0.3),
            Box::new(move |v| v - &side * ((side.dot(v) - 0.3).max(0.0) / side.dot(&side))),
        ),
        ("cone", Block::second_order_cone(), Box::new(cone)),
        ("triangular", Block::upper_triangular_ones(), Box::new(back_substitution)),
        (
            "custom",
            Block::custom_with_wgsl(halve, halve_wgsl.data([2.0])),
            Box::new(|v| (v + 2.0 * LAMBDA) / (1.0 + LAMBDA)),
        ),
    ]
}

#[test]
fn every_block_matches_its_closed_form_and_is_firmly_nonexpansive() {
    let (benches, mut random) = (Bench::all(), Random::new(1));
    for size in [1, 2, 3, 255, 257, 65_537] {
        for (name, block, twin) in catalogue(size, &mut random) {
            let (u, v) = (random.vector(size), random.vector(size) * 2.0);
            for bench in &benches {
                let (found, context) = (
                    resolve(bench, &block.clone().into(), LAMBDA, &[&u, &v]).0,
                    (name, size, bench.name()),
                );
                assert_close(&found[0], &twin(&u), bench.tolerance(), &context);
                assert_close(&found[1], &twin(&v), bench.tolerance(), &context);
                let (moved, apart) = (&found[0] - &found[1], &u - &v);
                assert!(
                    moved.dot(&moved) <= moved.dot(&apart) + bench.tolerance() * apart.dot(&apart),
                    "{context:?}"
                );
            }
        }
    }
}

#[test]
fn any_product_of_blocks() {
    let mut random = Random::new(2);
    let (mut a, mut v, mut wanted) = (Resolvent::new(), Vec::new(), Vec::new());
    for (size, count) in [(2, 90), (5, 3), (70, 2), (600, 1)] {
        for (_, block, twin) in catalogue(size, &mut random) {
            a = a.repeat(block, size, count);
            for part in (0..count).map(|_| random.vector(size)) {
                wanted.extend(twin(&part));
                v.extend(part);
            }
        }
    }
    for bench in [Bench::all(), Bench::cramped()].concat() {
        assert_close(
            &resolve(&bench, &a, LAMBDA, &[&v.clone().into()]).0[0],
            &wanted,
            bench.tolerance(),
            bench.name(),
        );
    }
}

#[test]
fn several_huge_simplices_with_entries_of_every_magnitude() {
    let mut random = Random::new(3);
    let parts = [
        random.vector(140_000) * 1e-6,
        random.vector(140_000).mapv(|v| -(4.0 * v).exp()),
        Array1::zeros(140_000),
    ];
    let v: Array1<f64> = parts.iter().flatten().copied().collect();
    let wanted: Vec<f64> = parts.iter().flat_map(|part| onto_simplex(part, 1.0) * 1e3).collect();
    for bench in Bench::all() {
        let found =
            resolve(&bench, &Resolvent::new().repeat(Block::simplex(1.0), 140_000, 3), 0.5, &[&v])
                .0
                .remove(0);
        assert_close(&(found * 1e3), &wanted, bench.tolerance(), bench.name());
    }
}

#[test]
fn a_million_small_blocks_cost_one_dispatch() {
    let v = Random::new(4).vector(2_000_000);
    let wanted: Vec<f64> = v
        .to_vec()
        .chunks(2)
        .flat_map(|p| [p[0], p[1]].map(|c| c / p[0].hypot(p[1]).max(1.0)))
        .collect();
    for bench in Bench::all().iter().filter(|bench| !bench.is_f64) {
        let (found, dispatches) = resolve(
            bench,
            &Resolvent::new().repeat(Block::ball(0.0, 1.0), 2, 1_000_000),
            LAMBDA,
            &[&v],
        );
        assert_close(&found[0], &wanted, bench.tolerance(), bench.name());
        let (_, without) = resolve(bench, &Block::free().into(), LAMBDA, &[&Array1::ones(4)]);
        assert_eq!(dispatches - without, u64::from(bench.gpu.is_some()));
    }
}

#[test]
fn inner_points_and_the_origin_project_to_themselves() {
    for bench in Bench::all() {
        for block in [Block::ball(0.0, 2.0), Block::l1_ball(2.0), Block::second_order_cone()] {
            for size in [2, 50] {
                let mut inside = Array1::from_elem(size, 1.0 / 64.0);
                inside[0] = 0.5;
                let points = [&inside, &Array1::zeros(size)];
                let found = resolve(&bench, &block.clone().into(), 0.5, &points).0;
                assert_eq!([&found[0], &found[1]], points, "{block:?} {}", bench.name());
            }
        }
    }
}

#[test]
fn the_scan_keeps_a_tiny_step_in_f32() {
    let (size, lambda) = (50_000, 2e-8);
    let v = Array1::ones(size);
    let wanted = Array1::from_shape_fn(size, |i| (1.0f64 + lambda).powi(i as i32 - size as i32));
    for bench in Bench::all() {
        assert_close(
            &resolve(&bench, &Block::upper_triangular_ones().into(), lambda, &[&v]).0[0],
            &wanted,
            1e-6,
            bench.name(),
        );
    }
}

/// A sequence of changes, and the same block with them.
type Change = fn(Block<'static>) -> Block<'static>;

const CHANGES: [Change; 4] = [
    |block| block,
    |block| block.dilated(-2.0).translated(0.3).scaled(1.5),
    |block| block.conjugate(),
    |block| block.translated(-0.2).scaled(0.5).conjugate().dilated(-3.0).translated(0.1),
];

/// Each member of the catalogue on about `size` coordinates, with its example varied over them
/// where it may be. Those that factorise stay small.
fn members(size: usize, random: &mut Random) -> Vec<(&'static Definition, Block<'static>, usize)> {
    let member = |definition: &&'static Definition| {
        let size = if is_cpu_only(definition) { size.min(40) } else { size };
        let (size, len, matrix) = match &definition.form {
            Form::Factorised(form) => {
                let rows = if form.is_square { size } else { size.div_ceil(2) };
                let (root, any) = (random.matrix(size, size / 2), random.matrix(size, size));
                let monotone = root.dot(&root.t()) + &any - any.t();
                (size, rows, if form.is_square { monotone } else { random.matrix(rows, size) })
            }
            Form::Separable(_) | Form::Kernel(_) => {
                let size = Block::example(definition, size).1;
                (size, size, Array2::zeros((0, 0)))
            }
        };
        let mut argument = |(parameter, value): (&Parameter, f64)| match parameter.is_array {
            true => (0..len).map(|_| value * random.uniform(0.5, 1.5)).collect::<Vec<_>>().into(),
            false => value.into(),
        };
        let arguments = definition.parameters.iter().zip((definition.example)(size as f64));
        let arguments: Vec<_> = arguments.map(&mut argument).collect();
        (*definition, Block::with_matrix(definition, matrix.into(), arguments), size)
    };
    CATALOGUE.iter().map(member).collect()
}

fn is_cpu_only(definition: &Definition) -> bool {
    definition.kernel().is_some_and(|kernel| kernel.pattern == Pattern::Host)
}

fn on_host(block: &Block, lambda: f64, v: &Array1<f64>) -> Array1<f64> {
    let a = Resolvent::from(block.clone()).lowered(v.len()).unwrap();
    CpuResolvent::<f64>::new(&a).at_step(lambda, &v.to_vec()).into()
}

/// All members of one shape share an engine, and are compared one by one.
fn assert_same_on_every_back_end(benches: &[Bench], shape: (usize, usize), change: Change) {
    let (random, (size, count)) = (&mut Random::new(5), shape);
    let members = members(size, random);
    for on_gpu in [true, false] {
        let (mut a, mut spans, mut end) = (Resolvent::new(), Vec::new(), 0);
        for (definition, block, own) in members.iter().filter(|one| is_cpu_only(one.0) != on_gpu) {
            let count = if on_gpu { (size * count).div_ceil(*own) } else { count.min(3) };
            a = a.repeat(change(block.clone()), *own, count);
            spans.push((definition, end..end + own * count));
            end += own * count;
        }
        let v = random.vector(end);
        let wanted = resolve(&benches[0], &a, LAMBDA, &[&v]).0.remove(0);
        for bench in benches[1..].iter().filter(|bench| on_gpu || bench.gpu.is_none()) {
            let found = resolve(bench, &a, LAMBDA, &[&v]).0.remove(0);
            for (definition, span) in &spans {
                let [found, wanted] = [&found, &wanted].map(|all| all.slice(s![span.clone()]));
                assert_close(found, wanted, bench.tolerance(), (definition, shape, bench.name()));
            }
        }
    }
}

#[test]
fn every_member_is_the_same_on_every_back_end() {
    let benches = Bench::all();
    for shape in [(1, 1), (2, 700), (3, 5), (255, 1), (257, 2), (65_537, 1)] {
        assert_same_on_every_back_end(&benches, shape, CHANGES[0]);
    }
}

#[test]
fn every_transformed_member_is_the_same_on_every_back_end_and_on_a_folded_grid() {
    let benches = [Bench::all(), Bench::cramped()].concat();
    for (shape, change) in [(3, 5), (257, 2), (40, 1)].into_iter().zip(&CHANGES[1..]) {
        assert_same_on_every_back_end(&benches, shape, *change);
    }
}

#[test]
fn every_member_is_firmly_nonexpansive_at_any_scale_and_step() {
    let mut random = Random::new(7);
    for size in [1, 3, 10, 70] {
        for (definition, block, size) in members(size, &mut random) {
            for (scale, lambda) in [
                (1.0, 0.7),
                (1e-9, 1e9),
                (1e9, 1e-9),
                (1e100, 1e100),
                (1e-100, 1e-100),
                (1.0, 1e-200),
                (1e5, 1e5),
            ] {
                for (k, change) in CHANGES.iter().enumerate() {
                    let block = change(block.clone());
                    // Entries of very different sizes too.
                    let u =
                        random.vector(size).mapv(|u| scale * u * u.abs().powi(4 * (k as i32 % 2)));
                    let v = &u + random.vector(size) * scale * [1.0, 1e-3][k / 2];
                    let [x, y] = [&u, &v].map(|point| on_host(&block, lambda, point));
                    // Moreau's identity rounds at the size of the step.
                    let largest = norm(&u).max(norm(&x)) + if k == 0 { 0.0 } else { 1.0 + lambda };
                    let (moved, apart) = ((&x - &y) / largest, (&u - &v) / largest);
                    let excess = moved.dot(&moved) - moved.dot(&apart);
                    let context = (definition, size, scale, lambda, k);
                    assert!(excess <= 1e-13 * norm(&apart).max(1e-13), "{excess:e} {context:?}");
                    if block.is_set(size) {
                        let again = on_host(&block, lambda, &x);
                        assert!(norm(&(again - &x)) <= 1e-12 * largest.max(1.0), "{context:?}");
                    }
                }
            }
        }
    }
}

#[test]
fn cones_and_norms_commute_with_scaling_over_the_range_of_f64() {
    let mut random = Random::new(8);
    for (definition, block, size) in members(6, &mut random) {
        if definition.kernel().is_some_and(|kernel| kernel.geometry.is_sublinear) {
            for scale in [1e-280, 1e-30, 1e30, 1e280] {
                let v = random.vector(size);
                let found = on_host(&block, LAMBDA * scale, &(&v * scale)) / scale;
                assert_close(&found, &on_host(&block, LAMBDA, &v), 1e-12, (definition, scale));
            }
        }
    }
}

/// A point, its projection onto the cone and that onto the polar form a right angle.
#[test]
fn cones_of_three_entries_hold_near_their_faces_and_axes() {
    let mut random = Random::new(9);
    let entry =
        |random: &mut Random| random.normal() * [0.0, 1e-20, 1e-8, 1e-3, 1.0, 1.0][random.below(6)];
    let v = Array1::from_shape_simple_fn(3000, || entry(&mut random));
    let benches = Bench::all();
    for block in [
        Block::exponential_cone(),
        Block::power_cone(0.02),
        Block::power_cone(0.5),
        Block::rotated_cone(),
    ] {
        let a = Resolvent::new().repeat(block.clone(), 3, 1000);
        let found = resolve(&benches[0], &a, 0.5, &[&v]).0.remove(0);
        let rest = &v - &found;
        let again = resolve(&benches[0], &a, 0.5, &[&found, &rest]).0;
        for k in (0..3000).step_by(3) {
            let [v, x, rest, same, none] = [&v, &found, &rest, &again[0], &again[1]]
                .map(|all| all.slice(s![k..k + 3]).to_owned());
            let misses =
                [x.dot(&rest).abs() / norm(&v).max(1e-300), norm(&(same - &x)), norm(&none)];
            assert!(
                misses.iter().all(|miss| *miss <= 1e-13 * norm(&v)),
                "{block:?} {v:?} {misses:?}"
            );
        }
        for bench in &benches[1..] {
            assert_close(
                &resolve(bench, &a, 0.5, &[&v]).0[0],
                &found,
                bench.tolerance(),
                (&block, bench.name()),
            );
        }
    }
}

#[test]
fn a_capped_simplex_keeps_its_total_among_entries_of_every_magnitude() {
    for size in [5, 200, 17_000] {
        // Two far above the threshold, and the rest about it.
        let entry = |k: usize| if k < 2 { 1e15 } else { (k % 4) as f64 / 8.0 };
        for offset in [0.0, -1048576.0] {
            let v = Array1::from_shape_fn(size, |k| entry(k) + offset);
            let mut wanted =
                onto_simplex(&Array1::from_shape_fn(size - 2, |k| entry(k + 2)), 0.25).to_vec();
            wanted.splice(0..0, [0.5; 2]);
            for bench in Bench::all() {
                let found = resolve(&bench, &Block::capped_simplex(1.25, 0.5).into(), 0.5, &[&v]).0;
                assert_close(
                    &found[0],
                    &wanted,
                    bench.tolerance() / 20.0,
                    (size, offset, bench.name()),
                );
            }
        }
    }
}

#[test]
fn transformed_blocks_match_their_closed_forms() {
    let mut random = Random::new(10);
    let (v, shift) = (random.vector(6) * 3.0, random.vector(6));
    let upper = Array2::from_shape_fn((6, 6), |(i, j)| f64::from(j >= i));
    let own = Block::custom(|v, lambda, out| (0..6).for_each(|i| out[i] = v[i] / (1.0 + lambda)));
    for (transformed, plain) in [
        (Block::ball(0.0, 1.0).dilated(2.0).translated(&shift), Block::ball(&shift, 2.0)),
        (Block::group_l2(1.0).scaled(2.0).conjugate(), Block::ball(0.0, 2.0)),
        (Block::linf(2.0).conjugate(), Block::l1_ball(2.0)),
        (Block::l1(0.5).conjugate().translated(1.0), Block::bounds(0.5, 1.5)),
        (Block::bounds(-0.25, 0.75).conjugate(), Block::pinball(0.75, 1.0)),
        (Block::pinball(0.0, 2.0).translated(1.0), Block::hinge(1.0, 2.0)),
        (Block::nonnegative().conjugate(), Block::nonnegative().dilated(-1.0)),
        (Block::rotated_cone().conjugate(), Block::rotated_cone().dilated(-1.0)),
        (Block::huber(1.0, 0.5).dilated(2.0).scaled(4.0), Block::huber(1.0, 1.0)),
        (own.scaled(2.0).conjugate(), Block::elastic_net(0.0, 2.0).conjugate()),
        (Block::elastic_net(0.0, 2.0).conjugate(), Block::elastic_net(0.0, 0.5)),
        (Block::monotone_matrix(upper), Block::upper_triangular_ones()),
    ] {
        let [found, wanted] = [&transformed, &plain].map(|block| on_host(block, LAMBDA, &v));
        assert_close(&found, &wanted, 1e-14, transformed);
    }
    // The definitions, for every member: J(v) + λ·J*(v/λ) = v, and a change of variable.
    for (definition, block, size) in members(6, &mut random) {
        let (v, shift) = (random.vector(size), random.vector(size));
        let dual = on_host(&block.clone().conjugate(), 1.0 / LAMBDA, &(&v / LAMBDA)) * LAMBDA;
        assert_close(&(on_host(&block, LAMBDA, &v) + dual), &v, 1e-13, definition);
        let inner = on_host(&block, LAMBDA * 3.0 / 4.0, &((&v - &shift) / -2.0));
        let moved = block.dilated(-2.0).translated(&shift).scaled(3.0);
        assert_close(&on_host(&moved, LAMBDA, &v), &(inner * -2.0 + &shift), 1e-13, definition);
    }
}

/// J(u) lies in the domain, and u − J(u) is a value of A. Far along g and v they near the suprema.
#[test]
fn every_member_attains_its_support_function_and_its_growth_and_no_more() {
    let mut random = Random::new(6);
    let changed = |(definition, block, _): (_, Block<'static>, _)| {
        CHANGES.map(|change| (definition, change(block.clone())))
    };
    for (definition, block) in members(3, &mut random).into_iter().flat_map(changed) {
        let a = Resolvent::from(block).lowered(3).unwrap();
        for _ in 0..20 {
            let direction = random.vector(3).to_vec();
            let (g, v) = (a.onto_barrier_cone(&direction), a.onto_recession_cone(&direction));
            let far = |along: &[f64]| along.iter().map(|u| 1e8 * u).collect::<Vec<_>>();
            let (mut support, mut growth) = (f64::MIN, f64::MIN);
            for u in [far(&g), far(&v), (random.vector(3) * 10.0).to_vec()] {
                let x = CpuResolvent::<f64>::new(&a).at_step(1.0, &u);
                (support, growth) =
                    (support.max(dot(&g, &x)), growth.max(dot(&v, &u) - dot(&v, &x)));
            }
            assert!((support - dot(&g, &a.support_point(&g))).abs() < 1e-4, "{definition:?} {g:?}");
            assert!((growth - dot(&v, &a.steepest_value(&v))).abs() < 1e-4, "{definition:?} {v:?}");
        }
    }
}

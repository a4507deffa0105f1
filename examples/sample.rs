//! Generates `examples/data/houses.csv`, made-up house prices: `cargo run --example sample`.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

fn main() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal =
        |mean: f64, deviation: f64| mean + deviation * rng.sample::<f64, _>(StandardNormal);
    println!("area,rooms,age,km_to_centre,garden,door_number,day_listed,price");
    for _ in 0..120 {
        let area = normal(110.0, 30.0).max(25.0).round();
        let rooms = normal(area / 28.0, 0.6).max(1.0).round();
        let (age, distance) = (normal(40.0, 20.0).abs().round(), normal(8.0, 4.0).abs());
        let garden = f64::from(normal(distance, 4.0) > 7.0);
        // These two have no bearing on the price.
        let (door, day) =
            (normal(0.0, 40.0).abs().ceil(), normal(15.0, 7.0).clamp(1.0, 28.0).round());
        let price = normal(
            80.0 + 2.4 * area + 9.0 * rooms - 0.7 * age - 6.0 * distance + 25.0 * garden,
            15.0,
        );
        println!("{area},{rooms},{age},{distance:.1},{garden},{door},{day},{price:.1}");
    }
}

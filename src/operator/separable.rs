//! The form that every piecewise linear operator takes, also after a change of origin.

use super::values::Values;

/// A(x) = curvature·x + (`above` where x > kink, `below` where x < kink, all between at the kink),
/// plus the normal cone of [lower, upper].
///
/// Its resolvent at step s is clamp(clamp(kink, (v − s·above)·c, (v − s·below)·c), lower, upper),
/// with c = 1/(1 + s·curvature).
#[derive(Clone, Debug)]
pub(crate) struct Separable {
    pub kink: Values,
    pub above: Values,
    pub below: Values,
    pub curvature: Values,
    pub lower: Values,
    pub upper: Values,
}

impl Separable {
    pub(crate) fn free() -> Self {
        Self::from_parameters(
            [0.0, 0.0, 0.0, 0.0, f64::NEG_INFINITY, f64::INFINITY].map(Values::from),
        )
    }

    /// The subdifferential of Σ weightᵢ·|xᵢ|.
    pub(crate) fn absolute(weight: &Values) -> Self {
        Self { above: weight.clone(), below: weight.map(|weight| -weight), ..Self::free() }
    }

    pub(crate) fn parameters(&self) -> [&Values; 6] {
        [&self.kink, &self.above, &self.below, &self.curvature, &self.lower, &self.upper]
    }

    pub(crate) fn from_parameters(
        [kink, above, below, curvature, lower, upper]: [Values; 6],
    ) -> Self {
        Self { kink, above, below, curvature, lower, upper }
    }

    /// Whether A is a constant, so that the resolvent only translates.
    pub(crate) fn is_constant(&self) -> bool {
        let unbounded = self.lower.is(f64::NEG_INFINITY) && self.upper.is(f64::INFINITY);
        unbounded && self.curvature.is(0.0) && self.above.shares(&self.below)
    }

    /// A + offset. B's constant part is handed to the resolvent this way.
    pub(crate) fn plus(&self, offset: &Values) -> Self {
        let above = self.above.plus(offset);
        let below =
            if self.above.shares(&self.below) { above.clone() } else { self.below.plus(offset) };
        Self { above, below, ..self.clone() }
    }

    /// e ↦ A(origin + unit·e)/unit. Large terms cancel here, in f64, and e is left with what
    /// remains.
    pub(crate) fn around(&self, origin: &Values, unit: f64) -> Self {
        let moved = |place: &Values| match place.uniform() {
            Some(place) if place.is_infinite() => place.into(),
            _ => place.zip(origin, |place, origin| (place - origin) / unit),
        };
        let sloped = match self.curvature.is(0.0) {
            true => self.clone(),
            false => self.plus(&self.curvature.zip(origin, |curvature, origin| curvature * origin)),
        };
        let above = sloped.above.map(|slope| slope / unit);
        let (kink, below) = match sloped.above.shares(&sloped.below) {
            true => (0.0.into(), above.clone()),
            false => (moved(&self.kink), sloped.below.map(|slope| slope / unit)),
        };
        Self { kink, above, below, lower: moved(&self.lower), upper: moved(&self.upper), ..sloped }
    }

    /// A⁻¹, if it has this form. It has where each coordinate has no curvature, and either no kink
    /// or no bounds: slopes and bounds then trade places.
    pub(crate) fn inverse(&self) -> Option<Self> {
        let arrays = self.parameters().into_iter().filter(|values| values.uniform().is_none());
        let len = arrays.map(|values| values.held().len()).next();
        let inverse = |i: usize| {
            let [kink, above, below, curvature, lower, upper] = self.parameters().map(|p| p.at(i));
            let either = |a: f64, b: f64| [a, b].into_iter().find(|b| b.is_finite()).unwrap_or(0.0);
            // An infinite bound forbids the slopes beyond its own.
            let limit = |bound: f64, far: f64| if bound.is_finite() { far } else { above };
            if curvature != 0.0 {
                None
            } else if above == below {
                let [least, most] = [limit(lower, f64::NEG_INFINITY), limit(upper, f64::INFINITY)];
                Some([above, either(upper, lower), either(lower, upper), 0.0, least, most])
            } else {
                (lower.is_infinite() && upper.is_infinite())
                    .then_some([0.0, kink, kink, 0.0, below, above])
            }
        };
        let all = (0..len.unwrap_or(1)).map(inverse).collect::<Option<Vec<_>>>()?;
        Some(Self::from_parameters(std::array::from_fn(|k| {
            match all.iter().all(|one| one[k] == all[0][k]) {
                true => all[0][k].into(),
                false => all.iter().map(|one| one[k]).collect::<Vec<_>>().into(),
            }
        })))
    }

    /// Whether A is a normal cone.
    pub(super) fn is_set(&self) -> bool {
        let is_zero = |values: &&Values| values.held().iter().all(|value| *value == 0.0);
        [&self.above, &self.below, &self.curvature].iter().all(is_zero)
    }

    /// |x − from| if x lies on a bound of coordinate `i`, else 0.
    pub(crate) fn distance_if_at_bound(&self, i: usize, x: f64, from: f64) -> f64 {
        if x == self.lower.at(i) || x == self.upper.at(i) { (x - from).abs() } else { 0.0 }
    }

    /// A(x) at coordinate `i`, unless x is on a kink or a bound there.
    #[inline(always)]
    pub(crate) fn value_if_smooth(&self, i: usize, x: f64) -> Option<f64> {
        let (kink, above, below) = (self.kink.at(i), self.above.at(i), self.below.at(i));
        let is_inside = self.lower.at(i) < x && x < self.upper.at(i);
        let slope = if x > kink { above } else { below };
        (is_inside && (x != kink || above == below)).then(|| slope + self.curvature.at(i) * x)
    }

    /// ∫ A from 0 to x at coordinate `i`, where both ends are within its bounds.
    pub(crate) fn integral(&self, i: usize, x: f64) -> f64 {
        let kink = self.kink.at(i);
        let [above, below] = [f64::max, f64::min].map(|side| side(x, kink) - side(0.0, kink));
        self.above.at(i) * above + self.below.at(i) * below + self.curvature.at(i) * x * x / 2.0
    }

    /// The element of A(x) + `b_value` that is nearest to 0, at coordinate `i`.
    #[inline(always)]
    pub(crate) fn residual(&self, i: usize, x: f64, b_value: f64) -> f64 {
        let (kink, smooth) = (self.kink.at(i), b_value + self.curvature.at(i) * x);
        let (above, below) = (self.above.at(i), self.below.at(i));
        let least = smooth + if x > kink { above } else { below };
        let most = smooth + if x < kink { below } else { above };
        if smooth.is_nan() {
            smooth
        } else if least > 0.0 && x > self.lower.at(i) {
            least
        } else if most < 0.0 && x < self.upper.at(i) {
            most
        } else {
            0.0
        }
    }
}

//! One block of A: a member of the catalogue with its arguments, or a user's own resolvent.

use std::fmt;
use std::sync::Arc;

use super::custom::{Custom, Role, Wgsl};
use super::definition::{Definition, Form, Geometry, Kernel, Pattern};
use super::separable::Separable;
use super::values::Values;
use crate::error::Result;

/// A maximal monotone operator on some of the coordinates, known through its resolvent.
///
/// A set stands for its normal cone, whose resolvent is the projection. Parameters are checked when
/// the [`Inclusion`](crate::Inclusion) is solved.
#[derive(Clone, Debug)]
pub struct Block<'a>(Kind<'a>);

#[derive(Clone, Debug)]
enum Kind<'a> {
    Catalogued(&'static Definition, Vec<Values>),
    Custom(Custom<'a>),
}

/// A block that the separable form does not cover, as the back ends take it.
#[derive(Clone, Debug)]
pub(crate) enum Joint<'a> {
    Catalogued(Instance),
    Custom(Custom<'a>),
}

/// A kernel of the catalogue, with arguments that have been checked.
#[derive(Clone)]
pub(crate) struct Instance {
    pub definition: &'static Definition,
    pub kernel: &'static Kernel,
    pub arguments: Vec<Values>,
}

impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl fmt::Debug for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple(self.definition.name).field(&self.arguments).finish()
    }
}

impl Joint<'_> {
    pub(crate) fn pattern(&self) -> Option<Pattern> {
        match self {
            Self::Catalogued(instance) => Some(instance.kernel.pattern),
            Self::Custom(_) => None,
        }
    }

    /// What is known of it beyond its resolvent, and the arguments that those functions take.
    pub(crate) fn geometry(&self) -> (&'static Geometry, &[Values]) {
        match self {
            Self::Catalogued(instance) => (&instance.kernel.geometry, &instance.arguments),
            Self::Custom(_) => (&Geometry::UNKNOWN, &[]),
        }
    }
}

impl<'a> Block<'a> {
    /// With one argument for each of its parameters, in order.
    pub(crate) fn of(definition: &'static Definition, arguments: impl Into<Vec<Values>>) -> Self {
        Self(Kind::Catalogued(definition, arguments.into()))
    }

    /// With the definition's example for this size.
    pub(crate) fn example(definition: &'static Definition, size: usize) -> Self {
        let arguments = (definition.example)(size as f64).into_iter().map(Values::from);
        Self::of(definition, arguments.collect::<Vec<_>>())
    }

    /// Your own operator: `resolvent(v, λ, out)` writes (I + λA)⁻¹(v). It runs on the CPU.
    pub fn custom(resolvent: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'a) -> Self {
        Self(Kind::Custom(Custom { function: Arc::new(resolvent), wgsl: None }))
    }

    /// As [`Block::custom`], with a twin that runs on the GPU.
    pub fn custom_with_wgsl(
        resolvent: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'a,
        wgsl: Wgsl,
    ) -> Self {
        Self(Kind::Custom(Custom { function: Arc::new(resolvent), wgsl: Some(wgsl) }))
    }

    /// Whether the resolvent is a projection. A user's own is taken on trust.
    pub(crate) fn is_set(&self) -> bool {
        let Kind::Catalogued(definition, arguments) = &self.0 else { return true };
        // A separable penalty of weight 0 is the whole space.
        let is_free = matches!(definition.form, Form::Separable(_))
            && arguments.iter().all(|argument| argument.is(0.0));
        definition.is_set || is_free
    }

    /// Checks the block on `size` coordinates, and splits it into its two kinds of work.
    pub(crate) fn lowered(&self, size: usize) -> Result<(Separable, Option<Joint<'a>>)> {
        let (definition, arguments) = match &self.0 {
            Kind::Catalogued(definition, arguments) => (*definition, arguments),
            Kind::Custom(custom) => {
                custom.wgsl.iter().try_for_each(|wgsl| wgsl.validate(Role::Resolvent))?;
                return Ok((Separable::free(), Some(Joint::Custom(custom.clone()))));
            }
        };
        for (parameter, argument) in definition.parameters.iter().zip(arguments) {
            let (len, (words, holds)) =
                (if parameter.is_array { size } else { 1 }, parameter.range);
            argument.require(parameter.name, len, words, holds)?;
        }
        match &definition.form {
            Form::Separable(lower) => Ok((lower(arguments, size)?, None)),
            Form::Kernel(kernel) => {
                let mut arguments = arguments.clone();
                kernel.prepare.iter().try_for_each(|prepare| prepare(&mut arguments, size))?;
                let instance = Instance { definition, kernel, arguments };
                Ok((Separable::free(), Some(Joint::Catalogued(instance))))
            }
        }
    }
}

//! A slice that is borrowed or shared.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

/// Numbers that are borrowed or shared, and so cheap to clone.
#[derive(Clone, Debug)]
pub(crate) enum Shared<'a, T> {
    Borrowed(&'a [T]),
    Owned(Arc<Vec<T>>),
}

impl<T> Deref for Shared<'_, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Self::Borrowed(values) => values,
            Self::Owned(values) => values,
        }
    }
}

impl<T> From<Vec<T>> for Shared<'_, T> {
    fn from(values: Vec<T>) -> Self {
        Self::Owned(Arc::new(values))
    }
}

impl<'a, T: Clone> From<Cow<'a, [T]>> for Shared<'a, T> {
    fn from(values: Cow<'a, [T]>) -> Self {
        match values {
            Cow::Borrowed(values) => Self::Borrowed(values),
            Cow::Owned(values) => values.into(),
        }
    }
}

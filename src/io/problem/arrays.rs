//! Arrays of any number of axes in a problem file, inline or from a file.

use ndarray::{ArrayD, IxDyn};

use super::section::{Item, Section};
use crate::error::Result;
use crate::io::dataset::Layers;
use crate::io::{Dataset, Request, as_array};

impl Section<'_> {
    /// A number as an array of no axes, nested arrays, or a file.
    pub(super) fn array(&self, key: &str) -> Result<Option<ArrayD<f64>>> {
        let request = Request { layers: Layers::Axes, ..Request::default() };
        match self.dataset_as(key, request)? {
            Some(dataset) => as_array(&dataset).map(Some),
            None => self.inline_array(key),
        }
    }

    /// The file that the key names, if it names one, with the pictures' layers as given.
    pub(super) fn layered(
        &self,
        key: &str,
        layers: Layers,
        column: Option<String>,
    ) -> Result<Option<Dataset>> {
        let allows_infinity = matches!(key, "lower" | "upper");
        let keep = column.map(|name| vec![name]);
        self.dataset_as(key, Request { layers, allows_infinity, keep, ..Request::default() })
    }

    pub(super) fn inline_array(&self, key: &str) -> Result<Option<ArrayD<f64>>> {
        let Some(item) = self.get(key) else { return Ok(None) };
        let firsts = std::iter::successors(item.get_ref().as_array(), |items| {
            items.first()?.get_ref().as_array()
        });
        let (shape, mut numbers) =
            (firsts.map(|items| items.len()).collect::<Vec<_>>(), Vec::new());
        self.flatten(key, item, &shape, &mut numbers)?;
        let array = ArrayD::from_shape_vec(IxDyn(&shape), numbers);
        array.map(Some).map_err(|cause| self.error(key, format!("`{key}`: {cause}")))
    }

    fn flatten(&self, key: &str, item: &Item, shape: &[usize], out: &mut Vec<f64>) -> Result<()> {
        let Some((&first, inner)) = shape.split_first() else {
            return self.as_number(key, item).map(|number| out.push(number));
        };
        let items =
            item.get_ref().as_array().ok_or_else(|| self.mistyped(key, item, "an array"))?;
        if items.len() != first {
            let cause =
                format!("a row of `{key}` has {} entries, and the first has {first}", items.len());
            return Err(self.error_at(item.span().start, cause));
        }
        items.iter().try_for_each(|item| self.flatten(key, item, inner, out))
    }
}

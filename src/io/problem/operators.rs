//! Blocks, linear maps and forward operators in a problem file.

use super::ensure_unknowns_fit;
use super::section::Section;
use crate::{Block, Error, Forward, LinearMap, Resolvent, Result, Values};

/// Each type of block, with its keys.
const BLOCKS: [(&str, &[&str]); 13] = [
    ("free", &[]),
    ("l1", &["weight"]),
    ("elastic-net", &["l1", "l2"]),
    ("group-l2", &["weight"]),
    ("box", &["lower", "upper"]),
    ("nonnegative", &[]),
    ("ball", &["center", "radius"]),
    ("l1-ball", &["radius"]),
    ("simplex", &["total"]),
    ("hyperplane", &["normal", "offset"]),
    ("halfspace", &["normal", "offset"]),
    ("second-order-cone", &[]),
    ("upper-triangular-ones", &[]),
];

/// Blocks as they are written, before the number of coordinates is known.
pub(super) struct Blocks<'t>(Vec<Written<'t>>);

struct Written<'t> {
    section: Section<'t>,
    block: Block<'static>,
    /// As given, or else the length of an array of its own.
    size: Option<usize>,
    count: usize,
}

impl<'t> Written<'t> {
    fn read(section: Section<'t>) -> Result<Self> {
        let name = section.need("type", Section::word)?;
        let Some((_, keys)) = BLOCKS.iter().find(|(known, _)| *known == name) else {
            return Err(section.error(
                "type",
                format!(
                    "unknown block `{name}`; the types are {}",
                    BLOCKS.map(|(name, _)| name).join(", ")
                ),
            ));
        };
        section.allow(&[&["type", "size", "count"], *keys].concat())?;
        let mut size = section.count("size")?;
        let mut values = |key: &str, default: Option<f64>| {
            let values = section
                .need(key, |section, key| Ok(section.values(key)?.or(default.map(Values::from))))?;
            size = size.or(values.uniform().is_none().then(|| values.held().len()));
            Ok::<_, Error>(values)
        };
        let number =
            |key: &str, default: f64| Ok::<_, Error>(section.number(key)?.unwrap_or(default));
        let block = match name.as_str() {
            "l1" => Block::l1(values("weight", None)?),
            "elastic-net" => Block::elastic_net(values("l1", None)?, values("l2", None)?),
            "group-l2" => Block::group_l2(section.need("weight", Section::number)?),
            "box" => Block::bounds(
                values("lower", Some(f64::NEG_INFINITY))?,
                values("upper", Some(f64::INFINITY))?,
            ),
            "nonnegative" => Block::nonnegative(),
            "ball" => Block::ball(values("center", Some(0.0))?, number("radius", 1.0)?),
            "l1-ball" => Block::l1_ball(number("radius", 1.0)?),
            "simplex" => Block::simplex(number("total", 1.0)?),
            "hyperplane" => Block::hyperplane(values("normal", None)?, number("offset", 0.0)?),
            "halfspace" => Block::halfspace(values("normal", None)?, number("offset", 0.0)?),
            "second-order-cone" => Block::second_order_cone(),
            "upper-triangular-ones" => Block::upper_triangular_ones(),
            _ => Block::free(),
        };
        Ok(Self { section, block, size, count: section.count("count")?.unwrap_or(1) })
    }
}

impl<'t> Blocks<'t> {
    pub(super) fn read(parent: &Section<'t>, key: &str) -> Result<Self> {
        parent
            .need(key, Section::sections)?
            .into_iter()
            .map(Written::read)
            .collect::<Result<_>>()
            .map(Self)
    }

    /// Their coordinates, if each knows its size.
    pub(super) fn total(&self) -> Option<usize> {
        self.0.iter().try_fold(0usize, |total, written| {
            Some(total.saturating_add(written.size?.saturating_mul(written.count)))
        })
    }

    pub(super) fn on(self, total: usize, sets_only: bool) -> Result<Resolvent<'static>> {
        ensure_unknowns_fit(total)?;
        let (mut product, mut covered, lone) = (Resolvent::new(), 0usize, self.0.len() == 1);
        for (k, Written { section, block, size, count }) in self.0.iter().enumerate() {
            let size = if lone && section.get("size").is_none() {
                Some((total / count).max(1))
            } else {
                *size
            };
            let size = size.ok_or_else(|| {
                section.error("size", "`size` is missing; only a lone block needs none")
            })?;
            covered = covered.saturating_add(size.saturating_mul(*count));
            if k + 1 == self.0.len() && covered != total {
                return Err(section.error(
                    "size",
                    format!(
                        "the sizes of the blocks add up to {covered}, \
                         but there are {total} coordinates"
                    ),
                ));
            }
            if sets_only && !block.is_set() {
                return Err(
                    section.error("type", "this block is a penalty, and a set is needed here")
                );
            }
            if covered <= total {
                block.lowered(size).map_err(|error| match &error {
                    Error::Invalid { what, .. } => section.error(what, &error),
                    _ => error,
                })?;
            }
            product = product.repeat(block.clone(), size, *count);
        }
        Ok(product)
    }
}

/// A matrix, or a table that names a matrix-free map.
pub(super) fn map(parent: &Section, key: &str) -> Result<Option<LinearMap<'static>>> {
    if parent.names_file(key) || !parent.get(key).is_some_and(|item| item.get_ref().is_table()) {
        return Ok(parent.matrix(key)?.map(LinearMap::from));
    }
    let section = parent.need(key, Section::section)?;
    section.allow(&["type", "shape"])?;
    Ok(Some(
        match (
            section.need("type", Section::word)?.as_str(),
            &section.need("shape", Section::shape)?[..],
        ) {
            ("identity", &[size]) => LinearMap::identity(size),
            ("gradient", &[len]) => LinearMap::gradient_1d(len),
            ("gradient", &[rows, cols]) => LinearMap::gradient_2d(rows, cols),
            _ => {
                return Err(section.error(
                    "type",
                    "a matrix-free map is an identity of one length, or a gradient of one or two",
                ));
            }
        },
    ))
}

pub(super) fn forward(section: &Section) -> Result<Forward<'static>> {
    let name = section.need("type", Section::word)?;
    let own: &[&str] = match name.as_str() {
        "affine" | "saddle" => &[],
        "least-squares" | "logistic" => &["target"],
        "distance" => &["set"],
        _ => {
            return Err(section.error(
                "type",
                format!(
                    "unknown operator `{name}`; \
                 the types are affine, least-squares, logistic, distance, saddle"
                ),
            ));
        }
    };
    section.allow(&[&["type", "matrix", "offset"], own].concat())?;
    let matrix = section.need("matrix", map)?;
    let b = match name.as_str() {
        "least-squares" => Forward::least_squares(matrix, section.need("target", Section::values)?),
        "logistic" => Forward::logistic(matrix, section.need("target", Section::values)?),
        "distance" => Forward::distance(
            matrix.clone(),
            Blocks::read(section, "set")?.on(matrix.rows(), true)?,
        ),
        "saddle" => Forward::saddle(matrix),
        _ => Forward::affine(matrix, 0.0),
    };
    Ok(b.plus(section.values("offset")?.unwrap_or(0.0.into())))
}

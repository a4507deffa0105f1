//! The problem file.

mod arrays;
mod files;
mod operators;
mod section;
mod tv;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use operators::{Blocks, ensure_unknowns_fit};
use section::{Dialect, Record, Section};
use toml::de::DeTable;

use super::source::shown;
use super::{Note, mps, read_text};
use crate::error::{Error, Result};
use crate::model::feasibility::Feasibility;
use crate::model::game::Game;
use crate::model::lcp::Lcp;
use crate::model::qp::Qp;
use crate::model::tv::TotalVariation;
use crate::operator::map::LinearMap;
use crate::operator::values::Values;
use crate::solver::inclusion::Inclusion;

const FORMAT_VERSION: usize = 1;

pub(crate) enum Posed {
    Inclusion(Inclusion<'static>),
    Lcp(Lcp<'static>),
    Qp(Qp<'static>),
    Game(Game<'static>),
    Feasibility(Feasibility<'static>),
    /// With the shape of its answer.
    Tv(TotalVariation<'static>, Vec<usize>),
}

pub(crate) struct ProblemFile {
    pub problem: Posed,
    /// The files that it names and that no output may replace.
    pub inputs: Vec<PathBuf>,
    path: PathBuf,
    /// The line of each key at the top and in `[b]`.
    lines: HashMap<String, usize>,
}

impl ProblemFile {
    /// `notes` is filled even if this fails, since they may explain the failure.
    pub(crate) fn read(path: &Path, notes: &mut Vec<Note>) -> Result<Self> {
        let record = Record::default();
        let file = Self::read_recording(path, &record);
        notes.extend(record.notes.take());
        file
    }

    fn read_recording(path: &Path, record: &Record) -> Result<Self> {
        let text = read_text(path)?;
        if mps::is_mps(path, &text) {
            let problem = Posed::Qp(mps::parse(shown(path), &text)?);
            return Ok(Self {
                problem,
                inputs: Vec::new(),
                path: path.into(),
                lines: HashMap::new(),
            });
        }
        let empty = DeTable::new();
        let top = Section {
            path,
            text: &text,
            table: &empty,
            start: 0,
            dialect: Dialect::default(),
            record,
        };
        let parsed = DeTable::parse(&text).map_err(|error| {
            top.error_at(error.span().map_or(0, |span| span.start), error.message())
        })?;
        let top = Section { table: parsed.get_ref(), ..top };
        if let Some(newer) =
            top.count("format_version")?.filter(|version| *version > FORMAT_VERSION)
        {
            let cause = format!(
                "format_version {newer} is newer than {FORMAT_VERSION}, \
                 the last that this release reads; upgrade resolvent"
            );
            return Err(top.error("format_version", cause));
        }
        let (top, kind) = (top.with_own_dialect()?, top.need("kind", Section::word)?);
        let allow = |own: &[&str]| top.allow(&[&["kind", "format_version", "start"], own].concat());
        let problem = match kind.as_str() {
            "inclusion" => allow(&["previous", "anchor", "nearest", "a", "b"])
                .and_then(|()| inclusion(&top))?,
            "lcp" => allow(&["matrix", "offset", "anchor", "nearest"]).and_then(|()| lcp(&top))?,
            "qp" => {
                let objective = ["quadratic", "cost", "constant", "maximize", "anchor", "nearest"];
                let constraints = ["matrix", "row_lower", "row_upper", "lower", "upper"];
                allow(&[&objective[..], &constraints].concat()).and_then(|()| qp(&top))?
            }
            "game" => allow(&["payoff"]).and_then(|()| game(&top))?,
            "feasibility" => allow(&["anchor", "nearest", "matrix", "c", "q"])
                .and_then(|()| feasibility(&top))?,
            "tv" => {
                let (problem, shape) = allow(&tv::KEYS).and_then(|()| tv::read(&top))?;
                Posed::Tv(problem, shape)
            }
            _ => {
                return Err(top.error(
                    "kind",
                    format!(
                        "unknown kind `{kind}`; \
                         the kinds are inclusion, lcp, game, feasibility, tv, qp"
                    ),
                ));
            }
        };
        let keys =
            top.table.keys().chain(top.section("b")?.into_iter().flat_map(|b| b.table.keys()));
        let lines =
            keys.map(|key| (key.get_ref().to_string(), top.line(key.span().start))).collect();
        Ok(Self { problem, inputs: record.inputs.take(), path: path.to_owned(), lines })
    }

    /// Gives the solver's complaint about an argument the line that it came from.
    pub(crate) fn located(&self, error: Error) -> Error {
        let line = if let Error::Invalid { what, .. } = &error {
            self.lines.get(&what.to_lowercase())
        } else {
            None
        };
        line.map(|&line| Error::input(&self.path, Some(line), None, &error)).unwrap_or(error)
    }
}

fn or_zero(top: &Section, key: &str) -> Result<Values> {
    Ok(top.values(key)?.unwrap_or(0.0.into()))
}

fn nearest(top: &Section) -> Result<bool> {
    Ok(top.flag("nearest")?.unwrap_or(false))
}

fn inclusion(top: &Section) -> Result<Posed> {
    let b = operators::forward(&top.need("b", Section::section)?)?;
    let a = Blocks::read(top, "a")?.on(b.size(), false)?;
    let problem = Inclusion::new(a, b)
        .start(or_zero(top, "start")?)
        .anchor(or_zero(top, "anchor")?)
        .nearest(nearest(top)?);
    Ok(Posed::Inclusion(top.values("previous")?.into_iter().fold(problem, Inclusion::previous)))
}

fn lcp(top: &Section) -> Result<Posed> {
    Ok(Posed::Lcp(
        Lcp::new(top.need("matrix", Section::matrix)?, top.need("offset", Section::values)?)
            .start(or_zero(top, "start")?)
            .anchor(or_zero(top, "anchor")?)
            .nearest(nearest(top)?),
    ))
}

fn qp(top: &Section) -> Result<Posed> {
    let bounds = |lower: &str, upper: &str| -> Result<(Values, Values)> {
        let (lower, upper) = (top.values(lower)?, top.values(upper)?);
        Ok((lower.unwrap_or(f64::NEG_INFINITY.into()), upper.unwrap_or(f64::INFINITY.into())))
    };
    let ((lower, upper), of_rows) = (bounds("lower", "upper")?, bounds("row_lower", "row_upper")?);
    let problem = Qp::new(or_zero(top, "cost")?)
        .constant(top.number("constant")?.unwrap_or(0.0))
        .maximize(top.flag("maximize")?.unwrap_or(false))
        .bounds(lower, upper)
        .start(or_zero(top, "start")?)
        .anchor(or_zero(top, "anchor")?)
        .nearest(nearest(top)?);
    let problem = top.matrix("quadratic")?.into_iter().fold(problem, Qp::quadratic);
    if let Some(matrix) = top.matrix("matrix")? {
        return Ok(Posed::Qp(problem.rows(matrix, of_rows.0, of_rows.1)));
    }
    match ["row_lower", "row_upper"].into_iter().find(|key| top.get(key).is_some()) {
        Some(key) => Err(top.error(key, format!("`{key}` needs a `matrix`"))),
        None => Ok(Posed::Qp(problem)),
    }
}

fn game(top: &Section) -> Result<Posed> {
    let payoff = top.need("payoff", Section::matrix)?;
    ensure_unknowns_fit(payoff.rows() + payoff.cols())?;
    let game = Game::new(payoff);
    Ok(Posed::Game(top.values("start")?.into_iter().fold(game, Game::start)))
}

fn feasibility(top: &Section) -> Result<Posed> {
    let (c, q, start) = (Blocks::read(top, "c")?, Blocks::read(top, "q")?, or_zero(top, "start")?);
    let size = c.total().or(q.total()).or(start.uniform().is_none().then(|| start.held().len()));
    let map = operators::map(top, "matrix")?.or(size.map(LinearMap::identity));
    let map = map.ok_or_else(|| top.error("c", "with no `matrix`, a set needs a `size`"))?;
    let (c, q) = (c.on(map.cols(), true)?, q.on(map.rows(), true)?);
    let problem = Feasibility::new(c, map, q).start(start).anchor(or_zero(top, "anchor")?);
    Ok(Posed::Feasibility(problem.nearest(nearest(top)?)))
}

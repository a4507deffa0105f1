//! What the lines of each section mean.

use std::collections::HashMap;

use super::fields::{self, Layout, Section, bound, coefficient};
use crate::io::text::quoted;
use crate::linalg::matrix::Matrix;
use crate::model::qp::{INFINITE_BOUND, Qp};

pub(super) struct Fault {
    pub line: usize,
    pub cause: String,
}

type Outcome<T = ()> = Result<T, String>;

/// What a name in ROWS stands for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Objective,
    /// A later row of type N.
    Unused,
    Constraint(usize),
}

struct Row<'t> {
    name: &'t str,
    /// `b'E'`, `b'L'` or `b'G'`.
    relation: u8,
    side: Option<f64>,
    range: Option<f64>,
}

struct Column<'t> {
    name: &'t str,
    cost: Option<f64>,
    lower: Option<f64>,
    upper: f64,
    /// The line in BOUNDS that first named it, while no other section has.
    stray: Option<usize>,
}

/// A row, a column, a value and its line.
type Entry = (u32, u32, f64, usize);

#[derive(Default)]
pub(super) struct Reader<'t> {
    line: usize,
    maximize: bool,
    objective: Option<&'t str>,
    constant: f64,
    roles: HashMap<&'t str, Role>,
    rows: Vec<Row<'t>>,
    places: HashMap<&'t str, usize>,
    columns: Vec<Column<'t>>,
    entries: Vec<Entry>,
    quadratic: Vec<Entry>,
    is_in_integers: bool,
    /// The first set that RHS, RANGES and BOUNDS each name.
    sets: [Option<&'t str>; 3],
    notes: Vec<String>,
}

impl<'t> Reader<'t> {
    pub(super) fn read(text: &'t str, layout: Layout) -> Result<Qp<'static>, Fault> {
        let (mut reader, mut section, mut found) = (Self::default(), Section::Name, Vec::new());
        for line in text.lines() {
            reader.line += 1;
            let outcome = if fields::is_comment(line) {
                reader.comment(line);
                Ok(())
            } else if let Some((opened, word)) = Section::opened_by(line) {
                section = opened;
                reader.header(section, word)
            } else {
                fields::split(line, layout, &mut found);
                reader.data(section, &found)
            };
            outcome.map_err(|cause| Fault { line: reader.line, cause })?;
            if section == Section::End {
                return reader.finish();
            }
        }
        let cause = "the file ends with no ENDATA, so it may be cut short".into();
        Err(Fault { line: reader.line.max(1), cause })
    }

    fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.into());
        }
    }

    /// PuLP gives the sense in a comment only.
    fn comment(&mut self, line: &str) {
        if line.trim_ascii_end() == "*SENSE:Maximize" {
            self.maximize = true;
            self.note("the objective is maximised, as the comment *SENSE:Maximize says");
        }
    }

    fn header(&mut self, section: Section, word: Option<&'t str>) -> Outcome {
        match (section, word) {
            (Section::Unsupported(what), _) => Err(format!("{what} are not supported")),
            (Section::Sense | Section::ObjectiveName, Some(word)) => self.data(section, &[word]),
            (Section::Triangle, Some(row)) if self.role(row)? != Role::Objective => {
                Err("quadratic constraints are not supported".into())
            }
            _ => Ok(()),
        }
    }

    fn data(&mut self, section: Section, fields: &[&'t str]) -> Outcome {
        match (section, fields) {
            (Section::Sense, [sense]) => self.sense(sense),
            (Section::ObjectiveName, [name]) => {
                self.objective = Some(name);
                Ok(())
            }
            (Section::Rows, [relation, name]) => self.row(relation, name),
            (Section::Columns, [_, marker, kind])
                if marker.trim_matches('\'') == "MARKER" && marker.starts_with('\'') =>
            {
                self.is_in_integers = kind.contains("INTORG");
                Ok(())
            }
            (Section::Columns, [column, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                pairs.chunks(2).try_for_each(|pair| self.entry(column, pair[0], pair[1]))
            }
            (Section::RightSides | Section::Ranges, _) if (2..=5).contains(&fields.len()) => {
                let (set, pairs) = fields.split_at(fields.len() % 2);
                let is_range = section == Section::Ranges;
                let pairs = if self.is_first_set(usize::from(is_range), set) { pairs } else { &[] };
                pairs.chunks(2).try_for_each(|pair| self.side(is_range, pair[0], pair[1]))
            }
            (Section::Bounds, [kind, rest @ ..]) if (1..=3).contains(&rest.len()) => {
                self.bound(&kind.to_ascii_uppercase(), rest)
            }
            (Section::Triangle | Section::WholeMatrix, [column, pairs @ ..])
                if matches!(pairs.len(), 2 | 4) =>
            {
                let mirrors = section == Section::Triangle;
                pairs
                    .chunks(2)
                    .try_for_each(|pair| self.square([column, pair[0]], pair[1], mirrors))
            }
            _ => Err(misfit(section, fields)),
        }
    }

    fn sense(&mut self, word: &str) -> Outcome {
        self.maximize = match word.to_ascii_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            _ => return Err(format!("the sense must be MIN or MAX, not {}", quoted(word))),
        };
        Ok(())
    }

    fn row(&mut self, relation: &str, name: &'t str) -> Outcome {
        let role = match relation.to_ascii_uppercase().as_bytes() {
            b"N" if *self.objective.get_or_insert(name) == name => Role::Objective,
            b"N" => {
                self.note("rows of type N other than the objective are left out");
                Role::Unused
            }
            &[relation @ (b'E' | b'L' | b'G')] => {
                self.rows.push(Row { name, relation, side: None, range: None });
                Role::Constraint(self.rows.len() - 1)
            }
            _ => {
                return Err(format!("a row's type must be N, E, L or G, not {}", quoted(relation)));
            }
        };
        match self.roles.insert(name, role) {
            Some(_) => Err(format!("row {} is declared twice", quoted(name))),
            None => Ok(()),
        }
    }

    fn role(&self, name: &str) -> Outcome<Role> {
        let missing = || format!("row {} is not declared in ROWS", quoted(name));
        self.roles.get(name).copied().ok_or_else(missing)
    }

    /// The place of a column, which is added if it is new.
    fn column(&mut self, name: &'t str) -> usize {
        if self.columns.last().is_some_and(|last| last.name == name) {
            return self.columns.len() - 1;
        }
        *self.places.entry(name).or_insert_with(|| {
            let upper = f64::INFINITY;
            self.columns.push(Column { name, cost: None, lower: None, upper, stray: None });
            self.columns.len() - 1
        })
    }

    fn entry(&mut self, column: &'t str, row: &str, value: &str) -> Outcome {
        if self.is_in_integers {
            return Err(discrete(column, "an integer"));
        }
        let (role, value, j) = (self.role(row)?, coefficient(value)?, self.column(column));
        match role {
            Role::Constraint(i) => self.entries.push((i as u32, j as u32, value, self.line)),
            Role::Objective if self.columns[j].cost.replace(value).is_some() => {
                return Err(format!("column {} has two costs", quoted(column)));
            }
            Role::Objective | Role::Unused => {}
        }
        Ok(())
    }

    fn is_first_set(&mut self, section: usize, set: &[&'t str]) -> bool {
        let is_first = set.first().is_none_or(|set| *self.sets[section].get_or_insert(set) == *set);
        if !is_first {
            let name = ["RHS", "RANGES", "BOUNDS"][section];
            self.note(&format!("{name} has several sets, of which the first is used"));
        }
        is_first
    }

    fn side(&mut self, is_range: bool, row: &str, value: &str) -> Outcome {
        match self.role(row)? {
            Role::Objective if !is_range => self.constant = -coefficient(value)?,
            Role::Constraint(i) => {
                let Row { relation, side, range, .. } = &mut self.rows[i];
                let value = bound(value)?;
                let is_open = (*relation, value > 0.0) == (b'L', true)
                    || (*relation, value > 0.0) == (b'G', false);
                if !is_range && !is_open && value.abs() >= INFINITE_BOUND {
                    return Err(format!(
                        "no point can meet the infinite side of row {}",
                        quoted(row)
                    ));
                }
                if if is_range { range } else { side }.replace(value).is_some() {
                    return Err(format!("row {} has a second value in this section", quoted(row)));
                }
            }
            Role::Objective | Role::Unused => drop(bound(value)?),
        }
        Ok(())
    }

    /// `rest` is an optional set, a column, and a value if the kind needs one.
    fn bound(&mut self, kind: &str, rest: &[&'t str]) -> Outcome {
        let needs_value = matches!(kind, "UP" | "LO" | "FX" | "LI" | "UI" | "SC" | "SI");
        let has_value = match rest {
            [first, second] if !needs_value => {
                self.places.contains_key(first)
                    && !self.places.contains_key(second)
                    && bound(second).is_ok()
            }
            _ => rest.len() > 1,
        };
        if needs_value && !has_value {
            return Err(format!("a bound of type {kind} needs a column and a value"));
        }
        let (names, value) = rest.split_at(rest.len() - usize::from(has_value));
        let (set, name) = (&names[..names.len() - 1], names[names.len() - 1]);
        let value = value.first().map_or(Ok(0.0), |value| bound(value))?;
        let (lower, upper) = match kind {
            "UP" => (None, Some(value)),
            "LO" => (Some(value), None),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            "BV" | "LI" | "UI" | "SI" => return Err(discrete(name, "an integer")),
            "SC" => return Err(discrete(name, "a semi-continuous")),
            _ => {
                return Err(format!(
                    "{} is not a bound's type: UP, LO, FX, FR, MI or PL",
                    quoted(kind)
                ));
            }
        };
        if lower >= Some(INFINITE_BOUND) || upper.is_some_and(|upper| upper <= -INFINITE_BOUND) {
            return Err(format!("no point can meet the infinite bound of column {}", quoted(name)));
        }
        if self.is_first_set(2, set) {
            let (known, j) = (self.columns.len(), self.column(name));
            let column = &mut self.columns[j];
            (column.lower, column.upper) = (lower.or(column.lower), upper.unwrap_or(column.upper));
            column.stray = column.stray.or((j >= known).then_some(self.line));
        }
        Ok(())
    }

    /// An entry of P. A column that has no other entry may be missing from COLUMNS.
    fn square(&mut self, names: [&'t str; 2], value: &str, mirrors: bool) -> Outcome {
        let (value, [i, j]) = (coefficient(value)?, names.map(|name| self.column(name)));
        (self.columns[i].stray, self.columns[j].stray) = (None, None);
        self.quadratic.push((i as u32, j as u32, value, self.line));
        if mirrors && i != j {
            self.quadratic.push((j as u32, i as u32, value, self.line));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Qp<'static>, Fault> {
        let at_end = |cause: String| Fault { line: self.line, cause };
        if let Some((name, line)) = self.columns.iter().find_map(|c| Some((c.name, c.stray?))) {
            return Err(Fault {
                line,
                cause: format!("column {} is not in COLUMNS", quoted(name)),
            });
        }
        if let Some(name) = self.objective.filter(|name| self.role(name) != Ok(Role::Objective)) {
            return Err(at_end(format!("the objective {} is no row of type N", quoted(name))));
        }
        if self.columns.is_empty() {
            return Err(at_end("the programme has no columns".into()));
        }
        let columns = self.columns.len();
        let twice = "this entry is given twice";
        let matrix =
            assemble((self.rows.len(), columns), std::mem::take(&mut self.entries), twice)?;
        let twice = "this entry is given twice; QUADOBJ holds one triangle, and QMATRIX both";
        let quadratic = assemble((columns, columns), std::mem::take(&mut self.quadratic), twice)?;

        let is_negative = |column: &Column| column.lower.is_none() && column.upper < 0.0;
        if self.columns.iter().any(is_negative) {
            self.note("a column with a negative upper bound and no lower one is unbounded below");
        }
        let lower =
            |c: &Column| if is_negative(c) { f64::NEG_INFINITY } else { c.lower.unwrap_or(0.0) };
        let each =
            |value: &dyn Fn(&Column) -> f64| self.columns.iter().map(value).collect::<Vec<_>>();
        let (row_lower, row_upper): (Vec<_>, Vec<_>) = self.rows.iter().map(Row::bounds).unzip();
        let names = self.columns.iter().map(|c| c.name).chain(self.rows.iter().map(|r| r.name));
        Ok(Qp::new(each(&|column| column.cost.unwrap_or(0.0)))
            .quadratic(quadratic)
            .constant(self.constant + 0.0)
            .rows(matrix, row_lower, row_upper)
            .bounds(each(&lower), each(&|column| column.upper))
            .maximize(self.maximize)
            .described(names.map(str::to_owned).collect(), self.notes))
    }
}

impl Row<'_> {
    /// A range reaches down from an L row, up from a G row, and by its sign from an E row.
    fn bounds(&self) -> (f64, f64) {
        let side = self.side.unwrap_or(0.0).clamp(-INFINITE_BOUND, INFINITE_BOUND);
        let none = if self.relation == b'E' { 0.0 } else { f64::INFINITY };
        let range = self.range.filter(|_| side.abs() < INFINITE_BOUND).unwrap_or(none);
        match self.relation == b'L' || (self.relation == b'E' && range < 0.0) {
            true => (side - range.abs(), side),
            false => (side, side + range.abs()),
        }
    }
}

fn assemble(
    shape: (usize, usize),
    mut entries: Vec<Entry>,
    twice: &str,
) -> Result<Matrix<'static>, Fault> {
    let triplets = entries.iter().map(|&(i, j, value, _)| (i as usize, j as usize, value));
    let last = entries.last().map_or(1, |entry| entry.3);
    let matrix = Matrix::from_triplets(shape, triplets)
        .map_err(|error| Fault { line: last, cause: error.to_string() })?;
    if matrix.entries() == entries.len() {
        return Ok(matrix);
    }
    entries.sort_by_key(|&(i, j, ..)| (i, j));
    let repeats =
        entries.windows(2).filter(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1));
    Err(Fault { line: repeats.map(|pair| pair[1].3).min().unwrap_or(last), cause: twice.into() })
}

fn discrete(column: &str, kind: &str) -> String {
    format!(
        "column {} is {kind} variable, and only continuous programmes are solved; \
         write the relaxation if you want that",
        quoted(column)
    )
}

fn misfit(section: Section, fields: &[&str]) -> String {
    let first = quoted(fields.first().unwrap_or(&""));
    let wanted = match section {
        _ if fields.len() == 1 => return format!("{first} is no section of an MPS file"),
        Section::Name | Section::End | Section::Unsupported(_) => {
            "a section's header, such as ROWS"
        }
        Section::Sense => "MIN or MAX",
        Section::ObjectiveName => "the objective's name",
        Section::Rows => "a type and a name",
        Section::Columns => "a column, then one or two pairs of a row and a value",
        Section::RightSides | Section::Ranges => {
            "a set, then one or two pairs of a row and a value"
        }
        Section::Bounds => "a type, a set, a column and a value",
        Section::Triangle | Section::WholeMatrix => "two columns and a value",
    };
    format!("the line that begins {first} should hold {wanted}")
}

//! The lines of an MPS file: comments, the headers of sections, and fields.

use std::ops::Range;

use crate::io::number;
use crate::io::text::quoted;

/// The places of the six fields of the fixed layout, with the blanks that follow each.
const FIXED_FIELDS: [Range<usize>; 6] = [0..4, 4..14, 14..24, 24..39, 39..49, 49..72];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    Free,
    Fixed,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    RightSides,
    Ranges,
    Bounds,
    /// One triangle of P, or all of it.
    Triangle,
    WholeMatrix,
    /// What it holds.
    Unsupported(&'static str),
    End,
}

/// Each header, and whether more may follow it on its line.
const HEADERS: [(&str, Section, bool); 22] = [
    ("NAME", Section::Name, true),
    ("OBJSENSE", Section::Sense, true),
    ("OBJSENS", Section::Sense, true),
    ("OBJNAME", Section::ObjectiveName, true),
    ("ROWS", Section::Rows, false),
    ("LAZYCONS", Section::Rows, false),
    ("COLUMNS", Section::Columns, false),
    ("RHS", Section::RightSides, false),
    ("RANGES", Section::Ranges, false),
    ("BOUNDS", Section::Bounds, false),
    ("QUADOBJ", Section::Triangle, false),
    ("QSECTION", Section::Triangle, true),
    ("QMATRIX", Section::WholeMatrix, false),
    ("QCMATRIX", Section::Unsupported("quadratic constraints"), true),
    ("CSECTION", Section::Unsupported("cones"), true),
    ("SOS", Section::Unsupported("special ordered sets"), false),
    ("SETS", Section::Unsupported("special ordered sets"), false),
    ("INDICATORS", Section::Unsupported("indicator constraints"), false),
    ("USERCUTS", Section::Unsupported("cuts for integer variables"), false),
    ("GENCONS", Section::Unsupported("general constraints"), false),
    ("PWLOBJ", Section::Unsupported("piecewise linear objectives"), false),
    ("ENDATA", Section::End, true),
];

impl Section {
    /// The section that a line opens, and the word after its header.
    ///
    /// Data may begin at the margin in the free layout, and a set is often named RHS.
    pub(super) fn opened_by(line: &str) -> Option<(Self, Option<&str>)> {
        let mut words = line.split_ascii_whitespace();
        let (first, second) = (words.next()?, words.next());
        if second.is_some() && line.starts_with([' ', '\t']) {
            return None;
        }
        let (_, section, takes_more) =
            HEADERS.iter().find(|(header, ..)| header.eq_ignore_ascii_case(first))?;
        (second.is_none() || *takes_more).then_some((*section, second))
    }
}

pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with(['*', '#']) || line.trim_ascii().is_empty()
}

/// The fields that are not blank. A lone `$` begins a comment.
pub(super) fn split<'t>(line: &'t str, layout: Layout, fields: &mut Vec<&'t str>) {
    fields.clear();
    if layout == Layout::Fixed && line.is_ascii() {
        let field = |span: &Range<usize>| line.get(span.start..span.end.min(line.len()));
        let all = FIXED_FIELDS.iter().filter_map(field).map(str::trim_ascii);
        fields.extend(all.filter(|field| !field.is_empty()));
        let comment = fields.iter().skip(2).position(|field| field.starts_with('$'));
        fields.truncate(comment.map_or(fields.len(), |at| at + 2));
    } else {
        // One more than any line may have, so that a vast line costs no memory.
        let words = line.split_ascii_whitespace().take(FIXED_FIELDS.len() + 1);
        fields.extend(words.take_while(|word| *word != "$"));
    }
}

/// A number, which may be infinite.
pub(super) fn bound(field: &str) -> Result<f64, String> {
    let value = number::plain(field).filter(|value| !value.is_nan());
    value.ok_or_else(|| format!("{} is not a number", quoted(field)))
}

pub(super) fn coefficient(field: &str) -> Result<f64, String> {
    let value = bound(field)?;
    if value.is_finite() { Ok(value) } else { Err(format!("{} is not finite", quoted(field))) }
}

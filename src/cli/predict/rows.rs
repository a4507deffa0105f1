//! Reads new rows as the model's columns, with their offsets.

use std::path::Path;

use crate::cli::fit::companions::{Companions, names_file};
use crate::cli::output;
use crate::error::{Error, Result, require};
use crate::io::encoding::{Encoding, RawColumn};
use crate::io::{DataFile, Dataset, Format, Note, Origin, Request, Role};
use crate::linalg::communicator::Communicator;
use crate::linalg::matrix::Matrix;
use crate::model::regression::glm_model::GlmModel;
use crate::operator::values::Values;

/// Tells the readers' notes too.
pub(super) fn read(
    path: &Path,
    given: Request,
    offset: Option<&str>,
    model: &GlmModel,
    origin: &Origin,
) -> Result<(Matrix<'static>, Values)> {
    let offset_file = offset.map(Path::new).filter(|path| names_file(path));
    let column = offset.or(origin.offset_column.as_deref()).filter(|_| offset_file.is_none());
    let width = model.family.predictors();
    require!(
        !model.has_offset || offset_file.is_some() || column.is_some(),
        "--offset",
        "the model was fitted with an offset, so the new rows need theirs: a column or a file"
    );
    require!(
        column.is_none() || width == 1,
        "--offset",
        "needs a file with a column for each class"
    );

    let encoding = origin.table.as_ref();
    let cols = encoding.map_or(model.coef.ncols(), Encoding::used);
    let mut request = Request {
        take: column.into_iter().map(String::from).collect(),
        keep: model.features.clone(),
        min_cols: Some(cols),
        index_base: given.index_base.or(origin.index_base),
        ..given.clone()
    };
    if let Some(encoding) = encoding {
        // A LIBSVM file has no width by which to tell its layout.
        request.positions = if origin.index_base.is_none() { encoding.positions() } else { vec![] };
        request = encoding.request(request);
    }
    let mut data = read_data(path, &request, encoding)?;
    let mut others = Companions::new(&data, given, &Communicator::default());
    let mut encode = || {
        fit_width(&mut data, cols, request.keep.is_some(), path)?;
        let count = data.matrix.rows();
        let offset = match (offset_file, column) {
            (Some(file), _) => {
                others.offset(file, width, &Vec::from_iter(0..count), [0, count])?.into()
            }
            (_, Some(_)) => RawColumn::of(&mut data, Role::Take(0), path).into_numbers()?.into(),
            _ => Values::from(0.0),
        };
        let x = encoding.map(|encoding| encoding.apply(&mut data, path)).transpose()?;
        Ok((x.unwrap_or_else(|| data.matrix.clone()), offset))
    };
    let rows = encode();
    output::tell_reader_notes(
        &Note::each(path, data.notes).chain(others.notes).collect::<Vec<_>>(),
    );
    rows
}

/// A few rows of words are too few to show that the first is no header. The model's levels do.
fn read_data(path: &Path, request: &Request, encoding: Option<&Encoding>) -> Result<Dataset> {
    let mut file = DataFile::new(path);
    let data = file.read(request);
    let is_open = request.header.is_none() && request.keep.is_none() && file.is_table();
    let Some(encoding) = encoding.filter(|encoding| is_open && encoding.has_categories()) else {
        return data;
    };
    match &data {
        Ok(found) if !found.names.as_ref().is_some_and(|names| encoding.has_level_among(names)) => {
            data
        }
        _ => file.read(&Request { header: Some(false), ..request.clone() }).or(data),
    }
}

/// Requires the data to have the model's `cols` columns.
fn fit_width(data: &mut Dataset, cols: usize, has_names: bool, path: &Path) -> Result<()> {
    let found = data.matrix.cols();
    if data.format == Format::Libsvm && found > cols {
        // A sparse file lists only the columns that its rows use, and one never seen has no effect.
        data.notes.push(format!(
            "the model has no coefficients past column {cols}, so later columns count as 0"
        ));
        data.matrix = first_columns(&data.matrix, cols)?;
    } else if found != cols {
        let remedy = match found > cols {
            true => "--drop any that it was not fitted on",
            false => "the data needs each column that it was fitted on",
        };
        let cause = format!(
            "there are {found} columns, and the model has {cols}; with no names to match, {remedy}"
        );
        return Err(Error::input(path, None, None, cause));
    }
    if has_names != data.names.is_some() {
        data.notes.push(
            "only one of the model and the data has column names, \
             so columns are matched by position"
                .into(),
        );
    }
    Ok(())
}

fn first_columns(sparse: &Matrix, cols: usize) -> Result<Matrix<'static>> {
    let mut entries = Vec::new();
    sparse.for_each(|row, col, value| entries.extend((col < cols).then_some((row, col, value))));
    Matrix::from_triplets((sparse.rows(), cols), entries)
}

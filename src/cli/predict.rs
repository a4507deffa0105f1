//! `resolvent predict`

use std::path::PathBuf;

use super::ending::Ending;
use super::options::{TableOptions, check_output};
use super::output;
use crate::error::{Error, Result};
use crate::io::encoding::Encoding;
use crate::io::{self, Format, Note, Request};
use crate::linalg::matrix::Matrix;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A file from `resolvent fit --out`
    model: PathBuf,
    /// The rows, in any format that `fit` reads.
    /// Columns are matched by name where both sides have names
    data: PathBuf,
    /// Print {"predictions": […], "notes": […]} in place of one number a line
    #[arg(long)]
    json: bool,
    /// Write the predictions (.csv, .npy, .mtx) in place of printing them
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    table: TableOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    if let Some(out) = &arguments.out {
        io::check_array_path(out)?;
        check_output(out, &[&arguments.model, &arguments.data])?;
    }
    let (model, origin) = io::read_model_with(&arguments.model)?;
    let (given, encoding) = (arguments.table.request(), origin.table.as_ref());
    let cols = encoding.map_or(model.coef.len(), Encoding::used);
    let request = Request {
        positions: encoding
            .filter(|_| origin.index_base.is_none())
            .map_or(Vec::new(), Encoding::positions),
        keep: model.features.clone(),
        min_cols: Some(cols),
        index_base: given.index_base.or(origin.index_base),
        ..given
    };
    let request = match encoding {
        Some(encoding) => encoding.request(request),
        None => request,
    };
    let mut data = io::read_dataset(&arguments.data, &request)?;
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
        output::tell_reader_notes(&Note::each(&arguments.data, data.notes).collect::<Vec<_>>());
        return Err(Error::input(&arguments.data, None, None, cause));
    }
    if request.keep.is_some() != data.names.is_some() {
        data.notes.push(
            "only one of the model and the data has column names, \
             so columns are matched by position"
                .into(),
        );
    }
    if let Some(encoding) = encoding {
        data.matrix = encoding.apply(&mut data, &arguments.data)?;
    }
    output::tell_reader_notes(&Note::each(&arguments.data, data.notes).collect::<Vec<_>>());
    if let Some(status) = origin.status.filter(|status| status != "solved") {
        output::tell("warning", format_args!("this model's fit ended as {status}"));
    }
    let predictions = model.predict(&data.matrix)?;
    if let Some(out) = &arguments.out {
        io::write_array(out, predictions.view().into_dyn())?;
    }
    if arguments.json {
        let (predictions, notes) = (predictions.to_vec(), output::reader_notes());
        output::print_json(&serde_json::json!({ "predictions": predictions, "notes": notes }))?;
    } else if arguments.out.is_none() {
        output::print_with(|out| {
            predictions.iter().try_for_each(|prediction| writeln!(out, "{prediction:?}"))
        })?;
    }
    Ok(Ending::Done)
}

fn first_columns(sparse: &Matrix, cols: usize) -> Result<Matrix<'static>> {
    let mut entries = Vec::new();
    sparse.for_each(|row, col, value| entries.extend((col < cols).then_some((row, col, value))));
    Matrix::from_triplets((sparse.rows(), cols), entries)
}

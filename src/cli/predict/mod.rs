//! `resolvent predict`

mod rows;

use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayViewD, Axis};
use serde_json::{Value, json};

use super::ending::Ending;
use super::options::{TableOptions, check_output};
use super::output;
use crate::error::{Result, require};
use crate::io::{self, Classes};
use crate::model::regression::family::Family;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A file from `resolvent fit --out`
    model: PathBuf,
    /// The rows, in any format that `fit` reads.
    /// Columns are matched by name where both sides have names
    data: PathBuf,
    /// For a model with an offset: a column of the data, or a file [default: the fitted column]
    #[arg(long, value_name = "NAME-or-FILE")]
    offset: Option<String>,
    /// Print or write the probability of each class, in place of the likeliest class
    #[arg(long)]
    probabilities: bool,
    /// Print {"predictions": […], "notes": […]} in place of one prediction a line.
    /// For classes it adds "classes" and "probabilities"
    #[arg(long)]
    json: bool,
    /// Write the predictions (.csv, .npy, .mtx) in place of printing them
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    table: TableOptions,
}

enum Predictions {
    /// A column for each linear predictor.
    Means(Array2<f64>),
    Classes {
        names: Classes,
        likeliest: Vec<usize>,
        probabilities: Array2<f64>,
    },
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    if let Some(out) = &arguments.out {
        io::check_array_path(out)?;
        let offset = arguments.offset.iter().map(Path::new);
        let inputs: Vec<&Path> = offset.chain([&*arguments.model, &arguments.data]).collect();
        check_output(out, &inputs)?;
    }
    let (model, origin) = io::read_model_with(&arguments.model)?;
    let family = model.family;
    require!(
        !arguments.probabilities || family.classes().is_some(),
        "--probabilities",
        "this model is {family}, and has no classes"
    );
    let given = arguments.table.request();
    let (x, offset) =
        rows::read(&arguments.data, given, arguments.offset.as_deref(), &model, &origin)?;
    if let Some(status) = origin.status.filter(|status| status != "solved") {
        output::tell("warning", format_args!("this model's fit ended as {status}"));
    }
    let numbered = family.classes().filter(|_| family != Family::Binomial).map(Classes::numbered);
    let predictions = match origin.classes.or(numbered) {
        Some(names) => Predictions::Classes {
            names,
            likeliest: model.classes(&x, offset.clone())?,
            probabilities: model.probabilities(&x, offset)?,
        },
        None => Predictions::Means(model.means(&x, offset)?),
    };
    if let Some(out) = &arguments.out {
        predictions.write(out, arguments.probabilities)?;
    }
    if arguments.json {
        output::print_json(&predictions.json())?;
    } else if arguments.out.is_none() {
        predictions.print(arguments.probabilities)?;
    }
    Ok(Ending::Done)
}

/// A lone column is a vector.
fn squeezed(numbers: &Array2<f64>) -> ArrayViewD<'_, f64> {
    let view = numbers.view().into_dyn();
    if numbers.ncols() == 1 { view.index_axis_move(Axis(1), 0) } else { view }
}

fn nested(numbers: &Array2<f64>) -> Value {
    match numbers.ncols() {
        1 => numbers.iter().copied().collect(),
        _ => numbers.outer_iter().map(|row| row.to_vec()).collect(),
    }
}

impl Predictions {
    fn json(&self) -> Value {
        let mut fields = match self {
            Self::Means(means) => json!({ "predictions": nested(means) }),
            Self::Classes { names, likeliest, probabilities } => json!({
                "predictions": likeliest.iter().map(|&class| &names.0[class]).collect::<Vec<_>>(),
                "classes": names,
                "probabilities": nested(probabilities),
            }),
        };
        fields["notes"] = json!(output::reader_notes());
        fields
    }

    fn print(&self, wants_probabilities: bool) -> Result<()> {
        output::print_with(|out| match self {
            Self::Classes { names, likeliest, .. } if !wants_probabilities => (likeliest.iter())
                .try_for_each(|&class| writeln!(out, "{}", output::printable(&names.name(class)))),
            Self::Means(numbers) | Self::Classes { probabilities: numbers, .. } => {
                io::write_delimited(out, numbers.view(), ",")
            }
        })
    }

    fn write(&self, path: &Path, wants_probabilities: bool) -> Result<()> {
        match self {
            Self::Classes { names, likeliest, .. } if !wants_probabilities => {
                match likeliest.iter().map(|&class| names.0[class].as_f64()).collect() {
                    Some(numbers) => {
                        io::write_array(path, ndarray::Array1::from_vec(numbers).into_dyn().view())
                    }
                    None => {
                        io::write_labels(path, likeliest.iter().map(|&class| names.name(class)))
                    }
                }
            }
            Self::Means(numbers) | Self::Classes { probabilities: numbers, .. } => {
                io::write_array(path, squeezed(numbers))
            }
        }
    }
}

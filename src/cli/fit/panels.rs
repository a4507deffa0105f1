//! The picture of a fit: its coefficient paths and cross-validation curves.

use ndarray::s;

use super::results::Results;
use crate::cli::plot::{self, Axis, Panel, Series, Style};
use crate::model::regression::cv::validation::{Curve, Validation};
use crate::model::regression::path::GlmPath;

/// The paths that a plot names, and that it draws.
const NAMED: usize = 10;
const DRAWN: usize = 300;

impl Results<'_> {
    pub(super) fn panels(&self) -> Vec<Panel> {
        let paths = self.fit.path.iter().filter(|path| path.alphas.len() > 1);
        let curves = self.fit.cv.iter().map(|cv| validation_panel(cv, self.held_out_error()));
        let panels: Vec<Panel> = paths.map(|path| self.path_panel(path)).chain(curves).collect();
        if panels.is_empty() { vec![plot::errors(&[&self.fit.report], "error")] } else { panels }
    }

    fn path_panel(&self, path: &GlmPath) -> Panel {
        let peaks = path.coefs.fold_axis(ndarray::Axis(0), 0.0, |peak, w| w.abs().max(*peak));
        let mut order: Vec<(usize, usize)> =
            peaks.indexed_iter().filter(|(_, peak)| **peak > 0.0).map(|(at, _)| at).collect();
        order.sort_by(|&a, &b| peaks[b].total_cmp(&peaks[a]));
        let title = if order.len() > DRAWN {
            format!("The {DRAWN} largest of {} coefficient paths", order.len())
        } else {
            "Coefficient paths".into()
        };
        let line = |(rank, &(k, j)): (usize, &(usize, usize))| {
            let class = self.class_of(k).map(|class| format!("{class}: ")).unwrap_or_default();
            Series::new(
                if rank < NAMED { class + &self.name(j) } else { String::new() },
                Style::Line,
                path.alphas.iter().copied().zip(path.coefs.slice(s![.., k, j]).to_vec()),
            )
        };
        let mut series: Vec<Series> = order.iter().take(DRAWN).enumerate().map(line).collect();
        // The grey ones go underneath.
        series.sort_by_key(|series| !series.label.is_empty());
        Panel { title, x: Axis::log("alpha"), y: Axis::linear("coefficient"), series }
    }
}

fn validation_panel(validation: &Validation, error: &str) -> Panel {
    let Validation { curves, best, alpha_min, alpha_1se, .. } = validation;
    let line = |(k, curve): (usize, &Curve)| {
        let style = if k == *best { Style::Whiskers(curve.mse_se.to_vec()) } else { Style::Line };
        Series::new(
            format!("l1_ratio {}", curve.l1_ratio),
            style,
            curve.alphas.iter().copied().zip(curve.mse.to_vec()),
        )
    };
    let rules = [("least error", *alpha_min), ("one standard error", *alpha_1se)]
        .map(|(label, alpha)| Series::new(label, Style::Rule, [(alpha, curves[*best].mse[0])]));
    let series = curves.iter().enumerate().map(line).chain(rules).collect();
    Panel {
        title: "Cross-validation".into(),
        x: Axis::log("alpha"),
        y: Axis::linear(&format!("held-out {error}")),
        series,
    }
}

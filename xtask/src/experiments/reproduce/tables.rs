//! The two tables, in Markdown.

use super::state::{Figures, Scoring, State};
use crate::experiments::markdown;
use crate::experiments::paper::Table;

const HEADING: [&str; 8] =
    ["", "MPSNR, dB", "MPSNR, paper scale", "published", "MSSIM", "published", "runs", "seconds"];

/// Every one of `rows` that has a run.
pub fn render(state: &State, rows: &[String]) -> String {
    let mut text = String::new();
    for table in Table::ALL {
        let (mut cells, mut notes) = (vec![HEADING.map(String::from).to_vec()], String::new());
        for row in rows {
            let runs: Vec<&Figures> =
                state.row(table, row).filter_map(|run| run.figures()).collect();
            if !runs.is_empty() {
                cells.push(line(table, row, &runs));
            }
            if let Some(Scoring::Refused(cause)) = state
                .row(table, row)
                .map(|run| &run.outcome)
                .find(|o| matches!(o, Scoring::Refused(_)))
            {
                notes += &format!("`{row}` refused: {cause}.\n\n");
            }
        }
        text += &format!("### {}\n\n{}\n{notes}", table.title(), markdown::table(&cells));
    }
    let cap = state.conditions.training_steps;
    let cap = cap.map_or(String::new(), |steps| format!(", with --training-steps {steps}"));
    text + "The paper scale is 10·log₁₀(255 / RMSE), and MSSIM is the paper's, padded with zeros.\n"
        + "No tile gives the published input's figures, so the comparison with them is approximate.\n"
        + &format!("Run on: {}{cap}.\n", markdown::escape(&state.conditions.device))
}

fn line(table: Table, row: &str, runs: &[&Figures]) -> Vec<String> {
    let column =
        |figure: fn(&Figures) -> f64| runs.iter().map(|run| figure(run)).collect::<Vec<_>>();
    let published = |index: usize, decimals: usize| {
        table.published(row).map_or(String::new(), |pair| format!("{:.decimals$}", pair[index]))
    };
    vec![
        row.into(),
        format!("{:.2}", mean(&column(|run| run.decibels))),
        spread(&column(|run| run.paper[0]), 2),
        published(0, 2),
        spread(&column(|run| run.paper[1]), 3),
        published(1, 3),
        runs.len().to_string(),
        format!("{:.1}", mean(&column(|run| run.seconds))),
    ]
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean, and the sample standard deviation if there is more than one value.
fn spread(values: &[f64], decimals: usize) -> String {
    let mean = mean(values);
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    match values.len() {
        1 => format!("{mean:.decimals$}"),
        count => {
            format!("{mean:.decimals$} ± {:.decimals$}", (squares / (count - 1) as f64).sqrt())
        }
    }
}

#[test]
fn a_deviation_needs_two_runs() {
    assert_eq!(spread(&[40.0], 2), "40.00");
    assert_eq!(spread(&[40.0, 41.0, 45.0], 2), "42.00 ± 2.65");
}

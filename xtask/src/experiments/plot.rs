//! Line plots, as SVG.

/// From Okabe and Ito's palette, which the colour-blind can tell apart.
const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#009e73"];
/// The size of a panel, and the room around its axes: left, top, right and bottom.
const SIZE: [f64; 2] = [440.0, 320.0];
const MARGINS: [f64; 4] = [64.0, 52.0, 16.0, 44.0];

/// Named lines over one pair of axes.
pub struct Panel<'a> {
    pub title: &'a str,
    /// What runs along the bottom, in whole numbers.
    pub across: &'a str,
    pub is_logarithmic: bool,
    pub lines: Vec<(&'a str, Vec<[f64; 2]>)>,
}

/// The `panels` side by side.
pub fn svg(panels: &[Panel]) -> String {
    let [width, height] = [SIZE[0] * panels.len() as f64, SIZE[1]];
    let placed = |(index, panel): (usize, &Panel)| {
        format!("<g transform='translate({})'>\n{}</g>\n", SIZE[0] * index as f64, panel.draw())
    };
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         font-family='sans-serif' font-size='13'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{}</svg>\n",
        panels.iter().enumerate().map(placed).collect::<String>()
    )
}

impl Panel<'_> {
    fn draw(&self) -> String {
        let [left, top, right, bottom] =
            [MARGINS[0], MARGINS[1], SIZE[0] - MARGINS[2], SIZE[1] - MARGINS[3]];
        let scaled = |&[x, y]: &[f64; 2]| [x, if self.is_logarithmic { y.log10() } else { y }];
        let points = |line: &[[f64; 2]]| -> Vec<_> {
            line.iter().map(scaled).filter(|point| point[1].is_finite()).collect()
        };
        let all: Vec<_> = self.lines.iter().flat_map(|(_, line)| points(line)).collect();
        let xs = ticks(all.iter().map(|point| point[0]), 1.0);
        let ys =
            ticks(all.iter().map(|point| point[1]), if self.is_logarithmic { 1.0 } else { 0.01 });
        let share =
            |value: f64, ticks: &[f64]| (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0]);
        let x_of = |x: f64| left + share(x, &xs) * (right - left);
        let y_of = |y: f64| bottom + share(y, &ys) * (top - bottom);
        let text = |[x, y]: [f64; 2], style: &str, words: &str| {
            format!("<text x='{x:.1}' y='{y:.1}' {style}>{words}</text>\n")
        };

        let mut svg = text([left, 20.0], "font-weight='bold'", self.title);
        svg += &text([(left + right) / 2.0, bottom + 36.0], "text-anchor='middle'", self.across);
        for &x in &xs {
            svg += &text([x_of(x), bottom + 18.0], "text-anchor='middle'", &x.to_string());
        }
        for &y in &ys {
            let label = if self.is_logarithmic { format!("1e{y}") } else { format!("{y:.2}") };
            svg += &format!("<path d='M{left} {:.1}H{right}' stroke='#ddd'/>\n", y_of(y));
            svg += &text([left - 6.0, y_of(y) + 4.0], "text-anchor='end'", &label);
        }
        for (index, ((name, line), colour)) in self.lines.iter().zip(COLOURS).enumerate() {
            let places =
                points(line).into_iter().map(|[x, y]| format!("{:.1},{:.1}", x_of(x), y_of(y)));
            let places = places.collect::<Vec<_>>().join(" ");
            svg += &format!(
                "<polyline points='{places}' fill='none' stroke='{colour}' stroke-width='2'/>\n"
            );
            svg += &text([left + 120.0 * index as f64, 40.0], &format!("fill='{colour}'"), name);
        }
        svg
    }
}

/// From two to seven round numbers, at least `finest` apart, that span the `values`.
fn ticks(values: impl Iterator<Item = f64> + Clone, finest: f64) -> Vec<f64> {
    let [low, high] = [f64::min, f64::max].map(|pick| values.clone().reduce(pick).unwrap_or(0.0));
    let mut steps =
        (0..).flat_map(|power| [1.0, 2.0, 5.0].map(|lead| lead * finest * 10f64.powi(power)));
    let step = steps.find(|step| high - low <= 5.0 * step).expect("the steps have no end");
    let first = (low / step).floor() as i64;
    let last = ((high / step).ceil() as i64).max(first + 1);
    (first..=last).map(|tick| tick as f64 * step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_runs_between_the_round_numbers_that_span_it() {
        assert_eq!(ticks([3.0, 21.0].into_iter(), 1.0), [0.0, 5.0, 10.0, 15.0, 20.0, 25.0]);
        let lines = vec![("falling", vec![[1.0, 1.0], [2.0, 0.0], [3.0, 0.01]])];
        let svg = svg(&[Panel { title: "", across: "", is_logarithmic: true, lines }]);
        assert!(svg.contains("points='64.0,52.0 424.0,276.0'"), "{svg}");
    }
}

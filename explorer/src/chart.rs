//! Line charts as inline SVG. Each line has its own marker and dash as well as its own colour.

use itertools::Itertools;
use synod_traces::escape_markup;

const WIDTH: f64 = 370.0;
const HEIGHT: f64 = 235.0;
const LEFT: f64 = 50.0;
const RIGHT: f64 = WIDTH - 14.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 38.0;
const MARKERS: [&str; 6] = ["●", "■", "▲", "◆", "▼", "✚"];

pub(crate) struct Chart<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    /// Whether y is logarithmic. So is x unless it starts at zero; a power of n is then straight.
    pub is_log: bool,
    /// Each point's line, x and y.
    pub points: Vec<(String, f64, f64)>,
}

impl Chart<'_> {
    /// A `figure` element; nothing if there is only one x, or nothing above zero.
    pub fn draw(&self) -> String {
        // Styles go by the order of all lines, so that a line looks the same in neighbouring charts.
        let names = self.points.iter().map(|(name, ..)| name).unique().collect_vec();
        let points = self.points.iter().filter(|(.., y)| !self.is_log || *y > 0.0).collect_vec();
        let xs = points.iter().map(|(_, x, _)| *x).sorted_by(f64::total_cmp).dedup().collect_vec();
        let (least, most) = points
            .iter()
            .fold((f64::MAX, 0.0f64), |(least, most), (.., y)| (least.min(*y), most.max(*y)));
        if xs.len() < 2 || most == 0.0 {
            return String::new();
        }
        let ys = if self.is_log { powers_of_ten(least, most) } else { round_steps(most) };
        let share = |value: f64, ticks: &[f64]| {
            let scale = |value: f64| if ticks[0] > 0.0 { value.ln() } else { value };
            (scale(value) - scale(ticks[0])) / (scale(ticks[ticks.len() - 1]) - scale(ticks[0]))
        };
        let (x_at, y_at) = (
            |x| LEFT + share(x, &xs) * (RIGHT - LEFT),
            |y| BOTTOM - share(y, &ys) * (BOTTOM - TOP),
        );

        let mut svg = String::new();
        for (y, at) in ys.iter().map(|y| (short(*y), y_at(*y))) {
            svg += &format!(
                "<path d=\"M{LEFT} {at:.1}H{RIGHT}\"/><text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{y}</text>",
                LEFT - 8.0,
                at + 4.0
            );
        }
        for x in &xs {
            svg += &format!("<text x=\"{:.1}\" y=\"{}\">{x}</text>", x_at(*x), BOTTOM + 17.0);
        }
        svg += &format!(
            "<text x=\"{}\" y=\"{}\">{}</text>",
            (LEFT + RIGHT) / 2.0,
            HEIGHT - 4.0,
            self.x_label
        );
        let mut legend = String::new();
        for (number, name) in names.into_iter().enumerate() {
            let (style, label) = (number % MARKERS.len(), escape_markup(name));
            let line = points
                .iter()
                .filter(|point| point.0 == *name)
                .map(|(_, x, y)| (x_at(*x), y_at(*y), *y))
                .collect_vec();
            let path = line.iter().map(|(x, y, _)| format!("{x:.1},{y:.1}")).join(" ");
            let marker = |(x, y, value): &(f64, f64, f64)| {
                format!(
                    "<text x=\"{x:.1}\" y=\"{:.1}\"><title>{label}: {value:.1}</title>{}</text>",
                    y + 4.0,
                    MARKERS[style]
                )
            };
            svg += &format!(
                "<g class=\"line{style}\"><polyline points=\"{path}\"/>{}</g>",
                line.iter().map(marker).join("")
            );
            if !line.is_empty() {
                legend += &format!(
                    "<span><b class=\"line{style}\">{}</b> {label}</span>",
                    MARKERS[style]
                );
            }
        }
        let title = self.title;
        format!(
            "<figure><figcaption>{title}</figcaption><svg role=\"img\" aria-label=\"{title}\" viewBox=\"0 0 {WIDTH} {HEIGHT}\">{svg}</svg><p>{legend}</p></figure>\n"
        )
    }
}

fn powers_of_ten(least: f64, most: f64) -> Vec<f64> {
    let first = least.log10().floor() as i32;
    (first..=(most.log10().ceil() as i32).max(first + 1)).map(|power| 10f64.powi(power)).collect()
}

/// At most six ticks from zero, a round step apart.
fn round_steps(most: f64) -> Vec<f64> {
    let unit = 10f64.powf((most / 5.0).log10().floor()).max(1.0);
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * unit)
        .find(|step| most / step <= 5.0)
        .unwrap_or(10.0 * unit);
    (0..=(most / step).ceil() as u32).map(|tick| f64::from(tick) * step).collect()
}

fn short(value: f64) -> String {
    match value {
        1e6.. => format!("{}M", value / 1e6),
        1e4.. => format!("{}k", value / 1e3),
        _ => value.to_string(),
    }
}

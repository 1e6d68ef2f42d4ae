//! The costs as one self-contained page. It has no script.

use itertools::Itertools;
use synod_simulator::studies::{Detection, Leadership};
use synod_simulator::{Comparison, ComparisonRow, Cost, Extreme, ExtremesRow, Phase};
use synod_traces::escape_markup;

use crate::chart::Chart;

const STYLE: &str = include_str!("../web/report.css");

/// A comparison as HTML, with charts.
pub fn report_page(comparison: &Comparison) -> String {
    let groups = comparison.groups();
    let families = groups.chunk_by(|a, b| a[0].family == b[0].family);
    let mut sections = families
        .map(|phases| {
            (capitalised(phases[0][0].family), phases.iter().map(|rows| phase(rows)).join(""))
        })
        .collect_vec();
    sections.extend(
        (!comparison.extremes.is_empty())
            .then(|| ("Best and worst cases".to_owned(), extremes(&comparison.extremes))),
    );
    sections.extend(
        (!comparison.detection.is_empty())
            .then(|| ("Failure detection".to_owned(), detection(&comparison.detection))),
    );
    sections.extend(
        (!comparison.leadership.is_empty())
            .then(|| ("Election timeouts".to_owned(), leadership(&comparison.leadership))),
    );
    let links = sections
        .iter()
        .enumerate()
        .map(|(number, (title, _))| format!("<a href=\"#s{number}\">{title}</a>"))
        .join(" · ");
    let body = sections
        .iter()
        .enumerate()
        .map(|(number, (title, body))| format!("<h2 id=\"s{number}\">{title}</h2>\n{body}"))
        .join("");
    let method = Comparison::METHOD
        .split('`')
        .map(escape_markup)
        .enumerate()
        .map(|(at, part)| if at % 2 == 1 { format!("<b>{part}</b>") } else { part })
        .join("");
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <link rel=\"icon\" href=\"data:,\">\n<title>What the protocols cost</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <h1>What the protocols cost</h1>\n<p>{links}</p>\n<p>{method}</p>\n{body}</body>\n</html>\n"
    )
}

fn capitalised(word: &str) -> String {
    escape_markup(
        &word
            .chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(word.chars().skip(1))
            .collect::<String>(),
    )
}

fn phase(rows: &[&ComparisonRow]) -> String {
    let chart = |title, is_log, measure: fn(&Cost) -> f64| {
        let points = rows
            .iter()
            .filter(|row| row.cost.finished)
            .map(|row| (row.algorithm.clone(), row.nodes as f64, measure(&row.cost)));
        Chart { title, x_label: "nodes", is_log, points: points.collect() }.draw()
    };
    let third = match rows[0].phase {
        Phase::Recovery => {
            chart("Milliseconds spent waiting for timers", false, |cost| cost.waited_ms as f64)
        }
        _ => chart("Bytes (logarithmic)", true, |cost| cost.bytes),
    };
    let charts = [
        chart("Messages (logarithmic)", true, |cost| cost.messages),
        chart("Message delays", false, |cost| cost.delays.into()),
        third,
    ]
    .concat();
    let blocked = rows
        .iter()
        .filter(|row| !row.cost.finished)
        .map(|row| (row.algorithm.as_str(), "Blocks: it never finishes."))
        .dedup();
    let notes = ComparisonRow::notes(rows).into_iter().chain(blocked);
    let notes = notes
        .map(|(algorithm, note)| {
            format!("<li><b>{}</b> {}</li>", escape_markup(algorithm), escape_markup(note))
        })
        .join("");
    let table = table(&ComparisonRow::COLUMNS, rows.iter().map(|row| row.cells()));
    format!(
        "<h3>{}</h3>\n<div class=\"charts\">{charts}</div>\n{table}<ul>{notes}</ul>\n",
        capitalised(rows[0].phase.name())
    )
}

fn extremes(rows: &[ExtremesRow]) -> String {
    let cell = |extreme: &Option<Extreme>| {
        let story = extreme.iter().map(|extreme| extreme.trace.story()).join("");
        format!(
            "<td><details><summary>{}</summary><pre>{}</pre></details></td>",
            Extreme::describe(extreme),
            story.lines().map(escape_markup).join("\n")
        )
    };
    let rows = rows.iter().map(|row| {
        let (name, setup) = (escape_markup(&row.algorithm), escape_markup(&row.setup.to_string()));
        format!(
            "<tr><td>{name}</td>{}{}<td>{setup}</td></tr>",
            cell(&row.extremes.best),
            cell(&row.extremes.worst)
        )
    });
    format!(
        "<p>The fewest and the most messages over every schedule and every opening, found by search. A timer may fire at any \
         moment, so a heartbeat or a retry makes the worst case unbounded. Open a number for the run that attains it.</p>\n\
         <div class=\"table\"><table><tr><th>algorithm</th><th>fewest</th><th>most</th><th>set-up</th></tr>{}</table></div>\n",
        rows.format("\n")
    )
}

fn detection(rows: &[Detection]) -> String {
    let chart = |title, is_log, measure: fn(&Detection) -> Option<f64>| {
        let points = rows
            .iter()
            .filter_map(|row| Some((row.detector.clone(), row.nodes as f64, measure(row)?)));
        Chart { title, x_label: "nodes", is_log, points: points.collect() }.draw()
    };
    let charts = [
        chart("Messages in each period (logarithmic)", true, |row| Some(row.messages)),
        chart("Load on the busiest node (logarithmic)", true, |row| Some(row.busiest)),
        chart("Periods until all know of a crash", false, |row| row.periods_to_detect),
    ];
    let cells = rows.iter().sorted_by_key(|row| &row.detector).map(|row| {
        let periods =
            row.periods_to_detect.map_or("never".to_owned(), |periods| format!("{periods:.1}"));
        vec![
            row.detector.clone(),
            row.nodes.to_string(),
            row.messages.to_string(),
            format!("{:.0}", row.bytes),
            row.busiest.to_string(),
            periods,
            row.false_alarms.to_string(),
        ]
    });
    format!(
        "<p>Detectors run as actors, with delays of 1 to 5 ms and no loss. Counts are for one period. Then the last node crashes, \
         and the clock runs until every other node suspects it.</p>\n<div class=\"charts\">{}</div>\n{}",
        charts.concat(),
        table(
            &[
                "detector",
                "nodes",
                "messages",
                "bytes",
                "busiest",
                "periods to detect",
                "false alarms"
            ],
            cells
        )
    )
}

fn leadership(rows: &[Leadership]) -> String {
    let percent = |row: &Leadership| (row.loss * 100.0).round();
    let chart = |title, is_log, measure: fn(&Leadership) -> f64| {
        let points =
            rows.iter().map(|row| (format!("{} ms", row.timeouts), percent(row), measure(row)));
        Chart { title, x_label: "loss, %", is_log, points: points.collect() }.draw()
    };
    let charts = [
        chart("Median ms without a leader (logarithmic)", true, |row| row.median_ms),
        chart("Its 95th percentile (logarithmic)", true, |row| row.p95_ms),
        chart("Needless elections in a minute", false, |row| row.needless_per_minute),
    ];
    let cells = rows.iter().map(|row| {
        vec![
            row.timeouts.clone(),
            percent(row).to_string(),
            row.median_ms.to_string(),
            row.p95_ms.to_string(),
            format!("{:.1}", row.needless_per_minute),
        ]
    });
    format!(
        "<p>Five nodes, delays of 5 to 15 ms and a heartbeat every 50 ms. The time without a leader runs from its crash to the next \
         election won, over {} crashes, each watched for at most {} s. A needless election is a campaign in {} minutes with no \
         crash.</p>\n<div class=\"charts\">{}</div>\n{}",
        Leadership::TRIALS,
        Leadership::MOST_SECONDS,
        Leadership::MINUTES,
        charts.concat(),
        table(
            &[
                "timeouts, ms",
                "loss, %",
                "median, ms",
                "95th percentile, ms",
                "needless in a minute"
            ],
            cells
        )
    )
}

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let header = header.iter().map(|name| format!("<th>{name}</th>")).join("");
    let rows = rows
        .map(|cells| {
            format!(
                "<tr>{}</tr>",
                cells.iter().map(|cell| format!("<td>{}</td>", escape_markup(cell))).join("")
            )
        })
        .join("\n");
    format!("<div class=\"table\"><table><tr>{header}</tr>\n{rows}</table></div>\n")
}

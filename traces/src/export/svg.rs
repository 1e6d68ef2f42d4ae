//! The space-time diagram: a lane for each node, with time running down.
//!
//! Every label has a line to itself, so no two overlap. Shape tells things apart as well as colour.

use std::collections::HashSet;

use itertools::Itertools;
use serde::Serialize;
use synod_models::NodeId;

use super::escape_markup;
use super::labels::{Label, labels};
use crate::{Action, Trace};

const STYLE: &str = include_str!("diagram.css");
const LINE: f64 = 16.0;
/// Arrows between neighbouring steps run in this gap, clear of the labels.
const ROW_PADDING: f64 = 12.0;
const TOP: f64 = 30.0;
const LEFT: f64 = 62.0;
const RIGHT: f64 = 40.0;
/// A generous guess, since the font is the reader's.
const CHARACTER: f64 = 6.2;
const STUB: f64 = 18.0;
const MOST_CHARACTERS: usize = 46;
const DISK: &str = "m-6 -3h12v6h-12z";

/// A drawn trace, and where things are in it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagram {
    /// A whole SVG document.
    pub svg: String,
    /// Its width.
    pub width: f64,
    /// The x of each node's lane.
    pub lanes: Vec<f64>,
    /// The name above each lane.
    pub names: Vec<String>,
    /// The y at which each step's row begins, and then the y at which the last one ends.
    pub rows: Vec<f64>,
}

/// Elements, from the bottom layer to the top.
#[derive(Default)]
struct Canvas {
    bands: String,
    lines: String,
    marks: String,
    texts: String,
}

impl Trace {
    /// Draws the trace.
    pub fn diagram(&self) -> Diagram {
        let flights = self.flights();
        let repeats: HashSet<usize> =
            flights.iter().flat_map(|flight| flight.received.iter().skip(1).copied()).collect();
        let mut unreceived = flights
            .iter()
            .filter(|flight| flight.received.is_empty())
            .into_group_map_by(|flight| flight.sent);
        let labels_of = |(at, (step, headline))| {
            let unreceived = unreceived.remove(&at).unwrap_or_default();
            labels(step, headline, repeats.contains(&at), unreceived)
        };
        let steps = self.steps.iter().zip(self.headlines());
        let mut labels: Vec<Vec<Label>> = steps.enumerate().map(labels_of).collect();
        for label in labels.iter_mut().flatten() {
            label.text = self.names().in_text(&label.text);
        }

        // A label may cross a lane, but that of a middle node has only one gap and a margin.
        let whole_labels = labels.iter().flatten().filter(|label| label.stubs.is_empty());
        let longest = whole_labels
            .map(|label| label.text.chars().count().min(MOST_CHARACTERS))
            .max()
            .unwrap_or(0);
        let gap = (longest as f64 * CHARACTER - 12.0)
            .round()
            .max((390.0 / (self.setup.node_total().max(2) - 1) as f64).clamp(96.0, 170.0));
        let lanes = (0..self.setup.node_total()).map(|node| LEFT + node as f64 * gap).collect_vec();
        let mut rows = vec![TOP];
        for (at, labels) in labels.iter().enumerate() {
            let loop_title = if self.loop_start == Some(at) { LINE } else { 0.0 };
            rows.push(rows[at] + loop_title + labels.len() as f64 * LINE + ROW_PADDING);
        }
        let width = (LEFT + (self.setup.node_total().max(2) - 1) as f64 * gap + RIGHT).max(420.0);
        let names = NodeId::all(lanes.len()).map(|node| self.names().of(node)).collect();
        let mut diagram = Diagram { svg: String::new(), width, lanes, names, rows };
        diagram.svg =
            Drawing { trace: self, diagram: &diagram, labels: &labels, canvas: Canvas::default() }
                .finish();
        diagram
    }
}

struct Drawing<'a> {
    trace: &'a Trace,
    diagram: &'a Diagram,
    labels: &'a [Vec<Label<'a>>],
    canvas: Canvas,
}

impl Drawing<'_> {
    fn finish(mut self) -> String {
        let trace = self.trace;
        let width = self.diagram.width;
        let end = self.diagram.rows[trace.steps.len()];
        if let Some(start) = trace.loop_start {
            self.draw_loop(self.diagram.rows[start], end);
        }
        self.draw_lanes(end);
        let key_steps = trace.key_steps();
        let causes = trace.causes_of_violation();
        for (at, is_cause) in causes.into_iter().enumerate() {
            self.draw_step(at, key_steps.contains(&at), is_cause);
        }
        let sentence = trace.violation.iter().map(|violation| violation.sentence()).join("");
        let sentence = trace.names().in_text(&sentence);
        let mut height = end + ROW_PADDING;
        for line in wrap(&sentence, ((width - 24.0) / CHARACTER) as usize) {
            height += LINE;
            self.text("fault sentence", 12.0, height - ROW_PADDING, "start", &line);
        }
        let Canvas { bands, lines, marks, texts } = self.canvas;
        let title = escape_markup(&trace.title());
        let height = height + ROW_PADDING;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"diagram\" role=\"img\" \
             aria-label=\"{title}\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\">\n\
             <style>\n{STYLE}</style>\n\
             <rect class=\"paper\" width=\"{width}\" height=\"{height}\"/>\n\
             {bands}{lines}{marks}{texts}</svg>\n"
        )
    }

    /// The y of one of a step's labels.
    fn y(&self, at: usize, line: usize) -> f64 {
        self.diagram.rows[at + 1] - ROW_PADDING / 2.0 - (self.labels[at].len() - line) as f64 * LINE
            + LINE / 2.0
    }

    /// Where a step begins and ends on its lane: messages arrive at the one and leave at the other.
    fn span(&self, at: usize) -> (f64, f64) {
        (self.y(at, 0) - LINE / 2.0 - 1.0, self.y(at, self.labels[at].len() - 1) + LINE / 2.0 + 1.0)
    }

    fn x(&self, node: NodeId) -> f64 {
        self.diagram.lanes[node.index()]
    }

    fn draw_loop(&mut self, top: f64, bottom: f64) {
        let width = self.diagram.width;
        let height = bottom - top;
        let x = self.diagram.width - 12.0;
        self.canvas.bands +=
            &format!("<rect class=\"loop\" y=\"{top}\" width=\"{width}\" height=\"{height}\"/>\n");
        self.line("loop", &format!("M{} {}H{x}V{}h-14", x - 14.0, bottom - 4.0, top + 9.0));
        self.mark("loop solid", x - 16.0, top + 9.0, "l7 -4v8z");
        self.text(
            "loop on-loop",
            LEFT + 10.0,
            top + 10.0,
            "start",
            "from here the run repeats for ever",
        );
    }

    fn draw_lanes(&mut self, end: f64) {
        for node in NodeId::all(self.trace.setup.node_total()) {
            let x = self.x(node);
            self.text("name", x, TOP / 2.0, "middle", &self.trace.names().of(node));
            let steps = self.trace.steps.iter().enumerate();
            let statuses =
                steps.filter_map(|(at, step)| Some((at, step.changed.get(&node)?.status.as_str())));
            let turns = statuses.dedup_by(|a, b| a.1 == b.1).map(|(at, status)| {
                (self.y(at, if status == "up" { 0 } else { self.labels[at].len() - 1 }), status)
            });
            let turns = std::iter::once((TOP, "up")).chain(turns).chain([(end, "")]).collect_vec();
            for ((from, status), (to, _)) in turns.into_iter().tuple_windows() {
                match status {
                    "up" => self.line("lane", &format!("M{x} {from}V{to}")),
                    "down" => self.line("lane down", &format!("M{x} {from}V{to}")),
                    _ => {}
                }
            }
        }
    }

    fn draw_step(&mut self, at: usize, is_key: bool, is_cause: bool) {
        let step = &self.trace.steps[at];
        let width = self.diagram.width;
        let top = self.y(at, 0) - (LINE + ROW_PADDING) / 2.0;
        let bottom = self.diagram.rows[at + 1];
        let backdrop = match self.trace.loop_start {
            _ if is_key => "on-key",
            Some(start) if at >= start => "on-loop",
            _ => "",
        };
        if is_key {
            self.canvas.bands += &format!(
                "<rect class=\"key\" y=\"{top}\" width=\"{width}\" height=\"{}\"/>\n",
                bottom - top
            );
            self.mark("plain solid", 3.0, self.y(at, 0) - 4.5, "l7 4.5l-7 4.5z");
        }
        let weight = if is_cause { "cause" } else { "number" };
        self.text(
            &format!("{weight} {backdrop}"),
            LEFT - 24.0,
            self.y(at, 0),
            "end",
            &(at + 1).to_string(),
        );

        let Some(node) = step.node else {
            let Label { class, text, .. } = &self.labels[at][0];
            // The line leaves a gap, or its dots would show between the words.
            let resumes = (LEFT + 18.0 + text.chars().count() as f64 * CHARACTER).round();
            self.line(
                &format!("{class} in-flight line"),
                &format!(
                    "M{} {y}h20M{resumes} {y}H{}",
                    LEFT - 14.0,
                    width - 26.0,
                    y = self.y(at, 0)
                ),
            );
            return self.text(
                &format!("{class} {backdrop}"),
                LEFT + 12.0,
                self.y(at, 0),
                "start",
                text,
            );
        };
        if let Some((peer, Some(sent))) = step.action.source() {
            self.draw_arrow(
                self.labels[at][0].class,
                (self.x(peer), self.span(sent).1),
                (self.x(node), self.span(at).0),
            );
        }
        let x = self.x(node);
        let (from, to) = self.span(at);
        self.line("busy", &format!("M{x} {from}V{to}"));
        for line in 0..self.labels[at].len() {
            self.draw_label(at, line, node, backdrop);
        }
    }

    fn draw_label(&mut self, at: usize, line: usize, node: NodeId, backdrop: &str) {
        let Label { class, text, faces, stubs } = &self.labels[at][line];
        let x = self.x(node);
        let y = self.y(at, line);
        let is_first = node.index() == 0;
        let is_last = node.index() + 1 == self.trace.setup.node_total();
        // A label lies between lanes, under its arrow if it has one.
        let nodes = self.trace.setup.node_total();
        let looks_left =
            !is_first && (is_last || faces.map_or(2 * node.index() >= nodes, |other| other < node));
        let side = if looks_left { -1.0 } else { 1.0 };
        if stubs.is_empty() {
            self.draw_symbol(class, &self.trace.steps[at].action, x, y);
        } else {
            let tip = x + side * STUB;
            self.line(&format!("{class} line"), &format!("M{x} {y}H{tip}"));
            match *class {
                "lost" => self.mark(class, tip - 3.5, y - 3.5, "l7 7m0 -7l-7 7"),
                _ => self.mark(
                    class,
                    tip - side * 4.0,
                    y - 3.5,
                    &format!("l{0} 3.5l{1} 3.5", side * 5.0, -side * 5.0),
                ),
            }
        }
        let indent = if stubs.is_empty() { 13.0 } else { STUB + 9.0 };
        let room = if looks_left { x - LEFT + 26.0 } else { self.diagram.width - x } - indent;
        let shown =
            match text.char_indices().nth(((room / CHARACTER) as usize).min(MOST_CHARACTERS)) {
                Some((cut, _)) => format!("{}…", &text[..cut]),
                None => text.clone(),
            };

        self.text(
            &format!("{class} {backdrop}"),
            x + side * indent,
            y,
            if looks_left { "end" } else { "start" },
            &shown,
        );
    }

    fn draw_symbol(&mut self, class: &str, action: &Action, x: f64, y: f64) {
        let circle = |radius: f64| {
            format!(
                "m-{radius} 0a{radius} {radius} 0 1 0 {0} 0a{radius} {radius} 0 1 0 -{0} 0",
                2.0 * radius
            )
        };
        let (style, shape) = match (class, action) {
            ("said", _) => (
                "solid",
                "m0 -6l1.8 3.9l4.2 .4l-3.2 2.8l1 4.2l-3.8 -2.2l-3.8 2.2l1 -4.2l-3.2 -2.8l4.2 -.4z"
                    .to_owned(),
            ),
            ("fault", _) => (
                "solid",
                "m-6 -4l2 -2l4 4l4 -4l2 2l-4 4l4 4l-2 2l-4 -4l-4 4l-2 -2l4 -4z".to_owned(),
            ),
            ("chance", _) => ("hollow", "m0 -6l6 6l-6 6l-6 -6z".to_owned()),
            ("unsynced", _) => ("hollow", DISK.to_owned()),
            ("durable", _) => ("solid", DISK.to_owned()),
            (_, Action::Timer { .. }) => ("hollow", circle(6.0) + "m6 -3.5v3.5h3"),
            (_, Action::Start | Action::Restart | Action::RestartBlank) => {
                ("hollow", "m-5.5 -4.5h11l-5.5 9z".to_owned())
            }
            (_, Action::Request { .. }) => ("hollow", "m-4.5 -4.5h9v9h-9z".to_owned()),
            _ => return,
        };
        self.mark(&format!("{class} {style}"), x, y, &shape);
    }

    fn draw_arrow(&mut self, class: &str, (x1, y1): (f64, f64), (x2, y2): (f64, f64)) {
        // A message to oneself bulges out to the left of the lane.
        let (bend_x, bend_y) = if x1 == x2 { (x1 - 26.0, (y1 + y2) / 2.0) } else { (x1, y1) };
        let length = (x2 - bend_x).hypot(y2 - bend_y);
        let dx = (x2 - bend_x) / length;
        let dy = (y2 - bend_y) / length;
        let x2 = x2 - 4.0 * dx;
        let y2 = y2 - 4.0 * dy;
        self.line(
            &format!("{class} line"),
            &format!("M{x1} {y1}Q{bend_x} {bend_y} {x2:.1} {y2:.1}"),
        );
        let head = format!(
            "l{:.1} {:.1}l{:.1} {:.1}z",
            -7.0 * dx - 2.6 * dy,
            -7.0 * dy + 2.6 * dx,
            5.2 * dy,
            -5.2 * dx
        );
        self.mark(&format!("{class} solid"), x2, y2, &head);
    }

    fn line(&mut self, class: &str, path: &str) {
        self.canvas.lines += &format!("<path class=\"{class}\" d=\"{path}\"/>\n");
    }

    fn mark(&mut self, class: &str, x: f64, y: f64, path: &str) {
        self.canvas.marks += &format!("<path class=\"{class}\" d=\"M{x:.1} {y:.1}{path}\"/>\n");
    }

    /// `y` is the middle of the line.
    fn text(&mut self, class: &str, x: f64, y: f64, anchor: &str, text: &str) {
        let class = class.trim_end();
        let y = y + 4.0;
        let text = escape_markup(text);
        self.canvas.texts += &format!(
            "<text class=\"{class}\" x=\"{x}\" y=\"{y}\" text-anchor=\"{anchor}\">{text}</text>\n"
        );
    }
}

fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < width => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

//! A Mermaid sequence diagram. Mermaid's arrows are level, so each stands where it is received.

use synod_models::NodeId;

use crate::{Action, Trace, TraceEffect, printable};

impl Trace {
    /// A lost message ends in a cross, and a duplicate or one still in flight is dashed.
    pub fn to_mermaid(&self) -> String {
        let mut lines = vec!["sequenceDiagram".to_owned()];
        let escape = |text: &str| escape(&self.names().in_text(text));
        lines.extend(NodeId::all(self.setup.node_total()).map(|node| {
            if node.index() < self.setup.nodes {
                format!("participant {node}")
            } else {
                format!("participant {node} as {}", self.names().of(node))
            }
        }));
        let all = format!("n1,n{}", self.setup.node_total());
        let flights = self.flights();
        let repeats: std::collections::HashSet<usize> =
            flights.iter().flat_map(|flight| flight.received.iter().skip(1).copied()).collect();
        let mut unreceived = flights.iter().filter(|flight| flight.received.is_empty()).peekable();
        for (at, (step, headline)) in self.steps.iter().zip(self.headlines()).enumerate() {
            if self.loop_start == Some(at) {
                lines.push("loop for ever".to_owned());
            }
            let over = step.node.map_or(all.clone(), |node| node.to_string());
            let note = |text: &str| format!("Note over {over}: {}", escape(text));
            match &step.action {
                Action::Start => {}
                Action::Deliver { from, text, .. } if repeats.contains(&at) => {
                    lines.push(format!("{from}-->>{over}: {} (again)", escape(text)))
                }
                Action::Deliver { from, text, .. } => {
                    lines.push(format!("{from}->>{over}: {}", escape(text)))
                }
                _ => lines.push(note(&headline)),
            }
            lines.extend(step.what_it_drew().map(|text| note(&text)));
            for (_, effect) in step.effects_done() {
                if let TraceEffect::Announce { .. } | TraceEffect::StoreLater { .. } = effect {
                    lines.extend(effect.text().map(|text| note(&text)));
                }
            }
            while let Some(flight) = unreceived.next_if(|flight| flight.sent == at) {
                let (arrow, fate) =
                    if flight.is_lost { ("-x", "lost") } else { ("--)", "in flight") };
                lines.push(format!(
                    "{}{arrow}{}: {} ({fate})",
                    flight.from,
                    flight.to,
                    escape(flight.text)
                ));
            }
            lines.extend(step.crash.as_ref().map(|_| note("crashes")));
        }
        lines.extend(self.loop_start.map(|_| "end".to_owned()));
        lines.extend(
            self.violation
                .iter()
                .map(|violation| format!("Note over {all}: {}", escape(&violation.sentence()))),
        );
        lines.join("\n    ") + "\n"
    }
}

/// Mermaid reads `#35;` as a character. Only what cannot be markup or syntax is left as it is.
fn escape(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || " .,'()[]@=+-_/".contains(c);
    printable(text)
        .chars()
        .map(|c| if is_plain(c) { c.to_string() } else { format!("#{};", u32::from(c)) })
        .collect()
}

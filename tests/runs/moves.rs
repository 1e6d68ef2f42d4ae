//! Taking steps by hand, through the routes that the explorer's page uses.

use serde_json::{Value as Json, json};
use synod_explorer::Explorer;

use crate::toys::notes;

#[test]
fn a_run_can_be_taken_by_hand_with_a_move_for_each_outcome() {
    let (spec, trace) = notes::tour();
    let server = Explorer::new(spec).listen(0).unwrap();
    let url = server.url();
    std::thread::spawn(move || server.run());
    let client: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let ask = |route: &str, steps: &[Json]| {
        let position = json!({
            "algorithm": "notes", "setup": trace.setup, "opening": trace.opening, "steps": steps,
        });
        let mut answer =
            client.post(format!("{url}api/{route}")).send(position.to_string()).unwrap();
        let answer: Json =
            serde_json::from_str(&answer.body_mut().read_to_string().unwrap()).unwrap();
        answer.get("Ok").unwrap_or_else(|| panic!("{answer}")).clone()
    };

    let mut steps = Vec::new();
    for words in [
        "n1 starts",
        "n2 starts",
        "n3 starts",
        "draws 3 of 3",
        "10 ms pass",
        "n3 receives Write from c1",
        "n3's write of 1 is durable",
        "n3 crashes",
        "n3's write of 2 outlasts the crash",
        "n3 loses its disk",
        "n3 restarts with a blank disk",
    ] {
        let next = ask("next", &steps);
        let is_it = |choice: &&Json| choice["headline"] == words || choice["details"][0] == words;
        let choice = next["choices"].as_array().unwrap().iter().find(is_it);
        steps.push(choice.unwrap_or_else(|| panic!("{words}: {next}"))["step"].clone());
    }
    let document = ask("run", &steps);
    assert_eq!(document["captions"][3]["details"], json!(["draws 3 of 3", "sends Write to n3"]));
    assert_eq!(document["diagram"]["names"], json!(["n1", "n2", "n3", "c1"]));
}

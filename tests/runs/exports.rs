use synod_explorer::Format;

use crate::toys::notes;

fn export(format: Format) -> String {
    format.export(&notes::tour().1).unwrap()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part}\n{text}");
    }
}

#[test]
fn the_diagram_shows_each_new_step_and_names_the_clients_lane() {
    let svg = export(Format::Svg);
    let document = roxmltree::Document::parse(&svg).unwrap();
    let texts = document.descendants().filter(|it| it.has_tag_name("text"));
    let texts: Vec<&str> = texts.filter_map(|it| it.text()).collect();
    for label in [
        "c1",
        "draws 2 of 3",
        "not yet durable: 3",
        "durable: 1",
        "crash kept 2",
        "loses its disk",
        "restarts blank",
        "10 ms pass, 14 ms in all",
    ] {
        assert!(texts.contains(&label), "{label}: {texts:?}");
    }
    assert!(texts.iter().all(|text| !text.contains("n4")));
}

#[test]
fn mermaid_notes_each_new_step() {
    assert_has(
        &export(Format::Mermaid),
        &[
            "participant n4 as c1",
            "Note over n4: draws 2 of 3",
            "Note over n2: writes 1, not yet durable",
            "Note over n2: n2's write of 2 outlasts the crash",
            "Note over n3: n3 loses its disk",
            "Note over n1,n4: 4 ms pass",
        ],
    );
}

#[test]
fn shiviz_has_the_client_as_a_host_and_the_time_in_each_event() {
    assert_has(
        &export(Format::Shiviz),
        &[
            "\nc1 {\"c1\":1} :: c1 starts; at 0 ms; draws 2 of 3; sends Write to n2\n",
            "\nn2 {\"n2\":3,\"c1\":1} :: n2's write of 1 is durable; at 4 ms\n",
        ],
    );
}

#[test]
fn itf_has_the_writes_under_way_and_keeps_the_nodes_own_names() {
    #[derive(serde::Deserialize)]
    struct State {
        unsynced: std::collections::BTreeMap<String, Vec<itf::Value>>,
    }
    let states = itf::trace_from_str::<State>(&export(Format::Itf)).unwrap().states;
    let mut under_way: Vec<usize> = states.iter().map(|it| it.value.unsynced["n2"].len()).collect();
    under_way.dedup();
    assert_eq!(under_way, [0, 3, 2, 1, 0]);
    assert!(states[0].value.unsynced.contains_key("n4"));
}

//! The page's files, compiled in. No request ever names a path on disk.

pub(crate) const PAGE: &str = include_str!("../web/index.html");
pub(crate) const STYLE: &str = include_str!("../web/style.css");

macro_rules! modules {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../web/", $name)))),*] };
}

/// What an exported page needs, each after those that it imports.
const OFFLINE: [(&str, &str); 5] =
    modules!["dom.js", "tree.js", "nodes.js", "viewer.js", "offline.js"];
const ONLINE: [(&str, &str); 6] =
    modules!["api.js", "address.js", "search.js", "gallery.js", "workbench.js", "app.js"];

/// A file's media type and text.
pub(crate) fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let module = OFFLINE.iter().chain(&ONLINE).find(|(known, _)| *known == name);
    match name {
        "style.css" => Some(("text/css; charset=utf-8", STYLE)),
        _ => module.map(|(_, text)| ("text/javascript; charset=utf-8", *text)),
    }
}

/// The offline modules as one. Their imports are single lines, and their top-level names differ.
pub(crate) fn offline_script() -> String {
    let lines = OFFLINE
        .iter()
        .flat_map(|(_, text)| text.lines())
        .filter(|line| !line.starts_with("import "));
    lines.flat_map(|line| [line, "\n"]).collect()
}

//! The page's files, compiled in. No request ever names a path on disk.

pub(crate) const PAGE: &str = include_str!("../web/index.html");
pub(crate) const STYLE: &str = include_str!("../web/style.css");

macro_rules! modules {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../web/", $name)))),*] };
}

/// What an exported page needs, each after those that it imports.
const OFFLINE: [(&str, &str); 5] =
    modules!["dom.js", "tree.js", "nodes.js", "viewer.js", "offline.js"];
const ONLINE: [(&str, &str); 7] = modules![
    "api.js",
    "address.js",
    "search.js",
    "gallery.js",
    "workbench.js",
    "app.js",
    "cluster.js"
];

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

/// The live page of a real cluster: each file's path, media type and text.
pub fn cluster_pages() -> impl Iterator<Item = (String, &'static str, &'static str)> {
    let files = ["style.css", "dom.js", "tree.js", "nodes.js", "cluster.js"].into_iter();
    let files = files.filter_map(|name| {
        find(name).map(|(media_type, text)| (format!("/web/{name}"), media_type, text))
    });
    files.chain([("/".to_owned(), "text/html; charset=utf-8", include_str!("../web/cluster.html"))])
}

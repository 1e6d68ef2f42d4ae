//! Matching the names that people type.

use itertools::Itertools;

/// A name that matched nothing. It prints the nearest choice, and all of them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnknownName(String);

/// Whether two names are the same apart from letter case, `-`, `_` and spaces.
pub fn same(a: &str, b: &str) -> bool {
    letters(a).eq(letters(b))
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| !matches!(c, '-' | '_' | ' ')).flat_map(char::to_lowercase)
}

/// The choice whose name is `wanted`. `what` names the kind of thing, as in "flaw of raft".
pub fn find<T>(
    what: &str,
    wanted: &str,
    choices: impl IntoIterator<Item = T>,
    name_of: impl Fn(&T) -> &str,
) -> Result<T, UnknownName> {
    let mut names = Vec::new();
    for choice in choices {
        if same(name_of(&choice), wanted) {
            return Ok(choice);
        }
        names.push(name_of(&choice).to_owned());
    }
    Err(unknown(what, wanted, &names))
}

fn unknown(what: &str, wanted: &str, names: &[String]) -> UnknownName {
    let shown: String = wanted.chars().take(60).collect();
    let typed: String = letters(&shown).collect();
    let nearest = names
        .iter()
        .map(|name| (strsim::jaro(&typed, &letters(name).collect::<String>()), name))
        .filter(|(likeness, _)| *likeness > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let advice = match nearest {
        _ if names.is_empty() => "There are none.".to_owned(),
        Some((_, name)) => {
            format!("Did you mean `{name}`? Choose from: {}", names.iter().join(", "))
        }
        None => format!("Choose from: {}", names.iter().join(", ")),
    };
    UnknownName(format!("unknown {what}: `{}`. {advice}", shown.escape_debug()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forgives_case_and_separators_and_suggests_for_typos() {
        let find = |name| find("algorithm", name, ["multi-paxos", "raft"], |choice| choice);
        assert_eq!(find("Multi_Paxos"), Ok("multi-paxos"));
        assert!(find("rfat").unwrap_err().to_string().contains("Did you mean `raft`?"));
        assert!(!find("zzz").unwrap_err().to_string().contains("Did you mean"));
    }
}

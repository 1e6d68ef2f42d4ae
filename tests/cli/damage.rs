//! Seeded damage to a text, for the tests of parsers.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

const INSERTS: &[&str] = &[
    "",
    "0",
    "7",
    "99",
    "18446744073709551615",
    "-",
    "n9",
    "\"",
    "[",
    "}",
    ",",
    " ",
    "\n",
    ";",
    "é",
    "\0",
    "null",
    "1e999",
];

/// Copies of `clean`, each with a word or a few characters replaced, or cut short.
pub fn damaged_copies(clean: &str, count: usize) -> impl Iterator<Item = String> {
    let mut runner = TestRunner::deterministic();
    let damage = (any::<Index>(), any::<bool>(), 0..40usize, select(INSERTS));
    let characters: Vec<char> = clean.chars().collect();
    let digits: Vec<usize> =
        (0..characters.len()).filter(|at| characters[*at].is_ascii_digit()).collect();
    (0..count).map(move |_| {
        let (place, hits_digit, removed, inserted) =
            damage.new_tree(&mut runner).unwrap().current();
        let (start, length) = match removed {
            _ if hits_digit => (*place.get(&digits), 1),
            0 => (place.index(characters.len()), characters.len()),
            _ => (place.index(characters.len()), removed % 4),
        };
        characters[..start]
            .iter()
            .copied()
            .chain(inserted.chars())
            .chain(characters.iter().copied().skip(start + length))
            .collect()
    })
}

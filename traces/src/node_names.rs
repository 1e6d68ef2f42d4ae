//! What a reader calls each node: clients are `c1`, `c2`, though files know them as `n4`, `n5`.

use synod_models::{NodeId, Setup};

/// The names that one set-up's nodes have in stories and pictures.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct NodeNames<'a>(pub &'a Setup);

impl NodeNames<'_> {
    /// One node's.
    pub fn of(self, node: NodeId) -> String {
        match node.index().checked_sub(self.0.nodes).filter(|client| *client < self.0.clients) {
            Some(client) => format!("c{}", client + 1),
            None => node.to_string(),
        }
    }

    /// Renames each word that names a client. Messages, states and a property's reasons come as
    /// text, and a reader must find the same name in them as on the lane.
    pub fn in_text(self, text: &str) -> String {
        let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
        let rename = |piece: &str| {
            let word = piece.trim_end_matches(|c| !is_in_word(c));
            match word.parse::<NodeId>() {
                Ok(node) if node.to_string() == word => self.of(node) + &piece[word.len()..],
                _ => piece.to_owned(),
            }
        };
        text.split_inclusive(|c| !is_in_word(c)).map(rename).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use synod_models::Network;

    #[test]
    fn only_whole_words_that_name_a_client_change() {
        let setup = Setup::new(3, Network::Lossy).clients(2);
        assert_eq!(
            NodeNames(&setup).in_text("n4's {n5: n3} → n6, in4 n4x n_4 n04 N4 n45 n4"),
            "c1's {c2: n3} → n6, in4 n4x n_4 n04 N4 n45 c1"
        );
    }
}

//! Cutting a run of entries down to what one message carries.

/// A batch ends once it has this many bytes, so that handling it takes far less than a timeout.
pub(crate) const MOST_BYTES: usize = 1 << 20;

/// The first of the entries: at most `most`, and none after the one that reaches [`MOST_BYTES`].
pub(crate) fn first<T>(
    entries: impl IntoIterator<Item = T>,
    most: usize,
    bytes_of: impl Fn(&T) -> usize,
) -> Vec<T> {
    first_within(entries, most, MOST_BYTES, bytes_of)
}

/// The same with another limit on bytes. It takes nothing from `entries` that it does not return.
pub(crate) fn first_within<T>(
    entries: impl IntoIterator<Item = T>,
    most: usize,
    most_bytes: usize,
    bytes_of: impl Fn(&T) -> usize,
) -> Vec<T> {
    let mut batch = Vec::new();
    let mut bytes = 0;
    for entry in entries.into_iter().take(most) {
        bytes += bytes_of(&entry);
        batch.push(entry);
        if bytes >= most_bytes {
            break;
        }
    }
    batch
}

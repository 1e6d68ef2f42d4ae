//! Rows packed into as few bits as their numbers need.

/// A list of rows of equal length. A column gets wider when a number no longer fits in it.
pub(crate) struct PackedRows {
    /// The bits in each column.
    widths: Vec<u32>,
    /// The bytes in each row.
    stride: usize,
    /// The rows, and then [`PADDING`] so that eight bytes can be read from anywhere in a row.
    bytes: Vec<u8>,
    len: usize,
}

const PADDING: usize = 8;

impl PackedRows {
    pub fn new(columns: usize) -> Self {
        Self::with_widths(vec![0; columns])
    }

    fn with_widths(widths: Vec<u32>) -> Self {
        let stride = widths.iter().sum::<u32>().div_ceil(8) as usize;
        Self { widths, stride, bytes: vec![0; PADDING], len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn columns(&self, index: usize) -> impl Iterator<Item = u32> {
        let mut bit = index * self.stride * 8;
        self.widths.iter().map(move |width| {
            let window = self.bytes[bit / 8..][..8].try_into().expect("the slice has eight bytes");
            let value = u64::from_le_bytes(window) >> (bit % 8) & ((1 << width) - 1);
            bit += *width as usize;
            value as u32
        })
    }

    #[inline]
    pub fn read(&self, index: usize, row: &mut [u32]) {
        row.iter_mut().zip(self.columns(index)).for_each(|(word, value)| *word = value);
    }

    #[inline]
    pub fn equals(&self, index: usize, row: &[u32]) -> bool {
        self.columns(index).zip(row).all(|(value, word)| value == *word)
    }

    pub fn push(&mut self, row: &[u32]) {
        if row.iter().zip(&self.widths).any(|(word, width)| u64::from(*word) >> width != 0) {
            self.widen_for(row);
        }
        let mut at = self.len * self.stride;
        self.len += 1;
        self.bytes.resize(self.len * self.stride + PADDING, 0);
        let (mut pending, mut pending_bits) = (0u64, 0);
        for (word, width) in row.iter().zip(&self.widths) {
            pending |= u64::from(*word) << pending_bits;
            pending_bits += width;
            if pending_bits >= 32 {
                self.bytes[at..at + 4].copy_from_slice(&(pending as u32).to_le_bytes());
                (at, pending, pending_bits) = (at + 4, pending >> 32, pending_bits - 32);
            }
        }
        self.bytes[at..at + 4].copy_from_slice(&(pending as u32).to_le_bytes());
    }

    #[cold]
    fn widen_for(&mut self, row: &[u32]) {
        let needed = |(word, width): (&u32, &u32)| (32 - word.leading_zeros()).max(*width);
        let mut wider = Self::with_widths(row.iter().zip(&self.widths).map(needed).collect());
        let mut old_row = vec![0; row.len()];
        for index in 0..self.len {
            self.read(index, &mut old_row);
            wider.push(&old_row);
        }
        *self = wider;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_read_back_whole_after_their_columns_widen() {
        let rows = [[0, 0, 0], [1, 0, 5], [u32::MAX, 7, 0], [3, u32::MAX, 1 << 20], [0, 0, 1]];
        let mut packed = PackedRows::new(3);
        rows.iter().for_each(|row| packed.push(row));
        for (index, expected) in rows.iter().enumerate() {
            let mut row = [9; 3];
            packed.read(index, &mut row);
            assert_eq!(row, *expected);
            assert_eq!(rows.iter().filter(|row| packed.equals(index, *row)).count(), 1);
        }
    }
}

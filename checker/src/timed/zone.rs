//! Sets of timings, as bounds on the differences between moments.
//!
//! The moments are *now*, each pending timer's *deadline*, which is picked when the timer is set, and
//! each message's *expiry*. A message can always be lost, so a later expiry can do all that an
//! earlier one can, and only its upper bounds are kept. Every moment is within a timer or a delay of
//! now, so there are finitely many zones, and none needs to be extrapolated.

/// The longest timer, in milliseconds: five days. Sums of a few bounds then fit in an `i32`.
pub(super) const LONGEST: u32 = 5 * 24 * 3600 * 1000;

/// The first row and column. The deadlines follow, and then a row for each message.
pub(super) const NOW: usize = 0;

const TRIGGER_BITS: u32 = 27;

/// A trigger on its way to a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Message(i32);

impl Message {
    #[inline]
    pub fn new(to: usize, trigger: u32) -> Self {
        assert!(trigger >> TRIGGER_BITS == 0, "memory runs out long before the triggers do");
        Self((to as i32) << TRIGGER_BITS | trigger as i32)
    }

    #[inline]
    pub fn to(self) -> usize {
        (self.0 >> TRIGGER_BITS) as usize
    }

    #[inline]
    pub fn trigger(self) -> u32 {
        self.0 as u32 & ((1 << TRIGGER_BITS) - 1)
    }
}

/// A moment of a new zone: from `least` to `most` milliseconds after one of the old zone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    pub after: usize,
    pub least: i32,
    pub most: i32,
}

impl Moment {
    #[inline]
    pub fn kept(row: usize) -> Self {
        Self { after: row, least: 0, most: 0 }
    }

    #[inline]
    pub fn within(least: u32, most: u32) -> Self {
        Self { after: NOW, least: least.min(LONGEST) as i32, most: most.min(LONGEST) as i32 }
    }
}

/// A matrix with the tightest bound on each row's moment less each column's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Zone {
    /// Now, and the deadlines.
    columns: usize,
    /// Row after row, each led by its message, or by 0 if it is not an expiry. Messages ascend.
    words: Vec<i32>,
}

impl Default for Zone {
    /// No timer is pending, and nothing is in flight.
    fn default() -> Self {
        Self { columns: 1, words: vec![0, 0] }
    }
}

impl Zone {
    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn words(&self) -> &[i32] {
        &self.words
    }

    /// Becomes the zone that had these [`Self::columns`] and [`Self::words`].
    pub fn load(&mut self, columns: usize, words: &[i32]) {
        self.columns = columns;
        self.words.clear();
        self.words.extend_from_slice(words);
    }

    #[inline]
    fn row(&self, row: usize) -> &[i32] {
        &self.words[row * (1 + self.columns) + 1..][..self.columns]
    }

    /// Each message that may not yet have expired, with its row.
    #[inline]
    pub fn messages(&self) -> impl Iterator<Item = (usize, Message)> {
        let rows = self.words.chunks_exact(1 + self.columns).enumerate().skip(self.columns);
        rows.filter(|(_, words)| words[1 + NOW] >= 0).map(|(row, words)| (row, Message(words[0])))
    }

    /// Whether the moment of `column` can be no later than that of `row`.
    #[inline]
    pub fn may_order(&self, column: usize, row: usize) -> bool {
        self.row(row)[column] >= 0
    }

    /// Becomes the part of `whole` in which that is so. It must [be possible](Self::may_order).
    pub fn order(&mut self, whole: &Self, column: usize, row: usize) {
        self.load(whole.columns, &whole.words);
        let onward = whole.row(row);
        for words in self.words.chunks_exact_mut(1 + self.columns) {
            let bounds = &mut words[1..];
            let to_column = bounds[column];
            for (bound, onward) in bounds.iter_mut().zip(onward) {
                *bound = (*bound).min(to_column + onward);
            }
        }
    }

    /// Becomes a zone with these moments, and lets time pass until a deadline stops it. `columns`
    /// begins with now, and `messages` is sorted.
    pub fn derive(&mut self, old: &Self, columns: &[Moment], messages: &[(Message, Moment)]) {
        self.columns = columns.len();
        self.words.clear();
        let bounds = |moment: Moment| {
            let old = old.row(moment.after);
            columns.iter().map(move |column| old[column.after] + moment.most - column.least)
        };
        for (position, moment) in columns.iter().enumerate() {
            self.words.push(0);
            let start = self.words.len();
            self.words.extend(bounds(*moment));
            self.words[start + position] = 0;
        }
        for copies in messages.chunk_by(|a, b| a.0 == b.0) {
            self.words.push(copies[0].0.0);
            let start = self.words.len();
            self.words.extend(bounds(copies[0].1));
            // The copy that was sent last has the highest bound in every column.
            for (_, copy) in &copies[1..] {
                let own = self.words[start..].iter_mut();
                own.zip(bounds(*copy)).for_each(|(own, other)| *own = (*own).max(other));
            }
        }
        self.let_time_pass();
    }

    fn let_time_pass(&mut self) {
        let stride = 1 + self.columns;
        let (now, deadlines) = self.words[..self.columns * stride].split_at_mut(stride);
        now[2..].fill(i32::MAX);
        for deadline in deadlines.chunks_exact(stride) {
            let pairs = now[2..].iter_mut().zip(&deadline[2..]);
            pairs.for_each(|(own, other)| *own = (*own).min(*other));
        }
    }

    /// One bit for each message, modulo 32: a quick way to rule out a subset.
    pub fn signature(&self) -> u32 {
        let bit = |message: Message| (message.0 as u32).wrapping_mul(0x9E37_79B9) >> 27;
        self.messages().fold(0, |bits, (_, message)| bits | 1 << bit(message))
    }
}

/// Whether the zone with the words `larger` has every timing and every message of `smaller`.
#[inline]
pub(super) fn covers(columns: usize, larger: &[i32], smaller: &[i32]) -> bool {
    let is_no_tighter = |larger: &[i32], smaller: &[i32]| {
        larger.iter().zip(smaller).fold(true, |all, (large, small)| all & (large >= small))
    };
    let stride = 1 + columns;
    let (large_timers, large_messages) = larger.split_at(columns * stride);
    let (small_timers, small_messages) = smaller.split_at(columns * stride);
    if !is_no_tighter(large_timers, small_timers) {
        return false;
    }
    let mut others = large_messages.chunks_exact(stride);
    small_messages.chunks_exact(stride).all(|small| {
        let large = others.find(|large| large[0] >= small[0]);
        large.is_some_and(|large| large[0] == small[0] && is_no_tighter(large, small))
    })
}

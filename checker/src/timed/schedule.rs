//! Finding a whole millisecond for each step of a path.

/// What is known of when the steps happen. Step 0 is the beginning.
#[derive(Default)]
pub(super) struct Schedule {
    /// Each says that the first step comes at least so long after the second. That may be negative.
    gaps: Vec<(usize, usize, i64)>,
}

impl Schedule {
    pub fn at_least(&mut self, step: usize, millis: i32, after: usize) {
        self.gaps.push((step, after, millis.into()));
    }

    pub fn at_most(&mut self, step: usize, millis: i32, after: usize) {
        self.gaps.push((after, step, -i64::from(millis)));
    }

    /// The wait before each of the steps from 1 to `last`, with each as early as it can be. `None`
    /// if the gaps contradict each other.
    pub fn waits(&self, last: usize) -> Option<Vec<u32>> {
        let mut times = vec![0; last + 1];
        // A longest path visits no step twice, unless there is a contradiction.
        for _ in 0..=times.len() {
            let mut has_moved = false;
            for &(step, after, millis) in &self.gaps {
                has_moved |= times[step] < times[after] + millis;
                times[step] = times[step].max(times[after] + millis);
            }
            if !has_moved {
                return times.windows(2).map(|pair| (pair[1] - pair[0]).try_into().ok()).collect();
            }
        }
        None
    }
}

//! The last few values of several series, with room to try out what comes next.

/// Frames are moved to the front once in so many steps.
const SLACK: usize = 256;

/// `factor · series[t − lag]`. A lag of −1 reads the next step.
#[derive(Clone, Copy)]
pub struct Tap {
    pub slot: usize,
    pub lag: isize,
    pub factor: f64,
}

/// A frame holds one value of each series, in the order of their slots.
pub struct History {
    width: usize,
    depth: usize,
    ahead: usize,
    values: Vec<f64>,
    /// Where the present frame starts.
    now: usize,
}

impl History {
    /// Series that have always been at `frame`. They can be read `depth` steps back, and tried
    /// `ahead` steps on.
    pub fn new(frame: &[f64], depth: usize, ahead: usize) -> Self {
        let slack = if ahead == 0 { 0 } else { SLACK };
        Self {
            width: frame.len(),
            depth,
            ahead,
            values: frame.repeat(depth + ahead + slack + 2),
            now: depth * frame.len(),
        }
    }

    #[inline]
    fn start(&self, lag: isize) -> usize {
        self.now.wrapping_add_signed(-lag * self.width as isize)
    }

    #[inline]
    pub fn frame(&self, lag: isize) -> &[f64] {
        &self.values[self.start(lag)..][..self.width]
    }

    #[inline]
    pub fn frame_mut(&mut self, lag: isize) -> &mut [f64] {
        let start = self.start(lag);
        &mut self.values[start..][..self.width]
    }

    #[inline]
    pub fn sum(&self, taps: &[Tap]) -> f64 {
        let value = |tap: &Tap| tap.factor * self.values[self.start(tap.lag) + tap.slot];
        taps.iter().map(value).sum()
    }

    /// Starts the next frame as a copy of the present one.
    pub fn hold(&mut self) -> &mut [f64] {
        let next = self.now + self.width;
        self.values.copy_within(self.now..next, next);
        self.frame_mut(-1)
    }

    /// Makes the next frame the present one.
    pub fn advance(&mut self) {
        self.now += self.width;
    }

    /// Takes back so many steps that were only tried.
    pub fn rewind(&mut self, steps: usize) {
        self.now -= steps * self.width;
    }

    /// Forgets what can no longer be read, if the room ahead has run out.
    pub fn make_room(&mut self) {
        if self.now + (self.ahead + 2) * self.width > self.values.len() {
            let kept = self.depth * self.width;
            (self.values).copy_within(self.now - kept..self.now + self.width, 0);
            self.now = kept;
        }
    }

    /// Gives one series this value now and at all earlier steps.
    pub fn reset(&mut self, slot: usize, value: f64) {
        for lag in 0..=self.depth {
            self.frame_mut(lag as isize)[slot] = value;
        }
    }
}

//! A few vectors stored side by side, which makes those of one node a block.

/// Vectors that a matrix nearly annihilates.
#[derive(Clone, Debug)]
pub(crate) struct Modes {
    pub count: usize,
    /// The values of all vectors at one slot, then at the next. An unknown that is fixed, or absent,
    /// has zeros.
    pub values: Vec<f64>,
}

impl Modes {
    #[inline(always)]
    pub fn at(&self, slot: usize) -> &[f64] {
        &self.values[slot * self.count..][..self.count]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, slot: usize) -> &mut [f64] {
        &mut self.values[slot * self.count..][..self.count]
    }

    /// Whether any vector moves this unknown.
    #[inline(always)]
    pub fn is_live(&self, slot: usize) -> bool {
        self.at(slot).iter().any(|&value| value != 0.0)
    }
}

//! Rate matching for turbo-coded blocks (TS 36.212 5.1.4.1).

use std::ops::Range;

use crate::lte::Modulation;

/// Which of a transport block's coded bits one transmission carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RateMatching {
    /// N_L Q_m.
    pub(super) symbol_bits: usize,
    pub(super) redundancy_version: u8,
}

impl RateMatching {
    /// For one antenna port and a receiver that keeps every coded bit.
    pub fn new(modulation: Modulation, redundancy_version: u8) -> Self {
        let symbol_bits = modulation.bits_per_symbol();
        Self { symbol_bits, redundancy_version }
    }

    /// For transmit diversity, where N_L is 2.
    pub(in crate::lte) fn with_transmit_diversity(self) -> Self {
        Self { symbol_bits: 2 * self.symbol_bits, ..self }
    }

    /// Which of `coded` bits belong to code block `index` of `blocks`.
    pub(super) fn share(self, coded: usize, index: usize, blocks: usize) -> Range<usize> {
        let symbols = coded / self.symbol_bits;
        let shorter = blocks - symbols % blocks;
        let start =
            |i: usize| (i * (symbols / blocks) + i.saturating_sub(shorter)) * self.symbol_bits;
        start(index)..start(index + 1)
    }
}

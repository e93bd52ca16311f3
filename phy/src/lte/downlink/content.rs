//! What a subframe carries.

use std::ops::Range;

use ecallbox_types::lte::{Rnti, Subframe};

use super::{Cfi, Location, Pdsch, PhichIndex};
use crate::lte::dci::Dci;

/// One message on the control channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pdcch {
    /// Whom it is for.
    pub rnti: Rnti,
    /// Where it lies.
    pub location: Location,
    /// What it says.
    pub dci: Dci,
}

/// The answer to one PUSCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Phich {
    /// From [`Cell::phich_index`](super::Cell::phich_index).
    pub index: PhichIndex,
    /// Whether the PUSCH was received.
    pub ack: bool,
}

/// All that a scheduler decides about a subframe. Reused through [`reset`](Self::reset), it stops
/// allocating.
#[derive(Clone, Debug)]
pub struct Content {
    /// Which subframe it is.
    pub subframe: Subframe,
    /// The size of its control region.
    pub cfi: Cfi,
    /// Its control messages.
    pub pdcch: Vec<Pdcch>,
    /// Its HARQ indicators.
    pub phich: Vec<Phich>,
    blocks: Vec<(Pdsch, Range<usize>)>,
    bytes: Vec<u8>,
}

impl Content {
    /// A subframe in which nothing is scheduled.
    pub fn new(subframe: Subframe, cfi: Cfi) -> Self {
        let (pdcch, phich, blocks, bytes) = Default::default();
        Self { subframe, cfi, pdcch, phich, blocks, bytes }
    }

    /// Makes it what [`new`](Self::new) gives, but keeps its memory.
    pub fn reset(&mut self, subframe: Subframe, cfi: Cfi) {
        (self.subframe, self.cfi) = (subframe, cfi);
        self.pdcch.clear();
        self.phich.clear();
        self.blocks.clear();
        self.bytes.clear();
    }

    /// Adds a copy of a transport block. Its assignment goes into [`pdcch`](Self::pdcch).
    pub fn add_block(&mut self, pdsch: Pdsch, block: &[u8]) {
        self.blocks.push((pdsch, self.bytes.len()..self.bytes.len() + block.len()));
        self.bytes.extend_from_slice(block);
    }

    /// Its transport blocks.
    pub fn blocks(&self) -> impl Iterator<Item = (&Pdsch, &[u8])> {
        self.blocks.iter().map(|(pdsch, range)| (pdsch, &self.bytes[range.clone()]))
    }
}

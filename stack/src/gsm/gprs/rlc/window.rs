//! The receiving end of a flow in acknowledged mode (TS 44.060 9.1.5 to 9.1.8).

use std::collections::VecDeque;

use super::segment::Reassembler;
use super::{AckNack, Bsn, Segment};

/// Puts blocks in order, and says which are missing.
#[derive(Debug, Default)]
pub struct ReceiveWindow {
    /// V(Q), not wrapped: all blocks before it have arrived.
    delivered: usize,
    /// From V(Q) up to V(R).
    waiting: VecDeque<Option<Vec<Segment>>>,
    /// How many blocks the flow has, once its last has arrived.
    length: Option<usize>,
    reassembler: Reassembler,
}

impl ReceiveWindow {
    /// Takes a block, and gives the LLC frames that are now whole.
    pub fn receive(&mut self, bsn: Bsn, is_last: bool, segments: Vec<Segment>) -> Vec<Vec<u8>> {
        let place = bsn.since(Bsn::new(self.delivered));
        let count = self.delivered + place + 1;
        if place >= Bsn::WINDOW || self.length.is_some_and(|length| count > length) {
            return Vec::new();
        }
        if is_last {
            self.length = Some(count);
        }
        let places = if is_last { place + 1 } else { self.waiting.len().max(place + 1) };
        self.waiting.resize(places, None);
        self.waiting[place].get_or_insert(segments);
        let mut frames = Vec::new();
        while let Some(segments) = self.waiting.front_mut().and_then(Option::take) {
            self.waiting.pop_front();
            self.delivered += 1;
            frames.extend(self.reassembler.push(segments));
        }
        frames
    }

    /// Whether the flow's last block and all before it have arrived.
    pub fn is_complete(&self) -> bool {
        self.length == Some(self.delivered)
    }

    /// What to tell the sender. It is final once the flow is complete.
    pub fn ack_nack(&self) -> AckNack {
        let before = u64::MAX.unbounded_shr(64usize.saturating_sub(self.delivered) as u32);
        let bitmap =
            self.waiting.iter().fold(before, |bits, block| bits << 1 | u64::from(block.is_some()));
        let next = Bsn::new(self.delivered + self.waiting.len());
        AckNack { is_final: self.is_complete(), next, bitmap }
    }

    /// As [`Self::ack_nack`], but never final: a complete flow's last block is left out, so that the
    /// sender stays.
    pub fn interim_ack_nack(&self) -> AckNack {
        match self.ack_nack() {
            AckNack { is_final: true, bitmap, .. } => {
                AckNack { is_final: false, next: Bsn::new(self.delivered - 1), bitmap: bitmap >> 1 }
            }
            interim => interim,
        }
    }
}

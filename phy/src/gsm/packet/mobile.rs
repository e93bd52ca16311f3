//! The mobile's end of a PDCH.

use ecallbox_types::gsm::{Block, Timeslot};

use super::PacketBlock;
use crate::gsm::burst::Format;
use crate::gsm::coding::encode_block;
use crate::gsm::dedicated::Outgoing;
use crate::gsm::demodulator::Demodulated;
use crate::gsm::multiframe;
use crate::gsm::reception::Group;
use crate::gsm::slot::Frame;
use crate::gsm::uplink::Burst;

/// What a mobile sends in a block period of a PDCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PacketUplink {
    /// An RLC/MAC block, in CS-1.
    Block(Block),
    /// Four access bursts with these eight bits.
    Access(u8),
}

pub(in crate::gsm) struct MobilePdch {
    pub(in crate::gsm) timeslot: Timeslot,
    pub(in crate::gsm) tsc: u8,
    /// By their first frames, which the caller keeps within a horizon.
    waiting: Vec<(Frame, PacketUplink)>,
    outgoing: Outgoing,
    group: Group,
}

impl MobilePdch {
    pub(in crate::gsm) fn new(timeslot: Timeslot, tsc: u8) -> Self {
        let (waiting, outgoing, group) = Default::default();
        Self { timeslot, tsc, waiting, outgoing, group }
    }

    pub(in crate::gsm) fn schedule(&mut self, first: Frame, content: PacketUplink) {
        self.waiting.retain(|(other, _)| *other != first);
        self.waiting.push((first, content));
    }

    /// The burst to send in `frame`, if any.
    pub(in crate::gsm) fn burst(&mut self, frame: Frame) -> Option<Burst> {
        let at = multiframe::traffic(frame)?;
        self.waiting.retain(|(first, _)| *first >= at.first);
        match self.waiting.iter().find(|(first, _)| *first == at.first)?.1 {
            PacketUplink::Access(ra) => Some(Burst::Access(ra)),
            PacketUplink::Block(block) => {
                let payload = self.outgoing.advance(at, || Some(encode_block(&block)))?;
                Some(Burst::Normal(Format::normal(self.tsc).build(&payload)))
            }
        }
    }

    /// Reads the downlink slot of `frame`.
    pub(in crate::gsm) fn receive(
        &mut self,
        frame: Frame,
        demodulate: impl FnOnce(Format) -> Option<Demodulated>,
    ) -> Option<PacketBlock> {
        let at = multiframe::traffic(frame)?;
        self.group.push(frame, at, &demodulate(Format::normal(self.tsc))?);
        self.group.is_complete().then(|| PacketBlock::read(self.timeslot, &self.group))
    }
}

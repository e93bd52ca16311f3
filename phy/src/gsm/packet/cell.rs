//! The base station's end of a PDCH.

use ecallbox_types::gsm::{Bsic, Timeslot};

use super::{PacketBlock, PacketContent};
use crate::gsm::access::{self, AccessBurst};
use crate::gsm::base_station::{Downlink, UplinkEvent};
use crate::gsm::burst::{BURST_BITS, Format};
use crate::gsm::coding::encode_block;
use crate::gsm::dedicated::Outgoing;
use crate::gsm::demodulator::{Delays, Demodulated, NEAR};
use crate::gsm::multiframe;
use crate::gsm::reception::Group;
use crate::gsm::slot::{Frame, frame_number};

pub(in crate::gsm) struct CellPdch {
    pub(in crate::gsm) timeslot: Timeslot,
    bsic: Bsic,
    outgoing: Outgoing,
    group: Group,
    /// An access burst in the block period that starts in this frame.
    access: Option<(Frame, AccessBurst)>,
}

impl CellPdch {
    pub(in crate::gsm) fn new(timeslot: Timeslot, bsic: Bsic) -> Self {
        let (outgoing, group) = Default::default();
        Self { timeslot, bsic, outgoing, group, access: None }
    }

    /// The burst to send in `frame`, if any.
    pub(in crate::gsm) fn burst(
        &mut self,
        frame: Frame,
        source: &mut dyn Downlink,
    ) -> Option<[u8; BURST_BITS]> {
        let next = || source.pdtch(self.timeslot, frame_number(frame)).as_ref().map(encode_block);
        let payload = self.outgoing.advance(multiframe::traffic(frame)?, next);
        Some(Format::normal(self.bsic.bcc()).build(&payload?))
    }

    /// Reads the uplink slot of `frame`. Any mobile may be sending, so nothing is tracked.
    pub(in crate::gsm) fn receive(
        &mut self,
        frame: Frame,
        demodulate: &mut dyn FnMut(Format, &Delays) -> Demodulated,
    ) -> Option<UplinkEvent> {
        let (timeslot, bsic) = (self.timeslot, self.bsic);
        let detect = |burst: Demodulated| AccessBurst::detect(&burst, bsic, frame_number(frame));
        let at = multiframe::traffic(frame)?;
        let burst = demodulate(Format::normal(bsic.bcc()), &NEAR);
        self.access.take_if(|(first, _)| *first != at.first);
        if !burst.signal.detected && self.access.is_none() {
            let found = detect(demodulate(Format::ACCESS, &access::DELAYS));
            self.access = found.map(|burst| (at.first, burst));
        }
        self.group.push(frame, at, &burst);
        self.group.is_complete().then(|| {
            let mut report = PacketBlock::read(timeslot, &self.group);
            if let (None, Some((_, burst))) = (report.block(), self.access) {
                report.content = PacketContent::Access(burst);
            }
            UplinkEvent::Packet(report)
        })
    }
}
